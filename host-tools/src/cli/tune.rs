//! `drumhead tune`.

use super::describe;
use super::model::LogFlags;
use super::plan::PlanFlags;
use crate::basis::{AtlasOptions, LEAST_LONE_BYTES, warn_if_coarse};
use crate::files::{self, InputFile};
use crate::geometry::units::Units;
use crate::learn::Validation;
use crate::map::{MapFile, MapOptions, make_map};
use crate::plan::Wall;
use crate::plot;
use crate::report::{Report, brief, bytes};
use crate::tune::{Budget, Design, Given, MoreModes, PlanFile, Tiles, Tuned, error_ratio, map_ram, tune};
use anyhow::{Context, Result, ensure};
use drumhead::AnyBasis;
use std::io::Write;
use std::path::PathBuf;

const FILES: [&str; 5] = ["plan.table", "model.toml", "model.rs", "field.map", "map.png"];
/// More modes are worth their RAM if they take away this share of the error.
const WORTHWHILE: f64 = 0.03;

#[derive(clap::Args)]
#[command(
    after_help = "It writes plan.table, model.toml, model.rs, field.map and map.png. Whatever is not given is chosen.\n\n\
    Example: drumhead tune plan.geojson log.csv --value temperature --ram 16K -o tuned"
)]
pub(super) struct Args {
    /// GeoJSON, a shapefile, a ROS map's YAML, a PGM, PNG or BMP with white floor, or a CSV outline of x,y
    plan: PathBuf,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The most RAM that the map may take; K and M stand for KiB and MiB
    #[arg(long, value_name = "BYTES", value_parser = super::parse_bytes, default_value = "48K")]
    ram: usize,
    /// The most flash that the table may take. With enough, it may be an atlas of tiles
    #[arg(long, value_name = "BYTES", value_parser = super::parse_bytes, default_value = "192K")]
    flash: usize,
    /// The walls that the plan does not mark: neumann, dirichlet, dirichlet:VALUE or robin:K
    #[arg(long)]
    walls: Option<Wall>,
    /// Grow the floor by this many metres. Give 0 for a robot that finds its way by the table's walls
    #[arg(long, value_name = "D")]
    margin: Option<f64>,
    /// How many modes to keep
    #[arg(long, value_name = "M")]
    modes: Option<usize>,

    /// The units of the plan's coordinates [default: metres or degrees, where that is clear]
    #[arg(long, value_name = "UNITS")]
    plan_units: Option<Units>,
    /// The plan's coordinate system, such as EPSG:32635, where the file does not give it. The table keeps it
    #[arg(long, value_name = "CRS")]
    plan_crs: Option<String>,
    #[command(flatten)]
    reading: PlanFlags,
    #[command(flatten)]
    logs: LogFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        ensure!(!files::is_standard(&self.output), "it writes several files; give -o a folder");
        for name in FILES {
            let inputs =
                self.logs.inputs().chain([self.plan.as_path()]).chain(self.logs.model.model.as_deref());
            files::check_distinct(&self.output.join(name), inputs)?;
        }
        let Self { walls, margin, modes, ram, flash, .. } = self;
        let (options, snap) =
            (self.reading.options(self.plan_units, self.plan_crs.clone()), self.reading.snap);
        let plan = PlanFile { path: &self.plan, bytes: &files::read(&self.plan)?, options, snap };
        // The folder is made first, so that a minute's work is not lost for the want of it.
        std::fs::create_dir_all(&self.output)
            .with_context(|| format!("cannot make the folder {}", self.output.display()))?;
        let open = |table: &AnyBasis<'_>| self.logs.open(table, report);
        let tuned = tune(&plan, Given { walls, margin, modes }, Budget { ram, flash }, open, report)?;

        let (file, model) = match &tuned.tiles {
            Tiles::Better(atlas) => (InputFile::new(FILES[0], atlas.bytes.clone()), &atlas.fit.model),
            _ => (InputFile::new(FILES[0], tuned.table.clone()), &tuned.fit.model),
        };
        let (ground, mut memory) = (file.ground()?, Vec::new());
        warn_if_coarse(&ground, "--flash", report);
        let options = MapOptions { must_share: model.shared, was_learned: true, ..MapOptions::default() };
        let made = make_map(&ground, &tuned.survey, model, options, report)?;
        let saved = MapFile::open(&made.file)?;
        let picture = plot::maps(&mut saved.load(&ground, &mut memory)?, model.names(), Some(&made.track))?;
        let (toml, rust) = (model.to_toml(&ground.basis), model.to_rust_on(&ground));
        let contents = [file.bytes(), toml.as_bytes(), rust.as_bytes(), made.file.bytes(), &picture];
        FILES
            .iter()
            .zip(contents)
            .try_for_each(|(name, bytes)| files::write(&self.output.join(name), bytes))?;

