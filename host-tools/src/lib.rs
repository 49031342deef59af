//! The host's half of drumhead, for build scripts and simulations.
//!
//! [`make_table`] turns a [`Plan`] into a table. [`learn`] fills the gaps in a [`Draft`] from a [`Survey`],
//! and [`replay`] streams that survey through the same core that the robot runs. [`run`] does whatever the
//! `drumhead` command does.
//!
//! ```
//! use drumhead_tools::{Columns, Draft, Log, Plan, PlanOptions, Report, Survey, TableOptions};
//!
//! let plan = Plan::from_outline(&[[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0]], &PlanOptions::default())?;
//! let bytes = drumhead_tools::make_table(&plan, &TableOptions::new(16), Report::SILENT)?;
//! let table = drumhead::Table::new(&bytes)?;
//!
//! let log = Log::from_text("log", "x,y,heat\n1,1,20\n2,1,21\n3,1,22\n3,2,22\n1,2,20\n");
//! let survey = Survey::new(&table, vec![log], Columns::default())?;
//! let model = drumhead_tools::learn(&table, &survey, &Draft::new(survey.names()), Report::SILENT)?;
//! let mut memory = Vec::new();
//! let mut map = model.start(&table, &mut memory)?;
//! drumhead_tools::replay(&mut map, &survey, Report::SILENT)?;
//! assert!((map.mean([2.0, 1.5], 0)? - 21.0).abs() < 0.5);
//! # Ok::<(), anyhow::Error>(())
//! ```
//!
//! Plans and logs are in the plan's own coordinates. Everything else is in the core's local metres: see
//! [`drumhead::Frame`]. m is the number of modes. An error's text names the file, the line, the cause and
//! the mend, when it is shown with `{:#}`.

#![warn(missing_debug_implementations)]

mod binning;
mod cli;
mod connection;
mod demo;
mod files;
mod formula;
mod geometry;
mod input;
mod learn;
mod log;
mod model;
mod navigate;
mod normal;
mod pack;
mod plan;
pub mod plot;
mod random;
mod replay;
mod report;
mod score;
pub mod simulate;
mod solve;
mod space;
mod spreadsheet;
mod survey;
mod table;
mod text;
mod thinned;
mod track;
mod triangulate;
mod units;

pub use cli::run;
pub use learn::{BatchFit, batch, learn};
pub use log::{Columns, Decimal, Log};
pub use model::{Draft, NamedModel};
pub use plan::{Plan, PlanOptions, Wall};
pub use replay::replay;
pub use report::Report;
pub use survey::{Survey, SurveyRow};
pub use table::{TableOptions, make_table};
pub use track::Track;
pub use units::Units;
