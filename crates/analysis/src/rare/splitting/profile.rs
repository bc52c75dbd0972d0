//! The pilot that levels are built from: how likely runs are to reach each importance.
//!
//! It is a sequential Monte Carlo pass with a level for every value that occurs. Only the runs at
//! the least importance are advanced, and those that fail are replaced by copies of the others.

use jasmc_sim::Probing;
use serde::{Deserialize, Serialize};

use super::pool::Pool;
use super::walker::{Break, End, Walker};

/// The runs of the first attempt, and the steps that one of its stages may take. Each further
/// attempt has four times as many, so the last one finds steps of about one in 10⁸.
const FIRST_ATTEMPT: (u64, u64) = (256, 1 << 23);
const ATTEMPTS: u32 = 4;
/// A stage is repeated until it has this many survivors, which gives its probability to
/// about 20%, or has used up its steps.
const ENOUGH: f64 = 24.0;
/// The pilot ends once the runs under way have this share of the probability found in the goal.
const NEGLIGIBLE: f64 = 0.25;
/// Probabilities stay well within the range of a double.
const LEAST_PROBABILITY: f64 = 1e-280;
/// Copying this many cells costs as much as a step.
const CELLS_PER_STEP: u64 = 16;

/// What a pilot found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Profile {
    /// Ascending values of the importance, each with the probability to reach it or the goal.
    pub points: Vec<(i64, f64)>,
    /// The probability of the goal: 0 if no run got there.
    pub goal: f64,
    pub steps: u64,
    pub has_traps: bool,
    /// The time that some run took to the goal, or its steps if the runs keep no time.
    pub duration: f64,
}

impl Profile {
    /// Climbs from the states of `starts`. A run above `base` fails when it falls back to it.
    /// At the walker's limit the profile is what was found by then.
    pub fn survey(walker: &mut Walker, starts: &Pool, base: i64) -> Result<Self, Break> {
        let mut best = Self::default();
        for attempt in 0..ATTEMPTS {
            let (runs, steps) =
                (FIRST_ATTEMPT.0 << (2 * attempt), FIRST_ATTEMPT.1 << (2 * attempt));
            let mut profile = Self::default();
            let ended =
                Climb { walker, runs, steps, base, duration: 0.0 }.run(starts, &mut profile);
            let top = |profile: &Self| profile.points.last().map(|point| point.0);
            if profile.goal > 0.0 || top(&profile) >= top(&best) {
                best = profile;
            }
            match ended {
                Err(Break::Failed(failure)) => return Err(Break::Failed(failure)),
                Ok(()) if best.goal == 0.0 => {}
                _ => break,
            }
        }
        Ok(Self { steps: walker.steps, has_traps: walker.runner.has_been_caught(), ..best })
    }

    /// The probability to reach this importance or the goal.
    pub fn reach(&self, importance: i64) -> f64 {
        let position = self.points.partition_point(|point| point.0 < importance);
        self.points.get(position).map_or(self.goal, |point| point.1)
    }
}

struct Climb<'a, 'w> {
    walker: &'a mut Walker<'w>,
    runs: u64,
    steps: u64,
    base: i64,
    duration: f64,
}

impl Climb<'_, '_> {
    fn run(&mut self, starts: &Pool, profile: &mut Profile) -> Result<(), Break> {
        let cell = self.walker.runner.layout().importance as usize;
        let importance = |state: &[u64]| state[cell] as i64;
        let (mut pool, mut live) = (starts.resampled(self.runs, 0.5), 1.0);
        loop {
            let least = pool.states().map(importance).min().expect("the pool has states");
            profile.points.push((least, live + profile.goal));
            if live < (profile.goal * NEGLIGIBLE).max(LEAST_PROBABILITY) {
                return Ok(());
            }
            let (lowest, higher): (Vec<_>, Vec<_>) =
                pool.states().partition(|it| importance(it) == least);
            let (risen, successes, weight) = self.stage(&lowest, higher.len(), least)?;
            let mut next = Pool::default();
            higher.into_iter().for_each(|state| next.push(state, 1.0));
            risen.states().for_each(|state| next.push(state, weight));
            profile.goal += live * successes * weight / self.runs as f64;
            profile.duration = self.duration;
            live *= next.weight() / self.runs as f64;
            if next.is_empty() {
                return Ok(());
            }
            pool = next.resampled(self.runs, self.walker.uniform());
            self.walker.steps += self.runs * (1 + pool.get(0).len() as u64 / CELLS_PER_STEP);
        }
    }

    /// Advances copies of `lowest`. Gives the states that rose, the number of runs that reached
    /// the goal, and the weight of each.
    fn stage(
        &mut self,
        lowest: &[&[u64]],
        others: usize,
        level: i64,
    ) -> Result<(Pool, f64, f64), Break> {
        let floor = if level > self.base { self.base + 1 } else { i64::MIN };
        let (mut risen, mut successes, mut rounds) = (Pool::default(), 0.0, 0.0);
        let end = self.walker.steps + self.steps;
        while rounds == 0.0
            || (risen.len() as f64 + successes + others as f64 * rounds) < ENOUGH
                && self.walker.steps < end
        {
            for state in lowest {
                self.walker.resume(state);
                match self.walker.walk(floor, level + 1)? {
                    End::Crossed if self.walker.runner.importance() > level => {
                        risen.push(self.walker.runner.state(), 1.0)
                    }
                    End::Success => {
                        (successes, self.duration) = (successes + 1.0, self.walker.elapsed());
                    }
                    _ => {}
                }
                if self.walker.runner.has_been_caught() {
                    self.walker.runner.set_probing(Probing::Early);
                }
            }
            rounds += 1.0;
        }
        Ok((risen, successes, rounds.recip()))
    }
}
