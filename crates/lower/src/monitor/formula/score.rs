//! A formula's score function for splitting (Jegourel, Legay and Sedwards 2013, section 4).
//!
//! The score is the greatest distance from success less the present one. Distances add up in a
//! conjunction, and a disjunction has the least. An eventuality has that of its target, and a `G`
//! adds levels that fall away while its operand keeps holding. The score is a heuristic: it changes
//! the variance of an estimate, never its mean.

use jasmc_network::{Expr, PathFormula, Type};

use super::goal::{Goal, LAST, Operator, Root, Signal, Until, Window};
use super::tracker::Tracker;
use crate::Literal;
use crate::code::{Code, Val};
use crate::emitter::Emitter;
use crate::outlook::{FAILS, HOLDS};

/// The most levels into which the bound of a `G` is divided.
const HOLD_LEVELS: i64 = 16;

impl Literal {
    /// The literals that the score of a formula depends on, each without an importance.
    pub fn all_of(formula: &PathFormula) -> Vec<Self> {
        let (mut literals, mut open) = (Vec::new(), vec![(formula, true)]);
        while let Some((formula, holds)) = open.pop() {
            match formula {
                PathFormula::State(condition) => {
                    let literal = Self::plain(*condition, holds);
                    if !literals.contains(&literal) {
                        literals.push(literal);
                    }
                }
                PathFormula::Not(inner) => open.push((inner, !holds)),
                PathFormula::Until(_, _, right) => open.push((right, holds)),
                _ => open.extend(formula.operands().map(|operand| (operand, holds))),
            }
        }
        literals
    }

    fn plain(condition: Expr, holds: bool) -> Self {
        Self { condition, holds, importance: None, top: 1 }
    }
}

/// A length of time, or a number of steps.
#[derive(Clone, Copy)]
pub(super) struct Duration {
    timed: bool,
    length: f64,
}

/// The cells of a `G`, in the state.
#[derive(Clone, Copy)]
pub(super) struct Hold {
    /// 1 while its operand holds.
    active: u32,
    /// A real: when that began.
    since: u32,
    /// The levels earned since then.
    pub credit: u32,
    /// A real: when the next level is earned.
    pub due: u32,
}

/// A number of levels that is 0 where a part of the formula is as it should be.
pub(super) enum Distance {
    Zero,
    Literal(Literal),
    Sum(Box<Self>, Box<Self>),
    Least(Box<Self>, Box<Self>),
    /// The second only starts to fall once the first is 0.
    Sequence(Box<Self>, Box<Self>),
    /// Stays 0 for a while after the inner one was. The cells: whether that was 0 at the last look,
    /// and as a real when its effect ends.
    Recent(Box<Self>, Duration, [u32; 2]),
    /// Adds levels, which fall away while the inner one is 0.
    Held(Box<Self>, Duration, Hold),
    /// Is fixed once the outcome in this cell is known, and 0 if it is this one.
    Settled(Box<Self>, u32, i64),
    /// Is 1 until this cell is not 0.
    Waiting(u32),
}

impl Duration {
    fn levels(self) -> i64 {
        if self.timed { HOLD_LEVELS } else { HOLD_LEVELS.min(self.length as i64) }
    }

    fn now(self, emitter: &mut Emitter) -> Val {
        let now = match self.timed {
            true => emitter.code.load(Type::Real, emitter.layout.time),
            false => emitter.code.load(Type::Int, emitter.layout.steps),
        };
        emitter.code.real_of(now)
    }
}

impl Distance {
    /// The distance of the root from having the value `holds`.
    pub fn of_root(emitter: &mut Emitter, goals: &[&Tracker], root: &Root, holds: bool) -> Self {
        let mut part = |root, holds| Self::of_root(emitter, goals, root, holds);
        match root {
            Root::Not(inner) => part(inner, !holds),
            Root::And(a, b) | Root::Or(a, b) => {
                let (a, b) = (part(a, holds).into(), part(b, holds).into());
                if matches!(root, Root::And(..)) == holds {
                    Self::Sum(a, b)
                } else {
                    Self::Least(a, b)
                }
            }
            Root::Goal(index) => {
                let tracker = goals[*index];
                let mut scorer = Scorer { emitter, goal: &tracker.goal };
                let Until { right, window, .. } = &tracker.goal.until;
                let mut distance = scorer.distance(right, holds);
                if !holds {
                    // The goal is still open, so the `G` has held from its first point on.
                    let held = scorer.held(Self::Waiting(tracker.atoms), *window);
                    distance = Self::Sum(distance.into(), held.into());
                }
                Self::Settled(distance.into(), tracker.outcome, if holds { HOLDS } else { FAILS })
            }
        }
    }

