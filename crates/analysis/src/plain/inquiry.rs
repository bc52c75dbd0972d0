//! One question about one objective: its rules, and what the runs have shown.

use std::sync::Arc;

use jasmc_executor::Executor;
use jasmc_network::{Network, Objective};
use jasmc_stats::{Question, Rule, Settings, Summary};
use serde::{Deserialize, Serialize};

use super::sampling::Pace;
use crate::estimator::{Estimation, Failure, Threshold};
use crate::initial::Valuation;
use crate::range::RunRange;
use crate::{CdfPoint, Datum, Outcome, Quantile, Quantity, RunSettings, Snapshot, rules};

/// An objective, and what is known of it before any run.
pub(super) struct Measure {
    pub objective: Objective,
    pub range: RunRange,
}

impl Measure {
    pub fn new(network: &Arc<Network>, objective: &Objective) -> Self {
        Self { objective: objective.clone(), range: RunRange::new(network, objective) }
    }
}

/// What one rule has seen.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    pub summary: Summary,
    pub steps: u64,
    pub done: bool,
    /// The summaries at powers of two.
    history: Vec<Summary>,
}

impl Tally {
    /// Takes in a block, and asks the rule if the block ends at one of its boundaries.
    pub fn add(&mut self, rule: &Rule, block: &Summary, steps: u64) {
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

/// What the runs have shown. Checkpoints hold it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Progress {
    /// For each rule.
    pub tallies: Vec<Tally>,
    /// Whether the first run drew no random number, so that all runs are the same.
    pub deterministic: bool,
}

impl Progress {
    pub fn is_finished(&self) -> bool {
        self.tallies.iter().all(|tally| tally.done)
    }

    /// The first run that it has not seen.
    pub fn next_run(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.summary.runs()).max().unwrap_or(0)
    }

    pub fn steps(&self) -> u64 {
        self.tallies.iter().map(|tally| tally.steps).max().unwrap_or(0)
    }
}

pub(super) struct Inquiry {
    /// The start, the requirement and the settings of its estimation.
    asked: (Option<Valuation>, Option<Threshold>, RunSettings),
    pub range: RunRange,
    /// The rule for the mean, and perhaps one for a quantile.
    pub rules: Vec<Rule>,
    pub progress: Progress,
    pub pace: Pace,
    /// Keeps the runs in a checkpoint, if that can tell whose they are.
    pub keeper: Option<Executor>,
}

impl Inquiry {
    pub fn new(
        measure: &Measure,
        estimation: &Estimation,
        keeper: Option<Executor>,
    ) -> Result<Self, Failure> {
        let (settings, threshold) = (&estimation.settings, estimation.threshold);
        let (statistics, range) = (rules::statistics(settings), measure.range.interval);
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
        let progress =
            Progress { tallies: rules.iter().map(tally).collect(), deterministic: false };
        Ok(Self {
            asked: (estimation.start.state().map(Vec::from), threshold, settings.clone()),
            range: measure.range,
            rules,
            progress,
            pace: Pace::default(),
            keeper,
        })
    }

    /// Whether `estimation` is the one that it was made for, apart from the budget and the time.
    pub fn answers(&self, estimation: &Estimation) -> bool {
        let (start, threshold, settings) = &self.asked;
        (start.as_deref(), *threshold, settings)
            == (estimation.start.state(), estimation.threshold, &estimation.settings)
    }

    /// Whether `progress` has the summaries that its rules need.
    pub fn fits(&self, progress: &Progress) -> bool {
        let kind = |tally: &Tally| std::mem::discriminant(&tally.summary);
        progress.tallies.iter().map(kind).eq(self.progress.tallies.iter().map(kind))
    }

    pub fn go_on_from(&mut self, progress: Progress, pace: Pace) {
        (self.progress, self.pace) = (progress, pace);
        let deterministic = self.progress.deterministic;
        for (rule, tally) in self.rules.iter_mut().zip(&mut self.progress.tallies) {
            rule.set_deterministic(deterministic);
            // A checkpoint may come from a release with another rule.
            tally.done = (tally.done || deterministic) && rule.is_done(&tally.summary);
        }
    }

    pub fn is_finished(&self) -> bool {
        self.progress.is_finished()
    }

    /// What the runs show.
    pub fn conclude(&self, objective: &Objective, estimation: &Estimation) -> Outcome {
        let (rule, tally) = (&self.rules[0], &self.progress.tallies[0]);
        let conclusion = rule.conclude(&tally.summary, !tally.done);
        let undecided = conclusion.undecided;
        let mut outcome = rules::outcome(conclusion, Quantity::of(objective), !self.is_finished());
        outcome.runs = self.progress.next_run();
        outcome.steps = self.progress.steps();
        outcome.history = tally.history.iter().filter_map(|it| snapshot(rule, it, true)).collect();
        outcome.history.extend(snapshot(rule, &tally.summary, !tally.done));
        if undecided > 0 {
            outcome.add_detail("Undecided runs", Datum::Count(undecided));
        }
        let uncertain = outcome.interval.is_some_and(|interval| interval.half_width() > 0.0);
        if tally.all_zero() && uncertain && estimation.threshold.is_none() {
            let seen =
                if objective.is_probability() { "succeeded" } else { "had a value other than 0" };
            outcome.notes.push(format!(
                "No run {seen}: the value is 0, or the event is too rare for this many runs. \
                 The methods of --rare are for such events."
            ));
        }
        if estimation.settings.cdf {
            let point = |it: jasmc_stats::CdfPoint| CdfPoint {
                value: it.value,
                cumulative: it.cumulative,
                band: it.band,
            };
            let pairs = self.rules.iter().zip(&self.progress.tallies).rev();
            let (rule, tally) =
                pairs.max_by_key(|pair| pair.1.summary.runs()).unwrap_or((rule, tally));
            outcome.distribution = rule.cdf(&tally.summary).into_iter().map(point).collect();
        }
        if let (Some(level), Some(rule), Some(tally)) =
            (estimation.settings.quantile, self.rules.get(1), self.progress.tallies.get(1))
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
