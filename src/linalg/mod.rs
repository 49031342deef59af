//! A symmetric positive definite matrix as a packed UᵀDU factor, and the three passes over it: a rank-one
//! update, a forward substitution and a back substitution.
//!
//! Nothing here knows of fields or priors. Each pass is O(n²), and can stop after a budget of work and go on
//! later, with the same result to the bit as if it had not stopped.

mod block;
mod factor;
mod shape;

pub(crate) use block::{Quad, add_mixed, add_scaled, mixed, multiply};
pub(crate) use factor::{BackSubstitution, Factor, ForwardSubstitution, RankOneUpdate};
pub(crate) use shape::FactorShape;

/// Σ aᵢbᵢ, over the shorter of the two.
#[inline(never)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    block::dot(a, b)
}
