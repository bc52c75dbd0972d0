//! Weighted runs under a fixed tilt, until their mean is known.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Job;
use serde::{Deserialize, Serialize};

use crate::estimator::{Estimation, Failure};
use crate::rare::{Stopping, Tally};
use crate::{Datum, Interval, Outcome, Quantity, Snapshot, Status, Verdict};

/// The fewest runs of an estimate, unless their number is given. A weight that one run in a
/// hundred has then all but surely shows.
const LEAST_RUNS: u64 = 1024;
/// The runs in a block.
const BLOCK: Range<u64> = 16..8192;

/// Makes independent runs whose mean is the measure.
pub(crate) trait Source: Sync {
    type Worker;

    fn worker(&self, estimation: &Estimation) -> Self::Worker;

    /// Adds the value of a run times its likelihood ratio, and its steps.
    fn run(
        &self,
        worker: &mut Self::Worker,
        estimation: &Estimation,
        run: u64,
        stop: &AtomicBool,
        tally: &mut Tally,
    ) -> Result<(), Failure>;
}

struct Runs<'a, S> {
    source: &'a S,
    estimation: &'a Estimation<'a>,
    end: u64,
}

impl<S: Source> Job for Runs<'_, S> {
    type Worker = S::Worker;
    type Summary = Tally;
    type Error = Failure;

    fn block_end(&self, start: u64) -> u64 {
        self.end.min(start + (start / 64).clamp(BLOCK.start, BLOCK.end))
    }

    fn worker(&self) -> S::Worker {
        self.source.worker(self.estimation)
    }

    fn run(
        &self,
        worker: &mut S::Worker,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Tally, Failure> {
        let mut tally = Tally::default();
        for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
            self.source.run(worker, self.estimation, run, stop, &mut tally)?;
        }
        Ok(tally)
    }
}

/// Up to `runs` runs, until `is_enough`.
pub(crate) fn pilot(
    source: &impl Source,
    estimation: &Estimation,
    runs: u64,
    is_enough: impl Fn(&Tally) -> bool + Sync,
) -> Result<Tally, Failure> {
    let job = Runs { source, estimation, end: runs };
    let folded = estimation.executor.fold(&job, 0, Tally::default(), |tally, _, block| {
        tally.merge(&block);
        if is_enough(tally) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    Ok(folded?.accumulator)
}

#[derive(Default, Serialize, Deserialize)]
struct Progress {
    tally: Tally,
    /// The runs, the estimate and the ends of the interval, at doubling numbers of runs.
    history: Vec<(u64, [f64; 3])>,
}

/// The estimate of a mean that lies in `range`.
pub(crate) fn estimate(
    source: &impl Source,
    estimation: &Estimation,
    quantity: Quantity,
    range: Interval,
) -> Result<Outcome, Failure> {
    let (stopping, fixed) = (Stopping::new(estimation, quantity, range)?, estimation.settings.runs);
    let job = Runs { source, estimation, end: fixed.unwrap_or(u64::MAX) };
    let folded =
        estimation.executor.fold(&job, 0, Progress::default(), |progress, runs, block| {
            progress.tally.merge(&block);
            if progress.history.last().is_none_or(|last| runs.end >= 2 * last.0)
                && let Some(Snapshot { estimate, interval, .. }) =
                    stopping.snapshot(&progress.tally)
            {
                estimation.executor.report_interval(interval.lower, interval.upper);
                progress.history.push((runs.end, [estimate, interval.lower, interval.upper]));
            }
            let is_done = runs.end >= LEAST_RUNS && stopping.is_done(&progress.tally);
            if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
    let Progress { tally, history } = folded.accumulator;
    let mut outcome = stopping.conclude(&tally);
    outcome.method = "cross-entropy".into();
    let snapshot = |(runs, [estimate, lower, upper]): (u64, [f64; 3])| Snapshot {
        runs,
        estimate,
        interval: Interval { lower, upper },
    };
    outcome.history = history.into_iter().map(snapshot).collect();
    if folded.halt.is_some() && fixed.is_some() {
        outcome.status = Status::Interrupted;
    }
    describe(&mut outcome, &tally, range, estimation);
    Ok(outcome)
}

fn describe(outcome: &mut Outcome, tally: &Tally, range: Interval, estimation: &Estimation) {
    let (values, mean) = (tally.values(), tally.values().mean());
    if values.non_zero() == 0 || !mean.is_finite() {
        return;
    }
    // However alike the weights are, some run not yet seen may have none, or twice the mean.
    let unseen = (2.0 / (1.0 - outcome.confidence)).ln() / values.runs() as f64;
    if let Some(interval) = &mut outcome.interval {
        interval.lower = range.clamp(interval.lower.min(mean * (1.0 - unseen)));
        interval.upper = range.clamp(interval.upper.max(mean * (1.0 + unseen)));
    }
    reconsider(outcome, estimation);
    outcome.add_detail("Largest weight", Datum::Number(values.max()));
    if outcome.quantity == Quantity::Probability && mean < 1.0 && tally.doubt().is_none() {
        let saved = (1.0 - mean) / mean / tally.relative_variance().max(unseen);
        outcome.add_detail("Variance reduction", Datum::Number(saved));
    }
}

/// Multiplies the ends of the interval by those of `factors`.
pub(crate) fn widen(
    outcome: &mut Outcome,
    factors: Interval,
    range: Interval,
    estimation: &Estimation,
) {
    if let Some(interval) = &mut outcome.interval {
        interval.lower = range.clamp(interval.lower * factors.lower);
        interval.upper = range.clamp(interval.upper * factors.upper);
    }
    reconsider(outcome, estimation);
}

/// Withdraws a verdict that the interval does not bear out.
pub(crate) fn reconsider(outcome: &mut Outcome, estimation: &Estimation) {
    if let (Some(threshold), Some(interval)) = (estimation.threshold, outcome.interval)
        && outcome.verdict != Some(threshold.verdict(interval))
    {
        outcome.verdict = Some(Verdict::Undecided);
    }
}
