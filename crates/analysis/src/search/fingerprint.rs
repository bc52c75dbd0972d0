//! Hashes that tell models and measures apart. They depend on the meaning, not on the file's form,
//! and are part of the format of saved schedulers: no word or number that enters them may change.

use jasmc_network::{
    Binary, Bound, Expr, Limit, Network, Node, Objective, Optimum, PathFormula, Scale, Stop,
    Target, Unary, Value,
};
use jasmc_numeric::derive_seed;
use rustc_hash::FxHashMap;

struct Hasher<'a> {
    network: &'a Network,
    known: FxHashMap<Expr, u64>,
    hash: u64,
}

fn join(hash: u64, word: u64) -> u64 {
    derive_seed(hash, word)
}

fn text(text: &str) -> u64 {
    text.bytes().map(u64::from).fold(0, join)
}

impl<'a> Hasher<'a> {
    fn new(network: &'a Network) -> Self {
        Self { network, known: FxHashMap::default(), hash: 0 }
    }

    fn add(&mut self, words: impl IntoIterator<Item = u64>) {
        self.hash = join(words.into_iter().fold(self.hash, join), u64::MAX);
    }

    fn add_all(&mut self, exprs: impl IntoIterator<Item = Expr>) {
        let hashes: Vec<u64> = exprs.into_iter().map(|expr| self.of(expr)).collect();
        self.add(hashes);
    }

    fn of(&mut self, expr: Expr) -> u64 {
        if let Some(&hash) = self.known.get(&expr) {
            return hash;
        }
        let node = self.network.expressions.node(expr);
        let (kind, payload) = match node {
            Node::Constant(_, cell) => (1, *cell),
            Node::Variable(id) => (2, id.0.into()),
            Node::Element { first, .. } => (3, first.0.into()),
            Node::Unary(op, _) => (4, text(&unary_word(*op))),
            Node::Binary(op, ..) => (5, text(binary_word(*op))),
            Node::Call(function, _) => (6, function.0.into()),
            Node::Parameter(position) => (7, (*position).into()),
            Node::Sample { distribution, .. } => (8, text(distribution.name())),
            Node::Derivative(id) => (9, id.0.into()),
            Node::Ite(..) => (10, 0),
            _ => (0, 0),
        };
        let mut hash = join(kind, payload);
        node.operands(|operand| hash = join(hash, self.of(operand)));
        self.known.insert(expr, hash);
        hash
    }
}

/// Covers the variables, the edges and the synchronisation, with the values of the constants.
pub(super) fn of_model(network: &Network) -> u64 {
    let mut hasher = Hasher::new(network);
    hasher.add([text(network.model_type.name())]);
    for variable in &network.variables {
        hasher.add([text(&variable.name)]);
        for value in [variable.lower, variable.upper, variable.initial] {
            hasher.add(value.map(Value::to_cell));
        }
    }
    for instance in &network.instances {
        hasher.add_all(instance.time_progress.iter().copied());
        for edge in &instance.edges {
            hasher.add(edge.action.map(|action| action as u64));
            hasher.add_all([edge.guard].into_iter().chain(edge.rate));
            for destination in &edge.destinations {
                hasher.add_all([destination.probability]);
                for assignment in &destination.assignments {
                    let (first, offset) = match assignment.target {
                        Target::Variable(id) => (id, None),
                        Target::Element { first, offset, .. } => (first, Some(offset)),
                    };
                    hasher.add([first.0.into(), assignment.index as u64]);
                    hasher.add_all([assignment.value].into_iter().chain(offset));
                }
            }
        }
    }
    for vector in &network.syncs {
        hasher.add(vector.participants.iter().flat_map(|it| [it.0 as u64, it.1 as u64]));
    }
    hasher.hash
}

