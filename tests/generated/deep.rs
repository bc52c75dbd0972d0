//! Long and deep guards, from the reader to compiled code.

use jasmc_sim::{Pass, Passes, Pause, Setup};
use serde_json::{Value, json};

use crate::steps::endless;
use crate::{Dice, network, seeds};

/// The values of `x`.
const VALUES: i64 = 24;

fn binary(op: &str, left: &str, right: &str) -> String {
    format!(r#"{{"op": "{op}", "left": {left}, "right": {right}}}"#)
}

fn not(inner: &str) -> String {
    format!(r#"{{"op": "¬", "exp": {inner}}}"#)
}

/// A test of `x` and `b`, with its truth where `b` holds.
fn test(dice: &mut Dice) -> (String, Vec<bool>) {
    let (value, op) = (dice.below(VALUES as usize) as i64, dice.pick(&["=", "=", "<"]));
    // Few values are below this, so that a long conjunction of negations can still hold.
    let value = if op == "<" { value - 20 } else { value };
    let truths = (0..VALUES).map(|x| if op == "=" { x == value } else { x < value });
    (binary("∧", r#""b""#, &binary(op, r#""x""#, &value.to_string())), truths.collect())
}

/// A guard that has grown by one operator `depth` times, mostly in one manner.
fn guard(dice: &mut Dice, depth: usize) -> (String, Vec<bool>) {
    let ((core, mut truths), usual) = (test(dice), dice.below(6));
    let (mut before, mut after) = (Vec::new(), String::new());
    for _ in 0..depth {
        let manner = if dice.one_in(20) { dice.below(6) } else { usual };
        let (other, own) = test(dice);
        let (text, combine): (_, fn(bool, bool) -> bool) = match manner {
            0 => (binary("∧", "@", &not(&other)), |old, new| old && !new),
            1 => (binary("∧", &not(&other), "@"), |old, new| old && !new),
            2 => (binary("∨", "@", &other), |old, new| old || new),
            3 => (not(&binary("∨", &other, "@")), |old, new| !(old || new)),
            4 => (binary("≠", "@", &other), |old, new| old != new),
            _ => (
                format!(r#"{{"op": "ite", "if": {other}, "then": true, "else": @}}"#),
                |old, new| old || new,
            ),
        };
        truths.iter_mut().zip(own).for_each(|(old, new)| *old = combine(*old, new));
        let (start, end) = text.split_once('@').unwrap();
        before.push(start.to_owned());
        after += end;
    }
    before.reverse();
    (before.concat() + &core + &after, truths)
}

/// Edge `i` has the guard `"guard i"`, and sets `taken` to `i + 1`.
fn skeleton(edges: usize) -> Value {
    let edge = |number: usize| {
        json!({"location": "l", "guard": {"exp": format!("guard {number}")}, "destinations":
            [{"location": "l", "assignments": [{"ref": "taken", "value": number + 1},
                {"ref": "x", "value": 0}, {"ref": "b", "value": false}]}]})
    };
    let int = |name: &str, upper: i64| {
        let ty = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": upper});
        json!({"name": name, "type": ty})
    };
    json!({"jani-version": 1, "name": "deep", "type": "dtmc",
        "variables": [int("x", VALUES - 1), {"name": "b", "type": "bool"}, int("taken", edges as i64)],
        "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"],
            "edges": (0..edges).map(edge).collect::<Value>()}],
        "system": {"elements": [{"automaton": "a"}]}})
}

/// Checks that from each value of `x` a run takes an edge whose guard holds, if there is one.
fn check(guards: &[(String, Vec<bool>)], name: &str) {
    let mut text = skeleton(guards.len()).to_string();
    for (number, (guard, _)) in guards.iter().enumerate() {
        text = text.replace(&format!(r#""guard {number}""#), guard);
    }
    let network = network(&text, &[]);
    let large = Passes::default().without(Pass::Inline);
    for passes in [Passes::default(), large, large.without(Pass::Cache)] {
        let mut runner = endless(&network, &Setup { passes, ..Setup::default() }).runner();
        for x in 0..VALUES as usize {
            runner.start(&[x as u64, 1, 0]).unwrap();
            let pause = runner.advance(1).unwrap();
            match runner.valuation()[2] as usize {
                0 => assert!(
                    pause == Pause::Decided && guards.iter().all(|it| !it.1[x]),
                    "{name}, {x}"
                ),
                taken => assert!(guards[taken - 1].1[x], "{name}, {x}"),
            }
        }
    }
}

#[test]
fn a_chain_of_else_if_takes_its_one_true_branch() {
    let equals = |value: i64| binary("∧", r#""b""#, &binary("=", r#""x""#, &value.to_string()));
    let branch = |own: i64| {
        let earlier = (0..own).rev().map(|value| not(&equals(value)));
        let guard = earlier.fold(equals(own), |guard, other| binary("∧", &guard, &other));
        (guard, (0..VALUES).map(|x| x == own).collect())
    };
    check(&[branch(22)], "one branch");
    check(&Vec::from_iter((0..VALUES).map(branch)), "all branches");
}

#[test]
fn long_and_deep_guards_hold_where_they_should() {
    for seed in seeds(18) {
        let mut dice = Dice::new(seed);
        let depth = [25, 70, 2_000][seed as usize % 3];
        let guards = Vec::from_iter((0..=dice.below(3)).map(|_| guard(&mut dice, depth)));
        check(&guards, &format!("seed {seed}"));
    }
}
