//! Very many steps of a small chain, by squaring its matrix.
//!
//! No entry is negative, so a squaring at most doubles the relative error. Where that would leave
//! too few digits, twice as many are used.

use super::number::{DoubleDouble, Number, Pair, ROUNDOFF};
use super::poisson::Steps;
use crate::work::{Halted, Work};

/// The bytes for each entry: five matrices at once, in twice the digits.
const ENTRY_BYTES: f64 = 80.0;
/// Smaller entries are raised to this, so that no product is subnormal and 0 stays exact.
const FLOOR: f64 = 1e-140;
/// About the number of products that the first matrix for a stretch of time takes.
const SERIES_TERMS: f64 = 30.0;

/// Products in dense rows are this much quicker than those in sparse ones.
const PRODUCTS_PER_OPERATION: usize = 4;

/// A plan to take some steps by squaring.
pub(super) struct Squaring {
    steps: Steps,
    /// The exponent. A time is cut into so many pieces, each of which expects at most one jump.
    count: f64,
    is_double: bool,
    /// In operations. Infinite if the matrix is too large.
    pub cost: f64,
}

/// An affine map on the values of the advancing nodes. Each row has an entry for each node, then
/// the constants of the lower and the upper bound.
#[derive(Clone)]
struct AffineMap<N> {
    size: usize,
    entries: Vec<N>,
}

impl<N: Number> AffineMap<N> {
    /// Rows are made to add up to 1 in the precision of `N`, since their errors would multiply.
    fn new(columns: &[Vec<f64>], leaks: &[Pair], constants: &[Pair]) -> Self {
        let mut entries = Vec::new();
        for (index, (leak, constant)) in leaks.iter().zip(constants).enumerate() {
            let row = columns.iter().map(|column| N::new(column[index]));
            let total = row.clone().fold(N::new(leak[0]), |sum, entry| sum + entry);
            entries.extend(row.chain(constant.map(finite)).map(|entry| floored(entry / total)));
        }
        Self { size: columns.len(), entries }
    }

    fn rows(&self) -> impl Iterator<Item = &[N]> {
        self.entries.chunks_exact(self.size + 2)
    }

    /// First `inner`, then this.
    fn after(&self, inner: &Self, work: &mut Work) -> Result<Self, Halted> {
        let mut entries = Vec::with_capacity(self.entries.len());
        for row in self.rows() {
            let start = entries.len();
            entries.resize(start + self.size, N::ZERO);
            entries.extend(&row[self.size..]);
            let mut products = 1;
            for (&weight, other) in row.iter().zip(inner.rows()) {
                if weight != N::ZERO {
                    entries[start..]
                        .iter_mut()
                        .zip(other)
                        .for_each(|(sum, &x)| *sum = *sum + weight * x);
                    products += 1;
                }
            }
            entries[start..].iter_mut().for_each(|entry| *entry = floored(*entry));
            work.spend(products * self.size * N::COST / PRODUCTS_PER_OPERATION + 1)?;
        }
        Ok(Self { size: self.size, entries })
    }

    fn apply(&self, values: &[[N; 2]]) -> Vec<[N; 2]> {
        let value = |row: &[N], side: usize| {
            row.iter()
                .zip(values)
                .fold(row[self.size + side], |sum, (&p, value)| sum + p * value[side])
        };
        self.rows().map(|row| [0, 1].map(|side| floored(value(row, side)))).collect()
    }

    /// The mixture of the powers by a Poisson distribution with a mean of at most 1, cut where
    /// less than `tail` is left. Also gives the number of terms.
    fn mixture(&self, mean: f64, tail: f64, work: &mut Work) -> Result<(Self, usize), Halted> {
        let mut weights = vec![N::new(1.0)];
        while let Some(&last) = weights.last().filter(|last| last.to_f64() > tail) {
            weights.push(last * N::new(mean) / N::new(weights.len() as f64));
        }
        let total = weights.iter().fold(N::ZERO, |sum, &weight| sum + weight);
        let mut sum = Self { size: self.size, entries: vec![N::ZERO; self.entries.len()] };
        let mut power = sum.clone();
        power.entries.iter_mut().step_by(self.size + 3).for_each(|entry| *entry = N::new(1.0));
        for &weight in &weights {
            let share = weight / total;
            sum.entries
                .iter_mut()
                .zip(&power.entries)
                .for_each(|(sum, &x)| *sum = *sum + share * x);
            power = self.after(&power, work)?;
        }
        Ok((sum, weights.len()))
    }
}

