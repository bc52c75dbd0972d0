//! A scheduler that a search has found, and what an estimate under it says of the optimum.

use jasmc_network::Optimum;
use serde::{Deserialize, Serialize};

use super::programs::Programs;
use super::score::Score;
use super::strategy::Strategy;
use super::trials::Account;
use crate::{Datum, Guarantee, Outcome, RunSettings, Table};

/// Where some runs outlasted the search's limit, the final ones may be this many times as long.
/// That lets any run end that is merely long.
const LENGTH_FACTOR: u64 = 256;

/// Why a search has paused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// It expects nothing better.
    Finished,
    /// The budget of this call is spent.
    Budget,
    /// Its part of the time is over, or the user has interrupted it.
    Time,
}

/// What it took to find a scheduler. Checkpoints hold this.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Effort {
    pub schedulers: u64,
    pub runs: u64,
    pub steps: u64,
    /// The states that tables met.
    pub states: Option<u64>,
    pub histogram: Option<Table>,
}

/// The best scheduler at some point of a search.
#[derive(Clone)]
pub(super) struct Found {
    pub strategy: Strategy,
    /// Differs for any two schedulers of one search.
    pub number: u64,
    /// A limit on the length of runs, if some may never end.
    pub run_length: Option<u64>,
    pub effort: Effort,
}

impl Found {
    pub fn given(strategy: Strategy) -> Self {
        let effort = Effort { schedulers: 1, ..Effort::default() };
        Self { strategy, number: 0, run_length: None, effort }
    }

    pub fn new(account: &Account, strategy: Strategy, score: &Score) -> Self {
        let Score { runs, steps, .. } = account.total;
        let effort =
            Effort { schedulers: account.schedulers.max(1), runs, steps, ..Effort::default() };
        // Where most runs were cut, they are more likely long than endless.
        let run_length = (score.cut > 0 && 2 * score.cut < score.runs)
            .then(|| account.run_length.saturating_mul(LENGTH_FACTOR));
        Self { strategy, number: 0, run_length, effort }
    }

    /// Keeps a scheduler that loops for ever from hanging the estimate.
    pub fn limit_runs(&self, settings: &mut RunSettings) {
        if settings.max_run_length.is_none() && self.run_length.is_some() {
            (settings.max_run_length, settings.max_run_length_as_end) = (self.run_length, true);
        }
    }

    /// The evidence on the optimum that an estimate of this scheduler's value gives.
    pub fn evidence(&self, programs: &Programs, estimate: Outcome) -> Outcome {
        let (end, side) = match programs.optimum {
            Optimum::Min => ("minimum", "lower"),
            Optimum::Max => ("maximum", "higher"),
        };
        let one_side = format!("it bounds the {end} from one side only: the {end} may be {side}.");
        let (method, statement) = match estimate.interval {
            None => (estimate.method, estimate.statement),
            Some(it) if it.lower == it.upper && estimate.guarantee == Guarantee::Sound => (
                "deterministic".to_owned(),
                format!(
                    "This is the value under one scheduler, with no sampling error. So {one_side}"
                ),
            ),
            Some(_) => (
                estimate.method,
                format!(
                    "{} This is the value under one scheduler, so {one_side}",
                    estimate.statement
                ),
            ),
        };
        let mut outcome =
            Outcome { optimum: Some(programs.optimum), method, statement, ..estimate };
        let Effort { schedulers, runs, steps, states, histogram } = &self.effort;
        outcome.add_detail("Schedulers sampled", Datum::Count(*schedulers));
        self.strategy.describe(&programs.network, &mut outcome);
        if let Some(states) = states {
            outcome.add_detail("States explored", Datum::Count(*states));
        }
        outcome.add_diagnostic("Runs of the search", Datum::Count(*runs));
        outcome.add_diagnostic("Steps of the search", Datum::Count(*steps));
        outcome.tables.extend(histogram.clone());
        outcome
    }
}
