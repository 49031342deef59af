//! `drumhead inspect`.

use super::columns::PositionFlags;
use super::describe;
use super::tabulate::tabulate;
use crate::basis::{mode_values, table_facts};
use crate::files::{self, Ground, InputFile, text};
use crate::log::{Bag, is_bag};
use crate::map::{MapFile, effects, map_facts, read_map};
use crate::plot;
use crate::report::{Report, bytes};
use anyhow::{Context, Result, bail, ensure};
use drumhead::Basis;
use drumhead::internal::FileKind;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead inspect plan.table --plot modes.png")]
pub(super) struct Args {
    /// A table, an atlas, a map, or a ROS 2 bag in MCAP
    file: PathBuf,
    /// Print JSON
    #[arg(long, conflicts_with = "at")]
    json: bool,
    /// Draw a table's modes, an atlas's tiles, or a map's mean and uncertainty
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
    /// Print a table's modes at these points, as the robot computes them
    #[arg(long, value_name = "POINTS")]
    at: Option<PathBuf>,
    /// The table of a map, which --plot needs, as do the effects of covariates in a robot's map
    #[arg(long)]
    table: Option<PathBuf>,
    #[command(flatten)]
    columns: PositionFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        if let Some(picture) = &self.plot {
            files::check_distinct(
                picture,
                [&self.file].into_iter().chain(&self.table).map(PathBuf::as_path),
            )?;
        }
        if is_bag(&self.file) {
            return self.bag(out, report);
        }
        let table = self.table.as_deref().map(InputFile::read).transpose()?;
        let ground = table.as_ref().map(InputFile::ground).transpose()?;
        let file = read_map(&self.file, ground.as_ref(), report)?;
        match FileKind::of(file.bytes()) {
            Some(FileKind::Table | FileKind::Formula | FileKind::Atlas) => {
                self.table(&file.ground()?, file.bytes().len(), out, report)
            }
            Some(FileKind::Frozen | FileKind::FrozenAtlas) => {
                bail!("{} is a frozen map; inspect the map that it was made from", self.file.display())
            }
            Some(_) => self.map(&MapFile::open(&file)?, ground.as_ref(), file.bytes().len(), out),
            None => match text::binary_kind(file.bytes()) {
                Some(kind) => bail!("{} is {kind}", self.file.display()),
                None => bail!(
                    "{} is neither a table nor a map; make those with `drumhead basis` and `drumhead map`",
                    self.file.display()
                ),
            },
        }
    }

    fn bag(&self, out: &mut dyn Write, report: Report) -> Result<()> {
        ensure!(
            self.plot.is_none() && self.at.is_none(),
            "--plot and --at are not for a bag; `drumhead map --plot` draws one"
        );
        let bag = Bag::open(&self.file).with_context(|| format!("cannot read {}", self.file.display()))?;
        bag.warnings().for_each(|warning| report.warn(warning));
        if self.json { Ok(writeln!(out, "{:#}", bag.facts())?) } else { describe::bag(&bag.facts(), out) }
    }

    fn table(&self, ground: &Ground<'_>, size: usize, out: &mut dyn Write, report: Report) -> Result<()> {
        let table = &ground.basis;
        if let Some(picture) = &self.plot {
            files::write(
                picture,
                &ground
                    .atlas
                    .as_ref()
                    .map_or_else(|| plot::modes(table), |atlas| plot::tiles(ground, atlas))?,
            )?;
        }
        if let Some(points) = &self.at {
            ensure!(
                ground.atlas.is_none(),
                "--at is for one table; each tile of an atlas has modes of its own"
            );
            let names = (1..=table.modes()).map(|mode| format!("phi_{mode}")).collect();
            let mut modes = mode_values(table);
            return tabulate(table, points, self.columns.columns(), names, out, report, |point, _, cells| {
                modes(point, cells)
            });
        }
        if !self.json {
            return describe::table(ground, size, out);
        }
        let facts = table_facts(ground, size);
        Ok(writeln!(out, "{facts:#}")?)
    }

    fn map(
        &self,
        saved: &MapFile<'_>,
        ground: Option<&Ground<'_>>,
        size: usize,
        out: &mut dyn Write,
    ) -> Result<()> {
        ensure!(self.at.is_none(), "--at is for tables; to read a map at some points, use `drumhead query`");
        let (model, stored) = (saved.model(), &saved.stored);
        ensure!(
            self.plot.is_none() || self.table.is_some(),
            "a map can only be drawn with its table; give --table"
        );
        let (mut known_effects, mut memory) = (saved.note.effects.clone(), Vec::new());
        if let Some(ground) = ground {
            let mut maps = saved.load(ground, &mut memory)?;
            if model.has_effects() {
                known_effects = effects(&mut maps, model)?;
            }
            if let Some(picture) = &self.plot {
                files::write(picture, &plot::maps(&mut maps, model.names(), None)?)?;
            }
        }
        if !self.json {
            let fingerprint = format!("{:08x}", stored.table_fingerprint());
            writeln!(out, "a map of {} readings in {}", stored.readings(), bytes(size))?;
            if saved.of_atlas.is_some() {
                let (mapped, tiles) = (saved.tiles().iter().flatten().count(), saved.tiles().len());
                writeln!(
                    out,
                    "its atlas has the fingerprint {fingerprint}, and {mapped} of its {tiles} tiles have readings"
                )?;
                describe::channels(model, out)?;
            } else {
                writeln!(out, "its table has {} modes and the fingerprint {fingerprint}", stored.modes())?;
                describe::channels(model, out)?;
                describe::ram(model, 4 * model.model().memory_words(stored.modes()), out)?;
            }
            return describe::effects(&known_effects, out);
        }
        let facts = map_facts(saved, &known_effects, size);
        Ok(writeln!(out, "{facts:#}")?)
    }
}
