//! The least-squares fit of the modes on a layout.
//!
//! Each mode φ is replaced by its L² projection onto the functions that are linear on each triangle: Σ cᵢ ψᵢ,
//! where ψᵢ is what row i alone would give. The normal equations are M c = b, with Mᵢⱼ = ∫ψᵢψⱼ and bᵢ = ∫ψᵢφ,
//! and one factorisation of M serves every mode. This errs less than taking the modes' values at the vertices
//! would.

use super::layout::{FloorLayout, Layout, Role};
use super::nominal::NominalModes;
use crate::geometry::mesh::Mesh;
use crate::geometry::plane::{QUADRATURE, Xy, from_barycentric, twice_area};
use anyhow::{Result, anyhow};
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Side};
use rayon::prelude::*;

/// Where a vertex gets its values: `share` 255ths of the way from one row to another.
#[derive(Clone, Copy)]
pub(super) struct VertexRows {
    pub role: Role,
    /// `None` is zero.
    pub rows: [Option<usize>; 2],
    pub share: u8,
    /// At a follower, the squared error of interpolating between the two rows, summed over the modes.
    pub loss: f32,
}

impl VertexRows {
    /// Each row that it draws on, with its weight.
    fn terms(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let share = f64::from(self.share) / 255.0;
        self.rows.into_iter().zip([1.0 - share, share]).filter_map(|(row, weight)| Some((row?, weight)))
    }
}

pub(super) struct FittedFloor {
    pub mesh: Mesh,
    /// For each vertex.
    pub rows_of: Vec<VertexRows>,
    /// For each triangle, ∫(φ − fit)² summed over the modes.
    pub errors: Vec<f64>,
}

pub(super) struct Fit {
    pub floors: Vec<FittedFloor>,
    /// Each mode's value (down) in each row (across).
    pub values: Mat<f64>,
}

/// The best linear fit on one triangle alone. Any other fit errs by `residual` plus its distance
/// from this one, so the modes need sampling only once.
struct TriangleFit {
    area: f64,
    /// For each corner, each mode's value.
    corners: [Vec<f32>; 3],
    residual: f64,
}

impl TriangleFit {
    fn new(triangle: [Xy; 3], modes: &NominalModes<'_>) -> Self {
        let m = modes.count();
        let mut samples = vec![0.0; QUADRATURE.len() * m];
        let mut corners = [(); 3].map(|()| vec![0.0_f32; m]);
        for ((barycentric, weight), sample) in QUADRATURE.into_iter().zip(samples.chunks_exact_mut(m)) {
            modes.sample(from_barycentric(triangle, barycentric), sample);
            for (corner, l) in corners.iter_mut().zip(barycentric) {
                // The projection's value at a corner is the mean of (12 l − 3) φ over the triangle, where l
                // is that corner's barycentric coordinate.
                let dual = (weight * (12.0 * l - 3.0)) as f32;
                corner.iter_mut().zip(&*sample).for_each(|(corner, value)| *corner += dual * value);
            }
        }
        let area = twice_area(triangle) / 2.0;
        let mut residual = 0.0;
        for ((barycentric, weight), sample) in QUADRATURE.into_iter().zip(samples.chunks_exact_mut(m)) {
            for (corner, l) in corners.iter().zip(barycentric) {
                sample.iter_mut().zip(corner).for_each(|(value, corner)| *value -= l as f32 * corner);
            }
            residual += area * weight * f64::from(sample.iter().map(|value| value * value).sum::<f32>());
        }
        Self { area, corners, residual }
    }

    /// ∫(φ − fit)² over this triangle, summed over the modes. A linear function with the corner values a, b
    /// and c has ∫f² = area (a² + b² + c² + ab + bc + ca)/6.
    fn error(&self, rows_of: [VertexRows; 3], values: &Mat<f64>) -> f64 {
        let mut gaps = self.corners.clone();
        for (gap, vertex_rows) in gaps.iter_mut().zip(rows_of) {
            for (row, weight) in vertex_rows.terms() {
                gap.iter_mut()
                    .zip(values.col_as_slice(row))
                    .for_each(|(gap, value)| *gap -= (weight * value) as f32);
            }
        }
        let [a, b, c] = &gaps;
        let squares = a.iter().zip(b).zip(c).map(|((a, b), c)| a * (a + b) + b * (b + c) + c * (c + a));
        self.residual + self.area / 6.0 * f64::from(squares.sum::<f32>())
    }
}

