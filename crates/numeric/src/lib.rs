//! Generators, real functions and distributions.
//!
//! Internal to jasmc: this interface can change in any release.
//!
//! Constant folding, the VM and the JIT all call these routines, which keeps them bit-identical.

mod distribution;
mod function;
mod generator;
mod power;
mod sample;
mod uniform;
mod xoshiro;
mod ziggurat;

pub use distribution::Distribution;
pub use function::RealFunction;
pub use generator::{Generator, GeneratorKind};
pub use power::{logarithm, power};
pub use xoshiro::{WordArithmetic, Xoshiro, derive_seed, mix};
pub use ziggurat::Ziggurat;
