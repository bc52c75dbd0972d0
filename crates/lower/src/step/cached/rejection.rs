//! Rejection-based simulation of large reaction networks (Thanh, Priami and Zunino 2014).
//!
//! The state holds an interval around each large count that many rates read, and the sums hold
//! the greatest rate that an edge has within those intervals. An edge that wins the race is taken
//! with the probability of its rate over that bound; otherwise only the time has passed. That is
//! exact, and weights need computing only when a count leaves its interval.

use std::collections::BTreeMap;

use jasmc_bytecode::{FunctionId, IntOp};
use jasmc_network::{Binary, Expr, Node, Type, Unary, VarId, VariableKind};

use crate::code::Val;
use crate::commands::EdgeId;
use crate::emitter::{Emitter, Known};
use crate::range::Range;
use crate::step::background::may_thin;
use crate::weight;

/// An interval reaches an eighth of the count to each side, so about a fifth of the winners with
/// two reactants are rejected. A count below 8 is its own interval.
const WIDTH_SHIFT: i64 = 3;

/// A variable gets an interval if it can be so large, and so many edges read it. With fewer,
/// computing their rates costs no more than the test for rejection.
const LARGE: f64 = 256.0;
const FEWEST_READERS: usize = 8;

/// After so many rejections in a row all intervals shrink to points, which shows a deadlock.
const PATIENCE: i64 = 32;

/// The largest rate or guard that is looked at.
const MAX_SIZE: u32 = 128;

/// The variables with intervals, each with the number of rates that read it.
#[derive(Default)]
pub(super) struct Counts(BTreeMap<VarId, usize>);

/// The cells of the intervals, in the state.
pub(super) struct Intervals {
    /// The lower and the upper end of each.
    ends: BTreeMap<VarId, [u32; 2]>,
    /// 1 while intervals are made as points.
    exact: u32,
    /// The rejections in a row, and the number of steps at which they happened.
    rejections: [u32; 2],
}

/// An edge whose weight does not fall if its rate reads the upper ends. Each conjunct of its guard
/// comes with the end, 0 or 1, at which it is likeliest to hold.
pub(super) struct Bounded {
    pub edge: EdgeId,
    conjuncts: Vec<(Expr, usize)>,
}

impl Counts {
    pub fn new(emitter: &Emitter) -> Self {
        let mut readers = BTreeMap::new();
        for edge in (0..emitter.commands.edge_count()).filter(|_| may_thin(emitter)) {
            let own = emitter.edge(edge);
            let reads = own
                .rate
                .filter(|&rate| !emitter.facts.range(rate).effects)
                .map(|rate| emitter.network.reads(rate));
            reads.into_iter().flatten().for_each(|id| *readers.entry(id).or_insert(0) += 1);
        }
        readers.retain(|id: &VarId, count| {
            let variable = &emitter.network.variables[id.index()];
            let is_count = variable.ty == Type::Int && variable.kind != VariableKind::Transient;
            is_count && Range::declared(variable).high >= LARGE && *count >= FEWEST_READERS
        });
        Self(readers)
    }

    pub fn contains(&self, id: VarId) -> bool {
        self.0.contains_key(&id)
    }

    /// `None` if the edge reads no count, can fault, or is not monotone in the counts.
    pub fn bound(&self, emitter: &mut Emitter, edge: EdgeId) -> Option<Bounded> {
        let (own, expressions) = (emitter.edge(edge), &emitter.network.expressions);
        let rate = own.rate.filter(|_| !self.0.is_empty())?;
        let is_plain =
            |expr| expressions.tree_size(expr) <= MAX_SIZE && !emitter.facts.range(expr).effects;
        (is_plain(rate) && is_plain(own.guard)).then_some(())?;
        weight::reads(emitter, &[edge]).into_iter().find(|&id| self.contains(id))?;
        let end = |conjunct| {
            let ((op, a, b), truth) = emitter.facts.test(conjunct);
            match (op, self.rises(emitter, a)?, self.rises(emitter, b)?) {
                (_, false, false) => Some((conjunct, 1)),
                (Binary::Less, left, right) if left != right => {
                    Some((conjunct, usize::from(right == truth)))
                }
                _ => None,
            }
        };
        let conjuncts: Vec<_> =
            expressions.conjuncts(own.guard).into_iter().map(end).collect::<Option<_>>()?;
        emitter.scoped(|this| {
            conjuncts.iter().filter(|it| it.1 == 1).for_each(|it| this.facts.assume(it.0, true));
            self.rises(this, rate).filter(|_| this.facts.range(rate).low >= 0.0)
        })?;
        Some(Bounded { edge, conjuncts })
    }

