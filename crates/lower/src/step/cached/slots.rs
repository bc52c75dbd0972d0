//! Cuts the transitions of a model into slots, and tells which of them a write makes stale.

use std::collections::{BTreeMap, BTreeSet};

use jasmc_network::{ModelType, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::masks::{Conditions, Masks};
use super::moves::{self, Part};
use super::rejection::{Bounded, Counts};
use crate::commands::{Class, EdgeId, Weighing, assignments, targets};
use crate::emitter::Emitter;
use crate::step::bit_set::{WIDTH, lowest};
use crate::step::inline::writes_are_independent;
use crate::step::tree::{Atom, Subject, Tree};
use crate::{Pass, weight};

/// The largest slot that is fired by one function, by [`Emitter::edge_size`].
const MAX_SLOT: usize = 1_500;

/// From this many edges on, a port is weighed through a decision tree.
const FAMILY: usize = 3;

/// A command is listed transition by transition if that takes so many bits for each of its edges.
/// Its code is then free of branches, but grows with the product of its ports.
const EXPANSION: usize = 2;

/// Weighing an edge by itself costs about as much as this many look-ups of a mask.
pub(super) const EDGE_COST: usize = 3;

/// The code for all updates together may cost this much: a part for any model, and a part for
/// each of its edges. That keeps the code linear in the model.
const WORK: (usize, usize) = (4_000 * EDGE_COST, 12 * EDGE_COST);

/// A transition that can write more variables, as to an element of an array, changes few of them.
/// If its update costs more, it is better to find out at run time which.
const MANY_WRITES: (usize, usize) = (32, 1_000);

/// See [`Slots::copied`]: in any model, and in one whose copies all stay in the processor's caches.
const COPIED: (usize, usize) = (16, 64);

/// What a step costs besides its weights, in weighed edges.
pub(in crate::step) const OVERHEAD: f64 = 16.0;

/// Transitions that follow each other in the model's order, and share a leaf in the sums.
pub(super) struct Slot {
    pub class: Class,
    /// Its leaf in the sums of its class.
    pub position: usize,
    pub body: Body,
}

pub(super) enum Body {
    /// Up to 64 transitions, each with its parts, which are the bits of this word.
    Listed(usize, Vec<Vec<Part>>),
    /// A command, whose ports are parts of words.
    Joint(Vec<Field>),
    /// A command, or some edges of one with a single port. Each edge is weighed by itself.
    Weighed(Vec<Vec<EdgeId>>, Tree),
    /// An edge that enters the race with a bound on its rate.
    Bounded(Bounded),
}

/// The edges of a port, as the bits of a word from `first` on.
#[derive(Clone)]
pub(super) struct Field {
    pub word: usize,
    pub first: usize,
    pub edges: Vec<EdgeId>,
}

/// An int in the state whose bits tell which guards hold.
#[derive(Default)]
pub(super) struct Word {
    pub masks: Masks,
    pub len: usize,
    /// A later word that holds a part of its conjunctions, and an earlier one for which it does.
    pub inner: Option<usize>,
    outer: Option<usize>,
    /// The slots that depend on it, each with its bits.
    slots: Vec<(usize, u64)>,
}

/// What must be computed again.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Stale {
    /// Words, each with some of its bits.
    pub words: BTreeMap<usize, u64>,
    pub slots: BTreeSet<usize>,
}

/// What reads a variable.
#[derive(Clone, Default)]
struct Readers {
    words: Vec<(usize, u64)>,
    /// Those without words.
    slots: Vec<usize>,
}

/// The slots of a model, in the order of its transitions.
#[derive(Default)]
pub(in crate::step) struct Slots {
    pub(super) slots: Vec<Slot>,
    pub(super) words: Vec<Word>,
    /// The number of slots of each class.
    pub(super) counts: [usize; 2],
    /// By variable.
    readers: Vec<Readers>,
    /// The slots that read the interval of each count that has one.
    pub(super) bounded: BTreeMap<VarId, Vec<usize>>,
    /// Whether updates have a function for each variable, and not for each set that is written.
    pub(super) by_variable: bool,
    /// Up to this cost an update of words is copied into its transition, where constants fold.
    pub(super) copied: usize,
    /// What the code for all updates may cost, and what computing everything does.
    pub(super) budget: usize,
    pub(super) full_cost: usize,
    /// The mean cost of a step, in weighed edges.
    pub cost: f64,
}

