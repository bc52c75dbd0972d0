//! Properties in PRISM's notation, parsed into the syntax of JANI's.
//!
//! The operators bind as in PRISM, from loosest to tightest: `U W R`, then `X F G`, `? :`, `=>`,
//! `<=>`, `|`, `&`, `!`, `= !=`, `< <= >= >`, `+ -`, `* /`, the sign, and `^`.

mod lexer;
mod operator;

use jasmc_network::{Binary, Unary, Value};
use jasmc_syntax::limits::{MAX_NESTING, MAX_PROPERTY_NESTING};
use jasmc_syntax::{Error, Expression, Infix, Kind, Position, Result, Text, unary_operator};

use self::lexer::Token;

/// The levels of precedence that are referred to by name.
const CONDITIONAL: u8 = 0;
const NEGATION: u8 = 5;
const SUM: u8 = 8;
const SIGN: u8 = 10;

/// `declared` tells the model's global names, which may be spelt like operators.
pub(crate) fn parse(text: &str, declared: &dyn Fn(&str) -> bool) -> Result<Expression> {
    let tokens = lexer::tokens(text)?;
    // A chain of operators nests without recursion in the parser, so its length needs a limit too.
    if let Some(&(_, offset)) = tokens.get(MAX_NESTING as usize) {
        let cause = format!("the formula is longer than the limit of {MAX_NESTING} symbols");
        return Err(Error::model(cause).at(crate::formula::position(offset)));
    }
    let mut parser = Parser { tokens, position: 0, depth: 0, in_bound: false, declared };
    let formula = parser.formula()?;
    match parser.peek() {
        Token::End => Ok(formula),
        _ => Err(parser.expected("an operator or the end")),
    }
}

fn position(offset: u32) -> Option<Position> {
    Some(Position { text: Text::Formula, offset })
}

struct Parser<'t> {
    tokens: Vec<(Token<'t>, u32)>,
    position: usize,
    depth: u32,
    /// Whether a bound or a threshold is being read, where a bracket after a name opens the
    /// operand, as in `F<=T (a | b)`.
    in_bound: bool,
    declared: &'t dyn Fn(&str) -> bool,
}

/// An infix operator with its precedence, and the least precedence of its right operand.
fn infix(token: Token) -> Option<(Infix, u8, u8)> {
    let Token::Symbol(symbol) = token else { return None };
    let (op, precedence) = match symbol {
        "=>" => return Some((Infix::Implies, 1, 1)),
        "^" => return Some((Infix::Plain(Binary::Power), SIGN + 1, SIGN)),
        "<=>" => (Infix::Plain(Binary::Equal), 2),
        "|" => (Infix::Plain(Binary::Or), 3),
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
        _ => return None,
    };
    Some((op, precedence, precedence + 1))
}

fn located(kind: impl Into<Kind>, offset: u32) -> Expression {
    Expression::new(kind, position(offset))
}

