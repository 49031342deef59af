//! The solver's result: eigenfunctions that can be evaluated anywhere on the floor.

use super::elements::{Element, Elements, shape_functions};
use super::lanczos::Eigenpair;
use crate::geometry::locator::Locator;
use crate::geometry::plane::Xy;
use std::sync::Arc;

/// The first eigenpairs of a plan, before they are packed into a table.
pub(crate) struct Modes {
    eigenvalues: Vec<f64>,
    cutoff: f64,
    elements: Vec<Element>,
    locator: Locator,
    /// Of a larger floor, whose lift stands in for this one's.
    whole: Option<Arc<Modes>>,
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
        Self {
            eigenvalues: pairs.iter().map(|pair| pair.1.value).collect(),
            cutoff: if cutoff > 0.0 { cutoff } else { top },
            locator: Locator::new(elements.iter().map(|element| element.corners)),
            whole: None,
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
        match self.locator.locate(point) {
            Some((element, weights)) => {
                self.evaluate(element, weights.map(|weight| weight.clamp(0.0, 1.0)), out)
            }
            None => out.fill(0.0),
        }
    }

    /// Takes the lift from the modes of a floor that this one is a part of, if there are any.
    pub fn with_lift_of(self, whole: Option<Arc<Self>>) -> Self {
        Self { whole, ..self }
    }

    pub fn is_lifted(&self) -> bool {
        self.whole.is_some() || self.elements.iter().any(|element| element.lifts != [0.0; 6])
    }

    /// The harmonic function that takes the walls' known values, at a point on the floor.
    pub fn lift(&self, point: Xy) -> f64 {
        if let Some(whole) = &self.whole {
            return whole.lift(point);
        }
        self.locator.locate(point).map_or(0.0, |(element, weights)| {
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
}

/// An eigenvector's sign is arbitrary. This makes its largest value positive.
fn sign(vector: &[f32]) -> f32 {
    vector.iter().fold(0.0_f32, |peak, &value| if value.abs() > peak.abs() { value } else { peak }).signum()
}
