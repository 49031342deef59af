//! Draws `banana.png`: the decision boundary on the banana data as the modes grow from 4 to 64,
//! as in figure 5 of Solin and Kok (2019).

mod common;

use anyhow::{Context, Result};
use drumhead::Table;
use drumhead_tools::{Columns, Draft, Log, Report, Survey, Wall, batch, learn, plot};
use std::path::Path;

const MODES: [usize; 6] = [4, 8, 16, 32, 48, 64];
const KNOWN: &str = r#"
    spacing = 0
    [[channel]]
    name = "label"
    likelihood = "bernoulli"
    kernel = "matern52"
    mean = 0
"#;

/// The evidence lower bound with each number of modes, and the picture.
fn experiment(samples: &Path) -> Result<(Vec<f64>, Vec<u8>)> {
    let solve = |modes| common::table(Some(samples.with_file_name("plan.geojson")), Wall::Dirichlet, modes);
    let files = MODES.into_iter().map(solve).collect::<Result<Vec<_>>>()?;
    let tables = files.iter().map(|bytes| Table::new(bytes)).collect::<Result<Vec<_>, _>>()?;
    let survey = Survey::new(&tables[0], vec![Log::open(samples)?], Columns::default())?;
    let fit = |table| learn(table, &survey, &Draft::from_toml(KNOWN)?, Report::SILENT);
    let models = tables.iter().map(fit).collect::<Result<Vec<_>>>()?;

    let (mut memories, mut fits, mut probabilities) = (MODES.map(|_| Vec::new()), Vec::new(), Vec::new());
    for ((table, model), memory) in tables.iter().zip(&models).zip(&mut memories) {
        let mut map = model.start(table, memory)?;
        fits.push(batch(&mut map, &survey, Report::SILENT)?);
        probabilities.push(move |at| Some(map.predict(at, 0).ok()?.mean));
    }
    let titles: Vec<String> =
        MODES.iter().zip(&fits).map(|(modes, fit)| format!("{modes} modes, ELBO {:.1}", fit.bound)).collect();
    let mut surfaces: Vec<plot::Surface<'_>> =
        titles.iter().zip(&mut probabilities).map(|(title, map)| (title.as_str(), map as _)).collect();
    let picture = plot::compare_probabilities(&tables[0], &mut surfaces, Some(&fits[0].track))?;
    Ok((fits.iter().map(|fit| fit.bound).collect(), picture))
}

fn main() -> Result<()> {
    let samples = common::data("banana/samples.csv").context("this needs the public data")?;
    Ok(std::fs::write("banana.png", experiment(&samples)?.1)?)
}

#[test]
fn more_modes_explain_the_labels_better() {
    let Some(samples) = common::data("banana/samples.csv") else { return };
    let (bounds, _) = experiment(&samples).unwrap();
    assert!(bounds[5] > bounds[0] + 20.0, "{bounds:?}");
}
