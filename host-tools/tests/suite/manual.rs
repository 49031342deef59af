//! Runs the `drumhead` commands of the README, the docs and `--help`, in the demo's folder.
//!
//! `scripts/check-install` builds and runs the README's firmware.

use crate::promises::{entries, is_command};
use crate::shell::Shell;
use std::path::Path;

/// The page whose commands need the public data.
const SURVEYS: &str = "docs/surveys.md";

fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

fn demo() -> Shell {
    let shell = Shell::new();
    shell.ok("demo -o .");
    shell
}

/// Runs each line that starts with `lead` and `drumhead`, and says how many there were.
fn run_all(shell: &Shell, text: &str, lead: &str) -> usize {
    let commands = text.lines().filter_map(|line| line.trim().strip_prefix(lead)?.strip_prefix("drumhead "));
    let run = |line: &&str| match line.split_once("/dev/ttyACM0") {
        // No test may reach a real robot. `firmware-example/run robot` does each of these with an emulated one.
        Some((before, after)) => shell.refuses(&format!("{before}no-such-port{after}"), &["serial port"]),
        None => _ = shell.ok(line),
    };
    commands.inspect(run).count()
}

#[test]
fn every_command_in_the_pages_works() {
    let shell = demo();
    for name in ["field/plan.geojson", "field/model.toml"] {
        shell.write(name, std::fs::read(root().join("firmware-example").join(name)).unwrap());
    }
    let files = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<_> = files.filter(|path| path.extension().is_some_and(|end| end == "md")).collect();
    pages.sort();
    let readme = std::fs::read_to_string(root().join("README.md")).unwrap();
    let mut commands = 0;
    for page in pages {
        assert!(readme.contains(&format!("](docs/{})", page.file_name().unwrap().display())), "{page:?}");
        if !page.ends_with(SURVEYS) {
            commands += run_all(&shell, &std::fs::read_to_string(page).unwrap(), "");
        }
    }
    assert!(commands > 20 && run_all(&shell, &readme, "") >= 1, "{commands}");
}

#[test]
#[ignore = "other tests do the same work on this data"]
fn the_real_surveys_work() {
    let Some(shell) = Shell::with_data() else { return };
    shell.write("spot.csv", "lon,lat\n-64.141,45.9075\n");
    assert!(run_all(&shell, &std::fs::read_to_string(root().join(SURVEYS)).unwrap(), "") >= 9);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.chain(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    for page in pages.filter(|path| path.extension().is_some_and(|end| end == "md")) {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let contents = std::fs::read(target).unwrap_or_else(|_| panic!("{page:?}: {link}"));
            let is_it = |line: &str| {
                let words = line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
                line.starts_with('#') && words.replace([',', '\''], "") == anchor
            };
            assert!(
                anchor.is_empty() || String::from_utf8_lossy(&contents).lines().any(is_it),
                "{page:?}: {link}"
            );
        }
    }
}

/// Runs the examples of a command and of those under it, and says how many commands that was.
fn run_examples(shell: &Shell, command: &str) -> usize {
    let help = shell.ok(&format!("help {command}")).out;
    assert!(command.is_empty() || run_all(shell, &help, "Example: ") > 0, "{command} has no example");
    let listed = entries(&shell.ok(&format!("{command} -h")).out);
    let names = listed
        .iter()
        .filter_map(|entry| entry.split(' ').next())
        .filter(|name| is_command(name) && *name != "help");
    1 + names.map(|name| run_examples(shell, &format!("{command} {name}"))).sum::<usize>()
}

#[test]
fn every_command_has_an_example_that_works() {
    let shell = demo();
    for name in ["monday.map", "tuesday.map"] {
        shell.write(name, shell.read("field.map"));
    }
    assert!(run_examples(&shell, "") >= 25);
}
