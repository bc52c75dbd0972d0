//! Judges a result against its reference value.

use serde::{Deserialize, Serialize};

use crate::answer::Answer;

/// The share by which a reference from exact arithmetic may be off: the models round their numbers.
const EXACT_TOLERANCE: f64 = 1e-6;
/// The same for one from a numerical method.
const NUMERICAL_TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    pub lower: Answer,
    pub upper: Answer,
    pub exact: bool,
}

/// What a search looked for. It can only fall short of that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Optimum {
    Min,
    Max,
}

/// What a tool says about a property.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim {
    pub value: Answer,
    pub interval: Option<(f64, f64)>,
    pub optimum: Option<Optimum>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Judgement {
    /// The interval holds the reference, or the verdict equals it.
    Inside,
    /// A search fell short of the optimum, so its interval is a true bound from one side.
    Bound,
    Wrong,
}

impl From<Answer> for Claim {
    fn from(value: Answer) -> Self {
        Self { value, interval: None, optimum: None }
    }
}

impl Reference {
    /// The value, or the middle of the bounds.
    pub fn value(&self) -> Answer {
        if self.lower == self.upper {
            return self.lower;
        }
        Answer::Number(self.lower.number().midpoint(self.upper.number()))
    }

    /// A claim without an interval may be off by the share `width`.
    pub fn judge(&self, claim: &Claim, width: f64) -> Judgement {
        let value = claim.value.number();
        if matches!((claim.value, self.lower), (Answer::Truth(_), _) | (_, Answer::Truth(_))) {
            return if value == self.lower.number() { Judgement::Inside } else { Judgement::Wrong };
        }
        let tolerance = match claim.interval {
            None => width,
            Some(_) if self.exact => EXACT_TOLERANCE,
            Some(_) => NUMERICAL_TOLERANCE,
        };
        let slack = |end: f64| if end.is_finite() { tolerance * end.abs() } else { 0.0 };
        let (least, most) = (self.lower.number(), self.upper.number());
        let (lower, upper) = claim.interval.unwrap_or((value, value));
        let harmless = if lower > most + slack(most) {
            Optimum::Min
        } else if upper < least - slack(least) {
            Optimum::Max
        } else {
            return Judgement::Inside;
        };
        if claim.optimum == Some(harmless) { Judgement::Bound } else { Judgement::Wrong }
    }

    /// How far `value` is off, as a share of the reference, where that is a number.
    pub fn deviation(&self, value: Answer) -> Option<f64> {
        let (Answer::Number(value), Answer::Number(reference)) = (value, self.value()) else {
            return None;
        };
        let share = if value == reference { 0.0 } else { ((value - reference) / reference).abs() };
        share.is_finite().then_some(share)
    }
}

#[cfg(test)]
mod tests {
    use super::Answer::{Number, Truth};
    use super::Judgement::{Bound, Inside, Wrong};
    use super::*;

    const INF: f64 = f64::INFINITY;

    fn exactly(value: Answer) -> Reference {
        Reference { lower: value, upper: value, exact: true }
    }

    fn judge(reference: Reference, lower: f64, upper: f64, optimum: Option<Optimum>) -> Judgement {
        let claim = Claim { value: Number(lower), interval: Some((lower, upper)), optimum };
        reference.judge(&claim, 0.05)
    }

    #[test]
    fn a_search_may_miss_on_one_side_only() {
        let (min, max) = (Some(Optimum::Min), Some(Optimum::Max));
        let cases = [
            (0.5, 0.4, 0.6, [Inside, Inside, Inside]),
            (0.5, 0.3, 0.4999, [Wrong, Wrong, Bound]),
            (0.5, 0.5001, 0.7, [Wrong, Bound, Wrong]),
            (0.0, 1e-300, 1.0, [Wrong, Bound, Wrong]),
            (INF, 1.0, 1e300, [Wrong, Wrong, Bound]),
            (INF, INF, INF, [Inside, Inside, Inside]),
            (7.0, INF, INF, [Wrong, Bound, Wrong]),
        ];
        for (truth, lower, upper, expected) in cases {
            let found = [None, min, max].map(|it| judge(exactly(Number(truth)), lower, upper, it));
            assert_eq!(found, expected, "{truth} and [{lower}, {upper}]");
        }
    }

    #[test]
    fn numerical_references_and_single_values_have_their_tolerance() {
        let numerical = Reference { lower: Number(0.5), upper: Number(0.6), exact: false };
        assert_eq!(judge(numerical, 0.3, 0.4999, None), Inside);
        assert_eq!(judge(numerical, 0.601, 0.7, None), Wrong);
        assert_eq!(exactly(Number(100.0)).judge(&Number(104.0).into(), 0.05), Inside);
        assert_eq!(exactly(Number(100.0)).judge(&Number(94.0).into(), 0.05), Wrong);
    }

    #[test]
    fn one_stands_for_true() {
        assert_eq!(exactly(Number(1.0)).judge(&Truth(true).into(), 0.05), Inside);
        assert_eq!(exactly(Number(1.0)).judge(&Truth(false).into(), 0.05), Wrong);
        assert_eq!(exactly(Truth(true)).judge(&Number(0.99).into(), 0.05), Wrong);
    }
}
