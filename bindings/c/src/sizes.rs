//! The sizes of the handles, which hold on every target that this compiles for. `header/macros.h` adds the rest.

use crate::pointers::Handle;
use crate::{atlas_map, checkpoints, frozen, localizer, map, slam, table};

/// The memory of a `drumhead_table`.
pub const DRUMHEAD_TABLE_BYTES: usize = 384;
/// The memory of a `drumhead_checkpoints`.
pub const DRUMHEAD_CHECKPOINTS_BYTES: usize = 512;
/// The memory of a `drumhead_frozen_map`.
pub const DRUMHEAD_FROZEN_MAP_BYTES: usize = 448;
/// A part of `DRUMHEAD_MAP_BYTES`.
pub const DRUMHEAD_MAP_HANDLE_: usize = 1408;
/// A part of `DRUMHEAD_ATLAS_MAP_BYTES`.
pub const DRUMHEAD_ATLAS_MAP_HANDLE_: usize = 4352;
/// A part of `DRUMHEAD_LOCALIZER_BYTES`.
pub const DRUMHEAD_LOCALIZER_HANDLE_: usize = 512;
/// A part of `DRUMHEAD_SLAM_BYTES`.
pub const DRUMHEAD_SLAM_HANDLE_: usize = 2112;

const _: () = {
    let floor = size_of::<drumhead::Table<'_>>();
    let frozen_atlas = size_of::<drumhead::navigation::FrozenAtlas<'_>>();
    assert!(Handle::<table::Table>::SIZE <= DRUMHEAD_TABLE_BYTES);
    assert!(Handle::<checkpoints::Checkpoints>::SIZE <= DRUMHEAD_CHECKPOINTS_BYTES);
    assert!(
        floor <= frozen_atlas
            && Handle::<frozen::FrozenMap>::SIZE + frozen_atlas <= DRUMHEAD_FROZEN_MAP_BYTES
    );
    assert!(Handle::<map::Map>::SIZE + floor <= DRUMHEAD_MAP_HANDLE_);
    assert!(
        Handle::<atlas_map::AtlasMap>::SIZE + size_of::<drumhead::Atlas<'_>>() <= DRUMHEAD_ATLAS_MAP_HANDLE_
    );
    assert!(Handle::<localizer::Localizer>::SIZE <= DRUMHEAD_LOCALIZER_HANDLE_);
    assert!(Handle::<slam::Slam>::SIZE + floor <= DRUMHEAD_SLAM_HANDLE_);
};
