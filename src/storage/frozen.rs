//! A finished map as a mean and an sd at each vertex of its table. See `docs/formats.md`.

use crate::basis::table::Site;
use crate::basis::{Features, Table};
use crate::coordinates::Coordinates;
use crate::envelope::{self, FileKind, PREFIX, SUFFIX, array_at};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{Channel, Prediction, check_covariates};
use crate::opaque::opaque_debug;

/// Steps in a sigma, unless 16 bits of those would not reach the largest mean or sd.
const STEPS: f32 = 1024.0;
/// The table's fingerprint and the number of channels.
const HEADER: usize = 5;

/// A channel's middle value, its step and its sensor's noise.
type Scale = [[u8; 4]; 3];
/// A mean and an sd, in steps.
type Entry = [[u8; 2]; 2];

/// A read-only map whose answers take no longer with more modes. It is read in place, and so can stay
/// in flash.
#[derive(Clone, Copy)]
pub struct FrozenMap<'a> {
    table: &'a Table<'a>,
    scales: &'a [Scale],
    entries: &'a [Entry],
}

opaque_debug!([] FrozenMap<'_>: channels);

/// The size of the file, in bytes.
pub(crate) fn frozen_size(table: &Table<'_>, channels: &[Channel]) -> usize {
    PREFIX
        + HEADER
        + channels.len() * (size_of::<Scale>() + size_of::<Entry>() * table.vertex_count())
        + SUFFIX
}

/// Writes the file at the start of `out`. `predict` takes a vertex and a channel, and is asked twice for each:
/// once to find the channel's range, and once to round to it.
pub(crate) fn freeze<'o>(
    table: &Table<'_>,
    channels: &[Channel],
    out: &'o mut [u8],
    mut predict: impl FnMut([f32; 2], usize) -> Result<Prediction, Error>,
) -> Result<&'o [u8], Error> {
    if !channels.iter().all(|channel| channel.likelihood().is_additive()) {
        return Err(Error::BadModel("only channels of values can be frozen"));
    }
    envelope::write(FileKind::Frozen, frozen_size(table, channels), out, |body| {
        let ([fingerprint @ .., count], rest) =
            body.split_first_chunk_mut::<HEADER>().ok_or(Error::Truncated)?;
        let (scales, entries) =
            rest.split_at_mut_checked(size_of::<Scale>() * channels.len()).ok_or(Error::Truncated)?;
        (*fingerprint, *count) = (table.fingerprint().to_le_bytes(), channels.len() as u8);
        for (index, (channel, scale)) in channels.iter().zip(scales.as_chunks_mut::<12>().0).enumerate() {
            let (mut low, mut high, mut widest) = (f32::MAX, f32::MIN, 0.0_f32);
            for vertex in table.vertices() {
                let Prediction { mean, sd } = predict(vertex, index)?;
                (low, high, widest) = (low.min(mean), high.max(mean), widest.max(sd));
            }
            let middle = 0.5 * low + 0.5 * high;
            let step = (channel.sigma() / STEPS).max(widest.max(high - low) / 65_000.0);
            // A noise far below the rounding means nothing, and would overflow a localizer's weights.
            *scale =
                bytemuck::cast([middle, step, channel.sensor_noise().max(1e-5 * step)].map(f32::to_le_bytes));
            let entries =
                entries.as_chunks_mut::<4>().0.iter_mut().skip(index).step_by(channels.len().max(1));
            for (vertex, entry) in table.vertices().zip(entries) {
                let Prediction { mean, sd } = predict(vertex, index)?;
                *entry = bytemuck::cast([
                    (libm::roundf((mean - middle) / step) as i16).to_le_bytes(),
                    (libm::roundf(sd / step) as u16).to_le_bytes(),
                ]);
            }
        }
        Ok(())
    })
}

/// A frozen map that has been checked against its table, and does not borrow it.
#[derive(Clone, Copy)]
pub(super) struct FrozenValues<'a> {
    scales: &'a [Scale],
    entries: &'a [Entry],
}

