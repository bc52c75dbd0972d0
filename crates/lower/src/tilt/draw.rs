//! The tilt of destinations and of samples.

use jasmc_bytecode::{RealOp, RealUnary};
use jasmc_network::{Destination, Edge, Expr};
use jasmc_numeric::{Distribution, RealFunction};

use super::{Slot, Tilting, accumulate, expose, ln, time_left};
use crate::code::Val;
use crate::emitter::Emitter;

const ZERO: Val = Val::Real(0.0);
const ONE: Val = Val::Real(1.0);

/// A uniform draw whose factor has a smaller logarithm is not tilted.
const LEAST_SLANT: f64 = 1e-6;
/// A log-normal median counts as at most so many deviations beyond the time that is left. The
/// probability of more is too small for a double.
const MOST_DEVIATIONS: f64 = 37.0;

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
        let weights_under = |emitter: &mut Emitter, slot: Slot| -> Vec<Val> {
            let weigh = |(&parameter, &chance)| {
                let factor = slot.factor(emitter, parameter);
                emitter.code.multiply(chance, factor)
            };
            parameters.iter().zip(chances).map(weigh).collect()
        };
        let weights = weights_under(emitter, Slot::FOLLOWED);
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
        let correct = |emitter: &mut Emitter, slot: Slot, tilted: Val| {
            let factor = slot.factor_at(emitter, drawn);
            let scaled = emitter.code.multiply(factor, total);
            slot.correct(emitter, tilted, scaled);
        };
        correct(emitter, Slot::FOLLOWED, tilted);
        Slot::each_other(emitter, |this, slot| {
            let weights = weights_under(this, slot).into_iter();
            let tilted = weights.fold(ZERO, |sum, weight| this.code.add(sum, weight));
            correct(this, slot, tilted);
        });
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
        let valid = emitter.code.equal(plain, plain);
        emitter.value_when(valid, plain, |this| {
            let (value, usage) = match (of, arguments) {
                (Distribution::Bernoulli, &[chance]) => tilt_odds(this, parameter, chance),
                (Distribution::Exponential, &[rate]) => {
                    let scale = this.code.divide(ONE, rate);
                    tilt_hazard(this, parameter, None, scale)
                }
                (Distribution::Weibull, &[shape, scale]) => {
                    tilt_hazard(this, parameter, Some(shape), scale)
                }
                (Distribution::Normal, &[mean, deviation]) => {
                    shift(this, parameter, mean, deviation)
                }
                (Distribution::LogNormal, &[mean, deviation]) => {
                    shift_logarithm(this, parameter, mean, deviation)
                }
                (_, &[low, high]) => slant(this, parameter, low, high),
                _ => unreachable!("only these distributions have parameters"),
            };
            let cells = &this.layout.tilt;
            for (span, amount) in
                [cells.counts, cells.exposures, cells.offers].into_iter().zip(usage)
            {
                this.code.increase(span.at(parameter), amount);
            }
            value
        })
    }
}

/// A value, with what it adds to its parameter's count, exposure and offers.
type Drawn = (Val, [Val; 3]);

fn random_fraction(emitter: &mut Emitter) -> Val {
    let bits = emitter.code.random();
    emitter.code.fraction(bits)
}

fn time_to_horizon(emitter: &mut Emitter) -> Val {
    time_left(emitter, emitter.task.tilt.map_or(f64::INFINITY, |tilt| tilt.horizon))
}

fn tilt_odds(emitter: &mut Emitter, parameter: usize, chance: Val) -> Drawn {
    let weights = |emitter: &mut Emitter, slot: Slot| {
        let (factor, code) = (slot.factor(emitter, parameter), &mut emitter.code);
        let (hit, miss) = (code.multiply(chance, factor), code.subtract(ONE, chance));
        (factor, hit, code.add(hit, miss))
    };
    let (_, hit, total) = weights(emitter, Slot::FOLLOWED);
    let (tilted, fraction) = (emitter.code.divide(hit, total), random_fraction(emitter));
    let is_hit = emitter.code.less(fraction, tilted);
    Slot::each(emitter, |this, slot| {
        let (factor, _, total) = weights(this, slot);
        let used = this.code.select(is_hit, factor, ONE);
        slot.correct(this, total, used);
    });
    let value = emitter.code.real_of(is_hit);
    (value, [value, tilted, ONE])
}

