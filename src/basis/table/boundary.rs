//! What a table's modes miss near its walls, and where none of them reaches.
//!
//! In the open they miss the kernel's tail u and the channel's detail. With k = √cutoff, at a distance d from the
//! nearest wall:
//!
//! - At a Dirichlet wall both vanish. The tail comes back over a distance of 2/k. The detail may be of any finer
//!   scale, as a steep shore is, so it comes back at once.
//! - No mode reaches into a Dirichlet arm that is narrower than π/k, or into a separate floor that was too small to
//!   be given one. All of the field is missed there. Next to a wall that pins it, its variance is 1 − ρ(2d) by the
//!   method of images, where ρ is the kernel. Its length scale is taken as 1/k at most, since a channel
//!   that is narrow may still be deep.
//! - A channel may say how far its field disobeys the walls: see [`Channel::with_wall_sd`].

use super::Table;
use super::mesh::Site;
use crate::basis::interface::{Features, unresolved_share};
use crate::model::Channel;
use core::f32::consts::PI;

/// Modes *reach* a point if Σφ² there is at least this share of what Weyl's law gives. It is small so that the
/// corners of a room, where the field really is pinned from two sides, are not taken for arms.
const LEAST_DENSITY: f32 = 0.02;
/// The detail comes back within this share of 1/k from a Dirichlet wall.
const DETAIL_ONSET: f32 = 0.1;

impl Table<'_> {
    /// See [`Features::beyond_modes`].
    #[inline(never)]
    pub(super) fn variance_beyond_modes(&self, site: &Site, channel: &Channel, unresolved: f32) -> f32 {
        let (cutoff, detail, free) =
            (self.cutoff(), channel.relative_detail(), self.unresolved_at(site, 1.0));
        let is_pinned = free < 0.999;
        let least_density = LEAST_DENSITY * cutoff / (4.0 * PI);
        let density = self.mode_density(site, least_density);
        if !is_pinned && density >= least_density && channel.wall_sd() == 0.0 {
            return unresolved + detail;
        }
        let resolution = 1.0 / libm::sqrtf(cutoff);
        let distance = self.wall_distance(site.at, channel.wall_reach().max(2.0 * resolution));
        let (tail_share, detail_share, least_density) = if is_pinned {
            // Beside a straight Dirichlet wall the density is 1 − J₁(2kd)/kd ≈ (kd)²/2 of Weyl's.
            let usual = (0.5 * cutoff * distance * distance).min(1.0);
            let onset = (distance / (DETAIL_ONSET * resolution)).min(1.0);
            (free.max(unresolved_share(distance, cutoff)), free.max(onset), usual * least_density)
        } else {
            (1.0, 1.0, least_density)
        };
        let pinned_variance = |distance: f32| {
            1.0 - channel.kernel().correlation(2.0 * distance / channel.length().min(resolution))
        };
        let whole_variance = match (is_pinned, self.eigenvalue(0) > 0.0) {
            (true, _) => pinned_variance(distance),
            // A Robin wall that keeps the modes out pins the field, but at most 1/k beyond itself.
            (false, true) => pinned_variance(distance + resolution),
            (false, false) => 1.0,
        };
        let unreached = if density < least_density { 1.0 - density / least_density } else { 0.0 };
        let nearness =
            if distance < channel.wall_reach() { 1.0 - distance / channel.wall_reach() } else { 0.0 };
        let disobedience = nearness * channel.wall_sd() / channel.sigma();
        (tail_share * unresolved).max(unreached * whole_variance)
            + detail_share * (detail + disobedience * disobedience)
    }

    /// Σφ² at a site, in 1/m². The sum stops once it is `enough`, which is mostly within a few modes.
    fn mode_density(&self, site: &Site, enough: f32) -> f32 {
        const RUN: usize = 8;
        let (mut density, mut first) = (0.0, 0);
        while first < self.modes() && density < enough {
            let mut features = [0.0; RUN];
            self.add_features(site, 1.0, first, &mut features);
            for (mode, feature) in (first..self.modes()).zip(features) {
                let value = feature * self.feature_scale(mode);
                density += value * value;
            }
            first += RUN;
        }
        density
    }
}
