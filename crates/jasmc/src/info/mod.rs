//! The names that a model declares, before any constant has a value.

mod formula;

use std::fmt;

use jasmc_io::json::printed;
use jasmc_io::text::{aligned, columns, field};
use jasmc_network::{Type, printable, with_deep_stack};
use jasmc_syntax::{self as syntax, Base, Compound, DeclaredType};
use serde::Serialize;

use self::formula::Printer;
use crate::model::Model;

const FORMAT: u32 = 1;
/// A longer value, such as a large array's, is cut in the text.
const MOST_CHARACTERS: usize = 200;

/// A model's constants, variables, labels, rewards and properties. `Display` lists them as
/// `jasmc info` does, and [`Self::to_json`] as it does with `--json`.
#[derive(Clone, Debug, Serialize)]
pub struct Info {
    format: u32,
    name: String,
    #[serde(rename = "type")]
    model_type: &'static str,
    automata: Vec<String>,
    actions: Vec<String>,
    constants: Vec<Declaration>,
    variables: Vec<Declaration>,
    labels: Vec<Declaration>,
    rewards: Vec<Declaration>,
    properties: Vec<Property>,
}

#[derive(Clone, Debug, Serialize)]
struct Declaration {
    name: String,
    /// As a formula writes the name.
    #[serde(skip)]
    written: String,
    #[serde(rename = "type")]
    declared_type: String,
    /// A constant's value, a variable's first, or a label's definition where it has only one.
    value: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
struct Property {
    name: String,
    /// `None` if the property cannot be read.
    formula: Option<String>,
    /// What the formula leaves out, or why there is none.
    remarks: Vec<String>,
}

impl Info {
    /// Describes a model. It needs no values for open constants.
    pub fn of(model: &Model) -> Self {
        with_deep_stack(|| Self::of_tree(model.document.syntax()))
    }

    /// The same as JSON.
    pub fn to_json(&self) -> String {
        printed(&serde_json::json!(self))
    }

    /// The property with this name in PRISM's notation, unless the name is that already.
    pub(crate) fn formula(&self, name: &str) -> Option<String> {
        let property = self.properties.iter().find(|property| property.name == name)?;
        let formula = property.formula.as_ref().filter(|&formula| formula != name)?;
        Some([formula].into_iter().chain(&property.remarks).cloned().collect::<Vec<_>>().join("; "))
    }

    fn of_tree(model: &syntax::Model) -> Self {
        let printer = &mut Printer::new(model);
        let property = |property: &syntax::Property| {
            let (formula, remarks) = match property.expression.as_ref().map(|it| printer.print(it))
            {
                Ok((formula, remarks)) => (Some(formula), remarks),
                Err(error) => (None, vec![error.to_string()]),
            };
            Property { name: property.name.to_string(), formula, remarks }
        };
        let properties = model.properties.iter().map(property).collect();
        let mut declare =
            |owner: Option<&str>, name: &str, ty, value: Option<&syntax::Expression>| {
                let own = printer.name(name);
                let name = owner.map_or(name.to_owned(), |owner| format!("{owner}.{name}"));
                let written = if owner.is_some() { name.clone() } else { own };
                let value = value.map(|value| printer.print(value).0);
                Declaration { name, written, declared_type: type_name(ty, printer), value }
            };
        let constants = model.constants.iter();
        let constants =
            constants.map(|it| declare(None, &it.name, &it.ty, it.value.as_ref())).collect();
        let [mut variables, mut labels, mut rewards] = [const { Vec::new() }; 3];
        let local = model.automata.iter().map(|it| (Some(&*it.name), &it.declarations));
        for (owner, declarations) in [(None, &model.declarations)].into_iter().chain(local) {
            for variable in &declarations.variables {
                let (list, value) = match (variable.transient, variable.ty.base.scalar()) {
                    (false, _) => (&mut variables, variable.initial.as_ref()),
                    (true, Type::Bool) => (&mut labels, definition(model, &variable.name)),
                    (true, _) => (&mut rewards, None),
                };
                list.push(declare(owner, &variable.name, &variable.ty, value));
            }
        }
        for automaton in model.automata.iter().filter(|it| it.locations.len() > 1) {
            let names = |at: &mut dyn Iterator<Item = usize>| {
                at.map(|at| &*automaton.locations[at].name).collect::<Vec<_>>().join(", ")
            };
            let name = format!("{}.location", automaton.name);
            let declared_type = format!("{{{}}}", names(&mut (0..automaton.locations.len())));
            let value = Some(names(&mut automaton.initial_locations.iter().copied()));
            variables.push(Declaration { written: name.clone(), name, declared_type, value });
        }
        Self {
            format: FORMAT,
            name: model.name.to_string(),
            model_type: model.model_type.name(),
            automata: model.automata.iter().map(|it| it.name.to_string()).collect(),
            actions: model.actions.iter().map(ToString::to_string).collect(),
            constants,
            variables,
            labels,
            rewards,
            properties,
        }
    }
}

/// The value of a transient variable, if only an automaton with one location gives it any.
fn definition<'m>(model: &'m syntax::Model, name: &str) -> Option<&'m syntax::Expression> {
    let simple = model.automata.iter().filter(|automaton| automaton.locations.len() == 1);
    let mut values = simple.flat_map(|automaton| &automaton.locations[0].transient_values);
    values.find(|it| it.variable() == Some(name)).map(|it| &it.value)
}

