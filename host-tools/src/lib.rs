//! The host's half of drumhead: everything that the `drumhead` command does, as a library.
//!
//! Data flows one way. A [`Plan`] is [`solve`]d and [`pack`]ed into a table. A [`Survey`] is used to
//! [`learn`] a model, and is then [`replay`]ed through the same core that the robot runs.
//!
//! ```
//! use drumhead_tools::{Count, PackOptions, Plan, PlanOptions, Report, pack, solve};
//!
//! let room = [[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0]];
//! let plan = Plan::from_outline(&room, &PlanOptions::default())?;
//! let modes = solve(&plan, Count::Modes(16), Report::SILENT)?;
//! let bytes = pack(&plan, &modes, &PackOptions::default(), Report::SILENT)?;
//! assert_eq!(drumhead::Table::new(&bytes)?.modes(), 16);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod cli;
mod demo;
mod files;
pub mod formula;
mod geometry;
mod learn;
mod log;
mod model;
mod navigate;
mod pack;
mod plan;
pub mod plot;
mod replay;
mod report;
mod robot;
mod score;
pub mod simulate;
mod solve;
mod space;
mod spreadsheet;
mod stored;
mod survey;
mod text;
mod triangulate;

pub use cli::{run, run_line};
pub use demo::demo;
pub use learn::{Interval, Sampled, Sampling, batch, learn, sample};
pub use log::{Columns, Decimal, Log};
pub use model::{Draft, FieldModel, Given};
pub use pack::{PackOptions, pack};
pub use plan::{Plan, PlanOptions, Units, Wall};
pub use replay::{Track, replay};
pub use report::Report;
pub use score::{Measures, Score, score};
pub use solve::{Count, Modes, shortest_length, solve};
pub use stored::{SavedMap, Stored, map_bytes};
pub use survey::{Sample, Survey};
