//! What is asked of the runs.

use crate::{Interval, Verdict};

/// The number to be estimated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// The probability that a run has the value 1.
    Probability,
    /// The expected value of a run.
    Mean {
        /// What is known of every run's value beforehand; either end may be infinite.
        range: Interval,
    },
    /// The expected value of independent weighted repetitions, each of which may stand for many runs. The interval
    /// is approximate, and the rule asks for far fewer repetitions than it would ask for runs.
    Repetitions {
        /// What is known of the expected value. A single repetition may lie outside.
        range: Interval,
    },
    /// The least value that a run stays at or below with probability `level`.
    Quantile {
        /// Strictly between 0 and 1.
        level: f64,
        /// What is known of every run's value beforehand; either end may be infinite.
        range: Interval,
    },
}

/// A quantity, and perhaps a requirement on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Question {
    /// The number to be estimated.
    pub quantity: Quantity,
    /// A comparison that needs a verdict.
    pub requirement: Option<Requirement>,
}

impl From<Quantity> for Question {
    fn from(quantity: Quantity) -> Self {
        Self { quantity, requirement: None }
    }
}

impl Question {
    /// Asks for a probability.
    pub fn probability() -> Self {
        Quantity::Probability.into()
    }

    /// Asks for the mean of values known to lie in `range`, such as [`Interval::NON_NEGATIVE`] or [`Interval::ALL`].
    pub fn mean(range: Interval) -> Self {
        Quantity::Mean { range }.into()
    }

    /// Asks for the mean of weighted repetitions, which is known to lie in `range`, such as [`Interval::UNIT`].
    pub fn repetitions(range: Interval) -> Self {
        Quantity::Repetitions { range }.into()
    }

    /// Asks for a quantile of values known to lie in `range`.
    pub fn quantile(level: f64, range: Interval) -> Self {
        Quantity::Quantile { level, range }.into()
    }

    /// Also asks whether the quantity stands in `relation` to `threshold`.
    pub fn compared(self, relation: Relation, threshold: f64) -> Self {
        Self { requirement: Some(Requirement { relation, threshold }), ..self }
    }

    pub(crate) fn range(&self) -> Interval {
        match self.quantity {
            Quantity::Probability => Interval::UNIT,
            Quantity::Mean { range }
            | Quantity::Repetitions { range }
            | Quantity::Quantile { range, .. } => range,
        }
    }

    /// The threshold, if it lies strictly between 0 and 1.
    pub(crate) fn inner_threshold(&self) -> Option<f64> {
        self.requirement
            .map(|requirement| requirement.threshold)
            .filter(|&threshold| threshold > 0.0 && threshold < 1.0)
    }
}

/// A comparison operator, with the quantity on its left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `<`
    Less,
    /// `≤`
    LessOrEqual,
    /// `>`
    Greater,
    /// `≥`
    GreaterOrEqual,
    /// `=`
    Equal,
    /// `≠`
    NotEqual,
}

/// A comparison of a quantity with a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Requirement {
    /// The operator.
    pub relation: Relation,
    /// The constant on its right.
    pub threshold: f64,
}

impl Requirement {
    /// The verdict that every value in `interval` gives, or undecided if they differ.
    pub fn verdict(&self, interval: Interval) -> Verdict {
        let inner = self.threshold.max(interval.lower).min(interval.upper);
        match [interval.lower, inner, interval.upper].map(|value| self.holds(value)) {
            [true, true, true] => Verdict::True,
            [false, false, false] => Verdict::False,
            _ => Verdict::Undecided,
        }
    }

    /// Whether `value` meets the requirement.
    pub fn holds(&self, value: f64) -> bool {
        match self.relation {
            Relation::Less => value < self.threshold,
            Relation::LessOrEqual => value <= self.threshold,
            Relation::Greater => value > self.threshold,
            Relation::GreaterOrEqual => value >= self.threshold,
            Relation::Equal => value == self.threshold,
            Relation::NotEqual => value != self.threshold,
        }
    }
}
