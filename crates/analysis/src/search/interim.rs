//! Estimates of the best scheduler so far, for a search that may be interrupted at any moment.

use jasmc_network::Objective;

use super::found::Found;
use super::trials::Trials;
use crate::estimator::{Estimation, Estimator, Failure};
use crate::plain::Plain;
use crate::sampler::Sampler;
use crate::{Outcome, RunSettings, Status};

/// The part of the risk for all short estimates. The rest is for those that stop for time, which
/// must be as narrow as asked.
const SHORT_RISK: f64 = 0.2;

/// Estimates from fresh runs whose risks add up to that of the call. So they hold together, and
/// the one with the best bound may be reported.
#[derive(Default)]
pub(super) struct Interim {
    short_ones: u64,
    full_ones: u64,
    pub best: Option<(Found, Outcome)>,
}

/// The shares for 1, 2, 3 and so on add up to 1.
fn share(number: u64) -> f64 {
    1.0 / (number * (number + 1)) as f64
}

impl Interim {
    /// Estimates from a fixed number of runs.
    pub fn estimate(
        &mut self,
        trials: &mut Trials,
        found: Found,
        runs: u64,
    ) -> Result<(), Failure> {
        if matches!(trials.programs.objective, Objective::LongRun(_)) {
            return Ok(());
        }
        self.short_ones += 1;
        let mut estimation = trials.estimation.branch_at("short estimate", self.short_ones);
        (estimation.threshold, estimation.budget) = (None, None);
        estimation.settings = RunSettings {
            runs: Some(runs),
            width: None,
            statistics: None,
            prior: None,
            max_run_length: Some(trials.account.run_length),
            max_run_length_as_end: true,
            ..estimation.settings
        };
        let estimation = estimation.with_risk_share(SHORT_RISK * share(self.short_ones));
        let sampler = Sampler::new(trials.programs.under(&found.strategy)?);
        let (network, objective) = (&trials.programs.network, &trials.programs.objective);
        let estimate = Plain::new(network, objective, sampler).estimate(&estimation)?;
        trials.account.other_work +=
            estimate.steps + trials.account.cost_of_deciding(&found.strategy, estimate.steps);
        if estimate.status == Status::Done {
            let threshold = trials.estimation.threshold.zip(estimate.interval);
            let verdict = threshold.map(|(threshold, interval)| threshold.verdict(interval));
            self.offer(trials.programs.sign(), found, Outcome { verdict, ..estimate });
        }
        Ok(())
    }

    /// The number of a further estimate with all the precision that is asked for.
    pub fn begin_full(&mut self) -> u64 {
        self.full_ones += 1;
        self.full_ones
    }

    /// What is asked of the full estimate with this number.
    pub fn full<'a>(estimation: &Estimation<'a>, number: u64) -> Estimation<'a> {
        let estimation = estimation.branch_at("full estimate", number);
        estimation.with_risk_share((1.0 - SHORT_RISK) * share(number))
    }

    /// Keeps an estimate unless the one before gives a better bound on the optimum.
    pub fn offer(&mut self, sign: f64, found: Found, estimate: Outcome) {
        let Some(interval) = estimate.interval else { return };
        let bound = |it: crate::Interval| (sign * it.lower).min(sign * it.upper);
        let is_superseded = |(old, best): &(Found, Outcome)| {
            old.number == found.number && best.runs < estimate.runs
                || best.interval.is_none_or(|old| bound(old) <= bound(interval))
        };
        if self.best.as_ref().is_none_or(is_superseded) {
            self.best = Some((found, estimate));
        }
    }
}
