//! The settings that all methods share.

use jasmc_network::Objective;
use jasmc_numeric::GeneratorKind;
use jasmc_sim::{Engine, Passes, Setup, Task, Timing};
use jasmc_stats::Method;
use serde::{Deserialize, Serialize};

/// How runs are made, and how precise a result must be. `None` leaves the choice to the analysis.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunSettings {
    /// A fixed number of runs, at least 1.
    pub runs: Option<u64>,
    /// The half-width, or a test's indifference. Finite and positive.
    pub width: Option<f64>,
    /// Whether the width is a share of the estimate.
    pub relative: bool,
    /// Strictly between 0 and 1.
    pub confidence: Option<f64>,
    /// The method.
    pub statistics: Option<Method>,
    /// The parameters of the Bayesian methods' Beta prior. Both are finite and positive.
    pub prior: Option<(f64, f64)>,
    /// The most steps of a run, at least 1.
    pub max_run_length: Option<u64>,
    /// Whether a run ends at [`Self::max_run_length`] instead of being an error.
    pub max_run_length_as_end: bool,
    /// Run i is a function of this and i.
    pub seed: u64,
    /// The executor.
    pub engine: Engine,
    /// How many threads may compile. [`crate::analyse`] takes the executor's number instead.
    #[serde(skip)]
    pub compiler_threads: usize,
    /// The source of random bits.
    pub generator: GeneratorKind,
    /// The optimisations to leave out, by name.
    pub without_passes: Vec<String>,
    /// Whether range checks may be left out.
    pub unchecked: bool,
    /// How many runs a worker takes at once, at least 1.
    pub batch_size: Option<u64>,
    /// The level of the quantile to estimate of each reward, strictly between 0 and 1.
    pub quantile: Option<f64>,
    /// Whether the outcome of a reward carries its distribution.
    pub cdf: bool,
    /// The bytes that explored states may take. The plan sets it.
    #[serde(skip)]
    pub memory: u64,
    /// How programs treat time. The plan sets it.
    #[serde(skip)]
    pub timing: Timing,
}

impl RunSettings {
    /// The confidence that was given, or 0.95.
    pub fn confidence_or_default(&self) -> f64 {
        self.confidence.unwrap_or(0.95)
    }

    /// The width that was given, or 0.01, or 10% if it is relative.
    pub fn width_or_default(&self) -> f64 {
        self.width.unwrap_or(if self.relative { 0.1 } else { 0.01 })
    }

    /// The same settings with a fixed number of runs: the one that was given, or else enough to keep
    /// a distribution function within 0.01 (Dvoretzky, Kiefer and Wolfowitz 1956).
    pub fn for_distribution(&self) -> Self {
        let confidence = self.confidence_or_default();
        let enough = ((2.0 / (1.0 - confidence)).ln() / (2.0 * 0.01 * 0.01)).ceil() as u64;
        let (runs, confidence) = (self.runs.or(Some(enough)), Some(confidence));
        Self { runs, confidence, width: None, relative: false, statistics: None, ..self.clone() }
    }

    /// How programs are to be made. A name in [`Self::without_passes`] that is no pass has no effect.
    pub fn setup(&self) -> Setup {
        let mut passes = Passes::default();
        for name in &self.without_passes {
            passes.disable(name);
        }
        Setup {
            engine: self.engine,
            generator: self.generator,
            passes,
            threads: self.compiler_threads.max(1),
        }
    }

    /// The task of plain simulation. Sojourns last their mean unless a distribution is asked for.
    pub fn task(&self, objectives: Vec<Objective>) -> Task {
        let (mean_sojourns, timing) = (!self.cdf && self.quantile.is_none(), self.timing);
        Task { mean_sojourns, timing, ..Task::simulate(objectives) }
    }
}
