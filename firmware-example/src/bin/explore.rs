//! Maps a log, asks where to measure next, and counts the cost of the search.

#![no_std]
#![no_main]

use cortex_m_rt::entry;
use drumhead::navigation::{Explorer, Goal, Waypoint};
use drumhead::{Error, Map, Progress, Table};
use drumhead_firmware::emulator::{self, Meter, Recording, Tally, figure};
use drumhead_firmware::field::{MEMORY_WORDS, MODEL, TABLE};

drumhead_firmware::emulated!();

/// `Explorer::new` says if a table has more.
const VERTICES: usize = 4096;

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    static mut WAYPOINTS: [Waypoint; VERTICES] = [Waypoint::UNUSED; VERTICES];
    let meter = Meter::new(&mut defmt::unwrap!(cortex_m::Peripherals::take()).SYST);
    emulator::exit(run(MEMORY, WAYPOINTS, &meter))
}

fn run(memory: &mut [f32], waypoints: &mut [Waypoint], meter: &Meter) -> Result<(), Error> {
    let table = Table::new(TABLE)?;
    let (mut map, mut position) = (Map::new(&table, MODEL, memory)?, [0.0; 2]);
    for row in Recording::logs().flatten() {
        position = row.position;
        map.observe(position, row.values)?;
    }
    map.flush();
    let (mut explorer, mut tally) = (Explorer::new(&table, waypoints)?, Tally::default());
    tally.add(meter.count(|| explorer.begin(position, Goal::Information(0))))?;
    while tally.add(meter.count(|| explorer.step(&mut map)))? == Progress::Working {}
    tally.print();
    figure("ram", (table.vertex_count() * size_of::<Waypoint>() + size_of::<Explorer<'_>>()) as u64);
    figure("way_mm", (1e3 * explorer.suggestion().ok_or(Error::OffFloor)?.distance) as u64);
    Ok(())
}
