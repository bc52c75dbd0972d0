//! The tilt of destinations and of samples.

use jasmc_bytecode::RealUnary;
use jasmc_network::{Destination, Edge, Expr};
use jasmc_numeric::Distribution;

use super::{Tilting, accumulate, correct, expose, factor, ln};
use crate::code::Val;
use crate::emitter::Emitter;

const ZERO: Val = Val::Real(0.0);
const ONE: Val = Val::Real(1.0);

/// A uniform draw whose factor has a smaller logarithm is not tilted.
const LEAST_SLANT: f64 = 1e-6;

impl Tilting {
    /// Whether the destinations of the current edge are tilted.
    pub fn tilts_destinations(&self, emitter: &Emitter) -> bool {
        emitter.edge.is_some_and(|id| self.destinations.contains_key(&id))
    }

    /// Draws a position among some `destinations` of the current edge, whose `chances` add up to
    /// `total`.
    pub fn tilted_position(
        &self,
        emitter: &mut Emitter,
        edge: &Edge,
        destinations: &[&Destination],
        chances: &[Val],
        total: Val,
    ) -> Val {
        let first = self.destinations[&emitter.edge.expect("an edge is being taken")];
        let offset = |&it: &&Destination| edge.destinations.element_offset(it);
        let parameters: Vec<usize> =
            destinations.iter().map(|it| first + offset(it).expect("it is the edge's")).collect();
        let weigh = |(&parameter, &chance)| {
            let factor = factor(emitter, parameter);
            emitter.code.multiply(chance, factor)
        };
        let weights: Vec<Val> = parameters.iter().zip(chances).map(weigh).collect();
        let sums = emitter.code.sums(&weights);
        let (tilted, fraction) = (sums[sums.len() - 1], random_fraction(emitter));
        let point = emitter.code.multiply(fraction, tilted);
        let position = emitter.code.rank(point, &sums);
        for (&parameter, weight) in parameters.iter().zip(weights) {
            let share = emitter.code.divide(weight, tilted);
            expose(emitter, Val::Int(parameter as i64), share, ONE);
        }
        let table = emitter.data(parameters.iter().map(|&parameter| parameter as u64));
        let drawn = emitter.code.look_up(jasmc_network::Type::Int, table, position);
        accumulate(emitter, emitter.layout.tilt.counts, drawn, ONE);
        let factor = emitter.code.load_at(ONE.ty(), emitter.layout.tilt.factors, drawn);
        let scaled = emitter.code.multiply(factor, total);
        correct(emitter, tilted, scaled);
        position
    }

    /// A sample for `expr`, tilted if it has a parameter. It is NaN for bad arguments.
    pub fn tilted_sample(
        &self,
        emitter: &mut Emitter,
        expr: Expr,
        of: Distribution,
        arguments: &[Val],
    ) -> Val {
        let plain = emitter.code.sample(of, arguments);
        let Some(&parameter) = self.draws.get(&expr) else { return plain };
        let (factor, valid) = (factor(emitter, parameter), emitter.code.equal(plain, plain));
        emitter.value_when(valid, plain, |this| {
            let (value, count, exposure) = match (of, arguments) {
                (Distribution::Bernoulli, &[chance]) => tilt_odds(this, factor, chance),
                (Distribution::Exponential, &[rate]) => tilt_rate(this, factor, rate, plain),
                (Distribution::Normal, &[mean, deviation]) => shift(this, factor, mean, deviation),
                (_, &[low, high]) => slant(this, factor, low, high),
                _ => unreachable!("only these distributions have parameters"),
            };
            let cells = &this.layout.tilt;
            for (span, amount) in
                [(cells.counts, count), (cells.exposures, exposure), (cells.offers, ONE)]
            {
                this.code.increase(span.at(parameter), amount);
            }
            value
        })
    }
}

fn random_fraction(emitter: &mut Emitter) -> Val {
    let bits = emitter.code.random();
    emitter.code.fraction(bits)
}

/// This and the three below give the value, the count and the exposure.
fn tilt_odds(emitter: &mut Emitter, factor: Val, chance: Val) -> (Val, Val, Val) {
    let (hit, miss) = (emitter.code.multiply(chance, factor), emitter.code.subtract(ONE, chance));
    let total = emitter.code.add(hit, miss);
    let (tilted, fraction) = (emitter.code.divide(hit, total), random_fraction(emitter));
    let is_hit = emitter.code.less(fraction, tilted);
    let used = emitter.code.select(is_hit, factor, ONE);
    correct(emitter, total, used);
    let value = emitter.code.real_of(is_hit);
    (value, value, tilted)
}

fn tilt_rate(emitter: &mut Emitter, factor: Val, rate: Val, plain: Val) -> (Val, Val, Val) {
    let unit = emitter.code.multiply(plain, rate);
    let untilted = emitter.code.divide(unit, factor);
    let exponent = emitter.code.subtract(unit, untilted);
    emitter.code.increase(emitter.layout.tilt.log_ratio, exponent);
    correct(emitter, ONE, factor);
    (emitter.code.divide(plain, factor), ONE, unit)
}

fn shift(emitter: &mut Emitter, factor: Val, mean: Val, deviation: Val) -> (Val, Val, Val) {
    let (shift, noise) =
        (ln(emitter, factor), emitter.code.sample(Distribution::Normal, &[ZERO, ONE]));
    let standard = emitter.code.add(noise, shift);
    let half = emitter.code.multiply(shift, Val::Real(0.5));
    let gap = emitter.code.subtract(half, standard);
    let exponent = emitter.code.multiply(gap, shift);
    emitter.code.increase(emitter.layout.tilt.log_ratio, exponent);
    let offset = emitter.code.multiply(standard, deviation);
    (emitter.code.add(mean, offset), ONE, standard)
}

/// The density at the position u is `factor^u · ln(factor) / (factor - 1)`.
fn slant(emitter: &mut Emitter, factor: Val, low: Val, high: Val) -> (Val, Val, Val) {
    let (slope, fraction) = (ln(emitter, factor), random_fraction(emitter));
    let size = emitter.code.unary(RealUnary::Abs, slope);
    let slanted = emitter.code.less(Val::Real(LEAST_SLANT), size);
    let position = emitter.value_when(slanted, fraction, |this| {
        let (rest, part) =
            (this.code.subtract(ONE, fraction), this.code.multiply(fraction, factor));
        let (power, rise) = (this.code.add(rest, part), this.code.subtract(factor, ONE));
        let scaled = this.code.multiply(power, slope);
        correct(this, rise, scaled);
        let logarithm = ln(this, power);
        this.code.divide(logarithm, slope)
    });
    let width = emitter.code.subtract(high, low);
    let offset = emitter.code.multiply(position, width);
    let value = emitter.code.add(low, offset);
    (emitter.code.min(value, high), ONE, position)
}
