//! Uniform reals from random bits.

/// Random bits as a uniform real strictly between 0 and 1.
#[inline]
pub(crate) fn open_unit(bits: u64) -> f64 {
    ((bits >> 11) | 1) as i64 as f64 * (f64::EPSILON / 2.0)
}
