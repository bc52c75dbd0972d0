//! Independent runs of one length, each with an average and with signs of being too short.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_executor::Job;
use jasmc_network::{Value, VariableKind};
use jasmc_stats::{Values, student_critical};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::bottom::{Bottoms, Component, Probe};
use crate::estimator::{Estimation, Failure};
use crate::initial::Valuation;
use crate::plain::missed::{Grower, Shape, Splitter, Stop};
use crate::random::{branch_seed, generator};
use crate::sampler::{Runner, Sampler};

/// The steps between two looks at whether a run has entered a bottom component.
const ENTRY_STRIDES: (u64, u64) = (4, 4096);
/// The runs whose last states are kept for a pilot.
const STATES_KEPT: u64 = 64;
/// A tree costs about as much as a plain run that is this many times as long.
const PLAIN_STEPS_FOR_SPLIT: u64 = 16;

/// What a number of replications have shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Replicated {
    /// Their averages.
    pub(super) averages: Values,
    /// Those of the plain runs, also where split runs give the others.
    pub(super) plain: Values,
    /// The average over the last three quarters of a run, less that over its second eighth.
    pub(super) drift: Values,
    /// For each [`Probe`], the average of a run from there less that of the run proper.
    pub(super) disagreement: [Values; 3],
    /// How many had a drift that is more than rounding.
    pub(super) varied: u64,
    /// How many took their steps at a very different pace early and late, or ended late.
    pub(super) unsteady: u64,
    pub(super) steps: u64,
    /// The time over which the averages were taken.
    pub(super) time: f64,
    /// For each variable, the sum and the sum of squares of its change from early to late in a run.
    changes: Vec<[f64; 2]>,
    /// Those of the first few runs.
    pub(super) last_states: Vec<Valuation>,
    /// Whether a run took more steps than the budget to enter a bottom component.
    pub(super) overrun: bool,
}

impl Replicated {
    pub(super) fn merge(&mut self, other: &Self) {
        self.averages.merge(&other.averages);
        self.plain.merge(&other.plain);
        self.drift.merge(&other.drift);
        self.disagreement.iter_mut().zip(&other.disagreement).for_each(|(mine, it)| mine.merge(it));
        self.varied += other.varied;
        self.unsteady += other.unsteady;
        self.steps += other.steps;
        self.time += other.time;
        self.add_changes(other.changes.iter().copied());
        self.last_states.extend(other.last_states.iter().cloned());
    }

    fn add_changes(&mut self, changes: impl ExactSizeIterator<Item = [f64; 2]>) {
        self.changes.resize(self.changes.len().max(changes.len()), [0.0; 2]);
        for (sums, change) in self.changes.iter_mut().zip(changes) {
            *sums = [sums[0] + change[0], sums[1] + change[1]];
        }
    }

    /// The variables that still rise or fall late in the runs. Chance alone gives one with a
    /// probability below `risk`, if their changes are about normal.
    pub(super) fn drifting(&self, risk: f64) -> impl Iterator<Item = usize> {
        let count = self.plain.runs();
        let critical = student_critical(risk / self.changes.len().max(1) as f64, count.max(2) - 1);
        let drifts = move |[sum, squares]: [f64; 2]| {
            count > 1 && sum.abs() > critical * (squares - sum * sum / count as f64).max(0.0).sqrt()
        };
        (0..self.changes.len()).filter(move |&variable| drifts(self.changes[variable]))
    }
}

pub(super) struct Replications<'a> {
    pub(super) sampler: &'a Sampler,
    pub(super) bottoms: Option<&'a Bottoms>,
    /// Where runs begin, if there is only one bottom component.
    pub(super) entrance: Option<Valuation>,
    /// `Some` if the averages come from split runs, which begin where the plain ones end.
    pub(super) splitting: Option<(&'a Splitter, &'a Shape)>,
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
    /// The time that the late average covers.
    time: f64,
    /// Whether the run has ended, so that the average is that of its last state.
    has_ended: bool,
}

impl Averages {
    /// From the reward and the time of the second eighth of a run, and of its last three quarters.
    fn of(early: (f64, f64), (reward, time): (f64, f64)) -> Self {
        let late = reward / time;
        let early = if early.1 > 0.0 { early.0 / early.1 } else { late };
        Self { early, late, steady: true, time, has_ended: false }
    }

