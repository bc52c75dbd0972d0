//! The tilt `States` on a table of the model's own transitions.
//!
//! With a parameter for each pair of states, the cross-entropy method has the fixed point
//! `p(s, s') h(s') / h(s)`, where `h` is the value of a state: the change of measure of zero
//! variance. Where the states that matter fit into memory, `h` comes from the model's probabilities
//! instead of from counts. The estimate is that of fresh runs under this tilt.

mod measure;
mod system;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jasmc_explicit::{Limits, Measure, Order, Progress, SparseModel, Work};
use jasmc_numeric::Generator;
use jasmc_sim::{Product, StateSpace, Unfolding};

use self::measure::{ChangeOfMeasure, Obstacle, Solver, horizon};
use self::system::Walker;
use super::repetitions::{self, PilotLimits, Sample, Source};
use super::{Audit, BlindSpot, Pilot, RareEstimator, Stopping, Subject, Tally};
use crate::estimator::{Estimation, Failure};
use crate::{Datum, NamedTilt, Outcome, TiltKind};

/// The states get this part of the memory. The rest is for the copy that is solved, and the values.
const MEMORY_PARTS: u64 = 3;
/// The steps of exploring before a table is first solved: about a millisecond. They triple from
/// then on, so that the attempts before the last cost half as much as that.
const FIRST_STEPS: u64 = 1 << 17;
/// Exploring gets this part of the steps, because solving can take many sweeps.
const EXPLORING_PARTS: u64 = 16;
/// While a table can still grow, solving may take this many times the steps of exploring.
const SOLVING_FACTOR: u64 = 64;
/// The phases of a bound on time. They are multiplied by 4 while runs vary too much.
const PHASES: Range<usize> = 16..4096;
/// The most that unexplored states may matter: as a share of the value, and of the width.
const GAP_IN_VALUE: f64 = 0.01;
const GAP_IN_WIDTH: f64 = 0.1;
/// Under good values runs hardly vary, so a few tell.
const PILOT_RUNS: u64 = 256;
/// If those take more steps, an estimate would take seconds.
const PILOT_STEPS: u64 = 1 << 27;

/// The method for one start.
pub(crate) struct StateTilt {
    subject: Subject,
    measure: Measure,
    space: StateSpace,
    /// The steps of exploring so far.
    explored: u64,
    solved: Option<Solved>,
    /// Why no table can serve within so many steps.
    refusal: Option<(u64, &'static str)>,
    sample: Sample<Tally>,
}

/// A table that is ready for runs.
struct Solved {
    change: ChangeOfMeasure,
    /// What the unexplored states can add to the value.
    gap: f64,
    phases: usize,
}

fn refusal(reason: impl std::fmt::Display) -> Failure {
    Failure::unsupported(format!("there is no table of states: {reason}"))
}

impl StateTilt {
    pub fn new(subject: Subject, estimation: &Estimation) -> Result<Self, Failure> {
        let state = estimation.start.state().ok_or_else(|| refusal("runs start in many states"))?;
        if subject.range().lower < 0.0 {
            return Err(refusal("a reward may be negative"));
        }
        let (Subject { network, task, scheduler }, setup) = (&subject, estimation.settings.setup());
        let product =
            Product::for_task(network, subject.objective(), task, Unfolding::Most, &setup);
        let product = Arc::new(product.map_err(refusal)?.under(scheduler.clone()));
        let measure = product.measure().map_err(refusal)?;
        horizon(measure).map_err(refusal)?;
        let mut space = product.state_space(Order::LikeliestFirst, estimation.executor.threads());
        space.add_root(&product.root(state));
        let (explored, solved, refusal, sample) = Default::default();
        Ok(Self { subject, measure, space, explored, solved, refusal, sample })
    }

    /// Some runs, or none if they are very long. Slow changes of behaviour make them so.
    fn try_out(&self, solved: &Solved, estimation: &Estimation, steps: u64) -> Tally {
        let runs =
            TiltedRuns { model: self.space.model(), change: &solved.change, limit: steps / 16 };
        let limits =
            PilotLimits { repetitions: PILOT_RUNS, ..PilotLimits::new(steps, f64::INFINITY) };
        repetitions::pilot(&runs, estimation, limits).unwrap_or_default()
    }

