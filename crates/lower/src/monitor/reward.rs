//! The monitor of a reward: cumulative, instantaneous or in the long run.

use jasmc_network::{Expr, Limit, Objective, Reward, Scale, Stop, Type};

use super::accumulator::Accumulator;
use super::{Monitor, Verdict};
use crate::Unsupported;
use crate::code::Val;
use crate::emitter::Emitter;

const INFINITY: Val = Val::Real(f64::INFINITY);

pub(super) struct RewardMonitor {
    /// What is collected, in the objective's value.
    reward: Reward,
    /// What is read at the stop, instead.
    instantaneous: Option<Expr>,
    goal: Option<Expr>,
    instants: Vec<(Accumulator, f64)>,
    long_run: bool,
    timed: bool,
}

impl RewardMonitor {
    pub fn new(emitter: &mut Emitter, objective: &Objective) -> Result<Self, Unsupported> {
        let (reward, instantaneous, stop) = match objective {
            Objective::Instantaneous(_, Stop::Never) => {
                return Err(Unsupported(
                    "an expected value needs something to accumulate or a point to stop at".into(),
                ));
            }
            Objective::Instantaneous(value, stop) => (Reward::default(), Some(*value), stop),
            Objective::Cumulative(reward, stop) => (*reward, None, stop),
            Objective::LongRun(reward) => (*reward, None, &Stop::Never),
            Objective::Until(_) | Objective::Formula(_) => {
                unreachable!("these have monitors of their own")
            }
        };
        let instants = if let Stop::Instants(instants) = stop { &instants[..] } else { &[] };
        Ok(Self {
            reward,
            instantaneous,
            goal: if let Stop::Reach(goal) = *stop { Some(goal) } else { None },
            instants: instants
                .iter()
                .map(|&(scale, instant)| (Accumulator::new(emitter, scale), instant))
                .collect(),
            long_run: matches!(objective, Objective::LongRun(_)),
            timed: emitter.network.model_type.is_timed(),
        })
    }

    /// Gives the value of a run that stops here.
    fn stop(&self, emitter: &mut Emitter, verdict: Verdict) {
        let value = match self.instantaneous {
            Some(value) => emitter.value(value),
            None => emitter.code.load(Type::Real, verdict.cells.value),
        };
        verdict.give(emitter, value);
    }

    fn collect(emitter: &mut Emitter, verdict: Verdict, reward: Option<Expr>, times: Val) {
        if let Some(reward) = reward {
            let each = emitter.value(reward);
            let amount = emitter.code.multiply(each, times);
            emitter.code.increase(verdict.cells.value, amount);
        }
    }

    /// Stops if an instant comes before `delay` has passed.
    fn stop_within(&self, emitter: &mut Emitter, verdict: Verdict, delay: Val) {
        let mut left = None;
        for (accumulator, instant) in
            self.instants.iter().filter(|(accumulator, _)| accumulator.flows())
        {
            let own = accumulator.delay_until(emitter, Val::Real(*instant), 0.0);
            left = Some(left.map_or(own, |left| emitter.code.min(left, own)));
        }
        let Some(left) = left else { return };
        let comes = emitter.code.less(left, delay);
        emitter.seldom(comes, |this| {
            Self::collect(this, verdict, self.reward.time, left);
            self.stop(this, verdict);
        });
    }
}

impl Monitor for RewardMonitor {
    fn reads_time(&self) -> bool {
        self.reward.time.is_some() || self.long_run && self.timed || !self.is_linear_in_time()
    }

    fn is_linear_in_time(&self) -> bool {
        self.instants.iter().all(|(accumulator, _)| !accumulator.flows())
    }

    fn triggers(&self) -> Option<Vec<(Expr, bool)>> {
        let steady = self.instants.iter().all(|(accumulator, _)| !accumulator.jumps());
        steady.then(|| self.goal.map(|goal| (goal, true)).into_iter().collect())
    }

    fn enter(&self, emitter: &mut Emitter, verdict: Verdict) {
        if let Some(goal) = self.goal {
            emitter.provided(goal, true, |this| self.stop(this, verdict));
        }
        for (accumulator, instant) in self
            .instants
            .iter()
            .filter(|(accumulator, instant)| accumulator.jumps() || *instant <= 0.0)
        {
            let reading = accumulator.reading(emitter);
            let met = emitter
                .code
                .at_most(accumulator.least(Limit { value: *instant, exclusive: false }), reading);
            emitter.seldom(met, |this| self.stop(this, verdict));
        }
    }

    fn sojourn(&self, emitter: &mut Emitter, verdict: Verdict, delay: Val) {
        self.stop_within(emitter, verdict, delay);
        Self::collect(emitter, verdict, self.reward.time, delay);
        for (accumulator, _) in self
            .instants
            .iter()
            .filter(|(accumulator, _)| accumulator.flows() && accumulator.scale != Scale::Time)
        {
            accumulator.sojourn(emitter, delay);
        }
    }

    fn leave(&self, emitter: &mut Emitter, verdict: Verdict) {
        Self::collect(emitter, verdict, self.reward.exit, Val::Real(1.0));
        self.instants.iter().for_each(|(accumulator, _)| accumulator.leave(emitter));
    }

    fn stepped(&self, emitter: &mut Emitter, verdict: Verdict) {
        Self::collect(emitter, verdict, self.reward.step, Val::Real(1.0));
        self.instants.iter().for_each(|(accumulator, _)| accumulator.stepped(emitter));
    }

    fn deadlock(&self, emitter: &mut Emitter, verdict: Verdict) {
        if self.long_run {
            let rate = if self.timed { self.reward.time } else { self.reward.exit };
            let average = rate.map_or(Val::Real(0.0), |rate| emitter.value(rate));
            return verdict.give(emitter, average);
        }
        if self.goal.is_some() {
            return verdict.give(emitter, INFINITY);
        }
        self.stop_within(emitter, verdict, INFINITY);
        if let Some(rate) = self.reward.time {
            let rate = emitter.value(rate);
            let (gains, loses) =
                (emitter.code.less(Val::Real(0.0), rate), emitter.code.less(rate, Val::Real(0.0)));
            verdict.give_if(emitter, gains, INFINITY);
            verdict.give_if(emitter, loses, Val::Real(f64::NEG_INFINITY));
        }
        self.stop(emitter, verdict);
    }

    fn absorb(&self, emitter: &mut Emitter, verdict: Verdict) {
        if self.goal.is_some() {
            verdict.give(emitter, INFINITY);
        } else if self.instantaneous.is_some() {
            self.stop(emitter, verdict);
        }
    }

    fn idle(&self, emitter: &mut Emitter, verdict: Verdict) {
        let Reward { step, exit, .. } = self.reward;
        match &self.instants[..] {
            _ if step.is_some() => {}
            [(until, _)] if self.timed && until.scale == Scale::Time && exit.is_none() => {
                self.deadlock(emitter, verdict);
            }
            [(until, instant)] if !self.timed && until.scale == Scale::Steps => {
                let last = until.least(Limit { value: *instant, exclusive: false });
                let taken = until.reading(emitter);
                let left = emitter.code.subtract(last, taken);
                let left = emitter.code.real_of(left);
                Self::collect(emitter, verdict, exit, left);
                self.stop(emitter, verdict);
            }
            _ => {}
        }
    }
}
