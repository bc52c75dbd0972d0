//! Expressions, with the operators and the precedence of C.

use jasmc_network::{Binary, Unary, Value};
use jasmc_syntax::limits::MAX_EXPRESSION_DEPTH;
use jasmc_syntax::{Data, Error, Expression, Infix, Kind, Position, Result};

use super::Parser;
use crate::lexer::Class;

/// An operator with two operands, and how tightly it binds.
fn infix(sign: &str) -> Option<(Infix, u8)> {
    let plain = |op, level| Some((Infix::Plain(op), level));
    match sign {
        "=>" => Some((Infix::Implies, 1)),
        "||" | "|" => plain(Binary::Or, 2),
        "&&" | "&" => plain(Binary::And, 3),
        "==" => plain(Binary::Equal, 4),
        "!=" => plain(Binary::NotEqual, 4),
        "<" => plain(Binary::Less, 5),
        "<=" => plain(Binary::LessOrEqual, 5),
        ">" => Some((Infix::Greater, 5)),
        ">=" => Some((Infix::GreaterOrEqual, 5)),
        "+" => plain(Binary::Add, 6),
        "-" => plain(Binary::Subtract, 6),
        "*" => plain(Binary::Multiply, 7),
        "/" => plain(Binary::Divide, 7),
        "%" => plain(Binary::Modulo, 7),
        _ => None,
    }
}

/// A node, unless a long chain of operators makes it too deep.
fn node(kind: Kind, position: Option<Position>) -> Result<Expression> {
    let expression = Expression::new(kind, position);
    if expression.depth > MAX_EXPRESSION_DEPTH {
        let cause =
            format!("an expression has more levels than the limit of {MAX_EXPRESSION_DEPTH}");
        return Err(Error::model(cause).at(position));
    }
    Ok(expression)
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.nested(|this| {
            let (position, condition) = (this.position(), this.operators(0)?);
            if !this.take("?") {
                return Ok(condition);
            }
            let then = this.expression()?;
            this.expect(":")?;
            node(Kind::Ite([condition, then, this.expression()?].into()), position)
        })
    }

    pub(super) fn bracketed(&mut self) -> Result<Expression> {
        self.expect("(")?;
        let inside = self.expression()?;
        self.expect(")").map(|()| inside)
    }

    /// An operand with the operators that bind more tightly than `above`.
    fn operators(&mut self, above: u8) -> Result<Expression> {
        let mut left = self.unary()?;
        while let Some((op, level)) = infix(self.ahead(0)).filter(|it| it.1 > above) {
            let position = self.advance().position;
            let right = match op {
                Infix::Implies => self.nested(|this| this.operators(level - 1))?,
                _ => self.operators(level)?,
            };
            left = node(Kind::binary(op, left, right), position)?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expression> {
        let position = self.position();
        let is_cast = self.ahead(0) == "(" && self.ahead(2) == ")";
        let (length, kind): (_, fn(Expression) -> Kind) = match self.ahead(0) {
            "!" => (1, |it| Kind::Unary(Unary::Not, it.into())),
            "-" => (1, Kind::minus),
            "+" => (1, |it| it.kind),
            _ if is_cast && self.ahead(1) == "int" => {
                (3, |it| Kind::Unary(Unary::Truncate, it.into()))
            }
            _ if is_cast && self.ahead(1) == "real" => {
                (3, |it| Kind::binary(Infix::Plain(Binary::Divide), it, Value::Int(1).into()))
            }
            _ => return self.postfix(),
        };
        self.next += length;
        node(kind(self.nested(Self::unary)?), position)
    }

    pub(super) fn postfix(&mut self) -> Result<Expression> {
        let mut operand = self.primary()?;
        loop {
            let position = operand.position;
            let kind = if self.take("[") {
                let index = self.expression()?;
                self.expect("]")?;
                Kind::Access([operand, index].into())
            } else if self.take(".") {
                Kind::Data(Data::Member(self.name()?), vec![operand])
            } else if self.take("!") {
                Kind::Data(Data::Unwrap, vec![operand])
            } else {
                return Ok(operand);
            };
            operand = node(kind, position)?;
        }
    }

    fn primary(&mut self) -> Result<Expression> {
        let token = self.peek(0);
        let kind = match token.class {
            _ if self.ahead(0) == "(" => return self.bracketed(),
            _ if self.take("[") => Kind::Literal(self.list("]", Self::expression)?),
            Class::Number => Kind::Value(self.number()?),
            Class::Word => match self.is_in_property.then(|| self.measure()).transpose()?.flatten()
            {
                Some(measure) => measure.into(),
                None => self.word()?,
            },
            _ => return Err(self.expected("an expression")),
        };
        node(kind, token.position)
    }

    fn number(&mut self) -> Result<Value> {
        let text = self.peek(0).text;
        let value = match text.bytes().all(|c| c.is_ascii_digit()) {
            true => text.parse().ok().map(Value::Int),
            false => text.parse().ok().filter(|it: &f64| it.is_finite()).map(Value::Real),
        };
        let value = value.ok_or_else(|| self.expected("a number that fits 64 bits"))?;
        self.advance();
        Ok(value)
    }

    fn word(&mut self) -> Result<Kind> {
        let word = self.advance().text;
        Ok(match word {
            "true" | "false" => Kind::Value(Value::Bool(word == "true")),
            "none" => Kind::Data(Data::None, Vec::new()),
            "if" => {
                let condition = self.expression()?;
                self.expect("then")?;
                let then = self.expression()?;
                self.expect("else")?;
                Kind::Ite([condition, then, self.expression()?].into())
            }
            _ if self.take("{") => {
                let members = self.list("}", |this| {
                    let member = this.name()?;
                    this.expect(":")?;
                    Ok((member, this.expression()?))
                })?;
                let (members, values) = members.into_iter().unzip();
                Kind::Data(Data::Record(word.into(), members), values)
            }
            _ if self.ahead(0) != "(" => Kind::Name(word.into()),
            "some" => Kind::Data(Data::Some, vec![self.bracketed()?]),
            "array" | "any" | "der" => self.binder(word)?,
            _ => {
                self.advance();
                Kind::Call(word.into(), self.list(")", Self::expression)?.into())
            }
        })
    }

    /// A call whose first argument is a name.
    fn binder(&mut self, word: &str) -> Result<Kind> {
        self.expect("(")?;
        let name = self.name()?;
        let mut operand = || self.expect(",").and_then(|()| self.expression());
        let kind = match word {
            "array" => Kind::Constructor(name, [operand()?, operand()?].into()),
            "any" => Kind::Nondet(name, operand()?.into()),
            _ => Kind::Derivative(name),
        };
        self.expect(")").map(|()| kind)
    }
}
