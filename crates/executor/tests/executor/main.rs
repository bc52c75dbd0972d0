//! The executor on threads, with a store, and among ranks.

mod order;
mod ranks;
mod store;

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use jasmc_executor::{Executor, Job, Settings};

/// Blocks of one run each, without end.
struct Endless<F>(F);

impl<F: Fn(u64, &AtomicBool) -> Result<u64, String> + Sync> Job for Endless<F> {
    type Worker = ();
    type Summary = u64;
    type Error = String;

    fn block_end(&self, start: u64) -> u64 {
        start + 1
    }

    fn worker(&self) {}

    fn run(&self, (): &mut (), runs: Range<u64>, stop: &AtomicBool) -> Result<u64, String> {
        self.0(runs.start, stop)
    }
}

fn executor(threads: usize) -> Executor {
    Executor::new(Settings::with_threads(threads)).unwrap()
}

fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// The runs of each of [`drive`]'s folds.
const RUNS: u64 = 40;

/// A driver with every kind of call, whose later calls depend on the order of all earlier runs.
/// Gives what it saw. `before` is called before each of its `3 * RUNS` runs, with their number.
fn drive(executor: &Executor, before: impl Fn(u64, &AtomicBool) + Sync) -> Vec<String> {
    let (mut seen, mut key) = (Vec::new(), 1u64);
    for first in [0, RUNS, 2 * RUNS] {
        let job = Endless(|run, stop: &AtomicBool| {
            before(run, stop);
            executor.halted();
            Ok(key ^ run)
        });
        let folded = executor.share(0.5).fold(&job, first, 0u64, |hash, runs, value| {
            *hash = hash.wrapping_mul(31).wrapping_add(value);
            if runs.end < first + RUNS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        seen.push(format!("{folded:?} {:?}", executor.halted()));
        key = folded.unwrap().accumulator;
        let floats = executor.once(|_| [f64::INFINITY, -0.0, f64::from_bits(!0 << 51 | key)]);
        seen.push(format!("{:?}", floats.map(|floats| floats.map(f64::to_bits))));
    }
    let failing = |(): &mut (), item, _: &AtomicBool| if item < 7 { Ok(key) } else { Err(item) };
    seen.push(format!("{:?}", executor.map(20, || (), failing)));
    seen
}
