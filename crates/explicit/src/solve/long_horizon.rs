//! Short cuts through very many steps of a chain.
//!
//! A step is an affine map, so the values after it are the powers of a matrix, applied to the last
//! values and to the constants. A small matrix can be [squared](super::squaring). A large one soon
//! multiplies every entry of such a vector by almost the same factor, if the chain forgets its
//! start. The least and the greatest factor of one step then bound those of all later steps
//! (Collatz 1942), so that the rest is a geometric series.

use super::layers::{Error, NodeRows, Recursion, RecursionSettings, Stop};
use super::number::{Pair, TINY};
use super::poisson::{Poisson, Steps};
use super::squaring::Squaring;
use super::unbounded::FINEST_TOLERANCE;
use super::window::Window;
use crate::query::Precision;
use crate::work::{Halted, Work};

/// The search for a geometric series gets one part in so many of what the other ways would cost.
const PARTS: f64 = 4.0;
/// The steps before the first look at the factors. Later looks are a quarter further on each.
const FIRST_LOOK: u64 = 64;
/// A part fades if the steps so far have shrunk it by e to this power, beside the slowest part.
const FADING: f64 = 4.0;
/// The Poisson weights for more jumps take more than 100 MB.
const MAX_JUMPS: f64 = 5e11;

/// A phase of a recursion that may be a chain.
pub(super) struct LongHorizon<'a> {
    pub settings: RecursionSettings,
    pub precision: Precision,
    pub recursion: &'a Recursion,
    /// The nodes of the recursion.
    pub nodes: &'a [u32],
    /// Its rows without their rewards.
    pub plain: &'a dyn Fn(u32, &mut NodeRows),
}

/// The powers of the matrix, applied to one vector.
struct Orbit {
    window: Window,
    /// The sum of the earlier powers, if it is the sum that counts.
    sums: Option<Vec<Pair>>,
}

impl LongHorizon<'_> {
    /// Takes the steps from `layer`, if there is a quicker way than one by one. Tells whether it did.
    pub fn try_steps(
        &self,
        steps: Steps,
        layer: &mut [Pair],
        error: &mut Error,
        work: &mut Work,
    ) -> Result<bool, Stop> {
        let (nodes, size) = (self.recursion.advancing(), self.recursion.size() as f64);
        if self.recursion.has_choices()
            || self.settings.is_signed
            || steps.mean() < PARTS * FIRST_LOOK as f64
        {
            return Ok(false);
        }
        let precision = self.precision;
        let allowed = 0.2 * precision.relative.max(precision.absolute).min(0.05);
        let squaring =
            Squaring::new(steps, nodes.len(), size + layer.len() as f64, allowed, work.memory());
        let start: Vec<Pair> = nodes.iter().map(|&node| layer[node as usize]).collect();
        let constants = self.image(self.recursion, layer, None, work)?;
        // No value exceeds this, even where more jumps come than the distribution is cut at.
        let ceiling = [0, 1].map(|side| {
            let greatest =
                |pairs: &[Pair]| pairs.iter().fold(0.0, |most, pair| pair[side].max(most));
            greatest(&start) + (4.0 * steps.mean() + 200.0) * greatest(&constants)
        });
        if !ceiling[0].is_finite() {
            return Ok(false);
        }
        let linear = self.without_rewards(layer.len(), 0.0, work)?;
        let limit = (squaring.cost / size).min(steps.mean()) / PARTS;
        let mut result = None;
        if steps.mean() <= MAX_JUMPS && 4.0 * steps.mean() * linear.roundoff < allowed {
            let orbits = [(&start, false), (&constants, true)];
            let orbits =
                orbits.into_iter().filter(|(vector, _)| vector.iter().any(|pair| pair[1] > 0.0));
            let orbits = orbits.map(|(vector, is_summed)| {
                Orbit::new(&linear, layer.len(), vector, is_summed, work)
            });
            let orbits = orbits.collect::<Result<_, _>>()?;
            result = follow(&linear, orbits, steps, limit, allowed, work)?;
        }
        if result.is_none() && squaring.cost < steps.mean() * size {
            let leaks = self.image(
                &self.without_rewards(layer.len(), 1.0, work)?,
                &vec![[1.0; 2]; layer.len()],
                None,
                work,
            )?;
            let zeros = vec![[0.0; 2]; layer.len()];
            let columns = nodes.iter().map(|&node| {
                Ok(self
                    .image(&linear, &zeros, Some(node), work)?
                    .iter()
                    .map(|pair| pair[0])
                    .collect())
            });
            let columns: Vec<Vec<f64>> = columns.collect::<Result<_, Halted>>()?;
            result = Some(squaring.run(&columns, &leaks, &constants, &start, ceiling, work)?);
        }
        let Some((values, relative)) = result else { return Ok(false) };
        for (&node, [lower, upper]) in nodes.iter().zip(values) {
            layer[node as usize] = [lower, if ceiling[1].is_finite() { upper } else { ceiling[1] }];
        }
        let mut window = Window::new(layer);
        self.recursion.close(&mut window, &mut [], work)?;
        layer.copy_from_slice(window.current());
        error.relative += relative + 3.0 * self.recursion.roundoff;
        if let Steps::Poisson { tail, .. } = steps {
            error.relative += tail;
            error.absolute[1] += tail * ceiling[1];
        }
        Ok(true)
    }

    fn without_rewards(
        &self,
        count: usize,
        forever: f64,
        work: &mut Work,
    ) -> Result<Recursion, Stop> {
        let settings = RecursionSettings { forever, tolerance: FINEST_TOLERANCE, ..self.settings };
        Recursion::new(count, self.nodes, self.plain, settings, work)
    }

    /// The advancing nodes after a step from `layer`, with 1 at `unit` and 0 at the other ones.
    fn image(
        &self,
        recursion: &Recursion,
        layer: &[Pair],
        unit: Option<u32>,
        work: &mut Work,
    ) -> Result<Vec<Pair>, Halted> {
        let (nodes, mut window) = (recursion.advancing(), Window::new(layer));
        nodes
            .iter()
            .for_each(|&node| window.current()[node as usize] = [f64::from(Some(node) == unit); 2]);
        recursion.close(&mut window, &mut [], work)?;
        recursion.advance(&mut window, &mut [], work)?;
        Ok(nodes.iter().map(|&node| window.current()[node as usize]).collect())
    }
}

