//! One question about one objective: its rules, what the runs have shown, and what is proved.

use std::sync::Arc;

use jasmc_network::{Network, Objective, Stop};
use jasmc_sim::RunValue;
use jasmc_stats::{Question, Rule, Settings, Summary};
use serde::{Deserialize, Serialize};

use crate::Quantity;
use crate::combine::EXACT;
use crate::estimator::{Estimation, Failure, Threshold};
use crate::graph::proof::{Claim, Finding, Prover};
use crate::graph::{Abandoned, MOST_TRANSITIONS};
use crate::range::{only_grows, value_range};
use crate::{
    CdfPoint, Datum, Guarantee, Interval, Outcome, Quantile, Snapshot, Status, Verdict, rules,
};

/// The runs after which an estimate that is still 0 is first examined, and the factor between
/// further tries.
const FIRST_EXAMINATION: u64 = 1 << 10;
const EXAMINATION_FACTOR: u64 = 16;
const LEAST_BUDGET: u64 = 2000;

/// An objective, and what is known of it before any run.
pub(crate) struct Measure {
    pub(crate) objective: Objective,
    range: Interval,
    only_grows: bool,
    /// `None` unless the model is a Markov chain.
    prover: Option<Prover>,
}

impl Measure {
    pub(crate) fn new(network: &Arc<Network>, objective: &Objective) -> Self {
        Self {
            objective: objective.clone(),
            range: value_range(network, objective),
            only_grows: only_grows(network, objective),
            prover: network.model_type.is_chain().then(|| Prover::new(network, objective)),
        }
    }

    #[inline]
    pub(super) fn record(&self, run: RunValue, summary: &mut Summary) {
        if run.decided {
            summary.add(run.value)
        } else {
            summary.add_undecided(self.floor(run.value))
        }
    }

    /// What a summary takes for a run that was cut short with the value `partial`.
    fn floor(&self, partial: f64) -> f64 {
        let usable = self.only_grows || self.range.lower.is_infinite();
        match (usable, partial.is_finite()) {
            (true, true) => partial,
            _ if self.range.lower.is_finite() => self.range.lower,
            _ => 0.0,
        }
    }
}

/// What one rule has seen.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) summary: Summary,
    pub(super) steps: u64,
    pub(super) done: bool,
    /// The summaries at powers of two.
    history: Vec<Summary>,
}

impl Tally {
    /// Takes in a block, and asks the rule if the block ends at one of its boundaries.
    pub(super) fn add(&mut self, rule: &Rule, block: &Summary, steps: u64) {
        self.summary.merge(block);
        self.steps += steps;
        let runs = self.summary.runs();
        self.done = rule.next_boundary(runs - 1) == runs && rule.is_done(&self.summary);
        if runs.is_power_of_two() && runs >= 16 && !self.done {
            self.history.push(self.summary.clone());
        }
    }

    fn all_zero(&self) -> bool {
        match &self.summary {
            Summary::Counts(counts) => counts.successes == 0,
            Summary::Values(values) => values.non_zero() == 0 && values.mean() == 0.0,
        }
    }
}

pub(crate) struct Inquiry<'m> {
    pub(super) measure: &'m mut Measure,
    threshold: Option<Threshold>,
    /// The rule for the mean, and perhaps one for a quantile.
    pub(super) rules: Vec<Rule>,
    pub(super) tallies: Vec<Tally>,
    /// The number of runs at which exploration next tries to show that the value is 0.
    next_examination: Option<u64>,
    /// The value, if exploration has shown it.
    proved: Option<f64>,
}

