//! From syntax to JSON: expressions.

use jasmc_network::{Binary, Unary, Value};
use jasmc_syntax::{Expression, Infix, Kind, Language, Result, built_in_label, unary_operators};
use serde_json::{Value as Json, json};

use super::{Writer, object};

/// A divisor with more levels than this is not written three times, which could multiply.
const DEEPEST_REPEATED_DIVISOR: u32 = 4;

/// JANI takes a number with an integral value for an int, and a product of large ints overflows.
/// So a large real is written as a quotient.
pub(super) fn value(value: Value) -> Json {
    match value {
        Value::Bool(value) => value.into(),
        Value::Int(value) => value.into(),
        Value::Real(value) if value.abs() > f64::from(i32::MAX) => {
            binary("/", value.into(), 1.into())
        }
        Value::Real(value) => value.into(),
    }
}

pub(super) fn unary(op: &str, operand: Json) -> Json {
    object([("op", op.into()), ("exp", operand)])
}

pub(super) fn binary(op: &str, left: Json, right: Json) -> Json {
    object([("op", op.into()), ("left", left), ("right", right)])
}

impl Writer<'_> {
    /// An expression of the model. An operator of properties is a fault there, and one that cannot
    /// be written leaves a null.
    pub(super) fn expression(&mut self, expression: &Expression) -> Json {
        self.any_expression(expression).unwrap_or_default()
    }

    /// An expression, or why JANI has no way to write it.
    pub(super) fn any_expression(&mut self, expression: &Expression) -> Result<Json> {
        let mut operands = Vec::new();
        if expression.operator().is_none() {
            expression.kind.for_each_operand(&mut |operand| operands.push(operand));
        }
        let operands: Vec<_> =
            operands.into_iter().map(|it| self.any_expression(it)).collect::<Result<_>>()?;
        let (op, name, keys): (_, _, &[_]) = match &expression.kind {
            Kind::Value(literal) => return Ok(value(*literal)),
            Kind::Name(name) => return Ok(json!(name)),
            Kind::Label(name) => return Ok(self.label(name)),
            Kind::Operator(operator) => return self.operator(operator),
            Kind::Binary(op, parts) => return Ok(self.infix(*op, parts, operands)),
            Kind::Sample(distribution, _) => {
                return Ok(object([
                    ("distribution", distribution.name().into()),
                    ("args", operands.into()),
                ]));
            }
            Kind::Call(name, _) => {
                return Ok(object([
                    ("op", "call".into()),
                    ("function", json!(name)),
                    ("args", operands.into()),
                ]));
            }
            Kind::Literal(_) => {
                self.features.insert("arrays");
                return Ok(object([("op", "av".into()), ("elements", operands.into())]));
            }
            Kind::Unary(op, _) => (self.prefix(*op), None, &["exp"]),
            Kind::Ite(_) => ("ite", None, &["if", "then", "else"]),
            Kind::Access(_) => ("aa", None, &["exp", "index"]),
            Kind::Constructor(name, _) => ("ac", Some(name), &["length", "exp"]),
            Kind::Nondet(name, _) => ("nondet", Some(name), &["exp"]),
            Kind::Derivative(name) => ("der", Some(name), &[]),
            Kind::Initial => ("initial", None, &[]),
            Kind::Deadlock => ("deadlock", None, &[]),
            Kind::Timelock => ("timelock", None, &[]),
            Kind::Data(..) => unreachable!("datatypes are flattened before a model is written"),
        };
        self.features.extend((op == "ac").then_some("arrays"));
        self.features.extend((op == "nondet").then_some("nondet-selection"));
        let operands = keys.iter().copied().zip(operands);
        Ok(object([("op", op.into()), ("var", json!(name))].into_iter().chain(operands)))
    }

    fn label(&mut self, name: &str) -> Json {
        let constants = self.model.constants.iter().map(|it| &it.name);
        let mut globals =
            constants.chain(self.model.declarations.variables.iter().map(|it| &it.name));
        match built_in_label(name).filter(|_| globals.all(|global| **global != *name)) {
            Some(kind) => self.expression(&kind.into()),
            None => name.into(),
        }
    }

    fn prefix(&mut self, op: Unary) -> &'static str {
        let name = unary_operators().find(|&(known, _)| known == op).map_or("", |(_, name)| name);
        if matches!(op, Unary::Function(_)) && !matches!(name, "exp" | "ln") {
            let is_hyperbolic = name.ends_with('h');
            self.features.insert(if is_hyperbolic {
                "hyperbolic-functions"
            } else {
                "trigonometric-functions"
            });
        }
        name
    }

    fn infix(&self, op: Infix, written: &[Expression; 2], mut operands: Vec<Json>) -> Json {
        let (right, left) =
            (operands.pop().unwrap_or_default(), operands.pop().unwrap_or_default());
        match op {
            Infix::IntegerPower => unary("trc", binary("pow", left, right)),
            // PRISM's remainder is never negative, and neither is JANI's. Storm's is for a negative
            // dividend, so this form is one on which all agree.
            Infix::Plain(Binary::Modulo)
                if self.model.language == Language::Prism
                    && written[1].depth <= DEEPEST_REPEATED_DIVISOR =>
            {
                let remainder = binary("%", left, right.clone());
                binary("%", binary("+", remainder, right.clone()), right)
            }
            _ => binary(op.spelling(Language::Jani), left, right),
        }
    }
}
