//! The model compiled with a likelihood ratio for each of several tilts, and its runs.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::atomic::AtomicBool;

use jasmc_network::{ModelType, Objective, PathFormula, Scale, Stop, Type};
use jasmc_sim::{
    Cut, Fault, Parameter, ParameterKind, Pause, Probing, Runner, Simulator, Task, Tilt, TiltCells,
};
use rustc_hash::FxHasher;
use serde::{Deserialize, Serialize};

use crate::estimator::{Estimation, Failure};
use crate::rare::Subject;
use crate::{RunSettings, TiltKind};

/// Each step costs time in proportion to the parameters.
const MAX_PARAMETERS: usize = 20_000;
/// The most notes that are taken of one run, which bounds the memory of an endless one.
const MAX_NOTES: usize = 1 << 16;

/// The hash of a discrete state, or [`ANY_STATE`], and a parameter.
pub(super) type Key = (u64, u32);
pub(super) const ANY_STATE: u64 = 0;

/// A count, an exposure and the offers: see [`TiltCells`].
pub(super) type Usage = [f64; 3];

/// One tilt: a value for each parameter.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Factors {
    pub general: Vec<f64>,
    /// `Some` if states have factors of their own, which replace the general ones.
    pub by_state: Option<BTreeMap<u64, Vec<(u32, f64)>>>,
}

impl Factors {
    pub fn new(general: Vec<f64>) -> Self {
        Self { general, by_state: None }
    }

    fn of_state(&self, state: u64) -> &[(u32, f64)] {
        self.by_state.as_ref().and_then(|all| all.get(&state)).map_or(&[], |own| own)
    }
}

/// How a run ended.
pub(super) struct Ending {
    /// `None` if it was cut short.
    pub value: Option<f64>,
    /// For each tilt, the logarithm of the run's probability in the model over that under the tilt.
    pub log_ratios: [f64; TiltCells::SLOTS],
    pub steps: u64,
}

/// A model that is compiled for one kind of tilt.
pub(crate) struct TiltedModel {
    pub(super) subject: Subject,
    simulator: Simulator,
    /// The variables that are not real.
    discrete: Vec<usize>,
    /// The time after which nothing matters. It can be infinite.
    pub(super) horizon: f64,
}

