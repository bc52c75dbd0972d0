//! A comparison of a measure with a number.

use jasmc_network::{Optimum, Relation};

use crate::interval::{IntervalArithmetic, wants_large};
use crate::{Interval, Outcome, Quantity, Verdict};

/// `measure RELATION bound`, where the relation is an inequality.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "described above")]
pub struct Threshold {
    pub relation: Relation,
    pub bound: f64,
}

impl Threshold {
    /// `None` for an equality that is no inequality in disguise, and for a bound that decides the
    /// comparison by itself.
    pub(crate) fn new(relation: Relation, bound: f64, quantity: Quantity) -> Option<Self> {
        let is_probability = quantity == Quantity::Probability;
        let trivial =
            Interval::UNIT.compare(relation, Interval::point(bound)) != Verdict::Undecided;
        let relation = match (relation, bound) {
            _ if is_probability && trivial => return None,
            (Relation::Equal, 0.0) if is_probability => Relation::LessOrEqual,
            (Relation::Equal, 1.0) if is_probability => Relation::GreaterOrEqual,
            (Relation::NotEqual, 0.0) if is_probability => Relation::Greater,
            (Relation::NotEqual, 1.0) if is_probability => Relation::Less,
            (Relation::Equal | Relation::NotEqual, _) => return None,
            _ => relation,
        };
        Some(Self { relation, bound })
    }

    /// The verdict that all values in `interval` agree on.
    pub fn verdict(self, interval: Interval) -> Verdict {
        interval.compare(self.relation, Interval::point(self.bound))
    }
}

/// Keeps a verdict on the scheduler found only if it carries over to the optimum.
pub(crate) fn for_optimum(mut outcome: Outcome, threshold: Threshold) -> Outcome {
    let verdict = *outcome.verdict.get_or_insert(Verdict::Undecided);
    if let Some(optimum) = outcome.optimum {
        let provable = Verdict::from(wants_large(threshold.relation) == (optimum == Optimum::Max));
        if verdict == !provable {
            outcome.verdict = Some(Verdict::Undecided);
            outcome.notes.push(format!(
                "The comparison is {} under the best scheduler found, but a better one may exist.",
                if verdict == Verdict::True { "true" } else { "false" }
            ));
        }
    }
    outcome
}
