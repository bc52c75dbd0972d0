//! Independent repetitions, for a pilot or for an estimate. Every method makes them in this way.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;

use jasmc_executor::{Job, Portable};
use serde::{Deserialize, Serialize};

use super::{Stopping, Tally};
use crate::estimator::{Estimation, Failure};
use crate::{Outcome, Snapshot};

/// The most repetitions of a block, so that a time limit discards little work.
const LARGEST_BLOCK: u64 = 1 << 14;

/// What some repetitions came to.
pub(crate) trait Summary: Default + Portable {
    fn tally(&self) -> &Tally;

    fn merge(&mut self, other: &Self);

    /// Whether further repetitions are of no use.
    fn is_abandoned(&self) -> bool {
        false
    }
}

impl Summary for Tally {
    fn tally(&self) -> &Tally {
        self
    }

    fn merge(&mut self, other: &Self) {
        Self::merge(self, other);
    }
}

/// Makes numbered repetitions whose mean is the measure.
pub(crate) trait Source: Sync {
    type Worker;
    type Summary: Summary;

    /// Blocks are multiples of this. It is more than 1 where a repetition is a single run.
    const GRAIN: u64;

    fn worker(&self, estimation: &Estimation) -> Self::Worker;

    /// Once `stop` is set, the result means nothing.
    fn repeat(
        &self,
        worker: &mut Self::Worker,
        estimation: &Estimation,
        numbers: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Self::Summary, Failure>;
}

struct Repetitions<'a, S> {
    source: &'a S,
    estimation: &'a Estimation<'a>,
    count: u64,
}

impl<S: Source> Job for Repetitions<'_, S> {
    type Worker = S::Worker;
    type Summary = S::Summary;
    type Error = Failure;

    fn block_end(&self, start: u64) -> u64 {
        let boundary = jasmc_stats::next_boundary(start).next_multiple_of(S::GRAIN);
        boundary.min(start + LARGEST_BLOCK).min(self.count)
    }

    fn worker(&self) -> S::Worker {
        self.source.worker(self.estimation)
    }

    fn run(
        &self,
        worker: &mut S::Worker,
        numbers: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<S::Summary, Failure> {
        self.source.repeat(worker, self.estimation, numbers, stop)
    }
}

/// A pilot ends at the first of these limits.
#[derive(Clone, Copy)]
pub(crate) struct PilotLimits {
    pub repetitions: u64,
    pub steps: u64,
    pub effective_size: f64,
}

impl PilotLimits {
    pub fn new(steps: u64, effective_size: f64) -> Self {
        Self { repetitions: u64::MAX, steps, effective_size }
    }
}

/// A trial of a source. The caller gives it a branch of the seed that no estimate uses.
pub(crate) fn pilot<S: Source>(
    source: &S,
    estimation: &Estimation,
    limits: PilotLimits,
) -> Result<S::Summary, Failure> {
    let job = Repetitions { source, estimation, count: limits.repetitions };
    let folded = estimation.executor.fold(&job, 0, S::Summary::default(), |all, _, block| {
        all.merge(&block);
        let tally = all.tally();
        stop_if(
            all.is_abandoned()
                || tally.work() >= limits.steps
                || tally.values().effective_runs() >= limits.effective_size,
        )
    });
    Ok(folded?.accumulator)
}

pub(super) fn stop_if(condition: bool) -> ControlFlow<()> {
    if condition { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// The repetitions of an estimate so far. Checkpoints hold this.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Sample<S> {
    seed: u64,
    pub summary: S,
    /// At doubling numbers of repetitions.
    history: Vec<Snapshot>,
}

impl<S: Summary> Sample<S> {
    /// Adds repetitions until the rule is done, `gives_up` says so, or the budget or the time is
    /// spent. Under another seed than at the last call it begins afresh. The estimation's executor
    /// must be `given` all that the source depends on.
    pub fn extend(
        &mut self,
        source: &impl Source<Summary = S>,
        stopping: &Stopping,
        estimation: &Estimation,
        gives_up: impl Fn(&S) -> bool + Sync,
    ) -> Result<Outcome, Failure> {
        let (executor, seed) = (&estimation.executor, estimation.settings.seed);
        if self.seed != seed || self.summary.tally().values().runs() == 0 {
            *self = executor.recall("repetitions").unwrap_or(Self { seed, ..Self::default() });
        }
        let is_over = |summary: &S| stopping.is_done(summary.tally()) || gives_up(summary);
        let keep = |it: &Self| executor.keep_runs("repetitions", it.count(), it);
        let allowed = estimation.budget.map(|it| it.saturating_add(self.summary.tally().work()));
        if !is_over(&self.summary) {
            let count = estimation.settings.runs.unwrap_or(u64::MAX);
            let job = Repetitions { source, estimation, count };
            let folded =
                executor.fold(&job, self.count(), std::mem::take(self), |all, _, block| {
                    all.summary.merge(&block);
                    if all.history.last().is_none_or(|last| all.count() >= 2 * last.runs)
                        && let Some(snapshot) = stopping.snapshot(all.summary.tally())
                    {
                        executor.report_interval(snapshot.interval.lower, snapshot.interval.upper);
                        all.history.push(snapshot);
                    }
                    executor.keep_now_and_then(|| keep(all));
                    let is_spent = allowed.is_some_and(|it| all.summary.tally().work() >= it);
                    stop_if(is_spent || is_over(&all.summary))
                });
            *self = folded?.accumulator;
            keep(self);
        }
        let earlier = self.history.iter().filter(|it| it.runs < self.count()).copied();
        let history = earlier.chain(stopping.snapshot(self.summary.tally())).collect();
        Ok(Outcome { history, ..stopping.conclude(self.summary.tally()) })
    }

    fn count(&self) -> u64 {
        self.summary.tally().values().runs()
    }
}
