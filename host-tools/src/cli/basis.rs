//! `drumhead basis`.

use super::inspect;
use crate::{Count, PackOptions, Plan, PlanOptions, Report, Units, Wall, files, pack, solve};
use anyhow::Result;
use drumhead::Table;
use std::io::Write;
use std::path::PathBuf;

const USUAL_MODES: usize = 128;
/// Above this relative error, a table's modes are no longer close to the floor's.
const COARSE: f32 = 0.1;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead basis plan.geojson --modes 128 -o plan.table")]
pub(super) struct Args {
    /// GeoJSON, a ROS map's YAML, a PGM or PNG with white floor, or a CSV outline of x,y
    plan: PathBuf,
    /// The table to write
    #[arg(short, long, value_name = "TABLE")]
    output: PathBuf,
    /// How many modes to keep. RAM and time grow with its square [default: 128]
    #[arg(long, value_name = "M", conflicts_with = "length")]
    modes: Option<usize>,
    /// Keep the fewest modes that carry a field with this length scale, in metres
    #[arg(long, value_name = "L")]
    length: Option<f64>,
    /// The walls that the plan does not mark: neumann (nothing flows through), dirichlet (the field
    /// is at its mean), dirichlet:VALUE (it has that value) or robin:K (∂f/∂n + K f = 0)
    #[arg(long, default_value = "neumann")]
    walls: Wall,
    /// Grow the floor by this many metres, for fields that pass through walls
    #[arg(long, value_name = "D", default_value_t = 0.0)]
    margin: f64,
    /// Metres per pixel of a bare picture
    #[arg(long, value_name = "R")]
    resolution: Option<f64>,
    /// Make the best table that takes at most this much flash; K and M stand for KiB and MiB
    #[arg(long, value_name = "N", value_parser = parse_bytes)]
    max_bytes: Option<usize>,
    /// The units of the plan's coordinates [default: inferred where that is clear]
    #[arg(long)]
    units: Option<Units>,
    /// Keep an occupancy map's specks, pockets and stray rays
    #[arg(long, alias = "no-clean")]
    keep_all: bool,
    /// Keep only the floor that can be reached from this point
    #[arg(long, value_name = "X,Y", value_parser = super::parse_pair)]
    start: Option<[f64; 2]>,
    /// How many metres a pose may stray off the floor and be moved onto it [default: 0.1 in a building]
    #[arg(long, value_name = "D")]
    snap: Option<f64>,
}

fn parse_bytes(text: &str) -> Result<usize, String> {
    let lower = text.to_lowercase();
    let digits = lower.trim_end_matches(char::is_alphabetic);
    let unit = match &lower[digits.len()..] {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(1 << 10),
        "m" | "mb" | "mib" => Some(1 << 20),
        _ => None,
    };
    let bytes =
        digits.trim().parse::<usize>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit));
    bytes.ok_or_else(|| "give a whole number of bytes, as in 200000 or 192K".to_owned())
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let Self { walls, margin, resolution, units, keep_all, start, max_bytes, snap, .. } = self;
        files::check_distinct(&self.output, [self.plan.as_path()])?;
        let packing = PackOptions { max_bytes, snap };
        let options = PlanOptions {
            walls,
            margin,
            resolution,
            units,
            keep_all,
            start,
            max_vertices: packing.max_outline_vertices(),
        };
        let plan = Plan::read(&self.plan, &options, report)?;
        let count = self.length.map_or(Count::Modes(self.modes.unwrap_or(USUAL_MODES)), Count::ForLength);
        let bytes = pack(&plan, &solve(&plan, count, report)?, &packing, report)?;
        files::write(&self.output, &bytes)?;
        let table = Table::new(&bytes)?;
        if table.error() > COARSE {
            report.warn("the table is coarse; give it more flash with --max-bytes, or use fewer --modes");
        }
        inspect::describe_table(&table, out)?;
        let name = self.output.file_name().unwrap_or_default().to_string_lossy();
        Ok(write!(
            out,
            "\nIn firmware:\n    let table = drumhead::Table::new(include_bytes!({name:?}))?;\n    \
             let mut memory = [0.0; MODEL.memory_words({})]; // best in a static; `drumhead emit` writes MODEL\n",
            table.modes()
        )?)
    }
}
