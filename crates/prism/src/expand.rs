//! Expressions with their macros expanded and their names replaced.

use jasmc_network::{Binary, Filter, Type, quoted};
use jasmc_syntax::limits::{MAX_MACRO_EXPANSION, MAX_NESTING};
use jasmc_syntax::{
    Context, Error, Expression, Infix, Kind, Language, Name, Operator, Result, Text, built_in_label,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::definitions::{Definitions, Meaning};

/// The new names of a renamed module, by the old ones.
pub(crate) type Renaming = FxHashMap<Name, Name>;

/// Expands the expressions of one file, within one limit on their size.
pub(crate) struct Expander<'d> {
    definitions: &'d Definitions,
    /// The bodies of the macros that are being expanded.
    open: FxHashSet<*const Expression>,
    depth: u32,
    work: usize,
}

impl<'d> Expander<'d> {
    pub fn new(definitions: &'d Definitions) -> Self {
        Self { definitions, open: FxHashSet::default(), depth: 0, work: 0 }
    }

    /// Counts `amount` operators, or things of their size, towards the limit.
    pub fn charge(&mut self, amount: usize) -> Result<()> {
        self.work = self.work.saturating_add(amount);
        if self.work > MAX_MACRO_EXPANSION {
            return Err(Error::model(format!(
                "with formulas, labels and renamed modules written out, there are more operators \
                 than the limit of {MAX_MACRO_EXPANSION}"
            )));
        }
        Ok(())
    }

    /// A whole property. As in PRISM, a requirement must hold in all initial states.
    pub fn property(&mut self, property: &Expression) -> Result<Expression> {
        let values = self.expand(property)?;
        if !self.definitions.has_initial_set || self.definitions.type_of(&values) != Type::Bool {
            return Ok(values);
        }
        let filter =
            Operator::Filter { filter: Filter::ForAll, values, states: Kind::Initial.into() };
        Ok(Expression::new(filter, property.position))
    }

    pub fn expand(&mut self, expression: &Expression) -> Result<Expression> {
        self.renamed(expression, &Renaming::default())
    }

    /// Formulas are expanded first, so the renaming also applies to what they stand for.
    pub fn renamed(&mut self, expression: &Expression, renaming: &Renaming) -> Result<Expression> {
        if self.depth == MAX_NESTING {
            let cause = format!("an expression has more levels than the limit of {MAX_NESTING}");
            return Err(Error::model(cause));
        }
        self.depth += 1;
        let result = self.charge(1).and_then(|()| self.node(expression, renaming));
        self.depth -= 1;
        result.at(expression.position)
    }

    fn node(&mut self, expression: &Expression, renaming: &Renaming) -> Result<Expression> {
        let definitions = self.definitions;
        let formula = |name| match definitions.names.get(name) {
            Some(Meaning::Formula(body)) => Some(body),
            _ => None,
        };
        let kind = match &expression.kind {
            Kind::Name(name) => {
                // A copy of a name costs memory too.
                self.charge(name.len() / size_of::<Expression>())?;
                let new = renaming.get(name).unwrap_or(name);
                match (formula(name), formula(new)) {
                    (Some(body), _) => return self.body(name, body, renaming, expression),
                    (_, Some(body)) => {
                        return self.body(new, body, &Renaming::default(), expression);
                    }
                    // Only here are the formulas known, one of which may have been meant.
                    _ if !definitions.declares(new)
                        && expression.position.is_some_and(|at| at.text == Text::Model) =>
                    {
                        return Err(Error::unknown(
                            "name",
                            new,
                            definitions.names.keys().map(|it| &**it),
                        ));
                    }
                    _ => Kind::Name(new.clone()),
                }
            }
            Kind::Label(name) => return self.label(name, expression),
            kind => match kind.map_operands(&mut |operand| self.renamed(operand, renaming))? {
                Kind::Binary(Infix::Plain(Binary::Power), operands)
                    if definitions.language == Language::Prism
                        && operands.iter().all(|it| definitions.type_of(it) == Type::Int) =>
                {
                    Kind::Binary(Infix::IntegerPower, operands)
                }
                kind => kind,
            },
        };
        Ok(Expression::new(kind, expression.position))
    }

    /// A word in quotes is a label, a property, a name or a built-in label, in this order.
    fn label(&mut self, name: &str, used: &Expression) -> Result<Expression> {
        let definitions = self.definitions;
        let body = definitions.labels.get(name).map(Ok);
        if let Some(body) = body.or_else(|| definitions.properties.get(name).map(Result::as_ref)) {
            return self.body(name, body.map_err(Error::clone)?, &Renaming::default(), used);
        }
        let kind = match built_in_label(name) {
            // The builder of the network knows the local names of a JANI model.
            _ if definitions.language != Language::Prism => Kind::Label(name.into()),
            Some(kind) => kind,
            None if definitions.declares(name) => {
                return self.expand(&Expression::new(Kind::Name(name.into()), used.position));
            }
            None => {
                let known = definitions.labels.keys().chain(definitions.properties.keys());
                let known = known.map(|name| &**name).chain(["init", "deadlock"]);
                return Err(Error::unknown("label", name, known));
            }
        };
        Ok(Expression::new(kind, used.position))
    }

    /// What the macro `name` stands for where it is `used`.
    fn body(
        &mut self,
        name: &str,
        body: &Expression,
        renaming: &Renaming,
        used: &Expression,
    ) -> Result<Expression> {
        if !self.open.insert(body) {
            return Err(Error::model(format!("{} is defined in terms of itself", quoted(name))));
        }
        let expanded = self.renamed(body, renaming);
        self.open.remove(&std::ptr::from_ref(body));
        let mut expanded = expanded?;
        if expanded.position.map(|it| it.text) != used.position.map(|it| it.text) {
            expanded.position = used.position;
        }
        Ok(expanded)
    }
}
