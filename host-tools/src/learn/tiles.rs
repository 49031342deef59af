//! Shares a survey out among the tiles of an atlas.

use super::folds::{Folds, are_of_a_path};
use super::readings::{Readings, Share};
use super::spectrum::Spectrum;
use crate::files::Ground;
use rayon::prelude::*;

/// The readings on one table.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub readings: &'a Readings<'a>,
    pub spectrum: &'a Spectrum<'a>,
}

/// For each tile that holds any stretch whole, those that it does. Empty if the ground is one basis.
pub(super) fn share_out<'t>(readings: &Readings<'t>, ground: &'t Ground<'t>) -> Vec<Readings<'t>> {
    let Some(atlas) = &ground.atlas else { return Vec::new() };
    let point = |row: usize| [readings.position(row)[0], readings.position(row)[1]];
    let mut near = vec![Vec::new(); atlas.tiles()];
    let middles =
        Vec::from_iter(readings.stretches.iter().map(|rows| readings.position(rows.start + rows.len() / 2)));
    let folds = Folds::new(&middles, are_of_a_path(&readings.stretches));
    for (index, rows) in readings.stretches.iter().enumerate() {
        let (owner, membership) = (ground.owner(middles[index]).ok(), folds.of(index));
        for tile in atlas.candidates(point(rows.start), 0) {
            near[tile].push((rows.clone(), Share { is_owned: owner == Some(tile), membership }));
        }
    }
    let held = ground.tables().par_iter().zip(near).map(|(table, near)| readings.held_by(table, &near));
    held.filter(|own| !own.stretches.is_empty()).collect()
}
