//! Pictures of tables, maps and fields, as the bytes of PNG files.

mod canvas;
mod curves;
mod panel;
mod section;
mod tiles;

pub(crate) use tiles::tiles;

use crate::geometry::track::Track;
use crate::map::Maps;
use crate::report::brief;
use crate::simulate::Truth;
use anyhow::Result;
use canvas::picture;
use curves::Curve;
use drumhead::{Basis, Error, Likelihood, Map, Model, Point2, Prediction, Table};
use panel::{Panel, View, range_of, usual_range_of};
use plotters::prelude::*;
use section::Section;

/// The most channels in one picture.
const MOST_CHANNELS: usize = 12;

fn render(basis: &impl Basis, view: &View, panels: &[Panel<'_>], columns: usize) -> Result<Vec<u8>> {
    picture(panels.len(), columns, view.panel_size(), |index, area| {
        panels[index].draw(area, basis.floor(), view)
    })
}

fn field_panel<'a>(
    title: String,
    name: &str,
    values: Vec<Option<f32>>,
    track: Option<&'a Track>,
) -> Panel<'a> {
    let tracks = track.into_iter().map(|track| (track, WHITE.mix(0.6))).collect();
    Panel {
        title,
        quantity: name.to_owned(),
        range: usual_range_of(&values),
        values,
        colours: colorous::VIRIDIS,
        tracks,
        readings: Vec::new(),
        named: Vec::new(),
        is_numbering: false,
    }
}

/// A table's first modes, and a few more up to its last.
pub(crate) fn modes(table: &impl Basis) -> Result<Vec<u8>> {
    let count = table.modes();
    let shown: Vec<usize> = if count <= 12 {
        (0..count).collect()
    } else {
        (0..8).chain((1..=4).map(|i| 7 + i * (count - 8) / 4)).collect()
    };
    let order = crate::geometry::space::ascending_modes(table);
    let title = |rank: usize| format!("mode {}, λ = {}", rank + 1, brief(table.eigenvalue(order[rank])));
    let value = |rank: usize, position: &[f32]| {
        let mut feature = [0.0];
        table.add_features(
            &table.locate(position, None).ok()?,
            table.feature_scale(order[rank]),
            order[rank],
            &mut feature,
        );
        Some(feature[0])
    };
    let Some(&section) = Section::all_of(table).first() else {
        let curve = |&rank: &usize| {
            Curve::along(table, order[rank] * table.dimensions() / count, title(rank), |at| {
                Some([value(rank, at)?, 0.0])
            })
        };
        return curves::render(&shown.iter().map(curve).collect::<Vec<_>>());
    };
    let view = View::of(table, section, 300);
    let points = view.points(table, section);
    let panel = |&rank: &usize| {
        let values = points.iter().map(|point| value(rank, point.as_ref()?)).collect();
        let panel = field_panel(section.title(&title(rank)), "φ", values, None);
        let [least, greatest] = range_of(&panel.values);
        let peak = greatest.max(-least);
        Panel { range: [-peak, peak], colours: colorous::RED_BLUE, ..panel }
    };
    render(table, &view, &shown.iter().map(panel).collect::<Vec<_>>(), 4)
}

/// Gives a quantity's value and sd at a position.
type Probe<'a> = &'a mut dyn FnMut(&[f32], usize) -> Option<[f32; 2]>;

/// Some named quantities to draw.
struct Subject<'a> {
    names: Vec<String>,
    /// What the value's title starts with, and whether there is an sd.
    kind: &'a str,
    has_sd: bool,
    /// For each, whether a reading is on its scale. A count is not on that of a rate.
    shows_readings: Vec<bool>,
    at: Probe<'a>,
}

