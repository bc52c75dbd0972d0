//! Everything that the clocked loop evaluates, as expressions.

use jasmc_network::{Expr, Network, Node, Objective, PathFormula, Reward, Scale, Stop, Type};
use rustc_hash::FxHashMap;

use super::linear::Algebra;
use super::slope::{self, Flow};
use super::watch::{Watch, Watcher};
use crate::{Purpose, Resolution, Task, Unsupported, prepare};

const PROPERTY: &str = "the property";

/// An expression of an objective that changes while time passes.
pub(super) struct Observed {
    pub expr: Expr,
    /// Its value just after now.
    pub after: Expr,
    /// For the rate of a reward: its slope just after now.
    pub drift: Option<Expr>,
}

pub(crate) struct Dynamics {
    pub(super) flows: Vec<Flow>,
    pub(super) watches: Vec<Watch>,
    /// The watches of the time-progress conditions.
    pub(super) limits: Vec<Watch>,
    /// Time can pass.
    pub(super) passes: Expr,
    /// A transition is enabled now, and just after now.
    pub(super) enabled: [Expr; 2],
    /// If guards have strict bounds: one of them is false now and true just after.
    pub(super) opens: Option<Expr>,
    /// Whether a guard can end without a last moment.
    pub(super) closes: bool,
    /// Whether a guard or a time-progress condition has a strict bound.
    pub(super) strict: bool,
    /// `Some` if an objective reads what flows.
    pub(super) observed: Option<Vec<Observed>>,
}

impl Dynamics {
    /// Brings guards and objectives into normal form.
    pub fn new(network: &mut Network, task: &mut Task) -> Result<Self, Unsupported> {
        if task.resolution == Resolution::External || !matches!(task.purpose, Purpose::Simulate(_))
        {
            let name = network.model_type.name();
            return Err(Unsupported(format!(
                "the states of a model of type {name} are not listed"
            )));
        }
        let (mut dynamics, mut watcher) = Self::of_model(network)?;
        dynamics.define_locks(&mut watcher, task)?;
        if let Purpose::Simulate(objectives) = &mut task.purpose {
            objectives
                .iter_mut()
                .try_for_each(|objective| dynamics.observe(&mut watcher, objective))?;
        }
        dynamics.watches = watcher.watches();
        if task.features.is_none() && task.resolution != Resolution::Uniform {
            task.features = Some(task.timing.class.features(network, &dynamics));
        }
        Ok(dynamics)
    }

    /// The dynamics without objectives and watches, and the watcher that has seen the model.
    pub(super) fn of_model(network: &mut Network) -> Result<(Self, Watcher<'_>), Unsupported> {
        let mut algebra = Algebra::new(network);
        let (flows, progress) = slope::flows(&mut algebra)?;
        let mut watcher = Watcher::new(algebra, &flows);
        watcher.watch(progress);
        let (limits, mut opening, mut closes) = (watcher.watches(), Vec::new(), false);
        for instance in 0..watcher.algebra.network.instances.len() {
            for edge in 0..watcher.algebra.network.instances[instance].edges.len() {
                let algebra = &mut watcher.algebra;
                let guard = algebra.network.instances[instance].edges[edge].guard;
                let guard =
                    algebra.condition(guard, |network| network.show_edge(instance, edge))?;
                algebra.network.instances[instance].edges[edge].guard = guard;
                watcher.watch(guard);
                let strictness = watcher.strictness(guard, true);
                closes |= strictness.ending;
                if strictness.any {
                    let (shut, after) = (watcher.algebra.not(guard), watcher.after(guard));
                    opening.push(watcher.algebra.and(shut, after));
                }
            }
        }
        let stuck = prepare::deadlock(watcher.algebra.network);
        let (enabled, continues) = (watcher.algebra.not(stuck), watcher.after(progress));
        // A closed condition that holds just after now holds now.
        let closed = !watcher.strictness(progress, true).any;
        let dynamics = Self {
            flows,
            watches: Vec::new(),
            limits,
            closes,
            strict: !closed || !opening.is_empty(),
            passes: if closed { continues } else { watcher.algebra.and(progress, continues) },
            enabled: [enabled, watcher.after(enabled)],
            opens: (!opening.is_empty()).then(|| watcher.algebra.arena().disjunction(&opening)),
            observed: None,
        };
        Ok((dynamics, watcher))
    }

    pub(super) fn has_ranges(&self) -> bool {
        self.flows.iter().any(|flow| flow.range.is_some())
    }

    pub(super) fn timelock(&self, algebra: &mut Algebra) -> Expr {
        let (stuck, urgent) = (algebra.not(self.enabled[0]), algebra.not(self.passes));
        algebra.and(stuck, urgent)
    }

