//! What a task says about the passing of time on clocks.

use jasmc_network::Optimum;

/// Who decides how long to wait where a transition is enabled and time can pass too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Delays {
    /// Whoever resolves the other choices.
    #[default]
    Chosen,
    /// Nobody waits.
    Asap,
    /// The run waits for the last moment at which a transition is enabled.
    Alap,
}

/// What a scheduler sees of clocks and continuous variables. It sees no other real.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum SchedulerClass {
    /// Nothing.
    #[default]
    Discrete,
    /// The order in which they will reach their next bounds.
    Order,
    /// Their values, in buckets.
    Values,
    /// The time until each reaches its next bound, in buckets.
    Expiry,
}

/// How a program treats the passing of time. Ignored for models without clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timing {
    /// Who decides on delays.
    pub delays: Delays,
    /// What a scheduler sees, unless [`crate::Task::features`] says.
    pub class: SchedulerClass,
    /// Makes a choice that [`crate::Resolution::Uniform`] would resolve a fault of the kind
    /// [`crate::FaultKind::Choice`].
    pub refuse_choices: bool,
    /// Makes a timelock a fault of the kind [`crate::FaultKind::Timelock`].
    pub refuse_timelocks: bool,
    /// The optimum that a scheduler is to approach. A run in which time stops then gets the value
    /// that is worst for it, because only schedulers that let time pass count.
    pub forfeit: Option<Optimum>,
}

impl Timing {
    /// See [`Self::refuse_choices`].
    pub const CHOICE: &str = "this method needs a model without choices (-R Uniform and -S ASAP \
                              resolve them), but a scheduler must choose";
    /// See [`Self::refuse_timelocks`].
    pub const TIMELOCK: &str = "time cannot pass and no transition is enabled";
}
