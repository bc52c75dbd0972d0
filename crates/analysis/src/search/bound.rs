//! What a scheduler sees of a property's bound.

use jasmc_network::Scale;
use jasmc_sim::Situation;
use serde::{Deserialize, Serialize};

/// What a bound counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Counted {
    Steps,
    Time,
    Reward,
}

impl Counted {
    pub fn of(scale: Scale) -> Self {
        match scale {
            Scale::Steps => Self::Steps,
            Scale::Time => Self::Time,
            Scale::Reward(_) => Self::Reward,
        }
    }

    /// How much of it a run has used.
    #[inline]
    pub fn reading(self, situation: &Situation) -> f64 {
        match self {
            Self::Steps => situation.steps as f64,
            Self::Time => situation.time,
            Self::Reward => situation.reward,
        }
    }
}

/// How a bound is cut into layers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Grid {
    pub on: Counted,
    pub unit: f64,
}

impl Grid {
    /// A reading that falls short of a layer only by rounding is in it.
    #[inline]
    pub fn layer(&self, situation: &Situation) -> u32 {
        (self.on.reading(situation) / self.unit * (1.0 + 1e-9)) as u32
    }
}
