//! `drumhead explore`.

use crate::files::{self, InputFile};
use crate::geometry::space::Space;
use crate::geometry::track::Track;
use crate::map::{MapFile, read_map};
use crate::navigate::{ExploreOptions, Route, explore};
use crate::plot;
use crate::report::Report;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "It prints the route as rows of x,y, which end at the goal.\n\n\
    Example: drumhead explore plan.table field.map --from 1,1 --plot next.png")]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map so far
    map: PathBuf,
    /// Where the robot is, in the plan's coordinates
    #[arg(long, value_name = "X,Y", value_parser = super::parse_numbers::<2>)]
    from: [f64; 2],
    /// Seek the likeliest maximum, and not the most information for the distance
    #[arg(long)]
    maximum: bool,
    /// The channel [default: the first]
    #[arg(long, value_name = "NAME")]
    value: Option<String>,
    /// Draw the route
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        self.plot
            .iter()
            .try_for_each(|picture| files::check_distinct(picture, [&*self.table, &*self.map]))?;
        let table = InputFile::read(&self.table)?;
        let (table, file) = (table.table()?, read_map(&self.map, None, report)?);
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        let (mut map, names) = (saved.load_one(&table, &mut memory)?, saved.model().names());
        let options =
            ExploreOptions { from: self.from, maximum: self.maximum, channel: self.value.as_deref() };
        let Route { channel, points } = explore(&mut map, names, options, report)?;
        let (space, mut track) = (Space::of(&table), Track::default());
        writeln!(out, "x,y")?;
        for point in points {
            writeln!(out, "{}", space.csv_cells(point.coords.as_slice()))?;
            track.push(point.coords.as_slice(), false);
        }
        let Some(picture) = &self.plot else { return Ok(()) };
        let quantity =
            if self.maximum { names[channel].clone() } else { format!("sd of {}", names[channel]) };
        let shown =
            &mut |at| map.predict(at, channel).ok().map(|at| if self.maximum { at.mean } else { at.sd });
        files::write(
            picture,
            &plot::paths(&table, &quantity, ("where to measure next", shown), &[("route", &track)])?,
        )
    }
}
