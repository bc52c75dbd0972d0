//! Arithmetic on intervals, and what they say of comparisons.

use jasmc_network::{Arithmetic, Optimum, Relation};

use crate::{Interval, Verdict};

/// The operators of properties, on intervals.
pub(crate) trait IntervalArithmetic {
    /// Holds `a op b` for all `a` in `self` and `b` in `other`.
    fn apply(self, op: Arithmetic, other: Self) -> Self;

    /// What is known of an optimum in `range`, if this interval is for one candidate.
    fn opened(self, optimum: Option<Optimum>, range: Self) -> Self;

    /// The verdict that all values in `self` and `other` agree on.
    fn compare(self, relation: Relation, other: Self) -> Verdict;
}

impl IntervalArithmetic for Interval {
    fn apply(self, op: Arithmetic, other: Self) -> Self {
        if op == Arithmetic::Divide && other.lower <= 0.0 && other.upper >= 0.0 {
            let positive = self.lower >= 0.0 && other.lower == 0.0 && other.upper > 0.0;
            let lower = if positive { self.lower / other.upper } else { f64::NAN };
            return if lower.is_nan() { Self::ALL } else { Self { lower, ..Self::ALL } };
        }
        let corners = [self.lower, self.upper]
            .map(|a| [other.lower, other.upper].map(|b| calculate(op, a, b)));
        let corners = corners.as_flattened().iter().copied();
        if corners.clone().any(f64::is_nan) {
            return Self::ALL;
        }
        Self {
            lower: corners.clone().fold(f64::INFINITY, f64::min),
            upper: corners.fold(f64::NEG_INFINITY, f64::max),
        }
    }

    fn opened(self, optimum: Option<Optimum>, range: Self) -> Self {
        match optimum {
            Some(Optimum::Max) => Self { upper: range.upper, ..self },
            Some(Optimum::Min) => Self { lower: range.lower, ..self },
            None => self,
        }
    }

    fn compare(self, relation: Relation, other: Self) -> Verdict {
        let decide = |surely: bool, never: bool| match (surely, never) {
            (true, _) => Verdict::True,
            (_, true) => Verdict::False,
            _ => Verdict::Undecided,
        };
        match relation {
            Relation::Less => decide(self.upper < other.lower, self.lower >= other.upper),
            Relation::LessOrEqual => decide(self.upper <= other.lower, self.lower > other.upper),
            Relation::Equal => decide(
                self.lower == self.upper && self == other,
                self.upper < other.lower || self.lower > other.upper,
            ),
            Relation::NotEqual => !self.compare(Relation::Equal, other),
            Relation::GreaterOrEqual | Relation::Greater => other.compare(mirrored(relation), self),
        }
    }
}

/// NaN where the result is not defined.
pub(crate) fn calculate(op: Arithmetic, a: f64, b: f64) -> f64 {
    match op {
        _ if a.is_nan() || b.is_nan() => f64::NAN,
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide if b == 0.0 => f64::NAN,
        Arithmetic::Divide => a / b,
        Arithmetic::Min => a.min(b),
        Arithmetic::Max => a.max(b),
    }
}

/// The relation with its sides swapped.
pub(crate) fn mirrored(relation: Relation) -> Relation {
    match relation {
        Relation::Less => Relation::Greater,
        Relation::LessOrEqual => Relation::GreaterOrEqual,
        Relation::GreaterOrEqual => Relation::LessOrEqual,
        Relation::Greater => Relation::Less,
        Relation::Equal | Relation::NotEqual => relation,
    }
}

/// Whether the relation wants its left side to be large.
pub(crate) fn wants_large(relation: Relation) -> bool {
    matches!(relation, Relation::Greater | Relation::GreaterOrEqual)
}
