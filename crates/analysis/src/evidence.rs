//! The one place where what the methods found about a measure becomes its result.
//!
//! Bounds from states hold with certainty, so they narrow an interval from runs at no cost in
//! confidence. Two intervals from runs are never intersected: one of them is chosen.

use jasmc_network::Optimum;

use crate::combine::EXACT;
use crate::estimator::{Estimation, Threshold};
use crate::interval::{IntervalArithmetic, wants_large};
use crate::{Guarantee, Interval, Outcome, Quantity, Status, Verdict};

/// What the methods have found so far.
#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    /// Holds the value of every run.
    pub range: Interval,
    /// From plain runs or the method that was named, and from a method for rare events. An outcome
    /// with an optimum is about one scheduler, its verdict too.
    pub runs: [Option<&'a Outcome>; 2],
    /// From explored states. It is about the optimum itself.
    pub states: Option<&'a Outcome>,
    /// Which optimum is asked for, where no run has told whether there are choices.
    pub optimum: Option<Optimum>,
}

impl<'a> Evidence<'a> {
    /// The result, with the status of the method that its interval comes from.
    pub fn combine(mut self, estimation: &Estimation) -> Outcome {
        // Bounds that are only the range give no estimate, where runs may yet give one.
        let says_nothing = |it: &Outcome| {
            it.interval == Some(self.range)
                && self.range.half_width() > 0.0
                && !is_decided(Some(it))
        };
        self.states = self.states.filter(|it| self.runs[0].is_none() || !says_nothing(it));
        let certain = self.states.and_then(|it| it.interval).unwrap_or(self.range);
        let best = self.best_runs(certain);
        let mut outcome = match (best, self.states) {
            (Some(runs), Some(states)) if prefers_states(runs, states, estimation) => {
                self.of_states(states)
            }
            (Some(runs), _) => self.of_runs(runs, certain),
            (None, Some(states)) => self.of_states(states),
            (None, None) => Outcome::default(),
        };
        outcome.verdict = estimation.threshold.map(|it| self.verdict(it, best, certain));
        outcome.notes.extend(self.note_on_verdict(&outcome, best));
        outcome
    }

    /// Where runs put the value or the optimum.
    fn claim(self, runs: &Outcome) -> Interval {
        runs.interval.unwrap_or(self.range).opened(runs.optimum, self.range)
    }

    /// The runs that say most, among those that do not contradict what is certain.
    fn best_runs(self, certain: Interval) -> Option<&'a Outcome> {
        let claim = |it: &Outcome| self.claim(it);
        let is_possible = |it: &&Outcome| self.states.is_none() || meet(claim(it), certain);
        let [plain, rare] = self.runs.map(|it| it.filter(is_possible));
        let (Some(plain), Some(rare)) = (plain, rare) else { return plain.or(rare) };
        let refuted = plain.guarantee == Guarantee::Sound && !meet(claim(plain), claim(rare));
        let merit = |it: &Outcome| {
            let (claim, is_done) = (claim(it).within(certain), it.status == Status::Done);
            let tightness = match it.optimum {
                Some(Optimum::Max) => claim.lower,
                Some(Optimum::Min) => -claim.upper,
                None => -claim.half_width(),
            };
            (is_decided(Some(it)), tightness, is_done)
        };
        Some(if !refuted && merit(rare) > merit(plain) { rare } else { plain })
    }

    /// The interval of `runs`, cut to what the states allow.
    fn of_runs(self, runs: &Outcome, certain: Interval) -> Outcome {
        let mut outcome = Outcome { source: source_of(runs), ..runs.clone() };
        outcome.optimum_bounds =
            runs.interval.and(runs.optimum).map(|_| self.claim(runs).within(certain));
        let Some(states) = self.states else { return outcome };
        // One scheduler can be worse than the optimum, but not better.
        let opposite = runs.optimum.map(|it| match it {
            Optimum::Max => Optimum::Min,
            Optimum::Min => Optimum::Max,
        });
        let allowed = certain.opened(opposite, Interval::ALL);
        outcome.interval = runs.interval.map(|it| it.within(allowed));
        outcome.estimate = runs.estimate.map(|it| allowed.clamp(it));
        if certain != self.range {
            if outcome.interval != runs.interval || runs.optimum.is_some() {
                outcome.source += " Explored states narrow what the runs leave open.";
            }
            if runs.guarantee == Guarantee::Approximate && runs.optimum.is_none() {
                let sound = runs.sound_bounds.unwrap_or(Interval::ALL);
                outcome.sound_bounds = Some(sound.within(certain));
            }
            add_details(&mut outcome, states);
        }
        outcome
    }

    fn of_states(self, states: &Outcome) -> Outcome {
        let mut outcome = states.clone();
        let is_exact = states.interval.is_some_and(|it| it.half_width() == 0.0);
        outcome.source = match is_exact {
            true => "The value comes from the model's states, not from runs.",
            false => "The interval comes from solving the model's states, not from runs.",
        }
        .to_owned();
        let first = self.runs.into_iter().flatten().next();
        outcome.optimum = first.map_or(self.optimum, |runs| runs.optimum.or(self.optimum));
        outcome.optimum_bounds = outcome.optimum.and(states.interval);
        if let Some(search) = first.filter(|it| it.optimum.is_some()) {
            add_details(&mut outcome, search);
        }
        outcome
    }

    fn verdict(self, threshold: Threshold, runs: Option<&Outcome>, certain: Interval) -> Verdict {
        let of_runs = runs.and_then(|runs| {
            runs.verdict.filter(|&it| runs.optimum.is_none_or(|end| it == provable(threshold, end)))
        });
        let of_bounds = self.states.map(|_| threshold.verdict(certain));
        let verdicts = [self.states.and_then(|it| it.verdict), of_bounds, of_runs];
        let mut decided = verdicts.into_iter().flatten().filter(|&it| it != Verdict::Undecided);
        decided.next().unwrap_or(Verdict::Undecided)
    }

    fn note_on_verdict(self, outcome: &Outcome, runs: Option<&Outcome>) -> Option<String> {
        let under_scheduler = runs.filter(|it| is_decided(Some(it)) && !is_decided(Some(outcome)));
        Some(format!(
            "The comparison is {} under the best scheduler found, but a better one may exist.",
            under_scheduler?.verdict?.name()
        ))
    }
}

