//! The value of a property, in the forms that indices, tools and tables give it.

use std::fmt;

use jasmc_io::{json, number};
use serde::de::{self, IgnoredAny, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A number, which may be infinite and is never NaN, or a truth value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Number(f64),
    Truth(bool),
}

/// A lower and an upper bound, which are equal for a single value.
pub(crate) struct Bounds(pub Answer, pub Answer);

impl Answer {
    pub fn parse(text: &str) -> Option<Self> {
        match text.trim().to_lowercase().as_str() {
            "true" => Some(Self::Truth(true)),
            "false" => Some(Self::Truth(false)),
            "∞" => Some(Self::Number(f64::INFINITY)),
            text => text.parse().ok().filter(|value: &f64| !value.is_nan()).map(Self::Number),
        }
    }

    /// True is 1, as the benchmark set writes it for some requirements.
    pub fn number(self) -> f64 {
        match self {
            Self::Number(value) => value,
            Self::Truth(truth) => f64::from(u8::from(truth)),
        }
    }

    /// The value with few digits.
    pub fn short(self) -> String {
        match self {
            Self::Number(value) => number::short(value),
            Self::Truth(truth) => truth.to_string(),
        }
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, sink: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Number(value) => json::real(value).serialize(sink),
            Self::Truth(truth) => sink.serialize_bool(truth),
        }
    }
}

impl<'de> Deserialize<'de> for Answer {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let Bounds(lower, upper) = Bounds::deserialize(source)?;
        (lower == upper).then_some(lower).ok_or_else(|| de::Error::custom("expected one value"))
    }
}

impl<'de> Deserialize<'de> for Bounds {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_any(BoundsVisitor)
    }
}

struct BoundsVisitor;

impl<'de> Visitor<'de> for BoundsVisitor {
    type Value = Bounds;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a number, true or false")
    }

    fn visit_bool<E: de::Error>(self, truth: bool) -> Result<Bounds, E> {
        Ok(Bounds(Answer::Truth(truth), Answer::Truth(truth)))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Bounds, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Bounds, E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Bounds, E> {
        if value.is_nan() {
            return Err(E::invalid_value(Unexpected::Float(value), &self));
        }
        Ok(Bounds(Answer::Number(value), Answer::Number(value)))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Bounds, E> {
        let answer = Answer::parse(text).map(|answer| Bounds(answer, answer));
        answer.ok_or_else(|| E::invalid_value(Unexpected::Str(text), &self))
    }

    /// A fraction's `num` and `den` are skipped: they can have thousands of digits.
    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Bounds, A::Error> {
        let (mut lower, mut upper) = (None, None);
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "lower" => lower = Some(map.next_value()?),
                "upper" => upper = Some(map.next_value()?),
                "approx" => {
                    lower = Some(map.next_value()?);
                    upper = lower;
                }
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        let bounds = lower.zip(upper).map(|(lower, upper)| Bounds(lower, upper));
        bounds.ok_or_else(|| de::Error::custom("a value needs `approx`, or `lower` and `upper`"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<(f64, f64)> {
        let Bounds(lower, upper) = serde_json::from_str(text).ok()?;
        Some((lower.number(), upper.number()))
    }

    #[test]
    fn every_form_of_the_index_is_read() {
        let digits = "7".repeat(5000);
        let fraction = format!(r#"{{"num": {digits}, "den": {digits}0, "approx": 0.1}}"#);
        assert_eq!(read(&fraction), Some((0.1, 0.1)));
        assert_eq!(read(&format!(r#"{{"lower": {fraction}, "upper": 2}}"#)), Some((0.1, 2.0)));
        assert_eq!(read(r#""∞""#), Some((f64::INFINITY, f64::INFINITY)));
        assert_eq!(read("true"), Some((1.0, 1.0)));
        for wrong in [r#""NaN""#, r#"{"lower": 1}"#, "[1]", "null"] {
            assert_eq!(read(wrong), None, "{wrong}");
        }
    }
}
