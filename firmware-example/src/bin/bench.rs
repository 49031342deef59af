//! Counts the instructions and the stack that a map takes over whole logs.

#![no_std]
#![no_main]

use cortex_m_rt::entry;
use drumhead::{Error, Map, Progress, Reading, Table};
use drumhead_firmware::emulator::{self, Meter, Recording, Tally, figure, stack_used};
use drumhead_firmware::field::{CHANNELS, MEMORY_WORDS, MODEL, TABLE};
use heapless::spsc::Queue;

drumhead_firmware::emulated!();

type Readings = Queue<Reading<[Option<f32>; CHANNELS]>, 2>;

#[derive(Default)]
struct Figures {
    streaming: Tally,
    readings: u64,
    updates: u64,
    mean: Tally,
    sd: Tally,
}

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    static mut QUEUE: Readings = Queue::new();
    // They are statics, as in firmware that keeps a map for good, and count as RAM.
    static mut OPENED: Option<Table<'static>> = None;
    static mut MAP: Option<Map<'static>> = None;
    let meter = Meter::new(&mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST);
    let mut figures = Figures::default();
    let (stack, outcome) = stack_used(|| {
        let map = set_up(OPENED, MAP, MEMORY)?;
        mission(map, QUEUE, &meter, &mut figures).map(|()| map)
    });
    let outcome = outcome.map(|map| figure("reading_blocking", blocking(map, &meter)));
    let Figures { streaming, readings, updates, mean, sd } = figures;
    for (name, number) in [
        ("readings", readings),
        ("updates", updates),
        ("reading_mean", streaming.total / readings.max(1)),
        ("reading_worst", streaming.worst.into()),
        ("query_mean", mean.mean()),
        ("query_mean_worst", mean.worst.into()),
        ("query_sd", sd.mean()),
        ("query_sd_worst", sd.worst.into()),
        ("ram", (4 * MEMORY_WORDS + size_of::<Map<'_>>() + size_of::<Table<'_>>()) as u64),
        ("stack", stack as u64),
    ] {
        figure(name, number);
    }
    emulator::exit(outcome)
}

#[inline(never)]
fn set_up(
    table: &'static mut Option<Table<'static>>,
    map: &'static mut Option<Map<'static>>,
    memory: &'static mut [f32],
) -> Result<&'static mut Map<'static>, Error> {
    Ok(map.insert(Map::new(&*table.insert(Table::new(TABLE)?), MODEL, memory)?))
}

#[inline(never)]
fn mission(
    map: &mut Map<'_>,
    queue: &mut Readings,
    meter: &Meter,
    figures: &mut Figures,
) -> Result<(), Error> {
    let (mut sensor, mut readings) = queue.split();
    // Asking for a mean makes the idle loop keep that channel ready to answer, which is counted too.
    Recording::points().take(1).try_for_each(|point| map.mean(point.position, 0).map(drop))?;
    for row in Recording::logs().flatten() {
        let reading = row.reading();
        let _ = figures.streaming.add(meter.count(|| sensor.enqueue(reading).is_ok()));
        // Every piece of deferred work is done before the next reading, so all of it is counted.
        while figures.streaming.add(meter.count(|| map.poll(|| readings.dequeue()))) != Ok(Progress::Idle) {}
        figures.readings += 1;
    }
    figures.updates = map.health().updates;
    // The points are all over the floor, so the robot's own position is no help in finding them.
    for point in Recording::points() {
        figures.mean.add(meter.count(|| map.mean(point.position, 0)))?;
        figures.sd.add(meter.count(|| map.predict(point.position, 0)))?;
    }
    Ok(())
}

/// The mean instructions of the plain call, with the updates that it does.
#[inline(never)]
fn blocking(map: &mut Map<'_>, meter: &Meter) -> u64 {
    let mut calls = Tally::default();
    map.clear();
    for row in Recording::logs().flatten() {
        let values = row.values.map(|value| value.unwrap_or(f32::NAN));
        let _ = calls.add(meter.count(|| map.observe(row.position, values)));
    }
    calls.mean()
}
