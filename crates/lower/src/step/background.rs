//! Edges that are much slower than the rest of a CTMC, and so are seldom worth weighing.
//!
//! In the race they stand as one bound on the sum of their rates. Only when that wins are they
//! weighed. If the bound was too high, the race may then have no winner: the time has passed, and
//! it is run again with their true sum. That is thinning (Lewis and Shedler 1979), and exact.

use jasmc_bytecode::BlockId;
use jasmc_network::{ModelType, Objective, Type};

use super::Stepper;
use super::fire::{Progress, Weighed};
use super::inline::Loop;
use crate::Pass;
use crate::code::Val;
use crate::commands::{Class, EdgeId};
use crate::emitter::Emitter;

/// The fastest command must be this much faster than the whole background.
const GAP: f64 = 32.0;

/// Fewer edges cost no more to weigh than their bound does.
const FEWEST: usize = 6;

/// The slow edges. They move alone, and weighing them cannot fault.
pub(super) struct Background {
    pub edges: Vec<EdgeId>,
    bound: f64,
}

/// The background's place in the loop.
#[derive(Clone, Copy)]
pub(super) struct Thinning {
    /// Weighs the background, once it has won the race.
    block: BlockId,
    /// A variable: the rate at which the background enters the next race.
    rate: Val,
    /// A variable: the rate at which it entered the last race.
    entered: Val,
    bound: Val,
}

/// Whether a race may end without a transition.
pub(super) fn may_thin(emitter: &Emitter) -> bool {
    let nested = |objective: &Objective| matches!(objective, Objective::Formula(_));
    emitter.passes.has(Pass::Thinning)
        && emitter.network.model_type == ModelType::Ctmc
        && !emitter.enumerates()
        && emitter.task.tilt.is_none()
        && !emitter.task.objectives().iter().any(nested)
}

impl Background {
    pub fn new(emitter: &Emitter) -> Option<Self> {
        let commands = may_thin(emitter).then_some(&emitter.commands)?;
        let constant = |edge: EdgeId| {
            let (rate, guard) = (emitter.range(emitter.edge(edge).rate?), emitter.edge(edge).guard);
            rate.only().filter(|&only| only > 0.0 && !rate.effects && !emitter.range(guard).effects)
        };
        let (mut fastest, mut slow) = (0.0, Vec::new());
        for command in &commands.commands {
            let ports = || command.ports.iter().map(|&port| &commands.ports[port]);
            let rates = ports().map(|port| port.edges.iter().filter_map(|&edge| constant(edge)));
            fastest = rates.map(|rates| rates.fold(0.0, f64::max)).product::<f64>().max(fastest);
            for port in ports().filter(|port| command.ports.len() == 1 && port.commands.len() == 1)
            {
                slow.extend(port.edges.iter().filter_map(|&edge| Some((constant(edge)?, edge))));
            }
        }
        slow.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut edges, mut bound) = (Vec::new(), 0.0);
        for (rate, edge) in slow {
            if (bound + rate) * GAP > fastest {
                break;
            }
            edges.push(edge);
            bound += rate;
        }
        edges.sort_unstable();
        // The sum in this order is the most that weighing them can give.
        let bound = edges.iter().filter_map(|&edge| constant(edge)).sum();
        (edges.len() >= FEWEST).then_some(Self { edges, bound })
    }

    /// Prepares the loop, at its entry.
    pub fn begin(&self, emitter: &mut Emitter) -> Thinning {
        let [rate, entered] = [(); 2].map(|()| emitter.code.variable(Type::Real));
        let bound = Val::Real(self.bound);
        [rate, entered].into_iter().for_each(|variable| emitter.code.set(variable, bound));
        Thinning { block: emitter.code.block(), rate, entered, bound }
    }

    /// Emits what follows when the background has won.
    pub fn emit(&self, emitter: &mut Emitter, stepper: &Stepper, cycle: &Loop, thinning: Thinning) {
        emitter.code.at(thinning.block);
        let sums = stepper.edge_sums(emitter, &self.edges);
        let (sum, entered) = (sums[sums.len() - 1], emitter.code.get(thinning.entered));
        let point = stepper.choices.draw(emitter, Class::Markovian, entered);
        let missed = emitter.code.at_most(sum, point);
        emitter.when(missed, |this| {
            this.code.set(thinning.rate, sum);
            this.code.jump(cycle.blocks[0]);
        });
        stepper.depart(emitter);
        for (&edge, block) in self.edges.iter().zip(emitter.code.branch_by_rank(point, &sums)) {
            emitter.code.at(block);
            let port = Weighed::only(edge, Type::Real);
            let progress = Progress::new(Class::Markovian, Val::Int(0), Val::Int(0));
            emitter.scoped(|this| stepper.fire(this, cycle, &[port], progress));
        }
    }
}

impl Thinning {
    /// Runs the race between the background and edges whose rates add up to `others`. Goes to
    /// `none` if nothing is enabled, and otherwise on only if one of those wins: with a point
    /// below their sum.
    pub fn race(self, emitter: &mut Emitter, stepper: &Stepper, others: Val, none: BlockId) -> Val {
        let rate = emitter.code.get(self.rate);
        emitter.code.set(self.rate, self.bound);
        let total = emitter.code.add(others, rate);
        if !matches!(others, Val::Real(others) if others > 0.0) {
            let empty = emitter.code.equal(total, Val::Real(0.0));
            emitter.code.jump_if(empty, none);
        }
        let point = stepper.choices.draw(emitter, Class::Markovian, total);
        stepper.sojourn_for(emitter, total);
        let lost = emitter.code.at_most(others, point);
        emitter.when(lost, |this| {
            this.code.set(self.entered, rate);
            this.code.jump(self.block);
        });
        point
    }
}
