//! When repetitions are enough, and what they show.

use jasmc_stats::{Question, Rule};

use super::{Doubt, Tally};
use crate::combine::percent;
use crate::estimator::{Estimation, Failure, Threshold};
use crate::{Datum, Guarantee, Interval, Outcome, Quantity, Snapshot, Verdict, rules};

/// The Chow-Robbins rule for weighted repetitions, which does not stop while there is a [`Doubt`].
pub struct Stopping {
    rule: Rule,
    quantity: Quantity,
    range: Interval,
    threshold: Option<Threshold>,
    fixed: bool,
}

impl Stopping {
    /// The rule for a mean that lies in `range`, whose lower end is not negative.
    pub fn new(
        estimation: &Estimation,
        quantity: Quantity,
        range: Interval,
    ) -> Result<Self, Failure> {
        let (settings, threshold) = (rules::statistics(&estimation.settings), estimation.threshold);
        let rule = rules::rule(&settings, Question::repetitions(range), threshold)?;
        Ok(Self { rule, quantity, range, threshold, fixed: settings.runs.is_some() })
    }

    /// The next number of repetitions at which to ask. It is `count` once a fixed number is made.
    pub fn next_boundary(&self, count: u64) -> u64 {
        self.rule.next_boundary(count).min(self.rule.final_runs().unwrap_or(u64::MAX))
    }

    /// Whether the repetitions may end. A number that the user gave is always made in full.
    pub fn is_done(&self, tally: &Tally) -> bool {
        let enough = || self.rule.is_done(&tally.summary());
        match tally.doubt() {
            None => enough(),
            Some(_) if self.fixed => enough(),
            Some(_) => self.verdict(self.lower_bound(tally)).is_some_and(is_decided),
        }
    }

    /// By Markov's inequality, which for a mean holds at every stopping time and with any tail.
    fn lower_bound(&self, tally: &Tally) -> Interval {
        let mean = if tally.values().runs() > 0 { tally.values().mean() } else { 0.0 };
        let lower = self.range.clamp(mean * (1.0 - self.rule.confidence()) / 2.0);
        Interval { lower, upper: self.range.upper }
    }

    fn verdict(&self, interval: Interval) -> Option<Verdict> {
        self.threshold.map(|threshold| threshold.verdict(interval))
    }

    /// The estimate and the interval so far, if there is a repetition.
    pub fn snapshot(&self, tally: &Tally) -> Option<Snapshot> {
        let Outcome { runs, estimate, interval, .. } = self.conclude(tally);
        Some(Snapshot { runs, estimate: estimate?, interval: interval? })
    }

    /// The outcome, interrupted unless the rule is done. With a doubt it has a warning and no upper
    /// bound. The caller names the method, and adds what to try.
    pub fn conclude(&self, tally: &Tally) -> Outcome {
        let (values, interrupted) = (tally.values(), !self.is_done(tally));
        let conclusion = self.rule.conclude(&tally.summary(), interrupted);
        let mut outcome = rules::outcome(conclusion, self.quantity, interrupted);
        (outcome.steps, outcome.sound_bounds) = (tally.steps, None);
        let Some(interval) = outcome.interval.filter(|_| values.mean().is_finite()) else {
            return outcome;
        };
        outcome.guarantee = Guarantee::Approximate;
        outcome.estimate = outcome.estimate.map(|estimate| self.range.clamp(estimate));
        outcome.interval = Some(Interval {
            lower: self.range.clamp(interval.lower),
            upper: self.range.clamp(interval.upper),
        });
        if let Some(doubt) = tally.doubt() {
            let mut bound = self.lower_bound(tally);
            outcome.verdict = self.verdict(bound);
            if doubt == Doubt::Dominated {
                bound.lower = self.range.clamp(bound.lower.max(interval.lower));
            }
            outcome.interval = Some(bound);
            outcome.statement = format!(
                "The value is at least the interval's lower end, with a confidence of about {}. \
                 The runs give no upper bound.",
                percent(outcome.confidence)
            );
            outcome.warnings.push(explain(doubt, tally));
        }
        outcome.add_detail("Effective sample size", Datum::Number(values.effective_runs()));
        outcome.add_detail("Share of the largest", Datum::Number(values.share_of_largest(1)));
        outcome.add_diagnostic("Tail shape", Datum::Number(tally.tail_shape()));
        outcome
    }
}

fn is_decided(verdict: Verdict) -> bool {
    verdict != Verdict::Undecided
}

fn explain(doubt: Doubt, tally: &Tally) -> String {
    let values = tally.values();
    let (runs, successes) = (values.runs(), values.non_zero());
    match doubt {
        Doubt::NoSuccess => format!(
            "None of the {runs} repetitions reached the goal. That does not show that the value \
             is 0, or even small."
        ),
        Doubt::FewSuccesses => format!(
            "Only {successes} of the {runs} repetitions reached the goal, too few for an upper bound."
        ),
        Doubt::Dominated => format!(
            "A few repetitions dominate the estimate: of the {successes} that reached the goal, \
             the largest gives {:.0}% of it and the eight largest {:.0}%. Still larger ones may \
             not have been seen, so the estimate can be far too low and has no upper bound.",
            100.0 * values.share_of_largest(1),
            100.0 * values.share_of_largest(8),
        ),
    }
}
