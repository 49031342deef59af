//! What a table's modes miss of a field: the fine detail that learning takes for noise, and advice on more
//! modes.

use crate::basis::solve::shortest_length;
use crate::files::Ground;
use crate::geometry::space::{distance, is_sum};
use crate::model::{ChannelDraft, NamedModel};
use crate::report::{Report, brief, quoted};
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Channel, Likelihood, MAX_MODES};
use faer::Mat;

/// A field is too rough for a table that misses more than this share of its variance.
const ROUGH: f32 = 0.15;

/// More modes are advised only if they could take away this share of the squared error, which is 5% of the error.
const WORTHWHILE_GAIN: f64 = 0.1;
/// If they could take away this share, the modes are what limits the map, and the model says how many would do.
const DECISIVE_GAIN: f64 = 0.5;

/// A sensor's own variance is taken to be up to this many times its white part. Some of a sensor's error is
/// slow, and channels that share a factor have only roughly their own noises.
const WHITE_NOISE_SLACK: f64 = 2.0;

/// Sets the share of a learned noise's variance that is really the field's:
///
/// ```text
/// detail = 1 − 2 · white variance / noise², kept within 0 to 0.99
/// ```
///
/// Learning counts as noise whatever the modes cannot follow. But a sensor's noise changes from one reading
/// to the next, and the field's detail barely does, so the excess over the white variance belongs to the
/// field.
pub(super) fn with_detail(channel: Channel, given: &ChannelDraft, white_variance: Option<f64>) -> Channel {
    let is_open = given.noise.is_none() && given.detail.is_none() && !given.is_source;
    let Some(white_variance) = white_variance.filter(|_| is_open && given.likelihood == Likelihood::Gaussian)
    else {
        return channel;
    };
    channel.with_detail(
        ((1.0 - WHITE_NOISE_SLACK * white_variance / f64::from(channel.noise()).powi(2)) as f32)
            .clamp(0.0, 0.99),
    )
}

/// For each channel, the share of the squared error of held-out readings that finer modes could take away.
///
/// Those would follow what the present modes leave in the readings near by. So this is the squared correlation between
/// a held-out reading's error and the mean residual of its neighbours, at the best of three radii up to `spacing`. It is
/// small where the survey is too sparse to show finer structure, or where one pass contradicts another.
///
/// `errors` gives those of every reading when a fold is held out, and `is_apart` says whether two may be neighbours.
pub(super) fn finer_gains(
    points: &[&[f32]],
    folds: &[usize],
    errors: impl Fn(usize) -> Mat<f64>,
    is_apart: impl Fn(usize, usize) -> bool,
    spacing: f32,
) -> Vec<f64> {
    let errors: Vec<Mat<f64>> = (0..=folds.iter().copied().max().unwrap_or(0)).map(errors).collect();
    let radii = [1.0, 0.5, 0.25].map(|share| share * spacing);
    // For each channel and radius, the sums of e p, p² and e², for errors e and their predictions p.
    let mut sums = vec![[[0.0; 3]; 3]; errors[0].nrows()];
    for (index, (point, &fold)) in points.iter().zip(folds).enumerate() {
        let others = (0..points.len()).filter(|&other| folds[other] != fold && is_apart(index, other));
        let near: Vec<(usize, f32)> = others
            .map(|other| (other, distance(point, points[other])))
            .filter(|near| near.1 < spacing)
            .collect();
        for (channel, sums) in sums.iter_mut().enumerate() {
            for (sums, radius) in sums.iter_mut().zip(radii) {
                let weights = || {
                    near.iter().map(|&(other, distance)| (other, f64::from(1.0 - distance / radius).max(0.0)))
                };
                let weighted: f64 =
                    weights().map(|(other, weight)| weight * errors[fold][(channel, other)]).sum();
                let (error, guess) = (
                    errors[fold][(channel, index)],
                    weighted / (1.0 + weights().map(|near| near.1).sum::<f64>()),
                );
                *sums = [sums[0] + error * guess, sums[1] + guess * guess, sums[2] + error * error];
            }
        }
    }
    let gain =
        |[both, guesses, errors]: [f64; 3]| if both > 0.0 { both * both / (guesses * errors) } else { 0.0 };
    sums.into_iter().map(|sums| sums.into_iter().map(gain).fold(0.0, f64::max)).collect()
}

/// The share of the field's variance that is beyond the modes, and the part of that which is detail.
fn missed(table: &AnyBasis<'_>, channel: &Channel) -> [f32; 2] {
    let detail = channel.detail() * (channel.noise() / channel.sigma()).powi(2);
    [table.unresolved(channel) + detail, detail].map(|variance| variance / (1.0 + detail))
}

