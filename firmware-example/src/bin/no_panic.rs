//! Calls the core with arguments that the optimiser cannot see. It links only if no call can reach
//! a panic, because the panic handler needs a symbol that does not exist. It is never run.

#![no_std]
#![no_main]

use core::hint::black_box;
use drumhead::navigation::{Explorer, FrozenAtlas, FrozenMap, Localizer, Slam};
use drumhead::{
    AnyBasis, Atlas, AtlasMap, Basis, Checkpoints, Error, Map, Model, Reading, StoredAtlasMap, StoredMap,
    Table, WithCovariates, link,
};
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

#[expect(unsafe_code, reason = "the missing symbol is the point")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn the_core_can_reach_a_panic() -> !;
    }
    the_core_can_reach_a_panic()
}

#[cortex_m_rt::entry]
fn main() -> ! {
    loop {
        let _ = black_box(run());
    }
}

/// A value about which the optimiser knows nothing.
fn any<T>() -> Result<T, Error> {
    black_box(Err(Error::Busy))
}

fn run() -> Result<(), Error> {
    let table = Table::new(any()?)?;
    let mut map = Map::new(&table, any::<Model<'_>>()?, any()?)?;
    let map = black_box(&mut map);
    #[cfg(feature = "provoke-panic")]
    black_box(any::<&[u8]>()?[7]);
    lookups(&table)?;
    streaming(map)?;
    let basis = AnyBasis::new(any()?)?;
    streaming(black_box(&mut Map::new(black_box(&basis), any::<Model<'_>>()?, any()?)?))?;
    navigation(&table, map)?;
    atlas()?;
    storage(map)
}

fn atlas() -> Result<(), Error> {
    let (atlas, point) = (Atlas::new(any()?)?, any::<[f32; 2]>()?);
    let atlas = black_box(&atlas);
    black_box((atlas.check()?, atlas.floor()?, atlas.frame(), FrozenAtlas::new(any()?)?.map().channels()));
    let mut map = AtlasMap::new(atlas, any::<Model<'_>>()?, AnyFlash, any()?, any()?)?;
    let map = black_box(&mut map);
    black_box((map.restore()?, map.poll(|| any::<Reading<[f32; 3]>>().ok())?, map.health()));
    map.observe(WithCovariates::new(point, any::<&[f32]>()?), any::<&[Option<f32>]>()?)?;
    map.observe_slope(point, any::<[f32; 2]>()?, any::<&[f32]>()?, any()?)?;
    black_box((map.age(any()?)?, map.flush()?, map.next_message(any()?)?, map.receive(any()?)?));
    black_box((map.predict(point, any()?)?, map.mean(point, any()?)?, map.gradient(point, any()?)?));
    black_box((map.covariate_effect(point, any()?, any()?)?, map.hard_iron(point)?));
    map.export(any()?, |piece| _ = black_box(piece))?;
    let stored = StoredAtlasMap::new(any()?)?;
    black_box((map.load(black_box(&stored))?, map.merge(black_box(&stored))?));
    map.clear()
}

fn lookups(table: &Table<'_>) -> Result<(), Error> {
    let point: [f32; 2] = any()?;
    table.features(point, any()?)?;
    table.feature_slopes(point, any::<[f32; 2]>()?, any()?)?;
    black_box((table.contains(point), table.crosses_wall(point, any::<[f32; 2]>()?), table.walls().count()));
    black_box(table.frame().to_local(any()?));
    Ok(())
}

fn streaming(map: &mut Map<'_, impl Basis>) -> Result<(), Error> {
    let point: [f32; 2] = any()?;
    map.observe(point, any::<&[Option<f32>]>()?)?;
    black_box(map.poll(|| any::<Reading<[f32; 3]>>().ok())?);
    let with_covariates = WithCovariates::new(point, any::<&[f32]>()?);
    map.observe(with_covariates, any::<&[f32]>()?)?;
    map.observe_reading(&Reading::magnetometer(point, any()?, any()?))?;
    black_box((map.predict(with_covariates, any()?)?, map.covariate_effect(any()?, any()?)?));
    black_box((map.trend(any()?)?, map.hard_iron()?));
    map.flush();
    black_box((map.predict(point, any()?)?, map.mean(point, any()?)?, map.gradient(point, any()?)?));
    map.observe_slope(point, any::<[f32; 2]>()?, any::<&[f32]>()?, any()?)?;
    map.observe_linear(any()?, any()?, any()?, any()?, any()?)?;
    map.age(any()?)?;
    black_box((map.next_message(any()?)?, map.receive(any()?)?));
    map.set_robot_id(any()?);
    map.set_boot_count(any()?);
    map.begin_survey();
    black_box(map.end_survey_as(any()?));
    map.clear();
    Ok(())
}

fn navigation(table: &Table<'_>, map: &mut Map<'_>) -> Result<(), Error> {
    let frozen = black_box(FrozenMap::new(table, map.freeze(any()?)?)?);
    black_box(frozen.predict(any::<[f32; 2]>()?, any()?)?);
    let localizer = &mut black_box(Localizer::new(frozen, any()?, any()?, any()?)?);
    localizer.start_at(any()?)?;
    black_box(localizer.step(any()?, any()?, any::<&[Option<f32>]>()?)?);
    let slam = &mut black_box(Slam::with_settings(table, any()?, any()?, any()?)?);
    black_box(Slam::new(table, any()?, any()?, any()?, any()?)?.gyro_bias());
    black_box((slam.step(any()?, any()?, any::<&[Option<f32>]>()?)?, slam.hard_iron()));
    slam.write_to(map)?;
    let explorer = &mut black_box(Explorer::new(table, any()?)?);
    explorer.begin(any::<[f32; 2]>()?, any()?)?;
    black_box((black_box(&mut *explorer).step(map)?, explorer.route().last()));
    Ok(())
}

fn storage(map: &mut Map<'_>) -> Result<(), Error> {
    black_box(&mut map.export(any()?)?).read(map, any()?)?;
    black_box(map.merge(black_box(&StoredMap::new(any()?)?))?);
    let mut checkpoints = Checkpoints::new(AnyFlash, any()?)?;
    let checkpoints = black_box(&mut checkpoints);
    black_box((checkpoints.restore(map)?, checkpoints.step(map)?, checkpoints.erase()?));
    black_box(any::<&mut link::Receiver>()?.push::<link::Request>(any()?));
    black_box(link::encode(any()?, &any::<link::Response<'_>>()?, any()?)?);
    map.load(black_box(&StoredMap::new(any()?)?))
}

struct AnyFlash;

impl ErrorType for AnyFlash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for AnyFlash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.write(offset, black_box(bytes))
    }

    fn capacity(&self) -> usize {
        black_box(0)
    }
}

impl NorFlash for AnyFlash {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 2048;

    fn erase(&mut self, from: u32, _: u32) -> Result<(), Self::Error> {
        self.write(from, &[])
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        black_box((offset, bytes, Ok(()))).2
    }
}
