//! A short notation for chains of one automaton. Expressions are in prefix form: `(= s 1)`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jasmc_analysis::{Outcome, Request, RunSettings, Session, Status, analyse};
use jasmc_executor::{Executor, Settings};
use jasmc_network::Network;
use serde_json::{Value, json};

pub fn expression(text: &str) -> Value {
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    term(&mut spaced.split_whitespace()).expect("an expression")
}

fn term<'a>(words: &mut impl Iterator<Item = &'a str>) -> Option<Value> {
    match words.next()? {
        ")" => None,
        "(" => {
            let op = words.next()?;
            let operands: Vec<Value> = std::iter::from_fn(|| term(words)).collect();
            Some(operator(op, &operands))
        }
        word => Some(serde_json::from_str(word).unwrap_or_else(|_| json!(word))),
    }
}

fn operator(op: &str, operands: &[Value]) -> Value {
    match (op, operands) {
        ("P", [path]) => json!({"op": "Pmax", "exp": path}),
        ("S", [exp]) => json!({"op": "Smax", "exp": exp}),
        ("E", [exp, goal]) => {
            json!({"op": "Emax", "exp": exp, "accumulate": ["steps"], "reach": goal})
        }
        ("within", [steps, goal]) => {
            json!({"op": "F", "exp": goal, "step-bounds": {"upper": steps}})
        }
        ("before", [time, goal]) => json!({"op": "F", "exp": goal, "time-bounds": {"upper": time}}),
        ("ite", [a, b, c]) => json!({"op": op, "if": a, "then": b, "else": c}),
        (_, [exp]) => json!({"op": op, "exp": exp}),
        (_, [left, right]) => json!({"op": op, "left": left, "right": right}),
        _ => panic!("{op} has {} operands", operands.len()),
    }
}

#[derive(Clone)]
pub struct Chain {
    pub model: Value,
}

impl Chain {
    /// A chain with the variable `s`, which starts at 0.
    pub fn new(model_type: &str) -> Self {
        let automaton = json!({"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": []});
        let model = json!({
            "jani-version": 1, "name": "test", "type": model_type, "features": ["derived-operators"],
            "variables": [{"name": "s", "type": "int", "initial-value": 0}], "properties": [],
            "automata": [automaton], "system": {"elements": [{"automaton": "a"}]},
        });
        Self { model }
    }

    /// From `s = 0` to `s = 1` with probability `p`, and otherwise to `s = 2`.
    pub fn coin(p: &str) -> Self {
        Self::new("dtmc").step("(= s 0)", &[(p, "1"), (&format!("(- 1 {p})"), "2")])
    }

    pub fn push(mut self, pointer: &str, item: Value) -> Self {
        self.model.pointer_mut(pointer).and_then(Value::as_array_mut).unwrap().push(item);
        self
    }

    /// A variable without an initial value.
    pub fn free(self, name: &str, ty: Value) -> Self {
        self.push("/variables", json!({"name": name, "type": ty}))
    }

    pub fn free_up_to(self, name: &str, upper: i64) -> Self {
        self.free(
            name,
            json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": upper}),
        )
    }

    pub fn restrict(mut self, condition: &str) -> Self {
        self.model["restrict-initial"] = json!({"exp": expression(condition)});
        self
    }

    /// An edge with pairs of a probability and the next value of `s`.
    pub fn step(self, guard: &str, branches: &[(&str, &str)]) -> Self {
        let destinations: Vec<Value> =
            branches.iter().map(|(p, next)| destination(p, next)).collect();
        let edge = json!({"location": "l", "guard": {"exp": expression(guard)}, "destinations": destinations});
        self.push("/automata/0/edges", edge)
    }

    pub fn rate(self, guard: &str, rate: &str, next: &str) -> Self {
        let edge = json!({
            "location": "l", "guard": {"exp": expression(guard)}, "rate": {"exp": expression(rate)},
            "destinations": [destination("1", next)],
        });
        self.push("/automata/0/edges", edge)
    }

    pub fn property(self, filter: &str, term: &str) -> Self {
        let name = format!("p{}", self.model["properties"].as_array().unwrap().len());
        let filter = json!({"op": "filter", "fun": filter, "values": expression(term), "states": {"op": "initial"}});
        self.push("/properties", json!({"name": name, "expression": filter}))
    }

    pub fn network(&self) -> Arc<Network> {
        let document = jasmc_load::Document::parse(self.model.to_string().as_bytes()).unwrap();
        Arc::new(document.network(&[], &[]).unwrap())
    }

    /// The outcomes of all properties, without their seconds.
    pub fn analyse(&self, options: &Request, threads: usize, limit: Duration) -> Vec<Outcome> {
        let network = self.network();
        let settings =
            Settings { deadline: Some(Instant::now() + limit), ..Settings::with_threads(threads) };
        let session = Session::new(Executor::new(settings).unwrap());
        let all: Vec<usize> = (0..network.properties.len()).collect();
        let outcomes = analyse(&network, &all, options, &session).into_iter();
        outcomes.map(|outcome| Outcome { seconds: 0.0, ..outcome }).collect()
    }

    /// The outcome of one property, which must be the same on one thread and on three.
    pub fn ask_with(&self, filter: &str, term: &str, options: &Request) -> Outcome {
        let chain = self.clone().property(filter, term);
        let [one, three] =
            [1, 3].map(|threads| chain.analyse(options, threads, PATIENCE).remove(0));
        assert_eq!(one, three);
        one
    }

    pub fn ask(&self, filter: &str, term: &str) -> Outcome {
        self.ask_with(filter, term, &precise())
    }
}

fn destination(probability: &str, next: &str) -> Value {
    json!({
        "location": "l", "probability": {"exp": expression(probability)},
        "assignments": [{"ref": "s", "value": expression(next)}],
    })
}

/// Turns a hang into a failure.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// ±5% at 99.9%.
pub fn precise() -> Request {
    request(RunSettings {
        width: Some(0.05),
        relative: true,
        confidence: Some(0.999),
        seed: 1,
        ..RunSettings::default()
    })
}

pub fn request(settings: RunSettings) -> Request {
    Request { settings, ..Request::default() }
}

/// Checks that the interval holds `value` and is as narrow as [`precise`] asks.
#[track_caller]
pub fn assert_holds(outcome: &Outcome, value: f64) {
    assert_eq!(outcome.status, Status::Done, "{outcome:?}");
    let interval = outcome.interval.unwrap();
    assert!(interval.lower <= value && value <= interval.upper, "{value} is not in {interval:?}");
    assert!(interval.half_width() <= 0.055 * value.abs(), "{interval:?} is too wide");
}
