//! The compositional importance function of Budde, D'Argenio and Monti (2017): a distance for each
//! literal of the goal in its own local state space, combined along the goal.

use jasmc_network::{Binary, Expr, Network, Node, Type, Unary, Until, VarId};
use jasmc_sim::Explorer;
use rustc_hash::FxHashMap;

use super::distance::{self, Discount, UNITS_PER_NAT};
use super::projection::project;
use super::space::{Limits, Space};
use super::table::{self, with_int};
use super::view::Writers;
use super::{Context, Importance, discount, lingers};
use crate::rare::timers::{self, Timer};

/// The states of all local spaces together, and the least and the most that one may have.
/// Together they take a few tenths of a second.
const ALL_STATES: usize = 1 << 17;
const LOCAL_STATES: (usize, usize) = (1 << 10, 1 << 16);
/// A view is first tried with a product of ranges this many times its limit on states, since
/// few combinations of values are reachable.
const SPARSENESS: f64 = 256.0;
/// The expressions that all projections together may copy, which bounds the time for a huge model.
const MOST_COPIED: usize = 1 << 23;
/// Without a time bound, a local run ends at this share of its typical exit rate. One that never
/// ended would reach the goal from everywhere, and tell no distance.
const IMPATIENCE: f64 = 1.0 / 16.0;
/// The distance of a comparison of reals in the first state, and the greatest of any comparison.
const REAL_DISTANCE: f64 = 1024.0;
const GREATEST_GAP: f64 = 1e9;
/// The most literals that a note names.
const MOST_NAMED: usize = 3;

/// An int that is 0 where a condition holds.
#[derive(Clone, Copy)]
struct Distance {
    value: Expr,
    /// Its greatest value, or where that is not known its first.
    farthest: i64,
}

pub(super) struct Composer<'a> {
    network: Network,
    until: &'a Until,
    context: Context<'a>,
    /// Whether distances are numbers of transitions, and a disjunction their sum, as published.
    counts_steps: bool,
    writers: Writers,
    timers: Vec<Timer>,
    /// The number of conditions that get a distance of their own.
    atoms: usize,
    distances: FxHashMap<(Expr, bool), Distance>,
    /// The states of each local space.
    spaces: Vec<usize>,
    copied: usize,
    /// The literals without a local space.
    compared: Vec<Expr>,
}

impl<'a> Composer<'a> {
    pub fn new(network: Network, until: &'a Until, context: Context<'a>) -> Self {
        let counts_steps = context.counts_steps();
        let (writers, timers) = (Writers::new(&network), timers::find(&network, &[]));
        let (distances, spaces, compared) = Default::default();
        let (atoms, copied) = (0, 0);
        Self {
            network,
            until,
            context,
            counts_steps,
            writers,
            timers,
            atoms,
            distances,
            spaces,
            copied,
            compared,
        }
    }

    pub fn finish(mut self) -> Importance {
        let goal = self.spelt_out(self.until.right);
        self.atoms = self.count_atoms(goal);
        let distance = self.distance(goal, true);
        let arena = &mut self.network.expressions;
        let farthest = arena.int(distance.farthest);
        let function = arena.binary(Binary::Subtract, farthest, distance.value);
        let origin = match (self.spaces.len(), self.spaces.iter().sum::<usize>()) {
            (0, _) => "from the comparisons in the goal".to_owned(),
            (1, states) => format!("from a local space of {states} states"),
            (count, states) => format!("from {count} local spaces with {states} states in all"),
        };
        let named = self.compared.iter().take(MOST_NAMED).map(|&it| self.network.show(it));
        let mut named = named.collect::<Vec<_>>().join(", ");
        if self.compared.len() > MOST_NAMED {
            named += &format!(" and {} more", self.compared.len() - MOST_NAMED);
        }
        let note = (!self.compared.is_empty()).then(|| {
            format!(
                "The local state space of {named} is too large or not discrete, so its importance \
                 is only the distance of the comparison from its threshold."
            )
        });
        let plain = Importance::plain(self.network, function, origin);
        Importance { top: Some(distance.farthest), notes: Vec::from_iter(note), ..plain }
    }

    /// The goal with "no silent edge is enabled" for `deadlock`.
    fn spelt_out(&mut self, goal: Expr) -> Expr {
        let edges = self.network.instances.iter().flat_map(|instance| &instance.edges);
        let silent: Vec<Expr> = edges.filter(|it| it.action.is_none()).map(|it| it.guard).collect();
        self.network.expressions.rewrite(goal, &mut |arena, expr| {
            matches!(arena.node(expr), Node::Deadlock | Node::Timelock).then(|| {
                let enabled = arena.disjunction(&silent);
                arena.unary(Unary::Not, enabled)
            })
        })
    }

