//! The tilt `States` on a table of the model's own transitions.
//!
//! With a parameter for each pair of states, the cross-entropy method has the fixed point
//! `p(s, s') h(s') / h(s)`, where `h` is the value of a state. Where the states that matter fit a
//! table, `h` comes from the model's probabilities instead of from counts, and it also tells the
//! best choices. The estimate is that of fresh runs under this tilt.

mod graph;
mod order;
mod plan;
mod question;
mod system;
mod walk;

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use jasmc_network::{ModelType, Optimum};
use jasmc_numeric::Generator;
use jasmc_sim::{Explorer, Packing, Purpose, Resolution, Task};

use self::graph::Exploration;
use self::plan::{Obstacle, Plan, Planner};
use self::question::{Form, Question};
use self::system::Meter;
use self::walk::Walker;
use super::sampling::{self, Source};
use crate::estimator::{Estimation, Failure};
use crate::range::value_range;
use crate::rare::{Subject, Tally};
use crate::{Datum, Interval, Outcome, Quantity};

/// The memory for a table, and for the values of its phases.
const MAX_BYTES: usize = 768 << 20;
const MAX_PHASE_BYTES: usize = 256 << 20;
/// The states and transitions after which a table is first solved, and between looks at the deadline.
const PIECE: u64 = 1 << 14;
/// The sweeps that a table may take while it can still grow.
const SWEEPS: u64 = 2_000;
/// The phases of a bound on time. They are multiplied by 4 while runs vary too much.
const PHASES: Range<usize> = 16..4096;
/// The most that unexplored states may matter: as a share of the value, and of the width.
const GAP_IN_VALUE: f64 = 0.01;
const GAP_IN_WIDTH: f64 = 0.1;
const PILOT_RUNS: u64 = 256;

/// How much work a table may take, in states and transitions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Budget {
    exploring: u64,
    solving: u64,
}

impl Budget {
    /// Little beside any analysis of a rare event.
    pub const GLANCE: Self = Self { exploring: 1 << 17, solving: 1 << 25 };
    /// Less than pilots of the other methods take.
    pub const SMALL: Self = Self { exploring: 1 << 18, solving: 1 << 29 };
    /// Some seconds.
    pub const LARGE: Self = Self { exploring: 1 << 24, solving: 1 << 32 };
}

/// The table for one start.
pub(crate) struct Table {
    question: Question,
    explorer: Explorer,
    exploration: Exploration,
    optimum: Optimum,
    quantity: Quantity,
    range: Interval,
    is_timed: bool,
}

/// A table that is ready for runs.
pub(crate) struct Solved<'a> {
    table: &'a Table,
    plan: Plan,
    /// What the unexplored states can make of the value, as factors.
    gap: Interval,
    phases: usize,
}

fn refusal(reason: &str) -> Failure {
    Failure::unsupported(format!("there is no table of states: {reason}"))
}

impl Table {
    /// With an optimum, the table resolves the choices itself and the scheduler is not used.
    pub fn new(
        subject: &Subject,
        optimum: Option<Optimum>,
        estimation: &Estimation,
    ) -> Result<Self, Failure> {
        let (network, objective) = (&subject.network, subject.objective());
        let question = Question::new(objective);
        let question =
            question.ok_or_else(|| refusal("the property depends on more than states"))?;
        let state = estimation.start.state().ok_or_else(|| refusal("runs start in many states"))?;
        let chooses_early = network.model_type == ModelType::Ctmdp && question.horizon.is_some();
        if network.model_type.is_clocked() || chooses_early && optimum.is_some() {
            return Err(refusal("the model's states depend on time"));
        }
        let (state_values, step_values) =
            (question.state_values.clone(), question.step_values.clone());
        let purpose = Purpose::Enumerate { state_values, step_values };
        let task = match optimum {
            // No features, so that the variables that decide nothing are dropped.
            Some(_) => Task {
                resolution: Resolution::External,
                features: Some(Vec::new()),
                ..Task::new(purpose)
            },
            None => Task { purpose, ..subject.task.clone() },
        };
        let explorer = Explorer::for_task(network, &task, &estimation.settings.setup());
        let explorer = explorer.map_err(Failure::unsupported)?.under(subject.scheduler.clone());
        let is_timed = network.model_type.is_timed();
        let packing = Packing::without(network, explorer.dropped());
        let exploration = Exploration::new(explorer.expander(), packing, is_timed);
        let range = value_range(network, objective);
        if range.lower < 0.0 && question.reward.step.or(question.reward.exit).is_some() {
            return Err(refusal("a reward may be negative"));
        }
        Ok(Self {
            exploration: exploration.begin(&question, state),
            explorer,
            question,
            optimum: optimum.unwrap_or(Optimum::Max),
            quantity: Quantity::of(objective),
            range: Interval { lower: 0.0, ..range },
            is_timed,
        })
    }

