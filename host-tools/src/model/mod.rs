//! Models on the host: with names, possibly with gaps, and as files.

mod emit;
mod file;

use anyhow::{Context, Result, bail, ensure};
use drumhead::{Basis, Channel, Kernel, Likelihood, MAX_CHANNELS, MAX_DIMENSIONS, Map, Model};

/// Each kernel, and its name on the command line and in files.
pub(crate) const KERNELS: [(Kernel, &str); 4] = [
    (Kernel::SquaredExponential, "se"),
    (Kernel::Matern12, "matern12"),
    (Kernel::Matern32, "matern32"),
    (Kernel::Matern52, "matern52"),
];

pub(crate) fn kernel_name(kernel: Kernel) -> &'static str {
    KERNELS.iter().find(|known| known.0 == kernel).map_or("unknown", |known| known.1)
}

pub(crate) fn parse_kernel(name: &str) -> Result<Kernel> {
    let found = KERNELS.iter().find(|known| name.trim().eq_ignore_ascii_case(known.1));
    found.map(|known| known.0).context("the kernel must be se, matern12, matern32 or matern52")
}

/// The degrees of freedom of Student's t, unless they are given.
const USUAL_FREEDOM: f32 = 4.0;

pub(crate) fn likelihood_name(likelihood: Likelihood) -> String {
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
        ("student-t", "") => Likelihood::StudentT(USUAL_FREEDOM),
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

/// So many names: those given, and then numbered ones.
pub(crate) fn names_for(given: &[String], count: usize) -> Vec<String> {
    let unnamed = |index: usize| if count == 1 { "value".to_owned() } else { format!("value_{}", index + 1) };
    (0..count).map(|index| given.get(index).cloned().unwrap_or_else(|| unnamed(index))).collect()
}

/// What is known of one channel. Each field is that of [`Channel`], and `None` is to be learned.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are those of `Channel`")]
pub struct Given {
    pub kernel: Option<Kernel>,
    pub likelihood: Likelihood,
    pub sigma: Option<f32>,
    pub length: Option<f32>,
    /// Those of the axes after the first, where they differ from `length`.
    pub later_lengths: [Option<f32>; MAX_DIMENSIONS - 1],
    pub noise: Option<f32>,
    /// If the noise is given and this is not, it is 1. For counts and detections it is 0.
    pub correlation: Option<f32>,
    pub mean: Option<f32>,
    /// If the mean is given and this is not, it is 0.
    pub mean_sd: Option<f32>,
    /// Whether this is the source of the channel before. Only its noise, correlation and decay count.
    pub is_source: bool,
    pub decay: Option<f32>,
}

impl Given {
    pub(crate) fn length_along(&self, axis: usize) -> Option<f32> {
        self.length.and(self.later_lengths.get(axis.wrapping_sub(1)).copied().flatten().or(self.length))
    }

    /// Gives a length scale for each axis, or one for all.
    pub(crate) fn set_lengths(&mut self, lengths: &[f32]) {
        (self.length, self.later_lengths) =
            (lengths.first().copied(), std::array::from_fn(|later| lengths.get(later + 1).copied()));
    }

    /// The channel, if nothing is left to learn. `before` is the channel before it.
    fn complete(&self, before: Option<&Channel>) -> Option<Channel> {
        if self.is_source {
            return Some(
                before?.source(self.decay?, self.noise?).with_correlation(self.correlation.unwrap_or(1.0)),
            );
        }
        let noise = if self.likelihood.is_additive() { self.noise? } else { 0.0 };
        Some(self.filled(
            self.kernel?,
            self.sigma?.into(),
            &[self.length?.into()],
            noise.into(),
            self.mean?.into(),
        ))
    }

    /// The channel, with these numbers wherever none is given.
    pub(crate) fn filled(
        &self,
        kernel: Kernel,
        sigma: f64,
        lengths: &[f64],
        noise: f64,
        mean: f64,
    ) -> Channel {
        let (sigma, is_additive) = (self.sigma.unwrap_or(sigma as f32), self.likelihood.is_additive());
        let noise = if is_additive { self.noise.unwrap_or(noise as f32) } else { sigma };
        // A learned mean is only where the map's own estimate starts.
        let mean_sd = self.mean_sd.unwrap_or(if self.mean.is_some() { 0.0 } else { sigma });
        let count = self.later_lengths.iter().rposition(Option::is_some).map_or(1, |last| last + 2);
        let lengths: Vec<f32> = match self.length {
            Some(_) => (0..count).filter_map(|axis| self.length_along(axis)).collect(),
            None => lengths.iter().map(|&length| length as f32).collect(),
        };
        Channel::new(sigma, 1.0, noise)
            .with_lengths(&lengths)
            .with_kernel(self.kernel.unwrap_or(kernel))
            .with_likelihood(self.likelihood)
            .with_correlation(self.correlation.unwrap_or(f32::from(is_additive)))
            .with_mean_near(self.mean.unwrap_or(mean as f32), mean_sd)
    }

    fn check(&self) -> Result<()> {
        for (name, number) in (0..MAX_DIMENSIONS)
            .map(|axis| ("length", self.length_along(axis)))
            .chain([("sigma", self.sigma), ("noise", self.noise)])
        {
            if let Some(number) = number.filter(|number| !(number.is_normal() && *number > 0.0)) {
                bail!("{name} is {number}; it must be a number above zero");
            }
        }
        ensure!(
            self.decay.is_none_or(|decay| (0.0..=1e3).contains(&decay)),
            "the decay must be from 0 to 1000 per metre"
        );
        ensure!(self.mean.is_none_or(f32::is_finite), "the mean must be a finite number");
        ensure!(self.mean_sd.is_none_or(|sd| (0.0..f32::MAX).contains(&sd)), "mean_sd must be zero or more");
        ensure!(
            self.correlation.is_none_or(|share| (0.0..=1.0).contains(&share)),
            "correlation must lie from 0 to 1"
        );
        Ok(())
    }
}

/// A model that may have gaps, for [`learn`](crate::learn) to fill.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Draft {
    /// Each channel's name, and what is known of it.
    pub channels: Vec<(String, Given)>,
    /// The length of a stretch in metres. `None` is the table's.
    pub spacing: Option<f32>,
    /// Whether the channels share a factor. `None` lets them if that suits the data.
    pub shared: Option<bool>,
    /// See [`Model::with_half_life`].
    pub half_life: Option<f32>,
    /// See [`Model::with_gate`].
    pub gate: Option<f32>,
    /// The number of modes in the table that the numbers were learned with.
    pub(crate) modes: Option<usize>,
}

