//! Looks up a costly real expression over few small variables, or the total rate of some edges,
//! instead of computing it.

use std::collections::BTreeSet;

use jasmc_network::{Binary, Expr, Node, Type, Unary, VarId, VariableKind};
use rustc_hash::FxHashMap;

use super::Emitter;
use crate::Pass;
use crate::code::{Span, Val};
use crate::commands::EdgeId;
use crate::range::Range;

/// The most entries of one table.
const MAX_ENTRIES: f64 = 1024.0;

/// The largest expression that is looked at.
const MAX_SIZE: u32 = 64;

/// What it costs to select a real by a guard, in operations.
const SELECTION: usize = 5;

/// The nodes that all tables of a program may evaluate: a few milliseconds.
const WORK: u64 = 500_000;

/// The tables of one program.
#[derive(Default)]
pub(crate) struct Tabulated {
    tables: FxHashMap<Expr, Option<ValueTable>>,
    rates: FxHashMap<Vec<EdgeId>, Option<ValueTable>>,
    work: u64,
}

/// The values of an expression, with the last variable changing fastest.
#[derive(Clone)]
struct ValueTable {
    /// Each with its least value and its number of values.
    variables: Vec<(VarId, i64, i64)>,
    values: Span,
}

impl Emitter<'_> {
    /// The value from a table, if the expression has one.
    pub fn look_up(&mut self, expr: Expr) -> Option<Val> {
        let expressions = &self.network.expressions;
        if expressions.ty(expr) != Type::Real
            || !(3..=MAX_SIZE).contains(&expressions.tree_size(expr))
            || !self.passes.has(Pass::Tabulate)
        {
            return None;
        }
        if !self.tabulated.tables.contains_key(&expr) {
            let table = self.tabulate(expr);
            self.tabulated.tables.insert(expr, table);
        }
        let table = self.tabulated.tables[&expr].clone()?;
        Some(self.read_table(table))
    }

    /// The sum of the rates of those edges that are enabled, if it has a table.
    pub fn look_up_rate(&mut self, edges: &[EdgeId]) -> Option<Val> {
        if !self.passes.has(Pass::Tabulate) {
            return None;
        }
        if !self.tabulated.rates.contains_key(edges) {
            let table = self.tabulate_rate(edges);
            self.tabulated.rates.insert(edges.to_vec(), table);
        }
        let table = self.tabulated.rates[edges].clone()?;
        Some(self.read_table(table))
    }

    fn read_table(&mut self, table: ValueTable) -> Val {
        let mut index = Val::Int(0);
        for (id, least, count) in table.variables {
            let value = self.variable(id);
            let offset = self.code.subtract(value, Val::Int(least));
            let scaled = self.code.multiply(index, Val::Int(count));
            index = self.code.add(scaled, offset);
        }
        self.code.look_up(Type::Real, table.values, index)
    }

    fn tabulate(&mut self, expr: Expr) -> Option<ValueTable> {
        let network = self.network;
        self.table_of(&[expr], 0, |valuation| {
            Some(network.evaluate(expr, valuation).ok()?.to_real())
        })
    }

    fn tabulate_rate(&mut self, edges: &[EdgeId]) -> Option<ValueTable> {
        let parts =
            edges.iter().map(|&id| self.edge(id)).map(|edge| Some([edge.guard, edge.rate?]));
        let (network, parts) = (self.network, parts.collect::<Option<Vec<_>>>()?);
        self.table_of(parts.as_flattened(), SELECTION * parts.len(), |valuation| {
            let value = |expr| Some(network.evaluate(expr, valuation).ok()?.to_real());
            parts.iter().try_fold(0.0, |sum, &[guard, rate]| {
                let rate = if value(guard)? == 0.0 { 0.0 } else { value(rate)? };
                (rate >= 0.0 && (sum + rate).is_finite()).then_some(sum + rate)
            })
        })
    }

    /// A table of `value`, which reads what `roots` read and has a `cost` besides theirs. `None` if
    /// that is cheap, has too many valuations, or has no value in one.
    fn table_of(
        &mut self,
        roots: &[Expr],
        mut cost: usize,
        value: impl Fn(&[u64]) -> Option<f64>,
    ) -> Option<ValueTable> {
        let (network, mut plain) = (self.network, true);
        let size: u64 = roots.iter().map(|&it| u64::from(network.expressions.tree_size(it))).sum();
        (size <= MAX_SIZE.into()).then_some(())?;
        network.walk(roots.iter().copied(), |_, node| match node {
            Node::Binary(Binary::Divide | Binary::Power | Binary::Logarithm, ..)
            | Node::Unary(Unary::Function(_), _) => cost += 6,
            Node::Binary(..) | Node::Unary(..) | Node::Ite(..) => cost += 1,
            Node::Constant(..) | Node::Variable(_) => {}
            _ => plain = false,
        });
        let reads = || roots.iter().flat_map(|&root| network.reads(root)).collect::<BTreeSet<_>>();
        let (mut variables, mut entries) = (Vec::new(), 1.0);
        for id in plain.then(reads)? {
            let variable = &network.variables[id.index()];
            let Range { low, high, .. } = Range::declared(variable);
            entries *= high - low + 1.0;
            let countable = variable.ty != Type::Real && variable.kind != VariableKind::Transient;
            (countable && entries <= MAX_ENTRIES && low.abs() < 1e15).then_some(())?;
            variables.push((id, low as i64, (high - low) as i64 + 1));
        }
        let cells = variables.last()?.0.index() + 1;
        let work = entries as u64 * size + cells as u64 / 16;
        (cost >= 3 + 3 * variables.len() && self.tabulated.work + work <= WORK).then_some(())?;
        self.tabulated.work += work;
        let mut valuation = vec![0; cells];
        let word = |mut entry: i64| {
            for &(id, least, count) in variables.iter().rev() {
                valuation[id.index()] = (least + entry % count) as u64;
                entry /= count;
            }
            value(&valuation).map(f64::to_bits)
        };
        let words: Vec<u64> = (0..entries as i64).map(word).collect::<Option<_>>()?;
        Some(ValueTable { variables, values: self.data(words) })
    }
}
