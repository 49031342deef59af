//! Cuts a floor at its narrow places, into cores that each fit in a tile once they have grown.
//!
//! A piece that is too large is halved, again and again. Its lowest mode that is not constant changes fastest in its
//! narrowest places, so the shortest of that mode's contours is a good cut (Cheeger, 1970, "A lower bound for the smallest
//! eigenvalue of the Laplacian"; Fiedler, 1973, "Algebraic connectivity of graphs"). Small neighbours are then joined again.

use super::grow::Grown;
use super::mesh::FloorMesh;
use crate::geometry::plane::{bounds, distance, twice_area};
use anyhow::{Result, anyhow, ensure};
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Col, Side};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap, HashSet};

/// Neither side of a cut has less than this share of the modes.
const LEAST_SHARE: f64 = 0.25;
/// Of inverse iteration. The mode need not have converged.
const ITERATIONS: usize = 8;
/// Each is tried as the share of a tile's modes that its core takes, beside the share that is measured.
const FILLS: [f64; 2] = [0.85, 0.97];

/// Some triangles of the mesh.
type Piece = Vec<usize>;

struct Cutter<'m> {
    mesh: &'m FloorMesh,
    margin: f64,
    /// Of a tile.
    modes: f64,
}

/// Pieces that cover the floor, and that each take at most so many modes with their margin.
pub(super) fn cores(mesh: &FloorMesh, margin: f64, modes: f64) -> Result<Vec<Piece>> {
    let cutter = Cutter { mesh, margin, modes };
    // How much of a tile its margin takes depends on the floor, so a first cutting measures that.
    let mut best = cutter.cut_all(0.5 * modes)?;
    let margins =
        best.par_iter().map(|core| cutter.grown_modes(core) - cutter.own_modes(core)).collect::<Vec<_>>();
    let room = (modes - margins.iter().sum::<f64>() / best.len() as f64).max(0.05 * modes);
    for fill in FILLS {
        let other = cutter.cut_all(fill * room)?;
        if other.len() < best.len() {
            best = other;
        }
    }
    Ok(best)
}

