//! One strongly connected component, once the values around it are known.
//!
//! End components without reward are collapsed, and get a row that stands for staying. The graph
//! then shows which nodes have the value 0, 1 or infinity. The others go to the numerical solvers.

use super::iteration::Sum;
use super::number::{Pair, ROUNDOFF, TINY};
use super::transient::{self, Solved};
use crate::graph::{EndComponents, NONE, Quotient, System};
use crate::query::Optimum;
use crate::work::{Halted, Work};

/// What the rows of a component earn, with the values of the states outside.
#[derive(Default)]
pub(super) struct Constants {
    sides: [Vec<f64>; 2],
    /// Whether all that a row leaves to has the value 1.
    are_sure: [Vec<bool>; 2],
}

impl Constants {
    /// Adds a row that was divided by `total`.
    pub fn push(&mut self, reward: f64, exits: impl Iterator<Item = (Pair, f64)>, total: f64) {
        let (mut sum, mut is_sure, mut is_positive) = ([reward; 2], [true; 2], reward > 0.0);
        for (value, probability) in exits {
            sum = [sum[0] + probability * value[0], sum[1] + probability * value[1]];
            is_sure = [is_sure[0] && value[0] == 1.0, is_sure[1] && value[1] == 1.0];
            is_positive |= value[1] > 0.0;
        }
        let [lower, upper] = sum;
        let lower = if lower.is_finite() { (lower / total).min(f64::MAX) } else { lower };
        self.sides[0].push(if sum[0] < TINY { 0.0 } else { lower });
        self.sides[1].push(if is_positive { upper.max(TINY) / total } else { 0.0 });
        (0..2).for_each(|side| self.are_sure[side].push(is_sure[side]));
    }
}

/// How a component is solved.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub optimum: Optimum,
    /// Whether there are no rewards and all values are at most 1.
    pub is_probability: bool,
    /// The relative error that this component may add.
    pub tolerance: f64,
    /// Bounds around the component that are relatively this close are solved as one.
    pub precision: f64,
}

/// Bounds for the nodes of a component, and the best rows by the lower and by the upper ones.
pub(super) struct ComponentSolution {
    pub bounds: Vec<Pair>,
    pub policies: [Vec<u32>; 2],
    pub is_finished: bool,
}

/// Solves a strongly connected system. `forever` is the value of staying, without any further
/// reward, in the end component of a node.
pub(super) fn solve(
    system: &System,
    constants: &Constants,
    forever: &dyn Fn(u32) -> Pair,
    settings: Settings,
    work: &mut Work,
) -> Result<ComponentSolution, Halted> {
    work.spend(8 * system.size() + 200)?;
    let mut solve_side = |side: usize| {
        let (constants, is_sure) = (&constants.sides[side][..], &constants.are_sure[side][..]);
        Side { system, constants, is_sure, settings }.solve(&|node| forever(node)[side], work)
    };
    let Solved { mut bounds, policy, mut is_finished } = solve_side(0)?;
    // Values are monotone in the constants, and scale with them.
    let rows = constants.sides[0].iter().zip(&constants.sides[1]).map(|(&a, &b)| [a, b]);
    let ratio = |[lower, upper]: Pair| if lower == upper { 1.0 } else { upper / lower };
    let ratio = rows.chain(system.nodes().map(forever)).map(ratio).fold(1.0, f64::max);
    let mut upper_policy = policy.clone();
    if ratio > 1.0 + settings.precision.min(1.0) {
        let upper = solve_side(1)?;
        bounds.iter_mut().zip(upper.bounds).for_each(|(pair, other)| pair[1] = other[1]);
        (upper_policy, is_finished) = (upper.policy, is_finished && upper.is_finished);
    } else if ratio > 1.0 {
        bounds.iter_mut().for_each(|pair| pair[1] *= ratio * (1.0 + 4.0 * ROUNDOFF));
    }
    if settings.is_probability {
        bounds.iter_mut().for_each(|pair| pair[1] = pair[1].min(1.0));
    }
    Ok(ComponentSolution { bounds, policies: [policy, upper_policy], is_finished })
}

