//! The modes of a round drum.

use super::dual::Dual;
use super::file::{File, Shape};
use super::site::{Formula, Site};
use crate::basis::interface::unresolved_share;
use crate::error::Error;
use crate::limits::MAX_DIMENSIONS;
use core::f32::consts::PI;

/// No mode among the first 2,048 has a higher order or root.
const HIGHEST: f32 = 128.0;

/// A disc, with positions x, y. Its modes are J_n(kr) cos nθ and J_n(kr) sin nθ. Each costs a Bessel function.
#[derive(Clone, Debug)]
pub struct Disc<'a> {
    file: File<'a>,
}

/// J_n(x) and those of the orders on either side, by Miller's downward recurrence. libm's
/// use `f64`, which a Cortex-M4F has to emulate.
fn bessels(order: u32, x: f32) -> [f32; 3] {
    let (twice_inverse, top) = (2.0 / x.max(1e-7), order.max(x as u32).min(HIGHEST as u32));
    let (mut now, mut above, mut evens, mut kept) = (1e-15, 0.0, 0.0, [0.0; 3]);
    for n in (0..top + top / 5 + 12).rev() {
        let below = n as f32 * twice_inverse * now - above;
        kept = if n == order { [below, now, above] } else { kept };
        // J_0 + 2 J_2 + 2 J_4 + … = 1.
        evens += if n == 0 {
            now
        } else if n % 2 == 0 {
            2.0 * now
        } else {
            0.0
        };
        (now, above) = (below, now);
        if now.abs() > 1e15 {
            (now, above, evens, kept) = (1e-15 * now, 1e-15 * above, 1e-15 * evens, kept.map(|j| 1e-15 * j));
        }
    }
    kept.map(|j| j / evens)
}

/// Of two complex numbers.
fn product([a, b]: [f32; 2], [c, d]: [f32; 2]) -> [f32; 2] {
    [a * c - b * d, a * d + b * c]
}

impl<'a> Disc<'a> {
    /// Opens the file in place, at any alignment, and checks every byte once. O(m).
    ///
    /// # Errors
    /// Those of [`Table::new`](crate::Table::new).
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let this = Self { file: File::open(bytes, Shape::Disc)? };
        let is_valid = |mode| {
            let (order, root) = this.mode(mode);
            (order.unsigned_abs() as f32..=HIGHEST).contains(&root) && this.mode_scale(mode).is_normal()
        };
        let is_valid = this.file.dimensions() == 2
            && this.file.rest.len() == 6 * this.file.modes
            && (0..this.file.modes).all(is_valid);
        if is_valid { Ok(this) } else { Err(Error::Malformed("list of modes")) }
    }

    /// The order n, negative for a sine, and k times the radius.
    fn mode(&self, mode: usize) -> (i32, f32) {
        let [low, high, root @ ..] = self.file.entry(mode);
        (i16::from_le_bytes([low, high]).into(), f32::from_le_bytes(root))
    }

    fn radius(&self) -> f32 {
        0.5 * self.file.axis(0).width()
    }

    /// From the centre, in radii.
    fn offset(&self, at: &[f32; MAX_DIMENSIONS]) -> [f32; 2] {
        let centre = self.file.middle();
        [(at[0] - centre[0]) / self.radius(), (at[1] - centre[1]) / self.radius()]
    }
}

impl Formula for Disc<'_> {
    fn file(&self) -> &File<'_> {
        &self.file
    }

    fn mode_eigenvalue(&self, mode: usize) -> f32 {
        let wavenumber = self.mode(mode).1 / self.radius();
        wavenumber * wavenumber
    }

    /// By Lommel's integral, ∫J_n(kr)² r dr = (R²/2)(J_n² − J_(n−1) J_(n+1)) at kR, whatever the rim's condition.
    fn mode_scale(&self, mode: usize) -> f32 {
        let (order, root) = self.mode(mode);
        let [below, own, above] = bessels(order.unsigned_abs(), root);
        let around = if order == 0 { PI } else { 0.5 * PI };
        1.0 / (self.radius() * libm::sqrtf(around * (own * own - below * above)))
    }

    fn unresolved_variance_at(&self, site: &Site, unresolved: f32) -> f32 {
        let [x, y] = self.offset(&site.at);
        let unresolved_share =
            unresolved_share((1.0 - libm::sqrtf(x * x + y * y)) * self.radius(), self.file.cutoff);
        unresolved * if self.file.axis(0).is_dirichlet[0] { unresolved_share } else { 1.0 }
    }

    fn admits(&self, at: &mut [f32; MAX_DIMENSIONS]) -> bool {
        let [x, y] = self.offset(at);
        x * x + y * y <= 1.0001
    }

    fn features(&self, site: &Site) -> impl Iterator<Item = Dual> {
        let ([x, y], [dx, dy, ..]) = (self.offset(&site.at), site.direction);
        let distance = libm::sqrtf(x * x + y * y);
        let [cos, sin] = if distance > 1e-10 { [x / distance, y / distance] } else { [1.0, 0.0] };
        (0..self.file.modes).map(move |mode| {
            let (order, root) = self.mode(mode);
            // J_n(kr) exp(inθ), turned back by a quarter for a sine.
            let phase = (0..order.unsigned_abs())
                .fold(if order < 0 { [0.0, -1.0] } else { [1.0, 0.0] }, |phase, _| {
                    product(phase, [cos, sin])
                });
            let [below, own, above] = bessels(order.unsigned_abs(), root * distance);
            let (below, above) =
                (product(phase, [below * cos, -below * sin]), product(phase, [above * cos, above * sin]));
            // (∂x ∓ i ∂y) J_n exp(inθ) = ±k J_(n∓1) exp(i(n∓1)θ) gives the slope.
            Dual(
                own * phase[0],
                0.5 * root / self.radius() * (dx * (below[0] - above[0]) - dy * (below[1] + above[1])),
            )
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_recurrence_matches_libm() {
        for (order, x) in (0..95).flat_map(|order| (0..400).map(move |step| (order, 0.25 * step as f32))) {
            let expected = [-1, 0, 1].map(|step| libm::jn(order + step, x.into()) as f32);
            let found = super::bessels(order.unsigned_abs(), x);
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2e-5), "{order} {x}: {found:?}");
        }
    }
}
