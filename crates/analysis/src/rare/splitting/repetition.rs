//! Independent repetitions of a splitting method, as the executor's numbered runs.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_sim::Runner;
use jasmc_stats::Values;
use serde::{Deserialize, Serialize};

use super::adaptive::Adaptive;
use super::levels::Ladder;
use super::restart::Restart;
use super::stages::Stages;
use super::walker::{Break, Course, End, Walker};
use crate::estimator::{Estimation, Failure};
use crate::rare::repetitions::{Source, Summary};
use crate::rare::{SplittingMethod, Tally};

/// A method with all that it needs.
#[derive(Clone)]
pub(super) struct Scheme {
    pub method: SplittingMethod,
    pub course: Course,
    pub ladder: Ladder,
    /// The runs that are to reach each level. For adaptive levels, the runs under way.
    pub effort: u64,
    /// Whether the user gave the effort, so that every level has just that.
    pub is_effort_given: bool,
    /// The runs that an adaptive level keeps, if the user gave that.
    pub keep: Option<u64>,
    /// For a long-run average: the lengths of the early and the late window. The course's three
    /// objectives are the reward up to their ends.
    pub windows: Option<[f64; 2]>,
}

/// The weights that runs hand in.
pub(super) struct Findings {
    /// Of this repetition: the estimate, and the weight of the runs that were cut.
    value: f64,
    cut: f64,
    /// Of all repetitions: the weight that has reached each level, and last the goal.
    reached: Vec<f64>,
}

impl Findings {
    /// A path whose highest level was `from` has reached `to`.
    #[inline]
    pub fn rise(&mut self, from: usize, to: usize, weight: f64) {
        self.reached[from + 1..=to].iter_mut().for_each(|reached| *reached += weight);
    }

    /// A path whose highest level was `peak` has ended.
    #[inline]
    pub fn end(&mut self, end: End, peak: usize, weight: f64) {
        if end == End::Success {
            self.value += weight;
            self.rise(peak, self.reached.len() - 1, weight);
        } else if end == End::Cut {
            self.cut += weight;
        }
    }
}

/// What some repetitions came to.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Repeated {
    pub tally: Tally,
    /// The weight of the runs that were cut.
    pub cut: Values,
    /// For a long-run average: that of the late window less that of the early one.
    pub drift: Values,
    /// The weight that has reached each level, and last the goal.
    pub reached: Vec<f64>,
    /// Whether one was abandoned at the limit on its steps.
    pub overran: bool,
}

impl Summary for Repeated {
    fn tally(&self) -> &Tally {
        &self.tally
    }

    fn is_abandoned(&self) -> bool {
        self.overran
    }

    fn merge(&mut self, other: &Self) {
        self.tally.merge(&other.tally);
        self.cut.merge(&other.cut);
        self.drift.merge(&other.drift);
        self.reached.resize(other.reached.len(), 0.0);
        self.reached.iter_mut().zip(&other.reached).for_each(|(mine, theirs)| *mine += theirs);
        self.overran |= other.overran;
    }
}

/// The repetitions of a scheme.
pub(super) struct Repetitions<'a> {
    pub scheme: &'a Scheme,
    /// The steps that a block of them may take.
    pub limit: u64,
}