    /// Whether a condition is about one automaton.
    fn is_local(&self, condition: Expr) -> bool {
        self.writers.instances(&self.network.reads(condition)).len() <= 1
    }

    fn count_atoms(&self, goal: Expr) -> usize {
        let (mut open, mut seen, mut count) = (vec![goal], rustc_hash::FxHashSet::default(), 0);
        while let Some(condition) = open.pop() {
            match *self.network.expressions.node(condition) {
                _ if !seen.insert(condition) => {}
                Node::Unary(Unary::Not, inner) => open.push(inner),
                Node::Binary(Binary::And | Binary::Or, a, b) if !self.is_local(condition) => {
                    open.extend([a, b])
                }
                _ => count += 1,
            }
        }
        count
    }

    /// The distance from the states in which `condition` has this truth.
    fn distance(&mut self, condition: Expr, truth: bool) -> Distance {
        if let Some(&known) = self.distances.get(&(condition, truth)) {
            return known;
        }
        let distance = match *self.network.expressions.node(condition) {
            Node::Unary(Unary::Not, inner) => self.distance(inner, !truth),
            Node::Binary(operator @ (Binary::And | Binary::Or), a, b) => {
                let local = self.is_local(condition).then(|| self.local(condition, truth));
                local.flatten().unwrap_or_else(|| {
                    let (a, b) = (self.distance(a, truth), self.distance(b, truth));
                    self.combine((operator == Binary::And) == truth, a, b)
                })
            }
            _ => self.local(condition, truth).unwrap_or_else(|| self.comparison(condition, truth)),
        };
        self.distances.insert((condition, truth), distance);
        distance
    }

    /// Independent probabilities multiply, and the likelier of two ways dominates their sum.
    fn combine(&mut self, both: bool, a: Distance, b: Distance) -> Distance {
        let arena = &mut self.network.expressions;
        if both || self.counts_steps {
            let sum = arena.binary(Binary::Add, a.value, b.value);
            let value = with_int(arena, Binary::Min, sum, 1 << 60);
            Distance { value, farthest: (a.farthest + b.farthest).min(1 << 60) }
        } else {
            let value = arena.binary(Binary::Min, a.value, b.value);
            Distance { value, farthest: a.farthest.min(b.farthest) }
        }
    }

    /// The distance in the widest local space that is small enough.
    fn local(&mut self, condition: Expr, truth: bool) -> Option<Distance> {
        let arena = &mut self.network.expressions;
        let goal = if truth { condition } else { arena.unary(Unary::Not, condition) };
        let states = (ALL_STATES / self.atoms.max(1)).clamp(LOCAL_STATES.0, LOCAL_STATES.1);
        let (left, mut tried) = (self.until.left, None);
        for most in [states as f64 * SPARSENESS, states as f64, 1.0] {
            let view = self.writers.view(&self.network, goal, left, most, self.counts_steps)?;
            if tried.as_ref() != Some(&view)
                && let Some(distance) = self.tabulate(goal, &view, states)
            {
                return Some(distance);
            }
            tried = Some(view);
        }
        None
    }

    fn tabulate(&mut self, goal: Expr, view: &[VarId], states: usize) -> Option<Distance> {
        self.copied += self.network.expressions.all().len();
        if self.copied > MOST_COPIED && !self.spaces.is_empty() || self.context.is_halted() {
            return None;
        }
        let (projected, values) =
            project(&self.network, view, &self.timers, [self.until.left, goal])?;
        let explorer = Explorer::new(
            &projected,
            values,
            Vec::new(),
            &self.context.estimation.settings.setup(),
        );
        let limits = Limits { states, exact: false, past_goal: self.goes_past(goal) };
        let space = Space::explore(&self.network, &explorer.ok()?, view, limits, self.context)?;
        let mut distances = distance::steps(&space);
        if !distances[0].is_finite() {
            return None;
        }
        if !self.counts_steps {
            let discount = self.local_discount(&space);
            let likely = distance::likely(&space, discount, self.atoms.max(4), self.context);
            distances.iter_mut().zip(likely).for_each(|(steps, it)| *steps += it * UNITS_PER_NAT);
        }
        let finite = distances.iter().filter(|it| it.is_finite()).map(|it| it.round() as i64);
        let farthest = finite.max()? + i64::from(distances.contains(&f64::INFINITY));
        let values: Vec<_> = distances.iter().map(|it| (it.round() as i64).min(farthest)).collect();
        let value = table::look_up(&mut self.network, view, space.states(), &values, farthest)?;
        self.spaces.push(space.len());
        Some(Distance { value, farthest })
    }