impl<'m> Inquiry<'m> {
    pub(crate) fn new(
        measure: &'m mut Measure,
        threshold: Option<Threshold>,
        estimation: &Estimation,
    ) -> Result<Self, Failure> {
        let (settings, range) = (&estimation.settings, measure.range);
        let statistics = rules::statistics(settings);
        let is_probability = measure.objective.is_probability();
        let question = if is_probability { Question::probability() } else { Question::mean(range) };
        let mut rules = vec![rules::rule(&statistics, question, threshold)?];
        // One infinite run settles the mean, but says little of the distribution.
        let level = settings.quantile.or(settings.cdf.then_some(0.5));
        if let Some(level) = level.filter(|_| !is_probability) {
            let confidence = Some(rules[0].confidence());
            let Settings { runs, distribution, .. } = statistics;
            let settings = Settings { runs, confidence, distribution, ..Settings::default() };
            rules.push(rules::rule(&settings, Question::quantile(level, range), None)?);
        }
        let tally =
            |rule: &Rule| Tally { summary: rule.summary(), steps: 0, done: false, history: vec![] };
        let examines = settings.relative && threshold.is_none() && measure.prover.is_some();
        Ok(Self {
            tallies: rules.iter().map(tally).collect(),
            next_examination: examines.then_some(FIRST_EXAMINATION),
            proved: None,
            measure,
            threshold,
            rules,
        })
    }

    pub(crate) fn objective(&self) -> &Objective {
        &self.measure.objective
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.tallies.iter().all(|tally| tally.done)
    }