impl<'t> Parser<'t> {
    fn ahead(&self, distance: usize) -> Token<'t> {
        self.tokens.get(self.position + distance).map_or(Token::End, |&(token, _)| token)
    }

    fn peek(&self) -> Token<'t> {
        self.ahead(0)
    }

    fn offset(&self) -> u32 {
        self.tokens[self.position].1
    }

    /// Passes a token other than the last, and gives its offset.
    fn advance(&mut self) -> u32 {
        self.position += 1;
        self.tokens[self.position - 1].1
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.peek() == Token::Symbol(symbol);
        self.position += usize::from(found);
        found
    }

    fn expect(&mut self, symbol: &'static str) -> Result<()> {
        if self.accept(symbol) { Ok(()) } else { Err(self.expected(&format!("\"{symbol}\""))) }
    }

    fn expected(&self, wanted: &str) -> Error {
        let cause = format!("expected {wanted}, found {}", self.peek().describe());
        Error::model(cause).at(crate::formula::position(self.offset()))
    }

    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_PROPERTY_NESTING {
            let cause = format!("the nesting is deeper than the limit of {MAX_PROPERTY_NESTING}");
            return Err(Error::model(cause).at(crate::formula::position(self.offset())));
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    /// A formula up to the symbol that closes it.
    fn enclosed(&mut self, close: &'static str) -> Result<Expression> {
        let formula = self.formula()?;
        self.expect(close)?;
        Ok(formula)
    }

    /// The operators from the precedence `least` upwards.
    fn expression(&mut self, least: u8) -> Result<Expression> {
        self.nested(|this| {
            let mut left = this.prefixed()?;
            while let Some((op, _, right)) = infix(this.peek()).filter(|&(_, own, _)| own >= least)
            {
                let offset = this.advance();
                left = located(Kind::binary(op, left, this.expression(right)?), offset);
            }
            if least > CONDITIONAL || this.peek() != Token::Symbol("?") {
                return Ok(left);
            }
            let offset = this.advance();
            let then = this.enclosed(":")?;
            Ok(located(Kind::Ite(Box::new([left, then, this.expression(CONDITIONAL)?])), offset))
        })
    }

    fn prefixed(&mut self) -> Result<Expression> {
        let offset = self.offset();
        if self.accept("!") {
            return Ok(located(Kind::Unary(Unary::Not, self.expression(NEGATION)?.into()), offset));
        }
        if self.accept("-") {
            return Ok(located(Kind::minus(self.expression(SIGN)?), offset));
        }
        if let Some(operator) = self.operator()? {
            return Ok(operator);
        }
        let mut value = self.primary()?;
        while self.peek() == Token::Symbol("[") && !self.in_bound {
            let offset = self.advance();
            value = located(Kind::Access(Box::new([value, self.enclosed("]")?])), offset);
        }
        Ok(value)
    }

    fn primary(&mut self) -> Result<Expression> {
        let (token, offset) = (self.peek(), self.offset());
        let kind = match token {
            Token::Symbol("(") => {
                self.advance();
                return self.enclosed(")");
            }
            Token::Symbol(_) | Token::End => return Err(self.expected("a value")),
            Token::Word(name) if self.ahead(1) == Token::Symbol("(") && self.is_call(name) => {
                return self.call(name);
            }
            Token::Number(value) => Kind::Value(value),
            Token::Word("true") => Kind::Value(Value::Bool(true)),
            Token::Word("false") => Kind::Value(Value::Bool(false)),
            Token::Quoted(name) => Kind::Label(name.into()),
            Token::Word(name) => Kind::Name(name.into()),
        };
        self.advance();
        Ok(located(kind, offset))
    }

    fn is_call(&self, name: &str) -> bool {
        !(self.in_bound && (self.declared)(name))
    }

    fn call(&mut self, name: &str) -> Result<Expression> {
        let offset = self.advance();
        self.expect("(")?;
        let mut arguments = Vec::new();
        while !self.accept(")") {
            if !arguments.is_empty() && !self.accept(",") {
                return Err(self.expected("\",\" or \")\""));
            }
            arguments.push(self.formula()?);
        }
        built_in(name, arguments, offset)
    }
}

/// A call of one of PRISM's or JANI's functions, or else of the model's.
fn built_in(name: &str, mut arguments: Vec<Expression>, offset: u32) -> Result<Expression> {
    let binary = |op, left, right| located(Kind::binary(Infix::Plain(op), left, right), offset);
    let op = match (name, arguments.len()) {
        ("min", 2..) => Binary::Min,
        ("max", 2..) => Binary::Max,
        ("pow", 2) => Binary::Power,
        ("mod", 2) => Binary::Modulo,
        ("log", 2) => Binary::Logarithm,
        ("min" | "max" | "pow" | "mod" | "log", _) => {
            return Err(Error::model(format!("\"{name}\" takes two arguments"))
                .at(crate::formula::position(offset)));
        }
        ("round", 1) => {
            let half = Kind::Value(Value::Real(0.5)).into();
            let shifted = binary(Binary::Add, arguments.remove(0), half);
            return Ok(located(Kind::Unary(Unary::Floor, shifted.into()), offset));
        }
        (_, count) => {
            let kind = match unary_operator(name).filter(|_| count == 1) {
                Some(op) => Kind::Unary(op, arguments.remove(0).into()),
                None => Kind::Call(name.into(), arguments.into()),
            };
            return Ok(located(kind, offset));
        }
    };
    let first = arguments.remove(0);
    Ok(arguments.into_iter().fold(first, |left, right| binary(op, left, right)))
}
