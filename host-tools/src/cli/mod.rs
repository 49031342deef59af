//! The command line. Each command's flags and its few lines of glue are in a file of their own.

mod basis;
mod bin;
mod explore;
mod fit;
mod flags;
mod inspect;
mod localize;
mod map;
mod merge;
mod query;
mod robot;
mod sample;
mod score;
mod shapes;
mod simulate;
mod slam;

use crate::Report;
use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use std::ffi::OsString;
use std::io::{BufWriter, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Field maps with the walls built in, for microcontroller robots.
#[derive(Parser)]
#[command(name = "drumhead", version, after_help = "Start with: drumhead demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print no progress or notes, only warnings
    #[arg(short, long, global = true)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Map a simulated field in a built-in flat, and draw it
    #[command(after_help = "Example: drumhead demo -o drumhead-demo")]
    Demo {
        /// The folder for the pictures and the data
        #[arg(short, long, value_name = "DIR", default_value = "drumhead-demo")]
        output: PathBuf,
    },
    /// Make a table: of a floor plan's modes, or of a box, a disc, a sphere or a sum
    Basis(basis::Args),
    /// Describe a table or a map
    Inspect(inspect::Args),
    /// Learn a model from logs
    Fit(fit::Args),
    /// Print intervals on a model's numbers, by Hamiltonian Monte Carlo
    Sample(sample::Args),
    /// Write a model as Rust source for firmware
    Emit(fit::EmitArgs),
    /// Replay logs into a map
    Map(map::Args),
    /// Print a map's mean and uncertainty at some points
    Query(query::Args),
    /// Measure how well a map predicts a log
    Score(score::Args),
    /// Draw a field from the prior, and drive a simulated robot over it
    Simulate(simulate::Args),
    /// Combine maps into the map of all their readings
    Merge(merge::Args),
    /// Count events in cells over the floor
    Bin(bin::Args),
    /// Talk to a robot over a serial port
    Robot(robot::Args),
    /// Track a robot in a finished map
    Localize(localize::Args),
    /// Write a map in the read-only form that a localiser holds in flash
    Freeze(localize::FreezeArgs),
    /// Track a robot and map the field at once
    Slam(slam::Args),
    /// Suggest where to measure next, and the way there
    Explore(explore::Args),
}

/// Runs the `drumhead` command with these arguments, of which the first is the program's name.
///
/// The status is 0 on success, 1 on bad input and 2 on bad usage.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match parse(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(error.exit_code() as u8);
        }
    };
    let mut out = BufWriter::new(std::io::stdout().lock());
    let Err(error) = dispatch(cli, &mut out).and_then(|()| Ok(out.flush()?)) else {
        return ExitCode::SUCCESS;
    };
    // Whoever reads the output, `head` say, has seen enough.
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(std::io::stderr(), "error: {error:#}");
    ExitCode::FAILURE
}

/// As [`run`], but with the results written to `out` and the error returned.
///
/// # Errors
/// On bad usage or bad input.
pub fn run_line(arguments: impl IntoIterator<Item = impl Into<OsString>>, out: &mut dyn Write) -> Result<()> {
    dispatch(parse(arguments.into_iter().map(Into::into))?, out)
}

fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Cli, clap::Error> {
    // Every flag's value may be a negative number, or a list that starts with one.
    let negatives = |arg: clap::Arg| {
        let is_value = !arg.is_positional() && arg.get_action().takes_values();
        arg.allow_hyphen_values(is_value)
    };
    Cli::from_arg_matches(
        &Cli::command()
            .mut_subcommands(|command| command.mut_args(negatives))
            .try_get_matches_from(arguments)?,
    )
}

fn dispatch(cli: Cli, out: &mut dyn Write) -> Result<()> {
    let report = if cli.quiet { Report::WARNINGS } else { Report::ALL };
    match cli.command {
        Command::Demo { output } => crate::demo(&output, out, report),
        Command::Basis(args) => args.run(out, report),
        Command::Inspect(args) => args.run(out, report),
        Command::Fit(args) => args.run(out, report),
        Command::Sample(args) => args.run(out, report),
        Command::Emit(args) => args.run(out),
        Command::Map(args) => args.run(out, report),
        Command::Query(args) => args.run(out, report),
        Command::Score(args) => args.run(out, report),
        Command::Merge(args) => args.run(out, report),
        Command::Bin(args) => args.run(out, report),
        Command::Robot(args) => args.run(out, report),
        Command::Localize(args) => args.run(out, report),
        Command::Freeze(args) => args.run(out, report),
        Command::Slam(args) => args.run(out, report),
        Command::Explore(args) => args.run(out, report),
        Command::Simulate(args) => args.run(out),
    }
}

/// Reads `X,Y`.
fn parse_pair(text: &str) -> Result<[f64; 2], String> {
    let numbers: Result<Vec<f64>, _> = text.split(',').map(|number| number.trim().parse()).collect();
    numbers
        .ok()
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| "give two numbers, as in 1.5,-2".to_owned())
}
