//! The PRISM language: models, property files and single formulas.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! `parse` reads the text, and `translate` turns modules, renamings, reward structures and macros
//! into the common syntax tree. Properties are read for a model in any language, and take their
//! meaning from it where the languages differ.
//!
//! Everything here recurses as deeply as the text nests, so call it inside
//! [`jasmc_network::with_deep_stack`].

mod definitions;
mod expand;
mod parse;
mod program;
mod translate;

pub use definitions::Definitions;
use jasmc_syntax::{Expression, Model, Name, Result};

/// Reads a model, and the text of its property file if it has one.
pub fn read_model(text: &str, properties: Option<&str>) -> Result<(Model, Definitions)> {
    let program = parse::program(text)?;
    let reserved = properties.map(parse::declared_in).transpose()?.unwrap_or_default();
    let (mut model, mut definitions) = translate::model(program, &reserved)?;
    if let Some(text) = properties {
        definitions.read_properties(&mut model, text)?;
    }
    Ok((model, definitions))
}

impl Definitions {
    /// Gives `model`, which these definitions belong to, the properties of a file in place of its
    /// own, and adds the file's constants.
    pub fn read_properties(&mut self, model: &mut Model, text: &str) -> Result<()> {
        let file = parse::property_file(text, self)?;
        translate::properties(file, model, self)
    }

    /// Reads one property. `further` are constants that the model does not declare.
    pub fn read_formula(&self, text: &str, further: &[Name]) -> Result<Expression> {
        let formula = parse::formula(text, self, further)?;
        expand::Expander::new(self).property(&formula)
    }
}

/// Whether a formula holds this word outside quotes.
pub fn mentions(formula: &str, word: &str) -> bool {
    parse::mentions(formula, word)
}