fn type_name(ty: &DeclaredType, printer: &mut Printer) -> String {
    let arrays = "array of ".repeat(ty.rank as usize);
    match ty.compound.as_deref() {
        Some(Compound::Record(name)) => return format!("{arrays}{name}"),
        Some(Compound::Option(inner)) => {
            return format!("{arrays}option of {}", type_name(inner, printer));
        }
        None => {}
    }
    let base = match ty.base {
        Base::Plain(Type::Bool) => "bool",
        Base::Plain(Type::Int) => "int",
        Base::Plain(Type::Real) => "real",
        Base::Clock => "clock",
        Base::Continuous => "continuous",
    };
    let range = match [&ty.lower, &ty.upper].map(|end| end.as_ref().map(|end| printer.print(end).0))
    {
        [None, None] => String::new(),
        ends => format!(" [{}]", ends.map(Option::unwrap_or_default).join("..")),
    };
    format!("{arrays}{base}{range}")
}

fn cut(text: &str) -> String {
    let end = if text.chars().nth(MOST_CHARACTERS).is_some() { "…" } else { "" };
    format!("{:.MOST_CHARACTERS$}{end}", printable(text))
}

impl fmt::Display for Info {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = vec![field("Model", &self.name), field("Type", self.model_type)];
        fields.push(field("Automata", cut(&self.automata.join(", "))));
        fields.extend(
            (!self.actions.is_empty()).then(|| field("Actions", cut(&self.actions.join(", ")))),
        );
        out.write_str(&aligned(&fields, ""))?;
        let sections = [
            ("Constants", &self.constants, "= ", "open: -E gives its value"),
            ("Variables", &self.variables, "starts at ", ""),
            ("Labels", &self.labels, "= ", ""),
            ("Rewards", &self.rewards, "", ""),
        ];
        for (title, declarations, before, otherwise) in
            sections.into_iter().filter(|it| !it.1.is_empty())
        {
            let line = |it: &Declaration| {
                let value = it
                    .value
                    .as_ref()
                    .map_or(otherwise.to_owned(), |it| before.to_owned() + &cut(it));
                vec![printable(&it.written), cut(&it.declared_type), value]
            };
            write!(
                out,
                "\n+ {title}\n{}",
                columns(&declarations.iter().map(line).collect::<Vec<_>>(), "  ")
            )?;
        }
        if !self.properties.is_empty() {
            writeln!(out, "\n+ Properties")?;
        }
        for Property { name, formula, remarks } in &self.properties {
            match formula {
                Some(formula) if formula == name => writeln!(out, "  {}", printable(name)),
                Some(formula) => writeln!(out, "  {}: {}", printable(name), printable(formula)),
                None => writeln!(out, "  {} cannot be read:", printable(name)),
            }?;
            remarks
                .iter()
                .flat_map(|it| it.lines())
                .try_for_each(|it| writeln!(out, "    {}", printable(it)))?;
        }
        Ok(())
    }
}
