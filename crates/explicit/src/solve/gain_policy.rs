//! Policy iteration for the gain of an end component, on exact evaluations.

use super::elimination::{Factors, Failure, input_error};
use super::gain_problem::{Gain, GainProblem};
use super::number::{Number, Pair, ROUNDOFF};
use super::policy::{BONUS, MAX_BONUS_ROUNDS, MAX_ROUNDS, improve};
use crate::graph::{Components, NONE};
use crate::query::Optimum;
use crate::work::Work;

/// A hub is replaced by a node that is visited this many times as often. Values relative to a
/// rare node are large and nearly equal, and their differences drown in rounding.
const RARE_HUB: f64 = 16.0;

impl GainProblem<'_> {
    /// Makes a policy lead everywhere to one of its bottom components, and gives a node of that.
    /// A component with one of the `switched` nodes is better than the old one.
    fn make_unichain(&self, policy: &mut [u32], switched: &[u32]) -> u32 {
        let system = self.system;
        let successors = |node: u32| system.targets(policy[node as usize]).iter().copied();
        let components = Components::new(system.len(), system.nodes(), successors);
        let (mut leaders, mut is_switched) = (vec![NONE; system.len()], vec![false; system.len()]);
        switched.iter().for_each(|&node| is_switched[node as usize] = true);
        let mut hub = NONE;
        for members in components.iter() {
            members.iter().for_each(|&node| leaders[node as usize] = members[0]);
            let mut targets = members.iter().flat_map(|&node| successors(node));
            let is_bottom = targets.all(|to| leaders[to as usize] == members[0]);
            if is_bottom && (hub == NONE || members.iter().any(|&node| is_switched[node as usize]))
            {
                hub = members[0];
            }
        }
        let row = policy[hub as usize];
        system.redirect(policy, |other| other == row);
        hub
    }

    /// The gain of a policy is the reward of a cycle from its hub to its hub, divided by the
    /// duration. The other side is proved as in [`policy`](super::policy).
    pub fn iterate_policies<N: Number>(
        &self,
        gain: &mut Gain,
        hub: &mut u32,
        limit: u64,
        work: &mut Work,
    ) -> Result<(), Failure> {
        let Self { system, optimum, .. } = *self;
        let bonus = N::new(BONUS * N::ROUNDOFF);
        let mut policy = gain.policy.clone();
        let mut bonus_rounds = 0;
        if !system.is_chain() {
            *hub = self.make_unichain(&mut policy, &[]);
        }
        for _ in 0..MAX_ROUNDS {
            let mut factors = Factors::<N>::new(system, &policy, *hub, limit, work)?;
            if !system.is_chain() {
                let visits = (0..).zip(factors.visits(*hub));
                let most =
                    visits.fold((*hub, N::new(RARE_HUB)), |a, b| if b.1 > a.1 { b } else { a });
                if most.0 != std::mem::replace(hub, most.0) {
                    factors = Factors::new(system, &policy, *hub, limit, work)?;
                }
            }
            let sum = |earned: &dyn Fn(usize) -> f64| {
                factors.solve(policy.iter().map(|&row| N::new(earned(row as usize))).collect())
            };
            let (gains, losses) = (sum(&|row| self.parts[row][0]), sum(&|row| self.parts[row][1]));
            let (times, at) = (sum(&|row| self.durations[row]), *hub as usize);
            if times[at] == N::ZERO {
                return Err(Failure::Singular);
            }
            let (value, size) =
                ((gains[at] - losses[at]) / times[at], (gains[at] + losses[at]) / times[at]);
            let around = |value: N, error: f64| {
                let error = (2.0 * error + 4.0 * ROUNDOFF) * (size + value.abs()).to_f64();
                [value.to_f64() - error, value.to_f64() + error]
            };
            let side = |[lower, upper]: Pair, optimum| match optimum {
                Optimum::Max => [lower, f64::INFINITY],
                Optimum::Min => [f64::NEG_INFINITY, upper],
            };
            if system.is_chain() {
                gain.narrow(around(value, factors.error));
                return Ok(());
            }
            work.spend(8 * N::COST * system.size())?;
            gain.narrow(side(around(value, factors.error), optimum));
            let scales: Vec<N> =
                (0..system.len()).map(|i| gains[i] + losses[i] + size * times[i]).collect();
            let round = |extra: &dyn Fn(usize) -> N, threshold: N, policy: &mut [u32]| {
                let value = (gains[at] - losses[at] + extra(at)) / times[at];
                let bias = |i: usize| gains[i] - losses[i] + extra(i) - value * times[i];
                let mut biases: Vec<N> = (0..system.len()).map(bias).collect();
                biases[at] = N::ZERO;
                let earned = |row: u32| {
                    let [gain, loss] = self.parts[row as usize].map(N::new);
                    let due = value * N::new(self.duration(row));
                    (gain - loss - due, gain + loss + due.abs())
                };
                let threshold = |node: u32| threshold * scales[node as usize];
                (value, improve(system, optimum, earned, &biases, threshold, policy))
            };
            let mut switched = Vec::new();
            if bonus_rounds == 0 {
                gain.policy.copy_from_slice(&policy);
                switched = round(&|_| N::ZERO, bonus, &mut policy).1.switched;
            }
            if switched.is_empty() {
                let signed = if optimum == Optimum::Max { bonus } else { -bonus };
                let sums = factors.solve(scales.clone());
                let (hopeful, found) =
                    round(&|i| signed * sums[i], -(bonus * N::new(0.5)), &mut policy);
                if found.is_proof {
                    gain.narrow(side(around(hopeful, input_error(system)), optimum.opposite()));
                }
                bonus_rounds += 1;
                if found.is_proof || found.switched.is_empty() || bonus_rounds > MAX_BONUS_ROUNDS {
                    break;
                }
                switched = found.switched;
            }
            *hub = self.make_unichain(&mut policy, &switched);
        }
        Ok(())
    }
}
