//! Very many steps of a small chain, by squaring its matrix.
//!
//! No entry is negative, so a squaring at most doubles the relative error. Where that would leave
//! too few digits, twice as many are used.

use super::bounded::{Bounded, Error};
use super::layers::{NodeRows, Recursion, RecursionSettings, Stop};
use super::number::{DoubleDouble, Number, Pair, ROUNDOFF};
use super::window::Window;
use crate::work::{Halted, Work};

/// The matrices of more nodes take more than 100 MB.
const MAX_NODES: usize = 2000;
/// Smaller entries are raised to this, so that no product is subnormal and 0 stays exact.
const FLOOR: f64 = 1e-140;
/// About the number of products that the first matrix for a stretch of time takes.
const SERIES_TERMS: f64 = 30.0;

/// A phase of a recursion that may be a small chain.
pub(super) struct Powers<'a> {
    pub bounded: &'a Bounded<'a>,
    pub recursion: &'a Recursion,
    /// The nodes of the recursion.
    pub nodes: &'a [u32],
    /// Its rows without their rewards.
    pub plain: &'a dyn Fn(u32, &mut NodeRows),
}

/// An affine map on the values of the advancing nodes. Each row has an entry for each node, then
/// the constants of the lower and the upper bound.
#[derive(Clone)]
struct AffineMap<N> {
    size: usize,
    entries: Vec<N>,
}

impl<N: Number> AffineMap<N> {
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
            work.spend(products * self.size * N::COST / 4 + 1)?;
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

impl Powers<'_> {
    /// Takes so many steps from `layer`, if squaring is the quicker way. Tells whether it did.
    pub fn try_steps(
        &self,
        steps: u64,
        layer: &mut [Pair],
        error: &mut Error,
        work: &mut Work,
    ) -> Result<bool, Stop> {
        self.try_power(steps as f64, None, layer, error, work)
    }

    /// The same for a time in which so many jumps are expected.
    pub fn try_time(
        &self,
        jumps: f64,
        tail: f64,
        layer: &mut [Pair],
        error: &mut Error,
        work: &mut Work,
    ) -> Result<bool, Stop> {
        let pieces = jumps.max(1.0).log2().ceil().exp2();
        self.try_power(pieces, Some((jumps / pieces, tail.max(FLOOR))), layer, error, work)
    }

    /// `time` has the jumps that each of the `count` pieces expects, and the mass to leave out.
    fn try_power(
        &self,
        count: f64,
        time: Option<(f64, f64)>,
        layer: &mut [Pair],
        error: &mut Error,
        work: &mut Work,
    ) -> Result<bool, Stop> {
        let size = self.recursion.advancing().len();
        if self.recursion.has_choices()
            || self.bounded.is_signed()
            || !(1..=MAX_NODES).contains(&size)
        {
            return Ok(false);
        }
        let precision = self.bounded.precision;
        let allowed = 0.1 * precision.relative.max(precision.absolute).min(1e-3);
        let (nodes, steps) = (size as f64, self.recursion.size() as f64);
        let is_double = count * SERIES_TERMS * (nodes + 8.0) * ROUNDOFF > allowed;
        let cost = if is_double { DoubleDouble::COST as f64 } else { 1.0 } / 4.0;
        let squarings = (count / nodes).max(1.0).log2() + 1.0;
        let dense =
            cost * nodes * (squarings * nodes * nodes + SERIES_TERMS * (steps + 4.0 * nodes));
        if dense + nodes * (steps + layer.len() as f64) > count * steps / 2.0 {
            Ok(false)
        } else if is_double {
            self.power::<DoubleDouble>(count, time, layer, error, work)
        } else {
            self.power::<f64>(count, time, layer, error, work)
        }
    }

