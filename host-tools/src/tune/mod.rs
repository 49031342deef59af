//! From a plan and a survey to the table and the model that predict it best within a robot's budgets.
//!
//! [`search`] chooses among [`tables`] by the score that learning gives its best model on each. The model is then
//! learned afresh on the winner, so it is the one that `drumhead fit` would give there. If the field is too
//! fine for it and there is the flash, [`tiles`] with the same walls may take its place.

mod budget;
mod search;
mod tables;
mod tiles;

pub(crate) use budget::{Budget, map_ram};
pub(crate) use tables::{Design, PlanFile};
pub(crate) use tiles::{Tiles, error_ratio};

use crate::basis::{TooLarge, formula};
use crate::files::Ground;
use crate::learn::{Fit, Problem, Validation};
use crate::model::{Draft, Prior};
use crate::plan::Wall;
use crate::report::{Report, bytes};
use crate::survey::Survey;
use anyhow::{Result, bail, ensure};
use budget::{mode_counts, most_ram};
use drumhead::formula::Sines;
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Table};
use search::{Candidate, Search, USUAL_STEPS};
use tiles::{OneTable, try_tiles};

/// The survey is opened on a table of at most so many modes, before it is known how many fit.
const FIRST_MODES: usize = 128;
/// With more modes than this, twice as many would take minutes to try.
const MOST_TO_DOUBLE: usize = 512;
/// The box that stands for having no walls is larger than the floor by this share of its diagonal on each side.
const BOX_MARGIN: f64 = 0.1;

/// What the user has settled. The rest is chosen.
#[derive(Clone, Copy)]
pub(crate) struct Given {
    pub walls: Option<Wall>,
    pub margin: Option<f64>,
    pub modes: Option<usize>,
}

pub(crate) struct Tuned {
    pub design: Design,
    pub table: Vec<u8>,
    pub survey: Survey,
    pub fit: Fit,
    /// Each channel's, with as many modes on a box around the floor.
    pub without_walls: Vec<Option<Validation>>,
    pub more_modes: MoreModes,
    pub tiles: Tiles,
}

/// What a larger table would do.
pub(crate) enum MoreModes {
    /// This many fit in the budgets, and did worse.
    Spare(usize),
    Tried {
        modes: usize,
        ram: usize,
        flash: usize,
        validations: Vec<Option<Validation>>,
    },
    Untried,
}

