//! Fuzzes the core's parsers. `TARGET` is table, formula, map, frozen, checkpoint, message, frame, atlas,
//! atlas-map, atlas-pages or frozen-atlas.
//!
//! Checksums are put right first, or the fuzzer would never get past them.

#![no_main]

use drumhead::internal::{Dump, MemoryFlash};
use drumhead::link::{Receiver, Request, Response};
use drumhead::navigation::{
    Explorer, FrozenAtlas, FrozenMap, Goal, Localizer, Particle, Pose, Sensors, Waypoint,
};
use drumhead::{
    AnyBasis, Atlas, AtlasMap, Basis, Channel, Checkpoints, Error, Map, Model, StoredAtlasMap, StoredMap,
    Table, WithCovariates,
};
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use std::sync::LazyLock;

static TARGET: LazyLock<String> = LazyLock::new(|| std::env::var("TARGET").expect("TARGET is set"));
static TABLE: LazyLock<Table<'_>> =
    LazyLock::new(|| Table::new(include_bytes!("../../../tests/golden/room.table")).unwrap());
static MAP: LazyLock<StoredMap<'_>> =
    LazyLock::new(|| StoredMap::new(include_bytes!("../../../tests/golden/room.map")).unwrap());

static ATLAS: LazyLock<Atlas<'_>> =
    LazyLock::new(|| Atlas::new(include_bytes!("../../../tests/golden/hall.atlas")).unwrap());
/// The least that it needs.
const REGION: usize = 79 * 4096;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(bytes.to_vec());
});

fn reseal(bytes: &mut [u8]) {
    if let Some((body, checksum)) = bytes.split_last_chunk_mut() {
        *checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(body).to_le_bytes();
    }
}

fn reseal_file(bytes: &mut [u8]) {
    let length = (bytes.len() as u32).to_le_bytes();
    bytes.iter_mut().skip(5).zip(length).for_each(|(slot, byte)| *slot = byte);
    reseal(bytes);
}

fn exercise(map: &mut Map<'_, impl Basis>) {
    let values = vec![1.0; map.model().channels().len()];
    for step in 0..6 {
        let at = [0.8 * step as f32 - 0.02, 0.5 * step as f32].repeat(4);
        let at = &at[..map.basis().dimensions()];
        let with_covariates = WithCovariates::new(at, vec![at[0]; map.model().covariates().len()]);
        let _ = (map.observe(with_covariates, values.as_slice()), map.age(1.0), map.slope(at, at, 0));
        let _ = (map.trend(0), map.covariate_effect(0, 0));
        // A position that the basis takes has an answer, unless that overflows.
        let refusal = map.predict(at, 0).err().filter(|&error| error != Error::Overflow);
        assert_eq!(refusal, map.basis().locate(at, None).err());
    }
}

/// With the model of the golden files.
fn exercise_atlas(
    atlas: &Atlas<'_>,
    mut region: Vec<u8>,
    other: Option<StoredAtlasMap<'_>>,
) -> Result<(), Error> {
    const MODEL: Model =
        Model::new(&[Channel::new(1.0, 1.0, 0.2).with_mean_near(0.0, 1.0)]).with_spacing(0.0);
    region.resize(REGION, 0xFF);
    let (flash, mut memory) = (MemoryFlash::new(&mut region, 4, 4096), vec![0.0; 20_000]);
    let mut map = AtlasMap::new(atlas, MODEL, flash, 0..REGION as u32, &mut memory)?;
    _ = other.map(|other| map.merge(&other));
    for at in (0..6).map(|step| [3.1 * step as f32 + 0.3, 2.0]) {
        let _ = (map.observe(at, 1.0), map.predict(at, 0));
    }
    map.export(&[], |_| ())
}

