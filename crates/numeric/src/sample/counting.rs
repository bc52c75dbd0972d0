//! Samplers of whole numbers, each in a time that hardly depends on its arguments.
//!
//! Arguments are inside the distribution's domain.

use rand_distr::Distribution as _;

use super::{gamma, normal, unit};
use crate::Generator;

/// Up to this size, rand_distr's comparisons of logarithms lose at most about 1e-8 to rounding.
const MODERATE: f64 = 1e7;

/// A uniform number below `count`, without bias (Lemire 2019).
#[inline]
pub(crate) fn below(count: u64, generator: &mut Generator) -> u64 {
    loop {
        let product = u128::from(generator.next_u64()) * u128::from(count);
        let low = product as u64;
        if low >= count || low >= count.wrapping_neg() % count {
            return (product >> 64) as u64;
        }
    }
}

/// Many trials are halved at their median order statistic (Devroye 1986, section X.4.3).
pub(crate) fn binomial(mut p: f64, mut trials: f64, generator: &mut Generator) -> f64 {
    let mut successes = 0.0;
    while trials > MODERATE {
        let rank = libm::floor(trials / 2.0);
        let (left, right) = (gamma(rank, generator), gamma(trials - rank + 1.0, generator));
        let median = left / (left + right);
        if median <= p {
            successes += rank;
            (p, trials) = ((p - median) / (1.0 - median), trials - rank);
        } else {
            (p, trials) = (p / median, rank - 1.0);
        }
    }
    let rest = rand_distr::Binomial::new(trials as u64, p);
    successes + rest.map_or(f64::NAN, |rest| rest.sample(generator) as f64)
}

/// A large mean is used up by the time of a late arrival (Devroye 1986, section X.3.2).
pub(crate) fn poisson(mut mean: f64, generator: &mut Generator) -> f64 {
    if mean > 1e15 {
        // The distribution functions differ by less than 1e-7.
        return libm::round(mean + mean.min(f64::MAX).sqrt() * normal(generator));
    }
    let mut arrivals = 0.0;
    while mean > MODERATE {
        let rank = libm::floor(0.875 * mean);
        let time = gamma(rank, generator);
        if time >= mean {
            return arrivals + binomial(mean / time, rank - 1.0, generator);
        }
        (arrivals, mean) = (arrivals + rank, mean - time);
    }
    arrivals + rand_distr::Poisson::new(mean).map_or(0.0, |rest| rest.sample(generator))
}

/// Marks each item with the probability of being drawn, and then draws or puts back the
/// difference in the same way. The difference is about the root of the number before.
///
/// rand_distr's sampler needs a set-up that is linear in the population, and can underflow.
pub(crate) fn hypergeometric(
    population: f64,
    successes: f64,
    draws: f64,
    g: &mut Generator,
) -> f64 {
    let (mut good, mut bad, mut draws) = (successes, population - successes, draws);
    let mut found = 0.0;
    while draws > 0.0 && good > 0.0 {
        let p = draws / (good + bad);
        let (marked_good, marked_bad) = (binomial(p, good, g), binomial(p, bad, g));
        if marked_good + marked_bad > draws {
            (good, bad) = (marked_good, marked_bad);
        } else {
            found += marked_good;
            draws -= marked_good + marked_bad;
            (good, bad) = (good - marked_good, bad - marked_bad);
        }
    }
    found
}

/// Rejection-inversion (Hörmann and Derflinger 1996).
///
/// rand_distr's sampler divides by `1 - exponent`, which loses all digits near 1.
pub(crate) fn zipf(exponent: f64, size: f64, generator: &mut Generator) -> f64 {
    if exponent > 1100.0 {
        // The weight of 2 is 0 as a double.
        return 1.0;
    }
    let q = 1.0 - exponent;
    let integral = |x| if q == 0.0 { libm::log(x) } else { libm::expm1(q * libm::log(x)) / q };
    let inverse = |y| libm::exp(if q == 0.0 { y } else { libm::log1p((q * y).max(-1.0)) / q });
    let (low, high) = (integral(1.5) - 1.0, integral(size + 0.5));
    loop {
        let y = low + (high - low) * unit(generator);
        let x = inverse(y);
        let k = libm::round(x).clamp(1.0, size);
        // Far out, the rejected share of a cell is smaller than the test's rounding.
        if k == 1.0 || k <= x || k > 1e6 || y >= integral(k + 0.5) - libm::pow(k, -exponent) {
            return k;
        }
    }
}

/// Rejection from a flat centre with geometric tails, which covers any log-concave weights.
///
/// NaN if the mode, or the distance in which the weights fall by a factor e, exceeds 1e9.
pub(crate) fn conway_maxwell_poisson(rate: f64, decay: f64, generator: &mut Generator) -> f64 {
    const LIMIT: f64 = 1e9;
    let log_rate = libm::log(rate);
    let mode = if rate <= 1.0 { 0.0 } else { libm::floor(libm::exp(log_rate / decay)) };
    if mode > LIMIT {
        return f64::NAN;
    }
    let at_mode = libm::lgamma(mode + 1.0);
    let log_weight = |k: f64| (k - mode) * log_rate - decay * (libm::lgamma(k + 1.0) - at_mode);
    let mut reach = 1.0;
    while log_weight(mode + reach) > -1.0 {
        reach *= 2.0;
        if reach > 2.0 * LIMIT {
            return f64::NAN;
        }
    }
    // The weights fall faster to the left, so by concavity those at a distance of at least
    // `i * (reach + 1)` from the mode are at most e^-i on either side.
    loop {
        let level = libm::floor(generator.exponential());
        let offset = below(2 * (reach as u64 + 1), generator);
        let distance = level * (reach + 1.0) + (offset / 2) as f64;
        let k = if offset.is_multiple_of(2) { mode + distance } else { mode - 1.0 - distance };
        if k >= 0.0 && -generator.exponential() <= log_weight(k) + level {
            return k;
        }
    }
}
