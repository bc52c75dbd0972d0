//! The MDP on which the schedulers of a timed automaton act.

use jasmc_network::{Network, Objective, Optimum};
use jasmc_sim::{Abstracted, Abstraction, Delays, Unsupported, Waits};

use super::fingerprint;
use super::settings::{Mode, SearchSettings};

/// A hashed scheduler chooses each delay as a whole: deciding anew in every region, it would hardly
/// ever wait long. The other families learn when to wait, and do better with fewer choices. A
/// saved scheduler gets the MDP that it was found on. Call it on a deep stack.
pub(crate) fn abstraction(
    network: &Network,
    (optimum, objective): (Optimum, &Objective),
    (kind, delays): (Option<Abstraction>, Delays),
    settings: &SearchSettings,
) -> Result<Abstracted, Unsupported> {
    let with = |waits| Abstracted::with_waits(network, optimum, objective, kind, delays, waits);
    match (&settings.replay, settings.mode) {
        (Some(file), _) => {
            let is_saved =
                |mdp: &Abstracted| file.has_abstraction(fingerprint::of_model(&mdp.network));
            with(Waits::Whole).ok().filter(is_saved).map_or_else(|| with(Waits::Stepwise), Ok)
        }
        (None, Mode::Sampling(_) | Mode::Hashed(_)) => with(Waits::Whole),
        (None, _) => with(Waits::Stepwise),
    }
}
