//! `--rare Auto`: the method that does best in pilot runs makes the estimate, on fresh runs.
//!
//! The cheap answers are tried first: plain simulation if the event is not rare, then a small table
//! of states. Next the tilts and splitting have pilots, and a large table is the last resort.

mod plain;

use std::sync::Arc;

use jasmc_network::Objective;
use jasmc_sim::Simulator;

use super::cross_entropy::factors::{Family, fitting_kind};
use super::cross_entropy::table::Budget;
use super::cross_entropy::{TiltKind, allows_table, by_table, candidates};
use super::pilots::{self, Pilot};
use super::splitting::Splitting;
use super::{SplittingMethod, Subject};
use crate::estimator::{Estimation, Estimator, Failure, Screening};
use crate::initial::Valuation;
use crate::plan::direct;
use crate::range::value_range;
use crate::sampler::Sampler;
use crate::{Datum, Outcome, RunSettings, Statistics};

/// No other method is tried if plain simulation needs fewer steps than this.
const FEW_STEPS: f64 = 3e7;
/// The steps of learning a tilt from one start, and of a pilot.
const LEARNING_STEPS: u64 = 1 << 25;
const PILOT_STEPS: u64 = 1 << 23;
/// The steps of building levels and of a pilot on them, together.
const SPLITTING_STEPS: u64 = 1 << 23;
/// A large table is tried if the best method's variance times steps is above this.
const HIGH_COST: f64 = 1e6;
/// The part of the time for the pilots of the tilts and of splitting.
const PILOT_TIME: f64 = 0.4;
/// The part of the rest for a large table.
const TABLE_TIME: f64 = 0.6;

const PLAIN: &str = "Plain simulation";
const SPLITTINGS: [(&str, SplittingMethod); 2] =
    [("RESTART", SplittingMethod::Restart), ("Fixed effort", SplittingMethod::FixedEffort)];
const TABLE: &str = "Tilt States";
const BY_TABLE: &str = "the states that matter fit a table, under whose tilt runs hardly vary";

/// Makes the estimate with a method that had a pilot.
type Finisher<'a> = Box<dyn FnOnce(&Estimation) -> Result<Outcome, Failure> + 'a>;

pub(super) struct Auto {
    subject: Subject,
    simulator: Simulator,
    plain: Box<dyn Estimator>,
}

/// Whether the options ask for what only unweighted runs can give.
fn needs_plain_runs(settings: &RunSettings) -> bool {
    settings.cdf
        || settings.quantile.is_some()
        || settings.statistics.is_some_and(|it| it != Statistics::ChowRobbins)
}

fn explain(outcome: &mut Outcome, method: &str, reason: &str) {
    outcome.add_detail("Chosen method", Datum::Text(method.into()));
    outcome.notes.push(format!("{method} was chosen because {reason}."));
}

/// `None` for a method that does not apply. A fault of the model remains one.
fn applicable<T>(result: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match result {
        Err(Failure::Unsupported(_)) => Ok(None),
        result => result.map(Some),
    }
}

impl Auto {
    pub fn new(subject: Subject, settings: &RunSettings) -> Result<Self, Failure> {
        let simulator = subject.simulator(settings)?;
        let plain = direct(&subject.network, subject.objective(), Sampler::new(simulator.clone()));
        Ok(Self { subject, simulator, plain })
    }

    fn plainly(&mut self, estimation: &Estimation, reason: &str) -> Result<Outcome, Failure> {
        let mut outcome = self.plain.estimate(estimation)?;
        explain(&mut outcome, PLAIN, reason);
        Ok(outcome)
    }

    fn by_table(&self, budget: Budget, estimation: &Estimation) -> Option<Outcome> {
        let is_open = allows_table(&estimation.settings) && estimation.executor.halted().is_none();
        let table = is_open.then(|| by_table(&self.subject, None, budget, estimation));
        let mut outcome = table?.ok()?;
        explain(&mut outcome, TABLE, BY_TABLE);
        Some(outcome)
    }

    /// The pilots of the tilts whose factors are learnt from runs.
    fn tilts(&self, estimation: &Estimation) -> Result<Vec<(Pilot, Finisher<'static>)>, Failure> {
        let mut kinds = vec![fitting_kind(&self.subject), TiltKind::Commands];
        kinds.dedup();
        let mut rivals = Vec::new();
        for (position, &kind) in kinds.iter().enumerate() {
            if estimation.executor.halted().is_some() {
                break;
            }
            let Some(family) = applicable(Family::new(&self.subject, kind, &estimation.settings))?
            else {
                continue;
            };
            let (family, share) = (Arc::new(family), 1.0 / (kinds.len() - position) as f64);
            let estimation = estimation.branch_at("phase", kind as u64).with_time_share(share);
            for (learnt, pilot) in candidates(&family, &estimation, [LEARNING_STEPS, PILOT_STEPS])?
            {
                let family = Arc::clone(&family);
                let finish = move |estimation: &Estimation| family.estimate(&learnt, estimation);
                rivals.push((pilot, Box::new(finish) as Finisher));
            }
            if rivals.iter().any(|rival: &(Pilot, _)| rival.0.is_convincing()) {
                break;
            }
        }
        Ok(rivals)
    }

