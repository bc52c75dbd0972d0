//! The compiled model under a tilt, and its runs.

use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_network::{Objective, PathFormula, Scale, Stop, Type};
use jasmc_sim::{Fault, Parameter, ParameterKind, Pause, Runner, Simulator, Task, Tilt, TiltCells};
use rustc_hash::{FxHashMap, FxHasher};

use super::super::sampling::Source;
use crate::RunSettings;
use crate::estimator::{Estimation, Failure};
use crate::rare::{Subject, Tally};

/// A run is first suspected of never ending at this length.
const FIRST_PROBE: u64 = 1 << 9;
const POLL_STEPS: u64 = 1 << 12;
/// Each step costs time in proportion to the parameters.
const MAX_PARAMETERS: usize = 20_000;
/// The most notes that are taken of one run.
const MAX_NOTES: usize = 1 << 16;

/// The hash of a discrete state, or [`ANY_STATE`], and a parameter.
pub(super) type Key = (u64, u32);
pub(super) const ANY_STATE: u64 = 0;

/// A count, an exposure and the offers: see [`TiltCells`].
pub(super) type Usage = [f64; 3];

/// A value for each parameter.
#[derive(Clone, Default)]
pub(super) struct Factors {
    pub general: Vec<f64>,
    /// `Some` if states have factors of their own, which replace the general ones.
    pub by_state: Option<FxHashMap<u64, Vec<(u32, f64)>>>,
}

/// How a run ended.
pub(super) struct Ending {
    /// `None` if it was cut short.
    pub value: Option<f64>,
    pub log_ratio: f64,
    pub steps: u64,
}

pub(super) struct Program {
    simulator: Simulator,
    /// The variables that are not real.
    discrete: Vec<usize>,
    /// The time after which nothing matters, if stays are tilted.
    pub horizon: Option<f64>,
}

/// The time after which nothing matters to an objective. It can be infinite.
pub(super) fn horizon(objective: &Objective) -> f64 {
    fn of(formula: &PathFormula) -> f64 {
        match formula {
            PathFormula::State(_) => 0.0,
            PathFormula::Not(inner) => of(inner),
            PathFormula::And(left, right) | PathFormula::Or(left, right) => of(left).max(of(right)),
            PathFormula::Until(left, bound, right) if bound.scale == Scale::Time => {
                bound.upper.map_or(f64::INFINITY, |it| it.value) + of(left).max(of(right))
            }
            PathFormula::Next(_) | PathFormula::Until(..) => f64::INFINITY,
        }
    }
    let limits = match objective {
        Objective::Formula(formula) => return of(formula),
        Objective::Until(until) => {
            until.bounds.iter().filter_map(|it| Some((it.scale, it.upper?.value))).collect()
        }
        Objective::Cumulative(_, Stop::Instants(instants))
        | Objective::Instantaneous(_, Stop::Instants(instants)) => instants.clone(),
        _ => Vec::new(),
    };
    limits.iter().filter(|it| it.0 == Scale::Time).fold(f64::INFINITY, |least, it| least.min(it.1))
}

impl Program {
    pub fn new(
        subject: &Subject,
        tilts_stays: bool,
        settings: &RunSettings,
    ) -> Result<Self, Failure> {
        // The monitors allow for rounding.
        let horizon = tilts_stays.then(|| horizon(subject.objective()) * (1.0 + 1e-9));
        let task = Task { tilt: Some(Tilt { sojourns_until: horizon }), ..subject.task.clone() };
        let simulator = Subject { task, ..subject.clone() }.simulator(settings)?;
        let variables = subject.network.variables.iter().enumerate();
        let discrete = variables.filter(|it| it.1.ty != Type::Real).map(|it| it.0).collect();
        let program = Self { simulator, discrete, horizon };
        match program.parameters().len() {
            0..=MAX_PARAMETERS => Ok(program),
            count => Err(Failure::unsupported(format!(
                "a tilt would have {count} parameters, and the limit is {MAX_PARAMETERS}"
            ))),
        }
    }

    fn cells(&self) -> &TiltCells {
        &self.simulator.layout().tilt
    }

    pub fn parameters(&self) -> &[Parameter] {
        &self.cells().parameters
    }

    pub fn runner(&self) -> Runner {
        self.simulator.runner()
    }

