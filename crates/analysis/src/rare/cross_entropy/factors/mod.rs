//! Tilts whose factors are learnt from runs of the compiled model: Jegourel, Legay and Sedwards
//! (2012) for commands, CEIL for rates, and Xie, Tan, Fang and Huang (2021) for states.

mod evidence;
mod learner;
mod program;

use jasmc_network::{ModelType, Objective, quoted};

use self::learner::{Learner, Round};
use self::program::{Factors, Program, Tilted, horizon};
use super::{TiltKind, TiltSettings, sampling};
use crate::estimator::{Estimation, Failure};
use crate::range::value_range;
use crate::rare::{Subject, Tally};
use crate::{Datum, Interval, Outcome, Quantity, RunSettings, Table};

/// The effective sample size at which a pilot ends.
const PILOT_SIZE: f64 = 2_000.0;
/// A run of a pilot may be this many times as long as one in learning.
const PILOT_CAP: u64 = 16;
/// Among more states than this, runs visit each too seldom to improve on the general factors.
const FEW_STATES: usize = 256;

/// A model compiled for one kind of tilt.
pub(crate) struct Family {
    pub kind: TiltKind,
    program: Program,
    /// The factors that the caller gave, if any.
    given: Option<Vec<f64>>,
    quantity: Quantity,
    range: Interval,
}

/// Factors, and how they came about.
pub(crate) struct Learnt {
    factors: Factors,
    rounds: Vec<Round>,
    pub is_settled: bool,
    cap: u64,
    pub steps: u64,
}

/// The kind that suits a measure without a table: `Rates` where the time of a race matters.
pub(crate) fn fitting_kind(subject: &Subject) -> TiltKind {
    let races = matches!(subject.network.model_type, ModelType::Ctmc | ModelType::Ma);
    if races && horizon(subject.objective()).is_finite() {
        TiltKind::Rates
    } else {
        TiltKind::Commands
    }
}

impl Family {
    pub fn new(subject: &Subject, kind: TiltKind, settings: &RunSettings) -> Result<Self, Failure> {
        let objective = subject.objective();
        let range = value_range(&subject.network, objective);
        if matches!(objective, Objective::LongRun(_)) || range.lower < 0.0 {
            return Err(Failure::unsupported(format!(
                "the tilt {} takes no long-run average, and no reward that may be negative",
                kind.name()
            )));
        }
        let stays = if kind == TiltKind::States { fitting_kind(subject) } else { kind };
        let program = Program::new(subject, stays == TiltKind::Rates, settings)?;
        let mut given = vec![1.0; program.parameters().len()];
        let TiltSettings { factors, rounds, .. } = &settings.rare.tilt;
        for (name, factor) in factors {
            let position = program.parameters().iter().position(|it| it.name == *name);
            given[position.ok_or_else(|| unknown(name, &program))?] = *factor;
        }
        let given = (!factors.is_empty() || *rounds == Some(0)).then_some(given);
        Ok(Self { kind, program, given, quantity: Quantity::of(objective), range })
    }

    /// Whether learning begins with a search of its own, which can be repeated.
    pub fn searches(&self) -> bool {
        self.given.is_none()
    }

    /// Learns in about `budget` steps at most. `None` if no run saw the event.
    pub fn learn(
        &self,
        estimation: &Estimation,
        budget: u64,
        is_first: bool,
    ) -> Result<Option<Learnt>, Failure> {
        let mut learner = Learner::new(&self.program, estimation.clone(), budget);
        let first = match &self.given {
            Some(general) => Some(Factors { general: general.clone(), by_state: None }),
            None => learner.start(is_first)?,
        };
        let Some(mut factors) = first else { return Ok(None) };
        let rounds = estimation.settings.rare.tilt.rounds;
        learner.improve(&mut factors, rounds)?;
        if self.kind == TiltKind::States && rounds != Some(0) {
            factors.by_state = Some(Default::default());
            learner.improve(&mut factors, rounds)?;
        }
        let Learner { rounds, is_settled, cap, steps, .. } = learner;
        Ok(Some(Learnt { factors, rounds, is_settled, cap, steps }))
    }

    /// Goes on from learnt factors to ones for each state, in about `budget` steps at most. `None`
    /// unless the states are few and their factors settle.
    pub fn refine(
        &self,
        learnt: &Learnt,
        estimation: &Estimation,
        budget: u64,
    ) -> Result<Option<Learnt>, Failure> {
        let mut learner = Learner::new(&self.program, estimation.clone(), budget);
        (learner.cap, learner.rounds) = (learnt.cap, learnt.rounds.clone());
        let general = learnt.factors.general.clone();
        let mut factors = Factors { general, by_state: Some(Default::default()) };
        let are_few = |it: &Factors| it.by_state.as_ref().is_some_and(|it| it.len() <= FEW_STATES);
        learner.improve(&mut factors, Some(1))?;
        if are_few(&factors) {
            learner.improve(&mut factors, None)?;
        }
        let Learner { rounds, is_settled, cap, steps, .. } = learner;
        let refined = Learnt { factors, rounds, is_settled, cap, steps: learnt.steps + steps };
        Ok((is_settled && are_few(&refined.factors)).then_some(refined))
    }

