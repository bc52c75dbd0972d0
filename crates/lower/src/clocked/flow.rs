//! Code that finds the next critical point, and lets time pass.

use jasmc_bytecode::RealUnary;
use jasmc_network::{Expr, Objective, Scale, Stop, Type, VarId};

use super::dynamics::{Dynamics, Observed};
use super::watch::Watch;
use crate::code::Val;
use crate::emitter::{Emitter, Known};
use crate::monitor::Monitors;

pub(super) const NEVER: Val = Val::Real(f64::INFINITY);

/// A variable that would reach its bound within this share of the delay, and of the bound, has.
const ROUNDING: f64 = 1e-12;

/// How far a run keeps from a strict bound, as a share of the time so far. It exceeds what
/// monitors put down to rounding.
const CLEARANCE: f64 = 1e-9;

/// What stands for half of an endless stretch.
const LONGEST_HALF: Val = Val::Real(1e150);

/// A delay that changes no time but 0.
const MOMENT: Val = Val::Real(1e-300);

/// How a variable stands to a bound.
struct Crossing {
    /// The delay until they meet, or [`NEVER`].
    delay: Val,
    bound: Val,
    /// Whether they are together and stay so.
    glued: Val,
}

/// The stretch of time up to the next critical point.
pub(super) struct Stretch {
    /// Positive, or [`NEVER`].
    pub length: Val,
    crossings: Vec<Crossing>,
}

/// A real that can only be relied on not to fault where `active` holds.
fn value_where(emitter: &mut Emitter, active: Val, expr: Expr) -> Val {
    if !emitter.range(expr).effects {
        return emitter.value(expr);
    }
    emitter.value_when(active, Val::Real(0.0), |this| this.value(expr))
}

fn crossing(emitter: &mut Emitter, watch: &Watch) -> Crossing {
    let (active, position) = (emitter.holds(watch.active), emitter.variable(watch.variable));
    let bound = value_where(emitter, active, watch.bound);
    let approach = value_where(emitter, active, watch.approach);
    let gap = emitter.code.subtract(bound, position);
    let delay = emitter.code.divide(gap, approach);
    let ahead = emitter.code.less(Val::Real(0.0), delay);
    let counts = emitter.code.and(active, ahead);
    let glued = if watch.coupled {
        let still = emitter.code.equal(approach, Val::Real(0.0));
        let together = emitter.code.equal(gap, Val::Real(0.0));
        let both = emitter.code.and(still, together);
        emitter.code.and(active, both)
    } else {
        Val::Int(0)
    };
    Crossing { delay: emitter.code.select(counts, delay, NEVER), bound, glued }
}

pub(super) fn next_stretch(emitter: &mut Emitter, dynamics: &Dynamics) -> Stretch {
    let crossings: Vec<Crossing> = dynamics.watches.iter().map(|w| crossing(emitter, w)).collect();
    let delays = crossings.iter().map(|crossing| crossing.delay);
    let length = delays.reduce(|a, b| emitter.code.min(a, b)).unwrap_or(NEVER);
    Stretch { length, crossings }
}

/// Moves the flowing variables on by a finite delay, and sets those that reach a bound to it.
pub(super) fn flow(emitter: &mut Emitter, dynamics: &Dynamics, stretch: &Stretch, delay: Val) {
    let reach = emitter.code.multiply(delay, Val::Real(1.0 + ROUNDING));
    let mut watches = dynamics.watches.iter().zip(&stretch.crossings).peekable();
    let (mut moved, mut coupled) = (Vec::new(), Vec::new());
    for flow in &dynamics.flows {
        let (position, slope) = (emitter.variable(flow.variable), emitter.value(flow.slope));
        let rise = emitter.code.multiply(slope, delay);
        let mut position = emitter.code.add(position, rise);
        let mut own: Vec<_> =
            std::iter::from_fn(|| watches.next_if(|w| w.0.variable == flow.variable)).collect();
        // Of two bounds that differ by rounding, a guard's has the last word.
        let is_limit = |watch: &Watch| {
            dynamics
                .limits
                .iter()
                .any(|it| (it.variable, it.bound) == (watch.variable, watch.bound))
        };
        own.sort_by_cached_key(|(watch, _)| !is_limit(watch));
        let (mut is_set, mut follows) = (Val::Int(0), Vec::new());
        for (watch, crossing) in own {
            let met = meets(emitter, watch, crossing, reach);
            if watch.coupled {
                follows.push((watch, met, crossing.glued));
            } else {
                let met = or_lands_on(emitter, met, watch, crossing, position);
                position = emitter.code.select(met, crossing.bound, position);
                is_set = emitter.code.or(is_set, met);
            }
        }
        // Moving it off the bound that it has just reached would keep it from ever getting there.
        for (watch, met, glued) in follows {
            let is_free = emitter.code.not(is_set);
            let stays = emitter.code.and(glued, is_free);
            coupled.push((watch, emitter.code.or(met, stays)));
        }
        moved.push((flow.variable, position));
    }
    moved.into_iter().for_each(|(variable, position)| emitter.code.store(variable.0, position));
    for (watch, met) in coupled {
        emitter.facts.write([]);
        emitter.when(met, |this| {
            let bound = this.value(watch.bound);
            this.code.store(watch.variable.0, bound);
        });
    }
    emitter.facts.write([]);
}

