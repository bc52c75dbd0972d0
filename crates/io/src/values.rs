//! The values that settings may take, and readers for them as a user types them.

use std::fmt;
use std::num::NonZeroUsize;
use std::time::Duration;

#[cfg(feature = "terminal")]
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::suggestion_or_list;

const UNITS: [(&str, u64); 4] = [("K", 1 << 10), ("M", 1 << 20), ("G", 1 << 30), ("T", 1 << 40)];

/// The most threads of an analysis.
pub const MAX_THREADS: usize = 4096;

/// A set of real numbers.
#[derive(Clone, Copy)]
pub enum Domain {
    /// The finite numbers above 0.
    Positive,
    /// The open interval from 0 to 1.
    Fraction,
}

impl Domain {
    /// The value, or what it should have been.
    pub fn check(self, value: f64) -> Result<f64, &'static str> {
        match self {
            Self::Positive if !(value > 0.0 && value.is_finite()) => {
                Err("must be a number above 0")
            }
            Self::Fraction if !(value > 0.0 && value < 1.0) => {
                Err("must lie strictly between 0 and 1, like 0.95")
            }
            _ => Ok(value),
        }
    }
}

/// The number of threads where the user gives none.
pub fn all_cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get).min(MAX_THREADS)
}

/// The number `digits × 10^exponent`, exactly as it was typed.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "named above")]
pub struct Decimal {
    pub digits: i128,
    pub exponent: i32,
}

impl Decimal {
    /// `None` if it is no number, or has too many digits.
    pub fn parse(text: &str) -> Option<Self> {
        let (number, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let exponent = i32::from(exponent.parse::<i16>().ok()?)
            - i32::from(i16::try_from(fraction.len()).ok()?);
        Some(Self { digits: format!("{whole}{fraction}").parse().ok()?, exponent })
    }

    /// The digits of the same number with this exponent, if they are whole and fit.
    pub fn digits_at(self, exponent: i32) -> Option<i128> {
        let scale = 10i128.checked_pow(self.exponent.abs_diff(exponent))?;
        if self.exponent >= exponent {
            self.digits.checked_mul(scale)
        } else {
            (self.digits % scale == 0).then(|| self.digits / scale)
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("{}e{}", self.digits, self.exponent);
        match (self.digits_at(0), text.parse::<f64>()) {
            (Some(whole), _) => write!(out, "{whole}"),
            (None, Ok(real)) => write!(out, "{real:?}"),
            (None, Err(_)) => out.write_str(&text),
        }
    }
}

/// A whole number from 0, which may be written like `1e6`.
pub fn count(text: &str) -> Result<u64, String> {
    let whole = Decimal::parse(text).and_then(|number| number.digits_at(0));
    let count = whole.and_then(|whole| u64::try_from(whole).ok());
    count.ok_or_else(|| "it must be a whole number from 0 to 2^64 - 1, like 1000 or 1e6".to_owned())
}

/// A whole number from 1.
pub fn positive_count(text: &str) -> Result<u64, String> {
    let count = count(text).ok().filter(|&count| count > 0);
    count.ok_or_else(|| "it must be a whole number from 1 to 2^64 - 1, like 1000 or 1e6".to_owned())
}

fn real(text: &str, domain: Domain) -> Result<f64, String> {
    let value = text.trim().parse().map_err(|_| "it must be a number, like 0.05 or 5e-2")?;
    domain.check(value).map_err(|demand| format!("it {demand}"))
}

/// A finite number above 0.
pub fn positive(text: &str) -> Result<f64, String> {
    real(text, Domain::Positive)
}

/// A number strictly between 0 and 1.
pub fn fraction(text: &str) -> Result<f64, String> {
    real(text, Domain::Fraction)
}

/// A time above 0.
pub fn seconds(text: &str) -> Result<Duration, String> {
    Ok(Duration::try_from_secs_f64(positive(text)?).unwrap_or(Duration::MAX))
}

/// A number of threads.
pub fn threads(text: &str) -> Result<usize, String> {
    let threads = count(text).ok().and_then(|threads| usize::try_from(threads).ok());
    let allowed = threads.filter(|threads| (1..=MAX_THREADS).contains(threads));
    allowed.ok_or_else(|| format!("it must be a whole number from 1 to {MAX_THREADS}"))
}

/// Bytes, from a number with a unit. Without one it is in megabytes.
pub fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_uppercase();
    let text = ["IB", "B"].iter().find_map(|end| text.strip_suffix(end)).unwrap_or(&text);
    let with_unit = UNITS.iter().find_map(|&(name, unit)| Some((text.strip_suffix(name)?, unit)));
    let (number, unit) = with_unit.unwrap_or((text, 1 << 20));
    let bytes = number.trim().parse::<f64>().ok().map(|number| number * unit as f64);
    let bytes = bytes.filter(|bytes| bytes.is_finite() && *bytes >= 1024.0);
    bytes.map(|bytes| bytes as u64).ok_or("it must be a size from 1K, like 500M or 4G".into())
}

/// The value that `word` names, in any case, or the end of a message that says it is unknown.
pub fn look_up<T: Copy>(word: &str, named: &[(&str, T)]) -> Result<T, String> {
    let found = named.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    let names = || named.iter().map(|(name, _)| *name).collect::<Vec<_>>();
    found.map(|&(_, value)| value).ok_or_else(|| suggestion_or_list(word, &names()))
}

/// A reader for one of these names. The flag needs `ignore_case = true`.
#[cfg(feature = "terminal")]
pub fn one_of<T: Copy + Send + Sync + 'static>(
    named: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(named.iter().map(|(name, _)| *name))
        .try_map(|word| look_up(&word, named))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_exact_in_any_notation() {
        assert_eq!(count("1e3"), Ok(1000));
        assert_eq!(count("2.50E+2"), Ok(250));
        assert_eq!(count("18446744073709551615"), Ok(u64::MAX));
        for wrong in ["1.5", "-1", "1e20", "1e-1", "", "e3", ".", ".-0", "ten", "1e99999"] {
            assert!(count(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn sizes_have_units() {
        let sizes = ["1G", "1 gb", "1024", "1024MiB", "0.5g", "2K"].map(|text| size(text).unwrap());
        assert_eq!(sizes, [1 << 30, 1 << 30, 1 << 30, 1 << 30, 1 << 29, 2048]);
        for wrong in ["", "G", "-1G", "0", "inf", "nan", "1X"] {
            assert!(size(wrong).is_err(), "{wrong}");
        }
    }
}
