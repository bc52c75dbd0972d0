//! A search that goes on from states with something new about them.
//!
//! It keeps the earliest state with each *feature*, and makes short runs from the one that it has
//! tried least. Coarse features, such as the value of one variable, lead along a queue or a count
//! of failures. Whole states as features let the search get everywhere in a small model. It needs
//! no importance function, and says nothing about probabilities.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{BuildHasher, Hash};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use jasmc_network::{Type, VariableKind};
use jasmc_sim::{Pause, Runner};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Route, Tracer, Wanted};
use crate::estimator::Failure;
use crate::initial::Valuation;

/// The memory for the states of each kind of feature, and for the ways to them.
const MOST_BYTES: usize = 64 << 20;
const MOST_LEGS: usize = 1 << 22;
/// The steps of the short runs, in turn. Most are brief, and a long one crosses a stretch in which
/// nothing is new.
const BURSTS: [u64; 5] = [4, 8, 16, 32, 256];
/// One short run in this many begins in an initial state, since there may be many.
const RESTART: u64 = 16;

/// A short run.
#[derive(Clone, Copy)]
struct Leg {
    /// The one that led to its first state. Without one it begins like the run of its stream.
    parent: Option<usize>,
    /// The steps before it.
    from: u64,
    stream: u64,
}

/// A state to go on from.
#[derive(Clone)]
struct Waypoint {
    state: Rc<[u64]>,
    leg: usize,
    /// The time and the steps that it took to get there.
    cost: (f64, u64),
}

/// The waypoints for one kind of feature.
#[derive(Default)]
struct Waypoints {
    by_feature: FxHashMap<u64, usize>,
    /// Each with the ticket of its one valid turn.
    waypoints: Vec<(Waypoint, u64)>,
    /// Tries, ticket and waypoint. Those that were tried least come first, and of these the newest.
    turns: BinaryHeap<(Reverse<u64>, u64, usize)>,
    tickets: u64,
}

impl Waypoints {
    /// A waypoint that is reached in fewer steps than before counts as untried.
    fn offer(
        &mut self,
        feature: impl Hash,
        cost: (f64, u64),
        bytes: usize,
        waypoint: impl FnOnce() -> Waypoint,
    ) {
        let feature = FxBuildHasher.hash_one(feature);
        let position = match self.by_feature.get(&feature) {
            Some(&known) if cost < self.waypoints[known].0.cost => {
                let old = std::mem::replace(&mut self.waypoints[known].0, waypoint());
                if cost.1 >= old.cost.1 || self.turns.len() >= MOST_LEGS {
                    return;
                }
                known
            }
            None if self.waypoints.len() * (bytes + 128) < MOST_BYTES => {
                self.by_feature.insert(feature, self.waypoints.len());
                self.waypoints.push((waypoint(), 0));
                self.waypoints.len() - 1
            }
            _ => return,
        };
        self.tickets += 1;
        self.waypoints[position].1 = self.tickets;
        self.turns.push((Reverse(0), self.tickets, position));
    }

    fn next(&mut self) -> Option<Waypoint> {
        loop {
            let (Reverse(tries), ticket, position) = self.turns.pop()?;
            if self.waypoints[position].1 == ticket {
                self.turns.push((Reverse(tries + 1), ticket, position));
                return Some(self.waypoints[position].0.clone());
            }
        }
    }
}

pub(super) struct Archive<'a> {
    tracer: &'a Tracer,
    program: usize,
    seed: u64,
    runner: Runner,
    /// The variables that have features: those with discrete values.
    variables: Vec<usize>,
    /// The valuation from which distances are measured.
    origin: Valuation,
    coarse: Waypoints,
    fine: Waypoints,
    legs: Vec<Leg>,
}

