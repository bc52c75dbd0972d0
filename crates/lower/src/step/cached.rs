//! The step of a model in which a transition changes few weights, and its code can tell which.
//!
//! The transitions are cut into *slots*, whose weights the state holds in a [`SumTree`] for each
//! class. Each slot has a function that takes its transition as [`super::inline`] would, and then
//! weighs again the slots that read what it wrote.

use std::collections::BTreeSet;

use jasmc_bytecode::FunctionId;
use jasmc_network::{ModelType, Type, VarId, VariableKind};

use super::fire::{Progress, Sequel, Weighed};
use super::inline::writes_are_independent;
use super::sum_tree::{Adders, SumTree, if_weighty};
use super::tree::{Atom, Subject, Tree, TreeNode};
use super::{CHEAP_ENTRY, Stepper, check_allowance};
use crate::code::Val;
use crate::commands::{Class, EdgeId, Weighing};
use crate::emitter::Emitter;
use crate::{Pass, Status, weight};

/// The largest slot, by [`Emitter::edge_size`].
const MAX_SLOT: usize = 1_500;

/// From this many edges on, a port is weighed through a decision tree.
const FAMILY: usize = 3;

/// The edges that all transitions together may weigh again: a part for any model, and a part for
/// each of its edges. That keeps the code linear in the model.
const WORK: (usize, usize) = (4_000, 8);

/// What a step costs besides its weights, in weighed edges.
pub(super) const OVERHEAD: f64 = 16.0;

/// A command, or some edges of a command with a single port.
struct Slot {
    class: Class,
    /// Its leaf in the sums of its class.
    position: usize,
    ports: Vec<Vec<EdgeId>>,
    tree: Tree,
}

/// The slots of a model, in the order of its transitions.
pub(super) struct Slots {
    slots: Vec<Slot>,
    /// The slots whose weight depends on each variable.
    readers: Vec<Vec<usize>>,
    /// The mean cost of a step, in weighed edges.
    pub cost: f64,
}

/// The slots with their part of the state.
pub(super) struct Cached {
    slots: Slots,
    /// By class, if it has a slot.
    sums: [Option<SumTree>; 2],
    /// The number of steps in a row that changed nothing.
    idle: u32,
}

/// What a slot's transition goes on with.
struct Reweighing<'c> {
    cached: &'c Cached,
    /// For each slot, the function that stores its weight.
    weighers: &'c [FunctionId],
    /// Checks a new state in full.
    enter: FunctionId,
    /// By class, if its transitions share the code that recomputes sums.
    adders: [Option<Adders>; 2],
}

impl Slots {
    /// `None` if the code would be too large, or a transition cannot write its results at once.
    pub fn new(emitter: &mut Emitter) -> Option<Self> {
        let (network, commands) = (emitter.network, emitter.commands.clone());
        let eligible = emitter.passes.has(Pass::Cache)
            && !emitter.enumerates()
            && emitter.task.tilt.is_none()
            && !emitter.network.model_type.is_clocked()
            && network.model_type != ModelType::Ctmdp;
        if !eligible || !writes_are_independent(emitter) {
            return None;
        }
        let allowed = WORK.0 + WORK.1 * commands.edge_count();
        let (mut parts, mut readers) = (Vec::new(), vec![Vec::new(); network.variables.len()]);
        let mut work = 0;
        for command in &commands.commands {
            let ports = command.ports.iter().map(|&port| commands.ports[port].edges.clone());
            let own = match &ports.collect::<Vec<_>>()[..] {
                [alone] => families(emitter, alone).map(|edges| vec![edges.to_vec()]).collect(),
                ports => vec![ports.to_vec()],
            };
            for ports in own {
                let edges = ports.concat();
                work += edges.len();
                if emitter.edge_size(&edges) > MAX_SLOT || work > allowed {
                    return None;
                }
                let reads = weight::reads(emitter, &edges);
                reads.into_iter().for_each(|id| readers[id.index()].push(parts.len()));
                parts.push((command.class, ports));
            }
        }
        let costs: Vec<usize> = parts.iter().map(|(_, ports)| weighing_cost(ports)).collect();
        let mut cost = 0;
        for (_, ports) in &parts {
            let edges = ports.concat();
            let written = commands.writes(network, &edges);
            let stale = written.iter().flat_map(|id| &readers[id.index()]);
            let own: usize = stale.collect::<BTreeSet<_>>().into_iter().map(|&at| costs[at]).sum();
            let outcomes = |port: &Vec<EdgeId>| -> usize {
                port.iter().map(|&edge| emitter.edge(edge).destinations.len()).sum()
            };
            (cost, work) = (cost + own, work + own * ports.iter().map(outcomes).max()?);
            if work > allowed {
                return None;
            }
        }
        let (cost, mut counts) = (OVERHEAD + cost as f64 / parts.len().max(1) as f64, [0; 2]);
        let slot = |(class, ports): (Class, Vec<Vec<EdgeId>>)| {
            let mut edges = ports.concat();
            edges.sort_unstable();
            let branches = ports.iter().any(|port| port.len() >= FAMILY);
            let budget = if branches { 2 * emitter.edge_size(&edges) } else { 0 };
            counts[class as usize] += 1;
            let tree = Tree::new(emitter, &edges, false, budget);
            Slot { class, position: counts[class as usize] - 1, ports, tree }
        };
        Some(Self { slots: parts.into_iter().map(slot).collect(), readers, cost })
    }

