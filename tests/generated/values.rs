//! The values of properties of generated models: sampled, against those of the reference's chain.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use jasmc::{Analysis, Model};
use jasmc_sim::{Simulator, Task};
use serde_json::Value;

use crate::formulas::objectives;
use crate::models::{STEP_BOUND, TIME_BOUND, model};
use crate::reference::{Reference, Valuation};
use crate::{network, seeds, setups};

const MAX_STATES: usize = 250;
const RUNS: u64 = 1_000;

/// A transition to a numbered state, with the valuation in which its reward is evaluated.
struct Arrow {
    target: usize,
    weight: f64,
    during: Valuation,
}

/// All states of a model, under uniform choices. The first is the initial one.
struct Chain<'a> {
    reference: &'a Reference<'a>,
    states: Vec<Valuation>,
    arrows: Vec<Vec<Arrow>>,
}

impl<'a> Chain<'a> {
    /// `None` for a model with a fault or too many states.
    fn new(reference: &'a Reference) -> Option<Self> {
        let (mut states, mut arrows) = (vec![reference.initial()], Vec::new());
        let mut numbers = BTreeMap::from([(reference.initial(), 0)]);
        while arrows.len() < states.len() && states.len() <= MAX_STATES {
            let mut leaving = Vec::new();
            for branch in reference.transitions(&states[arrows.len()]).ok()?.1.into_iter().flatten()
            {
                let (next, during) = branch.outcome.ok()?;
                let target = *numbers.entry(next).or_insert_with_key(|next| {
                    states.push(next.clone());
                    states.len() - 1
                });
                leaving.push(Arrow { target, weight: branch.weight, during });
            }
            arrows.push(leaving);
        }
        (arrows.len() == states.len()).then_some(Self { reference, states, arrows })
    }

    fn in_states(&self, e: &Value) -> Vec<f64> {
        self.states.iter().map(|state| self.reference.in_state(e, state).unwrap()).collect()
    }

    fn total(&self, state: usize) -> f64 {
        self.arrows[state].iter().map(|arrow| arrow.weight).sum()
    }

    /// The mean of `values` after one step. With a `rate`, the step is one of the uniformised chain.
    fn after_step(&self, state: usize, values: &[f64], rate: Option<f64>) -> f64 {
        let change =
            self.arrows[state].iter().map(|a| a.weight * (values[a.target] - values[state]));
        values[state] + change.sum::<f64>() / rate.unwrap_or(self.total(state).max(1e-300))
    }

    /// The value of a measure in the initial state.
    fn solve(&self, measure: &Value) -> f64 {
        let (until, all) = (&measure["exp"], 0..self.states.len());
        let timed = until.get("time-bounds").or(measure.get("time-instant")).is_some();
        let rate = timed.then(|| all.clone().map(|state| self.total(state)).fold(1.0, f64::max));
        let (mut values, mut moves) = (vec![0.0; all.len()], vec![true; all.len()]);
        let mut gains = values.clone();
        if measure["op"] == "Pmax" {
            values = self.in_states(&until["right"]);
            let left = self.in_states(&until["left"]);
            moves = all.clone().map(|state| left[state] > values[state]).collect();
        } else if measure.get("accumulate").is_none() {
            values = self.in_states(until);
        } else {
            gains = self.gains(until, rate);
        }
        let is_unbounded = measure["op"] == "Pmax" && until.get("step-bounds").is_none();
        let (events, mut mean) = (rate.map(|rate| rate * TIME_BOUND), 0.0);
        let mut log_chance = -events.unwrap_or(0.0);
        for steps in 1.. {
            let next =
                |s| if moves[s] { gains[s] + self.after_step(s, &values, rate) } else { values[s] };
            let next: Vec<f64> = all.clone().map(next).collect();
            let settled = next.iter().zip(&values).all(|(a, b)| (a - b).abs() < 1e-9);
            mean += log_chance.exp() * values[0];
            values = next;
            match events {
                Some(events) if steps as f64 > 3.0 * events + 30.0 => return mean,
                Some(events) => log_chance += (events / steps as f64).ln(),
                None if settled || steps == STEP_BOUND && !is_unbounded => break,
                None => {}
            }
        }
        values[0]
    }

