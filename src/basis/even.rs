//! The even prior, under which sigma is the field's sd everywhere.
//!
//! The modes give the prior variance V(x) = Σ Sⱼφⱼ(x)², which swells wherever Neumann walls are close together.
//! Multiplying all the features at a point by one gain keeps the correlations, and sets the variance to the share
//! 1 − u that the modes carry in the open:
//!
//! ```text
//! gain = √((1 − u)/V)
//! ```
//!
//! This is the normalisation of Daon and Stadler (2018, "Mitigating the influence of the boundary on PDE-based
//! covariance operators"). It is done at the vertices, so the features stay linear on each triangle, and a vertex on
//! a Dirichlet wall stays zero. The gains depend on the model, and are worked out as they are needed, so they take
//! no memory.

use super::kinds::Basis;
use super::table::Table;

/// Of a cell.
pub(crate) const CORNERS: usize = 3;
/// A variance is raised by at most one over this. Where the modes barely reach, their bytes are mostly rounding.
const LEAST_SHARE: f32 = 0.1;

/// The gain at a vertex. `sds` are those of the features' weights, and `unresolved` is u. O(m).
pub fn even_gain(table: &Table<'_>, vertex: u16, sds: &[f32], unresolved: f32) -> f32 {
    let share = table.vertex_variance(vertex, sds) / (1.0 - unresolved).max(1e-12);
    1.0 / libm::sqrtf(share.max(LEAST_SHARE))
}

/// Applies the gain to one corner of a site. `prior_sds` are those of a state, with the mean's first. O(m).
#[inline(never)]
pub(crate) fn even_corner<B: Basis>(
    basis: &B,
    site: &mut B::Site,
    corner: usize,
    prior_sds: &[f32],
    unresolved: f32,
) {
    if let (Some(table), [_, sds @ ..]) = (basis.floor(), prior_sds) {
        basis.scale_corner(site, corner, &mut |vertex| even_gain(table, vertex, sds, unresolved));
    }
}
