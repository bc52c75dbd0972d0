//! The empirical Bernstein bound: a sound interval for the mean of bounded values, which is narrow
//! where their variance is small (Audibert, Munos and Szepesvári 2009, theorem 1).

use crate::band::allow_for_undecided;
use crate::probability::End;
use crate::settings::MAX_RUNS;
use crate::{Interval, Values};

/// The bound holds for all numbers of runs at once by a union over epochs that grow by this factor.
/// Near this value it is tightest.
const EPOCH_GROWTH: f64 = 1.1;

#[derive(Clone, Copy, Debug)]
pub struct Bernstein {
    pub end: End,
    /// Both ends are finite.
    pub range: Interval,
}

impl Bernstein {
    pub fn is_done(&self, values: &Values, alpha: f64) -> bool {
        let is_narrow = |width: crate::Width| self.radius(values, alpha) <= width.at(values.mean());
        self.end.is_reached(values.runs(), is_narrow)
    }

    /// It holds at any moment.
    pub fn interval(&self, values: &Values, alpha: f64) -> Interval {
        let interval = Interval::around(values.mean(), self.radius(values, alpha));
        allow_for_undecided(interval, values, self.range).within(self.range)
    }

    fn radius(&self, values: &Values, alpha: f64) -> f64 {
        let epochs = (MAX_RUNS as f64).log(EPOCH_GROWTH).ceil();
        let surprise = EPOCH_GROWTH * (3.0 * epochs / alpha).ln() / values.runs() as f64;
        values.standard_deviation() * (2.0 * surprise).sqrt()
            + 3.0 * (self.range.upper - self.range.lower) * surprise
    }
}