    fn constant(value: f64) -> Self {
        Self { early: value, late: value, steady: true, time: 0.0, has_ended: true }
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
        if self.estimation.budget.is_some_and(|budget| runner.steps() > budget) {
            block.overrun = true;
            return Ok(());
        }
        let constant = component.and_then(Component::constant);
        let mut own = match constant {
            Some(value) => Averages::constant(value),
            None => self.measure(runner, run, stop, Some(block))?,
        };
        block.steps += runner.steps();
        block.plain.add(own.late);
        if !own.has_ended && run < STATES_KEPT {
            block.last_states.push(runner.valuation().to_vec());
        }
        if let (Some((splitter, shape)), false) = (self.splitting, own.has_ended) {
            let mut grower = Grower::new(splitter, shape, stop);
            let length = (self.length / PLAIN_STEPS_FOR_SPLIT).max(8 * shape.life);
            own = match measure_split(
                &mut grower,
                (branch_seed(seed, 1), run),
                runner.valuation(),
                length,
            ) {
                Ok(averages) => averages,
                Err(Stop::Spent) => return Ok(()),
                Err(Stop::Failed(failure)) => return Err(failure),
            };
            block.steps += grower.sums.steps;
        }
        block.time += own.time;
        let (mut average, mut steady) = (own.late, own.steady);
        if let (Some(bottoms), Some(component), None, None) =
            (self.bottoms, component, constant, self.splitting)
        {
            let kind = (run % Probe::ALL.len() as u64) as usize;
            let state = bottoms.pick(component, Probe::ALL[kind], &mut generator(seed, run));
            runner.begin(branch_seed(seed, 0), run, &state)?;
            let probe = self.measure(runner, run, stop, None)?;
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
            let is_over = self.estimation.budget.is_some_and(|budget| runner.steps() > budget);
            if component.is_some() || ended || is_over || stop.load(Ordering::Relaxed) {
                return Ok(component);
            }
            ended = runner.walk(stride, stop)?.is_some();
            stride = (2 * stride).min(ENTRY_STRIDES.1);
        }
    }

    /// `block` gets the changes of the variables.
    fn measure(
        &self,
        runner: &mut Runner,
        run: u64,
        stop: &AtomicBool,
        block: Option<&mut Replicated>,
    ) -> Result<Averages, Failure> {
        let eighth = (self.length / 8).max(1);
        // The variables are read at random moments, so that a period does not look like a trend.
        let mut random = generator(branch_seed(self.estimation.settings.seed, 2), run);
        let (first, last) = (random.random_range(0..eighth), random.random_range(0..eighth));
        let parts = [eighth, first, eighth - first, 6 * eighth - last, last];
        let (mut marks, mut states) = (Vec::new(), Vec::new());
        for (part, steps) in parts.into_iter().enumerate() {
            if let Some(value) = runner.walk(steps, stop)? {
                // Where runs still end this late, those that go on may yet do the same.
                return Ok(Averages { steady: part == 0, ..Averages::constant(value) });
            }
            match part % 2 {
                0 => marks.push((runner.reward(), runner.elapsed())),
                _ => states.push(runner.valuation().to_vec()),
            }
        }
        if let Some(block) = block {
            let variables = self.sampler.simulator().network().variables.iter().enumerate();
            block.add_changes(variables.map(|(cell, variable)| {
                let [early, late] =
                    [0, 1].map(|at| Value::from_cell(states[at][cell], variable.ty));
                let change = late.to_real() - early.to_real();
                if variable.kind == VariableKind::Clock {
                    [0.0; 2]
                } else {
                    [change, change * change]
                }
            }));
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
        Ok(Averages { steady: (1.0 / 3.0..=3.0).contains(&pace), ..Averages::of(early, late) })
    }
}

/// The averages of a tree of split runs from `state`, which has forgotten the start already.
fn measure_split(
    grower: &mut Grower,
    (seed, run): (u64, u64),
    state: &[u64],
    length: u64,
) -> Result<Averages, Stop> {
    let mut parts = [(0.0, 0.0); 3];
    let mut is_open = grower.begin(seed, run, state)?;
    for (part, eighths) in parts.iter_mut().zip([1, 1, 6]) {
        (grower.sums.reward, grower.sums.time) = (0.0, 0.0);
        is_open = is_open && grower.grow(length / 8 * eighths)?;
        *part = (grower.sums.reward, grower.sums.time);
    }
    let ended = Averages { steady: false, ..Averages::constant(grower.value()) };
    Ok(if is_open { Averages::of(parts[1], parts[2]) } else { ended })
}
