//! The values that the caller gives to open constants.

use jasmc_network::{Type, Value, quoted};
use jasmc_syntax::{Error, ErrorKind, Model, Result, number};
use rustc_hash::{FxHashMap, FxHashSet};

/// The values of constants for one experiment.
#[derive(Default)]
pub(crate) struct Given<'a> {
    /// Those that the model leaves open.
    pub open: FxHashMap<&'a str, Value>,
    /// Those that only formulas have.
    pub in_formulas: Vec<(&'a str, Value)>,
}

fn wrong(cause: String) -> Error {
    Error::new(ErrorKind::GivenConstant, cause)
}

/// `is_new` tells the names that formulas use and the model does not declare.
pub(crate) fn values<'a>(
    model: &Model,
    pairs: &'a [(String, String)],
    is_new: impl Fn(&str) -> bool,
) -> Result<Given<'a>> {
    let (mut given, mut seen) = (Given::default(), FxHashSet::default());
    for (name, text) in pairs {
        if !seen.insert(name) {
            return Err(wrong(format!("the constant {} is given twice", quoted(name))));
        }
        let value = value(model, name, text);
        if is_new(name) {
            given.in_formulas.push((name, value?));
        } else if model.constants.iter().any(|constant| *constant.name == **name) {
            given.open.insert(name, value?);
        } else {
            let open = model.open_constants().map(|constant| &*constant.name);
            return Err(Error::unknown("constant", name, open).with_kind(ErrorKind::GivenConstant));
        }
    }
    Ok(given)
}

/// A constant that the model does not declare has the type of its value.
pub(crate) fn value(model: &Model, name: &str, text: &str) -> Result<Value> {
    let constant = model.constants.iter().find(|constant| *constant.name == *name);
    let name = quoted(name);
    if constant.is_some_and(|constant| constant.value.is_some()) {
        return Err(wrong(format!("the constant {name} is not open: the file gives its value")));
    }
    if constant.is_some_and(|constant| constant.ty.rank > 0) {
        return Err(wrong(format!("the constant {name} is an array; give its value in the file")));
    }
    let text = text.trim();
    let truth = text.to_ascii_lowercase().parse().ok().map(Value::Bool);
    let (value, wanted) = match constant.map(|constant| constant.ty.base.scalar()) {
        Some(Type::Bool) => (truth, "true or false"),
        Some(Type::Int) => (integer(text), "an integer"),
        Some(Type::Real) => (real(text).map(Value::Real), "a number"),
        None => {
            (truth.or(integer(text)).or(real(text).map(Value::Real)), "a number, true or false")
        }
    };
    value.ok_or_else(|| wrong(format!("the constant {name} takes {wanted}, not {}", quoted(text))))
}

fn integer(text: &str) -> Option<Value> {
    let value = text.parse().ok().map(Value::Int).or_else(|| real(text).map(number))?;
    (value.ty() == Type::Int).then_some(value)
}

/// A decimal number or a fraction.
fn real(text: &str) -> Option<f64> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let finite = |value: f64| value.is_finite().then_some(value);
    let part = |text: &str| finite(text.trim().parse().ok()?);
    finite(part(numerator)? / part(denominator)?)
}
