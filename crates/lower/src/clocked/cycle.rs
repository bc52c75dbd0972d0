//! The clocked loop: wait, or call the ordinary step for one transition.

use std::rc::Rc;

use jasmc_bytecode::{BlockId, FunctionId, IntOp};
use jasmc_network::{Expr, Node, Type};

use super::dynamics::Dynamics;
use super::flow::{self, NEVER};
use super::slope::no_slope;
use crate::choice::Choices;
use crate::code::{Span, Val};
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::monitor::Monitors;
use crate::{Delays, Resolution, Status, choice};

/// After this many steps in no time a sampled scheduler waits wherever it can.
const PATIENCE: i64 = 1 << 8;

/// The steps in no time after which a run counts as Zeno: in a search, and otherwise.
const MAX_INSTANT_STEPS: [i64; 2] = [1 << 14, 10_000_000];

/// The waits between two steps, for each watched bound, after which a run counts as endless.
const MAX_WAITS: i64 = 1 << 10;

/// A slope is the least of its range, the greatest, the middle, or the nearest to 0.
const SLOPES: i64 = 4;

/// Where waiting leads.
const TIMELOCK: Val = Val::Int(0);
const TRANSITION: Val = Val::Int(1);
const FOR_EVER: Val = Val::Int(2);
/// For ever, while a transition stays enabled.
const EVER_ENABLED: Val = Val::Int(3);

/// The dynamics of a clocked model, with its cells.
pub(crate) struct Clocks {
    dynamics: Dynamics,
    /// In the state: the steps since time last passed.
    instant_steps: u32,
    /// In the state: the slopes that were picked, one for each flow if any has a range.
    slopes: Span,
    /// The function that stores in `outlook` where waiting leads.
    look_ahead: FunctionId,
    outlook: u32,
}

/// The loop around the step, with the jobs that it calls on.
pub(crate) struct ClockedLoop<'c> {
    pub clocks: &'c Clocks,
    pub choices: Choices,
    pub monitors: &'c Monitors,
}

/// The counters of the loop. Each starts at 0 after a step.
struct Counters {
    waits: Val,
    /// The chances of a transition that were let pass.
    declined: Val,
    /// The picks of slopes that ended in a timelock at once.
    retries: Val,
}

impl Clocks {
    /// Allots the part of the state.
    pub fn install(emitter: &mut Emitter, dynamics: Dynamics) -> Rc<Self> {
        let [instant_steps, outlook] = emitter.several();
        emitter.layout.instant_steps = Some(instant_steps);
        let slopes = emitter.cells(if dynamics.has_ranges() { dynamics.flows.len() } else { 0 });
        let look_ahead = emitter.declare();
        let clocks = Rc::new(Self { dynamics, instant_steps, slopes, look_ahead, outlook });
        let own = Rc::clone(&clocks);
        emitter.clock_reader = Some(Rc::new(move |this, expr| own.value(this, expr)));
        clocks
    }

    /// The value of a slope that was picked, or of what is left of `deadlock`.
    fn value(&self, emitter: &mut Emitter, expr: Expr) -> Val {
        if let Node::Derivative(id) = *emitter.network.expressions.node(expr) {
            let position = self.dynamics.flows.partition_point(|flow| flow.variable < id);
            return emitter.code.load(Type::Real, self.slopes.at(position));
        }
        let outlook = self.outlook(emitter);
        emitter.code.differ(outlook, TRANSITION)
    }

    fn outlook(&self, emitter: &mut Emitter) -> Val {
        emitter.invoke(self.look_ahead);
        emitter.code.load(Type::Int, self.outlook)
    }

