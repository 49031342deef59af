//! An information matrix A = UᵀDU, with U unit upper triangular, and its right-hand sides.
//!
//! Rows are kept in panels of four. A panel is its diagonal tile, which holds D in place of U's
//! ones, and then the tiles to its right. The right-hand sides z, with mean U⁻¹z, are further
//! columns of U, so one sweep updates both. A rank-one update only ever adds to D, so A stays
//! positive definite whatever the rounding.

use super::tile::{self, Gains, Quad, Tile};
use crate::rolled::Rolled;

/// What the diagonal tile of a sweep costs, in ordinary tiles.
const HEAD_COST: usize = 3;

/// The dimensions of a factor.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// The number of unknowns.
    pub rows: usize,
    /// The number of right-hand sides.
    pub sides: usize,
    quads: usize,
    tiles: usize,
}

impl Shape {
    pub const fn new(rows: usize, sides: usize) -> Self {
        let mut shape = Self { rows, sides, quads: (rows + sides).div_ceil(4), tiles: 0 };
        shape.tiles = shape.start(shape.panels());
        shape
    }

    /// The length of a vector that has an entry for each column, in quads.
    pub const fn quads(self) -> usize {
        self.quads
    }

    const fn panels(self) -> usize {
        (self.rows + 3) >> 2
    }

    /// The number of tiles before a panel.
    const fn start(self, panel: usize) -> usize {
        panel * (2 * self.quads() + 1 - panel) / 2
    }

    pub const fn tiles(self) -> usize {
        self.tiles
    }

    /// Where an entry on or above the diagonal is, in words from the first.
    pub const fn offset(self, row: usize, column: usize) -> usize {
        16 * (self.start(row / 4) + column / 4 - row / 4) + 4 * (row % 4) + column % 4
    }

    /// How many of a panel's rows are real, and not padding.
    fn live(self, panel: usize) -> usize {
        (self.rows - 4 * panel).min(4)
    }
}

/// A place on the way down a factor.
#[derive(Clone, Copy, Default)]
struct Place {
    panel: usize,
    /// Tiles of the panel that are done, counting the diagonal one.
    done: usize,
}

impl Place {
    /// Rows at which x is still zero are left as they are.
    fn first_in(x: &[Quad]) -> Self {
        Self { panel: x.iter().rolled().take_while(|quad| **quad == [0.0; 4]).count(), done: 0 }
    }
}

/// How far a rank-one update has come.
#[derive(Clone, Copy)]
pub(crate) struct Sweep {
    place: Place,
    weight: f32,
    gains: Gains,
}

impl Sweep {
    /// The start of A += weight · xxᵀ.
    pub fn new(weight: f32, x: &[Quad]) -> Self {
        Self { place: Place::first_in(x), weight, gains: Gains::default() }
    }

    /// Once the sweep has ended, one over the variance of the innovation.
    pub fn weight(&self) -> f32 {
        self.weight
    }

    /// Rotates x into a diagonal tile (Gentleman's Givens rotation without square roots).
    #[inline]
    fn head(&mut self, tile: &mut Tile, mut x: Quad, live: usize) -> Quad {
        let mut gains = Gains::default();
        let rows = tile.iter_mut().zip(&mut gains.pivots).zip(&mut gains.betas);
        for (r, ((row, pivot), beta)) in rows.enumerate() {
            if r >= live {
                break;
            }
            for (column, (u, x)) in row.iter_mut().zip(&mut x).enumerate() {
                if column == r {
                    let weighted = self.weight * *x;
                    let grown = *u + weighted * *x;
                    let inverse = 1.0 / grown;
                    (*pivot, *beta) = (*x, weighted * inverse);
                    self.weight *= *u * inverse;
                    (*u, *x) = (grown, 0.0);
                } else if column > r {
                    *x -= *pivot * *u;
                    *u += *beta * *x;
                }
            }
        }
        self.gains = gains;
        x
    }
}