    pub fn greatest(&self) -> i64 {
        match self {
            Self::Zero | Self::Waiting(_) => 0,
            Self::Literal(literal) => literal.top.max(1),
            Self::Sum(a, b) | Self::Sequence(a, b) => a.greatest() + b.greatest(),
            Self::Least(a, b) => a.greatest().min(b.greatest()),
            Self::Recent(inner, ..) | Self::Settled(inner, ..) => inner.greatest(),
            Self::Held(inner, bound, _) => inner.greatest() + bound.levels(),
        }
    }

    /// Adds those whose levels are earned as time passes.
    pub fn timed_holds(&self, holds: &mut Vec<Hold>) {
        match self {
            Self::Zero | Self::Literal(_) | Self::Waiting(_) => {}
            Self::Sum(a, b) | Self::Least(a, b) | Self::Sequence(a, b) => {
                [a, b].into_iter().for_each(|part| part.timed_holds(holds));
            }
            Self::Recent(inner, ..) | Self::Settled(inner, ..) => inner.timed_holds(holds),
            Self::Held(inner, bound, hold) => {
                holds.extend(bound.timed.then_some(hold));
                inner.timed_holds(holds);
            }
        }
    }

    /// Brings its cells up to date, and gives its value.
    pub fn emit(&self, emitter: &mut Emitter) -> Val {
        match self {
            Self::Zero => Val::Int(0),
            Self::Literal(literal) => literal_distance(emitter, literal),
            Self::Waiting(cell) => {
                let begun = emitter.code.load(Type::Int, *cell);
                emitter.code.not(begun)
            }
            Self::Sum(a, b) | Self::Least(a, b) | Self::Sequence(a, b) => {
                let (first, mut second) = (a.emit(emitter), b.emit(emitter));
                let code = &mut emitter.code;
                if matches!(self, Self::Sequence(..)) {
                    let met = code.not(first);
                    second = code.select(met, second, Val::Int(b.greatest()));
                }
                match self {
                    Self::Least(..) => code.min(first, second),
                    _ => code.add(first, second),
                }
            }
            Self::Recent(inner, span, cells) => {
                let (distance, now) = (inner.emit(emitter), span.now(emitter));
                recent(&mut emitter.code, distance, now, span.length, *cells)
            }
            Self::Held(inner, bound, hold) => {
                let (distance, now) = (inner.emit(emitter), bound.now(emitter));
                let code = &mut emitter.code;
                let credit = hold.update(code, distance, now, *bound);
                let left = code.subtract(Val::Int(bound.levels()), credit);
                if matches!(**inner, Self::Waiting(_)) { left } else { code.add(distance, left) }
            }
            Self::Settled(inner, cell, wanted) => {
                let distance = inner.emit(emitter);
                let code = &mut emitter.code;
                let outcome = code.load(Type::Int, *cell);
                let (open, good) = (code.not(outcome), code.equal(outcome, Val::Int(*wanted)));
                let settled = code.select(good, Val::Int(0), Val::Int(inner.greatest()));
                code.select(open, distance, settled)
            }
        }
    }
}

fn literal_distance(emitter: &mut Emitter, literal: &Literal) -> Val {
    let (truth, top) = (emitter.value(literal.condition), Val::Int(literal.top.max(1)));
    let importance = literal.importance.map_or(Val::Int(0), |expr| emitter.value(expr));
    let code = &mut emitter.code;
    let distance = code.subtract(top, importance);
    let distance = code.min(distance, top);
    let (distance, met) =
        (code.max(distance, Val::Int(1)), code.equal(truth, Val::Int(literal.holds.into())));
    code.select(met, Val::Int(0), distance)
}

fn recent(code: &mut Code, distance: Val, now: Val, span: f64, [was_met, expiry]: [u32; 2]) -> Val {
    let (before, old) = (code.load(Type::Int, was_met), code.load(Type::Real, expiry));
    let (met, renewed) = (code.not(distance), code.add(now, Val::Real(span)));
    let end = code.select(before, renewed, old);
    code.store(was_met, met);
    code.store(expiry, end);
    let lasts = code.less(now, end);
    code.select(lasts, Val::Int(0), distance)
}

impl Hold {
    /// Gives the credit.
    fn update(self, code: &mut Code, distance: Val, now: Val, bound: Duration) -> Val {
        let (levels, level) = (bound.levels(), Val::Real(bound.length / bound.levels() as f64));
        let (active, was_active) = (code.not(distance), code.load(Type::Int, self.active));
        let (since, credit) =
            (code.load(Type::Real, self.since), code.load(Type::Int, self.credit));
        let since = code.select(was_active, since, now);
        let elapsed = code.subtract(now, since);
        let earned = code.divide(elapsed, level);
        let earned = code.int_of(earned);
        let credit = code.max(credit, earned);
        let credit = code.min(credit, Val::Int(levels));
        let credit = code.select(active, credit, Val::Int(0));
        let next = code.add(credit, Val::Int(1));
        let next = code.real_of(next);
        let wait = code.multiply(next, level);
        let (due, unfinished) = (code.add(since, wait), code.less(credit, Val::Int(levels)));
        let earning = code.and(active, unfinished);
        let due = code.select(earning, due, Val::Real(f64::INFINITY));
        code.store(self.active, active);
        code.store(self.since, since);
        code.store(self.credit, credit);
        code.store(self.due, due);
        credit
    }
}

