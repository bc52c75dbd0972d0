//! A few milliseconds of runs, which show how runs should look for closed sets.

use std::sync::atomic::AtomicBool;

use crate::probing::EAGER_STEPS;
use crate::{Probing, Runner};

/// The steps that a pilot takes: about a millisecond's worth.
const PILOT_STEPS: u64 = 1 << 17;

/// A transition of a look costs about as much as this many steps.
const TRANSITION_COST: u64 = 24;

/// What a few milliseconds of runs showed.
#[derive(Default)]
pub(crate) struct Pilot {
    pub is_random: bool,
    runs: u64,
    /// The steps, and the transitions of looks at their price.
    cost: u64,
    was_caught: bool,
    was_cut: bool,
}

impl Pilot {
    fn make(
        runner: &impl Fn(Probing) -> Runner,
        probing: Probing,
        seed: u64,
        initial: &[u64],
        stop: &AtomicBool,
    ) -> Self {
        let (longest, effort) = match probing {
            Probing::Eager => (EAGER_STEPS, 4 * PILOT_STEPS),
            _ => (PILOT_STEPS, PILOT_STEPS),
        };
        let mut runner = runner(probing);
        let (mut pilot, mut steps) = (Self::default(), 0);
        while pilot.cost < effort {
            let run = pilot.runs;
            let result = runner.sample(seed, run..run + 1, initial, Some(longest), stop, |run| {
                steps += run.steps + 16;
                pilot.was_cut |= run.values.iter().any(|it| !it.decided);
            });
            pilot.is_random |= runner.has_drawn(seed, run);
            (pilot.runs, pilot.cost) =
                (run + 1, steps + TRANSITION_COST * runner.transitions_probed());
            if result.is_err() {
                break;
            }
        }
        Self { was_caught: runner.has_been_caught(), ..pilot }
    }

    fn cost_of_a_run(&self) -> u64 {
        self.cost / self.runs
    }

    /// The first pilot, and the probing under which runs cost least.
    pub fn choose(
        runner: &impl Fn(Probing) -> Runner,
        seed: u64,
        initial: &[u64],
        stop: &AtomicBool,
    ) -> (Self, Probing) {
        let make = |probing| Self::make(runner, probing, seed, initial, stop);
        let wary = make(Probing::Wary);
        let mut probing = Probing::Wary;
        if (wary.was_caught || wary.was_cut) && wary.cost_of_a_run() > Probing::Early.first() {
            let (early, eager) = (make(Probing::Early).cost_of_a_run(), make(Probing::Eager));
            if eager.was_caught
                && !eager.was_cut
                && 2 * eager.cost_of_a_run() < early.min(wary.cost_of_a_run())
            {
                probing = Probing::Eager;
            } else if wary.was_caught && early < wary.cost_of_a_run() {
                // Runs that the compiled code finds stalled need no early looks.
                probing = Probing::Early;
            }
        }
        (wary, probing)
    }
}
