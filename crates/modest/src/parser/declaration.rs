//! Declarations and types.

use jasmc_network::{Binary, ModelType, Type, quoted};
use jasmc_syntax::limits::MAX_ARRAY_RANK;
use jasmc_syntax::{
    Base, Compound, Constant, Datatype, DeclaredType, Error, Expression, Function, Kind, Name,
    Position, Result, Variable,
};
use rustc_hash::FxHashSet;

use super::Parser;
use crate::ast::{Action, ActionKind, FILE, Process};
use crate::expression::binary;
use crate::lexer::Class;

/// The words with which a declaration can begin, besides the names of datatypes.
const KEYWORDS: [&str; 19] = [
    "action",
    "binary",
    "bool",
    "broadcast",
    "clock",
    "const",
    "datatype",
    "der",
    "exception",
    "function",
    "impatient",
    "int",
    "option",
    "patient",
    "process",
    "property",
    "real",
    "transient",
    "var",
];

/// The words that are followed by a statement.
const PREFIXES: [&str; 2] = ["urgent", "when"];

fn twice(what: &str, name: &str, position: Option<Position>) -> Error {
    Error::model(format!("the {what} {} is declared twice", quoted(name))).at(position)
}

impl Parser<'_> {
    /// The declarations and the one behaviour of a file or a process.
    pub(super) fn body(&mut self, is_at_end: fn(&Self) -> bool) -> Result<()> {
        while !is_at_end(self) {
            if self.is_at_declaration() {
                self.declaration()?;
            } else if self.current().behaviour.is_none() {
                let behaviour = self.sequence()?;
                self.current().behaviour = Some(behaviour);
            } else {
                return Err(self.expected("\";\" or a declaration"));
            }
        }
        let Process { parameters, constants, variables, .. } = self.current();
        let variables = parameters.iter().chain(&*variables).map(|it| (&it.name, it.position));
        let mut names = constants.iter().map(|it| (&it.name, it.position)).chain(variables);
        let mut seen = FxHashSet::default();
        names.try_for_each(|(name, at)| {
            seen.insert(name).then_some(()).ok_or_else(|| twice("name", name, at))
        })
    }

    fn is_at_declaration(&self) -> bool {
        let (first, second) = (self.peek(0), self.peek(1));
        let names_a_variable = second.class == Class::Word
            && second.text != "palt"
            && (second.text == "option" || !KEYWORDS.contains(&second.text));
        first.class == Class::Word
            && !PREFIXES.contains(&first.text)
            && (KEYWORDS.contains(&first.text) || names_a_variable || self.ahead(1) == "[")
    }

    fn declaration(&mut self) -> Result<()> {
        match self.ahead(0) {
            "action" | "binary" | "broadcast" | "patient" | "impatient" => self.actions(),
            "exception" => {
                self.advance();
                let names = self.list(";", Self::name)?;
                self.current().exceptions.extend(names);
                Ok(())
            }
            "option" => self.option(),
            "der" => self.slope(),
            "datatype" => self.datatype(),
            "function" => self.function(),
            "process" => self.nested(Self::process),
            "property" => self.property(),
            _ => self.variables(),
        }
    }

    fn actions(&mut self) -> Result<()> {
        let (mut kind, mut is_impatient) = (ActionKind::Plain, false);
        while !self.take("action") {
            match self.ahead(0) {
                "binary" => kind = ActionKind::Binary,
                "broadcast" => kind = ActionKind::Broadcast,
                word @ ("patient" | "impatient") => is_impatient = word == "impatient",
                _ => return Err(self.expected("\"action\"")),
            }
            self.advance();
        }
        for (position, name) in self.list(";", |this| Ok((this.position(), this.name()?)))? {
            let id = self.file.actions.len();
            if self.current().actions.insert(name.clone(), id).is_some() {
                return Err(twice("action", &name, position));
            }
            self.file.actions.push(Action { name, kind, is_impatient });
        }
        Ok(())
    }

    fn option(&mut self) -> Result<()> {
        use ModelType::*;
        self.advance();
        let token = self.peek(0);
        let types = [Lts, Dtmc, Ctmc, Mdp, Ctmdp, Ma, Ta, Pta, Sta, Ha, Pha, Sha];
        let found = types.into_iter().find(|it| it.name().eq_ignore_ascii_case(token.text));
        let found = found.filter(|_| token.class == Class::Quoted);
        self.file.model_type =
            Some(found.ok_or_else(|| self.expected("a model type in quotes, such as \"dtmc\""))?);
        self.advance();
        self.expect(";")
    }

    fn slope(&mut self) -> Result<()> {
        let position = self.advance().position;
        self.expect("(")?;
        let derivative = Expression::new(Kind::Derivative(self.name()?), position);
        self.expect(")")?;
        self.expect("=")?;
        let slope = binary(Binary::Equal, derivative, self.expression()?);
        self.current().slopes.push(slope);
        self.expect(";")
    }

    fn datatype(&mut self) -> Result<()> {
        self.advance();
        let (position, name) = (self.position(), self.name()?);
        self.expect("=")?;
        self.expect("{")?;
        let members = self.list("}", Self::typed_name)?;
        self.file.datatypes.push(Datatype { name, members, position });
        self.take(";");
        Ok(())
    }

    fn typed_name(&mut self) -> Result<(Name, DeclaredType)> {
        let ty = self.declared_type()?;
        Ok((self.name()?, ty))
    }

    fn function(&mut self) -> Result<()> {
        let position = self.advance().position;
        let (name, result) = self.typed_name()?;
        if self.current().functions.iter().any(|function| function.name == name) {
            return Err(twice("function", &name, position));
        }
        self.expect("(")?;
        let parameters = self.list(")", Self::typed_name)?;
        self.expect("=")?;
        let body = self.expression()?;
        self.current().functions.push(Function { name, result, parameters, body });
        self.expect(";")
    }

    fn process(&mut self) -> Result<()> {
        self.advance();
        let (position, name, id) = (self.position(), self.name()?, self.file.processes.len());
        if self.current().processes.insert(name.clone(), id).is_some() {
            return Err(twice("process", &name, position));
        }
        self.expect("(")?;
        let parameters = self.list(")", |this| {
            let (position, (name, ty)) = (this.position(), this.typed_name()?);
            Ok(Variable { name, ty, initial: None, transient: false, position })
        })?;
        self.expect("{")?;
        let parent = std::mem::replace(&mut self.process, id);
        self.file.processes.push(Process {
            name,
            parent: Some(parent),
            parameters,
            ..Process::default()
        });
        self.body(|this| this.ahead(0) == "}")?;
        if self.current().behaviour.is_none() {
            return Err(self.expected("a behaviour"));
        }
        let assigned = self.current().assigned.clone();
        self.process = parent;
        if parent != FILE {
            self.current().assigned.extend(assigned);
        }
        self.expect("}")
    }

    fn variables(&mut self) -> Result<()> {
        let (is_constant, transient) = (self.take("const"), self.take("transient"));
        let ty = self.declared_type()?;
        let declared = self.list(";", |this| {
            let (position, name) = (this.position(), this.name()?);
            Ok((position, name, this.take("=").then(|| this.expression()).transpose()?))
        })?;
        for (position, name, value) in declared {
            let (process, ty) = (self.current(), ty.clone());
            match is_constant {
                true => process.constants.push(Constant { name, ty, value, position }),
                false => process.variables.push(Variable {
                    name,
                    ty,
                    initial: value,
                    transient,
                    position,
                }),
            }
        }
        Ok(())
    }

    fn declared_type(&mut self) -> Result<DeclaredType> {
        let plain = |ty| DeclaredType::from(Base::Plain(ty));
        let mut ty = match &*self.name().map_err(|_| self.expected("a type"))? {
            "bool" => plain(Type::Bool),
            "int" => self.bounded(plain(Type::Int))?,
            "real" => self.bounded(plain(Type::Real))?,
            "clock" => Base::Clock.into(),
            "var" => Base::Continuous.into(),
            name => Compound::Record(name.into()).into(),
        };
        for _ in 0..=MAX_ARRAY_RANK {
            if self.take("[") {
                self.expect("]")?;
                ty.rank += 1;
            } else if self.take("option") {
                ty = Compound::Option(ty).into();
            } else {
                return Ok(ty);
            }
        }
        let cause =
            format!("a type has more dimensions and options than the limit of {MAX_ARRAY_RANK}");
        Err(Error::model(cause).at(self.position()))
    }

    fn bounded(&mut self, mut ty: DeclaredType) -> Result<DeclaredType> {
        if self.take("(") {
            ty.lower = (self.ahead(0) != "..").then(|| self.expression()).transpose()?;
            self.expect("..")?;
            ty.upper = (self.ahead(0) != ")").then(|| self.expression()).transpose()?;
            self.expect(")")?;
        }
        Ok(ty)
    }
}
