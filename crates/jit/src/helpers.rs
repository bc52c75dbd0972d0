//! The routines that compiled code calls. Reals travel as their bits, so that all have one
//! signature.

use jasmc_bytecode::IntOp;
use jasmc_numeric::{Distribution, Generator, RealFunction, Ziggurat};

fn real(bits: u64) -> f64 {
    f64::from_bits(bits)
}

pub(crate) extern "C" fn power(base: u64, exponent: u64) -> u64 {
    jasmc_numeric::power(real(base), real(exponent)).to_bits()
}

pub(crate) extern "C" fn logarithm(x: u64, base: u64) -> u64 {
    jasmc_numeric::logarithm(real(x), real(base)).to_bits()
}

pub(crate) extern "C" fn real_function(function: usize, x: u64) -> u64 {
    RealFunction::ALL[function].apply(real(x)).to_bits()
}

/// The fastest routine for [`IntOp::FindOne`] that this processor can run.
pub(crate) fn find_one() -> *const () {
    extern "C" fn portable(bits: i64, rank: i64) -> i64 {
        IntOp::FindOne.apply(bits, rank)
    }
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2") {
        #[target_feature(enable = "bmi1,bmi2")]
        extern "C" fn deposit(bits: u64, rank: u64) -> u64 {
            std::arch::x86_64::_pdep_u64(1 << (rank & 63), bits).trailing_zeros().into()
        }
        return deposit as *const ();
    }
    portable as *const ()
}

/// Gives 0, because every call has a result.
pub(crate) extern "C" fn seed(seed: u64, generator: &mut Generator, run: u64) -> u64 {
    generator.seed(seed, run);
    0
}

pub(crate) extern "C" fn random(generator: &mut Generator) -> u64 {
    generator.next_u64()
}

pub(crate) extern "C" fn finish_exponential(point: u64, generator: &mut Generator) -> u64 {
    Ziggurat::get().finish(point, || generator.next_u64()).to_bits()
}

/// # Safety
/// `arguments` must point to as many reals as the distribution has parameters.
pub(crate) unsafe extern "C" fn sample(
    distribution: usize,
    generator: &mut Generator,
    arguments: *const f64,
) -> u64 {
    let distribution = Distribution::ALL[distribution];
    // SAFETY: the caller's promise.
    let arguments =
        unsafe { std::slice::from_raw_parts(arguments, distribution.parameters().len()) };
    distribution.sample(arguments, generator).to_bits()
}
