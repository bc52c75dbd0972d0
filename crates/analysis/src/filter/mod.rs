//! Combines the values of a term in several initial states.

mod race;
mod search;

use jasmc_network::{Arithmetic, Filter, Network, Optimum};

use crate::combine::{INTERVAL_CLAIM, Known, Ledger, VERDICT_CLAIM, narrow};
use crate::estimator::{Estimation, Failure, Start};
use crate::initial::{InitialStates, MOST_LISTED, Valuation};
use crate::interval::IntervalArithmetic;
use crate::term::{PreparedTerm, indicator, join};
use crate::{Datum, Interval, Outcome, Quantity, StateResult, Verdict};

/// Up to this many initial states, a mean of rewards is estimated in each.
const FEW_TO_EXPLORE: usize = 16;
/// The most initial states that are estimated one by one.
pub(crate) const FEW: usize = 1024;
/// The most in which a term without a measure is evaluated one by one.
const FEW_WITHOUT_RUNS: usize = 1 << 16;

/// A term, and the states that a filter ranges over.
pub(crate) struct Filtering<'f, 'a> {
    pub(crate) network: &'a Network,
    pub(crate) initial: &'a InitialStates,
    pub(crate) term: &'f mut PreparedTerm<'a>,
}

impl Filtering<'_, '_> {
    pub(crate) fn evaluate(
        &mut self,
        filter: Filter,
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        if let (Some(state), false) = (self.initial.only(), filter == Filter::Count) {
            return self.term.evaluate(&estimation.clone().in_state(state));
        }
        let limit = if self.term.measures() == 0 { FEW_WITHOUT_RUNS } else { FEW };
        let mut outcome = match (filter, self.initial.list(limit)) {
            (Filter::Sum | Filter::Average, _) if self.can_sample(filter) => {
                self.sampled_sum(filter, estimation)
            }
            (_, Some(states)) => self.enumerated(filter, &states, estimation),
            _ if let Some(outcome) = self.solved(filter, estimation)? => Ok(outcome),
            (Filter::Min | Filter::ArgMin, _) => self.searched(Optimum::Min, estimation),
            (Filter::Max | Filter::ArgMax, _) => self.searched(Optimum::Max, estimation),
            (Filter::ForAll, _) => self.witnessed(Verdict::False, estimation),
            (Filter::Exists, _) => self.witnessed(Verdict::True, estimation),
            _ => Err(Failure::unsupported(format!(
                "this filter needs the value in each initial state, and there are more than {limit}"
            ))),
        }?;
        let count = self.initial.count().map(|count| match count {
            ..1e15 => Datum::Count(count as u64),
            _ => Datum::Number(count),
        });
        outcome.add_detail("Number of initial states", count.unwrap_or(Datum::Missing));
        Ok(outcome)
    }

    /// The result of a filter that takes an extreme, if all initial states can be solved at once.
    fn solved(
        &mut self,
        filter: Filter,
        estimation: &Estimation,
    ) -> Result<Option<Outcome>, Failure> {
        let end = match filter {
            Filter::Min | Filter::ForAll => Optimum::Min,
            Filter::Max | Filter::Exists => Optimum::Max,
            _ => return Ok(None),
        };
        let Some(states) = self.initial.list(MOST_LISTED) else { return Ok(None) };
        self.term.extreme(&states, end, estimation)
    }

    /// Whether a run from a uniformly drawn state has the average as its expectation.
    fn can_sample(&self, filter: Filter) -> bool {
        // A reward can be infinite, or settle late, which only exploring from each state shows.
        let explores =
            self.term.quantity() == Quantity::Value && self.initial.list(FEW_TO_EXPLORE).is_some();
        matches!(self.term, PreparedTerm::Measure { .. })
            && !explores
            && self.network.model_type.is_chain()
            && (filter == Filter::Average || self.initial.count().is_some_and(f64::is_finite))
    }

    fn sampled_sum(&mut self, filter: Filter, estimation: &Estimation) -> Result<Outcome, Failure> {
        let mut estimation =
            Estimation { start: Start::Uniform(self.initial), ..estimation.clone() };
        let Some(count) = self.initial.count().filter(|_| filter == Filter::Sum) else {
            return self.term.evaluate(&estimation);
        };
        let settings = &mut estimation.settings;
        if !settings.relative && (settings.runs.is_none() || settings.width.is_some()) {
            settings.width = Some(settings.width_or_default() / count);
        }
        let mut outcome = self.term.evaluate(&estimation)?;
        let scaled = |it: Interval| it.apply(Arithmetic::Multiply, Interval::point(count));
        outcome.quantity = Quantity::Value;
        outcome.estimate = outcome.estimate.map(|estimate| estimate * count);
        outcome.interval = outcome.interval.map(scaled);
        outcome.sound_bounds = outcome.sound_bounds.map(scaled);
        outcome.history.clear();
        let note = "The sum is the average over the initial states times their number.";
        outcome.notes.push(note.to_owned());
        Ok(outcome)
    }

    fn enumerated(
        &mut self,
        filter: Filter,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        match filter {
            Filter::Min => self.raced(Optimum::Min, false, states, estimation),
            Filter::Max => self.raced(Optimum::Max, false, states, estimation),
            Filter::ArgMin => self.raced(Optimum::Min, true, states, estimation),
            Filter::ArgMax => self.raced(Optimum::Max, true, states, estimation),
            Filter::Sum => self.summed(1.0, states, estimation),
            Filter::Average => self.summed(states.len() as f64, states, estimation),
            Filter::ForAll => self.quantified(Verdict::False, states, estimation),
            Filter::Exists => self.quantified(Verdict::True, states, estimation),
            Filter::Count => self.counted(states, estimation),
            Filter::Values => self.listed(states, estimation),
        }
    }

