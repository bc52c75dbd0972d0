//! Numbers with more range or more digits than `f64`, and rounding outwards.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A lower and an upper bound.
pub(super) type Pair = [f64; 2];

/// The bounds that say nothing.
pub(super) const UNKNOWN: Pair = [f64::NEG_INFINITY, f64::INFINITY];

/// A bound on the relative error of one operation on `f64`, with room for second-order terms.
pub(super) const ROUNDOFF: f64 = 0.51 * f64::EPSILON;
/// Below this a lower bound becomes 0, and a positive upper bound does not fall. What underflows
/// is then far below the roundoff of any bound.
pub(super) const TINY: f64 = 1e-290;
/// Bounds this close count as equal, since `TINY` keeps them from meeting.
pub(super) const NEGLIGIBLE: f64 = 1e-270;

/// Moves bounds on a value that is not negative apart by a relative error.
#[inline]
pub(super) fn widen([lower, upper]: Pair, error: f64) -> Pair {
    let lower = if lower < TINY || error >= 1.0 { 0.0 } else { lower * (1.0 - error) };
    let factor = if error < 1.0 { 1.0 / (1.0 - error) } else { f64::INFINITY };
    [lower, if upper == 0.0 { 0.0 } else { (upper * factor).max(TINY) }]
}

/// Whether bounds on a value that is not negative agree within a relative tolerance.
#[inline]
pub(super) fn is_close([lower, upper]: Pair, tolerance: f64) -> bool {
    upper <= lower * (1.0 + tolerance) + NEGLIGIBLE
}

/// Bounds on a sum, rounded outwards unless it is exact.
pub(super) fn add_outwards(a: Pair, b: Pair) -> Pair {
    let (lower, upper) = (DoubleDouble::sum(a[0], b[0]), DoubleDouble::sum(a[1], b[1]));
    let lower = if lower.low < 0.0 { lower.high.next_down() } else { lower.high };
    let upper = if upper.low > 0.0 { upper.high.next_up() } else { upper.high };
    // Opposite infinities leave a side open.
    [lower.max(f64::NEG_INFINITY), upper.min(f64::INFINITY)]
}

/// Bounds on the negative of a value.
pub(super) fn negate([lower, upper]: Pair) -> Pair {
    [0.0 - upper, 0.0 - lower]
}

/// The greatest finite magnitude, or 0.
pub(super) fn greatest_finite(values: impl Iterator<Item = f64>) -> f64 {
    values.filter(|value| value.is_finite()).fold(0.0, |most, value| value.abs().max(most))
}

/// Floating-point arithmetic on finite numbers.
pub(super) trait Number:
    Copy
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const ZERO: Self;
    /// A bound on the relative error of one operation.
    const ROUNDOFF: f64;
    /// The time of an operation, beside one on `f64`.
    const COST: usize;

    fn new(value: f64) -> Self;
    fn to_f64(self) -> f64;

    #[inline]
    fn abs(self) -> Self {
        if self < Self::ZERO { -self } else { self }
    }
}

impl Number for f64 {
    const ZERO: Self = 0.0;
    const ROUNDOFF: f64 = ROUNDOFF;
    const COST: usize = 1;

    #[inline]
    fn new(value: f64) -> Self {
        value
    }

    #[inline]
    fn to_f64(self) -> f64 {
        self
    }
}

/// About 31 digits, as the sum of two `f64` (Dekker 1971). Joldes, Muller and Popescu (2017)
/// bound the errors of these operations.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct DoubleDouble {
    high: f64,
    low: f64,
}

impl DoubleDouble {
    /// The exact sum.
    #[inline]
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let part = high - a;
        Self { high, low: (a - (high - part)) + (b - part) }
    }

    /// The exact sum, if `a` is the greater in magnitude.
    #[inline]
    fn ordered_sum(a: f64, b: f64) -> Self {
        let high = a + b;
        Self { high, low: b - (high - a) }
    }
}

impl Add for DoubleDouble {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        let (highs, lows) = (Self::sum(self.high, other.high), Self::sum(self.low, other.low));
        let partial = Self::ordered_sum(highs.high, highs.low + lows.high);
        Self::ordered_sum(partial.high, partial.low + lows.low)
    }
}

