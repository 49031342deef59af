//! `drumhead basis`.

use super::describe;
use super::plan::PlanFlags;
use super::shapes::ShapeFlags;
use crate::basis::{BasisOptions, make_basis, rust_type, warn_if_coarse};
use crate::files;
use crate::geometry::units::Units;
use crate::plan::{PlanOptions, Wall};
use crate::report::Report;
use anyhow::Result;
use drumhead::{AnyBasis, Basis};
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead basis plan.geojson --modes 128 -o plan.table\nExample: drumhead basis --box 0,11,0,7 --margin 2 -o box.table", group(clap::ArgGroup::new("shape").required(true)), group(clap::ArgGroup::new("intervals")), group(clap::ArgGroup::new("planned").multiple(true).args(["length", "resolution", "max_bytes", "units", "keep_all", "start", "snap"]).conflicts_with_all(["cuboid", "sum", "disc", "sphere"])))]
pub(super) struct Args {
    /// GeoJSON, a ROS map's YAML, a PGM or PNG with white floor, or a CSV outline of x,y
    #[arg(group = "shape")]
    plan: Option<PathBuf>,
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

    /// Make the best table that takes at most this much flash; K and M stand for KiB and MiB
    #[arg(long, value_name = "N", value_parser = super::parse_bytes)]
    max_bytes: Option<usize>,
    /// The units of the plan's coordinates [default: metres or degrees, where that is clear]
    #[arg(long)]
    units: Option<Units>,
    #[command(flatten)]
    reading: PlanFlags,
    #[command(flatten)]
    shapes: ShapeFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, self.plan.as_deref())?;
        let Self { modes, walls, margin, units, length, max_bytes, reading: PlanFlags { snap, .. }, .. } =
            self;
        let plan = PlanOptions { walls, margin, ..self.reading.options(units) };
        let options = BasisOptions { modes, length, max_bytes, snap, faces: &self.shapes.faces, plan };
        let bytes = make_basis(self.shapes.domain(self.plan.as_deref()), &options, report)?;
        files::write(&self.output, &bytes)?;
        let basis = AnyBasis::new(&bytes)?;
        warn_if_coarse(&basis, "--max-bytes", report);
        describe::table(&basis, bytes.len(), out)?;
        let name = self.output.file_name().unwrap_or_default().to_string_lossy();
        Ok(write!(
            out,
            "\nIn firmware:\n    let table = drumhead::{}::new(include_bytes!({name:?}))?;\n    \
             let mut memory = [0.0; MODEL.memory_words({})]; // best in a static; `drumhead emit` writes MODEL\n",
            rust_type(&basis).replace("<'a>", "").replace("<'a, ", "::<"),
            basis.modes()
        )?)
    }
}