impl Cutter<'_> {
    fn own_modes(&self, piece: &[usize]) -> f64 {
        piece.iter().map(|&triangle| self.mesh.modes[triangle]).sum()
    }

    fn grown_modes(&self, piece: &[usize]) -> f64 {
        Grown::new(self.mesh, piece, self.margin).modes()
    }

    fn fits(&self, piece: &[usize]) -> bool {
        self.own_modes(piece) <= self.modes && self.grown_modes(piece) <= self.modes
    }

    /// `fill` is the modes that a core is expected to have.
    fn cut_all(&self, fill: f64) -> Result<Vec<Piece>> {
        Ok(self.joined(self.cut(&Vec::from_iter(0..self.mesh.triangles.len()), fill)?))
    }

    fn cut(&self, piece: &[usize], fill: f64) -> Result<Vec<Piece>> {
        let cut_one = |piece: Piece| {
            if self.fits(&piece) {
                return Ok(vec![piece]);
            }
            ensure!(
                piece.len() > 1,
                "the floor is too intricate for tiles of so few modes; give more --modes, or a shorter --length"
            );
            let [one, other] = self.halve(&piece, fill)?;
            let (one, other) = rayon::join(|| self.cut(&one, fill), || self.cut(&other, fill));
            Ok([one?, other?].concat())
        };
        Ok(self.connected(piece).into_par_iter().map(cut_one).collect::<Result<Vec<_>>>()?.concat())
    }

    fn connected(&self, piece: &[usize]) -> Vec<Piece> {
        let (mut left, mut parts): (HashSet<usize>, _) = (piece.iter().copied().collect(), Vec::new());
        for &seed in piece {
            let (mut part, mut done) = (Vec::from_iter(left.take(&seed)), 0);
            while let Some(&triangle) = part.get(done) {
                part.extend(self.mesh.neighbours(triangle).filter_map(|(other, _)| left.take(&other)));
                done += 1;
            }
            parts.extend((!part.is_empty()).then_some(part));
        }
        parts
    }

    /// Cuts a connected piece along the best contour of its mode. A cut that makes it take another tile must be much shorter.
    fn halve(&self, piece: &[usize], fill: f64) -> Result<[Piece; 2]> {
        let places: HashMap<usize, usize> = piece.iter().copied().zip(0..).collect();
        let (mode, mut order) = (self.lowest_mode(piece, &places)?, Vec::from_iter(0..piece.len()));
        order.sort_by(|&a, &b| mode[a].total_cmp(&mode[b]));
        let (total, side) = (
            self.own_modes(piece),
            (self.modes / std::f64::consts::PI).sqrt() / (2.0 * self.mesh.wall_modes),
        );
        let (mut is_taken, mut length, mut modes, mut best) =
            (vec![false; piece.len()], 0.0, 0.0, (f64::MAX, piece.len() / 2));
        for (count, &place) in (1..piece.len()).zip(&order) {
            is_taken[place] = true;
            modes += self.mesh.modes[piece[place]];
            for (other, edge) in self.mesh.neighbours(piece[place]) {
                length += places.get(&other).map_or(0.0, |&other| if is_taken[other] { -edge } else { edge });
            }
            let (share, tiles) = (modes / total, [modes, total - modes].map(|modes| (modes / fill).ceil()));
            // Of two cuts that are alike, the better leaves both sides' tiles equally full.
            let imbalance = (share - tiles[0] / (tiles[0] + tiles[1])).abs() * (tiles[0] + tiles[1]);
            let cost = length + side * (0.7 * (tiles[0] + tiles[1]) + 0.5 * imbalance);
            if share.min(1.0 - share) >= LEAST_SHARE && cost < best.0 {
                best = (cost, count);
            }
        }
        let (near, far) = order.split_at(best.1);
        let [near, far] = [near, far].map(|side| Vec::from_iter(side.iter().map(|&place| piece[place])));
        // What a contour strands on the wrong side goes with its surroundings.
        let largest_and_rest = |side: &[usize]| {
            let mut parts = self.connected(side);
            parts.sort_by_key(Vec::len);
            (parts.pop().unwrap_or_default(), parts.concat())
        };
        let (near, stranded) = largest_and_rest(&near);
        let (far, stranded) = largest_and_rest(&[far, stranded].concat());
        Ok([[near, stranded].concat(), far])
    }

    /// Roughly the lowest mode of a connected piece after the constant one, by finite volumes. It starts from a ramp along
    /// the piece's longer side, so a square is cut square.
    fn lowest_mode(&self, piece: &[usize], places: &HashMap<usize, usize>) -> Result<Col<f64>> {
        let (mesh, count) = (self.mesh, piece.len());
        let areas: Vec<f64> =
            piece.iter().map(|&triangle| 0.5 * twice_area(mesh.corners(triangle))).collect();
        let (area, mut entries) = (areas.iter().sum::<f64>(), Vec::new());
        for (place, &triangle) in piece.iter().enumerate() {
            // The shift makes the matrix definite, and is far below the eigenvalue.
            entries.push(Triplet::new(place, place, 1e-4 * areas[place] / area));
            for (other, edge) in mesh.neighbours(triangle) {
                let Some(&other_place) = places.get(&other) else { continue };
                let conductance =
                    (edge / distance(mesh.centre(triangle), mesh.centre(other))).clamp(1e-3, 1e3);
                entries.push(Triplet::new(place, place, conductance));
                entries.extend((other_place < place).then(|| Triplet::new(place, other_place, -conductance)));
            }
        }
        let cholesky = SparseColMat::<usize, f64>::try_new_from_triplets(count, count, &entries)?
            .sp_cholesky(Side::Lower)
            .map_err(|_| anyhow!("the floor cannot be cut; look for slivers in the plan"))?;
        let [low, high] = bounds(piece.iter().map(|&triangle| mesh.centre(triangle)));
        let is_wide = high.x - low.x >= high.y - low.y;
        let mut mode = Col::from_iter(
            piece.iter().map(|&triangle| mesh.centre(triangle)).map(|at| if is_wide { at.x } else { at.y }),
        );
        for _ in 0..ITERATIONS {
            let mean = mode.iter().zip(&areas).map(|(value, area)| value * area).sum::<f64>() / area;
            let size = mode.norm_max().max(f64::MIN_POSITIVE) * area;
            mode = cholesky.solve(Col::from_fn(count, |place| (mode[place] - mean) * areas[place] / size));
        }
        Ok(mode)
    }

    /// Joins each piece, from the smallest up, to the neighbour that it shares most with and fits with. A floor by itself
    /// may join one of the nearest.
    fn joined(&self, mut pieces: Vec<Piece>) -> Vec<Piece> {
        pieces.sort_by(|a, b| self.own_modes(a).total_cmp(&self.own_modes(b)));
        let mut owners = vec![0; self.mesh.triangles.len()];
        pieces
            .iter()
            .enumerate()
            .for_each(|(index, piece)| piece.iter().for_each(|&triangle| owners[triangle] = index));
        for index in 0..pieces.len() {
            let mut shared = BTreeMap::<usize, f64>::new();
            let beside = pieces[index].iter().flat_map(|&triangle| self.mesh.neighbours(triangle));
            beside
                .filter(|(other, _)| owners[*other] != index)
                .for_each(|(other, edge)| *shared.entry(owners[other]).or_default() += edge);
            if let (true, Some(&first)) = (shared.is_empty(), pieces[index].first()) {
                let others = pieces.iter().enumerate().filter(|&(other, _)| other != index);
                shared.extend(others.filter_map(|(other, piece)| {
                    Some((other, -distance(self.mesh.centre(first), self.mesh.centre(*piece.first()?))))
                }));
            }
            let mut candidates: Vec<(usize, f64)> = shared.into_iter().collect();
            candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
            let fits = |&(other, _): &(usize, f64)| self.fits(&[&pieces[index][..], &pieces[other]].concat());
            if let Some((other, _)) = candidates.into_iter().take(8).find(fits) {
                let moved = std::mem::take(&mut pieces[index]);
                moved.iter().for_each(|&triangle| owners[triangle] = other);
                pieces[other].extend(moved);
            }
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }
}
