//! Successive halving (Karnin, Koren and Somekh 2013): all candidates are tried, the worse half
//! drops out, and the rest are tried again.

use std::cmp::Ordering;

/// Halves `field` until `keep` candidates are left, the best first, and tells whether it got there.
///
/// `round` tries every candidate further, and returns false if it was halted. The field then keeps
/// the order of the last complete round, so that a few lucky runs displace no candidate, and a
/// later call can go on with it. `merit` orders from worse to better.
pub(crate) fn halve<T, E>(
    field: &mut Vec<T>,
    keep: usize,
    merit: impl Fn(&T, &T) -> Ordering,
    mut round: impl FnMut(&mut [T]) -> Result<bool, E>,
) -> Result<bool, E> {
    while field.len() > keep {
        if !round(field)? {
            return Ok(false);
        }
        drop_worse_half(field, keep, &merit);
    }
    Ok(true)
}

/// One step of [`halve`], for a caller that has made the first round in its own way.
pub(crate) fn drop_worse_half<T>(
    field: &mut Vec<T>,
    keep: usize,
    merit: impl Fn(&T, &T) -> Ordering,
) {
    field.sort_by(|a, b| merit(b, a));
    field.truncate(field.len().div_ceil(2).max(keep));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_halted_round_changes_no_order_and_a_later_call_goes_on() {
        let (mut field, mut sizes) = (vec![3, 9, 1, 7, 5, 8, 2, 6, 4], Vec::new());
        let mut round = |field: &mut [i32]| {
            sizes.push(field.len());
            Ok::<_, ()>(sizes.len() != 2)
        };
        assert_eq!(halve(&mut field, 2, i32::cmp, &mut round), Ok(false));
        assert_eq!(field, [9, 8, 7, 6, 5]);
        assert_eq!(halve(&mut field, 2, i32::cmp, &mut round), Ok(true));
        assert_eq!((field, sizes), (vec![9, 8], vec![9, 5, 5, 3]));
    }
}
