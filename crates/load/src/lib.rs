//! From the text of a model to its network.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! [`Document::parse`] has a reader fill the syntax tree, and [`Document::network`] gives that
//! tree a meaning for one choice of constants. Formulas are read into the same tree, so all
//! questions take the same way from there.

mod build;
mod constants;
mod formula;
mod sources;

use std::{fmt, mem};

use jasmc_network::{ModelType, Network, Type, Value, with_deep_stack};
pub use jasmc_syntax::{Error, ErrorKind, decode_text, limits, suggestion};
use jasmc_syntax::{Model, Property};

use self::sources::{Sources, in_formula};

/// A well-formed model with its properties.
pub struct Document {
    model: Model,
    sources: Sources,
}

impl Document {
    /// Reads the bytes of a file. An error does not name the file.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let sources = Sources::decode(bytes)?;
        let model = with_deep_stack(|| jasmc_jani::read(sources.model.text()));
        Ok(Self { model: model.map_err(|error| sources.locate(&error))?, sources })
    }

    /// The model's own name.
    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// The model's type.
    pub fn model_type(&self) -> ModelType {
        self.model.model_type
    }

    /// The constants that the file gives no value, in its order.
    pub fn open_constants(&self) -> impl Iterator<Item = (&str, Type)> {
        self.model.open_constants().map(|constant| (&*constant.name, constant.ty.base.scalar()))
    }

    /// The names of the file's properties, in its order.
    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.model.properties.iter().map(|property| &*property.name)
    }

    /// The value that [`Self::network`] takes `text` for, as the open constant `name`.
    pub fn constant_value(&self, name: &str, text: &str) -> Result<Value, Error> {
        constants::value(&self.model, name, text)
    }

    /// Checks and flattens the model, given pairs of an open constant and its value. The
    /// `formulas` follow the file's properties, each named by its text.
    ///
    /// An open constant that only properties use may be left out. Those properties then hold the
    /// reason in place of a query.
    pub fn network(
        &self,
        constants: &[(String, String)],
        formulas: &[String],
    ) -> Result<Network, Error> {
        let Self { model, sources } = self;
        let given = constants::values(model, constants)?;
        let declared = |name: &str| {
            model.constants.iter().any(|constant| *constant.name == *name)
                || model.declarations.variables.iter().any(|variable| *variable.name == *name)
        };
        with_deep_stack(|| {
            let read = |text: &String| Property {
                name: (**text).into(),
                expression: formula::parse(text, &declared),
            };
            let formulas: Vec<_> = formulas.iter().map(read).collect();
            build::network(model, &given, &formulas, &|reason| sources.describe(reason)).map_err(
                |(error, formula)| match formula {
                    Some(text) => in_formula(text, &error),
                    None => sources.locate(&error),
                },
            )
        })
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document").field("name", &self.name()).finish_non_exhaustive()
    }
}

impl Drop for Document {
    fn drop(&mut self) {
        let Model { constants, declarations, automata, properties, .. } = &mut self.model;
        let parts = (
            mem::take(constants),
            mem::take(declarations),
            mem::take(automata),
            mem::take(properties),
        );
        // Dropping an expression recurses as deeply as it nests.
        with_deep_stack(|| drop(parts));
    }
}