impl Orbit {
    fn new(
        linear: &Recursion,
        count: usize,
        vector: &[Pair],
        is_summed: bool,
        work: &mut Work,
    ) -> Result<Self, Halted> {
        let mut layer = vec![[0.0; 2]; count];
        for (&node, &[lower, upper]) in linear.advancing().iter().zip(vector) {
            // An infinite upper bound enters through the ceiling.
            layer[node as usize] = [lower, if upper.is_finite() { upper } else { lower }];
        }
        let mut window = Window::new(&layer);
        linear.close(&mut window, &mut [], work)?;
        Ok(Self { window, sums: is_summed.then(|| vec![[0.0; 2]; vector.len()]) })
    }

    fn step(&mut self, linear: &Recursion, work: &mut Work) -> Result<(), Halted> {
        let layer = self.window.current();
        for (sum, &node) in self.sums.iter_mut().flatten().zip(linear.advancing()) {
            let value = layer[node as usize];
            *sum = [sum[0] + value[0], sum[1] + value[1]];
        }
        linear.step(&mut self.window, &mut [], work)
    }

    /// Bounds the later steps. A part of the chain that fades much faster than the rest would
    /// spoil the least factor, so the lower bound does without it.
    fn outlook(
        &mut self,
        linear: &Recursion,
        taken: u64,
        work: &mut Work,
    ) -> Result<Outlook, Halted> {
        let (nodes, count) = (linear.advancing(), self.window.current().len());
        let (now, before) = self.window.layers().split_at(count);
        let factor =
            |node: u32, side: usize| now[node as usize][side] / before[node as usize][side];
        let most =
            [0, 1].map(|side| nodes.iter().map(|&node| factor(node, side)).fold(0.0, f64::max));
        let lasting = |&node: &u32| {
            let lasts = |side: usize| factor(node, side) >= most[side] - FADING / taken as f64;
            [0, 1].map(|side| if lasts(side) { now[node as usize][side] } else { 0.0 })
        };
        let lasting: Vec<Pair> = nodes.iter().map(lasting).collect();
        let mut next = Self::new(linear, count, &lasting, false, work)?;
        next.step(linear, work)?;
        let next = next.window.current();
        let factors = [0, 1].map(|side| {
            let ratios = nodes
                .iter()
                .zip(&lasting)
                .map(|(&node, old)| next[node as usize][side] / old[side]);
            [
                ratios.fold(1.0, f64::min) * (1.0 - 2.0 * linear.roundoff),
                most[side] * (1.0 + 2.0 * linear.roundoff),
            ]
        });
        let sums = self.sums.clone();
        Ok(Outlook {
            current: nodes.iter().map(|&node| now[node as usize]).collect(),
            lasting,
            factors,
            sums,
        })
    }
}

