//! Where the result of a call comes from: the leader or runs.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;

use crate::cluster::Role;
use crate::codec::{digest_of, encode};
use crate::round::Round;
use crate::{Executor, Folded, Halt, Job, Portable};

/// What a call returns.
type Returned<J, A> = Result<Folded<A>, <J as Job>::Error>;

impl Executor {
    pub(crate) fn call<J: Job, A: Portable>(
        &self,
        job: &J,
        start: Folded<A>,
        fold: impl Fn(&mut A, Range<u64>, J::Summary) -> ControlFlow<()> + Sync,
        stop: &AtomicBool,
    ) -> Returned<J, A> {
        let Some(role) = &self.role else { return self.make_runs(job, start, fold, stop) };
        // Two calls that differ in this are not the same call.
        let signature = digest_of(&(&start, job.block_end(start.next_run)));
        match role {
            Role::Follower(follower) => {
                follower.assist(job, signature, |work| self.on_threads(self.threads, work))
            }
            Role::Leader(leader) => {
                leader.begin(signature);
                let returned = self.make_runs(job, start, fold, stop);
                leader.publish(encode(&returned));
                returned
            }
        }
    }

    fn make_runs<J: Job, A: Portable>(
        &self,
        job: &J,
        start: Folded<A>,
        fold: impl Fn(&mut A, Range<u64>, J::Summary) -> ControlFlow<()> + Sync,
        stop: &AtomicBool,
    ) -> Returned<J, A> {
        if let halt @ Some(_) = self.time_is_up() {
            return Ok(Folded { halt, ..start });
        }
        let counting_fold = |accumulator: &mut A, runs: Range<u64>, summary| {
            self.watch.progress().runs += runs.end - runs.start;
            fold(accumulator, runs, summary)
        };
        let Folded { accumulator, next_run, .. } = start;
        let round = Round::new(job, next_run, accumulator, counting_fold, stop, self.threads);
        let blocks = count_blocks(job, next_run, self.threads + 1);
        let work = || self.on_threads(blocks.min(self.threads), &|| round.work());
        match (&self.role, &self.helpers) {
            (Some(Role::Leader(leader)), Some(pool)) if blocks > self.threads => {
                pool.in_place_scope(|scope| {
                    let _open = leader.open();
                    scope.spawn(|_| leader.serve(&round));
                    work();
                });
            }
            _ => work(),
        }
        let (accumulator, next_run, complete) = round.finish()?;
        let halt = (!complete).then(|| self.time_is_up().unwrap_or(Halt::Interrupt));
        Ok(Folded { accumulator, next_run, halt })
    }

    /// Does `work` on that many threads at once, and at least on the caller's.
    fn on_threads(&self, threads: usize, work: &(dyn Fn() + Sync)) {
        match &self.helpers {
            Some(pool) if threads > 1 => pool.in_place_scope(|scope| {
                (1..threads).for_each(|_| scope.spawn(|_| work()));
                work();
            }),
            _ => work(),
        }
    }
}

/// How many blocks the job has from `start` on, or `limit` if that is fewer.
fn count_blocks(job: &impl Job, mut start: u64, limit: usize) -> usize {
    let mut has_block = || {
        let end = job.block_end(start);
        std::mem::replace(&mut start, end) < end
    };
    (0..limit).take_while(|_| has_block()).count()
}
