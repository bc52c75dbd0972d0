//! Importance functions: int expressions that grow as a state comes closer to the goal.
//!
//! They can change the variance of an estimate, never its expectation.

mod compose;
mod distance;
mod projection;
mod space;
mod table;
mod view;

use std::sync::Arc;

use jasmc_network::{
    Binary, Bound, Expr, Network, PathFormula, Scale, Term, Type, Unary, Until, VariableKind,
    quoted,
};
use jasmc_sim::{Explorer, Literal, Purpose, Task};

use self::compose::Composer;
use self::distance::{Discount, UNITS_PER_NAT};
use self::space::Space;
pub(super) use self::view::targets;
use super::{GivenImportance, Levels, RareSettings, Subject};
use crate::estimator::{Estimation, Failure};

/// The most states of a model that is explored as a whole. That takes a few tenths of a second.
const MOST_STATES: usize = 1 << 17;
/// A score has a function from all states for each of at most so many conditions.
const MOST_SOLVED: usize = 4;
/// The steps that stand for a bound on a reward, whose true number the text does not show.
const REWARD_HORIZON: f64 = 16.0;
/// A real-valued function is compared in these parts of 1.
const PARTS: f64 = 1024.0;
/// Functions are cut off here, where a double still holds every integer.
const LARGEST: f64 = 1e15;

/// An importance function, and what is known about it.
#[derive(Clone)]
pub struct Importance {
    /// The model, with the function among its expressions.
    pub network: Arc<Network>,
    /// An int.
    pub function: Expr,
    /// `Some` if the score of the objective, built on these, takes the function's place.
    pub score: Option<Vec<Literal>>,
    /// What the importance loses for each unit of time, or for each step if runs keep no time.
    pub time_penalty: Option<f64>,
    /// The function's value for each unit of what the user sees.
    pub scale: f64,
    /// Its value in the goal, if that is known.
    pub top: Option<i64>,
    /// From a state with a smaller value the goal cannot be reached.
    pub hopeful: i64,
    /// Where it comes from, in a few words.
    pub origin: String,
    /// What the user should know about it.
    pub notes: Vec<String>,
}

/// What an importance function is made for.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The model and its scheduler.
    pub subject: &'a Subject,
    /// Where runs start.
    pub start: &'a [u64],
    /// The user's wishes.
    pub settings: &'a RareSettings,
    /// Tells when time is up. The function is then a poor one.
    pub estimation: &'a Estimation<'a>,
}

impl Context<'_> {
    /// Thresholds that the user gives are in numbers of transitions, as published.
    fn counts_steps(self) -> bool {
        matches!(self.settings.levels, Levels::Manual(_) | Levels::StaticWidth(_))
    }

    fn is_halted(self) -> bool {
        self.estimation.executor.halted().is_some()
    }
}

impl Importance {
    /// A function that leads to the goal of `until`. `network` is the subject's, with the
    /// expressions of `until`. If that is negated, runs go on from its goal and can succeed without it.
    pub fn derived(mut network: Network, until: &Until, context: Context) -> Self {
        let whole = Self::solved(&mut network, until, context);
        whole.unwrap_or_else(|| Composer::new(network, until, context).finish())
    }

    /// The score function of Jegourel, Legay and Sedwards (2013), on a function for each condition
    /// of the formula that leads there within `horizon`.
    pub fn score(
        mut network: Network,
        formula: &PathFormula,
        horizon: Option<Bound>,
        context: Context,
    ) -> Self {
        let (mut literals, mut notes) = (Literal::all_of(formula), Vec::new());
        let count = literals.len();
        for literal in literals.iter_mut().take_while(|_| !context.is_halted()) {
            let (arena, condition) = (&mut network.expressions, literal.condition);
            let right = if literal.holds { condition } else { arena.unary(Unary::Not, condition) };
            let bounds = Vec::from_iter(horizon);
            let until = Until { left: arena.bool(true), right, bounds, negated: true };
            let own = match count {
                ..=MOST_SOLVED => Self::derived(network, &until, context),
                _ => Composer::new(network, &until, context).finish(),
            };
            (literal.importance, literal.top) = (Some(own.function), own.top.unwrap_or(1));
            if notes.is_empty() {
                notes = own.notes;
            }
            network = Arc::unwrap_or_clone(own.network);
        }
        let (function, origin) =
            (network.expressions.int(0), "the score of the formula".to_owned());
        Self { score: Some(literals), notes, ..Self::plain(network, function, origin) }
    }

