//! Gaussian elimination without subtraction (Grassmann, Taksar and Heyman 1985).
//!
//! A pivot is the sum of what is left in its row, so every result has a small relative error,
//! however stiff the chain is. Nodes go in the order of Markowitz (1957), the cheapest first.
//!
//! The solution is a quotient of sums of products with one factor from each row (the matrix-tree
//! theorem). So a relative error in one row changes it by at most twice as much (O'Cinneide 1993),
//! and the errors of all changes to rows add up to a bound.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::number::{Number, ROUNDOFF};
use crate::graph::{NONE, System};
use crate::work::{Halted, Work};

/// The bytes of the lists for one node, without their entries.
const NODE_BYTES: usize = 200;
/// The operations of the bookkeeping for one node.
const NODE_COST: usize = 100;

/// Why there are no factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Failure {
    /// It would take more work than is allowed.
    TooSlow,
    /// It would take too much memory.
    TooLarge,
    /// Some node cannot leave the system.
    Singular,
    Halted,
}

impl From<Halted> for Failure {
    fn from(_: Halted) -> Self {
        Self::Halted
    }
}

/// A node at the time of its elimination.
struct Pivot<N> {
    node: u32,
    /// The sum of its row.
    total: N,
    /// Its row, divided by the total.
    row: Vec<(u32, N)>,
    /// The entries that led to it.
    column: Vec<(u32, N)>,
}

/// The factors of the chain that a policy makes of a system.
pub(super) struct Factors<N> {
    pivots: Vec<Pivot<N>>,
    /// A bound on the relative error of a solution, with that of the system's own numbers.
    pub error: f64,
}

/// The nodes that are left.
struct Remainder<N> {
    rows: Vec<Vec<(u32, N)>>,
    leaks: Vec<N>,
    /// The nodes that have or had an entry for each node.
    sources: Vec<Vec<u32>>,
    /// How many still have one, and `NONE` once the node is eliminated.
    degrees: Vec<u32>,
    /// Where each node is in the row at hand, or `NONE`.
    positions: Vec<u32>,
    entries: usize,
}

impl<N: Number> Factors<N> {
    /// Entries that lead to `hub` count as leaving the system. It may be `NONE`. Gives up where
    /// the operations of `work` would pass `limit`.
    pub fn new(
        system: &System,
        policy: &[u32],
        hub: u32,
        limit: u64,
        work: &mut Work,
    ) -> Result<Self, Failure> {
        let count = system.len();
        if work.operations().saturating_add((NODE_COST * count) as u64) > limit {
            return Err(Failure::TooSlow);
        }
        // Lists that grow have about half as much room again.
        let entry_bytes = 3 * (size_of::<(u32, N)>() + size_of::<u32>()) / 2;
        let most_entries = work.memory().saturating_sub(count * NODE_BYTES) / entry_bytes;
        if policy.iter().map(|&row| system.targets(row).len()).sum::<usize>() > most_entries {
            return Err(Failure::TooLarge);
        }
        let mut rest = Remainder::new(system, policy, hub);
        let mut queue: BinaryHeap<_> = system.nodes().map(|n| Reverse((rest.cost(n), n))).collect();
        let mut queued: Vec<usize> = system.nodes().map(|node| rest.cost(node)).collect();
        let (mut pivots, mut roundings) = (Vec::with_capacity(count), 0);
        while let Some(Reverse((cost, node))) = queue.pop() {
            if rest.degrees[node as usize] == NONE || cost != queued[node as usize] {
                continue;
            }
            if rest.cost(node) > cost {
                queued[node as usize] = rest.cost(node);
                queue.push(Reverse((queued[node as usize], node)));
                continue;
            }
            // Costs rise until the rest is dense, and a third of it is the sum of the squares.
            let ahead = (cost * N::COST).saturating_mul((count - pivots.len()) / 3);
            if work.operations().saturating_add(ahead as u64) > limit {
                return Err(Failure::TooSlow);
            }
            if rest.entries + cost > most_entries {
                return Err(Failure::TooLarge);
            }
            let pivot = rest.eliminate(node, work)?;
            // The pairwise sum, the division, the product and the sum, and the same in `solve`.
            roundings += (pivot.column.len() + 1) * (pivot.row.len().max(1).ilog2() as usize + 6);
            roundings += pivot.row.len();
            for &(other, _) in pivot.row.iter().chain(&pivot.column) {
                if rest.cost(other) < queued[other as usize] {
                    queued[other as usize] = rest.cost(other);
                    queue.push(Reverse((queued[other as usize], other)));
                }
            }
            pivots.push(pivot);
        }
        Ok(Self { pivots, error: 2.0 * roundings as f64 * N::ROUNDOFF + input_error(system) })
    }

    /// The expected sum of what each node earns, until the system is left.
    pub fn solve(&self, mut values: Vec<N>) -> Vec<N> {
        for pivot in &self.pivots {
            let value = values[pivot.node as usize] / pivot.total;
            values[pivot.node as usize] = value;
            if value != N::ZERO {
                for &(source, weight) in &pivot.column {
                    values[source as usize] = values[source as usize] + weight * value;
                }
            }
        }
        for pivot in self.pivots.iter().rev() {
            let own = values[pivot.node as usize];
            values[pivot.node as usize] =
                pivot.row.iter().fold(own, |sum, &(to, p)| sum + p * values[to as usize]);
        }
        values
    }

