//! Ranks as threads of one process, with channels in place of MPI.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use jasmc_executor::cluster::{Rank, Role};
use jasmc_executor::{Executor, Halt, Kept, Settings, Store};

use crate::{Endless, RUNS, drive, executor, wait_until};

struct Cluster {
    ranks: Vec<Rank>,
    relays: Vec<JoinHandle<Result<(), String>>>,
    messages: Arc<AtomicU64>,
}

impl Cluster {
    fn new(size: usize) -> Self {
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..size).map(|_| mpsc::channel()).unzip();
        let mut cluster = Self { ranks: Vec::new(), relays: Vec::new(), messages: Arc::default() };
        for (index, receiver) in receivers.into_iter().enumerate() {
            let (rank, mut relay) = Rank::new(index, size);
            let (senders, messages) = (senders.clone(), cluster.messages.clone());
            cluster.ranks.push(rank);
            cluster.relays.push(std::thread::spawn(move || {
                while !relay.is_over() {
                    for (to, bytes) in relay.letters()? {
                        messages.fetch_add(1, SeqCst);
                        let _ = senders[to].send((index, bytes));
                    }
                    receiver
                        .try_iter()
                        .try_for_each(|(from, bytes)| relay.receive(from, &bytes))?;
                }
                Ok(())
            }));
        }
        cluster
    }

    fn executor(&self, index: usize, threads: usize) -> Executor {
        let Rank { role, interrupt, .. } = &self.ranks[index];
        let interrupt = matches!(role, Role::Leader(_)).then(|| interrupt.clone());
        let role = Some(role.clone());
        Executor::new(Settings { role, interrupt, ..Settings::with_threads(threads) }).unwrap()
    }

    /// What `driver` gives on each rank.
    fn run<T: Send>(self, threads: usize, driver: impl Fn(usize, Executor) -> T + Sync) -> Vec<T> {
        let results = std::thread::scope(|scope| {
            let start = |index| {
                let (driver, executor) = (&driver, self.executor(index, threads));
                scope.spawn(move || driver(index, executor))
            };
            let drivers: Vec<_> = (0..self.ranks.len()).map(start).collect();
            drivers.into_iter().map(|driver| driver.join().unwrap()).collect()
        });
        self.ranks[0].leave();
        self.relays.into_iter().for_each(|relay| relay.join().unwrap().unwrap());
        results
    }
}

/// 40 ranks make a tree of two levels.
#[test]
fn every_rank_sees_what_one_thread_would_and_takes_part() {
    let expected = drive(&executor(1), |_, _| {});
    for (size, threads) in [(2, 1), (4, 3), (40, 1)] {
        let helped = AtomicBool::new(false);
        let seen = Cluster::new(size).run(threads, |index, executor| {
            drive(&executor, |_, stop| {
                helped.fetch_or(index > 0, SeqCst);
                wait_until(|| helped.load(SeqCst) || stop.load(SeqCst));
                std::thread::sleep(Duration::from_micros(if index == 1 { 1000 } else { 100 }));
            })
        });
        assert!(seen.iter().all(|seen| *seen == expected), "{seen:#?}");
    }
}

#[test]
fn a_rank_that_never_finishes_a_block_holds_nothing_up() {
    let stuck = AtomicBool::new(false);
    let sums = Cluster::new(2).run(1, |index, executor| {
        let job = Endless(|run, stop: &AtomicBool| {
            stuck.fetch_or(index == 1, SeqCst);
            wait_until(|| if index == 1 { stop.load(SeqCst) } else { stuck.load(SeqCst) });
            Ok(if index == 1 { 0 } else { run })
        });
        let folded = executor.fold(&job, 0, 0, |sum, runs, run| {
            *sum += run;
            if runs.end <= 1000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        folded.unwrap().accumulator
    });
    assert_eq!(sums, [500_500; 2]);
}

#[test]
fn an_error_on_a_follower_is_the_error_of_all() {
    let leading = AtomicBool::new(false);
    let failed = AtomicBool::new(false);
    let errors = Cluster::new(2).run(1, |index, executor| {
        wait_until(|| index == 0 || leading.load(SeqCst));
        let run = |(): &mut (), item, stop: &AtomicBool| {
            leading.store(true, SeqCst);
            failed.fetch_or(index == 1, SeqCst);
            // The leader finishes its first item, and no other.
            wait_until(|| index == 1 || stop.load(SeqCst) || (item == 0 && failed.load(SeqCst)));
            if index == 1 { Err("a fault".to_owned()) } else { Ok(()) }
        };
        executor.map(9, || (), run).err()
    });
    assert_eq!(errors, vec![Some("a fault".to_owned()); 2]);
}

#[test]
fn quick_blocks_share_messages() {
    const BLOCKS: u64 = 20_000;
    let (cluster, made) = (Cluster::new(2), AtomicU64::new(0));
    let messages = cluster.messages.clone();
    cluster.run(1, |index, executor| {
        let job = Endless(|run, _: &AtomicBool| {
            made.fetch_add(index as u64, SeqCst);
            std::thread::sleep(Duration::from_micros(if index == 0 { 200 } else { 0 }));
            Ok(run)
        });
        let more = || made.load(SeqCst) < BLOCKS;
        let fold = |(): &mut (), _, _| {
            more().then_some(()).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        };
        executor.fold(&job, 0, (), fold).unwrap();
    });
    assert!(messages.load(SeqCst) < BLOCKS / 10, "{messages:?}");
}

#[test]
fn an_interrupt_on_a_follower_halts_all_alike() {
    let cluster = Cluster::new(3);
    let interrupt = cluster.ranks[2].interrupt.clone();
    let seen = cluster.run(2, |_, executor| {
        let seen = drive(&executor, |run, stop| {
            interrupt.fetch_or(run == 2 * RUNS - 5, SeqCst);
            wait_until(|| run != 2 * RUNS - 5 || stop.load(SeqCst));
        });
        (seen, executor.halted())
    });
    assert!(seen.iter().all(|it| *it == (seen[0].0.clone(), Some(Halt::Interrupt))), "{seen:#?}");
}

#[test]
fn followers_recall_what_the_leader_has_kept() {
    let store = Arc::new(Store::new([(vec!["seen".to_owned()], Kept::new(0, &7))].into()));
    let recalled = Cluster::new(3).run(1, |index, executor| {
        let executor = if index == 0 { executor.with_store(store.clone()) } else { executor };
        (executor.recall::<u64>("seen"), executor.recall::<u64>("other"), executor.once(|_| 1))
    });
    assert_eq!(recalled, vec![(Some(7), None, Ok(1)); 3]);
}

#[test]
fn a_driver_that_goes_another_way_fails_the_job() {
    let mut cluster = Cluster::new(2);
    let (leader, follower) = (cluster.executor(0, 1), cluster.executor(1, 1));
    std::thread::spawn(move || follower.halted());
    assert_eq!(leader.once(|_| 1), Ok(1));
    let failure = cluster.relays.pop().unwrap().join().unwrap();
    assert!(failure.is_err_and(|cause| cause.contains("do not compute the same")));
}
