//! Occupancy pictures, and which of their pixels are floor.

use anyhow::{Context, Result, ensure};
use image::codecs::pnm::PnmDecoder;
use image::{DynamicImage, ImageDecoder, ImageReader};
use std::borrow::Cow;
use std::io::Cursor;

/// The most pixels in a picture: 10,000 × 10,000.
const MAX_PIXELS: u64 = 100_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cell {
    Free,
    Occupied,
    Unknown,
}

/// A grid with y up, and a border of unknown cells so that every other cell has all its neighbours.
pub(super) struct Mask {
    pub width: usize,
    pub cells: Vec<Cell>,
}

pub(super) fn is_image(bytes: &[u8]) -> bool {
    let is_pnm =
        matches!(bytes, [b'P', b'1'..=b'7', next, ..] if next.is_ascii_whitespace() || *next == b'#');
    // A BMP's two reserved words are zero.
    is_pnm
        || (bytes.starts_with(b"BM") && bytes.get(6..10) == Some(&[0; 4]))
        || [&b"\x89PNG"[..], b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*"]
            .iter()
            .any(|magic| bytes.starts_with(magic))
}

/// One white byte ends a binary PNM's header. If that is the first half of a CR LF, the second would be read as a pixel,
/// and shift all the rest. A true first pixel of 10 leaves no byte over.
fn without_header_return(bytes: &[u8]) -> Cow<'_, [u8]> {
    let first_pixel = || {
        let decoder =
            PnmDecoder::new(Cursor::new(bytes)).ok().filter(|_| matches!(bytes, [b'P', b'4'..=b'6', ..]))?;
        let (columns, rows) = decoder.dimensions();
        let size = if bytes[1] == b'4' {
            u64::from(columns.div_ceil(8)) * u64::from(rows)
        } else {
            decoder.total_bytes()
        };
        let start = decoder.into_inner().0.position() as usize;
        (bytes.get(start - 1..=start)? == b"\r\n" && (bytes.len() - start) as u64 > size).then_some(start)
    };
    first_pixel().map_or(Cow::Borrowed(bytes), |start| [&bytes[..start], &bytes[start + 1..]].concat().into())
}

impl Mask {
    /// `classify` takes the mean of a pixel's colours and its opacity, each from 0 to 255.
    pub fn decode(bytes: &[u8], mut classify: impl FnMut(f64, f64) -> Cell) -> Result<Self> {
        let unreadable = "the picture cannot be decoded; save it again as a PGM, a PNG or a BMP";
        let bytes = without_header_return(bytes);
        let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?;
        reader.no_limits();
        let decoder = reader.into_decoder().context(unreadable)?;
        let (columns, rows) = decoder.dimensions();
        ensure!(
            u64::from(columns) * u64::from(rows) <= MAX_PIXELS,
            "the picture is {columns} × {rows}, over the limit of {MAX_PIXELS} pixels; crop it or scale it down"
        );
        ensure!(columns > 0 && rows > 0, "the picture has no pixels");
        let picture = DynamicImage::from_decoder(decoder).context(unreadable)?;
        let colour = picture.color();
        let (samples, colours) =
            (usize::from(colour.channel_count()), if colour.has_color() { 3 } else { 1 });
        let depth = usize::from(colour.bytes_per_pixel()) / samples;
        let level = |sample: &[u8]| match *sample {
            [first, second] => f64::from(u16::from_ne_bytes([first, second])) / 257.0,
            _ => f64::from(sample[0]),
        };
        let width = columns as usize + 2;
        let mut cells = vec![Cell::Unknown; width * (rows as usize + 2)];
        let lines = picture.as_bytes().chunks_exact(columns as usize * samples * depth).rev();
        for (line, cells) in lines.zip(cells.chunks_exact_mut(width).skip(1)) {
            for (pixel, cell) in line.chunks_exact(samples * depth).zip(&mut cells[1..]) {
                let (shade, alpha) = pixel.split_at(colours * depth);
                let shade = shade.chunks_exact(depth).map(level).sum::<f64>() / colours as f64;
                *cell = classify(shade, if alpha.is_empty() { 255.0 } else { level(alpha) });
            }
        }
        Ok(Self { width, cells })
    }

    pub fn free_cells(&self) -> usize {
        self.cells.iter().filter(|&&cell| cell == Cell::Free).count()
    }

    /// Whether the picture has some wall, and none at its edge.
    pub fn is_framed_by_floor(&self) -> bool {
        let rows: Vec<&[Cell]> = self.cells.chunks(self.width).map(|row| &row[1..self.width - 1]).collect();
        let rows = &rows[1..rows.len() - 1];
        let sides = rows.iter().flat_map(|row| [&row[0], &row[row.len() - 1]]);
        sides.chain(rows[0]).chain(rows[rows.len() - 1]).all(|&cell| cell == Cell::Free)
            && self.cells.contains(&Cell::Occupied)
    }

    /// Calls `visit` with each connected region of floor, or of all that is not floor.
    ///
    /// Floor connects through sides only, and the rest through corners too, so a diagonal line of
    /// single pixels is a wall.
    pub fn regions(&self, floor: bool, mut visit: impl FnMut(&[u32])) {
        let width = self.width as isize;
        let steps = [1, -1, width, -width, width + 1, width - 1, 1 - width, -1 - width];
        let steps = &steps[..if floor { 4 } else { 8 }];
        let mut open: Vec<bool> = self.cells.iter().map(|&cell| (cell == Cell::Free) == floor).collect();
        let mut region = Vec::new();
        for seed in 0..open.len() {
            if !std::mem::take(&mut open[seed]) {
                continue;
            }
            region.clear();
            region.push(seed as u32);
            let mut done = 0;
            while let Some(&cell) = region.get(done) {
                for &step in steps {
                    let next = (cell as usize).wrapping_add_signed(step);
                    if open.get_mut(next).is_some_and(std::mem::take) {
                        region.push(next as u32);
                    }
                }
                done += 1;
            }
            visit(&region);
        }
    }
}
