//! Maps a few readings with whichever basis the model was emitted for, and counts what its features cost.

#![no_std]
#![no_main]

use cortex_m_rt::entry;
use drumhead::{Basis, Error, MAX_DIMENSIONS, Map};
use drumhead_firmware::emulator::{self, Meter, figure, stack_used};
use drumhead_firmware::field::{self, CHANNELS, MEMORY_WORDS, MODEL, TABLE};

drumhead_firmware::emulated!();

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    let meter = Meter::new(&mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST);
    let (stack, outcome) = stack_used(|| run(MEMORY, &meter));
    figure("stack", stack as u64);
    emulator::exit(outcome)
}

/// The runner takes the same readings on the host.
fn run(memory: &mut [f32], meter: &Meter) -> Result<(), Error> {
    let basis = field::FieldBasis::new(TABLE)?;
    let mut map = Map::new(&basis, MODEL, memory)?;
    for value in [1.0, 2.0, 3.0] {
        map.observe(&[0.5 * value; MAX_DIMENSIONS][..basis.dimensions()], [value; CHANNELS])?;
        map.flush();
    }
    let here = &[1.1; MAX_DIMENSIONS][..basis.dimensions()];
    map.mean(here, 0)?;
    let (instructions, mean) = meter.count(|| map.mean(here, 0));
    figure("query_mean", instructions.into());
    figure("answer", (1e6 * mean?) as u64);
    Ok(())
}
