//! The ways in which a run of a clocked model ends by itself.

use jasmc_network::{Objective, Optimum, Stop, Type};

use super::Monitors;
use crate::code::Val;
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::{Status, record};

impl Monitors {
    /// Time passes for ever, and nothing else happens.
    pub fn rest_for_ever(&self, emitter: &mut Emitter) {
        record::endless_sojourn(emitter);
        self.watch(emitter, |monitor, this, verdict| monitor.deadlock(this, verdict));
        emitter.exit(Status::Decided);
    }

    /// Time cannot pass and no transition is enabled, so the path ends here.
    pub fn timelock(&self, emitter: &mut Emitter) {
        if emitter.task.timing.refuse_timelocks {
            return emitter.fault(Cause::Timelock, None);
        }
        self.stop_time(emitter);
    }

    /// The run goes on for ever in the way that `cause` describes, and time does not.
    pub fn zeno(&self, emitter: &mut Emitter, cause: String) {
        match emitter.task.timing.forfeit {
            Some(_) => self.stop_time(emitter),
            None => emitter.fault(Cause::Other(cause), None),
        }
    }

    fn stop_time(&self, emitter: &mut Emitter) {
        record::time_stopped(emitter);
        self.watch(emitter, |monitor, this, verdict| {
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
        emitter.exit(Status::Decided);
    }
}
