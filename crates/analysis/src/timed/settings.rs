//! What the caller asks of the analysis of a model with clocks.

use jasmc_sim::Timing;
pub use jasmc_sim::{Abstraction, Delays, SchedulerClass};

/// The settings for models with clocks. `None` leaves the choice to the analysis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct TimedSettings {
    /// Who decides how long to wait.
    pub delays: Delays,
    /// The MDP on which schedulers are searched.
    pub abstraction: Option<Abstraction>,
    /// Searches on the model itself instead, among schedulers of this class.
    pub class: Option<SchedulerClass>,
}

impl TimedSettings {
    /// How programs treat time outside a search. A choice is a fault unless it `is_uniform`.
    pub fn timing(&self, is_uniform: bool) -> Timing {
        Timing {
            delays: self.delays,
            class: self.class.unwrap_or_default(),
            refuse_choices: !is_uniform,
            refuse_timelocks: false,
            forfeit: None,
        }
    }
}
