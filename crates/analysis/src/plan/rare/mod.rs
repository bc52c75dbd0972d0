//! The choice among the methods for rare events. [`Selection::choose`] is the manual's table.

mod complement;
mod toolbox;

use jasmc_network::Objective;

use self::complement::EitherSide;
use self::toolbox::{Candidate, Toolbox};
use crate::estimator::{Estimation, Estimator, Failure, Screening};
use crate::initial::Valuation;
use crate::rare::{
    Audit, Pilot, RareMethod, RareSettings, SplittingMethod, Stopping, Subject, fitting_kind,
    plain_steps_needed,
};
use crate::{Datum, Outcome, Statistics, Status, TiltKind};

/// No other method is tried if plain simulation needs fewer steps: a third of a second, which the
/// pilots would take too.
const FEW_STEPS: f64 = 3e7;
/// The steps of a table: for a second opinion, in less time than the pilots of the other methods
/// take, and as the last resort, in some seconds.
const TINY_TABLE: u64 = 1 << 24;
const SMALL_TABLE: u64 = 1 << 26;
const LARGE_TABLE: u64 = 1 << 31;
/// A large table is tried if the best method's variance times steps is above this, so that an
/// estimate to 10% would take about as long as the table.
const HIGH_COST: f64 = 1e6;
/// The steps of preparing a method and of its pilot, where several compete. Each pair takes a few
/// tenths of a second.
const TILT_TRIAL: [u64; 2] = [1 << 25, 1 << 23];
const SPLITTING_TRIAL: [u64; 2] = [1 << 22, 1 << 22];
const LONGER_SPLITTING_TRIAL: [u64; 2] = [1 << 25, 1 << 25];
const PLAIN_PILOT: u64 = 1 << 22;
/// A method that the user names is given up after these steps of preparing, some seconds.
const FULL_PREPARATION: u64 = 1 << 29;
/// The steps of the search for what splitting would miss, which is for single unlikely steps.
const SPLITTING_AUDIT: u64 = 1 << 19;
/// Each stage of the choice gets this part of a budget, since most choices take two long ones.
const STAGES: u64 = 2;
/// A stage with fewer steps does not pay for compiling its program.
const LEAST_STAGE: u64 = 1 << 21;

const TABLE_FITS: &str = "the states that matter fit into memory, and their values give a change of \
                          measure under which runs hardly vary";

/// The estimator for a measure whose event may be rare. Without a method in the settings it is
/// `Auto`. `has_solver` tells whether the numerical engine works on the same states, which makes a
/// large table needless. Nothing is compiled until it is needed.
pub(crate) fn estimator(
    subject: Subject,
    settings: &RareSettings,
    has_solver: bool,
) -> Box<dyn Estimator> {
    let new =
        |subject| RareEvent { toolbox: Toolbox::new(subject, settings), has_solver, choice: None };
    let direct = new(subject.clone());
    // A scheduler's loss by stopping time is compiled for one side.
    if !subject.objective().is_probability() || subject.task.timing.forfeit.is_some() {
        return Box::new(direct);
    }
    let opposite = new(complement::of(&subject));
    Box::new(EitherSide { direct, opposite })
}

/// The method that makes the estimate.
struct Choice {
    candidate: Candidate,
    audit: Audit,
    /// Why, as a clause. `None` if the user named it.
    reason: Option<String>,
    /// Whether a large table would be better, and the budget was too small to try one.
    awaits_table: bool,
}

struct RareEvent {
    toolbox: Toolbox,
    has_solver: bool,
    /// With the seed and the half-widths that it is for.
    choice: Option<((u64, [f64; 2]), Choice)>,
}

impl Estimator for RareEvent {
    fn estimate(&mut self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let key = (estimation.settings.seed, [0.0, 1.0].map(|it| estimation.half_width_at(it)));
        let is_known_start = self.toolbox.begin(estimation);
        let known = self.choice.take().filter(|it| is_known_start && it.0 == key);
        let mut selection = Selection::new(&mut self.toolbox, estimation, self.has_solver);
        let choice = match known {
            Some((_, choice)) => selection.reconsider(choice)?,
            None => selection.choose()?,
        };
        let Some(choice) = choice else { return selection.unfinished() };
        let Choice { candidate, audit, reason, .. } = &self.choice.insert((key, choice)).1;
        let mut outcome = self.toolbox.estimate(*candidate, estimation, audit)?;
        let name = self.toolbox.name(*candidate);
        outcome.notes.extend(reason.iter().map(|it| format!("{name} was chosen because {it}.")));
        if self.toolbox.method() == RareMethod::Auto {
            if audit.pilots.len() > 1 {
                let chosen = audit.pilots.iter().position(|pilot| pilot.method == name);
                outcome.tables.push(Pilot::table(&audit.pilots, chosen));
            }
            outcome.add_detail("Chosen method", Datum::Text(name));
        } else if !outcome.warnings.is_empty() {
            outcome.notes.push("--rare Auto also tries the other methods.".into());
        }
        Ok(outcome)
    }