/// Covers the optimum, the kind of objective, its expressions and its bounds.
pub(super) fn of_measure(network: &Network, optimum: Optimum, objective: &Objective) -> u64 {
    let mut hasher = Hasher::new(network);
    let (kind, bounds, stop) = match objective {
        Objective::Until(until) => (until.negated.into(), &until.bounds[..], &Stop::Never),
        Objective::Cumulative(_, stop) => (2, &[][..], stop),
        Objective::Instantaneous(_, stop) => (3, &[][..], stop),
        Objective::LongRun(_) => (4, &[][..], &Stop::Never),
        Objective::Formula(formula) => (shape(formula), &[][..], &Stop::Never),
    };
    hasher.add([u64::from(optimum == Optimum::Max), kind]);
    hasher.add_all(objective.expressions());
    for bound in bounds {
        hasher.add([u64::from(bound.scale == Scale::Steps)]);
        for limit in [bound.lower, bound.upper] {
            hasher.add(limit.into_iter().flat_map(|it| [it.value.to_bits(), it.exclusive.into()]));
        }
    }
    if let Stop::Instants(instants) = stop {
        hasher
            .add(instants.iter().flat_map(|it| [u64::from(it.0 == Scale::Steps), it.1.to_bits()]));
    }
    hasher.hash
}

fn unary_word(op: Unary) -> String {
    let word = match op {
        Unary::Not => "Not",
        Unary::ToReal => "ToReal",
        Unary::Floor => "Floor",
        Unary::Ceil => "Ceil",
        Unary::Truncate => "Truncate",
        Unary::Abs => "Abs",
        Unary::Sign => "Sign",
        Unary::Function(function) => {
            let (initial, rest) = function.name().split_at(1);
            return format!("Function({}{rest})", initial.to_uppercase());
        }
    };
    word.to_owned()
}

fn binary_word(op: Binary) -> &'static str {
    match op {
        Binary::And => "And",
        Binary::Or => "Or",
        Binary::Equal => "Equal",
        Binary::NotEqual => "NotEqual",
        Binary::Less => "Less",
        Binary::LessOrEqual => "LessOrEqual",
        Binary::Add => "Add",
        Binary::Subtract => "Subtract",
        Binary::Multiply => "Multiply",
        Binary::Min => "Min",
        Binary::Max => "Max",
        Binary::Divide => "Divide",
        Binary::Modulo => "Modulo",
        Binary::Power => "Power",
        Binary::Logarithm => "Logarithm",
    }
}

/// The hash of a formula's operators and bounds, as a text that is cut at each condition.
fn shape(formula: &PathFormula) -> u64 {
    spelling(formula).split('#').map(text).fold(0, join)
}

fn spelling(formula: &PathFormula) -> String {
    match formula {
        PathFormula::State(_) => "State(#))".to_owned(),
        PathFormula::Not(a) => format!("Not({})", spelling(a)),
        PathFormula::Next(a) => format!("Next({})", spelling(a)),
        PathFormula::And(a, b) => format!("And({}, {})", spelling(a), spelling(b)),
        PathFormula::Or(a, b) => format!("Or({}, {})", spelling(a), spelling(b)),
        PathFormula::Until(a, Bound { scale, lower, upper }, b) => {
            let scale = if *scale == Scale::Steps { "Steps" } else { "Time" };
            let [lower, upper] = [lower, upper].map(|limit| match limit {
                Some(Limit { value, exclusive }) => {
                    format!("Some(Limit {{ value: {}, exclusive: {exclusive} }})", number(*value))
                }
                None => "None".to_owned(),
            });
            let bound = format!("Bound {{ scale: {scale}, lower: {lower}, upper: {upper} }}");
            format!("Until({}, {bound}, {})", spelling(a), spelling(b))
        }
    }
}

/// The shortest digits, with an exponent outside 0.0001 to 1e16 and else with a decimal point.
fn number(value: f64) -> String {
    match value.abs() {
        size if size != 0.0 && !(1e-4..1e16).contains(&size) => format!("{value:e}"),
        size if size.fract() == 0.0 => format!("{value}.0"),
        _ => value.to_string(),
    }
}
