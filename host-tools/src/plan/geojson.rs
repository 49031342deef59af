//! Reads the features of GeoJSON, and what it says of their coordinates.

use super::PlanOptions;
use super::drawing::RawDrawing;
use super::features::{self, Feature};
use super::frame::Declared;
use crate::geometry::plane::{Xy, xy};
use crate::geometry::units::Units;
use crate::report::Report;
use anyhow::{Context, Result, anyhow, bail};
use geojson::{GeoJson, GeometryValue, Position};
use serde_json::Value;

pub(super) fn read(text: &str, options: &PlanOptions, report: Report) -> Result<RawDrawing> {
    let mut json: Value = serde_json::from_str(text).map_err(|error| {
        anyhow!("it is not valid JSON: {error}; mend that place (JSON has no comments or trailing commas)")
    })?;
    let declared = declared(&json);
    let empty_parts = tidy(&mut json, false);
    let parsed: GeoJson = serde_json::from_value(json)
        .context("it is not GeoJSON; give a Polygon or MultiPolygon, bare or in features")?;
    let features = match parsed {
        GeoJson::Geometry(geometry) => vec![geometry.into()],
        GeoJson::Feature(feature) => vec![feature],
        GeoJson::FeatureCollection(collection) => collection.features,
    };
    let convert = |(index, own): (usize, geojson::Feature)| {
        let mut feature = Feature { properties: own.properties.unwrap_or_default(), ..Feature::default() };
        let added = own.geometry.iter().try_for_each(|geometry| add(&mut feature, &geometry.value));
        added.with_context(|| format!("feature {}", index + 1)).map(|()| feature)
    };
    let features = features.into_iter().enumerate().map(convert).collect::<Result<_>>()?;
    Ok(RawDrawing { declared, empty_parts, ..features::draw(features, options, report)? })
}

/// Takes out the empty lists among coordinates, which the GeoJSON reader refuses, and counts them.
///
/// It also respells each number. If another crate in the build turns on serde_json's arbitrary precision, one such as
/// 1E0 keeps its spelling, and is refused too.
fn tidy(json: &mut Value, is_coordinates: bool) -> usize {
    match json {
        Value::Number(number) if is_coordinates => *json = number.as_f64().into(),
        Value::Array(items) => {
            let within: usize = items.iter_mut().map(|item| tidy(item, is_coordinates)).sum();
            let count = items.len();
            items.retain(|item| !is_coordinates || !item.as_array().is_some_and(Vec::is_empty));
            return within.max(count - items.len());
        }
        Value::Object(members) => {
            let others = members.iter_mut().filter(|(key, _)| *key != "properties");
            let count =
                others.map(|(key, value)| tidy(value, ["coordinates", "bbox"].contains(&key.as_str()))).sum();
            if members.get("coordinates").and_then(Value::as_array).is_some_and(Vec::is_empty) {
                *json = serde_json::json!({ "type": "GeometryCollection", "geometries": [] });
                return usize::max(count, 1);
            }
            return count;
        }
        _ => {}
    }
    0
}

/// What `crs` and `units` members say: the file's own first, and then its features'.
fn declared(json: &Value) -> Declared {
    let features = json["features"].as_array().into_iter().flatten();
    let holders = || {
        [json]
            .into_iter()
            .chain(features.clone())
            .flat_map(|holder| [holder, &holder["geometry"], &holder["properties"]])
    };
    let name = |crs: &Value| match [
        crs,
        &crs["properties"]["name"],
        &crs["properties"]["code"],
        &crs["properties"]["href"],
    ] {
        [Value::String(name), ..] | [_, Value::String(name), ..] | [.., Value::String(name)] => {
            Some(name.clone())
        }
        [Value::Number(code), ..] | [_, _, Value::Number(code), _] => Some(format!("EPSG:{code}")),
        [_, _, Value::String(code), _] => Some(format!("EPSG:{code}")),
        _ => crs.is_object().then(|| crs.to_string()),
    };
    let units = |holder: &Value| Declared::units_named_by(holder["units"].as_str()?);
    let own_properties = Some(&json["properties"]).filter(|_| json["type"] != "Feature");
    let attribute = holders().find_map(|holder| {
        let has_numbers = holder
            .as_object()?
            .iter()
            .any(|(key, value)| value.is_number() && !["id", "fid", "level"].contains(&key.as_str()));
        Some((units(holder)?, has_numbers))
            .filter(|&(units, _): &(Units, bool)| units != Units::Degrees || !has_numbers)
    });
    Declared {
        crs: holders().find_map(|holder| name(&holder["crs"])),
        units: units(json).or_else(|| units(own_properties?)),
        attribute,
    }
}

fn add(feature: &mut Feature, geometry: &GeometryValue) -> Result<()> {
    let (polygons, lines): (&[_], &[_]) = match geometry {
        GeometryValue::Polygon { coordinates } => (std::slice::from_ref(coordinates), &[]),
        GeometryValue::MultiPolygon { coordinates } => (coordinates, &[]),
        GeometryValue::LineString { coordinates } => (&[], std::slice::from_ref(coordinates)),
        GeometryValue::MultiLineString { coordinates } => (&[], coordinates),
        GeometryValue::GeometryCollection { geometries } => {
            return geometries.iter().try_for_each(|inner| add(feature, &inner.value));
        }
        GeometryValue::Point { .. } | GeometryValue::MultiPoint { .. } => return Ok(()),
    };
    for line in lines {
        feature.lines.push(points(line)?);
    }
    for polygon in polygons {
        feature.polygons.push(polygon.iter().map(|ring| points(ring)).collect::<Result<_>>()?);
    }
    Ok(())
}

fn points(positions: &[Position]) -> Result<Vec<Xy>> {
    let point = |position: &Position| match position.as_slice() {
        [x, y, ..] => Ok(xy(*x, *y)),
        _ => bail!("a position has fewer than two numbers"),
    };
    positions.iter().map(point).collect()
}