/// The time after which nothing matters to an objective. It can be infinite.
fn horizon(objective: &Objective) -> f64 {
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

/// The kind of factors that suits a measure: `Rates` where the time of a race matters.
pub(crate) fn fitting_kind(subject: &Subject) -> TiltKind {
    let races = matches!(subject.network.model_type, ModelType::Ctmc | ModelType::Ma);
    if races && horizon(subject.objective()).is_finite() {
        TiltKind::Rates
    } else {
        TiltKind::Commands
    }
}

impl TiltedModel {
    pub fn new(subject: &Subject, kind: TiltKind, settings: &RunSettings) -> Result<Self, Failure> {
        let general = if kind == TiltKind::States { fitting_kind(subject) } else { kind };
        // The monitors allow for rounding.
        let horizon = horizon(subject.objective()) * (1.0 + 1e-9);
        let tilt = Some(Tilt { horizon, sojourns: general == TiltKind::Rates });
        let tilted = Subject { task: Task { tilt, ..subject.task.clone() }, ..subject.clone() };
        let variables = subject.network.variables.iter().enumerate();
        let discrete = variables.filter(|it| it.1.ty != Type::Real).map(|it| it.0).collect();
        let simulator = tilted.simulator(settings)?;
        let model = Self { subject: subject.clone(), simulator, discrete, horizon };
        match model.parameters().len() {
            0..=MAX_PARAMETERS => Ok(model),
            count => Err(Failure::unsupported(format!(
                "a tilt would have {count} parameters, and the limit is {MAX_PARAMETERS}"
            ))),
        }
    }

    fn cells(&self) -> &TiltCells {
        &self.simulator.layout().tilt
    }

    pub(super) fn parameters(&self) -> &[Parameter] {
        &self.cells().parameters
    }

    /// The model as it is.
    pub(super) fn untilted(&self) -> Factors {
        Factors::new(vec![1.0; self.parameters().len()])
    }

    pub(super) fn runner(&self) -> Runner {
        // A tilt can lead runs into closed sets that plain runs hardly see.
        let mut runner = self.simulator.runner();
        runner.set_probing(Probing::Early);
        runner
    }

    /// The least cumulative hazard that a parameter drew in the runner's last run with notes.
    pub(super) fn least_hazard(&self, runner: &mut Runner, parameter: usize) -> f64 {
        f64::from_bits(runner.cells()[self.cells().least_hazards.at(parameter) as usize])
    }

    /// Makes a run of at most `cap` steps under the first of `tilts`, on a runner that is seeded
    /// for it. `notes` gets the usage of the parameters.
    pub(super) fn run(
        &self,
        runner: &mut Runner,
        (estimation, run): (&Estimation, u64),
        (tilts, cap): (&[&Factors], u64),
        stop: &AtomicBool,
        mut notes: Option<&mut Vec<(Key, Usage)>>,
    ) -> Result<Ending, Failure> {
        self.reset(runner.cells(), tilts, notes.is_some());
        let start = match estimation.start.state() {
            Some(state) => runner.start(state),
            None => runner.start(&estimation.start.of_run(estimation.settings.seed, run)?),
        };
        let is_by_state = tilts.iter().any(|tilt| tilt.by_state.is_some());
        let mut notes_by_state = notes.take_if(|_| tilts[0].by_state.is_some());
        let mut pause = start.map_err(Cut::Fault);
        while pause.as_ref().is_ok_and(|it| *it != Pause::Decided) && runner.steps() < cap {
            pause = match is_by_state {
                true => self.step(runner, tilts, stop, notes_by_state.as_deref_mut()),
                false => runner.drive(cap, stop),
            };
        }
        if let Err(Cut::Fault(fault)) = pause {
            return Err(Fault { run: Some(run), ..fault }.into());
        }
        if let Some(notes) = notes {
            self.take_notes(runner.cells(), ANY_STATE, notes);
        }
        let (cells, mut log_ratios) = (self.cells(), [0.0; TiltCells::SLOTS]);
        let value = (pause == Ok(Pause::Decided)).then(|| runner.value(0));
        for slot in (0..tilts.len()).filter(|_| value != Some(0.0)) {
            let [ratio, exponent] = [cells.ratios, cells.log_ratios]
                .map(|span| f64::from_bits(runner.cells()[span.at(slot) as usize]));
            log_ratios[slot] = exponent + libm::log(ratio);
        }
        Ok(Ending { value, log_ratios, steps: runner.steps() })
    }

    fn reset(&self, cells: &mut [u64], tilts: &[&Factors], is_learning: bool) {
        let layout = self.cells();
        let factors = tilts.iter().flat_map(|tilt| &tilt.general);
        for (cell, factor) in cells[layout.factors.range()].iter_mut().zip(factors) {
            *cell = factor.to_bits();
        }
        if is_learning {
            for span in [layout.counts, layout.exposures, layout.offers] {
                cells[span.range()].fill(0);
            }
            cells[layout.least_hazards.range()].fill(f64::INFINITY.to_bits());
        }
        cells[layout.ratios.range()].fill(1f64.to_bits());
        cells[layout.log_ratios.range()].fill(0);
        cells[layout.unfinished as usize] = 0;
        cells[layout.slots as usize] = tilts.len() as u64;
        cells[layout.learning as usize] = is_learning.into();
    }

    /// One step under the factors of the state.
    fn step(
        &self,
        runner: &mut Runner,
        tilts: &[&Factors],
        stop: &AtomicBool,
        notes: Option<&mut Vec<(Key, Usage)>>,
    ) -> Result<Pause, Cut> {
        let mut hasher = FxHasher::with_seed(1);
        self.discrete.iter().for_each(|&at| runner.valuation()[at].hash(&mut hasher));
        let state = hasher.finish().max(1);
        let set = |runner: &mut Runner, is_own: bool| {
            for (slot, tilt) in tilts.iter().enumerate() {
                for &(parameter, own) in tilt.of_state(state) {
                    let factor = if is_own { own } else { tilt.general[parameter as usize] };
                    let position = slot * tilt.general.len() + parameter as usize;
                    runner.cells()[self.cells().factors.at(position) as usize] = factor.to_bits();
                }
            }
        };
        set(runner, true);
        let pause = runner.drive(runner.steps() + 1, stop);
        set(runner, false);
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
