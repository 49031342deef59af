//! Calls the core with arguments that the optimiser cannot see. It is never run: `run check` looks
//! through the linked image for a call that can reach the panic handler.
//!
//! `scripts/check-interface` fails unless each public function is named here, as `Type::function`.

#![no_std]
#![no_main]

use core::fmt::Write;
use core::hint::black_box;
use drumhead::formula::{Cuboid, Disc, Fourier, Prism, Sines, Sphere, Sum};
use drumhead::link::{self, Receiver, Request, Response};
use drumhead::navigation::{
    Explorer, FrozenAtlas, FrozenMap, Localizer, Lost, Pose, Sensors, Slam, SlamSettings,
};
use drumhead::{
    AnyBasis, AsyncCheckpoints, AsyncFlash, AsyncFlashHandle, Atlas, AtlasFlash, AtlasMap, Basis, Channel,
    Checkpoints, Covariate, Error, Export, Frame, KeepError, Kernel, Map, Model, Reading, StoredAtlasMap,
    StoredMap, Table, WithCovariates,
};
use embassy_futures::poll_once;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use embedded_storage_async::nor_flash as asynchronous;

#[panic_handler]
#[inline(never)]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        black_box(info);
    }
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

/// Calls each function with [`any`] arguments of these types, and hands the result to the closure if there is one.
macro_rules! call {
    ($($function:path: $($argument:ty),* $(=> $then:expr)?;)*) => {
        $(
            let result = $function($(any::<$argument>()?),*);
            $(let result = $then(result);)?
            let _ = black_box(result);
        )*
    };
}

type Xy = [f32; 2];
type Place<'a> = WithCovariates<&'a [f32], &'a [f32]>;
type Values<'a> = &'a [Option<f32>];
type Queued = Reading<[f32; 3]>;
type Next = fn() -> Option<Queued>;
type Flash = KeepError<AnyFlash>;

fn run() -> Result<(), Error> {
    #[cfg(feature = "provoke-panic")]
    black_box(any::<&[u8]>()?[7]);
    models()?;
    bases()?;
    maps::<Table<'_>>()?;
    maps::<AnyBasis<'_>>()?;
    storage()?;
    atlases::<Flash>()?;
    atlases::<AsyncFlashHandle>()?;
    navigation()?;
    let _ = write!(AnyText, "{}{}", any::<Error>()?, any::<Lost>()?);
    Ok(())
}

fn models() -> Result<(), Error> {
    call! {
        Channel::correlation: _;
        Channel::counts: _, _;
        Channel::decay: _;
        Channel::detail: _;
        Channel::detections: _, _;
        Channel::has_even_prior: _;
        Channel::kernel: _;
        Channel::length: _;
        Channel::lengths: _;
        Channel::likelihood: _;
        Channel::mean: _;
        Channel::mean_sd: _;
        Channel::new: _, _, _;
        Channel::noise: _;
        Channel::redundancy: _;
        Channel::sensor_noise: _;
        Channel::sigma: _;
        Channel::source: _, _, _;
        Channel::trend: _;
        Channel::wall_reach: _;
        Channel::wall_sd: _;
        Channel::with_correlation: _, _;
        Channel::with_detail: _, _;
        Channel::with_even_prior: _, _;
        Channel::with_kernel: _, _;
        Channel::with_lengths: _, _;
        Channel::with_likelihood: _, _;
        Channel::with_mean: _, _;
        Channel::with_mean_near: _, _, _;
        Channel::with_redundancy: _, _;
        Channel::with_trend: _, _;
        Channel::with_wall_sd: _, _, _;
        Covariate::heading: _;
        Covariate::new: _, _;
        Covariate::reference: _;
        Covariate::scale: _;
        Kernel::density: _, _, _;
        Kernel::tail: _, _, _;
        Model::atlas_memory_words: _, _;
        Model::for_table: _, _, _;
        Model::gate: _;
        Model::half_life: _;
        Model::has_shared_factor: _;
        Model::least_atlas_region: _, _, _, _;
        Model::memory_words: _, _;
        Model::spacing: _;
        Model::with_gate: _, _;
        Model::with_half_life: _, _;
        Model::with_shared_factor: _, _;
        Model::with_spacing: _, _;
        Model::channels: _;
        Model::covariates: _;
        Model::effects: _;
        Model::new: _;
        Model::with_covariates: _, _;
        Model::with_effects: _, _;
        Reading::after: Queued, _;
        Reading::new: Xy, [f32; 3];
        Reading::with_exposure: Queued, _;
        Reading::with_noise: Queued, _;
        Reading::with_position_sd: Queued, _;
        Reading::magnetometer: Xy, _, _;
        WithCovariates::new: Xy, Xy;
    }
    Ok(())
}

