//! What the grammar needs to know of operators, names, numbers and calls.
//!
//! From loosest to tightest, the operators are `U W R`, then `X F G`, `? :`, `=>`, `<=>`, `|`, `&`,
//! `!`, `= !=`, `< <= >= >`, `+ -` and `* /`. Then come `^` and the sign for a PRISM model, and
//! the sign and `^` for a JANI model.

use jasmc_network::{Binary, Unary, Value, quoted};
use jasmc_syntax::limits::MAX_NESTING;
use jasmc_syntax::{Error, Expression, Infix, Kind, Operator, number, unary_operator};

use super::lexer::Token;
use super::{Level, Parser};

/// The levels of precedence that are referred to by name.
pub(super) const NEGATION: u8 = 5;
pub(super) const SUM: u8 = 8;
const POWER: u8 = 10;

/// The words of the PRISM language that cannot be names. It reserves more, but Storm does not, and
/// the grammar tells the others from names by what follows.
const KEYWORDS: [&str; 18] = [
    "bool",
    "const",
    "double",
    "endinit",
    "endinvariant",
    "endmodule",
    "endrewards",
    "endsystem",
    "false",
    "formula",
    "global",
    "init",
    "int",
    "invariant",
    "label",
    "module",
    "rewards",
    "true",
];

/// An operator that stands between two operands.
#[derive(Clone, Copy)]
pub(super) struct Between {
    pub op: Infix,
    /// The token.
    pub at: usize,
    /// The least precedence of its right operand.
    pub right: u8,
}

