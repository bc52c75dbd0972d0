//! What each operation computes. The VM and constant folding run this, and the JIT is tested
//! against it.

use crate::{Comparison, IntOp, RealOp, RealUnary};

impl IntOp {
    /// Every operation.
    pub const ALL: [Self; 19] = [
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::MultiplyHigh,
        Self::Quotient,
        Self::Modulo,
        Self::Min,
        Self::Max,
        Self::And,
        Self::Or,
        Self::Xor,
        Self::ShiftLeft,
        Self::ShiftRight,
        Self::AddOverflows,
        Self::SubtractOverflows,
        Self::MultiplyOverflows,
        Self::Below,
        Self::CountOnes,
        Self::FindOne,
    ];

    /// The result for `a` and `b`.
    #[inline(always)]
    pub fn apply(self, a: i64, b: i64) -> i64 {
        let (unsigned_a, unsigned_b) = (a as u64, b as u64);
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Subtract => a.wrapping_sub(b),
            Self::Multiply => a.wrapping_mul(b),
            Self::MultiplyHigh => ((u128::from(unsigned_a) * u128::from(unsigned_b)) >> 64) as i64,
            Self::Quotient => (unsigned_a / unsigned_b.max(1)) as i64,
            Self::Modulo => a.checked_rem_euclid(b).unwrap_or(0),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::ShiftLeft => a.wrapping_shl(b as u32),
            Self::ShiftRight => unsigned_a.wrapping_shr(b as u32) as i64,
            Self::AddOverflows => a.overflowing_add(b).1.into(),
            Self::SubtractOverflows => a.overflowing_sub(b).1.into(),
            Self::MultiplyOverflows => a.overflowing_mul(b).1.into(),
            Self::Below => (unsigned_a < unsigned_b).into(),
            Self::CountOnes => (a & b).count_ones().into(),
            Self::FindOne => {
                let rest = (0..b & 63).fold(a, |rest, _| rest & rest.wrapping_sub(1));
                rest.trailing_zeros().into()
            }
        }
    }
}

impl Comparison {
    /// Every comparison.
    pub const ALL: [Self; 4] = [Self::Equal, Self::NotEqual, Self::Less, Self::LessOrEqual];

    /// Whether it holds of two ints or two reals.
    #[inline(always)]
    pub fn apply<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
        }
    }
}

impl RealOp {
    /// Every operation.
    pub const ALL: [Self; 8] = [
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::Divide,
        Self::Min,
        Self::Max,
        Self::Power,
        Self::Logarithm,
    ];

    /// The result for `a` and `b`.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Min => {
                if a < b {
                    a
                } else {
                    b
                }
            }
            Self::Max => {
                if b < a {
                    a
                } else {
                    b
                }
            }
            Self::Power => jasmc_numeric::power(a, b),
            Self::Logarithm => jasmc_numeric::logarithm(a, b),
        }
    }
}

impl RealUnary {
    /// The result for `a`.
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Function(function) => function.apply(a),
        }
    }
}