    /// Spells out `timelock` and `deadlock`. The [`Node::Deadlock`] that is left says that no
    /// delay leads to a transition.
    fn define_locks(&self, watcher: &mut Watcher, task: &mut Task) -> Result<(), Unsupported> {
        let algebra = &mut watcher.algebra;
        let (stuck, urgent) = (algebra.not(self.enabled[0]), algebra.not(self.passes));
        let never = algebra.arena().intern(Node::Deadlock, Type::Bool);
        let hopeless = algebra.or(urgent, never);
        let (timelock, deadlock) = (self.timelock(algebra), algebra.and(stuck, hopeless));
        let (mut memo, mut used) = (FxHashMap::default(), false);
        task.expressions_mut(&mut |expr| {
            *expr = algebra.arena().rewrite_with(*expr, &mut memo, &mut |arena, expr| {
                let lock = match arena.node(expr) {
                    Node::Timelock => timelock,
                    Node::Deadlock => deadlock,
                    _ => return None,
                };
                used = true;
                Some(lock)
            });
        });
        watcher.sees_deadlocks = used;
        if used && self.has_ranges() {
            return Err(Unsupported("timelock and deadlock need slopes that are no ranges".into()));
        }
        Ok(())
    }

    fn observe(
        &mut self,
        watcher: &mut Watcher,
        objective: &mut Objective,
    ) -> Result<(), Unsupported> {
        let zero = watcher.algebra.arena().real(0.0);
        let (mut drifts, mut meters) = (false, Vec::new());
        let stop = match objective {
            Objective::Until(until) => {
                self.observe_condition(watcher, &mut until.left)?;
                self.observe_condition(watcher, &mut until.right)?;
                meters.extend(until.bounds.iter().map(|bound| bound.scale));
                None
            }
            Objective::Formula(formula) => {
                let (flows, counts) = self.observe_formula(watcher, formula)?;
                if flows && counts {
                    return Err(refusal("a nested formula that counts steps cannot read"));
                }
                None
            }
            Objective::LongRun(reward) => self.observe_rate(watcher, reward).map(|_| None)?,
            Objective::Cumulative(reward, stop) => {
                drifts = self.observe_rate(watcher, reward)?.is_some_and(|drift| drift != zero);
                Some(stop)
            }
            Objective::Instantaneous(value, stop) => {
                drifts = watcher.algebra.flows(*value);
                if drifts {
                    self.observed.get_or_insert_default();
                }
                Some(stop)
            }
        };
        match stop {
            Some(Stop::Reach(goal)) => self.observe_condition(watcher, goal).map(drop)?,
            Some(Stop::Instants(instants)) => meters.extend(instants.iter().map(|i| i.0)),
            _ => {}
        }
        for meter in meters {
            if let Scale::Reward(reward @ Reward { time: Some(_), .. }) = meter
                && (self.observe_rate(watcher, &reward)?.is_some_and(|d| d != zero) || drifts)
            {
                return Err(refusal(
                    "a reward that is bounded, or stopped by another, cannot read",
                ));
            }
        }
        Ok(())
    }

    /// Tells whether the condition flows.
    fn observe_condition(
        &mut self,
        watcher: &mut Watcher,
        expr: &mut Expr,
    ) -> Result<bool, Unsupported> {
        *expr = watcher.algebra.condition(*expr, |_| PROPERTY.into())?;
        let flows = watcher.algebra.flows(*expr);
        if flows {
            watcher.watch(*expr);
            let observed = Observed { expr: *expr, after: watcher.after(*expr), drift: None };
            self.observed.get_or_insert_default().push(observed);
        }
        Ok(flows)
    }

    /// Tells whether the formula flows, and whether it counts steps.
    fn observe_formula(
        &mut self,
        watcher: &mut Watcher,
        formula: &mut PathFormula,
    ) -> Result<(bool, bool), Unsupported> {
        let (parts, mut counts) = match formula {
            PathFormula::State(expr) => return Ok((self.observe_condition(watcher, expr)?, false)),
            PathFormula::Not(inner) => (vec![inner], false),
            PathFormula::Next(inner) => (vec![inner], true),
            PathFormula::And(a, b) | PathFormula::Or(a, b) => (vec![a, b], false),
            PathFormula::Until(a, bound, b) => (vec![a, b], bound.scale == Scale::Steps),
        };
        let mut flows = false;
        for part in parts {
            let own = self.observe_formula(watcher, part)?;
            (flows, counts) = (flows || own.0, counts || own.1);
        }
        Ok((flows, counts))
    }

    /// Gives the slope of the reward's rate, if that flows.
    fn observe_rate(
        &mut self,
        watcher: &mut Watcher,
        reward: &Reward,
    ) -> Result<Option<Expr>, Unsupported> {
        let Some(expr) = reward.time.filter(|&rate| watcher.algebra.flows(rate)) else {
            return Ok(None);
        };
        let form = watcher.algebra.pieces(expr, PROPERTY)?;
        let (rate, drift) = (watcher.algebra.fold(&form, &mut Algebra::sum), watcher.drift(&form));
        watcher.watch(rate);
        watcher.watch(drift);
        let (after, drift) = (watcher.after(rate), Some(watcher.after(drift)));
        self.observed.get_or_insert_default().push(Observed { expr, after, drift });
        Ok(drift)
    }
}

fn refusal(subject: &str) -> Unsupported {
    Unsupported(format!("{subject} the value of a clock or a continuous variable"))
}
