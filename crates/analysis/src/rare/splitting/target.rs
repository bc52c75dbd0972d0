//! The states that runs must come to for an objective to have a value other than 0.

use jasmc_network::{
    Binary, Bound, Expr, Expressions, Limit, Node, Objective, PathFormula, Scale, Unary, Until,
};

/// The steps over which a rare long-run average's goal is to be reached. Within a much
/// longer time, all states would be about equally likely to reach it.
const LONG_RUN_HORIZON: f64 = 128.0;

/// The formula whose score leads to the objective, if the distance from one set of states does not.
pub(super) fn scored_formula(objective: &Objective) -> Option<PathFormula> {
    match objective {
        Objective::Formula(formula) => Some(formula.clone()),
        Objective::Until(Until { left, right, bounds, negated: true }) => {
            let [bound @ Bound { scale: Scale::Time | Scale::Steps, upper: Some(_), .. }] =
                bounds[..]
            else {
                return None;
            };
            let [left, right] = [*left, *right].map(|it| Box::new(PathFormula::State(it)));
            Some(PathFormula::Not(Box::new(PathFormula::Until(left, bound, right))))
        }
        _ => None,
    }
}

/// The until that an importance function for `objective` leads along. `None` if there is none.
pub(super) fn target(arena: &mut Expressions, objective: &Objective) -> Option<Until> {
    let left = arena.bool(true);
    let (right, bounds) = match objective {
        Objective::Until(until) if !until.negated => return Some(until.clone()),
        Objective::Until(until) => (arena.unary(Unary::Not, until.left), until.bounds.clone()),
        Objective::LongRun(reward) if reward.step.is_none() => {
            let parts: Vec<_> = [reward.time, reward.exit].into_iter().flatten().collect();
            let earning: Vec<_> = parts.into_iter().map(|part| is_positive(arena, part)).collect();
            let upper = Some(Limit { value: LONG_RUN_HORIZON, exclusive: false });
            (arena.disjunction(&earning), vec![Bound { scale: Scale::Steps, lower: None, upper }])
        }
        _ => return None,
    };
    // Runs go on from the goal, and may succeed without it.
    Some(Until { left, right, bounds, negated: true })
}

/// The bound of the first temporal operator.
pub(super) fn horizon(formula: &PathFormula) -> Option<Bound> {
    match formula {
        PathFormula::State(_) => None,
        PathFormula::Until(_, bound, _) => Some(*bound),
        PathFormula::Not(inner) | PathFormula::Next(inner) => horizon(inner),
        PathFormula::And(a, b) | PathFormula::Or(a, b) => horizon(a).or_else(|| horizon(b)),
    }
}

fn is_positive(arena: &mut Expressions, reward: Expr) -> Expr {
    match *arena.node(reward) {
        Node::Ite(condition, then, otherwise) => {
            let (then, otherwise) = (is_positive(arena, then), is_positive(arena, otherwise));
            let unless = arena.unary(Unary::Not, condition);
            let ways = [[condition, then], [unless, otherwise]].map(|way| arena.conjunction(&way));
            arena.disjunction(&ways)
        }
        Node::Unary(Unary::ToReal, whole) => is_positive(arena, whole),
        _ => {
            let zero = arena.constant(jasmc_network::Value::from_cell(0, arena.ty(reward)));
            arena.binary(Binary::Less, zero, reward)
        }
    }
}
