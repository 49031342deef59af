//! A model on a basis: the prior of the modes' weights, and what the modes leave out.
//!
//! A field is mean + σ (w₀ + Σ wⱼφⱼ(x)). The weight of the mode with eigenvalue λⱼ has the prior variance S(√λⱼ),
//! where S is the kernel's spectral density (Solin and Särkkä, 2020, "Hilbert space methods for reduced-rank
//! Gaussian process regression"; Solin and Kok, 2019, "Know your boundaries").
//!
//! A source f = −∇²u + k²u has the weights of its field u, and the features (λⱼ + k²) φⱼ (Gulian, Frankel and
//! Swiler, 2020, "Gaussian process regression constrained by boundary value problems").

use super::even::{CORNERS, even_corner};
use super::kinds::Basis;
use super::terms::trend_features;
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{Channel, Model};
use bytemuck::{Pod, Zeroable};

/// Weights with a smaller prior sd than this are switched off. They could add nothing to a field,
/// and their products would be subnormal, which is slow on many processors.
const NEGLIGIBLE_SD: f32 = 1e-12;
/// A larger prior sd than this could overflow an update.
const LARGEST_SD: f32 = 1e4;

/// How a channel's field divides at the basis's cutoff. Variances are in squared sigmas.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Truncation {
    unresolved_variance: f32,
    mean_square_gradient: f32,
}

impl Truncation {
    pub fn of(basis: &impl Basis, channel: &Channel) -> Self {
        // For a source both are only estimates: its unresolved variance is at least this, and may be unbounded.
        let gain = gain_at_cutoff(basis, channel);
        Self {
            unresolved_variance: basis.unresolved(channel) * gain * gain,
            mean_square_gradient: channel.kernel().mean_square_gradient(channel.length(), basis.cutoff())
                * gain
                * gain
                + 2.0 * channel.relative_trend() * channel.relative_trend(),
        }
    }

    /// The variance that the modes cannot represent, away from the walls.
    pub fn unresolved_variance(&self) -> f32 {
        self.unresolved_variance
    }

    /// E|∇f|² of the part that they can, per m². It is that of a plane with the first length scale, whatever the basis.
    pub fn mean_square_gradient(&self) -> f32 {
        self.mean_square_gradient
    }
}

/// What a channel multiplies the highest mode of its field by.
fn gain_at_cutoff(basis: &impl Basis, channel: &Channel) -> f32 {
    if channel.decay().is_some() { basis.cutoff() + channel.constant_gain() } else { 1.0 }
}

/// A model, a basis that it has been [checked](check_prior) against, and the truncation of each of its groups.
pub(crate) struct Prior<'m, B> {
    pub basis: &'m B,
    pub model: &'m Model<'m>,
    pub truncations: &'m [Truncation],
}

impl<B: Basis> Prior<'_, B> {
    #[inline]
    pub fn truncation(&self, channel: usize) -> Truncation {
        self.truncations.get(self.model.group_of(channel)).copied().debug_unwrap()
    }

    /// The site at which the features are a channel's. It differs only under an even prior, and is then of no use
    /// for anything else. `prior_sds` are those of the channel's factor.
    #[inline(always)]
    pub fn evened(&self, mut site: B::Site, channel: usize, prior_sds: &[f32]) -> B::Site {
        if self.model.channels().get(channel).is_some_and(Channel::has_even_prior) {
            for corner in 0..CORNERS {
                even_corner(
                    self.basis,
                    &mut site,
                    corner,
                    prior_sds,
                    self.truncation(channel).unresolved_variance(),
                );
            }
        }
        site
    }
}

/// Refuses a model that is invalid, or that this basis cannot carry. O(m) for each channel.
#[inline(never)]
pub(crate) fn check_prior(basis: &impl Basis, model: &Model<'_>) -> Result<(), Error> {
    model.check(basis.modes(), basis.fingerprint())?;
    for channel in model.channels() {
        if channel.lengths().len() > basis.length_count() {
            return Err(Error::BadModel("there are more length scales than this basis has"));
        }
        if basis.is_tuned() && (channel.kernel().smoothness().is_none() || channel.decay().is_some()) {
            return Err(Error::BadModel("Fourier features need a Matérn kernel, and take no source"));
        }
        if (channel.has_even_prior() && !basis.has_corners())
            || (channel.wall_sd() > 0.0 && basis.floor().is_none())
        {
            return Err(Error::BadModel("an even prior and a wall's sd need the table of a floor plan"));
        }
        let corner = [0, 1].map(|axis| if axis < basis.dimensions() { basis.range(axis)[1] } else { 0.0 });
        if !trend_features(basis, channel, &corner, 1.0).iter().all(|feature| feature.abs() <= LARGEST_SD) {
            return Err(Error::BadModel("the trend is far too steep for this floor"));
        }
        let gain = gain_at_cutoff(basis, channel);
        if !(0..basis.modes()).all(|mode| gain * basis.weight_sd(mode, channel) <= LARGEST_SD) {
            return Err(Error::BadModel("length is far too long for this floor"));
        }
    }
    Ok(())
}

/// The prior sd of each of a field's weights in turn, in sigmas. It goes on without end, with those of the trend and
/// the covariates, whose features are scaled to make them 1.
pub(crate) fn prior_sds<'p>(basis: &'p impl Basis, channel: &'p Channel) -> impl Iterator<Item = f32> + 'p {
    (0_usize..).map(|row| {
        let sd = match row.checked_sub(1) {
            None => channel.relative_mean_sd(),
            Some(mode) if mode < basis.modes() => basis.weight_sd(mode, channel),
            Some(_) => 1.0,
        };
        if sd < NEGLIGIBLE_SD { 0.0 } else { sd }
    })
}