impl Fit {
    pub fn new(layout: &Layout, modes: &NominalModes<'_>) -> Result<Self> {
        let (mut rows, mut floors, mut locals) = (0, Vec::new(), Vec::new());
        for floor in &layout.floors {
            let mesh = floor.mesh()?;
            let fits = (0..mesh.triangles.len())
                .into_par_iter()
                .map(|triangle| TriangleFit::new(mesh.corners(triangle), modes));
            locals.push(fits.collect::<Vec<_>>());
            floors.push(FittedFloor {
                mesh,
                rows_of: assign_rows(floor, modes, &mut rows),
                errors: Vec::new(),
            });
        }
        let (mut mass, mut values) = (Vec::new(), Mat::zeros(modes.count(), rows));
        for (floor, locals) in floors.iter().zip(&locals) {
            for (triangle, local) in floor.mesh.triangles.iter().zip(locals) {
                for (i, j) in (0..9).map(|pair| (pair / 3, pair % 3)) {
                    // ∫lᵢlⱼ over the triangle.
                    let overlap = local.area / if i == j { 6.0 } else { 12.0 };
                    for (row, weight) in floor.rows_of[triangle[i]].terms() {
                        let others = floor.rows_of[triangle[j]].terms().filter(|(other, _)| *other <= row);
                        mass.extend(
                            others.map(|(other, by)| Triplet::new(row, other, overlap * weight * by)),
                        );
                        let sums = values.col_as_slice_mut(row).iter_mut();
                        sums.zip(&local.corners[j])
                            .for_each(|(sum, value)| *sum += overlap * weight * f64::from(*value));
                    }
                }
            }
        }
        let cholesky = SparseColMat::<usize, f64>::try_new_from_triplets(rows, rows, &mass)?
            .sp_cholesky(Side::Lower)
            .map_err(|_| anyhow!("the table's mesh is degenerate; look for slivers in the plan"))?;
        let mut values = cholesky.solve(values.transpose()).transpose().to_owned();
        for (floor, locals) in floors.iter_mut().zip(locals) {
            let error = |(triangle, local): (&[usize; 3], TriangleFit)| {
                local.error(triangle.map(|i| floor.rows_of[i]), &values)
            };
            floor.errors = floor.mesh.triangles.par_iter().zip(locals).map(error).collect();
        }
        for (mode, &sd) in values.row_iter_mut().zip(modes.sds()) {
            mode.iter_mut().for_each(|value| *value /= f64::from(sd));
        }
        Ok(Self { floors, values })
    }

    pub fn rows(&self) -> usize {
        self.values.ncols()
    }

    /// The relative RMS error of the nominal field, before rounding to bytes.
    pub fn error(&self) -> f64 {
        self.floors.iter().flat_map(|floor| &floor.errors).sum::<f64>().sqrt()
    }
}

/// Numbers a floor's owners from `rows` on, and ties each follower to the nearest vertex on either
/// side along its wall that is not a follower.
fn assign_rows(floor: &FloorLayout, modes: &NominalModes<'_>, rows: &mut usize) -> Vec<VertexRows> {
    let roles =
        floor.rings.iter().flatten().map(|vertex| vertex.role).chain(floor.inner.iter().map(|_| Role::Owner));
    let own = |role| {
        let row = (role == Role::Owner).then_some(*rows);
        *rows += usize::from(row.is_some());
        VertexRows { role, rows: [row, None], share: 0, loss: 0.0 }
    };
    let mut all: Vec<VertexRows> = roles.map(own).collect();
    let mut rest = all.as_mut_slice();
    let [mut from, mut to, mut here] = [(); 3].map(|()| vec![0.0; modes.count()]);
    for ring in &floor.rings {
        let rows_of;
        (rows_of, rest) = rest.split_at_mut(ring.len());
        let anchors: Vec<usize> =
            (0..ring.len()).filter(|&index| ring[index].role != Role::Follower).collect();
        for [first, last] in crate::geometry::plane::edges(&anchors) {
            let followers = (first + 1..).map(|index| index % ring.len()).take_while(|&index| index != last);
            for (count, index) in followers.enumerate() {
                if count == 0 {
                    modes.sample(ring[first].at, &mut from);
                    modes.sample(ring[last].at, &mut to);
                }
                modes.sample(ring[index].at, &mut here);
                let (share, loss) = best_share(&from, &to, &here);
                rows_of[index] = VertexRows {
                    role: Role::Follower,
                    rows: [first, last].map(|end| rows_of[end].rows[0]),
                    share,
                    loss,
                };
            }
        }
    }
    all
}

/// The point on the line from `from` to `to` that is nearest to `target`, and its squared distance.
fn best_share(from: &[f32], to: &[f32], target: &[f32]) -> (u8, f32) {
    let pairs = || from.iter().zip(to).zip(target).map(|((from, to), target)| (to - from, target - from));
    let along = pairs().map(|(span, offset)| span * offset).sum::<f32>()
        / pairs().map(|(span, _)| span * span).sum::<f32>();
    let share = (255.0 * along).round() as u8;
    (share, pairs().map(|(span, offset)| (offset - span * f32::from(share) / 255.0).powi(2)).sum())
}
