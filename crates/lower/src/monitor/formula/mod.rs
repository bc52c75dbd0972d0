//! The monitor of a nested temporal formula.
//!
//! The formula is a Boolean combination of goals ([`goal`]). In the step, a goal only compares its
//! atoms with their last values, and the clock with a deadline. If either has news, a function
//! evaluates the goal on the changes that it remembers ([`tracker`], [`rows`]), in a logic with a
//! third value for "not known yet".

mod goal;
mod outlook;
mod rows;
mod score;
mod tracker;

use jasmc_bytecode::FunctionId;
use jasmc_network::{Expr, ModelType, PathFormula, Type};

use self::goal::Root;
use self::rows::variable;
use self::score::Distance;
use self::tracker::{Sequel, Tracker};
use super::{Monitor, Monitors, Verdict};
use crate::Unsupported;
use crate::code::{Code, Val};
use crate::emitter::Emitter;
use crate::outlook::{FAILS, HOLDS};

pub(super) struct FormulaMonitor {
    root: Root,
    /// Each with the function that updates it.
    goals: Vec<(Tracker, FunctionId)>,
    /// The function that gives the outcome of the root.
    conclude: FunctionId,
    /// For splitting, with the function that stores the score as the importance.
    score: Option<(Distance, FunctionId)>,
}

impl FormulaMonitor {
    pub fn new(emitter: &mut Emitter, formula: &PathFormula) -> Result<Self, Unsupported> {
        let mut goals = Vec::new();
        let root = goal::split(emitter.network, formula, 0, &mut goals)?;
        let goals = goals.into_iter().map(|goal| (Tracker::new(emitter, goal), emitter.declare()));
        let goals: Vec<_> = goals.collect();
        let trackers: Vec<_> = goals.iter().map(|(tracker, _)| tracker).collect();
        let outlook = outlook::of_formula(
            emitter.network.model_type,
            &formula.conditions(),
            &root,
            &trackers,
        );
        emitter.layout.outlooks.push((emitter.layout.monitors.len() - 1, outlook));
        let score = emitter.task.score.is_some().then(|| {
            let distance = Distance::of_root(emitter, &trackers, &root, true);
            emitter.layout.top_score = distance.greatest();
            (distance, emitter.declare())
        });
        Ok(Self { root, goals, conclude: emitter.declare(), score })
    }

    /// Whether a part of the root surely holds, or with `hopeful` whether it still can.
    fn holds(&self, code: &mut Code, root: &Root, hopeful: bool) -> Val {
        match root {
            Root::Goal(index) => {
                let outcome = code.load(Type::Int, self.goals[*index].0.outcome);
                match hopeful {
                    true => code.differ(outcome, Val::Int(FAILS)),
                    false => code.equal(outcome, Val::Int(HOLDS)),
                }
            }
            Root::Not(inner) => {
                let inner = self.holds(code, inner, !hopeful);
                code.not(inner)
            }
            Root::And(a, b) | Root::Or(a, b) => {
                let (a, b) = (self.holds(code, a, hopeful), self.holds(code, b, hopeful));
                if matches!(root, Root::And(..)) { code.and(a, b) } else { code.or(a, b) }
            }
        }
    }

    /// Asks `news` of each open goal, and updates those that have some.
    fn follow(
        &self,
        emitter: &mut Emitter,
        verdict: Verdict,
        news: impl Fn(&mut Emitter, &Tracker) -> Val,
    ) {
        for (tracker, update) in &self.goals {
            // A goal that is alone is open for as long as the formula is.
            let outcome = match self.goals.len() {
                1 => Val::Int(0),
                _ => emitter.code.load(Type::Int, tracker.outcome),
            };
            let open = emitter.code.not(outcome);
            let due = emitter.value_when(open, Val::Int(0), |this| news(this, tracker));
            emitter.seldom(due, |this| {
                this.invoke(*update);
                self.decide(this, verdict);
            });
        }
    }

    fn decide(&self, emitter: &mut Emitter, verdict: Verdict) {
        let outcome = emitter.code.call(self.conclude);
        let value = emitter.code.subtract(outcome, Val::Int(FAILS));
        let value = emitter.code.real_of(value);
        verdict.give_if(emitter, outcome, value);
    }

    /// Decides a run that stays in its state for ever, with or without further steps.
    fn end(&self, emitter: &mut Emitter, verdict: Verdict, steps_on: bool) {
        self.follow(emitter, verdict, |this, tracker| {
            let timed = tracker.goal.tick.is_some();
            let sequel = if timed || steps_on { Sequel::Same } else { Sequel::Nothing };
            this.code.store(tracker.sequel, Val::Int(sequel as i64));
            if steps_on {
                let atoms = tracker.observe(this);
                this.code.store(tracker.atoms, atoms);
                return Val::Int(1);
            }
            this.code.store(tracker.outcome, Val::Int(FAILS));
            let atoms = this.code.load(Type::Int, tracker.atoms);
            this.code.differ(atoms, Val::Int(0))
        });
        self.decide(emitter, verdict);
    }
}

/// Whether the run has come to the goal's first point.
fn has_begun(emitter: &mut Emitter, tracker: &Tracker) -> Val {
    if tracker.goal.skip == 0 {
        return Val::Int(1);
    }
    let steps = emitter.code.load(Type::Int, emitter.layout.steps);
    emitter.code.at_most(Val::Int(tracker.goal.skip), steps)
}