    /// Whether an expression reads a count. `None` if it could fall when one rises.
    fn rises(&self, emitter: &Emitter, expr: Expr) -> Option<bool> {
        let rises = |operand| self.rises(emitter, operand);
        let is_positive = |operand| emitter.facts.range(operand).low >= 0.0;
        match *emitter.network.expressions.node(expr) {
            _ if !emitter.network.reads(expr).into_iter().any(|id| self.contains(id)) => {
                Some(false)
            }
            Node::Variable(_) => Some(true),
            Node::Unary(Unary::ToReal, a) => rises(a),
            Node::Binary(Binary::Add | Binary::Min | Binary::Max, a, b) => {
                Some(rises(a)? | rises(b)?)
            }
            Node::Binary(Binary::Subtract, a, b) if !rises(b)? => rises(a),
            Node::Binary(Binary::Multiply, a, b) if is_positive(a) && is_positive(b) => {
                Some(rises(a)? | rises(b)?)
            }
            Node::Binary(Binary::Divide, a, b) if is_positive(b) && !rises(b)? => rises(a),
            _ => None,
        }
    }
}

impl Intervals {
    /// Allots the part of the state, if there are counts.
    pub fn new(emitter: &mut Emitter, counts: impl Iterator<Item = VarId>) -> Option<Self> {
        let ends: BTreeMap<_, _> = counts.map(|id| (id, emitter.several())).collect();
        (!ends.is_empty()).then(|| Self {
            ends,
            exact: emitter.cell(),
            rejections: emitter.several(),
        })
    }

    pub fn counts(&self) -> impl Iterator<Item = VarId> {
        self.ends.keys().copied()
    }

    /// Whether a variable has left its interval, if it has one.
    pub fn has_left(&self, emitter: &mut Emitter, id: VarId) -> Option<Val> {
        let [low, high] = self.ends.get(&id)?.map(|cell| emitter.code.load(Type::Int, cell));
        let count = emitter.variable(id);
        let (below, above) = (emitter.code.less(count, low), emitter.code.less(high, count));
        Some(emitter.code.or(below, above))
    }

    /// Puts a new interval around a count, within its range.
    pub fn centre(&self, emitter: &mut Emitter, id: VarId) {
        let (count, variable) = (emitter.variable(id), &emitter.network.variables[id.index()]);
        let code = &mut emitter.code;
        let (exact, size) = (code.load(Type::Int, self.exact), code.max(count, Val::Int(0)));
        let width = code.int(IntOp::ShiftRight, size, Val::Int(WIDTH_SHIFT));
        let width = code.select(exact, Val::Int(0), width);
        let low = code.subtract(count, width);
        let low = variable.lower.map_or(low, |least| code.max(low, least.into()));
        let room = code.subtract(variable.upper.map_or(Val::Int(i64::MAX), Val::from), size);
        let width = code.min(width, room);
        let high = code.add(count, width);
        self.ends[&id].into_iter().zip([low, high]).for_each(|(cell, end)| code.store(cell, end));
    }

    /// The greatest weight that an edge has within the intervals.
    pub fn greatest(&self, emitter: &mut Emitter, bounded: &Bounded) -> Val {
        let at_end = |emitter: &mut Emitter, expr, end: usize| {
            emitter.scoped(|this| {
                let counts =
                    this.network.reads(expr).into_iter().filter(|id| self.ends.contains_key(id));
                let counts: Vec<_> = counts
                    .map(|id| (id, Range::declared(&this.network.variables[id.index()])))
                    .collect();
                this.edge = Some(bounded.edge);
                this.facts.write(counts.iter().copied());
                for (id, _) in counts {
                    let value = this.code.load(Type::Int, self.ends[&id][end]);
                    this.remember(Known::Variable(id), value);
                }
                this.value(expr)
            })
        };
        let enabled = bounded.conjuncts.iter().fold(Val::Int(1), |all, &(conjunct, end)| {
            let holds = at_end(emitter, conjunct, end);
            emitter.code.and(all, holds)
        });
        let rate = at_end(emitter, emitter.edge(bounded.edge).rate.expect("it has a rate"), 1);
        emitter.code.select(enabled, rate, Val::Real(0.0))
    }

    /// Notes a rejection. `refresh` makes all intervals and weights.
    pub fn reject(&self, emitter: &mut Emitter, refresh: FunctionId) {
        let code = &mut emitter.code;
        let [before, then] = self.rejections.map(|cell| code.load(Type::Int, cell));
        let now = code.load(Type::Int, emitter.layout.steps);
        let (same, more) = (code.equal(now, then), code.add(before, Val::Int(1)));
        let count = code.select(same, more, Val::Int(1));
        self.rejections
            .into_iter()
            .zip([count, now])
            .for_each(|(cell, value)| code.store(cell, value));
        let stuck = code.equal(count, Val::Int(PATIENCE));
        emitter.seldom(stuck, |this| {
            this.code.store(self.exact, Val::Int(1));
            this.invoke(refresh);
            this.code.store(self.exact, Val::Int(0));
        });
    }
}