/// `open` gives the survey in a table's frame, and what is known of its model.
pub(crate) fn tune(
    plan: &PlanFile<'_>,
    given: Given,
    budget: Budget,
    open: impl FnOnce(&AnyBasis<'_>) -> Result<(Survey, Draft)>,
    report: Report,
) -> Result<Tuned> {
    let drawn =
        |modes| Design { walls: given.walls.unwrap_or_default(), margin: given.margin.unwrap_or(0.0), modes };
    let one_channel = most_modes(budget, given, &Draft::new(&[String::new()]), false)?;
    let (mut design, mut first) =
        largest_table(plan, drawn(one_channel.min(FIRST_MODES)), given, budget, report)?;
    let (survey, draft, may_share) = {
        let table = AnyBasis::new(&first)?;
        let (survey, mut draft) = open(&table)?;
        draft.table = None;
        draft.check_for(&table)?;
        let may_share =
            Problem::open(&Ground::of(table.clone()), &survey, draft.clone(), report)?.draft.shared
                != Some(false);
        (survey, draft, may_share)
    };
    let most = most_modes(budget, given, &draft, may_share)?;
    if most != design.modes {
        (design, first) = largest_table(plan, drawn(most), given, budget, Report::SILENT)?;
    }

    let bar = report.progress("trying walls, margins and modes", USUAL_STEPS + 3);
    let ground = Ground::of(AnyBasis::new(&first)?);
    let mut problem =
        Problem::open(&ground, &survey, Draft { shared: Some(may_share), ..draft.clone() }, Report::SILENT)?;
    let Fit { model, score, .. } = problem.fit(Report::SILENT)?;
    for (given, channel) in problem.draft.channels.iter_mut().zip(&model.channels) {
        given.redundancy = channel.redundancy();
    }
    let best = Candidate { design, shared: may_share, bytes: first.clone(), score };
    let mut search = Search { plan, budget, problem: &problem, bar: &bar, best };
    if !problem.is_partial() {
        search.choose_outline(&Table::new(&first)?, given.walls.is_none(), given.margin.is_none());
    }
    if let (true, None, Ok(modes)) = (may_share, draft.shared, most_modes(budget, given, &draft, false)) {
        search.try_separate_factors(modes.min(design.modes));
    }
    let most = search.best.design.modes;
    if given.modes.is_none() {
        search.try_fewer_modes();
    }

    let Candidate { design, shared, bytes, .. } = search.best;
    bar.set_position(USUAL_STEPS as u64);
    let ground = Ground::of(AnyBasis::new(&bytes)?);
    let problem =
        Problem::open(&ground, &survey, Draft { shared: Some(shared), ..draft.clone() }, Report::SILENT)?;
    bar.suspend(|| problem.warn_of_reach(report));
    let fit = bar.suspend(|| problem.fit(report))?;
    bar.inc(1);
    let without_walls = without_walls(&problem, &ground.basis).unwrap_or_default();
    bar.inc(1);
    let more_modes = if design.modes < most {
        MoreModes::Spare(most)
    } else {
        twice_the_modes(plan, design, budget, &problem, &fit).unwrap_or(MoreModes::Untried)
    };
    let one = OneTable {
        design,
        cutoff: ground.basis.cutoff().into(),
        fit: &fit,
        stretches: problem.observations(),
        is_too_rough: crate::learn::is_too_rough(&ground.basis, &fit.model),
    };
    let tiles = try_tiles(plan, &one, budget, &survey, &draft).unwrap_or(Tiles::Needless);
    Ok(Tuned { design, table: bytes.clone(), survey, fit, without_walls, more_modes, tiles })
}

fn most_modes(budget: Budget, given: Given, draft: &Draft, shared: bool) -> Result<usize> {
    let least = given.modes.or(mode_counts().last()).unwrap_or(1);
    let needed = most_ram(draft, shared, least.min(drumhead::MAX_MODES), false);
    ensure!(needed <= budget.ram, "a map of {least} modes takes {} of RAM; raise --ram", bytes(needed));
    Ok(given.modes.or(budget.most_modes(draft, shared)).unwrap_or(least))
}

/// The table of a design, or with half the modes as often as it takes for an intricate outline to fit in the flash.
fn largest_table(
    plan: &PlanFile<'_>,
    mut design: Design,
    given: Given,
    budget: Budget,
    mut report: Report,
) -> Result<(Design, Vec<u8>)> {
    loop {
        let fewer = mode_counts().find(|&modes| 2 * modes <= design.modes && given.modes.is_none());
        match (plan.table(design, budget.flash, report), fewer) {
            (Ok(table), _) => return Ok((design, table)),
            (Err(error), Some(modes)) if error.is::<TooLarge>() => {
                (design.modes, report) = (modes, Report::SILENT)
            }
            (Err(error), _) if error.is::<TooLarge>() => {
                bail!("the floor's table does not fit in {}; raise --flash", bytes(budget.flash))
            }
            (Err(error), _) => return Err(error),
        }
    }
}

/// How the same readings fare with the same number of modes on a box, whose sides are too far off to matter.
fn without_walls(problem: &Problem<'_>, table: &AnyBasis<'_>) -> Option<Vec<Option<Validation>>> {
    let ranges = [0, 1].map(|axis| table.range(axis).map(f64::from));
    let margin = BOX_MARGIN * (ranges[0][1] - ranges[0][0]).hypot(ranges[1][1] - ranges[1][0]);
    let [x, y] = ranges.map(|[low, high]| formula::axis([low - margin, high + margin], [Wall::Neumann; 2]));
    let bytes = formula::cuboid::<Sines>(&[x.ok()?, y.ok()?], table.modes()).ok()?;
    let open = AnyBasis::new(&bytes).ok()?;
    let mut problem = problem.on(&open)?;
    problem
        .draft
        .channels
        .iter_mut()
        .for_each(|given| (given.prior, given.wall_sd, given.mean) = (None, None, None));
    Some(problem.fit(Report::SILENT).ok()?.validations)
}

/// How they fare with the same walls, kernel and prior on twice the modes, and with the flash that those need.
fn twice_the_modes(
    plan: &PlanFile<'_>,
    design: Design,
    budget: Budget,
    problem: &Problem<'_>,
    fit: &Fit,
) -> Option<MoreModes> {
    if design.modes > MOST_TO_DOUBLE || fit.validations.iter().all(Option::is_none) {
        return None;
    }
    let modes = 2 * design.modes;
    let bytes =
        plan.table_with_outline(Design { modes, ..design }, usize::MAX, budget.flash, Report::SILENT).ok()?;
    let table = AnyBasis::new(&bytes).ok()?;
    let mut problem = problem.on(&table)?;
    for (given, channel) in problem.draft.channels.iter_mut().zip(&fit.model.channels) {
        (given.kernel, given.prior) = (Some(channel.kernel()), Some(Prior::of(channel)));
    }
    let Fit { model, validations, .. } = problem.fit(Report::SILENT).ok()?;
    Some(MoreModes::Tried {
        modes,
        ram: map_ram(&model.model(), modes, false),
        flash: bytes.len(),
        validations,
    })
}
