//! The numerical engine: against runs on random models, and at its limits.

use serde_json::{Value, json};

use crate::{Folder, assert_holds, walk, x_plus};

const STATES: u64 = 6;

/// A seeded source of small numbers.
struct Dice(u64);

impl Dice {
    fn below(&mut self, end: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) % end
    }
}

fn op(op: &str, left: impl Into<Value>, right: impl Into<Value>) -> Value {
    json!({"op": op, "left": left.into(), "right": right.into()})
}

/// A model on `s`, with deadlocks and self-loops. `whole` and `part` are rewards of transitions.
fn random_model(model_type: &str, seed: u64) -> Value {
    let (mut dice, mut edges) = (Dice(seed), Vec::new());
    for state in 0..STATES {
        let has_rates = model_type.starts_with('c') || model_type == "ma" && dice.below(3) > 0;
        for _ in 0..dice.below(3) + u64::from(state < 3) {
            let destinations = [0.25, 0.75].map(|probability| {
                // Immediate transitions of a Markov automaton lead on, so that time passes.
                let least = if model_type == "ma" && !has_rates { state + 1 } else { 0 };
                let next = least + dice.below(STATES + 1 - least);
                json!({"location": "l", "probability": {"exp": probability}, "assignments": [
                    {"ref": "s", "value": next},
                    {"ref": "whole", "value": 2 * dice.below(3)},
                    {"ref": "part", "value": 0.1 * (1 + dice.below(3)) as f64}]})
            });
            let mut edge = json!({"location": "l", "guard": {"exp": op("=", "s", state)}, "destinations": destinations});
            if has_rates {
                edge["rate"] = json!({"exp": 0.5 + dice.below(4) as f64});
            }
            edges.push(edge);
        }
    }
    let transient =
        |name| json!({"name": name, "type": "real", "transient": true, "initial-value": 0});
    let state = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": STATES});
    json!({
        "jani-version": 1, "name": "random", "type": model_type,
        "features": ["derived-operators", "state-exit-rewards"],
        "variables": [{"name": "s", "type": state, "initial-value": 0}, transient("whole"), transient("part")],
        "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}],
        "system": {"elements": [{"automaton": "a"}]},
    })
}

/// One measure of each kind, with `P`, `E` or `S` as its operator.
fn measures(model_type: &str) -> Vec<Value> {
    let (goal, odd) = (op("≥", "s", 4), op("%", "s", 2));
    let until = |bounds: Value| {
        let mut path = op("U", op("≠", "s", 2), goal.clone());
        path.as_object_mut().unwrap().extend(bounds.as_object().unwrap().clone());
        json!({"op": "P", "exp": path})
    };
    let reward = |exp: &Value, on: &str, bounds: Value| json!({"exp": exp, "accumulate": [on], "bounds": bounds});
    let [whole, part] = [json!("whole"), json!("part")];
    let mut all = vec![
        until(json!({})),
        json!({"op": "P", "exp": {"op": "G", "exp": op("≠", "s", 3), "step-bounds": {"upper": 4}}}),
        until(json!({"step-bounds": {"upper": 3, "upper-exclusive": true}})),
        until(json!({"step-bounds": {"lower": 2, "upper": 4}})),
        until(json!({"step-bounds": {"lower": 2, "lower-exclusive": true}})),
        until(json!({"reward-bounds": [reward(&whole, "steps", json!({"upper": 5}))]})),
        until(json!({"reward-bounds": [reward(&whole, "steps", json!({"lower": 3, "upper": 8}))]})),
        until(
            json!({"reward-bounds": [reward(&part, "steps", json!({"lower": 0.3, "upper": 0.6}))]}),
        ),
        until(
            json!({"step-bounds": {"lower": 2}, "reward-bounds": [reward(&odd, "exit", json!({"upper": 1}))]}),
        ),
        json!({"op": "E", "exp": "part", "accumulate": ["steps"], "reach": goal}),
        json!({"op": "E", "exp": op("-", "s", 2), "accumulate": ["exit"], "step-instant": 4}),
        json!({"op": "E", "exp": "s", "reach": goal}),
        json!({"op": "E", "exp": "s", "step-instant": 3}),
        json!({"op": "E", "exp": "whole", "accumulate": ["steps"],
            "reward-instants": [{"exp": "part", "accumulate": ["steps"], "instant": 0.5}]}),
    ];
    if model_type.starts_with('c') || model_type == "ma" {
        all.extend([
            until(json!({"time-bounds": {"upper": 0.5}})),
            until(json!({"time-bounds": {"lower": 0.25, "upper": 0.75}})),
            until(json!({"time-bounds": {"lower": 0.5}})),
            until(json!({"time-bounds": {"upper": 1}, "step-bounds": {"upper": 2}})),
            until(json!({"reward-bounds": [reward(&op("*", 2, odd.clone()), "time", json!({"upper": 0.5}))]})),
            json!({"op": "E", "exp": 1, "accumulate": ["time"], "reach": goal}),
            json!({"op": "E", "exp": op("+", "whole", "s"), "accumulate": ["time", "steps"], "time-instant": 1.5}),
            json!({"op": "E", "exp": odd, "accumulate": ["time"], "step-instant": 2}),
            json!({"op": "E", "exp": "s", "time-instant": 0.5}),
        ]);
    }
    all.push(json!({"op": "S", "exp": op("≤", "s", 1)}));
    all
}