fn bases() -> Result<(), Error> {
    call! {
        AnyBasis::new: _;
        Frame::is_degrees: _;
        Frame::origin: _;
        Frame::to_local: _, _;
        Frame::to_plan: _, Xy;
        Table::area: _;
        Table::bounds: _;
        Table::contains: _, Xy;
        Table::crosses_wall: _, Xy, Xy;
        Table::eigenvalues: _ => Iterator::last;
        Table::error: _;
        Table::feature_slopes: _, Xy, Xy, _;
        Table::features: _, Xy, _;
        Table::fingerprint: _;
        Table::frame: _;
        Table::modes: _;
        Table::size: _;
        Table::snap_distance: _;
        Table::vertex_count: _;
        Table::walls: _ => Iterator::last;
        Table::new: _;
        Cuboid::<Sines>::new: _;
        Cuboid::<Fourier>::new: _;
        Disc::new: _;
        Prism::new: _;
        Sphere::new: _;
        Sum::<Sines>::new: _;
        Sum::<Fourier>::new: _;
    }
    Ok(())
}

fn maps<B: Basis>() -> Result<(), Error> {
    call! {
        Basis::dimensions: &B;
        Basis::fingerprint: &B;
        Basis::floor: &B;
        Basis::modes: &B;
        Basis::range: &B, _;
        Basis::spacing: &B;
        Map::age: &mut Map<'_, B>, _;
        Map::clear: &mut Map<'_, B>;
        Map::covariate_effect: &mut Map<'_, B>, _, _;
        Map::export: &mut Map<'_, B>, _;
        Map::flush: &mut Map<'_, B>;
        Map::gradient: &mut Map<'_, B>, Xy, _;
        Map::hard_iron: &mut Map<'_, B>;
        Map::health: &Map<'_, B>;
        Map::load: &mut Map<'_, B>, _;
        Map::mean: &mut Map<'_, B>, Place<'_>, _;
        Map::merge: &mut Map<'_, B>, _;
        Map::next_message: &mut Map<'_, B>, _;
        Map::observe: &mut Map<'_, B>, Place<'_>, Values<'_>;
        Map::observe_reading: &mut Map<'_, B>, &Reading<Values<'_>, Place<'_>>;
        Map::observe_slope: &mut Map<'_, B>, Place<'_>, Place<'_>, Values<'_>, _;
        Map::poll: &mut Map<'_, B>, Next;
        Map::predict: &mut Map<'_, B>, Place<'_>, _;
        Map::predict_field: &mut Map<'_, B>, Place<'_>, _;
        Map::readings: &Map<'_, B>;
        Map::receive: &mut Map<'_, B>, _;
        Map::set_boot_count: &mut Map<'_, B>, _;
        Map::set_robot_id: &mut Map<'_, B>, _;
        Map::settle: &mut Map<'_, B>;
        Map::slope: &mut Map<'_, B>, Place<'_>, Place<'_>, _;
        Map::solve_means: &mut Map<'_, B>;
        Map::spacing: &Map<'_, B>;
        Map::trend: &mut Map<'_, B>, _;
        Map::model: &Map<'_, B>;
        Map::basis: &Map<'_, B>;
        Map::new: &B, _, _;
        Map::release: Map<'_, B>;
        Map::observe_linear: &mut Map<'_, B>, _, _, _, _, _;
        Map::begin_survey: &mut Map<'_, B>;
        Map::end_survey_as: &mut Map<'_, B>, _;
    }
    Ok(())
}

