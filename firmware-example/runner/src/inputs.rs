//! Lays a table, a model and some logs out as the firmware wants them.

use crate::board::Board;
use anyhow::{Context, Result};
use drumhead::{Atlas, Point2, Table};
use drumhead_tools::{Columns, Draft, Log, NamedModel, Report, Survey, learn, replay, simulate};
use std::fs;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

const POINTS: usize = 300;

pub fn firmware_folder() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// Runs a `drumhead` command quietly, with a path in place of each `{}`, and gives what it prints.
pub fn drumhead(line: &str, paths: &[&Path]) -> Result<String> {
    let (mut paths, mut out) = (paths.iter().copied(), Vec::new());
    let words =
        line.split(' ').filter_map(|word| if word == "{}" { paths.next() } else { Some(Path::new(word)) });
    drumhead_tools::run([Path::new("--quiet")].into_iter().chain(words), &mut out)?;
    Ok(String::from_utf8(out)?)
}

#[derive(clap::Args)]
pub struct Inputs {
    /// A table, or for `replay` an atlas, from `drumhead basis` [default: the demo's table, model and log]
    #[arg(requires_all = ["model", "logs"])]
    table: Option<PathBuf>,
    /// A model, from `drumhead fit`
    model: Option<PathBuf>,
    /// Logs with a column for each of the model's channels
    #[arg(value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Solve the demo's plan for this many modes, and fit its model again
    #[arg(long, conflicts_with = "table")]
    modes: Option<usize>,
    /// With --modes, cut the demo's plan into tiles for this length scale
    #[arg(long, requires = "modes")]
    tiles: Option<f32>,
    /// The logs' column of x
    #[arg(long)]
    x: Option<String>,
    /// The logs' column of y
    #[arg(long)]
    y: Option<String>,
    /// The processor to emulate
    #[arg(long, default_value = "m4")]
    board: Board,
    /// Leave the run's files in a new folder within this one
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
}

/// The files of one run, and what they were made from.
pub struct Prepared {
    folder: TempDir,
    table: Vec<u8>,
    pub model: NamedModel,
    pub survey: Survey,
    pub points: Vec<Point2<f32>>,
    pub board: Board,
}

impl Inputs {
    pub fn prepare(mut self) -> Result<Prepared> {
        let mut folder = self.keep.as_ref().map_or_else(tempfile::tempdir, tempfile::tempdir_in)?;
        folder.disable_cleanup(self.keep.is_some());
        if self.table.is_none() {
            let demo = folder.path().join("demo");
            let [plan, table, log, model] =
                ["plan.geojson", "plan.table", "log.csv", "model.toml"].map(|name| demo.join(name));
            eprintln!("making the demo's data");
            drumhead("demo -o {}", &[&demo])?;
            if let Some(modes) = self.modes {
                let values = Draft::read(&model)?.names().join(",");
                let tiles =
                    self.tiles.map(|length| format!(" --tiles --length {length}")).unwrap_or_default();
                drumhead(&format!("basis {{}} --modes {modes}{tiles} -o {{}}"), &[&plan, &table])?;
                drumhead(
                    &format!("fit {{}} {{}} --value {values} --factors shared -o {{}}"),
                    &[&table, &log, &model],
                )?;
            }
            (self.table, self.model, self.logs) = (Some(table), Some(model), vec![log]);
        }
        let path = self.table.context("there is no table")?;
        let bytes = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let table =
            floor_of(&bytes).with_context(|| format!("{} must be a floor plan's table", path.display()))?;
        let model_path = self.model.context("there is no model")?;
        let (draft, mut columns) = (Draft::read(&model_path)?, Columns::default());
        (columns.x, columns.y, columns.values) = (self.x, self.y, draft.names());
        let survey = Survey::new(
            &table,
            self.logs.iter().map(|path| Log::open(path)).collect::<Result<_>>()?,
            columns,
        )?;
        // An atlas's floor has no modes to learn with, so its model must be whole. `emit` checks that.
        let report = if Atlas::new(&bytes).is_ok() { Report::SILENT } else { Report::WARNINGS };
        let model = learn(&table, &survey, &draft, report)?;
        let points = simulate::grid(&table, POINTS);
        let prepared = Prepared { folder, table: bytes, model, survey, points, board: self.board };
        prepared.write()?;
        if prepared.atlas().is_some() {
            drumhead("emit {} {} -o {}", &[&path, &model_path, &prepared.folder().join("model.rs")])?;
        }
        Ok(prepared)
    }
}

