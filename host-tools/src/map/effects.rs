//! What a map has learned besides its field: its trend, and the effects of its covariates.

use super::maps::Maps;
use crate::log::CovariateColumns;
use crate::model::NamedModel;
use anyhow::Result;
use drumhead::{Basis, Map};
use serde::{Deserialize, Serialize};

/// How much a channel changes for each unit of something. Scripts rely on the fields' names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Effect {
    pub channel: String,
    /// A covariate, an axis of the trend, or a part of a magnetometer's offset.
    pub name: String,
    pub estimate: f32,
    pub sd: f32,
}

const HARD_IRON: &str = "hard iron";
const HARD_IRON_PARTS: [&str; 2] = ["ahead", "left"];

impl Effect {
    /// From the estimate and the sd of each part of a magnetometer's offset.
    pub fn of_hard_iron(parts: [[f32; 2]; 2]) -> Vec<Self> {
        let effect = |(name, [estimate, sd]): (&str, [f32; 2])| Self {
            channel: HARD_IRON.to_owned(),
            name: name.to_owned(),
            estimate,
            sd,
        };
        HARD_IRON_PARTS.into_iter().zip(parts).map(effect).collect()
    }

    /// The offset among some effects, if there is one.
    pub fn hard_iron_among(effects: &[Self]) -> Option<[f32; 2]> {
        let [ahead, left] = HARD_IRON_PARTS
            .map(|part| effects.iter().find(|effect| effect.channel == HARD_IRON && effect.name == part));
        Some([ahead?.estimate, left?.estimate])
    }
}

/// Every effect in a map of this model. O(m²) for each. Each tile of an atlas has a trend of its own, and those are left out.
pub(crate) fn effects(maps: &mut Maps<'_>, model: &NamedModel) -> Result<Vec<Effect>> {
    let (covariates, mut effects) = (&model.covariate_columns, Vec::new());
    if covariates.is_magnetometer {
        effects.extend(Effect::of_hard_iron(maps.pooled(Map::hard_iron)?));
    }
    let mut add = |channel: &str, name: &str, [estimate, sd]: [f32; 2]| {
        effects.push(Effect { channel: channel.to_owned(), name: name.to_owned(), estimate, sd });
    };
    let first_shown = if covariates.is_magnetometer { covariates.heading_count() } else { 0 };
    for (index, (channel, name)) in model.channels.iter().zip(model.names()).enumerate() {
        if channel.trend() > 0.0 && maps.ground().atlas.is_none() {
            let axes = ["trend in x", "trend in y"].into_iter().take(maps.ground().basis.dimensions());
            axes.zip(maps.pooled(|map| map.trend(index))?).for_each(|(axis, slope)| add(name, axis, slope));
        }
        for (covariate, shown) in covariates.names().iter().enumerate().skip(first_shown) {
            let [effect] = maps.pooled(|map| Ok([map.covariate_effect(index, covariate)?]))?;
            add(name, shown, effect);
        }
    }
    Ok(effects)
}

/// Takes what a map has learned of its covariates off new readings, so that they can be compared with its field alone.
#[derive(Default)]
pub(crate) struct Corrections {
    pub columns: CovariateColumns,
    /// Ahead and to the left, if the map is of a magnetometer.
    pub hard_iron: Option<[f32; 2]>,
    /// For each covariate that is not of the heading, its reference, and its effect on each channel.
    effects: Vec<(f32, Vec<f32>)>,
}

impl Corrections {
    pub fn of(maps: &mut Maps<'_>, columns: &CovariateColumns) -> Result<Self> {
        let model = maps.model();
        let hard_iron = columns.is_magnetometer.then(|| maps.pooled(Map::hard_iron)).transpose()?;
        let mut effects = Vec::new();
        for (index, covariate) in model.covariates().iter().enumerate().skip(columns.heading_count()) {
            let effect =
                |channel: usize| Ok(maps.pooled(|map| Ok([map.covariate_effect(channel, index)?]))?[0][0]);
            effects.push((
                covariate.reference(),
                (0..model.channels().len()).map(effect).collect::<Result<_>>()?,
            ));
        }
        Ok(Self {
            columns: columns.clone(),
            hard_iron: hard_iron.map(|parts| parts.map(|[estimate, _]| estimate)),
            effects,
        })
    }

    /// What the covariates of [`CovariateColumns::others`] add to a channel. `None` if any is missing.
    pub fn effect_on(&self, channel: usize, covariates: &[Option<f32>]) -> Option<f32> {
        let terms = self.effects.iter().zip(covariates);
        terms.map(|((reference, effects), value)| Some(effects[channel] * ((*value)? - reference))).sum()
    }
}