        let Design { walls, margin, .. } = tuned.design;
        write!(out, "table: --walls {walls} --margin {margin} --modes {}", ground.modes())?;
        if let Tiles::Better(atlas) = &tuned.tiles {
            let AtlasOptions { length, max_bytes, .. } = atlas.options;
            write!(
                out,
                " --tiles --length {length}{}",
                max_bytes.map(|most| format!(" --max-bytes {most}")).unwrap_or_default()
            )?;
        } else if tuned.table.len() > LEAST_LONE_BYTES {
            write!(out, " --max-bytes {}", flash.min(tuned.design.fine_bytes()).max(tuned.table.len()))?;
        }
        writeln!(out)?;
        describe::channels(model, out)?;
        describe::effects(&saved.note.effects, out)?;
        let sharing = if model.shared { ", with one shared factor" } else { "" };
        let needed = map_ram(&model.model(), ground.modes(), ground.atlas.is_some());
        writeln!(out, "RAM:   {} of {}{sharing}", bytes(needed), bytes(ram))?;
        writeln!(out, "flash: {} of {}", bytes(file.bytes().len()), bytes(flash))?;
        if let Some((atlas, states)) = ground.atlas.as_ref().zip(ground.state_bytes(&model.model())) {
            writeln!(
                out,
                "{} is an atlas of {} tiles, whose states need {} more of flash that the robot can write",
                FILES[0],
                atlas.tiles(),
                bytes(states)
            )?;
        }
        compare(&tuned, out)?;
        Ok(writeln!(out, "\nwrote {} in {}", FILES.join(", "), self.output.display())?)
    }
}

/// Prints how the choice does on readings that were held out, beside having no walls and having more RAM.
fn compare(tuned: &Tuned, out: &mut dyn Write) -> Result<()> {
    let chosen = &tuned.fit.validations;
    if chosen.iter().all(Option::is_none) {
        let why = "that takes 16 stretches or more of Gaussian readings with no source";
        return Ok(writeln!(
            out,
            "\nNo readings were held out ({why}), so the choice rests on the likelihood alone."
        )?);
    }
    let mut rows =
        vec![("as chosen".to_owned(), chosen), ("ignoring the walls".to_owned(), &tuned.without_walls)];
    if let Tiles::Better(atlas) = &tuned.tiles {
        rows[0].0 = "with one table".to_owned();
        rows.insert(0, ("as chosen".to_owned(), &atlas.fit.validations));
    } else if let MoreModes::Tried { modes, validations, .. } = &tuned.more_modes {
        rows.push((format!("with {modes} modes"), validations));
    }
    writeln!(
        out,
        "\n{:<16} {:<20} {:>10} {:>11} {:>11}",
        "held out", "", "rmse", "coverage95", "widened by"
    )?;
    for (index, name) in tuned.fit.model.names().iter().enumerate() {
        for (label, validations) in &rows {
            if let Some(Some(Validation { rmse, coverage, widening, .. })) = validations.get(index) {
                let name = name.escape_debug().to_string();
                writeln!(
                    out,
                    "{name:<16} {label:<20} {:>10} {coverage:>11.3} {widening:>11.2}",
                    brief(*rmse)
                )?;
            }
        }
    }
    writeln!(
        out,
        "Whole passes or regions were held out. The same readings made the choices, so new ones may do a little worse."
    )?;
    match tuned.tiles {
        Tiles::Better(_) => return Ok(()),
        Tiles::TooLarge { flash } => {
            writeln!(
                out,
                "The field has finer detail than one table carries. With --flash {}K or more, an atlas of tiles is tried, in the same RAM.",
                flash.div_ceil(1024)
            )?;
        }
        Tiles::Needless => {}
    }
    match &tuned.more_modes {
        MoreModes::Spare(most) => {
            writeln!(out, "More RAM would buy nothing: {most} modes fit, and did worse.")?
        }
        MoreModes::Untried => {
            writeln!(out, "More RAM was not tried; run this again with a larger --ram and --flash.")?
        }
        MoreModes::Tried { ram, flash, validations, .. } => {
            let gain = 1.0 - error_ratio(validations, chosen).unwrap_or(1.0);
            let flags = format!("--ram {}K --flash {}K", ram.div_ceil(1024) + 2, flash.div_ceil(1024));
            if gain >= WORTHWHILE {
                writeln!(out, "More RAM would lower the error by {:.0}%: {flags}.", 100.0 * gain)?;
            } else {
                writeln!(
                    out,
                    "More RAM would buy next to nothing with these readings, as far as twice the modes."
                )?;
            }
        }
    }
    Ok(())
}
