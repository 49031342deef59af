//! The command line of every release must go on working: its commands and flags, the keys and columns that
//! they print, and the source that `emit` has written.
//!
//! Each release has listings in `tests/released`, with one fact a line. A test makes today's listing from the
//! built command, and looks there for every released fact. `scripts/check-interface` does so for the crates.

use crate::shell::{Shell, TEXTBOOK};
use clap::ValueEnum;
use drumhead::AnyBasis;
use drumhead_tools::{Columns, Draft, Log, Report, Survey, Units, learn};
use serde_json::Value;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::path::Path;

type Listing = BTreeSet<String>;

/// Fails with whatever `breaks` finds between each release's listing of this name and today's.
///
/// `DRUMHEAD_RELEASE=VERSION` first writes that release's listing, and never changes one.
fn assert_kept(name: &str, today: &Listing, breaks: impl Fn(&Listing, &Listing) -> Vec<String>) {
    let releases = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/released"));
    if let Some(version) = std::env::var_os("DRUMHEAD_RELEASE") {
        std::fs::create_dir_all(releases.join(&version)).unwrap();
        let mut file = File::create_new(releases.join(version).join(name)).unwrap();
        today.iter().for_each(|fact| writeln!(file, "{fact}").unwrap());
    }
    let versions: Vec<_> = releases.read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert!(!versions.is_empty(), "no release has listings");
    for version in versions {
        let text = std::fs::read_to_string(releases.join(&version).join(name)).unwrap_or_default();
        assert!(!text.is_empty(), "{name} of {} is missing or empty", version.display());
        let found = breaks(&text.lines().map(str::to_owned).collect(), today);
        assert!(found.is_empty(), "this breaks {name} of {}:\n{}", version.display(), found.join("\n"));
    }
}

fn lost(released: &Listing, today: &Listing) -> Vec<String> {
    released.difference(today).map(|fact| format!("no longer true: {fact}")).collect()
}

/// Comes between a command and something that it must be given, or alternatives with `|` between them.
const NEEDS: &str = " needs ";

/// Needs go the other way from other facts: one may be dropped, but a released command may not gain one.
fn lost_or_newly_needed(released: &Listing, today: &Listing) -> Vec<String> {
    let (released_needs, offers): (Listing, Listing) =
        released.iter().cloned().partition(|fact| fact.contains(NEEDS));
    let is_new = |(command, need): &(&str, &str)| {
        let mut old_needs =
            released_needs.iter().filter_map(|old| old.strip_prefix(command)?.strip_prefix(NEEDS));
        let meets_it = |old: &str| old.split('|').all(|way| need.split('|').any(|allowed| allowed == way));
        released.contains(*command) && !old_needs.any(meets_it)
    };
    let gained = today.iter().filter_map(|fact| fact.split_once(NEEDS)).filter(is_new);
    let gained = gained.map(|(command, need)| format!("{command} newly needs {need}"));
    lost(&offers, today).into_iter().chain(gained).collect()
}

/// Lists a command and those under it, from their short help.
fn list_command(shell: &Shell, words: &str, listing: &mut Listing) {
    let help = shell.ok(&format!("{words} -h")).out;
    let command = format!("drumhead {words}").trim_end().to_owned();
    let usage = help.lines().find(|line| line.starts_with("Usage: ")).unwrap();
    let mut facts = needs(usage, &command);
    let mut positionals = 0;
    for entry in entries(&help) {
        let (syntax, description) = entry.split_once("  ").unwrap_or((&entry, ""));
        let name = match syntax {
            "help" => continue,
            _ if is_command(syntax) => {
                list_command(shell, format!("{words} {syntax}").trim_start(), listing);
                continue;
            }
            _ if syntax.starts_with('-') => list_flag(syntax, &command, &mut facts),
            _ => {
                positionals += 1;
                let name = format!("{command} argument {positionals}");
                facts.push(format!("{name} is {}", bare(syntax)));
                facts.extend(syntax.ends_with("...").then(|| format!("{name} may be repeated")));
                name
            }
        };
        let note = |label| Some(description.split_once(label)?.1.split_once(']')?.0);
        // A default of several words is a description, and its wording is free.
        let default = note("[default: ").filter(|default| !default.contains(' '));
        facts.extend(default.map(|default| format!("{name} defaults to {default}")));
        let values = note("[possible values: ").into_iter().flat_map(|values| values.split(", "));
        facts.extend(values.map(|value| format!("{name} accepts {value}")));
    }
    listing.extend(facts);
    listing.insert(command);
}

