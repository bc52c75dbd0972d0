//! Values and choices that depend on how much of a limit is used up.
//!
//! They steer runs, so they need not be exact. A limit is cut into stages. Where it has more units
//! than there are stages, a transition ends a stage with a probability in proportion to its cost.
//! Time does so at a rate, which replaces the limit by an Erlang distribution.

use super::limits;
use super::number::Pair;
use crate::model::{Choice, SparseModel, State, Transition};
use crate::query::{Clock, Measure, Optimum, Query, SolveError};
use crate::work::Work;

/// The solution for one stretch of the clock.
pub struct Stage<'a> {
    /// The stages before this one.
    pub index: u64,
    /// How far the clock advances in each stage. This one starts at `index * length`.
    pub length: f64,
    bounds: &'a [Pair],
    choices: &'a [[u32; 2]],
    side: usize,
}

impl Stage<'_> {
    /// About the value of a state, when the frontier is as bad as it can be for the optimum.
    pub fn value(&self, state: State) -> f64 {
        self.bounds[state as usize][self.side]
    }

    /// The position of a state's best choice among its choices.
    pub fn choice(&self, state: State) -> u32 {
        self.choices.get(state as usize).map_or(0, |choices| choices[self.side])
    }
}

/// Shows each of at most about `most` stages of a measure with a limit, the last one first. Tells
/// whether all were shown before the work ran out.
///
/// Without an upper limit the stages end at the lower one, and the unbounded measure holds from
/// there on. A measure without any limit has no stages.
pub fn solve_stages(
    model: &SparseModel,
    query: &Query,
    most: u32,
    work: &mut Work,
    mut show: impl FnMut(&Stage),
) -> Result<bool, SolveError> {
    let (clock, limit) = match query.measure {
        Measure::ReachWithin { clock, from, to, .. } => {
            (clock, if to.is_finite() { to } else { from })
        }
        Measure::RewardWithin(clock, limit) | Measure::ValueAt(clock, limit) => (clock, limit),
        _ => return Ok(true),
    };
    let is_exact = clock != Clock::Time && limit <= f64::from(most);
    let length =
        if is_exact { 1.0 } else { limit.max(f64::MIN_POSITIVE.sqrt()) / f64::from(most.max(1)) };
    let side = usize::from(query.optimum == Optimum::Min);
    let mut observer = |index: u64, bounds: &[Pair], choices: &[[u32; 2]]| {
        show(&Stage { index, length, bounds, choices, side });
    };
    if is_exact {
        return Ok(limits::solve(model, query, Some(&mut observer), work)?.is_finished);
    }
    let stages = |limit: f64| (limit / length).round();
    let measure = match query.measure {
        Measure::ReachWithin { from, to, negated, .. } => {
            let to = (stages(to) - 1.0).max(0.0);
            Measure::ReachWithin { clock: Clock::Cost, from: stages(from).min(to), to, negated }
        }
        Measure::RewardWithin(..) => Measure::RewardWithin(Clock::Cost, stages(limit)),
        _ => Measure::ValueAt(Clock::Cost, stages(limit)),
    };
    let staged = with_stages(model, clock, length);
    Ok(limits::solve(&staged, &Query { measure, ..*query }, Some(&mut observer), work)?.is_finished)
}

/// A model whose costs count the stages that a transition ends.
fn with_stages(model: &SparseModel, clock: Clock, length: f64) -> SparseModel {
    let mut staged = SparseModel::new();
    let states = 0..model.state_count() as State;
    for state in states.clone() {
        staged.add_valued_state(model.marks(state), model.value(state));
    }
    let (mut transitions, mut ends) = (Vec::new(), Vec::new());
    for state in states.filter(|&state| model.is_expanded(state)) {
        transitions.clear();
        ends.clear();
        for choice in model.choices(state) {
            let (rate, (gain, loss)) = (model.exit_rate(choice), model.gain_and_loss(choice));
            let scale = if rate > 0.0 { rate } else { 1.0 };
            let start = transitions.len();
            for ((target, probability), cost) in model.transitions(choice).zip(model.costs(choice))
            {
                let rise = match clock {
                    Clock::Steps => 1.0 / length,
                    Clock::Cost => f64::from(cost) / length,
                    Clock::Time => 0.0,
                };
                for (cost, share) in
                    [(rise as u32, 1.0 - rise.fract()), (rise as u32 + 1, rise.fract())]
                {
                    let weight = scale * probability * share;
                    transitions.push(Transition { target, weight, reward: gain - loss, cost });
                }
            }
            if clock == Clock::Time && rate > 0.0 {
                transitions.push(Transition { cost: 1, ..Transition::new(state, 1.0 / length) });
            }
            ends.push((start..transitions.len(), rate > 0.0, model.reward_rate(choice)));
        }
        let choices = ends.iter().map(|&(ref span, is_markovian, reward_rate)| Choice {
            transitions: &transitions[span.clone()],
            is_markovian,
            reward_rate,
        });
        staged.expand(state, choices);
    }
    staged
}
