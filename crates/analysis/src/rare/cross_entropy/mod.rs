//! Importance sampling, with parameters from the cross-entropy method.
//!
//! Runs follow a tilted model in which the event is common, and each counts with its likelihood
//! ratio. The tilt is fixed before the runs of the estimate are made, so that is unbiased.

pub(super) mod factors;
pub(super) mod sampling;
mod settings;
pub(super) mod table;

use jasmc_network::Optimum;

use self::factors::{Family, Learnt, fitting_kind};
pub use self::settings::*;
use self::table::{Budget, Table};
use super::Subject;
use super::pilots::{self, Pilot};
use crate::estimator::{Estimation, Estimator, Failure};
use crate::{Outcome, RunSettings};

/// The steps of learning from one start, and of the pilot after it.
const LEARNING_STEPS: u64 = 1 << 28;
const PILOT_STEPS: u64 = 1 << 24;
/// The same for a second opinion.
const BRIEF_STEPS: [u64; 2] = [1 << 21, 1 << 19];
/// The searches for first factors, which can end in different ways to the event: at least, and
/// while they are cheap.
const STARTS: u64 = 2;
const MOST_STARTS: u64 = 4;
/// The steps of going on to factors for each state, and of their pilot.
const REFINING_STEPS: u64 = 1 << 22;
/// Such factors make a step dearer, so they must divide the variance times steps by this much.
const LEAST_GAIN: f64 = 3.0;

pub(super) struct CrossEntropy {
    subject: Subject,
    /// An error if only a table can serve.
    family: Result<Family, Failure>,
}

/// Whether the options leave room for a table of states.
pub(super) fn allows_table(settings: &RunSettings) -> bool {
    let TiltSettings { kind, factors, rounds, is_saved } = &settings.rare.tilt;
    kind.is_none_or(|kind| kind == TiltKind::States)
        && factors.is_empty()
        && rounds.is_none()
        && !is_saved
}

/// The estimate from a table of states. With an optimum, the table resolves the choices.
pub(super) fn by_table(
    subject: &Subject,
    optimum: Option<Optimum>,
    budget: Budget,
    estimation: &Estimation,
) -> Result<Outcome, Failure> {
    let preparation = estimation.branch_at("phase", u64::MAX).with_time_share(0.7);
    Table::new(subject, optimum, estimation)?.solve(budget, &preparation)?.estimate(estimation)
}

/// Learns from several starts, and makes a pilot for each that saw the event.
pub(super) fn candidates(
    family: &Family,
    estimation: &Estimation,
    [learning, piloting]: [u64; 2],
) -> Result<Vec<(Learnt, Pilot)>, Failure> {
    let (starts, mut found, mut spent) =
        (if family.searches() { MOST_STARTS } else { 1 }, Vec::new(), 0);
    for start in 0..starts {
        if start >= STARTS && spent > piloting {
            break;
        }
        let estimation = estimation
            .branch_at("phase", start)
            .with_time_share(1.0 / STARTS.min(starts - start) as f64);
        let learning_request = estimation.branch_at("phase", 0).with_time_share(0.7);
        let Some(learnt) = family.learn(&learning_request, learning, start == 0)? else { break };
        let tally =
            family.pilot(&learnt, &estimation.branch_at("phase", 1), piloting)?.unwrap_or_default();
        spent += learnt.steps + tally.steps;
        let mut pilot = Pilot::new(format!("Tilt {}", family.kind.name()), &tally);
        pilot.is_unsettled = !learnt.is_settled;
        found.push((learnt, pilot));
    }
    Ok(found)
}

/// Factors for each state that do clearly better than general ones with this pilot.
fn refined(
    family: &Family,
    (learnt, pilot): (&Learnt, &Pilot),
    estimation: &Estimation,
) -> Result<Option<(Learnt, Pilot)>, Failure> {
    let learning = estimation.branch_at("phase", 0).with_time_share(0.7);
    let Some(finer) = family.refine(learnt, &learning, REFINING_STEPS)? else { return Ok(None) };
    let tally = family
        .pilot(&finer, &estimation.branch_at("phase", 1), REFINING_STEPS)?
        .unwrap_or_default();
    let own = Pilot::new("Tilt States".into(), &tally);
    Ok((own.is_convincing() && LEAST_GAIN * own.cost < pilot.cost).then_some((finer, own)))
}

