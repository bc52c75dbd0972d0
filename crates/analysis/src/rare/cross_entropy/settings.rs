//! What the caller asks of importance sampling.

/// What has a parameter, as `--tilt` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum TiltKind {
    /// Each edge, destination and draw. Stays keep their distribution.
    Commands,
    /// The same, and stays follow the tilted rates.
    Rates,
    /// Each transition of each discrete state.
    States,
}

impl TiltKind {
    /// Every kind with its name.
    pub const NAMED: &[(&str, Self)] =
        &[("Commands", Self::Commands), ("Rates", Self::Rates), ("States", Self::States)];

    /// Its name in flags, reports and files.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

/// The settings of importance sampling.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct TiltSettings {
    /// `None` leaves the choice to the method.
    pub kind: Option<TiltKind>,
    /// Factors to start from, by name, within [`Self::FACTORS`]. The others start at 1. Of two
    /// with one name the later counts.
    pub factors: Vec<(String, f64)>,
    /// The rounds of learning. `None` goes on until the factors settle.
    pub rounds: Option<u64>,
    /// Whether the caller keeps the factors, so that they must have names.
    pub is_saved: bool,
}

impl TiltSettings {
    /// The values that a factor can have.
    pub const FACTORS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
    /// The title of the outcome's table of parameters. Its rows begin with a name and a factor.
    pub const TABLE: &str = "Parameters";
}
