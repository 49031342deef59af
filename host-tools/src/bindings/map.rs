//! A map that stays in memory, and takes readings and queries as a robot's does.

use super::readings::Readings;
use super::table::OpenTable;
use crate::geometry::space::contains;
use crate::map::{MapFile, MapWriter, Note, Workspace, read_map};
use crate::model::{Draft, NamedModel};
use crate::report::Report;
use crate::survey::warn_if_overconfident;
use anyhow::Result;
use drumhead::{Basis, Health};
use self_cell::{MutBorrow, self_cell};
use std::path::Path;
use std::sync::Arc;

struct Parts {
    table: Arc<OpenTable>,
    model: NamedModel,
    workspace: MutBorrow<Workspace>,
}

self_cell!(
    struct Running {
        owner: Parts,
        #[not_covariant]
        dependent: MapWriter,
    }
);

/// The core's own map, on a table or an atlas.
pub struct LiveMap {
    running: Running,
    note: Note,
    /// So that a loop is told only once that the model does not suit.
    was_overconfident: bool,
}

impl std::fmt::Debug for LiveMap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("LiveMap")
    }
}

impl LiveMap {
    fn start(table: Arc<OpenTable>, model: NamedModel) -> Result<Self> {
        let note = Note::of(&model);
        let parts = Parts { table, model, workspace: MutBorrow::new(Workspace::default()) };
        let running = Running::try_new(parts, |parts| {
            MapWriter::new(parts.table.ground(), &parts.model, parts.workspace.borrow_mut())
        })?;
        Ok(Self { running, note, was_overconfident: false })
    }

    /// An empty one.
    ///
    /// # Errors
    /// If the model file cannot be read, has gaps, or does not suit the table.
    pub fn new(table: Arc<OpenTable>, model: &Path, report: Report) -> Result<Self> {
        let model = NamedModel::read(model, &table.ground().basis, report)?;
        Self::start(table, model)
    }

    /// One that carries on from a stored map or a dump of flash. Those do not keep a gate.
    ///
    /// # Errors
    /// If the file cannot be read, or is not a map of this table.
    pub fn read(table: Arc<OpenTable>, path: &Path, gate: Option<f32>, report: Report) -> Result<Self> {
        let file = read_map(path, Some(table.ground()), report)?;
        let saved = MapFile::open(&file)?;
        saved.check_ground(table.ground())?;
        let mut this = Self::start(table, NamedModel { gate, ..saved.model().clone() })?;
        this.running.with_dependent_mut(|_, map| map.load(&saved))?;
        // A model's own effects are found afresh for each file. Any others were taken off the readings.
        this.note.effects.extend(saved.note.effects.iter().filter(|_| !saved.model().has_effects()).cloned());
        Ok(this)
    }

    /// The model that it was made with.
    pub fn model(&self) -> &NamedModel {
        &self.running.borrow_owner().model
    }

    /// That as the text of a model file.
    pub fn model_text(&self) -> String {
        self.model().to_toml(&self.running.borrow_owner().table.ground().basis)
    }

    /// Whether a reading needs a yaw, and the names of the other covariates that it needs.
    pub fn covariates(&self) -> (bool, &[String]) {
        let columns = &self.model().covariate_columns;
        (columns.yaw.is_some(), &columns.others)
    }

    /// Takes readings in their order, and says which were accepted.
    ///
    /// # Errors
    /// If most of the points are off the floor, in which case it takes none.
    pub fn observe(&mut self, readings: Readings<'_>, report: Report) -> Result<Vec<bool>> {
        let taken = self.running.with_dependent_mut(|Parts { table, model, .. }, map| {
            readings.check_positions(table, report)?;
            readings.stream(table, model, map.sink(), report)
        })?;
        self.was_overconfident = self.was_overconfident || warn_if_overconfident(self.health().0, report);
        Ok(taken)
    }

    /// Ends the open stretch.
    ///
    /// # Errors
    /// Those of [`drumhead::AtlasMap::flush`].
    pub fn flush(&mut self) -> Result<()> {
        Ok(self.running.with_dependent_mut(|_, map| map.flush())?)
    }

    /// Lets time pass with no reading.
    ///
    /// # Errors
    /// If that is not a time.
    pub fn age(&mut self, seconds: f32) -> Result<()> {
        Ok(self.running.with_dependent_mut(|_, map| map.sink().age(seconds))?)
    }

    /// Its counters, and how many readings it holds.
    pub fn health(&mut self) -> (Health, u64) {
        self.running.with_dependent_mut(|_, map| (map.health(), map.sink().readings()))
    }

    /// For each point and each channel in turn, the mean and the sd, or with `is_gradient` the mean's slope along each axis.
    /// They are NaN off the floor.
    ///
    /// # Errors
    /// If an answer is too large for an `f32`.
    pub fn query(&mut self, points: &[f64], is_gradient: bool) -> Result<Vec<f32>> {
        self.running.with_dependent_mut(|Parts { table, model, .. }, map| {
            let (ground, dimensions, channels) = (table.ground(), table.dimensions(), model.names().len());
            let width = if is_gradient { ground.basis.dimensions() } else { 2 };
            let local = Vec::from_iter(table.positions(points).map(|at| table.space.to_local(&at)));
            let mut order = Vec::from_iter(
                (0..local.len()).filter(|&row| contains(&ground.basis, &local[row][..dimensions])),
            );
            // An atlas has one tile in memory at a time.
            order.sort_by_cached_key(|&row| ground.owner(&local[row][..dimensions]).ok());
            let mut answers = vec![f32::NAN; local.len() * channels * width];
            for row in order {
                let (at, own) = (&local[row][..dimensions], &mut answers[row * channels * width..]);
                for (channel, cells) in own.chunks_exact_mut(width).take(channels).enumerate() {
                    if is_gradient {
                        map.gradient(at, channel, cells)?;
                    } else {
                        let prediction = map.predict(at, channel)?;
                        cells.copy_from_slice(&[prediction.mean, prediction.sd]);
                    }
                }
            }
            Ok(answers)
        })
    }

    /// Its file, which leaves out the open stretch.
    ///
    /// # Errors
    /// If the names are too long for one.
    pub fn file(&mut self) -> Result<Vec<u8>> {
        let note = self.note.clone();
        self.running
            .with_dependent_mut(|parts, map| Ok(map.file(parts.table.ground(), note)?.bytes().to_vec()))
    }
}

/// The gate in a model file, which a map's file does not keep.
///
/// # Errors
/// If it cannot be read.
pub fn gate_of(model: &Path) -> Result<Option<f32>> {
    Ok(Draft::read(model)?.gate)
}
