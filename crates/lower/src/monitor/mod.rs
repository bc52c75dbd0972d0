//! Monitors: the code that follows a run and gives each objective its value.
//!
//! A run calls the hooks of [`Monitor`] in the order `enter`, `sojourn`, `leave`, `stepped`, `enter`
//! and so on. All that a monitor remembers is in the state.

mod accumulator;
mod end;
mod formula;
mod reward;
mod until;

use jasmc_network::{Expr, ModelType, Objective, Type, VarId, VariableKind};

use self::formula::FormulaMonitor;
use self::reward::RewardMonitor;
use self::until::UntilMonitor;
pub use self::until::greatest_first_passage;
use crate::code::Val;
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::range::Range;
use crate::{MonitorCells, Pass, Purpose, Status, Unsupported, record};

/// Emits the code for one objective. Each hook runs only while the objective has no value.
pub(crate) trait Monitor {
    /// Emits the functions that the hooks call. Cells allotted here are scratch.
    fn define_functions(&self, _: &mut Emitter) {}

    /// The importance of the state, if the monitor knows it.
    fn score(&self, _: &mut Emitter) -> Option<Val> {
        None
    }

    /// Stays up to each point of `delay` at which the score rises, where the run may return, and
    /// gives the rest. The sojourn must be memoryless.
    fn pass_levels(&self, _: &mut Emitter, _: &Monitors, delay: Val) -> Val {
        delay
    }

    /// Whether it needs the lengths of sojourns.
    fn reads_time(&self) -> bool;

    /// Whether the mean of its value is the same if each sojourn lasts its mean.
    fn is_linear_in_time(&self) -> bool;

    /// The conditions on which `enter` decides, each with the truth that does. `None` if `enter`
    /// must run after every step.
    fn triggers(&self) -> Option<Vec<(Expr, bool)>>;

    /// The run is in a new state, or in its first.
    fn enter(&self, emitter: &mut Emitter, verdict: Verdict);

    /// The run stays in the state for `delay`, before the clock is moved on.
    fn sojourn(&self, emitter: &mut Emitter, verdict: Verdict, delay: Val);

    /// Time has passed without a sojourn. Only a monitor without rewards is told.
    fn pass(&self, _: &mut Emitter, _: Verdict) {}

    /// A transition leaves the state.
    fn leave(&self, emitter: &mut Emitter, verdict: Verdict);

    /// The assignments are done, and transients still have their values.
    fn stepped(&self, emitter: &mut Emitter, verdict: Verdict);

    /// The state has no transition. This must decide.
    fn deadlock(&self, emitter: &mut Emitter, verdict: Verdict);

    /// The only transition of the state leads back to it. This may decide.
    fn absorb(&self, emitter: &mut Emitter, verdict: Verdict);

    /// Between two steps: all transitions lead back to the state, and in a model with time they
    /// take some. This may decide, by skipping to a bound.
    fn idle(&self, _: &mut Emitter, _: Verdict) {}
}

/// How a hook gives its objective a value.
#[derive(Clone, Copy)]
pub(crate) struct Verdict {
    pub cells: MonitorCells,
    /// Where the run goes on for other objectives, if there are any.
    resume: Option<jasmc_bytecode::BlockId>,
}

impl Verdict {
    /// Ends the hook with a real as the value.
    pub fn give(self, emitter: &mut Emitter, value: Val) {
        emitter.code.store(self.cells.value, value);
        emitter.code.store(self.cells.decided, Val::Int(1));
        let Some(resume) = self.resume else { return emitter.exit(Status::Decided) };
        let left = emitter.code.increase(emitter.layout.undecided, Val::Int(-1));
        emitter.code.jump_if(left, resume);
        emitter.exit(Status::Decided);
    }

    pub fn give_if(self, emitter: &mut Emitter, condition: Val, value: Val) {
        emitter.seldom(condition, |this| self.give(this, value));
    }
}

/// The monitors of all objectives, in their order.
pub(crate) struct Monitors(Vec<Box<dyn Monitor>>);