    /// Explores until what is left hardly matters, and solves.
    fn build(&mut self, estimation: &Estimation, steps: u64) -> Result<Solved, &'static str> {
        loop {
            let is_last = self.grow(estimation, steps / EXPLORING_PARTS)?;
            let solving = if is_last { steps } else { steps.min(self.explored * SOLVING_FACTOR) };
            match self.solve(PHASES.start, solving, estimation) {
                Ok(solved) => return self.refined(solved, estimation, steps),
                Err(Obstacle::Refusal(reason)) => return Err(reason),
                Err(_) if !is_last => {}
                Err(_) if self.space.is_complete() => return Err("solving takes too long"),
                Err(_) => return Err("too many states matter"),
            }
        }
    }

    /// Makes the table three times as large, and tells whether it can grow no further.
    fn grow(&mut self, estimation: &Estimation, most: u64) -> Result<bool, &'static str> {
        let target = (3 * self.explored).max(FIRST_STEPS).min(most);
        // Some time must be left for solving.
        let executor = estimation.executor.share(0.7);
        let is_halted = || executor.halted().is_some();
        let work = &mut Work::new(Some(target.saturating_sub(self.explored))).with_halt(&is_halted);
        let progress = self.space.explore(Limits::bytes(part_of_memory(estimation)), work);
        self.explored += work.steps();
        match progress {
            Progress::Blocked(..) => Err("the transitions of a state cannot be listed"),
            _ if self.space.model().has_choices() || self.space.model().has_losses() => {
                Err("a state has a choice or a negative reward")
            }
            Progress::Halted => Ok(target == most || is_halted()),
            _ => Ok(true),
        }
    }

    /// Takes the unexplored states as worthless, if it hardly matters what they are worth.
    fn solve(
        &self,
        phases: usize,
        steps: u64,
        estimation: &Estimation,
    ) -> Result<Solved, Obstacle> {
        let (model, measure, greatest) =
            (self.space.model(), self.measure, self.subject.range().upper);
        let is_bounded = greatest.is_finite() && !matches!(measure, Measure::LongRun(_));
        let layers = if horizon(measure) == Ok(None) { 1 } else { phases };
        let is_too_large =
            size_of::<f64>() * layers * model.state_count() > part_of_memory(estimation);
        let is_halted = || estimation.executor.halted().is_some();
        if !is_bounded && !self.space.is_complete() || is_too_large || is_halted() {
            return Err(Obstacle::Unsolved);
        }
        let mut work = Work::new(Some(steps)).with_halt(&is_halted);
        work.allow_memory(part_of_memory(estimation));
        let mut solver = Solver { model, measure, phases, work };
        let change = solver.solve(0.0)?;
        let gap = match (change.value > 0.0, self.space.is_complete()) {
            (false, true) => return Err(Obstacle::Refusal("the value is 0, or too close to it")),
            (false, false) => return Err(Obstacle::Unsolved),
            (true, true) => 0.0,
            (true, false) => (solver.solve(greatest)?.value - change.value).abs(),
        };
        let solved = Solved { change, gap, phases };
        if solved.suits(estimation) { Ok(solved) } else { Err(Obstacle::Unsolved) }
    }

    /// Adds phases until the runs agree with each other and with the solution.
    fn refined(
        &self,
        mut solved: Solved,
        estimation: &Estimation,
        steps: u64,
    ) -> Result<Solved, &'static str> {
        loop {
            let tally = self.try_out(
                &solved,
                &estimation.branch_at("phases", solved.phases as u64),
                steps.min(PILOT_STEPS),
            );
            let ratio = tally.values().mean() / solved.change.value;
            let is_good = tally.relative_variance() < 4.0 && (0.5..2.0).contains(&ratio);
            let phases = 4 * solved.phases;
            let can_refine = !is_good && horizon(self.measure) != Ok(None) && phases <= PHASES.end;
            match can_refine.then(|| self.solve(phases, steps, estimation)) {
                Some(Ok(finer)) => solved = finer,
                _ if is_good || tally.doubt().is_none() && ratio > 0.1 => return Ok(solved),
                _ => return Err("its values are too rough to steer runs"),
            }
        }
    }
}

fn part_of_memory(estimation: &Estimation) -> usize {
    usize::try_from(estimation.settings.memory / MEMORY_PARTS).unwrap_or(usize::MAX)
}

