//! Simulated fields and robots. Everything here follows from a seed.
//!
//! ```
//! use drumhead::{Channel, Map, Model, Table};
//! use drumhead_tools::simulate::{Field, Robot, Sensor};
//! # use drumhead_tools::{NamedModel, Plan, PlanOptions, Report, TableOptions, make_table};
//! # let plan = Plan::from_outline(&[[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0]], &PlanOptions::default())?;
//! # let bytes = make_table(&plan, &TableOptions::new(16), Report::SILENT)?;
//!
//! const MODEL: Model = Model::new(&[Channel::new(1.0, 1.5, 0.1)]);
//! let (table, nature) = (Table::new(&bytes)?, NamedModel::new(&MODEL, &[]));
//! let field = Field::draw(&table, &nature, 7);
//! let (mut robot, mut sensor) = (Robot::new(&table, 7), Sensor::new(&field, 7));
//! let mut memory = [0.0; MODEL.memory_words(16)];
//! let mut map = Map::new(&table, MODEL, &mut memory)?;
//! for _ in 0..1000 {
//!     robot.advance(0.05);
//!     map.observe(robot.pose().position, sensor.read(robot.pose().position, 0)?)?;
//! }
//! assert!((map.mean([2.0, 1.5], 0)? - field.at([2.0, 1.5], 0)?).abs() < 0.3);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod defaults;
mod drive;
mod field;
mod odometry;
mod points;
mod roadmap;
mod robot;
mod sensor;
mod tiled;
mod wander;

pub use crate::geometry::grid::grid;
pub(crate) use defaults::model_with_defaults;
pub(crate) use drive::{Drive, write_log, write_truth};
pub use field::Field;
pub(crate) use field::Truth;
pub use odometry::Odometry;
pub use points::random_points;
pub use robot::Robot;
pub use sensor::Sensor;
pub(crate) use tiled::draw_on;
