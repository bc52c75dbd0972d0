//! Statements and blocks of assignments.

use jasmc_network::{Binary, Value};
use jasmc_syntax::{Assignment, Data, Error, Expression, Kind, Position, Result};

use super::Parser;
use crate::ast::{
    ActionUse, Behaviour, Branch, Direction, Prefix, Renaming, Statement, StatementId,
};
use crate::expression::{binary, not};
use crate::lexer::Class;

/// Indices are shifted for senders, receivers and calls, so they must be far from overflowing.
const MAX_INDEX: i64 = 1 << 40;

impl Parser<'_> {
    fn add(&mut self, kind: Behaviour, position: Option<Position>) -> StatementId {
        self.file.statements.push(Statement { kind, process: self.process, position });
        self.file.statements.len() - 1
    }

    pub(super) fn sequence(&mut self) -> Result<StatementId> {
        let (mut earlier, mut last) = (Vec::new(), self.statement()?);
        while self.take(";") {
            earlier.push(std::mem::replace(&mut last, self.statement()?));
        }
        Ok(earlier.into_iter().rfold(last, |rest, first| {
            self.add(Behaviour::Sequence(first, rest), self.file.statements[first].position)
        }))
    }

    fn braced(&mut self) -> Result<StatementId> {
        self.expect("{")?;
        let inside = self.sequence()?;
        self.take("}").then_some(inside).ok_or_else(|| self.expected("\";\" or \"}\""))
    }

    fn statement(&mut self) -> Result<StatementId> {
        self.nested(|this| {
            let position = this.position();
            if this.ahead(0) == "{" {
                return this.braced();
            }
            let kind = this.behaviour()?;
            Ok(this.add(kind, position))
        })
    }

    fn behaviour(&mut self) -> Result<Behaviour> {
        let token = self.peek(0);
        if matches!(self.ahead(0), "{=" | "palt") {
            return self.step(None);
        }
        if token.class == Class::Quoted && self.ahead(1) == ":" {
            self.next += 2;
            return self.prefixed(Prefix::Label(token.text.into()));
        }
        if token.class != Class::Word || token.text == "else" {
            return Err(self.expected("a statement"));
        }
        self.advance();
        Ok(match token.text {
            "tau" => self.step(None)?,
            "stop" => Behaviour::Stop,
            "abort" => Behaviour::Abort,
            "break" => Behaviour::Break(self.block()?),
            "throw" => {
                self.expect("(")?;
                let exception = self.name()?;
                self.expect(")")?;
                Behaviour::Throw(exception)
            }
            "alt" => Behaviour::Alt(self.branches()?),
            "par" => Behaviour::Par(self.branches()?),
            "do" if self.ahead(1) == "::" => {
                let choice = Behaviour::Alt(self.branches()?);
                Behaviour::Do(self.add(choice, token.position))
            }
            "do" => Behaviour::Do(self.braced()?),
            "if" => self.conditional(token.position)?,
            "try" => self.attempt()?,
            "when" | "urgent" | "invariant" | "constrain" | "rate" | "with" => {
                self.condition(token.text)?
            }
            "relabel" | "hide" | "restrict" | "extend" => {
                Behaviour::Rename(self.renaming(token.text)?, self.statement()?)
            }
            name if self.take("(") => {
                Behaviour::Call(name.into(), self.list(")", Self::expression)?)
            }
            _ => {
                self.next -= 1;
                let action = self.action()?;
                self.step(Some(action))?
            }
        })
    }

    fn prefixed(&mut self, prefix: Prefix) -> Result<Behaviour> {
        Ok(Behaviour::Prefix(prefix, self.statement()?))
    }

    fn condition(&mut self, word: &str) -> Result<Behaviour> {
        let position = self.position();
        if word == "urgent" && self.ahead(0) != "(" {
            return self.prefixed(Prefix::Urgent(Expression::new(
                Kind::Value(Value::Bool(true)),
                position,
            )));
        }
        let is_urgent = word == "when" && self.take("urgent");
        let operand = self.bracketed()?;
        match word {
            "when" if is_urgent => {
                let inner = self.prefixed(Prefix::Urgent(operand.clone()))?;
                Ok(Behaviour::Prefix(Prefix::When(operand), self.add(inner, position)))
            }
            "when" => self.prefixed(Prefix::When(operand)),
            "urgent" => self.prefixed(Prefix::Urgent(operand)),
            "rate" => self.prefixed(Prefix::Rate(operand)),
            "with" => self.prefixed(Prefix::With(operand)),
            _ if self.ahead(0) == "{" => Ok(Behaviour::Constrain(operand, self.braced()?)),
            _ => self.prefixed(Prefix::Invariant(operand)),
        }
    }

    fn branches(&mut self) -> Result<Vec<StatementId>> {
        self.expect("{")?;
        self.expect("::")?;
        let mut branches = vec![self.sequence()?];
        while !self.take("}") {
            if !self.take("::") {
                return Err(self.expected("\";\", \"::\" or \"}\""));
            }
            branches.push(self.sequence()?);
        }
        Ok(branches)
    }

    fn conditional(&mut self, position: Option<Position>) -> Result<Behaviour> {
        let condition = self.bracketed()?;
        let then = self.prefixed(Prefix::When(condition.clone()))?;
        if !self.take("else") {
            return Err(
                self.expected("\"else\" (write \"else tau\" to go on, or \"when\" to wait)")
            );
        }
        let otherwise = self.prefixed(Prefix::When(not(condition)))?;
        Ok(Behaviour::Alt(vec![self.add(then, position), self.add(otherwise, position)]))
    }

    fn attempt(&mut self) -> Result<Behaviour> {
        let (body, mut handlers) = (self.braced()?, Vec::new());
        self.expect("catch")?;
        while handlers.is_empty() || self.take("catch") {
            let is_bracketed = self.take("(");
            let exception = self.name()?;
            if is_bracketed {
                self.expect(")")?;
            }
            handlers.push((exception, self.braced()?));
        }
        Ok(Behaviour::Try(body, handlers))
    }

    fn renaming(&mut self, word: &str) -> Result<Renaming> {
        let position = self.position();
        let actions = self.action_list()?;
        Ok(match word {
            "hide" => Renaming::Hide(actions),
            "restrict" => Renaming::Restrict(actions),
            "extend" => Renaming::Extend(actions),
            _ => {
                self.expect("by")?;
                let new = self.action_list()?;
                if new.len() != actions.len() {
                    let cause = format!(
                        "\"relabel\" has {} old names and {} new ones",
                        actions.len(),
                        new.len()
                    );
                    return Err(Error::model(cause).at(position));
                }
                Renaming::Relabel(actions.into_iter().zip(new).collect())
            }
        })
    }

    fn action_list(&mut self) -> Result<Vec<ActionUse>> {
        self.expect("{")?;
        self.list("}", Self::action)
    }

    fn action(&mut self) -> Result<ActionUse> {
        let (position, name) = (self.position(), self.name()?);
        let direction = match () {
            _ if self.take("!") => Direction::Send,
            _ if self.take("?") => Direction::Receive,
            _ => Direction::Both,
        };
        Ok(ActionUse { name, direction, position })
    }

    fn step(&mut self, action: Option<ActionUse>) -> Result<Behaviour> {
        if !self.take("palt") {
            let only = Branch { weight: None, assignments: self.block()?, next: None };
            return Ok(Behaviour::Step(action, vec![only]));
        }
        self.expect("{")?;
        let mut branches = Vec::new();
        while branches.is_empty() || !self.take("}") {
            self.expect(":")?;
            let weight = Some(self.expression()?);
            self.expect(":")?;
            let has_block = self.ahead(0) == "{=";
            let assignments = self.block()?;
            let next = (!has_block || self.take(";")).then(|| self.sequence()).transpose()?;
            branches.push(Branch { weight, assignments, next });
        }
        Ok(Behaviour::Step(action, branches))
    }

    /// A block of assignments, if there is one.
    fn block(&mut self) -> Result<Vec<Assignment>> {
        if self.take("{=") { self.list("=}", Self::assignment) } else { Ok(Vec::new()) }
    }

    fn assignment(&mut self) -> Result<Assignment> {
        let index = self.index()?;
        let target = self.postfix()?;
        let mut root = &target;
        while let Some(inner) = match &root.kind {
            Kind::Access(parts) => Some(&parts[0]),
            Kind::Data(Data::Member(_) | Data::Unwrap, operands) => operands.first(),
            _ => None,
        } {
            root = inner;
        }
        let Kind::Name(name) = &root.kind else {
            return Err(Error::model("expected a variable or a part of one").at(root.position));
        };
        self.current().assigned.insert(name.clone());
        let sign = self.ahead(0);
        let op = match sign {
            "=" => None,
            "++" | "+=" => Some(Binary::Add),
            "--" | "-=" => Some(Binary::Subtract),
            "*=" => Some(Binary::Multiply),
            "/=" => Some(Binary::Divide),
            _ => return Err(self.expected("\"=\"")),
        };
        self.advance();
        let operand = if sign.ends_with('=') { self.expression()? } else { Value::Int(1).into() };
        let value = match op {
            Some(op) => binary(op, target.clone(), operand),
            None => operand,
        };
        Ok(Assignment { target, value, index })
    }

    fn index(&mut self) -> Result<i64> {
        let sign = if self.take("-") { -1 } else { 1 };
        if sign > 0 && self.peek(0).class != Class::Number {
            return Ok(0);
        }
        let index = self.peek(0).text.parse::<i64>().ok().filter(|&index| index <= MAX_INDEX);
        let index =
            sign * index.ok_or_else(|| self.expected("a small whole number as an index"))?;
        self.advance();
        self.file.last_index = self.file.last_index.max(index);
        self.expect(":").map(|()| index)
    }
}
