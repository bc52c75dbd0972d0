//! The long-run average in one end component: its gain.
//!
//! As in [`transient`](super::transient), iteration and elimination take turns.

use super::elimination::{Factors, Failure, input_error};
use super::gain_iteration::GainIteration;
use super::layers::Stop;
use super::number::{DoubleDouble, NEGLIGIBLE, Number, Pair, ROUNDOFF, Wide};
use super::policy::{BONUS, MAX_BONUS_ROUNDS, MAX_ROUNDS, improve};
use super::transient::{FIRST_SWEEPS, GROWTH, SMALL};
use crate::graph::{Components, EndComponents, NONE, Quotient, System};
use crate::query::{Bounds, Optimum, Precision, SolveError};
use crate::work::Work;

/// A hub is replaced by a node that is visited this many times as often. Values relative to a
/// rare node are large and nearly equal, and their differences drown in rounding.
const RARE_HUB: f64 = 16.0;

/// An end component whose rows earn rewards and take time.
#[derive(Clone, Copy)]
pub(super) struct GainProblem<'a> {
    pub system: &'a System,
    /// The gain and the loss of each row.
    pub parts: &'a [[f64; 2]],
    pub durations: &'a [f64],
    pub optimum: Optimum,
    pub tolerance: f64,
}

/// Bounds on a gain, and a policy that attains them.
pub(super) struct Gain {
    pub bounds: Pair,
    pub policy: Vec<u32>,
    pub is_finished: bool,
}

impl Gain {
    pub fn narrow(&mut self, [lower, upper]: Pair) {
        self.bounds = [self.bounds[0].max(lower), self.bounds[1].min(upper)];
    }

    pub fn is_close(&self, tolerance: f64) -> bool {
        let [lower, upper] = self.bounds;
        Precision { absolute: NEGLIGIBLE, relative: tolerance }.is_met(Bounds { lower, upper })
    }
}

