//! Iteration for a large system whose runs return to one node very often before they leave, as
//! those of a reliable system return to the state in which everything works.
//!
//! The value of that hub is what a cycle from it earns, divided by the probability that the cycle
//! leaves the system. Both converge as fast as runs return, however rarely they leave. The best
//! row is the one whose reward, less the hub's value times its probability of leaving, is best
//! (Dinkelbach 1967). As in [`iteration`](super::iteration), a bonus gives room for a proof.

use super::iteration::{SHRINK, Sum};
use super::number::{Pair, ROUNDOFF, TINY, is_close, widen};
use crate::graph::NONE;
use crate::query::Optimum;
use crate::work::{Halted, Work};

/// The sweeps between two attempts at a proof, each of which costs a sweep.
const PERIOD: usize = 6;
/// The search for a hub gets one part in so many of the work.
const SEARCH_PARTS: u64 = 6;
/// A hub is kept unless another node is visited this many times as often.
const BETTER_HUB: f64 = 2.0;
/// The sign of the bonus for the lower and the upper bound.
const SIGNS: [f64; 2] = [-1.0, 1.0];

/// What a run earns before it comes to the hub, and the probability that it leaves before.
type Cycle = [f64; 2];

pub(super) struct Regeneration<'a> {
    sum: Sum<'a>,
    /// About how often each node is visited.
    visits: Vec<f64>,
    hub: u32,
    /// For each node and side. Those of the hub stay 0.
    cycles: Vec<[Cycle; 2]>,
    /// The value of the hub, for each side.
    values: Pair,
    bonus: f64,
    is_proved: bool,
}

impl<'a> Regeneration<'a> {
    pub fn new(sum: Sum<'a>) -> Self {
        let visits = vec![1.0; sum.system.len()];
        Self {
            sum,
            visits,
            hub: NONE,
            cycles: Vec::new(),
            values: [0.0; 2],
            bonus: 0.0,
            is_proved: false,
        }
    }

    /// Narrows `bounds` until the operations of `work` reach `limit`. The hub is a node that runs
    /// visit often under `guide`. Gives a policy once the hub's value is proved.
    pub fn run(
        &mut self,
        guide: &[u32],
        bounds: &mut [Pair],
        limit: u64,
        work: &mut Work,
    ) -> Result<Option<Vec<u32>>, Halted> {
        let size = self.sum.system.size();
        if !self.is_proved {
            let share = limit.saturating_sub(work.operations()) / SEARCH_PARTS;
            self.choose_hub(guide, work.operations() + share, work)?;
        }
        while !self.is_proved && work.operations() < limit {
            work.spend(3 * (PERIOD + 1) * size / 2)?;
            (0..PERIOD).for_each(|_| self.sweep());
            if !is_close(self.values, self.sum.tolerance / 2.0) && self.shrink() {
                continue;
            }
            self.is_proved = self.is_proof();
            if self.is_proved {
                self.narrow(bounds);
            }
        }
        if !self.is_proved {
            return Ok(None);
        }
        // A value far below that of the hub needs more digits than it has so far.
        while work.operations() < limit
            && !bounds.iter().all(|&pair| is_close(pair, self.sum.tolerance))
        {
            work.spend(size)?;
            self.sum.sweep_bounds(bounds);
        }
        let side = usize::from(self.sum.optimum == Optimum::Min);
        let best = |node| {
            let excess = |row| (row, self.excess(self.row_cycles(row)[side], side, 0.0));
            self.sum.optimum.best_of(self.sum.system.rows(node).map(excess)).0
        };
        Ok(Some(self.sum.leaving(self.sum.system.nodes().map(best).collect())))
    }

    fn choose_hub(&mut self, guide: &[u32], limit: u64, work: &mut Work) -> Result<(), Halted> {
        let system = self.sum.system;
        let mut arrivals = vec![0.0; system.len()];
        while work.operations() < limit {
            work.spend(system.size())?;
            // Predecessors mostly come later, so that one backward pass moves the mass far.
            arrivals.iter_mut().for_each(|mass| *mass = 0.0);
            for node in system.nodes().rev() {
                let mass = std::mem::take(&mut self.visits[node as usize]);
                arrivals[node as usize] = mass;
                for (to, probability) in system.entries(guide[node as usize]) {
                    self.visits[to as usize] += mass * probability;
                }
            }
            let scale = system.len() as f64 / self.visits.iter().sum::<f64>().max(TINY);
            self.visits
                .iter_mut()
                .for_each(|mass| *mass = if *mass < TINY { 0.0 } else { *mass * scale });
        }
        let (hub, most) = Optimum::Max.best_of((0..).zip(arrivals.iter().copied()));
        if arrivals.get(self.hub as usize).is_none_or(|&own| BETTER_HUB * own < most) {
            self.hub = hub;
            self.cycles = vec![[[0.0; 2]; 2]; system.len()];
            self.values = [0.0; 2];
            self.bonus =
                (self.sum.tolerance.min(1.0) / (SHRINK * SHRINK)).max(8.0 * self.sum.roundoff());
        }
        Ok(())
    }

