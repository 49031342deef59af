//! Checks readings and gathers them into stretches.

use super::work::Job;
use super::{Map, Reading, Values};
use crate::{Basis, Error};

/// In sigmas. Beyond it `f32` has no digits left for the field.
const LARGEST_VALUE: f32 = 1e7;

/// Consecutive readings of the same channels, so close that the mean of their features is the
/// features of one site.
pub(super) struct Run<B: Basis> {
    pub site: B::Site,
    pub count: f32,
    /// Bit c is set if the readings have channel c.
    pub channels: u64,
}

impl<B: Basis> Map<'_, B> {
    /// Adds the values read at a position. O(1) for most readings, and O(m²) when a stretch ends.
    ///
    /// A position a little off the floor is moved onto it, and counted in [`health`](Self::health).
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::OutOfRange`], [`Error::ChannelCount`] or
    /// [`Error::Incomplete`].
    pub fn observe(&mut self, position: impl Into<B::Point>, values: impl Values) -> Result<(), Error> {
        self.finish();
        self.accept(&Reading::new(position, values))?;
        self.finish();
        Ok(())
    }

    /// Ends the open stretch, so that queries see every reading so far. O(m²).
    ///
    /// Call it where the path breaks and before saving, and not after each reading: neighbouring
    /// readings share their errors, and a map that counts them one by one is overconfident.
    pub fn flush(&mut self) {
        self.finish();
        self.splitter.cut();
        self.close_stretch();
        self.finish();
    }

    /// Takes a reading in, and leaves any heavy work as a job. There must be no job under way.
    pub(super) fn accept(&mut self, reading: &Reading<impl Values, B::Point>) -> Result<(), Error> {
        let checked = self.present(&reading.values).and_then(|channels| {
            Ok((channels, self.basis.locate(reading.position, self.splitter.latest())?))
        });
        let (channels, site) = checked.inspect_err(|error| match error {
            Error::OffFloor => self.health.off_floor += 1,
            _ => self.health.invalid += 1,
        })?;
        if channels == 0 {
            return Ok(());
        }
        self.extend_path(site, channels);
        self.average(&reading.values);
        if self.spacing() == 0.0 {
            self.close_stretch();
        }
        self.health.accepted += 1;
        self.health.snapped += u64::from(self.basis.stray(&site) > 0.0);
        self.readings = self.readings.saturating_add(1);
        Ok(())
    }

    /// Checks the values, and gives a bit for each channel that has one.
    fn present(&self, values: &impl Values) -> Result<u64, Error> {
        let channels = self.model.channels();
        let (expected, found) = (channels.len(), values.each().len());
        if expected != found {
            return Err(Error::ChannelCount { expected, found });
        }
        let (mut present, mut missing) = (0, false);
        for (index, (value, channel)) in values.each().zip(channels).enumerate() {
            match value {
                None => missing = true,
                Some(value) if channel.standardise(value).abs() <= LARGEST_VALUE => present |= 1 << index,
                Some(value) if value.is_finite() => return Err(Error::OutOfRange),
                Some(_) => return Err(Error::NotFinite),
            }
        }
        if missing && present != 0 && self.memory.factors() == 1 {
            return Err(Error::Incomplete);
        }
        Ok(present)
    }

    fn extend_path(&mut self, site: B::Site, channels: u64) {
        if self.splitter.starts_stretch(self.basis, &site) {
            self.close_stretch();
        } else if let Some(run) = &mut self.run
            && run.channels == channels
            && self.basis.blend(&mut run.site, &site, 1.0 / (run.count + 1.0))
        {
            run.count += 1.0;
            return;
        } else {
            self.job = Job::spill(self.run.take(), false);
        }
        self.run = Some(Run { site, count: 1.0, channels });
    }

    fn average(&mut self, values: &impl Values) {
        let mut share = 0.0;
        let means = self.memory.values.iter_mut().zip(self.model.channels());
        for (index, (value, (mean, channel))) in values.each().zip(means).enumerate() {
            let Some(value) = value else { continue };
            // The channels of a shared factor all take the share of the first.
            if let Some(tally) = self.memory.tallies.get_mut(index) {
                tally.count += 1.0;
                share = 1.0 / tally.count;
            }
            *mean += share * (channel.standardise(value) - *mean);
        }
    }

    /// Hands the open stretch, if there is one, over to a job.
    fn close_stretch(&mut self) {
        let Some(run) = self.run.take() else { return };
        let first_value = self.memory.shape.rows;
        for factor in 0..self.memory.factors() {
            let Some(part) = self.memory.part(factor) else { break };
            part.tally.closed = core::mem::take(&mut part.tally.count);
            let slots = part.row.as_flattened_mut().get_mut(first_value..).unwrap_or_default();
            for (slot, value) in slots.iter_mut().zip(part.values) {
                *slot = core::mem::take(value);
            }
        }
        self.job = Job::spill(Some(run), true);
    }
}
