//! The values and slopes of a table's modes.

use super::Table;
use super::layout::{Follower, Mode};
use super::mesh::Site;
use super::plane::{dot, minus, orient2d};
use crate::basis::interface::{Features, Sealed};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::linalg::{add_mixed, mixed};
use crate::model::Channel;
use nalgebra::{Point2, Vector2};

/// Rows are mixed in integers, which needs one conversion to `f32` for a mode and not one for each
/// row. 128 times this still fits in an `i32`.
const FIXED_ONE: f32 = (1 << 23) as f32;

/// A weighted sum of at most six rows: what interpolating at a point in a triangle comes to.
#[derive(Default)]
struct Mix {
    terms: heapless::Vec<(u16, f32), 6>,
}

impl Mix {
    fn add(&mut self, row: u16, weight: f32) {
        if row == Follower::ZERO_ROW || weight == 0.0 {
            return;
        }
        match self.terms.iter_mut().find(|term| term.0 == row) {
            Some(term) => term.1 += weight,
            // Three corners with two rows each cannot overfill it.
            None => _ = self.terms.push((row, weight)).debug_expect(),
        }
    }
}

impl Table<'_> {
    /// Writes the modes φ_j at a point in local metres. They are in 1/m, with ∫φ² = 1 over the floor. O(m).
    ///
    /// # Errors
    /// [`Error::NotFinite`], [`Error::OffFloor`], or [`Error::TooSmall`] if `out` is shorter than m.
    pub fn features(&self, point: impl Into<Point2<f32>>, out: &mut [f32]) -> Result<(), Error> {
        let site = self.find(point.into().into(), None, self.header.snap)?;
        self.normalised(site.triangle, site.weights, out)
    }

    /// Writes the slopes of the modes at a point along `direction`, per metre if that is a unit
    /// vector. They are constant on each triangle. O(m).
    ///
    /// # Errors
    /// As for [`features`](Self::features).
    pub fn feature_slopes(
        &self,
        point: impl Into<Point2<f32>>,
        direction: impl Into<Vector2<f32>>,
        out: &mut [f32],
    ) -> Result<(), Error> {
        let direction: [f32; 2] = direction.into().into();
        if !dot(direction, direction).is_finite() {
            return Err(Error::NotFinite);
        }
        let site = self.find(point.into().into(), None, self.header.snap)?;
        self.normalised(site.triangle, self.slopes(site.triangle, direction), out)
    }

    fn normalised(&self, triangle: usize, weights: [f32; 3], out: &mut [f32]) -> Result<(), Error> {
        let needed = self.modes();
        let out = out.get_mut(..needed).ok_or(Error::TooSmall { needed })?;
        out.fill(0.0);
        self.accumulate(&self.mix(triangle, weights), 1.0, 0, out);
        for (value, mode) in out.iter_mut().zip(self.sections.modes) {
            *value *= Mode::decode(mode).step;
        }
        Ok(())
    }

    /// How a triangle's barycentric coordinates change along a direction.
    fn slopes(&self, triangle: usize, [dx, dy]: [f32; 2]) -> [f32; 3] {
        let Some([a, b, c]) = self.corners(triangle).debug_expect() else {
            return [0.0; 3];
        };
        let scale = 1.0 / orient2d(a, b, c);
        let slope = |from, to| dot(minus(to, from), [dy, -dx]) * scale;
        [slope(b, c), slope(c, a), slope(a, b)]
    }

    fn mix(&self, triangle: usize, weights: [f32; 3]) -> Mix {
        let mut mix = Mix::default();
        let Some(triangle) = self.triangle(triangle).debug_expect() else {
            return mix;
        };
        for (&vertex, &weight) in triangle.corners.iter().zip(&weights) {
            self.add_vertex(&mut mix, vertex, weight);
        }
        mix
    }

    #[inline(always)]
    fn add_vertex(&self, mix: &mut Mix, vertex: u16, weight: f32) {
        let follower = vertex.checked_sub(self.header.rows);
        match follower.and_then(|index| self.sections.followers.get(usize::from(index))) {
            None => mix.add(vertex, weight),
            Some(bytes) => {
                let Follower { rows, share } = Follower::decode(bytes);
                let share = f32::from(share) / 255.0;
                mix.add(rows[0], weight * (1.0 - share));
                mix.add(rows[1], weight * share);
            }
        }
    }

    /// The prior variance Σ (sⱼ fⱼ)² at a vertex, where the features' weights have the sds sⱼ. O(m).
    #[inline(never)]
    pub(crate) fn vertex_variance(&self, vertex: u16, sds: &[f32]) -> f32 {
        let mut mix = Mix::default();
        self.add_vertex(&mut mix, vertex, 1.0);
        let (scale, sums) = self.combine(&mix.terms);
        let deviations = sds.iter().zip(sums).map(|(sd, sum)| sd * sum as f32);
        deviations.map(|deviation| deviation * deviation).sum::<f32>() * scale * scale
    }

    /// Takes up to three terms of a mix. Gives a scale, and each term's row from mode `first` on with its weight as an integer.
    #[inline(always)]
    fn fixed_rows(&self, terms: &[(u16, f32)], first: usize) -> (f32, [&[u8]; 3], [i32; 3]) {
        let lead = terms.first().map_or(0, |term| term.0);
        let term = |index| terms.get(index).copied().unwrap_or((lead, 0.0));
        let (a, b, c) = (term(0), term(1), term(2));
        let scale = (a.1.abs() + b.1.abs() + c.1.abs()) / FIXED_ONE;
        let to_fixed = 1.0 / (scale + f32::MIN_POSITIVE);
        let modes = self.modes();
        let open = |(row, weight): (u16, f32)| {
            let start = usize::from(row) * modes;
            let bytes = self.sections.rows.get(start + first.min(modes)..start + modes);
            (bytes.debug_unwrap(), (weight * to_fixed) as i32)
        };
        let ((a, wa), (b, wb), (c, wc)) = (open(a), open(b), open(c));
        (scale, [a, b, c], [wa, wb, wc])
    }

    /// The same scale, and the integers that it turns into the terms' sum for each mode.
    #[inline(always)]
    fn combine(&self, terms: &[(u16, f32)]) -> (f32, impl Iterator<Item = i32> + '_) {
        let (scale, rows, weights) = self.fixed_rows(terms, 0);
        (scale, mixed(rows, weights))
    }

    fn accumulate(&self, mix: &Mix, weight: f32, first: usize, out: &mut [f32]) {
        mix.terms.chunks(3).for_each(|terms| self.accumulate_three(terms, weight, first, out));
    }

    fn project(&self, mix: &Mix, weights: &[f32]) -> f32 {
        mix.terms.chunks(3).map(|terms| self.project_three(terms, weights)).sum()
    }

    // These two stay out of line so that their loops have all the registers.
    #[inline(never)]
    fn accumulate_three(&self, terms: &[(u16, f32)], weight: f32, first: usize, out: &mut [f32]) {
        let (scale, rows, weights) = self.fixed_rows(terms, first);
        add_mixed(out, scale * weight, rows, weights);
    }

    #[inline(never)]
    fn project_three(&self, terms: &[(u16, f32)], weights: &[f32]) -> f32 {
        let (scale, sums) = self.combine(terms);
        scale * weights.iter().zip(sums).map(|(w, sum)| w * sum as f32).sum::<f32>()
    }
}