    /// Follows the critical points up to the first later chance of a transition, and then puts
    /// the variables back.
    fn emit_look_ahead(&self, emitter: &mut Emitter) {
        let dynamics = &self.dynamics;
        let saved = emitter.cells(dynamics.flows.len());
        for (position, flow) in dynamics.flows.iter().enumerate() {
            let value = emitter.code.load(Type::Real, flow.variable.0);
            emitter.code.store(saved.at(position), value);
        }
        let done = emitter.code.block();
        let conclude = |this: &mut Emitter, condition: Val, outlook: Val| {
            this.code.store(self.outlook, outlook);
            this.code.jump_if(condition, done);
        };
        let points = Val::Int(4 * (1 + dynamics.watches.len() as i64));
        emitter.for_each(Val::Int(0), points, |this, point| {
            let passes = this.holds(dynamics.passes);
            let stops = this.code.not(passes);
            conclude(this, stops, TIMELOCK);
            let stretch = flow::next_stretch(this, dynamics);
            let endless = this.code.equal(stretch.length, NEVER);
            let mut open = this.holds(dynamics.enabled[1]);
            if dynamics.closes {
                let clearance = flow::clearance(this, dynamics, stretch.length);
                let room = flow::has_room(this, stretch.length, clearance);
                let further = this.code.differ(point, Val::Int(0));
                let reachable = this.code.or(room, further);
                open = this.code.and(open, reachable);
            }
            // A run in the last stretch has no later point to stop at.
            let here = this.holds(dynamics.enabled[0]);
            let last = this.code.and(endless, here);
            let lasts = this.code.and(last, open);
            conclude(this, lasts, EVER_ENABLED);
            conclude(this, last, FOR_EVER);
            conclude(this, open, TRANSITION);
            conclude(this, endless, FOR_EVER);
            flow::flow(this, dynamics, &stretch, stretch.length);
            let enabled = this.holds(dynamics.enabled[0]);
            conclude(this, enabled, TRANSITION);
        });
        conclude(emitter, Val::Int(1), TIMELOCK);
        emitter.code.jump(done);
        emitter.code.at(done);
        for (position, flow) in dynamics.flows.iter().enumerate() {
            let value = emitter.code.load(Type::Real, saved.at(position));
            emitter.code.store(flow.variable.0, value);
        }
    }
}

