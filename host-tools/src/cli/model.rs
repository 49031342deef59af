//! The flags that say what is known of a model.

use super::columns::ColumnFlags;
use crate::learn::open_survey;
use crate::log::{Columns, CovariateColumns, Log};
use crate::model::{Draft, Overrides, Prior, parse_kernel, parse_likelihood};
use crate::report::Report;
use crate::survey::Survey;
use anyhow::{Result, ensure};
use drumhead::{Basis, Kernel, Likelihood};
use std::path::{Path, PathBuf};

/// A table, some logs, and what is known of their model.
#[derive(clap::Args)]
pub(super) struct SurveyFlags {
    /// The table, from `drumhead basis`
    pub table: PathBuf,
    #[command(flatten)]
    pub logs: LogFlags,
}

impl SurveyFlags {
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.logs.inputs().chain([self.table.as_path()])
    }
}

/// Some logs, and what is known of their model.
#[derive(clap::Args)]
pub(super) struct LogFlags {
    /// Logs of positions and values, as text or as ROS 2 bags in MCAP; - is standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    covariates: CovariateFlags,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl LogFlags {
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.logs.iter().map(PathBuf::as_path).chain(self.columns.path.pose_path())
    }

    /// The survey, and what the flags and the model file say of it.
    pub fn open(&self, basis: &impl Basis, report: Report) -> Result<(Survey, Draft)> {
        let (file, logs) =
            (self.model.file()?, self.logs.iter().map(|path| Log::open(path)).collect::<Result<_>>()?);
        let CovariateFlags { covariate, reference, magnetometer, yaw } = &self.covariates;
        ensure!([0, 3].contains(&magnetometer.len()), "--magnetometer takes three columns, as in bx,by,bz");
        let trimmed = |names: &[String]| names.iter().map(|name| name.trim().to_owned()).collect();
        let covariates = CovariateColumns {
            yaw: yaw.clone(),
            is_magnetometer: !magnetometer.is_empty(),
            others: trimmed(covariate),
        };
        let others = self.model.value.iter().filter(|name| !magnetometer.contains(name));
        let values: Vec<String> = magnetometer.iter().chain(others).cloned().collect();
        let overrides = Overrides { values: &values, references: reference, ..self.model.overrides() };
        open_survey(
            basis,
            logs,
            Columns { covariates, ..self.columns.columns(&[]) },
            file,
            &overrides,
            report,
        )
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Covariates")]
struct CovariateFlags {
    /// Columns on which the values depend linearly, such as the sensor's temperature. x,y gives a trend
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    covariate: Vec<String>,
    /// The value of each of those at which the field is mapped [default: 0]
    #[arg(long, value_name = "VALUE[,VALUE...]", value_delimiter = ',')]
    reference: Vec<f32>,
    /// Map a magnetometer that reads ahead, to the left and up, and learn its offset. The map is in the plan's frame
    #[arg(long, value_name = "BX,BY,BZ", value_delimiter = ',')]
    magnetometer: Vec<String>,
    /// The column of the robot's yaw, anticlockwise from x: radians, unless it is headed as in "yaw (deg)". Its
    /// cosine and sine are covariates
    #[arg(long, value_name = "NAME")]
    yaw: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Factors {
    /// One for all channels, which must then be read together: the least RAM and time
    Shared,
    /// One for each channel
    Separate,
}

/// A number may be given once for all channels, or as a list with one for each.
#[derive(clap::Args)]
#[command(
    next_help_heading = "Model (what is not given is learned; a list gives each channel its own number)"
)]
pub(super) struct ModelFlags {
    /// A model file, from `drumhead fit`. The other flags override it
    #[arg(long, value_name = "MODEL.toml")]
    pub model: Option<PathBuf>,
    /// The columns to map
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    value: Vec<String>,
    /// How rough the field is: se, matern52, matern32 or matern12, from smooth to rough
    #[arg(long, value_parser = parse_kernel)]
    kernel: Option<Kernel>,
    /// How the field's variance is spread over the floor [default: learned with sigma, and otherwise plain]
    #[arg(long)]
    prior: Option<Prior>,
    /// Add a plane whose slopes are up to about this, per metre; 0 adds none [default: learned with sigma]
    #[arg(long, value_name = "SLOPE", value_delimiter = ',')]
    trend: Vec<f32>,
    /// What a reading is: gaussian, student-t (heavy tails; or student-t:FREEDOM), bernoulli (0 or 1) or poisson (a count)
    #[arg(long, value_parser = parse_likelihood, value_delimiter = ',')]
    likelihood: Vec<Likelihood>,
    /// The field's standard deviation about its mean
    #[arg(long, value_delimiter = ',')]
    sigma: Vec<f32>,
    /// The field's length scale, in metres. With one channel, a list gives each axis of a box or a sum its own
    #[arg(long, value_delimiter = ',')]
    length: Vec<f32>,
    /// The standard deviation of one reading's error
    #[arg(long, value_delimiter = ',')]
    noise: Vec<f32>,
    /// The share of the noise's variance that a stretch's readings have in common [default with --noise: 1]
    #[arg(long, value_delimiter = ',')]
    correlation: Vec<f32>,
    /// The field's mean, and its value at Dirichlet walls
    #[arg(long, value_delimiter = ',')]
    mean: Vec<f32>,
    /// The metres of path over which readings are averaged; 0 makes each row an update [default: suits the table]
    #[arg(long)]
    spacing: Option<f32>,
    /// Also map the source f = −∇²u + k²u of the one value u, from this column if the logs have it
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// The source's k, per metre [default: learned if both are read, and otherwise 0]
    #[arg(long, value_name = "K")]
    decay: Option<f32>,
    /// The standard deviation of the error in one reading of the source
    #[arg(long)]
    source_noise: Option<f32>,
    /// Readings lose half of their weight in this many seconds
    #[arg(long, value_name = "SECONDS")]
    half_life: Option<f32>,
    /// Refuse a reading this many standard deviations from the one before; 5 is usual
    #[arg(long, value_name = "SIGMAS")]
    gate: Option<f32>,
    /// Whether channels share a factor [default: if they are alike and no value is missing]
    #[arg(long)]
    factors: Option<Factors>,
}

impl ModelFlags {
    pub fn file(&self) -> Result<Option<Draft>> {
        self.model.as_deref().map(Draft::read).transpose()
    }

    pub fn overrides(&self) -> Overrides<'_> {
        Overrides {
            values: &self.value,
            kernel: self.kernel,
            prior: self.prior,
            trend: &self.trend,
            references: &[],
            likelihood: &self.likelihood,
            sigma: &self.sigma,
            length: &self.length,
            noise: &self.noise,
            correlation: &self.correlation,
            mean: &self.mean,
            spacing: self.spacing,
            source: self.source.as_ref(),
            decay: self.decay,
            source_noise: self.source_noise,
            half_life: self.half_life,
            gate: self.gate,
            shared: self.factors.map(|factors| factors == Factors::Shared),
        }
    }
}
