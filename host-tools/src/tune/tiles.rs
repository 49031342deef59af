//! Tries an atlas, where one table does not carry the field.

use super::budget::{Budget, mode_counts, most_ram};
use super::tables::{Design, PlanFile};
use crate::basis::solve::shortest_length;
use crate::basis::{AtlasOptions, LEAST_TILE_MODES, Tiling, plain_bytes};
use crate::files::Ground;
use crate::learn::{Fit, Problem, Validation};
use crate::model::Draft;
use crate::report::Report;
use crate::survey::Survey;
use drumhead::Atlas;

/// Tiles are tried if finer modes could take away this share of the squared error, and taken if they do take this share of the error.
const PROMISING_GAIN: f64 = 0.04;
const WORTHWHILE: f64 = 0.02;
/// Passes that are held out often lie where no others do, and hide what tiles gain. So with this many bytes, which one table has no
/// use for, a field that is too rough for it gets tiles unless they are clearly worse.
const AMPLE_FLASH: usize = 512 << 10;
/// With fewer, the margins take most of what the tiles gain.
const LEAST_TILES: usize = 4;
const MOST_TILE_MODES: usize = 128;
/// The length scales that are tried, as shares of the table's shortest. It takes the shortest that fits in the flash.
const LENGTH_STEP: f64 = 0.9;
const LENGTH_STEPS: i32 = 24;
/// A survey is not spread over so many tiles that each mode would have under this many of its stretches.
const LEAST_STRETCHES_PER_MODE: f64 = 0.5;

/// What came of looking at tiles.
pub(crate) enum Tiles {
    /// One table is as good, as far as the survey can tell.
    Needless,
    /// They may well help, and take at least so many bytes.
    TooLarge {
        flash: usize,
    },
    Better(Box<TunedAtlas>),
}

pub(crate) struct TunedAtlas {
    pub options: AtlasOptions,
    pub bytes: Vec<u8>,
    pub fit: Fit,
}

/// The best that one table can do.
pub(super) struct OneTable<'a> {
    pub design: Design,
    pub cutoff: f64,
    pub fit: &'a Fit,
    pub stretches: usize,
    pub is_too_rough: bool,
}

/// The mean over the channels of one fit's held-out error over another's.
pub(crate) fn error_ratio(of: &[Option<Validation>], to: &[Option<Validation>]) -> Option<f64> {
    let ratios: Vec<f64> = of.iter().zip(to).filter_map(|(of, to)| Some((*of)?.rmse / (*to)?.rmse)).collect();
    (!ratios.is_empty()).then(|| ratios.iter().sum::<f64>() / ratios.len() as f64)
}

pub(super) fn try_tiles(
    plan: &PlanFile<'_>,
    one: &OneTable<'_>,
    budget: Budget,
    survey: &Survey,
    draft: &Draft,
) -> Option<Tiles> {
    let is_promising = one.fit.validations.iter().flatten().any(|found| found.finer_gain >= PROMISING_GAIN);
    let is_favoured = one.is_too_rough && budget.flash >= AMPLE_FLASH;
    (is_promising || is_favoured).then_some(())?;
    let fits_in_ram = |modes: &usize| most_ram(draft, one.fit.model.shared, *modes, true) <= budget.ram;
    let modes = mode_counts()
        .filter(|&modes| (LEAST_TILE_MODES..=one.design.modes.max(LEAST_TILE_MODES)).contains(&modes))
        .find(fits_in_ram)?;
    // The flash that a floor takes grows with the modes in a tile, since each row has a byte for each.
    let modes = modes.min(MOST_TILE_MODES);
    let most = budget.flash / (plain_bytes(modes) * 21 / 20);
    if most < LEAST_TILES {
        return Some(Tiles::TooLarge { flash: 4 * LEAST_TILES * plain_bytes(modes) });
    }
    let (floor, mut chosen) = (plan.plan(one.design, budget.flash, Report::SILENT).ok()?, None);
    for step in 1..=LENGTH_STEPS {
        let share = LENGTH_STEP.powi(step);
        let length = super::search::two_figures(share * shortest_length(one.cutoff));
        let options = AtlasOptions { modes, snap: plan.snap, ..AtlasOptions::new(length) };
        // Shorter stretches are more.
        let is_surveyed = |tiling: &Tiling<'_>| {
            one.stretches as f64 / share >= LEAST_STRETCHES_PER_MODE * (tiling.tiles() * modes) as f64
        };
        match Tiling::new(&floor, &options) {
            Ok(tiling) if tiling.tiles() <= most && is_surveyed(&tiling) => chosen = Some((tiling, options)),
            _ => break,
        }
    }
    let (tiling, mut options) = chosen.filter(|(tiling, _)| tiling.tiles() > 1)?;
    let mut bytes = tiling.solve(Report::SILENT).ok()?;
    if bytes.len() > budget.flash {
        options.max_bytes = Some(budget.flash);
        bytes = Tiling::new(&floor, &options).ok()?.solve(Report::SILENT).ok()?;
    }
    let ground = Ground::of_atlas(Atlas::new(&bytes).ok()?).ok()?;
    let draft = Draft { shared: Some(one.fit.model.shared), ..draft.clone() };
    let fit = Problem::open(&ground, survey, draft, Report::SILENT).ok()?.fit(Report::SILENT).ok()?;
    let is_better = error_ratio(&fit.validations, &one.fit.validations)?
        <= if is_favoured { 1.0 + WORTHWHILE } else { 1.0 - WORTHWHILE };
    is_better.then(|| Tiles::Better(Box::new(TunedAtlas { options, bytes: bytes.clone(), fit })))
}
