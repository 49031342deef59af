//! Progress and warnings, which go to standard error.

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;
use std::fmt::Display;
use std::io::Write;

/// Where the tools say what they are doing and what they chose.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    notes: bool,
    warnings: bool,
    /// What takes the warnings in place of standard error, and the number that it knows this report by.
    listener: Option<(Listener, u64)>,
}

type Listener = fn(u64, String);

impl Report {
    /// Prints progress, notes and warnings.
    pub const ALL: Self = Self { notes: true, warnings: true, listener: None };
    /// Prints warnings only.
    pub const WARNINGS: Self = Self { notes: false, warnings: true, listener: None };
    /// Prints nothing.
    pub const SILENT: Self = Self { notes: false, warnings: false, listener: None };

    /// Hands each warning to `listener`, with `id`. That may be on any thread.
    #[doc(hidden)]
    #[must_use]
    pub fn with_listener(self, listener: Listener, id: u64) -> Self {
        Self { listener: Some((listener, id)), ..self }
    }

    pub(crate) fn without_notes(self) -> Self {
        Self { notes: false, ..self }
    }

    pub(crate) fn is_silent(self) -> bool {
        !self.warnings
    }

    /// Where notes go, for text that is written in pieces.
    pub(crate) fn notes(self) -> Box<dyn Write> {
        if self.notes { Box::new(std::io::stderr()) } else { Box::new(std::io::sink()) }
    }

    /// Says what was chosen or done.
    pub(crate) fn note(self, text: impl Display) {
        if self.notes {
            print(format_args!("{text}"));
        }
    }

    /// Says what is probably wrong, though the work can go on.
    pub(crate) fn warn(self, text: impl Display) {
        match self.listener {
            _ if !self.warnings => {}
            Some((listener, id)) => listener(id, text.to_string()),
            None => print(format_args!("warning: {text}")),
        }
    }

    /// A bar on a terminal, and one line elsewhere.
    pub(crate) fn progress(self, task: &str, steps: usize) -> ProgressBar {
        if !self.notes {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template("{msg} [{bar:30}] {percent}%")
            .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
        let bar = ProgressBar::new(steps as u64)
            .with_style(style)
            .with_message(task.to_owned())
            .with_finish(indicatif::ProgressFinish::AndClear);
        if bar.is_hidden() {
            self.note(task);
        }
        bar
    }
}

fn print(line: std::fmt::Arguments<'_>) {
    // A closed standard error is no reason to stop the work.
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// A number to three or four significant figures, for people to read.
pub(crate) fn brief(number: impl Into<f64>) -> String {
    let number: f64 = number.into();
    match number.abs() {
        0.0 => "0".to_owned(),
        size if !(1e-3..1e9).contains(&size) => format!("{number:.2e}"),
        size => format!("{number:.*}", (2 - size.log10().floor() as i32).max(0) as usize),
    }
}

/// An `f32` as JSON, without the false digits that widening to `f64` gives it: 0.1, and not 0.10000000149.
pub(crate) fn json_number(number: f32) -> Value {
    number.to_string().parse::<f64>().map_or(Value::Null, Value::from)
}

/// A number of bytes, exactly and in KiB.
pub(crate) fn bytes(count: usize) -> String {
    format!("{count} bytes ({:.1} KiB)", count as f64 / 1024.0)
}

/// Somebody's text, made safe to show on a terminal and cut to a readable length.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    let more = if shown.len() < text.len() { "…" } else { "" };
    format!("{shown:?}{more}")
}

/// The first thirty of some names, each [`quoted`].
pub(crate) fn list<'n>(mut names: impl Iterator<Item = &'n str>) -> String {
    let shown: Vec<String> = names.by_ref().take(30).map(quoted).collect();
    shown.join(", ") + if names.next().is_some() { ", …" } else { "" }
}