/// What is needed only while slots are made.
#[derive(Default)]
struct Builder {
    slots: Slots,
    conditions: Conditions,
    counts: Counts,
    /// The edges and tables that slots have so far, with repetitions.
    copies: usize,
    /// By port.
    parts: FxHashMap<usize, Vec<Part>>,
    /// The last slot that lists transitions, unless another immediate one has followed.
    listing: Option<usize>,
    /// The word that takes the next port.
    open: Option<usize>,
    fields: FxHashMap<usize, Field>,
}

impl Slots {
    /// `None` if the code would be too large, or a transition cannot write its results at once.
    pub fn new(emitter: &mut Emitter) -> Option<Self> {
        let (network, commands) = (emitter.network, emitter.commands.clone());
        let eligible = emitter.passes.has(Pass::Cache)
            && !emitter.enumerates()
            && emitter.task.tilt.is_none()
            && !network.model_type.is_clocked()
            && network.model_type != ModelType::Ctmdp;
        if !eligible || !writes_are_independent(emitter) {
            return None;
        }
        let mut builder = Builder { counts: Counts::new(emitter), ..Builder::default() };
        let budget = WORK.0 + WORK.1 * commands.edge_count();
        builder.slots.readers = vec![Default::default(); network.variables.len()];
        for command in &commands.commands {
            builder.add(emitter, command.class, &command.ports)?;
            (builder.copies * EDGE_COST <= budget).then_some(())?;
        }
        let mut slots = Self { budget, ..builder.slots };
        for index in 0..slots.words.len() {
            if let Some(masks) = slots.words[index].masks.split_off_narrow() {
                slots.words[index].inner = Some(slots.words.len());
                let len = slots.words[index].len;
                slots.words.push(Word { masks, len, outer: Some(index), ..Word::default() });
            }
        }
        for (index, word) in slots.words.iter().enumerate() {
            let mut readers = BTreeMap::new();
            word.masks.note_readers(emitter, &mut readers);
            readers
                .into_iter()
                .for_each(|(id, bits)| slots.readers[id.index()].words.push((index, bits)));
        }
        slots.full_cost = slots.cost_of(emitter, &slots.everything());
        slots.plan_updates(emitter)?;
        Some(slots)
    }

    /// `None` if the code for updates would exceed the budget, or would do much in vain.
    fn plan_updates(&mut self, emitter: &Emitter) -> Option<()> {
        let edges = (0..emitter.commands.edge_count()).map(|edge| emitter.edge(edge));
        let has_arrays =
            edges.flat_map(assignments).any(|it| targets(it).nth(MANY_WRITES.0).is_some());
        let (mut known, mut work, mut sum, mut count) = (FxHashMap::default(), 0, 0, 0);
        for written in self.slots.iter().flat_map(|slot| slot.writes(emitter)) {
            let is_wide = has_arrays && written.len() > MANY_WRITES.0;
            let cost = *known.entry(written).or_insert_with_key(|written| {
                let cost = self.cost_of(emitter, &self.stale(written.iter().copied()));
                if self.is_most(cost) {
                    return self.full_cost;
                }
                work += cost;
                cost
            });
            (!is_wide || cost <= MANY_WRITES.1).then_some(())?;
            (sum, count) = (sum + cost, count + 1);
            if work > self.budget {
                break;
            }
        }
        self.cost = OVERHEAD + sum as f64 / (count.max(1) * EDGE_COST) as f64;
        self.copied = if sum <= WORK.0 / 2 { COPIED.1 } else { COPIED.0 };
        self.by_variable = work > self.budget;
        (!self.by_variable || !has_arrays).then_some(())?;
        let (mut seen, mut work) = (FxHashSet::default(), 0);
        for id in (0..self.readers.len() as u32).map(VarId).filter(|_| self.by_variable) {
            let stale = self.stale([id].into_iter());
            let cost = self.cost_of(emitter, &stale);
            work += if seen.insert(stale) { cost } else { 0 };
            (work <= self.budget).then_some(())?;
        }
        Some(())
    }

