//! Takes a formula apart into goals, which are followed independently.

use std::collections::BTreeSet;

use jasmc_network::{Bound, Expr, Limit, Network, PathFormula, Scale, Value};

use crate::Unsupported;

/// No run gets beyond this coordinate.
pub(super) const LAST: i64 = 1 << 60;

/// The end of a row that lasts for ever.
pub(super) const FOREVER: i64 = 1 << 62;

/// The bits of a row that signals may use.
pub(super) const BITS: u32 = 62;

/// The most changes that a goal on the time axis, or one on the step axis, can remember.
const TIMED_CHANGES: usize = 512;
const STEPPED_CHANGES: usize = 4096;

/// With more distances than this, a goal is looked at after every step.
const MAX_DISTANCES: usize = 32;

/// A truth value at each point of a run, as a function of the bits of a row.
pub(super) enum Signal {
    Constant(bool),
    Atom(u32),
    /// An [`Operator`]'s result: this bit if it holds surely, and the next if it still can.
    Temporal(u32),
    Not(Box<Signal>),
    And(Box<Signal>, Box<Signal>),
    Or(Box<Signal>, Box<Signal>),
}

/// A bound that is not empty, in coordinates. Only one on time has open ends.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub timed: bool,
    pub least: i64,
    pub greatest: i64,
    pub open_below: bool,
    pub open_above: bool,
}

pub(super) struct Until {
    pub left: Signal,
    pub right: Signal,
    pub window: Window,
}

/// A temporal operator inside a goal, whose value is needed at every point.
pub(super) enum Operator {
    Until(Until),
    /// On the time axis only.
    Next(Signal),
}

/// An until whose value is needed at one point only: where the run has taken `skip` steps.
///
/// Points have coordinates on an axis. The step axis counts steps. On the time axis, `2n` is the
/// instant of `n` ticks, and `2n + 1` stands for the open interval after it.
pub(super) struct Goal {
    pub skip: i64,
    pub until: Until,
    /// Each with its bit.
    pub atoms: Vec<(Expr, u32)>,
    /// Each with its first bit, inner ones first.
    pub operators: Vec<(Operator, u32)>,
    /// The length of a tick, on the time axis.
    pub tick: Option<f64>,
    /// Whether it is on the time axis and also counts steps.
    pub mixed: bool,
}

/// The Boolean structure above the goals.
pub(super) enum Root {
    Goal(usize),
    Not(Box<Root>),
    And(Box<Root>, Box<Root>),
    Or(Box<Root>, Box<Root>),
}

/// Adds the goals of a formula that is asked after `skip` steps, from left to right.
pub(super) fn split(
    network: &Network,
    formula: &PathFormula,
    skip: i64,
    goals: &mut Vec<Goal>,
) -> Result<Root, Unsupported> {
    let mut part = |formula, skip| split(network, formula, skip, goals).map(Box::new);
    Ok(match formula {
        // A timed run that ends before `skip` steps fails every goal, and the negations too.
        PathFormula::Not(inner) if skip > 0 && network.model_type.is_timed() => {
            let negation = Root::Not(part(inner, skip)?);
            goals.push(Planner::new(network, None).point(skip, Signal::Constant(true)));
            Root::And(negation.into(), Root::Goal(goals.len() - 1).into())
        }
        PathFormula::Not(inner) => Root::Not(part(inner, skip)?),
        PathFormula::And(a, b) => Root::And(part(a, skip)?, part(b, skip)?),
        PathFormula::Or(a, b) => Root::Or(part(a, skip)?, part(b, skip)?),
        PathFormula::Next(inner) => *part(inner, skip + 1)?,
        PathFormula::State(_) | PathFormula::Until(..) => {
            goals.push(Goal::new(network, formula, skip)?);
            Root::Goal(goals.len() - 1)
        }
    })
}

impl Goal {
    fn new(network: &Network, formula: &PathFormula, skip: i64) -> Result<Self, Unsupported> {
        let mut planner = Planner::new(network, tick(network, formula)?);
        let PathFormula::Until(left, bound, right) = formula else {
            let atom = planner.signal(formula)?;
            return Ok(planner.point(skip, atom));
        };
        Ok(match planner.until(left, bound, right)? {
            Some(until) => planner.finish(skip, until),
            None => planner.point(skip, Signal::Constant(false)),
        })
    }

