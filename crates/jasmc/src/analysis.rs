//! The settings of an analysis, and the call that runs it.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use jasmc_analysis::Request;
use jasmc_executor::{Executor, Settings};

use jasmc_io::values::{Domain, MAX_THREADS, all_cores};
use crate::model::Selection;
use crate::{Engine, Error, Generator, Method, Model, Outcome};

/// A question about a [`Model`], and how precisely to answer it.
///
/// By default every property is estimated to within 0.01 with 95% confidence, on all cores, from a
/// seed that is drawn. Given two of runs, width and confidence, the third follows.
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `run` is called"]
pub struct Analysis<'a> {
    model: &'a Model,
    constants: Vec<(String, String)>,
    selection: Selection,
    options: Request,
    threads: usize,
    timeout: Option<Duration>,
    interrupt: Option<Arc<AtomicBool>>,
}

/// A seed that is short enough to type, and exact in every reader of JSON.
pub(crate) fn draw_seed() -> u64 {
    RandomState::new().hash_one(()) >> 32
}

impl<'a> Analysis<'a> {
    /// An analysis with the default settings.
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            constants: Vec::new(),
            selection: Selection::default(),
            options: Request {
                settings: jasmc_analysis::RunSettings { seed: draw_seed(), ..Default::default() },
                ..Request::default()
            },
            threads: all_cores(),
            timeout: None,
            interrupt: None,
        }
    }

    /// Gives an open constant its value, in place of an earlier one.
    pub fn constant(mut self, name: &str, value: impl ToString) -> Self {
        self.constants.retain(|(given, _)| given != name);
        self.constants.push((name.to_owned(), value.to_string()));
        self
    }

    /// Asks for a property of the model. If no property or formula is asked for, all properties are.
    pub fn property(mut self, name: &str) -> Self {
        self.selection.properties.push(name.to_owned());
        self
    }

    /// Asks for a property in PRISM's notation, such as `P=? [F<=10 failed]`.
    pub fn formula(mut self, text: &str) -> Self {
        self.selection.formulas.push(text.to_owned());
        self
    }

    /// Makes this many runs.
    pub fn runs(mut self, runs: u64) -> Self {
        self.options.settings.runs = Some(runs);
        self
    }

    /// Asks for an interval of this half-width, or a test with this indifference.
    pub fn width(mut self, half_width: f64) -> Self {
        (self.options.settings.width, self.options.settings.relative) = (Some(half_width), false);
        self
    }

    /// Asks for an interval whose half-width is this share of the value.
    pub fn relative_width(mut self, share: f64) -> Self {
        (self.options.settings.width, self.options.settings.relative) = (Some(share), true);
        self
    }

    /// Sets the confidence, strictly between 0 and 1.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.options.settings.confidence = Some(confidence);
        self
    }

    /// Chooses the statistical method. One that does not fit a property leaves it unsupported.
    pub fn method(mut self, method: Method) -> Self {
        self.options.settings.statistics = Some(method.internal());
        self
    }

    /// Sets the Beta prior of the Bayesian methods.
    pub fn prior(mut self, alpha: f64, beta: f64) -> Self {
        self.options.settings.prior = Some((alpha, beta));
        self
    }

    /// Also estimates this quantile of each reward.
    pub fn quantile(mut self, level: f64) -> Self {
        self.options.settings.quantile = Some(level);
        self
    }

    /// Fixes the seed. Without a time limit, the same seed gives the same outcomes on any number
    /// of threads and with either engine.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.settings.seed = seed;
        self
    }

    /// Sets the number of threads.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Chooses what executes the model.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.options.settings.engine = engine.internal();
        self
    }

    /// Chooses the source of random bits.
    pub fn generator(mut self, generator: Generator) -> Self {
        self.options.settings.generator = generator.internal();
        self
    }

    /// Stops simulating this long after the call of [`Self::run`], and reports what is known.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Stops simulating once `flag` is set, and reports what is known.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Returns an outcome for each property asked for, and then for each formula.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, a name is unknown, a constant is missing or the model does not
    /// type-check. A fault that a run meets is an outcome with [`crate::Status::Error`].
    pub fn run(&self) -> Result<Vec<Outcome>, Error> {
        self.check_settings()?;
        let settings = Settings {
            deadline: self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            interrupt: self.interrupt.clone(),
            ..Settings::with_threads(self.threads)
        };
        let experiment = self.model.experiment(&self.constants, &self.selection)?;
        let executor = Executor::new(settings).map_err(Error::system)?;
        let outcomes = experiment.analyse(&self.options, executor).into_iter();
        let with_warnings = outcomes.map(|mut found| {
            found.warnings.extend_from_slice(&experiment.network.warnings);
            Outcome::new(found, self.options.settings.seed)
        });
        Ok(with_warnings.collect())
    }

    fn check_settings(&self) -> Result<(), Error> {
        let options = &self.options;
        let settings = [
            ("the number of runs", options.settings.runs.map(|runs| runs as f64), Domain::Positive),
            ("the width", options.settings.width, Domain::Positive),
            ("the confidence", options.settings.confidence, Domain::Fraction),
            ("the quantile's level", options.settings.quantile, Domain::Fraction),
            ("the prior's alpha", options.settings.prior.map(|prior| prior.0), Domain::Positive),
            ("the prior's beta", options.settings.prior.map(|prior| prior.1), Domain::Positive),
        ];
        for (name, value, domain) in settings {
            let checked = value.map(|value| domain.check(value)).transpose();
            checked.map_err(|demand| Error::usage(format!("{name} {demand}")))?;
        }
        if !(1..=MAX_THREADS).contains(&self.threads) {
            return Err(Error::usage(format!("the number of threads must be 1 to {MAX_THREADS}")));
        }
        Ok(())
    }
}
