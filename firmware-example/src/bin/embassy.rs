//! A map under Embassy. A control loop feeds it and steers by it at 100 Hz, while one task does its heavy work and
//! another saves it to async flash. It runs in QEMU, and fails if the control loop ever misses a tick.

#![no_std]
#![no_main]

use core::cell::RefCell;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use cortex_m::peripheral::syst::SystClkSource;
use drumhead::{AsyncCheckpoints, Error, Map, Progress, Reading, Table};
use drumhead_firmware::emulator::{self, Flash, Recording, SlowFlash, figure};
use drumhead_firmware::field::{CHANNELS, MEMORY_WORDS, MODEL, TABLE};
use embassy_executor::Spawner;
use embassy_futures::select::{Either3, select3};
use embassy_futures::yield_now;
use embassy_sync::blocking_mutex::raw::{CriticalSectionRawMutex, NoopRawMutex};
use embassy_sync::channel::Channel;
use embassy_sync::signal::Signal;

drumhead_firmware::emulated!();

const FLASH_BYTES: u32 = 256 * 1024;
const TICKS: usize = 600;

static TICK: Signal<CriticalSectionRawMutex, ()> = Signal::new();
static MISSED: AtomicU32 = AtomicU32::new(0);
/// Whether a save is reading the map, which must then take no reading.
static IS_HELD: AtomicBool = AtomicBool::new(false);

/// The tasks are on one executor, and none holds the map across an `await`.
type SharedMap<'a> = RefCell<Map<'a>>;
/// It holds the readings that come while a save holds the map, which is for under a second.
type Readings = Channel<NoopRawMutex, Reading<[Option<f32>; CHANNELS]>, 128>;

#[cortex_m_rt::exception]
fn SysTick() {
    MISSED.store(MISSED.load(Relaxed) + u32::from(TICK.signaled()), Relaxed);
    TICK.signal(());
}

async fn control(map: &SharedMap<'_>, readings: &Readings) -> Result<(), Error> {
    for row in Recording::logs().flatten().take(TICKS) {
        TICK.wait().await;
        readings.try_send(row.reading()).map_err(|_| Error::Busy)?;
        // A mean never waits for an update or a save. A robot would steer by it here.
        map.borrow_mut().mean(row.position, 0)?;
    }
    Ok(())
}

async fn update(map: &SharedMap<'_>, readings: &Readings) -> Result<(), Error> {
    loop {
        if !IS_HELD.load(Relaxed) {
            map.borrow_mut().poll(|| readings.try_receive().ok())?;
        }
        yield_now().await;
    }
}

async fn save(
    map: &SharedMap<'_>,
    checkpoints: &mut AsyncCheckpoints<SlowFlash>,
    saves: &mut u64,
) -> Result<(), Error> {
    loop {
        checkpoints.begin();
        // The step has done with the map before it waits for the flash.
        let step = checkpoints.step(&mut map.borrow_mut());
        *saves += u64::from(step.await? == Progress::Idle);
        IS_HELD.store(checkpoints.holds_map(), Relaxed);
        yield_now().await;
    }
}

async fn run(memory: &mut [f32]) -> Result<(), Error> {
    let (table, flash) = (Table::new(TABLE)?, defmt::unwrap!(Flash::take(FLASH_BYTES as usize)));
    let (map, readings) = (RefCell::new(Map::new(&table, MODEL, memory)?), Readings::new());
    let (mut checkpoints, mut saves) = (AsyncCheckpoints::new(SlowFlash(flash), 0..FLASH_BYTES).await?, 0);

    // The MPS2's SysTick counts at 25 MHz.
    let mut timer = defmt::unwrap!(cortex_m::Peripherals::take()).SYST;
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(25_000_000 / 100 - 1);
    timer.enable_interrupt();
    timer.enable_counter();
    let (Either3::First(outcome) | Either3::Second(outcome) | Either3::Third(outcome)) =
        select3(control(&map, &readings), update(&map, &readings), save(&map, &mut checkpoints, &mut saves))
            .await;
    timer.disable_counter();
    outcome?;

    let mut map = map.into_inner();
    figure("mapped", map.readings());
    map.clear();
    checkpoints.restore(&mut map).await?;
    figure("restored", map.readings());
    figure("saves", saves);
    figure("missed_ticks", MISSED.load(Relaxed).into());
    Ok(())
}

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    emulator::exit(
        run(defmt::unwrap!(cortex_m::singleton!(: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS]))).await,
    )
}