/// Each command, argument and flag of a help text on one line.
pub fn entries(help: &str) -> Vec<String> {
    const CONTINUATION: &str = "          ";
    let mut entries = Vec::<String>::new();
    for line in help.lines() {
        if line.starts_with(CONTINUATION) {
            *entries.last_mut().unwrap() += line;
        } else if line.starts_with(' ') {
            entries.push(line.trim().to_owned());
        }
    }
    entries
}

/// Arguments start with a bracket, and flags with a hyphen.
pub fn is_command(entry: &str) -> bool {
    entry.starts_with(char::is_lowercase)
}

/// Lists a flag that is written as in `-o, --output <DIR>`, and returns what the listing calls it.
fn list_flag(syntax: &str, command: &str, facts: &mut Vec<String>) -> String {
    let (spellings, values): (Vec<_>, Vec<_>) =
        syntax.split(' ').map(|word| word.trim_end_matches(',')).partition(|word| word.starts_with('-'));
    let (long, shorts) = spellings.split_last().unwrap();
    let name = format!("{command} {long}");
    facts.push(format!(
        "{name} takes {}",
        ["no value", "a value"].get(values.len()).unwrap_or(&"several values")
    ));
    facts.extend(shorts.iter().map(|short| format!("{name} is also {short}")));
    name
}

/// What a usage line shows outside square brackets, as in `--output <MAP> <TABLE> <--value <NAME>|--sphere>`.
fn needs(usage: &str, command: &str) -> Vec<String> {
    let mut depth = 0;
    let mut words = usage.split(|letter| {
        depth += i32::from("<[".contains(letter)) - i32::from(">]".contains(letter));
        letter == ' ' && depth == 0
    });
    // Whatever comes before a subcommand's name is its parent's to list.
    words.find(|word| command.rsplit(' ').next() == Some(word)).unwrap();
    let mut needs = Vec::new();
    while let Some(word) = words.next() {
        if word.starts_with(['-', '<']) {
            let ways: Vec<_> = word.split('|').map(|way| bare(way.split(' ').next().unwrap())).collect();
            needs.push(format!("{command}{NEEDS}{}", ways.join("|")));
        }
        if word.starts_with('-') {
            words.next(); // Its value.
        }
    }
    needs
}

/// A name without its brackets and dots.
fn bare(name: &str) -> &str {
    name.trim_matches(['<', '>', '[', ']', '.'])
}

#[test]
fn every_released_command_and_flag_is_kept() {
    let mut today = Listing::new();
    list_command(&Shell::new(), "", &mut today);
    for units in Units::value_variants().iter().filter_map(Units::to_possible_value) {
        let aliases = units.get_name_and_aliases().skip(1);
        today.extend(aliases.map(|alias| format!("in --units, {alias} means {}", units.get_name())));
    }
    assert_kept("commands.txt", &today, lost_or_newly_needed);
}