/// Builds the distances within one goal.
struct Scorer<'a, 'b> {
    emitter: &'a mut Emitter<'b>,
    goal: &'a Goal,
}

impl<'a> Scorer<'a, '_> {
    fn distance(&mut self, signal: &Signal, holds: bool) -> Distance {
        match signal {
            Signal::Constant(_) => Distance::Zero,
            Signal::Atom(bit) => {
                let atom =
                    self.goal.atoms.iter().find(|atom| atom.1 == *bit).expect("it has a bit");
                let mut given = self.emitter.task.score.iter().flatten();
                let given = given.find(|known| (known.condition, known.holds) == (atom.0, holds));
                Distance::Literal(given.copied().unwrap_or(Literal::plain(atom.0, holds)))
            }
            Signal::Not(inner) => self.distance(inner, !holds),
            Signal::And(a, b) | Signal::Or(a, b) if matches!(signal, Signal::And(..)) == holds => {
                self.conjunction(a, b, holds)
            }
            Signal::And(a, b) | Signal::Or(a, b) => {
                Distance::Least(self.distance(a, holds).into(), self.distance(b, holds).into())
            }
            Signal::Temporal(bit) => match self.operator(*bit) {
                Operator::Next(operand) => self.distance(operand, holds),
                Operator::Until(until) if holds => self.distance(&until.right, true),
                Operator::Until(until) => {
                    let operand = self.distance(&until.right, false);
                    let operand = self.recent(operand, self.horizon(&until.right));
                    self.held(operand, until.window)
                }
            },
        }
    }

    /// A condition keeps its credit for as long as the temporal formula beside it may take.
    fn conjunction(&mut self, a: &Signal, b: &Signal, holds: bool) -> Distance {
        let (first, then, span) = match (self.horizon(a), self.horizon(b)) {
            (None, span @ Some(_)) => (a, b, span),
            (span @ Some(_), None) => (b, a, span),
            _ => {
                return Distance::Sum(
                    self.distance(a, holds).into(),
                    self.distance(b, holds).into(),
                );
            }
        };
        let first = self.distance(first, holds);
        Distance::Sequence(self.recent(first, span).into(), self.distance(then, holds).into())
    }

    fn recent(&mut self, distance: Distance, span: Option<Duration>) -> Distance {
        match span {
            Some(span) => Distance::Recent(distance.into(), span, self.emitter.several()),
            None => distance,
        }
    }

    fn held(&mut self, operand: Distance, window: Window) -> Distance {
        let bound = self.duration(window);
        if bound.length == 0.0 || window.greatest > LAST {
            return if matches!(operand, Distance::Waiting(_)) { Distance::Zero } else { operand };
        }
        let [active, since, credit, due] = self.emitter.several();
        Distance::Held(operand.into(), bound, Hold { active, since, credit, due })
    }

    fn operator(&self, bit: u32) -> &'a Operator {
        &self.goal.operators.iter().find(|operator| operator.1 == bit).expect("it has a bit").0
    }

    fn duration(&self, window: Window) -> Duration {
        let unit = self.goal.tick.filter(|_| window.timed).map_or(1.0, |tick| tick / 2.0);
        Duration { timed: window.timed, length: window.greatest as f64 * unit }
    }

    /// About how far a signal looks ahead: in time if it does so at all, and else in steps.
    fn horizon(&self, signal: &Signal) -> Option<Duration> {
        let horizons =
            [true, false].map(|timed| Duration { timed, length: self.reach(signal, timed) });
        horizons.into_iter().find(|horizon| horizon.length > 0.0)
    }

    fn reach(&self, signal: &Signal, timed: bool) -> f64 {
        match signal {
            Signal::Constant(_) | Signal::Atom(_) => 0.0,
            Signal::Not(inner) => self.reach(inner, timed),
            Signal::And(a, b) | Signal::Or(a, b) => self.reach(a, timed).max(self.reach(b, timed)),
            Signal::Temporal(bit) => match self.operator(*bit) {
                Operator::Next(operand) => f64::from(!timed) + self.reach(operand, timed),
                Operator::Until(Until { right, window, .. }) => {
                    let own =
                        if window.timed == timed { self.duration(*window).length } else { 0.0 };
                    own + self.reach(right, timed)
                }
            },
        }
    }
}
