//! What the caller asks of a search.

use std::sync::Arc;

use jasmc_network::Network;

use super::strategy::view_of;
use super::{Recorder, Schedulers, fingerprint};

/// Who resolves the choices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Mode {
    /// The best scheduler of all families.
    #[default]
    Auto,
    /// The best ranking of edges.
    Ranks,
    /// The best table of decisions.
    Table,
    /// The best of some hashed schedulers.
    Sampling(Sampling),
    /// Chance.
    Uniform,
    /// The hashed scheduler with this identifier.
    Hashed(u32),
}

/// How hashed schedulers are compared (Budde, D'Argenio, Hartmanns and Sedwards 2020, section 4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Sampling {
    /// Each is estimated in full, at a confidence that holds for all together.
    Plain,
    /// All get equally many runs.
    TwoPhase,
    /// The worse half drops out in each round.
    Smart,
    /// As `Smart`, with an estimate of the leader after each round.
    Interruptible,
}

/// The settings of a search. `None` leaves the choice to it.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct SearchSettings {
    /// Who resolves the choices.
    pub mode: Mode,
    /// How many hashed schedulers are sampled, at least 1.
    pub schedulers: Option<u64>,
    /// The runs of a round of sampling, at least 1.
    pub round_runs: Option<u64>,
    /// The names of the variables that a scheduler may see.
    pub observed: Option<Vec<String>>,
    /// The schedulers to replay, whatever the mode.
    #[serde(skip)]
    pub replay: Option<Arc<Schedulers>>,
    /// Takes the scheduler of each result.
    #[serde(skip)]
    pub recorder: Option<Recorder>,
    /// The model's fingerprint, where [`Self::bind`] has needed it.
    pub model: Option<u64>,
}

impl SearchSettings {
    /// Checks the names and the schedulers against the model. Call it on a deep stack.
    pub fn bind(&mut self, network: &Network) -> Result<(), String> {
        self.observed.as_deref().map(|names| view_of(network, names)).transpose()?;
        let needed = self.replay.is_some() || self.recorder.is_some();
        self.model = needed.then(|| fingerprint::of_model(network));
        self.replay.as_ref().zip(self.model).map_or(Ok(()), |(file, model)| file.admit(model))
    }
}
