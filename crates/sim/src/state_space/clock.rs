//! Which bound of an objective a solver follows, and what the solver is then asked.

use jasmc_explicit::{Clock, Measure};
use jasmc_lower::Unsupported;
use jasmc_network::{Binary, Expr, Network, Node, Reward, Scale, Target, Type};
use rustc_hash::FxHashSet;

use super::{DecodedObjective, Form, Window};

/// A cost has 32 bits, so a bound of more units than this is unfolded.
const MOST_UNITS: f64 = 1e9;

/// A bound that is left to the solver.
#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    /// What the solver counts. For a reward that grows with time it is [`Clock::Time`], and the
    /// rates of each state are divided by its reward (Baier et al. 2000).
    pub clock: Clock,
    /// The bound.
    pub window: Window,
    /// The reading that one step of the clock stands for.
    pub unit: f64,
}

impl Horizon {
    /// `None` if no clock of a solver follows this window exactly.
    pub(super) fn new(
        network: &Network,
        objective: &DecodedObjective,
        window: Window,
    ) -> Option<Self> {
        let (clock, unit) = match window.scale {
            _ if window.flows() => (!window.jumps()).then_some((Clock::Time, 1.0))?,
            // A solver takes steps in a deadlock, where a run of a timed model only waits.
            Scale::Steps
                if network.model_type.is_timed()
                    && (window.least > 0.0 || objective.reward.time.is_some()) =>
            {
                return None;
            }
            Scale::Reward(_) if objective.form == Form::Instantaneous => return None,
            Scale::Reward(reward) => (Clock::Cost, common_divisor(network, reward)?),
            _ => (Clock::Steps, 1.0),
        };
        let farthest = if window.greatest.is_finite() { window.greatest } else { window.least };
        (clock == Clock::Time || farthest / unit < MOST_UNITS).then_some(Self {
            clock,
            window,
            unit,
        })
    }

    /// The least and the greatest reading of the clock within the window.
    fn limits(&self) -> (f64, f64) {
        let Window { least, greatest, .. } = self.window;
        match self.clock {
            Clock::Time => (least, greatest),
            _ => ((least / self.unit).ceil(), (greatest / self.unit).floor()),
        }
    }

    /// The reading of the clock at which a reward stops.
    fn instant(&self) -> f64 {
        self.limits().1 + f64::from(self.clock != Clock::Time)
    }
}

/// What a solver is asked, given that all other windows are unfolded.
pub(super) fn measure(
    objective: &DecodedObjective,
    horizon: Option<Horizon>,
    is_timed: bool,
) -> Result<Measure, Unsupported> {
    let stops_surely = objective.goal.is_some()
        || objective
            .windows
            .iter()
            .any(|it| it.greatest < 0.0 || !matches!(it.scale, Scale::Reward(_)));
    Ok(match (&objective.form, horizon) {
        (&Form::Reach { negated }, Some(horizon)) => {
            let (from, to) = horizon.limits();
            Measure::ReachWithin { clock: horizon.clock, from, to, negated }
        }
        (Form::Reach { negated: false }, None) => Measure::Reach,
        (Form::Reach { negated: true }, None) => Measure::Avoid,
        (Form::Cumulative, Some(it)) => Measure::RewardWithin(it.clock, it.instant()),
        (Form::Cumulative, None) if objective.goal.is_some() => Measure::RewardToGoal,
        (Form::Cumulative, None) => Measure::TotalReward,
        (Form::Instantaneous, _) if !stops_surely => {
            return Err(refusal("a value at an instant on a reward"));
        }
        (Form::Instantaneous, Some(it)) => Measure::ValueAt(it.clock, it.instant()),
        (Form::Instantaneous, None) => Measure::ValueAtGoal,
        (Form::LongRun, _) => Measure::LongRun(if is_timed { Clock::Time } else { Clock::Steps }),
        (Form::Formula(_), _) => return Err(refusal("a nested path formula")),
    })
}

pub(super) fn refusal(what: &str) -> Unsupported {
    Unsupported(format!("the numerical engine cannot solve {what}"))
}

/// A whole number of which the reward of every transition is a multiple, if the text shows one.
fn common_divisor(network: &Network, reward: Reward) -> Option<f64> {
    let expressions = &network.expressions;
    let mut open: Vec<Expr> = reward.step.into_iter().chain(reward.exit).collect();
    let (mut seen, mut divisor) = (FxHashSet::default(), 0.0);
    let mut include = |mut value: f64| {
        (value.fract() == 0.0).then_some(())?;
        while value != 0.0 {
            (divisor, value) = (value.abs(), divisor % value);
        }
        Some(())
    };
    while let Some(expr) = open.pop() {
        if !seen.insert(expr) {
            continue;
        }
        match *expressions.node(expr) {
            Node::Constant(..) => include(expressions.value(expr)?.to_real())?,
            Node::Unary(jasmc_network::Unary::ToReal, operand) => open.push(operand),
            Node::Ite(_, left, right)
            | Node::Binary(
                Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Min | Binary::Max,
                left,
                right,
            ) => open.extend([left, right]),
            Node::Select { ref options, .. } => open.extend(options.iter()),
            _ if expressions.ty(expr) == Type::Int => include(1.0)?,
            Node::Variable(id) => {
                include(network.variables[id.index()].initial?.to_real())?;
                let edges = network.instances.iter().flat_map(|instance| &instance.edges);
                let assignments =
                    edges.flat_map(|it| &it.destinations).flat_map(|it| &it.assignments);
                let writes = |target: Target| match target {
                    Target::Variable(own) => own == id,
                    Target::Element { first, len, .. } => (first.0..first.0 + len).contains(&id.0),
                };
                open.extend(assignments.filter(|it| writes(it.target)).map(|it| it.value));
            }
            _ => return None,
        }
    }
    Some(divisor.max(1.0))
}
