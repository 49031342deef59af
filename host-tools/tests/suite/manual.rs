//! Runs the commands in the README and the docs, in the demo's folder.

use crate::shell::Shell;

/// Whatever needs a robot is tested against the emulated one.
fn run_all<'t>(shell: &Shell, lines: impl Iterator<Item = &'t str>) -> usize {
    let commands = lines.filter_map(|line| line.trim().strip_prefix("drumhead "));
    commands
        .filter(|line| !line.starts_with("robot") && !line.starts_with("demo") && !line.contains("field/"))
        .inspect(|line| _ = shell.ok(line))
        .count()
}

#[test]
fn every_command_in_the_pages_works() {
    let (shell, root) = (Shell::new(), std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    shell.ok("demo -o .");
    let mut pages: Vec<_> = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "md"))
        .collect();
    pages.sort();
    // The README's steps overwrite the demo's files, so they come last.
    pages.push(root.join("README.md"));
    let commands: usize =
        pages.iter().map(|page| run_all(&shell, std::fs::read_to_string(page).unwrap().lines())).sum();
    assert!(commands > 20, "{commands}");
}