    /// Whether the best choice in a state depends on nothing else.
    pub fn is_memoryless(&self) -> bool {
        self.question.horizon.is_none() && self.question.gauges.is_empty()
    }

    /// Explores until what is left hardly matters, and solves. A call goes on where the last ended.
    pub fn solve(
        &mut self,
        budget: Budget,
        estimation: &Estimation,
    ) -> Result<Solved<'_>, Failure> {
        let (plan, gap) = loop {
            let is_last = self.grow(budget, estimation)?;
            let Exploration { graph, work, .. } = &self.exploration;
            let left = if is_last { budget.solving } else { budget.solving.min(work * SWEEPS) };
            let is_bounded = self.range.upper.is_finite() && self.question.form != Form::LongRun;
            let has_value = graph.has_value || self.question.form == Form::Reach { negated: true };
            let found = if has_value && (graph.open == 0 || is_bounded) {
                self.enclose(PHASES.start, left, estimation)
            } else {
                Err(Obstacle::Unsolved)
            };
            match found {
                Ok(found) => break found,
                Err(Obstacle::Refusal(reason)) => return Err(refusal(reason)),
                Err(_) if !is_last => {}
                Err(_) if graph.open > 0 => return Err(refusal("too many states matter")),
                Err(_) if has_value => return Err(refusal("its values converge too slowly")),
                Err(_) => return Err(refusal("the value is 0")),
            }
        };
        Solved { table: self, plan, gap, phases: PHASES.start }.refined(budget, estimation)
    }

    /// Makes the table three times as large, and tells whether it can grow no further.
    fn grow(&mut self, budget: Budget, estimation: &Estimation) -> Result<bool, Failure> {
        let exploration = &mut self.exploration;
        let goal = (3 * exploration.work).clamp(PIECE, budget.exploring);
        // Some time must be left for solving.
        let executor = estimation.executor.share(0.7);
        while exploration.work < goal {
            exploration
                .extend(&self.question, exploration.work + PIECE)
                .map_err(|it| refusal(&it))?;
            let is_full = exploration.bytes() > MAX_BYTES || executor.halted().is_some();
            if exploration.graph.open == 0 || is_full {
                return Ok(true);
            }
        }
        Ok(goal == budget.exploring)
    }

    /// The plan that takes the unexplored states at their worst, and what they can make of it.
    fn enclose(
        &self,
        phases: usize,
        left: u64,
        estimation: &Estimation,
    ) -> Result<(Plan, Interval), Obstacle> {
        let (graph, question, optimum) = (&self.exploration.graph, &self.question, self.optimum);
        if question.horizon.is_some() && 10 * phases * graph.nodes.len() > MAX_PHASE_BYTES {
            return Err(Obstacle::Unsolved);
        }
        let meter = Meter { left, executor: &estimation.executor };
        let mut planner =
            Planner { graph, question, optimum, is_timed: self.is_timed, phases, meter };
        let low = planner.plan(0.0)?;
        match (low.value > 0.0, graph.open) {
            (true, 0) => return Ok((low, Interval::point(1.0))),
            (false, 0) => return Err(Obstacle::Refusal("the value is 0, or too close to it")),
            (false, _) => return Err(Obstacle::Unsolved),
            (true, _) => {}
        }
        let high = planner.plan(self.range.upper)?;
        let allowed =
            (GAP_IN_VALUE * low.value).min(GAP_IN_WIDTH * estimation.half_width_at(low.value));
        if high.value - low.value > allowed {
            return Err(Obstacle::Unsolved);
        }
        // Doubled, since both values have errors of their own.
        let share = 2.0 * (high.value / low.value - 1.0).abs();
        Ok(if graph.has_choices && optimum == Optimum::Min {
            (high, Interval { lower: 1.0 - share, upper: 1.0 })
        } else {
            (low, Interval { lower: 1.0, upper: 1.0 + share })
        })
    }
}