/// A component with one constant for each row.
#[derive(Clone, Copy)]
struct Side<'a> {
    system: &'a System,
    constants: &'a [f64],
    is_sure: &'a [bool],
    settings: Settings,
}

impl Side<'_> {
    fn constant(&self, row: u32) -> f64 {
        self.constants[row as usize]
    }

    /// Every node has the same value, and heads for one that has a row in `policy`.
    fn uniform(&self, value: f64, mut policy: Vec<u32>) -> Solved {
        if !self.system.is_chain() {
            self.system.attract(&mut policy, |_| true);
        }
        for (node, row) in self.system.nodes().zip(&mut policy).filter(|(_, row)| **row == NONE) {
            *row = self.system.rows(node).start;
        }
        Solved { bounds: vec![[value; 2]; self.system.len()], policy, is_finished: true }
    }

    fn solve(&self, forever: &dyn Fn(u32) -> f64, work: &mut Work) -> Result<Solved, Halted> {
        let system = self.system;
        let is_max = self.settings.optimum == Optimum::Max;
        if system.is_chain() {
            if system.all_rows().any(|row| system.leak(row) > 0.0) {
                return self.solve_collapsed(work);
            }
            let earns = self.constants.iter().any(|&constant| constant > 0.0);
            let value = if earns { f64::INFINITY } else { forever(0) };
            return Ok(self.uniform(value, vec![NONE; system.len()]));
        }
        let allowed = |row| is_max || self.constant(row) == 0.0;
        let Some(ends) = EndComponents::find(system, allowed, work)? else {
            return self.solve_collapsed(work);
        };
        let earns = |&row: &u32| ends.is_inside[row as usize] && self.constant(row) > 0.0;
        if let Some(row) = system.all_rows().find(earns) {
            let mut policy = vec![NONE; system.len()];
            policy[system.owner(row) as usize] = row;
            system.attract(&mut policy, |row| ends.is_inside[row as usize]);
            return Ok(self.uniform(f64::INFINITY, policy));
        }
        let Quotient { system: collapsed, origins } = system.quotient(
            &ends.groups,
            ends.members.len(),
            |row| !ends.is_inside[row as usize],
            |group| ends.members[group as usize] != NONE,
        );
        let (mut constants, mut is_sure) = (Vec::new(), Vec::new());
        for (group, &member) in collapsed.nodes().zip(&ends.members) {
            for (row, total) in collapsed.rows(group).map(|row| origins[row as usize]) {
                let constant =
                    if row == NONE { forever(member) } else { self.constant(row) / total };
                constants.push(constant);
                is_sure.push(if row == NONE {
                    constant == 1.0
                } else {
                    self.is_sure[row as usize]
                });
            }
        }
        let side = Side { system: &collapsed, constants: &constants, is_sure: &is_sure, ..*self };
        let solved = side.solve_collapsed(work)?;
        Ok(Solved {
            bounds: ends.groups.iter().map(|&group| solved.bounds[group as usize]).collect(),
            policy: ends.lift(system, solved.policy.iter().map(|&row| origins[row as usize].0)),
            is_finished: solved.is_finished,
        })
    }

    /// Solves a system in which staying for ever is either impossible or infinitely costly.
    fn solve_collapsed(&self, work: &mut Work) -> Result<Solved, Halted> {
        let Self { system, settings, .. } = *self;
        let is_chain = system.is_chain();
        let is_max = settings.optimum == Optimum::Max;
        let mut policy = vec![NONE; system.len()];
        // Every node reaches every row. So what must hold for all rows holds everywhere or nowhere.
        let infinite = system.all_rows().find(|&row| self.constant(row) == f64::INFINITY);
        let can_leave = system.all_rows().any(|row| system.leak(row) > 0.0);
        if !can_leave || infinite.is_some() && (is_max || is_chain) {
            if let Some(row) = infinite.filter(|_| !is_chain) {
                policy[system.owner(row) as usize] = row;
            }
            return Ok(self.uniform(f64::INFINITY, policy));
        }
        if self.constants.iter().all(|&constant| constant == 0.0) {
            return Ok(self.uniform(0.0, policy));
        }
        if settings.is_probability && !self.is_sure.contains(&false) {
            return Ok(self.uniform(1.0, policy));
        }
        let mut is_usable: Vec<bool> = system.all_rows().map(|row| !system.is_loop(row)).collect();
        if infinite.is_some() {
            self.keep_finite(&mut is_usable, work)?;
        }
        // What a scheduler can enforce: the value 1 for a maximum, and 0 for a minimum.
        let ideal = f64::from(is_max);
        let keeps_ideal = |row: u32| match settings.optimum {
            Optimum::Max => settings.is_probability && self.is_sure[row as usize],
            Optimum::Min => self.constant(row) == 0.0,
        };
        if !is_chain && system.all_rows().any(|row| keeps_ideal(row) && system.leak(row) > 0.0) {
            let mut is_kept: Vec<bool> = system.all_rows().map(keeps_ideal).collect();
            system.prune(&mut is_kept);
            for (node, row) in system.nodes().zip(&mut policy) {
                *row = system.rows(node).find(|&row| is_kept[row as usize]).unwrap_or(NONE);
            }
        }
        if policy.iter().all(|&row| row == NONE) && !is_usable.contains(&false) {
            let Settings { optimum, tolerance, .. } = settings;
            return transient::solve(
                Sum { system, constants: self.constants, optimum, tolerance },
                work,
            );
        }
        self.solve_rest(ideal, policy, &is_usable, work)
    }

    /// Keeps the rows with which a run can surely leave at a finite cost.
    fn keep_finite(&self, is_usable: &mut [bool], work: &mut Work) -> Result<(), Halted> {
        let system = self.system;
        system.all_rows().for_each(|row| is_usable[row as usize] &= self.constant(row).is_finite());
        loop {
            work.spend(3 * system.size())?;
            system.prune(is_usable);
            let leaves = |&row: &u32| is_usable[row as usize] && system.leak(row) > 0.0;
            let mut ways: Vec<u32> =
                system.nodes().map(|node| system.rows(node).find(leaves).unwrap_or(NONE)).collect();
            system.attract(&mut ways, |row| is_usable[row as usize]);
            let mut has_changed = false;
            for node in system.nodes().filter(|&node| ways[node as usize] == NONE) {
                for row in system.rows(node) {
                    has_changed |= std::mem::take(&mut is_usable[row as usize]);
                }
            }
            if !has_changed {
                return Ok(());
            }
        }
    }

    /// Nodes with a row in `policy` have the value `ideal`, and those without a usable row are
    /// infinite. Solves the others.
    fn solve_rest(
        &self,
        ideal: f64,
        mut policy: Vec<u32>,
        is_usable: &[bool],
        work: &mut Work,
    ) -> Result<Solved, Halted> {
        let Self { system, settings, .. } = *self;
        let mut bounds = vec![[ideal; 2]; system.len()];
        let (mut numbers, mut count) = (vec![NONE; system.len()], 0);
        for node in (0..system.len()).filter(|&node| policy[node] == NONE) {
            if system.rows(node as u32).any(|row| is_usable[row as usize]) {
                numbers[node] = count;
                count += 1;
            } else {
                bounds[node] = [f64::INFINITY; 2];
            }
        }
        let rest =
            system.quotient(&numbers, count as usize, |row| is_usable[row as usize], |_| false);
        let constant = |&(row, total): &(u32, f64)| {
            let settled = system.entries(row).filter(|&(to, _)| numbers[to as usize] == NONE);
            settled.fold(self.constant(row), |sum, (_, p)| sum + p * ideal) / total
        };
        let constants: Vec<f64> = rest.origins.iter().map(constant).collect();
        let Settings { optimum, tolerance, .. } = settings;
        let solved = transient::solve(
            Sum { system: &rest.system, constants: &constants, optimum, tolerance },
            work,
        )?;
        for (node, &number) in numbers.iter().enumerate() {
            if number != NONE {
                bounds[node] = solved.bounds[number as usize];
                policy[node] = rest.origins[solved.policy[number as usize] as usize].0;
            } else if policy[node] == NONE {
                policy[node] = system.rows(node as u32).start;
            }
        }
        Ok(Solved { bounds, policy, is_finished: solved.is_finished })
    }
}
