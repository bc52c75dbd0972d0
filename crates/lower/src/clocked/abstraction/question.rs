//! An objective of a timed automaton, restated without time.
//!
//! A time bound becomes a comparison of one more clock, which a scheduler so sees. Only schedulers
//! that let time pass count, so stopping it must never help: where missing the goal is the aim,
//! a run in which time stops counts as reaching it.

use jasmc_network::{
    Binary, Bound, Expr, Expressions, Limit, Network, Node, Objective, Optimum, Reward, Scale,
    Stop, Type, Unary, Until, VarId, VariableKind,
};

use super::{declare, refusal};
use crate::Unsupported;
use crate::clocked::dynamics::Dynamics;
use crate::clocked::linear::Algebra;
use crate::clocked::watch::Watcher;

pub(super) struct Question {
    /// It has no bound or instant on time, and every reward has only its steps and time.
    objective: Objective,
    /// The clock that tells the time.
    pub clock: Option<VarId>,
    /// Whether a run in which time stops must count as reaching the goal.
    pub punishes_stalling: bool,
    /// Whether it reads the model's clocks.
    pub reads_clocks: bool,
    /// Whether it collects a reward over time.
    pub measures_time: bool,
    /// Whether a step that changes nothing can matter.
    pub sees_steps: bool,
    /// Whether a time bound is exclusive.
    pub is_strict: bool,
    /// Whether it can matter that something happens strictly between two whole units of time.
    pub sees_fractions: bool,
    /// The time is at a lower bound that is exclusive.
    pub opens: Option<Expr>,
}

impl Question {
    pub fn new(
        network: &mut Network,
        optimum: Optimum,
        objective: &Objective,
    ) -> Result<Self, Unsupported> {
        let (mut locks, expressions) = (Vec::new(), objective.expressions());
        network.walk(expressions.iter().copied(), |_, node| {
            locks.extend(matches!(node, Node::Deadlock | Node::Timelock).then(|| node.clone()));
        });
        if locks.contains(&Node::Deadlock) {
            return Err(refusal("the property asks for deadlocks"));
        }
        let mut algebra = Algebra::new(network);
        let mut this = Self {
            objective: objective.clone(),
            clock: None,
            punishes_stalling: optimum == Optimum::Max,
            reads_clocks: expressions.into_iter().any(|expr| algebra.flows(expr)),
            measures_time: false,
            sees_steps: !locks.is_empty(),
            is_strict: false,
            sees_fractions: matches!(objective, Objective::Instantaneous(_, Stop::Instants(_))),
            opens: None,
        };
        this.objective = match objective {
            Objective::Until(until) => Objective::Until(this.until(network, optimum, until)?),
            Objective::Cumulative(reward, stop) => {
                this.admit(network, reward)?;
                Objective::Cumulative(*reward, this.stop(network, stop)?)
            }
            Objective::Instantaneous(value, stop) if !algebra.flows(*value) => {
                Objective::Instantaneous(*value, this.stop(network, stop)?)
            }
            _ => {
                return Err(refusal("the property is no until and no reward up to a goal or time"));
            }
        };
        Ok(this)
    }

    fn admit(&mut self, network: &mut Network, reward: &Reward) -> Result<(), Unsupported> {
        let mut algebra = Algebra::new(network);
        if reward.exit.is_some()
            || reward.step.iter().chain(&reward.time).any(|&e| algebra.flows(e))
        {
            return Err(refusal("a reward reads clocks or is collected on exit"));
        }
        self.measures_time |= reward.time.is_some();
        self.sees_steps |= reward.step.is_some();
        Ok(())
    }

    /// The time so far, and a constant.
    fn time_and(&mut self, network: &mut Network, value: f64) -> (Expr, Expr) {
        let declare = || declare(network, "#time", VariableKind::Clock, None);
        let clock = *self.clock.get_or_insert_with(declare);
        (network.expressions.variable(clock, Type::Real), network.expressions.real(value))
    }

    fn stop(&mut self, network: &mut Network, stop: &Stop) -> Result<Stop, Unsupported> {
        match stop {
            Stop::Reach(goal) => Ok(Stop::Reach(*goal)),
            Stop::Instants(instants) if matches!(instants[..], [(Scale::Time, 0.0..)]) => {
                let (time, instant) = self.time_and(network, instants[0].1);
                Ok(Stop::Reach(network.expressions.binary(Binary::Less, instant, time)))
            }
            _ => Err(refusal("a reward is not collected up to a goal or a time")),
        }
    }

