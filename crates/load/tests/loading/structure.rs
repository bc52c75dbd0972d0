//! Constants, locations, instances, transient variables and warnings.

use jasmc_load::ErrorKind;

use super::*;

const TRUE: Result<Value, String> = Ok(Value::Bool(true));
const FALSE: Result<Value, String> = Ok(Value::Bool(false));

fn given(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

fn with_constants() -> Document {
    Model::new("dtmc")
        .add("constants", json!({"name": "size", "type": "int"}))
        .add("constants", json!({"name": "p", "type": "real"}))
        .add("constants", json!({"name": "T", "type": "int"}))
        .add("constants", json!({"name": "later", "type": "int", "value": op("+", "T", 1)}))
        .add("properties", json!({"name": "bound", "expression": "later"}))
        .guard(op("<", op("*", "x", "p"), "size"))
        .document()
        .unwrap()
}

#[test]
fn constants_are_given_as_text() {
    let network = with_constants().network(&given(&[("size", "1e3"), ("p", " 1/4")]), &[]).unwrap();
    assert_eq!(network.show(network.instances[0].edges[0].guard), "x*0.25<1000");
    assert_eq!(
        network.properties[0].query.as_ref().unwrap_err(),
        "the open constant \"T\" needs a value"
    );
}

#[test]
fn wrong_constants_are_named() {
    let document = with_constants();
    let missing = document.network(&given(&[("T", "1")]), &[]).unwrap_err();
    assert_eq!(missing.kind(), ErrorKind::MissingConstant);
    assert_eq!(missing.to_string(), "the open constants \"size\", \"p\" need values");
    for (name, value, cause) in [
        ("Szie", "1", "did you mean \"size\"?"),
        ("size", "1.5", "takes an integer"),
        ("p", "inf", "takes a number"),
        ("p", "1/0", "takes a number"),
        ("later", "1", "is not open"),
        ("T", "2", "given twice"),
    ] {
        let error = document.network(&given(&[("T", "1"), (name, value)]), &[]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::GivenConstant);
        assert!(error.to_string().contains(cause), "{error}");
    }
}

fn two_locations(model_type: &str) -> Model {
    Model::new(model_type).push(AUTOMATON, "locations", json!({"name": "m"}))
}

#[test]
fn a_location_is_a_variable_that_only_a_move_assigns() {
    let network = two_locations("pta")
        .guard(op("=", "x", 1))
        .push(EDGE, "destinations", json!({"location": "m"}))
        .set(LOCATION, "time-progress", json!({"exp": op("=", "y", 0)}))
        .load();
    let instance = &network.instances[0];
    assert_eq!(network.show(instance.edges[0].guard), "A.location=l & x=1");
    assert_eq!(network.show(instance.time_progress[0]), "A.location!=l | y=0");
    let writes: Vec<_> =
        instance.edges[0].destinations.iter().map(|d| d.assignments.len()).collect();
    assert_eq!(writes, [0, 1]);
}

#[test]
fn several_initial_locations_become_a_restriction() {
    let network = two_locations("dtmc")
        .push(AUTOMATON, "locations", json!({"name": "n"}))
        .set(AUTOMATON, "initial-locations", json!(["n", "l"]))
        .set("", "restrict-initial", json!({"exp": op("<", "x", 1)}))
        .load();
    assert_eq!(network.variables[2].initial, None);
    assert_eq!(network.show(network.initial_restriction), "x<1 & (A.location=l | A.location=n)");
}

#[test]
fn each_instance_has_its_own_locals_and_functions() {
    let network = Model::new("dtmc")
        .push(AUTOMATON, "variables", variable("own", "bool", false))
        .push(AUTOMATON, "functions", function("f", "bool", json!({}), "own"))
        .add("functions", function("f", "bool", json!({}), false))
        .push("/system", "elements", json!({"automaton": "A"}))
        .guard(call("f", json!([])))
        .load();
    let guards: Vec<_> = network.instances.iter().map(|i| network.show(i.edges[0].guard)).collect();
    assert_eq!(guards, ["A.own", "A#2.own"]);
}

#[test]
fn an_input_enabled_action_idles_where_no_edge_offers_it() {
    let network = Model::new("ctmc")
        .add("actions", json!({"name": "put"}))
        .set(EDGE, "action", "put")
        .guard(op("<", "x", 3))
        .set("/system/elements/0", "input-enable", json!(["put"]))
        .load();
    let idle = &network.instances[0].edges[1];
    assert_eq!(
        (network.show(idle.guard), network.show(idle.rate.unwrap())),
        ("3<=x".into(), "1".into())
    );
    assert_eq!(network.show_edge(0, 0), "automaton \"A\", edge 0 (action \"put\")");
    assert_eq!(idle.number, None);
}

#[test]
fn a_transient_has_its_locations_value_except_in_assignments() {
    let count = ite(op("=", "n", 0), "t", call("read", json!([op("-", "n", 1)])));
    for locations in [2, 20] {
        let mut model = Model::new("dtmc")
            .add("variables", transient("t", "int", -1))
            .add("functions", function("read", "int", json!({"n": "int"}), count.clone()))
            .set(
                DESTINATION,
                "probability",
                json!({"exp": op("+", "t", call("read", json!(["x"])))}),
            )
            .assign("y", op("+", "t", call("read", json!(["x"]))));
        for at in 1..locations {
            let values = json!([{"ref": "t", "value": op("*", "x", at)}]);
            model = model.push(
                AUTOMATON,
                "locations",
                json!({"name": format!("l{at}"), "transient-values": values}),
            );
        }
        let network = model.load();
        let destination = &network.instances[0].edges[0].destinations[0];
        for at in 0..locations {
            let value = |expr| evaluate(&network, expr, &[("x", 3), ("A.location", at)]).unwrap();
            assert_eq!(
                value(destination.probability).to_real(),
                if at == 0 { -2.0 } else { 6.0 * at as f64 }
            );
            assert_eq!(value(destination.assignments[0].value), Value::Int(-2));
        }
    }
}

#[test]
fn a_transient_array_is_read_by_index() {
    let network = Model::new("dtmc")
        .add("variables", transient("t", array_of("int"), av(json!([5, 6]))))
        .push(LOCATION, "transient-values", json!({"ref": at("t", 1), "value": "y"}))
        .guard(op("=", at("t", "x"), 5))
        .load();
    let holds =
        |x, y| evaluate(&network, network.instances[0].edges[0].guard, &[("x", x), ("y", y)]);
    assert_eq!([holds(0, 0), holds(1, 0), holds(1, 5)], [TRUE, FALSE, TRUE]);
}

#[test]
fn states_are_checked_for_clashing_and_excessive_transient_values() {
    let small = json!({"kind": "bounded", "base": "int", "upper-bound": 3});
    let network = two_locations("dtmc")
        .add("variables", transient("t", small, 0))
        .push(LOCATION, "transient-values", json!({"ref": "t", "value": "x"}))
        .push("/system", "elements", json!({"automaton": "A"}))
        .load();
    let [clash, range] = &network.state_checks[..] else { panic!() };
    let violated =
        |expr, a, b| evaluate(&network, expr, &[("x", 4), ("A.location", a), ("A#2.location", b)]);
    assert_eq!([violated(clash.violated, 0, 0), violated(clash.violated, 1, 0)], [TRUE, FALSE]);
    assert_eq!([violated(range.violated, 1, 0), violated(range.violated, 1, 1)], [TRUE, FALSE]);
}

#[test]
fn the_flaws_of_figs_exports_get_warnings() {
    let flawed = Model::new("sta")
        .add("actions", json!({"name": "out"}))
        .push(AUTOMATON, "variables", variable("k", "clock", 0))
        .push(AUTOMATON, "variables", variable("x_k", "real", 0))
        .set(
            LOCATION,
            "time-progress",
            json!({"exp": op("⇒", op("=", "x", 0), op("≤", "k", "x_k"))}),
        )
        .set(EDGE, "action", "out")
        .guard(op("≥", "k", "x_k"))
        .assign("x_k", json!({"distribution": "Exponential", "args": [1]}));
    let local = json!({"name": "p", "expression": "k"});
    let warnings = flawed.clone().add("properties", local).load().warnings;
    let causes = ["local variables (\"k\")", "deadlines (\"A.x_k\")", "(\"out\" of \"A\")"];
    assert_eq!(warnings.len(), 3);
    assert!(
        warnings.iter().zip(causes).all(|(warning, cause)| warning.contains(cause)),
        "{warnings:?}"
    );

    let mended = flawed
        .push("/system", "syncs", json!({"synchronise": ["out"]}))
        .push(AUTOMATON, "locations", json!({"name": "start", "time-progress": {"exp": false}}))
        .set(AUTOMATON, "initial-locations", json!(["start"]));
    assert_eq!(mended.load().warnings, [""; 0]);
}