impl Prepared {
    /// The room in `field/`, with a magnetic model that has no covariates.
    pub fn example(modes: usize) -> Result<Self> {
        let (field, scratch) = (firmware_folder().join("field"), tempfile::tempdir()?);
        let [table, log] = ["table", "log"].map(|name| scratch.path().join(name));
        drumhead(&format!("basis {{}} --modes {modes} -o {{}}"), &[&field.join("plan.geojson"), &table])?;
        fs::write(&log, "x,y,bx,by,bz\n1,1,0,0,0\n")?;
        Inputs {
            table: Some(table),
            model: Some(firmware_folder().join("runner/plain.toml")),
            logs: vec![log],
            modes: None,
            tiles: None,
            x: None,
            y: None,
            board: Board::M4,
            keep: None,
        }
        .prepare()
    }

    /// The same with the application's own model.
    pub fn application() -> Result<Self> {
        let prepared = Self::example(128)?;
        let [table, source] = ["plan.table", "model.rs"].map(|name| prepared.folder().join(name));
        drumhead("emit {} {} -o {}", &[&table, &firmware_folder().join("field/model.toml"), &source])?;
        Ok(prepared)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The table, or an atlas's floor.
    pub fn table(&self) -> Result<Table<'_>> {
        Ok(floor_of(&self.table)?)
    }

    pub fn atlas(&self) -> Option<Atlas<'_>> {
        Atlas::new(&self.table).ok()
    }

    /// The bytes of the table or the atlas.
    pub fn table_size(&self) -> usize {
        self.table.len()
    }

    /// The bytes of the map's memory.
    pub fn map_ram(&self) -> Result<usize> {
        Ok(4 * self.model.model().memory_words(self.table()?.modes()))
    }

    /// Gives the example another log.
    pub fn set_log(&mut self, rows: impl Iterator<Item = (Point2<f32>, [f32; 3])>) -> Result<()> {
        let rows: Vec<String> =
            rows.map(|(at, [bx, by, bz])| format!("{},{},{bx},{by},{bz}", at.x, at.y)).collect();
        let (path, mut columns) = (self.folder().join("log.csv"), Columns::default());
        fs::write(&path, format!("x,y,bx,by,bz\n{}\n", rows.join("\n")))?;
        columns.values = self.model.names().to_vec();
        self.survey = Survey::new(&self.table()?, vec![Log::open(&path)?], columns)?;
        self.write()
    }

    /// Freezes the map of the log, for the localizer.
    pub fn write_frozen(&self) -> Result<()> {
        let (table, mut memory) = (self.table()?, Vec::new());
        let mut map = self.model.start(&table, &mut memory)?;
        replay(&mut map, &self.survey, Report::SILENT)?;
        let mut bytes = vec![0; map.frozen_size()];
        Ok(fs::write(self.folder().join("field.frozen"), map.freeze(&mut bytes)?)?)
    }

    fn write(&self) -> Result<()> {
        let table = self.table()?;
        // Linting needs every image's files to be there.
        fs::write(self.folder().join("field.frozen"), [])?;
        fs::write(self.folder().join("plan.table"), &self.table)?;
        fs::write(self.folder().join("model.rs"), self.model.to_rust(&table))?;
        let (atlas, mut logs) = (self.atlas(), Vec::<Vec<u8>>::new());
        self.survey.each(&table, &self.model.model(), Report::WARNINGS, |sample| {
            // After a reset, an atlas's firmware finds its place in the logs by its count of readings.
            atlas
                .iter()
                .try_for_each(|atlas| atlas.owner([sample.position[0], sample.position[1]]).map(drop))?;
            logs.extend(sample.starts_log.then(Vec::new));
            logs.last_mut().into_iter().for_each(|log| {
                log.extend(row(
                    Point2::from_slice(sample.position),
                    &[sample.values, &[sample.noise, sample.position_sd, sample.exposure, sample.seconds]]
                        .concat(),
                ))
            });
            Ok(())
        })?;
        for (index, log) in logs.iter().enumerate() {
            fs::write(self.folder().join(format!("log{index}.bin")), log)?;
        }
        let unread = vec![None; self.model.names().len() + 4];
        let points: Vec<u8> = self.points.iter().flat_map(|&point| row(point, &unread)).collect();
        Ok(fs::write(self.folder().join("points.bin"), points)?)
    }
}

fn floor_of(bytes: &[u8]) -> Result<Table<'_>, drumhead::Error> {
    Atlas::new(bytes).map_or_else(|_| Table::new(bytes), |atlas| atlas.floor())
}

fn row(position: Point2<f32>, values: &[Option<f32>]) -> impl Iterator<Item = u8> + '_ {
    let values = values.iter().map(|value| value.unwrap_or(f32::NAN));
    [position.x, position.y].into_iter().chain(values).flat_map(f32::to_le_bytes)
}
