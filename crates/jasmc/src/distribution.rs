//! The distributions of rewards, for their plots.
//!
//! An analysis that keeps a distribution draws other numbers than one that does not. So these come
//! from runs of their own, and `--report` changes no result.

use std::time::{Duration, Instant};

use jasmc_analysis::{Outcome, Request, Status};
use jasmc_executor::{Executor, Settings};

use crate::model::Experiment;

const MOST_RUNS: u64 = 20_000;
const MOST_TIME: Duration = Duration::from_secs(2);

/// The outcomes, with a distribution for each reward that plain runs have estimated.
pub(crate) fn added(
    mut outcomes: Vec<Outcome>,
    experiment: &Experiment,
    options: &Request,
) -> Vec<Outcome> {
    for (outcome, &property) in outcomes.iter_mut().zip(&experiment.properties) {
        let is_plain = outcome.optimum.is_none() && options.rare.method.is_none();
        let is_lacking = outcome.status == Status::Done && outcome.distribution.is_empty();
        if !(is_plain && is_lacking && outcome.runs > 0 && experiment.is_reward(property)) {
            continue;
        }
        let settings = jasmc_analysis::RunSettings {
            cdf: true,
            runs: Some(outcome.runs.min(MOST_RUNS)),
            width: None,
            relative: false,
            confidence: Some(options.settings.confidence_or_default()),
            statistics: None,
            ..options.settings.clone()
        };
        let mut options = Request { settings, ..options.clone() };
        options.search.recorder = None;
        let deadline = Some(Instant::now() + MOST_TIME);
        let Ok(executor) = Executor::new(Settings { deadline, ..Settings::with_threads(1) }) else {
            continue;
        };
        let alone = Experiment { properties: vec![property], ..experiment.clone() };
        if let Some(found) = alone.analyse(&options, executor).pop() {
            outcome.distribution = found.distribution;
        }
    }
    outcomes
}
