//! One network for many values of a constant that only properties read.

use jasmc_network::{Network, Value, with_deep_stack};
use jasmc_syntax::{Expression, Kind, Name, Property, Result};

use crate::{Document, build, constants};

impl Document {
    /// The network without a value for the constant `axis`. After the file's properties it has,
    /// for each of `values`, the `selected` ones with that value in the constant's place. Positions
    /// beyond the file's properties are those of `formulas`. The copies for the first value keep
    /// their names.
    ///
    /// `None` if the model needs the constant, or if anything else fails that
    /// [`Self::network`] would report for one of the values.
    pub fn network_along(
        &self,
        constants: &[(String, String)],
        formulas: &[String],
        selected: &[usize],
        axis: &str,
        values: &[&str],
    ) -> Option<Network> {
        let (model, given) = (&self.model, self.given(constants, formulas).ok()?);
        match model.constants.iter().find(|constant| *constant.name == *axis) {
            Some(constant) if constant.ty.lower.is_some() || constant.ty.upper.is_some() => {
                return None;
            }
            None if !self.is_of_formulas(axis, formulas) => return None,
            _ => {}
        }
        let further: Vec<Name> =
            given.in_formulas.iter().map(|it| it.0).chain([axis]).map(Name::from).collect();
        with_deep_stack(|| {
            let original = |&position: &usize| match model.properties.get(position) {
                Some(property) => {
                    Some((&*property.name, property.expression.as_ref().ok()?.clone()))
                }
                None => {
                    let text = &formulas[position - model.properties.len()];
                    Some((text.as_str(), self.definitions.read_formula(text, &further).ok()?))
                }
            };
            let originals: Vec<_> = selected.iter().map(original).collect::<Option<_>>()?;
            let mut copies = Vec::new();
            for (position, text) in values.iter().enumerate() {
                let value = constants::value(model, axis, text).ok()?;
                let suffix =
                    if position == 0 { String::new() } else { format!(" with {axis}={text}") };
                copies.extend(originals.iter().map(|(name, expression)| Property {
                    name: format!("{name}{suffix}").into(),
                    expression: replaced(expression, axis, value),
                }));
            }
            let network = build::network(model, &given, &copies, &self.sources).ok()?;
            let own = network.properties.get(model.properties.len()..)?;
            (own.len() == copies.len() && own.iter().all(|it| it.query.is_ok())).then_some(network)
        })
    }
}

fn replaced(expression: &Expression, name: &str, value: Value) -> Result<Expression> {
    let kind = match &expression.kind {
        Kind::Name(found) if **found == *name => Kind::Value(value),
        // These bind the name anew.
        Kind::Constructor(bound, _) | Kind::Nondet(bound, _) if **bound == *name => {
            expression.kind.clone()
        }
        kind => kind.map_operands(&mut |operand| replaced(operand, name, value))?,
    };
    Ok(Expression::new(kind, expression.position))
}
