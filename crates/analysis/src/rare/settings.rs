//! What the caller asks of the methods for rare events.

use serde::{Deserialize, Serialize};

use crate::{NamedFactors, TiltKind};

/// A method for rare events, as `--rare` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RareMethod {
    /// Importance splitting.
    Splitting(SplittingMethod),
    /// Importance sampling, with parameters from the cross-entropy method.
    CrossEntropy,
    /// The method that does best in pilot runs.
    Auto,
}

/// A way to split runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SplittingMethod {
    /// A run is copied where it enters a level, and the copies end where they leave it downwards.
    Restart,
    /// A fixed number of runs from each level to the next.
    FixedEffort,
    /// Runs from each level until a fixed number of them has reached the next.
    FixedSuccess,
    /// Each repetition takes its levels from the importance that its runs reach.
    AdaptiveLevels,
}

impl SplittingMethod {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Restart => "restart",
            Self::FixedEffort => "fixed-effort",
            Self::FixedSuccess => "fixed-success",
            Self::AdaptiveLevels => "adaptive-levels",
        }
    }
}

/// How the thresholds between levels, and their splitting factors, are chosen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Levels {
    /// So that one run is expected to go up from each level for each that enters it.
    #[default]
    ExpectedSuccess,
    /// At quantiles of the importance, all with one factor.
    SequentialMc,
    /// This far apart, which is positive, with factors from pilot runs.
    StaticWidth(f64),
    /// These finite thresholds in ascending order, with their positive factors.
    Manual(Vec<(f64, u64)>),
}

/// The user's own importance function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GivenImportance {
    /// A property of the network that is an expression over the state.
    pub name: String,
    /// Values outside count as the nearer end.
    pub range: Option<(f64, f64)>,
}

/// The settings of the methods for rare events.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RareSettings {
    /// `None` is plain simulation.
    pub method: Option<RareMethod>,
    /// The runs of a level or of a round, at least 2.
    pub effort: Option<u64>,
    /// The runs that adaptive levels keep at each level: at least 1, and fewer than the effort.
    pub keep: Option<u64>,
    /// The importance that a run loses for each unit of time, or for each step. It is finite and
    /// not negative.
    pub time_penalty: Option<f64>,
    /// The levels of splitting.
    pub levels: Levels,
    /// `None` leaves the importance function to the analysis.
    pub importance: Option<GivenImportance>,
    /// For importance sampling.
    pub tilt: TiltSettings,
}

impl RareSettings {
    /// Whether factors or rounds are named, which only learning from runs can follow.
    pub(crate) fn asks_for_learning(&self) -> bool {
        let TiltSettings { mixture, rounds, .. } = &self.tilt;
        let has_effort = self.method == Some(RareMethod::CrossEntropy) && self.effort.is_some();
        !mixture.is_empty() || rounds.is_some() || has_effort
    }
}

/// The settings of importance sampling.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TiltSettings {
    /// `None` leaves the choice to the plan.
    pub kind: Option<TiltKind>,
    /// The tilts to start from, at most [`Self::MOST_TILTS`], with factors within [`Self::FACTORS`].
    pub mixture: Vec<NamedFactors>,
    /// The rounds of learning. `None` goes on until the factors settle.
    pub rounds: Option<u64>,
    /// The weight of a factor's old value in an update, at least 0 and below 1.
    pub smoothing: Option<f64>,
}

impl TiltSettings {
    /// The values that a factor can have.
    pub const FACTORS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
    /// The most tilts of a mixture. Runs weigh one more while that is being learnt.
    pub const MOST_TILTS: usize = jasmc_sim::TiltCells::SLOTS - 1;
    /// The smoothing of CEIL and of Xie, Tan, Fang and Huang (2021).
    pub const DEFAULT_SMOOTHING: f64 = 0.2;
    /// The title of the outcome's table of parameters.
    pub const TABLE: &str = "Parameters";
}
