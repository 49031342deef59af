//! `drumhead basis`.

use super::describe;
use super::output::Output;
use super::plan::PlanFlags;
use super::shapes::ShapeFlags;
use crate::basis::{BasisOptions, Domain, make_basis, rust_type, warn_if_coarse};
use crate::files::{self, InputFile};
use crate::geometry::units::Units;
use crate::plan::{PlanOptions, Wall};
use crate::report::Report;
use anyhow::{Result, ensure};
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead basis plan.geojson --modes 128 -o plan.table\nExample: drumhead basis plan.geojson --tiles --length 0.7 --modes 64 -o plan.atlas\nExample: drumhead basis --box 0,11,0,7 --margin 2 -o box.table", group(clap::ArgGroup::new("shape").required(true)), group(clap::ArgGroup::new("intervals")), group(clap::ArgGroup::new("planned").multiple(true).args(["length", "resolution", "max_bytes", "units", "crs", "select", "obstacles", "lat_lon", "keep_all", "start", "snap"]).conflicts_with_all(["cuboid", "sum", "disc", "sphere"])))]
pub(super) struct Args {
    /// GeoJSON, a shapefile, a ROS map's YAML, a PGM, PNG or BMP with white floor, or a CSV outline of x,y
    #[arg(group = "shape")]
    plan: Option<PathBuf>,
    /// The table to write
    #[arg(short, long, value_name = "TABLE")]
    output: PathBuf,
    /// How many modes to keep. RAM and time grow with its square [default: 128]
    #[arg(long, value_name = "M")]
    modes: Option<usize>,
    /// Keep the fewest modes that carry a field with this length scale, in metres, or with --tiles make the fewest tiles
    #[arg(long, value_name = "L")]
    length: Option<f64>,
    /// Make an atlas of overlapping tiles, for a floor too large for one table. Each has --modes
    #[arg(long, requires = "plan", conflicts_with = "height")]
    tiles: bool,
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
    /// The plan's coordinate system, such as EPSG:32635, where the file does not give it. The table keeps it
    #[arg(long)]
    crs: Option<String>,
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
        let plan = PlanOptions { walls, margin, ..self.reading.options(units, self.crs.clone()) };
        let options = BasisOptions { modes, length, max_bytes, snap, faces: &self.shapes.faces, plan };
        ensure!(
            self.tiles || modes.is_none() || length.is_none(),
            "--modes cannot be used with --length, except with --tiles; give one of them"
        );
        let tiles = self.plan.as_deref().filter(|_| self.tiles).map(Domain::Tiles);
        let bytes =
            make_basis(tiles.unwrap_or_else(|| self.shapes.domain(self.plan.as_deref())), &options, report)?;
        let out = &mut *Output::new(&self.output, out, report).write(&bytes)?;
        let name = self.output.file_name().filter(|name| *name != "-").unwrap_or("plan.table".as_ref());
        let file = InputFile::new(&name.to_string_lossy(), bytes);
        let (ground, name) = (file.ground()?, file.name());
        warn_if_coarse(&ground, "--max-bytes", report);
        describe::table(&ground, file.bytes().len(), out)?;
        let (variable, opener, words) = match ground.atlas {
            Some(_) => ("atlas", "Atlas".to_owned(), "atlas_memory_words"),
            None => (
                "table",
                rust_type(&ground.basis).replace("<'a>", "").replace("<'a, ", "::<"),
                "memory_words",
            ),
        };
        Ok(write!(
            out,
            "\nIn firmware:\n    let {variable} = drumhead::{opener}::new(include_bytes!({name:?}))?;\n    \
             let mut memory = [0.0; MODEL.{words}({})]; // best in a static; `drumhead emit` writes MODEL\n",
            ground.modes()
        )?)
    }
}