fn with_properties(mut model: Value, measures: &[Value], optimum: &str) -> String {
    let property = |(number, measure): (usize, &Value)| {
        let mut measure = measure.clone();
        measure["op"] = format!("{}{optimum}", measure["op"].as_str().unwrap()).into();
        let filter = json!({"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": measure});
        json!({"name": format!("p{number}"), "expression": filter})
    };
    model["properties"] = measures.iter().enumerate().map(property).collect();
    model.to_string()
}

fn ends(interval: &Value) -> [f64; 2] {
    [0, 1].map(|end| match &interval[end] {
        Value::String(infinite) => infinite.parse().unwrap(),
        number => number.as_f64().unwrap_or_else(|| panic!("no interval: {interval}")),
    })
}

/// In a chain the two agree. With choices, the uniform scheduler lies between the optima.
fn assert_runs_agree(model_type: &str) {
    let (folder, measures) = (Folder::new(), measures(model_type));
    let effort = std::env::var("EFFORT").map_or(1, |text| text.parse().unwrap());
    for seed in 0..3 * effort {
        let model = random_model(model_type, seed);
        let [least, greatest] = ["min", "max"].map(|optimum| {
            folder.write("m.jani", with_properties(model.clone(), &measures, optimum));
            folder.results("m.jani --numerical Only --width 0.002 --engine vm")
        });
        let flags = "--numerical Off -R Uniform -N 3000 --conf 0.99999 --seed 1 --engine vm -J 1";
        let sampled = folder.results(&format!("m.jani {flags}"));
        for (at, measure) in measures.iter().enumerate() {
            let [least, greatest, runs] =
                [&least, &greatest, &sampled].map(|it| ends(&it[at]["interval"]));
            let case = format!(
                "{least:?}, {greatest:?} and runs {runs:?} for p{at} {measure}, seed {seed} of {model}"
            );
            assert!(
                [least, greatest].iter().all(|it| it[0] == it[1] || it[1] - it[0] <= 0.004),
                "{case}"
            );
            assert!(least[0] <= runs[1] + 1e-9 && runs[0] <= greatest[1] + 1e-9, "{case}");
            if model_type.ends_with("mc") {
                assert_eq!(least, greatest, "{case}");
            }
        }
    }
}

#[test]
fn runs_agree_with_the_engine_on_random_dtmcs() {
    assert_runs_agree("dtmc");
}

#[test]
fn runs_agree_with_the_engine_on_random_ctmcs() {
    assert_runs_agree("ctmc");
}

