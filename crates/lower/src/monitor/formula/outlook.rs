//! A formula as an [`Outlook`].

use jasmc_network::{Expr, ModelType};

use super::goal::{Goal, Operator, Root, Signal, Until};
use super::tracker::Tracker;
use crate::outlook::{Occurrences, Opening, Outlook, Part};

pub(super) fn of_formula(
    model_type: ModelType,
    conditions: &[Expr],
    root: &Root,
    trackers: &[&Tracker],
) -> Outlook {
    Outlook { root: of_root(conditions, root, trackers), model_type }
}

fn of_root(conditions: &[Expr], root: &Root, trackers: &[&Tracker]) -> Part {
    let of = |root| Box::new(of_root(conditions, root, trackers));
    match root {
        Root::Not(inner) => Part::Not(of(inner)),
        Root::And(a, b) => Part::And(of(a), of(b)),
        Root::Or(a, b) => Part::Or(of(a), of(b)),
        Root::Goal(index) => {
            let tracker = trackers[*index];
            let target = of_signal(conditions, &tracker.goal, &tracker.goal.until.right).into();
            Part::Goal { outcome: tracker.outcome, changes: tracker.remembered(), target }
        }
    }
}

fn of_signal(conditions: &[Expr], goal: &Goal, signal: &Signal) -> Part {
    let of = |signal| Box::new(of_signal(conditions, goal, signal));
    match signal {
        Signal::Constant(truth) => Part::Constant(*truth),
        Signal::Not(inner) => Part::Not(of(inner)),
        Signal::And(a, b) => Part::And(of(a), of(b)),
        Signal::Or(a, b) => Part::Or(of(a), of(b)),
        Signal::Atom(bit) => {
            let atom = goal.atoms.iter().find(|atom| atom.1 == *bit).expect("it was allotted").0;
            let position =
                conditions.iter().take(Occurrences::CONDITIONS).position(|&it| it == atom);
            Part::Condition(position.unwrap_or(Occurrences::CONDITIONS), *bit)
        }
        Signal::Temporal(bit) => {
            match &goal.operators.iter().find(|it| it.1 == *bit).expect("it was allotted").0 {
                Operator::Next(inner) => {
                    Part::Until(Part::Constant(true).into(), Opening::AfterSteps, of(inner))
                }
                Operator::Until(Until { left, right, window }) => {
                    let opening = match (window.least == 0 && !window.open_below, window.timed) {
                        (true, _) => Opening::AtOnce,
                        (false, true) => Opening::AfterTime,
                        (false, false) => Opening::AfterSteps,
                    };
                    Part::Until(of(left), opening, of(right))
                }
            }
        }
    }
}