/// The `--modes` that the table has, and the fewest that would miss at most half of [`ROUGH`].
fn modes_needed(table: &AnyBasis<'_>, channel: &Channel) -> (usize, Option<usize>) {
    // A sum's are for each of its inputs, and each input is a line.
    let (dimensions, inputs) = if is_sum(table) { (1, table.dimensions()) } else { (table.dimensions(), 1) };
    let now = table.modes() / inputs;
    // By Weyl's law the highest wavenumber grows as modes^(1/d) in d dimensions. The share that is missed
    // depends on that times the length scale, so this table can answer for a larger one if the lengths are
    // scaled instead.
    let is_enough = |modes: &usize| {
        let gain = (*modes as f32 / now as f32).powf(1.0 / dimensions as f32);
        let lengths: Vec<f32> = channel.lengths().iter().map(|length| gain * length).collect();
        table.unresolved(&channel.with_lengths(&lengths)) <= 0.5 * ROUGH
    };
    (now, (now + 1..=MAX_MODES / inputs).filter(|modes| modes.is_multiple_of(16)).find(is_enough))
}

/// Whether a table misses too much of any of a model's channels.
pub(crate) fn is_too_rough(table: &AnyBasis<'_>, model: &NamedModel) -> bool {
    model.channels.iter().any(|channel| missed(table, channel)[0] > ROUGH)
}

/// What is known of whether more modes would make a better map.
#[derive(Clone, Copy)]
pub(super) enum Prospect {
    /// The model is all that there is to go by.
    AsModelSays,
    /// The model was learned, but its survey is not at hand.
    Unknown,
    /// See [`finer_gains`].
    Gain(f64),
}

/// Warns if the modes miss too much of some channel, and says how many would do if more would help at all.
pub(super) fn warn(
    ground: &Ground<'_>,
    model: &NamedModel,
    prospect: impl Fn(usize) -> Prospect,
    report: Report,
) {
    let table = &ground.basis;
    let is_futile = |index: usize| matches!(prospect(index), Prospect::Gain(gain) if gain < WORTHWHILE_GAIN);
    let all = model.channels.iter().enumerate().map(|(index, channel)| (missed(table, channel), index));
    // A long length scale inflates sigma, and so makes light of what is missed. The readings then know better.
    let is_decisive = |index: usize| matches!(prospect(index), Prospect::Gain(gain) if gain > DECISIVE_GAIN);
    let rough =
        all.filter(|&(missed, index)| missed[0] > if is_decisive(index) { 0.5 * ROUGH } else { ROUGH });
    let worst = rough.max_by(|a, b| is_futile(b.1).cmp(&is_futile(a.1)).then(a.0[0].total_cmp(&b.0[0])));
    let Some(([missed, detail], index)) = worst else { return };
    let fact = format!(
        "{} is too rough for {} modes, which carry length scales down to {} m and miss {:.0}% of its variance. The sd \
         allows for that",
        quoted(&model.names[index]),
        ground.modes(),
        brief(shortest_length(table.cutoff().into())),
        100.0 * missed
    );
    if is_futile(index) {
        return report.note(format_args!(
            "{fact}. More modes would hardly help: these readings are too sparse, or differ too much from pass to pass"
        ));
    }
    if let Some(atlas) = &ground.atlas {
        let length = brief(0.7 * atlas.length());
        return report.warn(format_args!(
            "{fact}. A shorter --length, such as {length}, may give a sharper map, for more flash"
        ));
    }
    let (now, enough) = modes_needed(table, &model.channels[index]);
    // The length scale says nothing of the detail, so there is no telling how many modes that needs.
    let enough = enough.map(|modes| if detail > 0.5 * ROUGH { modes.max(2 * now) } else { modes });
    let enough = match prospect(index) {
        Prospect::Unknown => {
            return report.warn(format_args!(
                "{fact}. `drumhead fit` with no --model says whether more --modes would help"
            ));
        }
        Prospect::Gain(_) if is_decisive(index) => enough.max(Some(2 * now)),
        // The gain is that of a step to finer modes. Whether a further one would pay is for the next fit to say.
        Prospect::Gain(_) => Some(2 * now),
        Prospect::AsModelSays => enough,
    };
    let advice = match enough.filter(|&modes| modes <= MAX_MODES) {
        Some(modes) => format!("--modes {modes}"),
        None => "as many --modes as fit, or in --tiles".to_owned(),
    };
    report.warn(format_args!("{fact}. For a sharper map, make the table again with {advice}"));
}