    /// The same function, less `penalty` for each unit of time or for each step.
    pub fn with_time_penalty(self, penalty: f64) -> Self {
        if penalty == 0.0 {
            return self;
        }
        Self { time_penalty: Some(penalty), top: None, hopeful: i64::MIN, ..self }
    }

    fn plain(network: Network, function: Expr, origin: String) -> Self {
        let network = Arc::new(network);
        let (score, time_penalty, top, notes) = Default::default();
        Self {
            network,
            function,
            score,
            time_penalty,
            scale: 1.0,
            top,
            hopeful: i64::MIN,
            origin,
            notes,
        }
    }

    /// The user's function.
    pub fn given(mut network: Network, given: &GivenImportance) -> Result<Self, Failure> {
        let name = quoted(&given.name);
        let property = network.properties.iter().rfind(|property| property.name == given.name);
        let query = property.and_then(|property| property.query.as_ref().ok());
        let Some(&Term::State(value)) = query.map(|query| &query.term) else {
            return Err(Failure::unsupported(format!(
                "the importance function {name} must be an expression over the state"
            )));
        };
        let arena = &mut network.expressions;
        let scale = if arena.ty(value) == Type::Real { PARTS } else { 1.0 };
        let (least, greatest) = given.range.unwrap_or((-LARGEST, LARGEST));
        let value = match arena.ty(value) {
            Type::Bool => {
                let (one, zero) = (arena.real(1.0), arena.real(0.0));
                arena.ite(value, one, zero)
            }
            Type::Int => arena.unary(Unary::ToReal, value),
            Type::Real => value,
        };
        let [least, greatest] = [least, greatest].map(|end| end.clamp(-LARGEST, LARGEST));
        let steps = [(Binary::Max, least), (Binary::Min, greatest), (Binary::Multiply, scale)];
        let scaled = steps.into_iter().fold(value, |value, (operator, operand)| {
            let operand = arena.real(operand);
            arena.binary(operator, value, operand)
        });
        let function = arena.unary(Unary::Floor, scaled);
        let top = given.range.map(|_| (greatest * scale) as i64);
        Ok(Self { scale, top, ..Self::plain(network, function, name) })
    }

    /// The logarithm of each state's probability to reach the goal, if the states are few.
    fn solved(network: &mut Network, until: &Until, context: Context) -> Option<Self> {
        let is_only_start = context.estimation.start.state().is_some();
        if network.model_type.is_clocked() || !is_only_start || context.counts_steps() {
            return None;
        }
        let state_values = vec![until.left, until.right];
        let purpose = Purpose::Enumerate { state_values, step_values: Vec::new() };
        let task = Task { purpose, ..context.subject.task.clone() };
        let explorer =
            Explorer::for_task(network, &task, &context.estimation.settings.setup()).ok()?;
        let explorer = explorer.under(context.subject.scheduler.clone());
        let lasting = view::all(network)
            .filter(|id| network.variables[id.index()].kind != VariableKind::Transient);
        let variables: Vec<_> = lasting.collect();
        let limits = space::Limits { states: MOST_STATES, exact: true, past_goal: lingers(until) };
        let space = Space::explore(network, &explorer, &variables, limits, context)?;
        let distances = distance::likely(&space, discount(until), 1, context);
        let farthest = distances.iter().copied().filter(|it| it.is_finite()).fold(0.0, f64::max);
        let value = |distance: f64| 1.0 + ((farthest - distance) * UNITS_PER_NAT).round();
        let values: Vec<i64> = distances.iter().map(|&it| value(it).max(0.0) as i64).collect();
        let function = table::look_up(network, &variables, space.states(), &values, 1)?;
        let origin = format!("from all {} states", space.len());
        let plain = Self::plain(network.clone(), function, origin);
        let hopeful = if until.negated { i64::MIN } else { 1 };
        Some(Self { top: Some(value(0.0) as i64), hopeful, ..plain })
    }
}

/// Whether a run can go on from a goal state.
fn lingers(until: &Until) -> bool {
    until.negated || until.bounds.iter().any(|bound| bound.lower.is_some())
}

/// A constant risk of running out, in place of the upper bounds.
fn discount(until: &Until) -> Discount {
    let mut discount = Discount::default();
    for bound in &until.bounds {
        let Some(upper) = bound.upper else { continue };
        match bound.scale {
            Scale::Time => discount.rate += 1.0 / upper.value.max(1e-100),
            Scale::Steps => discount.share += 1.0 / upper.value.max(1.0),
            Scale::Reward(_) => discount.share += 1.0 / REWARD_HORIZON,
        }
    }
    discount
}
