//! Limits on time, by uniformisation (Jensen 1953).
//!
//! With choices, two schedulers enclose the optimum, as in Unif+ (Butkova, Hatefi, Hermanns and
//! Krčál 2015). One counts the jumps so far, and can be followed. The other knows how many are
//! still to come, and no real scheduler does better. Both know the time at the start of each of
//! some slices of the horizon, so that their distance falls with the square of the work.

use super::bounded::{Bounded, STEADY_PERIOD, magnitude};
use super::layers::{Error, NodeRows, Recursion, Stop};
use super::long_horizon::LongHorizon;
use super::number::{Pair, ROUNDOFF, greatest_finite};
use super::poisson::{LEAST_TAIL, Poisson, Steps};
use super::unbounded::Unbounded;
use super::values::Values;
use super::window::Window;
use crate::model::State;
use crate::query::{Optimum, SolveError};
use crate::work::{Halted, Work};

/// The mass of the Poisson distribution that the first attempt leaves out. It allows six digits
/// of a probability of 1e-12, for about a third more steps than six decimals would take.
const FIRST_TAIL: f64 = 1e-19;
/// The least number of jumps that a slice expects. With fewer, truncation makes most of the work.
const LEAST_JUMPS: f64 = 8.0;
/// Slices that expect more jumps than this can be cut at little cost.
const MANY_JUMPS: f64 = 128.0;
/// Beyond so many jumps, rounding would leave no digit.
const MAX_JUMPS: f64 = 1e13;
/// The error of the method may be this share of the uncertainty about the frontier.
const SHARE_OF_FRONTIER: f64 = 0.05;

/// How a scheduler treats the jumps of a slice.
#[derive(Clone, Copy, PartialEq)]
enum Scheduler {
    Counting,
    Prophetic,
}

/// The first layer under one scheduler.
struct Attempt {
    layer: Vec<Pair>,
    error: Error,
    /// The most jumps that a phase expects at the rates of the model.
    jumps: f64,
    has_choices: bool,
}

