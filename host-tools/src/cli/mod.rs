//! The command line. Each command has a file, with its flags and what it prints.
//!
//! A command only parses, opens and writes the files that it is given, and prints. Its work is a function in
//! another folder, which takes no type of the parser's, so that other front ends can call it too.

mod basis;
mod bin;
mod columns;
mod demo;
mod describe;
mod emit;
mod explore;
mod export;
mod fit;
mod freeze;
mod inspect;
mod localize;
mod map;
mod merge;
mod model;
mod motion;
mod output;
mod plan;
mod query;
mod robot;
mod sample;
mod score;
mod shapes;
mod simulate;
mod slam;
mod tabulate;
mod tune;

use crate::report::Report;
use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use std::any::TypeId;
use std::ffi::OsString;
use std::io::{BufWriter, ErrorKind, Write};
use std::path::PathBuf;

/// Field maps with the walls built in, for microcontroller robots.
#[derive(Parser)]
#[command(
    name = "drumhead",
    version,
    after_help = "Start with: drumhead demo\n`drumhead help COMMAND` gives a command's flags, and an example."
)]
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
    /// Choose the table and the model that predict a log best, and write all that a robot needs
    Tune(tune::Args),
    /// Make a table: of a floor plan's modes, or of a box, a disc, a sphere or a sum
    Basis(basis::Args),
    /// Describe a table, a map or a ROS 2 bag
    Inspect(inspect::Args),
    /// Learn a model from logs
    Fit(fit::Args),
    /// Print intervals on a model's numbers, by Hamiltonian Monte Carlo
    Sample(sample::Args),
    /// Write a model as Rust or as a C header, for firmware
    Emit(emit::Args),
    /// Replay logs into a map
    Map(map::Args),
    /// Print a map's mean and uncertainty at some points
    Query(query::Args),
    /// Write a map's mean and uncertainty as a GeoTIFF, a ROS map or a CSV grid
    Export(export::Args),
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
    /// Write a map in the read-only form that a localizer holds in flash
    Freeze(freeze::Args),
    /// Track a robot and map the field at once
    Slam(slam::Args),
    /// Suggest where to measure next, and the way there
    Explore(explore::Args),
}

/// Does what the `drumhead` command does with these arguments. Results go to `out`, and notes and warnings
/// to standard error.
///
/// ```no_run
/// let line = "basis plan.geojson --modes 128 -o plan.table";
/// drumhead_tools::run(line.split(' '), &mut std::io::stdout())?;
/// # Ok::<(), anyhow::Error>(())
/// ```
///
/// # Errors
/// On bad usage or bad input. The text of `--help` comes as an error too.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>, out: &mut dyn Write) -> Result<()> {
    run_with(arguments.into_iter().map(Into::into).collect(), out, Report::ALL)
}

/// As [`run`], with another place for the notes and the warnings.
///
/// # Errors
/// As for [`run`].
pub fn run_with(arguments: Vec<OsString>, out: &mut dyn Write, report: Report) -> Result<()> {
    let arguments = [OsString::from("drumhead")].into_iter().chain(arguments);
    let cli =
        Cli::from_arg_matches(&with_groups(with_negatives(Cli::command())).try_get_matches_from(arguments)?)?;
    dispatch(cli.command, out, if cli.quiet { report.without_notes() } else { report })
}

/// All of the `drumhead` command. Its status is 0 on success, 1 on bad input and 2 on bad usage.
pub fn main(arguments: Vec<OsString>) -> u8 {
    let mut out = BufWriter::new(std::io::stdout().lock());
    let Err(error) = run(arguments, &mut out).and_then(|()| Ok(out.flush()?)) else { return 0 };
    if let Some(usage) = error.downcast_ref::<clap::Error>() {
        let _ = usage.print();
        return usage.exit_code() as u8;
    }
    // Whoever reads the output, `head` say, has seen enough.
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) {
        return 0;
    }
    let _ = writeln!(std::io::stderr(), "error: {error:#}");
    1
}

