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
}

static SENSOR: Mutex<RefCell<Option<Sensor>>> = Mutex::new(RefCell::new(None));

fn with_sensor<T>(work: impl FnOnce(&mut Sensor) -> T) -> Option<T> {
    interrupt::free(|token| SENSOR.borrow(token).borrow_mut().as_mut().map(work))
}

#[exception]
fn SysTick() {
    with_sensor(|sensor| {
        let rows = sensor.rows.as_mut()?;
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
    blocking(&mut map, &Meter::new(timer));
    predict(&mut map, &mut predictions)?;
    map.clear();
    sliced(&mut map, queue, timer);
    predict(&mut map, &mut predictions)
}

fn blocking(map: &mut Map<'_>, meter: &Meter) {
    let (mut spent, mut updates) = (0_u64, 0);
    for log in Recording::logs() {
        for row in log {
            let before = map.health().updates;
            // A refused reading is counted in the map's health.
            let (instructions, _) = meter.count(|| map.observe(row.position, row.values));
            if map.health().updates > before {
                spent += u64::from(instructions);
                updates += map.health().updates - before;
            }
        }
        map.flush();
    }
    defmt::info!("blocking: {}", map.health());
    defmt::info!("instructions per factor update, with the rest of its call: {}", spent / updates.max(1));
}

fn sliced(map: &mut Map<'_>, queue: &'static mut Queue<Queued, 8>, timer: &mut SYST) {
    let (queue, mut readings) = queue.split();
    interrupt::free(|token| SENSOR.borrow(token).replace(Some(Sensor { queue, rows: None, times_full: 0 })));
    timer.set_reload(PERIOD);
    timer.clear_current();
    timer.enable_interrupt();
    for log in Recording::logs() {
        with_sensor(|sensor| sensor.rows = Some(log.peekable()));
        loop {
            let has_ended = with_sensor(|sensor| sensor.rows.is_none()) == Some(true);
            match map.poll(&mut readings) {
                Ok(Progress::Idle) if has_ended => break,
                Ok(Progress::Idle) => cortex_m::asm::wfi(),
                Ok(Progress::Working) | Err(_) => {}
            }
        }
        map.flush();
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