impl Solved<'_> {
    /// What listed the transitions. A state is packed without the variables that it drops.
    pub fn explorer(&self) -> &Explorer {
        &self.table.explorer
    }

    /// The packed states of a memoryless table whose best choice is not the first, with that.
    pub fn choices(&self) -> impl Iterator<Item = (&[u64], u32)> {
        let choices = (0..).zip(self.plan.policy()).filter(|it| *it.1 > 0);
        choices.map(|(node, &choice)| (self.table.exploration.key(node), choice.into()))
    }

    pub fn pilot(&self, estimation: &Estimation) -> Result<Tally, Failure> {
        sampling::pilot(&self.runs(), estimation, PILOT_RUNS, |_| false)
    }

    /// Adds phases until the runs agree with each other and with the solution.
    fn refined(mut self, budget: Budget, estimation: &Estimation) -> Result<Self, Failure> {
        loop {
            let tally = self.pilot(&estimation.branch_at("phase", self.phases as u64))?;
            let ratio = tally.values().mean() / self.plan.value;
            // Phases make a choice late or early, so a scheduler needs more of them.
            let slack = if self.table.exploration.graph.has_choices { 1.25 } else { 2.0 };
            let is_good = tally.relative_variance() < 4.0 && ratio.max(ratio.recip()) < slack;
            let phases = 4 * self.phases;
            let can_refine =
                !is_good && self.table.question.horizon.is_some() && phases <= PHASES.end;
            match can_refine.then(|| self.table.enclose(phases, budget.solving, estimation)) {
                Some(Ok((plan, gap))) => self = Self { plan, gap, phases, ..self },
                _ if is_good || tally.doubt().is_none() && ratio > 0.1 => return Ok(self),
                _ => return Err(refusal("its values are too rough to steer runs")),
            }
        }
    }

    pub fn estimate(&self, estimation: &Estimation) -> Result<Outcome, Failure> {
        let (table, graph) = (self.table, &self.table.exploration.graph);
        let mut outcome =
            sampling::estimate(&self.runs(), estimation, table.quantity, table.range)?;
        sampling::widen(&mut outcome, self.gap, table.range, estimation);
        outcome.optimum = graph.has_choices.then_some(table.optimum);
        outcome.add_detail("Tilt", Datum::Text("States".into()));
        outcome.add_detail(
            "States in the table",
            Datum::Count((graph.nodes.len() - graph.open) as u64),
        );
        outcome.add_diagnostic("Pairs of states", Datum::Count(graph.targets.len() as u64));
        outcome.add_diagnostic("Value of the table", Datum::Number(self.plan.value));
        if table.question.horizon.is_some() {
            outcome.add_diagnostic("Phases", Datum::Count(self.phases as u64));
        }
        let notes = [
            (graph.has_choices, "The scheduler takes the best choices by the table's values."),
            (
                self.plan.has_cycles(),
                "Runs were cut into cycles at the state that they visit most.",
            ),
            (
                graph.open > 0,
                "Unlikely states were left out of the table, and the interval allows for them.",
            ),
        ];
        outcome.notes.extend(notes.iter().filter(|note| note.0).map(|note| note.1.to_owned()));
        Ok(outcome)
    }
}

/// What threads share of a solved table.
pub(crate) struct Runs<'a> {
    graph: &'a graph::Graph,
    plan: &'a Plan,
}

impl Solved<'_> {
    fn runs(&self) -> Runs<'_> {
        Runs { graph: &self.table.exploration.graph, plan: &self.plan }
    }
}

impl Source for Runs<'_> {
    type Worker = Generator;

    fn worker(&self, estimation: &Estimation) -> Generator {
        Generator::new(estimation.settings.generator)
    }

    fn run(
        &self,
        generator: &mut Generator,
        estimation: &Estimation,
        run: u64,
        stop: &AtomicBool,
        tally: &mut Tally,
    ) -> Result<(), Failure> {
        generator.seed(estimation.settings.seed, run);
        let mut walker = Walker { graph: self.graph, generator, stop, steps: 0 };
        tally.add(self.plan.sample(&mut walker));
        tally.steps += walker.steps;
        Ok(())
    }
}