/// A second opinion from a small table, if the states fit one.
pub(super) fn table_pilot(subject: &Subject, estimation: &Estimation) -> Option<Pilot> {
    let mut table = Table::new(subject, None, estimation).ok()?;
    let tally = table.solve(Budget::GLANCE, estimation).ok()?.pilot(estimation).ok()?;
    Some(Pilot::new("Tilt States".into(), &tally))
}

/// Second opinions from briefly learnt tilts.
pub(super) fn tilt_pilots(
    subject: &Subject,
    estimation: &Estimation,
) -> Result<Vec<Pilot>, Failure> {
    let found = Family::new(subject, fitting_kind(subject), &estimation.settings)
        .and_then(|family| candidates(&family, estimation, BRIEF_STEPS));
    match found {
        Err(Failure::Unsupported(_)) => Ok(Vec::new()),
        found => Ok(found?.into_iter().map(|candidate| candidate.1).collect()),
    }
}

impl CrossEntropy {
    pub fn new(subject: Subject, settings: &RunSettings) -> Result<Self, Failure> {
        let kind = settings.rare.tilt.kind.unwrap_or_else(|| fitting_kind(&subject));
        match Family::new(&subject, kind, settings) {
            Err(failure) if !allows_table(settings) => Err(failure),
            family => Ok(Self { subject, family }),
        }
    }

    fn by_table(&self, budget: Budget, estimation: &Estimation) -> Result<Outcome, Failure> {
        by_table(&self.subject, None, budget, estimation)
    }
}

impl Estimator for CrossEntropy {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let Ok(family) = &self.family else { return self.by_table(Budget::LARGE, estimation) };
        let may_tabulate = allows_table(&estimation.settings);
        let first = if estimation.settings.rare.tilt.kind.is_some() {
            Budget::LARGE
        } else {
            Budget::SMALL
        };
        if may_tabulate && let Ok(outcome) = self.by_table(first, estimation) {
            return Ok(outcome);
        }
        let preparation = estimation.branch_at("phase", 1).with_time_share(0.5);
        let found = candidates(family, &preparation, [LEARNING_STEPS, PILOT_STEPS])?;
        let (mut learnt, mut pilots): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let mut best = pilots::best(&pilots);
        if may_tabulate
            && first == Budget::SMALL
            && best.is_none_or(|best| !pilots[best].is_convincing())
            && let Ok(outcome) = self.by_table(Budget::LARGE, estimation)
        {
            return Ok(outcome);
        }
        if may_tabulate
            && family.kind != TiltKind::States
            && let Some(at) = best.filter(|&at| pilots[at].is_convincing())
            && let Some((finer, pilot)) = refined(
                family,
                (&learnt[at], &pilots[at]),
                &estimation.branch_at("phase", 3).with_time_share(0.3),
            )?
        {
            learnt.push(finer);
            pilots.push(pilot);
            best = pilots::best(&pilots);
        }
        let chosen = best.or((!learnt.is_empty()).then_some(0)).map(|at| learnt.swap_remove(at));
        let is_tilted = chosen.is_some();
        if !may_tabulate {
            pilots.extend(table_pilot(
                &self.subject,
                &estimation.branch_at("phase", 2).with_time_share(0.3),
            ));
        }
        let mut outcome =
            family.estimate(&chosen.unwrap_or_else(|| family.untilted()), estimation)?;
        if !is_tilted {
            let warning = "No tilt was found under which runs see the event, so none was used.";
            outcome.warnings.push(warning.into());
        }
        pilots::cross_check(&mut outcome, &pilots, &self.subject, estimation);
        if !outcome.warnings.is_empty() {
            outcome.notes.push("--rare Auto also tries the other methods.".into());
        }
        Ok(outcome)
    }
}