/// Each later vector of an orbit is at least `lasting` times a power of the least factor, and at
/// most `current` times a power of the greatest.
struct Outlook {
    current: Vec<Pair>,
    lasting: Vec<Pair>,
    /// For each side.
    factors: [Pair; 2],
    sums: Option<Vec<Pair>>,
}

/// The ends of the range for each node and side, when further steps from `first` on have weights.
fn ranges(outlooks: &[Outlook], count: usize, first: u64, weights: &[f64]) -> Vec<[Pair; 2]> {
    let mut ranges = vec![[[0.0; 2]; 2]; count];
    for Outlook { current, lasting, factors, sums } in outlooks {
        let part = usize::from(sums.is_some());
        let multiples = factors.map(|ends| ends.map(|factor| series(factor, first, weights)[part]));
        for (index, range) in ranges.iter_mut().enumerate() {
            for (side, [least, most]) in range.iter_mut().enumerate() {
                let sum = sums.as_ref().map_or(0.0, |sums| sums[index][side]);
                let value = current[index][side];
                *least += sum + lasting[index][side] * multiples[side][0];
                *most +=
                    sum + if value > 0.0 { (value * multiples[side][1]).max(TINY) } else { 0.0 };
            }
        }
    }
    ranges
}

/// Follows the orbits for at most `limit` steps in all. Gives the values after `steps` and their
/// relative error, once the factors determine them closely enough.
fn follow(
    linear: &Recursion,
    mut orbits: Vec<Orbit>,
    steps: Steps,
    limit: f64,
    allowed: f64,
    work: &mut Work,
) -> Result<Option<(Vec<Pair>, f64)>, Halted> {
    let (mut taken, mut look) = (0, FIRST_LOOK);
    while (look * orbits.len().max(1) as u64) as f64 <= limit {
        for orbit in &mut orbits {
            (taken..look).try_for_each(|_| orbit.step(linear, work))?;
        }
        (taken, look) = (look, look + look / 4);
        let outlooks = orbits.iter_mut().map(|orbit| orbit.outlook(linear, taken, work));
        let outlooks: Vec<Outlook> = outlooks.collect::<Result<_, _>>()?;
        let ranges = |first: u64, weights: &[f64]| {
            ranges(&outlooks, linear.advancing().len(), first - taken, weights)
        };
        // What has faded away counts beside the least value that has not.
        let at_mean = ranges(steps.mean() as u64, &[1.0]);
        let ends = at_mean.as_flattened().iter();
        let scale = ends.clone().map(|ends| ends[0]).filter(|&least| least > 0.0).reduce(f64::min);
        let is_close =
            |&[least, most]: &Pair| most - least <= allowed * least.max(scale.unwrap_or(0.0));
        if !ends.into_iter().all(is_close) {
            continue;
        }
        let ranges = match steps {
            Steps::Exactly(_) => at_mean,
            Steps::Poisson { mean, tail } => match Poisson::new(mean, tail) {
                poisson if poisson.first < taken => return Ok(None),
                poisson => ranges(poisson.first, &poisson.weights),
            },
        };
        if !ranges.as_flattened().iter().all(|ends| ends[1].is_finite()) {
            return Ok(None);
        }
        let values = ranges.into_iter().map(|[lower, upper]| [lower[0], upper[1]]).collect();
        return Ok(Some((values, 2.0 * steps.mean() * linear.roundoff)));
    }
    Ok(None)
}

/// The means of a power of `factor` and of the sum of the lower powers, when the exponents from
/// `first` on have these weights.
fn series(factor: f64, first: u64, weights: &[f64]) -> [f64; 2] {
    let (mut power, mut sum) = (1.0, 0.0);
    for bit in (0..u64::BITS).rev() {
        (power, sum) = (power * power, sum + power * sum);
        if first >> bit & 1 == 1 {
            (power, sum) = (power * factor, sum + power);
        }
    }
    weights.iter().fold([0.0; 2], |means, weight| {
        let means = [means[0] + weight * power, means[1] + weight * sum];
        (power, sum) = (power * factor, sum + power);
        means
    })
}
