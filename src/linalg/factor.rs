//! An information matrix A = UᵀDU, with U unit upper triangular and D diagonal, and its right-hand sides.
//!
//! For each right-hand side b of the normal equations Aw = b, the factor keeps z = D⁻¹U⁻ᵀb as one more column
//! of U. The solution is then w = U⁻¹z, and one pass updates U, D and z together. An update of positive weight
//! only adds to D, so A stays positive definite whatever the rounding.

use super::block::{self, Block, Quad, Rotations};
use super::shape::FactorShape;
use crate::invariant::{Invariant, store};
use crate::rolled::Rolled;

/// The budgets of the passes are in blocks. A diagonal block, with its divisions, costs as much as this many.
const DIAGONAL_BLOCK_COST: usize = 3;

/// How far a pass from the top has come.
#[derive(Clone, Copy, Default)]
struct Cursor {
    panel: usize,
    /// Of that panel, counting its diagonal block.
    blocks_done: usize,
}

impl Cursor {
    /// A pass changes nothing in the rows at which x is still zero, so it can start below them.
    fn at_first_nonzero(x: &[Quad]) -> Self {
        Self { panel: x.iter().rolled().take_while(|quad| **quad == [0.0; 4]).count(), blocks_done: 0 }
    }
}

/// The progress of A += α xxᵀ and b += α xy, by Givens rotations without square roots (Gentleman, 1973,
/// "Least squares computations by Givens transformations without square roots").
///
/// For each row i in turn, with p = xᵢ, and with y as a last entry of x:
///
/// ```text
/// d′ = dᵢ + α p²      β = α p / d′      α ← α dᵢ / d′      dᵢ ← d′
/// xⱼ ← xⱼ − p Uᵢⱼ     Uᵢⱼ ← Uᵢⱼ + β xⱼ     for each j > i
/// ```
#[derive(Clone, Copy, Default)]
pub(crate) struct RankOneUpdate {
    cursor: Cursor,
    /// α.
    weight: f32,
    rotations: Rotations,
}

impl RankOneUpdate {
    pub fn new(weight: f32, x: &[Quad]) -> Self {
        Self { cursor: Cursor::at_first_nonzero(x), weight, rotations: Rotations::default() }
    }

    /// Once the update has ended, 1/(1/α + xᵀA⁻¹x) for the A and α from before it: one over the variance of the
    /// innovation.
    pub fn innovation_precision(&self) -> f32 {
        self.weight
    }
}

/// The progress of solving Uᵀv = x, which gives xᵀA⁻¹x = Σ vᵢ²/dᵢ and xᵀw = vᵀz.
#[derive(Clone, Copy, Default)]
pub(crate) struct ForwardSubstitution {
    cursor: Cursor,
    /// The present panel's entries of v.
    multipliers: Quad,
    quadratic_form: f32,
}

impl ForwardSubstitution {
    #[inline]
    fn diagonal_block(&mut self, block: &Block, mut x: Quad, row_count: usize) -> Quad {
        self.multipliers = Quad::default();
        for (r, (row, multiplier)) in block.iter().zip(&mut self.multipliers).enumerate() {
            if r >= row_count {
                break;
            }
            for (column, (u, x)) in row.iter().zip(&mut x).enumerate() {
                if column == r {
                    *multiplier = *x;
                    self.quadratic_form += *x * *x / u;
                } else if column > r {
                    *x -= *multiplier * u;
                }
            }
        }
        x
    }
}

/// The progress of solving Uw = z, from the last row up.
#[derive(Clone, Copy, Default)]
pub(crate) struct BackSubstitution {
    panels_done: usize,
    blocks_done: usize,
}

impl BackSubstitution {
    /// Sets `x` to zeros with −1 at the right-hand side's column, so that the system is [U | z] x = 0.
    pub fn new(shape: &FactorShape, rhs: usize, x: &mut [Quad]) -> Self {
        x.as_flattened_mut().fill(0.0);
        store(x.as_flattened_mut(), shape.rows() + rhs, -1.0);
        Self::default()
    }
}

/// A factor in borrowed memory. The vectors that its methods take have an entry for each column.
pub(crate) struct Factor<'a> {
    shape: FactorShape,
    blocks: &'a mut [Block],
}

