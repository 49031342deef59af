//! Calls the core with arguments that the optimiser cannot see. It links only if no call can reach
//! a panic, because the panic handler needs a symbol that does not exist. It is never run.

#![no_std]
#![no_main]

use core::hint::black_box;
use drumhead::{Error, Map, Model, Reading, StoredMap, Table};
use heapless::spsc::Consumer;

#[expect(unsafe_code, reason = "the missing symbol is the point")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn the_core_can_reach_a_panic() -> !;
    }
    the_core_can_reach_a_panic()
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

fn run() -> Result<(), Error> {
    let table = Table::new(any()?)?;
    let mut map = Map::new(&table, any::<Model<'_>>()?, any()?)?;
    let map = black_box(&mut map);
    #[cfg(feature = "provoke-panic")]
    black_box(any::<&[u8]>()?[7]);
    lookups(&table)?;
    streaming(map)?;
    storage(map)
}

fn lookups(table: &Table<'_>) -> Result<(), Error> {
    let point: [f32; 2] = any()?;
    table.features(point, any()?)?;
    table.feature_slopes(point, any::<[f32; 2]>()?, any()?)?;
    black_box((table.contains(point), table.crosses_wall(point, any::<[f32; 2]>()?), table.walls().count()));
    black_box(table.frame().to_local(any()?));
    Ok(())
}

fn streaming(map: &mut Map<'_>) -> Result<(), Error> {
    let point: [f32; 2] = any()?;
    map.observe(point, any::<&[Option<f32>]>()?)?;
    black_box(map.poll(any::<&mut Consumer<'_, Reading<[f32; 3]>>>()?)?);
    map.flush();
    black_box((map.predict(point, any()?)?, map.mean(point, any()?)?, map.gradient(point, any()?)?));
    map.clear();
    Ok(())
}

fn storage(map: &mut Map<'_>) -> Result<(), Error> {
    black_box(&mut map.export(any()?)?).read(map, any()?)?;
    map.load(black_box(&StoredMap::new(any()?)?))
}
