//! What one source is asked for, and what it turns out to have.

use super::Columns;
use super::record::Stream;
use super::time::{Clock, GivenClock};

/// What a field is to its row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// A reading. Where things are logged apart, each record that has one makes a row.
    Value,
    /// It describes the reading of its own record, as a noise or an exposure does.
    Companion,
    /// It goes on between readings, and can be interpolated: a covariate, or a position's sd.
    Context,
    /// The same, round a circle.
    Yaw,
    /// It is read where it can be, and never spoils a row.
    Extra,
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub name: String,
    pub role: Role,
    /// Where it goes in a record.
    pub slot: usize,
    /// Whether the source may lack it.
    pub is_optional: bool,
}

impl Field {
    /// Whether it is a yaw by one of its usual names, for which a pose's own may stand.
    pub fn is_yaw_of_pose(&self) -> bool {
        self.role == Role::Yaw && ["yaw", "odom_yaw"].contains(&self.name.as_str())
    }
}

#[derive(Clone)]
pub(super) struct Request<'a> {
    pub columns: &'a Columns,
    pub fields: Vec<Field>,
    /// How many numbers a record has.
    pub width: usize,
    /// Whether this source gives the positions.
    pub has_position: bool,
    /// Whether its records are to be joined to another file's.
    pub is_paired: bool,
    /// That other file's clock, which settles what this one's leaves open.
    pub other_clock: Option<Clock>,
}

impl<'a> Request<'a> {
    pub fn given_clock(&self) -> GivenClock<'_> {
        let Columns { time_unit: unit, date_order: order, has_other_logs, .. } = *self.columns;
        GivenClock { unit, order, has_other_logs, other: self.other_clock.as_ref() }
    }

    /// For all of the columns.
    pub fn new(columns: &'a Columns) -> Self {
        let dimensions = columns.dimensions();
        let role = |name: &String| match Some(name) {
            name if name == columns.yaw.as_ref() => Role::Yaw,
            name if name == columns.position_sd.as_ref() => Role::Context,
            name if name == columns.noise.as_ref() || name == columns.exposure.as_ref() => Role::Companion,
            _ if columns.covariates.others.contains(name) => Role::Context,
            _ => Role::Value,
        };
        let values = columns.values.iter().map(|name| (name, role(name), columns.optional.contains(name)));
        let extras = columns.extras.iter().map(|name| (name, Role::Extra, true));
        let field = |((name, role, is_optional), slot): ((&String, _, _), _)| Field {
            name: name.clone(),
            role,
            slot,
            is_optional,
        };
        let fields: Vec<Field> = values.chain(extras).zip(dimensions..).map(field).collect();
        let width = dimensions + fields.len();
        Self { columns, fields, width, has_position: true, is_paired: false, other_clock: None }
    }

    pub fn slots(&self, role: Role) -> Vec<usize> {
        self.fields.iter().filter(|field| field.role == role).map(|field| field.slot).collect()
    }

    pub fn position_slots(&self) -> Vec<usize> {
        (0..if self.has_position { self.columns.dimensions() } else { 0 }).collect()
    }

    /// After how much the number in a slot comes round again, if it is an angle.
    pub fn period(&self, slot: usize) -> Option<f64> {
        match slot {
            0 => self.columns.is_degrees().then_some(360.0),
            _ => self.slots(Role::Yaw).contains(&slot).then_some(std::f64::consts::TAU),
        }
    }
}

/// How a log names its positions, for hints.
#[derive(Clone, Debug, Default)]
pub(crate) struct PositionNames {
    /// What `--x` and `--y` would call the first two coordinates.
    pub columns: [String; 2],
    /// Whether the log itself calls them longitude and latitude.
    pub are_degrees: bool,
    /// Whether a coordinate system was given for them.
    pub has_crs: bool,
}

pub(super) struct Opened {
    pub records: Stream,
    /// For each slot that the source has, its unit in lower case, which may be empty.
    pub units: Vec<Option<String>>,
    pub position_names: PositionNames,
    /// That of a table of text, if it is read.
    pub clock: Option<Clock>,
}