impl Mul for DoubleDouble {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        let high = self.high * other.high;
        let error = self.high.mul_add(other.high, -high);
        Self::ordered_sum(high, error + (self.high * other.low + self.low * other.high))
    }
}

impl Div for DoubleDouble {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        let first = self.high / other.high;
        let rest = self - other * Self::new(first);
        Self::ordered_sum(first, rest.high / other.high)
    }
}

impl Neg for DoubleDouble {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Number for DoubleDouble {
    const ZERO: Self = Self { high: 0.0, low: 0.0 };
    const ROUNDOFF: f64 = 16.0 * ROUNDOFF * ROUNDOFF;
    const COST: usize = 8;

    #[inline]
    fn new(value: f64) -> Self {
        Self { high: value, low: 0.0 }
    }

    #[inline]
    fn to_f64(self) -> f64 {
        self.high
    }
}

/// 2 to the 256th, and the range of a mantissa: from the inverse of its root to its root.
const RADIX: f64 = f64::from_bits((1023 + 256) << 52);
const GREATEST: f64 = f64::from_bits((1023 + 128) << 52);
/// The exponent of 0, which is below all others and can be doubled.
const NO_EXPONENT: i32 = i32::MIN / 4;

/// A number with an exponent of its own, so that it neither overflows nor underflows. The
/// probability of crossing a long queue can decide a value although it is below 1e-308.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wide<M> {
    mantissa: M,
    exponent: i32,
}

impl<M: Number> Wide<M> {
    #[inline]
    fn normal(mantissa: M, exponent: i32) -> Self {
        let size = mantissa.to_f64().abs();
        if (1.0 / GREATEST..GREATEST).contains(&size) {
            Self { mantissa, exponent }
        } else {
            Self::rescaled(mantissa, exponent, size)
        }
    }

    #[cold]
    fn rescaled(mantissa: M, exponent: i32, size: f64) -> Self {
        assert!(size.is_finite(), "arithmetic stays finite");
        match size {
            0.0 => Self::ZERO,
            ..1.0 => Self::normal(mantissa * M::new(RADIX), exponent - 1),
            _ => Self::normal(mantissa * M::new(1.0 / RADIX), exponent + 1),
        }
    }
}

impl<M: Number> Add for Wide<M> {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        if self.exponent == other.exponent {
            return Self::normal(self.mantissa + other.mantissa, self.exponent);
        }
        let (big, small) =
            if self.exponent > other.exponent { (self, other) } else { (other, self) };
        if big.exponent > small.exponent + 1 {
            return big;
        }
        Self::normal(big.mantissa + small.mantissa * M::new(1.0 / RADIX), big.exponent)
    }
}

impl<M: Number> Mul for Wide<M> {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::normal(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl<M: Number> Div for Wide<M> {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        Self::normal(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl<M: Number> Neg for Wide<M> {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self { mantissa: -self.mantissa, ..self }
    }
}

impl<M: Number> Sub for Wide<M> {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<M: Number> PartialEq for Wide<M> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl<M: Number> PartialOrd for Wide<M> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (*self - *other).mantissa.partial_cmp(&M::ZERO)
    }
}

impl<M: Number> Number for Wide<M> {
    const ZERO: Self = Self { mantissa: M::ZERO, exponent: NO_EXPONENT };
    const ROUNDOFF: f64 = M::ROUNDOFF;
    const COST: usize = M::COST + 1;

    #[inline]
    fn new(value: f64) -> Self {
        Self::normal(M::new(value), 0)
    }

    /// What is out of range becomes the nearest finite number other than 0.
    fn to_f64(self) -> f64 {
        let mantissa = self.mantissa.to_f64();
        if self.exponent == 0 || mantissa == 0.0 {
            return mantissa;
        }
        let factor = if self.exponent > 0 { RADIX } else { 1.0 / RADIX };
        let size = (0..self.exponent.abs().min(5)).fold(mantissa.abs(), |size, _| size * factor);
        size.clamp(f64::MIN_POSITIVE, f64::MAX).copysign(mantissa)
    }

    #[inline]
    fn abs(self) -> Self {
        Self { mantissa: self.mantissa.abs(), ..self }
    }
}
