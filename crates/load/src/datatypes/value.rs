//! Values that may hold records and options, made of expressions without them.

use std::rc::Rc;

use jasmc_network::{Binary, Unary, Value};
use jasmc_syntax::{Data, Expression, Infix, Kind, Name};

use super::layout::{Form, Layout};

/// The value of an expression. It is cheap to copy.
#[derive(Clone)]
pub enum Datum {
    /// A scalar, or an array of them.
    Plain(Rc<Expression>),
    /// An expression for each leaf of a layout. The content of an empty option has its default.
    Stored(Rc<Layout>, Rc<[Rc<Expression>]>),
    /// By the position of its datatype.
    Record(usize, Rc<[Datum]>),
    None,
    /// Whether it is filled, and a content that has its default if it is not.
    Option(Rc<Expression>, Rc<Datum>),
    List(Rc<[Datum]>),
    /// As [`Kind::Constructor`].
    Generated(Name, Rc<Expression>, Rc<Datum>),
    Ite(Rc<Expression>, Rc<[Datum; 2]>),
    Fault(Name),
}

impl From<Expression> for Datum {
    fn from(expression: Expression) -> Self {
        Self::Plain(Rc::new(expression))
    }
}

impl Datum {
    pub fn ite(condition: Rc<Expression>, then: Self, otherwise: Self) -> Self {
        match (truth(&condition), &then, &otherwise) {
            (Some(true), ..) => then,
            (Some(false), ..) => otherwise,
            (None, Self::Fault(_), Self::Fault(_)) => then,
            _ => Self::Ite(condition, Rc::new([then, otherwise])),
        }
    }

    /// The same value, with the outermost level of a layout taken apart. An array stays as it is.
    pub fn opened(&self) -> Self {
        let Self::Stored(layout, leaves) = self else { return self.clone() };
        match &layout.form {
            Form::Leaf(..) => Self::Plain(Rc::clone(&leaves[0])),
            Form::End(_) => Self::None,
            Form::Option(_) if truth(&leaves[0]) == Some(false) => Self::None,
            Form::Option(content) => Self::Option(
                Rc::clone(&leaves[0]),
                Self::Stored(Rc::clone(content), leaves[1..].into()).into(),
            ),
            Form::Record(datatype, members) => {
                let mut rest = &leaves[..];
                let members = members.iter().map(|(_, layout)| {
                    let own =
                        rest.split_off(..layout.leaves).expect("the layout counts its leaves");
                    Self::Stored(Rc::clone(layout), own.into())
                });
                Self::Record(*datatype, members.collect())
            }
            Form::Array(..) => self.clone(),
        }
    }
}

/// Writes faults as expressions.
#[derive(Clone, Copy)]
pub struct Faults {
    pub is_portable: bool,
}

impl Faults {
    pub fn int(self, cause: &str) -> Expression {
        match self.is_portable {
            true => element(vec![int(0)], int(1)),
            false => Kind::Data(Data::Fault(cause.into()), Vec::new()).into(),
        }
    }

    pub fn bool(self, cause: &str) -> Expression {
        binary(Binary::Equal, self.int(cause), int(0))
    }

    /// `value`, of any type, or a fault unless the condition holds.
    pub fn unless(self, condition: Expression, value: Expression, cause: &str) -> Expression {
        match truth(&condition) {
            Some(true) => value,
            _ => element(vec![value], ite(condition, int(0), self.int(cause))),
        }
    }
}

fn element(elements: Vec<Expression>, index: Expression) -> Expression {
    Kind::Access([Kind::Literal(elements).into(), index].into()).into()
}

pub fn int(value: i64) -> Expression {
    Value::Int(value).into()
}

pub fn boolean(value: bool) -> Expression {
    Value::Bool(value).into()
}

pub fn truth(expression: &Expression) -> Option<bool> {
    if let Kind::Value(Value::Bool(truth)) = expression.kind { Some(truth) } else { None }
}

pub fn binary(op: Binary, left: Expression, right: Expression) -> Expression {
    Kind::binary(Infix::Plain(op), left, right).into()
}

pub fn not(condition: Expression) -> Expression {
    truth(&condition)
        .map_or_else(|| Kind::Unary(Unary::Not, condition.into()).into(), |it| boolean(!it))
}

pub fn ite(condition: Expression, then: Expression, otherwise: Expression) -> Expression {
    match (truth(&condition), truth(&then), truth(&otherwise)) {
        (Some(true), ..) => then,
        (Some(false), ..) => otherwise,
        (None, Some(true), Some(false)) => condition,
        (None, Some(false), Some(true)) => not(condition),
        _ => Kind::Ite([condition, then, otherwise].into()).into(),
    }
}

/// Whether two expressions surely have the same value.
pub fn are_same(a: &Expression, b: &Expression) -> bool {
    let all = |a: &[Expression], b: &[Expression]| {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| are_same(a, b))
    };
    match (&a.kind, &b.kind) {
        _ if a.depth != b.depth => false,
        (Kind::Value(a), Kind::Value(b)) => a == b,
        (Kind::Name(a), Kind::Name(b)) => a == b,
        (Kind::Access(a), Kind::Access(b)) => all(&**a, &**b),
        (Kind::Unary(x, a), Kind::Unary(y, b)) => x == y && are_same(a, b),
        (Kind::Binary(x, a), Kind::Binary(y, b)) => x == y && all(&**a, &**b),
        (Kind::Ite(a), Kind::Ite(b)) => all(&**a, &**b),
        _ => false,
    }
}