impl<'a> FrozenValues<'a> {
    pub fn new(table: &Table<'_>, bytes: &'a [u8]) -> Result<Self, Error> {
        let file = envelope::open(FileKind::Frozen, bytes)?;
        let [fingerprint @ .., channels] = array_at::<HEADER>(bytes, PREFIX)?;
        if u32::from_le_bytes(fingerprint) != table.fingerprint() {
            return Err(Error::OtherTable);
        }
        let (channels, malformed) = (usize::from(channels), Error::Malformed("frozen map"));
        let (scales, entries) = bytes
            .get(PREFIX + HEADER..file.end)
            .and_then(|body| body.split_at_checked(12 * channels))
            .ok_or(malformed)?;
        let (scales, entries): (&[Scale], &[Entry]) = bytemuck::try_cast_slice(scales)
            .ok()
            .zip(bytemuck::try_cast_slice(entries).ok())
            .ok_or(malformed)?;
        let is_valid = |scale: &Scale| {
            let [middle, step, noise] = scale.map(f32::from_le_bytes);
            middle.abs() < 1e37 && (1e-37..1e32).contains(&step) && (1e-6..1e10).contains(&(noise / step))
        };
        let is_valid = (1..=crate::limits::MAX_CHANNELS).contains(&channels)
            && entries.len() == channels * table.vertex_count()
            && scales.iter().all(is_valid);
        if is_valid { Ok(Self { scales, entries }) } else { Err(malformed) }
    }

    pub fn on(self, table: &'a Table<'a>) -> FrozenMap<'a> {
        FrozenMap { table, scales: self.scales, entries: self.entries }
    }
}

impl<'a> FrozenMap<'a> {
    /// Opens what [`Map::freeze`](crate::Map::freeze) or `drumhead freeze` wrote, at any alignment, and checks every byte once.
    /// O(size).
    ///
    /// # Errors
    /// Those of [`Table::new`], or [`Error::OtherTable`].
    pub fn new(table: &'a Table<'a>, bytes: &'a [u8]) -> Result<Self, Error> {
        FrozenValues::new(table, bytes).map(|values| values.on(table))
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.scales.len()
    }

    /// One channel at a position in local metres. The mean is the map's own but for rounding, and the sd
    /// is interpolated. O(log vertices).
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::CoordinateCount`], [`Error::NoSuchChannel`], or
    /// [`Error::CovariateCount`] for any covariates, since it holds the field alone.
    pub fn predict(&self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        check_covariates(&[], position.covariates())?;
        let site = self.table.locate(position.coordinates(), None)?;
        self.at(&site).nth(channel).map(|(prediction, _)| prediction).ok_or(Error::NoSuchChannel)
    }

    #[inline]
    pub(crate) fn table(&self) -> &'a Table<'a> {
        self.table
    }

    /// Each channel at a site, with its noise.
    #[inline]
    pub(crate) fn at(&self, site: &Site) -> impl Iterator<Item = (Prediction, f32)> {
        self.between(self.table.corner_weights(site))
    }

    /// The same at a vertex.
    pub(crate) fn at_vertex(&self, vertex: usize) -> impl Iterator<Item = (Prediction, f32)> {
        self.between(([vertex; 3], [1.0, 0.0, 0.0]))
    }

    #[inline]
    fn between(
        &self,
        ([a, b, c], [wa, wb, wc]): ([usize; 3], [f32; 3]),
    ) -> impl Iterator<Item = (Prediction, f32)> {
        let from = |vertex: usize| self.entries.get(vertex * self.channels()..).debug_unwrap();
        self.scales.iter().zip(from(a)).zip(from(b)).zip(from(c)).map(move |(((scale, a), b), c)| {
            let [middle, step, noise] =
                [f32::from_le_bytes(scale[0]), f32::from_le_bytes(scale[1]), f32::from_le_bytes(scale[2])];
            let mean = |entry: &Entry| f32::from(i16::from_le_bytes(entry[0]));
            let sd = |entry: &Entry| f32::from(u16::from_le_bytes(entry[1]));
            // A triangle with every corner on a Dirichlet wall spans an arm that no mode reaches. Only the prior is left
            // there, whose sd is at most `STEPS` steps.
            let steps = match wa * sd(a) + wb * sd(b) + wc * sd(c) {
                0.0 if [a, b, c].iter().all(|entry| entry[1] == [0; 2]) => {
                    STEPS * 3.0 * (wa * wb + wb * wc + wc * wa)
                }
                interpolated => interpolated,
            };
            let prediction = Prediction {
                mean: middle + step * (wa * mean(a) + wb * mean(b) + wc * mean(c)),
                sd: step * steps,
            };
            (prediction, noise)
        })
    }
}