/// Curves along each axis of a line or a sum, with a band of two sds. Otherwise, colours on each section.
fn draw(
    basis: &impl Basis,
    Subject { names, kind, has_sd, shows_readings, at }: Subject<'_>,
    track: Option<&Track>,
) -> Result<Vec<u8>> {
    let (sections, dimensions) = (Section::all_of(basis), basis.dimensions());
    let names = &names[..names.len().min(MOST_CHANNELS / sections.len().max(dimensions / 2).max(1))];
    let Some(&first) = sections.first() else {
        let curve = |index: usize| {
            let title =
                format!("{kind} {}{}", names[index / dimensions], if has_sd { " ± 2 sd" } else { "" });
            Curve::along(basis, index % dimensions, title, |position| {
                at(position, index / dimensions).map(|[value, sd]| [value, 2.0 * sd])
            })
        };
        return curves::render(&(0..names.len() * dimensions).map(curve).collect::<Vec<_>>());
    };
    let (many, track) = (names.len() * sections.len() > 3, track.filter(|_| first == Section::Whole));
    let side = if many { 340 } else { 520 };
    let view = Some(View::of(basis, first, side))
        .filter(|view| !view.is_intricate())
        .unwrap_or_else(|| View::of(basis, first, side * 3 / 2));
    let mut panels = Vec::new();
    for (channel, name) in names.iter().enumerate() {
        for &section in &sections {
            let pairs: Vec<_> =
                view.points(basis, section).iter().map(|point| at(point.as_ref()?, channel)).collect();
            let part = |index: usize| pairs.iter().map(|pair| Some((*pair)?[index])).collect();
            let mean = field_panel(section.title(&format!("{kind} {name}")), name, part(0), track);
            let readings = track
                .into_iter()
                .filter(|_| shows_readings[channel])
                .flat_map(|track| track.readings(channel));
            panels.push(Panel { readings: readings.collect(), ..mean });
            let uncertainty = field_panel(
                section.title(&format!("uncertainty of {name}")),
                &format!("sd of {name}"),
                part(1),
                track,
            );
            // Most of a good map is near zero, and the walls must show against that.
            let tracks = track.into_iter().map(|track| (track, BLUE.mix(0.35))).collect();
            let (colours, range) = (colorous::YELLOW_ORANGE_RED, [0.0, uncertainty.range[1]]);
            panels.extend(has_sd.then_some(Panel { colours, range, tracks, ..uncertainty }));
        }
    }
    render(
        basis,
        &view,
        &panels,
        if !has_sd {
            3
        } else if many {
            4
        } else {
            2
        },
    )
}

/// The mean and the uncertainty of a map's first channels, one for each of `names`. It takes some 60,000
/// predictions for each.
///
/// A sum's components are each drawn with the other inputs at the middle of their intervals.
///
/// # Errors
/// If there is no name.
pub fn map(map: &mut Map<'_, impl Basis>, names: &[String], track: Option<&Track>) -> Result<Vec<u8>> {
    let (basis, model) = (map.basis(), *map.model());
    posterior(basis, &model, names, &mut |position, channel| map.predict(position, channel), track)
}

/// The same of a stored map, on any ground.
pub(crate) fn maps(maps: &mut Maps<'_>, names: &[String], track: Option<&Track>) -> Result<Vec<u8>> {
    let (basis, model) = (&maps.ground().basis, maps.model());
    posterior(basis, &model, names, &mut |position, channel| maps.predict(position, channel), track)
}

type Predict<'a> = &'a mut dyn FnMut(&[f32], usize) -> Result<Prediction, Error>;

fn posterior(
    basis: &impl Basis,
    model: &Model<'_>,
    names: &[String],
    predict: Predict<'_>,
    track: Option<&Track>,
) -> Result<Vec<u8>> {
    let name = |(name, channel): (&String, &drumhead::Channel)| match channel.likelihood() {
        Likelihood::Bernoulli => format!("probability of {name}"),
        Likelihood::Poisson => format!("rate of {name}"),
        _ => name.clone(),
    };
    anyhow::ensure!(!names.is_empty(), "there is nothing to draw; name a channel");
    let names = names.iter().zip(model.channels()).map(name).collect();
    let at = &mut |position: &[f32], channel| predict(position, channel).ok().map(|at| [at.mean, at.sd]);
    let shows_readings =
        model.channels().iter().map(|channel| channel.likelihood() != Likelihood::Poisson).collect();
    draw(basis, Subject { names, kind: "mean", has_sd: true, shows_readings, at }, track)
}

