//! A change of measure as the user names it, in flags and in files.

use serde::{Deserialize, Serialize};

/// What has a parameter, as `--tilt` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TiltKind {
    /// Each edge, destination and draw. Sojourns keep their distribution.
    Commands,
    /// The same, and sojourns follow the tilted rates.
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

/// Factors by name. Those that are left out are 1. Of two with one name the later counts.
pub type NamedFactors = Vec<(String, f64)>;

/// The part of a change of measure that has names, and so can be saved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedTilt {
    /// What has a parameter.
    pub kind: TiltKind,
    /// Each tilt of the mixture. There is none if the tilt comes from a table of states.
    pub mixture: Vec<NamedFactors>,
}