    /// Plain runs tell the states apart, unless they see nothing.
    fn screen(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Screening, Failure> {
        self.toolbox.plain(&estimation.settings)?.screen(states, estimation)
    }
}

/// One attempt to choose, within a budget.
struct Selection<'a> {
    toolbox: &'a mut Toolbox,
    estimation: &'a Estimation<'a>,
    has_solver: bool,
    awaits_table: bool,
    /// Whether the budget cut a stage short, so that a later attempt can do better.
    is_trimmed: bool,
    candidates: Vec<Candidate>,
    pilots: Vec<Pilot>,
}

type Decision = Result<Option<Choice>, Failure>;

impl<'a> Selection<'a> {
    fn new(toolbox: &'a mut Toolbox, estimation: &'a Estimation<'a>, has_solver: bool) -> Self {
        let (awaits_table, is_trimmed, candidates, pilots) = Default::default();
        Self { toolbox, estimation, has_solver, awaits_table, is_trimmed, candidates, pilots }
    }

    /// An earlier choice, unless a greater budget now suffices for the table that it waits for.
    fn reconsider(&mut self, choice: Choice) -> Decision {
        if choice.awaits_table && self.has_large_table()? {
            return self.take(Candidate::Table, TABLE_FITS);
        }
        Ok(Some(Choice { awaits_table: self.awaits_table, ..choice }))
    }

    /// `None` if the budget or the time does not suffice.
    fn choose(&mut self) -> Decision {
        match self.toolbox.method() {
            RareMethod::Auto => self.auto(),
            RareMethod::CrossEntropy => self.importance_sampling(),
            RareMethod::Splitting(method) => self.splitting(method, None),
        }
    }

    fn auto(&mut self) -> Decision {
        let (subject, settings) = (self.toolbox.subject.clone(), &self.estimation.settings);
        let needs_plain_runs = settings.quantile.is_some()
            || settings.cdf
            || settings.statistics.is_some_and(|it| it != Statistics::ChowRobbins);
        if needs_plain_runs || subject.range().lower < 0.0 {
            return self.take(Candidate::Plain, "no other method gives what is asked for");
        }
        self.try_out(Candidate::Plain, [0, PLAIN_PILOT], 0.1)?;
        let (plain, is_probability) = (&self.pilots[0].tally, subject.objective().is_probability());
        let is_cheap = plain_steps_needed(plain, self.estimation) < FEW_STEPS;
        // The pilot of a reward cannot show that no rare path dominates it.
        if is_cheap && is_probability || plain.values().infinite() > 0 {
            return self
                .take(Candidate::Plain, "it needs few runs for the width that is asked for");
        }
        if self.has_small_table()? {
            return self.take(Candidate::Table, TABLE_FITS);
        }
        if self.grant(LEAST_STAGE) < LEAST_STAGE {
            return Ok(None);
        }
        if matches!(subject.objective(), Objective::LongRun(_)) {
            return match () {
                () if is_cheap => self.take(Candidate::Plain, "plain runs often earn the reward"),
                () if self.has_large_table()? => self.take(Candidate::Table, TABLE_FITS),
                () => self
                    .splitting(SplittingMethod::Restart, Some("plain runs hardly earn the reward")),
            };
        }
        // RESTART is the cheaper way to split, and fixed effort has the lighter tail.
        let splittings =
            [SplittingMethod::Restart, SplittingMethod::FixedEffort].map(Candidate::Splitting);
        let mut tilts =
            vec![Candidate::Tilt(fitting_kind(&subject)), Candidate::Tilt(TiltKind::Commands)];
        tilts.dedup();
        let is_split = self.try_in_turn(&splittings, SPLITTING_TRIAL, 0.08)?;
        self.try_in_turn(&tilts, TILT_TRIAL, 0.25)?;
        if !is_split && !self.is_trimmed && !self.pilots.iter().any(Pilot::is_convincing) {
            self.try_in_turn(&splittings, LONGER_SPLITTING_TRIAL, 0.1)?;
        }
        let best = Pilot::best(&self.pilots);
        let trusted = best.filter(|&at| self.pilots[at].objection(&self.pilots).is_none());
        if trusted.is_none_or(|at| self.pilots[at].tally.cost() > HIGH_COST)
            && self.has_large_table()?
        {
            return self.take(Candidate::Table, TABLE_FITS);
        }
        if is_cheap && self.pilots[0].objection(&self.pilots).is_none() && !self.is_trimmed {
            return self.take(Candidate::Plain, "it needs few runs, and no pilot contradicts it");
        }
        match (best, trusted) {
            (_, Some(at)) if !self.is_trimmed || self.pilots[at].is_convincing() => self.take(
                self.candidates[at],
                "its pilot needed the least work for its precision, and agrees with the others",
            ),
            _ if self.is_trimmed => Ok(None),
            (Some(at), _) => self
                .take(self.candidates[at], "no pilot can be trusted, and its own did least badly"),
            (None, _) => self.take(Candidate::Plain, "no pilot saw the event"),
        }
    }