impl Draft {
    /// Channels with these names, all with the same things known.
    pub fn new(names: &[String], given: Given) -> Self {
        Self { channels: names.iter().map(|name| (name.clone(), given)).collect(), ..Self::default() }
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.channels.iter().map(|(name, _)| name.clone()).collect()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let count = self.channels.len();
        ensure!(
            (1..=MAX_CHANNELS).contains(&count),
            "there are {count} channels; the limit is 1 to {MAX_CHANNELS}"
        );
        ensure!(
            self.spacing.is_none_or(|spacing| (0.0..f32::MAX).contains(&spacing)),
            "the spacing must be zero or more metres"
        );
        ensure!(
            self.half_life.is_none_or(|seconds| (1e-6..f32::MAX).contains(&seconds)),
            "the half-life must be a number of seconds above zero"
        );
        ensure!(
            self.gate.is_none_or(|sigmas| (1.0..f32::MAX).contains(&sigmas)),
            "the gate must be 1 or more standard deviations; 5 is usual"
        );
        for (index, (name, given)) in self.channels.iter().enumerate() {
            let shown = crate::report::quoted(name);
            ensure!(
                self.channels[..index].iter().all(|(other, _)| other != name),
                "{shown} is named twice; name it once"
            );
            let field = index.checked_sub(1).map(|before| &self.channels[before].1);
            ensure!(
                !given.is_source
                    || field.is_some_and(|field| !field.is_source && field.likelihood.is_additive()),
                "the source {shown} must come straight after a field that is read as values"
            );
            given.check().with_context(|| format!("channel {shown}"))?;
        }
        Ok(())
    }

    /// The model, if nothing is left to learn. Unless told not to, alike channels share a factor.
    pub(crate) fn complete(&self) -> Option<FieldModel> {
        let mut channels: Vec<Channel> = Vec::new();
        for (_, given) in &self.channels {
            channels.push(given.complete(channels.last())?);
        }
        let shared =
            self.shared.unwrap_or_else(|| channels.iter().all(|channel| channel.is_like(&channels[0])));
        Some(self.with(channels, shared))
    }

