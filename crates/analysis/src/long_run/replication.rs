//! Independent runs of one length, each with an average and with signs of being too short.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Job;
use jasmc_stats::Values;
use serde::{Deserialize, Serialize};

use super::bottom::{Bottoms, Component, Probe};
use crate::estimator::{Estimation, Failure};
use crate::initial::Valuation;
use crate::random::{branch_seed, generator};
use crate::sampler::{Runner, Sampler};

/// The steps between two looks at whether a run has entered a bottom component.
const ENTRY_STRIDES: (u64, u64) = (4, 4096);

/// What a number of replications have shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Replicated {
    /// Their averages.
    pub(super) averages: Values,
    /// The average over the last three quarters of a run, less that over its second eighth.
    pub(super) drift: Values,
    /// For each [`Probe`], the average of a run from there less that of the run proper.
    pub(super) disagreement: [Values; 3],
    /// How many had a drift that is more than rounding.
    pub(super) varied: u64,
    /// How many took their steps at a very different pace early and late, or ended late.
    pub(super) unsteady: u64,
    pub(super) steps: u64,
}

impl Replicated {
    pub(super) fn merge(&mut self, other: &Self) {
        self.averages.merge(&other.averages);
        self.drift.merge(&other.drift);
        self.disagreement.iter_mut().zip(&other.disagreement).for_each(|(mine, it)| mine.merge(it));
        self.varied += other.varied;
        self.unsteady += other.unsteady;
        self.steps += other.steps;
    }
}

pub(super) struct Replications<'a> {
    pub(super) sampler: &'a Sampler,
    pub(super) bottoms: Option<&'a Bottoms>,
    /// Where runs begin, if there is only one bottom component.
    pub(super) entrance: Option<Valuation>,
    pub(super) estimation: &'a Estimation<'a>,
    pub(super) count: u64,
    /// The steps of each.
    pub(super) length: u64,
}

/// The averages of one run.
struct Averages {
    early: f64,
    late: f64,
    steady: bool,
}

impl Averages {
    fn constant(value: f64) -> Self {
        Self { early: value, late: value, steady: true }
    }
}

impl<'a> Job for Replications<'a> {
    type Worker = Runner<'a>;
    type Summary = Replicated;
    type Error = Failure;

    fn block_end(&self, start: u64) -> u64 {
        self.count.min(start + (self.count / 1024).clamp(1, 1024))
    }

    fn worker(&self) -> Runner<'a> {
        self.sampler.runner(&self.estimation.settings)
    }

    fn run(
        &self,
        runner: &mut Runner,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Replicated, Failure> {
        let mut block = Replicated::default();
        for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
            self.replicate(runner, run, stop, &mut block)?;
        }
        Ok(block)
    }
}

impl Replications<'_> {
    fn replicate(
        &self,
        runner: &mut Runner,
        run: u64,
        stop: &AtomicBool,
        block: &mut Replicated,
    ) -> Result<(), Failure> {
        let seed = self.estimation.settings.seed;
        match &self.entrance {
            Some(state) => runner.begin(seed, run, state)?,
            None => runner.begin(seed, run, &self.estimation.start.of_run(seed, run)?)?,
        }
        let component = self.enter(runner, stop)?;
        let constant = component.and_then(Component::constant);
        let own = match constant {
            Some(value) => Averages::constant(value),
            None => self.measure(runner, run, stop)?,
        };
        block.steps += runner.steps();
        let (mut average, mut steady) = (own.late, own.steady);
        if let (Some(bottoms), Some(component), None) = (self.bottoms, component, constant) {
            let kind = (run % Probe::ALL.len() as u64) as usize;
            let state = bottoms.pick(component, Probe::ALL[kind], &mut generator(seed, run));
            runner.begin(branch_seed(seed, 0), run, &state)?;
            let probe = self.measure(runner, run, stop)?;
            block.steps += runner.steps();
            block.disagreement[kind].add(probe.late - own.late);
            (average, steady) = (average.midpoint(probe.late), steady && probe.steady);
        }
        block.averages.add(average);
        block.drift.add(own.late - own.early);
        block.varied += u64::from((own.late - own.early).abs() > 1e-10 * own.late.abs());
        block.unsteady += u64::from(!steady);
        Ok(())
    }

    /// Advances the run into a bottom component, if those are known.
    fn enter(&self, runner: &mut Runner, stop: &AtomicBool) -> Result<Option<&Component>, Failure> {
        let Some(bottoms) = self.bottoms else { return Ok(None) };
        let (mut stride, mut ended) = (ENTRY_STRIDES.0, false);
        loop {
            let Some(state) = bottoms.find(runner.valuation()) else { return Ok(None) };
            let component = bottoms.component_at(state);
            if component.is_some() || ended || stop.load(Ordering::Relaxed) {
                return Ok(component);
            }
            ended = runner.walk(stride, stop)?.is_some();
            stride = (2 * stride).min(ENTRY_STRIDES.1);
        }
    }

    fn measure(
        &self,
        runner: &mut Runner,
        run: u64,
        stop: &AtomicBool,
    ) -> Result<Averages, Failure> {
        let eighth = (self.length / 8).max(1);
        let mut marks = [(0.0, 0.0); 3];
        for (part, steps) in [eighth, eighth, 6 * eighth].into_iter().enumerate() {
            if let Some(value) = runner.walk(steps, stop)? {
                // Where runs still end this late, those that go on may yet do the same.
                return Ok(Averages { steady: part == 0, ..Averages::constant(value) });
            }
            marks[part] = (runner.reward(), runner.elapsed());
        }
        let [early, late] =
            [0, 1].map(|at| (marks[at + 1].0 - marks[at].0, marks[at + 1].1 - marks[at].1));
        if late.1 <= 0.0 && !stop.load(Ordering::Relaxed) {
            let message = format!(
                "there is no long-run average: no time passed in {} steps of a run",
                6 * eighth
            );
            return Err(Failure::Fault {
                message,
                run: Some(run),
                kind: jasmc_sim::FaultKind::Model,
            });
        }
        let pace = late.1 / (6.0 * early.1);
        let late = late.0 / late.1;
        let early = if early.1 > 0.0 { early.0 / early.1 } else { late };
        Ok(Averages { early, late, steady: (1.0 / 3.0..=3.0).contains(&pace) })
    }
}
