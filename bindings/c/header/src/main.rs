//! Writes `include/drumhead.h`: `cargo run` in bindings/c/header. A test fails if that file is out of date.

use anyhow::Result;
use cbindgen::{Builder, Config, DocumentationStyle, Language, RenameRule, Style};
use std::fs;
use std::path::{Path, PathBuf};

/// In the order of the header.
const MODULES: [&str; 15] = [
    "status",
    "explain",
    "sizes",
    "model",
    "reading",
    "results",
    "table",
    "map",
    "flash",
    "checkpoints",
    "atlas_map",
    "frozen",
    "pose",
    "localizer",
    "slam",
];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name)
}

/// Puts the plain pointer that C sees in place of each `Wrapper<T>`.
fn unwrap_pointers(mut source: String, wrapper: &str, pointer: &str) -> String {
    while let Some(start) = source.find(&format!(" {wrapper}<")) {
        let mut depth = 0;
        let is_last = |letter: char| {
            depth += i32::from(letter == '<') - i32::from(letter == '>');
            letter == '>' && depth == 0
        };
        let Some(length) = source[start..].find(is_last) else { break };
        source.remove(start + length);
        source.replace_range(start + 1..start + wrapper.len() + 2, pointer);
    }
    source
}

fn c_name(name: &str) -> String {
    let part = |letter: char| if letter.is_uppercase() { format!("_{letter}") } else { letter.into() };
    format!("drumhead{}", name.chars().map(part).collect::<String>().to_lowercase())
}

fn header() -> Result<String> {
    let modules = MODULES.iter().map(|module| fs::read_to_string(path(&format!("src/{module}.rs"))));
    let modules = modules.collect::<Result<String, _>>()?;
    let mut source: String = modules
        .lines()
        .filter(|line| !["//!", "pub(crate) type "].iter().any(|start| line.starts_with(start)))
        .flat_map(|line| [line, "\n"])
        .collect();
    for (wrapper, pointer) in [("In", "*const "), ("Out", "*mut "), ("Handle", "*mut ")] {
        source = unwrap_pointers(source, wrapper, pointer);
    }
    let source = source.replace(": Memory", ": *mut c_void");

    let mut config = Config {
        language: Language::C,
        header: Some(fs::read_to_string(path("header/preamble.h"))?.trim_end().to_owned()),
        trailer: Some(fs::read_to_string(path("header/macros.h"))?.trim_end().to_owned()),
        include_guard: Some("DRUMHEAD_H".to_owned()),
        no_includes: true,
        sys_includes: ["stdbool.h", "stddef.h", "stdint.h"].map(String::from).into(),
        cpp_compat: true,
        usize_is_size_t: true,
        style: Style::Type,
        documentation_style: DocumentationStyle::Doxy,
        line_length: 120,
        tab_width: 4,
        ..Config::default()
    };
    config.enumeration.rename_variants = RenameRule::QualifiedScreamingSnakeCase;
    let declared = |line: &str| {
        let rest =
            ["pub struct ", "pub enum ", "pub type "].iter().find_map(|start| line.strip_prefix(start))?;
        rest.split(|letter: char| !letter.is_alphanumeric()).next().map(String::from)
    };
    config.export.rename =
        source.lines().filter_map(declared).map(|name| (name.clone(), c_name(&name))).collect();

    let joined = tempfile::Builder::new().suffix(".rs").tempfile()?;
    fs::write(&joined, &source)?;
    let mut text = Vec::new();
    Builder::new().with_config(config).with_src(&joined).generate()?.write(&mut text);
    Ok(String::from_utf8(text)?
        .replace("DRUMHEAD_STATUS_", "DRUMHEAD_")
        .replace("DEFAULT -1.0", "DEFAULT (-1.0f)"))
}

fn main() -> Result<()> {
    Ok(fs::write(path("include/drumhead.h"), header()?)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_up_to_date() {
        let stored = fs::read_to_string(path("include/drumhead.h")).unwrap();
        assert!(stored == header().unwrap(), "run `cargo run` in bindings/c/header");
    }

    #[test]
    fn one_module_has_all_that_is_unsafe_and_the_header_has_the_others() {
        for file in fs::read_dir(path("src")).unwrap().map(|entry| entry.unwrap().path()) {
            let name = file.file_stem().unwrap().to_str().unwrap();
            let source = fs::read_to_string(&file).unwrap().replace("#[unsafe(no_mangle)]", "");
            assert_eq!(source.contains("unsafe "), name == "pointers", "{name}");
            assert_eq!(MODULES.contains(&name), !["lib", "pointers"].contains(&name), "{name}");
        }
    }
}