    /// The windows of the operators on the axis.
    fn windows(&self) -> impl Iterator<Item = Window> {
        let windows = self.operators.iter().filter_map(|(operator, _)| match operator {
            Operator::Until(until) => Some(until.window),
            Operator::Next(_) => None,
        });
        windows.filter(|window| window.timed == self.tick.is_some())
    }

    /// How many changes of the atoms to make room for.
    pub fn capacity(&self) -> usize {
        match &self.operators[..] {
            [] => 2,
            // An F or G of one atom is known at all points before the atom's last change.
            [(Operator::Until(Until { left: Signal::Constant(true), right, window }), _)]
                if matches!((right, self.atoms.len()), (Signal::Atom(_), 1))
                    && (window.least, window.open_below, self.mixed) == (0, false, false) =>
            {
                4
            }
            _ if self.tick.is_some() => TIMED_CHANGES,
            _ => {
                let reach = self.windows().map(|window| window.greatest as usize);
                reach.fold(3, usize::saturating_add).min(STEPPED_CHANGES)
            }
        }
    }

    /// While the atoms stay as they are, the value can only become known at one of these distances
    /// from a change or from an end of the goal's window. `None` if they are too many to list.
    pub fn distances(&self) -> Option<BTreeSet<i64>> {
        let mut sums = BTreeSet::from([0_i64]);
        for window in self.windows() {
            let shifts = [0, window.least, window.greatest];
            sums = sums.iter().flat_map(|sum| shifts.map(|by| sum.saturating_add(by))).collect();
            if sums.len() > MAX_DISTANCES {
                return None;
            }
        }
        let differences = sums.iter().flat_map(|a| sums.iter().map(move |b| a - b));
        let distances: BTreeSet<i64> = differences.filter(|d| d.abs() <= LAST).collect();
        (distances.len() <= MAX_DISTANCES).then_some(distances)
    }
}

/// A power of ten, so that decimal bounds and delays add up exactly: about 1e-9 of the least bound,
/// or more where the coordinates would not reach far enough.
fn tick(network: &Network, formula: &PathFormula) -> Result<Option<f64>, Unsupported> {
    let mut bounds = Vec::new();
    collect_time_bounds(formula, &mut bounds);
    let is_timeless = bounds.iter().all(|bound| bound.lower.is_none() && bound.upper.is_none());
    if is_timeless && !network.model_type.is_clocked() {
        return Ok(None);
    }
    let limits = bounds.iter().flat_map(|bound| [bound.lower, bound.upper]).flatten();
    let positive = limits.map(|limit| limit.value).filter(|&value| value > 0.0);
    let least = positive.reduce(f64::min).unwrap_or(1.0);
    let horizon: f64 = bounds.iter().map(|b| b.upper.map_or(1e10 * least, |end| end.value)).sum();
    let exponent = (least.log10().floor() - 9.0).max(horizon.log10().ceil() - 17.0);
    let tick = 10_f64.powi(exponent as i32);
    if !tick.is_normal() || tick > least * 1e-5 {
        return Err(Unsupported(format!(
            "the time bounds of nested operators must be within a factor of 1e11, but they range \
             from {least:e} to {horizon:e}"
        )));
    }
    Ok(Some(tick))
}

fn collect_time_bounds(formula: &PathFormula, bounds: &mut Vec<Bound>) {
    if let PathFormula::Until(_, bound @ Bound { scale: Scale::Time, .. }, _) = formula {
        bounds.push(*bound);
    }
    formula.operands().for_each(|operand| collect_time_bounds(operand, bounds));
}

/// A goal under construction.
struct Planner<'a> {
    network: &'a Network,
    tick: Option<f64>,
    atoms: Vec<(Expr, u32)>,
    operators: Vec<(Operator, u32)>,
    bits: u32,
    counts_steps: bool,
}

impl<'a> Planner<'a> {
    fn new(network: &'a Network, tick: Option<f64>) -> Self {
        Self { network, tick, atoms: vec![], operators: vec![], bits: 0, counts_steps: false }
    }

