//! Turns the bytes that people's programs save into text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use drumhead::internal::FileKind;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use std::borrow::Cow;

/// The encoding that the start of a file declares with a byte-order mark. With no mark it is UTF-16 if most
/// pairs of bytes have a zero on the same side, as ASCII has in that encoding.
pub(crate) fn marked_encoding(start: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Some(encoding);
    }
    let (pairs, _) = start[..start.len().min(512)].as_chunks::<2>();
    let mostly = |zero: usize| {
        2 * pairs.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() > pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(zero, _)| mostly(zero)).map(|(_, found)| found)
}

/// UTF-8 if the bytes are that, and otherwise the likeliest legacy code page. A wrong guess is
/// harmless, since they all agree on digits, separators and ASCII names.
pub(crate) fn decode_unmarked(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            detector.guess(None, Utf8Detection::Deny).decode_without_bom_handling(bytes).0
        }
    }
}

/// A whole file as text, with `\n` line endings and without the marks that editors add.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let text = match marked_encoding(bytes) {
        Some(encoding) => encoding.decode(bytes).0,
        None => decode_unmarked(bytes),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}

/// The command that makes a bag that can be read of any other. It comes with `pip install rosbags`.
pub(crate) const CONVERT_BAG: &str =
    "`rosbags-convert --src BAG --dst FOLDER --dst-storage mcap` (pip install rosbags), and give the folder";

/// Says what a file is, if it is a binary one that people mistake for text.
pub(crate) fn binary_kind(start: &[u8]) -> Option<String> {
    let own = FileKind::of(start).map(|kind| match kind {
        FileKind::Table | FileKind::Formula => "a drumhead table; check the order of the arguments",
        FileKind::Atlas => "a drumhead atlas; check the order of the arguments",
        FileKind::Frozen | FileKind::FrozenAtlas => {
            "a frozen map, which only `drumhead localize` and firmware read"
        }
        FileKind::Map | FileKind::AtlasMap => "a drumhead map; check the order of the arguments",
    });
    // SQLite keeps the application's id at this offset.
    let is_geopackage = start.get(68..70) == Some(b"GP");
    let database = if is_geopackage {
        "a GeoPackage; convert it with `ogr2ogr -f GeoJSON plan.geojson FILE.gpkg`, or its points with `ogr2ogr -f CSV -lco \
         GEOMETRY=AS_XY log.csv FILE.gpkg` (GDAL)"
            .to_owned()
    } else {
        format!(
            "an SQLite database, such as a ROS 2 .db3 bag; convert that with {CONVERT_BAG}. `ros2 bag convert` does it too"
        )
    };
    let kinds: [(&[u8], &str); 10] = [
        (b"PK\x03\x04", "a spreadsheet or a zip archive; export or unpack it"),
        (b"\xd0\xcf\x11\xe0", "a spreadsheet; export it as CSV"),
        (b"\x1f\x8b", "compressed; unpack it first"),
        (b"\x28\xb5\x2f\xfd", "compressed; unpack it first, with `zstd -d FILE`"),
        (b"#ROSBAG", &format!("a ROS 1 bag; convert it with {CONVERT_BAG}")),
        (b"SQLite format 3\0", &database),
        (
            b"ULog\x01\x12\x35",
            "a PX4 ULog; convert it with `ulog2csv FILE.ulg` (pip install pyulog), and give the readings' file, with the \
             positions' as --pose",
        ),
        (b"\x89MCAP", "a ROS 2 bag, which is a log"),
        (
            b"\0\0\x27\x0a",
            "a shapefile, which is a plan; for its points, `ogr2ogr -f CSV -lco GEOMETRY=AS_XY log.csv FILE.shp`",
        ),
        (b"\x89PNG", "a picture"),
    ];
    own.or(kinds.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, kind)| kind))
        .map(str::to_owned)
}