impl Monitor for FormulaMonitor {
    fn define_functions(&self, emitter: &mut Emitter) {
        for (index, (tracker, update)) in self.goals.iter().enumerate() {
            emitter.define(*update, format!("update goal {index}"), |this| tracker.update(this));
        }
        emitter.define(self.conclude, "conclude".into(), |this| {
            let code = &mut this.code;
            let [sure, possible] =
                [false, true].map(|hopeful| self.holds(code, &self.root, hopeful));
            let otherwise = code.select(possible, Val::Int(0), Val::Int(FAILS));
            let outcome = code.select(sure, Val::Int(HOLDS), otherwise);
            code.exit(outcome);
        });
        if let Some((distance, function)) = &self.score {
            emitter.define(*function, "score".into(), |this| {
                let present = distance.emit(this);
                let score = this.code.subtract(Val::Int(distance.greatest()), present);
                this.code.store(this.layout.importance, score);
            });
        }
    }

    fn score(&self, emitter: &mut Emitter) -> Option<Val> {
        emitter.invoke(self.score.as_ref()?.1);
        Some(emitter.code.load(Type::Int, emitter.layout.importance))
    }

    fn pass_levels(&self, emitter: &mut Emitter, monitors: &Monitors, delay: Val) -> Val {
        let mut holds = Vec::new();
        self.score.iter().for_each(|(distance, _)| distance.timed_holds(&mut holds));
        if holds.is_empty() {
            return delay;
        }
        let code = &mut emitter.code;
        let (rest, top) = (variable(code, delay), code.block());
        code.jump(top);
        code.at(top);
        let dues: Vec<Val> = holds.iter().map(|hold| code.load(Type::Real, hold.due)).collect();
        let next = dues[1..].iter().fold(dues[0], |next, &due| code.min(next, due));
        let time = code.load(Type::Real, emitter.layout.time);
        let wait = code.subtract(next, time);
        let wait = code.max(wait, Val::Real(0.0));
        let sooner = code.less(wait, rest);
        emitter.seldom(sooner, |this| {
            monitors.sojourn(this, wait);
            let left = this.code.subtract(rest, wait);
            this.code.set(rest, left);
            for (hold, &due) in holds.iter().zip(&dues) {
                let earned = this.code.equal(due, next);
                this.code.increase(hold.credit, earned);
            }
            monitors.check_importance(this);
            this.code.jump(top);
        });
        emitter.code.take(rest)
    }

    fn reads_time(&self) -> bool {
        self.goals.iter().any(|(tracker, _)| tracker.goal.tick.is_some())
    }

    fn is_linear_in_time(&self) -> bool {
        !self.reads_time()
    }

    fn triggers(&self) -> Option<Vec<(Expr, bool)>> {
        let goals = || self.goals.iter().map(|(tracker, _)| &tracker.goal);
        let atoms = goals().flat_map(|goal| &goal.atoms);
        let is_steady = |goal: &goal::Goal| goal.tick.is_some() && !goal.mixed && goal.skip == 0;
        (self.score.is_none() && goals().all(is_steady))
            .then(|| atoms.flat_map(|&(atom, _)| [(atom, true), (atom, false)]).collect())
    }

    fn enter(&self, emitter: &mut Emitter, verdict: Verdict) {
        self.follow(emitter, verdict, |this, tracker| {
            let begun = has_begun(this, tracker);
            this.value_when(begun, Val::Int(0), |this| {
                let (atoms, layout) = (tracker.observe(this), &this.layout);
                let code = &mut this.code;
                let before = code.load(Type::Int, tracker.atoms);
                code.store(tracker.atoms, atoms);
                let due = if tracker.goal.tick.is_some() {
                    let time = code.load(Type::Real, layout.time);
                    code.store(tracker.time, time);
                    Val::Int(tracker.goal.mixed.into())
                } else {
                    let [wake, steps] =
                        [tracker.wake, layout.steps].map(|c| code.load(Type::Int, c));
                    code.at_most(wake, steps)
                };
                let changed = code.differ(atoms, before);
                code.or(changed, due)
            })
        });
    }

    fn sojourn(&self, emitter: &mut Emitter, verdict: Verdict, delay: Val) {
        self.follow(emitter, verdict, |this, tracker| {
            if tracker.goal.tick.is_none() {
                return Val::Int(0);
            }
            let begun = has_begun(this, tracker);
            let code = &mut this.code;
            let [time, wake] = [this.layout.time, tracker.wake].map(|c| code.load(Type::Real, c));
            let time = code.add(time, delay);
            code.store(tracker.time, time);
            let due = code.at_most(wake, time);
            code.and(begun, due)
        });
    }

    fn leave(&self, _: &mut Emitter, _: Verdict) {}

    fn stepped(&self, _: &mut Emitter, _: Verdict) {}

    fn deadlock(&self, emitter: &mut Emitter, verdict: Verdict) {
        self.end(emitter, verdict, !emitter.network.model_type.is_timed());
    }

    fn absorb(&self, emitter: &mut Emitter, verdict: Verdict) {
        // In other timed models the loop may take no time.
        let time_passes = emitter.network.model_type == ModelType::Ctmc;
        let is_endless = |goal: &goal::Goal| goal.tick.is_none() || time_passes && !goal.mixed;
        if self.goals.iter().all(|(tracker, _)| is_endless(&tracker.goal)) {
            self.end(emitter, verdict, true);
        }
    }
}