    /// Allots the cells of the state.
    pub fn install(self, emitter: &mut Emitter) -> Cached {
        let sums = Class::ALL.map(|class| {
            let count = self.slots.iter().filter(|slot| slot.class == class).count();
            (count > 0).then(|| SumTree::new(emitter, count))
        });
        Cached { slots: self, sums, idle: emitter.cell() }
    }
}

/// A decision tree costs about as much as [`FAMILY`] edges.
fn weighing_cost(ports: &[Vec<EdgeId>]) -> usize {
    ports.iter().map(|port| port.len().min(FAMILY)).sum()
}

/// Cuts a port into single edges and families: edges in a row that one variable tells apart.
fn families<'e>(emitter: &Emitter, mut edges: &'e [EdgeId]) -> impl Iterator<Item = &'e [EdgeId]> {
    let tests = |edge: EdgeId| {
        let conjuncts = emitter.network.expressions.conjuncts(emitter.edge(edge).guard);
        let atoms = conjuncts.into_iter().map(|conjunct| Atom::new(emitter, conjunct));
        atoms.filter(|atom| matches!(atom.subject, Subject::Variable(_))).collect::<Vec<_>>()
    };
    std::iter::from_fn(move || {
        // The first edge's tests of the variables that all test, and whether some test differs.
        let mut common: Vec<_> = tests(*edges.first()?).into_iter().map(|a| (a, false)).collect();
        let (mut length, mut size) = (1, emitter.edge_size(&edges[..1]));
        for (position, &edge) in edges.iter().enumerate().skip(1) {
            let own = tests(edge);
            common.retain_mut(|(first, differs)| {
                let same = own.iter().find(|atom| atom.subject == first.subject);
                same.inspect(|atom| *differs |= atom.interval != first.interval).is_some()
            });
            size += emitter.edge_size(&[edge]);
            if common.is_empty() || size > MAX_SLOT {
                break;
            }
            if position + 1 >= FAMILY && common.iter().any(|&(_, differs)| differs) {
                length = position + 1;
            }
        }
        edges.split_off(..length)
    })
}

impl Slot {
    /// The edges of each port that are among `edges`, unless a port has none.
    fn ports_among(&self, edges: &[EdgeId]) -> Option<Vec<Vec<EdgeId>>> {
        let among = |port: &Vec<EdgeId>| {
            let kept: Vec<_> = port.iter().copied().filter(|edge| edges.contains(edge)).collect();
            (!kept.is_empty()).then_some(kept)
        };
        self.ports.iter().map(among).collect()
    }

    /// The weight in a state where no other edges than these can be enabled.
    fn weigh_among(&self, emitter: &mut Emitter, stepper: &Stepper, edges: &[EdgeId]) -> Val {
        let ports = self.ports.iter().map(|port| {
            let own: Vec<_> = port.iter().copied().filter(|edge| edges.contains(edge)).collect();
            let zero = Val::of(emitter.weighing(self.class).ty(), 0);
            let is_rate = emitter.weighing(self.class) == Weighing::Rate;
            let looked_up = is_rate.then(|| emitter.look_up_rate(&own)).flatten();
            (
                looked_up.or_else(|| stepper.edge_sums(emitter, &own).pop()).unwrap_or(zero),
                own.len(),
            )
        });
        let factors: Vec<_> = ports.collect();
        weight::product(emitter, factors)
    }

    fn fire(&self, emitter: &mut Emitter, stepper: &Stepper, sequel: &Reweighing, argument: u32) {
        self.tree.dispatch(emitter, |this, edges| {
            let Some(ports) = self.ports_among(edges) else { return };
            let weigh = |edges: Vec<EdgeId>| {
                let one = Val::of(this.weighing(self.class).ty(), 1);
                let sums =
                    if edges.len() > 1 { stepper.edge_sums(this, &edges) } else { vec![one] };
                Weighed { edges, sums }
            };
            let ports: Vec<Weighed> = ports.into_iter().map(weigh).collect();
            let number = this.code.load(Type::Int, argument);
            stepper.fire(this, sequel, &ports, Progress::new(self.class, number, Val::Int(0)));
        });
    }
}

impl Cached {
    fn sums(&self, class: Class) -> &SumTree {
        self.sums[class as usize].as_ref().expect("a class with a slot has sums")
    }

    fn store(&self, emitter: &mut Emitter, stepper: &Stepper, slot: &Slot, edges: &[EdgeId]) {
        let weight = slot.weigh_among(emitter, stepper, edges);
        emitter.code.store(self.sums(slot.class).leaves().at(slot.position), weight);
    }

