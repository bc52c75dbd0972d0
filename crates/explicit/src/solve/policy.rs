//! Policy iteration (Howard 1960) on exact evaluations, with a proof for the other side.
//!
//! The value of any policy bounds an optimum from one side. For the other side, each step gets a
//! small bonus. The optimal values with that bonus satisfy every inequality of the original
//! problem with room to spare, which is checked with allowance for rounding.

use super::elimination::{Factors, Failure, input_error};
use super::iteration::Sum;
use super::number::{DoubleDouble, Number, Pair, ROUNDOFF, Wide, is_close, widen};
use crate::graph::{NONE, System};
use crate::query::Optimum;
use crate::work::Work;

/// The bonus of a step, and the least gain for which a choice is changed, in roundoffs of the
/// value. It is far above the usual residual of an elimination.
pub(super) const BONUS: f64 = 512.0;
/// Policies with a bonus hardly differ from the optimal one. More rounds mean that the bonus
/// outweighs the rewards, and that more digits are needed.
pub(super) const MAX_BONUS_ROUNDS: usize = 30;
/// Rounding can make policies alternate. Exact policy iteration seldom needs a tenth of this.
pub(super) const MAX_ROUNDS: usize = 1000;

/// What a round of improvement found.
pub(super) struct Improvement {
    /// The nodes that have changed their rows.
    pub switched: Vec<u32>,
    /// Whether no row is better than the given values say, even if rounding were against it.
    pub is_proof: bool,
}

/// Gives each node its best row, if that exceeds the node's value by more than `threshold`.
/// `earned` gives what a row earns, and the sum of the magnitudes that this was computed from.
pub(super) fn improve<N: Number>(
    system: &System,
    optimum: Optimum,
    earned: impl Fn(u32) -> (N, N),
    values: &[N],
    threshold: impl Fn(u32) -> N,
    policy: &mut [u32],
) -> Improvement {
    let mut found = Improvement { switched: Vec::new(), is_proof: true };
    let roundoff = N::new((system.widest_row() + 6) as f64 * N::ROUNDOFF);
    for node in system.nodes() {
        let (own, current) = (values[node as usize], policy[node as usize]);
        let mut best = threshold(node);
        for row in system.rows(node) {
            let (mut excess, mut size) = earned(row);
            let leaving = -(N::new(system.leak(row)) * own);
            let moves = system.entries(row).map(|(to, p)| N::new(p) * (values[to as usize] - own));
            for term in moves.chain([leaving]) {
                (excess, size) = (excess + term, size + term.abs());
            }
            let excess = if optimum == Optimum::Max { excess } else { -excess };
            let error = size * roundoff;
            found.is_proof &= excess + error <= N::ZERO;
            if row != current && excess - error > best {
                (best, policy[node as usize]) = (excess - error, row);
            }
        }
        if policy[node as usize] != current {
            found.switched.push(node);
        }
    }
    found
}

/// Policy iteration for a sum.
pub(super) struct PolicyIteration<'a> {
    pub sum: Sum<'a>,
    /// The best so far. It must leave the system.
    pub policy: &'a mut [u32],
    /// Narrowed as far as the work allows.
    pub bounds: &'a mut [Pair],
}

impl PolicyIteration<'_> {
    /// Tries the usual number of digits, and twice as many if the bounds are not close then.
    pub fn run(&mut self, limit: u64, work: &mut Work) -> Result<(), Failure> {
        match self.run_with::<Wide<f64>>(limit, work) {
            Ok(()) if self.bounds.iter().all(|&pair| is_close(pair, self.sum.tolerance)) => Ok(()),
            Ok(()) | Err(Failure::Singular) => self.run_with::<Wide<DoubleDouble>>(limit, work),
            Err(failure) => Err(failure),
        }
    }

    fn run_with<N: Number>(&mut self, limit: u64, work: &mut Work) -> Result<(), Failure> {
        let Sum { system, constants, optimum, .. } = self.sum;
        let earned = |row: u32| (N::new(constants[row as usize]), N::new(constants[row as usize]));
        let bonus = N::new(BONUS * N::ROUNDOFF);
        let mut policy = self.policy.to_vec();
        let mut bonus_rounds = 0;
        for _ in 0..MAX_ROUNDS {
            let factors = Factors::<N>::new(system, &policy, NONE, limit, work)?;
            let values = factors.solve(policy.iter().map(|&row| earned(row).0).collect());
            if system.is_chain() {
                narrow(self.bounds, &values, factors.error, [true, true]);
                return Ok(());
            }
            work.spend(4 * N::COST * system.size())?;
            let attained = [optimum == Optimum::Max, optimum == Optimum::Min];
            narrow(self.bounds, &values, factors.error, attained);
            if bonus_rounds == 0 {
                self.policy.copy_from_slice(&policy);
                let threshold = |node: u32| bonus * values[node as usize];
                let found = improve(system, optimum, earned, &values, threshold, &mut policy);
                if !found.switched.is_empty() {
                    continue;
                }
            }
            let signed = if optimum == Optimum::Max { bonus } else { -bonus };
            let sums = factors.solve(values.clone());
            let hopeful: Vec<N> =
                values.iter().zip(sums).map(|(&v, sum)| v + signed * sum).collect();
            let threshold = |node: u32| -(bonus * values[node as usize] * N::new(0.5));
            let found = improve(system, optimum, earned, &hopeful, threshold, &mut policy);
            if found.is_proof {
                narrow(self.bounds, &hopeful, input_error(system), attained.map(|side| !side));
            }
            bonus_rounds += 1;
            if found.is_proof || found.switched.is_empty() || bonus_rounds > MAX_BONUS_ROUNDS {
                break;
            }
        }
        Ok(())
    }
}

/// Takes values with a relative error as bounds on the given sides, where they are tighter.
fn narrow<N: Number>(bounds: &mut [Pair], values: &[N], error: f64, sides: [bool; 2]) {
    for (pair, value) in bounds.iter_mut().zip(values) {
        let [lower, upper] = widen([value.to_f64().max(0.0); 2], error + 4.0 * ROUNDOFF);
        pair[0] = if sides[0] { pair[0].max(lower) } else { pair[0] };
        pair[1] = if sides[1] { pair[1].min(upper) } else { pair[1] };
    }
}
