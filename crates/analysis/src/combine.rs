//! Results that rest on several estimates, and the rounds in which they are narrowed.

use jasmc_network::{Arithmetic, Optimum};

use crate::estimator::{Estimation, Failure};
use crate::interval::{IntervalArithmetic, calculate};
use crate::{Guarantee, Interval, Outcome, Quantity, Statistics, Status};

/// What is known of a number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Known {
    /// NaN if there is none.
    pub(crate) estimate: f64,
    /// Holds the value under the schedulers that were found.
    pub(crate) found: Interval,
    /// Holds the value itself.
    pub(crate) proven: Interval,
}

impl Known {
    pub(crate) fn exact(value: f64) -> Self {
        Self { estimate: value, found: Interval::point(value), proven: Interval::point(value) }
    }

    pub(crate) fn of(outcome: &Outcome) -> Self {
        let range = outcome.quantity.range();
        let found = outcome.interval.unwrap_or(range);
        let proven = outcome.optimum_bounds.unwrap_or(found.opened(outcome.optimum, range));
        Self { estimate: outcome.estimate.unwrap_or(f64::NAN), found, proven }
    }

    pub(crate) fn apply(self, op: Arithmetic, other: Self) -> Self {
        Self {
            estimate: calculate(op, self.estimate, other.estimate),
            found: self.found.apply(op, other.found),
            proven: self.proven.apply(op, other.proven),
        }
    }

    /// How many times wider the interval is than the request wants.
    pub(crate) fn shortfall(self, estimation: &Estimation) -> f64 {
        let half_width = self.found.half_width();
        if half_width == 0.0 { 0.0 } else { half_width / estimation.half_width_at(self.estimate) }
    }

    /// Sets the estimate, the interval and the side from which it bounds the value.
    pub(crate) fn write(self, outcome: &mut Outcome) {
        let open = (self.proven.lower < self.found.lower, self.proven.upper > self.found.upper);
        let (interval, optimum) = match open {
            (false, true) => (self.found, Some(Optimum::Max)),
            (true, false) => (self.found, Some(Optimum::Min)),
            _ => (self.proven, None),
        };
        outcome.estimate = (!self.estimate.is_nan()).then(|| interval.clamp(self.estimate));
        outcome.interval = outcome.estimate.map(|_| interval);
        outcome.optimum = optimum;
        outcome.optimum_bounds = outcome.interval.and(optimum).map(|_| self.proven);
    }
}

/// The cost and the weakest guarantee of the parts of a result.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    pub(crate) runs: u64,
    pub(crate) steps: u64,
    pub(crate) interrupted: bool,
    approximate: bool,
    methods: Vec<String>,
    warnings: Vec<String>,
}

impl Ledger {
    pub(crate) fn enter(&mut self, part: &Outcome) {
        const MOST_WARNINGS: usize = 8;
        self.runs += part.runs;
        self.steps += part.steps;
        self.interrupted |= part.status == Status::Interrupted;
        self.approximate |= part.guarantee == Guarantee::Approximate;
        for method in part.method.split('+').filter(|method| !method.is_empty()) {
            if !self.methods.iter().any(|known| known == method) {
                self.methods.push(method.to_owned());
            }
        }
        for warning in &part.warnings {
            if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(warning) {
                self.warnings.push(warning.clone());
            }
        }
    }

    /// An outcome without a value, in which `claim` is the subject of the statement.
    pub(crate) fn outcome(
        self,
        estimation: &Estimation,
        quantity: Quantity,
        claim: &str,
    ) -> Outcome {
        let confidence = estimation.settings.confidence_or_default();
        let exact = self.methods.iter().all(|method| method == EXACT) && !self.interrupted;
        let statement = if exact {
            "The result is exact.".to_owned()
        } else {
            format!(
                "{claim} with a confidence of {}{}. The risk of an error is divided among the \
                 estimates that it rests on.",
                if self.approximate { "about " } else { "at least " },
                percent(confidence),
            )
        };
        let source = match (self.runs, self.methods.is_empty()) {
            (_, true) => "The result comes from the initial states alone.",
            (0, _) => "The result comes from the model's states, not from runs.",
            _ => "The result combines several estimates from simulated runs.",
        };
        Outcome {
            source: source.to_owned(),
            status: if self.interrupted { Status::Interrupted } else { Status::Done },
            quantity,
            confidence,
            method: if exact { EXACT.to_owned() } else { self.methods.join("+") },
            guarantee: if self.approximate { Guarantee::Approximate } else { Guarantee::Sound },
            statement,
            runs: self.runs,
            steps: self.steps,
            warnings: self.warnings,
            ..Outcome::default()
        }
    }
}