/// A method's memory.
enum Memory<'a> {
    Restart(Restart<'a>),
    Stages(Stages<'a>),
    Adaptive(Adaptive<'a>),
}

pub(super) struct Worker<'a>(Runner, Memory<'a>);

impl<'a> Source for Repetitions<'a> {
    type Worker = Worker<'a>;
    type Summary = Repeated;

    const GRAIN: u64 = 1;

    fn worker(&self, _: &Estimation) -> Worker<'a> {
        let &Scheme { method, ref course, ref ladder, effort, is_effort_given, keep, .. } =
            self.scheme;
        let memory = match method {
            SplittingMethod::Restart => Memory::Restart(Restart::new(ladder)),
            SplittingMethod::AdaptiveLevels => {
                // Keeping three quarters has nearly the least variance, in far fewer rounds than
                // keeping all but one.
                let kept = keep.unwrap_or(effort * 3 / 4).clamp(1, effort - 1);
                Memory::Adaptive(Adaptive::new(ladder, effort, kept))
            }
            _ => Memory::Stages(Stages::new(ladder, effort, !is_effort_given)),
        };
        Worker(course.simulator.runner(), memory)
    }

    fn repeat(
        &self,
        worker: &mut Worker,
        estimation: &Estimation,
        runs: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Repeated, Failure> {
        let Worker(runner, memory) = worker;
        let mut walker = Walker::new(&self.scheme.course, runner, stop);
        walker.limit = self.limit;
        let reached = vec![0.0; self.scheme.ladder.len() + 1];
        let (mut findings, mut block) =
            (Findings { value: 0.0, cut: 0.0, reached }, Repeated::default());
        for run in runs.take_while(|_| !stop.load(Ordering::Relaxed)) {
            (findings.value, findings.cut) = (0.0, 0.0);
            findings.reached[0] += 1.0;
            match self.repeat_once(estimation, run, &mut walker, memory, &mut findings) {
                Ok(None) => block.tally.add(findings.value),
                Ok(Some([early, late])) => {
                    block.tally.add(late);
                    block.drift.add(late - early);
                }
                Err(Break::Stopped) => {
                    block.overran = true;
                    break;
                }
                Err(Break::Failed(Failure::Fault { message, .. })) => {
                    return Err(Failure::fault(message));
                }
                Err(Break::Failed(failure)) => return Err(failure),
            }
            if estimation.settings.max_run_length_as_end {
                block.cut.add(findings.cut);
            }
        }
        (block.tally.steps, block.reached) = (walker.steps, findings.reached);
        Ok(block)
    }
}

impl Repetitions<'_> {
    /// Makes a repetition. For a long-run average, gives that of each window.
    fn repeat_once(
        &self,
        estimation: &Estimation,
        run: u64,
        walker: &mut Walker,
        memory: &mut Memory,
        findings: &mut Findings,
    ) -> Result<Option<[f64; 2]>, Break> {
        let (seed, start) = (estimation.settings.seed, estimation.start);
        walker.runner.seed(seed, run);
        let ended = match start.state() {
            Some(state) => walker.start(state)?,
            None => walker.start(&start.of_run(seed, run).map_err(Break::Failed)?)?,
        };
        match (memory, ended, self.scheme.windows) {
            (_, Some(end), _) => findings.end(end, 0, 1.0),
            (Memory::Restart(restart), _, Some(windows)) => {
                return averages(restart, walker, findings, windows).map(Some);
            }
            (Memory::Restart(restart), ..) => {
                restart.grow(walker, findings, |walker, band, _| walker.walk(band.0, band.1))?
            }
            (Memory::Stages(stages), ..) => stages.climb(
                walker,
                findings,
                self.scheme.method == SplittingMethod::FixedEffort,
            )?,
            (Memory::Adaptive(adaptive), ..) => adaptive.climb(walker, findings)?,
        }
        Ok(None)
    }
}

/// The weighted reward of a tree in each window, over the window's length.
fn averages(
    restart: &mut Restart,
    walker: &mut Walker,
    findings: &mut Findings,
    windows: [f64; 2],
) -> Result<[f64; 2], Break> {
    let collected = |runner: &Runner| [0, 1].map(|at| runner.value(at + 1) - runner.value(at));
    let mut sums = [0.0; 2];
    restart.grow(walker, findings, |walker, (floor, ceiling), weight| {
        let before = collected(walker.runner);
        let end = walker.walk(floor, ceiling)?;
        let after = collected(walker.runner);
        (0..2).for_each(|at| sums[at] += weight * (after[at] - before[at]).max(0.0));
        Ok(if end == End::Success { End::Failure } else { end })
    })?;
    Ok([0, 1].map(|at| sums[at] / windows[at]))
}
