//! A floor's walls and its frame.

use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::results::Vector;
use crate::status::{Result, Status, status};
use core::ffi::c_void;
use drumhead::Error;
use drumhead::internal::FileKind;

/// The floor of a table or of an atlas. No call changes it, so tasks and interrupts may share it.
pub struct Table {
    floor: drumhead::Table<'static>,
    modes: usize,
    tiles: usize,
    fingerprint: u32,
}

impl Object for Table {
    const KIND: Kind = Kind::Table;
}

impl Table {
    pub(crate) fn open(bytes: &'static [u8]) -> Result<Self> {
        if FileKind::of(bytes) == Some(FileKind::Atlas) {
            let atlas = drumhead::Atlas::new(bytes)?;
            atlas.check()?;
            let (modes, tiles, fingerprint) = (atlas.modes(), atlas.tiles(), atlas.fingerprint());
            return Ok(Self { floor: atlas.floor()?, modes, tiles, fingerprint });
        }
        let floor = drumhead::Table::new(bytes)?;
        Ok(Self { modes: floor.modes(), tiles: 0, fingerprint: floor.fingerprint(), floor })
    }

    /// The floor, if the model is for any table or for this one.
    pub(crate) fn floor_for(self, model: &crate::model::Model) -> Result<drumhead::Table<'static>> {
        let is_its_own =
            model.modes == 0 || (model.modes, model.fingerprint) == (self.modes, self.fingerprint);
        if is_its_own { Ok(self.floor) } else { Err(Error::OtherTable.into()) }
    }
}

/// What a table or an atlas is.
#[repr(C)]
pub struct TableInfo {
    /// In the table, or in each tile.
    pub modes: usize,
    /// Those of an atlas, and 0 for a table.
    pub tiles: usize,
    /// A checksum that ties a model and a stored map to it.
    pub fingerprint: u32,
    /// Of the floor, in m².
    pub area: f32,
    /// The corner of the floor's box with the least x and y, in local metres.
    pub low: Vector,
    /// The opposite corner.
    pub high: Vector,
}

/// A point in the plan's own coordinates, such as a longitude and a latitude in degrees.
#[repr(C)]
pub struct PlanPoint {
    /// x, or the longitude.
    pub x: f64,
    /// y, or the latitude.
    pub y: f64,
}

/// Opens a table or an atlas from `drumhead basis`, and checks every byte. The memory needs `DRUMHEAD_TABLE_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_table_init(
    table: Out<Handle<Table>>,
    bytes: In<c_void>,
    size: usize,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| memory.init(memory_size, table, |_| Table::open(bytes.bytes(size)?)))
}

/// Gives its sizes.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_table_describe(table: Handle<Table>, info: Out<TableInfo>) -> Status {
    status(|| {
        let &Table { ref floor, modes, tiles, fingerprint } = table.shared()?;
        let [low, high] = floor.bounds().map(|corner| corner.coords.into());
        info.fill(|| Ok(TableInfo { modes, tiles, fingerprint, area: floor.area(), low, high }))
    })
}

fn finite<const N: usize>(numbers: [f32; N]) -> Result<[f32; N]> {
    if numbers.iter().all(|number| number.is_finite()) { Ok(numbers) } else { Err(Error::NotFinite.into()) }
}

/// Says whether a point in local metres is on the floor.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_table_contains(
    table: Handle<Table>,
    x: f32,
    y: f32,
    is_inside: Out<bool>,
) -> Status {
    status(|| is_inside.fill(|| Ok(table.shared()?.floor.contains(finite([x, y])?))))
}

/// Says whether the straight line between two points in local metres passes through a wall.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_table_crosses_wall(
    table: Handle<Table>,
    from_x: f32,
    from_y: f32,
    to_x: f32,
    to_y: f32,
    crosses: Out<bool>,
) -> Status {
    status(|| {
        crosses
            .fill(|| Ok(table.shared()?.floor.crosses_wall(finite([from_x, from_y])?, finite([to_x, to_y])?)))
    })
}

/// From the plan's coordinates, such as a longitude and a latitude, to the local metres that every other call takes.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_table_to_local(
    table: Handle<Table>,
    x: f64,
    y: f64,
    local: Out<Vector>,
) -> Status {
    status(|| {
        let [x, y] = finite(table.shared()?.floor.frame().to_local([x, y]).into())?;
        local.fill(|| Ok(Vector { x, y }))
    })
}

/// From local metres to the plan's coordinates.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_table_to_plan(
    table: Handle<Table>,
    x: f32,
    y: f32,
    plan: Out<PlanPoint>,
) -> Status {
    status(|| {
        let [x, y] = table.shared()?.floor.frame().to_plan(finite([x, y])?);
        plan.fill(|| Ok(PlanPoint { x, y }))
    })
}
