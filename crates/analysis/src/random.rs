//! Random numbers for the analysis' own decisions, and seeds for its phases.

use rand::{Rng, SeedableRng};

/// A generator whose output is the same on every platform.
pub type Generator = rand::rngs::Xoshiro256PlusPlus;

/// The generator for item `index` of the phase with this seed. Its numbers are unrelated to those
/// of run `index`.
pub fn generator(seed: u64, index: u64) -> Generator {
    let scrambled = Generator::seed_from_u64(seed).next_u64();
    Generator::seed_from_u64(scrambled ^ Generator::seed_from_u64(!index).next_u64())
}

/// A seed whose runs are unrelated to those of `seed`, and of any other `branch`.
pub fn branch_seed(seed: u64, branch: u64) -> u64 {
    generator(!seed, branch).next_u64()
}

/// The branch of `seed` for the phase with this name.
pub fn named_seed(seed: u64, name: &str) -> u64 {
    name.bytes().map(u64::from).fold(seed, branch_seed)
}

/// A number in [0, 1) from the generator of a run.
#[inline]
pub(crate) fn uniform(generator: &mut jasmc_numeric::Generator) -> f64 {
    (generator.next_u64() >> 11) as f64 / (1u64 << 53) as f64
}
