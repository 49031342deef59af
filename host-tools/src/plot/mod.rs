//! Pictures of tables, maps and fields, as the bytes of PNG files.

mod panel;

use crate::Track;
use crate::report::brief;
use crate::simulate::Field;
use anyhow::{Result, anyhow};
use drumhead::{Likelihood, Map, Point2, Table};
use image::ImageEncoder;
use image::codecs::png::PngEncoder;
use panel::{FONT, Panel, View, range_of};
use plotters::prelude::*;

/// The most channels in one picture.
const MOST_CHANNELS: usize = 12;

fn render(table: &Table<'_>, view: &View, panels: &[Panel<'_>], columns: usize) -> Result<Vec<u8>> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the font is damaged"))?;
    let columns = columns.min(panels.len());
    let rows = panels.len().div_ceil(columns);
    let [width, height] = view.panel_size();
    let (width, height) = (width * columns as u32, height * rows as u32);
    let mut pixels = vec![u8::MAX; 3 * width as usize * height as usize];
    {
        let root = BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area();
        for (panel, area) in panels.iter().zip(root.split_evenly((rows, columns))) {
            panel.draw(&area, table, view)?;
        }
    }
    let mut png = Vec::new();
    PngEncoder::new(&mut png).write_image(&pixels, width, height, image::ExtendedColorType::Rgb8)?;
    Ok(png)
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
        range: range_of(&values),
        values,
        colours: colorous::VIRIDIS,
        tracks,
        named: Vec::new(),
    }
}

/// A table's first modes, and a few more up to its last.
///
/// # Errors
/// If drawing fails.
pub fn modes(table: &Table<'_>) -> Result<Vec<u8>> {
    let count = table.modes();
    let shown: Vec<usize> = if count <= 12 {
        (0..count).collect()
    } else {
        (0..8).chain((1..=4).map(|i| 7 + i * (count - 8) / 4)).collect()
    };
    let view = View::of(table, 300);
    let mut values = vec![Vec::new(); shown.len()];
    let mut features = vec![0.0; count];
    for point in view.points(table) {
        let is_known = point.is_some_and(|point| table.features(point, &mut features).is_ok());
        values
            .iter_mut()
            .zip(&shown)
            .for_each(|(values, &mode)| values.push(is_known.then_some(features[mode])));
    }
    let eigenvalues: Vec<f32> = table.eigenvalues().collect();
    let panel = |(values, &mode): (Vec<Option<f32>>, &usize)| {
        let [low, high] = range_of(&values);
        let peak = high.max(-low);
        let title = format!("mode {}, λ = {} /m²", mode + 1, brief(eigenvalues[mode]));
        Panel {
            title,
            quantity: "φ (1/m)".to_owned(),
            values,
            range: [-peak, peak],
            colours: colorous::RED_BLUE,
            tracks: Vec::new(),
            named: Vec::new(),
        }
    };
    render(table, &view, &values.into_iter().zip(&shown).map(panel).collect::<Vec<_>>(), 4)
}

/// The mean and the uncertainty of each of a map's first twelve channels.
///
/// # Errors
/// If drawing fails.
pub fn map(map: &mut Map<'_>, names: &[String], track: Option<&Track>) -> Result<Vec<u8>> {
    let (table, many) = (map.basis(), names.len() > 3);
    let view = View::of(table, if many { 340 } else { 520 });
    let points = view.points(table);
    let mut panels = Vec::new();
    for (channel, name) in names.iter().enumerate().take(MOST_CHANNELS) {
        let predict = |point: &Option<Point2<f32>>| map.predict((*point)?, channel).ok();
        let (means, sds): (_, Vec<_>) =
            points.iter().map(predict).map(|at| (at.map(|at| at.mean), at.map(|at| at.sd))).unzip();
        let name = &match map.model().channels()[channel].likelihood() {
            Likelihood::Bernoulli => format!("probability of {name}"),
            Likelihood::Poisson => format!("rate of {name}"),
            _ => name.clone(),
        };
        panels.push(field_panel(format!("mean {name}"), name, means, track));
        let mut uncertainty =
            field_panel(format!("uncertainty of {name}"), &format!("sd of {name}"), sds, track);
        uncertainty.colours = colorous::MAGMA;
        panels.push(uncertainty);
    }
    render(table, &view, &panels, if many { 4 } else { 2 })
}

/// Each of a simulated field's first twelve channels.
///
/// # Errors
/// If drawing fails.
pub fn field(field: &Field<'_>, track: Option<&Track>) -> Result<Vec<u8>> {
    let view = View::of(field.table(), 520);
    let points = view.points(field.table());
    let panel = |(channel, name): (usize, &String)| {
        let values = points.iter().map(|point| field.at((*point)?, channel).ok()).collect();
        field_panel(format!("true {name} (simulated)"), name, values, track)
    };
    let panels: Vec<_> = field.model().names().iter().enumerate().take(MOST_CHANNELS).map(panel).collect();
    render(field.table(), &view, &panels, 3)
}

/// A title, and a function of position in local metres.
pub type Surface<'a> = (&'a str, &'a mut dyn FnMut(Point2<f32>) -> Option<f32>);

/// Some functions of position side by side, on the colour scale of the first, which also shows the path.
///
/// # Errors
/// If drawing fails.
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
/// If drawing fails.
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
    let view = View::of(table, 420);
    let points = view.points(table);
    let mut panels: Vec<Panel<'_>> = Vec::new();
    for (title, surface) in surfaces {
        let values = points.iter().map(|point| surface((*point)?)).collect();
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
    let view = View::of(table, 760);
    let mut panel = field_panel(
        title.to_owned(),
        quantity,
        view.points(table).iter().map(|point| surface((*point)?)).collect(),
        None,
    );
    let coloured =
        paths.iter().rev().zip([RED, WHITE, BLACK]).filter(|((_, track), _)| !track.points.is_empty());
    panel.named = coloured.map(|(&(name, track), colour)| (name, track, colour)).collect();
    panel.named.reverse();
    render(table, &view, &[panel], 1)
}
