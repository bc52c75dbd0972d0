//! The file of a tilt's parameters: `{"format": 1, "tilt": "Rates", "factors": {NAME: FACTOR}}`.

use jasmc_analysis::rare::TiltSettings;
use jasmc_analysis::{Datum, Outcome};
use jasmc_io::values::look_up;
use jasmc_network::quoted;
use serde_json::{Map, Value, json};

use crate::choices::Tilt;

const FORMAT: u64 = 1;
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

pub(crate) fn parse(text: &str) -> Result<(Tilt, Vec<(String, f64)>), String> {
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
    if format != FORMAT {
        return Err(format!("it has format {format}, and this version reads format {FORMAT}"));
    }
    let unknown = |hint| format!("there is no tilt {}{hint}", quoted(kind));
    let kind = look_up(kind, Tilt::NAMED).map_err(unknown)?;
    let factors = factors.iter().map(|(name, factor)| checked(name, factor.as_f64()));
    Ok((kind, factors.collect::<Result<_, _>>()?))
}

/// The file for the first outcome that has parameters.
pub(crate) fn text<'a>(mut outcomes: impl Iterator<Item = &'a Outcome>) -> Option<String> {
    outcomes.find_map(|outcome| {
        let table = outcome.tables.iter().find(|table| table.title == TiltSettings::TABLE)?;
        let detail = outcome.details.iter().find(|detail| detail.label == "Tilt")?;
        let Datum::Text(kind) = &detail.value else { return None };
        let pair = |row: &Vec<Datum>| match &row[..] {
            [Datum::Text(name), Datum::Number(factor), ..] => Some((name.clone(), json!(factor))),
            _ => None,
        };
        let factors: Map<_, _> = table.rows.iter().filter_map(pair).collect();
        Some(format!("{:#}\n", json!({"format": FORMAT, "tilt": kind, "factors": factors})))
    })
}