    /// The pilots of splitting. RESTART is the cheaper, and fixed effort has the lighter tail.
    fn splittings(
        &self,
        estimation: &Estimation,
        steps: u64,
    ) -> Result<Vec<(Pilot, Finisher<'static>)>, Failure> {
        let mut rivals = Vec::new();
        for (position, (name, method)) in SPLITTINGS.into_iter().enumerate() {
            if estimation.executor.halted().is_some() {
                break;
            }
            let share = 1.0 / (SPLITTINGS.len() - position) as f64;
            let estimation = estimation.branch_at("phase", position as u64).with_time_share(share);
            let mut splitting = Splitting::new(self.subject.clone(), method);
            let Some(tally) = applicable(splitting.pilot(&estimation, steps))? else {
                break;
            };
            let pilot = Pilot::new(name.into(), &tally);
            // The next method would have the same levels, or is not needed.
            let is_last = tally.values().runs() == 0 || pilot.is_convincing();
            let finish = move |estimation: &Estimation| splitting.estimate(estimation);
            rivals.push((pilot, Box::new(finish) as Finisher));
            if is_last {
                break;
            }
        }
        Ok(rivals)
    }

    /// A long-run average that plain runs hardly see. No tilt without a table covers it.
    fn long_run(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        if let Some(outcome) = self.by_table(Budget::LARGE, estimation) {
            return Ok(outcome);
        }
        let (name, method) = SPLITTINGS[0];
        match applicable(Splitting::new(self.subject.clone(), method).estimate(estimation))? {
            Some(mut outcome) => {
                explain(&mut outcome, name, "no other method takes a rare long-run average");
                Ok(outcome)
            }
            None => self.plainly(estimation, "no other method applies"),
        }
    }
}

impl Estimator for Auto {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let objective = self.subject.objective();
        if needs_plain_runs(&estimation.settings)
            || value_range(&self.subject.network, objective).lower < 0.0
        {
            return self.plainly(estimation, "no other method gives what is asked for");
        }
        if estimation.executor.halted().is_some() {
            return self.plain.estimate(estimation);
        }
        let tally =
            plain::pilot(&self.simulator, &estimation.branch_at("phase", 1).with_time_share(0.1))?;
        let is_cheap = plain::steps_needed(&tally, estimation) < FEW_STEPS;
        // The pilot of a reward cannot show that no rare path dominates it.
        if is_cheap && objective.is_probability() || tally.values().infinite() > 0 {
            return self.plainly(estimation, "it needs few runs for the width that is asked for");
        }
        if let Some(outcome) = self.by_table(Budget::SMALL, estimation) {
            return Ok(outcome);
        }
        if matches!(objective, Objective::LongRun(_)) && !is_cheap {
            return self.long_run(estimation);
        }
        let piloting = estimation.branch_at("phase", 2).with_time_share(PILOT_TIME);
        let mut rivals = Vec::new();
        if objective.is_probability() {
            rivals = self.splittings(
                &piloting.branch_at("phase", u64::MAX).with_time_share(0.3),
                SPLITTING_STEPS,
            )?;
        }
        let is_seen = rivals.iter().any(|rival| rival.0.saw_event());
        rivals.extend(self.tilts(&piloting.clone().with_time_share(0.8))?);
        let is_convinced = rivals.iter().any(|rival| rival.0.is_convincing());
        if objective.is_probability() && !is_seen && !is_convinced {
            rivals.retain(|rival| rival.0.saw_event());
            rivals.extend(
                self.splittings(&piloting.branch_at("phase", u64::MAX - 1), 8 * SPLITTING_STEPS)?,
            );
        }
        let (mut pilots, mut finishers): (Vec<_>, Vec<_>) = rivals.into_iter().unzip();
        pilots.push(Pilot::new(PLAIN.into(), &tally));
        let best = pilots::best(&pilots);
        let is_good = |at: usize| pilots::is_trusted(&pilots, at) && pilots[at].cost < HIGH_COST;
        if !best.is_some_and(is_good)
            && let Some(mut outcome) =
                self.by_table(Budget::LARGE, &estimation.clone().with_time_share(TABLE_TIME))
        {
            outcome.tables.push(pilots::table(&pilots, None));
            return Ok(outcome);
        }
        let plain = pilots.len() - 1;
        let chosen =
            best.filter(|_| !is_cheap || !pilots::is_trusted(&pilots, plain)).unwrap_or(plain);
        let finished =
            (chosen < plain).then(|| applicable(finishers.swap_remove(chosen)(estimation)));
        let reason = pilots::reason(&pilots, chosen);
        let (mut outcome, chosen) = match finished.transpose()?.flatten() {
            Some(mut outcome) => {
                explain(&mut outcome, &pilots[chosen].method, reason);
                (outcome, chosen)
            }
            None if chosen == plain => (self.plainly(estimation, reason)?, plain),
            None => (self.plainly(estimation, "the best method could not finish")?, plain),
        };
        pilots::cross_check(&mut outcome, &pilots, &self.subject, estimation);
        outcome.tables.push(pilots::table(&pilots, Some(chosen)));
        Ok(outcome)
    }

    /// Plain runs tell the states apart, unless they see nothing.
    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.plain.screen(states, estimation)
    }
}
