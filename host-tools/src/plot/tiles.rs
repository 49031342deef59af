//! A picture of an atlas's tiles.

use super::panel::{Panel, View};
use super::section::Section;
use super::{field_panel, render};
use crate::files::Ground;
use anyhow::Result;
use drumhead::Atlas;

/// Where each tile answers, beside how many tiles hold each point.
pub(crate) fn tiles(ground: &Ground<'_>, atlas: &Atlas<'_>) -> Result<Vec<u8>> {
    let view = View::of(&ground.basis, Section::Whole, 640);
    let points = view.points(&ground.basis, Section::Whole);
    let each = |value: &dyn Fn(&[f32]) -> Option<usize>| {
        Vec::from_iter(points.iter().map(|point| Some(value(point.as_ref()?)? as f32)))
    };
    let holders = |point: &[f32]| {
        let at = [point[0], point[1]];
        Some(
            atlas
                .candidates(at, 0)
                .filter(|&tile| atlas.tile(tile).is_ok_and(|tile| tile.clearance(at).is_some()))
                .count(),
        )
    };
    let owners = field_panel(
        format!("{} tiles", atlas.tiles()),
        "tile",
        each(&|point| ground.owner(point).ok()),
        None,
    );
    let overlap = field_panel("their overlap".to_owned(), "tiles that take a reading", each(&holders), None);
    let owners = Panel {
        colours: colorous::SINEBOW,
        is_numbering: true,
        range: [0.0, atlas.tiles() as f32],
        ..owners
    };
    render(&ground.basis, &view, &[owners, Panel { range: [0.0, overlap.range[1]], ..overlap }], 2)
}
