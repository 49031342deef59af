//! Draws `banana.png`: the decision boundary on the banana data as the modes grow from 4 to 64,
//! as in figure 5 of Solin and Kok (2019).

mod common;

use anyhow::{Context, Result};
use drumhead::{Kernel, Likelihood, Table};
use drumhead_tools::{Columns, Draft, Given, Log, Report, Survey, Wall, batch, learn, plot};

fn main() -> Result<()> {
    let samples = common::data("banana/samples.csv").context("this needs the public data")?;

    let mut given = Given::default();
    (given.kernel, given.likelihood, given.mean) = (Some(Kernel::Matern52), Likelihood::Bernoulli, Some(0.0));
    let mut draft = Draft::new(&["label".to_owned()], given);
    draft.spacing = Some(0.0);

    let (mut maps, mut titles) = (Vec::new(), Vec::new());
    for modes in [4, 8, 16, 32, 48, 64] {
        let table = &*Box::leak(Box::new(Table::new(
            common::table(common::data("banana/plan.geojson"), Wall::Dirichlet, modes)?.leak(),
        )?));
        let survey = Survey::new(table, vec![Log::open(&samples)?], Columns::default())?;
        let model = Box::leak(Box::new(learn(table, &survey, &draft, Report::SILENT)?));
        let mut map = model.start(table, Box::leak(Box::default()))?;
        let (track, bound) = batch(&mut map, &survey, Report::SILENT)?;
        titles.push(format!("{modes} modes, ELBO {bound:.1}"));
        maps.push((map, track));
    }
    let (table, track) = (maps[0].0.basis(), maps[0].1.clone());
    let mut probabilities: Vec<_> =
        maps.into_iter().map(|(mut map, _)| move |at| Some(map.predict(at, 0).ok()?.mean)).collect();
    let mut surfaces: Vec<plot::Surface<'_>> =
        titles.iter().zip(&mut probabilities).map(|(title, map)| (title.as_str(), map as _)).collect();
    Ok(std::fs::write("banana.png", plot::compare_probabilities(table, &mut surfaces, Some(&track))?)?)
}