/// The method of a result that needs no statistics.
pub(crate) const EXACT: &str = "exact";
pub(crate) const INTERVAL_CLAIM: &str = "The interval holds the true value";
pub(crate) const VERDICT_CLAIM: &str = "A verdict of true or false is right";

/// A share as a percentage, without the noise of binary fractions.
pub(crate) fn percent(share: f64) -> String {
    let text = format!("{:.10}", share * 100.0);
    format!("{}%", text.trim_end_matches('0').trim_end_matches('.'))
}

/// Rounds of fresh runs in growing numbers. Their risks add up to that of the request, so all
/// their intervals hold together and any rule may stop them.
pub(crate) struct Rounds<'r, 'a> {
    estimation: &'r Estimation<'a>,
    number: u64,
    runs: u64,
    /// That of the last round.
    shortfall: f64,
}

impl<'r, 'a> Rounds<'r, 'a> {
    /// Fails if the request names a method that cannot work from a given number of runs.
    pub(crate) fn new(estimation: &'r Estimation<'a>) -> Result<Self, Failure> {
        use Statistics::{Adaptive, Bht, Sprt, Ssp};
        if let Some(method @ (Adaptive | Sprt | Ssp | Bht)) = estimation.settings.statistics {
            return Err(Failure::unsupported(format!(
                "the method {method:?} is for one probability from one initial state, and this \
                 property combines several estimates: leave out --statistics"
            )));
        }
        let runs = estimation.settings.runs.unwrap_or(256);
        Ok(Self { estimation, number: 0, runs, shortfall: f64::INFINITY })
    }

    /// The request for the current round.
    pub(crate) fn estimation(&self) -> Estimation<'a> {
        let mut estimation = self.estimation.branch_at("round", self.number);
        estimation.threshold = None;
        estimation.settings = crate::RunSettings {
            runs: Some(self.runs),
            width: None,
            confidence: Some(estimation.settings.confidence_or_default()),
            quantile: None,
            cdf: false,
            ..estimation.settings
        };
        let k = self.number as f64;
        let share = if self.is_only() { 1.0 } else { 4.0 / ((k + 4.0) * (k + 5.0)) };
        estimation.with_risk_share(share)
    }

    /// Whether the caller has fixed the number of runs.
    pub(crate) fn is_only(&self) -> bool {
        self.estimation.settings.runs.is_some()
    }

    /// Moves to the next round, unless the interval, `shortfall` times as wide as wanted, will do.
    pub(crate) fn advance(&mut self, shortfall: f64) -> bool {
        let growth = if shortfall.is_nan() { 4.0 } else { 1.3 * shortfall * shortfall };
        self.number += 1;
        self.runs = (self.runs as f64 * growth.clamp(1.5, 8.0)) as u64;
        let narrowed = shortfall < 0.95 * std::mem::replace(&mut self.shortfall, shortfall);
        // Runs that are cut short leave a width that no number of runs removes.
        let stuck = self.estimation.settings.max_run_length_as_end && self.number > 3 && !narrowed;
        !(self.is_only() || shortfall <= 1.0 || stuck)
    }
}

/// Calls `attempt` for round after round, until its number is as precise as `estimation` wants.
pub(crate) fn narrow(
    estimation: &Estimation,
    ledger: &mut Ledger,
    mut attempt: impl FnMut(&Estimation, &mut Ledger) -> Result<Known, Failure>,
    shortfall: impl Fn(Known) -> f64,
) -> Result<Known, Failure> {
    let mut rounds = Rounds::new(estimation)?;
    let mut previous: Option<Known> = None;
    loop {
        let known = attempt(&rounds.estimation(), ledger)?;
        if ledger.interrupted {
            let narrower = |it: &Known| it.found.half_width() <= known.found.half_width();
            return Ok(previous.filter(narrower).unwrap_or(known));
        }
        if !rounds.advance(shortfall(known)) {
            return Ok(known);
        }
        previous = Some(known);
    }
}
