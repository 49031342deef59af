//! Tracks a robot by a magnetic field of which it has no map, and counts the cost.

#![no_std]
#![no_main]

use cortex_m_rt::entry;
use drumhead::navigation::{Sensors, Slam, SlamSettings};
use drumhead::{Error, Table};
use drumhead_firmware::emulator::{self, Meter, drive, figure, stack_used};
use drumhead_firmware::field::{MODEL, MODES, TABLE};

drumhead_firmware::emulated!();

const SETTINGS: SlamSettings = SlamSettings::new(MODEL, Sensors::new().with_magnetometer());
const WORDS: usize = SETTINGS.memory_words(MODES);

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; WORDS] = [0.0; WORDS];
    let meter = Meter::new(&mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST);
    let (stack, outcome) = stack_used(|| run(MEMORY, &meter));
    figure("ram", (size_of_val(MEMORY) + stack) as u64);
    emulator::exit(outcome)
}

fn run(memory: &mut [f32], meter: &Meter) -> Result<(), Error> {
    let table = Table::new(TABLE)?;
    // The odometry starts at the true pose.
    let start = emulator::first_odometry();
    let mut slam = Slam::with_settings(&table, &SETTINGS, start, memory)?;
    drive(meter, |odometry, seconds, values| slam.step(odometry, seconds, values))?.print();
    Ok(())
}
