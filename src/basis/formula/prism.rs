//! A floor plan's modes times waves in height.
//!
//! On a prism −∇² separates: each mode is φⱼ(x, y) ψₖ(z), and its eigenvalue is the sum of theirs.

use super::axis::{Axis, SLACK};
use super::dual::Dual;
use super::family::{Family, Phasor, Sines, Waves};
use super::file::{File, Shape};
use super::site::cell_along;
use crate::basis::interface::{Features, Sealed, spacing_for};
use crate::basis::table::{self, Table};
use crate::coordinates::check_coordinates;
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{Channel, Kernel};

/// A cell is a triangle and a slab of height, and so many slabs in a row have different ids.
const SLABS: u32 = 64;

/// A floor plan with a height, for a drone indoors. A position is x, y, z, and its two length scales are
/// across and up.
///
/// Its file is the floor's table and a few bytes more. Each wave in z multiplies the table's first modes.
#[derive(Clone, Debug)]
pub struct Prism<'a> {
    pub(in crate::basis) file: File<'a>,
    /// How many of the table's modes each wave has.
    counts: &'a [[u8; 2]],
    pub(in crate::basis) floor: Table<'a>,
}

/// A position in a [`Prism`].
#[derive(Clone, Copy, Debug)]
pub struct Site {
    at: [f32; 3],
    floor: table::Site,
    /// For a slope: the floor's site along the direction, and the direction's z.
    slope: Option<(table::Site, f32)>,
}

impl<'a> Prism<'a> {
    /// Opens the file in place, at any alignment, and checks every byte once. O(size).
    ///
    /// # Errors
    /// Those of [`Table::new`].
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let (file, malformed) = (File::open(bytes, Shape::Prism)?, Error::Malformed("list of modes"));
        let (waves, rest) = file.rest.split_first_chunk().ok_or(malformed)?;
        let (counts, floor) =
            rest.split_at_checked(2 * usize::from(u16::from_le_bytes(*waves))).ok_or(malformed)?;
        let this = Self { file, counts: counts.as_chunks().0, floor: Table::new(floor)? };
        let is_valid = this.file.dimensions() == 1
            && this.counts().all(|count| (1..=this.floor.modes()).contains(&count))
            && this.counts().sum::<usize>() == this.file.modes;
        if is_valid { Ok(this) } else { Err(malformed) }
    }

    fn counts(&self) -> impl Iterator<Item = usize> {
        self.counts.iter().map(|&bytes| u16::from_le_bytes(bytes).into())
    }

    fn height(&self) -> Axis {
        self.file.axis(0)
    }

    /// A mode's index in the table, and its wave's.
    fn split(&self, mut mode: usize) -> (usize, usize) {
        let wave = self
            .counts()
            .take_while(|&count| mode.checked_sub(count).map(|later| mode = later).is_some())
            .count();
        (mode, wave)
    }

    /// Hands over the modes of each wave, with a site of the floor and what multiplies its features. A slope has two
    /// terms for each, by the product rule.
    fn runs(&self, site: &Site, mut take: impl FnMut(core::ops::Range<usize>, &table::Site, f32)) {
        let up = site.slope.map_or(0.0, |(_, up)| up);
        let (mut waves, mut start) =
            (Phasor::new(&self.height(), Dual(site.at[2], up), Kernel::Matern32, 1.0), 0);
        for count in self.counts() {
            let (Dual(value, slope), run) = (waves.next(), start..start + count);
            if let Some((across, _)) = &site.slope {
                take(run.clone(), across, value);
            }
            take(run, &site.floor, if site.slope.is_some() { slope } else { value });
            start += count;
        }
    }
}

impl Sealed for Prism<'_> {}