fn run(mut bytes: Vec<u8>) -> Result<(), Error> {
    let (channels, mut memory): (Vec<Channel>, _) = (MAP.channels().collect(), vec![0.0; 20_000]);
    let mut map = Map::new(&*TABLE, MAP.model(&channels), &mut memory)?;
    match TARGET.as_str() {
        "table" => {
            reseal_file(&mut bytes);
            let (table, mut memory) = (Table::new(&bytes)?, vec![0.0; 20_000]);
            let mut map = Map::new(&table, MAP.model(&channels), &mut memory)?;
            exercise(&mut map);
            let mut waypoints = vec![Waypoint::UNUSED; table.vertex_count()];
            let mut explorer = Explorer::new(&table, &mut waypoints)?;
            explorer.begin([1.0, 1.0], Goal::Information(0))?;
            while explorer.step(&mut map)? == drumhead::Progress::Working {}
        }
        "formula" => {
            reseal_file(&mut bytes);
            exercise(&mut Map::new(&AnyBasis::new(&bytes)?, MAP.model(&channels), &mut vec![0.0; 20_000])?);
        }
        "map" => {
            reseal_file(&mut bytes);
            let stored = StoredMap::new(&bytes)?;
            let (own_channels, mut memory): (Vec<Channel>, _) =
                (stored.channels().collect(), vec![0.0; 20_000]);
            let covariates = Vec::from_iter(stored.covariates());
            map = Map::new(&*TABLE, stored.model(&own_channels).with_covariates(&covariates), &mut memory)?;
            exercise(&mut map);
            map.merge(&stored)?;
            exercise(&mut map);
        }
        "frozen" => {
            reseal_file(&mut bytes);
            let (frozen, mut particles) = (FrozenMap::new(&TABLE, &bytes)?, [Particle::UNUSED; 16]);
            let mut localizer =
                Localizer::new(frozen, Sensors::new().with_magnetometer(), &mut particles, 0)?;
            for x in [0.0, 1.0, 2.0] {
                let estimate =
                    localizer.step(Pose::new([x, 0.0], x), 0.1, vec![x; frozen.channels()].as_slice())?;
                assert!(estimate.pose.position.x.is_finite());
            }
        }
        "atlas" => exercise_atlas(&Atlas::new(&bytes)?, Vec::new(), None)?,
        "atlas-map" => {
            // The checksum of the record, and then of each tile's map.
            let starts = (0..bytes.len()).filter(|&start| bytes[start..].starts_with(b"DHMP"));
            for start in Vec::from_iter(starts) {
                let length = bytes[start..]
                    .get(5..9)
                    .map_or(0, |length| u32::from_le_bytes(length.try_into().unwrap()));
                bytes[start..].get_mut(..length as usize).into_iter().for_each(reseal);
            }
            exercise_atlas(&ATLAS, Vec::new(), Some(StoredAtlasMap::new(&bytes)?))?;
        }
        "atlas-pages" => {
            // Each page goes where its label says that it is.
            let mut region = vec![0xFF; REGION];
            for page in bytes.as_chunks_mut::<4096>().0 {
                reseal(&mut page[..80]);
                let word = |index: usize| u32::from_le_bytes(page.as_chunks().0[index]) as usize;
                let start = (word(8) / 4096 + word(10)) * 4096 % REGION;
                region[start..start + 4096].copy_from_slice(page);
            }
            if let Some(Ok(dump)) = Dump::find(&region) {
                _ = dump.read_record(&mut dump.flash(&mut region.clone()[dump.region()]), &mut |_| ());
            }
            exercise_atlas(&ATLAS, region, None)?;
        }
        "frozen-atlas" => {
            reseal_file(&mut bytes);
            FrozenAtlas::new(&bytes)?.map().predict([1.0, 1.0], 0)?;
        }
        "checkpoint" => {
            bytes.resize(20 * 256, 0xFF);
            bytes
                .chunks_mut(256)
                .filter(|page| page.starts_with(b"DHCP"))
                .for_each(|page| reseal(&mut page[..32]));
            drumhead::internal::saves_in_dump(&bytes)
                .flatten()
                .for_each(|(_, pieces)| _ = StoredMap::new(&pieces.concat()));
            let mut checkpoints = Checkpoints::new(Flash(bytes), 256..20 * 256)?;
            checkpoints.restore(&mut map)?;
            checkpoints.save(&mut map)?;
        }
        "message" => {
            reseal(&mut bytes);
            map.receive(&bytes)?;
            exercise(&mut map);
        }
        _ => {
            reseal(&mut bytes);
            // The packet as COBS, in blocks that are short enough to need no special case.
            let framed = bytes
                .split(|&byte| byte == 0)
                .flat_map(|block| [block.len().min(253) as u8 + 1].into_iter().chain(block.iter().copied()));
            let (mut requests, mut responses) = (Receiver::new(), Receiver::new());
            for byte in bytes.iter().copied().chain([0]).chain(framed).chain([0]) {
                let _ = (requests.push::<Request>(byte), responses.push::<Response<'_>>(byte));
            }
        }
    }
    Ok(())
}

struct Flash(Vec<u8>);

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len()).unwrap();
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.len()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 256;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        assert!(from >= 256, "an erase outside the region");
        self.0[from as usize..to as usize].fill(0xFF);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.0[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}