/// How far a forward substitution has come.
#[derive(Clone, Copy, Default)]
pub(crate) struct Descent {
    place: Place,
    pivots: Quad,
    variance: f32,
}

impl Descent {
    /// The start for a vector that may begin with zeros.
    pub fn from(x: &[Quad]) -> Self {
        Self { place: Place::first_in(x), ..Self::default() }
    }

    #[inline]
    fn head(&mut self, tile: &Tile, mut x: Quad, live: usize) -> Quad {
        self.pivots = Quad::default();
        for (r, (row, pivot)) in tile.iter().zip(&mut self.pivots).enumerate() {
            if r >= live {
                break;
            }
            for (column, (u, x)) in row.iter().zip(&mut x).enumerate() {
                if column == r {
                    *pivot = *x;
                    self.variance += *x * *x / u;
                } else if column > r {
                    *x -= *pivot * u;
                }
            }
        }
        x
    }
}

/// How far a back-substitution has come.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ascent {
    panels_done: usize,
    tiles_done: usize,
}

pub(crate) struct Factor<'a> {
    shape: Shape,
    tiles: &'a mut [Tile],
}

impl<'a> Factor<'a> {
    pub fn new(shape: Shape, tiles: &'a mut [Tile]) -> Self {
        Self { shape, tiles }
    }

    /// Makes A the identity, which is the prior of whitened weights.
    pub fn reset(&mut self) {
        self.tiles.as_flattened_mut().as_flattened_mut().fill(0.0);
        self.scale(0.0, 1.0);
    }

    /// An entry of U, or on the diagonal of D.
    pub fn entry(&self, row: usize, column: usize) -> f32 {
        self.tiles.as_flattened().as_flattened().get(self.shape.offset(row, column)).copied().unwrap_or(0.0)
    }

    /// The tiles of the first four rows.
    pub fn first_panel(&mut self) -> &mut [Tile] {
        self.tiles.get_mut(..self.shape.quads()).unwrap_or_default()
    }

    pub fn clear_side(&mut self, side: usize) {
        let column = self.shape.rows + side;
        let (mut index, mut stride) = (column / 4, self.shape.quads());
        for _ in (0..self.shape.panels()).rolled() {
            for row in self.tiles.get_mut(index).into_iter().flatten() {
                if let Some(entry) = row.get_mut(column % 4) {
                    *entry = 0.0;
                }
            }
            stride -= 1;
            index += stride;
        }
    }