impl Features for Prism<'_> {
    type Site = Site;

    fn length_count(&self) -> usize {
        2
    }

    fn cutoff(&self) -> f32 {
        self.file.cutoff
    }

    fn eigenvalue(&self, mode: usize) -> f32 {
        let (mode, wave) = self.split(mode);
        let wavenumber = Sines::wavenumber(&self.height(), wave);
        self.floor.eigenvalue(mode) + wavenumber * wavenumber
    }

    fn feature_scale(&self, mode: usize) -> f32 {
        let (mode, wave) = self.split(mode);
        self.floor.feature_scale(mode) * Sines::scale(&self.height(), wave)
    }

    fn weight_sd(&self, mode: usize, channel: &Channel) -> f32 {
        let ((own, wave), across, up) = (self.split(mode), channel.length(), channel.length_along(1));
        let scaled_wavenumber = up * Sines::wavenumber(&self.height(), wave);
        let density = channel.kernel().density_in(
            3,
            self.floor.eigenvalue(own) * across * across + scaled_wavenumber * scaled_wavenumber,
        );
        self.feature_scale(mode) * across * libm::sqrtf(up * density)
    }

    fn unresolved(&self, channel: &Channel) -> f32 {
        let (across, up) = (channel.length(), channel.length_along(1));
        // That of the isotropic spectrum with the same mean square wavenumber.
        channel.kernel().tail_in(3, 3.0 * self.file.cutoff / (2.0 / (across * across) + 1.0 / (up * up)))
    }

    fn unresolved_at(&self, site: &Site, unresolved: f32) -> f32 {
        self.floor.unresolved_at(&site.floor, unresolved)
            * self.height().unresolved_share(site.at[2], self.file.cutoff)
    }

    fn beyond_modes(&self, site: &Site, channel: &Channel, unresolved: f32) -> f32 {
        self.floor.beyond_modes(&site.floor, channel, unresolved)
            * self.height().unresolved_share(site.at[2], self.file.cutoff)
    }

    fn locate(&self, position: &[f32], hint: Option<u32>) -> Result<Site, Error> {
        check_coordinates(position, 3)?;
        let &[x, y, z] = position else { return Err(Error::OffFloor) };
        let floor = self.floor.locate(&[x, y], hint.map(|cell| cell / SLABS))?;
        let ([x, y], [low, high]) = (floor.position(), self.height().range());
        let snapped = z.max(low).min(high);
        let is_near = self.height().is_within(z, SLACK) || (z - snapped).abs() <= self.floor.snap_distance();
        if is_near { Ok(Site { at: [x, y, snapped], floor, slope: None }) } else { Err(Error::OffFloor) }
    }

    fn position<'s>(&self, site: &'s Site) -> &'s [f32] {
        &site.at
    }

    fn cell(&self, site: &Site) -> u32 {
        self.floor.cell(&site.floor) * SLABS + cell_along(site.at[2], spacing_for(self.file.cutoff)) % SLABS
    }

    fn stray(&self, site: &Site) -> f32 {
        self.floor.stray(&site.floor)
    }

    fn is_wall_between(&self, a: &Site, b: &Site) -> bool {
        self.floor.is_wall_between(&a.floor, &b.floor)
    }

    fn lift(&self, site: &Site) -> f32 {
        self.floor.lift(site.slope.as_ref().map_or(&site.floor, |(across, _)| across))
    }

    fn is_lifted(&self) -> bool {
        self.floor.is_lifted()
    }

    fn along(&self, site: &Site, direction: &[f32]) -> Site {
        let [dx, dy, up] = direction.try_into().debug_unwrap();
        Site { slope: Some((self.floor.along(&site.floor, &[dx, dy]), up)), ..*site }
    }

    fn add_features(&self, site: &Site, weight: f32, first: usize, out: &mut [f32]) {
        self.runs(site, |run, floor, wave| {
            let wanted = run.start.saturating_sub(first)..run.end.saturating_sub(first).min(out.len());
            if let Some(out @ [_, ..]) = out.get_mut(wanted) {
                self.floor.add_features(floor, weight * wave, first.saturating_sub(run.start), out);
            }
        });
    }

    fn value(&self, site: &Site, weights: &[f32]) -> f32 {
        let mut sum = 0.0;
        self.runs(site, |run, floor, wave| {
            sum += wave * self.floor.value(floor, weights.get(run).debug_unwrap())
        });
        sum
    }
}