/// A simulated field's first channels.
pub(crate) fn field(basis: &impl Basis, field: &dyn Truth, track: Option<&Track>) -> Result<Vec<u8>> {
    let at = &mut |position: &[f32], channel| Some([field.value(position, channel).ok()?, 0.0]);
    draw(
        basis,
        Subject {
            names: field.model().names().to_vec(),
            kind: "simulated",
            has_sd: false,
            shows_readings: vec![false; field.model().names().len()],
            at,
        },
        track,
    )
}

/// A title, and a function of position in local metres. `None` is left blank.
pub type Surface<'a> = (&'a str, &'a mut dyn FnMut(Point2<f32>) -> Option<f32>);

/// Some functions of position side by side, on the colour scale of the first, which also shows the path.
///
/// # Errors
/// If there is no surface.
pub fn compare(
    table: &Table<'_>,
    quantity: &str,
    surfaces: &mut [Surface<'_>],
    track: Option<&Track>,
) -> Result<Vec<u8>> {
    side_by_side(table, quantity, surfaces, track, false)
}

/// As [`compare`], for probabilities. The boundary between the labels is where red turns to blue.
///
/// # Errors
/// If there is no surface.
pub fn compare_probabilities(
    table: &Table<'_>,
    surfaces: &mut [Surface<'_>],
    track: Option<&Track>,
) -> Result<Vec<u8>> {
    side_by_side(table, "probability", surfaces, track, true)
}

fn side_by_side(
    table: &Table<'_>,
    quantity: &str,
    surfaces: &mut [Surface<'_>],
    track: Option<&Track>,
    are_probabilities: bool,
) -> Result<Vec<u8>> {
    let view = View::of(table, Section::Whole, 420);
    let points = view.points(table, Section::Whole);
    let mut panels: Vec<Panel<'_>> = Vec::new();
    for (title, surface) in surfaces {
        let values = points.iter().map(|point| surface(Point2::from_slice(point.as_ref()?))).collect();
        let mut panel =
            field_panel((*title).to_owned(), quantity, values, track.filter(|_| panels.is_empty()));
        panel.range = panels.first().map_or(panel.range, |first| first.range);
        if are_probabilities {
            (panel.range, panel.colours, panel.tracks) = (
                [0.0, 1.0],
                colorous::RED_BLUE,
                track.into_iter().map(|track| (track, BLACK.mix(0.7))).collect(),
            );
        }
        panels.push(panel);
    }
    anyhow::ensure!(!panels.is_empty(), "there is nothing to draw");
    render(table, &view, &panels, 3)
}

/// Named paths over a surface. An empty one is left out.
pub(crate) fn paths(
    table: &Table<'_>,
    quantity: &str,
    (title, surface): Surface<'_>,
    paths: &[(&str, &Track)],
) -> Result<Vec<u8>> {
    let view = View::of(table, Section::Whole, 760);
    let mut panel = field_panel(
        title.to_owned(),
        quantity,
        view.points(table, Section::Whole)
            .iter()
            .map(|point| surface(Point2::from_slice(point.as_ref()?)))
            .collect(),
        None,
    );
    let coloured = paths
        .iter()
        .rev()
        .zip([RED, WHITE, RGBColor(255, 160, 40)])
        .filter(|((_, track), _)| !track.points().is_empty());
    panel.named = coloured.map(|(&(name, track), colour)| (name, track, colour)).collect();
    panel.named.reverse();
    render(table, &view, &[panel], 1)
}