    fn until(
        &mut self,
        network: &mut Network,
        optimum: Optimum,
        until: &Until,
    ) -> Result<Until, Unsupported> {
        let Until { mut left, mut right, negated, .. } = *until;
        let (mut bounds, mut ends) = (Vec::new(), false);
        let op = |limit: Limit| if limit.exclusive { Binary::Less } else { Binary::LessOrEqual };
        for bound in &until.bounds {
            if bound.scale != Scale::Time {
                bounds.push(self.budget(network, bound)?);
                continue;
            }
            if let Some(upper) = bound.upper {
                let (time, end) = self.time_and(network, upper.value);
                let arena = &mut network.expressions;
                let early = arena.binary(op(upper), time, end);
                [left, right] = [left, right].map(|side| arena.binary(Binary::And, early, side));
                (ends, self.is_strict) = (true, self.is_strict || upper.exclusive);
            }
            if let Some(lower) = bound.lower {
                let (time, start) = self.time_and(network, lower.value);
                let arena = &mut network.expressions;
                let late = arena.binary(op(lower), start, time);
                right = arena.binary(Binary::And, late, right);
                self.opens = lower.exclusive.then(|| arena.binary(Binary::Equal, time, start));
                self.is_strict |= lower.exclusive;
                // To avoid a closed window is a strict constraint on both of its sides.
                self.sees_fractions |= lower.value > 0.0;
            }
        }
        let avoids = (optimum == Optimum::Min) != negated;
        self.punishes_stalling = avoids && !(ends && bounds.is_empty());
        if !avoids || self.punishes_stalling {
            return Ok(Until { left, right, bounds, negated });
        }
        // To miss the goal is to reach the time bound, which no run that stalls does.
        let arena = &mut network.expressions;
        let [broken, missed] = [left, right].map(|side| arena.unary(Unary::Not, side));
        let right = arena.binary(Binary::And, broken, missed);
        Ok(Until { left: missed, right, bounds, negated: !negated })
    }

    /// A bound on steps or on their rewards, as one on rewards.
    fn budget(&mut self, network: &mut Network, bound: &Bound) -> Result<Bound, Unsupported> {
        let reward = match bound.scale {
            Scale::Reward(reward) => reward,
            _ => Reward { step: Some(network.expressions.real(1.0)), ..Reward::default() },
        };
        if reward.time.is_some() || bound.lower.is_some() {
            return Err(refusal("steps or rewards have a lower bound, or a bounded reward flows"));
        }
        self.admit(network, &reward)?;
        Ok(Bound { scale: Scale::Reward(reward), ..*bound })
    }

    fn conditions_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.objective {
            Objective::Until(until) => vec![&mut until.right, &mut until.left],
            Objective::Cumulative(_, Stop::Reach(goal))
            | Objective::Instantaneous(_, Stop::Reach(goal)) => vec![goal],
            _ => unreachable!("every question has a goal"),
        }
    }

    /// Brings the conditions into normal form, and watches them.
    pub fn watch(&mut self, dynamics: &Dynamics, watcher: &mut Watcher) -> Result<(), Unsupported> {
        let timelock = dynamics.timelock(&mut watcher.algebra);
        let own = self.opens.take();
        for condition in self.conditions_mut() {
            let spelt = watcher.algebra.arena().rewrite(*condition, &mut |arena, expr| {
                (*arena.node(expr) == Node::Timelock).then_some(timelock)
            });
            *condition = watcher.algebra.condition(spelt, |_| "the property".into())?;
            watcher.watch(*condition);
        }
        self.opens =
            own.map(|opens| watcher.algebra.condition(opens, |_| String::new())).transpose()?;
        Ok(())
    }

    /// The objective of the MDP. `convert` makes clocks count ticks, `delay` is the real length of
    /// the step just taken, `halved` says that it was a part of choosing a delay, and `stalled`
    /// that time has stopped.
    pub fn finish(
        mut self,
        arena: &mut Expressions,
        mut convert: impl FnMut(&mut Expressions, Expr) -> Expr,
        (delay, halved): (Expr, Option<Expr>),
        stalled: Option<Expr>,
    ) -> Objective {
        let (mut conditions, zero) = (self.conditions_mut(), arena.real(0.0));
        conditions.iter_mut().for_each(|condition| **condition = convert(arena, **condition));
        let (goal, waited) = (*conditions[0], arena.binary(Binary::Less, zero, delay));
        let waited = halved.map_or(waited, |halved| arena.binary(Binary::Or, waited, halved));
        *conditions[0] = stalled.map_or(goal, |stalled| arena.binary(Binary::Or, goal, stalled));
        let timed = self.clock.is_some();
        let mut restate = |reward: &mut Reward| {
            let mut earned = arena.binary(Binary::Multiply, reward.time.unwrap_or(zero), delay);
            if timed && reward.time.is_some() {
                // The last wait starts at the instant.
                earned = arena.ite(goal, zero, earned);
            }
            let step = arena.ite(waited, earned, reward.step.unwrap_or(zero));
            *reward = Reward { step: Some(step), ..Reward::default() };
        };
        match &mut self.objective {
            Objective::Cumulative(reward, _) => restate(reward),
            Objective::Until(until) => until.bounds.iter_mut().for_each(|bound| {
                if let Scale::Reward(reward) = &mut bound.scale {
                    restate(reward);
                }
            }),
            _ => {}
        }
        self.objective
    }
}
