//! What a map has learned besides its field: its trend, and the effects of its covariates.

use crate::log::CovariateColumns;
use crate::model::names_for;
use anyhow::Result;
use drumhead::{Basis, Map, Prediction};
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

/// Every effect in a map whose channels and covariates have these names. O(m²) for each.
pub(crate) fn effects(
    map: &mut Map<'_, impl Basis>,
    names: &[String],
    covariates: &CovariateColumns,
) -> Result<Vec<Effect>> {
    let (model, mut effects) = (*map.model(), Vec::new());
    let mut add = |channel: &str, name: &str, Prediction { mean, sd, .. }: Prediction| {
        effects.push(Effect { channel: channel.to_owned(), name: name.to_owned(), estimate: mean, sd });
    };
    if covariates.is_magnetometer {
        let [ahead, left] = map.hard_iron()?;
        add("hard iron", "ahead", ahead);
        add("hard iron", "left", left);
    }
    let first_shown = if covariates.is_magnetometer { covariates.heading_count() } else { 0 };
    for (index, (channel, name)) in
        model.channels().iter().zip(names_for(names, model.channels().len())).enumerate()
    {
        if channel.trend() > 0.0 {
            let axes = ["trend in x", "trend in y"].into_iter().take(map.basis().dimensions());
            axes.zip(map.trend(index)?).for_each(|(axis, slope)| add(&name, axis, slope));
        }
        for (covariate, own_name) in covariates.names().iter().enumerate().skip(first_shown) {
            add(&name, own_name, map.covariate_effect(index, covariate)?);
        }
    }
    Ok(effects)
}