    fn finish(self, skip: i64, until: Until) -> Goal {
        let Self { atoms, operators, tick, counts_steps, .. } = self;
        Goal { skip, until, atoms, operators, tick, mixed: counts_steps && tick.is_some() }
    }

    /// The goal that a signal holds at the first point.
    fn point(self, skip: i64, signal: Signal) -> Goal {
        let window = Window { timed: self.tick.is_some(), ..steps(0, 0) };
        self.finish(skip, Until { left: Signal::Constant(false), right: signal, window })
    }

    fn allot(&mut self, bits: u32) -> Result<u32, Unsupported> {
        self.bits += bits;
        if self.bits > BITS {
            return Err(Unsupported(format!(
                "too much is nested in one temporal operator: its conditions, and twice its \
                 temporal operators, must be at most {BITS}"
            )));
        }
        Ok(self.bits - bits)
    }

    fn operator(&mut self, operator: Operator) -> Result<Signal, Unsupported> {
        let bit = self.allot(2)?;
        self.operators.push((operator, bit));
        Ok(Signal::Temporal(bit))
    }

    fn signal(&mut self, formula: &PathFormula) -> Result<Signal, Unsupported> {
        Ok(match formula {
            PathFormula::State(expr) => self.atom(*expr)?,
            PathFormula::Not(inner) => Signal::Not(self.signal(inner)?.into()),
            PathFormula::And(a, b) => Signal::And(self.signal(a)?.into(), self.signal(b)?.into()),
            PathFormula::Or(a, b) => Signal::Or(self.signal(a)?.into(), self.signal(b)?.into()),
            PathFormula::Next(inner) => {
                let right = self.signal(inner)?;
                self.counts_steps = true;
                let (left, window) = (Signal::Constant(true), steps(1, 1));
                self.operator(match self.tick {
                    Some(_) => Operator::Next(right),
                    None => Operator::Until(Until { left, right, window }),
                })?
            }
            PathFormula::Until(left, bound, right) => match self.until(left, bound, right)? {
                Some(until) => self.operator(Operator::Until(until))?,
                None => Signal::Constant(false),
            },
        })
    }

    fn atom(&mut self, expr: Expr) -> Result<Signal, Unsupported> {
        if let Some(Value::Bool(truth)) = self.network.expressions.value(expr) {
            return Ok(Signal::Constant(truth));
        }
        if let Some(&(_, bit)) = self.atoms.iter().find(|&&(known, _)| known == expr) {
            return Ok(Signal::Atom(bit));
        }
        let bit = self.allot(1)?;
        self.atoms.push((expr, bit));
        Ok(Signal::Atom(bit))
    }

    /// `None` if the bound is empty.
    fn until(
        &mut self,
        left: &PathFormula,
        bound: &Bound,
        right: &PathFormula,
    ) -> Result<Option<Until>, Unsupported> {
        let Some(window) = self.window(bound) else { return Ok(None) };
        self.counts_steps |= !window.timed;
        Ok(Some(Until { left: self.signal(left)?, right: self.signal(right)?, window }))
    }

    fn window(&self, bound: &Bound) -> Option<Window> {
        let lower = bound.lower.unwrap_or(Limit { value: 0.0, exclusive: false });
        let upper = bound.upper.unwrap_or(Limit { value: f64::INFINITY, exclusive: false });
        let tick = self.tick.filter(|_| bound.scale == Scale::Time);
        let coordinate =
            |limit: Limit| tick.map_or(limit.value, |t| 2.0 * (limit.value / t).round());
        let (least, greatest) = (coordinate(lower), coordinate(upper));
        let (first, last) =
            (least + f64::from(lower.exclusive), greatest - f64::from(upper.exclusive));
        let within = |coordinate: f64| (coordinate as i64).min(2 * LAST);
        (first <= last).then(|| match tick {
            None => steps(within(first), within(last)),
            Some(_) => Window {
                timed: true,
                least: within(least),
                greatest: within(greatest),
                open_below: lower.exclusive,
                open_above: upper.exclusive,
            },
        })
    }
}

fn steps(least: i64, greatest: i64) -> Window {
    Window { timed: false, least, greatest, open_below: false, open_above: false }
}
