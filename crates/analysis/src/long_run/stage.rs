//! What one stage of replications supports, and how large the next one must be.

use jasmc_stats::{Question, Rule, Settings, Values};

use serde::{Deserialize, Serialize};

use super::bottom::Bottoms;
use super::replication::Replicated;
use crate::Interval;
use crate::estimator::Estimation;

/// A difference of this many standard errors is taken as real.
const SIGNIFICANT: f64 = 3.5;
/// A real difference below this share of the half-width is taken as harmless.
const HARMLESS: f64 = 0.01;
/// The share of the largest difference that is added to the interval for bias. A bias that falls
/// as 1 / length is at most a fifth of the drift.
const BIAS_SHARE: f64 = 0.25;
/// The same while a variable still rises or falls. As in a random walk, the bias may then fall only
/// as 1 / √length, and is 4/3 of the drift. The drift is taken two standard errors larger.
const SLOW_BIAS_SHARE: f64 = 4.0 / 3.0;
/// How often chance alone may call for that share. It costs only a wider interval.
const RISK_OF_SLOW_BIAS: f64 = 0.05;
/// Fewer replications can show no drift.
pub(super) const FEWEST_FOR_DRIFT: u64 = 16;
/// A variance says little if fewer replications than this varied at all.
const FEWEST_VARIED: u64 = 16;
/// The most replications that are made only to meet bottom components that may not exist.
const MOST_FOR_UNSEEN: f64 = 1024.0;
/// Runs that do not vary are shortened down to this length.
const LEAST_FLAT_LENGTH: f64 = 2048.0;
const MOST_GROWTH: f64 = 16.0;

/// The size of a stage.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Size {
    pub(super) count: u64,
    pub(super) length: u64,
}

pub(super) struct Assessment {
    pub(super) size: Size,
    pub(super) estimate: f64,
    /// Meaningless unless `settled`.
    pub(super) interval: Interval,
    /// Whether nothing shows that the runs remember their start.
    pub(super) settled: bool,
    pub(super) bias: f64,
    /// What a kind of run that was not seen could add, on either side.
    unseen: f64,
    /// Whether the interval includes that. Otherwise it only asks for enough replications.
    unseen_is_included: bool,
    /// Whether next to all runs were constant.
    flat: bool,
    /// Whether runs differ far more than the parts of one run, so that length cannot help.
    split: bool,
    /// The half-width that is wanted.
    pub(super) wanted: f64,
    /// The half-width that chance alone gives.
    pub(super) noise: f64,
}

