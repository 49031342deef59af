//! The features of a GeoJSON file or a shapefile, and which of them are floor, obstacle or wall.

use super::drawing::{RawDrawing, Rings};
use super::walls::Marking;
use super::{PlanOptions, Wall, shores};
use crate::geometry::plane::Xy;
use crate::report::{Report, list, quoted};
use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};
use std::collections::BTreeSet;

/// OpenStreetMap, IMDF and building models give a storey by a property that has one of these stems and one of these ends.
const LEVEL_KEYS: [&[&str]; 2] =
    [&["level", "floor", "storey", "story", "ordinal"], &["", "id", "name", "no", "num", "number", "ref"]];
/// The most levels in a range such as 0-2.
const MOST_LEVELS: i32 = 200;

#[derive(Default)]
pub(super) struct Feature {
    pub properties: Map<String, Value>,
    pub polygons: Vec<Rings>,
    pub lines: Vec<Vec<Xy>>,
}

impl Feature {
    /// A property's values as text. A list, or OpenStreetMap's `0;1`, has several. Keys match in any case, as a
    /// shapefile's are often in capitals. Unless there is a property of that name, `geometry` is polygon or line.
    fn values(&self, key: &str) -> Vec<String> {
        let own = self.listed(key);
        match key {
            "geometry" if own.is_empty() => {
                let kinds = [("polygon", self.polygons.len()), ("line", self.lines.len())].into_iter();
                kinds.filter(|(_, count)| *count > 0).map(|(kind, _)| kind.to_owned()).collect()
            }
            _ if key.eq_ignore_ascii_case("level") => {
                own.into_iter().chain(self.listed("repeat_on")).flat_map(levels_in).collect()
            }
            _ => own,
        }
    }

    fn listed(&self, key: &str) -> Vec<String> {
        let loosely =
            || self.properties.iter().find(|(own, _)| own.eq_ignore_ascii_case(key)).map(|(_, value)| value);
        let texts = |value: &Value| match value {
            Value::Null => Vec::new(),
            Value::String(text) => text.split(';').map(plain).filter(|text| !text.is_empty()).collect(),
            other => vec![plain(&other.to_string())],
        };
        match self.properties.get(key).or_else(loosely) {
            Some(Value::Array(items)) => items.iter().flat_map(texts).collect(),
            value => value.map(texts).unwrap_or_default(),
        }
    }

    /// Our property is `walls`. `wall` may be another tool's, so it counts only with one of our words.
    fn wall(&self) -> Result<Option<Wall>> {
        let word = |key: &str| self.values(key).first().map(|text| text.to_lowercase());
        let own = word("walls").filter(|word| !["yes", "no", "true", "false"].contains(&word.as_str()));
        let shared = || {
            word("wall")
                .filter(|word| ["neumann", "dirichlet", "robin"].iter().any(|start| word.starts_with(start)))
        };
        own.or_else(shared).map(|word| word.parse().map_err(anyhow::Error::msg)).transpose()
    }
}

/// OpenStreetMap writes a run of levels as 0-2, or -2--1.
fn levels_in(text: String) -> Vec<String> {
    let range = text
        .match_indices('-')
        .find_map(|(at, _)| Some((text[..at].parse::<i16>().ok()?, text[at + 1..].parse::<i16>().ok()?)));
    match range.filter(|&(low, high)| (0..MOST_LEVELS).contains(&(i32::from(high) - i32::from(low)))) {
        Some((low, high)) => (low..=high).map(|level| level.to_string()).collect(),
        None => vec![text],
    }
}

fn is_level_key(key: &str) -> bool {
    let (key, [stems, ends]) = (key.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""), LEVEL_KEYS);
    stems.iter().any(|stem| key.strip_prefix(stem).is_some_and(|end| ends.contains(&end)))
}

/// Trimmed, and if it is a number then in one spelling.
fn plain(text: &str) -> String {
    let number = text.trim().parse::<f64>().ok().filter(|number| number.abs() < 1e15);
    number.map_or_else(|| text.trim().to_owned(), |number| (number + 0.0).to_string())
}

/// `KEY`, `KEY=A,B` or `KEY!=A,B`.
struct Condition<'a> {
    text: &'a str,
    key: &'a str,
    values: Option<&'a str>,
    is_negated: bool,
}

impl<'a> Condition<'a> {
    fn new(text: &'a str) -> Self {
        let (key, values) = text.split_once('=').map_or((text, None), |(key, values)| (key, Some(values)));
        Self { text, key: key.trim_end_matches('!').trim(), values, is_negated: key.ends_with('!') }
    }

    fn holds(&self, feature: &Feature) -> bool {
        let is_wanted = |own: &String| {
            self.values.is_none_or(|all| {
                all.split(',').chain([all]).any(|value| plain(value).to_lowercase() == own.to_lowercase())
            })
        };
        feature.values(self.key).iter().any(is_wanted) != self.is_negated
    }

    /// Refuses one that no feature meets, as it is probably mistyped.
    fn check(&self, flag: &str, features: &[Feature]) -> Result<()> {
        let values: BTreeSet<String> = features.iter().flat_map(|feature| feature.values(self.key)).collect();
        let keys: BTreeSet<&str> =
            features.iter().flat_map(|feature| feature.properties.keys().map(String::as_str)).collect();
        ensure!(
            !values.is_empty(),
            "no feature has the property {} that {flag} names. They have: {}",
            quoted(self.key),
            list(keys.into_iter())
        );
        ensure!(
            features.iter().any(|feature| self.holds(feature)),
            "no feature meets {flag} {}. The values are {}",
            quoted(self.text),
            list(values.iter().map(String::as_str))
        );
        Ok(())
    }
}

