//! What the caller asks of the methods for rare events.

/// A method for rare events, as `--rare` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum RareMethod {
    /// Importance splitting.
    Splitting(SplittingMethod),
    /// Importance sampling, with parameters from the cross-entropy method.
    CrossEntropy,
    /// The method that does best in pilot runs.
    Auto,
}

/// A way to split runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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

/// How the thresholds between levels, and their splitting factors, are chosen.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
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
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct GivenImportance {
    /// A property of the network that is an expression over the state.
    pub name: String,
    /// Values outside count as the nearer end.
    pub range: Option<(f64, f64)>,
}

/// The settings of the methods for rare events.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct RareSettings {
    /// `None` is plain simulation.
    pub method: Option<RareMethod>,
    /// The runs of a level or of a round, at least 2.
    pub effort: Option<u64>,
    /// The levels of splitting.
    pub levels: Levels,
    /// `None` leaves the importance function to the analysis.
    pub importance: Option<GivenImportance>,
    /// For importance sampling.
    pub tilt: super::TiltSettings,
}