fn storage() -> Result<(), Error> {
    call! {
        AsyncCheckpoints::erase: &mut AsyncCheckpoints<Flash> => poll_once;
        AsyncCheckpoints::new: Flash, _ => poll_once;
        AsyncCheckpoints::restore: &mut AsyncCheckpoints<Flash>, &mut Map<'_> => poll_once;
        AsyncCheckpoints::save: &mut AsyncCheckpoints<Flash>, &mut Map<'_> => poll_once;
        AsyncCheckpoints::begin: &mut AsyncCheckpoints<Flash>;
        AsyncCheckpoints::holds_map: &AsyncCheckpoints<Flash>;
        AsyncCheckpoints::<Flash>::least_region: _, _;
        AsyncCheckpoints::release: AsyncCheckpoints<Flash>;
        AsyncCheckpoints::step: &mut AsyncCheckpoints<Flash>, &mut Map<'_> => poll_once;
        AsyncCheckpoints::flash_error: &AsyncCheckpoints<Flash>;
        AsyncFlash::handle: &mut AsyncFlash<Flash>;
        AsyncFlash::new: Flash;
        AsyncFlash::release: AsyncFlash<Flash>;
        AsyncFlash::step: &mut AsyncFlash<Flash>, _ => poll_once;
        Atlas::check: _;
        Atlas::fingerprint: _;
        Atlas::frame: _;
        Atlas::length: _;
        Atlas::margin: _;
        Atlas::modes: _;
        Atlas::size: _;
        Atlas::tiles: _;
        Atlas::floor: _;
        Atlas::new: _;
        Checkpoints::begin: &mut Checkpoints<Flash>;
        Checkpoints::erase: &mut Checkpoints<Flash>;
        Checkpoints::holds_map: &Checkpoints<Flash>;
        Checkpoints::<Flash>::least_region: _, _;
        Checkpoints::new: Flash, _;
        Checkpoints::release: Checkpoints<Flash>;
        Checkpoints::restore: &mut Checkpoints<Flash>, &mut Map<'_>;
        Checkpoints::save: &mut Checkpoints<Flash>, &mut Map<'_>;
        Checkpoints::step: &mut Checkpoints<Flash>, &mut Map<'_>;
        Checkpoints::flash_error: &Checkpoints<Flash>;
        Export::read: _, &Map<'_>, _;
        Export::size: _;
        KeepError::error: &Flash;
        KeepError::new: AnyFlash;
        KeepError::release: Flash;
        Map::freeze: &mut Map<'_>, _;
        Map::frozen_size: &Map<'_>;
        StoredAtlasMap::new: _;
        StoredAtlasMap::record: _;
        StoredMap::model: _, _;
        StoredMap::modes: _;
        StoredMap::readings: _;
        StoredMap::table_fingerprint: _;
        StoredMap::channels: _ => Iterator::last;
        StoredMap::covariates: _ => Iterator::last;
        StoredMap::effects: _ => Iterator::last;
        StoredMap::new: _;
        StoredMap::note: _;
        Receiver::new:;
        Receiver::push::<Request>: _, _;
        link::encode: _, &Response<'_>, _;
    }
    Ok(())
}