impl<'a> Factor<'a> {
    pub fn new(shape: FactorShape, blocks: &'a mut [Block]) -> Self {
        Self { shape, blocks }
    }

    pub fn shape(&self) -> &FactorShape {
        &self.shape
    }

    /// Makes A the identity, and each right-hand side zero.
    pub fn set_identity(&mut self) {
        self.blocks.as_flattened_mut().as_flattened_mut().fill(0.0);
        self.scale(0.0, 1.0);
    }

    /// An entry of z.
    pub fn rhs(&self, row: usize, rhs: usize) -> f32 {
        let offset = self.shape.offset(row, self.shape.rows() + rhs);
        self.blocks.as_flattened().as_flattened().get(offset).copied().debug_unwrap()
    }

    /// Sets one right-hand side to zero. O(n).
    pub fn clear_rhs(&mut self, rhs: usize) {
        let column = self.shape.rows() + rhs;
        let (mut index, mut stride) = (column / 4, self.shape.quads());
        for _ in (0..self.shape.panels()).rolled() {
            let Some(block) = self.blocks.get_mut(index).debug_expect() else { return };
            for row in block {
                if let Some(entry) = row.get_mut(column % 4) {
                    *entry = 0.0;
                }
            }
            stride -= 1;
            index += stride;
        }
    }

    /// Multiplies A and b by a number, which changes only D, and keeps D at or above `floor`. O(n).
    pub fn scale(&mut self, by: f32, floor: f32) {
        for panel in (0..self.shape.panels()).rolled() {
            let row_count = self.shape.rows_in(panel);
            let Some(block) = self.blocks.get_mut(self.shape.blocks_before(panel)).debug_expect() else {
                return;
            };
            for d in block.as_flattened_mut().iter_mut().step_by(5).take(row_count).rolled() {
                *d = if *d * by > floor { *d * by } else { floor };
            }
        }
    }

    /// Goes on with a rank-one update for about `budget` blocks, and says whether it has ended.
    ///
    /// `x` holds the vector and then a y for each right-hand side. It ends as zeros and then the innovations,
    /// y − xᵀw for the w from before the update.
    pub fn update(&mut self, x: &mut [Quad], progress: &mut RankOneUpdate, budget: usize) -> bool {
        if let (usize::MAX, Cursor { panel, blocks_done: 0 }) = (budget, &mut progress.cursor)
            && let Some(whole) = (self.shape.rows() / 4).checked_sub(*panel)
            && let Some(blocks) = self.blocks.get_mut(self.shape.blocks_before(*panel)..)
            && let Some(x) = x.get_mut(*panel..self.shape.quads())
        {
            *panel += block::rotate_panels(blocks, x, whole, &mut progress.weight);
        }
        self.pass_from_top(
            x,
            progress,
            |progress| &mut progress.cursor,
            budget,
            |progress, block, mut x, row_count| {
                progress.rotations = Rotations::find(block, &mut x, row_count, &mut progress.weight);
                x
            },
            |progress, blocks, x| block::rotate(blocks, x, &progress.rotations),
        )
    }

    /// Goes on for about `budget` blocks toward xᵀA⁻¹x, and gives it at the end. By then `x` holds U⁻ᵀx, and
    /// xᵀw has been subtracted from its entry for each right-hand side. The factor does not change.
    pub fn substitute_forward(
        &mut self,
        x: &mut [Quad],
        progress: &mut ForwardSubstitution,
        budget: usize,
    ) -> Option<f32> {
        let has_ended = self.pass_from_top(
            x,
            progress,
            |progress| &mut progress.cursor,
            budget,
            |progress, block, x, row_count| progress.diagonal_block(block, x, row_count),
            |progress, blocks, x| block::eliminate(blocks, x, &progress.multipliers),
        );
        has_ended.then_some(progress.quadratic_form)
    }

