//! The values that the caller gives to open constants.

use jasmc_network::{Type, Value, quoted};
use jasmc_syntax::{Error, ErrorKind, Model, Result, number};
use rustc_hash::FxHashMap;

pub(crate) type Given<'a> = FxHashMap<&'a str, Value>;

fn wrong(cause: String) -> Error {
    Error::new(ErrorKind::GivenConstant, cause)
}

pub(crate) fn values<'a>(model: &Model, pairs: &'a [(String, String)]) -> Result<Given<'a>> {
    let mut given = Given::default();
    for (name, text) in pairs {
        if given.insert(name, value(model, name, text)?).is_some() {
            return Err(wrong(format!("the constant {} is given twice", quoted(name))));
        }
    }
    Ok(given)
}

pub(crate) fn value(model: &Model, name: &str, text: &str) -> Result<Value> {
    let Some(constant) = model.constants.iter().find(|constant| *constant.name == *name) else {
        let open = model.open_constants().map(|constant| &*constant.name);
        return Err(Error::unknown("constant", name, open).with_kind(ErrorKind::GivenConstant));
    };
    let name = quoted(name);
    if constant.value.is_some() {
        return Err(wrong(format!("the constant {name} is not open: the file gives its value")));
    }
    if constant.ty.rank > 0 {
        return Err(wrong(format!("the constant {name} is an array; give its value in the file")));
    }
    let text = text.trim();
    let (value, wanted) = match constant.ty.base.scalar() {
        Type::Bool => (text.to_ascii_lowercase().parse().ok().map(Value::Bool), "true or false"),
        Type::Int => (integer(text), "an integer"),
        Type::Real => (real(text).map(Value::Real), "a number"),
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
