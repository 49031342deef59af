//! What the examples share: a floor plan and its table.

use anyhow::Result;
use drumhead_tools::{Plan, PlanOptions, Report, TableOptions, Wall, make_table};
use std::path::PathBuf;

/// A file of the public data, or nothing if this machine has none.
#[allow(dead_code, reason = "not every example reads data")]
pub fn data(name: &str) -> Option<PathBuf> {
    let usual = || concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data").into();
    let path = PathBuf::from(std::env::var_os("DRUMHEAD_DATA").unwrap_or_else(usual)).join(name);
    if !path.exists() {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "CI needs {}", path.display());
        // Written past the test harness, which hides what a passing test prints.
        let _ =
            std::io::Write::write_all(&mut std::io::stderr(), b"skipped: no real data; set DRUMHEAD_DATA\n");
    }
    path.exists().then_some(path)
}

/// The table of a plan, or of the demo's flat.
pub fn table(plan: Option<PathBuf>, walls: Wall, modes: usize) -> Result<Vec<u8>> {
    let path = plan.unwrap_or_else(|| concat!(env!("CARGO_MANIFEST_DIR"), "/src/demo.geojson").into());
    let mut options = PlanOptions::default();
    options.walls = walls;
    let plan = Plan::read(&path, &options, Report::SILENT)?;
    make_table(&plan, &TableOptions::new(modes), Report::SILENT)
}