impl Monitors {
    /// Makes the monitors, and allots their part of the state.
    pub fn new(emitter: &mut Emitter) -> Result<Monitors, Unsupported> {
        let mut monitors: Vec<Box<dyn Monitor>> = Vec::new();
        for objective in emitter.task.objectives() {
            let [decided, value] = emitter.several();
            emitter.layout.monitors.push(MonitorCells { decided, value });
            monitors.push(match objective {
                Objective::Until(until) => {
                    let tells_when = emitter.task.first_passages.contains(&monitors.len());
                    Box::new(UntilMonitor::new(emitter, until, tells_when))
                }
                Objective::Formula(formula) => Box::new(FormulaMonitor::new(emitter, formula)?),
                reward => Box::new(RewardMonitor::new(emitter, reward)?),
            });
        }
        if let Purpose::Enumerate { state_values, step_values } = &emitter.task.purpose {
            emitter.layout.state_values = emitter.cells(state_values.len());
            emitter.layout.step_values = emitter.cells(step_values.len());
        }
        emitter.layout.keeps_time = monitors.iter().any(|monitor| monitor.reads_time());
        Ok(Monitors(monitors))
    }

    pub fn define_functions(&self, emitter: &mut Emitter) {
        self.0.iter().for_each(|monitor| monitor.define_functions(emitter));
    }

    /// The score of the first objective, or else the task's importance.
    pub fn importance(&self, emitter: &mut Emitter) -> Option<Val> {
        let score = self.0.first().and_then(|first| first.score(emitter));
        let importance = score.or_else(|| Some(emitter.value(emitter.task.importance?)))?;
        let Some(penalty) = emitter.task.time_penalty else { return Some(importance) };
        let elapsed = match emitter.layout.keeps_time {
            true => emitter.code.load(Type::Real, emitter.layout.time),
            false => emitter.code.load(Type::Int, emitter.layout.steps),
        };
        let code = &mut emitter.code;
        let elapsed = code.real_of(elapsed);
        let loss = code.multiply(elapsed, Val::Real(penalty));
        let loss = code.min(loss, Val::Real(1e18));
        let loss = code.int_of(loss);
        Some(code.subtract(importance, loss))
    }

    /// Stores the importance of the state, and returns if it has crossed a threshold.
    pub fn check_importance(&self, emitter: &mut Emitter) {
        let Some(importance) = self.importance(emitter) else { return };
        emitter.code.store(emitter.layout.importance, importance);
        let ceiling = emitter.code.load(Type::Int, emitter.layout.ceiling);
        let floor = emitter.code.load(Type::Int, emitter.layout.floor);
        let (up, down) =
            (emitter.code.at_most(ceiling, importance), emitter.code.less(importance, floor));
        let crossed = emitter.code.or(up, down);
        emitter.when(crossed, |this| this.exit(Status::Threshold));
    }

    /// Runs a hook of each monitor whose objective has no value yet.
    pub fn watch(&self, emitter: &mut Emitter, hook: impl Fn(&dyn Monitor, &mut Emitter, Verdict)) {
        let (monitors, edge) = (&self.0, emitter.edge.take());
        for (index, monitor) in monitors.iter().enumerate() {
            let cells = emitter.layout.monitors[index];
            let resume = (monitors.len() > 1).then(|| emitter.code.block());
            if let Some(resume) = resume {
                let decided = emitter.code.load(Type::Int, cells.decided);
                emitter.code.jump_if(decided, resume);
            }
            emitter.scoped(|this| hook(monitor.as_ref(), this, Verdict { cells, resume }));
            if let Some(resume) = resume {
                emitter.code.jump(resume);
                emitter.code.at(resume);
            }
        }
        emitter.edge = edge;
    }

    pub fn begin_run(&self, emitter: &mut Emitter) {
        emitter.code.store(emitter.layout.undecided, Val::Int(self.0.len() as i64));
    }

    pub fn enter_state(&self, emitter: &mut Emitter) {
        for check in &emitter.network.state_checks {
            emitter.provided(check.violated, true, |this| {
                this.fault(Cause::Other(check.cause.clone()), None)
            });
        }
        if let Purpose::Enumerate { state_values, .. } = &emitter.task.purpose {
            report(emitter, state_values, emitter.layout.state_values.first);
        }
        self.watch(emitter, |monitor, this, verdict| monitor.enter(this, verdict));
    }

    /// The size of the checks that a state needs after writes to these variables, which are in
    /// ascending order, or `None` if it needs none.
    pub fn entry_cost(&self, emitter: &Emitter, written: &[VarId]) -> Option<u32> {
        let mut conditions: Vec<_> =
            emitter.network.state_checks.iter().map(|check| (check.violated, true)).collect();
        let mut needed = !emitter.passes.has(Pass::LazyGoal);
        for monitor in self.0.iter() {
            let triggers = monitor.triggers();
            needed |= triggers.is_none();
            conditions.extend(triggers.into_iter().flatten());
        }
        let affected = |expr: Expr| {
            emitter.network.reads(expr).iter().any(|id| written.binary_search(id).is_ok())
        };
        let open = conditions
            .into_iter()
            .filter(|&(condition, truth)| !emitter.range(condition).is(f64::from(!truth)));
        let open: Vec<Expr> =
            open.map(|(condition, _)| condition).chain(emitter.task.importance).collect();
        let sizes = open.iter().map(|&expr| emitter.network.expressions.tree_size(expr));
        let cost =
            sizes.fold(if needed { 16 * self.0.len() as u32 } else { 0 }, u32::saturating_add);
        (needed || open.into_iter().any(affected)).then_some(cost)
    }