/// Every command, under its heading in the help.
const GROUPS: [(&str, &[&str]); 5] = [
    ("Start here", &["demo", "tune", "query", "emit"]),
    ("Make a map step by step", &["basis", "fit", "map", "merge"]),
    ("Check a map, and take it elsewhere", &["inspect", "score", "export", "freeze"]),
    ("Work with a robot", &["localize", "slam", "explore", "robot"]),
    ("Simulate and analyse", &["simulate", "bin", "sample"]),
];

/// Lists the commands by [`GROUPS`], as clap has only one heading for them.
fn with_groups(command: clap::Command) -> clap::Command {
    let styles = command.get_styles();
    let (header, literal, mut listed) = (styles.get_header(), styles.get_literal(), String::new());
    for (heading, names) in GROUPS {
        listed += &format!("{header}{heading}:{header:#}\n");
        for own in names.iter().filter_map(|name| command.find_subcommand(name)) {
            let about = own.get_about().map(ToString::to_string).unwrap_or_default();
            listed += &format!("  {literal}{:<8}{literal:#}  {about}\n", own.get_name());
        }
        listed.push('\n');
    }
    let template = format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{listed}{header}Options:{header:#}\n{{options}}{{after-help}}"
    );
    command.help_template(template)
}

/// Lets a flag's value be a negative number, or a list that starts with one. A name or a path still cannot
/// start with a hyphen, so that leaving one out does not swallow the next flag.
fn with_negatives(command: clap::Command) -> clap::Command {
    let allow = |arg: clap::Arg| {
        let kind = arg.get_value_parser().type_id();
        let is_text = kind == TypeId::of::<String>() || kind == TypeId::of::<PathBuf>();
        let is_number = !is_text && !arg.is_positional() && arg.get_action().takes_values();
        arg.allow_hyphen_values(is_number)
    };
    command.mut_args(allow).mut_subcommands(with_negatives)
}

fn dispatch(command: Command, out: &mut dyn Write, report: Report) -> Result<()> {
    match command {
        Command::Demo { output } => demo::run(&output, out, report),
        Command::Tune(args) => args.run(out, report),
        Command::Basis(args) => args.run(out, report),
        Command::Inspect(args) => args.run(out, report),
        Command::Fit(args) => args.run(out, report),
        Command::Sample(args) => args.run(out, report),
        Command::Emit(args) => args.run(out, report),
        Command::Map(args) => args.run(out, report),
        Command::Query(args) => args.run(out, report),
        Command::Export(args) => args.run(out, report),
        Command::Score(args) => args.run(out, report),
        Command::Merge(args) => args.run(out, report),
        Command::Bin(args) => args.run(out, report),
        Command::Robot(args) => args.run(out, report),
        Command::Localize(args) => args.run(out, report),
        Command::Freeze(args) => args.run(out, report),
        Command::Slam(args) => args.run(out, report),
        Command::Explore(args) => args.run(out, report),
        Command::Simulate(args) => args.run(out, report),
    }
}

/// Reads so many numbers, with commas between them.
fn parse_numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let numbers =
        text.split(',').map(|number| number.trim().parse().ok().filter(|number: &f64| number.is_finite()));
    numbers
        .collect::<Option<Vec<f64>>>()
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| format!("give {N} numbers with commas between them, and points for decimals"))
}

/// Reads a number of bytes, with K or M for KiB or MiB.
fn parse_bytes(text: &str) -> Result<usize, String> {
    let lower = text.to_lowercase();
    let digits = lower.trim_end_matches(char::is_alphabetic);
    let unit = match &lower[digits.len()..] {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(1 << 10),
        "m" | "mb" | "mib" => Some(1 << 20),
        _ => None,
    };
    let bytes =
        digits.trim().parse::<usize>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit));
    bytes.ok_or_else(|| "give a whole number of bytes, as in 200000 or 192K".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_lists_every_command_once() {
        let command = Cli::command();
        let mut all = Vec::from_iter(command.get_subcommands().map(clap::Command::get_name));
        let mut listed = GROUPS.map(|group| group.1).concat();
        all.sort_unstable();
        listed.sort_unstable();
        assert_eq!(all, listed);
    }
}
