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
//! the remedy, when it is shown with `{:#}`.

// The folders, in the order of the data. Each imports only those above it.
//
//   files      whole files, text encodings, CSV output, a stored table or atlas
//   geometry   points, meshes, plan and local coordinates, units, paths
//   log        text or a ROS 2 bag                 → rows of numbers
//   plan       GeoJSON, a shapefile or a ROS map   → a clean floor with its walls
//   basis      a floor or a simple shape           → its modes, as a table
//   survey     logs and a basis                    → readings in the robot's frame
//   model      kernels, scales and noises: with names, with gaps, as TOML, Rust and C
//   learn      a survey and a model with gaps      → a whole model
//   map        a survey and a model                → a map, to store, merge, freeze, query and score
//   export     a map                               → a GeoTIFF, a ROS map or a CSV grid
//   tune       a plan, a survey and budgets        → the table and the model that predict it best
//   navigate   odometry and readings               → a path, by localization or SLAM; where to go next
//   robot      a real robot, over a serial port
//   simulate   fields, robots and sensors from a seed
//   plot       pictures
//   cli        the commands, which only parse and print
//   bindings   what Python keeps in memory between calls
//
// `report` (notes and warnings) and `probability` serve them all. `demo` runs the whole way once.

#![warn(missing_debug_implementations)]

mod basis;
#[doc(hidden)]
pub mod bindings;
mod cli;
mod demo;
mod export;
mod files;
mod geometry;
mod learn;
mod log;
mod map;
mod model;
mod navigate;
mod plan;
pub mod plot;
mod probability;
mod report;
mod robot;
pub mod simulate;
mod survey;
mod tune;

pub use basis::{AtlasOptions, TableOptions, make_atlas, make_table};
pub use cli::run;
pub use geometry::track::Track;
pub use geometry::units::Units;
pub use learn::{BatchFit, batch, learn};
pub use log::{Columns, CovariateColumns, DateOrder, Decimal, Log, TimeUnit};
pub use model::{Draft, NamedModel};
pub use plan::{Plan, PlanOptions, Wall};
pub use report::Report;
pub use survey::{Survey, SurveyRow, replay};