    /// An exponential sojourn with the given positive rate, if any objective can tell.
    pub fn sojourn_at(&self, emitter: &mut Emitter, rate: Val) {
        if emitter.layout.keeps_time || emitter.layout.record.is_some() {
            let mean = !emitter.layout.keeps_time
                || emitter.task.mean_sojourns
                    && self.0.iter().all(|monitor| monitor.is_linear_in_time());
            let unit =
                if mean { record::undrawn_sojourn(emitter) } else { emitter.code.exponential() };
            let delay = match rate {
                Val::Real(rate) if rate.recip().is_normal() => {
                    emitter.code.multiply(unit, Val::Real(rate.recip()))
                }
                _ => emitter.code.divide(unit, rate),
            };
            // A CTMDP has picked its transition by now, and cannot return.
            let delay = match self.0.first() {
                Some(first) if emitter.network.model_type != ModelType::Ctmdp => {
                    first.pass_levels(emitter, self, delay)
                }
                _ => delay,
            };
            self.sojourn(emitter, delay);
        }
    }

    /// Lets time pass in the state.
    pub fn sojourn(&self, emitter: &mut Emitter, delay: Val) {
        record::sojourn(emitter, delay);
        self.watch(emitter, |monitor, this, verdict| monitor.sojourn(this, verdict, delay));
        emitter.code.increase(emitter.layout.time, delay);
    }

    /// Lets the monitors notice bounds that have passed unseen.
    pub fn close_windows(&self, emitter: &mut Emitter) {
        self.watch(emitter, |monitor, this, verdict| monitor.pass(this, verdict));
    }

    pub fn leave_state(&self, emitter: &mut Emitter) {
        self.watch(emitter, |monitor, this, verdict| monitor.leave(this, verdict));
    }

    /// Counts the transition, collects its rewards, and puts the transients among `written` to rest.
    pub fn complete_step(&self, emitter: &mut Emitter, written: &[VarId]) {
        emitter.code.increase(emitter.layout.steps, Val::Int(1));
        if let Purpose::Enumerate { step_values, .. } = &emitter.task.purpose {
            report(emitter, step_values, emitter.layout.step_values.first);
        }
        self.watch(emitter, |monitor, this, verdict| monitor.stepped(this, verdict));
        let variables = written.iter().map(|&id| (id, &emitter.network.variables[id.index()]));
        let transients = variables.filter(|(_, variable)| variable.kind == VariableKind::Transient);
        let resting: Vec<_> =
            transients.filter_map(|(id, variable)| Some((id, variable.initial?))).collect();
        for &(id, initial) in &resting {
            emitter.code.store(id.0, initial.into());
        }
        if !resting.is_empty() {
            emitter
                .facts
                .write(resting.into_iter().map(|(id, initial)| (id, Range::point(initial))));
        }
    }

    /// Ends the run in a state without transitions.
    pub fn deadlock(&self, emitter: &mut Emitter) {
        if emitter.network.model_type.is_clocked() {
            // The clocked loop asks for a step without a transition only if it cannot wait.
            return self.timelock(emitter);
        }
        record::endless_sojourn(emitter);
        self.watch(emitter, |monitor, this, verdict| monitor.deadlock(this, verdict));
        emitter.exit(Status::Decided);
    }

    /// See [`crate::Lowered::idle`].
    pub fn idle(&self, emitter: &mut Emitter) {
        self.watch(emitter, |monitor, this, verdict| monitor.idle(this, verdict));
    }

    pub fn absorb(&self, emitter: &mut Emitter) {
        if !emitter.network.model_type.is_clocked() {
            self.watch(emitter, |monitor, this, verdict| monitor.absorb(this, verdict));
        }
    }
}

fn report(emitter: &mut Emitter, values: &[Expr], first: u32) {
    for (cell, &expr) in (first..).zip(values) {
        let value = emitter.value(expr);
        emitter.code.store(cell, value);
    }
}