    /// Makes a run of at most `cap` steps. `notes` gets the usage of the parameters.
    pub fn run(
        &self,
        runner: &mut Runner,
        (estimation, run): (&Estimation, u64),
        (factors, cap): (&Factors, u64),
        stop: &AtomicBool,
        mut notes: Option<&mut Vec<(Key, Usage)>>,
    ) -> Result<Ending, Failure> {
        let numbered = |fault| Failure::from(Fault { run: Some(run), ..fault });
        self.reset(runner.cells(), factors, notes.is_some());
        runner.seed(estimation.settings.seed, run);
        let start = match estimation.start.state() {
            Some(state) => runner.start(state),
            None => runner.start(&estimation.start.of_run(estimation.settings.seed, run)?),
        };
        let (mut is_decided, mut probe) = (start.map_err(numbered)? == Pause::Decided, FIRST_PROBE);
        while !is_decided && runner.steps() < cap && !stop.load(Ordering::Relaxed) {
            let pause = match &factors.by_state {
                Some(_) => self.step(runner, factors, notes.as_deref_mut()),
                None => runner.advance((probe.min(cap) - runner.steps()).min(POLL_STEPS)),
            };
            is_decided = pause.map_err(numbered)? == Pause::Decided;
            if !is_decided && runner.steps() >= probe {
                is_decided = runner.probe(32.max(probe / 256), stop);
                probe = 2 * runner.steps();
            }
        }
        if let (Some(notes), None) = (notes, &factors.by_state) {
            self.take_notes(runner.cells(), ANY_STATE, notes);
        }
        let [ratio, log_ratio] = [self.cells().ratio, self.cells().log_ratio]
            .map(|cell| f64::from_bits(runner.cells()[cell as usize]));
        let value = is_decided.then(|| runner.value(0));
        Ok(Ending { value, log_ratio: log_ratio + libm::log(ratio), steps: runner.steps() })
    }

    fn reset(&self, cells: &mut [u64], factors: &Factors, is_learning: bool) {
        let tilt = self.cells();
        for (cell, factor) in cells[tilt.factors.range()].iter_mut().zip(&factors.general) {
            *cell = factor.to_bits();
        }
        if is_learning {
            [tilt.counts, tilt.exposures, tilt.offers]
                .iter()
                .for_each(|it| cells[it.range()].fill(0));
        }
        cells[tilt.ratio as usize] = 1f64.to_bits();
        (cells[tilt.log_ratio as usize], cells[tilt.unfinished as usize]) = (0, 0);
        cells[tilt.learning as usize] = is_learning.into();
    }

    /// One step under the factors of the state.
    fn step(
        &self,
        runner: &mut Runner,
        factors: &Factors,
        notes: Option<&mut Vec<(Key, Usage)>>,
    ) -> Result<Pause, Fault> {
        let mut hasher = FxHasher::with_seed(1);
        self.discrete.iter().for_each(|&at| runner.valuation()[at].hash(&mut hasher));
        let (state, first) = (hasher.finish().max(1), self.cells().factors.first);
        let own = factors.by_state.as_ref().and_then(|all| all.get(&state));
        for &(parameter, factor) in own.into_iter().flatten() {
            runner.cells()[(first + parameter) as usize] = factor.to_bits();
        }
        let pause = runner.advance(1);
        for &(parameter, _) in own.into_iter().flatten() {
            let general = factors.general[parameter as usize];
            runner.cells()[(first + parameter) as usize] = general.to_bits();
        }
        notes.into_iter().for_each(|notes| self.take_notes(runner.cells(), state, notes));
        pause
    }

    /// Moves the usage of the parameters that `state` can have from the cells to `notes`.
    fn take_notes(&self, cells: &mut [u64], state: u64, notes: &mut Vec<(Key, Usage)>) {
        let tilt = self.cells();
        let unfinished = f64::from_bits(cells[tilt.unfinished as usize]);
        for (index, parameter) in (0..).zip(self.parameters()) {
            let mut usage = [tilt.counts, tilt.exposures, tilt.offers].map(|span| {
                f64::from_bits(std::mem::take(&mut cells[(span.first + index) as usize]))
            });
            let is_edge = parameter.kind == ParameterKind::Edge;
            if is_edge && unfinished > 0.0 {
                usage[0] +=
                    unfinished * f64::from_bits(cells[(tilt.shares.first + index) as usize]);
            }
            let is_shared = is_edge && tilt.holds_weights && state != ANY_STATE;
            if usage[2] > 0.0 && !is_shared && notes.len() < MAX_NOTES {
                notes.push(((state, index), usage));
            }
        }
    }
}

/// A program with fixed factors.
pub(super) struct Tilted<'a> {
    pub program: &'a Program,
    pub factors: &'a Factors,
    /// A longer run is a failure.
    pub cap: u64,
}

impl Source for Tilted<'_> {
    type Worker = Runner;

    fn worker(&self, _: &Estimation) -> Runner {
        self.program.runner()
    }

    fn run(
        &self,
        runner: &mut Runner,
        estimation: &Estimation,
        run: u64,
        stop: &AtomicBool,
        tally: &mut Tally,
    ) -> Result<(), Failure> {
        let ending =
            self.program.run(runner, (estimation, run), (self.factors, self.cap), stop, None)?;
        tally.add(match ending.value {
            Some(value) if value == 0.0 || value.is_infinite() => value,
            Some(value) => value * libm::exp(ending.log_ratio),
            None => {
                let cause = format!("a tilted run is still undecided after {} steps", self.cap);
                return Err(Failure::unsupported(cause));
            }
        });
        tally.steps += ending.steps;
        Ok(())
    }
}
