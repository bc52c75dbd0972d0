//! The stages of one estimation so far, and what keeps their interval from being trusted.

use jasmc_network::Network;
use serde::{Deserialize, Serialize};

use super::replication::Replicated;
use super::stage::{Assessment, Size};
use crate::plain::missed::{Findings, PATIENCE, Seen, Shape};
use crate::{Interval, Snapshot};

/// What a pilot says that plain runs miss is added to the interval this many times, since it is
/// only a rough estimate.
const MARGIN_FOR_MISSED: f64 = 3.0;
/// Where that takes more than this share of the half-width, split runs take over.
const GREATEST_MARGIN: f64 = 1.0 / 3.0;
/// The average after a lasting change is uncertain by the first of these many standard deviations,
/// and really differs beyond the second.
const DEVIATIONS: (f64, f64) = (2.0, 4.0);
/// An episode is usual if it earns less than this many times the mean or the standard deviation
/// of a step.
const USUAL_DEVIATIONS: f64 = 100.0;
/// Split runs follow episodes of up to this many steps, or up to this part of a plain run. For
/// longer ones they would cost more than longer plain runs.
const LONGEST_SPLIT_EPISODE: (u64, u64) = (4096, 64);
/// How often chance alone may make a bounded variable seem to drift, which costs a longer stage.
const RISK_OF_DRIFTING: f64 = 1e-4;
/// Runs must be this many times as long as the wait for a lasting change, so that all make it early.
const WAITS_IN_RUN: f64 = 40.0;
/// No stage of more steps is begun only to wait for such a change. They take some minutes.
const MOST_STEPS_OF_WAITING: f64 = (1u64 << 35) as f64;

/// Why the runs of a stage may be far from the long run.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Doubt {
    /// Their averages still depend on their start.
    Unsettled,
    /// No pilot has looked for rare states yet.
    Unchecked,
    /// The bounded variable with this name still rises or falls.
    Drifting(String),
    /// With this probability, a step leads to states with another average, which runs do not leave.
    Lasting { chance: f64, average: f64 },
    /// Ever rarer states still add to the average.
    Unbounded,
}

impl Doubt {
    pub fn warning(&self) -> String {
        let reason = match self {
            Self::Unsettled => "The runs had not yet forgotten their start".to_owned(),
            Self::Unchecked => {
                "The analysis was stopped before it had looked for rare states".into()
            }
            Self::Drifting(name) => format!("The variable {name} was still moving towards a bound"),
            Self::Lasting { chance, average } => format!(
                "About once in {:.0e} steps the model comes to states with an average of about \
                 {average:.3e}, and no run was seen to leave them",
                chance.recip()
            ),
            Self::Unbounded => "Ever rarer states still add to the average".to_owned(),
        };
        format!(
            "{reason}, so the estimate may be far off. The interval is only the range of the reward."
        )
    }

    /// Whether runs longer than those of `size` could remove it with bearable work.
    pub fn is_worth_waiting(&self, size: Size) -> bool {
        let length = match self {
            Self::Unsettled | Self::Unchecked => return true,
            Self::Unbounded => return false,
            Self::Drifting(_) => size.length as f64,
            Self::Lasting { chance, .. } => (WAITS_IN_RUN / chance).max(size.length as f64),
        };
        length * size.count as f64 <= MOST_STEPS_OF_WAITING
    }
}

/// What a stage gives, if no further one is made.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StageResult {
    pub size: Size,
    pub estimate: f64,
    pub interval: Interval,
    pub bias: f64,
    pub doubt: Option<Doubt>,
    pub is_split: bool,
}

/// What the latest pilot said.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Check {
    /// Those of its stage.
    pub steps: u64,
    /// What the interval gains below and above.
    pub margin: [f64; 2],
    /// Holds what lasting changes would add to the average.
    pub lasting: Option<Interval>,
    pub doubt: Option<Doubt>,
    pub warning: Option<String>,
}

