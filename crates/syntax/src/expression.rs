//! Expressions over states, and those of properties.

use jasmc_network::{Binary, Unary, Value};
use jasmc_numeric::{Distribution, RealFunction};

use crate::{Data, Language, Name, Operator, Position, Result};

/// An operator or a leaf, with a summary of what lies below it.
///
/// Cloning, dropping and printing it recurse as deeply as it nests, so they need
/// [`jasmc_network::with_deep_stack`].
#[derive(Clone, Debug)]
pub struct Expression {
    /// The outermost operator.
    pub kind: Kind,
    /// Where that is written. A node without a position has that of the node above it.
    pub position: Option<Position>,
    /// The number of nodes on the longest way to a leaf.
    pub depth: u32,
    /// Whether it holds a [`Kind::Operator`].
    pub temporal: bool,
    /// Whether it holds a sample or a nondeterministic selection.
    pub draws: bool,
}

/// The kinds of expression.
#[derive(Clone, Debug)]
pub enum Kind {
    /// A literal.
    Value(Value),
    /// A constant, a variable or a parameter.
    Name(Name),
    /// A word in quotes: a name, or else one of `init`, `deadlock` and `timelock`.
    Label(Name),
    /// An operator with one operand.
    Unary(Unary, Box<Expression>),
    /// An operator with two operands.
    Binary(Infix, Box<[Expression; 2]>),
    /// If, then, else.
    Ite(Box<[Expression; 3]>),
    /// An array and an index.
    Access(Box<[Expression; 2]>),
    /// An array of these elements.
    Literal(Vec<Expression>),
    /// An array, by the name of the index, the length and the element.
    Constructor(Name, Box<[Expression; 2]>),
    /// A call of one of the model's functions.
    Call(Name, Box<[Expression]>),
    /// A sample from a distribution with these arguments.
    Sample(Distribution, Vec<Expression>),
    /// Any value of the name for which the condition holds.
    Nondet(Name, Box<Expression>),
    /// The slope of a continuous variable.
    Derivative(Name),
    /// An operator on records and options.
    Data(Data, Vec<Expression>),
    /// Whether the state is initial.
    Initial,
    /// Whether the state has no transition.
    Deadlock,
    /// Whether the state has no transition and lets no time pass.
    Timelock,
    /// An operator that only properties have.
    Operator(Box<Operator>),
}

/// An operator with two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the operators mean what they say")]
pub enum Infix {
    Plain(Binary),
    Greater,
    GreaterOrEqual,
    Implies,
    /// A power of two ints that is an int. A negative exponent is a fault.
    IntegerPower,
}

/// Each operator with its spelling in JANI and in PRISM's notation.
const SPELLINGS: [(Infix, &str, &str); 19] = [
    (Infix::Plain(Binary::And), "∧", "&"),
    (Infix::Plain(Binary::Equal), "=", "="),
    (Infix::Plain(Binary::Or), "∨", "|"),
    (Infix::Implies, "⇒", "=>"),
    (Infix::Plain(Binary::NotEqual), "≠", "!="),
    (Infix::Plain(Binary::Less), "<", "<"),
    (Infix::Plain(Binary::LessOrEqual), "≤", "<="),
    (Infix::Greater, ">", ">"),
    (Infix::GreaterOrEqual, "≥", ">="),
    (Infix::Plain(Binary::Add), "+", "+"),
    (Infix::Plain(Binary::Subtract), "-", "-"),
    (Infix::Plain(Binary::Multiply), "*", "*"),
    (Infix::Plain(Binary::Divide), "/", "/"),
    (Infix::Plain(Binary::Modulo), "%", "mod"),
    (Infix::Plain(Binary::Min), "min", "min"),
    (Infix::Plain(Binary::Max), "max", "max"),
    (Infix::Plain(Binary::Power), "pow", "pow"),
    (Infix::Plain(Binary::Logarithm), "log", "log"),
    (Infix::IntegerPower, "pow", "pow"),
];

impl Infix {
    /// Every operator with its name in JANI. Of two with the same name, JANI's is the first.
    pub fn jani_names() -> impl Iterator<Item = (Self, &'static str)> {
        SPELLINGS.iter().map(|&(op, name, _)| (op, name))
    }

    /// How a language writes the operator.
    pub fn spelling(self, language: Language) -> &'static str {
        let found = SPELLINGS.iter().find(|(op, ..)| *op == self);
        found.map_or("", |&(_, jani, text)| if language == Language::Jani { jani } else { text })
    }
}

/// The operators with one operand that are not functions on reals, by their names in JANI.
const PREFIXES: [(Unary, &str); 6] = [
    (Unary::Not, "¬"),
    (Unary::Floor, "floor"),
    (Unary::Ceil, "ceil"),
    (Unary::Truncate, "trc"),
    (Unary::Abs, "abs"),
    (Unary::Sign, "sgn"),
];

