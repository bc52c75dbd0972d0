//! Approximate intervals for a mean from the central limit theorem, and the Chow-Robbins rule that stops by them.

use crate::band::allow_for_undecided;
use crate::probability::End;
use crate::special::student_critical;
use crate::{Interval, Values, Width};

/// Sampling goes on until values of this probability would have shown up, with the rule's confidence.
const UNSEEN: f64 = 1e-3;
/// The same when the sample has next to no variance to go by.
const UNSEEN_WITHOUT_VARIANCE: f64 = 1e-4;
/// A variance from fewer values other than 0 says little.
const LEAST_NON_ZERO: u64 = 50;
/// The normal mixture that holds at every stopping time is tightest at about ten times this many runs.
const MIXTURE_RUNS: f64 = 100.0;

/// The Chow-Robbins rule, or for a fixed number of runs the interval alone.
#[derive(Clone, Copy, Debug)]
pub struct Normal {
    pub end: End,
    pub range: Interval,
    /// Each value is a repetition that stands for many runs, so the guards count no runs.
    pub weighted: bool,
}

impl Normal {
    pub fn is_done(&self, values: &Values, alpha: f64) -> bool {
        self.end.is_reached(values.runs(), |width| {
            let (mean, width) = (values.mean(), self.absolute(width, values));
            width > 0.0 && self.has_seen_enough(values, alpha) && {
                let interval = self.sampling_interval(values, alpha, false);
                (interval.upper - mean).max(mean - interval.lower) <= width
            }
        })
    }

    /// Undecided runs can leave a relative width nothing to refer to, and no number of runs would help.
    fn absolute(&self, width: Width, values: &Values) -> f64 {
        match width.at(values.mean()) {
            0.0 if values.undecided() >= LEAST_NON_ZERO => width.at(1.0),
            width => width,
        }
    }

    /// Whether the sample is large and varied enough for its variance to be believed.
    pub fn has_seen_enough(&self, values: &Values, alpha: f64) -> bool {
        let would_show = |probability: f64| values.runs() as f64 * probability >= -alpha.ln();
        let enough_non_zero = values.non_zero() >= LEAST_NON_ZERO;
        if self.weighted {
            enough_non_zero || values.non_zero() == 0 && would_show(UNSEEN)
        } else if enough_non_zero && !all_equal(values) {
            would_show(UNSEEN)
        } else {
            would_show(UNSEEN_WITHOUT_VARIANCE)
        }
    }

    /// The interval of a rule that is done. One that stopped by a width reports that width, as Chow and Robbins do:
    /// the guards' extra runs then buy coverage.
    pub fn interval(&self, values: &Values, alpha: f64) -> Interval {
        let interval = match self.end {
            End::Runs(_) => self.sampling_interval(values, alpha, false),
            End::Width(width) => Interval::around(values.mean(), self.absolute(width, values)),
        };
        self.complete(interval, values)
    }

    /// The interval at a moment that may depend on the values.
    pub fn interval_at_any_time(&self, values: &Values, alpha: f64) -> Interval {
        self.complete(self.sampling_interval(values, alpha, true), values)
    }

    fn complete(&self, interval: Interval, values: &Values) -> Interval {
        let mean = values.mean();
        let wider_than_a_point = interval.hull(Interval::new(mean.next_down(), mean.next_up()));
        allow_for_undecided(wider_than_a_point, values, self.range).within(self.range)
    }

    /// Student's interval, longer on the side of the skew by the Cornish-Fisher term of the studentised mean, and on
    /// both sides by what values not yet seen could add if they lie as far out as those seen.
    fn sampling_interval(&self, values: &Values, alpha: f64, at_any_time: bool) -> Interval {
        if values.runs() < 2 {
            return Interval::ALL;
        }
        let runs = values.runs() as f64;
        let mut critical = student_critical(alpha, values.runs() - 1);
        let mut surprise = (2.0 / alpha).ln();
        if at_any_time {
            // Robbins' (1970) normal mixture.
            let ratio = runs / MIXTURE_RUNS;
            surprise += ratio.ln_1p() / 2.0;
            critical = critical.max((2.0 * (1.0 + 1.0 / ratio) * surprise).sqrt());
        }
        let skew = values.skewness() * (2.0 * critical * critical + 1.0) / (6.0 * runs.sqrt());
        let unseen = self.spread(values) * (surprise / runs);
        let reach =
            |skew: f64| (values.standard_error() * (critical + skew.max(0.0))).hypot(unseen);
        Interval::new(values.mean() - reach(-skew), values.mean() + reach(skew))
    }

    /// How far from the others a value not yet seen is taken to lie.
    fn spread(&self, values: &Values) -> f64 {
        let known = self.range.upper - self.range.lower;
        match values.mean().abs() {
            _ if !all_equal(values) => values.max() - values.min(),
            _ if known.is_finite() && !self.weighted => known,
            0.0 => 1.0,
            magnitude => magnitude,
        }
    }
}

/// Whether the values differ by no more than rounding.
pub fn all_equal(values: &Values) -> bool {
    values.max() - values.min() <= 1e-12 * values.max().abs()
}