impl Check {
    /// What a pilot is told of a stage.
    pub fn seen<'a>(assessment: &Assessment, stage: &'a Replicated) -> Seen<'a> {
        let Size { count, length } = assessment.size;
        let deviation_of_a_step =
            stage.plain.standard_deviation() * stage.time / count as f64 / (length as f64).sqrt();
        let reward_of_a_step =
            (assessment.estimate * stage.time).abs() / count as f64 / length as f64;
        Seen {
            mean: assessment.estimate,
            leverage: assessment.noise.min(PATIENCE * assessment.wanted) * stage.time,
            usual: USUAL_DEVIATIONS * deviation_of_a_step.max(reward_of_a_step),
            tolerance: assessment.wanted * GREATEST_MARGIN / MARGIN_FOR_MISSED,
            length: assessment.size.length,
            steps: stage.steps,
            states: &stage.last_states,
        }
    }

    pub fn new(
        findings: &Findings,
        assessment: &Assessment,
        stage: &Replicated,
        is_split: bool,
    ) -> Self {
        let margin = findings.missed.map(|missed| MARGIN_FOR_MISSED * missed.max(0.0));
        let doubt = findings.is_unbounded.then_some(Doubt::Unbounded);
        let mut check =
            Self { steps: stage.steps, margin, lasting: None, doubt, warning: findings.warning() };
        let mut likeliest = 0.0;
        for lasting in findings.lasting.iter().filter(|it| !it.average.is_nan()) {
            let (average, chance) = (lasting.average, lasting.chance);
            let deviation = stage.plain.standard_deviation()
                * (assessment.size.length as f64 / lasting.steps as f64).sqrt();
            let change = average - stage.plain.mean();
            let reach = DEVIATIONS.0 * deviation;
            let around = Interval::new(change - reach, change + reach);
            check.lasting = Some(check.lasting.map_or(around, |all| all.hull(around)));
            let distance = change.abs() - DEVIATIONS.1 * deviation;
            if distance > assessment.wanted && chance > likeliest {
                (likeliest, check.doubt) = (chance, Some(Doubt::Lasting { chance, average }));
            }
        }
        let bearable =
            LONGEST_SPLIT_EPISODE.0.max(assessment.size.length / LONGEST_SPLIT_EPISODE.1);
        if check.asks_for_splitting(assessment.wanted) && findings.longest > bearable && !is_split {
            check.doubt = Some(Doubt::Unsettled);
        }
        check
    }

    /// Whether plain runs miss too much for the half-width that is `wanted`.
    pub fn asks_for_splitting(&self, wanted: f64) -> bool {
        self.doubt.is_none() && self.margin.iter().any(|&it| it > GREATEST_MARGIN * wanted)
    }

    pub fn widen(&self, interval: Interval) -> Interval {
        let wider = Interval::new(interval.lower - self.margin[0], interval.upper + self.margin[1]);
        let (middle, lasting) = (interval.lower.midpoint(interval.upper), self.lasting);
        lasting.map_or(wider, |it| wider.hull(Interval::new(middle + it.lower, middle + it.upper)))
    }
}

/// All that an estimation needs to go on. Checkpoints hold it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Course {
    /// The number and the size of the stage under way, and its runs so far.
    pub stage: u64,
    pub size: Size,
    pub replicated: Replicated,
    /// Of the stages before it.
    pub runs: u64,
    pub steps: u64,
    pub history: Vec<Snapshot>,
    pub last: Option<StageResult>,
    pub check: Option<Check>,
    /// How runs are split, once they are.
    pub shape: Option<Shape>,
    pub is_finished: bool,
}

impl Course {
    pub fn new(size: Size) -> Self {
        let (stage, replicated, runs, steps, history, last, check, shape, is_finished) =
            Default::default();
        Self { stage, size, replicated, runs, steps, history, last, check, shape, is_finished }
    }

    /// What keeps the stage under way from being trusted.
    pub fn doubt(&self, assessment: &Assessment, network: &Network) -> Option<Doubt> {
        let variables = self.replicated.drifting(RISK_OF_DRIFTING).map(|it| &network.variables[it]);
        let mut bounded = variables.filter(|it| it.lower.is_some() && it.upper.is_some());
        let checked = self.check.as_ref().map_or(Some(Doubt::Unchecked), |it| it.doubt.clone());
        checked
            .or_else(|| (!assessment.settled).then_some(Doubt::Unsettled))
            .or_else(|| Some(Doubt::Drifting(jasmc_network::quoted(&bounded.next()?.name))))
    }
}
