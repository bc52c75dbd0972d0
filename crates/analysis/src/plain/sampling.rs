//! Feeds the same runs to several inquiries.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Job;
use jasmc_sim::RunValue;
use jasmc_stats::Summary;
use serde::{Deserialize, Serialize};

use super::batch;
use super::inquiry::{Inquiry, Tally};
use crate::estimator::{Estimation, Failure, Start};
use crate::sampler::{Effort, Runner, Sampler};

/// After this many steps it pays to compile again without the objectives that are finished.
const STEPS_WORTH_COMPILING: u64 = 1 << 20;
/// Beside this many steps, working out an interval for display costs next to nothing.
const STEPS_BETWEEN_REPORTS: u64 = 1 << 21;

/// Why [`pursue`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pause {
    Finished,
    /// Some are finished, and the others should go on with a sampler of their own.
    Thinned,
    Halted,
}

/// Makes runs for `inquiries`, which match the sampler's objectives and have all seen equally many.
pub(crate) fn pursue(
    sampler: &mut Sampler,
    inquiries: &mut [&mut Inquiry],
    estimation: &Estimation,
) -> Result<Pause, Failure> {
    let mut steps = 0;
    loop {
        let job = Sampling { sampler, inquiries, estimation };
        let first_run = inquiries.iter().map(|inquiry| inquiry.next_run()).max().unwrap_or(0);
        let tallies = inquiries.iter().map(|inquiry| inquiry.tallies.clone()).collect();
        let stage = Stage { tallies, steps: 0, deterministic: false, forecast: (0, None) };
        let folded = estimation.executor.fold(&job, first_run, stage, |stage, runs, block| {
            job.fold(stage, runs, block, steps)
        })?;
        let stage = folded.accumulator;
        steps += stage.steps;
        for (inquiry, tallies) in inquiries.iter_mut().zip(stage.tallies) {
            inquiry.tallies = tallies;
            if stage.deterministic {
                inquiry.take_as_deterministic();
            }
            inquiry.examine_zero(estimation);
        }
        let finished = inquiries.iter().filter(|inquiry| inquiry.is_finished()).count();
        sampler.spend(stage.steps);
        match folded.halt {
            _ if finished == inquiries.len() => return Ok(Pause::Finished),
            Some(_) => return Ok(Pause::Halted),
            None if finished > 0 && steps >= STEPS_WORTH_COMPILING => return Ok(Pause::Thinned),
            None => sampler.tune_if_due(estimation)?,
        }
    }
}

/// What one call of the executor gathers.
#[derive(Serialize, Deserialize)]
struct Stage {
    /// For each inquiry and each of its rules.
    tallies: Vec<Vec<Tally>>,
    steps: u64,
    /// Whether the first run drew no random number, so that all runs are the same.
    deterministic: bool,
    /// For display: the steps after which the runs needed were last estimated, and that estimate.
    #[serde(skip)]
    forecast: (u64, Option<u64>),
}

#[derive(Serialize, Deserialize)]
struct Block {
    /// For each inquiry and each of its rules.
    summaries: Vec<Summary>,
    effort: Effort,
}

struct Sampling<'s, 'i, 'm> {
    sampler: &'s Sampler,
    inquiries: &'s [&'i mut Inquiry<'m>],
    estimation: &'s Estimation<'s>,
}

