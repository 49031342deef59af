//! Hands SLAM's map over to an ordinary one.

use super::Slam;
use super::joint::POSE;
use crate::basis::{CORNERS, Features, Inputs, even_corner, fill_features};
use crate::error::Error;
use crate::map::Map;
use crate::model::Model;
use crate::state::State;

impl Slam<'_> {
    /// Replaces what a map holds with SLAM's. O(m³) for each channel.
    ///
    /// The map must have this table and these channels, with a factor each. It gets each channel's
    /// mean, and its uncertainty given the other channels, which leaves out that the whole map may be a
    /// little shifted or turned. A curl-free vector and a field with an even prior are not made of SLAM's own modes, and are fitted.
    ///
    /// Two such maps of one run are never merged into one, as that would count its readings twice.
    ///
    /// # Errors
    /// [`Error::OtherTable`] or [`Error::OtherModel`].
    pub fn write_to(&mut self, map: &mut Map<'_>) -> Result<(), Error> {
        if map.basis().fingerprint() != self.fields.table.fingerprint() {
            return Err(Error::OtherTable);
        }
        if map.model().channels() != self.fields.channels || map.model().has_shared_factor() {
            return Err(Error::OtherModel);
        }
        let model = *map.model();
        map.replace_with(self.name, self.readings, |state| {
            for (channel, own) in model.channels().iter().enumerate() {
                if (self.fields.layout.curl_free && channel < 2) || own.has_even_prior() {
                    self.fit(&model, channel, state)
                } else {
                    self.copy(channel, state)
                }
            }
            self.joint.mean.as_flattened()
        });
        Ok(())
    }

    /// Each row of the factor, cut down to one channel's states, is an observation of them. The prior
    /// that those rows hold is then taken back out, as in a merge.
    fn copy(&self, channel: usize, state: &mut State<'_>) {
        let layout = self.fields.layout;
        let columns = || {
            core::iter::once(layout.mean(channel))
                .chain(layout.block(channel)..layout.block(channel) + layout.modes)
        };
        let mean = self.joint.mean.as_flattened();
        for row in POSE..self.joint.len().min(layout.block(channel) + layout.modes) {
            let entry =
                |column| if column > row { self.joint.entry(row, column) } else { f32::from(column == row) };
            let value: f32 = columns().map(|column| entry(column) * mean.get(column).unwrap_or(&0.0)).sum();
            state.update_whitened(channel, 0, columns().map(entry), value, self.joint.entry(row, row));
        }
        (0..=layout.modes)
            .for_each(|row| state.update_whitened(channel, row, core::iter::once(1.0), 0.0, -1.0));
    }

    /// Observes the estimate at each vertex, with its share of what has been learned there.
    fn fit(&mut self, whole: &Model<'_>, channel: usize, state: &mut State<'_>) {
        let (table, Some(model)) = (self.fields.table, self.fields.channels.get(channel)) else { return };
        let share = table.modes() as f32 / table.vertex_count() as f32;
        for site in table.vertices().filter_map(|vertex| table.locate(&vertex, None).ok()) {
            let value = model.standardise(self.expected(channel, &site) - table.lift(&site));
            let [row, ..] = &mut self.joint.work;
            self.fields.features(channel, &site, row);
            let learned = 1.0 / self.joint.covariance(1).m11 - 1.0;
            if (0.0..1e12).contains(&learned) {
                let (mut site, position) = (site, site.position());
                for corner in (0..CORNERS).filter(|_| model.has_even_prior()) {
                    even_corner(table, &mut site, corner, state.prior_sds(channel), table.unresolved(model));
                }
                let (features, values) = state.observation_mut();
                fill_features(table, whole, model, &site, Inputs::at(&position, &[]), features);
                values.fill(value);
                state.update(channel, share * learned);
            }
        }
    }
}
