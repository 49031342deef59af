//! Reads an ESRI shapefile: the shapes of its .shp, the properties of its .dbf, and the coordinate system of its .prj.

use super::drawing::RawDrawing;
use super::features::{self, Feature};
use super::frame::Declared;
use super::{PlanOptions, shores};
use crate::files::{self, text};
use crate::geometry::plane::{Xy, xy};
use crate::report::Report;
use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};
use shapefile::dbase::encoding::EncodingRs;
use shapefile::dbase::{FieldValue, ReaderBuilder};
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};
use std::io::Cursor;
use std::path::Path;

const MAGIC: &[u8] = b"\0\0\x27\x0a";
/// The bytes before the first record, and before each record's contents.
const FILE_HEADER: usize = 100;
const RECORD_HEADER: usize = 8;
/// In bytes. It is some four times what the limit on vertices takes.
const LARGEST: usize = 1 << 27;

pub(super) fn is_shapefile(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

pub(super) fn read(path: &Path, bytes: &[u8], options: &PlanOptions, report: Report) -> Result<RawDrawing> {
    ensure!(
        !path.extension().is_some_and(|end| end.eq_ignore_ascii_case("shx")),
        "this is a shapefile's index; give its .shp"
    );
    ensure!(
        bytes.len() <= LARGEST,
        "it is over the limit of {} MiB; cut the part that you need out of it",
        LARGEST >> 20
    );
    let damaged = "the shapefile is damaged or cut short; export it again";
    check_counts(bytes).context(damaged)?;
    let shapes = ShapeReader::new(Cursor::new(bytes)).and_then(ShapeReader::read).context(damaged)?;
    let beside = |end: &str| {
        let path = [end.to_owned(), end.to_uppercase()]
            .map(|end| path.with_extension(end))
            .into_iter()
            .find(|path| path.is_file());
        path.map(|path| files::read(&path)).transpose()
    };
    let code_page = beside("cpg")?.map(|bytes| text::decode(&bytes));
    let properties = match beside("dbf")?
        .map(|table| properties(&table, code_page.as_deref(), shapes.len()))
        .transpose()
    {
        Ok(Some(properties)) => properties,
        other => {
            other.err().into_iter().for_each(|why| {
                report
                    .warn(format_args!("its .dbf cannot be read, so its features have no properties: {why}"))
            });
            vec![Some(Map::new()); shapes.len()]
        }
    };
    let feature = |(shape, properties): (&Shape, Option<Map<String, Value>>)| match properties {
        Some(properties) => Ok(Feature { properties, ..geometry(shape)? }),
        None => Ok(Feature::default()),
    };
    let features = shapes.iter().zip(properties).map(feature).collect::<Result<_>>()?;
    let crs = beside("prj")?.map(|bytes| text::decode(&bytes)).filter(|text| !text.trim().is_empty());
    Ok(RawDrawing {
        declared: Declared { crs, ..Declared::default() },
        ..features::draw(features, options, report)?
    })
}

/// The reader trusts the counts in a record, so they are held against its length first.
fn check_counts(bytes: &[u8]) -> Option<()> {
    let word = |bytes: &[u8], at: usize| bytes.get(at..)?.first_chunk().copied();
    let length =
        |bytes: &[u8], at| 2_usize.checked_mul(i32::from_be_bytes(word(bytes, at)?).try_into().ok()?);
    let mut rest = bytes.get(FILE_HEADER..length(bytes, 24)?)?;
    while !rest.is_empty() {
        let record;
        (record, rest) = rest.get(RECORD_HEADER..)?.split_at_checked(length(rest, 4)?)?;
        let count = |at: usize| usize::try_from(i32::from_le_bytes(word(record, at)?)).ok();
        match count(0)? {
            // Lines, polygons and patches: a box, the counts of parts and points, and where each part starts.
            3 | 5 | 13 | 15 | 23 | 25 | 31 => {
                let (parts, points) = (count(36)?, count(40)?);
                record.get(..44 + 4 * parts + 16 * points)?;
                let starts: Vec<usize> = (0..parts)
                    .map(|part| count(44 + 4 * part))
                    .chain([Some(points)])
                    .collect::<Option<_>>()?;
                starts.is_sorted().then_some(())?;
            }
            8 | 18 | 28 => _ = record.get(..40 + 16 * count(36)?)?,
            _ => {}
        }
    }
    Some(())
}

fn geometry(shape: &Shape) -> Result<Feature> {
    fn points(points: &[impl HasXY]) -> Vec<Xy> {
        points.iter().map(|point| xy(point.x(), point.y())).collect()
    }
    // Writers often get the direction of a hole wrong, so only its place counts.
    fn polygon(rings: &[PolygonRing<impl HasXY>]) -> Result<Feature> {
        Ok(Feature {
            polygons: shores::nest(rings.iter().map(|ring| points(ring.points())).collect())?,
            ..Feature::default()
        })
    }
    fn line(parts: &[Vec<impl HasXY>]) -> Result<Feature> {
        Ok(Feature { lines: parts.iter().map(|part| points(part)).collect(), ..Feature::default() })
    }
    match shape {
        Shape::Polygon(shape) => polygon(shape.rings()),
        Shape::PolygonM(shape) => polygon(shape.rings()),
        Shape::PolygonZ(shape) => polygon(shape.rings()),
        Shape::Polyline(shape) => line(shape.parts()),
        Shape::PolylineM(shape) => line(shape.parts()),
        Shape::PolylineZ(shape) => line(shape.parts()),
        Shape::Multipatch(_) => bail!("it has 3-D patches; export their footprints as polygons"),
        _ => Ok(Feature::default()),
    }
}

/// For each shape, unless it has been deleted.
fn properties(
    table: &[u8],
    code_page: Option<&str>,
    shapes: usize,
) -> Result<Vec<Option<Map<String, Value>>>> {
    let table = &*as_text_fields(table);
    let header = *ReaderBuilder::new()
        .with_encoding(EncodingRs::from(encoding_rs::UTF_8))
        .build(Cursor::new(table))?
        .header();
    let rows = table.get(header.offset_to_first_record.into()..).unwrap_or_default();
    ensure!(
        header.num_records as usize == shapes && header.size_of_record > 0,
        "it has {} rows for {shapes} shapes",
        header.num_records
    );
    let named = code_page.map(str::trim).and_then(|name| {
        [name.to_owned(), format!("windows-{name}")]
            .iter()
            .find_map(|label| encoding_rs::Encoding::for_label(label.as_bytes()))
    });
    let encoding = named.unwrap_or(if str::from_utf8(rows).is_ok() {
        encoding_rs::UTF_8
    } else {
        encoding_rs::WINDOWS_1252
    });
    let mut records = ReaderBuilder::new()
        .with_encoding(EncodingRs::from(encoding))
        .build(Cursor::new(table))?
        .read()?
        .into_iter();
    let value = |value: FieldValue| match value {
        FieldValue::Character(text) => text.into(),
        FieldValue::Integer(number) => number.into(),
        FieldValue::Double(number) | FieldValue::Currency(number) => number.into(),
        _ => Value::Null,
    };
    // The reader passes over a deleted row, which starts with a star, but its shape is still there.
    let row = |index: usize| {
        let is_deleted = rows.get(index * usize::from(header.size_of_record)) == Some(&b'*');
        Some(
            (!is_deleted).then(|| records.next())??.into_iter().map(|(key, own)| (key, value(own))).collect(),
        )
    };
    Ok((0..shapes).map(row).collect())
}

/// Relabels as text each field that is stored as text. Only its text is wanted, and the reader would refuse the whole
/// table for one blank date or overflowed number.
fn as_text_fields(table: &[u8]) -> Vec<u8> {
    const KIND: usize = 11;
    let mut table = table.to_vec();
    // Each field has 32 bytes after the table's own 32, and a carriage return ends them.
    for field in table.as_chunks_mut::<32>().0.iter_mut().skip(1).take_while(|field| field[0] != b'\r') {
        if b"NFDLM".contains(&field[KIND]) {
            field[KIND] = b'C';
        }
    }
    table
}
