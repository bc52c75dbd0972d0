//! Which states matter to the bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use jasmc_explicit::{Clock, Halted, Solution, SparseModel, State, Work};

use super::tuning::OTHER_CHOICE_BITS;

/// What a step of the search below costs, in the operations of [`Work`].
const OPERATIONS: usize = 8;

/// For each state, the probability of the likeliest path to it under the scheduler that hopes for
/// the best from the unexplored states (Brázdil et al. 2014). That scheduler sets the bound which
/// only exploration can move. Paths end in states whose value is known.
pub(super) fn relevance(
    model: &SparseModel,
    solution: &Solution,
    roots: &[State],
    work: &mut Work,
) -> Result<Vec<f32>, Halted> {
    let mut best = vec![0f32; model.state_count()];
    let mut open = BinaryHeap::new();
    for &root in roots {
        best[root as usize] = 1.0;
        open.push((1f32.to_bits(), Reverse(root)));
    }
    while let Some((bits, Reverse(state))) = open.pop() {
        let (reached, bounds) = (f32::from_bits(bits), solution.bounds(state));
        if reached < best[state as usize] || bounds.lower == bounds.upper {
            continue;
        }
        work.spend(OPERATIONS * (1 + model.successors(state).len()))?;
        let hopeful = solution.hopeful_choices.get(state as usize).copied().unwrap_or(0);
        for (position, choice) in (0..).zip(model.choices(state)) {
            let share = if position == hopeful { 1.0 } else { (-OTHER_CHOICE_BITS).exp2() };
            for (target, probability) in model.transitions(choice) {
                let further = (reached * (share * probability) as f32).max(f32::MIN_POSITIVE);
                if further > best[target as usize] {
                    best[target as usize] = further;
                    open.push((further.to_bits(), Reverse(target)));
                }
            }
        }
    }
    Ok(best)
}

/// How many expanded states a run can reach before a clock of steps or costs has passed `limit`.
pub(super) fn count_within(
    model: &SparseModel,
    roots: &[State],
    (clock, limit): (Clock, f64),
    work: &mut Work,
) -> Result<usize, Halted> {
    let (mut seen, mut count) = (vec![false; model.state_count()], 0);
    let mut open: BinaryHeap<_> = roots.iter().map(|&root| Reverse((0u32, root))).collect();
    while let Some(Reverse((reading, state))) = open.pop().filter(|it| f64::from(it.0.0) <= limit) {
        if std::mem::replace(&mut seen[state as usize], true) {
            continue;
        }
        count += usize::from(model.is_expanded(state));
        work.spend(OPERATIONS * (1 + model.successors(state).len()))?;
        for choice in model.choices(state) {
            let steps = model.targets(choice).iter().zip(model.costs(choice));
            for (&target, cost) in steps.filter(|it| !seen[*it.0 as usize]) {
                let rise = if clock == Clock::Steps { 1 } else { cost };
                open.push(Reverse((reading.saturating_add(rise), target)));
            }
        }
    }
    Ok(count)
}
