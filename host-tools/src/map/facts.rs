//! What can be said of a stored map without its table.

use super::effects::Effect;
use super::file::MapFile;
use crate::model::{Setting, settings_of};
use crate::report::json_number;
use drumhead::{Channel, Covariate};
use serde_json::{Value, json};

/// The facts of a map whose file has `size` bytes. Scripts rely on the keys.
pub(crate) fn map_facts(saved: &MapFile<'_>, effects: &[Effect], size: usize) -> Value {
    let (model, stored) = (saved.model(), &saved.stored);
    let channel = |(name, channel): (&String, &Channel)| {
        let mut facts = json!({ "name": name });
        for (key, setting) in settings_of(channel) {
            facts[key] = match setting {
                Setting::Word(word) => word.into(),
                Setting::Number(number) => json_number(number),
                Setting::List(numbers) => numbers.into_iter().map(json_number).collect(),
            };
        }
        facts
    };
    let covariate = |(name, covariate): (String, &Covariate)| json!({ "name": name, "reference": json_number(covariate.reference()), "scale": json_number(covariate.scale()) });
    let effect = |Effect { channel, name, estimate, sd }: &Effect| json!({ "channel": channel, "name": name, "estimate": json_number(*estimate), "sd": json_number(*sd) });
    let mut facts = json!({
        "kind": "map",
        "version": stored.version(),
        "modes": saved.modes(),
        "bytes": size,
        "readings": stored.readings(),
        "table": format!("{:08x}", stored.table_fingerprint()),
        "shared": model.shared,
        "spacing": model.spacing.map(json_number),
        "half_life": model.half_life.map(json_number),
        "channels": model.names.iter().zip(&model.channels).map(channel).collect::<Vec<_>>(),
        "covariates": model.covariate_columns.names().into_iter().zip(&model.covariates).map(covariate).collect::<Vec<_>>(),
        "effects": effects.iter().map(effect).collect::<Vec<_>>(),
    });
    if let Some(whole) = saved.of_atlas {
        facts["tiles"] = whole.tiles().len().into();
        facts["mapped_tiles"] = saved.tiles().iter().flatten().count().into();
    }
    facts
}
