//! Operators, arrays, functions and draws.

use jasmc_network::{Node, Target, Type, VarId};

use super::*;

/// The value of `expression`, assigned to a variable of the type `ty`.
fn value(
    model: &Model,
    ty: &str,
    expression: Json,
    values: &[(&str, i64)],
) -> Result<Value, String> {
    let initial = if ty == "bool" { json!(false) } else { json!(0) };
    let network = model
        .clone()
        .add("variables", variable("out", ty, initial))
        .assign("out", expression)
        .load();
    evaluate(&network, assignments(&network)[0].value, values)
}

fn sites(network: &Network) -> usize {
    let mut count = 0;
    network.walk(assignments(network).iter().map(|assignment| assignment.value), |_, node| {
        count += usize::from(matches!(node, Node::Sample { .. }));
    });
    count
}

#[test]
fn operators_have_janis_types_and_values() {
    use Value::{Bool, Int, Real};
    let half = op("/", "x", 2);
    for (expression, expected) in [
        (half.clone(), Real(-2.5)),
        (unary("floor", half.clone()), Int(-3)),
        (unary("ceil", half.clone()), Int(-2)),
        (unary("trc", half.clone()), Int(-2)),
        (unary("sgn", half), Int(-1)),
        (unary("abs", "x"), Int(5)),
        (unary("-", "x"), Int(5)),
        (op("%", "x", 3.0), Int(1)),
        (op("pow", "x", 3), Real(-125.0)),
        (op("log", 1000, 10), Real(3.0)),
        (op("max", "x", -5.5), Real(-5.0)),
        (op("⇒", op(">", "x", 0), op("=", op("/", 1, "y"), 1)), Bool(true)),
        (ite(op("≥", "y", 0), 1, op("/", 1, 0)), Real(1.0)),
    ] {
        let ty = expected.ty().to_string();
        let found = value(&Model::new("dtmc"), &ty, expression.clone(), &[("x", -5)]);
        assert_eq!(found, Ok(expected), "{expression}");
    }
}

#[test]
fn a_constant_fault_waits_until_it_is_evaluated() {
    let fault = value(&Model::new("dtmc"), "real", op("/", 1, 0), &[]);
    assert_eq!(fault.unwrap_err(), "a division by zero");
}

#[test]
fn every_index_of_a_nested_array_is_checked() {
    for rows in [json!([[1, 2], [3, 4], [5, 6]]), json!([[1, 2], [3], [4, 5, 6]])] {
        let ty = array_of(array_of("int"));
        let model = Model::new("dtmc")
            .add("variables", variable("v", ty.clone(), av(rows.clone())))
            .add("constants", json!({"name": "c", "type": ty, "value": av(rows.clone())}));
        for array in [json!("v"), json!("c"), av(rows.clone()), ite(op("<", "x", 9), "v", "c")] {
            let network = model.clone().assign("x", at(at(array, "x"), "y")).load();
            for (x, y) in (-1..4).flat_map(|x| (-1..4).map(move |y| (x, y))) {
                let found =
                    evaluate(&network, assignments(&network)[0].value, &[("x", x), ("y", y)]);
                assert_eq!(found.ok(), rows[x as usize][y as usize].as_i64().map(Value::Int));
            }
        }
        let network = model.assign(at(at("v", "x"), "y"), 0).load();
        let Target::Element { first, offset, .. } = assignments(&network)[0].target else {
            panic!()
        };
        let offset = |x, y| evaluate(&network, offset, &[("x", x), ("y", y)]);
        let written = first.index() + offset(2, 1).unwrap().to_cell() as usize;
        assert_eq!(network.variables[written].name, "v[2][1]");
        assert!(offset(0, 2).unwrap_err().contains("the index 2 is outside the array \"v\""));
    }
}