impl Bounded<'_> {
    /// Solves a limit on time, with ever finer slices and truncation. `values` has the range at
    /// first, and the bounds of the last complete attempt if the work runs out.
    pub fn solve_timed(&self, values: &mut Values, work: &mut Work) -> Result<(), Stop> {
        let states = self.reachable();
        let (mut slices, mut tail) = (1.0, FIRST_TAIL);
        let mut zeros = None;
        loop {
            let prophetic =
                self.attempt(&states, Scheduler::Prophetic, slices, tail, &mut [], work)?;
            let counting = if prophetic.has_choices {
                Some(self.attempt(
                    &states,
                    Scheduler::Counting,
                    slices,
                    tail,
                    &mut values.choices,
                    work,
                )?)
            } else {
                None
            };
            let counting = counting.as_ref().unwrap_or(&prophetic);
            let (low, high) = match self.optimum {
                Optimum::Max => (counting, &prophetic),
                Optimum::Min => (&prophetic, counting),
            };
            let bounds = |state: usize| {
                [
                    self.widen(low.layer[state], low.error)[0],
                    self.widen(high.layer[state], high.error)[1],
                ]
            };
            self.store(&states, bounds, values);
            let may_be_zero =
                |&root: &State| matches!(values.bounds[root as usize], [0.0, upper] if upper > 0.0);
            if !self.earns && !self.is_signed() && self.roots.iter().any(may_be_zero) {
                let zeros = zeros.get_or_insert_with(|| self.zeros(&states, work));
                zeros.iter().for_each(|&state| values.bounds[state as usize] = [0.0; 2]);
            }

            // By what factors the errors of truncation and of the schedulers are too large.
            let (mut truncation, mut distance) = (0.0_f64, 0.0_f64);
            for &root in self.roots {
                let (least, most) = (low.layer[root as usize], high.layer[root as usize]);
                let [lower, upper] = values.bounds[root as usize];
                let frontier = (least[1] - least[0]).min(most[1] - most[0]);
                let allowed =
                    self.precision.allowed(lower, upper).max(SHARE_OF_FRONTIER * frontier);
                if lower < upper && (upper - lower).is_finite() {
                    truncation = truncation.max(10.0 * high.error.absolute[1] / allowed);
                    let rounding = 4.0 * high.error.relative * most[1].abs().max(high.error.size);
                    let gap = (most[0] - least[0]).max(most[1] - least[1]);
                    distance = distance.max(gap / (0.8 * allowed).max(rounding));
                }
            }
            if truncation > 1.0 && tail > LEAST_TAIL {
                let next =
                    if truncation.is_finite() { 0.1 * tail / truncation } else { tail.powi(4) };
                tail = next.max(LEAST_TAIL);
            } else if distance > 1.0 {
                let finer = slices * (1.2 * distance.sqrt()).clamp(2.0, 8.0);
                slices = finer.max(prophetic.jumps / MANY_JUMPS).ceil();
            } else {
                return Ok(());
            }
        }
    }

    /// The states whose value is exactly 0. Any number of transitions can happen in a positive
    /// time, so that only the graph matters.
    fn zeros(&self, states: &[State], work: &mut Work) -> Vec<State> {
        let Self { model, optimum, .. } = *self;
        let sign = |pair: Pair| [f64::from(pair[1] > 0.0); 2];
        let mut later = self.last.to_vec();
        for phase in self.phases {
            let given = &|state: State| {
                let value = later[state as usize];
                let can_wait = || model.exit_rate(model.choices(state).start) > 0.0;
                let decides = || can_wait() && (phase.length == 0.0 || value[1] > 0.0);
                (phase.given)(state).or_else(|| decides().then_some(value)).map(sign)
            };
            let (forever, precision) = (&|_| [self.forever; 2], f64::INFINITY);
            let graph = Unbounded {
                model,
                optimum,
                roots: states,
                given,
                reward: None,
                forever,
                precision,
            };
            later = graph.solve(work).bounds;
        }
        states.iter().copied().filter(|&state| later[state as usize][1] == 0.0).collect()
    }

    /// The rate at which a Markovian state is left for another.
    fn leaving_rate(&self, state: State) -> f64 {
        let choice = self.model.choices(state).start;
        let others = self.model.transitions(choice).filter(|&(to, _)| to != state);
        self.model.exit_rate(choice) * others.map(|(_, probability)| probability).sum::<f64>()
    }

    /// The rows of a state when jumps come at `rate`.
    fn describe_uniform(&self, rate: f64, earns: bool, state: State, rows: &mut NodeRows) {
        for choice in self.model.choices(state) {
            let reward = if earns { self.reward(choice) } else { 0.0 };
            let transitions = self.model.transitions(choice);
            match self.model.exit_rate(choice) / rate {
                0.0 => rows.push(reward, transitions.map(|(to, p)| (to, 0, p))),
                share => {
                    let others = transitions.filter(|&(to, _)| to != state);
                    let stays = (state, 1, 1.0 - self.leaving_rate(state) / rate);
                    rows.push(
                        reward * share,
                        others.map(|(to, p)| (to, 1, p * share)).chain([stays]),
                    );
                }
            }
        }
    }

    fn attempt(
        &self,
        states: &[State],
        scheduler: Scheduler,
        slices: f64,
        tail: f64,
        choices: &mut [[u32; 2]],
        work: &mut Work,
    ) -> Result<Attempt, Stop> {
        let mut result = Attempt {
            layer: self.last.to_vec(),
            error: Error::default(),
            jumps: 0.0,
            has_choices: false,
        };
        for phase in self.phases {
            let nodes = self.enter(phase, states, &mut result.layer);
            let fastest = nodes.iter().map(|&state| self.leaving_rate(state)).fold(0.0, f64::max);
            let least = if slices > 1.0 { LEAST_JUMPS * slices } else { f64::from(fastest == 0.0) };
            let jumps = (fastest * phase.length).max(least);
            let rate = if phase.length > 0.0 {
                (jumps / phase.length).max(fastest)
            } else {
                fastest.max(1.0)
            };
            let earning =
                |state, rows: &mut NodeRows| self.describe_uniform(rate, true, state, rows);
            let settings = self.settings(4.0 * jumps + 100.0);
            let recursion = Recursion::new(result.layer.len(), &nodes, &earning, settings, work)?;
            result.has_choices |= recursion.has_choices();
            result.jumps = result.jumps.max(fastest * phase.length);
            let mut window = Window::new(&result.layer);
            recursion.close(&mut window, choices, work)?;
            result.layer.copy_from_slice(window.current());
            result.error.relative += recursion.roundoff;
            if phase.length == 0.0 {
                continue;
            }
            let plain =
                |state, rows: &mut NodeRows| self.describe_uniform(rate, false, state, rows);
            let horizon = LongHorizon {
                settings,
                precision: self.precision,
                recursion: &recursion,
                nodes: &nodes,
                plain: &plain,
            };
            if horizon.try_steps(
                Steps::Poisson { mean: jumps, tail },
                &mut result.layer,
                &mut result.error,
                work,
            )? {
                continue;
            }
            if jumps > MAX_JUMPS {
                return Err(Stop::Error(SolveError::Unsupported(
                    "a time bound that spans so many jumps",
                )));
            }
            let poisson = Poisson::new(jumps / slices, (tail / slices).max(LEAST_TAIL));
            let steps = slices * (poisson.last() + 2) as f64;
            for slice in (0..slices as u64).rev() {
                match scheduler {
                    Scheduler::Prophetic => mix_layers(&recursion, &poisson, &mut window, work)?,
                    Scheduler::Counting => {
                        let choices = if slice == 0 { &mut *choices } else { &mut [] };
                        count_jumps(&recursion, &poisson, &mut window, choices, work)?;
                    }
                }
            }
            let layers = [&result.layer[..], window.current()];
            let ceiling = self.ceiling(&recursion, states, layers, 2.0 * steps, work)?;
            let error = &mut result.error;
            if self.is_signed() {
                error.size =
                    error.size.max(magnitude(&result.layer) + steps * recursion.greatest_reward());
            }
            result.layer.copy_from_slice(window.current());
            error.relative +=
                steps * (recursion.roundoff + 12.0 * ROUNDOFF) + slices * poisson.tail;
            error.absolute =
                [0, 1].map(|side| error.absolute[side] + slices * poisson.tail * ceiling[side]);
        }
        Ok(result)
    }

    /// For each side, a bound on the distance between any two finite values within so many steps
    /// from the first of two layers. It is infinite if more values may turn infinite than are in
    /// the second.
    fn ceiling(
        &self,
        recursion: &Recursion,
        states: &[State],
        [first, last]: [&[Pair]; 2],
        steps: f64,
        work: &mut Work,
    ) -> Result<Pair, Stop> {
        let blank = |pair: &Pair| pair.map(|value| if value.is_finite() { 0.0 } else { value });
        let mut window = Window::new(&last.iter().map(blank).collect::<Vec<_>>());
        recursion.step(&mut window, &mut [], work)?;
        let next = window.current();
        let reward =
            recursion.greatest_reward().max(if self.earns { magnitude(next) } else { 0.0 });
        Ok([0, 1].map(|side| {
            let of = |layer: &[Pair], state: &State| layer[*state as usize][side];
            if states.iter().any(|state| of(last, state).is_finite() != of(next, state).is_finite())
            {
                return f64::INFINITY;
            }
            let greatest =
                greatest_finite(states.iter().map(|state| of(first, state))).max(self.forever);
            (greatest + 2.0 * steps * reward) * if self.is_signed() { 2.0 } else { 1.0 }
        }))
    }
}