    /// Whether a run can go on from a state where this part of the goal holds.
    fn goes_past(&self, part: Expr) -> bool {
        part != self.until.right || lingers(self.until)
    }

    fn local_discount(&self, space: &Space) -> Discount {
        let bounds = discount(self.until);
        if bounds.rate > 0.0 && !self.network.model_type.is_clocked() {
            return Discount { share: 0.0, ..bounds };
        }
        let exits = (0..space.len()).map(|state| space.exit_weight(state as u32));
        let mut exits: Vec<f64> = exits.filter(|&rate| rate > 0.0).collect();
        exits.sort_by(f64::total_cmp);
        Discount { rate: IMPATIENCE * exits.get(exits.len() / 2).unwrap_or(&1.0), share: 0.0 }
    }

    /// The distance of a comparison from its threshold. Any other literal is near or far, and one
    /// that could fault is left out.
    fn comparison(&mut self, literal: Expr, truth: bool) -> Distance {
        let zero = self.network.expressions.int(0);
        let unit = if self.counts_steps { 1.0 } else { UNITS_PER_NAT };
        if self.network.expressions.truth(literal).is_none() {
            self.compared.push(literal);
        }
        if !self.is_harmless(literal) {
            return Distance { value: zero, farthest: 0 };
        }
        let mut far = self.network.expressions.int(unit as i64);
        if let Some((gap, is_whole)) = self.gap(literal, truth) {
            let first = self.at_start(gap).abs();
            let factor =
                if is_whole { unit } else { REAL_DISTANCE / if first > 0.0 { first } else { 1.0 } };
            let arena = &mut self.network.expressions;
            let (factor, greatest) = (factor.min(1e100), GREATEST_GAP / factor.min(1e100));
            let steps = [(Binary::Min, greatest), (Binary::Max, 0.0), (Binary::Multiply, factor)];
            let scaled = steps.into_iter().fold(gap, |gap, (operator, operand)| {
                let operand = arena.real(operand);
                arena.binary(operator, gap, operand)
            });
            let scaled = arena.unary(Unary::Floor, scaled);
            far = with_int(arena, Binary::Max, scaled, 1);
        }
        let (then, otherwise) = if truth { (zero, far) } else { (far, zero) };
        let value = self.network.expressions.ite(literal, then, otherwise);
        Distance { value, farthest: self.at_start(value) as i64 }
    }

    fn at_start(&self, value: Expr) -> f64 {
        self.network.evaluate(value, self.context.start).map_or(0.0, |value| value.to_real())
    }

    /// A real that is positive while the comparison lacks this truth, and whether it is whole.
    fn gap(&mut self, literal: Expr, truth: bool) -> Option<(Expr, bool)> {
        let arena = &mut self.network.expressions;
        let Node::Binary(operator, a, b) = *arena.node(literal) else { return None };
        let is_whole = match arena.ty(a) {
            Type::Bool => return None,
            ty => ty == Type::Int,
        };
        let [a, b] = [a, b].map(|it| if is_whole { arena.unary(Unary::ToReal, it) } else { it });
        let (larger, smaller) = if truth { (a, b) } else { (b, a) };
        let gap = arena.binary(Binary::Subtract, larger, smaller);
        let gap = match (operator, truth) {
            (Binary::Equal, true) | (Binary::NotEqual, false) => arena.unary(Unary::Abs, gap),
            (Binary::Less, true) | (Binary::LessOrEqual, false) if is_whole => {
                let one = arena.real(1.0);
                arena.binary(Binary::Add, gap, one)
            }
            (Binary::Less | Binary::LessOrEqual, _) => gap,
            _ => return None,
        };
        Some((gap, is_whole))
    }

    /// Whether it has a value in every state, overflows aside. The goal itself may read it in some
    /// states only.
    fn is_harmless(&self, literal: Expr) -> bool {
        let (arena, mut harmless) = (&self.network.expressions, true);
        self.network.walk([literal], |_, node| {
            harmless &= match *node {
                Node::Binary(Binary::Divide | Binary::Modulo, _, by) => arena.value(by).is_some(),
                Node::Binary(Binary::Power | Binary::Logarithm, ..) => false,
                Node::Unary(Unary::Function(_), _) => false,
                Node::Index { .. } | Node::Call(..) | Node::Fail(_) => false,
                _ => true,
            }
        });
        harmless || literal == self.until.right
    }
}