impl Sampling<'_, '_, '_> {
    /// Breaks where the driver has something to do. `earlier_steps` were made before this stage.
    fn fold(
        &self,
        stage: &mut Stage,
        runs: Range<u64>,
        block: Block,
        earlier_steps: u64,
    ) -> ControlFlow<()> {
        stage.steps += block.effort.steps;
        stage.deterministic =
            runs.start == 0 && !block.effort.drew && self.estimation.start.state().is_some();
        let mut summaries = block.summaries.iter();
        let (mut finished, mut examine) = (0, false);
        for (inquiry, tallies) in self.inquiries.iter().zip(&mut stage.tallies) {
            for ((rule, tally), summary) in
                inquiry.rules.iter().zip(&mut *tallies).zip(&mut summaries)
            {
                if !tally.done {
                    tally.add(rule, summary, block.effort.steps);
                }
            }
            finished += usize::from(tallies.iter().all(|tally| tally.done));
            examine |= inquiry.wants_examination(&tallies[0]);
        }
        if stage.steps % STEPS_BETWEEN_REPORTS < block.effort.steps {
            self.report_progress(stage);
        }
        let thinned = finished > 0 && earlier_steps + stage.steps >= STEPS_WORTH_COMPILING;
        let tune = self.sampler.is_due_after(stage.steps);
        let pause =
            finished == self.inquiries.len() || thinned || examine || tune || stage.deterministic;
        if pause { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Shows how far the first open inquiry has come.
    fn report_progress(&self, stage: &mut Stage) {
        let mut pairs = self.inquiries.iter().zip(&stage.tallies);
        let Some((inquiry, tallies)) = pairs.find(|(_, tallies)| !tallies[0].done) else { return };
        let (rule, summary) = (&inquiry.rules[0], &tallies[0].summary);
        if stage.steps >= (2 * stage.forecast.0).max(4 * STEPS_BETWEEN_REPORTS) {
            stage.forecast = (stage.steps, rule.expected_runs(summary));
        }
        if let Some(last) = rule.final_runs().or(stage.forecast.1) {
            self.estimation.executor.report_fraction(summary.runs() as f64 / last as f64);
        }
        if let Some(interval) = rule.conclude(summary, true).interval {
            self.estimation.executor.report_interval(interval.lower, interval.upper);
        }
    }

    fn batch_size(&self, start: u64) -> u64 {
        let tallies = self.inquiries.iter().map(|inquiry| &inquiry.tallies[0]);
        let seen = tallies.map(|tally| (tally.summary.runs(), tally.steps)).max();
        let (runs, steps) = seen.unwrap_or_default();
        batch::size(start, runs, steps)
    }

    fn record(&self, summaries: &mut [Summary], values: &[RunValue]) {
        let mut summaries = summaries.iter_mut();
        for (inquiry, value) in self.inquiries.iter().zip(values) {
            for summary in summaries.by_ref().take(inquiry.rules.len()) {
                inquiry.measure.record(*value, summary);
            }
        }
    }
}

impl<'s> Job for Sampling<'s, '_, '_> {
    type Worker = Runner<'s>;
    type Summary = Block;
    type Error = Failure;

    fn block_end(&self, start: u64) -> u64 {
        let batch =
            self.estimation.settings.batch_size.unwrap_or_else(|| self.batch_size(start)).max(1);
        let rules = self.inquiries.iter().flat_map(|inquiry| &inquiry.rules);
        let end = (start / batch + 1).saturating_mul(batch);
        let end = rules.fold(end, |end, rule| end.min(rule.next_boundary(start)));
        end.min(self.estimation.settings.runs.unwrap_or(u64::MAX))
    }

    fn worker(&self) -> Runner<'s> {
        self.sampler.runner(&self.estimation.settings)
    }

    fn run(
        &self,
        runner: &mut Runner,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Block, Failure> {
        let rules = self.inquiries.iter().flat_map(|inquiry| &inquiry.rules);
        let mut summaries: Vec<Summary> = rules.map(|rule| rule.summary()).collect();
        let mut record = |values: &[RunValue]| self.record(&mut summaries, values);
        let mut effort = Effort::default();
        if let Start::State(state) = self.estimation.start {
            effort = runner.sample(runs, state, stop, record)?;
        } else {
            for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
                let state = self.estimation.start.of_run(self.estimation.settings.seed, run)?;
                effort.steps += runner.sample(run..run + 1, &state, stop, &mut record)?.steps;
            }
        }
        Ok(Block { summaries, effort })
    }
}