#[test]
fn values_that_help_does_not_list_are_still_read() {
    let shell = Shell::new();
    for (flag, values) in [
        ("basis --units", "m meters cm centimeters mm millimeters km kilometers in ft"),
        ("basis --walls", "neumann dirichlet dirichlet:21.5 robin:2"),
        ("basis --faces", "neumann,dirichlet"),
        ("basis --max-bytes", "200000 200000B 192K 192kB 192KiB 1M 1MB 1MiB"),
        ("basis --box", "-1,1,-2,2"),
        ("fit --kernel", "se matern12 matern32 matern52"),
        ("fit --likelihood", "gaussian student-t student-t:5 bernoulli poisson gaussian,poisson"),
        ("fit --mean", "-1 -1,2"),
    ] {
        // A value is read before the `-h` that follows it, so nothing has to be run.
        assert_eq!(shell.run(&format!("{flag} nonsense -h")).code, 2, "{flag}");
        values.split(' ').for_each(|value| _ = shell.ok(&format!("{flag} {value} -h")));
    }
}

/// Lists the path to each key under `path`, as in `.channels[].name`.
fn list_keys(path: &str, value: &Value, listing: &mut Listing) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| list_keys(&format!("{path}[]"), item, listing)),
        Value::Object(fields) => {
            for (key, field) in fields {
                listing.insert(format!("{path}.{key}"));
                list_keys(&format!("{path}.{key}"), field, listing);
            }
        }
        _ => {}
    }
}

#[test]
fn every_released_key_and_column_is_kept() {
    let (shell, mut today) = (Shell::with_room(), Listing::new());
    shell.ok("simulate room.table --rows 100 -o log.csv --truth truth.csv");
    shell.ok(&format!("map room.table log.csv {TEXTBOOK} -o room.map"));
    shell.ok("bin room.table log.csv -o counts.csv");

    for line in [
        "inspect room.table",
        "inspect room.map",
        "score room.table room.map log.csv",
        "sample room.table log.csv --kernel se --spacing 0 --chains 2 --draws 100",
    ] {
        list_keys(&format!("{line} --json has "), &shell.json(line), &mut today);
    }
    // `robot status` prints this type.
    let status = serde_json::to_value(drumhead::link::Status::default()).unwrap();
    list_keys("robot status has ", &status, &mut today);

    let written = [("simulate -o", "log.csv"), ("simulate --truth", "truth.csv"), ("bin -o", "counts.csv")]
        .map(|(source, file)| (source, shell.text(file)));
    let printed = [
        "inspect room.table --at log.csv",
        "query room.table room.map log.csv",
        "query room.table room.map log.csv --gradient",
        "explore room.table room.map --from 1,1",
        "localize room.table room.map log.csv",
        "slam room.table log.csv --value value --sigma 1 --noise 0.1",
    ]
    .map(|line| (line, shell.ok(line).out));
    for (source, csv) in written.into_iter().chain(printed) {
        let headings = (1..).zip(csv.lines().next().unwrap().split(','));
        today.extend(headings.map(|(place, heading)| format!("{source} has {heading} in column {place}")));
    }
    assert_kept("outputs.txt", &today, lost);
}

#[test]
fn the_source_that_each_release_emitted_gives_the_same_model() {
    mod emitted {
        include!("../../../tests/released/0.1.0/model.rs");
    }
    mod second {
        include!("../../../tests/released/0.1.1/model.rs");
    }
    assert_eq!((second::MODEL, second::MEMORY_WORDS), (emitted::MODEL, emitted::MEMORY_WORDS));
    let table = include_bytes!("../../../tests/golden/box.formula");
    let basis = AnyBasis::new(table).unwrap();
    let draft = Draft::from_toml(include_str!("../../../tests/golden/model.toml")).unwrap();
    let mut columns = Columns::default();
    columns.values = draft.names();
    let survey = Survey::new(&basis, vec![Log::from_text("unread", "")], columns).unwrap();
    let model = learn(&basis, &survey, &draft, Report::SILENT).unwrap();

    assert_eq!(model.names(), emitted::NAMES);
    assert_eq!(model.model().for_table(emitted::MODES, drumhead::Basis::fingerprint(&basis)), emitted::MODEL);
    let basis = emitted::FieldBasis::new(table).unwrap();
    drumhead::Map::new(&basis, emitted::MODEL, &mut [0.0; emitted::MEMORY_WORDS]).unwrap();
}
