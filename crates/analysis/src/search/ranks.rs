//! Learns a preference for each edge, by an evolution strategy (Salimans et al. 2017).
//!
//! A run keeps its perturbation of the ranks from start to end, so that even in long runs the value
//! says something about each edge.

use std::sync::Arc;

use jasmc_numeric::power;
use jasmc_sim::{Resolution, Scheduler};
use rand::Rng;

use super::arena::Arena;
use super::score::Score;
use super::strategy::{Strategy, preferences};
use crate::estimator::Failure;
use crate::random::generator;

/// No rank is further from 0, so that no product of preferences overflows.
pub(super) const MOST_RANK: f64 = 12.0;
/// The sizes of perturbations, which pairs of trials take in turn.
const SHIFTS: [f64; 4] = [1.0, 2.0, 2.0, 4.0];
/// A rank moves by this much for each standard deviation of evidence beyond the first half.
const PACE: f64 = 0.5;
const MOST_EVIDENCE: f64 = 3.0;
const GENERATIONS: u64 = 12;
const MOST_PAIRS: u64 = 2048;

/// The ranks as they are learnt so far.
#[derive(Default)]
pub(super) struct Ranks {
    ranks: Vec<f64>,
}

/// For each edge, whether a pair's first trial prefers it more.
fn directions(seed: u64, pair: u64) -> impl Iterator<Item = bool> {
    let mut random = generator(seed, pair);
    std::iter::repeat_with(move || random.next_u64())
        .flat_map(|bits| (0..64).map(move |bit| bits >> bit & 1 == 1))
}

impl Ranks {
    /// Learns from about this many runs, each of which costs `cost` steps.
    pub fn improve(
        &mut self,
        arena: &mut Arena,
        runs: u64,
        cost: u64,
    ) -> Result<Strategy, Failure> {
        let simulator = arena.programs.simulator(Resolution::Weighted)?;
        self.ranks.resize(simulator.layout().preferences.len as usize, 0.0);
        // A trial must be worth the change of all preferences.
        let least = (self.ranks.len() as u64).div_ceil(cost);
        let pairs = (runs / GENERATIONS / 2 / least).clamp(8, MOST_PAIRS);
        let each = (runs / GENERATIONS / 2 / pairs).max(least);
        let end = arena.total.work() + 2 * runs * cost;
        for _ in 0..(runs / (2 * pairs * each)).max(1) {
            let (seed, centre) = (arena.fresh_seed(), preferences(&self.ranks));
            let scores = arena.trials(&simulator, 2 * pairs, |trial| {
                let (pair, mirrored) = (trial / 2, trial % 2 == 1);
                let factor = power(2.0, SHIFTS[pair as usize % SHIFTS.len()]);
                let factors = [factor.recip(), factor];
                let shifted = centre.iter().zip(directions(seed, pair));
                let preferences = shifted.map(|(it, up)| it * factors[usize::from(up != mirrored)]);
                let scheduler =
                    Scheduler { preferences: preferences.collect(), ..Default::default() };
                (Some(scheduler), pair * each..(pair + 1) * each)
            })?;
            arena.schedulers += scores.len() as u64;
            self.learn(seed, &scores);
            if arena.is_halted() || arena.total.work() > end {
                break;
            }
        }
        Ok(Strategy::Ranked(self.current()))
    }

    /// None at all before the first turn.
    pub fn current(&self) -> Arc<[f64]> {
        Arc::from(&self.ranks[..])
    }

    /// Moves each rank the way in which the better trials of the pairs had it.
    fn learn(&mut self, seed: u64, scores: &[Score]) {
        let (mut evidence, mut squares) = (vec![0.0; self.ranks.len()], 0.0);
        for (pair, both) in standings(scores).chunks_exact(2).enumerate() {
            let lead = both[0] - both[1];
            squares += lead * lead;
            let edges = evidence.iter_mut().zip(directions(seed, pair as u64));
            edges
                .filter(|_| lead != 0.0)
                .for_each(|(sum, up)| *sum += if up { lead } else { -lead });
        }
        for (rank, sum) in self.ranks.iter_mut().zip(evidence).filter(|_| squares > 0.0) {
            let strength = (sum.abs() / squares.sqrt() - 0.5).clamp(0.0, MOST_EVIDENCE);
            *rank = (*rank + (PACE * strength).copysign(sum)).clamp(-MOST_RANK, MOST_RANK);
        }
    }
}

/// For each score, the number of worse ones plus half the number of equal ones.
fn standings(scores: &[Score]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by(|&a, &b| scores[a].compare(&scores[b]));
    let (mut standings, mut worse) = (vec![0.0; scores.len()], 0);
    for equal in order.chunk_by(|&a, &b| scores[a].compare(&scores[b]).is_eq()) {
        equal.iter().for_each(|&at| standings[at] = worse as f64 + equal.len() as f64 / 2.0);
        worse += equal.len();
    }
    standings
}
