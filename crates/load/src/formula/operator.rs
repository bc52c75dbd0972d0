//! The temporal operators, the measures P, R and S, and filters.

use std::mem;

use jasmc_network::{Binary, Filter, Optimum};
use jasmc_syntax::*;

use super::lexer::Token;
use super::{CONDITIONAL, Parser, SUM, infix, located};

const FILTERS: [(&str, Filter); 11] = [
    ("state", Filter::Values),
    ("print", Filter::Values),
    ("min", Filter::Min),
    ("max", Filter::Max),
    ("sum", Filter::Sum),
    ("avg", Filter::Average),
    ("argmin", Filter::ArgMin),
    ("argmax", Filter::ArgMax),
    ("forall", Filter::ForAll),
    ("exists", Filter::Exists),
    ("count", Filter::Count),
];

/// What follows a measure's name: `=?`, or a relation and a threshold.
type Question = Option<(Infix, Expression)>;

impl Parser<'_> {
    /// A whole formula, with U, W and R. They group to the right.
    pub(super) fn formula(&mut self) -> Result<Expression> {
        let outer = mem::replace(&mut self.in_bound, false);
        let mut formula = self.expression(CONDITIONAL)?;
        let modality = match self.peek() {
            Token::Word("U") => Some(Modality::Until),
            Token::Word("W") => Some(Modality::WeakUntil),
            Token::Word("R") => Some(Modality::Release),
            _ => None,
        };
        if let Some(modality) = modality {
            let offset = self.advance();
            let (bounds, right) = (self.bounds()?, self.nested(Self::formula)?);
            let path = Path { modality, left: Some(formula), right, bounds };
            formula = located(Operator::Path(path), offset);
        }
        self.in_bound = outer;
        Ok(formula)
    }

    /// An operator that starts with a word, if one stands here.
    pub(super) fn operator(&mut self) -> Result<Option<Expression>> {
        let Token::Word(word) = self.peek() else { return Ok(None) };
        if (self.declared)(word) && !self.reads_as_operator(word) {
            return Ok(None);
        }
        let offset = self.offset();
        let operator = match word {
            "X" => {
                self.advance();
                Operator::Next(self.expression(CONDITIONAL)?)
            }
            "F" | "G" => {
                self.advance();
                let modality = if word == "F" { Modality::Until } else { Modality::Release };
                let (bounds, right) = (self.bounds()?, self.expression(CONDITIONAL)?);
                Operator::Path(Path { modality, left: None, right, bounds })
            }
            "filter" => self.filter()?,
            "P" | "Pmin" | "Pmax" | "R" | "Rmin" | "Rmax" | "S" | "Smin" | "Smax" => {
                return self.measure(word).map(Some);
            }
            _ => return Ok(None),
        };
        Ok(Some(located(operator, offset)))
    }

    /// Whether a word that the model also declares is meant as the operator. A comparison such as
    /// `F<=3` is the operator only if an operand follows it.
    fn reads_as_operator(&self, word: &str) -> bool {
        let starts_operand = |token| match token {
            Token::Word("U" | "W" | "R") => false,
            Token::Word(_) | Token::Number(_) | Token::Quoted(_) => true,
            _ => matches!(token, Token::Symbol("(" | "!")),
        };
        let compares = matches!(self.ahead(1), Token::Symbol("<" | "<=" | "=" | ">=" | ">"));
        match (word, self.ahead(1), self.ahead(2), self.ahead(3)) {
            _ if self.in_bound => false,
            ("X" | "F" | "G" | "filter", next, ..) if starts_operand(next) => true,
            ("F" | "G", Token::Symbol("#"), ..) | ("F" | "G", _, Token::Symbol("#"), _) => true,
            ("F" | "G", Token::Symbol("["), _, after) => after == Token::Symbol(","),
            ("F" | "G", _, _, after) => compares && starts_operand(after),
            ("R", Token::Symbol("{"), ..) | (_, Token::Symbol("="), Token::Symbol("?"), _) => true,
            (_, _, Token::Number(_), after) => compares && after == Token::Symbol("["),
            _ => false,
        }
    }

    /// A number that an operand follows.
    fn limit(&mut self) -> Result<Expression> {
        let outer = mem::replace(&mut self.in_bound, true);
        let limit = self.expression(SUM);
        self.in_bound = outer;
        limit
    }

    /// Steps if a `#` stands here.
    fn scale(&mut self) -> Scale {
        if self.accept("#") { Scale::Steps } else { Scale::Natural }
    }

    fn bounds(&mut self) -> Result<Vec<(Scale, Interval)>> {
        let steps = self.accept("#");
        let Token::Symbol(symbol @ ("<" | "<=" | "=" | ">=" | ">" | "[")) = self.peek() else {
            return if steps { Err(self.expected("a bound")) } else { Ok(Vec::new()) };
        };
        self.advance();
        let scale = if steps { Scale::Steps } else { self.scale() };
        let end = |value| Some(End { value, exclusive: matches!(symbol, "<" | ">") });
        let interval = match symbol {
            "[" => {
                let lower = self.enclosed(",")?;
                if matches!(scale, Scale::Steps) {
                    self.accept("#");
                }
                Interval::Between(end(lower), end(self.enclosed("]")?))
            }
            "=" => Interval::Point(self.limit()?),
            "<" | "<=" => Interval::Between(None, end(self.limit()?)),
            _ => Interval::Between(end(self.limit()?), None),
        };
        Ok(vec![(scale, interval)])
    }

    fn filter(&mut self) -> Result<Operator> {
        self.advance();
        self.expect("(")?;
        let Token::Word(name) = self.peek() else {
            return Err(self.expected("the name of a filter"));
        };
        let offset = self.advance();
        let Some(&(_, filter)) = FILTERS.iter().find(|(known, _)| *known == name) else {
            let known = FILTERS.map(|(known, _)| known);
            return Err(Error::unknown("filter", name, known).at(crate::formula::position(offset)));
        };
        self.expect(",")?;
        let values = self.formula()?;
        if !self.accept(",") {
            return Err(self.expected("the states to filter, as in filter(max, …, \"init\")"));
        }
        Ok(Operator::Filter { filter, values, states: self.enclosed(")")? })
    }

    fn measure(&mut self, word: &str) -> Result<Expression> {
        let offset = self.advance();
        let (letter, mut suffix) = word.split_at(1);
        let mut value = None;
        if letter == "R" && self.accept("{") {
            value = Some(self.enclosed("}")?);
            if let (Token::Word(word @ ("min" | "max")), "") = (self.peek(), suffix) {
                suffix = word;
                self.advance();
            }
        }
        let question = self.question()?;
        // As in PRISM, a threshold must hold for all schedulers.
        let optimum = match (suffix, &question) {
            ("min", _) | ("", Some((Infix::Greater | Infix::GreaterOrEqual, _))) => {
                Some(Optimum::Min)
            }
            ("max", _) | ("", Some((Infix::Plain(Binary::Less | Binary::LessOrEqual), _))) => {
                Some(Optimum::Max)
            }
            _ => None,
        };
        if let Some((_, Expression { kind: Kind::Value(threshold), position, .. })) = &question
            && letter == "P"
            && threshold.to_real() > 1.0
        {
            return Err(Error::model("a probability lies between 0 and 1").at(*position));
        }
        self.expect("[")?;
        let operator = match letter {
            "P" => Operator::Probability(optimum, self.formula()?),
            "R" => self.reward(optimum, value)?,
            _ => {
                let value = Some(self.formula()?);
                Operator::LongRun(optimum, Reward { value, accumulate: Accumulate::InStates })
            }
        };
        self.expect("]")?;
        let measure = located(operator, offset);
        Ok(match question {
            Some((relation, threshold)) => {
                located(Kind::binary(relation, measure, threshold), offset)
            }
            None => measure,
        })
    }

    fn question(&mut self) -> Result<Question> {
        let (Token::Symbol("<" | "<=" | "=" | ">=" | ">"), Some((relation, ..))) =
            (self.peek(), infix(self.peek()))
        else {
            return Err(self.expected("\"=?\" or a threshold such as \">=0.5\""));
        };
        self.advance();
        if relation == Infix::Plain(Binary::Equal) && self.accept("?") {
            return Ok(None);
        }
        Ok(Some((relation, self.limit()?)))
    }

    /// What stands in the brackets of R.
    fn reward(&mut self, optimum: Option<Optimum>, value: Option<Expression>) -> Result<Operator> {
        let Token::Word(word @ ("F" | "C" | "I" | "S")) = self.peek() else {
            return Err(self.expected("F, C, I or S"));
        };
        self.advance();
        let accumulate = if word == "I" { Accumulate::Unstated } else { Accumulate::Natural };
        let (reward, mut reach, mut instants) = (Reward { value, accumulate }, None, Vec::new());
        match word {
            "S" => return Ok(Operator::LongRun(optimum, reward)),
            "F" => reach = Some(self.formula()?),
            "C" if self.peek() == Token::Symbol("]") => {}
            _ => {
                self.expect(if word == "C" { "<=" } else { "=" })?;
                instants.push((self.scale(), self.formula()?));
            }
        }
        Ok(Operator::Expectation(optimum, Expectation { reward, reach, instants }))
    }
}