impl Sealed for Table<'_> {}

/// The features are the stored bytes, interpolated; each mode's step is part of its weight.
impl Features for Table<'_> {
    type Site = Site;

    fn feature_scale(&self, mode: usize) -> f32 {
        self.sections.modes.get(mode).debug_expect().map_or(0.0, |bytes| Mode::decode(bytes).step)
    }

    fn cutoff(&self) -> f32 {
        self.header.cutoff
    }

    fn eigenvalue(&self, mode: usize) -> f32 {
        self.sections.modes.get(mode).debug_expect().map_or(0.0, |bytes| Mode::decode(bytes).eigenvalue)
    }

    #[inline(never)]
    fn weight_sd(&self, mode: usize, channel: &Channel) -> f32 {
        self.feature_scale(mode)
            * libm::sqrtf(channel.kernel().density(channel.length(), self.eigenvalue(mode)))
    }

    fn unresolved(&self, channel: &Channel) -> f32 {
        channel.kernel().tail(channel.length(), self.cutoff())
    }

    #[inline]
    fn locate(&self, position: &[f32], hint: Option<u32>) -> Result<Site, Error> {
        let at =
            position.try_into().map_err(|_| Error::CoordinateCount { expected: 2, found: position.len() })?;
        self.find(at, hint, self.header.snap)
    }

    #[inline]
    fn position<'s>(&self, site: &'s Site) -> &'s [f32] {
        &site.at
    }

    #[inline]
    fn cell(&self, site: &Site) -> u32 {
        site.triangle as u32
    }

    #[inline]
    fn stray(&self, site: &Site) -> f32 {
        site.stray
    }

    /// A vertex on a Dirichlet wall has no row, so the weights of the rows sum to 1 away from such a wall, and fall
    /// linearly to 0 across the triangles that touch it.
    fn unresolved_at(&self, site: &Site, unresolved: f32) -> f32 {
        unresolved * self.mix(site.triangle, site.weights).terms.iter().map(|term| term.1).sum::<f32>()
    }

    fn beyond_modes(&self, site: &Site, channel: &Channel, unresolved: f32) -> f32 {
        self.variance_beyond_modes(site, channel, unresolved)
    }

    fn has_corners(&self) -> bool {
        true
    }

    fn scale_corner(&self, site: &mut Site, corner: usize, gain: &mut dyn FnMut(u16) -> f32) {
        let vertex = self.triangle(site.triangle).and_then(|triangle| triangle.corners.get(corner).copied());
        if let Some((vertex, weight)) = vertex.zip(site.weights.get_mut(corner)).debug_expect() {
            *weight *= gain(vertex);
        }
    }

    #[inline]
    fn is_wall_between(&self, a: &Site, b: &Site) -> bool {
        self.is_wall_before(a.triangle as u32, a.at, b)
    }

    #[inline]
    fn lift(&self, site: &Site) -> f32 {
        let Some(triangle) = self.triangle(site.triangle).filter(|_| self.header.lifted) else { return 0.0 };
        let at = |vertex: u16| {
            self.sections
                .lifts
                .get(usize::from(vertex))
                .debug_expect()
                .map_or(0.0, |&bytes| f32::from_le_bytes(bytes))
        };
        triangle.corners.iter().zip(site.weights).map(|(&vertex, weight)| weight * at(vertex)).sum()
    }

    fn is_lifted(&self) -> bool {
        self.header.lifted
    }

    fn along(&self, site: &Site, direction: &[f32]) -> Site {
        Site { weights: self.slopes(site.triangle, direction.try_into().debug_unwrap()), ..*site }
    }

    fn add_features(&self, site: &Site, weight: f32, first: usize, out: &mut [f32]) {
        self.accumulate(&self.mix(site.triangle, site.weights), weight, first, out);
    }

    fn value(&self, site: &Site, weights: &[f32]) -> f32 {
        self.project(&self.mix(site.triangle, site.weights), weights)
    }
}