    /// Whether an update of this cost saves too little to be worth code of its own.
    pub(super) fn is_most(&self, cost: usize) -> bool {
        !self.words.is_empty() && 2 * cost >= self.full_cost
    }

    pub(super) fn everything(&self) -> Stale {
        let words = self.words.iter().map(|word| lowest(word.len)).enumerate();
        Stale { words: words.collect(), slots: (0..self.slots.len()).collect() }
    }

    pub(super) fn stale(&self, written: impl Iterator<Item = VarId>) -> Stale {
        let mut stale = Stale::default();
        for Readers { words, slots } in written.map(|id| &self.readers[id.index()]) {
            for &(word, bits) in words {
                for word in self.words[word].outer.into_iter().chain([word]) {
                    *stale.words.entry(word).or_default() |= bits;
                }
            }
            stale.slots.extend(slots);
        }
        for (&word, &bits) in &stale.words {
            let slots = self.words[word].slots.iter();
            stale.slots.extend(slots.filter(|(_, own)| own & bits != 0).map(|(slot, _)| slot));
        }
        stale
    }

    /// The work of an update, in look-ups.
    pub(super) fn cost_of(&self, emitter: &Emitter, stale: &Stale) -> usize {
        let words =
            stale.words.iter().map(|(&word, &bits)| 1 + self.words[word].masks.cost(emitter, bits));
        let slots = stale.slots.iter().map(|&slot| match &self.slots[slot].body {
            Body::Listed(..) => 2,
            Body::Joint(fields) => 1 + fields.len(),
            Body::Bounded(_) => EDGE_COST,
            Body::Weighed(ports, _) => EDGE_COST * weighed_edges(ports),
        });
        words.chain(slots).sum()
    }
}

impl Slot {
    /// The variables that each of its functions can write.
    fn writes(&self, emitter: &Emitter) -> Vec<BTreeSet<VarId>> {
        let of = |edges: &[EdgeId]| emitter.commands.writes(emitter.network, edges);
        let of_part = |part: &Part| match part {
            Part::Edge(edge) => of(&[*edge]),
            Part::Move(moves) => [moves.variable].into(),
        };
        match &self.body {
            Body::Listed(_, all) => {
                all.iter().map(|it| it.iter().flat_map(of_part).collect()).collect()
            }
            Body::Joint(fields) => vec![fields.iter().flat_map(|field| of(&field.edges)).collect()],
            Body::Weighed(ports, _) => vec![of(&ports.concat())],
            Body::Bounded(bounded) => vec![of(&[bounded.edge])],
        }
    }
}

impl Builder {
    /// Adds a command, by the numbers of its ports. `None` if it is too large.
    fn add(&mut self, emitter: &mut Emitter, class: Class, numbers: &[usize]) -> Option<()> {
        let commands = emitter.commands.clone();
        let ports = || numbers.iter().map(|&port| &commands.ports[port].edges);
        let masked = emitter.passes.has(Pass::Masks)
            && class == Class::Immediate
            && emitter.weighing(class) != Weighing::Rate
            && ports().flatten().all(|&edge| emitter.edge(edge).rate.is_none());
        if masked && let Some(transitions) = self.expand(emitter, numbers) {
            transitions.into_iter().for_each(|parts| self.list(emitter, parts));
            return Some(());
        }
        self.copies += ports().map(Vec::len).sum::<usize>();
        if let [alone] = *numbers {
            for family in families(emitter, &commands.ports[alone].edges).collect::<Vec<_>>() {
                self.weigh(emitter, class, vec![family.to_vec()])?;
            }
        } else if masked && ports().all(|port| port.len() <= WIDTH) {
            (ports().map(|port| emitter.edge_size(port)).sum::<usize>() <= 2 * MAX_SLOT)
                .then_some(())?;
            let fields = numbers.iter().map(|&port| self.field(emitter, port)).collect();
            self.push(class, Body::Joint(fields));
        } else {
            self.weigh(emitter, class, ports().cloned().collect())?;
        }
        Some(())
    }

