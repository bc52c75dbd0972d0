//! The best scheduler so far, and its contests with challengers.

use super::arena::Arena;
use super::score::Score;
use super::strategy::Strategy;
use crate::estimator::Failure;

const FIRST_RUNS: u64 = 16;
/// A lead of this many standard deviations ends a contest.
const CLEAR_LEAD: f64 = 3.5;
/// A difference of this part of the half-width that is asked for does not matter.
const NEGLIGIBLE: f64 = 0.25;
/// Nor does one of this part of the value.
const LEAST_GAIN: f64 = 1e-3;

pub(super) struct Champion {
    pub strategy: Strategy,
    pub score: Score,
}

/// How a challenger has fared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    /// It is clearly worse.
    Behind,
    /// The runs tell no difference that matters.
    Level,
    /// It is clearly better.
    Ahead,
}

impl Champion {
    /// The least difference in value that matters.
    fn margin(&self, arena: &Arena) -> f64 {
        let mean = self.score.mean();
        (NEGLIGIBLE * arena.estimation.half_width_at(mean)).max(LEAST_GAIN * mean.abs())
    }

    /// Compares on fresh runs that cost up to about `work`, and keeps the better. A `favoured`
    /// challenger wins unless the runs speak against it.
    pub fn defend(
        &mut self,
        arena: &mut Arena,
        challenger: Strategy,
        favoured: bool,
        work: u64,
    ) -> Result<Standing, Failure> {
        let (mut score, end) = (Score::default(), arena.total.work() + work);
        let lead = loop {
            score.merge(&arena.score(&challenger, score.runs.max(FIRST_RUNS))?);
            if self.score.runs < score.runs {
                self.score.merge(&arena.score(&self.strategy, score.runs - self.score.runs)?);
            }
            let (lead, deviation) = self.lead_of(arena, &score);
            let settled = lead.abs() > CLEAR_LEAD || 2.0 * deviation < self.margin(arena);
            if settled || arena.total.work() > end || arena.is_halted() {
                break lead;
            }
        };
        let matters = !score.value().is_finite()
            || (score.value() - self.score.value()).abs() > self.margin(arena);
        let is_quicker = 4 * score.work_of_a_run() < self.score.work_of_a_run();
        let needed = if favoured || is_quicker && !matters { -2.0 } else { 1.0 };
        if score.runs > 0 && lead > needed {
            *self = Self { strategy: challenger, score };
        }
        Ok(match lead {
            2.5.. if matters => Standing::Ahead,
            ..-2.5 if matters => Standing::Behind,
            _ => Standing::Level,
        })
    }

    /// By how many standard deviations a score is better, and the size of one.
    fn lead_of(&self, arena: &Arena, score: &Score) -> (f64, f64) {
        let own = &self.score;
        if own.value().is_finite() && score.value().is_finite() {
            let spread = arena.spread(own);
            let deviation = (own.uncertainty(spread) + score.uncertainty(spread)).sqrt();
            return ((score.mean() - own.mean()) / deviation.max(f64::MIN_POSITIVE), deviation);
        }
        // An infinite value of one run is that of the scheduler.
        let kind = |score: &Score| (score.won > 0, score.lost == 0 && score.runs > 0);
        let order = kind(score).cmp(&kind(own));
        let sign = |order: std::cmp::Ordering| f64::from(order as i8);
        (if order.is_eq() { 2.0 * sign(score.compare(own)) } else { 9.0 * sign(order) }, 0.0)
    }

    /// Whether no better scheduler would change the result: the value is as good as the best
    /// possible one, `best`, or it settles the requirement.
    pub fn is_enough(&self, arena: &Arena, best: f64) -> bool {
        let (score, sign) = (&self.score, arena.programs.sign());
        let surely = score.value() - CLEAR_LEAD * score.uncertainty(arena.spread(score)).sqrt();
        let settles = arena.estimation.threshold.is_some_and(|threshold| {
            let extreme = threshold.bound == 0.0 || threshold.bound == 1.0;
            let seen = if extreme && arena.programs.objective.is_probability() {
                score.value()
            } else {
                surely
            };
            score.cut == 0 && seen > sign * threshold.bound
        });
        // Only the table can show that a value is at its very end.
        let needs_proof = arena.estimation.threshold.is_some_and(|it| sign * it.bound == best);
        let is_best =
            !needs_proof && score.value() >= best && surely >= best - 2.0 * self.margin(arena);
        settles || is_best || score.won > 0
    }

    /// About the work of the final estimate.
    pub fn final_work(&self, arena: &Arena) -> f64 {
        let (score, settings) = (&self.score, &arena.estimation.settings);
        let half_width = arena.estimation.half_width_at(score.mean());
        let risk = 1.0 - settings.confidence_or_default();
        let factor = 2.0 * jasmc_numeric::logarithm(2.0 / risk, std::f64::consts::E);
        let needed = factor * score.variance(arena.spread(score)) / (half_width * half_width);
        settings.runs.map_or(needed, |runs| runs as f64) * score.work_of_a_run() as f64
    }
}
