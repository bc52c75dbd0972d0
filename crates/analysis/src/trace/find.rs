//! The search for a run with a certain end.
//!
//! Rounds of doubling length alternate between plain runs, which show what is typical of that end,
//! and a guided search, which also gets to rare ones.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Executor;
use jasmc_sim::{Cut, Runner};

use super::boost::{STRENGTHS, boosted};
use super::guided::Archive;
use super::{Route, Tracer};
use crate::estimator::Failure;
use crate::random::branch_seed;

/// The steps of the plain runs in the first round, about 40 ms.
const FIRST_BUDGET: u64 = 1 << 22;
/// A round has room for this many plain runs. Only its first may take all of it.
const LEAST_RUNS: u64 = 64;
/// What starting a run costs, and a guided step, in plain steps.
const START_COST: u64 = 16;
const GUIDED_COST: u64 = 8;

/// How a run is to end. Whatever is wanted, a fault ends the search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// The first objective is 1 if it is a probability, and else finite.
    Satisfied,
    /// The opposite.
    Violated,
    /// In a fault of the model.
    Fault,
}

impl Tracer {
    /// Whether the runner's run has ended as wanted, without a fault.
    pub(super) fn has_ended_as(&self, wanted: Wanted, runner: &Runner) -> bool {
        wanted != Wanted::Fault && runner.is_decided(0) && {
            let value = runner.value(0);
            let probability = self.objectives[0].is_probability();
            let satisfied = if probability { value == 1.0 } else { value.is_finite() };
            satisfied == (wanted == Wanted::Satisfied)
        }
    }

    /// Searches from the run with the number `next` on, and moves that past the runs it has tried.
    /// It gives up only when the executor halts.
    pub fn find(
        &mut self,
        wanted: Wanted,
        next: &mut u64,
        executor: &Executor,
    ) -> Result<Option<Route>, Failure> {
        for round in 0usize.. {
            let budget = FIRST_BUDGET << round.min(32);
            let first = *next;
            let Ok(plain) = executor.once(|stop| self.try_runs(wanted, first, budget, stop)) else {
                break;
            };
            let found;
            (found, *next) = plain?;
            if found.is_some() {
                return Ok(found);
            }
            let program = 1 + round % STRENGTHS.len();
            if program == self.programs.len() {
                let network = boosted(&self.network, &self.objectives, STRENGTHS[program - 1]);
                self.compile(&Arc::new(network))?;
            }
            let seed = branch_seed(self.seed, *next);
            let guided = |stop: &_| {
                Archive::new(self, program, seed).search(wanted, budget / GUIDED_COST, stop)
            };
            match executor.once(guided) {
                Ok(Ok(None)) => {}
                Ok(result) => return result,
                Err(_) => break,
            }
        }
        Ok(None)
    }

    /// The first plain run that will do, and the number of the next one to try.
    fn try_runs(
        &self,
        wanted: Wanted,
        first: u64,
        budget: u64,
        stop: &AtomicBool,
    ) -> Result<(Option<Route>, u64), Failure> {
        let (mut runner, mut spent, mut next) = (self.programs[0].runner(), 0, first);
        while spent < budget && !stop.load(Ordering::Relaxed) {
            let run = next.min(u64::MAX - 1);
            let (route, limit) =
                (self.route(run)?, if spent == 0 { budget } else { budget / LEAST_RUNS });
            let result =
                runner.sample(self.seed, run..run + 1, &route.start, Some(limit), stop, |_| {});
            let ends_in_fault = matches!(result, Err(Cut::Fault(_)));
            next = (run + 1) % u64::MAX;
            if ends_in_fault || self.has_ended_as(wanted, &runner) {
                return Ok((
                    Some(Route { steps: Some(runner.steps()), ends_in_fault, ..route }),
                    next,
                ));
            }
            spent += runner.steps().min(budget / LEAST_RUNS) + START_COST;
        }
        Ok((None, next))
    }
}