#[test]
fn whole_arrays_are_copied_and_compared_by_element() {
    let model =
        Model::new("dtmc").add("variables", variable("v", array_of("real"), ac("i", 2, "i")));
    let copy =
        model.clone().assign("v", ite(op("=", "x", 0), av(json!([7, "y"])), av(json!([1])))).load();
    let copied = |x| -> Result<Vec<_>, _> {
        assignments(&copy).iter().map(|a| evaluate(&copy, a.value, &[("x", x), ("y", 3)])).collect()
    };
    assert_eq!(copied(0), Ok(vec![Value::Real(7.0), Value::Real(3.0)]));
    assert_eq!(copied(1).unwrap_err(), "an array of length 1 is copied to one of length 2");
    assert_eq!(assignments(&copy)[1].target, Target::Variable(VarId(3)));
    let equal = |x| value(&model, "bool", op("=", "v", av(json!([0, "x"]))), &[("x", x)]);
    assert_eq!([equal(0), equal(1)], [Ok(Value::Bool(false)), Ok(Value::Bool(true))]);
    model.assign("v", ac("i", "x", 0)).refuses("length depends on the state");
}

#[test]
fn recursive_functions_stay_calls_unless_their_arguments_are_constant() {
    let less = |by| json!([op("-", "n", by)]);
    let body = ite(op("<", "n", 2), "n", op("+", call("fib", less(1)), call("again", less(2))));
    let model = Model::new("dtmc")
        .add("functions", function("fib", "int", json!({"n": "int"}), body))
        .add("functions", function("again", "int", json!({"n": "int"}), call("fib", json!(["n"]))));
    let network =
        model.assign("x", call("fib", json!(["x"]))).assign("y", call("fib", json!([80]))).load();
    let [varying, constant] = assignments(&network) else { panic!() };
    assert_eq!(evaluate(&network, varying.value, &[("x", 10)]), Ok(Value::Int(55)));
    assert_eq!(network.expressions.value(constant.value), Some(Value::Int(23_416_728_348_467_685)));
}

#[test]
fn endless_recursion_is_a_fault() {
    let body = call("up", json!([op("+", "n", 1)]));
    let model =
        Model::new("dtmc").add("functions", function("up", "int", json!({"n": "int"}), body));
    assert!(value(&model, "int", call("up", json!([0])), &[]).unwrap_err().contains("too deep"));
    model
        .add("constants", json!({"name": "c", "type": "int", "value": call("up", json!([0]))}))
        .refuses("too deep");
}

#[test]
fn functions_take_and_return_arrays() {
    let ints = array_of("int");
    let rest = call("sum", json!(["a", op("-", "n", 1)]));
    let sum = ite(op("<", "n", 0), 0, op("+", at("a", "n"), rest));
    let twice = ac("i", 3, op("*", 2, at("a", "i")));
    let model = Model::new("dtmc")
        .add("variables", variable("v", ints.clone(), av(json!([1, 20, 300]))))
        .add("functions", function("sum", "int", json!({"a": ints, "n": "int"}), sum))
        .add("functions", function("twice", ints.clone(), json!({"a": ints}), twice));
    let total = |array| value(&model, "int", call("sum", json!([array, "x"])), &[("x", 2)]);
    assert_eq!(total(json!("v")), Ok(Value::Int(321)));
    assert_eq!(total(call("twice", json!(["v"]))), Ok(Value::Int(642)));
}

#[test]
fn a_bounded_parameter_is_checked() {
    let digit = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 9});
    let model = Model::new("dtmc").add("functions", function("f", "int", json!({"d": digit}), "d"));
    let result = |x| value(&model, "int", call("f", json!(["x"])), &[("x", x)]);
    assert_eq!(result(9), Ok(Value::Int(9)));
    assert_eq!(result(10).unwrap_err(), "\"d\" is outside its range 0..9");
}

#[test]
fn inlining_does_not_grow_exponentially() {
    let mut model =
        Model::new("dtmc").add("functions", function("f0", "int", json!({"n": "int"}), "n"));
    for level in 1..=40 {
        let inner = |by: &str| call(&format!("f{}", level - 1), json!([op(by, "n", 2)]));
        let body = op("max", inner("+"), inner("-"));
        model = model
            .add("functions", function(&format!("f{level}"), "int", json!({"n": "int"}), body));
    }
    let network = model.assign("x", call("f40", json!(["x"]))).load();
    assert!(network.expressions.all().len() < 200_000);
    assert_eq!(evaluate(&network, assignments(&network)[0].value, &[("x", 1)]), Ok(Value::Int(81)));
}

