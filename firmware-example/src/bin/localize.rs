//! Finds a robot in a frozen map with 500 particles, from no start, and counts the cost.

#![no_std]
#![no_main]

use cortex_m_rt::entry;
use drumhead::navigation::{FrozenMap, Localizer, Particle, Sensors};
use drumhead::{Error, Table};
use drumhead_firmware::emulator::{self, Meter, drive, figure, stack_used};
use drumhead_firmware::field::TABLE;

drumhead_firmware::emulated!();

/// From `drumhead freeze`.
static FROZEN: &[u8] = include_bytes!(concat!(env!("DRUMHEAD_FIELD"), "/field.frozen"));

#[entry]
fn main() -> ! {
    static mut PARTICLES: [Particle; 500] = [Particle::UNUSED; 500];
    let meter = Meter::new(&mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST);
    let (stack, outcome) = stack_used(|| run(PARTICLES, &meter));
    figure("ram", (size_of_val(PARTICLES) + stack) as u64);
    figure("frozen_map", FROZEN.len() as u64);
    emulator::exit(outcome)
}

fn run(particles: &mut [Particle], meter: &Meter) -> Result<(), Error> {
    let table = Table::new(TABLE)?;
    let mut localizer =
        Localizer::new(FrozenMap::new(&table, FROZEN)?, Sensors::new().with_magnetometer(), particles, 1)?;
    drive(meter, |odometry, seconds, values| localizer.step(odometry, seconds, values))?.print();
    Ok(())
}
