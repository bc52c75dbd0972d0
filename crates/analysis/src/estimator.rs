//! The seam between properties and methods: one measure, estimated from one start.

use jasmc_executor::Executor;
use jasmc_network::Optimum;
use jasmc_sim::{Fault, FaultKind};
use serde::{Deserialize, Serialize};

use crate::initial::{InitialStates, Valuation};
use crate::random::{branch_seed, generator, named_seed};
pub use crate::threshold::Threshold;
use crate::{Outcome, RunSettings, Status};

/// Where runs begin.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    /// All in this state.
    State(&'a [u64]),
    /// Each in one of these, drawn uniformly.
    Uniform(&'a InitialStates),
}

impl<'a> Start<'a> {
    /// The state, if all runs begin in one.
    pub fn state(self) -> Option<&'a [u64]> {
        if let Self::State(state) = self { Some(state) } else { None }
    }

    /// Where the run with this number begins.
    pub fn of_run(self, seed: u64, run: u64) -> Result<Valuation, Failure> {
        match self {
            Self::State(state) => Ok(state.to_vec()),
            Self::Uniform(states) => {
                states.sample(&mut generator(seed, run)).map_err(Failure::fault)
            }
        }
    }
}

/// What is asked of an [`Estimator`].
#[derive(Clone)]
pub struct Estimation<'a> {
    /// Where runs begin.
    pub start: Start<'a>,
    /// `Some` if a verdict is wanted.
    pub threshold: Option<Threshold>,
    /// The caller's, with the seed, runs, width and confidence of this part of the analysis.
    pub settings: RunSettings,
    /// The work that this call may do, in steps. When it is spent, the method reports what it knows
    /// as [`Status::Interrupted`], and its next call with the same start goes on from there.
    pub budget: Option<u64>,
    /// Its deadline is this part's share of the time.
    pub executor: Executor,
}

impl<'a> Estimation<'a> {
    /// The same estimation, on runs that are independent of this one's and of any other branch's.
    pub fn branch(&self, name: &str) -> Self {
        self.branch_at(name, 0)
    }

    /// One of a numbered series of branches.
    pub fn branch_at(&self, name: &str, number: u64) -> Self {
        let mut estimation = self.clone();
        estimation.settings.seed = branch_seed(named_seed(self.settings.seed, name), number);
        estimation.executor = self.executor.scoped(format_args!("{name} {number}"));
        estimation
    }

    /// The same estimation, with `share` of its risk of error.
    pub fn with_risk_share(mut self, share: f64) -> Self {
        if share < 1.0 {
            let risk = (1.0 - self.settings.confidence_or_default()) * share;
            self.settings.confidence = Some(1.0 - risk.max(f64::EPSILON));
            self.settings.width = self.settings.width.filter(|_| self.settings.runs.is_none());
        }
        self
    }

    /// The same estimation, with `share` of the time that is left.
    pub fn with_time_share(mut self, share: f64) -> Self {
        self.executor = self.executor.share(share);
        self
    }

    /// The same estimation from another state.
    pub fn in_state<'b>(self, state: &'b [u64]) -> Estimation<'b> {
        let Self { start, threshold, settings, budget, mut executor } = self;
        if start.state() != Some(state) {
            executor = executor.scoped(format_args!("from {state:x?}"));
        }
        Estimation { start: Start::State(state), threshold, settings, budget, executor }
    }

    /// The half-width that is wanted around `estimate`.
    pub fn half_width_at(&self, estimate: f64) -> f64 {
        let scale = if self.settings.relative { estimate.abs() } else { 1.0 };
        self.settings.width_or_default() * scale
    }
}

/// Why a property has no result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Failure {
    /// The property, or the method for it, cannot be analysed.
    Unsupported(String),
    /// The model has a fault.
    Fault {
        /// Names the cause and the place.
        message: String,
        /// The run that met it.
        run: Option<u64>,
        /// Whether it is the model's, or one that the program was asked to raise.
        kind: FaultKind,
    },
}

impl From<Fault> for Failure {
    fn from(Fault { message, run, kind }: Fault) -> Self {
        Self::Fault { message, run, kind }
    }
}

impl Failure {
    /// A fault that belongs to no run.
    pub fn fault(message: impl ToString) -> Self {
        Self::Fault { message: message.to_string(), run: None, kind: FaultKind::Model }
    }

    /// A refusal.
    pub fn unsupported(reason: impl ToString) -> Self {
        Self::Unsupported(reason.to_string())
    }

    pub(crate) fn into_outcome(self) -> Outcome {
        match self {
            Self::Unsupported(reason) => Outcome::without_result("", Status::Unsupported, reason),
            Self::Fault { message, run, .. } => {
                Outcome { faulty_run: run, ..Outcome::without_result("", Status::Error, message) }
            }
        }
    }
}

/// Rough values of a measure in many states. Nothing is claimed of them.
#[derive(Clone, Debug, Default)]
pub struct Screening {
    /// One for each state, or for a prefix of them if time ran out. NaN where nothing was seen.
    pub values: Vec<f64>,
    /// The runs that were made.
    pub runs: u64,
    /// Their steps.
    pub steps: u64,
}

/// A method for one measure of one model. It keeps its compiled code from call to call.
pub trait Estimator {
    /// An estimate with its interval, and a verdict if the estimation has a threshold.
    ///
    /// When time is up the status is [`Status::Interrupted`], and what is reported still holds.
    /// An outcome with [`Outcome::optimum`] is about the scheduler that was found, its verdict
    /// too: the caller works out what follows for the optimum. The caller also sets the
    /// property's name and the seconds.
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure>;

    /// As [`Self::estimate`], for the least or the greatest value in `states`, whatever the
    /// estimation's start is. `None` unless the method can bound that from both sides.
    fn extreme(
        &mut self,
        _states: &[Valuation],
        _end: Optimum,
        _estimation: &Estimation,
    ) -> Result<Option<Outcome>, Failure> {
        Ok(None)
    }

    /// Rough values in `states`, from the estimation's number of runs in each.
    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        let mut screening = Screening::default();
        for state in states {
            let outcome = self.estimate(&estimation.clone().in_state(state))?;
            screening.runs += outcome.runs;
            screening.steps += outcome.steps;
            if outcome.status == Status::Interrupted {
                break;
            }
            screening.values.push(outcome.estimate.unwrap_or(f64::NAN));
        }
        Ok(screening)
    }
}