    #[inline]
    fn row_cycles(&self, row: u32) -> [Cycle; 2] {
        let own = [self.sum.constants[row as usize], self.sum.system.leak(row)];
        self.sum.system.entries(row).fold([own; 2], |[low, high], (to, p)| {
            let next = self.cycles[to as usize];
            [
                [low[0] + p * next[0][0], low[1] + p * next[0][1]],
                [high[0] + p * next[1][0], high[1] + p * next[1][1]],
            ]
        })
    }

    /// By how much a value exceeds that of the hub, moved by a share of its magnitude.
    #[inline]
    fn excess(&self, [earned, leaves]: Cycle, side: usize, share: f64) -> f64 {
        let due = self.values[side] * leaves;
        earned - due + share * (earned + due)
    }

    fn sweep(&mut self) {
        let Sum { system, optimum, .. } = self.sum;
        let with_bonus = |[earned, leaves]: Cycle, side: usize, bonus: f64| {
            let cycle =
                [earned * (1.0 + SIGNS[side] * bonus), leaves * (1.0 - SIGNS[side] * bonus)];
            cycle.map(|part| if part < TINY { 0.0 } else { part })
        };
        for node in system.nodes().filter(|&node| node != self.hub) {
            let rows = system.rows(node);
            let mut best = self.row_cycles(rows.start);
            for row in rows.skip(1) {
                for (side, cycle) in self.row_cycles(row).into_iter().enumerate() {
                    let bonus = SIGNS[side] * self.bonus;
                    if optimum.prefers(
                        self.excess(cycle, side, bonus),
                        self.excess(best[side], side, bonus),
                    ) {
                        best[side] = cycle;
                    }
                }
            }
            self.cycles[node as usize] =
                [0, 1].map(|side| with_bonus(best[side], side, self.bonus));
        }
        for side in 0..2 {
            let cycles = system
                .rows(self.hub)
                .map(|row| with_bonus(self.row_cycles(row)[side], side, self.bonus));
            let ratios =
                cycles.map(|[earned, leaves]| earned / leaves).filter(|ratio| ratio.is_finite());
            // A policy that never leaves is abandoned only once the hub's value is high enough.
            let higher = (2.0 * self.values[side]).clamp(TINY, 1.0 / TINY);
            self.values[side] = ratios.reduce(|a, b| optimum.best(a, b)).unwrap_or(higher);
        }
    }

    /// Tells whether rounding allows a smaller bonus.
    fn shrink(&mut self) -> bool {
        if self.bonus / SHRINK < 8.0 * self.sum.roundoff() {
            return false;
        }
        self.bonus /= SHRINK;
        for [low, high] in &mut self.cycles {
            *high = [0, 1].map(|part| low[part] + (high[part] - low[part]) / SHRINK);
        }
        true
    }

    /// Whether the Bellman operator raises all values of the lower side, and lowers the others.
    fn is_proof(&self) -> bool {
        let (Sum { system, optimum, .. }, roundoff) = (self.sum, self.sum.roundoff());
        let holds = |node: u32, side: usize| {
            let share = SIGNS[side] * roundoff;
            let excess = |row| self.excess(self.row_cycles(row)[side], side, share);
            let best =
                system.rows(node).map(excess).fold(optimum.worst(), |a, b| optimum.best(a, b));
            let own = self.excess(self.cycles[node as usize][side], side, -share);
            SIGNS[side] * (own - best) >= 0.0
        };
        system.nodes().all(|node| holds(node, 0) && holds(node, 1))
    }

    fn narrow(&self, bounds: &mut [Pair]) {
        for (pair, cycles) in bounds.iter_mut().zip(&self.cycles) {
            let value = [0, 1].map(|side| {
                (self.values[side] + self.excess(cycles[side], side, 4.0 * SIGNS[side] * ROUNDOFF))
                    .max(TINY)
            });
            let [lower, upper] = widen(value, 4.0 * ROUNDOFF);
            *pair =
                [if value[0] > TINY { pair[0].max(lower) } else { pair[0] }, pair[1].min(upper)];
        }
    }
}