/// Undoes the rounding that a difference of variables has gathered while it did not matter.
pub(super) fn rejoin(emitter: &mut Emitter, dynamics: &Dynamics) {
    for watch in dynamics.watches.iter().filter(|watch| watch.coupled) {
        let active = emitter.holds(watch.active);
        emitter.when(active, |this| {
            let (position, bound) = (this.variable(watch.variable), this.value(watch.bound));
            let mut size = Val::Real(0.0);
            for id in this.network.reads(watch.bound).into_iter().chain([watch.variable]) {
                if dynamics.flows.iter().any(|flow| flow.variable == id) {
                    let value = this.variable(id);
                    let value = this.code.unary(RealUnary::Abs, value);
                    size = this.code.max(size, value);
                }
            }
            let is_near = is_within_rounding(this, position, bound, size);
            let position = this.code.select(is_near, bound, position);
            this.code.store(watch.variable.0, position);
        });
        emitter.facts.write([]);
    }
}

fn is_within_rounding(emitter: &mut Emitter, a: Val, b: Val, size: Val) -> Val {
    let miss = emitter.code.subtract(a, b);
    let [miss, size] = [miss, size].map(|it| emitter.code.unary(RealUnary::Abs, it));
    let slack = emitter.code.multiply(size, Val::Real(ROUNDING));
    emitter.code.at_most(miss, slack)
}

/// `met`, or whether the variable ends within rounding of a bound that does not matter yet but
/// may after a transition. A sampled bound is not hit by chance.
fn or_lands_on(
    emitter: &mut Emitter,
    met: Val,
    watch: &Watch,
    crossing: &Crossing,
    position: Val,
) -> Val {
    let is_real = |id: &VarId| emitter.network.variables[id.index()].ty == Type::Real;
    let is_sampled = emitter.network.reads(watch.bound).iter().any(is_real);
    if is_sampled || emitter.range(watch.bound).effects || emitter.range(watch.active).is(1.0) {
        return met;
    }
    let lands = is_within_rounding(emitter, position, crossing.bound, crossing.bound);
    emitter.code.or(met, lands)
}

fn meets(emitter: &mut Emitter, watch: &Watch, crossing: &Crossing, reach: Val) -> Val {
    let Val::Real(approach) = value_where(emitter, Val::Int(0), watch.approach) else {
        return emitter.code.at_most(crossing.delay, reach);
    };
    let size = emitter.code.unary(RealUnary::Abs, crossing.bound);
    let share = if approach == 0.0 { 0.0 } else { ROUNDING / approach.abs() };
    let slack = emitter.code.multiply(size, Val::Real(share));
    let reach = emitter.code.add(reach, slack);
    emitter.code.at_most(crossing.delay, reach)
}

/// The distance that a run keeps from a strict bound in this stretch.
pub(super) fn clearance(emitter: &mut Emitter, dynamics: &Dynamics, length: Val) -> Val {
    let now = emitter.code.load(Type::Real, emitter.layout.time);
    let own = emitter.code.min(length, Val::Real(1.0));
    let scale = emitter.code.add(now, own);
    let mut clearance = emitter.code.multiply(scale, Val::Real(CLEARANCE));
    // A variable must also move by more than is put down to rounding.
    for flow in dynamics
        .flows
        .iter()
        .filter(|it| dynamics.watches.iter().any(|w| w.variable == it.variable))
    {
        let (position, slope) = (emitter.variable(flow.variable), emitter.value(flow.slope));
        let age = emitter.code.divide(position, slope);
        let age = emitter.code.unary(RealUnary::Abs, age);
        let moves = emitter.code.differ(slope, Val::Real(0.0));
        let own = emitter.code.multiply(age, Val::Real(4.0 * ROUNDING));
        let own = emitter.code.select(moves, own, Val::Real(0.0));
        clearance = emitter.code.max(clearance, own);
    }
    clearance
}

/// Whether a stop shortly before the end of the stretch is still ahead.
pub(super) fn has_room(emitter: &mut Emitter, length: Val, clearance: Val) -> Val {
    let needed = emitter.code.multiply(clearance, Val::Real(2.0));
    emitter.code.less(needed, length)
}

