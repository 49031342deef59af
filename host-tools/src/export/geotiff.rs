//! GeoTIFF 1.1 (OGC 19-008r4), with GDAL's tags for the bands' names and for no data.

use super::Grid;
use anyhow::Result;
use std::io::Cursor;
use tiff::encoder::TiffEncoder;
use tiff::tags::Tag;

const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// A strip has about so many bytes.
const STRIP: usize = 1 << 16;

// The standard's keys, and the values that are used of each.
const MODEL_TYPE: u16 = 1024;
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
const USER_DEFINED: u16 = 32767;
const RASTER_TYPE: u16 = 1025;
const PIXEL_IS_AREA: u16 = 1;
const GEODETIC_CRS: u16 = 2048;
const PROJECTED_CRS: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;

/// Each channel's mean and then its sd, as bands of `f32` that are NaN off the floor.
pub(crate) fn geotiff(grid: &Grid) -> Result<Vec<u8>> {
    let (mut file, bands) = (Cursor::new(Vec::new()), grid.band_names.len());
    let mut encoder = TiffEncoder::new(&mut file)?;
    let mut image = encoder.image_directory()?;
    let strip_rows = (STRIP / (4 * bands * grid.columns)).max(1);
    let (mut offsets, mut sizes) = (Vec::new(), Vec::new());
    for strip in grid.values.chunks(strip_rows * grid.columns * bands) {
        offsets.push(u32::try_from(image.write_data(strip)?)?);
        sizes.push(u32::try_from(size_of_val(strip))?);
    }
    image.write_tag(Tag::ImageWidth, u32::try_from(grid.columns)?)?;
    image.write_tag(Tag::ImageLength, u32::try_from(grid.rows)?)?;
    image.write_tag(Tag::RowsPerStrip, u32::try_from(strip_rows)?)?;
    image.write_tag(Tag::StripOffsets, &offsets[..])?;
    image.write_tag(Tag::StripByteCounts, &sizes[..])?;
    image.write_tag(Tag::SamplesPerPixel, u16::try_from(bands)?)?;
    // No compression, black is zero, and a pixel's samples are together.
    for tag in [Tag::Compression, Tag::PhotometricInterpretation, Tag::PlanarConfiguration] {
        image.write_tag(tag, 1_u16)?;
    }
    // Each is a float of 32 bits, and none is an alpha.
    image.write_tag(Tag::BitsPerSample, &vec![32_u16; bands][..])?;
    image.write_tag(Tag::SampleFormat, &vec![3_u16; bands][..])?;
    image.write_tag(Tag::ExtraSamples, &vec![0_u16; bands - 1][..])?;

    let [left, top] = grid.to_plan([grid.corner[0], grid.corner[1] + grid.rows as f64 * grid.resolution]);
    let [width, height] = grid.space.frame.metres_per_unit().map(|metres| grid.resolution / metres);
    image.write_tag(Tag::ModelPixelScaleTag, &[width, height, 0.0][..])?;
    image.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, left, top, 0.0][..])?;
    if let Some(crs) = &grid.crs {
        let is_projected = crs.unit().is_some();
        let (model, system) =
            match crs.epsg().and_then(|code| u16::try_from(code).ok()).filter(|&code| code < USER_DEFINED) {
                Some(code) if is_projected => (PROJECTED, [PROJECTED_CRS, 0, 1, code]),
                Some(code) => (GEOGRAPHIC, [GEODETIC_CRS, 0, 1, code]),
                // GDAL and ArcGIS read a system with no code from WKT that is cited so.
                None => {
                    let citation = format!(
                        "ESRI PE String = {}|",
                        crs.wkt()?.replace(|c: char| !(' '..='{').contains(&c), "_")
                    );
                    image.write_tag(Tag::GeoAsciiParamsTag, citation.as_str())?;
                    (
                        USER_DEFINED,
                        [PROJECTED_CITATION, Tag::GeoAsciiParamsTag.to_u16(), citation.len().try_into()?, 0],
                    )
                }
            };
        let keys = [[1, 1, 0, 3], [MODEL_TYPE, 0, 1, model], [RASTER_TYPE, 0, 1, PIXEL_IS_AREA], system];
        image.write_tag(Tag::GeoKeyDirectoryTag, keys.as_flattened())?;
    }
    let item = |(band, name): (usize, &String)| {
        format!(
            "<Item name=\"DESCRIPTION\" sample=\"{band}\" role=\"description\">{}</Item>",
            escaped(&escaped(name))
        )
    };
    let items: String = grid.band_names.iter().enumerate().map(item).collect();
    image.write_tag(GDAL_METADATA, format!("<GDALMetadata>{items}</GDALMetadata>").as_str())?;
    image.write_tag(Tag::GdalNodata, "nan")?;
    image.finish()?;
    Ok(file.into_inner())
}

/// As XML text in ASCII. GDAL undoes this twice.
fn escaped(text: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || " _-./()".contains(c);
    text.replace(char::is_control, " ")
        .chars()
        .map(|c| if plain(c) { c.to_string() } else { format!("&#{};", u32::from(c)) })
        .collect()
}
