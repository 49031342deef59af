//! Maps in the read-only form that a localizer holds in flash.

use super::dump::read_map;
use super::effects::{Corrections, Effect};
use super::file::MapFile;
use super::maps::Maps;
use crate::basis::BareFloor;
use crate::files::{Ground, InputFile};
use crate::model::names_for;
use crate::plan::Plan;
use crate::report::{Report, brief};
use anyhow::{Context, Result, anyhow, ensure};
use drumhead::internal::{Features, FileKind, MAX_VERTICES};
use drumhead::navigation::{FrozenAtlas, FrozenMap};
use drumhead::{Basis, Channel, Table};
use std::path::Path;

/// A frozen atlas's vertices are this many times 1/k apart, for the wavenumber k of its tiles' last modes. That is about three
/// to the shortest wave, and a little closer than in the tiles themselves.
const VERTEX_SPACING: f64 = 2.1;

/// The bytes of a frozen map.
pub(crate) struct FrozenFile {
    file: InputFile,
    /// Empty if it was read already frozen, since that format keeps no names.
    names: Vec<String>,
    /// Likewise.
    pub corrections: Corrections,
}

impl FrozenFile {
    /// Reads a map and freezes it, unless it is frozen already. The ground is of this floor.
    pub fn read(ground: &Ground<'_>, floor: &Table<'_>, path: &Path, report: Report) -> Result<Self> {
        let file = read_map(path, Some(ground), report)?;
        if matches!(FileKind::of(file.bytes()), Some(FileKind::Frozen | FileKind::FrozenAtlas)) {
            return Ok(Self::of(file));
        }
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        let mut maps = saved.load(ground, &mut memory)?;
        let bytes = if ground.atlas.is_some() {
            freeze_tiles(&mut maps, floor, report)
        } else {
            let mut memory = Vec::new();
            let mut map = saved.load_one(floor, &mut memory)?;
            let mut bytes = vec![0; map.frozen_size()];
            map.freeze(&mut bytes).map(<[u8]>::to_vec).map_err(Into::into)
        };
        let bytes = bytes.with_context(|| file.name().to_owned())?;
        let mut corrections = Corrections::of(&mut maps, &saved.model().covariate_columns)?;
        // SLAM's map is of the field alone, and only notes its offset.
        corrections.hard_iron = corrections.hard_iron.or(Effect::hard_iron_among(&saved.note.effects));
        Ok(Self {
            file: InputFile::new(file.name(), bytes),
            names: saved.model().names().to_vec(),
            corrections,
        })
    }

    /// One that is frozen already.
    pub fn of(file: InputFile) -> Self {
        Self { file, names: Vec::new(), corrections: Corrections::default() }
    }

    /// The name of the file that it came from, for messages.
    pub fn name(&self) -> &str {
        self.file.name()
    }

    pub fn bytes(&self) -> &[u8] {
        self.file.bytes()
    }

    /// Opens it. Only a frozen atlas needs no floor, and must then be of the one that is given.
    pub fn open<'a>(&'a self, floor: Option<&'a Table<'a>>) -> Result<Frozen<'a>> {
        let refusal = |error| anyhow!("{}: {error}; `drumhead freeze` it again with this table", self.name());
        if FileKind::of(self.bytes()) == Some(FileKind::FrozenAtlas) {
            let atlas = FrozenAtlas::new(self.bytes()).map_err(refusal)?;
            let outline = |table: &Table<'_>| (table.frame(), table.bounds());
            ensure!(
                floor.is_none_or(|floor| outline(floor) == outline(atlas.floor())),
                refusal(drumhead::Error::OtherTable)
            );
            return Ok(Frozen::Atlas(atlas));
        }
        let floor = floor
            .with_context(|| format!("{} is not a frozen atlas, so give its table before it", self.name()))?;
        Ok(Frozen::Map(floor, FrozenMap::new(floor, self.bytes()).map_err(refusal)?))
    }

    pub fn has_names(&self) -> bool {
        !self.names.is_empty()
    }

    /// A name for each of so many channels.
    pub fn names(&self, channels: usize) -> Vec<String> {
        names_for(&self.names, channels)
    }
}

#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(crate) enum Frozen<'a> {
    Map(&'a Table<'a>, FrozenMap<'a>),
    Atlas(FrozenAtlas<'a>),
}

impl Frozen<'_> {
    pub fn floor(&self) -> &Table<'_> {
        match self {
            Self::Map(floor, _) => floor,
            Self::Atlas(atlas) => atlas.floor(),
        }
    }

    pub fn map(&self) -> FrozenMap<'_> {
        match self {
            Self::Map(_, map) => *map,
            Self::Atlas(atlas) => atlas.map(),
        }
    }
}

/// Lays one mesh over the whole floor, and takes each vertex from the tile that owns it.
fn freeze_tiles(maps: &mut Maps<'_>, floor: &Table<'_>, report: Report) -> Result<Vec<u8>> {
    let (plan, usual) = (Plan::of_table(floor), VERTEX_SPACING / f64::from(floor.cutoff()).sqrt());
    // A lattice of equal triangles has a vertex for each √3/2 of its spacing squared.
    let mut spacing = usual.max((plan.area() / (0.85 * MAX_VERTICES as f64)).sqrt());
    let mesh = loop {
        let mesh = BareFloor::new(&plan, Some(spacing))?;
        if mesh.vertices() <= MAX_VERTICES {
            break mesh;
        }
        spacing *= 1.05;
    };
    if spacing > usual {
        report.warn(format_args!(
            "a frozen atlas has at most {MAX_VERTICES} vertices, so they are {} m apart and not {} m, and the map is smoothed; give each \
             part of the building an atlas of its own",
            brief(spacing),
            brief(usual)
        ));
    }
    // The cutoff of a table with no modes serves only to say how long a stretch is, and a localizer spaces its readings by that.
    // Tiles' stretches are so short that several in a row may share their errors, though hardly beyond a length scale.
    let channels = maps.model().channels();
    let stretches =
        |channel: &Channel| channel.redundancy().unwrap_or(1.0).min(channel.length() / floor.spacing());
    let cutoff = floor.cutoff() / channels.iter().map(stretches).fold(1.0, f32::max).powi(2);
    let table = mesh.table(cutoff.into(), floor.snap_distance().into(), None)?;
    let mut bytes = vec![0; FrozenAtlas::size(&Table::new(&table)?, channels)];
    FrozenAtlas::write(&table, channels, &mut bytes, |vertex, channel| maps.predict(vertex, channel))?;
    Ok(bytes)
}
