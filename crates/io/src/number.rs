//! Numbers for people: few digits, and intervals that never shrink by rounding.

use jasmc_stats::Interval;

/// Every double is told from its neighbours by this many digits.
const ALL_DIGITS: usize = 17;
const FEW_DIGITS: usize = 4;

#[derive(Clone, Copy)]
enum Rounding {
    Down,
    Nearest,
    Up,
}

/// The shortest text that reads back as the same number.
pub fn exact(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-4..1e15 | f64::INFINITY => format!("{value}"),
        _ => format!("{value:e}"),
    }
}

/// The number with a few significant digits.
pub fn short(value: f64) -> String {
    rounded(value, digits(value, None), Rounding::Nearest)
}

/// An estimate, with the digits that its interval calls for.
pub fn estimate(value: f64, interval: Option<Interval>) -> String {
    rounded(value, digits(value, interval), Rounding::Nearest)
}

/// The interval, rounded outwards.
pub fn interval(interval: Interval) -> String {
    let end = |value, rounding| rounded(value, digits(value, Some(interval)), rounding);
    format!("[{}, {}]", end(interval.lower, Rounding::Down), end(interval.upper, Rounding::Up))
}

/// Half the interval's length, which is 0 for a single infinite value.
pub fn half_width(interval: Interval) -> f64 {
    if interval.lower == interval.upper { 0.0 } else { interval.upper / 2.0 - interval.lower / 2.0 }
}

/// Enough significant digits for the whole part, and to show three of the half-width.
fn digits(value: f64, interval: Option<Interval>) -> usize {
    let magnitude = |value: f64| (value.abs() * (1.0 + 1e-9)).log10().floor();
    let whole = if value.abs() < 1e15 { magnitude(value) + 1.0 } else { 0.0 };
    let precise =
        interval.map_or(0.0, |interval| magnitude(value) - magnitude(half_width(interval)) + 3.0);
    (whole.max(precise) as usize).clamp(FEW_DIGITS, ALL_DIGITS)
}

fn rounded(value: f64, digits: usize, rounding: Rounding) -> String {
    if !value.is_finite() || digits >= ALL_DIGITS {
        return exact(value);
    }
    let nearest = format!("{value:.*e}", digits - 1);
    let read = |text: &str| text.parse::<f64>().expect("it was formatted as a number");
    let step = match rounding {
        Rounding::Down if read(&nearest) > value => -1,
        Rounding::Up if read(&nearest) < value => 1,
        _ => return exact(read(&nearest)),
    };
    let (mantissa, exponent) = nearest.split_once('e').expect("it was formatted with an exponent");
    let mantissa: i64 = mantissa.replace('.', "").parse().expect("16 digits fit");
    let exponent = read(exponent) as i64 - (digits as i64 - 1);
    exact(read(&format!("{}e{exponent}", mantissa + step)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(lower: f64, upper: f64) -> String {
        interval(Interval { lower, upper })
    }

    #[test]
    fn intervals_are_short_and_readable() {
        assert_eq!(shown(0.6085, 0.6285), "[0.6085, 0.6285]");
        assert_eq!(shown(0.608_59, 0.628_51), "[0.60859, 0.62851]");
        assert_eq!(shown(0.508_59, 0.628_51), "[0.5085, 0.6286]");
        assert_eq!(shown(1.234_56e-28, 2.345_61e-28), "[1.234e-28, 2.346e-28]");
        assert_eq!(shown(-0.123_41, 0.999_99), "[-0.1235, 1]");
        assert_eq!(shown(123_456.7, f64::INFINITY), "[123456, inf]");
        assert_eq!(shown(f64::INFINITY, f64::INFINITY), "[inf, inf]");
        assert_eq!(shown(0.0, 0.0), "[0, 0]");
        assert_eq!(shown(1.0 / 3.0, 1.0 / 3.0), "[0.3333333333333333, 0.3333333333333333]");
    }

    #[test]
    fn rounding_never_shrinks_an_interval_nor_widens_it_much() {
        for exponent in -300..300 {
            for share in [1e-13, 1e-7, 0.013, 0.7, 3.0] {
                let middle = f64::from(exponent).sin() * 10f64.powi(exponent);
                let (lower, upper) = (middle - middle.abs() * share, middle + middle.abs() * share);
                let text = shown(lower, upper);
                let (low, high) = text.trim_matches(['[', ']']).split_once(", ").unwrap();
                let (low, high): (f64, f64) = (low.parse().unwrap(), high.parse().unwrap());
                assert!(low <= lower && upper <= high, "{text} for {lower}, {upper}");
                assert!(high - low <= 1.03 * (upper - lower), "{text} for {lower}, {upper}");
            }
        }
    }
}
