//! The cells through which a program and its caller talk.

use std::sync::Arc;

use crate::Span;

/// Why an entry returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The state is complete, and the run can go on: *start* is done, [`Layout::limit`] is
    /// reached, or an enumerated step was taken.
    Paused,
    /// Every objective has its value. When enumerating: the state has no transition.
    Decided,
    /// The importance has reached [`Layout::ceiling`] or fallen below [`Layout::floor`].
    Threshold,
    /// The state has [`Layout::options`] transitions. Set [`Layout::choice`], and advance again.
    Choice,
    /// Several steps in a row changed nothing, so the state may be absorbing.
    Stalled,
    /// The enumerated step has probability 0.
    Impossible,
    /// A fault of the model, at this site. The state may be half updated.
    Fault(u32),
}

impl Status {
    const PLAIN: [Self; 6] = [
        Self::Paused,
        Self::Decided,
        Self::Threshold,
        Self::Choice,
        Self::Stalled,
        Self::Impossible,
    ];

    pub(crate) fn code(self) -> i64 {
        match self {
            Self::Fault(site) => Self::PLAIN.len() as i64 + i64::from(site),
            plain => {
                Self::PLAIN.iter().position(|&known| known == plain).expect("all are listed") as i64
            }
        }
    }

    /// The meaning of what an entry returned.
    #[inline]
    pub fn from_code(code: i64) -> Self {
        Self::PLAIN
            .get(code as usize)
            .copied()
            .unwrap_or(Self::Fault((code - Self::PLAIN.len() as i64) as u32))
    }
}

/// What kind of transitions a state has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransitionKind {
    /// They take no time, and chance or a fixed scheduler picks one.
    Immediate,
    /// They take no time, and the first entry of the tape is a scheduler's choice.
    Chosen,
    /// They race.
    Markovian,
}

impl TransitionKind {
    /// The meaning of [`TapeCells::kind`].
    pub fn from_cell(cell: u64) -> Self {
        [Self::Immediate, Self::Chosen, Self::Markovian][cell as usize]
    }
}

/// The cells of one objective, in the state.
#[derive(Clone, Copy, Debug, Default)]
pub struct MonitorCells {
    /// 1 once the value is final.
    pub decided: u32,
    /// A real: the value, or until it is final the reward so far. A long-run average is final in a
    /// deadlock only, and is then the average itself.
    pub value: u32,
}

/// The cells that steer an enumerated step. Each point of chance or choice on its way takes the
/// next entry of `picks`, and records how many it could have taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct TapeCells {
    /// Set by the caller.
    pub picks: Span,
    /// The number of alternatives at each point.
    pub arities: Span,
    /// The number of points passed.
    pub length: u32,
    /// A real: the product of the probabilities of the destinations.
    pub probability: u32,
    /// A [`TransitionKind`].
    pub kind: u32,
    /// The edges of the step, by their positions in [`Layout::preferences`].
    pub edges: Span,
    /// The number of those edges.
    pub fired: u32,
}

/// The meaning of the cells. Those of `state` make a run's whole state, and can be copied.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// Starts at cell 0. Before *start* it is zero, apart from the valuation.
    pub state: Span,
    /// Starts at cell 0: one cell for each variable.
    pub valuation: Span,
    /// In the state: the number of transitions taken.
    pub steps: u32,
    /// In the state, a real: the time passed, if `keeps_time`.
    pub time: u32,
    /// Whether delays are drawn, because an objective reads them.
    pub keeps_time: bool,
    /// In the state, a real: the reward collected towards the first bound or instant on a reward.
    pub bound_reward: Option<u32>,
    /// In the state of a model with clocks: the steps since time last passed.
    pub instant_steps: Option<u32>,
    /// In the state: the number of objectives without a value.
    pub undecided: u32,
    /// In the state, one for each objective.
    pub monitors: Vec<MonitorCells>,
    /// One for each objective that is a nested formula, with its position.
    pub outlooks: Vec<(usize, crate::Outlook)>,
    /// In the state: the value of the importance function.
    pub importance: u32,
    /// The greatest importance, under [`crate::Task::score`].
    pub top_score: i64,
    /// *Advance* pauses once `steps` has reached this. It takes at least one step.
    pub limit: u32,
    /// The least importance that is reported.
    pub ceiling: u32,
    /// Any importance below this is reported.
    pub floor: u32,
    /// The caller's choice plus 1. The step that uses it resets it to 0.
    pub choice: u32,
    /// The number of transitions to choose from.
    pub options: u32,
    /// A hashed scheduler: a salt, and then a factor for each feature. 0 hides the feature.
    /// They must not change between *start* and the end of a run.
    pub keys: Span,
    /// A positive real for each edge of the lowered network, instance by instance.
    pub preferences: Span,
    /// For importance sampling.
    pub tilt: TiltCells,
    /// For enumeration.
    pub tape: TapeCells,
    /// A real: the product of the rates of a step's edges, when enumerating and in a CTMDP.
    pub rate: u32,
    /// For enumeration: cells of the expressions' own types.
    pub state_values: Span,
    /// For enumeration: cells of the expressions' own types.
    pub step_values: Span,
    /// If the task records.
    pub record: Option<RecordCells>,
    /// In the state, if that holds it: the sum of the features times their keys.
    pub(crate) feature_sum: Option<u32>,
    /// The value that caused a fault.
    pub(crate) culprit: u32,
    /// The status of the function call in which a fault happened.
    pub(crate) inner_status: u32,
}

