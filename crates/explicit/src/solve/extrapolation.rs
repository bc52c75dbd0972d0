//! Guesses the limit of an iteration from its last few vectors, by reduced rank extrapolation
//! (Eddy 1979). It removes the slowest modes of the error. A guess proves nothing by itself.

use super::number::Pair;
use crate::work::Halted;

/// The differences that one guess combines. With fewer, the guesses for a random walk stall.
const ORDER: usize = 7;
/// The sweeps between two vectors at first. They damp the quick modes.
const FIRST_STRIDE: u64 = 6;
/// Added to the diagonal of the normal equations, relatively, since they are nearly singular.
const RIDGE: f64 = 1e-14;

pub(super) struct Extrapolation {
    stride: u64,
    /// The size of the first difference in the leap before.
    before: f64,
}

impl Extrapolation {
    pub fn new() -> Self {
        Self { stride: FIRST_STRIDE, before: f64::INFINITY }
    }

    /// The memory of a leap over so many nodes.
    pub fn bytes(nodes: usize) -> usize {
        ORDER * nodes * size_of::<Pair>()
    }

    /// Makes some sweeps, and replaces the values by a guess. The second values of the pairs must
    /// be positive.
    pub fn leap(
        &mut self,
        values: &mut [Pair],
        mut sweep: impl FnMut(&mut [Pair]) -> Result<(), Halted>,
    ) -> Result<(), Halted> {
        let mut vectors = Vec::new();
        sweep(values)?;
        for _ in 0..ORDER {
            vectors.push(values.to_vec());
            (0..self.stride).try_for_each(|_| sweep(values))?;
        }
        let differences = |node: usize, last: Pair, side: usize| -> [f64; ORDER] {
            let at = |index: usize| vectors.get(index).map_or(last, |vector| vector[node])[side];
            std::array::from_fn(|index| at(index + 1) - at(index))
        };
        let mut products = [[0.0; ORDER]; ORDER];
        for (node, &last) in values.iter().enumerate() {
            let relative = differences(node, last, 1).map(|difference| difference / last[1]);
            for (row, &factor) in products.iter_mut().zip(&relative) {
                row.iter_mut().zip(&relative).for_each(|(sum, &other)| *sum += factor * other);
            }
        }
        // Longer strides come ever closer to plain iteration, which always converges.
        if products[0][0] >= std::mem::replace(&mut self.before, products[0][0]) {
            self.stride += self.stride.div_ceil(2);
        }
        let Some(weights) = weights(products) else { return Ok(()) };
        for (node, value) in values.iter_mut().enumerate() {
            let guess = |side: usize| {
                let terms = differences(node, *value, side).into_iter().zip(weights);
                // No value is cut by more than half, so that all stay positive.
                terms
                    .fold(value[side], |sum, (difference, weight)| sum - weight * difference)
                    .max(value[side] / 2.0)
            };
            *value = [guess(0), guess(1)];
        }
        Ok(())
    }
}

/// Finds the shortest combination of the differences whose coefficients add up to 1. Gives for
/// each difference the sum of the coefficients before it.
fn weights(mut matrix: [[f64; ORDER]; ORDER]) -> Option<[f64; ORDER]> {
    let mut solution = [1.0; ORDER];
    (0..ORDER).for_each(|index| matrix[index][index] *= 1.0 + RIDGE);
    for pivot in 0..ORDER {
        let row = matrix[pivot];
        for other in (0..ORDER).filter(|&other| other != pivot) {
            let factor = matrix[other][pivot] / row[pivot];
            matrix[other].iter_mut().zip(row).for_each(|(entry, x)| *entry -= factor * x);
            solution[other] -= factor * solution[pivot];
        }
    }
    let coefficients: [f64; ORDER] =
        std::array::from_fn(|index| solution[index] / matrix[index][index]);
    let total: f64 = coefficients.iter().sum();
    let sums = std::array::from_fn(|index| coefficients[..index].iter().sum::<f64>() / total);
    sums.iter().all(|sum| sum.is_finite()).then_some(sums)
}