fn atlases<F: AtlasFlash>() -> Result<(), Error> {
    call! {
        AtlasMap::age: &mut AtlasMap<'_, F>, _;
        AtlasMap::clear: &mut AtlasMap<'_, F>;
        AtlasMap::covariate_effect: &mut AtlasMap<'_, F>, Place<'_>, _, _;
        AtlasMap::export: &mut AtlasMap<'_, F>, _, fn(&[u8]);
        AtlasMap::flash: &AtlasMap<'_, F>;
        AtlasMap::flush: &mut AtlasMap<'_, F>;
        AtlasMap::gradient: &mut AtlasMap<'_, F>, Xy, _;
        AtlasMap::hard_iron: &mut AtlasMap<'_, F>, Place<'_>;
        AtlasMap::health: &AtlasMap<'_, F>;
        AtlasMap::load: &mut AtlasMap<'_, F>, _;
        AtlasMap::mean: &mut AtlasMap<'_, F>, Place<'_>, _;
        AtlasMap::merge: &mut AtlasMap<'_, F>, _;
        AtlasMap::next_message: &mut AtlasMap<'_, F>, _;
        AtlasMap::observe: &mut AtlasMap<'_, F>, Place<'_>, Values<'_>;
        AtlasMap::observe_reading: &mut AtlasMap<'_, F>, &Reading<Values<'_>, Place<'_>>;
        AtlasMap::observe_slope: &mut AtlasMap<'_, F>, Place<'_>, Place<'_>, Values<'_>, _;
        AtlasMap::poll: &mut AtlasMap<'_, F>, Next;
        AtlasMap::predict: &mut AtlasMap<'_, F>, Place<'_>, _;
        AtlasMap::predict_field: &mut AtlasMap<'_, F>, Place<'_>, _;
        AtlasMap::readings: &AtlasMap<'_, F>;
        AtlasMap::receive: &mut AtlasMap<'_, F>, _;
        AtlasMap::release: AtlasMap<'_, F>;
        AtlasMap::restore: &mut AtlasMap<'_, F>;
        AtlasMap::set_robot_id: &mut AtlasMap<'_, F>, _;
        AtlasMap::slope: &mut AtlasMap<'_, F>, Place<'_>, Place<'_>, _;
        AtlasMap::spacing: &AtlasMap<'_, F>;
        AtlasMap::atlas: &AtlasMap<'_, F>;
        AtlasMap::model: &AtlasMap<'_, F>;
        AtlasMap::new: _, _, F, _, _;
    }
    Ok(())
}

fn navigation() -> Result<(), Error> {
    call! {
        Explorer::begin: _, Xy, _;
        Explorer::route: _ => Iterator::last;
        Explorer::step: _, _;
        Explorer::suggestion: _;
        Explorer::new: _, _;
        FrozenAtlas::map: _;
        FrozenAtlas::floor: _;
        FrozenAtlas::new: _;
        FrozenMap::channels: _;
        FrozenMap::predict: _, Place<'_>, _;
        FrozenMap::new: _, _;
        Localizer::ignore_walls: _;
        Localizer::start_at: _, _;
        Localizer::step: _, _, _, Values<'_>;
        Localizer::new: _, _, _, _;
        Pose::new: Xy, _;
        Sensors::new:;
        Sensors::with_calibration: _, _, _;
        Sensors::with_curl_free_field: _;
        Sensors::with_drift: _, _, _, _;
        Sensors::with_hard_iron: _, _;
        Sensors::with_magnetometer: _;
        Slam::gyro_bias: _;
        Slam::hard_iron: _;
        Slam::memory_words: _, _, _;
        Slam::step: _, _, _, Values<'_>;
        Slam::write_to: _, _;
        Slam::new: _, _, _, _, _;
        Slam::with_settings: _, _, _, _;
        SlamSettings::memory_words: _, _;
        SlamSettings::with_particles: _, _;
        SlamSettings::with_seed: _, _;
        SlamSettings::new: _, _;
    }
    Ok(())
}

struct AnyText;

impl Write for AnyText {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        black_box((text, Ok(()))).1
    }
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

impl asynchronous::ReadNorFlash for AnyFlash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> impl Future<Output = Result<(), Self::Error>> {
        later(ReadNorFlash::read(self, offset, bytes))
    }

    fn capacity(&self) -> usize {
        black_box(0)
    }
}

impl asynchronous::NorFlash for AnyFlash {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 2048;

    fn erase(&mut self, from: u32, to: u32) -> impl Future<Output = Result<(), Self::Error>> {
        later(NorFlash::erase(self, from, to))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> impl Future<Output = Result<(), Self::Error>> {
        later(NorFlash::write(self, offset, bytes))
    }
}

fn later<T: Copy>(result: T) -> impl Future<Output = T> {
    core::future::poll_fn(move |_| core::task::Poll::Ready(result))
}
