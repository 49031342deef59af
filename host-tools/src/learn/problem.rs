//! A survey in memory with what is known of its model, ready to be fitted on one basis or on several.

use super::covariates::CovariateSizes;
use super::group::{ChannelGroup, Learned, Validation};
use super::reach::warn_if_unreached;
use super::readings::Readings;
use super::spectrum::Spectrum;
use super::summary::root_mean_square;
use super::tiles::{Part, share_out};
use super::variational_tiles::learn_variational;
use crate::files::Ground;
use crate::model::{ChannelDraft, Draft, NamedModel};
use crate::report::{Report, brief, quoted};
use crate::survey::Survey;
use anyhow::{Context, Result, ensure};
use drumhead::{AnyBasis, Channel, Likelihood};
use rayon::prelude::*;

/// Channels share a factor unless one would fit better by itself, by this many nats for each stretch. That is ln
/// 1.2, which is what predicting with errors a fifth larger costs.
const SHARING_LOSS: f64 = 0.18;
/// They are not learned apart if a quick estimate of that gain is below this.
const QUICK_LOSS: f64 = SHARING_LOSS / 2.0;

/// A learned sigma that is this many times the values' spread is suspect.
const WILD_SIGMA: f64 = 10.0;

pub(crate) struct Problem<'t> {
    readings: Readings<'t>,
    /// Those that each of an atlas's tiles holds.
    tiles: Vec<Readings<'t>>,
    pub draft: Draft,
    covariates: CovariateSizes,
}

/// A whole model, and how good it is.
pub(crate) struct Fit {
    pub model: NamedModel,
    /// In nats, and lower is better: see [`super::choose`]. It can be compared with that of another fit of the same
    /// problem, on any basis, if the two have the same redundancies.
    pub score: f64,
    /// For each channel, if any of its readings could be held out.
    pub validations: Vec<Option<Validation>>,
}

impl<'t> Problem<'t> {
    /// Reads the survey.
    pub fn open(ground: &'t Ground<'t>, survey: &Survey, mut draft: Draft, report: Report) -> Result<Self> {
        let likelihoods = draft.channels.iter().map(|given| given.likelihood).collect();
        let mut readings = Readings::collect(&ground.basis, survey, likelihoods, draft.spacing, report)?;
        if readings.is_scattered && draft.spacing.is_none() {
            report.note(
                "the rows are not in the order of a path, so each is taken as a scattered sample (spacing 0); for a robot \
                 that reads as it drives, learn from a log in the order of time",
            );
            readings.take_singly();
            draft.spacing = Some(0.0);
            // Without a redundancy, that spacing would leave what the modes miss out of each error.
            for given in draft
                .channels
                .iter_mut()
                .filter(|given| given.sigma.is_some() && given.likelihood.is_additive())
            {
                given.redundancy.get_or_insert(1.0);
            }
        }
        if let Some(noise) = readings.reference_noise {
            // Rows' own noises are in the first channel's units, and are to be believed.
            readings.reference_noise = Some(*draft.channels[0].noise.get_or_insert(noise));
        }
        let covariates = CovariateSizes::measure(&mut readings, &draft, report)?;
        let (count, is_complete) = (draft.channels.len(), readings.is_complete());
        let alike = are_alike(&draft.channels);
        ensure!(
            alike || draft.shared != Some(true),
            "channels that share a factor must be Gaussian, with the same settings; use --factors separate"
        );
        if count == 1 || !(alike && is_complete || draft.shared == Some(true)) {
            draft.shared = Some(false);
        }
        for (channel, given) in draft.channels.iter().enumerate() {
            let has_heavy_tails = matches!(given.likelihood, Likelihood::StudentT(_));
            if has_heavy_tails || (draft.gate.is_some() && given.likelihood.is_additive()) {
                readings.blank(
                    &readings.outlier_rows(channel),
                    if has_heavy_tails { channel..channel + 1 } else { 0..count },
                );
            }
        }
        let tiles = share_out(&readings, ground);
        ensure!(
            ground.atlas.is_none() || !tiles.is_empty(),
            "no stretch lies within one tile; give a shorter --spacing"
        );
        Ok(Self { readings, tiles, draft, covariates })
    }

    /// How many stretches there are.
    pub fn observations(&self) -> usize {
        self.readings.stretches.len()
    }

    /// Whether the readings span too little of the floor to say anything of its walls.
    pub fn is_partial(&self) -> bool {
        self.readings.is_partial()
    }

    pub fn warn_of_reach(&self, report: Report) {
        self.readings.warn_if_partial(report);
        warn_if_unreached(self.tables(), report);
    }

    /// The readings on each table.
    fn tables(&self) -> &[Readings<'t>] {
        if self.tiles.is_empty() { std::slice::from_ref(&self.readings) } else { &self.tiles }
    }

    /// The same observations on another basis. `None` if any is off its floor.
    pub fn on<'o>(&self, table: &'o AnyBasis<'o>) -> Option<Problem<'o>>
    where
        't: 'o,
    {
        Some(Problem {
            readings: self.readings.on(table)?,
            tiles: Vec::new(),
            draft: self.draft.clone(),
            covariates: self.covariates.clone(),
        })
    }

