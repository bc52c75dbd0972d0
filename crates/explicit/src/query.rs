//! What a solver is asked, and what it answers.

use crate::model::State;

/// Which scheduler counts. It makes no difference in a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Optimum {
    /// The one that makes the value least.
    Min,
    /// The one that makes it greatest.
    Max,
}

impl Optimum {
    /// The other one.
    pub fn opposite(self) -> Self {
        if self == Self::Min { Self::Max } else { Self::Min }
    }

    /// The value that every other is at least as good as.
    #[inline]
    pub(crate) fn worst(self) -> f64 {
        if self == Self::Min { f64::INFINITY } else { f64::NEG_INFINITY }
    }

    /// Whether `a` is strictly better than `b`.
    #[inline]
    pub(crate) fn prefers(self, a: f64, b: f64) -> bool {
        if self == Self::Min { a < b } else { a > b }
    }

    #[inline]
    pub(crate) fn best(self, a: f64, b: f64) -> f64 {
        if self.prefers(a, b) { a } else { b }
    }

    /// The first of the best among some numbered values, of which there must be one.
    pub(crate) fn best_of(self, values: impl Iterator<Item = (u32, f64)>) -> (u32, f64) {
        let better = |a: (u32, f64), b: (u32, f64)| if self.prefers(b.1, a.1) { b } else { a };
        values.reduce(better).expect("a node has a row")
    }
}

/// What a bound or an average is measured in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Transitions taken.
    Steps,
    /// The sum of the costs of the transitions taken.
    Cost,
    /// The time spent in Markovian choices.
    Time,
}

/// The expected value of a run. Limits are inclusive and not negative. On steps and costs they
/// are whole numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The probability of a goal state with no fail state before it.
    Reach,
    /// The probability of the opposite of `Reach`, with its own relative precision.
    Avoid,
    /// The probability of a goal state while the clock is in `from..=to`, with no fail state
    /// before it. `to` may be infinite. If `from` is positive, goal states need their choices.
    ReachWithin {
        /// What the limits are measured in.
        clock: Clock,
        /// The lower limit.
        from: f64,
        /// The upper limit.
        to: f64,
        /// Whether the probability of the opposite is asked for.
        negated: bool,
    },
    /// The reward until the first goal state. A run that meets none is worth infinity.
    RewardToGoal,
    /// The value of the first goal state. A run that meets none is worth infinity.
    ValueAtGoal,
    /// The reward of the whole run. It ends at a goal state, if there is any.
    TotalReward,
    /// The reward until the clock is at a limit, or until a goal state. A transition that takes
    /// the clock to the limit or beyond still counts.
    RewardWithin(Clock, f64),
    /// The value of the state in which the clock is first at a limit or beyond, or of a goal
    /// state that comes earlier.
    ValueAt(Clock, f64),
    /// The reward for each unit of the clock, in the long run.
    LongRun(Clock),
}

impl Measure {
    /// The clock of a limit or an average.
    pub fn clock(self) -> Option<Clock> {
        match self {
            Self::ReachWithin { clock, .. }
            | Self::RewardWithin(clock, _)
            | Self::ValueAt(clock, _)
            | Self::LongRun(clock) => Some(clock),
            _ => None,
        }
    }
}

/// An interval that holds a value. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// At most the value.
    pub lower: f64,
    /// At least the value.
    pub upper: f64,
}

impl Bounds {
    /// All that is known of a probability.
    pub const PROBABILITY: Self = Self { lower: 0.0, upper: 1.0 };
    /// All that is known of a sum of rewards that are not negative.
    pub const NOT_NEGATIVE: Self = Self { lower: 0.0, upper: f64::INFINITY };
    /// Nothing is known.
    pub const ANY: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    /// A value that is known exactly.
    pub fn exact(value: f64) -> Self {
        Self { lower: value, upper: value }
    }
}

/// How far bounds may lie apart. It is enough that they meet one of the two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Precision {
    /// As a difference.
    pub absolute: f64,
    /// As a share of the smaller magnitude.
    pub relative: f64,
}

impl Precision {
    /// The same number of digits, however small the value is.
    pub fn relative(relative: f64) -> Self {
        Self { absolute: 0.0, relative }
    }

    /// Whether bounds are close enough.
    pub fn is_met(self, Bounds { lower, upper }: Bounds) -> bool {
        let width = upper - lower;
        lower == upper || width.is_finite() && width <= self.allowed(lower, upper)
    }

    /// How far these bounds may lie apart.
    pub(crate) fn allowed(self, lower: f64, upper: f64) -> f64 {
        self.absolute.max(self.relative * lower.abs().min(upper.abs()))
    }
}

/// A question about a model.
#[derive(Clone, Copy, Debug)]
pub struct Query<'a> {
    /// What a run is worth.
    pub measure: Measure,
    /// Under which scheduler.
    pub optimum: Optimum,
    /// The states whose values are wanted. Only the states that they reach are solved.
    pub roots: &'a [State],
    /// What is known of the value of a state that is not expanded, whatever the clock shows.
    /// With a single value here, the model is solved once and not twice.
    pub frontier: Bounds,
    /// The error that the solver may add to the uncertainty about the frontier.
    pub precision: Precision,
}

impl Query<'_> {
    /// The relative error that meets the precision if no value exceeds `ceiling`.
    pub(crate) fn tolerance(&self, ceiling: f64) -> f64 {
        self.precision.relative.max(self.precision.absolute / ceiling)
    }
}

/// Bounds on the value of each state. They hold even if the work ran out.
#[derive(Clone, Debug)]
pub struct Solution {
    /// For each state.
    pub lower: Vec<f64>,
    /// For each state.
    pub upper: Vec<f64>,
    /// For each state, the position among its choices of the best one when the frontier is as bad
    /// as it can be for the optimum. Under a limit, it is the choice while the clock is at 0.
    /// Empty if the model has no choices.
    pub choices: Vec<u32>,
    /// The same when the frontier is as good as it can be: where further exploration pays.
    /// Empty also if the frontier makes no difference.
    pub hopeful_choices: Vec<u32>,
    /// Whether the solver has finished, so that more work would not narrow the bounds.
    pub is_finished: bool,
}

impl Solution {
    /// The bounds of one state.
    pub fn bounds(&self, state: State) -> Bounds {
        Bounds { lower: self.lower[state as usize], upper: self.upper[state as usize] }
    }

    /// The position of a state's best choice among its choices.
    pub fn choice(&self, state: State) -> u32 {
        self.choices.get(state as usize).copied().unwrap_or(0)
    }
}

/// Why a query has no bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SolveError {
    /// Gains and losses both add up to infinity.
    #[error("the total reward is undefined, because it is infinite in both directions")]
    Undefined,
    /// The value may exist, but no solver here can bound it.
    #[error("the numerical engine cannot solve {0}")]
    Unsupported(&'static str),
}
