//! Maps values to places along an axis, and chooses its ticks.

use crate::number;

/// About how many ticks an axis gets.
const TICKS: f64 = 5.0;
/// An axis that may choose is logarithmic if its values are positive and this factor apart.
const LOGARITHMIC_RATIO: f64 = 200.0;
/// Greater values are left out, so that no difference overflows.
const GREATEST: f64 = 1e300;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Linear,
    Logarithmic,
    Fitting,
}

/// A label, and how values are spaced.
pub struct Axis {
    pub(super) label: String,
    kind: Kind,
}

/// An axis with its range, in logarithms if it is logarithmic.
pub(super) struct Scale {
    logarithmic: bool,
    whole_numbers: bool,
    low: f64,
    high: f64,
}

impl Axis {
    /// Equal differences are equally far apart.
    pub fn linear(label: impl ToString) -> Self {
        Self { label: label.to_string(), kind: Kind::Linear }
    }

    /// Equal ratios are equally far apart.
    pub fn logarithmic(label: impl ToString) -> Self {
        Self { label: label.to_string(), kind: Kind::Logarithmic }
    }

    /// Logarithmic if the values call for it.
    pub fn fitting(label: impl ToString) -> Self {
        Self { label: label.to_string(), kind: Kind::Fitting }
    }

    /// A scale that shows all `values`, and those `ends` of intervals that it can. `None` if it
    /// can show no value.
    pub(super) fn scale(&self, values: &[f64], ends: &[f64]) -> Option<Scale> {
        let extent = |values: &mut dyn Iterator<Item = f64>| {
            let shown = values.filter(|value| value.abs() < GREATEST).map(|value| (value, value));
            shown.reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
        };
        let (least, most) = extent(&mut values.iter().copied())?;
        let logarithmic = self.kind == Kind::Logarithmic
            || self.kind == Kind::Fitting && least > 0.0 && most > LOGARITHMIC_RATIO * least;
        let whole_numbers = values.iter().chain(ends).all(|value| value.fract() == 0.0);
        let mut scale = Scale { logarithmic, whole_numbers, low: 0.0, high: 0.0 };
        let (low, high) = extent(&mut values.iter().chain(ends).map(|&it| scale.transform(it)))?;
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            span if span > 1e-9 * size + 1e-300 => 0.04 * span,
            _ if logarithmic || size < 1e-290 => 0.5,
            _ => 0.1 * size,
        };
        (scale.low, scale.high) = (low - margin, high + margin);
        Some(scale)
    }
}

impl Scale {
    fn transform(&self, value: f64) -> f64 {
        if self.logarithmic { value.max(0.0).log10() } else { value }
    }

    /// The place of `value` from 0 to 1. What lies outside is at the edge.
    pub fn place(&self, value: f64) -> f64 {
        ((self.transform(value) - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    pub fn shows(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&self.transform(value))
    }

    /// Round values, with their labels.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let values = if !self.logarithmic {
            round_values(self.low, self.high, self.whole_numbers)
        } else if span < 0.8 {
            round_values(10f64.powf(self.low), 10f64.powf(self.high), self.whole_numbers)
        } else {
            let factors: &[i64] = if span < 2.2 { &[1, 2, 5] } else { &[1] };
            let stride = (span / 8.0).ceil() as i32;
            let decades =
                (self.low.floor() as i32..=self.high as i32).filter(|it| it % stride == 0);
            decades.flat_map(|decade| factors.iter().map(move |&it| decimal(it, decade))).collect()
        };
        let label = |value: f64| match value.abs() {
            1e5.. => format!("{value:e}"),
            _ => number::exact(value),
        };
        values.into_iter().filter(|&it| self.shows(it)).map(|it| (it, label(it))).collect()
    }
}

/// The multiples of 1, 2 or 5 times a power of ten between the ends.
fn round_values(low: f64, high: f64, whole_numbers: bool) -> Vec<f64> {
    let wanted = ((high - low) / TICKS).max(if whole_numbers { 1.0 } else { 0.0 });
    let exponent = wanted.log10().floor() as i32;
    let digit =
        [1, 2, 5].into_iter().find(|&it| decimal(it, exponent) >= 0.75 * wanted).unwrap_or(10);
    let step = decimal(digit, exponent);
    let multiples = (low / step).ceil() as i64..=(high / step).floor() as i64;
    multiples.map(|multiple| decimal(multiple * digit, exponent)).collect()
}

/// The double nearest to `digits × 10^exponent`, which prints with just those digits.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().expect("it was formatted as a number")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64]) -> Option<String> {
        let ticks = Axis::fitting("").scale(values, &[])?.ticks();
        Some(ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(&[0.1, 0.52]).unwrap(), "0.1 0.2 0.3 0.4 0.5");
        assert_eq!(labels(&[1.0, 3.0]).unwrap(), "1 2 3");
        assert_eq!(labels(&[1e-8, 1e-5, f64::INFINITY]).unwrap(), "1e-8 1e-7 1e-6 1e-5");
        assert_eq!(labels(&[f64::INFINITY, f64::NAN]), None);
    }

    #[test]
    fn any_range_gets_a_few_ticks_and_holds_its_values() {
        let ends = [-1e299, -1.0, 0.0, 5e-324, 1e-28, 0.3, 0.300_000_000_000_000_04, 7.0, 1e299];
        for (low, high) in ends.iter().flat_map(|&low| ends.map(|high| (low, high))) {
            let scale = Axis::fitting("").scale(&[low, high], &[]).unwrap();
            assert!((1..=12).contains(&scale.ticks().len()), "{low} {high}: {:?}", scale.ticks());
            assert!(scale.shows(low) && scale.shows(high) && scale.place(low).is_finite());
        }
    }
}
