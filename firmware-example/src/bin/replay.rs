//! Streams logs through a map, twice, and writes its predictions for the runner to check.
//!
//! The first pass uses the blocking call. In the second, a timer interrupt queues the readings and
//! the idle loop does the work in slices.

#![no_std]
#![no_main]

use core::cell::RefCell;
use core::iter::Peekable;
use cortex_m::interrupt::{self, Mutex};
use cortex_m::peripheral::SYST;
use cortex_m_rt::{entry, exception};
use drumhead::{Error, Map, Progress, Reading, Table};
use drumhead_firmware::emulator::{self, Meter, Recording};
use drumhead_firmware::field::{CHANNELS, MEMORY_WORDS, MODEL, TABLE};
use heapless::spsc::{Producer, Queue};
use semihosting::fs::File;
use semihosting::io::Write;

drumhead_firmware::emulated!();

type Queued = Reading<[Option<f32>; CHANNELS]>;

/// Timer ticks between readings: so few that the queue sometimes fills.
const PERIOD: u32 = 6000;

/// Stands for a sensor's interrupt.
struct Sensor {
    queue: Producer<'static, Queued>,
    rows: Option<Peekable<Recording>>,
    times_full: u32,
    is_settled: bool,
}

static SENSOR: Mutex<RefCell<Option<Sensor>>> = Mutex::new(RefCell::new(None));

fn with_sensor<T>(work: impl FnOnce(&mut Sensor) -> T) -> Option<T> {
    interrupt::free(|token| SENSOR.borrow(token).borrow_mut().as_mut().map(work))
}

#[exception]
fn SysTick() {
    with_sensor(|sensor| {
        let rows = sensor.rows.as_mut()?;
        // How far fading has come depends on timing, so a comparison with the host must wait for it.
        if MODEL.half_life().is_some() && !core::mem::take(&mut sensor.is_settled) {
            return None;
        }
        match rows.peek().map(|row| sensor.queue.enqueue(row.reading())) {
            Some(Ok(())) => _ = rows.next(),
            // The queue hands the reading back, so it is offered again at the next tick.
            Some(Err(_)) => sensor.times_full += 1,
            None => sensor.rows = None,
        }
        Some(())
    });
}

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    static mut QUEUE: Queue<Queued, 8> = Queue::new();
    emulator::exit(run(MEMORY, QUEUE, &mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST))
}

fn run(memory: &mut [f32], queue: &'static mut Queue<Queued, 8>, timer: &mut SYST) -> Result<(), Error> {
    let table = Table::new(TABLE)?;
    let mut map = Map::new(&table, MODEL, memory)?;
    defmt::info!(
        "{} modes in {} bytes of flash; {} channels in {} bytes of RAM",
        table.modes(),
        table.size(),
        CHANNELS,
        4 * MEMORY_WORDS
    );
    let mut predictions = defmt::unwrap!(File::create(c"predictions.bin").ok());
    let meter = Meter::new(timer);
    time_updates(&mut map, &meter);
    map.clear();
    blocking(&mut map, &meter);
    predict(&mut map, &mut predictions)?;
    map.clear();
    sliced(&mut map, queue, timer);
    predict(&mut map, &mut predictions)
}

fn blocking(map: &mut Map<'_>, meter: &Meter) {
    let (mut spent, mut worst) = (0_u64, 0);
    for log in Recording::logs() {
        for reading in log.map(|row| row.reading()) {
            // A refused reading is counted in the map's health.
            let (instructions, _) = meter.count(|| map.observe_reading(&reading));
            (spent, worst) = (spent + u64::from(instructions), worst.max(instructions));
            while map.settle() == Progress::Working {}
        }
        map.end_survey();
    }
    defmt::info!("blocking: {}", map.health());
    defmt::info!(
        "instructions per reading: {} on average, {} at most",
        spent / map.health().accepted.max(1),
        worst
    );
}

/// Maps each of a log's first readings as a stretch of its own.
fn time_updates(map: &mut Map<'_>, meter: &Meter) {
    let (mut spent, before) = (0, map.health().updates);
    for reading in Recording::logs().flatten().take(32).map(|row| row.reading()) {
        let _ = map.observe_reading(&reading);
        spent += u64::from(meter.count(|| map.flush()).0);
    }
    if map.spacing() > 0.0 {
        defmt::info!("instructions per factor update: {}", spent / (map.health().updates - before).max(1));
    }
}

fn sliced(map: &mut Map<'_>, queue: &'static mut Queue<Queued, 8>, timer: &mut SYST) {
    let (queue, mut readings) = queue.split();
    interrupt::free(|token| {
        SENSOR.borrow(token).replace(Some(Sensor { queue, rows: None, times_full: 0, is_settled: true }))
    });
    timer.set_reload(PERIOD);
    timer.clear_current();
    timer.enable_interrupt();
    for log in Recording::logs() {
        with_sensor(|sensor| sensor.rows = Some(log.peekable()));
        loop {
            let has_ended = with_sensor(|sensor| sensor.rows.is_none()) == Some(true);
            match map.poll(|| readings.dequeue()) {
                Ok(Progress::Idle) if has_ended => break,
                Ok(Progress::Idle) => {
                    with_sensor(|sensor| sensor.is_settled = readings.is_empty());
                    cortex_m::asm::wfi();
                }
                Ok(Progress::Working) | Err(_) => {}
            }
        }
        map.end_survey();
    }
    timer.disable_interrupt();
    defmt::info!("from an interrupt: {}", map.health());
    defmt::info!("the queue was full {} times", with_sensor(|sensor| sensor.times_full).unwrap_or(0));
}

fn predict(map: &mut Map<'_>, out: &mut File) -> Result<(), Error> {
    for (index, point) in Recording::points().enumerate() {
        for channel in 0..CHANNELS {
            let prediction = map.predict(point.position, channel)?;
            let numbers = [prediction.mean, prediction.sd, map.mean(point.position, channel)?];
            defmt::unwrap!(out.write_all(bytemuck::bytes_of(&numbers)).ok());
            if index == 0 {
                defmt::info!("channel {} at {}: {}", channel, point.position, prediction);
            }
        }
    }
    Ok(())
}