    /// The expected visits to each node from `start`, until the system is left.
    pub fn visits(&self, start: u32) -> Vec<N> {
        let mut visits = vec![N::ZERO; self.pivots.len()];
        visits[start as usize] = N::new(1.0);
        for pivot in &self.pivots {
            let own = visits[pivot.node as usize];
            pivot
                .row
                .iter()
                .for_each(|&(to, p)| visits[to as usize] = visits[to as usize] + own * p);
        }
        for pivot in self.pivots.iter().rev() {
            let own = visits[pivot.node as usize];
            let sum =
                pivot.column.iter().fold(own, |sum, &(from, p)| sum + p * visits[from as usize]);
            visits[pivot.node as usize] = sum / pivot.total;
        }
        visits
    }
}

/// What the rounding of a system's own numbers can change the value of any policy by, relatively.
pub(super) fn input_error(system: &System) -> f64 {
    2.0 * (system.len() * (2 * system.widest_row() + 8)) as f64 * ROUNDOFF
}

impl<N: Number> Remainder<N> {
    fn new(system: &System, policy: &[u32], hub: u32) -> Self {
        let count = system.len();
        let (mut rows, mut leaks) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut sources, mut positions) = (vec![Vec::new(); count], vec![NONE; count]);
        for (node, &chosen) in system.nodes().zip(policy) {
            let mut row: Vec<(u32, N)> = Vec::with_capacity(system.targets(chosen).len());
            let loops_at_hub = node == hub && system.is_loop(chosen);
            let mut leak = N::new(if loops_at_hub { 1.0 } else { system.leak(chosen) });
            for (target, probability) in system.entries(chosen) {
                let position = &mut positions[target as usize];
                if target == hub {
                    leak = leak + N::new(probability);
                } else if let Some((_, sum)) = row.get_mut(*position as usize) {
                    *sum = *sum + N::new(probability);
                } else {
                    *position = row.len() as u32;
                    row.push((target, N::new(probability)));
                    sources[target as usize].push(node);
                }
            }
            row.iter().for_each(|&(target, _)| positions[target as usize] = NONE);
            rows.push(row);
            leaks.push(leak);
        }
        let degrees = sources.iter().map(|list| list.len() as u32).collect();
        let entries = rows.iter().map(Vec::len).sum();
        Self { rows, leaks, sources, degrees, positions, entries }
    }

    /// The products that the elimination of a node takes.
    fn cost(&self, node: u32) -> usize {
        self.degrees[node as usize] as usize * self.rows[node as usize].len()
    }

    /// Leads all entries for a node to its successors.
    fn eliminate(&mut self, node: u32, work: &mut Work) -> Result<Pivot<N>, Failure> {
        let mut row = std::mem::take(&mut self.rows[node as usize]);
        let total = self.leaks[node as usize] + pairwise_sum(&row);
        if total == N::ZERO {
            return Err(Failure::Singular);
        }
        let leak = self.leaks[node as usize] / total;
        for (position, (target, weight)) in (0..).zip(&mut row) {
            *weight = *weight / total;
            self.positions[*target as usize] = position;
            self.degrees[*target as usize] -= 1;
        }
        let mut column = Vec::with_capacity(self.degrees[node as usize] as usize);
        self.degrees[node as usize] = NONE;
        let mut last_source = vec![NONE; row.len()];
        let mut operations = NODE_COST;
        for source in std::mem::take(&mut self.sources[node as usize]) {
            let entries = &mut self.rows[source as usize];
            let Some(at) = entries.iter().position(|entry| entry.0 == node) else { continue };
            let (_, weight) = entries.swap_remove(at);
            column.push((source, weight));
            self.leaks[source as usize] = self.leaks[source as usize] + weight * leak;
            operations += entries.len() + N::COST * row.len();
            for (target, sum) in entries.iter_mut() {
                let position = self.positions[*target as usize] as usize;
                if let Some(&(_, probability)) = row.get(position) {
                    *sum = *sum + weight * probability;
                    last_source[position] = source;
                }
            }
            for (&(target, probability), &last) in row.iter().zip(&last_source) {
                if last != source && target != source {
                    entries.push((target, weight * probability));
                    self.sources[target as usize].push(source);
                    self.degrees[target as usize] += 1;
                    self.entries += 1;
                }
            }
        }
        row.iter().for_each(|&(target, _)| self.positions[target as usize] = NONE);
        work.spend(operations)?;
        Ok(Pivot { node, total, row, column })
    }
}

/// A sum whose error grows with the logarithm of the number of terms.
fn pairwise_sum<N: Number>(entries: &[(u32, N)]) -> N {
    match entries {
        [] => N::ZERO,
        [(_, only)] => *only,
        _ => {
            let (left, right) = entries.split_at(entries.len() / 2);
            pairwise_sum(left) + pairwise_sum(right)
        }
    }
}
