//! Counts the runs that end in a timelock.

use std::sync::atomic::AtomicBool;

use jasmc_network::Network;
use jasmc_sim::{Cut, FaultKind, Runner, Simulator, Timing};

use crate::estimator::{Estimation, Failure};
use crate::{Datum, Outcome};

/// The runs that are handed to a thread at once.
const BLOCK: u64 = 64;

/// The runs that are looked at, and the steps after which one is given up.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    runs: u64,
    steps: u64,
}

impl Extent {
    /// Beside a search.
    pub const LOOK: Self = Self { runs: 256, steps: 1 << 11 };

    /// The runs of an estimate that has met a timelock.
    pub fn of_estimate(runs: u64) -> Self {
        Self { runs: runs.min(1 << 22), steps: 1 << 20 }
    }
}

/// The timelocks among some runs, and the first of them.
#[derive(Clone)]
pub(crate) struct Count {
    locked: u64,
    runs: u64,
    state: String,
    time: f64,
}

impl Count {
    /// `runs` says which runs were looked at.
    pub fn report(self, runs: &str, outcome: &mut Outcome) {
        outcome.warnings.push(format!(
            "{} of {} {runs} ended in a timelock, where {}; the first did at time {}.",
            self.locked,
            self.runs,
            Timing::TIMELOCK,
            self.time
        ));
        outcome.add_detail("Timelocks", Datum::Count(self.locked));
        outcome.add_detail("Timelock state", Datum::Text(self.state));
    }
}

/// Makes the first runs with a simulator in which a timelock is a fault. `None` without a timelock.
pub(crate) fn count(
    network: &Network,
    simulator: &Simulator,
    extent: Extent,
    estimation: &Estimation,
) -> Result<Option<Count>, Failure> {
    let seed = estimation.settings.seed;
    let block = |runner: &mut Runner, block: u64, stop: &AtomicBool| {
        let mut locked = Vec::new();
        for run in block * BLOCK..extent.runs.min((block + 1) * BLOCK) {
            let start = estimation.start.of_run(seed, run)?;
            let end = runner.sample(seed, run..run + 1, &start, Some(extent.steps), stop, |_| {});
            // Other faults are for the estimate to report.
            if matches!(end, Err(Cut::Fault(fault)) if fault.kind == FaultKind::Timelock) {
                locked.push(run);
            }
        }
        Ok::<_, Failure>((locked.len() as u64, locked.first().copied()))
    };
    let count = extent.runs.div_ceil(BLOCK);
    let blocks = estimation.executor.map(count, || simulator.runner(), block)?.accumulator;
    let Some(first) = blocks.iter().find_map(|block| block.1) else { return Ok(None) };
    let mut runner = simulator.runner();
    runner.seed(seed, first);
    // The run ends in the fault that stands for a timelock, and leaves its state behind.
    let start = estimation.start.of_run(seed, first)?;
    drop(runner.start(&start).and_then(|_| runner.advance(extent.steps + 1)));
    Ok(Some(Count {
        locked: blocks.iter().map(|block| block.0).sum(),
        runs: extent.runs.min(BLOCK * blocks.len() as u64),
        state: network.show_state(runner.valuation()),
        time: runner.time(),
    }))
}