impl Parser<'_> {
    pub(super) fn node(&self, kind: impl Into<Kind>, at: usize) -> Expression {
        let node = Expression::new(kind, self.tokens.position(at));
        if node.depth <= MAX_NESTING {
            return node;
        }
        let cause = format!("an expression has more levels than the limit of {MAX_NESTING}");
        self.abort(Error::model(cause), at);
        Value::Bool(false).into()
    }

    pub(super) fn is_name(&self, word: &str) -> bool {
        !self.is_prism() || !KEYWORDS.contains(&word)
    }

    /// The operator at a token, if its precedence is at least `least`.
    pub(super) fn between(&self, at: usize, least: u8) -> Option<Between> {
        let Token::Symbol(symbol) = self.tokens.get(at) else { return None };
        let (op, own) = match symbol {
            "=>" => (Infix::Implies, 1),
            "<=>" => (Infix::Plain(Binary::Equal), 2),
            "||" if self.starts_path(at + 1) => return None,
            "|" | "||" => (Infix::Plain(Binary::Or), 3),
            "&" => (Infix::Plain(Binary::And), 4),
            "=" => (Infix::Plain(Binary::Equal), 6),
            "!=" => (Infix::Plain(Binary::NotEqual), 6),
            "<" => (Infix::Plain(Binary::Less), 7),
            "<=" => (Infix::Plain(Binary::LessOrEqual), 7),
            ">=" => (Infix::GreaterOrEqual, 7),
            ">" => (Infix::Greater, 7),
            "+" => (Infix::Plain(Binary::Add), SUM),
            "-" => (Infix::Plain(Binary::Subtract), SUM),
            "*" => (Infix::Plain(Binary::Multiply), 9),
            "/" => (Infix::Plain(Binary::Divide), 9),
            "^" => (Infix::Plain(Binary::Power), POWER),
            _ => return None,
        };
        let groups_right = symbol == "=>" || (symbol == "^" && !self.is_prism());
        (own >= least).then_some(Between { op, at, right: own + u8::from(!groups_right) })
    }

    /// The least precedence of the operand of a sign.
    pub(super) fn sign_precedence(&self) -> u8 {
        POWER + u8::from(self.is_prism())
    }

    /// Operands with the operators before them, grouped to the left.
    pub(super) fn chain(&self, first: Expression, rest: Vec<(Between, Expression)>) -> Expression {
        rest.into_iter().fold(first, |left, (Between { op, at, .. }, right)| {
            if self.tokens.get(at) == Token::Symbol("||") && (is_path(&left) || is_path(&right)) {
                return self.condition(left, at, right);
            }
            self.node(Kind::binary(op, left, right), at)
        })
    }

    /// An array with its indices, each after the token of its bracket.
    pub(super) fn indexed(
        &self,
        array: Expression,
        indices: Vec<(usize, Expression)>,
    ) -> Expression {
        let access = |array, (at, index)| self.node(Kind::Access(Box::new([array, index])), at);
        indices.into_iter().fold(array, access)
    }

    pub(super) fn number(&self, spelling: &str, at: usize) -> Expression {
        let typed = if self.is_prism() { Value::Real } else { number };
        let real = || spelling.parse().ok().filter(|value: &f64| value.is_finite()).map(typed);
        match spelling.parse().ok().map(Value::Int).or_else(real) {
            Some(value) => self.node(Kind::Value(value), at),
            None => self.refuse(Error::model(format!("{} is too large", quoted(spelling))), at),
        }
    }

    /// Whether the word at a token is that of a function, with a bracket after it.
    pub(super) fn is_call(&self, at: usize, level: Level) -> bool {
        let (Token::Word(name), Token::Symbol("(")) =
            (self.tokens.get(at), self.tokens.get(at + 1))
        else {
            return false;
        };
        let is_function = || {
            matches!(name, "min" | "max" | "pow" | "mod" | "log" | "round" | "func")
                || unary_operator(name).is_some()
                || self.definitions.is_some_and(|definitions| definitions.functions.contains(name))
        };
        // In a property file, the bracket may also open the next property.
        self.is_name(name)
            && if level.in_bound {
                !self.is_declared(name) && is_function()
            } else {
                !self.is_declared(name) || is_function()
            }
    }

    /// A call of one of PRISM's or JANI's functions, or else of the model's.
    pub(super) fn call(&self, name: &str, mut arguments: Vec<Expression>, at: usize) -> Expression {
        let binary = |op, left, right| self.node(Kind::binary(Infix::Plain(op), left, right), at);
        let op = match (name, &arguments[..]) {
            ("func", [Expression { kind: Kind::Name(name), .. }, ..]) if &**name != "func" => {
                let name = name.clone();
                return self.call(&name, arguments.split_off(1), at);
            }
            ("min", [_, ..]) => Binary::Min,
            ("max", [_, ..]) => Binary::Max,
            ("pow", [_, _]) => Binary::Power,
            ("mod", [_, _]) => Binary::Modulo,
            ("log", [_, _]) => Binary::Logarithm,
            ("min" | "max" | "pow" | "mod" | "log", _) => {
                return self.refuse(Error::model(format!("\"{name}\" takes two arguments")), at);
            }
            ("round", [_]) => {
                let shifted = binary(Binary::Add, arguments.remove(0), Value::Real(0.5).into());
                return self.node(Kind::Unary(Unary::Floor, shifted.into()), at);
            }
            _ => {
                let kind = match unary_operator(name).filter(|_| arguments.len() == 1) {
                    Some(op) => Kind::Unary(op, arguments.remove(0).into()),
                    None => Kind::Call(name.into(), arguments.into()),
                };
                return self.node(kind, at);
            }
        };
        let first = arguments.remove(0);
        arguments.into_iter().fold(first, |left, right| binary(op, left, right))
    }
}

/// Whether an expression ends in a temporal operator that no measure encloses.
fn is_path(mut expression: &Expression) -> bool {
    loop {
        expression = match &expression.kind {
            Kind::Unary(_, operand) => operand,
            Kind::Binary(_, operands) => &operands[1],
            _ => {
                return matches!(
                    expression.operator(),
                    Some(Operator::Path(_) | Operator::Next(_))
                );
            }
        };
    }
}
