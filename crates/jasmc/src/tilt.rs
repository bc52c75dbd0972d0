//! The file of a tilt's parameters: `{"format": 1, "tilt": "Rates", "factors": {NAME: FACTOR}}`.
//! Format 2 is for a mixture, and has a list of the factors of its further tilts under `"further"`.

use jasmc_analysis::rare::TiltSettings;
use jasmc_analysis::{NamedFactors, NamedTilt, Outcome};
use jasmc_io::values::look_up;
use jasmc_network::quoted;
use serde_json::{Map, Value, json};

use crate::choices::Tilt;

const MAX_BYTES: usize = 16 << 20;

/// A factor with its name, if it is one.
pub(crate) fn checked(name: &str, factor: Option<f64>) -> Result<(String, f64), String> {
    let (name, range) = (name.to_owned(), TiltSettings::FACTORS);
    match factor.filter(|factor| range.contains(factor)) {
        Some(factor) => Ok((name, factor)),
        None => Err(format!(
            "the factor of {} must be a number from {:e} to {:e}",
            quoted(&name),
            range.start(),
            range.end()
        )),
    }
}

/// The kind, and each tilt of the mixture, of which there is at least one.
pub(crate) fn parse(text: &str) -> Result<(Tilt, Vec<NamedFactors>), String> {
    if text.len() > MAX_BYTES {
        return Err(format!("a file of parameters has at most {} MB", MAX_BYTES >> 20));
    }
    let file: Value =
        serde_json::from_str(text).map_err(|error| format!("it is no JSON: {error}"))?;
    let (Some(format), Some(kind), Some(factors)) =
        (file["format"].as_u64(), file["tilt"].as_str(), file["factors"].as_object())
    else {
        return Err(r#"a file of parameters needs a whole number under "format", a text under "tilt" and an object under "factors""#.into());
    };
    let further = match (format, file["further"].as_array()) {
        (1, _) => Some(Vec::new()),
        (2, list) => list.and_then(|list| list.iter().map(Value::as_object).collect()),
        _ => return Err(format!("it has format {format}, and this version reads formats 1 and 2")),
    };
    let further = further.ok_or(r#"format 2 needs a list of objects under "further""#)?;
    let unknown = |hint| format!("there is no tilt {}{hint}", quoted(kind));
    let kind = look_up(kind, Tilt::NAMED).map_err(unknown)?;
    let named = |factors: &Map<String, Value>| {
        factors.iter().map(|(name, factor)| checked(name, factor.as_f64())).collect()
    };
    Ok((kind, [factors].into_iter().chain(further).map(named).collect::<Result<_, _>>()?))
}

/// The file for the first outcome that has a tilt.
pub(crate) fn text<'a>(mut outcomes: impl Iterator<Item = &'a Outcome>) -> Option<String> {
    let NamedTilt { kind, mixture } = outcomes.find_map(|outcome| outcome.tilt.as_ref())?;
    let object = |factors: &NamedFactors| -> Map<_, _> {
        factors.iter().map(|(name, factor)| (name.clone(), json!(factor))).collect()
    };
    let mut objects = mixture.iter().map(object);
    let (factors, further) = (objects.next().unwrap_or_default(), objects.collect::<Vec<_>>());
    let file = match further.len() {
        0 => json!({"format": 1, "tilt": kind.name(), "factors": factors}),
        _ => json!({"format": 2, "tilt": kind.name(), "factors": factors, "further": further}),
    };
    Some(format!("{file:#}\n"))
}