    pub(crate) fn with(&self, channels: Vec<Channel>, shared: bool) -> FieldModel {
        let shared = shared && channels.len() > 1;
        FieldModel {
            names: self.names(),
            channels,
            shared,
            spacing: self.spacing,
            half_life: self.half_life,
            gate: self.gate,
        }
    }
}

/// A whole model, with a name for each channel.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldModel {
    pub(crate) names: Vec<String>,
    pub(crate) channels: Vec<Channel>,
    pub(crate) shared: bool,
    pub(crate) spacing: Option<f32>,
    pub(crate) half_life: Option<f32>,
    pub(crate) gate: Option<f32>,
}

impl FieldModel {
    /// Names the channels of one of the core's models. A channel with no name is given a number.
    pub fn new(model: &Model<'_>, names: &[String]) -> Self {
        Self {
            names: names_for(names, model.channels().len()),
            channels: model.channels().to_vec(),
            shared: model.is_shared(),
            spacing: model.spacing(),
            half_life: model.half_life(),
            gate: model.gate(),
        }
    }

    /// The settings that the model has, each with its name in files and after `with_` in code.
    pub(crate) fn settings(&self) -> impl Iterator<Item = (&'static str, f32)> {
        [("spacing", self.spacing), ("half_life", self.half_life), ("gate", self.gate)]
            .into_iter()
            .filter_map(|(key, number)| Some((key, number?)))
    }

    /// The channels' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The model as the core takes it.
    pub fn core(&self) -> Model<'_> {
        let model = Model::new(&self.channels).with_shared_factor(self.shared);
        let model = self.spacing.map_or(model, |spacing| model.with_spacing(spacing));
        let model = self.half_life.map_or(model, |seconds| model.with_half_life(seconds));
        self.gate.map_or(model, |sigmas| model.with_gate(sigmas))
    }

    /// The `f32`s of memory that a map of this model needs.
    pub fn memory_words(&self, table: &impl Basis) -> usize {
        self.core().memory_words(table.modes())
    }

    /// An empty map in `memory`, which is grown to fit.
    ///
    /// # Errors
    /// If the core refuses the model.
    pub fn start<'a, B: Basis>(&'a self, table: &'a B, memory: &'a mut Vec<f32>) -> Result<Map<'a, B>> {
        memory.resize(self.memory_words(table), 0.0);
        Ok(Map::new(table, self.core(), memory)?)
    }
}

/// The name of each axis's length scale in files.
pub(crate) const LENGTH_KEYS: [&str; MAX_DIMENSIONS] =
    ["length", "length_2", "length_3", "length_4", "length_5", "length_6", "length_7", "length_8"];

/// The numbers that describe a channel, each with its name in files.
pub(crate) fn numbers(channel: &Channel) -> Vec<(&'static str, f32)> {
    let mut sensor = vec![("noise", channel.noise()), ("correlation", channel.correlation())];
    if let Some(decay) = channel.decay() {
        return [vec![("decay", decay)], sensor].concat();
    }
    sensor.drain(..usize::from(!channel.likelihood().is_additive()));
    let lengths = LENGTH_KEYS
        .into_iter()
        .take(channel.length_count())
        .enumerate()
        .map(|(axis, key)| (key, channel.length_along(axis)));
    let shape = [("sigma", channel.sigma())].into_iter().chain(lengths).collect();
    [shape, sensor, vec![("mean", channel.mean()), ("mean_sd", channel.mean_sd())]].concat()
}

/// The words that describe a channel, each with its name in files.
pub(crate) fn words(channel: &Channel) -> Vec<(&'static str, String)> {
    let mut words = vec![
        ("kernel", kernel_name(channel.kernel()).to_owned()),
        ("likelihood", likelihood_name(channel.likelihood())),
    ];
    words.truncate(if channel.decay().is_some() {
        0
    } else {
        1 + usize::from(channel.likelihood() != Likelihood::Gaussian)
    });
    words
}

/// The names of each source and its field, either of which a log may lack.
pub(crate) fn physical_pairs(names: &[String], is_source: impl Iterator<Item = bool>) -> Vec<String> {
    names
        .windows(2)
        .zip(is_source.skip(1))
        .filter(|(_, is_source)| *is_source)
        .flat_map(|(pair, _)| pair.to_vec())
        .collect()
}