impl Squaring {
    /// For a matrix of `size` rows, where a single step costs `step` operations.
    pub fn new(steps: Steps, size: usize, step: f64, allowed: f64, memory: usize) -> Self {
        let count = match steps {
            Steps::Exactly(count) => count as f64,
            Steps::Poisson { mean, .. } => std::iter::successors(Some(1.0), |x| Some(2.0 * x))
                .find(|&x| x >= mean)
                .unwrap_or(mean),
        };
        let rows = size as f64;
        let is_double = 4.0 * count * SERIES_TERMS * (rows + 8.0) * ROUNDOFF > allowed;
        let product =
            if is_double { DoubleDouble::COST as f64 } else { 1.0 } / PRODUCTS_PER_OPERATION as f64;
        let squarings = f64::from(((count / rows) as u64).max(1).ilog2() + 1);
        let dense = product * rows * (squarings * rows * rows + SERIES_TERMS * (step + 4.0 * rows));
        let cost = if size > 0 && rows * rows * ENTRY_BYTES <= memory as f64 {
            dense + rows * step
        } else {
            f64::INFINITY
        };
        Self { steps, count, is_double, cost }
    }

    /// The values after the steps from `start`, and their relative error. `leaks` has the
    /// probability of leaving the matrix, and `ceiling` a bound on all values for each side.
    pub fn run(
        &self,
        columns: &[Vec<f64>],
        leaks: &[Pair],
        constants: &[Pair],
        start: &[Pair],
        ceiling: Pair,
        work: &mut Work,
    ) -> Result<(Vec<Pair>, f64), Halted> {
        if self.is_double {
            self.power(
                AffineMap::<DoubleDouble>::new(columns, leaks, constants),
                start,
                ceiling,
                work,
            )
        } else {
            self.power(AffineMap::<f64>::new(columns, leaks, constants), start, ceiling, work)
        }
    }

    fn power<N: Number>(
        &self,
        mut map: AffineMap<N>,
        start: &[Pair],
        ceiling: Pair,
        work: &mut Work,
    ) -> Result<(Vec<Pair>, f64), Halted> {
        let mut terms = 1;
        if let Steps::Poisson { mean, tail } = self.steps {
            (map, terms) = map.mixture(mean / self.count, tail.max(FLOOR) / self.count, work)?;
        }
        let mut values: Vec<[N; 2]> = start.iter().map(|pair| pair.map(finite)).collect();
        let mut left = self.count;
        while left > 0.0 {
            if left % 2.0 == 1.0 || left <= map.size as f64 {
                work.spend(map.entries.len() * N::COST)?;
                (values, left) = (map.apply(&values), left - 1.0);
            } else {
                (map, left) = (map.after(&map, work)?, left / 2.0);
            }
        }
        let roundings = 2.0 * self.count * (terms * (2 * map.size + 8)) as f64;
        let raised = ceiling.map(|ceiling| roundings * FLOOR * (1.0 + ceiling));
        let bounds = |value: [N; 2]| match value.map(N::to_f64) {
            [_, 0.0] if terms == 1 => [0.0; 2],
            [lower, upper] => [(lower - raised[0]).max(0.0), upper + raised[1]],
        };
        Ok((values.into_iter().map(bounds).collect(), roundings * N::ROUNDOFF))
    }
}

/// An infinite upper bound enters through the ceiling, and not through the matrix.
fn finite<N: Number>(value: f64) -> N {
    floored(N::new(if value.is_finite() { value } else { 0.0 }))
}

#[inline]
fn floored<N: Number>(value: N) -> N {
    if value.to_f64() < FLOOR && value != N::ZERO { N::new(FLOOR) } else { value }
}