#[test]
fn runs_agree_with_the_engine_on_random_mdps() {
    assert_runs_agree("mdp");
}

#[test]
fn runs_agree_with_the_engine_on_random_markov_automata() {
    assert_runs_agree("ma");
}

#[test]
fn runs_agree_with_the_engine_on_random_ctmdps() {
    assert_runs_agree("ctmdp");
}

#[test]
fn an_infinite_chain_gets_narrow_bounds_that_do_not_depend_on_threads() {
    let folder = Folder::new();
    let stop = json!({"op": "ite", "if": op("<", "x", 0), "then": "x", "else": x_plus(-1)});
    let grow =
        |step| json!({"op": "ite", "if": op("<", "x", 0), "then": "x", "else": x_plus(step)});
    folder.write("m.jani", walk(&[stop.clone(), stop, grow(1)], -1).to_string());
    let [one, three] = [1, 3]
        .map(|threads| folder.results(&format!("m.jani --numerical Only -W 1e-9 -J {threads}")));
    assert_eq!(one, three);
    assert_holds(&one[0], 1.0);
    assert!(ends(&one[0]["interval"])[0] > 1.0 - 2e-9 && one[0]["runs"] == 0, "{}", one[0]);
}

#[test]
fn a_model_that_does_not_fit_gets_its_bounds_so_far_and_a_note() {
    let folder = Folder::new();
    // It drifts upwards, and reaches -1 with probability 1/2.
    folder.write("m.jani", walk(&[x_plus(-1), x_plus(1), x_plus(1)], -1).to_string());
    let ended = folder.run("m.jani --numerical Only --memory 2M");
    assert!(ended.success().contains("do not fit into the memory"), "{ended:#?}");
    let [lower, upper] =
        ends(&folder.results("m.jani --numerical Only --memory 2M")[0]["interval"]);
    assert!(0.49 < lower && lower <= 0.5 && upper == 1.0, "{lower} to {upper}");
}

#[test]
fn a_fault_is_reported_exactly_if_a_run_can_meet_it() {
    let folder = Folder::new();
    let mut model = walk(&[x_plus(0), x_plus(1)], 9);
    model["variables"][0]["type"] =
        json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 4});
    folder.write("m.jani", model.to_string());
    assert_holds(&folder.results("m.jani --numerical Only --formula 'P=? [F<=3 x=3]'")[0], 0.125);
    assert_holds(&folder.results("m.jani --numerical Only --formula 'P=? [F<=3 x=9]'")[0], 0.0);
    folder.run("m.jani --numerical Only --formula 'P=? [F<=30 x=9]'").refused(1, &["x=4"]);
    folder.run("m.jani --numerical Only").refused(1, &["x=4"]);
}

#[test]
fn comparisons_with_0_and_1_are_decided_however_close_the_value_is() {
    let folder = Folder::new();
    // The only way not to fall to -1 is 2000 steps up in a row, which no double can weigh.
    let stays = op("∨", op("<", "x", 0), op("=", "x", 2000));
    let next = |value: Value| json!({"op": "ite", "if": stays, "then": "x", "else": value});
    folder.write("m.jani", walk(&[next(json!(-1)), next(x_plus(1))], -1).to_string());
    for (formula, verdict) in [
        ("P>=1 [F x=-1]", "false"),
        ("P>0 [F x=2000]", "true"),
        ("P>0 [F<=1999 x=2000]", "false"),
        ("P>0 [F<=2000 x=2000]", "true"),
        ("P>=1 [F x=-1 | x=2000]", "true"),
    ] {
        let results = folder.results(&format!("m.jani --numerical Only --formula '{formula}'"));
        assert_eq!(results[0]["verdict"], verdict, "{formula}");
    }
}