impl GainProblem<'_> {
    pub fn reward(&self, row: u32) -> f64 {
        let [gain, loss] = self.parts[row as usize];
        gain - loss
    }

    pub fn duration(&self, row: u32) -> f64 {
        self.durations[row as usize]
    }

    /// Only schedulers that let time pass count.
    pub fn solve(&self, work: &mut Work) -> Result<Gain, Stop> {
        let system = self.system;
        if system.all_rows().all(|row| self.duration(row) == 0.0) {
            return Err(Stop::Error(SolveError::Unsupported(
                "a long-run average where time stops",
            )));
        }
        let is_idle = |row| self.duration(row) == 0.0 && self.reward(row) == 0.0;
        let Some(ends) = self.end_components(is_idle, work)? else {
            return self.solve_collapsed(work);
        };
        let is_kept = |row: u32| !ends.is_inside[row as usize];
        let Quotient { system: collapsed, origins } =
            system.quotient(&ends.groups, ends.members.len(), is_kept, |_| false);
        let parts =
            origins.iter().map(|&(row, total)| self.parts[row as usize].map(|part| part / total));
        let durations = origins.iter().map(|&(row, total)| self.duration(row) / total);
        let (parts, durations): (Vec<_>, Vec<_>) = (parts.collect(), durations.collect());
        let gain =
            GainProblem { system: &collapsed, parts: &parts, durations: &durations, ..*self }
                .solve_collapsed(work)?;
        let policy = ends.lift(system, gain.policy.iter().map(|&row| origins[row as usize].0));
        Ok(Gain { policy, ..gain })
    }

    fn end_components(
        &self,
        allowed: impl Fn(u32) -> bool,
        work: &mut Work,
    ) -> Result<Option<EndComponents>, Stop> {
        if self.system.is_chain() && !self.system.all_rows().all(&allowed) {
            return Ok(None);
        }
        Ok(EndComponents::find(self.system, allowed, work)?)
    }

    fn solve_collapsed(&self, work: &mut Work) -> Result<Gain, Stop> {
        let Self { system, optimum, tolerance, .. } = *self;
        let ratio = |row| self.reward(row) / self.duration(row);
        let rows = || system.all_rows().map(|row| (row, ratio(row))).filter(|row| !row.1.is_nan());
        let (least, greatest) = (Optimum::Min.best_of(rows()), Optimum::Max.best_of(rows()));
        let [lower, upper] = [least, greatest].map(|(row, ratio)| {
            let [gain, loss] = self.parts[row as usize];
            let is_exact =
                gain.min(loss) == 0.0 && [0.0, 1.0, f64::INFINITY].contains(&ratio.abs());
            let error = 16.0 * ROUNDOFF * (gain + loss) / self.duration(row);
            if is_exact { [ratio; 2] } else { [ratio - error, ratio + error] }
        });
        let (ideal, exact) =
            if optimum == Optimum::Max { (greatest.1, upper) } else { (least.1, lower) };
        let is_ideal = |row| ratio(row) == ideal || ratio(row).is_nan();
        if let Some(ends) = self.end_components(is_ideal, work)? {
            let mut policy = ends.lift(system, [].into_iter());
            system.redirect(&mut policy, |row| ends.is_inside[row as usize]);
            return Ok(Gain { bounds: exact, policy, is_finished: true });
        }
        let timed = rows().filter(|&(row, _)| self.duration(row) > 0.0);
        let best_row = optimum.best_of(timed).0;
        let mut policy: Vec<u32> = system.nodes().map(|node| system.rows(node).start).collect();
        let mut hub = best_row;
        if !system.is_chain() {
            hub = system.owner(best_row);
            policy[hub as usize] = best_row;
            system.redirect(&mut policy, |row| row == best_row);
        }
        let mut gain = Gain { bounds: [lower[0], upper[1]], policy, is_finished: true };

        let end = work.operations() + work.remaining() / 8 * 7;
        let mut turn = FIRST_SWEEPS * system.size() as u64;
        let (mut iteration, mut can_eliminate) = (None, true);
        let mut is_first_small = system.len() <= SMALL;
        let mut can_iterate = true;
        while !gain.is_close(tolerance) && (can_iterate || can_eliminate) {
            if work.operations() >= end {
                gain.is_finished = false;
                break;
            }
            let limit = |work: &Work, turn: u64| work.operations().saturating_add(turn).min(end);
            if can_iterate && !is_first_small {
                if iteration.is_none() {
                    iteration = GainIteration::new(*self, work)?;
                }
                can_iterate = match &mut iteration {
                    Some(iteration) => !iteration.run(&mut gain, limit(work, turn), work)?,
                    None => false,
                };
            }
            if can_eliminate && !gain.is_close(tolerance) {
                let limit =
                    limit(work, if is_first_small || !can_iterate { u64::MAX } else { turn });
                let mut result =
                    self.iterate_policies::<Wide<f64>>(&mut gain, &mut hub, limit, work);
                if matches!(result, Ok(()) | Err(Failure::Singular)) && !gain.is_close(tolerance) {
                    result = self
                        .iterate_policies::<Wide<DoubleDouble>>(&mut gain, &mut hub, limit, work);
                }
                match result {
                    Err(Failure::Halted) => return Err(Stop::Halted),
                    Err(Failure::TooSlow) if limit == end && !can_iterate => {
                        gain.is_finished = false;
                        break;
                    }
                    Err(Failure::TooSlow) => {}
                    Err(Failure::TooLarge) => can_eliminate = false,
                    Ok(()) | Err(Failure::Singular) => break,
                }
            }
            turn = turn.saturating_mul(GROWTH);
            is_first_small = false;
        }
        Ok(gain)
    }

    /// Makes a policy lead everywhere to one of its bottom components, and gives a node of that.
    /// A component with one of the `switched` nodes is better than the old one.
    pub fn make_unichain(&self, policy: &mut [u32], switched: &[u32]) -> u32 {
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
    fn iterate_policies<N: Number>(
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
