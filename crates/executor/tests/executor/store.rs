//! A driver that starts again recalls what it kept.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use jasmc_executor::{Executor, Halt, Settings, Store};

use crate::{Endless, RUNS, executor, wait_until};

fn reopened(store: &Store) -> Arc<Store> {
    Arc::new(Store::new(store.copy().0))
}

#[test]
fn a_value_is_recalled_by_a_later_driver_in_its_own_scope() {
    let store = Arc::<Store>::default();
    let first = executor(1).with_store(store.clone());
    first.scoped("a").keep("bound", &f64::INFINITY);
    first.scoped("a").given(&[1, 2]).keep("runs", &5);
    first.scoped("b").keep("runs", &6);
    first.scoped("b").keep_result("result", 6, &"done");
    assert_eq!(first.scoped("a").recall::<f64>("bound"), None);

    let store = reopened(&store);
    let later = executor(1).with_store(store.clone());
    let (a, b) = (later.scoped("a"), later.scoped("b"));
    assert_eq!((a.recall("bound"), b.recall::<f64>("bound")), (Some(f64::INFINITY), None));
    assert_eq!([[1, 2], [2, 1]].map(|it| a.given(&it).recall("runs")), [Some(5), None]);
    assert_eq!((b.recall::<u64>("runs"), b.recall("result")), (None, Some("done".to_owned())));
    assert_eq!((a.recall::<String>("bound"), store.unreadable()), (None, vec!["a, bound".into()]));
}

#[test]
fn a_kept_fold_goes_on_where_it_was_interrupted_and_makes_no_run_twice() {
    let (mut store, made) = (Arc::<Store>::default(), AtomicU64::new(0));
    let mut sums = Vec::new();
    for last in [0, 17, RUNS, RUNS] {
        let interrupt = Arc::new(AtomicBool::new(false));
        let settings = Settings { interrupt: Some(interrupt.clone()), ..Settings::with_threads(1) };
        let job = Endless(|run, stop: &AtomicBool| {
            interrupt.fetch_or(run == last, SeqCst);
            wait_until(|| run != last || stop.load(SeqCst));
            made.fetch_add(u64::from(run != last), SeqCst);
            Ok(run)
        });
        let executor = Executor::new(settings).unwrap().with_store(store.clone());
        let folded = executor.fold_kept("sum", &job, 0, |sum, runs, value| {
            *sum += value;
            if runs.end < RUNS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        sums.push(folded.map(|it| (it.accumulator, it.halt.is_some())).unwrap());
        store = reopened(&store);
    }
    assert_eq!(sums, [(0, true), (136, true), (780, false), (780, false)]);
    assert_eq!(made.into_inner(), RUNS);
}

#[test]
fn with_a_store_a_share_has_all_the_time() {
    let deadline = Some(Instant::now() + Duration::from_secs(1000));
    let whole = Executor::new(Settings { deadline, ..Settings::with_threads(1) }).unwrap();
    assert_eq!(whole.share(0.0).halted(), Some(Halt::Deadline));
    assert_eq!(whole.with_store(Arc::default()).share(0.0).halted(), None);
}