impl ClockedLoop<'_> {
    /// Emits *advance*. `step` is that of the model without time, and `refresh` brings the
    /// weights that it keeps up to date.
    pub fn emit(
        &self,
        emitter: &mut Emitter,
        step: FunctionId,
        refresh: Option<FunctionId>,
    ) -> FunctionId {
        emitter.layout.keeps_time = true;
        emitter.define(self.clocks.look_ahead, "look ahead".into(), |this| {
            self.clocks.emit_look_ahead(this)
        });
        emitter.function("advance in time".into(), |this| {
            // With no allowance, `step` returns after one transition.
            let limit = this.code.load(Type::Int, this.layout.limit);
            this.code.store(this.layout.limit, Val::Int(0));
            let [waits, declined, retries] = [(); 3].map(|()| this.code.variable(Type::Int));
            let counters = Counters { waits, declined, retries };
            let [fresh, top, act] = [(); 3].map(|()| this.code.block());
            this.code.jump(fresh);
            this.code.at(fresh);
            [waits, declined, retries].into_iter().for_each(|c| this.code.set(c, Val::Int(0)));
            this.scoped(|this| flow::rejoin(this, &self.clocks.dynamics));
            this.code.jump(top);
            this.code.at(top);
            this.scoped(|this| self.wait_or_act(this, &counters, top, act));

            this.code.at(act);
            if let Some(refresh) = refresh {
                let rejoins = self.clocks.dynamics.watches.iter().any(|watch| watch.coupled);
                let moved = if rejoins { Val::Int(1) } else { this.code.get(waits) };
                this.when(moved, |this| this.invoke(refresh));
            }
            self.count_instant_step(this);
            this.invoke(step);
            let steps = this.code.load(Type::Int, this.layout.steps);
            let more = this.code.less(steps, limit);
            this.code.jump_if(more, fresh);
            this.exit(Status::Paused);
        })
    }

    fn count_instant_step(&self, emitter: &mut Emitter) {
        let most = MAX_INSTANT_STEPS[usize::from(emitter.task.timing.forfeit.is_none())];
        let count = emitter.code.increase(self.clocks.instant_steps, Val::Int(1));
        let endless = emitter.code.less(Val::Int(most), count);
        emitter.seldom(endless, |this| {
            self.monitors.zeno(
                this,
                format!("a run takes {most} steps while no time passes (Zeno behaviour)"),
            );
        });
    }

    /// Ends the block with a jump to `act`, or to `top` once something has changed.
    fn wait_or_act(&self, emitter: &mut Emitter, counters: &Counters, top: BlockId, act: BlockId) {
        let dynamics = &self.clocks.dynamics;
        self.pick_slopes(emitter, counters);
        // Whether time can pass may depend on the slope, so that is a choice even where it cannot.
        for flow in &dynamics.flows {
            let Some(range) = flow.range else { continue };
            let [low, high] = range.map(|end| emitter.value(end));
            let (open, free) = (emitter.code.less(low, high), emitter.holds(flow.free));
            let given = emitter.code.not(free);
            let open = emitter.code.and(open, given);
            choice::refuse_choice(emitter, open, "a slope");
        }
        let passes = emitter.holds(dynamics.passes);
        let urgent = emitter.code.not(passes);
        emitter.when(urgent, |this| {
            if dynamics.has_ranges() {
                let (enabled, retries) =
                    (this.holds(dynamics.enabled[0]), bump(this, counters.retries));
                let (stuck, more) =
                    (this.code.not(enabled), this.code.less(retries, Val::Int(SLOPES)));
                let again = this.code.and(stuck, more);
                this.code.jump_if(again, top);
            }
            this.code.jump(act);
        });
        for flow in &dynamics.flows {
            let free = emitter.holds(flow.free);
            emitter.fault_if(free, Cause::Other(no_slope(emitter.network, flow.variable)), None);
        }
        let enabled = emitter.holds(dynamics.enabled[0]);
        emitter.when(enabled, |this| {
            let waits = self.prefers_to_wait(this, counters);
            let acts = this.code.not(waits);
            this.code.jump_if(acts, act);
            bump(this, counters.declined);
        });
        flow::wait(emitter, self.monitors, dynamics);
        emitter.code.store(self.clocks.instant_steps, Val::Int(0));
        emitter.code.set(counters.retries, Val::Int(0));
        let waits = bump(emitter, counters.waits);
        let most = MAX_WAITS * (1 + dynamics.watches.len() as i64);
        let endless = emitter.code.less(Val::Int(most), waits);
        emitter.seldom(endless, |this| {
            self.monitors
                .zeno(this, format!("a run waits {most} times without taking a transition"));
        });
        emitter.code.jump(top);
    }

    /// Whether to wait, where a transition is enabled too. Nobody waits for a timelock.
    fn prefers_to_wait(&self, emitter: &mut Emitter, counters: &Counters) -> Val {
        let timing = emitter.task.timing;
        match (timing.delays, emitter.task.resolution) {
            (Delays::Asap, _) => Val::Int(0),
            (Delays::Alap, _) => {
                let outlook = self.clocks.outlook(emitter);
                let [later, always] =
                    [TRANSITION, EVER_ENABLED].map(|it| emitter.code.equal(outlook, it));
                emitter.code.or(later, always)
            }
            (Delays::Chosen, Resolution::Uniform) => {
                let outlook = self.clocks.outlook(emitter);
                let open = emitter.code.differ(outlook, TIMELOCK);
                choice::refuse_choice(emitter, open, "between a transition and a delay");
                let later = emitter.code.equal(outlook, TRANSITION);
                emitter.value_when(later, Val::Int(0), |this| {
                    let bits = this.code.random();
                    this.code.less(bits, Val::Int(0))
                })
            }
            (Delays::Chosen, resolution) => {
                let declined = emitter.code.get(counters.declined);
                let bits = self.choices.bits_for(emitter, declined);
                let wish = match resolution {
                    Resolution::Hashed => hashed_wish(emitter, bits),
                    _ => weighted_wish(emitter, bits),
                };
                let steps = emitter.code.load(Type::Int, self.clocks.instant_steps);
                let overdue = emitter.code.less(Val::Int(PATIENCE), steps);
                let wish = emitter.code.or(wish, overdue);
                emitter.value_when(wish, Val::Int(0), |this| {
                    let outlook = self.clocks.outlook(this);
                    this.code.differ(outlook, TIMELOCK)
                })
            }
        }
    }

    fn pick_slopes(&self, emitter: &mut Emitter, counters: &Counters) {
        for (position, flow) in self.clocks.dynamics.flows.iter().enumerate() {
            let Some(range) = flow.range else { continue };
            let [low, high] = range.map(|end| emitter.value(end));
            let flattest = emitter.code.max(low, Val::Real(0.0));
            let flattest = emitter.code.min(flattest, high);
            let no_low = emitter.code.equal(low, Val::Real(f64::MIN));
            let no_high = emitter.code.equal(high, Val::Real(f64::MAX));
            let (low, high) =
                (emitter.code.select(no_low, high, low), emitter.code.select(no_high, low, high));
            let [a, b] = [low, high].map(|end| emitter.code.multiply(end, Val::Real(0.5)));
            let middle = emitter.code.add(a, b);
            let bits = self.choices.bits_for(emitter, Val::Int(-1 - position as i64));
            let pick = emitter.code.int(IntOp::MultiplyHigh, bits, Val::Int(SLOPES));
            let retries = emitter.code.get(counters.retries);
            let pick = emitter.code.add(pick, retries);
            let pick = emitter.code.int(IntOp::Modulo, pick, Val::Int(SLOPES));
            let greatest = emitter.code.equal(pick, Val::Int(1));
            let is_middle = emitter.code.equal(pick, Val::Int(2));
            let other = emitter.code.select(is_middle, middle, flattest);
            let other = emitter.code.select(greatest, high, other);
            let slope = emitter.code.select(pick, other, low);
            emitter.code.store(self.clocks.slopes.at(position), slope);
        }
    }
}