    fn importance_sampling(&mut self) -> Decision {
        let (named, subject) = (self.toolbox.settings.tilt.kind, &self.toolbox.subject);
        let tilt = Candidate::Tilt(named.unwrap_or_else(|| fitting_kind(subject)));
        let may_tabulate = self.toolbox.may_tabulate();
        if self.has_small_table()? || named.is_some() && self.has_large_table()? {
            return self.take_named(Candidate::Table);
        }
        // Rounds that the user asks for are made in full.
        let share = if self.toolbox.settings.tilt.rounds.is_some() { 1.0 } else { 0.8 };
        match self.prepare(tilt, FULL_PREPARATION, share) {
            Err(Failure::Unsupported(_)) if may_tabulate => {
                return match self.prepare(Candidate::Table, LARGE_TABLE, 1.0) {
                    Ok(()) => self.take_named(Candidate::Table),
                    Err(_) if self.is_trimmed || self.estimation.executor.halted().is_some() => {
                        Ok(None)
                    }
                    Err(failure) => Err(failure),
                };
            }
            result => result?,
        }
        self.try_out(tilt, [0, TILT_TRIAL[1]], 0.2)?;
        if !may_tabulate {
            self.try_out(Candidate::Table, [TINY_TABLE, TINY_TABLE], 0.2)?;
        } else if named.is_none() && !self.pilots[0].is_convincing() && self.has_large_table()? {
            return self.take_named(Candidate::Table);
        }
        if self.is_trimmed && !self.pilots[0].is_convincing() {
            Ok(None)
        } else {
            self.take_named(tilt)
        }
    }

    fn splitting(&mut self, method: SplittingMethod, mut reason: Option<&str>) -> Decision {
        let mut candidate = Candidate::Splitting(method);
        if matches!(self.toolbox.subject.objective(), Objective::LongRun(_)) {
            crate::long_run::refuse_misfit(self.estimation)?;
            candidate = Candidate::LongRunRestart;
            let is_other = method != SplittingMethod::Restart;
            reason =
                reason.or(is_other.then_some("no other way of splitting takes a long-run average"));
        }
        match self.prepare(candidate, FULL_PREPARATION, 1.0) {
            Err(Failure::Unsupported(cause))
                if !self.toolbox.subject.objective().is_probability() =>
            {
                return self.take(Candidate::Plain, &cause);
            }
            result => result?,
        }
        let is_ready = self.toolbox.splitting_factors(candidate).is_some();
        if self.is_trimmed && !is_ready {
            return Ok(None);
        }
        if is_ready && self.toolbox.method() != RareMethod::Auto {
            self.try_out(Candidate::Table, [TINY_TABLE, TINY_TABLE], 0.15)?;
        }
        self.decide(candidate, reason)
    }

    fn take(&mut self, candidate: Candidate, reason: &str) -> Decision {
        self.decide(candidate, Some(reason))
    }

    fn take_named(&mut self, candidate: Candidate) -> Decision {
        self.decide(candidate, None)
    }

    /// Tilts and tables look for their own blind spots. For splitting, a table's pilot does that,
    /// or else runs under tilts.
    fn decide(&mut self, candidate: Candidate, reason: Option<&str>) -> Decision {
        if self.estimation.executor.halted().is_some()
            && self.pilots.iter().any(|it| it.tally.work() > 0)
        {
            return Ok(None);
        }
        if matches!(candidate, Candidate::Tilt(_)) {
            // Its search for blind spots may have been put off or cut short.
            self.prepare(candidate, TILT_TRIAL[0], 0.5)?;
        }
        let mut audit = Audit::default();
        if !self.candidates.contains(&Candidate::Table) {
            let estimation = self.estimation.branch("audit").with_time_share(0.3);
            audit = self.toolbox.audit_splitting(candidate, &estimation, SPLITTING_AUDIT)?;
        }
        audit.pilots.splice(..0, self.pilots.iter().cloned());
        Ok(Some(Choice {
            candidate,
            audit,
            reason: reason.map(str::to_owned),
            awaits_table: self.awaits_table,
        }))
    }

