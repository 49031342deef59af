//! Builds the example firmware, and runs it in QEMU. Start it with `firmware-example/run`.

mod atlas;
mod bases;
mod bench;
mod board;
mod checks;
mod embassy;
mod image;
mod inputs;
mod navigate;
mod qemu;
mod replay;
mod robot;
mod timing;

use anyhow::Result;
use clap::Parser;
use inputs::{Inputs, Prepared};
use std::process::ExitCode;

/// Builds drumhead's example firmware, and runs it in QEMU.
#[derive(Parser)]
#[command(name = "firmware-example/run")]
enum Command {
    /// Stream logs through the firmware, and check its predictions against the host's
    Replay(Inputs),
    /// Print the firmware's instructions, modelled cycles and bytes
    Bench(Inputs),
    /// Print the instructions, modelled cycles and bytes of localization, SLAM and exploration
    Navigate,
    /// Print what each kind of basis costs, and check its answer against the host's
    Bases,
    /// Lint the firmware, and check that it can reach no panic and no allocator
    Check(Inputs),
    /// Run the application, drive it over its serial link, and reset it
    Robot,
    /// Run the Embassy example, whose control loop shares a map while it is saved
    Embassy(Inputs),
    /// Link the application for the micro:bit v2, and check that it fits
    Microbit,
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Replay(inputs) => {
            let prepared = inputs.prepare()?;
            prepared.atlas().map_or_else(|| replay::run(&prepared), |atlas| atlas::run(&prepared, &atlas))
        }
        Command::Bench(inputs) => bench::run(&inputs.prepare()?),
        Command::Embassy(inputs) => embassy::run(&inputs.prepare()?),
        Command::Navigate => navigate::run(),
        Command::Bases => bases::run(),
        Command::Robot => robot::run(&Prepared::application()?),
        Command::Microbit => checks::microbit(&Prepared::application()?),
        Command::Check(inputs) => checks::lint_and_link(&inputs.prepare()?),
    }
}

fn main() -> ExitCode {
    run(Command::parse()).map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
