//! Iterative bounds on the gain of an end component. They close as fast as runs forget their start.

use super::gain_problem::{Gain, GainProblem};
use super::layers::{NodeRows, Recursion, RecursionSettings, Stop};
use super::number::{Pair, ROUNDOFF, TINY, add_outwards, negate, widen};
use super::unbounded::FINEST_TOLERANCE;
use super::window::Window;
use crate::query::Optimum;
use crate::work::{Halted, Work};

/// The share of a value that an update replaces. Less than 1 breaks periods.
const DAMPING: f64 = 0.9;
/// The sweeps between two computations of the bounds.
const PERIOD: usize = 4;

pub(super) struct GainIteration<'a> {
    problem: GainProblem<'a>,
    method: Method,
}

enum Method {
    /// Gauss-Seidel sweeps of a chain, on what one sweep adds to the gain, the loss and the time
    /// ahead of each node. A sweep is a stochastic matrix, so it keeps the stationary means of the
    /// three. Their ratio is the gain, and lies between the least and the greatest ratio of a node.
    /// Nothing is subtracted, so a tiny gain has as many digits as any other.
    Chain { increments: Vec<[f64; 3]>, error: f64 },
    /// Relative value iteration after uniformisation (Schweitzer 1971). The least and the greatest
    /// change of a value in a step bound the gain (Odoni 1969).
    Choices { recursion: Box<Recursion>, window: Window, tick: f64 },
}

impl<'a> GainIteration<'a> {
    /// `None` if the problem has a form that iteration cannot solve.
    pub fn new(problem: GainProblem<'a>, work: &mut Work) -> Result<Option<Self>, Halted> {
        let GainProblem { system, parts, durations, optimum, .. } = problem;
        if system.is_chain() {
            let mut increments = vec![[0.0; 3]; system.len()];
            sweep(problem, &mut increments, |row| [parts[row][0], parts[row][1], durations[row]]);
            return Ok(Some(Self { problem, method: Method::Chain { increments, error: 0.0 } }));
        }
        let tick =
            DAMPING * durations.iter().copied().filter(|&d| d > 0.0).fold(f64::MAX, f64::min);
        let describe = |node: u32, rows: &mut NodeRows| {
            for row in system.rows(node) {
                let (reward, entries) = (problem.reward(row), system.entries(row));
                match tick / problem.duration(row) {
                    f64::INFINITY if system.is_loop(row) => {
                        rows.push(reward, [(node, 0, 1.0)].into_iter())
                    }
                    f64::INFINITY => rows.push(reward, entries.map(|(to, p)| (to, 0, p))),
                    share => {
                        let stays = (node, 1, if system.is_loop(row) { 1.0 } else { 1.0 - share });
                        rows.push(
                            reward * share,
                            entries.map(|(to, p)| (to, 1, p * share)).chain([stays]),
                        );
                    }
                }
            }
        };
        let is_signed = parts.iter().any(|part| part[1] > 0.0);
        let settings =
            RecursionSettings { optimum, forever: 0.0, is_signed, tolerance: FINEST_TOLERANCE };
        let nodes: Vec<u32> = system.nodes().collect();
        let recursion = match Recursion::new(nodes.len(), &nodes, &describe, settings, work) {
            Ok(recursion) => Box::new(recursion),
            Err(Stop::Error(_)) => return Ok(None),
            Err(Stop::Halted) => return Err(Halted),
        };
        let window = Window::new(&vec![[0.0; 2]; nodes.len()]);
        Ok(Some(Self { problem, method: Method::Choices { recursion, window, tick } }))
    }

    /// Iterates until the operations of `work` reach `limit`. Tells whether more is of no use.
    pub fn run(&mut self, gain: &mut Gain, limit: u64, work: &mut Work) -> Result<bool, Halted> {
        let problem = self.problem;
        let system = problem.system;
        let mut is_done = false;
        while !is_done && work.operations() < limit {
            let (bounds, rounding) = match &mut self.method {
                Method::Chain { increments, error } => {
                    work.spend(PERIOD * system.size())?;
                    (0..PERIOD).for_each(|_| sweep(problem, increments, |_| [0.0; 3]));
                    let roundings = (PERIOD + 1) * (2 * system.widest_row() + 8);
                    *error += 2.0 * roundings as f64 * ROUNDOFF / (1.0 - DAMPING);
                    let [gains, losses] = [0, 1].map(|part| widen(range(increments, part), *error));
                    (add_outwards(gains, negate(losses)), *error * (gains[0] + losses[0]))
                }
                Method::Choices { recursion, window, tick } => {
                    (1..PERIOD).try_for_each(|_| recursion.step(window, &mut [], work))?;
                    let ([lower, upper], rounding) =
                        measured_step(recursion, window, &mut [], work)?;
                    ([lower / *tick, upper / *tick], rounding / *tick)
                }
            };
            gain.narrow(bounds);
            is_done = gain.is_close(problem.tolerance) || bounds[1] - bounds[0] <= 4.0 * rounding;
        }
        if let Method::Choices { recursion, window, .. } = &mut self.method {
            let mut choices = vec![[0; 2]; system.len()];
            measured_step(recursion, window, &mut choices, work)?;
            let side = usize::from(problem.optimum == Optimum::Min);
            gain.policy =
                system.nodes().zip(choices).map(|(n, c)| system.rows(n).start + c[side]).collect();
        }
        Ok(is_done)
    }
}

fn sweep(problem: GainProblem, values: &mut [[f64; 3]], earned: impl Fn(usize) -> [f64; 3]) {
    for node in problem.system.nodes() {
        let sum = problem.system.entries(node).fold(earned(node as usize), |sum, (to, p)| {
            let value = values[to as usize];
            [sum[0] + p * value[0], sum[1] + p * value[1], sum[2] + p * value[2]]
        });
        let value = &mut values[node as usize];
        for (value, sum) in value.iter_mut().zip(sum) {
            *value = (1.0 - DAMPING) * *value + DAMPING * sum;
        }
    }
}

/// The least and the greatest ratio of a part to the time.
fn range(increments: &[[f64; 3]], part: usize) -> Pair {
    let ratios = increments.iter().map(|value| value[part] / value[2]);
    let [least, most] =
        ratios.fold([f64::MAX, 0.0], |[least, most], x| [least.min(x), most.max(x)]);
    [least, if most > 0.0 { most + TINY } else { most }]
}

/// Bounds on the change of any value in a step, and the part of their distance that is rounding.
fn measured_step(
    recursion: &Recursion,
    window: &mut Window,
    choices: &mut [[u32; 2]],
    work: &mut Work,
) -> Result<(Pair, f64), Halted> {
    let least = window.current().iter().fold(f64::MAX, |least, value| least.min(value[0]));
    let before: Vec<f64> = window.current().iter().map(|value| value[0] - least).collect();
    window.current().iter_mut().zip(&before).for_each(|(value, &old)| *value = [old; 2]);
    recursion.step(window, choices, work)?;
    let (mut bounds, mut size, mut width) = ([f64::INFINITY, f64::NEG_INFINITY], 0.0_f64, 0.0_f64);
    for (value, old) in window.current().iter().zip(before) {
        bounds = [bounds[0].min(value[0] - old), bounds[1].max(value[1] - old)];
        (size, width) = (size.max(old + value[1].abs()), width.max(value[1] - value[0]));
    }
    let error = 2.0 * recursion.roundoff * (size + recursion.greatest_reward());
    Ok(([bounds[0] - error, bounds[1] + error], error + width))
}
