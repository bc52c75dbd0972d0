//! Short trials of methods: which is best, and whether they agree.
//!
//! A poor method for rare events hardly ever errs upwards, by Markov's inequality, but it easily
//! errs downwards with a small variance. So of two that disagree, the lower is the wrong one.

use super::cross_entropy::sampling::reconsider;
use super::{Subject, Tally};
use crate::estimator::Estimation;
use crate::range::value_range;
use crate::{Datum, Outcome, Table};

/// Two estimates disagree if they are this many standard errors apart. A high value that is due to
/// one heavy run has a large error too, so chance seldom makes them.
const DISAGREEMENT: f64 = 2.5;
/// A smaller share than this between two pilots decides nothing.
const NEGLIGIBLE: f64 = 0.05;
/// A pilot convinces with a tail that has a finite variance, and this relative error.
const LIGHT_TAIL: f64 = 0.45;
const SMALL_ERROR: f64 = 0.07;

/// What a trial of one method showed.
#[derive(Clone, Debug)]
pub(super) struct Pilot {
    pub method: String,
    estimate: f64,
    /// The standard error over the estimate.
    error: f64,
    /// The steps that a relative standard error of 1 takes.
    pub cost: f64,
    tail_shape: f64,
    is_doubted: bool,
    /// Whether it is of a tilt whose learning had not come to rest.
    pub is_unsettled: bool,
}

impl Pilot {
    pub fn new(method: String, tally: &Tally) -> Self {
        let runs = tally.values().runs();
        Self {
            method,
            estimate: if runs > 0 { tally.values().mean() } else { 0.0 },
            error: (tally.relative_variance() / runs as f64).sqrt(),
            cost: tally.cost(),
            tail_shape: tally.tail_shape(),
            is_doubted: tally.doubt().is_some(),
            is_unsettled: false,
        }
    }

    pub fn saw_event(&self) -> bool {
        self.estimate > 0.0
    }

    pub fn is_convincing(&self) -> bool {
        !self.is_doubted && self.tail_shape < LIGHT_TAIL && self.error < SMALL_ERROR
    }

    /// A value that the true one is all but surely above.
    fn floor(&self) -> f64 {
        self.estimate * (1.0 - DISAGREEMENT * self.error).max(1e-4)
    }

    fn is_refuted_by(&self, other: &Self) -> bool {
        let noise = (self.estimate * self.error.min(1.0)).hypot(other.estimate * other.error);
        let ceiling = self.estimate * (1.0 + DISAGREEMENT * self.error.min(1.0));
        let is_clear = other.estimate - self.estimate > DISAGREEMENT * noise;
        other.estimate > (1.0 + NEGLIGIBLE) * self.estimate && (is_clear || other.floor() > ceiling)
    }

    /// Why the method is not to be trusted.
    fn objection(&self, all: &[Self]) -> Option<&'static str> {
        if !self.saw_event() {
            Some("no success")
        } else if all.iter().any(|other| self.is_refuted_by(other)) {
            Some("too low beside another")
        } else {
            self.is_doubted.then_some("too few runs count")
        }
    }
}

/// The position of the best pilot that saw the event: one that can be trusted if there is any, with
/// a light tail and settled parameters if there is any, and of those the cheapest.
pub(super) fn best(pilots: &[Pilot]) -> Option<usize> {
    let rank = |pilot: &Pilot| {
        let is_refuted = pilots.iter().any(|other| pilot.is_refuted_by(other));
        (is_refuted, pilot.is_doubted, pilot.tail_shape >= LIGHT_TAIL, pilot.is_unsettled)
    };
    let seen = pilots.iter().enumerate().filter(|(_, pilot)| pilot.saw_event());
    seen.min_by(|(_, a), (_, b)| rank(a).cmp(&rank(b)).then(a.cost.total_cmp(&b.cost)))
        .map(|it| it.0)
}

/// Takes the upper bound from an outcome that lies below what a pilot showed.
pub(super) fn cross_check(
    outcome: &mut Outcome,
    pilots: &[Pilot],
    subject: &Subject,
    estimation: &Estimation,
) {
    let Some(interval) = &mut outcome.interval else { return };
    // One interval in twenty is a little too low by chance.
    let ceiling = interval.upper + interval.half_width() / 2.0;
    if let Some(pilot) = pilots.iter().find(|pilot| pilot.floor() > ceiling) {
        interval.upper = value_range(&subject.network, subject.objective()).upper;
        outcome.statement = "The runs give no upper bound.".into();
        outcome.warnings.push(format!(
            "A pilot ({}) found {:.3e}, well above the estimate. So the method misses much of the \
             value, and the interval has no upper bound.",
            pilot.method, pilot.estimate
        ));
        reconsider(outcome, estimation);
    }
}

/// The pilots, for the report.
pub(super) fn table(pilots: &[Pilot], chosen: Option<usize>) -> Table {
    let row = |(position, pilot): (usize, &Pilot)| {
        let remark =
            if Some(position) == chosen { Some("chosen") } else { pilot.objection(pilots) };
        let figure =
            |value: f64| if value.is_finite() { Datum::Number(value) } else { Datum::Missing };
        vec![
            Datum::Text(pilot.method.clone()),
            figure(pilot.estimate),
            figure(pilot.error),
            figure(pilot.cost),
            Datum::Text(remark.unwrap_or_default().into()),
        ]
    };
    Table {
        title: "Pilots".into(),
        columns: ["Method", "Estimate", "Relative error", "Variance times steps", "Remark"]
            .map(Into::into)
            .into(),
        rows: pilots.iter().enumerate().map(row).collect(),
        bars: None,
        diagnostic: false,
    }
}

/// Whether nothing speaks against a pilot.
pub(super) fn is_trusted(pilots: &[Pilot], position: usize) -> bool {
    pilots[position].objection(pilots).is_none()
}

/// Why a method was chosen, as a clause.
pub(super) fn reason(pilots: &[Pilot], chosen: usize) -> &'static str {
    match best(pilots) {
        None => "no pilot saw the event",
        Some(best) if best != chosen => "it needs few runs, and no other pilot contradicts it",
        Some(_) if is_trusted(pilots, chosen) => {
            "of the pilots that can be trusted best, its variance times steps is the least"
        }
        Some(_) => "no pilot can be trusted, and its own did least badly",
    }
}