impl<'a> Archive<'a> {
    pub fn new(tracer: &'a Tracer, program: usize, seed: u64) -> Self {
        let all = &tracer.network.variables;
        let is_discrete =
            |&at: &usize| all[at].ty != Type::Real && all[at].kind != VariableKind::Transient;
        Self {
            tracer,
            program,
            seed,
            runner: tracer.programs[program].runner(),
            variables: (0..all.len()).filter(is_discrete).collect(),
            origin: Vec::new(),
            coarse: Waypoints::default(),
            fine: Waypoints::default(),
            legs: Vec::new(),
        }
    }

    /// Takes about `budget` steps.
    pub fn search(
        mut self,
        wanted: Wanted,
        budget: u64,
        stop: &AtomicBool,
    ) -> Result<Option<Route>, Failure> {
        self.origin = self.tracer.route(0)?.start;
        let (mut spent, mut stream) = (0, 0);
        while spent < budget && self.legs.len() < MOST_LEGS && !stop.load(Ordering::Relaxed) {
            let waypoints = if stream % 4 == 3 { &mut self.fine } else { &mut self.coarse };
            let waypoint = (stream % RESTART != 0).then(|| waypoints.next()).flatten();
            let mut pause = match &waypoint {
                Some(waypoint) => {
                    self.runner.set_state(&waypoint.state);
                    Ok(Pause::Allowance)
                }
                None => self.runner.start(&self.tracer.route(stream)?.start),
            };
            self.runner.seed(self.seed, stream);
            let leg = Leg {
                parent: waypoint.map(|waypoint| waypoint.leg),
                from: self.runner.steps(),
                stream,
            };
            let mut is_kept = false;
            for _ in 0..BURSTS[stream as usize % BURSTS.len()] {
                if pause != Ok(Pause::Allowance) {
                    break;
                }
                is_kept |= self.note_state();
                pause = self.runner.advance(1);
                spent += 1;
            }
            if pause.is_err() || self.tracer.has_ended_as(wanted, &self.runner) {
                return self.route(leg, pause.is_err()).map(Some);
            }
            self.legs.extend(is_kept.then_some(leg));
            (spent, stream) = (spent + 1, stream + 1);
        }
        Ok(None)
    }

    /// Offers the state for each of its features, and tells whether one has kept it.
    fn note_state(&mut self) -> bool {
        let (runner, valuation) = (&self.runner, self.runner.valuation());
        let time = if runner.layout().keeps_time { runner.time() } else { 0.0 };
        let (cost, bytes, leg) =
            ((time, runner.steps()), size_of_val(runner.state()), self.legs.len());
        let mut copy: Option<Rc<[u64]>> = None;
        let mut waypoint = || {
            let state = Rc::clone(copy.get_or_insert_with(|| runner.state().into()));
            Waypoint { state, leg, cost }
        };
        let (mut changed, mut distance, mut whole) = (0u64, 0u64, 0);
        for &variable in &self.variables {
            let (value, first) = (valuation[variable], self.origin[variable]);
            whole = FxBuildHasher.hash_one((whole, value));
            if value != first {
                changed += 1;
                distance = distance.saturating_add((value as i64).abs_diff(first as i64));
                self.coarse.offer((variable, value), cost, bytes, &mut waypoint);
            }
        }
        self.coarse.offer((usize::MAX, changed), cost, bytes, &mut waypoint);
        self.coarse.offer((usize::MAX - 1, distance), cost, bytes, &mut waypoint);
        self.fine.offer(whole, cost, bytes, &mut waypoint);
        copy.is_some()
    }

    fn route(&self, last: Leg, ends_in_fault: bool) -> Result<Route, Failure> {
        let legs = std::iter::successors(Some(last), |leg| Some(self.legs[leg.parent?]));
        let mut streams: Vec<_> = legs.map(|leg| (leg.from, leg.stream)).collect();
        streams.reverse();
        Ok(Route {
            run: None,
            steps: Some(self.runner.steps()),
            program: self.program,
            start: self.tracer.route(streams[0].1)?.start,
            seed: self.seed,
            streams,
            ends_in_fault,
        })
    }
}
