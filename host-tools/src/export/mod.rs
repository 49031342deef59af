//! A map as a grid, in the files that other tools open.

mod geotiff;
mod ros;

pub(crate) use geotiff::geotiff;
pub(crate) use ros::{Mask, MaskOptions, masks};

use crate::basis::carried_length;
use crate::files::csv;
use crate::geometry::crs::Crs;
use crate::geometry::space::{Space, encloses};
use crate::map::{Maps, Query};
use crate::report::brief;
use anyhow::{Result, ensure};
use drumhead::Basis;
use std::io::Write;

/// The most numbers in a grid: its cells, times two for each channel.
const MOST_NUMBERS: f64 = 1e8;
/// By default there are at least so many cells along the longer side, and so many in the shortest length scale, unless
/// that makes more than so many along the side.
const USUAL_CELLS: (f64, f64, f64) = (150.0, 8.0, 2000.0);

/// Square cells in the robot's local metres, in rows from the top down.
pub(crate) struct Grid {
    space: Space,
    /// WGS 84 for a plan in degrees that names no other.
    crs: Option<Crs>,
    pub columns: usize,
    pub rows: usize,
    /// The side of a cell, in metres.
    pub resolution: f64,
    /// The lower left corner of the grid.
    corner: [f64; 2],
    /// For each channel, its mean's and then its sd's.
    band_names: Vec<String>,
    /// Each cell's bands in turn. They are NaN off the floor.
    values: Vec<f32>,
}

impl Grid {
    /// Samples each channel at the cells' centres. A `resolution` that is not given is a round number that suits the map.
    pub fn sample(maps: &mut Maps<'_>, names: &[String], resolution: Option<f64>) -> Result<Self> {
        let (ground, query) = (maps.ground(), Query::default());
        let (basis, band_names) = (&ground.basis, query.headings(names));
        ensure!(
            basis.dimensions() == 2,
            "only a map of x and y makes a grid; for others, give the points to `drumhead query`"
        );
        let ranges = [0, 1].map(|axis| basis.range(axis).map(f64::from));
        let side = ranges.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let usual =
            (side / USUAL_CELLS.0).min(carried_length(ground) / USUAL_CELLS.1).max(side / USUAL_CELLS.2);
        let resolution = resolution.unwrap_or_else(|| round_down(usual));
        ensure!(
            resolution > 0.0 && resolution.is_finite(),
            "--resolution must be metres for each cell, above zero"
        );
        // Cells lie on multiples of their side, as those of other grids of the same plan do.
        let first = ranges.map(|[low, _]| (low / resolution + 1e-3).floor());
        let [columns, rows] =
            [0, 1].map(|axis| ((ranges[axis][1] / resolution - 1e-3).ceil() - first[axis]).max(1.0));
        ensure!(
            columns * rows * band_names.len() as f64 <= MOST_NUMBERS,
            "a grid of {} × {} cells is over the limit of {MOST_NUMBERS} numbers; give a larger --resolution",
            brief(columns),
            brief(rows)
        );
        let space = Space::of(basis);
        let crs = basis
            .floor()
            .and_then(Crs::of_table)
            .map(Ok)
            .or_else(|| space.frame.is_degrees().then(Crs::wgs84))
            .transpose()?;
        let (columns, rows, corner) =
            (columns as usize, rows as usize, first.map(|cells| cells * resolution));
        let mut grid = Self { space, crs, columns, rows, resolution, corner, band_names, values: Vec::new() };
        let mut values = vec![f32::NAN; columns * rows * grid.band_names.len()];
        for (cell, bands) in values.chunks_exact_mut(grid.band_names.len()).enumerate() {
            let centre = grid.centre(cell).map(|at| at as f32);
            if encloses(basis, &centre) {
                query.answer(maps, centre, bands)?;
            }
        }
        ensure!(
            values.iter().any(|value| !value.is_nan()),
            "no cell's centre is on the floor; give a smaller --resolution"
        );
        grid.values = values;
        Ok(grid)
    }

    /// Says what grid the plan is in, if its table does not.
    pub fn set_crs(&mut self, crs: Crs) -> Result<()> {
        ensure!(
            self.crs.as_ref().is_none_or(|own| own.is_same_as(&crs)),
            "the table is not in {crs}; leave out --crs"
        );
        ensure!(
            crs.unit().is_none() == self.space.frame.is_degrees(),
            "the table is not in degrees, and {crs} is; name its projected grid"
        );
        self.crs = Some(crs);
        Ok(())
    }

    /// Whether it lies far from its origin, as a projected grid's plans do, but is in no known one.
    pub fn lacks_crs(&self) -> bool {
        self.crs.is_none() && self.space.frame.origin() != [0.0; 2]
    }

    fn centre(&self, cell: usize) -> [f64; 2] {
        let (column, row) = (cell % self.columns, self.rows - 1 - cell / self.columns);
        [
            self.corner[0] + (column as f64 + 0.5) * self.resolution,
            self.corner[1] + (row as f64 + 0.5) * self.resolution,
        ]
    }

    /// As [`drumhead::Frame::to_plan`], with no rounding to `f32`.
    fn to_plan(&self, local: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| {
            self.space.frame.origin()[axis] + local[axis] / self.space.frame.metres_per_unit()[axis]
        })
    }

    fn band(&self, band: usize) -> impl Iterator<Item = f32> {
        self.values[band..].iter().step_by(self.band_names.len()).copied()
    }

    /// A row for each cell on the floor, with its centre in the plan's coordinates.
    pub fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        csv::write_header(out, ["x", "y"].into_iter().chain(self.band_names.iter().map(String::as_str)))?;
        for (cell, bands) in self
            .values
            .chunks_exact(self.band_names.len())
            .enumerate()
            .filter(|(_, bands)| !bands[0].is_nan())
        {
            let [x, y] = self.to_plan(self.centre(cell)).map(tidy);
            write!(out, "{x},{y}")?;
            bands.iter().try_for_each(|&value| write!(out, ",{}", csv::number(value)))?;
            writeln!(out)?;
        }
        Ok(())
    }
}

/// The next lower of 1, 2 and 5 times a power of ten.
fn round_down(number: f64) -> f64 {
    let power = 10_f64.powf(number.log10().floor());
    tidy([5.0, 2.0].into_iter().find(|step| step * power <= number).unwrap_or(1.0) * power)
}

/// Without the false last digits of binary arithmetic.
fn tidy(number: f64) -> f64 {
    format!("{number:.12e}").parse().unwrap_or(number)
}
