//! How far a run has come on a scale: in steps, in time or in reward.

use jasmc_network::{Expr, Limit, Scale, Type};

use crate::code::Val;
use crate::emitter::Emitter;
use crate::fault::Cause;

/// The relative error that sums of rewards and delays are allowed, so that three times 0.1 is
/// within a bound of 0.3.
const ROUNDING: f64 = 1e-10;

/// A reading that never falls.
pub(super) struct Accumulator {
    pub scale: Scale,
    cell: u32,
}

impl Accumulator {
    pub fn new(emitter: &mut Emitter, scale: Scale) -> Self {
        let cell = match scale {
            Scale::Steps => emitter.layout.steps,
            Scale::Time => emitter.layout.time,
            Scale::Reward(_) => {
                let cell = emitter.cell();
                emitter.layout.bound_reward.get_or_insert(cell);
                cell
            }
        };
        Self { scale, cell }
    }

    /// Whether it rises while time passes.
    pub fn flows(&self) -> bool {
        matches!(
            self.scale,
            Scale::Time | Scale::Reward(jasmc_network::Reward { time: Some(_), .. })
        )
    }

    /// Whether a transition can raise it.
    pub fn jumps(&self) -> bool {
        match self.scale {
            Scale::Steps => true,
            Scale::Time => false,
            Scale::Reward(reward) => reward.step.is_some() || reward.exit.is_some(),
        }
    }

    pub fn reading(&self, emitter: &mut Emitter) -> Val {
        emitter
            .code
            .load(if self.scale == Scale::Steps { Type::Int } else { Type::Real }, self.cell)
    }

    /// The least reading within a lower limit.
    pub fn least(&self, limit: Limit) -> Val {
        match self.scale {
            Scale::Steps => Val::Int(if limit.exclusive {
                limit.value.floor() + 1.0
            } else {
                limit.value.ceil()
            } as i64),
            _ => Val::Real(nudge(limit.value, limit.exclusive)),
        }
    }

    /// The greatest reading within an upper limit.
    pub fn greatest(&self, limit: Limit) -> Val {
        let greatest = greatest_reading(self.scale, limit);
        if self.scale == Scale::Steps { Val::Int(greatest as i64) } else { Val::Real(greatest) }
    }

    /// The rise for each unit of time in the state.
    pub fn slope(&self, emitter: &mut Emitter) -> Val {
        match self.scale {
            Scale::Steps => Val::Real(0.0),
            Scale::Time => Val::Real(1.0),
            Scale::Reward(reward) => {
                reward.time.map_or(Val::Real(0.0), |rate| amount(emitter, rate))
            }
        }
    }

    /// The delay after which an accumulator that flows reads `target`: infinite, with the sign of the
    /// difference, if it stands still. A reading equal to `target` gives `at_target`.
    pub fn delay_until(&self, emitter: &mut Emitter, target: Val, at_target: f64) -> Val {
        let (reading, slope) = (self.reading(emitter), self.slope(emitter));
        let gap = emitter.code.subtract(target, reading);
        let delay = emitter.code.divide(gap, slope);
        if slope.is(1) {
            return delay;
        }
        let undefined = emitter.code.differ(delay, delay);
        emitter.code.select(undefined, Val::Real(at_target), delay)
    }

    /// Follows a sojourn, and gives the reading after it.
    pub fn sojourn(&self, emitter: &mut Emitter, delay: Val) -> Val {
        let slope = self.slope(emitter);
        let rise = emitter.code.multiply(slope, delay);
        if self.scale != Scale::Time {
            return emitter.code.increase(self.cell, rise);
        }
        let reading = self.reading(emitter);
        emitter.code.add(reading, rise)
    }

    pub fn leave(&self, emitter: &mut Emitter) {
        if let Scale::Reward(reward) = self.scale {
            self.collect(emitter, reward.exit);
        }
    }

    pub fn stepped(&self, emitter: &mut Emitter) {
        if let Scale::Reward(reward) = self.scale {
            self.collect(emitter, reward.step);
        }
    }

    fn collect(&self, emitter: &mut Emitter, reward: Option<Expr>) {
        if let Some(reward) = reward {
            let amount = amount(emitter, reward);
            emitter.code.increase(self.cell, amount);
        }
    }
}

/// A value just above or just below.
fn nudge(value: f64, up: bool) -> f64 {
    let margin = (value.abs() * ROUNDING).max(f64::MIN_POSITIVE);
    if up { value + margin } else { value - margin }
}

/// The value of a reward that must not be negative.
fn amount(emitter: &mut Emitter, reward: Expr) -> Val {
    let value = emitter.value(reward);
    if emitter.range(reward).low < 0.0 {
        let negative = emitter.code.less(value, Val::Real(0.0));
        emitter.fault_if(negative, Cause::NegativeBoundReward(reward), Some(value));
    }
    value
}

/// The greatest reading within an upper limit.
pub fn greatest_reading(scale: Scale, limit: Limit) -> f64 {
    match scale {
        Scale::Steps if limit.exclusive => limit.value.ceil() - 1.0,
        Scale::Steps => limit.value.floor(),
        _ => nudge(limit.value, !limit.exclusive),
    }
}