impl Assessment {
    /// `None` without replications.
    pub(super) fn new(
        seen: &Replicated,
        length: u64,
        range: Interval,
        bottoms: Option<&Bottoms>,
        estimation: &Estimation,
    ) -> Option<Self> {
        let (averages, settings) = (&seen.averages, &estimation.settings);
        let (count, confidence) = (averages.runs(), settings.confidence_or_default());
        let settings =
            Settings { runs: Some(count), confidence: Some(confidence), ..Settings::default() };
        let rule = Rule::new(&settings, &Question::repetitions(range)).ok()?;
        let conclusion = rule.conclude(&averages.clone().into(), false);
        let (estimate, noise) = conclusion.estimate.zip(conclusion.interval)?;
        let wanted = if estimation.settings.runs.is_some() {
            noise.half_width()
        } else {
            estimation.half_width_at(estimate)
        };

        let differences =
            || [&seen.drift].into_iter().chain(&seen.disagreement).filter(|it| it.runs() > 1);
        let is_real = |it: &Values| {
            it.mean().abs() > (SIGNIFICANT * it.standard_error()).max(HARMLESS * wanted)
        };
        let settled = count < FEWEST_FOR_DRIFT || seen.unsteady == 0 && !differences().any(is_real);
        let bias = BIAS_SHARE * differences().fold(0.0, |most, it| it.mean().abs().max(most));
        let slow = SLOW_BIAS_SHARE * (seen.drift.mean().abs() + 2.0 * seen.drift.standard_error());
        let bias =
            if seen.drifting(RISK_OF_SLOW_BIAS).next().is_some() { bias.max(slow) } else { bias };

        let flat = seen.varied < FEWEST_VARIED.min(count / 2);
        let scale = match bottoms {
            Some(bottoms) if bottoms.components.len() == 1 && !flat => 0.0,
            Some(_) => range.upper - range.lower,
            None if flat && range.half_width().is_finite() => range.upper - range.lower,
            None => estimate.abs().max(averages.max() - averages.min()),
        };
        let unseen = scale * -(1.0 - confidence).ln() / count as f64;
        let unseen_is_included = flat || bottoms.is_some();
        let margin = bias + if unseen_is_included { unseen } else { 0.0 };
        let interval = Interval {
            lower: range.clamp(noise.lower - margin),
            upper: range.clamp(noise.upper + margin),
        };
        // The drift of a run has about seven times the variance of its average.
        let split = averages.standard_deviation() > seen.drift.standard_deviation()
            && bottoms.is_none_or(|bottoms| bottoms.components.len() > 1);
        // A periodic chain gives every run the same average, whose interval only more runs narrow.
        let alike = averages.standard_deviation() <= 1e-9 * estimate.abs();
        let split = split || alike && !flat && noise.half_width() > bias;
        let size = Size { count, length };
        Some(Self {
            size,
            estimate,
            interval,
            settled,
            bias,
            unseen,
            unseen_is_included,
            flat,
            split,
            wanted,
            noise: noise.half_width(),
        })
    }

    /// The size of the next stage, where this one's runs were too short.
    pub(super) fn longer(&self) -> Size {
        self.grown(1.0, 4.0)
    }

    /// The size of the next stage, or `None` if this one will do. Its runs are long enough.
    pub(super) fn next(&self, estimation: &Estimation) -> Option<Size> {
        if estimation.settings.runs.is_some() {
            return None;
        }
        let decided = estimation
            .threshold
            .is_some_and(|it| it.verdict(self.interval) != crate::Verdict::Undecided);
        let reach = (self.interval.upper - self.estimate).max(self.estimate - self.interval.lower);
        let wanted = match estimation.threshold {
            Some(threshold) if decided => self.wanted.max((self.estimate - threshold.bound).abs()),
            _ => self.wanted,
        };
        let mut more = if self.unseen > 0.0 { 2.0 * self.unseen / wanted } else { 0.0 };
        if !self.unseen_is_included {
            more = more.min(MOST_FOR_UNSEEN / self.size.count as f64);
        }
        if (decided || reach <= wanted) && (self.unseen_is_included || more <= 1.0) {
            return None;
        }
        let more = if more > 1.0 { (1.2 * more).min(MOST_GROWTH) } else { 1.0 };
        let included = if self.unseen_is_included { self.unseen } else { 0.0 };
        let room = (wanted - included / more).max(wanted / 2.0);
        let effort = 1.4 * ((reach - included).max(0.0) / room).powi(2);
        let rest = if effort.is_nan() { 2.0 } else { effort.clamp(2.0, MOST_GROWTH) / more };
        Some(match rest.max(1.0) {
            rest if self.split => self.grown(more * rest, 1.0),
            // Length has shown nothing, and only numbers can bound what was not seen.
            _ if self.flat && more > 1.0 && self.bias == 0.0 => {
                let shorter = (LEAST_FLAT_LENGTH / self.size.length as f64).clamp(1.0 / more, 1.0);
                self.grown(more, shorter)
            }
            _ if self.flat => self.grown(more, 2.0),
            rest => self.grown(more, rest),
        })
    }

    fn grown(&self, more: f64, longer: f64) -> Size {
        const MOST: f64 = 1e15;
        let scaled = |amount: u64, factor: f64| (amount as f64 * factor).min(MOST).ceil() as u64;
        Size { count: scaled(self.size.count, more), length: scaled(self.size.length, longer) }
    }
}
