//! Learns a weight for each edge, by an evolution strategy (Salimans et al. 2017).
//!
//! A run keeps its perturbation of the weights from start to end, so that even in long runs the
//! value says something about each edge. Weights are held as binary logarithms.

use std::sync::Arc;

use jasmc_numeric::power;
use jasmc_sim::{Resolution, Scheduler};
use rand::Rng;

use super::score::Score;
use super::strategy::{MOST_LOG_WEIGHT, Strategy};
use super::table::edge_weights;
use super::trials::Trials;
use crate::estimator::Failure;
use crate::random::generator;

/// The sizes of perturbations, which pairs of trials take in turn. Small ones show a slope, and
/// large ones get off a plateau.
const SHIFTS: [f64; 4] = [1.0, 2.0, 2.0, 4.0];
/// A logarithm moves by this much for each standard deviation of evidence beyond the first half,
/// up to `MOST_EVIDENCE`. So noise moves it little, and a turn can cross the whole range.
const STEP_SIZE: f64 = 0.5;
const MOST_EVIDENCE: f64 = 3.0;
/// The updates in a turn.
const GENERATIONS: u64 = 12;
/// Beyond this many pairs in a generation, further runs of each pair cost less than further pairs.
const MOST_PAIRS: u64 = 2048;

/// The logarithms of the weights, as they are learnt so far.
#[derive(Default)]
pub(super) struct WeightLearner {
    logarithms: Vec<f64>,
}

/// For each edge, whether a pair's first trial prefers it more.
fn directions(seed: u64, pair: u64) -> impl Iterator<Item = bool> {
    let mut random = generator(seed, pair);
    std::iter::repeat_with(move || random.next_u64())
        .flat_map(|bits| (0..64).map(move |bit| bits >> bit & 1 == 1))
}

impl WeightLearner {
    /// Learns from about this many runs, each of which costs `cost` steps.
    pub fn improve(
        &mut self,
        trials: &mut Trials,
        runs: u64,
        cost: u64,
    ) -> Result<Strategy, Failure> {
        let simulator = trials.programs.simulator(Resolution::Weighted)?;
        self.logarithms.resize(simulator.layout().preferences.len as usize, 0.0);
        // A trial must be worth the change of all weights.
        let least = (self.logarithms.len() as u64).div_ceil(cost);
        let pairs = (runs / GENERATIONS / 2 / least).clamp(8, MOST_PAIRS);
        let each = (runs / GENERATIONS / 2 / pairs).max(least);
        let end = trials.account.total.work() + 2 * runs * cost;
        for _ in 0..(runs / (2 * pairs * each)).max(1) {
            let (seed, centre) = (trials.fresh_seed(), edge_weights(&self.logarithms));
            let scores = trials.scores(&simulator, 2 * pairs, |trial| {
                let (pair, mirrored) = (trial / 2, trial % 2 == 1);
                let factor = power(2.0, SHIFTS[pair as usize % SHIFTS.len()]);
                let factors = [factor.recip(), factor];
                let shifted = centre.iter().zip(directions(seed, pair));
                let weights = shifted.map(|(it, up)| it * factors[usize::from(up != mirrored)]);
                let scheduler = Scheduler { preferences: weights.collect(), ..Default::default() };
                (Some(scheduler), pair * each..(pair + 1) * each)
            })?;
            trials.account.schedulers += scores.len() as u64;
            self.learn(seed, &scores);
            if trials.is_halted() || trials.account.total.work() > end {
                break;
            }
        }
        Ok(Strategy::Weighted(self.current()))
    }

    /// None at all before the first turn.
    pub fn current(&self) -> Arc<[f64]> {
        Arc::from(&self.logarithms[..])
    }

    /// Moves each weight the way in which the better trials of the pairs had it.
    fn learn(&mut self, seed: u64, scores: &[Score]) {
        let (mut evidence, mut squares) = (vec![0.0; self.logarithms.len()], 0.0);
        for (pair, both) in ranks(scores).chunks_exact(2).enumerate() {
            let lead = both[0] - both[1];
            squares += lead * lead;
            let edges = evidence.iter_mut().zip(directions(seed, pair as u64));
            edges
                .filter(|_| lead != 0.0)
                .for_each(|(sum, up)| *sum += if up { lead } else { -lead });
        }
        for (weight, sum) in self.logarithms.iter_mut().zip(evidence).filter(|_| squares > 0.0) {
            let strength = (sum.abs() / squares.sqrt() - 0.5).clamp(0.0, MOST_EVIDENCE);
            *weight = (*weight + (STEP_SIZE * strength).copysign(sum))
                .clamp(-MOST_LOG_WEIGHT, MOST_LOG_WEIGHT);
        }
    }
}

/// For each score, the number of worse ones plus half the number of equal ones.
fn ranks(scores: &[Score]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by(|&a, &b| scores[a].compare(&scores[b]));
    let (mut ranks, mut worse) = (vec![0.0; scores.len()], 0);
    for equal in order.chunk_by(|&a, &b| scores[a].compare(&scores[b]).is_eq()) {
        equal.iter().for_each(|&at| ranks[at] = worse as f64 + equal.len() as f64 / 2.0);
        worse += equal.len();
    }
    ranks
}
