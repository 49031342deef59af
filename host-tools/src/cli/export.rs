//! `drumhead export`.

use super::output::Output;
use crate::export::{Grid, Mask, MaskOptions, geotiff, masks};
use crate::files::{self, InputFile};
use crate::map::{MapFile, read_map};
use crate::report::{Report, list, quoted};
use anyhow::{Context, Result, bail, ensure};
use std::io::Write;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    #[value(alias = "tiff")]
    Tif,
    #[value(alias = "yml")]
    Yaml,
    Csv,
}

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead export plan.table field.map -o field.tif")]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// FILE.tif for a GeoTIFF, FILE.yaml for a ROS map, or FILE.csv; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The kind of file [default: by its extension, and csv for standard output]
    #[arg(long)]
    format: Option<Format>,
    /// The side of a cell, in metres [default: a round number that shows the map's detail]
    #[arg(long, value_name = "R")]
    resolution: Option<f64>,
    /// The plan's projected grid, such as EPSG:32635, where the table does not say
    #[arg(long)]
    crs: Option<String>,
    /// The channel of a ROS map [default: the first]
    #[arg(long, value_name = "NAME")]
    value: Option<String>,
    /// The means that become 0 and 100 in a ROS map, in either order [default: the least and the greatest]
    #[arg(long, value_name = "LOW,HIGH", value_parser = super::parse_numbers::<2>)]
    range: Option<[f64; 2]>,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let format = self.format()?;
        files::check_distinct(&self.output, [&*self.table, &*self.map])?;
        let table = InputFile::read(&self.table)?;
        let ground = table.ground()?;
        let file = read_map(&self.map, Some(&ground), report)?;
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        let names = saved.model().names();
        let channel = self.value.as_ref().map_or(Ok(0), |wanted| {
            let found = names.iter().position(|name| name == wanted);
            found.with_context(|| {
                format!(
                    "the map has no channel {}; it has {}",
                    quoted(wanted),
                    list(names.iter().map(String::as_str))
                )
            })
        })?;
        let mut grid = Grid::sample(&mut saved.load(&ground, &mut memory)?, names, self.resolution)?;
        self.crs.iter().try_for_each(|crs| grid.set_crs(crs.parse()?))?;
        if format == Format::Tif && grid.lacks_crs() {
            report.warn("the table names no coordinate system, so a GIS cannot place the grid on the Earth; give it with --crs");
        }
        let mut summary = match format {
            Format::Tif => Output::new(&self.output, out, report).write(&geotiff(&grid)?)?,
            Format::Csv => Output::new(&self.output, out, report).write_with(|out| grid.write_csv(out))?,
            Format::Yaml => self.write_masks(&grid, channel, out).map(|()| Box::new(out))?,
        };
        Ok(writeln!(summary, "{} × {} cells of {} m", grid.columns, grid.rows, grid.resolution)?)
    }

    fn format(&self) -> Result<Format> {
        let is_standard = files::is_standard(&self.output);
        let by_name = || clap::ValueEnum::from_str(self.output.extension()?.to_str()?, true).ok();
        let Some(format) = self.format.or_else(by_name).or(is_standard.then_some(Format::Csv)) else {
            bail!(
                "{} does not end in .tif, .yaml or .csv; rename it, or give --format",
                self.output.display()
            )
        };
        ensure!(format != Format::Yaml || !is_standard, "a ROS map is several files; give -o FILE.yaml");
        ensure!(
            format == Format::Yaml || (self.value.is_none() && self.range.is_none()),
            "--value and --range are for a ROS map; the other files hold every channel's own numbers"
        );
        Ok(format)
    }

    fn write_masks(&self, grid: &Grid, channel: usize, out: &mut dyn Write) -> Result<()> {
        let stem = self.output.file_stem().unwrap_or_default().to_string_lossy();
        let masks = masks(grid, &MaskOptions { channel, range: self.range, stem: &stem })?;
        let beside =
            |mask: &Mask, extension: &str| self.output.with_file_name(format!("{}.{extension}", mask.stem));
        let yamls = [self.output.clone(), beside(&masks[1], "yaml")];
        for (mask, yaml) in masks.iter().zip(&yamls) {
            let picture = beside(mask, "pgm");
            ensure!(
                picture != self.output,
                "the picture needs the name {}; give -o FILE.yaml",
                picture.display()
            );
            // A robot's own map.yaml has a map.pgm beside it, which may be the only copy of its plan.
            let is_ours =
                files::read(yaml).is_ok_and(|text| String::from_utf8_lossy(&text).contains("# multiplier:"));
            ensure!(
                is_ours || !picture.exists(),
                "{} is there already, and is not an export; give the output another name",
                picture.display()
            );
        }
        for (mask, yaml) in masks.iter().zip(&yamls) {
            files::write(&beside(mask, "pgm"), &mask.pgm)?;
            files::write(yaml, mask.yaml.as_bytes())?;
            writeln!(out, "{}: base {}, multiplier {}", yaml.display(), mask.base, mask.multiplier)?;
        }
        Ok(())
    }
}
