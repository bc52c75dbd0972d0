//! The search for a scheduler of a model with clocks: on an MDP that stands for a timed automaton,
//! and otherwise on the model itself.

use std::sync::Arc;

use jasmc_sim::{Abstracted, Abstraction, SchedulerClass};

use super::search::search;
use super::timed::Measure;
use crate::estimator::{Estimation, Estimator, Failure, Screening, Start};
use crate::initial::Valuation;
use crate::search::{Mode, SchedulerSearch, abstraction};
use crate::timed::timelocks;
use crate::{Datum, Outcome};

/// The part of the time for a look at timelocks.
const LOOK_TIME: f64 = 0.05;

pub(super) struct Scheduled {
    measure: Measure,
    /// What is searched, or why it is the model itself.
    mdp: Result<Abstracted, Option<String>>,
    search: SchedulerSearch,
}

impl Scheduled {
    pub fn new(measure: Measure) -> Result<Self, Failure> {
        let Measure { network, optimum, objective, settings, timed, .. } = &measure;
        if timed.abstraction.is_none()
            && (timed.class.is_some() || measure.search.mode == Mode::Uniform)
        {
            return Self::concrete(measure, None);
        }
        let kind = (timed.abstraction, timed.delays);
        match abstraction(network, (*optimum, objective), kind, &measure.search) {
            Ok(mdp) => {
                let network = Arc::new(mdp.network.clone());
                let search = search(
                    &network,
                    *optimum,
                    &mdp.objective,
                    settings,
                    &measure.search,
                    &measure.rare,
                )?;
                Ok(Self { measure, mdp: Ok(mdp), search })
            }
            Err(reason) => Self::concrete(measure, Some(reason.to_string())),
        }
    }

    /// Searches on the model itself. `reason` is why no abstraction can be used.
    fn concrete(measure: Measure, reason: Option<String>) -> Result<Self, Failure> {
        let mut settings = measure.settings.clone();
        if let Some(reason) = reason.as_ref().filter(|_| measure.timed.abstraction.is_some()) {
            return Err(Failure::unsupported(reason));
        }
        settings.timing.refuse_choices = false;
        settings.timing.forfeit = (measure.search.mode != Mode::Uniform).then_some(measure.optimum);
        let search = search(
            &measure.network,
            measure.optimum,
            &measure.objective,
            &settings,
            &measure.search,
            &measure.rare,
        )?;
        Ok(Self { measure, mdp: Err(reason), search })
    }

    fn describe(&self, outcome: &mut Outcome) {
        let settings = &self.measure.settings;
        let mut add = |label, name: &str| outcome.add_detail(label, Datum::Text(name.into()));
        match &self.mdp {
            Ok(mdp) => add("Abstraction", abstraction_name(mdp.abstraction)),
            Err(_) if self.measure.search.mode == Mode::Uniform => {}
            Err(reason) => {
                let class: SchedulerClass = settings.timing.class;
                add("Scheduler class", &format!("{class:?}"));
                if let Some(reason) = reason {
                    outcome.add_diagnostic("No abstraction", Datum::Text(reason.clone()));
                }
                if class.sees_the_future() {
                    let note = "Schedulers of this class see the future: they know when clocks \
                                will expire, which a real controller may not.";
                    outcome.notes.push(note.into());
                }
            }
        }
    }
}

impl Estimator for Scheduled {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        if self.mdp.is_ok() && estimation.start.state().is_none() {
            let reason = "an abstraction needs one initial state at a time".to_owned();
            *self = Self::concrete(self.measure.clone(), Some(reason))?;
        }
        let look = estimation.clone().with_time_share(LOOK_TIME);
        let timelocks = self.measure.timelocks(timelocks::Extent::LOOK, &look)?;
        let mut outcome = match (&self.mdp, estimation.start) {
            (Ok(mdp), Start::State(state)) => {
                self.search.estimate(&estimation.clone().in_state(&mdp.start(state)))?
            }
            _ => self.search.estimate(estimation)?,
        };
        self.describe(&mut outcome);
        if let Some(count) = timelocks {
            count.report("runs with random choices", &mut outcome);
            if outcome.optimum.is_some() {
                let note = "A run in which time stops counts against its scheduler.";
                outcome.notes.push(note.into());
            }
        }
        Ok(outcome)
    }

    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        let Ok(mdp) = &self.mdp else { return self.search.screen(states, estimation) };
        let states: Vec<Valuation> = states.iter().map(|state| mdp.start(state)).collect();
        let first = states.first().map_or(&[][..], Vec::as_slice);
        self.search.screen(&states, &estimation.clone().in_state(first))
    }
}

pub(super) fn abstraction_name(abstraction: Abstraction) -> &'static str {
    match abstraction {
        Abstraction::Regions => "regions",
        Abstraction::Zones => "zones",
        Abstraction::Digital => "digital clocks",
    }
}