/// Whether a hashed scheduler would like to wait. A quarter of them never do, a quarter always do,
/// and the others go by what they see.
fn hashed_wish(emitter: &mut Emitter, bits: Val) -> Val {
    let code = &mut emitter.code;
    let (coin, salt) =
        (code.less(bits, Val::Int(0)), code.load(Type::Int, emitter.layout.keys.at(0)));
    let high = code.int(IntOp::ShiftRight, salt, Val::Int(32));
    let [first, second] = [1, 2].map(|bit| code.int(IntOp::And, high, Val::Int(bit)));
    let fixed = code.differ(first, Val::Int(0));
    let always = code.differ(second, Val::Int(0));
    code.select(fixed, always, coin)
}

/// Whether a weighted scheduler would like to wait. The odds are the product of the preferences for
/// waiting of the edges whose guards hold.
fn weighted_wish(emitter: &mut Emitter, bits: Val) -> Val {
    let (count, mut odds) = (emitter.commands.edge_count(), Val::Real(1.0));
    for edge in 0..count {
        let enabled = emitter.holds(emitter.edge(edge).guard);
        let own = emitter.code.load(Type::Real, emitter.layout.preferences.at(count + edge));
        let factor = emitter.code.select(enabled, own, Val::Real(1.0));
        odds = emitter.code.multiply(odds, factor);
    }
    let (total, point) = (emitter.code.add(odds, Val::Real(1.0)), emitter.code.fraction(bits));
    let acting = emitter.code.divide(Val::Real(1.0), total);
    emitter.code.at_most(acting, point)
}

/// Adds 1 to a counter, and gives the sum.
fn bump(emitter: &mut Emitter, counter: Val) -> Val {
    let old = emitter.code.get(counter);
    let new = emitter.code.add(old, Val::Int(1));
    emitter.code.set(counter, new);
    new
}