    /// Goes on for about `budget` blocks toward w = U⁻¹z in `x`, and says whether that has ended. The factor does
    /// not change.
    pub fn substitute_back(
        &mut self,
        x: &mut [Quad],
        progress: &mut BackSubstitution,
        mut budget: usize,
    ) -> bool {
        // From the bottom up, each panel ends where the one before it began.
        let Some(first) = self.shape.panels().checked_sub(progress.panels_done + 1) else { return true };
        let mut above = self.blocks.get(..self.shape.blocks_before(first + 1)).debug_unwrap();
        let x = x.get_mut(..self.shape.quads()).debug_unwrap();
        for panel in (0..first + 1).rev() {
            let Some((lead, rest)) = x.get_mut(panel..).and_then(<[Quad]>::split_first_mut).debug_expect()
            else {
                break;
            };
            let own = above.split_off(above.len().wrapping_sub(rest.len() + 1)..);
            let Some((diagonal, blocks)) = own.and_then(<[Block]>::split_first).debug_expect() else { break };
            if budget == usize::MAX && progress.blocks_done == 0 {
                block::subtract_products(blocks, rest, lead);
            } else {
                let first = progress.blocks_done;
                let end = blocks.len().min(first.saturating_add(budget));
                if let Some((blocks, rest)) = blocks.get(first..end).zip(rest.get(first..end)).debug_expect()
                {
                    block::subtract_products(blocks, rest, lead);
                    budget -= blocks.len();
                }
                progress.blocks_done = end;
                let Some(left) = budget.checked_sub(DIAGONAL_BLOCK_COST).filter(|_| end == blocks.len())
                else {
                    return false;
                };
                budget = left;
            }
            // Rows of padding are zero, so they leave the right-hand side's −1 alone.
            let ([r0, r1, r2, _], [x0, x1, x2, x3]) = (diagonal, lead);
            *x2 -= r2[3] * *x3;
            *x1 -= r1[2] * *x2 + r1[3] * *x3;
            *x0 -= r0[1] * *x1 + r0[2] * *x2 + r0[3] * *x3;
            *progress = BackSubstitution { panels_done: progress.panels_done + 1, blocks_done: 0 };
        }
        true
    }

    /// Visits the panels from the top: each one's diagonal block, and then its other blocks.
    #[inline(always)]
    fn pass_from_top<P>(
        &mut self,
        x: &mut [Quad],
        progress: &mut P,
        cursor: impl Fn(&mut P) -> &mut Cursor,
        mut budget: usize,
        on_diagonal: impl Fn(&mut P, &mut Block, Quad, usize) -> Quad,
        off_diagonal: impl Fn(&P, &mut [Block], &mut [Quad]),
    ) -> bool {
        let (shape, Cursor { mut panel, mut blocks_done }) = (self.shape, *cursor(progress));
        let has_ended = loop {
            let Some((diagonal, blocks, lead, rest)) = self.panel(panel, x) else { break true };
            if blocks_done == 0 {
                let Some(left) = budget.checked_sub(DIAGONAL_BLOCK_COST) else { break false };
                *lead = on_diagonal(progress, diagonal, *lead, shape.rows_in(panel));
                (budget, blocks_done) = (left, 1);
            }
            let remaining = blocks.get_mut(blocks_done - 1..).zip(rest.get_mut(blocks_done - 1..));
            let Some((blocks, rest)) = remaining.debug_expect() else { break true };
            if let Some(affordable) = blocks.get_mut(..budget) {
                off_diagonal(progress, affordable, rest);
                blocks_done += budget;
                break false;
            }
            off_diagonal(progress, blocks, rest);
            (budget, panel, blocks_done) = (budget - blocks.len(), panel + 1, 0);
        };
        *cursor(progress) = Cursor { panel, blocks_done };
        has_ended
    }

    /// A panel's diagonal block and its other blocks, and the matching parts of a vector. `None` past the last.
    #[inline]
    fn panel<'v>(
        &mut self,
        panel: usize,
        vector: &'v mut [Quad],
    ) -> Option<(&mut Block, &mut [Block], &'v mut Quad, &'v mut [Quad])> {
        if panel >= self.shape.panels() {
            return None;
        }
        let blocks = self.blocks.get_mut(self.shape.blocks_before(panel)..).debug_expect()?;
        let blocks = blocks.get_mut(..self.shape.quads() - panel);
        let (diagonal, blocks) = blocks.and_then(<[Block]>::split_first_mut).debug_expect()?;
        let (lead, rest) = vector.get_mut(panel..).and_then(<[Quad]>::split_first_mut).debug_expect()?;
        Some((diagonal, blocks, lead, rest))
    }
}
