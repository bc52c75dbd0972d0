//! What the user asked for.

use std::fmt;
use std::str::FromStr;

use crate::bonferroni;

/// The most runs that a rule may plan.
pub(crate) const MAX_RUNS: u64 = 1_000_000_000_000_000_000;

/// Why no rule can be built, in words for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The settings are wrong whatever the property.
    #[error("{0}")]
    Settings(String),
    /// The method or the settings do not fit this question.
    #[error("{0}")]
    Misfit(String),
}

/// A statistical method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Method {
    /// A fixed number of runs from Okamoto's bound.
    Okamoto,
    /// Chen and Xu's sequential rule.
    Adaptive,
    /// The exact binomial interval.
    ClopperPearson,
    /// A normal approximation to the binomial interval.
    AgrestiCoull,
    /// An interval for a probability that holds at every stopping time.
    Robbins,
    /// An interval from the central limit theorem.
    ChowRobbins,
    /// A fixed number of runs from Hoeffding's bound, for bounded values.
    Hoeffding,
    /// The Dvoretzky-Kiefer-Wolfowitz band around the distribution function.
    Dkw,
    /// Bayesian interval estimation.
    Biet,
    /// Wald's sequential probability ratio test.
    Sprt,
    /// A single sampling plan.
    Ssp,
    /// The Bayes factor test.
    Bht,
    /// The empirical Bernstein bound, for bounded values.
    Bernstein,
}

impl Method {
    /// Every method.
    pub const ALL: [Self; 13] = [
        Self::Okamoto,
        Self::Adaptive,
        Self::ClopperPearson,
        Self::AgrestiCoull,
        Self::Robbins,
        Self::ChowRobbins,
        Self::Hoeffding,
        Self::Dkw,
        Self::Biet,
        Self::Sprt,
        Self::Ssp,
        Self::Bht,
        Self::Bernstein,
    ];

    /// The name in JSON, such as `clopper-pearson`. `Display` gives the one on the command line.
    pub fn name(self) -> &'static str {
        self.names().0
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Okamoto => ("okamoto", "Okamoto"),
            Self::Adaptive => ("adaptive", "Adaptive"),
            Self::ClopperPearson => ("clopper-pearson", "ClopperPearson"),
            Self::AgrestiCoull => ("agresti-coull", "AgrestiCoull"),
            Self::Robbins => ("robbins", "Robbins"),
            Self::ChowRobbins => ("chow-robbins", "ChowRobbins"),
            Self::Hoeffding => ("hoeffding", "Hoeffding"),
            Self::Dkw => ("dkw", "DKW"),
            Self::Biet => ("biet", "BIET"),
            Self::Sprt => ("sprt", "SPRT"),
            Self::Ssp => ("ssp", "SSP"),
            Self::Bht => ("bht", "BHT"),
            Self::Bernstein => ("bernstein", "Bernstein"),
        }
    }

    pub(crate) fn misfit(self, reason: &str) -> Refusal {
        Refusal::Misfit(format!("{self} {reason}"))
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.names().1)
    }
}

impl FromStr for Method {
    type Err = Refusal;

    /// Takes either name, in any case.
    fn from_str(text: &str) -> Result<Self, Refusal> {
        let bare = text.replace('-', "");
        Self::ALL
            .into_iter()
            .find(|method| method.names().1.eq_ignore_ascii_case(&bare))
            .ok_or_else(|| {
                let known = Self::ALL.map(|method| method.names().1).join(", ");
                Refusal::Settings(format!(
                    "unknown statistical method {text:?}; the methods are {known}"
                ))
            })
    }
}

/// The Beta(a, b) prior of the Bayesian methods; uniform by default.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    /// The weight of success.
    pub a: f64,
    /// The weight of failure.
    pub b: f64,
}

impl Default for Prior {
    fn default() -> Self {
        Self { a: 1.0, b: 1.0 }
    }
}

/// A half-width.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    /// In the unit of the quantity.
    Absolute(f64),
    /// As a share of the quantity.
    Relative(f64),
}

impl Width {
    /// The absolute half-width around `value`.
    pub fn at(self, value: f64) -> f64 {
        match self {
            Self::Absolute(width) => width,
            Self::Relative(share) => share * value.abs(),
        }
    }
}

/// The user's choices. `None` means not given: leave defaults to the rule, which derives what is missing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Settings {
    /// The method; by default chosen from the question and from what else is given.
    pub method: Option<Method>,
    /// A fixed number of runs.
    pub runs: Option<u64>,
    /// The half-width, or for a test the indifference. Unless `runs` is given it is 0.01, or 10% when relative.
    pub width: Option<f64>,
    /// Whether the width is relative.
    pub relative: bool,
    /// The confidence. It is 0.95 unless it follows from `runs` and `width`.
    pub confidence: Option<f64>,
    /// The prior for BIET and BHT.
    pub prior: Option<Prior>,
    /// Whether a mean's summary keeps a histogram for [`Rule::cdf`](crate::Rule::cdf) even if the method needs none.
    pub distribution: bool,
}