    /// The transitions of a command in their order, if they are not many more than its edges.
    fn expand(&mut self, emitter: &Emitter, numbers: &[usize]) -> Option<Vec<Vec<Part>>> {
        let counted = emitter.weighing(Class::Immediate) == Weighing::Count;
        // Each participant is a level of recursion in the code that fires.
        (numbers.len() == 1 || counted && numbers.len() <= MAX_SLOT).then_some(())?;
        for &port in numbers {
            let edges = &emitter.commands.ports[port].edges;
            self.parts.entry(port).or_insert_with(|| match counted {
                true => moves::parts(emitter, edges),
                false => edges.iter().copied().map(Part::Edge).collect(),
            });
        }
        let ports = || numbers.iter().map(|port| &self.parts[port]);
        let count = ports().fold(1_usize, |all, port| all.saturating_mul(port.len()));
        let transition = |mut number: usize| {
            let digit = |port: &Vec<Part>| {
                let part = port[number % port.len()].clone();
                number /= port.len();
                part
            };
            ports().map(digit).collect()
        };
        (count <= EXPANSION * ports().map(Vec::len).sum::<usize>())
            .then(|| (0..count).map(transition).collect())
    }

    fn push(&mut self, class: Class, body: Body) {
        let count = &mut self.slots.counts[class as usize];
        if class == Class::Immediate {
            self.listing = matches!(body, Body::Listed(..)).then_some(self.slots.slots.len());
        }
        self.slots.slots.push(Slot { class, position: *count, body });
        *count += 1;
    }

    fn list(&mut self, emitter: &Emitter, parts: Vec<Part>) {
        let has_room = |&slot: &usize| matches!(&self.slots.slots[slot].body, Body::Listed(_, all) if all.len() < WIDTH);
        let slot = self.listing.filter(has_room).unwrap_or_else(|| {
            let slot = self.slots.slots.len();
            self.push(Class::Immediate, Body::Listed(self.slots.words.len(), Vec::new()));
            self.slots.words.push(Word { slots: vec![(slot, u64::MAX)], ..Word::default() });
            slot
        });
        if let Body::Listed(word, transitions) = &mut self.slots.slots[slot].body {
            let word = &mut self.slots.words[*word];
            word.masks.add(emitter, &mut self.conditions, word.len, &parts);
            word.len += 1;
            self.copies += parts.len();
            transitions.push(parts);
        }
    }

    /// The bits of a port of the next slot.
    fn field(&mut self, emitter: &Emitter, port: usize) -> Field {
        let (edges, words) = (&emitter.commands.ports[port].edges, &mut self.slots.words);
        let field = self.fields.entry(port).or_insert_with(|| {
            let word = self.open.filter(|&word| words[word].len + edges.len() <= WIDTH);
            let word = *self.open.insert(word.unwrap_or(words.len()));
            words.resize_with(words.len().max(word + 1), Word::default);
            let Word { masks, len, .. } = &mut words[word];
            for (position, &edge) in (*len..).zip(edges) {
                masks.add(emitter, &mut self.conditions, position, &[Part::Edge(edge)]);
            }
            Field { word, first: std::mem::replace(len, *len + edges.len()), edges: edges.clone() }
        });
        words[field.word].slots.push((self.slots.slots.len(), lowest(edges.len()) << field.first));
        field.clone()
    }

    fn weigh(
        &mut self,
        emitter: &mut Emitter,
        class: Class,
        ports: Vec<Vec<EdgeId>>,
    ) -> Option<()> {
        let mut edges = ports.concat();
        edges.sort_unstable();
        let size = Some(emitter.edge_size(&edges)).filter(|&size| size <= MAX_SLOT)?;
        let bounded = if let [only] = edges[..] { self.counts.bound(emitter, only) } else { None };
        for id in weight::reads(emitter, &edges) {
            let index = self.slots.slots.len();
            if bounded.is_some() && self.counts.contains(id) {
                self.slots.bounded.entry(id).or_default().push(index);
            } else {
                self.slots.readers[id.index()].slots.push(index);
            }
        }
        if let Some(bounded) = bounded {
            self.push(class, Body::Bounded(bounded));
            return Some(());
        }
        let budget = if ports.iter().any(|port| port.len() >= FAMILY) { 2 * size } else { 0 };
        self.push(class, Body::Weighed(ports, Tree::new(emitter, &edges, false, budget)));
        Some(())
    }
}

/// A decision tree costs about as much as [`FAMILY`] edges.
pub(super) fn weighed_edges(ports: &[Vec<EdgeId>]) -> usize {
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