#[test]
fn each_occurrence_of_a_sample_is_drawn_once() {
    let coin = json!({"distribution": "Bernoulli", "args": [0.5]});
    let more = op("+", call("flip", json!([])), call("flips", json!([op("-", "n", 1)])));
    let model = Model::new("sta")
        .add("functions", function("flip", "int", json!({}), coin.clone()))
        .add(
            "functions",
            function("flips", "int", json!({"n": "int"}), ite(op("=", "n", 0), 0, more)),
        )
        .add("functions", function("double", "int", json!({"n": "int"}), op("+", "n", "n")));
    let flip = call("flip", json!([]));
    assert_eq!(sites(&model.clone().assign("x", op("+", flip.clone(), flip)).load()), 2);

    let network = model.clone().assign("x", call("double", json!([coin]))).load();
    assert!(matches!(network.expressions.node(assignments(&network)[0].value), Node::Call(..)));

    let flips = call("flips", json!([3]));
    let network = model.clone().assign("x", flips.clone()).assign("y", flips.clone()).load();
    assert_ne!(assignments(&network)[0].value, assignments(&network)[1].value);
    model.guard(op("=", flips, 1)).refuses("only supported in an assignment");
}

#[test]
fn a_selection_takes_its_range_from_its_condition() {
    let nondet = |low, high| json!({"op": "nondet", "var": "i", "exp": op("∧", op(low, "i", 1), op(high, "i", "y"))});
    let range = |expression| {
        let network = Model::new("mdp").assign("x", expression).load();
        let value = assignments(&network)[0].value;
        let Node::Nondet { low, high, .. } = *network.expressions.node(value) else { panic!() };
        assert_eq!(network.expressions.ty(value), Type::Int);
        [network.show(low), network.show(high)]
    };
    assert_eq!(range(unary("trc", nondet("≥", "≤"))), ["1", "y"]);
    assert_eq!(range(nondet(">", "<")), ["2", "y-1"]);
    for refused in [unary("trc", nondet(">", "≤")), nondet("≥", "≠"), op("+", nondet("≥", "≤"), 1)]
    {
        Model::new("mdp").assign("x", refused).refuses("nondet-selection");
    }
    Model::new("dtmc").assign("x", nondet("≥", "≤")).refuses("no scheduler");
}

#[test]
fn a_selection_from_a_set_offers_each_member_once() {
    let members = |condition: Json, y: i64| {
        let nondet = json!({"op": "nondet", "var": "i", "exp": condition});
        let mut network = Model::new("mdp").assign("x", nondet).load();
        let (value, mut last) = (assignments(&network)[0].value, None);
        network.walk([value], |_, node| {
            if let Node::Nondet { high, .. } = *node {
                last = Some(high);
            }
        });
        let Ok(Value::Int(last)) = evaluate(&network, last.unwrap(), &[("y", y)]) else { panic!() };
        let member = |number| {
            let chosen = network.expressions.rewrite(value, &mut |arena, expr| {
                matches!(arena.node(expr), Node::Nondet { .. }).then(|| arena.int(number))
            });
            evaluate(&network, chosen, &[("y", y)]).unwrap().to_real()
        };
        (0..=last).map(member).collect::<Vec<_>>()
    };
    let either = op("∨", op("=", "i", 4), op("=", "y", "i"));
    assert_eq!(members(either.clone(), 7), [4.0, 7.0]);
    assert_eq!(members(either, 4), [4.0]);
    let holed = op("∧", op("∧", op("≤", 0, "i"), op("≠", "i", "y")), op("<", "i", 3));
    assert_eq!(members(holed, 1), [0.0, 2.0]);
}