/// The cumulative hazard `(x / scale)^shape` of a draw x is exponential with the rate 1. Under the
/// tilt it has the factor as its rate up to a limit, and 1 from there on.
fn tilt_hazard(emitter: &mut Emitter, parameter: usize, shape: Option<Val>, scale: Val) -> Drawn {
    let left = time_to_horizon(emitter);
    let scaled = emitter.code.divide(left, scale);
    let at_horizon = shape.map_or(scaled, |shape| emitter.code.real(RealOp::Power, scaled, shape));
    let factor_and_limit = |emitter: &mut Emitter, slot: Slot| {
        let factor = slot.factor(emitter, parameter);
        let is_slower = emitter.code.less(factor, ONE);
        (factor, emitter.code.select(is_slower, Val::Real(f64::INFINITY), at_horizon))
    };
    let (factor, limit) = factor_and_limit(emitter, Slot::FOLLOWED);
    let (least, code) = (emitter.layout.tilt.least_hazards.at(parameter), &mut emitter.code);
    let unit = code.exponential();
    let (early, used) = (code.divide(unit, factor), code.multiply(factor, limit));
    let rest = code.subtract(unit, used);
    let (is_early, late) = (code.less(early, limit), code.add(limit, rest));
    let late = code.max(late, limit);
    let hazard = code.select(is_early, early, late);
    let before = code.load(ONE.ty(), least);
    let lesser = code.min(before, hazard);
    code.store(least, lesser);
    Slot::each(emitter, |this, slot| {
        let ((factor, limit), code) = (factor_and_limit(this, slot), &mut this.code);
        let (excess, seen) = (code.subtract(factor, ONE), code.min(hazard, limit));
        let (exponent, is_early) = (code.multiply(excess, seen), code.less(hazard, limit));
        let used = code.select(is_early, factor, ONE);
        slot.correct_by_exponent(this, exponent);
        slot.correct(this, ONE, used);
    });
    let code = &mut emitter.code;
    let root = shape.map_or(hazard, |shape| {
        let exponent = code.divide(ONE, shape);
        code.real(RealOp::Power, hazard, exponent)
    });
    let value = code.multiply(root, scale);
    let (count, exposure) = (code.real_of(is_early), code.min(unit, used));
    (value, [count, exposure, code.select(is_early, value, left)])
}

fn shift(emitter: &mut Emitter, parameter: usize, mean: Val, deviation: Val) -> Drawn {
    let shift_of = |emitter: &mut Emitter, slot: Slot| {
        let factor = slot.factor(emitter, parameter);
        ln(emitter, factor)
    };
    let (shift, noise) = (
        shift_of(emitter, Slot::FOLLOWED),
        emitter.code.sample(Distribution::Normal, &[ZERO, ONE]),
    );
    let standard = emitter.code.add(noise, shift);
    let correct = |emitter: &mut Emitter, slot: Slot, shift: Val| {
        let half = emitter.code.multiply(shift, Val::Real(0.5));
        let gap = emitter.code.subtract(half, standard);
        let exponent = emitter.code.multiply(gap, shift);
        slot.correct_by_exponent(emitter, exponent);
    };
    correct(emitter, Slot::FOLLOWED, shift);
    Slot::each_other(emitter, |this, slot| {
        let shift = shift_of(this, slot);
        correct(this, slot, shift);
    });
    let offset = emitter.code.multiply(standard, deviation);
    (emitter.code.add(mean, offset), [ONE, standard, ONE])
}

fn shift_logarithm(emitter: &mut Emitter, parameter: usize, mean: Val, deviation: Val) -> Drawn {
    let (logarithm, [count, exposure, _]) = shift(emitter, parameter, mean, deviation);
    let left = time_to_horizon(emitter);
    let (last, code) = (ln(emitter, left), &mut emitter.code);
    let beyond = code.subtract(mean, last);
    let beyond = code.divide(beyond, deviation);
    let beyond = code.max(beyond, ZERO);
    let beyond = code.min(beyond, Val::Real(MOST_DEVIATIONS));
    let value = code.unary(RealUnary::Function(RealFunction::Exp), logarithm);
    (value, [count, exposure, code.add(ONE, beyond)])
}

/// The density at the position u is `factor^u · ln(factor) / (factor - 1)`.
fn slant(emitter: &mut Emitter, parameter: usize, low: Val, high: Val) -> Drawn {
    let slope_of = |emitter: &mut Emitter, slot: Slot| {
        let factor = slot.factor(emitter, parameter);
        let slope = ln(emitter, factor);
        let size = emitter.code.unary(RealUnary::Abs, slope);
        (factor, slope, emitter.code.less(Val::Real(LEAST_SLANT), size))
    };
    let (factor, slope, is_slanted) = slope_of(emitter, Slot::FOLLOWED);
    let fraction = random_fraction(emitter);
    let position = emitter.value_when(is_slanted, fraction, |this| {
        let (rest, part) =
            (this.code.subtract(ONE, fraction), this.code.multiply(fraction, factor));
        let power = this.code.add(rest, part);
        let logarithm = ln(this, power);
        this.code.divide(logarithm, slope)
    });
    Slot::each(emitter, |this, slot| {
        let (factor, slope, is_slanted) = slope_of(this, slot);
        this.when(is_slanted, |this| {
            let (rise, fall) = (this.code.subtract(factor, ONE), this.code.subtract(ZERO, slope));
            let exponent = this.code.multiply(fall, position);
            slot.correct(this, rise, slope);
            slot.correct_by_exponent(this, exponent);
        });
    });
    let width = emitter.code.subtract(high, low);
    let offset = emitter.code.multiply(position, width);
    let value = emitter.code.add(low, offset);
    (emitter.code.min(value, high), [ONE, position, ONE])
}
