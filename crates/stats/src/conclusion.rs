//! What may be claimed from the runs.

use crate::Method;

/// A closed interval. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Interval {
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

impl Interval {
    /// Every number.
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    /// From 0 up.
    pub const NON_NEGATIVE: Self = Self::new(0.0, f64::INFINITY);
    /// From 0 to 1.
    pub const UNIT: Self = Self::new(0.0, 1.0);

    /// The interval from `lower` to `upper`.
    pub const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// The interval that holds only `value`.
    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// Whether `value` lies inside or at an end.
    pub fn contains(&self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    /// Half the distance between the ends; 0 for a point, even an infinite one.
    pub fn half_width(&self) -> f64 {
        if self.lower == self.upper { 0.0 } else { self.upper / 2.0 - self.lower / 2.0 }
    }

    /// The nearest value inside.
    pub fn clamp(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.lower.min(other.lower), self.upper.max(other.upper))
    }

    /// This interval with both ends moved into `range`.
    pub fn within(self, range: Self) -> Self {
        Self::new(
            self.lower.max(range.lower).min(range.upper),
            self.upper.min(range.upper).max(range.lower),
        )
    }

    pub(crate) fn around(centre: f64, half_width: f64) -> Self {
        Self::new(centre - half_width, centre + half_width)
    }
}

/// How far the stated confidence can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Guarantee {
    /// It holds for every distribution of the runs, whenever they are stopped.
    Sound,
    /// It rests on a limit theorem, a prior or a heuristic.
    #[default]
    Approximate,
}

impl Guarantee {
    /// The word for reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Approximate => "approximate",
        }
    }
}

/// The answer to a requirement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Verdict {
    /// It holds.
    True,
    /// It does not hold.
    False,
    /// The runs do not tell.
    Undecided,
}

impl Verdict {
    /// The word for reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::True => "true",
            Self::False => "false",
            Self::Undecided => "undecided",
        }
    }
}

impl std::ops::Not for Verdict {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::True => Self::False,
            Self::False => Self::True,
            Self::Undecided => Self::Undecided,
        }
    }
}

impl From<bool> for Verdict {
    fn from(truth: bool) -> Self {
        if truth { Self::True } else { Self::False }
    }
}

/// The result of a rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Conclusion {
    /// None without runs, or if the mean is undefined.
    pub estimate: Option<f64>,
    /// Contains the estimate, and is None exactly when that is.
    pub interval: Option<Interval>,
    /// The confidence that was asked for or derived.
    pub confidence: f64,
    /// The method that was asked for or chosen.
    pub method: Method,
    /// How far the confidence can be trusted.
    pub guarantee: Guarantee,
    /// Present exactly when the question has a requirement.
    pub verdict: Option<Verdict>,
    /// Beside a mean's approximate interval, the DKW bounds of the same runs, if either is finite.
    pub sound_bounds: Option<Interval>,
    /// What is guaranteed, in plain sentences.
    pub statement: String,
    /// All runs, the undecided ones included.
    pub runs: u64,
    /// Runs that were cut short.
    pub undecided: u64,
}

/// A confidence as a percentage, rounded down to three digits of its distance from 100%.
pub(crate) fn percent(confidence: f64) -> String {
    let decimals = (-(1.0 - confidence).log10()).ceil().clamp(1.0, 12.0) as usize;
    let unit = 10f64.powi(decimals as i32);
    let text = format!("{:.decimals$}", (confidence * 100.0 * unit * (1.0 + 1e-15)).floor() / unit);
    format!("{}%", text.trim_end_matches('0').trim_end_matches('.'))
}

/// A number to three significant digits.
pub(crate) fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if (1e-4..1e6).contains(&value.abs()) || value == 0.0 {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
