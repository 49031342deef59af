//! The solver's result: eigenfunctions that can be evaluated anywhere on the floor.

use super::elements::{Element, Elements, shape_functions};
use super::lanczos::Eigenpair;
use crate::geometry::plane::{Xy, bounds, twice_area, xy};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

/// The first eigenpairs of a plan, before they are packed into a table.
pub(crate) struct Modes {
    eigenvalues: Vec<f64>,
    cutoff: f64,
    elements: Vec<Element>,
    index: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
    /// For each unknown, the value of each mode.
    values: Vec<f32>,
    parts_without_modes: Vec<usize>,
}

impl Modes {
    /// Keeps the lowest `count` of the pairs, which are all those below `top`, each with its part.
    pub(super) fn new(
        parts: Vec<Elements>,
        mut pairs: Vec<(usize, Eigenpair)>,
        count: usize,
        top: f64,
    ) -> Self {
        for (_, pair) in &mut pairs {
            // A floor with only Neumann walls has a constant mode, whose eigenvalue is 0 but for rounding.
            if pair.value < 1e-9 * top {
                pair.value = 0.0;
            }
        }
        pairs.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        let cutoff = (pairs[count - 1].1.value + pairs[count].1.value) / 2.0;
        pairs.truncate(count);

        let (mut elements, mut values, mut parts_without_modes) = (Vec::new(), Vec::new(), Vec::new());
        for (part, Elements { list, unknowns }) in parts.into_iter().enumerate() {
            let first = values.len() / count;
            let renumber = |mut element: Element| {
                element.unknowns = element.unknowns.map(|unknown| Some(unknown? + first as u32));
                element
            };
            elements.extend(list.into_iter().map(renumber));
            let own = pairs.iter().enumerate().filter(|(_, pair)| pair.0 == part);
            let own: Vec<_> = own.map(|(mode, (_, pair))| (mode, sign(&pair.vector), &pair.vector)).collect();
            parts_without_modes.extend(own.is_empty().then_some(part));
            values.resize((first + unknowns) * count, 0.0);
            for (unknown, row) in values[first * count..].chunks_exact_mut(count).enumerate() {
                own.iter().for_each(|&(mode, sign, vector)| row[mode] = sign * vector[unknown]);
            }
        }
        let boxed = |(index, element): (usize, &Element)| {
            let [low, high] = bounds(element.corners);
            let pad = xy(1.0, 1.0) * (2e-7 * (low.x.abs() + low.y.abs() + high.x.abs() + high.y.abs()));
            GeomWithData::new(Rectangle::from_corners((low - pad).into(), (high + pad).into()), index)
        };
        Self {
            eigenvalues: pairs.iter().map(|pair| pair.1.value).collect(),
            cutoff: if cutoff > 0.0 { cutoff } else { top },
            index: RTree::bulk_load(elements.iter().enumerate().map(boxed).collect()),
            elements,
            values,
            parts_without_modes,
        }
    }

    /// The eigenvalues λ_j of −∇², ascending, in 1/m².
    pub fn eigenvalues(&self) -> &[f64] {
        &self.eigenvalues
    }

    pub fn count(&self) -> usize {
        self.eigenvalues.len()
    }

    /// Halfway between the last eigenvalue and the first that was left out.
    pub fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// The connected floors that have no mode.
    pub(super) fn parts_without_modes(&self) -> &[usize] {
        &self.parts_without_modes
    }

    pub fn elements(&self) -> usize {
        self.elements.len()
    }

    pub fn corners(&self, element: usize) -> [Xy; 3] {
        self.elements[element].corners
    }

    /// Writes the modes at a point that is on the floor, but for rounding.
    pub fn sample(&self, point: Xy, out: &mut [f32]) {
        match self.locate(point) {
            Some((element, weights)) => {
                self.evaluate(element, weights.map(|weight| weight.clamp(0.0, 1.0)), out)
            }
            None => out.fill(0.0),
        }
    }

    pub fn is_lifted(&self) -> bool {
        self.elements.iter().any(|element| element.lifts != [0.0; 6])
    }

    /// The harmonic function that takes the walls' known values, at a point on the floor.
    pub fn lift(&self, point: Xy) -> f64 {
        self.locate(point).map_or(0.0, |(element, weights)| {
            shape_functions(weights)
                .iter()
                .zip(self.elements[element].lifts)
                .map(|(shape, lift)| shape * lift)
                .sum()
        })
    }

    /// Writes the modes at barycentric coordinates in an element.
    pub fn evaluate(&self, element: usize, weights: [f64; 3], out: &mut [f32]) {
        out.fill(0.0);
        for (unknown, shape) in self.elements[element].unknowns.iter().zip(shape_functions(weights)) {
            if let Some(unknown) = unknown {
                let row = &self.values[*unknown as usize * out.len()..];
                out.iter_mut().zip(row).for_each(|(out, value)| *out += shape as f32 * value);
            }
        }
    }

    /// The element that the point is in, or is least far outside.
    fn locate(&self, point: Xy) -> Option<(usize, [f64; 3])> {
        let mut best = None;
        for found in self.index.locate_all_at_point(point.into()) {
            let [a, b, c] = self.elements[found.data].corners;
            let weights = [[point, b, c], [a, point, c], [a, b, point]]
                .map(|part| twice_area(part) / twice_area([a, b, c]));
            if best.is_none_or(|(_, best)| depth(&weights) > depth(&best)) {
                best = Some((found.data, weights));
            }
            if depth(&weights) >= 0.0 {
                break;
            }
        }
        best
    }
}

/// The least barycentric coordinate, which is negative outside the triangle.
fn depth(weights: &[f64; 3]) -> f64 {
    weights[0].min(weights[1]).min(weights[2])
}

/// An eigenvector's sign is arbitrary. This makes its largest value positive.
fn sign(vector: &[f32]) -> f32 {
    vector.iter().fold(0.0_f32, |peak, &value| if value.abs() > peak.abs() { value } else { peak }).signum()
}
