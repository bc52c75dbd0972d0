//! The monitor of an until with any bounds.

use jasmc_network::{Expr, Limit, Scale, Until};

use super::accumulator::{Accumulator, greatest_reading};
use super::{Monitor, Verdict};
use crate::code::Val;
use crate::emitter::Emitter;

/// A bound, with inclusive ends.
struct Window {
    accumulator: Accumulator,
    least: Option<Val>,
    greatest: Option<Val>,
}

pub(super) struct UntilMonitor {
    left: Expr,
    right: Expr,
    windows: Vec<Window>,
    satisfied: Val,
    violated: Val,
    /// Whether its value is the first passage instead of 1.
    tells_when: bool,
}

/// Added to the reading of a first passage, so that 0 is left for a run without one.
const PASSED: f64 = f64::MIN_POSITIVE;

/// A run's first passage is 0 if it violates its until. It satisfies the until with this limit in
/// place of its own if the value is positive and at most this.
pub fn greatest_first_passage(scale: Scale, limit: Limit) -> f64 {
    greatest_reading(scale, limit) + PASSED
}

impl UntilMonitor {
    pub fn new(emitter: &mut Emitter, until: &Until, tells_when: bool) -> Self {
        let window = |bound: &jasmc_network::Bound| {
            let accumulator = Accumulator::new(emitter, bound.scale);
            let lower = bound
                .lower
                .filter(|lower| lower.value > 0.0 || lower.value == 0.0 && lower.exclusive);
            Window {
                least: lower.map(|limit| accumulator.least(limit)),
                greatest: bound.upper.map(|limit| accumulator.greatest(limit)),
                accumulator,
            }
        };
        let (satisfied, violated) =
            (Val::Real((!until.negated).into()), Val::Real(until.negated.into()));
        Self {
            left: until.left,
            right: until.right,
            windows: until.bounds.iter().map(window).collect(),
            satisfied,
            violated,
            tells_when,
        }
    }

    /// The value of a run that satisfies the until in the state that it enters. Without a lower
    /// limit, it can do so nowhere else.
    fn value_now(&self, emitter: &mut Emitter) -> Val {
        let Some(window) = self.windows.first().filter(|_| self.tells_when) else {
            return self.satisfied;
        };
        let mut reading = window.accumulator.reading(emitter);
        if window.accumulator.scale == Scale::Steps {
            reading = emitter.code.real_of(reading);
        }
        emitter.code.add(reading, Val::Real(PASSED))
    }

    /// Whether the lower limits of the chosen windows are reached.
    fn has_opened(&self, emitter: &mut Emitter, chosen: impl Fn(&Window) -> bool) -> Val {
        let mut opened = Val::Int(1);
        for window in self.windows.iter().filter(|window| chosen(window)) {
            if let Some(least) = window.least {
                let reading = window.accumulator.reading(emitter);
                let reached = emitter.code.at_most(least, reading);
                opened = emitter.code.and(opened, reached);
            }
        }
        opened
    }

    /// Decides if the goal holds and all windows are open together before `delay` has passed.
    fn wait_in_goal(&self, emitter: &mut Emitter, verdict: Verdict, delay: Val) {
        if !self.windows.iter().any(|window| window.least.is_some() && window.accumulator.flows()) {
            return;
        }
        emitter.provided(self.right, true, |this| {
            let (mut from, mut to) = (Val::Real(0.0), delay);
            for window in self.windows.iter().filter(|window| window.accumulator.flows()) {
                if let Some(least) = window.least {
                    let opens = window.accumulator.delay_until(this, least, 0.0);
                    from = this.code.max(from, opens);
                }
                if let Some(greatest) = window.greatest {
                    let closes = window.accumulator.delay_until(this, greatest, f64::INFINITY);
                    to = this.code.min(to, closes);
                }
            }
            let (overlap, rest) = (
                this.code.less(from, to),
                self.has_opened(this, |window| !window.accumulator.flows()),
            );
            let met = this.code.and(overlap, rest);
            verdict.give_if(this, met, self.satisfied);
        });
    }
}

