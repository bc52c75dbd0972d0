//! The expected value of each choice of a state, with a value function for its successors.

use std::ops::ControlFlow;
use std::sync::Arc;

use jasmc_network::Optimum;
use jasmc_numeric::RealFunction;
use jasmc_sim::{Expander, Expansion, Form, Product};

use super::function::{Point, ValueFunction};

/// A state with more successors is not looked at, since one decision would take milliseconds.
const MOST_SUCCESSORS: usize = 1 << 12;
/// What each step towards a goal takes from a value, so that the shorter of two ways is better.
const IMPATIENCE: f64 = 1.0 / 1024.0;
/// A dead end before the goal of a reward counts as this many typical values, not as infinitely
/// many, which no sum of weights could fit.
const DEAD_END: f64 = 8.0;

pub(super) struct Successor {
    pub choice: usize,
    pub weight: f64,
    reward: f64,
    /// That of the bound.
    pub reading: f64,
    pub value: f64,
    /// Whether runs end in it.
    pub is_final: bool,
}

pub(super) struct ChoiceValue {
    pub value: f64,
    /// The part of a successor's value that counts.
    pub discount: f64,
}

/// One thread's means to look ahead, and what it last saw.
pub(super) struct Step {
    product: Arc<Product>,
    expander: Expander,
    /// The factor that makes a greater value better.
    sign: f64,
    point: Point,
    state_values: Vec<u64>,
    pub successors: Vec<Successor>,
    /// Those of the successors, one after the other.
    pub valuations: Vec<u64>,
    pub choices: Vec<ChoiceValue>,
}

impl Step {
    pub fn new(product: &Arc<Product>, optimum: Optimum) -> Self {
        let negated = product.objective().form == Form::Reach { negated: true };
        let (point, state_values, successors, valuations, choices) = Default::default();
        Self {
            product: Arc::clone(product),
            expander: product.explorer().expander(),
            sign: if (optimum == Optimum::Max) != negated { 1.0 } else { -1.0 },
            point,
            state_values,
            successors,
            valuations,
            choices,
        }
    }

    /// Values the choices of a state, and gives the best. A delay takes this quantile of those
    /// that the bound allows. Where a run can never move on, there is one choice without a
    /// successor. `None` if the successors cannot be listed.
    pub fn look(
        &mut self,
        function: &ValueFunction,
        valuation: &[u64],
        reading: f64,
        quantile: f64,
    ) -> Option<usize> {
        let is_timed = self.list(valuation, reading)?;
        let Self { product, expander, sign, point, successors, valuations, choices, .. } = self;
        let objective = product.objective();
        let (window, scale) = (objective.windows.first(), function.scale());
        let (least, greatest) = window.map_or((0.0, f64::INFINITY), |it| (it.least, it.greatest));
        let rate = objective.reward.rate(&self.state_values);
        let slope = window.map_or(0.0, |window| window.slope(&self.state_values));
        let time_left = if slope > 0.0 { (greatest - reading) / slope } else { f64::INFINITY };
        let is_stuck = valuations.chunks(valuation.len().max(1)).all(|next| next == valuation);
        if successors.is_empty() || is_stuck && objective.goal.is_some() {
            let value = match scale {
                Some(scale) if objective.goal.is_some() => DEAD_END * scale,
                _ => Some(rate * time_left).filter(|it| it.is_finite()).unwrap_or(0.0),
            };
            successors.clear();
            choices.push(ChoiceValue { value, discount: 0.0 });
            return Some(0);
        }
        let impatience = match (objective.goal, scale) {
            (Some(_), None) if *sign > 0.0 => 1.0 - IMPATIENCE,
            (Some(_), Some(_)) if *sign < 0.0 => 1.0 + IMPATIENCE,
            _ => 1.0,
        };
        let mut targets = valuations.chunks(valuation.len().max(1));
        for own in successors.chunk_by_mut(|a, b| a.choice == b.choice) {
            let total: f64 = own.iter().map(|it| it.weight).sum();
            let (mut in_time, mut delay, mut sum) = (1.0, 0.0, 0.0);
            if is_timed && slope > 0.0 {
                in_time = 1.0 - RealFunction::Exp.apply(-total * time_left);
                delay = -RealFunction::Ln.apply(1.0 - quantile * in_time) / total;
            }
            for (successor, target) in own.iter_mut().zip(&mut targets) {
                successor.reading += slope * delay;
                let values = expander.load(target).ok()?;
                let is_over = successor.reading > greatest;
                let is_goal = !is_over && successor.reading >= least && objective.is_goal(values);
                successor.is_final = is_over || is_goal || objective.fails(values);
                successor.value = if successor.is_final {
                    f64::from(is_goal && scale.is_none())
                } else {
                    function.locate(point, target, successor.reading);
                    function.value(point.slots())
                };
                sum += successor.weight * (successor.reward + impatience * successor.value);
            }
            let waiting = if is_timed { rate } else { 0.0 };
            let value = in_time * (waiting + sum) / total;
            choices.push(ChoiceValue { value, discount: in_time * impatience });
        }
        let merit = |at: usize| *sign * choices[at].value;
        (0..choices.len()).reduce(|best, at| if merit(at) > merit(best) { at } else { best })
    }

    /// Lists the successors without their values, and tells whether time passes before them.
    fn list(&mut self, valuation: &[u64], reading: f64) -> Option<bool> {
        let Self { product, expander, state_values, successors, valuations, .. } = self;
        let objective = product.objective();
        expander.load(valuation).ok()?.clone_into(state_values);
        successors.clear();
        valuations.clear();
        self.choices.clear();
        let expansion = expander.successors(|next| {
            let rise = objective.windows.first().map(|it| it.rise(state_values, next.step_values));
            successors.push(Successor {
                choice: next.choice as usize,
                weight: next.weight,
                reward: objective.reward.on_exit(state_values)
                    + objective.reward.on_step(next.step_values),
                reading: reading + rise.unwrap_or(0.0),
                value: 0.0,
                is_final: true,
            });
            valuations.extend_from_slice(next.valuation);
            if successors.len() < MOST_SUCCESSORS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        match expansion.ok()? {
            Expansion::Complete(kind) => Some(expander.is_timed(kind)),
            Expansion::Deadlock => Some(false),
            Expansion::Abandoned => None,
        }
    }
}
