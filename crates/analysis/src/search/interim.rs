//! An estimate of the best scheduler so far, for a search that is interrupted.

use jasmc_network::Objective;

use super::arena::Arena;
use super::strategy::Strategy;
use crate::estimator::Failure;
use crate::sampler::Sampler;
use crate::{Outcome, RunSettings, Status};

/// The latest of a series of estimates from fresh runs. Their risks add up to that of the request,
/// so it holds whenever the interrupt comes.
#[derive(Clone, Default)]
pub(super) struct Interim {
    made: u64,
    pub latest: Option<(Strategy, Outcome)>,
}

impl Interim {
    pub fn estimate(
        &mut self,
        arena: &mut Arena,
        strategy: &Strategy,
        runs: u64,
    ) -> Result<(), Failure> {
        if matches!(arena.programs.objective, Objective::LongRun(_)) {
            return Ok(());
        }
        self.made += 1;
        let seed = arena.fresh_seed();
        let mut estimation = arena.estimation.branch_at("phase", seed);
        let confidence = estimation.settings.confidence_or_default();
        estimation.threshold = None;
        estimation.settings = RunSettings {
            runs: Some(runs),
            width: None,
            statistics: None,
            prior: None,
            max_run_length: Some(arena.allowance),
            max_run_length_as_end: true,
            ..estimation.settings
        };
        let estimation = estimation.with_risk_share(1.0 / ((self.made + 1) * self.made) as f64);
        let sampler = Sampler::new(arena.programs.under(strategy)?);
        let outcome =
            crate::plan::direct(&arena.programs.network, &arena.programs.objective, sampler)
                .estimate(&estimation)?;
        arena.total.runs += outcome.runs;
        arena.total.steps += outcome.steps;
        if outcome.status == Status::Done {
            let threshold = arena.estimation.threshold.zip(outcome.interval);
            let verdict = threshold.map(|(threshold, interval)| threshold.verdict(interval));
            let outcome = Outcome { status: Status::Interrupted, confidence, verdict, ..outcome };
            self.latest = Some((strategy.clone(), outcome));
        }
        Ok(())
    }
}
