//! The best scheduler so far, and its comparisons with candidates.

use std::cmp::Ordering;

use super::score::Score;
use super::strategy::Strategy;
use super::trials::Trials;
use crate::estimator::Failure;

/// A comparison begins with this many runs, and doubles them.
const FIRST_RUNS: u64 = 16;
/// A lead of this many standard deviations ends a comparison. It is high, because the lead is
/// looked at after every doubling.
const CLEAR_LEAD: f64 = 3.5;
/// A lead of this many counts as a gain or a loss. Chance gives one in a hundred comparisons.
const SIGNIFICANT_LEAD: f64 = 2.5;
/// The lead with which a candidate takes over, and that with which a favoured one does.
const WINNING_LEAD: f64 = 1.0;
const FAVOURED_LEAD: f64 = -2.0;
/// A difference of this part of the half-width that is asked for does not show in the result.
const NEGLIGIBLE: f64 = 0.25;
/// Nor does one of this part of the value, however many digits are asked for.
const LEAST_GAIN: f64 = 1e-3;

pub(super) struct Incumbent {
    pub strategy: Strategy,
    pub score: Score,
    /// How many schedulers were the best before it.
    pub number: u64,
}

impl Incumbent {
    pub fn replace(&mut self, strategy: Strategy, score: Score) {
        *self = Self { strategy, score, number: self.number + 1 };
    }

    /// The least difference in value that matters.
    fn margin(&self, trials: &Trials) -> f64 {
        let mean = self.score.mean();
        (NEGLIGIBLE * trials.estimation.half_width_at(mean)).max(LEAST_GAIN * mean.abs())
    }

    /// Compares on fresh runs that cost up to about `work`, and keeps the better. A `favoured`
    /// candidate wins unless the runs speak against it, and so does an equal one with far cheaper
    /// runs. Tells whether the candidate is clearly worse or clearly better, and its score.
    pub fn compare(
        &mut self,
        trials: &mut Trials,
        candidate: Strategy,
        favoured: bool,
        work: u64,
    ) -> Result<(Ordering, Score), Failure> {
        let (mut score, end) = (Score::default(), trials.account.work() + work);
        let lead = loop {
            score.merge(&trials.score(&candidate, score.runs.max(FIRST_RUNS))?);
            if self.score.runs < score.runs {
                self.score.merge(&trials.score(&self.strategy, score.runs - self.score.runs)?);
            }
            let (lead, deviation) = lead(trials, &score, &self.score);
            let settled = lead.abs() > CLEAR_LEAD || 2.0 * deviation < self.margin(trials);
            if settled || trials.account.work() > end || trials.is_halted() {
                break lead;
            }
        };
        let matters = !score.value().is_finite()
            || (score.value() - self.score.value()).abs() > self.margin(trials);
        let is_cheaper = 4 * score.work_of_a_run() < self.score.work_of_a_run();
        let is_dearer = score.work_of_a_run() > 4 * self.score.work_of_a_run();
        let needed = match (favoured || is_cheaper && !matters, is_dearer) {
            (true, _) => FAVOURED_LEAD,
            (false, true) => SIGNIFICANT_LEAD,
            (false, false) => WINNING_LEAD,
        };
        if score.runs > 0 && lead > needed {
            self.replace(candidate, score);
        }
        let is_clear = matters && lead.abs() > SIGNIFICANT_LEAD;
        Ok((if is_clear { lead.total_cmp(&0.0) } else { Ordering::Equal }, score))
    }

    /// Whether no better scheduler would change the result: the value is as good as the best
    /// possible one, `best`, or it settles the requirement.
    pub fn is_enough(&self, trials: &Trials, best: f64) -> bool {
        let (score, sign) = (&self.score, trials.programs.sign());
        let surely = score.value() - CLEAR_LEAD * score.uncertainty(trials.spread(score)).sqrt();
        let settles = trials.estimation.threshold.is_some_and(|threshold| {
            // One run can refute a probability of 0 or 1.
            let is_extreme = [0.0, 1.0].contains(&threshold.bound);
            let one_run_will_do = is_extreme && trials.programs.objective.is_probability();
            let seen = if one_run_will_do { score.value() } else { surely };
            score.cut == 0 && seen > sign * threshold.bound
        });
        // A requirement may lie closer to the best value than any margin.
        let margin = self.margin(trials);
        let slack = if trials.estimation.threshold.is_some() { 0.0 } else { margin };
        let is_best = score.value() >= best - slack && surely >= best - slack - 2.0 * margin;
        settles || is_best || score.won > 0
    }

    /// About the work of the final estimate, by Hoeffding's rule with the variance that was seen.
    /// No amount of work gives a relative width around 0, so none is set aside for that.
    pub fn final_work(&self, trials: &Trials) -> f64 {
        let (score, settings) = (&self.score, &trials.estimation.settings);
        let half_width = trials.estimation.half_width_at(score.mean());
        let risk = 1.0 - settings.confidence_or_default();
        let factor = 2.0 * jasmc_numeric::logarithm(2.0 / risk, std::f64::consts::E);
        let needed = factor * score.variance(trials.spread(score)) / (half_width * half_width);
        let needed = if needed.is_finite() { needed } else { 0.0 };
        settings.runs.map_or(needed, |runs| runs as f64) * score.work_of_a_run() as f64
    }
}

/// By how many standard deviations `score` is better than `other`, and the size of one.
pub(super) fn lead(trials: &Trials, score: &Score, other: &Score) -> (f64, f64) {
    if other.value().is_finite() && score.value().is_finite() {
        let spread = trials.spread(other);
        let deviation = (other.uncertainty(spread) + score.uncertainty(spread)).sqrt();
        return ((score.mean() - other.mean()) / deviation.max(f64::MIN_POSITIVE), deviation);
    }
    // An infinite value of one run is that of the scheduler. Among schedulers with such runs, the
    // better one takes over, but that is no gain.
    let kind = |score: &Score| (score.won > 0, score.lost == 0 && score.runs > 0);
    let lead = match kind(score).cmp(&kind(other)) {
        Ordering::Equal => 2.0 * WINNING_LEAD * f64::from(score.compare(other) as i8),
        order => 2.0 * CLEAR_LEAD * f64::from(order as i8),
    };
    (lead, 0.0)
}