/// The cells of [`crate::Task::record`]. The caller clears the results before each step.
#[derive(Clone, Copy, Debug)]
pub struct RecordCells {
    /// For each instance: 1 more than the position of the edge that it took.
    pub edges: Span,
    /// For each instance: 1 more than the position of the destination in that edge.
    pub destinations: Span,
    /// A real that the caller sets: the length of a sojourn that the program does not draw, as a
    /// multiple of its mean.
    pub sojourn: u32,
    /// A real: the time at which the last sojourn ends, or would have if the run had gone on.
    pub sojourn_end: u32,
    /// 1 if time cannot pass any more.
    pub time_stopped: u32,
}

/// What a factor does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    /// It multiplies the rate or the weight of an edge.
    Edge,
    /// It multiplies the probability of a destination, before these are normalised again.
    Destination,
    /// It multiplies the odds of a Bernoulli draw.
    Odds,
    /// It multiplies the hazard rate of an exponential or a Weibull draw (Juneja and Shahabuddin
    /// 2002). A factor of at least 1 does so only up to the time that is left, so that a delay
    /// which outlasts the run has a bounded weight. The offers sum the delays up to that time.
    Hazard,
    /// Its logarithm shifts a normal draw, or the logarithm of a log-normal one, in deviations. The
    /// exposure sums the standardised draws. A draw is one offer, and one more for each deviation
    /// by which a log-normal median lies beyond the time that is left.
    Shift,
    /// It is the ratio of a uniform draw's densities at its ends. The exposure sums the draws'
    /// positions in [0, 1].
    Slant,
}

/// One factor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    /// Unique, such as `queue.2` for an edge, `queue.2.0` for its first destination, and
    /// `queue.2.Normal` for its draw.
    pub name: String,
    /// What it does.
    pub kind: ParameterKind,
    /// The most factors that multiply one rate together with this one, itself included.
    pub arity: usize,
}

/// The cells of a tilt. All hold reals, and none is in the state: the caller resets them for a run.
#[derive(Clone, Debug, Default)]
pub struct TiltCells {
    /// Those of edges come first.
    pub parameters: Arc<[Parameter]>,
    /// An int: how many slots hold a tilt. The run follows the first, and is weighed under each.
    pub slots: u32,
    /// For each slot, for each parameter: its positive factor. 1 leaves the model as it is.
    pub factors: Span,
    /// For each parameter: how often it was taken or drawn.
    pub counts: Span,
    /// For each parameter: its tilted rate or probability, summed over its `offers`.
    pub exposures: Span,
    /// For each parameter: for how long or how often it could be taken.
    pub offers: Span,
    /// For each edge: its tilted rate in the last state, with those of its partners.
    pub shares: Span,
    /// If the run ended within a tilted sojourn, the shares times this are the counts that it missed.
    pub unfinished: u32,
    /// For each parameter of a hazard rate: the least cumulative hazard that was drawn.
    pub least_hazards: Span,
    /// For each slot: its likelihood ratio is this times the exponential of `log_ratios`.
    pub ratios: Span,
    /// See `ratios`.
    pub log_ratios: Span,
    /// While this is 0, the exposures and offers of edges are not kept.
    pub learning: u32,
    /// Whether the state holds weights of edges, whose factors then must not change within a run.
    pub holds_weights: bool,
}

impl TiltCells {
    /// The most tilts under which a run is weighed.
    pub const SLOTS: usize = 12;
}
