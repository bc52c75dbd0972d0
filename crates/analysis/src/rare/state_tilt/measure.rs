//! The change of measure for an explored chain: the systems whose runs make up one sample.
//!
//! Where runs return to one state again and again, they are cut into regenerative cycles there, and
//! so stay short. The value in that state is what a cycle gains, over the probability that the
//! cycle is the last, or for a long-run average over its length.

use jasmc_explicit::{
    Bounds, Clock, Components, Measure, Optimum, Precision, Query, SparseModel, State, Work,
    solve_stages,
};
use jasmc_numeric::{Generator, GeneratorKind};

use super::system::{Gains, PRECISION, System, Walker, leaving, pick};
use crate::random::uniform;

/// The steps of the plain runs that look for the state to cut cycles at: under a millisecond.
const VISITING_STEPS: u32 = 1 << 16;
/// The visits in each run from which cutting pays for solving two more systems.
const MANY_VISITS: u32 = 16;

pub(super) struct ChangeOfMeasure {
    /// The value that solving gave. With phases it is only roughly right.
    pub value: f64,
    /// From the start. If there are cycles, it ends at their root with their value.
    approach: Option<System>,
    cycles: Option<Cycles>,
}

struct Cycles {
    root: State,
    gain: System,
    length: System,
    value: f64,
}

impl ChangeOfMeasure {
    pub fn sample(&self, walker: &mut Walker) -> f64 {
        let approach = self.approach.as_ref().map_or(self.value, |system| walker.walk(system, 0));
        let Some(Cycles { root, gain, length, value }) = &self.cycles else { return approach };
        if *value == 0.0 {
            return approach;
        }
        approach * (walker.walk(gain, *root) / walker.walk(length, *root) / value)
    }

    pub fn has_cycles(&self) -> bool {
        self.cycles.is_some()
    }
}

/// Why there is no change of measure.
pub(super) enum Obstacle {
    /// More work or more states may help.
    Unsolved,
    Refusal(&'static str),
}

/// The time that a measure is bounded by, if any. An error if no system stands for the measure.
pub(super) fn horizon(measure: Measure) -> Result<Option<f64>, &'static str> {
    match measure {
        Measure::ReachWithin { clock: Clock::Time, from: ..=0.0, to: time, .. }
        | Measure::RewardWithin(Clock::Time, time)
        | Measure::ValueAt(Clock::Time, time)
            if time > 0.0 && time.is_finite() =>
        {
            Ok(Some(time))
        }
        Measure::ReachWithin { .. } | Measure::RewardWithin(..) | Measure::ValueAt(..) => {
            Err("it takes no lower bound on time")
        }
        _ => Ok(None),
    }
}

/// Solves a chain whose start is state 0.
pub(super) struct Solver<'a, 'w> {
    pub model: &'a SparseModel,
    pub measure: Measure,
    pub phases: usize,
    pub work: Work<'w>,
}

impl Solver<'_, '_> {
    /// The change of measure in which a state that is not expanded has the value `open`.
    pub fn solve(&mut self, open: f64) -> Result<ChangeOfMeasure, Obstacle> {
        let (model, measure) = (self.model, self.measure);
        let states = || 0..model.state_count() as State;
        let is_end =
            |state| !model.is_expanded(state) || model.marks(state).goal || model.marks(state).fail;
        if is_end(0) {
            return Err(Obstacle::Refusal("the first state decides the property"));
        }
        let gains = match measure {
            Measure::RewardToGoal | Measure::TotalReward | Measure::RewardWithin(..) => {
                Gains::Reward
            }
            _ => Gains::Nothing,
        };
        let values: Vec<f64> = states().map(|state| self.last_value(state, open)).collect();
        let earns = gains == Gains::Reward || matches!(measure, Measure::LongRun(_));
        if !earns && values.iter().all(|&value| value == 0.0) {
            return Ok(ChangeOfMeasure { value: 0.0, approach: None, cycles: None });
        }
        let mut system = System::new(states().map(is_end).collect(), values, gains);
        if let Some(time) = horizon(measure).map_err(Obstacle::Refusal)? {
            return self.within(system, time, open).ok_or(Obstacle::Unsolved);
        }
        let components = Components::of_model(model, &[0], |state| !is_end(state));
        let mut numbers = vec![usize::MAX; model.state_count()];
        let is_bottom = |&(number, component): &(usize, &[State])| {
            component.iter().for_each(|&state| numbers[state as usize] = number);
            let mut targets = component.iter().flat_map(|&state| model.successors(state));
            !is_end(component[0]) && targets.all(|&target| numbers[target as usize] == number)
        };
        let bottoms: Vec<_> =
            components.iter().enumerate().filter(is_bottom).map(|it| it.1).collect();
        if let Measure::LongRun(clock) = measure {
            return self.long_run(&bottoms, clock);
        }
        for state in bottoms.concat() {
            let must_end = matches!(measure, Measure::RewardToGoal | Measure::ValueAtGoal);
            if must_end || gains.of(model, state) > 0.0 {
                return Err(Obstacle::Refusal("the expected reward is infinite"));
            }
            system.is_end[state as usize] = true;
        }
        self.unbounded(system).ok_or(Obstacle::Unsolved)
    }