impl Solved {
    fn suits(&self, estimation: &Estimation) -> bool {
        let value = self.change.value;
        self.gap <= (GAP_IN_VALUE * value).min(GAP_IN_WIDTH * estimation.half_width_at(value))
    }
}

impl RareEstimator for StateTilt {
    fn name(&self) -> String {
        "Tilt States".to_owned()
    }

    /// Exploring goes on where the last call ended.
    fn prepare(&mut self, estimation: &Estimation, steps: u64) -> Result<(), Failure> {
        if self.solved.as_ref().is_some_and(|solved| solved.suits(estimation)) {
            return Ok(());
        }
        if let Some((_, reason)) = self.refusal.filter(|it| it.0 >= steps) {
            return Err(refusal(reason));
        }
        (self.solved, self.sample) = (None, Sample::default());
        let built = self.build(estimation, steps);
        let is_final = estimation.executor.halted().is_none();
        self.refusal = built.as_ref().err().filter(|_| is_final).map(|&reason| (steps, reason));
        self.solved = Some(built.map_err(refusal)?);
        Ok(())
    }

    fn pilot(&mut self, estimation: &Estimation, steps: u64) -> Result<Pilot, Failure> {
        let tally = self.solved.as_ref().map(|solved| self.try_out(solved, estimation, steps));
        Ok(Pilot::new(self.name(), tally.unwrap_or_default()))
    }

    fn estimate(&mut self, estimation: &Estimation, audit: &Audit) -> Result<Outcome, Failure> {
        let Solved { change, gap, phases } =
            self.solved.as_ref().ok_or_else(|| refusal("it is not solved"))?;
        let (model, mut audit) = (self.space.model(), audit.clone());
        let description = "the unlikely states that were left out of the table".to_owned();
        audit.blind_spots.push(BlindSpot { value: *gap, steps: f64::INFINITY, description });
        let stopping = Stopping::new(&self.subject, estimation, audit)?.of_weighted_runs();
        let executor = estimation.executor.given(&(model.expanded_count(), phases));
        let (runs, given) = (
            TiltedRuns { model, change, limit: u64::MAX },
            Estimation { executor, ..estimation.clone() },
        );
        let mut outcome = self.sample.extend(&runs, &stopping, &given, |_| false)?;
        outcome.method = "cross-entropy".into();
        outcome.tilt = Some(NamedTilt { kind: TiltKind::States, mixture: Vec::new() });
        outcome.add_detail("Tilt", Datum::Text(TiltKind::States.name().into()));
        outcome.add_detail("States in the table", Datum::Count(model.expanded_count() as u64));
        outcome.add_diagnostic("Pairs of states", Datum::Count(model.transition_count() as u64));
        outcome.add_diagnostic("Value of the table", Datum::Number(change.value));
        if horizon(self.measure) != Ok(None) {
            outcome.add_diagnostic("Phases", Datum::Count(*phases as u64));
        }
        let notes = [
            (change.has_cycles(), "Runs were cut into cycles at the state that they visit most."),
            (
                *gap > 0.0,
                "Unlikely states were left out of the table, and the interval allows for them.",
            ),
        ];
        outcome.notes.extend(notes.iter().filter(|note| note.0).map(|note| note.1.to_owned()));
        Ok(outcome)
    }
}

/// What threads share of a solved table.
struct TiltedRuns<'a> {
    model: &'a SparseModel,
    change: &'a ChangeOfMeasure,
    /// The steps after which a block of runs fails.
    limit: u64,
}

impl Source for TiltedRuns<'_> {
    type Worker = Generator;
    type Summary = Tally;

    const GRAIN: u64 = 16;

    fn worker(&self, estimation: &Estimation) -> Generator {
        Generator::new(estimation.settings.generator)
    }

    fn repeat(
        &self,
        generator: &mut Generator,
        estimation: &Estimation,
        numbers: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Tally, Failure> {
        let (mut walker, mut tally) = (
            Walker { model: self.model, generator, stop, steps: 0, limit: self.limit },
            Tally::default(),
        );
        for run in numbers {
            walker.generator.seed(estimation.settings.seed, run);
            tally.add(self.change.sample(&mut walker));
        }
        tally.steps = walker.steps;
        (walker.steps < self.limit).then_some(tally).ok_or_else(|| refusal("its runs are too long"))
    }
}