/// Whether the result should be that of the states alone.
fn prefers_states(runs: &Outcome, states: &Outcome, estimation: &Estimation) -> bool {
    let Some(certain) = states.interval else { return false };
    let Some(sampled) = runs.interval else { return true };
    let is_enough = is_narrow(certain, states.estimate, estimation) || is_decided(Some(states));
    is_enough
        || match runs.optimum {
            Some(Optimum::Max) => certain.lower >= sampled.upper,
            Some(Optimum::Min) => certain.upper <= sampled.lower,
            None => sampled.lower <= certain.lower && certain.upper <= sampled.upper,
        }
}

/// Whether `interval` is as narrow as the estimation wants.
pub(crate) fn is_narrow(interval: Interval, estimate: Option<f64>, wanted: &Estimation) -> bool {
    let half_width = interval.half_width();
    let allowed = estimate.map_or(0.0, |estimate| wanted.half_width_at(estimate));
    half_width == 0.0 || half_width.is_finite() && half_width <= allowed
}

/// Whether there is a verdict of true or false.
pub(crate) fn is_decided(outcome: Option<&Outcome>) -> bool {
    outcome.and_then(|it| it.verdict).is_some_and(|it| it != Verdict::Undecided)
}

/// The verdict on one scheduler that carries over to the optimum.
fn provable(threshold: Threshold, optimum: Optimum) -> Verdict {
    Verdict::from(wants_large(threshold.relation) == (optimum == Optimum::Max))
}

fn meet(a: Interval, b: Interval) -> bool {
    a.lower <= b.upper && b.lower <= a.upper
}

fn add_details(outcome: &mut Outcome, other: &Outcome) {
    for detail in &other.details {
        if outcome.details.iter().all(|it| it.label != detail.label) {
            outcome.details.push(detail.clone());
        }
    }
}

fn source_of(runs: &Outcome) -> String {
    let Some(interval) = runs.interval else { return String::new() };
    let subject = match (interval.half_width() == 0.0, runs.quantity) {
        (true, Quantity::Probability) => "The probability",
        (true, Quantity::Value) => "The value",
        (false, _) => "The interval",
    };
    match (runs.runs, runs.optimum) {
        (0, _) => format!("{subject} comes from the model's states, not from runs."),
        (_, None) => format!("{subject} comes from simulated runs."),
        (_, Some(_)) => format!("{subject} comes from runs under the best scheduler found."),
    }
}

/// `outcome` with a value that exploration has shown.
pub(crate) fn proved(value: f64, threshold: Option<Threshold>, outcome: Outcome) -> Outcome {
    let statement = if value.is_infinite() {
        "The result is exact: exploring the model shows that some runs never reach the goal."
    } else {
        "The result is exact: it follows from exploring all states that matter."
    };
    Outcome {
        status: Status::Done,
        estimate: Some(value),
        interval: Some(Interval::point(value)),
        sound_bounds: None,
        method: EXACT.to_owned(),
        guarantee: Guarantee::Sound,
        statement: statement.to_owned(),
        verdict: threshold.map(|threshold| threshold.verdict(Interval::point(value))),
        notes: Vec::new(),
        history: Vec::new(),
        ..outcome
    }
}
