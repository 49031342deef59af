//! Fuzzes the host's readers. `TARGET` is log, bag, model or plan.

#![no_main]

use drumhead::{Channel, Model, Table};
use drumhead_tools::{Columns, Draft, Log, Plan, PlanOptions, Report, Survey, TableOptions, make_table};
use std::error::Error;
use std::sync::LazyLock;
use tempfile::NamedTempFile;

static TARGET: LazyLock<String> = LazyLock::new(|| std::env::var("TARGET").expect("TARGET is set"));
static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    std::fs::write(FILE.path(), bytes).unwrap();
    let _ = run(bytes.len());
});

fn run(len: usize) -> Result<(), Box<dyn Error>> {
    match TARGET.as_str() {
        "log" => {
            let (table, channels) = (
                Table::new(include_bytes!("../../../tests/golden/room.table"))?,
                [Channel::counts(1.0, 1.0)],
            );
            let model = if len.is_multiple_of(2) {
                Model::new(&channels)
            } else {
                Model::new(&channels).with_half_life(9.0)
            };
            Survey::new(&table, vec![Log::open(FILE.path())?], Columns::default())?.each(
                &table,
                &model,
                Report::SILENT,
                |_| Ok(()),
            )?;
        }
        "bag" => {
            let (table, channels) = (
                Table::new(include_bytes!("../../../tests/golden/room.table"))?,
                [Channel::new(1.0, 1.0, 1.0)],
            );
            let mut columns = Columns::default();
            columns.values = vec!["/gas/probe.level".to_owned()];
            columns.pose = len.is_multiple_of(2).then(|| "/pose".to_owned());
            Survey::new(&table, vec![Log::open(FILE.path())?], columns)?.each(
                &table,
                &Model::new(&channels),
                Report::SILENT,
                |_| Ok(()),
            )?;
        }
        "model" => _ = Draft::read(FILE.path())?,
        _ => {
            let mut options = PlanOptions::default();
            (options.resolution, options.keep_all) = (Some(0.1), len.is_multiple_of(2));
            let plan = Plan::read(FILE.path(), &options, Report::SILENT)?;
            make_table(&plan, &TableOptions::new(2), Report::SILENT)?;
        }
    }
    Ok(())
}