    /// The steps that a stage gets of those that it wants.
    fn grant(&mut self, wanted: u64) -> u64 {
        let granted = self.estimation.budget.map_or(wanted, |budget| wanted.min(budget / STAGES));
        self.is_trimmed |= granted < wanted;
        granted
    }

    fn prepare(
        &mut self,
        candidate: Candidate,
        steps: u64,
        time_share: f64,
    ) -> Result<(), Failure> {
        let (steps, estimation) = (self.grant(steps), self.estimation.branch(&candidate.key()));
        self.toolbox.prepare(candidate, &estimation.with_time_share(time_share), steps)
    }

    /// Without the solver this comes before all else, and takes what it needs of a small budget.
    fn has_small_table(&mut self) -> Result<bool, Failure> {
        let budget = self.estimation.budget.filter(|_| self.has_solver).unwrap_or(u64::MAX);
        Ok(budget / STAGES >= LEAST_STAGE && self.has_table(SMALL_TABLE.min(budget))?)
    }

    fn has_large_table(&mut self) -> Result<bool, Failure> {
        let steps =
            LARGE_TABLE.min(self.estimation.budget.unwrap_or(u64::MAX).saturating_mul(STAGES));
        self.awaits_table = !self.has_solver && steps < LARGE_TABLE;
        Ok(!self.has_solver && self.has_table(steps)?)
    }

    fn has_table(&mut self, steps: u64) -> Result<bool, Failure> {
        let estimation = self.estimation.branch(&Candidate::Table.key()).with_time_share(0.5);
        Ok(self.toolbox.may_tabulate()
            && applicable(self.toolbox.prepare(Candidate::Table, &estimation, steps))?.is_some())
    }

    /// Adds the pilot of a method, unless that does not apply. It takes the place of an earlier one.
    fn try_out(
        &mut self,
        candidate: Candidate,
        steps: [u64; 2],
        time_share: f64,
    ) -> Result<Option<&Pilot>, Failure> {
        if steps[0] > 0 && applicable(self.prepare(candidate, steps[0], time_share))?.is_none() {
            return Ok(None);
        }
        let steps = self.grant(steps[1]);
        let estimation = self.estimation.branch(&candidate.key()).branch_at("pilot", steps);
        let pilot =
            self.toolbox.pilot(candidate, &estimation.with_time_share(time_share / 2.0), steps)?;
        if let Some(earlier) = self.candidates.iter().position(|it| *it == candidate) {
            self.candidates.remove(earlier);
            self.pilots.remove(earlier);
        }
        self.candidates.push(candidate);
        self.pilots.push(pilot);
        Ok(self.pilots.last())
    }

    /// Tries methods of one family until one convinces, or has no repetition. The next would have
    /// none either. Tells whether any saw the event.
    fn try_in_turn(
        &mut self,
        family: &[Candidate],
        steps: [u64; 2],
        time_share: f64,
    ) -> Result<bool, Failure> {
        let mut is_seen = false;
        for &candidate in family {
            if self.estimation.executor.halted().is_some() {
                break;
            }
            let Some(pilot) = self.try_out(candidate, steps, time_share)? else { break };
            is_seen |= pilot.saw_event();
            if pilot.is_convincing() || pilot.tally.values().runs() == 0 {
                break;
            }
        }
        Ok(is_seen)
    }

    /// What is known while no method is chosen.
    fn unfinished(&self) -> Result<Outcome, Failure> {
        let stopping = Stopping::new(&self.toolbox.subject, self.estimation, Audit::default())?;
        let best = Pilot::best(&self.pilots).map(|at| &self.pilots[at]);
        let shown = best.or(self.pilots.iter().max_by_key(|it| it.tally.values().runs()));
        let mut outcome = match shown.filter(|it| it.tally.values().runs() > 0) {
            Some(pilot) => {
                let mut outcome = stopping.conclude_pilot(&pilot.tally, self.pilots.len());
                outcome.notes.push(format!(
                    "The analysis ended while it was trying out methods. The figures are those of \
                     the best pilot so far ({}).",
                    pilot.method
                ));
                outcome
            }
            None => Outcome {
                statement: "The analysis ended while it was preparing a method for rare events."
                    .into(),
                ..stopping.conclude(&Default::default())
            },
        };
        outcome.tables.extend((self.pilots.len() > 1).then(|| Pilot::table(&self.pilots, None)));
        Ok(Outcome { status: Status::Interrupted, ..outcome })
    }
}

/// `None` for a method that does not apply. A fault of the model remains one.
fn applicable<T>(result: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match result {
        Err(Failure::Unsupported(_)) => Ok(None),
        result => result.map(Some),
    }
}
