//! Streams logs through an atlas's map in slices, is reset halfway with no warning, and writes its predictions for the runner
//! to check. After the reset it also asks about its own position at each reading, which keeps that tile in RAM.

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use cortex_m_rt::entry;
use drumhead::{Atlas, AtlasMap, Error, Progress, Reading};
use drumhead_firmware::emulator::{self, Flash, Meter, Recording, Tally, figure, stack_used};
use drumhead_firmware::field::{CHANNELS, MODEL, MODES, TABLE};
use semihosting::fs::File;
use semihosting::io::Write;

drumhead_firmware::emulated!();

const MEMORY_WORDS: usize = MODEL.atlas_memory_words(MODES);
const STATE_BYTES: u32 = 8 << 20;

/// Drives a map, and counts the instructions of each call.
struct Driver<'m, 'a> {
    map: &'m mut AtlasMap<'a, Flash>,
    meter: Meter,
    calls: Tally,
}

impl Driver<'_, '_> {
    /// Polls until the map has taken any reading, and is idle.
    fn poll(&mut self, mut reading: Option<Reading<[Option<f32>; CHANNELS]>>) -> Result<(), Error> {
        while self.calls.add(self.meter.count(|| self.map.poll(|| reading.take())))? == Progress::Working {}
        Ok(())
    }

    /// Asks until the point's tile is in RAM.
    fn ask(&mut self, at: [f32; 2]) -> Result<f32, Error> {
        loop {
            match self.calls.add(self.meter.count(|| self.map.mean(at, 0))) {
                Err(Error::Busy) => self.poll(None)?,
                outcome => return outcome,
            }
        }
    }

    /// Logs the instructions since the last report, for each of so many things.
    fn report(&mut self, name: &str, count: usize) {
        let calls = core::mem::take(&mut self.calls);
        defmt::println!("{=str}_mean: {}", name, calls.total / count.max(1) as u64);
        defmt::println!("{=str}_longest_slice: {}", name, calls.worst);
    }
}

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    let meter = Meter::new(&mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST);
    let (stack, outcome) = stack_used(|| run(MEMORY, meter));
    figure("stack", stack as u64);
    emulator::exit(outcome)
}

fn run(memory: &mut [f32], meter: Meter) -> Result<(), Error> {
    let (atlas, flash) = (Atlas::new(TABLE)?, defmt::unwrap!(Flash::take(STATE_BYTES as usize)));
    let mut map = AtlasMap::new(&atlas, MODEL, flash, 0..STATE_BYTES, memory)?;
    let mut driver = Driver { map: &mut map, meter, calls: Tally::default() };
    driver.poll(None)?;
    let (kept, all) = (driver.map.readings() as usize, Recording::logs().flatten().count());
    if kept > 0 {
        figure("ram", (4 * MEMORY_WORDS + size_of::<Atlas<'_>>() + size_of::<AtlasMap<'_, Flash>>()) as u64);
        figure("lost_in_reset", (all / 2 - kept) as u64);
        driver.report("start", 1);
    }

    let mut index = 0;
    for log in Recording::logs() {
        for row in log {
            if kept == 0 && index == all / 2 {
                driver.report("reading", index);
                SCB::sys_reset();
            }
            if index >= kept {
                driver.poll(Some(row.reading()))?;
            }
            if index >= kept && kept > 0 {
                driver.ask(row.position)?;
            }
            index += 1;
        }
        driver.map.flush()?;
    }
    driver.report("reading_and_query", all - kept);

    let (mut out, mut farthest) = (defmt::unwrap!(File::create(c"predictions.bin").ok()), 0);
    for point in Recording::points() {
        driver.poll(None)?;
        driver.ask(point.position)?;
        farthest = core::mem::take(&mut driver.calls).total.max(farthest);
        driver.map.flush()?;
        for channel in 0..CHANNELS {
            let prediction = driver.map.predict(point.position, channel)?;
            defmt::unwrap!(out.write_all(bytemuck::bytes_of(&[prediction.mean, prediction.sd])).ok());
        }
    }
    figure("far_query_worst", farthest);
    Ok(())
}