    fn power<N: Number>(
        &self,
        count: f64,
        time: Option<(f64, f64)>,
        layer: &mut [Pair],
        error: &mut Error,
        work: &mut Work,
    ) -> Result<bool, Stop> {
        let nodes = self.recursion.advancing();
        let (mut map, constants) = self.one_step::<N>(layer, work)?;
        let start: Vec<Pair> = nodes.iter().map(|&node| layer[node as usize]).collect();
        let ceiling = [0, 1].map(|side| {
            let greatest =
                |pairs: &[Pair]| pairs.iter().fold(0.0, |most, pair| pair[side].max(most));
            greatest(&start) + (2.0 * count + 200.0) * greatest(&constants)
        });
        if !ceiling[0].is_finite() {
            return Ok(false);
        }
        let (mut terms, mut lost) = (1, 0.0);
        if let Some((mean, tail)) = time {
            (map, terms) = map.mixture(mean, tail / count, work)?;
            lost = tail;
        }
        let roundings = 2.0 * count * (terms * (2 * nodes.len() + 8)) as f64;
        let mut values: Vec<[N; 2]> = start.iter().map(|pair| pair.map(finite)).collect();
        let mut left = count;
        while left > 0.0 {
            if left % 2.0 == 1.0 || left <= nodes.len() as f64 {
                work.spend(map.entries.len() * N::COST)?;
                (values, left) = (map.apply(&values), left - 1.0);
            } else {
                (map, left) = (map.after(&map, work)?, left / 2.0);
            }
        }
        for (&node, value) in nodes.iter().zip(values) {
            let [lower, upper] = value.map(N::to_f64);
            let raised = ceiling.map(|ceiling| roundings * FLOOR * (1.0 + ceiling));
            let is_zero = upper == 0.0 && ceiling[1].is_finite();
            layer[node as usize] =
                [(lower - raised[0]).max(0.0), if is_zero { 0.0 } else { upper + raised[1] }];
        }
        let mut window = Window::new(layer);
        self.recursion.close(&mut window, &mut [], work)?;
        layer.copy_from_slice(window.current());
        error.relative += roundings * N::ROUNDOFF + 3.0 * self.recursion.roundoff + lost;
        error.absolute[1] += if lost > 0.0 { lost * ceiling[1] } else { 0.0 };
        Ok(true)
    }

    /// The map of one step, whose rows are made to add up to 1 in the greater precision, and its
    /// constants before infinite ones are replaced.
    fn one_step<N: Number>(
        &self,
        layer: &[Pair],
        work: &mut Work,
    ) -> Result<(AffineMap<N>, Vec<Pair>), Stop> {
        let nodes = self.recursion.advancing();
        let plain = |forever: f64, work: &mut Work| {
            let settings = RecursionSettings { forever, ..self.bounded.settings(f64::INFINITY) };
            Recursion::new(layer.len(), self.nodes, self.plain, settings, work)
        };
        let image =
            |recursion: &Recursion, mut start: Vec<Pair>, unit: Option<u32>, work: &mut Work| {
                nodes
                    .iter()
                    .for_each(|&node| start[node as usize] = [f64::from(Some(node) == unit); 2]);
                let mut window = Window::new(&start);
                recursion.close(&mut window, &mut [], work)?;
                recursion.advance(&mut window, &mut [], work)?;
                Ok::<Vec<Pair>, Stop>(
                    nodes.iter().map(|&node| window.current()[node as usize]).collect(),
                )
            };
        let constants = image(self.recursion, layer.to_vec(), None, work)?;
        let leaks = image(&plain(1.0, work)?, vec![[1.0; 2]; layer.len()], None, work)?;
        let (linear, size) = (plain(0.0, work)?, nodes.len());
        let mut entries = vec![N::ZERO; size * (size + 2)];
        for (column, &node) in nodes.iter().enumerate() {
            let weights = image(&linear, vec![[0.0; 2]; layer.len()], Some(node), work)?;
            let places = entries[column..].iter_mut().step_by(size + 2);
            places.zip(weights).for_each(|(entry, weight)| *entry = N::new(weight[0]));
        }
        for ((row, leak), constant) in entries.chunks_exact_mut(size + 2).zip(leaks).zip(&constants)
        {
            let total = row.iter().fold(N::new(leak[0]), |sum, &entry| sum + entry);
            row[size..].copy_from_slice(&constant.map(finite));
            row.iter_mut().for_each(|entry| *entry = floored(*entry / total));
        }
        Ok((AffineMap { size, entries }, constants))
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
