//! The least firmware that maps and predicts. The runner reports the size of its code, and
//! with the feature `no-setup`, the size without the code that opens the table and makes the map.

#![no_std]
#![no_main]

use core::hint::black_box;
use drumhead::{Error, Map, Table};
use drumhead_firmware::field::{CHANNELS, MEMORY_WORDS, MODEL, TABLE};

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    cortex_m::asm::udf()
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    loop {
        let _ = black_box(run(MEMORY));
    }
}

fn run(memory: &mut [f32]) -> Result<(), Error> {
    if cfg!(feature = "no-setup") {
        black_box(TABLE);
        return stream(black_box(Err(Error::Busy))?);
    }
    let table = Table::new(black_box(TABLE))?;
    stream(&mut Map::new(&table, black_box(MODEL), memory)?)
}

fn stream(map: &mut Map<'_>) -> Result<(), Error> {
    loop {
        map.observe(black_box([0.0; 2]), black_box([0.0; CHANNELS]))?;
        black_box(map.predict(black_box([0.0; 2]), black_box(0))?);
    }
}
