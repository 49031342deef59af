//! `drumhead bin`.

use super::flags::ColumnFlags;
use crate::space::{Space, area, encloses};
use crate::{Log, Report, Stored, Survey, files};
use anyhow::{Result, ensure};
use drumhead::{AnyBasis, Basis, Point2};
use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;

/// A cell's floor is measured at this many points along each side.
const SAMPLES: i32 = 6;

#[derive(clap::Args)]
#[command(
    after_help = "The result is a log for `drumhead map --likelihood poisson --spacing 0`, whose rate is then in events \
    for each m²:\na log-Gaussian Cox process.\n\nExample: drumhead bin plan.table truth.csv --cells 500 -o counts.csv"
)]
pub(super) struct Args {
    /// The table, from `drumhead basis`
    table: PathBuf,
    /// Rows of x,y, one for each event; - is standard input
    events: PathBuf,
    /// The log of x,y,count,exposure to write
    #[arg(short, long, value_name = "LOG")]
    output: PathBuf,
    /// About how many cells to cut the floor into [default: 16 for each mode]
    #[arg(long, value_name = "N")]
    cells: Option<usize>,
    #[command(flatten)]
    columns: ColumnFlags,
}

struct Cell {
    /// The point of its floor that is nearest to its centre.
    point: Point2<f32>,
    area: f32,
    count: u64,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.events])?;
        let file = Stored::read(&self.table)?;
        let table = file.basis()?;
        ensure!(table.dimensions() == 2, "events can be counted only in a table with two coordinates");
        let space = Space::of(&table);
        let wanted = self.cells.unwrap_or(16 * table.modes());
        ensure!((1..=1_000_000).contains(&wanted), "--cells must be from 1 to 1,000,000");
        let (side, [corner, far]) = (
            (area(&table) / wanted as f32).sqrt(),
            [0, 1].map(|end| Point2::new(table.range(0)[end], table.range(1)[end])),
        );
        let place =
            |point: Point2<f32>| [((point.y - corner.y) / side) as i32, ((point.x - corner.x) / side) as i32];
        let [rows, columns] = place(far);
        let all = (0..=rows).flat_map(|row| (0..=columns).map(move |column| [row, column]));
        let mut cells: BTreeMap<[i32; 2], Cell> =
            all.filter_map(|at| Some((at, measure(&table, corner, at, side)?))).collect();

        let events = Survey::of_positions(Log::open(&self.events)?, self.columns.columns(&[]));
        events.each_until(&table, Default::default(), report, &|_| false, |event| {
            let site = table.locate(event.position, None)?;
            let point = Point2::from_slice(table.position(&site));
            // An event in a sliver of floor too thin to be measured goes to a cell beside it.
            let [row, column] = place(point);
            let around =
                [4, 1, 3, 5, 7, 0, 2, 6, 8].map(|index| [row + index / 3 - 1, column + index % 3 - 1]);
            let home = around.into_iter().find(|at| cells.contains_key(at)).and_then(|at| cells.get_mut(&at));
            home.map(|cell| cell.count += 1).ok_or(drumhead::Error::OffFloor)
        })?;
        files::write_with(&self.output, |log| {
            writeln!(log, "x,y,count,exposure")?;
            cells.values().try_for_each(|cell| {
                Ok(writeln!(
                    log,
                    "{},{},{}",
                    space.cells(cell.point.coords.as_slice()),
                    cell.count,
                    cell.area
                )?)
            })
        })?;
        Ok(writeln!(
            out,
            "counted {} events in {} cells",
            cells.values().map(|cell| cell.count).sum::<u64>(),
            cells.len()
        )?)
    }
}

fn measure(table: &AnyBasis<'_>, corner: Point2<f32>, [row, column]: [i32; 2], side: f32) -> Option<Cell> {
    let at = |x: f32, y: f32| corner + drumhead::Vector2::new(column as f32 + x, row as f32 + y) * side;
    let share = |index: i32| (index as f32 + 0.5) / SAMPLES as f32;
    let floor: Vec<_> = (0..SAMPLES * SAMPLES)
        .map(|index| at(share(index % SAMPLES), share(index / SAMPLES)))
        .filter(|&point| encloses(table, point.coords.as_slice()))
        .collect();
    let centre = at(0.5, 0.5);
    let gap = |point: &Point2<f32>| (point.x - centre.x).hypot(point.y - centre.y);
    let nearest = floor.iter().copied().min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
    let area = side * side * floor.len() as f32 / (SAMPLES * SAMPLES) as f32;
    Some(Cell {
        point: if encloses(table, centre.coords.as_slice()) { centre } else { nearest },
        area,
        count: 0,
    })
}
