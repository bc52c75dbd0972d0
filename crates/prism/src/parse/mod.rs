//! From text to what was written. One grammar serves models, property files and formulas.

mod expression;
mod grammar;
mod lexer;
mod measure;

use std::cell::RefCell;

use jasmc_network::Value;
use jasmc_syntax::limits::{MAX_PROPERTY_NESTING, MAX_TEXT_NESTING};
use jasmc_syntax::{Error, Expression, Language, Name, Position, Result, Text};
use peg::error::ParseError;
use rustc_hash::FxHashSet;

use self::grammar::prism;
use self::lexer::{Token, Tokens};
use crate::Definitions;
use crate::program::{Entry, Identifier, Item};

pub(crate) fn program(text: &str) -> Result<Vec<Item>> {
    let tokens = Tokens::new(text, Text::Model, Language::Prism)?;
    let parser = Parser::new(&tokens, None, FxHashSet::default());
    let items = parser.finish(prism::program(&tokens, &parser))?;
    parser.unless_refused(items)
}

pub(crate) fn property_file(text: &str, definitions: &Definitions) -> Result<Vec<Entry>> {
    let tokens = Tokens::new(text, Text::Properties, definitions.language)?;
    let parser = Parser::new(&tokens, Some(definitions), declared(&tokens).collect());
    parser.finish(prism::property_file(&tokens, &parser))
}

pub(crate) fn formula(
    text: &str,
    definitions: &Definitions,
    further: &[Name],
) -> Result<Expression> {
    let tokens = Tokens::new(text, Text::Formula, definitions.language)?;
    let parser =
        Parser::new(&tokens, Some(definitions), further.iter().map(|name| &**name).collect());
    let formula = parser.finish(prism::single_formula(&tokens, &parser))?;
    parser.unless_refused(formula)
}

/// The constants and formulas that a property file of a PRISM model declares.
pub(crate) fn declared_in(text: &str) -> Result<Vec<Name>> {
    Ok(declared(&Tokens::new(text, Text::Properties, Language::Prism)?).map(Name::from).collect())
}

/// A property can use a name before its declaration, and the name can be spelt like an operator.
/// So these names are looked for before the file is parsed.
fn declared<'t>(tokens: &Tokens<'t>) -> impl Iterator<Item = &'t str> {
    tokens.from(0).enumerate().filter_map(|(at, token)| {
        match (token, tokens.get(at + 1), tokens.get(at + 2)) {
            (Token::Word("const"), Token::Word(_), Token::Word(name))
            | (Token::Word("const" | "formula" | "rate" | "prob"), Token::Word(name), _) => {
                Some(name)
            }
            _ => None,
        }
    })
}

pub(crate) fn mentions(formula: &str, word: &str) -> bool {
    let tokens = Tokens::new(formula, Text::Formula, Language::Jani);
    tokens.is_ok_and(|tokens| tokens.from(0).any(|token| token == Token::Word(word)))
}

/// What the rules of the grammar know besides the tokens, and what they have found wrong.
///
/// No rule backs out of an expression that it has read, so parsing takes linear time and a
/// recorded error is never one of an abandoned attempt.
struct Parser<'t> {
    tokens: &'t Tokens<'t>,
    /// The model that properties are read for, or `None` while a model is read.
    definitions: Option<&'t Definitions>,
    /// Constants and formulas that are not among the definitions.
    further: FxHashSet<&'t str>,
    /// The first fault in the current property that does not keep the parser from going on.
    refusal: RefCell<Option<Error>>,
    /// The first fault that does.
    fatal: RefCell<Option<Error>>,
    /// Each `||` between path formulas that no `P` has taken for its condition yet.
    conditions: RefCell<Vec<Option<Position>>>,
}

/// Where an expression stands.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The number of brackets and operators around it.
    depth: u32,
    /// Whether it is a bound or a threshold, where a bracket after a name opens the operand, as
    /// in `F<=T (a | b)`.
    in_bound: bool,
}

impl Level {
    fn deeper(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    fn bound(self, in_bound: bool) -> Self {
        Self { in_bound, ..self }
    }
}

impl<'t> Parser<'t> {
    fn new(
        tokens: &'t Tokens<'t>,
        definitions: Option<&'t Definitions>,
        further: FxHashSet<&'t str>,
    ) -> Self {
        let (refusal, fatal, conditions) = Default::default();
        Self { tokens, definitions, further, refusal, fatal, conditions }
    }

    /// Whether the model is in the PRISM language, whose meaning then holds for properties too.
    fn is_prism(&self) -> bool {
        self.definitions.is_none_or(|definitions| definitions.language == Language::Prism)
    }

    fn is_declared(&self, name: &str) -> bool {
        self.further.contains(name) || self.definitions.is_some_and(|it| it.declares(name))
    }

    fn identifier(&self, name: &str, at: usize) -> Identifier {
        Identifier { name: name.into(), position: self.tokens.position(at) }
    }

    /// Records a fault at a token, and gives a stand-in for what could not be read.
    fn refuse(&self, error: Error, at: usize) -> Expression {
        self.refusal.borrow_mut().get_or_insert(error.at(self.tokens.position(at)));
        Value::Bool(false).into()
    }

    /// Records a fault at a token, after which no expression matches any more.
    fn abort(&self, error: Error, at: usize) {
        self.fatal.borrow_mut().get_or_insert(error.at(self.tokens.position(at)));
    }

    /// Whether an expression may start at this token and level.
    fn may_enter(&self, level: Level, at: usize) -> bool {
        let limit =
            if self.definitions.is_some() { MAX_PROPERTY_NESTING } else { MAX_TEXT_NESTING };
        if level.depth >= limit {
            self.abort(
                Error::model(format!("the nesting is deeper than the limit of {limit}")),
                at,
            );
        }
        self.fatal.borrow().is_none()
    }

    /// What was read since the last call, or the first fault in it.
    fn unless_refused<T>(&self, value: T) -> Result<T> {
        let stray = self.conditions.take().first().map(|&position| {
            let cause = "\"||\" between path formulas asks for a conditional probability, as in \
                         P=? [(F a) || (F b)], and cannot stand here; write \"|\" for \"or\"";
            Error::model(cause).at(position)
        });
        self.refusal.take().or(stray).map_or(Ok(value), Err)
    }

    fn finish<T>(&self, parsed: std::result::Result<T, ParseError<usize>>) -> Result<T> {
        if let Some(error) = self.fatal.take() {
            return Err(error);
        }
        parsed.map_err(|ParseError { location, expected }| {
            let name = |token| if token == "EOF" { "the end" } else { token };
            let mut wanted: Vec<_> = expected.tokens().map(name).collect();
            let last = wanted.pop().unwrap_or("something else");
            let wanted =
                if wanted.is_empty() { last.into() } else { wanted.join(", ") + " or " + last };
            let found = self.tokens.get(location).describe();
            Error::model(format!("expected {wanted}, found {found}"))
                .at(self.tokens.position(location))
        })
    }
}