    /// Learns the channels together, apart, or both ways and keeps the better.
    pub fn fit(&self, report: Report) -> Result<Fit> {
        let Self { readings, draft, .. } = self;
        let drafts = draft.with_wall_values_of(readings.table).channels;
        let (all, spectra) = (
            Vec::from_iter(0..drafts.len()),
            Vec::from_iter(self.tables().iter().map(|own| Spectrum::of(own.table))),
        );
        let parts = &Vec::from_iter(
            self.tables().iter().zip(&spectra).map(|(readings, spectrum)| Part { readings, spectrum }),
        );
        let fields: Vec<usize> = all.iter().copied().filter(|&channel| !drafts[channel].is_source).collect();
        for &channel in &fields {
            let source = drafts.get(channel + 1).filter(|given| given.is_source);
            let count = readings.of(channel).count() + source.map_or(0, |_| readings.of(channel + 1).count());
            ensure!(
                count >= 3,
                "{} has {count} readings, too few to learn from; give --kernel, --sigma, --length, --noise and --mean",
                quoted(&drafts[channel].name)
            );
        }

        let whole =
            ChannelGroup { readings, parts, channels: &all, drafts: &drafts, source: None, redundancy: None };
        let together = (draft.shared != Some(false)).then(|| whole.learn()).transpose()?;
        // The two ways can be compared only with one redundancy.
        let redundancy = together.as_ref().and_then(|together| together.redundancy);
        let alone = |&channel: &usize| {
            let source =
                drafts.get(channel + 1).filter(|given| given.is_source).map(|given| (channel + 1, given));
            let (channels, own) = (&all[channel..=channel], &drafts[channel..=channel]);
            learn_field(ChannelGroup { readings, parts, channels, drafts: own, source, redundancy })
                .with_context(|| quoted(&own[0].name))
        };
        let are_clearly_alike = together.as_ref().is_some_and(|together| {
            let most = QUICK_LOSS * together.observations / together.channels.len() as f64;
            together
                .member_costs
                .as_ref()
                .is_some_and(|all| all.iter().all(|own| own.together - own.roughly_apart <= most))
        });
        let apart = (draft.shared != Some(true) && !are_clearly_alike)
            .then(|| fields.par_iter().map(alone).collect::<Result<Vec<_>>>())
            .transpose()?;
        let together =
            together.filter(|together| apart.as_ref().is_none_or(|apart| loses_little(together, apart)));
        if draft.shared.is_none() && together.is_none() {
            report.note("the channels are too unlike to share a factor, so each has its own (--factors shared overrides this)");
        }

        let shared = together.is_some();
        let groups = together.map(|together| vec![together]).or(apart).unwrap_or_default();
        let channels: Vec<Channel> = groups.iter().flat_map(|learned| &learned.channels).copied().collect();
        let covariates =
            self.covariates.covariates(draft, &Vec::from_iter(channels.iter().map(Channel::sigma)));
        let validations = |learned: &Learned| {
            Vec::from_iter((0..learned.channels.len()).map(|member| learned.validations.get(member).copied()))
        };
        self.warn_of_wild_sigmas(&channels, report);
        let mut model = draft.with_channels(channels, covariates, shared);
        self.covariates.pool(
            &mut model,
            draft,
            &Vec::from_iter(groups.iter().flat_map(|learned| learned.effects.clone())),
        );
        Ok(Fit {
            model,
            score: groups.iter().map(|learned| learned.score).sum(),
            validations: groups.iter().flat_map(validations).collect(),
        })
    }

    fn warn_of_wild_sigmas(&self, channels: &[Channel], report: Report) {
        for (index, (channel, given)) in channels.iter().zip(&self.draft.channels).enumerate() {
            let departures =
                self.readings.of(index).map(|(value, lift)| value - lift - f64::from(channel.mean()));
            let spread = root_mean_square(departures);
            let is_learned = given.sigma.is_none() && !given.is_source && given.likelihood.is_additive();
            if is_learned && spread > 0.0 && f64::from(channel.sigma()) > WILD_SIGMA * spread {
                report.warn(format_args!(
                    "the sigma of {} is {}, though its values stray only {} from the mean, so the map may overshoot where \
                     there are no readings; `drumhead tune` tries other walls, and --kernel matern12 is the most cautious",
                    quoted(&given.name),
                    brief(channel.sigma()),
                    brief(spread)
                ));
            }
        }
    }
}

/// Whether no channel loses much by sharing. Where only the sum of their losses is known, it must be small for one channel.
fn loses_little(together: &Learned, apart: &[Learned]) -> bool {
    let most = SHARING_LOSS * together.observations / together.channels.len() as f64;
    match &together.member_costs {
        Some(all) => all.iter().zip(apart).all(|(own, apart)| own.together - apart.cost <= most),
        None => together.cost - apart.iter().map(|own| own.cost).sum::<f64>() <= most,
    }
}

/// Whether channels are Gaussian, and differ in nothing that is given but their means.
fn are_alike(drafts: &[ChannelDraft]) -> bool {
    let settings = |given: &ChannelDraft| ChannelDraft {
        name: String::new(),
        mean: given.mean.map(|_| 0.0),
        ..given.clone()
    };
    let is_plain = |given: &ChannelDraft| given.likelihood == Likelihood::Gaussian && !given.is_source;
    drafts.iter().all(|given| is_plain(given) && settings(given) == settings(&drafts[0]))
}

/// One field, with its source if it has one.
fn learn_field(group: ChannelGroup<'_>) -> Result<Learned> {
    let given = &group.drafts[0];
    let gaussian = given.likelihood.is_additive().then(|| group.learn()).transpose()?;
    match gaussian {
        Some(learned) if given.likelihood == Likelihood::Gaussian || group.source.is_some() => Ok(learned),
        _ => {
            let start = gaussian.as_ref().map(|learned| learned.channels[0]);
            let (channel, bound) = learn_variational(group.parts, group.channels[0], given, start)?;
            Ok(Learned {
                redundancy: None,
                channels: vec![channel],
                cost: 0.0,
                observations: 0.0,
                score: -bound,
                member_costs: None,
                validations: Vec::new(),
                effects: gaussian.map_or_else(|| vec![Vec::new()], |learned| learned.effects),
            })
        }
    }
}
