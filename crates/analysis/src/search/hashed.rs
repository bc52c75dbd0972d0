//! Lightweight scheduler sampling: a scheduler is an integer (Legay, Sedwards and Traonouez 2014).

use std::cmp::Ordering;

use jasmc_network::Network;
use jasmc_sim::Resolution;
use rand::{Rng, RngExt};

use super::score::Score;
use super::strategy::Strategy;
use super::trials::{BLOCKS, Trials};
use super::view::{View, state_variables};
use crate::estimator::Failure;
use crate::halving::halve;
use crate::random::{Generator, generator};

/// The most schedulers in a turn of the default search. Further runs then sharpen their scores.
const MOST_IN_A_TURN: u64 = 1 << 12;

/// A hashed scheduler, and its runs so far.
pub(super) struct Candidate {
    pub strategy: Strategy,
    pub score: Score,
}

impl Candidate {
    pub fn merit(&self, other: &Self) -> Ordering {
        self.score.compare(&other.score)
    }
}

/// New schedulers, each with the view that `view` draws.
pub(super) fn sample(
    trials: &mut Trials,
    count: u64,
    mut view: impl FnMut(&mut Generator) -> View,
) -> Vec<Candidate> {
    let mut random = generator(trials.fresh_seed(), 0);
    let candidate = |_| {
        let (identifier, view) = (random.next_u32(), view(&mut random));
        Candidate { strategy: Strategy::Hashed { identifier, view }, score: Score::default() }
    };
    (0..count).map(candidate).collect()
}

/// Gives each candidate this many more runs, and tells whether there was time for all.
pub(super) fn round(
    trials: &mut Trials,
    field: &mut [Candidate],
    runs: u64,
) -> Result<bool, Failure> {
    let simulator = trials.programs.simulator(Resolution::Hashed)?;
    let (keys, count) = (simulator.layout().keys.len as usize, field.len() as u64);
    // A few candidates would leave threads idle, so their runs are shared out.
    let parts = (BLOCKS / count.max(1)).clamp(1, runs);
    let scores = trials.scores(&simulator, count * parts, |at| {
        let (strategy, part) = (&field[(at / parts) as usize].strategy, at % parts);
        let end = |part: u64| (u128::from(runs) * u128::from(part) / u128::from(parts)) as u64;
        (Some(strategy.scheduler(keys)), end(part)..end(part + 1))
    })?;
    for (candidate, parts) in field.iter_mut().zip(scores.chunks(parts as usize)) {
        trials.account.schedulers += u64::from(candidate.score.runs == 0);
        parts.iter().for_each(|part| candidate.score.merge(part));
    }
    Ok(scores.len() as u64 == count * parts)
}

/// The hashed family of the default search. It samples schedulers that see few variables, and
/// climbs from the view of the best one.
pub(super) struct ViewClimber {
    /// The positions of the variables that may be seen.
    allowed: Vec<usize>,
    widest: View,
    best: Option<Strategy>,
}

impl ViewClimber {
    pub fn new(network: &Network, widest: View) -> Self {
        let all = || (0..state_variables(network).count()).collect();
        Self { allowed: widest.as_deref().map_or_else(all, <[_]>::to_vec), widest, best: None }
    }

    /// The best scheduler that about this many runs find.
    pub fn improve(&mut self, trials: &mut Trials, runs: u64) -> Result<Strategy, Failure> {
        let count = runs.isqrt().clamp(4, MOST_IN_A_TURN);
        let round_runs = runs / u64::from(count.ilog2());
        let sampled = sample(trials, count, |random| self.draw_view(random));
        let best = self.best.take().map(|strategy| Candidate { strategy, score: Score::default() });
        let mut field: Vec<Candidate> = best.into_iter().chain(sampled).collect();
        halve(&mut field, 1, Candidate::merit, |field| {
            let runs = (round_runs / field.len() as u64).max(1);
            round(trials, field, runs)
        })?;
        Ok(self.best.insert(field.swap_remove(0).strategy).clone())
    }

    /// One view in eight is the widest, three are near the best, and four have up to 3 variables.
    pub fn draw_view(&self, random: &mut Generator) -> View {
        let (mut view, more) = match (&self.best, random.random_range(0..8)) {
            (_, 0) => return self.widest.clone(),
            (Some(Strategy::Hashed { view: Some(best), .. }), 1..4) => {
                let dropped = random.random_range(0..=2 * best.len());
                let kept = best.iter().enumerate().filter(|(position, _)| *position != dropped);
                (kept.map(|(_, &variable)| variable).collect(), random.random_range(0..2))
            }
            _ => (Vec::new(), random.random_range(0..4)),
        };
        for _ in (0..more).filter(|_| !self.allowed.is_empty()) {
            view.push(self.allowed[random.random_range(0..self.allowed.len())]);
        }
        view.sort_unstable();
        view.dedup();
        Some(view.into())
    }
}