impl Monitor for UntilMonitor {
    fn reads_time(&self) -> bool {
        self.windows.iter().any(|window| window.accumulator.flows())
    }

    fn is_linear_in_time(&self) -> bool {
        !self.reads_time()
    }

    fn triggers(&self) -> Option<Vec<(Expr, bool)>> {
        let steady = self.windows.iter().all(|window| !window.accumulator.jumps());
        steady.then(|| vec![(self.right, true), (self.left, false)])
    }

    fn enter(&self, emitter: &mut Emitter, verdict: Verdict) {
        for window in &self.windows {
            // `sojourn` watches an accumulator that only flows, unless its window is closed from the start.
            let watched = !window.accumulator.jumps()
                && matches!(window.greatest, Some(Val::Real(end)) if end >= 0.0);
            if let Some(greatest) = window.greatest.filter(|_| !watched) {
                let reading = window.accumulator.reading(emitter);
                let closed = emitter.code.less(greatest, reading);
                verdict.give_if(emitter, closed, self.violated);
            }
        }
        emitter.provided(self.right, true, |this| {
            let opened = self.has_opened(this, |_| true);
            let value = self.value_now(this);
            verdict.give_if(this, opened, value);
        });
        emitter.provided(self.left, false, |this| verdict.give(this, self.violated));
    }

    fn sojourn(&self, emitter: &mut Emitter, verdict: Verdict, delay: Val) {
        self.wait_in_goal(emitter, verdict, delay);
        for window in self.windows.iter().filter(|window| window.accumulator.flows()) {
            let reading = window.accumulator.sojourn(emitter, delay);
            if let Some(greatest) = window.greatest {
                let closed = emitter.code.less(greatest, reading);
                verdict.give_if(emitter, closed, self.violated);
            }
        }
    }

    fn pass(&self, emitter: &mut Emitter, verdict: Verdict) {
        for window in self.windows.iter().filter(|window| window.accumulator.flows()) {
            let Some(greatest) = window.greatest else { continue };
            let reading = window.accumulator.reading(emitter);
            let closed = emitter.code.less(greatest, reading);
            verdict.give_if(emitter, closed, self.violated);
        }
    }

    fn leave(&self, emitter: &mut Emitter, _: Verdict) {
        self.windows.iter().for_each(|window| window.accumulator.leave(emitter));
    }

    fn stepped(&self, emitter: &mut Emitter, _: Verdict) {
        self.windows.iter().for_each(|window| window.accumulator.stepped(emitter));
    }

    fn deadlock(&self, emitter: &mut Emitter, verdict: Verdict) {
        if emitter.network.model_type.is_timed() {
            self.wait_in_goal(emitter, verdict, Val::Real(f64::INFINITY));
        } else {
            // The path repeats the state, so it gets into every window of steps that is not empty.
            let mut steps =
                self.windows.iter().filter(|window| window.accumulator.scale == Scale::Steps);
            let is_empty = |w: &Window| matches!((w.least, w.greatest), (Some(Val::Int(a)), Some(Val::Int(b))) if a > b);
            if !steps.any(is_empty) {
                emitter.provided(self.right, true, |this| {
                    let opened =
                        self.has_opened(this, |window| window.accumulator.scale != Scale::Steps);
                    verdict.give_if(this, opened, self.satisfied);
                });
            }
        }
        verdict.give(emitter, self.violated);
    }

    fn absorb(&self, emitter: &mut Emitter, verdict: Verdict) {
        emitter.provided(self.right, false, |this| verdict.give(this, self.violated));
    }

    fn idle(&self, emitter: &mut Emitter, verdict: Verdict) {
        let scale = if emitter.network.model_type.is_timed() { Scale::Time } else { Scale::Steps };
        if self.windows.iter().all(|window| window.accumulator.scale == scale) {
            self.deadlock(emitter, verdict);
        }
    }
}
