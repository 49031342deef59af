//! Models on the host: with names, possibly with gaps, and as files.

mod emit;
mod file;

use anyhow::{Context, Result, bail, ensure};
use drumhead::{Channel, Kernel, MAX_CHANNELS, Map, Model, Table};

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

/// What is known of one channel. Each field is that of [`Channel`], and `None` is to be learned.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are those of `Channel`")]
pub struct Given {
    pub kernel: Option<Kernel>,
    pub sigma: Option<f32>,
    pub length: Option<f32>,
    pub noise: Option<f32>,
    /// If the noise is given and this is not, it is 1.
    pub correlation: Option<f32>,
    pub mean: Option<f32>,
    /// If the mean is given and this is not, it is 0.
    pub mean_sd: Option<f32>,
}

impl Given {
    /// The channel, if nothing is left to learn.
    pub(crate) fn complete(&self) -> Option<Channel> {
        let channel = Channel::new(self.sigma?, self.length?, self.noise?)
            .with_kernel(self.kernel?)
            .with_correlation(self.correlation.unwrap_or(1.0))
            .with_mean_near(self.mean?, self.mean_sd.unwrap_or(0.0));
        Some(channel)
    }

    fn check(&self) -> Result<()> {
        for (name, number) in [("sigma", self.sigma), ("length", self.length), ("noise", self.noise)] {
            if let Some(number) = number.filter(|number| !(number.is_normal() && *number > 0.0)) {
                bail!("{name} is {number}; it must be a number above zero");
            }
        }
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
        for (index, (name, given)) in self.channels.iter().enumerate() {
            let shown = crate::report::quoted(name);
            ensure!(
                self.channels[..index].iter().all(|(other, _)| other != name),
                "{shown} is named twice; name it once"
            );
            given.check().with_context(|| format!("channel {shown}"))?;
        }
        Ok(())
    }

    /// The model, if nothing is left to learn. Unless told not to, alike channels share a factor.
    pub(crate) fn complete(&self) -> Option<FieldModel> {
        let channels: Vec<Channel> =
            self.channels.iter().map(|(_, given)| given.complete()).collect::<Option<_>>()?;
        let alike = || channels.iter().all(|channel| channel.is_like(&channels[0]));
        Some(FieldModel {
            names: self.names(),
            shared: self.shared.unwrap_or_else(alike),
            spacing: self.spacing,
            channels,
        })
    }
}

/// A whole model, with a name for each channel.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldModel {
    pub(crate) names: Vec<String>,
    pub(crate) channels: Vec<Channel>,
    pub(crate) shared: bool,
    pub(crate) spacing: Option<f32>,
}

impl FieldModel {
    /// Names the channels of one of the core's models. A channel with no name is given a number.
    pub fn new(model: &Model<'_>, names: &[String]) -> Self {
        let count = model.channels().len();
        let unnamed =
            |index: usize| if count == 1 { "value".to_owned() } else { format!("value_{}", index + 1) };
        Self {
            names: (0..count)
                .map(|index| names.get(index).cloned().unwrap_or_else(|| unnamed(index)))
                .collect(),
            channels: model.channels().to_vec(),
            shared: model.factors() < count,
            spacing: model.spacing(),
        }
    }

    /// The channels' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The model as the core takes it.
    pub fn core(&self) -> Model<'_> {
        let model = Model::new(&self.channels).with_shared_factor(self.shared);
        self.spacing.map_or(model, |spacing| model.with_spacing(spacing))
    }

    /// The `f32`s of memory that a map of this model needs.
    pub fn memory_words(&self, table: &Table<'_>) -> usize {
        drumhead::memory_words(table.modes(), self.channels.len(), self.core().factors())
    }

    /// An empty map in `memory`, which is grown to fit.
    ///
    /// # Errors
    /// If the core refuses the model.
    pub fn start<'a>(&'a self, table: &'a Table<'a>, memory: &'a mut Vec<f32>) -> Result<Map<'a>> {
        memory.resize(self.memory_words(table), 0.0);
        Ok(Map::new(table, self.core(), memory)?)
    }
}

/// A channel's numbers, each with its name in files.
pub(crate) fn numbers(channel: &Channel) -> [(&'static str, f32); 6] {
    [
        ("sigma", channel.sigma()),
        ("length", channel.length()),
        ("noise", channel.noise()),
        ("correlation", channel.correlation()),
        ("mean", channel.mean()),
        ("mean_sd", channel.mean_sd()),
    ]
}