/// Sorts the features by the options. Each is known by its number in the file.
pub(super) fn draw(features: Vec<Feature>, options: &PlanOptions, report: Report) -> Result<RawDrawing> {
    let [wanted, blocking] = [&options.select, &options.obstacles]
        .map(|texts| Vec::from_iter(texts.iter().map(|text| Condition::new(text))));
    wanted.iter().try_for_each(|condition| condition.check("--where", &features))?;
    blocking.iter().try_for_each(|condition| condition.check("--obstacles", &features))?;
    let is_obstacle = |feature: &Feature| blocking.iter().any(|condition| condition.holds(feature));
    let is_wall = |feature: &Feature| feature.polygons.is_empty() && !matches!(feature.wall(), Ok(None));
    // What picks out the rooms need not hold of what stands in them, but what picks out the level must.
    let binding = |kind: &dyn Fn(&Feature) -> bool| -> Vec<&Condition<'_>> {
        let tells_apart = |condition: &Condition<'_>| {
            !condition.is_negated && features.iter().any(|other| kind(other) && condition.holds(other))
        };
        wanted.iter().filter(|condition| is_level_key(condition.key) || tells_apart(condition)).collect()
    };
    let (of_obstacles, of_walls) = (binding(&is_obstacle), binding(&is_wall));
    let is_chosen = |feature: &Feature| {
        let is_met =
            |condition: &&Condition<'_>| condition.holds(feature) || feature.values(condition.key).is_empty();
        match (is_obstacle(feature), is_wall(feature)) {
            (true, _) => of_obstacles.iter().all(is_met),
            (_, true) => of_walls.iter().all(is_met),
            _ => wanted.iter().all(|condition| condition.holds(feature)),
        }
    };
    let chosen: Vec<(usize, &Feature)> =
        features.iter().enumerate().filter(|(_, feature)| is_chosen(feature)).collect();
    warn_of_levels(
        chosen.iter().map(|(_, feature)| *feature).filter(|feature| !is_obstacle(feature)),
        report,
    );

    if !blocking.is_empty()
        && !chosen.iter().any(|(_, feature)| is_obstacle(feature) && !feature.values("geometry").is_empty())
    {
        report.warn(
            "--obstacles cuts nothing out: none of those features is a polygon or a line of this level",
        );
    }
    let has_polygons =
        chosen.iter().any(|(_, feature)| !is_obstacle(feature) && !feature.polygons.is_empty());
    let (mut raw, mut loose) = (RawDrawing::default(), Vec::new());
    for &(index, feature) in &chosen {
        let (label, blocks) = (format!("feature {}", index + 1), is_obstacle(feature));
        let wall = feature.wall().with_context(|| label.clone())?;
        let mut mark = |line: Vec<Xy>, wall: Wall, is_line: bool| {
            raw.markings.push(Marking { line, wall, label: label.clone(), is_line })
        };
        for (ring, wall) in feature.polygons.iter().flatten().filter_map(|ring| Some((ring, wall?))) {
            mark(ring.iter().chain(ring.first()).copied().collect(), wall, false);
        }
        for line in &feature.lines {
            let wall = wall.or(blocks.then_some(options.walls));
            wall.into_iter().for_each(|wall| mark(line.clone(), wall, true));
            if !blocks && (wall.is_none() || !has_polygons) {
                loose.push((line.clone(), wall.is_some()));
            }
        }
        if blocks { &mut raw.obstacles } else { &mut raw.polygons }.extend(feature.polygons.iter().cloned());
    }
    let mut left_out = loose.len();
    if !has_polygons {
        let shores = shores::close(loose)?;
        if shores.rings.is_empty() {
            match (shores.first_gap, wanted.is_empty()) {
                (Some([from, to]), _) => bail!(
                    "it has no polygon, and its lines do not close: one runs from ({}, {}) to ({}, {}). Join its ends, or draw the floor as a Polygon",
                    from.x,
                    from.y,
                    to.x,
                    to.y
                ),
                (None, true) => bail!("the plan is empty: it has no Polygon, MultiPolygon or closed line"),
                (None, false) => bail!("no polygon meets every --where"),
            }
        }
        report.note(format_args!(
            "taking {} closed lines as the outline, and any inside another as an island",
            shores.rings.len()
        ));
        (raw.polygons, left_out) = (shores::nest(shores.rings)?, shores.open);
    }
    if left_out > 0 {
        report.warn(format_args!(
            "left out {left_out} lines; if they are walls, give each the property \"walls\": \"neumann\", or pick them with --obstacles. \
             If they are the shore and the polygons its islands, give --obstacles geometry=polygon"
        ));
    }
    Ok(raw)
}

fn warn_of_levels<'f>(features: impl Iterator<Item = &'f Feature> + Clone, report: Report) {
    let keys = features.clone().flat_map(|feature| feature.properties.keys()).filter(|key| is_level_key(key));
    for key in BTreeSet::from_iter(keys) {
        // A stair that is on every level shows nothing.
        let each: Vec<Vec<String>> =
            features.clone().map(|feature| feature.values(key)).filter(|levels| !levels.is_empty()).collect();
        let levels: BTreeSet<&String> = each.iter().flatten().collect();
        if let Some(first) =
            levels.first().filter(|_| !each[0].iter().any(|level| each.iter().all(|own| own.contains(level))))
        {
            return report.warn(format_args!(
                "the plan has {} levels ({}), which are laid over each other as one floor; choose one, as in --where {}={}",
                levels.len(),
                list(levels.iter().map(|level| level.as_str())),
                key.escape_debug(), first.escape_debug()
            ));
        }
    }
}