/// The delay to the next point at which to stop. With strict guards, that can be just after
/// the start of the stretch, or just before its end.
fn next_stop(emitter: &mut Emitter, dynamics: &Dynamics, length: Val) -> Val {
    let mut delay = length;
    if let Some(opens) = dynamics.opens {
        let clearance = clearance(emitter, dynamics, length);
        let open = if dynamics.closes { emitter.holds(dynamics.enabled[1]) } else { Val::Int(0) };
        let room = has_room(emitter, length, clearance);
        let (stops, late) =
            (emitter.code.and(room, open), emitter.code.subtract(length, clearance));
        delay = emitter.code.select(stops, late, length);
        let half = emitter.code.multiply(length, Val::Real(0.5));
        let (opens, early) = (emitter.holds(opens), emitter.code.min(half, clearance));
        delay = emitter.code.select(opens, early, delay);
    }
    for objective in emitter.task.objectives().iter().filter(|_| dynamics.observed.is_some()) {
        let (Objective::Cumulative(_, Stop::Instants(instants))
        | Objective::Instantaneous(_, Stop::Instants(instants))) = objective
        else {
            continue;
        };
        for (_, instant) in instants.iter().filter(|instant| instant.0 == Scale::Time) {
            let now = emitter.code.load(Type::Real, emitter.layout.time);
            let left = emitter.code.subtract(Val::Real(*instant), now);
            let (ahead, sooner) =
                (emitter.code.less(Val::Real(0.0), left), emitter.code.min(left, delay));
            delay = emitter.code.select(ahead, sooner, delay);
        }
    }
    delay
}

/// Waits until the next stop, in sight of the monitors. Ends the run if there is none.
pub(super) fn wait(emitter: &mut Emitter, monitors: &Monitors, dynamics: &Dynamics) {
    let stretch = next_stretch(emitter, dynamics);
    let delay = next_stop(emitter, dynamics, stretch.length);
    emitter.scoped(|this| {
        let rest = match &dynamics.observed {
            Some(observed) => enter_stretch(this, monitors, observed, delay),
            None => delay,
        };
        let endless = this.code.equal(delay, NEVER);
        this.seldom(endless, |this| monitors.rest_for_ever(this));
        if dynamics.observed.is_some() && opens_in_time(this) {
            sojourn_short_of(this, monitors, rest);
        } else {
            monitors.sojourn(this, rest);
        }
    });
    flow(emitter, dynamics, &stretch, delay);
    if dynamics.observed.is_some() {
        monitors.enter_state(emitter);
    }
}

/// Whether the objective is an until with a lower bound on time, and no bound on a reward.
fn opens_in_time(emitter: &Emitter) -> bool {
    let [Objective::Until(until)] = emitter.task.objectives() else { return false };
    until.bounds.iter().any(|bound| bound.scale == Scale::Time && bound.lower.is_some())
        && until.bounds.iter().all(|bound| !matches!(bound.scale, Scale::Reward(_)))
}

/// Hides the last moment of a stretch, so that a window that opens at its end misses its inside.
fn sojourn_short_of(emitter: &mut Emitter, monitors: &Monitors, delay: Val) {
    let now = emitter.code.load(Type::Real, emitter.layout.time);
    let (end, half) = (emitter.code.add(now, delay), emitter.code.multiply(delay, Val::Real(0.5)));
    let last = emitter.code.multiply(end, Val::Real(CLEARANCE));
    let last = emitter.code.min(last, half);
    let seen = emitter.code.subtract(delay, last);
    monitors.sojourn(emitter, seen);
    emitter.code.store(emitter.layout.time, end);
    monitors.close_windows(emitter);
}

/// Shows the monitors the inside of a stretch: conditions get the truth that they have there,
/// and rates their mean. Gives what is left of the delay.
fn enter_stretch(
    emitter: &mut Emitter,
    monitors: &Monitors,
    observed: &[Observed],
    delay: Val,
) -> Val {
    let half = emitter.code.multiply(delay, Val::Real(0.5));
    // A mean that is finite adds nothing in no time, and still infinity in endless time.
    let half = emitter.code.min(half, LONGEST_HALF);
    let mut inside = Vec::new();
    for Observed { expr, after, drift } in observed {
        let mut value = emitter.value(*after);
        if let Some(drift) = *drift {
            let drift = emitter.value(drift);
            let (still, rise) =
                (emitter.code.equal(drift, Val::Real(0.0)), emitter.code.multiply(drift, half));
            let mean = emitter.code.add(value, rise);
            value = emitter.code.select(still, value, mean);
        }
        inside.push((*expr, value));
    }
    emitter.facts.write([]);
    inside.into_iter().for_each(|(expr, value)| emitter.remember(Known::Expr(expr), value));
    let mut first = MOMENT;
    if emitter.task.objectives().iter().any(Objective::is_probability) {
        let now = emitter.code.load(Type::Real, emitter.layout.time);
        let clearance = emitter.code.multiply(now, Val::Real(CLEARANCE));
        let clearance = emitter.code.max(clearance, MOMENT);
        first = emitter.code.min(clearance, half);
    }
    if opens_in_time(emitter) {
        // A window that closes at the start misses the inside as well.
        emitter.code.increase(emitter.layout.time, first);
        monitors.close_windows(emitter);
    } else {
        monitors.sojourn(emitter, first);
    }
    monitors.enter_state(emitter);
    emitter.code.subtract(delay, first)
}