    /// The first run that it has not seen.
    pub(super) fn next_run(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.summary.runs()).max().unwrap_or(0)
    }

    /// Lets one run stand for all, since it drew no random number.
    pub(super) fn take_as_deterministic(&mut self) {
        self.next_examination = None;
        for (rule, tally) in self.rules.iter_mut().zip(&mut self.tallies) {
            rule.set_deterministic(true);
            tally.done = rule.is_done(&tally.summary);
        }
    }

    /// Whether exploration should have a turn, given the tally for the mean.
    pub(super) fn wants_examination(&self, tally: &Tally) -> bool {
        self.next_examination.is_some_and(|runs| tally.done || tally.summary.runs() >= runs)
            && tally.all_zero()
    }

    /// A relative width is never reached around 0, so this tries to prove that value.
    pub(super) fn examine_zero(&mut self, estimation: &Estimation) {
        let tally = &self.tallies[0];
        if !self.wants_examination(tally) {
            return;
        }
        let (runs, done) = (tally.summary.runs(), tally.done);
        let finding = self.examine(Claim::Zero, (tally.steps / 4).max(LEAST_BUDGET), estimation);
        let again = finding == Finding::Open(Abandoned::OverBudget) && !done;
        self.next_examination = again.then(|| runs.saturating_mul(EXAMINATION_FACTOR));
        if finding == Finding::Proved {
            self.proved = Some(0.0);
            self.tallies.iter_mut().for_each(|tally| tally.done = true);
        }
    }

    fn examine(&mut self, claim: Claim, budget: u64, estimation: &Estimation) -> Finding {
        match (&mut self.measure.prover, estimation.start.state()) {
            (Some(prover), Some(state)) => {
                prover.examine(claim, state, budget, &estimation.settings, &estimation.executor)
            }
            _ => Finding::Open(Abandoned::ForGood),
        }
    }

    /// What the runs show, and what exploration adds to it.
    pub(crate) fn conclude(mut self, estimation: &Estimation) -> Outcome {
        let mut outcome = self.sampled(estimation);
        if self.proved.is_none() && outcome.status == Status::Done {
            self.look_for_endless_runs(&outcome, estimation);
            self.settle_extreme(&mut outcome, estimation);
        }
        match self.proved {
            Some(value) => proved(value, self.threshold, outcome),
            None => outcome,
        }
    }

    /// Runs can miss a rare way to avoid the goal, which makes the expected reward infinite.
    fn look_for_endless_runs(&mut self, outcome: &Outcome, estimation: &Estimation) {
        let (Objective::Cumulative(_, Stop::Reach(_))
        | Objective::Instantaneous(_, Stop::Reach(_))) = self.objective()
        else {
            return;
        };
        let budget = (outcome.steps / 256).max(LEAST_BUDGET);
        let uncertain = outcome.interval.is_some_and(|interval| interval.half_width() > 0.0);
        if uncertain && self.examine(Claim::Infinite, budget, estimation) == Finding::Proved {
            self.proved = Some(f64::INFINITY);
        }
    }

    /// Decides a comparison with 0 or 1 that no run has refuted.
    fn settle_extreme(&mut self, outcome: &mut Outcome, estimation: &Estimation) {
        let (Some(threshold), Some(Verdict::Undecided), None) =
            (self.threshold, outcome.verdict, self.proved)
        else {
            return;
        };
        let is_probability = self.objective().is_probability();
        let (claim, inside) = match threshold.bound {
            0.0 => (Claim::Zero, 0f64.next_up()),
            1.0 if is_probability => (Claim::One, 1f64.next_down()),
            _ => return,
        };
        match self.examine(claim, MOST_TRANSITIONS, estimation) {
            Finding::Proved => self.proved = Some(threshold.bound),
            Finding::Refuted if is_probability => {
                outcome.verdict = Some(threshold.verdict(Interval::point(inside)));
                outcome.notes.push(format!(
                    "The verdict is certain: no run was a counterexample, but exploring the model \
                     shows that the probability is not {}.",
                    threshold.bound
                ));
            }
            _ if estimation.executor.halted().is_some() => outcome.status = Status::Interrupted,
            _ => outcome.notes.push(format!(
                "Sampling cannot show that the value is exactly {}, and neither could an \
                 exploration of limited size. The interval says how close it is.",
                threshold.bound
            )),
        }
    }

    fn sampled(&self, estimation: &Estimation) -> Outcome {
        let (rule, tally) = (&self.rules[0], &self.tallies[0]);
        let conclusion = rule.conclude(&tally.summary, !tally.done);
        let undecided = conclusion.undecided;
        let mut outcome =
            rules::outcome(conclusion, Quantity::of(self.objective()), !self.is_finished());
        outcome.runs = self.next_run();
        outcome.steps = self.tallies.iter().map(|tally| tally.steps).max().unwrap_or(0);
        outcome.history = tally.history.iter().filter_map(|it| snapshot(rule, it, true)).collect();
        outcome.history.extend(snapshot(rule, &tally.summary, !tally.done));
        if undecided > 0 {
            outcome.add_detail("Undecided runs", Datum::Count(undecided));
        }
        let uncertain = outcome.interval.is_some_and(|interval| interval.half_width() > 0.0);
        if tally.all_zero() && uncertain && self.threshold.is_none() {
            let seen = if self.objective().is_probability() {
                "succeeded"
            } else {
                "had a value other than 0"
            };
            let hint = if estimation.settings.rare.method.is_none() {
                " If so, try --rare Auto."
            } else {
                ""
            };
            outcome.notes.push(format!(
                "No run {seen}: the value is 0, or the event is too rare for this many runs.{hint}"
            ));
        }
        if estimation.settings.cdf {
            let point = |it: jasmc_stats::CdfPoint| CdfPoint {
                value: it.value,
                cumulative: it.cumulative,
                band: it.band,
            };
            let pairs = self.rules.iter().zip(&self.tallies).rev();
            let (rule, tally) =
                pairs.max_by_key(|pair| pair.1.summary.runs()).unwrap_or((rule, tally));
            outcome.distribution = rule.cdf(&tally.summary).into_iter().map(point).collect();
        }
        if let (Some(level), Some(rule), Some(tally)) =
            (estimation.settings.quantile, self.rules.get(1), self.tallies.get(1))
        {
            let found = snapshot(rule, &tally.summary, !tally.done);
            outcome.quantile =
                found.map(|it| Quantile { level, estimate: it.estimate, interval: it.interval });
        }
        outcome
    }
}

fn snapshot(rule: &Rule, summary: &Summary, interrupted: bool) -> Option<Snapshot> {
    let conclusion = rule.conclude(summary, interrupted);
    let (estimate, interval) = conclusion.estimate.zip(conclusion.interval)?;
    Some(Snapshot { runs: conclusion.runs, estimate, interval })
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