    /// Emits a function that computes all weights, and *advance*.
    pub fn emit(&self, emitter: &mut Emitter, stepper: &Stepper) -> (FunctionId, FunctionId) {
        let slots = || self.slots.slots.iter().enumerate();
        let weigher = |(index, slot): (usize, &Slot)| {
            emitter.function(format!("weigh slot {index}"), |this| {
                slot.tree.dispatch(this, |this, edges| self.store(this, stepper, slot, edges));
            })
        };
        let weighers: Vec<FunctionId> = slots().map(weigher).collect();
        let enter = emitter.function("enter".into(), |this| stepper.monitors.enter_state(this));
        let adders = Class::ALL.map(|class| {
            let ty = emitter.weighing(class).ty();
            self.sums[class as usize].as_ref()?.adders(emitter, ty)
        });
        let (sequel, argument) =
            (Reweighing { cached: self, weighers: &weighers, enter, adders }, emitter.cell());
        let mut firers = [Vec::new(), Vec::new()];
        for (index, slot) in slots() {
            let fire = |this: &mut Emitter| slot.fire(this, stepper, &sequel, argument);
            firers[slot.class as usize].push(emitter.function(format!("fire slot {index}"), fire));
        }
        let firers = firers.map(|table| (!table.is_empty()).then(|| emitter.table(table)));
        let refresh = emitter.function("weigh all".into(), |this| self.refresh(this, &weighers));
        (
            refresh,
            emitter
                .function("advance".into(), |this| self.advance(this, stepper, firers, argument)),
        )
    }

    fn refresh(&self, emitter: &mut Emitter, weighers: &[FunctionId]) {
        if weighers.is_empty() {
            return;
        }
        let table = emitter.table(weighers.to_vec());
        emitter.for_each(Val::Int(0), Val::Int(weighers.len() as i64), |this, slot| {
            let status = this.code.call_indexed(table, slot);
            this.propagate(status);
        });
        for (class, sums) in Class::ALL.into_iter().zip(&self.sums) {
            let Some(sums) = sums else { continue };
            sums.update_all(emitter, emitter.weighing(class).ty());
        }
    }

    fn advance(
        &self,
        emitter: &mut Emitter,
        stepper: &Stepper,
        firers: [Option<u32>; 2],
        argument: u32,
    ) {
        let (top, taken) = (emitter.code.block(), emitter.code.block());
        emitter.code.jump(top);
        emitter.code.at(top);
        for class in Class::ALL {
            let Some(firers) = firers[class as usize] else { continue };
            if_weighty(emitter, class, self.sums(class), |this, total| {
                let (slot, rest) = stepper.pick_leaf(this, class, self.sums(class), total);
                stepper.depart(this);
                this.code.store(argument, rest);
                let status = this.code.call_indexed(firers, slot);
                this.propagate(status);
                this.code.jump(taken);
            });
        }
        emitter.scoped(|this| stepper.monitors.deadlock(this));
        emitter.code.at(taken);
        stepper.monitors.check_importance(emitter);
        check_allowance(emitter);
        let idle = emitter.code.load(Type::Int, self.idle);
        let stalled = emitter.code.equal(idle, Val::Int(super::IDLE_STEPS));
        emitter.seldom(stalled, |this| this.exit(Status::Stalled));
        emitter.code.jump(top);
    }
}

impl Sequel for Reweighing<'_> {
    fn steers(&self, _: VarId) -> bool {
        false
    }

    fn follow(&self, emitter: &mut Emitter, stepper: &Stepper, written: &[VarId]) {
        let (cached, Slots { slots, readers, .. }) = (self.cached, &self.cached.slots);
        stepper.monitors.complete_step(emitter, written);
        match stepper.monitors.entry_cost(emitter, written) {
            Some(..=CHEAP_ENTRY) => stepper.monitors.enter_state(emitter),
            Some(_) => emitter.invoke(self.enter),
            None => {}
        }
        let variables = &emitter.network.variables;
        let lasting =
            || written.iter().filter(|id| variables[id.index()].kind != VariableKind::Transient);
        if lasting().next().is_some() {
            emitter.code.store(cached.idle, Val::Int(0));
        } else {
            emitter.code.increase(cached.idle, Val::Int(1));
        }
        let stale: BTreeSet<usize> =
            lasting().flat_map(|id| &readers[id.index()]).copied().collect();
        for &index in &stale {
            let slot = &slots[index];
            match &slot.tree.nodes[slot.tree.descend(&emitter.facts)] {
                TreeNode::Leaf(edges) if edges.len() <= 2 * weighing_cost(&slot.ports) => {
                    cached.store(emitter, stepper, slot, edges);
                }
                _ => emitter.invoke(self.weighers[index]),
            }
        }
        for class in Class::ALL.into_iter().filter(|&class| cached.sums[class as usize].is_some()) {
            let own = stale.iter().map(|&index| &slots[index]).filter(|slot| slot.class == class);
            let (sums, leaves) = (cached.sums(class), own.map(|slot| slot.position));
            if let Some(adders) = &self.adders[class as usize] {
                sums.update_through(emitter, adders, leaves.collect());
            } else {
                let leaves = leaves.map(|leaf| Val::Int(leaf as i64)).collect();
                sums.update(emitter, emitter.weighing(class).ty(), leaves);
            }
        }
        emitter.code.exit(Val::Int(0));
    }
}
