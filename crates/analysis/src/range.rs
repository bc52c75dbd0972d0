//! What is known of a run's value before any run is made.

use jasmc_network::{Expr, Network, Objective, Reward, Scale, Stop, Target, VarId, VariableKind};
use jasmc_sim::RunValue;
use jasmc_stats::Summary;

use crate::Interval;
use crate::enclosure::{ANY, Enclosure, Span, hull};

/// Holds the value of every run.
pub fn value_range(network: &Network, objective: &Objective) -> Interval {
    let (lower, upper) = match objective {
        Objective::Until(_) | Objective::Formula(_) => (0.0, 1.0),
        Objective::Instantaneous(expr, stop) => or_infinite(span(network, Some(*expr)), stop),
        Objective::Cumulative(reward, stop) => {
            let (step, time) = rates(network, reward);
            let limit = |scale: Scale| match stop {
                Stop::Instants(instants) => {
                    let on_scale = instants.iter().filter(|instant| instant.0 == scale);
                    on_scale.fold(f64::INFINITY, |least, instant| least.min(instant.1))
                }
                Stop::Reach(_) | Stop::Never => f64::INFINITY,
            };
            let sum = add(up_to(step, limit(Scale::Steps).ceil()), up_to(time, limit(Scale::Time)));
            or_infinite(with_rounding(sum), stop)
        }
        Objective::LongRun(reward) => match rates(network, reward) {
            (step, time) if network.model_type.is_timed() => add(up_to(step, f64::INFINITY), time),
            // A deadlock earns no reward for a transition.
            (step, _) => hull(step, span(network, reward.exit)),
        },
    };
    Interval { lower, upper }
}

/// The values that a run can have, and what follows for one that is cut short.
#[derive(Clone, Copy)]
pub(crate) struct RunRange {
    pub interval: Interval,
    /// Whether a run's value so far is never more than its final value.
    only_grows: bool,
}

impl RunRange {
    pub fn new(network: &Network, objective: &Objective) -> Self {
        let only_grows = matches!(objective, Objective::Cumulative(reward, _) if {
            let (step, time) = rates(network, reward);
            step.0 >= 0.0 && time.0 >= 0.0
        });
        Self { interval: value_range(network, objective), only_grows }
    }

    #[inline]
    pub fn record(&self, run: RunValue, summary: &mut Summary) {
        if run.decided {
            summary.add(run.value)
        } else {
            summary.add_undecided(self.floor(run.value))
        }
    }

    /// What a summary takes for a run that was cut short with the value `partial`.
    fn floor(&self, partial: f64) -> f64 {
        let lower = self.interval.lower;
        match (self.only_grows || lower.is_infinite(), partial.is_finite()) {
            (true, true) => partial,
            _ if lower.is_finite() => lower,
            _ => 0.0,
        }
    }
}

/// What is earned for each step, and for each unit of time.
fn rates(network: &Network, reward: &Reward) -> (Span, Span) {
    (add(span(network, reward.step), span(network, reward.exit)), span(network, reward.time))
}

fn add(a: Span, b: Span) -> Span {
    (a.0 + b.0, a.1 + b.1)
}

/// What is earned at this rate over any amount up to `amount`.
fn up_to(rate: Span, amount: f64) -> Span {
    (
        if rate.0 < 0.0 && amount > 0.0 { rate.0 * amount } else { 0.0 },
        if rate.1 > 0.0 && amount > 0.0 { rate.1 * amount } else { 0.0 },
    )
}

/// A sum of many terms can pass its bound by their rounding errors.
fn with_rounding(span: Span) -> Span {
    (span.0 * (1.0 + 1e-9), span.1 * (1.0 + 1e-9))
}

fn or_infinite(span: Span, stop: &Stop) -> Span {
    if matches!(stop, Stop::Reach(_)) { (span.0, f64::INFINITY) } else { span }
}

fn span(network: &Network, expr: Option<Expr>) -> Span {
    let Some(expr) = expr else { return (0.0, 0.0) };
    let roots = [expr];
    let mut enclosure = Enclosure::new(network, &roots);
    enclosure.update(|id| match network.variables[id.index()].kind {
        VariableKind::Transient => transient_span(network, id),
        _ => declared_span(network, id),
    });
    enclosure.span(expr)
}

fn declared_span(network: &Network, id: VarId) -> Span {
    let variable = &network.variables[id.index()];
    let least = if variable.kind == VariableKind::Clock { 0.0 } else { ANY.0 };
    (
        variable.lower.map_or(least, |it| it.to_real()),
        variable.upper.map_or(ANY.1, |it| it.to_real()),
    )
}

/// The initial value, and all that edges can assign.
fn transient_span(network: &Network, id: VarId) -> Span {
    let edges = network.instances.iter().flat_map(|instance| &instance.edges);
    let assignments = edges.flat_map(|edge| &edge.destinations).flat_map(|it| &it.assignments);
    let writes = assignments.filter(|assignment| match assignment.target {
        Target::Variable(target) => target == id,
        Target::Element { first, len, .. } => (first.0..first.0 + len).contains(&id.0),
    });
    let values: Vec<Expr> = writes.map(|assignment| assignment.value).collect();
    let mut enclosure = Enclosure::new(network, &values);
    enclosure.update(|id| declared_span(network, id));
    let initial = network.variables[id.index()].initial;
    let initial = initial.map_or(ANY, |value| (value.to_real(), value.to_real()));
    values.iter().fold(initial, |all, &value| hull(all, enclosure.span(value)))
}