/// A machine that fails at rate 1, beside `n`, which counts on an edge of its own as `step` says.
fn counting(step: Value) -> String {
    let edge = |guard: Value, variable: &str, value: Value| {
        json!({"location": "l", "guard": {"exp": guard}, "rate": {"exp": 1},
            "destinations": [{"location": "l", "assignments": [{"ref": variable, "value": value}]}]})
    };
    let mut model = walk(&[x_plus(1)], 1);
    model["type"] = json!("ctmc");
    model["variables"]
        .as_array_mut()
        .unwrap()
        .push(json!({"name": "n", "type": "int", "initial-value": 1}));
    model["automata"][0]["edges"] =
        json!([edge(op("=", "x", 0), "x", json!(1)), edge(op(">", "n", 0), "n", step)]);
    model.to_string()
}

#[test]
fn variables_that_do_not_matter_make_no_states_unless_they_can_fault() {
    let folder = Folder::new();
    let call = "m.jani --numerical Only --formula 'P=? [F<=1 x=1]'";
    folder.write("m.jani", counting(op("+", "n", 1)));
    let result = &folder.results(call)[0];
    assert_holds(result, 1.0 - (-1f64).exp());
    assert_eq!(result["details"]["states_explored"], 2, "{result}");
    folder.write("m.jani", counting(op("*", "n", 1000)));
    folder.run(call).refused(1, &["overflow"]);
}

#[test]
fn a_filter_over_many_initial_states_is_bounded_from_both_sides() {
    let folder = Folder::new();
    // From x, it takes 2x steps on average to get to 0.
    let mut model = walk(&[x_plus(0), op("max", x_plus(-1), 0)], 0);
    let ty = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 3000});
    (model["variables"][0], model["features"]) =
        (json!({"name": "x", "type": ty}), json!(["derived-operators"]));
    let steps = json!({"op": "Emax", "exp": 1, "accumulate": ["steps"], "reach": op("=", "x", 0)});
    let filters = [
        ("max", steps.clone()),
        ("min", steps.clone()),
        ("∀", op("<", steps.clone(), 6001)),
        ("∀", op("<", steps.clone(), 5999)),
        ("∃", op("<", 5999, steps.clone())),
        ("∃", op(">", steps, 6001)),
    ];
    let property = |(number, (fun, values)): (usize, (&str, Value))| {
        let filter =
            json!({"op": "filter", "fun": fun, "states": {"op": "initial"}, "values": values});
        json!({"name": format!("p{number}"), "expression": filter})
    };
    model["properties"] = filters.into_iter().enumerate().map(property).collect();
    folder.write("m.jani", model.to_string());
    let results = folder.results("m.jani");
    assert_holds(&results[0], 6000.0);
    assert_holds(&results[1], 0.0);
    assert!(results.iter().all(|it| it["optimum"].is_null() && it["runs"] == 0), "{results:?}");
    let verdicts: Vec<_> = results[2..].iter().map(|it| &it["verdict"]).collect();
    assert_eq!(verdicts, ["true", "false", "true", "false"]);
}

#[test]
fn states_beyond_a_bound_on_steps_do_not_crowd_out_those_within_it() {
    let folder = Folder::new();
    // A step that is not down leads into an infinite tree, whose states are the likeliest.
    let next = |down: Value, up: i64| json!({"op": "ite", "if": op("≤", "x", 0), "then": down, "else": op("%", op("+", op("*", "x", 2), up), 1i64 << 50)});
    let mut model = walk(&[next(x_plus(-1), 0), next(json!(1), 1)], -6);
    for (at, chance) in [1e-6, 1.0 - 1e-6].into_iter().enumerate() {
        let probability = json!({"op": "ite", "if": op("≤", "x", 0), "then": chance, "else": 0.5});
        model["automata"][0]["edges"][0]["destinations"][at]["probability"]["exp"] = probability;
    }
    folder.write("m.jani", model.to_string());
    let call = "m.jani --numerical Only --memory 20M --formula 'P=? [F<=6 x=-6]' --relative-width";
    let [lower, upper] = ends(&folder.results(call)[0]["interval"]);
    assert!(0.999e-36 < lower && upper < 1.001e-36, "{lower} to {upper}");
}
