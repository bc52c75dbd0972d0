//! A model with choices. A search by plain runs is blind to a rare event, but a table is not.

use std::sync::Arc;

use jasmc_network::{Network, Objective, Optimum};
use jasmc_sim::Scheduler;

use crate::estimator::{Estimation, Estimator, Failure, Screening};
use crate::initial::Valuation;
use crate::rare::cross_entropy::table::Budget;
use crate::rare::cross_entropy::{allows_table, by_table};
use crate::rare::{RareMethod, Subject};
use crate::search::{Mode, SearchSettings};
use crate::{Outcome, RunSettings};

struct TableFirst {
    subject: Subject,
    optimum: Optimum,
    search: Box<dyn Estimator>,
}

/// Whether the options let one table both choose and tilt.
pub(crate) fn tries_table_first(settings: &RunSettings) -> bool {
    let tilts = matches!(settings.rare.method, Some(RareMethod::Auto | RareMethod::CrossEntropy));
    let SearchSettings { mode, observed, replay, recorder, .. } = &settings.search;
    let is_free =
        *mode == Mode::Auto && observed.is_none() && replay.is_none() && recorder.is_none();
    tilts && is_free && allows_table(settings) && !super::needs_plain_runs(settings)
}

/// Lets a table of states resolve the choices where the options allow it and one can be made, and
/// leaves them to `search` otherwise.
pub(crate) fn table_before(
    search: Box<dyn Estimator>,
    network: &Arc<Network>,
    (optimum, objective): (Optimum, &Objective),
    settings: &RunSettings,
) -> Box<dyn Estimator> {
    if !tries_table_first(settings) {
        return search;
    }
    let task = settings.task(vec![objective.clone()]);
    let subject = Subject { network: Arc::clone(network), task, scheduler: Scheduler::default() };
    Box::new(TableFirst { subject, optimum, search })
}

impl Estimator for TableFirst {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let found = by_table(&self.subject, Some(self.optimum), Budget::LARGE, estimation);
        let Ok(mut outcome) = found else { return self.search.estimate(estimation) };
        if estimation.settings.rare.method == Some(RareMethod::Auto) {
            super::explain(&mut outcome, super::TABLE, super::BY_TABLE);
        }
        Ok(outcome)
    }

    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.search.screen(states, estimation)
    }
}