/// Every operator with one operand, with its name in JANI and in formulas.
pub fn unary_operators() -> impl Iterator<Item = (Unary, &'static str)> {
    let functions = RealFunction::ALL.iter().map(|&it| (Unary::Function(it), it.name()));
    PREFIXES.into_iter().chain(functions)
}

/// The operator with one operand that has this name.
pub fn unary_operator(name: &str) -> Option<Unary> {
    unary_operators().find(|(_, known)| *known == name).map(|(op, _)| op)
}

/// What a word in quotes stands for if the model does not declare it.
pub fn built_in_label(name: &str) -> Option<Kind> {
    match name {
        "init" => Some(Kind::Initial),
        "deadlock" => Some(Kind::Deadlock),
        "timelock" => Some(Kind::Timelock),
        _ => None,
    }
}

/// A number as JANI types it: one with an integral value is an int, as far as doubles hold every
/// integer.
pub fn number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() <= (1u64 << f64::MANTISSA_DIGITS) as f64 {
        Value::Int(value as i64)
    } else {
        Value::Real(value)
    }
}

impl Expression {
    /// A node at a position.
    pub fn new(kind: impl Into<Kind>, position: Option<Position>) -> Self {
        let kind = kind.into();
        let mut temporal = matches!(kind, Kind::Operator(_));
        let (mut draws, mut below) = (matches!(kind, Kind::Sample(..) | Kind::Nondet(..)), 0);
        kind.for_each_operand(&mut |operand| {
            temporal |= operand.temporal;
            draws |= operand.draws;
            below = below.max(operand.depth);
        });
        Self { kind, position, depth: below + 1, temporal, draws }
    }

    /// The outermost operator, if only properties have it.
    pub fn operator(&self) -> Option<&Operator> {
        if let Kind::Operator(operator) = &self.kind { Some(operator) } else { None }
    }

    /// Calls `visit` on this node and on every node below it.
    pub fn walk<'e>(&'e self, mut visit: impl FnMut(&'e Self)) {
        let mut pending = vec![self];
        while let Some(next) = pending.pop() {
            visit(next);
            next.kind.for_each_operand(&mut |operand| pending.push(operand));
        }
    }
}

impl From<Kind> for Expression {
    fn from(kind: Kind) -> Self {
        Self::new(kind, None)
    }
}

impl From<Value> for Expression {
    fn from(value: Value) -> Self {
        Kind::Value(value).into()
    }
}

impl From<Operator> for Kind {
    fn from(operator: Operator) -> Self {
        Self::Operator(Box::new(operator))
    }
}

impl Kind {
    /// An operator with two operands.
    pub fn binary(op: Infix, left: Expression, right: Expression) -> Self {
        Self::Binary(op, Box::new([left, right]))
    }

    /// The negative of a number.
    pub fn minus(operand: Expression) -> Self {
        Self::binary(Infix::Plain(Binary::Subtract), Value::Int(0).into(), operand)
    }

    /// Calls `visit` on each expression directly below this node.
    pub fn for_each_operand<'e>(&'e self, visit: &mut dyn FnMut(&'e Expression)) {
        let operands: &[Expression] = match self {
            Self::Unary(_, operand) | Self::Nondet(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, pair) | Self::Access(pair) | Self::Constructor(_, pair) => &**pair,
            Self::Ite(triple) => &**triple,
            Self::Literal(list) | Self::Sample(_, list) | Self::Data(_, list) => list,
            Self::Call(_, list) => list,
            Self::Operator(operator) => return operator.for_each_operand(visit),
            _ => &[],
        };
        operands.iter().for_each(visit);
    }

    /// The same node, with `map` applied to each expression directly below it, from left to right.
    pub fn map_operands(
        &self,
        map: &mut dyn FnMut(&Expression) -> Result<Expression>,
    ) -> Result<Self> {
        let mut all = |list: &[Expression]| list.iter().map(&mut *map).collect::<Result<Vec<_>>>();
        Ok(match self {
            Self::Literal(list) => Self::Literal(all(list)?),
            Self::Data(op, list) => Self::Data(op.clone(), all(list)?),
            Self::Call(name, list) => Self::Call(name.clone(), all(list)?.into()),
            Self::Sample(distribution, list) => Self::Sample(*distribution, all(list)?),
            Self::Unary(op, operand) => Self::Unary(*op, map(operand)?.into()),
            Self::Nondet(name, condition) => Self::Nondet(name.clone(), map(condition)?.into()),
            Self::Binary(op, pair) => Self::binary(*op, map(&pair[0])?, map(&pair[1])?),
            Self::Access(pair) => Self::Access([map(&pair[0])?, map(&pair[1])?].into()),
            Self::Constructor(name, pair) => {
                Self::Constructor(name.clone(), [map(&pair[0])?, map(&pair[1])?].into())
            }
            Self::Ite(parts) => {
                Self::Ite([map(&parts[0])?, map(&parts[1])?, map(&parts[2])?].into())
            }
            Self::Operator(operator) => operator.map_operands(map)?.into(),
            leaf => leaf.clone(),
        })
    }
}