/// Goes back one slice under the prophetic scheduler: the mixture of the optimal values for each
/// number of jumps. In a chain this is plain uniformisation.
fn mix_layers(
    recursion: &Recursion,
    poisson: &Poisson,
    window: &mut Window,
    work: &mut Work,
) -> Result<(), Halted> {
    let mut jumps = 0;
    while jumps < poisson.first {
        recursion.step(window, &mut [], work)?;
        jumps += 1;
        if jumps % STEADY_PERIOD == 0 && window.is_steady() {
            return Ok(());
        }
    }
    let nodes = recursion.advancing();
    let mut sums = vec![[0.0; 2]; nodes.len()];
    for (index, &weight) in poisson.weights.iter().enumerate() {
        if index > 0 {
            recursion.step(window, &mut [], work)?;
        }
        let layer = window.current();
        for (sum, &node) in sums.iter_mut().zip(nodes) {
            let value = layer[node as usize];
            *sum = [sum[0] + weight * value[0], sum[1] + weight * value[1]];
        }
    }
    let layer = window.current();
    nodes.iter().zip(sums).for_each(|(&node, sum)| layer[node as usize] = sum);
    recursion.close(window, &mut [], work)
}

/// Goes back one slice under the best scheduler that counts the jumps.
fn count_jumps(
    recursion: &Recursion,
    poisson: &Poisson,
    window: &mut Window,
    choices: &mut [[u32; 2]],
    work: &mut Work,
) -> Result<(), Halted> {
    let nodes = recursion.advancing();
    let layer = window.current();
    let at_end: Vec<Pair> = nodes.iter().map(|&node| layer[node as usize]).collect();
    let (&last, weights) = poisson.weights.split_last().expect("there is a weight");
    let mut more = last;
    for &weight in weights.iter().rev() {
        let (ends, goes_on) = (weight / (weight + more), more / (weight + more));
        recursion.advance(window, &mut [], work)?;
        let layer = window.current();
        for (&node, end) in nodes.iter().zip(&at_end) {
            let value = &mut layer[node as usize];
            *value = [ends * end[0] + goes_on * value[0], ends * end[1] + goes_on * value[1]];
        }
        recursion.close(window, &mut [], work)?;
        more += weight;
    }
    for jumps in (0..poisson.first).rev() {
        recursion.step(window, &mut [], work)?;
        if jumps % STEADY_PERIOD == 0 && window.is_steady() {
            break;
        }
    }
    if choices.is_empty() { Ok(()) } else { recursion.close(window, choices, work) }
}
