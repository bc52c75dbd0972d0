//! Properties: measures, paths and their bounds.

use jasmc_network::{Optimum, Value};
use jasmc_syntax::{
    Accumulate, End, Error, Expectation, Expression, Interval, Modality, Operator, Path, Result,
    Reward, Scale,
};

use super::Parser;
use crate::ast::FILE;

impl Parser<'_> {
    pub(super) fn property(&mut self) -> Result<()> {
        let position = self.advance().position;
        if self.process != FILE {
            return Err(Error::model("a property cannot be declared inside a process").at(position));
        }
        let name = self.name()?;
        self.expect("=")?;
        self.is_in_property = true;
        let value = self.expression()?;
        self.is_in_property = false;
        self.file.properties.push((name, value));
        self.expect(";")
    }

    /// The operator of a property that begins here, if one does.
    pub(super) fn measure(&mut self) -> Result<Option<Operator>> {
        let (word, next) = (self.ahead(0), self.ahead(1));
        let optimum = Some(if word.ends_with("min") { Optimum::Min } else { Optimum::Max });
        let is_measure = matches!(word, "Pmin" | "Pmax" | "Xmin" | "Xmax" | "Smin" | "Smax");
        let is_quantifier = matches!(word, "E" | "A")
            && (matches!(next, "(" | "<>") || next == "[" && self.ahead(2) == "]");
        if !(is_measure && next == "(" || is_quantifier) {
            return Ok(None);
        }
        self.advance();
        let is_bracketed = self.take("(");
        let operator = match &word[..1] {
            "P" => Operator::Probability(optimum, self.path()?),
            "E" => Operator::SomePath(self.path()?),
            "A" => Operator::AllPaths(self.path()?),
            "X" => Operator::Expectation(optimum, self.expectation()?),
            _ => Operator::LongRun(optimum, self.long_run_reward()?),
        };
        if is_bracketed {
            self.expect(")")?;
        }
        Ok(Some(operator))
    }

    fn path(&mut self) -> Result<Expression> {
        let position = self.position();
        let (modality, left) = if self.take("<>") {
            (Modality::Until, None)
        } else if self.ahead(0) == "[" && self.ahead(1) == "]" {
            self.next += 2;
            (Modality::Release, None)
        } else {
            let left = self.expression()?;
            if !self.take("U") {
                return Err(self.expected("\"U\""));
            }
            (Modality::Until, Some(left))
        };
        let bounds = if self.take("[") { self.list("]", Self::bound)? } else { Vec::new() };
        let path = Path { modality, left, right: self.expression()?, bounds };
        Ok(Expression::new(Operator::Path(path), position))
    }

    fn bound(&mut self) -> Result<(Scale, Interval)> {
        let (scale, sign) = (self.scale()?, self.ahead(0));
        if !matches!(sign, "<=" | "<" | ">=" | ">" | "==") {
            return Err(self.expected("a comparison, such as \"<=\""));
        }
        self.advance();
        let end = End { value: self.expression()?, exclusive: sign.len() == 1 };
        Ok(match &sign[..1] {
            "<" => (scale, Interval::Between(None, Some(end))),
            ">" => (scale, Interval::Between(Some(end), None)),
            _ => (scale, Interval::Point(end.value)),
        })
    }

    /// `T` or `S`, alone or with the reward that is collected over time or steps.
    fn scale(&mut self) -> Result<Scale> {
        let is_time = self.take("T");
        if !is_time && !self.take("S") {
            return Err(self.expected("\"T\" or \"S\""));
        }
        Ok(match (self.ahead(0), is_time) {
            ("(", _) => Scale::Reward(collected(self.bracketed()?, is_time)),
            (_, true) => Scale::Time,
            (_, false) => Scale::Steps,
        })
    }

    fn reward(&mut self) -> Result<Reward> {
        Ok(match self.scale()? {
            Scale::Reward(reward) => reward,
            scale => collected(Value::Int(1).into(), matches!(scale, Scale::Time)),
        })
    }

    fn expectation(&mut self) -> Result<Expectation> {
        let reward = self.reward()?;
        self.expect(",")?;
        let is_instant = matches!(self.ahead(0), "T" | "S") && matches!(self.ahead(1), "==" | ">=");
        if !is_instant {
            return Ok(Expectation {
                reward,
                reach: Some(self.expression()?),
                instants: Vec::new(),
            });
        }
        let scale = self.scale()?;
        self.advance();
        Ok(Expectation { reward, reach: None, instants: vec![(scale, self.expression()?)] })
    }

    fn long_run_reward(&mut self) -> Result<Reward> {
        if matches!(self.ahead(0), "T" | "S") && self.ahead(1) == "(" {
            return self.reward();
        }
        let value = self.expression()?;

        Ok(Reward { value: Some(value), accumulate: Accumulate::Unstated })
    }
}

fn collected(value: Expression, time: bool) -> Reward {
    Reward { value: Some(value), accumulate: Accumulate::Ways { steps: !time, time, exit: false } }
}
