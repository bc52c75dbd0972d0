//! The search where plain runs never see the event: a table of the likeliest states, or else
//! schedulers compared by splitting (Budde, D'Argenio, Hartmanns and Sedwards 2020, section 6.3).

use std::sync::Arc;

use jasmc_sim::{Packing, Resolution, StateSet};
use rand::RngExt;

use super::arena::Arena;
use super::hashed::{Field, Views};
use super::sampling::histogram;
use super::strategy::{Strategy, View};
use super::table::{Decisions, Plans};
use super::{Found, Mode};
use crate::estimator::Failure;
use crate::random::generator;
use crate::rare::splitting::Splitting;
use crate::rare::{Budget, SplittingMethod, Table, Tally};

/// The schedulers of a family that are sampled, unless the caller says otherwise.
const SCHEDULERS: u64 = 16;
/// The steps for a scheduler in the first round. They double as the field is halved.
const FIRST_STEPS: u64 = 1 << 19;
const MOST_STEPS: u64 = 1 << 24;
/// Ranks are drawn up to this far from 0.
const RANK_SPREAD: f64 = 12.0;
/// Plain runs can guide a search if this many of them saw the event.
const ENOUGH_SUCCESSES: f64 = 64.0;

struct Rival {
    strategy: Strategy,
    splitting: Splitting,
    tally: Tally,
}

/// The best choices in the states that carry nearly all of the value, if those fit a table.
pub(super) fn by_table(arena: &mut Arena) -> Result<Option<Found>, Failure> {
    let (subject, estimation) = (arena.programs.subject(&Strategy::Uniform)?, &arena.estimation);
    let table = Table::new(&subject, Some(arena.programs.optimum), estimation).ok();
    let Some(mut table) = table.filter(Table::is_memoryless) else { return Ok(None) };
    let Ok(solved) = table.solve(Budget::LARGE, estimation) else { return Ok(None) };
    let (mut states, mut plans) = (StateSet::default(), Plans::default());
    for (state, choice) in solved.choices() {
        states.insert(state);
        plans.push([(0, choice)]);
    }
    let (explorer, ignored) = (solved.explorer().clone(), solved.explorer().dropped().to_vec());
    let packing = Packing::without(&subject.network, &ignored);
    let decisions = Decisions { ignored, packing, states, plans, ranks: None, explorer };
    Ok(Some(Found::given(Strategy::Table(Arc::new(decisions)))))
}

/// Whether the search that led to `found` had nothing to go by.
pub(super) fn was_blind(arena: &Arena, found: &Found) -> bool {
    // Of a minimum, a run that was cut short counts as a success.
    let cut = if arena.programs.sign() < 0.0 { found.total.cut } else { 0 };
    let successes = found.total.mean().abs() * found.total.runs as f64 - cut as f64;
    arena.programs.objective.is_probability()
        && successes < ENOUGH_SUCCESSES
        && found.certain.is_none()
        && !found.states.is_some_and(|(_, is_whole)| is_whole)
}

fn sample(arena: &mut Arena, mode: Mode, view: &View) -> Result<Vec<Strategy>, Failure> {
    let count = arena.estimation.settings.search.schedulers.unwrap_or(SCHEDULERS);
    let hashed = match mode {
        Mode::Sampling(_) => Field::sample(arena, count, |_| view.clone()).0,
        Mode::Auto => {
            let views = Views::new(arena, view.clone());
            Field::sample(arena, count, |random| views.draw_view(random)).0
        }
        _ => Vec::new(),
    };
    let mut strategies: Vec<_> = hashed.into_iter().map(|member| member.0).collect();
    if matches!(mode, Mode::Auto | Mode::Ranks) {
        let simulator = arena.programs.simulator(Resolution::Weighted)?;
        let (edges, mut random) =
            (simulator.layout().preferences.len, generator(arena.fresh_seed(), 0));
        for _ in 0..count {
            let ranks = (0..edges).map(|_| random.random_range(-RANK_SPREAD..RANK_SPREAD));
            strategies.push(Strategy::Ranked(ranks.collect::<Arc<[f64]>>()));
        }
    }
    Ok(strategies)
}

/// The best of `found` and some sampled schedulers. Only those whose runs got to the goal compete,
/// since no other could be estimated.
pub(super) fn improve(
    arena: &mut Arena,
    found: Found,
    mode: Mode,
    view: &View,
) -> Result<Found, Failure> {
    let mut rivals = Vec::new();
    for strategy in [found.strategy.clone()].into_iter().chain(sample(arena, mode, view)?) {
        if arena.is_halted() {
            break;
        }
        let splitting =
            Splitting::new(arena.programs.subject(&strategy)?, SplittingMethod::Restart);
        let mut rival = Rival { strategy, splitting, tally: Tally::default() };
        rival.try_out(arena, FIRST_STEPS)?;
        arena.schedulers += 1;
        rivals.extend((rival.tally.values().non_zero() > 0).then_some(rival));
    }
    let histogram = histogram(rivals.iter().map(|it| it.tally.values().mean()).collect());
    let (sign, mut steps) = (arena.programs.sign(), FIRST_STEPS);
    loop {
        let merit = |rival: &Rival| sign * rival.tally.values().mean();
        rivals.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
        rivals.truncate(rivals.len().div_ceil(2));
        if rivals.len() < 2 || arena.is_halted() {
            break;
        }
        steps = MOST_STEPS.min(2 * steps);
        rivals.iter_mut().try_for_each(|rival| rival.try_out(arena, steps))?;
    }
    let Some(best) = rivals.into_iter().next() else { return Ok(found) };
    Ok(Found { histogram, ..Found::new(arena, best.strategy, &Default::default()) })
}

impl Rival {
    fn try_out(&mut self, arena: &mut Arena, steps: u64) -> Result<(), Failure> {
        let seed = arena.fresh_seed();
        let tally = self.splitting.pilot(&arena.estimation.branch_at("phase", seed), steps)?;
        arena.total.steps += tally.steps;
        self.tally.merge(&tally);
        Ok(())
    }
}