/// What fixes the end of sampling.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// The runs follow from the width and the confidence.
    Width(Width),
    /// The width follows from the runs and the confidence.
    Runs(u64),
    /// The confidence follows from the runs and an absolute width.
    RunsAndWidth(u64, f64),
}

impl Settings {
    /// Checks what can be checked without a question. Fails only with [`Refusal::Settings`].
    pub fn validate(&self) -> Result<(), Refusal> {
        let refuse = |reason: String| Err(Refusal::Settings(reason));
        if let Some(confidence) =
            self.confidence.filter(|&confidence| !(confidence > 0.0 && confidence < 1.0))
        {
            return refuse(format!(
                "the confidence must lie strictly between 0 and 1, like 0.95, not {confidence}"
            ));
        }
        if let Some(width) = self.width.filter(|&width| !(width > 0.0 && width.is_finite())) {
            return refuse(format!("the width must be a positive number, not {width}"));
        }
        if let Some(width) = self.width.filter(|&width| self.relative && width >= 1.0) {
            return refuse(format!(
                "a relative width must be below 1, like 0.1 for 10%, not {width}"
            ));
        }
        if let Some(runs) = self.runs.filter(|runs| !(1..=MAX_RUNS).contains(runs)) {
            return refuse(format!("the number of runs must lie between 1 and 1e18, not {runs}"));
        }
        if self.runs.is_some() && self.relative {
            return refuse(
                "a relative width cannot be promised for a fixed number of runs: give only one"
                    .into(),
            );
        }
        if self.runs.is_some() && self.width.is_some() && self.confidence.is_some() {
            return refuse(
                "any two of runs, width and confidence fix the third: give at most two".into(),
            );
        }
        match self.prior {
            Some(Prior { a, b }) if ![a, b].iter().all(|weight| (1e-6..=1e12).contains(weight)) => {
                refuse(format!(
                    "both numbers of the prior must lie between 1e-6 and 1e12, not {a} and {b}"
                ))
            }
            Some(_) if !matches!(self.method, Some(Method::Biet | Method::Bht)) => {
                refuse("only the methods BIET and BHT take a prior".into())
            }
            _ => Ok(()),
        }
    }

    /// The confidence asked for, or its default; None if a rule derives it from the runs and the width.
    pub fn target_confidence(&self) -> Option<f64> {
        self.confidence.or((self.runs.is_none() || self.width.is_none()).then_some(0.95))
    }

    /// The half-width asked for, or its default; None if it follows from the runs.
    pub fn target_width(&self) -> Option<Width> {
        match self.goal() {
            Goal::Width(width) => Some(width),
            Goal::Runs(_) => None,
            Goal::RunsAndWidth(_, width) => Some(Width::Absolute(width)),
        }
    }

    /// The settings for each of `parts` results that must hold together (Bonferroni).
    ///
    /// A derived confidence cannot be shared out: the caller adds up the parts' error probabilities instead.
    pub fn split(&self, parts: u64) -> Self {
        Self {
            confidence: self.target_confidence().map(|confidence| bonferroni(confidence, parts)),
            ..*self
        }
    }

    pub(crate) fn goal(&self) -> Goal {
        match (self.runs, self.width) {
            (Some(runs), Some(width)) => Goal::RunsAndWidth(runs, width),
            (Some(runs), None) => Goal::Runs(runs),
            (None, width) if self.relative => Goal::Width(Width::Relative(width.unwrap_or(0.1))),
            (None, width) => Goal::Width(Width::Absolute(width.unwrap_or(0.01))),
        }
    }
}

/// What a method works towards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    pub method: Method,
    pub goal: Goal,
    /// One minus the confidence. For [`Goal::RunsAndWidth`] the method sets it.
    pub alpha: f64,
}

impl Target {
    /// Takes an error probability that follows from the runs and the width.
    pub fn derive_alpha(&mut self, alpha: f64) -> Result<(), Refusal> {
        // A smaller one would be lost in the confidence's rounding.
        const LEAST: f64 = 1e-12;
        if alpha >= 1.0 {
            return Err(self.method.misfit(
                "gives no confidence for so few runs at this width: raise either, or give only one",
            ));
        }
        self.alpha = alpha.max(LEAST);
        Ok(())
    }

    /// A planned number of runs, rounded up.
    pub fn planned(&self, runs: f64) -> Result<u64, Refusal> {
        if runs <= MAX_RUNS as f64 {
            Ok((runs.ceil() as u64).max(1))
        } else {
            Err(self.method.misfit("would need more than 1e18 runs for this width"))
        }
    }

    pub fn cannot_derive_confidence(&self) -> Refusal {
        self.method
            .misfit("cannot derive a confidence from runs and a width: give only one of them")
    }

    pub fn needs_absolute_width(&self) -> Refusal {
        self.method.misfit("fixes its runs beforehand, so it needs an absolute width")
    }
}