    /// The mean reward of one step from each state: of `steps` with `exit`, or with `time`.
    fn gains(&self, reward: &Value, rate: Option<f64>) -> Vec<f64> {
        let gain = |(state, in_state): (usize, f64)| {
            let earned = |a: &Arrow| a.weight * self.reference.in_step(reward, &a.during).unwrap();
            let on_steps: f64 = self.arrows[state].iter().map(earned).sum();
            match rate {
                Some(rate) => (in_state + on_steps) / rate,
                None if self.arrows[state].is_empty() => 0.0,
                None => in_state + on_steps / self.total(state),
            }
        };
        self.in_states(reward).into_iter().enumerate().map(gain).collect()
    }
}

fn assert_mean(simulator: &Simulator, initial: &[u64], exact: &[f64], case: impl Fn() -> String) {
    let mut sums = vec![[0.0; 2]; exact.len()];
    let stop = AtomicBool::new(false);
    let sampled = simulator.runner().sample(1, 0..RUNS, initial, Some(1 << 20), &stop, |run| {
        for (sums, value) in sums.iter_mut().zip(run.values) {
            assert!(value.decided, "a run does not end: {}", case());
            *sums = [sums[0] + value.value, sums[1] + value.value * value.value];
        }
    });
    sampled.unwrap_or_else(|cut| panic!("{cut:?}: {}", case()));
    for (index, (sums, exact)) in sums.into_iter().zip(exact).enumerate() {
        let [mean, square] = sums.map(|sum| sum / RUNS as f64);
        // The second term allows for values that were too rare to show in the variance.
        let slack = 5.5 * ((square - mean * mean).abs() / RUNS as f64).sqrt()
            + 20.0 * exact.abs().max(1.0) / RUNS as f64;
        assert!(
            (mean - exact).abs() <= slack,
            "objective {index} is {mean}, not {exact}: {}",
            case()
        );
    }
}

#[test]
fn plain_and_tuned_simulators_give_the_defined_values() {
    let mut solved = 0;
    for seed in seeds(48) {
        let model = model(seed);
        let network = network(&model, &[]);
        let reference = Reference::new(&model, &network);
        let Some(chain) = Chain::new(&reference).filter(|chain| chain.states.len() > 3) else {
            continue;
        };
        let properties = model["properties"].as_array().unwrap().iter();
        let exact: Vec<f64> =
            properties.map(|property| chain.solve(&property["expression"])).collect();
        let (objectives, initial, stop) =
            (objectives(&network), reference.initial(), AtomicBool::new(false));
        // Without the pilot of `tuned`, each run into a closed set would take thousands of steps.
        for (name, setup) in setups() {
            let task = Task::simulate([&objectives[..1], &objectives[2..]].concat());
            let simulator = Simulator::new(&network, &task, &setup).unwrap();
            let case = || format!("seed {seed}, {name}\n{model}");
            assert_mean(&simulator, &initial, &[&exact[..1], &exact[2..]].concat(), case);
        }
        let (_, setup) = setups().next().unwrap();
        for (index, objective) in objectives.into_iter().enumerate() {
            let task = Task { mean_sojourns: true, ..Task::simulate(vec![objective]) };
            let tuned =
                Simulator::new(&network, &task, &setup).unwrap().tuned(seed, &initial, &stop);
            let case = || format!("seed {seed}, p{index} alone and tuned\n{model}");
            assert_mean(&tuned, &initial, &exact[index..=index], case);
        }
        solved += 1;
    }
    assert!(solved >= 10, "only {solved} models were small enough");
}

#[test]
fn one_thread_and_two_give_the_same_results_and_errors() {
    for seed in seeds(24).filter(|seed| seed % 4 < 2) {
        let text = model(seed).to_string();
        let model = Model::parse(&text).unwrap();
        let [one, two] = [1, 2].map(|threads| {
            let analysis = Analysis::new(&model).property("p0").property("p2").runs(20_000);
            let outcomes =
                analysis.engine(jasmc::Engine::Vm).seed(seed).threads(threads).run().unwrap();
            let claims =
                outcomes.iter().map(|o| (o.estimate(), o.interval(), o.steps(), o.message()));
            format!("{:?}", claims.collect::<Vec<_>>())
        });
        assert_eq!(one, two, "seed {seed}\n{text}");
    }
}