    /// The value of a run that ends in a state, stays there for ever, or is there when time is up.
    fn last_value(&self, state: State, open: f64) -> f64 {
        let is_goal = self.model.marks(state).goal;
        match self.measure {
            _ if !self.model.is_expanded(state) => open,
            Measure::Reach | Measure::ReachWithin { negated: false, .. } => f64::from(is_goal),
            Measure::Avoid | Measure::ReachWithin { negated: true, .. } => f64::from(!is_goal),
            Measure::ValueAt(..) | Measure::ValueAtGoal => self.model.value(state),
            _ => 0.0,
        }
    }

    fn within(&mut self, mut system: System, time: f64, open: f64) -> Option<ChangeOfMeasure> {
        let query = Query {
            measure: self.measure,
            optimum: Optimum::Max,
            roots: &[0],
            frontier: Bounds::exact(open),
            precision: Precision::relative(PRECISION),
        };
        let (model, layers) = (self.model, &mut system.layers);
        let solved = solve_stages(model, &query, self.phases as u32, &mut self.work, |stage| {
            layers
                .push((0..model.state_count() as State).map(|state| stage.value(state)).collect());
        });
        (solved == Ok(true) && system.layers.len() > 1).then_some(())?;
        system.phase = time / (system.layers.len() - 1) as f64;
        Some(ChangeOfMeasure {
            value: system.layers.last()?[0],
            approach: Some(system),
            cycles: None,
        })
    }

    /// Every run of `system` comes to an end.
    fn unbounded(&mut self, mut system: System) -> Option<ChangeOfMeasure> {
        if system.is_end[0] {
            return Some(ChangeOfMeasure {
                value: system.layers[0][0],
                approach: None,
                cycles: None,
            });
        }
        let (root, visits) = self.most_visited(&system.is_end, 0);
        let mut cycles = None;
        if visits >= MANY_VISITS {
            let exits = system.is_end.iter().map(|&end| f64::from(end)).collect();
            (system.is_end[root as usize], system.layers[0][root as usize]) = (true, 0.0);
            let length = System::new(system.is_end.clone(), exits, Gains::Nothing);
            let found = self.cycles(root, system.clone(), length)?;
            if root == 0 {
                return Some(ChangeOfMeasure {
                    value: found.value,
                    approach: None,
                    cycles: Some(found),
                });
            }
            system.layers[0][root as usize] = found.value;
            cycles = Some(found);
        }
        let value = system.solve(self.model, 0, &mut self.work)?;
        Some(ChangeOfMeasure { value, approach: Some(system), cycles })
    }

    fn long_run(
        &mut self,
        bottoms: &[&[State]],
        clock: Clock,
    ) -> Result<ChangeOfMeasure, Obstacle> {
        let [[inside, _, ..]] = bottoms else {
            return Err(Obstacle::Refusal("runs do not all end up in one class of several states"));
        };
        let mut is_end = vec![false; self.model.state_count()];
        let (root, _) = self.most_visited(&is_end, *inside);
        is_end[root as usize] = true;
        let system = |gains| System::new(is_end.clone(), vec![0.0; is_end.len()], gains);
        let length = system(if clock == Clock::Time { Gains::Time } else { Gains::Steps });
        let cycles = self.cycles(root, system(Gains::Reward), length).ok_or(Obstacle::Unsolved)?;
        Ok(ChangeOfMeasure { value: cycles.value, approach: None, cycles: Some(cycles) })
    }

    fn cycles(&mut self, root: State, mut gain: System, mut length: System) -> Option<Cycles> {
        let (model, work) = (self.model, &mut self.work);
        let value = gain.solve(model, root, work)? / length.solve(model, root, work)?;
        value.is_finite().then_some(Cycles { root, gain, length, value })
    }

    /// The state that plain runs from `source` visit most, and its visits in each run.
    fn most_visited(&self, is_end: &[bool], source: State) -> (State, u32) {
        let (model, mut generator) = (self.model, Generator::new(GeneratorKind::default()));
        generator.seed(0, 0);
        let (mut visits, mut state, mut runs) = (vec![0u32; is_end.len()], source, 1);
        let mut best = source;
        for _ in 0..VISITING_STEPS {
            visits[state as usize] += 1;
            if visits[state as usize] > visits[best as usize] {
                best = state;
            }
            let away: f64 = leaving(model, state).map(|it| it.1).sum();
            let next = pick(model, state, uniform(&mut generator) * away, |_| 1.0);
            let next = next.filter(|&next| !is_end[next as usize]);
            (state, runs) = (next.unwrap_or(source), runs + u32::from(next.is_none()));
        }
        (best, visits[best as usize] / runs)
    }
}