    /// The results in all states, or in those up to the first with the verdict `decisive`.
    fn each(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
        decisive: Option<Verdict>,
    ) -> Result<Outcome, Failure> {
        let (mut ledger, mut results, mut optimum) = (Ledger::default(), Vec::new(), None);
        for (position, state) in states.iter().enumerate() {
            let part = one_of(estimation, position, states.len()).in_state(state);
            let part = part.with_time_share(1.0 / (states.len() - position) as f64);
            let outcome = self.term.evaluate(&part)?;
            ledger.enter(&outcome);
            optimum = optimum.or(outcome.optimum);
            let Outcome { estimate, interval, verdict, .. } = outcome;
            let state = self.network.show_state(state);
            results.push(StateResult { state, estimate, interval, verdict });
            if decisive.is_some() && verdict == decisive {
                ledger.interrupted = false;
                break;
            }
        }
        let claim = if self.term.is_requirement() { VERDICT_CLAIM } else { ALL_INTERVALS_CLAIM };
        let outcome = ledger.outcome(estimation, self.term.quantity(), claim);
        Ok(Outcome { initial_states: results, optimum, ..outcome })
    }

    fn listed(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let mut outcome = self.each(states, estimation, None)?;
        let mut verdicts = outcome.initial_states.iter().map(|result| result.verdict);
        let first = verdicts.next().flatten();
        let agreed = verdicts.all(|verdict| verdict == first);
        outcome.verdict = if agreed { first } else { Some(Verdict::Undecided) };
        outcome.notes.push("The filter asks for a result in each initial state.".to_owned());
        Ok(outcome)
    }

    fn quantified(
        &mut self,
        decisive: Verdict,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let mut outcome = self.each(states, estimation, Some(decisive))?;
        let verdicts = outcome.initial_states.iter().map(|result| result.verdict);
        outcome.verdict = Some(verdicts.fold(!decisive, |all, it| join(decisive, all, it)));
        Ok(outcome)
    }

    fn counted(
        &mut self,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let mut outcome = self.each(states, estimation, None)?;
        let counts = outcome.initial_states.iter().map(|result| indicator(result.verdict));
        let count = counts.fold(Known::exact(0.0), |sum, it| sum.apply(Arithmetic::Add, it));
        count.write(&mut outcome);
        Ok(outcome)
    }

    fn summed(
        &mut self,
        divisor: f64,
        states: &[Valuation],
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let mut ledger = Ledger::default();
        let quantity = if divisor > 1.0 { self.term.quantity() } else { Quantity::Value };
        let attempt = |round: &Estimation, ledger: &mut Ledger| {
            let mut sum = Known::exact(0.0);
            for (position, state) in states.iter().enumerate() {
                let part = one_of(round, position, states.len()).in_state(state);
                sum = sum.apply(Arithmetic::Add, self.term.enclose(&part, ledger)?);
            }
            Ok(sum.apply(Arithmetic::Divide, Known::exact(divisor)))
        };
        let known = narrow(estimation, &mut ledger, attempt, |known| known.shortfall(estimation))?;
        let mut outcome = ledger.outcome(estimation, quantity, INTERVAL_CLAIM);
        known.write(&mut outcome);
        Ok(outcome)
    }

    /// The estimate, on fresh runs, in the best state that a search finds.
    fn searched(&mut self, optimum: Optimum, estimation: &Estimation) -> Result<Outcome, Failure> {
        let mut outcome = self.at_best_state(optimum, estimation)?;
        let range = outcome.quantity.range();
        let in_state = outcome.optimum_bounds.or(outcome.interval).unwrap_or(range);
        outcome.optimum_bounds = outcome.interval.map(|_| in_state.opened(Some(optimum), range));
        let (side, beyond) = match optimum {
            Optimum::Max => ("below", "greater"),
            Optimum::Min => ("above", "smaller"),
        };
        outcome.notes.push(match *outcome.optimum.get_or_insert(optimum) {
            same if same == optimum => format!(
                "The initial states were searched, so the interval bounds the optimum from {side} \
                 only: another state may have a {beyond} value."
            ),
            _ => "Both the initial states and the schedulers were searched, in opposite \
                  directions. The interval is for the pair found, and bounds the property from \
                  neither side."
                .to_owned(),
        });
        Ok(outcome)
    }

    /// Looks for a state with the verdict `decisive`, which settles the filter.
    fn witnessed(
        &mut self,
        decisive: Verdict,
        estimation: &Estimation,
    ) -> Result<Outcome, Failure> {
        let optimum = if decisive == Verdict::True { Optimum::Max } else { Optimum::Min };
        let mut outcome = self.at_best_state(optimum, estimation)?;
        if outcome.verdict != Some(decisive) {
            outcome.verdict = Some(Verdict::Undecided);
            let note = "There are too many initial states to test each, and a search found none \
                        that settles the filter.";
            outcome.notes.push(note.to_owned());
        }
        Ok(outcome)
    }
}

const ALL_INTERVALS_CLAIM: &str = "All intervals hold their true values together";

/// The estimation for one of `count` parts that share the risk equally.
fn one_of<'a>(estimation: &Estimation<'a>, position: usize, count: usize) -> Estimation<'a> {
    estimation.branch_at("state", position as u64).with_risk_share(1.0 / count as f64)
}
