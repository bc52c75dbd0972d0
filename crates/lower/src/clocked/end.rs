//! The ways in which a run of a clocked model ends by itself.

use jasmc_network::{Objective, Optimum, Stop, Type};

use crate::Status;
use crate::code::Val;
use crate::fault::Cause;
use crate::lowering::Lowering;

impl Lowering<'_> {
    /// Time passes for ever, and nothing else happens.
    pub(super) fn rest_for_ever(&mut self) {
        self.record_endless_stay();
        self.watch(|monitor, this, verdict| monitor.deadlock(this, verdict));
        self.exit(Status::Decided);
    }

    /// Time cannot pass and no transition is enabled, so the path ends here.
    pub fn timelock(&mut self) {
        if self.task.timing.refuse_timelocks {
            return self.fault(Cause::Timelock, None);
        }
        self.stop_time();
    }

    /// The run goes on for ever in the way that `cause` describes, and time does not.
    pub(super) fn zeno(&mut self, cause: String) {
        match self.task.timing.forfeit {
            Some(_) => self.stop_time(),
            None => self.fault(Cause::Other(cause), None),
        }
    }

    fn stop_time(&mut self) {
        self.record_time_stopped();
        self.watch(|monitor, this, verdict| {
            let own = this.layout.monitors.iter().position(|m| m.value == verdict.cells.value);
            let objective = &this.task.objectives()[own.expect("each objective has its cells")];
            let value = match (objective, this.task.timing.forfeit) {
                (Objective::LongRun(_), Some(Optimum::Max)) => Val::Real(f64::NEG_INFINITY),
                (Objective::LongRun(_), Some(Optimum::Min)) => Val::Real(f64::INFINITY),
                (Objective::LongRun(_), None) => {
                    let cause = "time stops, so there is no long-run average";
                    return this.fault(Cause::Other(cause.into()), None);
                }
                (Objective::Until(_) | Objective::Formula(_), Some(optimum)) => {
                    Val::Real((optimum == Optimum::Min).into())
                }
                (Objective::Until(until), None) => Val::Real(until.negated.into()),
                (Objective::Formula(_), None) => return monitor.deadlock(this, verdict),
                (_, Some(Optimum::Min))
                | (
                    Objective::Cumulative(_, Stop::Reach(_))
                    | Objective::Instantaneous(_, Stop::Reach(_)),
                    None,
                ) => Val::Real(f64::INFINITY),
                (Objective::Cumulative(..), _) => this.code.load(Type::Real, verdict.cells.value),
                (Objective::Instantaneous(value, _), _) => this.value(*value),
            };
            verdict.give(this, value);
        });
        self.exit(Status::Decided);
    }

    /// Faults if `open` holds and the task leaves no choice to chance.
    pub fn refuse_choice(&mut self, open: Val, between: &str) {
        let refused = self.task.timing.refuse_choices && self.clocks.is_some();
        if refused && self.task.resolution == crate::Resolution::Uniform {
            self.fault_if(open, Cause::Choice(between.into()), None);
        }
    }
}