    /// The model as it is.
    pub fn untilted(&self) -> Learnt {
        let factors =
            Factors { general: vec![1.0; self.program.parameters().len()], by_state: None };
        Learnt { factors, rounds: Vec::new(), is_settled: false, cap: u64::MAX, steps: 0 }
    }

    /// Fresh runs of about `budget` steps at most. `None` if some seem not to end.
    pub fn pilot(
        &self,
        learnt: &Learnt,
        estimation: &Estimation,
        budget: u64,
    ) -> Result<Option<Tally>, Failure> {
        let cap = learnt.cap.saturating_mul(PILOT_CAP);
        let source = Tilted { program: &self.program, factors: &learnt.factors, cap };
        let is_enough = |tally: &Tally| {
            tally.steps + tally.values().runs() >= budget
                || tally.values().effective_runs() >= PILOT_SIZE
        };
        match sampling::pilot(&source, estimation, u64::MAX, is_enough) {
            Err(Failure::Unsupported(_)) => Ok(None),
            result => result.map(Some),
        }
    }

    pub fn estimate(&self, learnt: &Learnt, estimation: &Estimation) -> Result<Outcome, Failure> {
        let cap = estimation.settings.max_run_length.unwrap_or(u64::MAX);
        let source = Tilted { program: &self.program, factors: &learnt.factors, cap };
        let mut outcome = sampling::estimate(&source, estimation, self.quantity, self.range)?;
        let kind = if learnt.factors.by_state.is_some() { TiltKind::States } else { self.kind };
        outcome.add_detail("Tilt", Datum::Text(kind.name().into()));
        if let Some(states) = &learnt.factors.by_state {
            outcome.add_detail("States with parameters", Datum::Count(states.len() as u64));
        }
        outcome.add_detail("Rounds of learning", Datum::Count(learnt.rounds.len() as u64));
        outcome.add_diagnostic("Steps of learning", Datum::Count(learnt.steps));
        if !learnt.is_settled && !learnt.rounds.is_empty() {
            outcome.notes.push("The parameters had not settled when learning ended.".into());
        }
        outcome.tables.extend([self.parameter_table(learnt), round_table(&learnt.rounds)]);
        Ok(outcome)
    }

    /// Each factor, with its values in the first round, half way and in the last.
    fn parameter_table(&self, learnt: &Learnt) -> Table {
        let count = learnt.rounds.len();
        let row = |(index, parameter): (usize, &jasmc_sim::Parameter)| {
            let earlier = [0, count / 2, count.wrapping_sub(1)].map(|round| {
                learnt
                    .rounds
                    .get(round)
                    .map_or(Datum::Missing, |it| Datum::Number(it.factors[index]))
            });
            let own =
                [Datum::Text(parameter.name.clone()), Datum::Number(learnt.factors.general[index])];
            own.into_iter().chain(earlier).collect()
        };
        let rows: Vec<_> = self.program.parameters().iter().enumerate().map(row).collect();
        let columns = vec!["Name", "Factor", "First round", "Middle round", "Last round"];
        Table { diagnostic: rows.len() > 24, ..Table::new(TiltSettings::TABLE, &columns, rows) }
    }
}

fn round_table(rounds: &[Round]) -> Table {
    let row = |(number, round): (u64, &Round)| {
        let counts = [number, round.runs, round.successes].map(Datum::Count);
        counts
            .into_iter()
            .chain([round.estimate, round.effective_runs].map(Datum::Number))
            .collect()
    };
    Table {
        title: "Rounds".into(),
        columns: ["Round", "Runs", "Successes", "Estimate", "Effective sample size"]
            .map(Into::into)
            .into(),
        rows: (1..).zip(rounds).map(row).collect(),
        bars: None,
        diagnostic: true,
    }
}

fn unknown(name: &str, program: &Program) -> Failure {
    let names: Vec<_> = program.parameters().iter().take(8).map(|it| quoted(&it.name)).collect();
    let known = match names.len() {
        0 => "it has none".to_owned(),
        8 => format!("it has {} and more", names.join(", ")),
        _ => format!("it has {}", names.join(", ")),
    };
    Failure::unsupported(format!("the tilt has no parameter {}; {known}", quoted(name)))
}
