//! What a channel's settings are called, on the command line and in files.

use anyhow::{Context, Result, bail};
use drumhead::{Channel, Kernel, Likelihood};

/// Each kernel, and its name on the command line and in files.
pub(crate) const KERNELS: [(Kernel, &str); 4] = [
    (Kernel::SquaredExponential, "se"),
    (Kernel::Matern12, "matern12"),
    (Kernel::Matern32, "matern32"),
    (Kernel::Matern52, "matern52"),
];

fn kernel_name(kernel: Kernel) -> &'static str {
    KERNELS.iter().find(|known| known.0 == kernel).map_or("unknown", |known| known.1)
}

pub(crate) fn parse_kernel(name: &str) -> Result<Kernel> {
    let found = KERNELS.iter().find(|known| name.trim().eq_ignore_ascii_case(known.1));
    found.map(|known| known.0).context("the kernel must be se, matern12, matern32 or matern52")
}

/// How a field's variance is spread over the floor before any reading.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Prior {
    /// As the modes give it: more near Neumann walls, and far more in narrow places
    Plain,
    /// The field's sd is sigma everywhere but at Dirichlet walls
    Even,
}

impl Prior {
    pub fn of(channel: &Channel) -> Self {
        if channel.has_even_prior() { Self::Even } else { Self::Plain }
    }
}

/// The degrees of freedom of Student's t, unless they are given.
const DEFAULT_DEGREES_OF_FREEDOM: f32 = 4.0;

fn likelihood_name(likelihood: Likelihood) -> String {
    match likelihood {
        Likelihood::StudentT(freedom) => format!("student-t:{freedom}"),
        other => format!("{other:?}").to_lowercase(),
    }
}

pub(crate) fn parse_likelihood(name: &str) -> Result<Likelihood> {
    let name = name.trim().to_lowercase();
    Ok(match name.split_once(':').unwrap_or((&name, "")) {
        ("gaussian", "") => Likelihood::Gaussian,
        ("bernoulli", "") => Likelihood::Bernoulli,
        ("poisson", "") => Likelihood::Poisson,
        ("student-t", "") => Likelihood::StudentT(DEFAULT_DEGREES_OF_FREEDOM),
        ("student-t", freedom) => Likelihood::StudentT(
            freedom
                .parse()
                .ok()
                .filter(|freedom| (2.001..=1e6).contains(freedom))
                .context("the degrees of freedom must be over 2")?,
        ),
        _ => bail!("the likelihood must be gaussian, student-t (or student-t:FREEDOM), bernoulli or poisson"),
    })
}

/// The value of one of a channel's keys.
pub(crate) enum Setting {
    Word(String),
    Number(f32),
    /// A length scale for each axis.
    List(Vec<f32>),
}

/// What describes a channel, as keys and values. Those that it makes no use of are left out.
pub(crate) fn settings_of(channel: &Channel) -> Vec<(&'static str, Setting)> {
    let (likelihood, is_field) = (channel.likelihood(), channel.decay().is_none());
    let length = match channel.lengths() {
        &[length] => Setting::Number(length),
        lengths => Setting::List(lengths.to_vec()),
    };
    let all = [
        (is_field, "kernel", Setting::Word(kernel_name(channel.kernel()).to_owned())),
        (likelihood != Likelihood::Gaussian, "likelihood", Setting::Word(likelihood_name(likelihood))),
        (!is_field, "decay", Setting::Number(channel.decay().unwrap_or_default())),
        (channel.has_even_prior(), "prior", Setting::Word("even".to_owned())),
        (is_field, "sigma", Setting::Number(channel.sigma())),
        (is_field, "length", length),
        (likelihood.is_additive(), "noise", Setting::Number(channel.noise())),
        (true, "correlation", Setting::Number(channel.correlation())),
        (channel.detail() > 0.0, "detail", Setting::Number(channel.detail())),
        (is_field, "mean", Setting::Number(channel.mean())),
        (is_field, "mean_sd", Setting::Number(channel.mean_sd())),
        (channel.trend() > 0.0, "trend", Setting::Number(channel.trend())),
        (
            is_field && channel.redundancy().is_some(),
            "redundancy",
            Setting::Number(channel.redundancy().unwrap_or(1.0)),
        ),
        (channel.wall_reach() > 0.0, "wall_sd", Setting::Number(channel.wall_sd())),
        (channel.wall_reach() > 0.0, "wall_reach", Setting::Number(channel.wall_reach())),
    ];
    all.into_iter().filter(|(is_used, ..)| *is_used).map(|(_, key, setting)| (key, setting)).collect()
}
