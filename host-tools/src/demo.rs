//! Maps a simulated field in a built-in flat, with and without knowing the walls.

use crate::basis::{TableOptions, make_table};
use crate::learn::learn;
use crate::log::{Columns, Log};
use crate::map::{Note, export};
use crate::model::{Draft, NamedModel};
use crate::plan::{Plan, PlanOptions};
use crate::plot;
use crate::report::Report;
use crate::simulate::{self, Drive, Field};
use crate::survey::{Survey, replay};
use anyhow::Result;
use drumhead::{Channel, Kernel, Map, Model, Point2, Table};

const PLAN: &str = include_str!("demo.geojson");
const MODES: usize = 128;
/// The truth has more modes than the map, as a real field has.
const TRUE_MODES: usize = 256;
/// Three sensors that are read together: name, mean and sigma.
const SENSORS: [(&str, f32, f32); 3] =
    [("temperature", 21.0, 2.0), ("humidity", 45.0, 6.0), ("co2", 800.0, 120.0)];

/// What the demo found and made.
pub(crate) struct Demo {
    /// Of the flat, in m².
    pub area: f32,
    /// Each channel's name, and its RMS error over the floor with the walls and without them.
    pub errors: Vec<(String, [f32; 2])>,
    /// The name and the bytes of each file.
    pub files: Vec<(&'static str, Vec<u8>)>,
}

/// Goes the whole way from a plan to pictures. It reads and writes no file.
pub(crate) fn demo(report: Report) -> Result<Demo> {
    let plan = Plan::from_geojson(PLAN, &PlanOptions::default(), Report::WARNINGS)?;
    let walled = make_table(&plan, &TableOptions::new(MODES), report)?;
    let table = Table::new(&walled)?;

    report.note("simulating a field and a robot");
    let fine = make_table(&plan, &TableOptions::new(TRUE_MODES), Report::WARNINGS)?;
    let fine = Table::new(&fine)?;
    let names = SENSORS.map(|(name, ..)| name.to_owned());
    let channels = SENSORS.map(|(_, mean, sigma)| {
        Channel::new(sigma, 2.0, 0.1 * sigma).with_kernel(Kernel::Matern52).with_mean(mean)
    });
    let true_model = NamedModel::new(&Model::new(&channels), &names);
    let field = Field::draw(&fine, &true_model, 0);
    let (mut log, mut truth) = (Vec::new(), Vec::new());
    simulate::write_log(&fine, &field, &Drive { rows: 50_000, rate: 50.0, speed: 0.15, seed: 0 }, &mut log)?;
    simulate::write_truth(&fine, &field, &mut truth)?;
    let survey = Survey::new(
        &table,
        vec![Log::from_text("log.csv", str::from_utf8(&log)?)],
        Columns { values: names.to_vec(), ..Columns::default() },
    )?;

    // The same method with no walls: a box whose sides are too far off to matter.
    let [low, high] = table.bounds().map(|corner| [f64::from(corner.x), f64::from(corner.y)]);
    let options = PlanOptions { margin: 1.5, ..PlanOptions::default() };
    let open = make_table(
        &Plan::from_outline(&[low, [high[0], low[1]], high, [low[0], high[1]]], &options)?,
        &TableOptions::new(TRUE_MODES),
        Report::WARNINGS,
    )?;
    let open = Table::new(&open)?;

    let draft = Draft { shared: Some(true), ..Draft::new(&names) };
    let (model, open_model) =
        (learn(&table, &survey, &draft, report)?, learn(&open, &survey, &draft, Report::SILENT)?);
    let (mut memory, mut open_memory) = (Vec::new(), Vec::new());
    let (mut map, mut open_map) =
        (model.start(&table, &mut memory)?, open_model.start(&open, &mut open_memory)?);
    let track = replay(&mut map, &survey, report)?;
    replay(&mut open_map, &survey, report)?;

    let (points, mut errors) = (simulate::grid(&fine, 4000), Vec::new());
    for (channel, name) in names.iter().enumerate() {
        let both = [
            rms_error(&mut map, &field, &points, channel)?,
            rms_error(&mut open_map, &field, &points, channel)?,
        ];
        errors.push((name.clone(), both));
    }
    let mut files = vec![
        ("plan.geojson", PLAN.into()),
        ("plan.table", walled.clone()),
        ("log.csv", log),
        ("truth.csv", truth),
        ("model.toml", model.to_toml(&table).into()),
        ("field.map", export(&mut map, &Note::of(&model))?),
        ("modes.png", plot::modes(&table)?),
        ("map.png", plot::map(&mut map, &names, Some(&track))?),
    ];
    let surfaces: &mut [plot::Surface<'_>] = &mut [
        ("the simulated truth, and the path", &mut |point| field.at(point, 0).ok()),
        ("mapped with the walls", &mut |point| map.mean(point, 0).ok()),
        ("mapped without the walls", &mut |point| open_map.mean(point, 0).ok()),
    ];
    files.push(("walls.png", plot::compare(&table, "temperature (°C)", surfaces, Some(&track))?));
    Ok(Demo { area: table.area(), errors, files })
}

fn rms_error(map: &mut Map<'_>, field: &Field<'_>, points: &[Point2<f32>], channel: usize) -> Result<f32> {
    let square = |&point| Ok((map.mean(point, channel)? - field.at(point, channel)?).powi(2));
    Ok((points.iter().map(square).sum::<Result<f32>>()? / points.len() as f32).sqrt())
}