    /// A panel's diagonal tile and its other tiles, and the matching parts of a vector.
    #[inline]
    fn panel<'v>(
        &mut self,
        panel: usize,
        vector: &'v mut [Quad],
    ) -> Option<(&mut Tile, &mut [Tile], &'v mut Quad, &'v mut [Quad])> {
        if panel >= self.shape.panels() {
            return None;
        }
        let tiles = self.tiles.get_mut(self.shape.start(panel)..)?;
        let (head, tiles) = tiles.get_mut(..self.shape.quads() - panel)?.split_first_mut()?;
        let (lead, rest) = vector.get_mut(panel..)?.split_first_mut()?;
        Some((head, tiles, lead, rest))
    }

    /// Goes on with a rank-one update for about `budget` tiles, and says whether it has ended.
    ///
    /// `x` holds the features and then a value for each side. It ends as zeros and innovations.
    pub fn update(&mut self, x: &mut [Quad], sweep: &mut Sweep, budget: usize) -> bool {
        let head = |sweep: &mut Sweep, tile: &mut Tile, x, live| sweep.head(tile, x, live);
        self.go_down(
            x,
            sweep,
            |sweep| &mut sweep.place,
            budget,
            head,
            |sweep, tiles, x| tile::rotate(tiles, x, &sweep.gains),
        )
    }

    /// Goes on for about `budget` tiles toward xᵀA⁻¹x, and gives it at the end. By then xᵀU⁻¹z has
    /// been taken from each side's entry of `x`.
    pub fn descend(&mut self, x: &mut [Quad], descent: &mut Descent, budget: usize) -> Option<f32> {
        let head = |descent: &mut Descent, tile: &mut Tile, x, live| descent.head(tile, x, live);
        let body = |descent: &Descent, tiles: &mut [Tile], x: &mut [Quad]| {
            tile::eliminate(tiles, x, &descent.pivots)
        };
        self.go_down(x, descent, |descent| &mut descent.place, budget, head, body).then_some(descent.variance)
    }

    /// Visits the panels from the top: each one's diagonal tile, and then its other tiles.
    #[inline(always)]
    fn go_down<S>(
        &mut self,
        x: &mut [Quad],
        state: &mut S,
        place: impl Fn(&mut S) -> &mut Place,
        mut budget: usize,
        head: impl Fn(&mut S, &mut Tile, Quad, usize) -> Quad,
        body: impl Fn(&S, &mut [Tile], &mut [Quad]),
    ) -> bool {
        let (shape, Place { mut panel, mut done }) = (self.shape, *place(state));
        let has_ended = loop {
            let Some((diagonal, tiles, lead, rest)) = self.panel(panel, x) else { break true };
            if done == 0 {
                let Some(left) = budget.checked_sub(HEAD_COST) else { break false };
                *lead = head(state, diagonal, *lead, shape.live(panel));
                (budget, done) = (left, 1);
            }
            let (Some(tiles), Some(rest)) = (tiles.get_mut(done - 1..), rest.get_mut(done - 1..)) else {
                break true;
            };
            if let Some(slice) = tiles.get_mut(..budget) {
                body(state, slice, rest);
                done += budget;
                break false;
            }
            body(state, tiles, rest);
            (budget, panel, done) = (budget - tiles.len(), panel + 1, 0);
        };
        *place(state) = Place { panel, done };
        has_ended
    }

    /// Multiplies A by a number, keeping D above `floor`.
    pub fn scale(&mut self, by: f32, floor: f32) {
        for panel in (0..self.shape.panels()).rolled() {
            let live = self.shape.live(panel);
            let Some(tile) = self.tiles.get_mut(self.shape.start(panel)) else { break };
            for d in tile.as_flattened_mut().iter_mut().step_by(5).take(live).rolled() {
                *d = if *d * by > floor { *d * by } else { floor };
            }
        }
    }

    /// Goes on solving for U⁻¹z for about `budget` tiles, and says whether that has ended.
    ///
    /// `x` starts as zeros with −1 at the side's column, so that the system is [U z]·x = 0.
    pub fn ascend(&mut self, x: &mut [Quad], ascent: &mut Ascent, mut budget: usize) -> bool {
        let shape = self.shape;
        while let Some(panel) = shape.panels().checked_sub(ascent.panels_done + 1) {
            let Some((head, tiles, lead, rest)) = self.panel(panel, x) else {
                break;
            };
            let first = ascent.tiles_done;
            let end = tiles.len().min(first.saturating_add(budget));
            if let (Some(tiles), Some(rest)) = (tiles.get(first..end), rest.get(first..end)) {
                tile::gather(tiles, rest, lead);
                budget -= tiles.len();
            }
            ascent.tiles_done = end;
            let Some(left) = budget.checked_sub(HEAD_COST).filter(|_| end == tiles.len()) else {
                return false;
            };
            // Rows of padding are zero, so they leave the side's −1 alone.
            let ([r0, r1, r2, _], [x0, x1, x2, x3]) = (&*head, lead);
            *x2 -= r2[3] * *x3;
            *x1 -= r1[2] * *x2 + r1[3] * *x3;
            *x0 -= r0[1] * *x1 + r0[2] * *x2 + r0[3] * *x3;
            budget = left;
            *ascent = Ascent { panels_done: ascent.panels_done + 1, tiles_done: 0 };
        }
        true
    }
}
