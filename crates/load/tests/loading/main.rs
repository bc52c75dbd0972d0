//! The reader, from bytes to a network.

mod errors;
mod expressions;
mod files;
mod formulas;
mod fuzz;
mod modest;
mod prism;
mod properties;
mod structure;

use jasmc_load::{Document, Error};
use jasmc_network::{Expr, Network, Value};
use serde_json::{Value as Json, json};

fn op(op: &str, left: impl Into<Json>, right: impl Into<Json>) -> Json {
    json!({"op": op, "left": left.into(), "right": right.into()})
}

fn unary(op: &str, operand: impl Into<Json>) -> Json {
    json!({"op": op, "exp": operand.into()})
}

fn ite(condition: impl Into<Json>, then: impl Into<Json>, otherwise: impl Into<Json>) -> Json {
    json!({"op": "ite", "if": condition.into(), "then": then.into(), "else": otherwise.into()})
}

fn at(array: impl Into<Json>, index: impl Into<Json>) -> Json {
    json!({"op": "aa", "exp": array.into(), "index": index.into()})
}

/// JSON arrays as JANI's array literals.
fn av(elements: Json) -> Json {
    let Json::Array(elements) = elements else { return elements };
    json!({"op": "av", "elements": elements.into_iter().map(av).collect::<Json>()})
}

fn ac(var: &str, length: impl Into<Json>, element: impl Into<Json>) -> Json {
    json!({"op": "ac", "var": var, "length": length.into(), "exp": element.into()})
}

fn call(function: &str, arguments: Json) -> Json {
    json!({"op": "call", "function": function, "args": arguments})
}

fn array_of(base: impl Into<Json>) -> Json {
    json!({"kind": "array", "base": base.into()})
}

fn variable(name: &str, ty: impl Into<Json>, initial: impl Into<Json>) -> Json {
    json!({"name": name, "type": ty.into(), "initial-value": initial.into()})
}

fn transient(name: &str, ty: impl Into<Json>, initial: impl Into<Json>) -> Json {
    json!({"name": name, "type": ty.into(), "initial-value": initial.into(), "transient": true})
}

/// A function whose parameters are given as `{name: type}`.
fn function(name: &str, result: impl Into<Json>, parameters: Json, body: impl Into<Json>) -> Json {
    let parameters = parameters.as_object().unwrap().iter();
    let parameters: Json = parameters.map(|(name, ty)| json!({"name": name, "type": ty})).collect();
    json!({"name": name, "type": result.into(), "parameters": parameters, "body": body.into()})
}

/// A model with the ints `x` and `y`, and an automaton with one location and one empty edge.
#[derive(Clone)]
struct Model(Json);

const AUTOMATON: &str = "/automata/0";
const LOCATION: &str = "/automata/0/locations/0";
const EDGE: &str = "/automata/0/edges/0";
const DESTINATION: &str = "/automata/0/edges/0/destinations/0";

impl Model {
    fn new(model_type: &str) -> Self {
        let model = Self(json!({
            "jani-version": 1, "name": "test", "type": model_type,
            "variables": [variable("x", "int", 0), variable("y", "int", 0)],
            "automata": [{
                "name": "A", "locations": [{"name": "l"}], "initial-locations": ["l"],
                "edges": [{"location": "l", "destinations": [{"location": "l"}]}],
            }],
            "system": {"elements": [{"automaton": "A"}]},
        }));
        if model_type.starts_with("ctm") {
            model.set(EDGE, "rate", json!({"exp": 2}))
        } else {
            model
        }
    }

    fn set(mut self, object: &str, key: &str, value: impl Into<Json>) -> Self {
        self.0.pointer_mut(object).unwrap()[key] = value.into();
        self
    }

    fn push(mut self, object: &str, key: &str, value: Json) -> Self {
        let object = self.0.pointer_mut(object).unwrap().as_object_mut().unwrap();
        object.entry(key).or_insert(json!([])).as_array_mut().unwrap().push(value);
        self
    }

    fn add(self, key: &str, value: Json) -> Self {
        self.push("", key, value)
    }

    fn guard(self, guard: impl Into<Json>) -> Self {
        self.set(EDGE, "guard", json!({"exp": guard.into()}))
    }

    fn assign(self, target: impl Into<Json>, value: impl Into<Json>) -> Self {
        self.push(DESTINATION, "assignments", json!({"ref": target.into(), "value": value.into()}))
    }

    fn document(&self) -> Result<Document, Error> {
        Document::parse(self.0.to_string().as_bytes())
    }

    fn load(&self) -> Network {
        self.document()
            .and_then(|document| document.network(&[], &[]))
            .unwrap_or_else(|e| panic!("{e}"))
    }

    fn error(&self) -> String {
        self.document().and_then(|document| document.network(&[], &[])).unwrap_err().to_string()
    }

    #[track_caller]
    fn refuses(&self, cause: &str) {
        let error = self.error();
        assert!(error.contains(cause), "{error}");
    }
}

/// The value where the named ints hold these values, and all else its initial value.
fn evaluate(network: &Network, expr: Expr, values: &[(&str, i64)]) -> Result<Value, String> {
    let cells = network.variables.iter().map(|variable| {
        let given = values.iter().find(|(name, _)| *name == variable.name);
        given.map_or(variable.initial.map_or(0, Value::to_cell), |&(_, value)| value as u64)
    });
    network.evaluate(expr, &cells.collect::<Vec<_>>())
}

fn assignments(network: &Network) -> &[jasmc_network::Assignment] {
    &network.instances[0].edges[0].destinations[0].assignments
}
