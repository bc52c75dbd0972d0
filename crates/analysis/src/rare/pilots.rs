//! Short trials of methods: which is best, and whether they agree.
//!
//! A poor method for rare events hardly ever errs upwards, by Markov's inequality, but it easily
//! errs downwards with a small variance. So of two that disagree, the lower is the wrong one.

use super::Tally;
use crate::{Datum, Table};

/// Two estimates disagree if they are this many standard errors apart. A high value that is due to
/// one heavy run has a large error too, so chance seldom makes them.
const DISAGREEMENT: f64 = 2.5;
/// A smaller share than this between two pilots is within any usual width, and decides nothing.
const NEGLIGIBLE: f64 = 0.05;
/// A pilot convinces with a tail that has a finite variance, and a relative error at which the
/// estimate needs only a few times its work.
const LIGHT_TAIL: f64 = 0.45;
const SMALL_ERROR: f64 = 0.07;

/// What a trial of one method showed.
#[derive(Clone, Debug)]
pub(crate) struct Pilot {
    /// The method's name in reports.
    pub method: String,
    pub tally: Tally,
    /// Whether the method knows of a weakness of its own, such as factors that have not settled.
    pub is_unsettled: bool,
}

impl Pilot {
    pub fn new(method: impl Into<String>, tally: Tally) -> Self {
        Self { method: method.into(), tally, is_unsettled: false }
    }

    pub fn estimate(&self) -> f64 {
        if self.tally.values().runs() > 0 { self.tally.values().mean() } else { 0.0 }
    }

    /// The standard error over the estimate.
    fn error(&self) -> f64 {
        (self.tally.relative_variance() / self.tally.values().runs() as f64).sqrt()
    }

    pub fn saw_event(&self) -> bool {
        self.estimate() > 0.0
    }

    pub fn is_convincing(&self) -> bool {
        self.tally.doubt().is_none()
            && self.tally.tail_shape() < LIGHT_TAIL
            && self.error() < SMALL_ERROR
    }

    /// A value that the true one is all but surely above.
    pub fn floor(&self) -> f64 {
        self.estimate() * (1.0 - DISAGREEMENT * self.error()).max(1e-4)
    }

    /// A value that the true one is below, unless the method misses something.
    pub fn ceiling(&self) -> f64 {
        self.estimate() * (1.0 + DISAGREEMENT * self.error().min(1.0))
    }

    fn is_refuted_by(&self, other: &Self) -> bool {
        let (own, theirs) = (self.estimate(), other.estimate());
        let error = own * self.error().min(1.0);
        let is_clear = theirs - own > DISAGREEMENT * error.hypot(theirs * other.error());
        theirs > (1.0 + NEGLIGIBLE) * own && (is_clear || other.floor() > self.ceiling())
    }

    /// Why the method is not to be trusted beside `all`.
    pub fn objection(&self, all: &[Self]) -> Option<&'static str> {
        if !self.saw_event() {
            Some("no success")
        } else if all.iter().any(|other| self.is_refuted_by(other)) {
            Some("too low beside another")
        } else {
            self.tally.doubt().map(|_| "too few runs count")
        }
    }

    /// The position of the best pilot that saw the event: one that can be trusted if there is any,
    /// with a light tail and settled parameters if there is any, and of those the cheapest.
    pub fn best(pilots: &[Self]) -> Option<usize> {
        let flaws = |pilot: &Self| {
            let is_refuted = pilots.iter().any(|other| pilot.is_refuted_by(other));
            let is_heavy = pilot.tally.tail_shape() >= LIGHT_TAIL;
            (is_refuted, pilot.tally.doubt().is_some(), is_heavy, pilot.is_unsettled)
        };
        let seen = pilots.iter().enumerate().filter(|(_, pilot)| pilot.saw_event());
        let best = seen.min_by(|(_, a), (_, b)| {
            flaws(a).cmp(&flaws(b)).then(a.tally.cost().total_cmp(&b.tally.cost()))
        });
        best.map(|it| it.0)
    }

    /// The pilots, for the report.
    pub fn table(pilots: &[Self], chosen: Option<usize>) -> Table {
        let row = |(position, pilot): (usize, &Self)| {
            let remark =
                if Some(position) == chosen { Some("chosen") } else { pilot.objection(pilots) };
            let figure =
                |value: f64| if value.is_finite() { Datum::Number(value) } else { Datum::Missing };
            vec![
                Datum::Text(pilot.method.clone()),
                figure(pilot.estimate()),
                figure(pilot.error()),
                figure(pilot.tally.cost()),
                Datum::Text(remark.unwrap_or_default().into()),
            ]
        };
        let columns = ["Method", "Estimate", "Relative error", "Variance times steps", "Remark"];
        Table::new("Pilots", &columns, pilots.iter().enumerate().map(row).collect())
    }
}
