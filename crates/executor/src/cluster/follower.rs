//! A rank besides the leader: its driver is given what the leader's was, and its threads make the
//! blocks that the leader lends.
//!
//! The clock decides only how many blocks are taken at once. They are about one *period* of work,
//! so the number of messages does not grow with the speed of the runs.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::message::{Call, DIVERGED, Demand, Entry, Grant, Message, Order, Report};
use crate::codec::{append, decode, encode};
use crate::watch::lock;
use crate::{Job, Portable};

/// Work that is under way when a call ends is lost, so the period is this part of the call's age.
const PERIODS_IN_AGE: u32 = 32;
const SHORTEST_PERIOD: Duration = Duration::from_millis(2);
const LONGEST_PERIOD: Duration = Duration::from_millis(100);
/// The period is at least this for each rank, which bounds the reports that the leader gets.
const PERIOD_FOR_EACH_RANK: Duration = Duration::from_micros(50);

/// The executor's side of a rank besides 0.
pub struct Follower {
    orders: Sender<Order>,
    shortest_period: Duration,
    state: Mutex<State>,
    /// Signalled when an entry or a grant arrives.
    changed: Condvar,
    /// Set while there are entries. Within a call, that means that it has returned on the leader.
    stop: AtomicBool,
}

#[derive(Default)]
struct State {
    entries: VecDeque<Entry>,
    call: Call,
    shift: Shift,
}

/// This rank's part in one call.
#[derive(Default)]
struct Shift {
    /// Granted and not begun.
    stock: VecDeque<Range<u64>>,
    demanded: bool,
    /// The threads that have joined the call, less those that are at a block.
    idle: usize,
    threads: usize,
    /// Finished and not reported.
    outcomes: Vec<u8>,
    /// The age of the call at the last report.
    reported: Duration,
    /// The finished runs, the time that threads spent on them, and those of the latest block.
    runs: u64,
    spent: Duration,
    latest: u64,
}

impl Shift {
    fn take(&mut self, job: &impl Job) -> Option<Range<u64>> {
        let granted = self.stock.front_mut()?;
        let block = granted.start..job.block_end(granted.start);
        granted.start = block.end;
        self.stock.pop_front_if(|granted| granted.is_empty() || block.is_empty());
        Some(block).filter(|block| !block.is_empty())
    }

    /// Fills the stock up to two periods of work once it is down to one. Blocks that take longer
    /// than that are not stocked, since another rank could begin them sooner.
    fn demand(&self, period: Duration) -> Option<Demand> {
        let rate = self.threads as f64 * self.runs as f64 / self.spent.as_secs_f64().max(1e-9);
        let enough = (rate * period.as_secs_f64()) as u64;
        let stock: u64 = self.stock.iter().map(|granted| granted.end - granted.start).sum();
        let blocks = if stock == 0 { self.idle } else { 0 };
        let runs = enough.saturating_mul(2).saturating_sub(stock);
        let is_low = stock <= enough && runs >= self.latest.max(1);
        (!self.demanded && (blocks > 0 || is_low)).then_some(Demand { blocks, runs })
    }
}

impl Follower {
    pub(super) fn new(orders: Sender<Order>, ranks: usize) -> Self {
        Self {
            orders,
            shortest_period: SHORTEST_PERIOD.max(PERIOD_FOR_EACH_RANK * ranks as u32),
            state: Mutex::default(),
            changed: Condvar::new(),
            stop: AtomicBool::new(false),
        }
    }

    /// Waits for what [`super::Leader::brief`] was given, which may never come.
    pub fn briefing(&self) -> Vec<u8> {
        match self.next_entry() {
            Entry::Briefing(briefing) => briefing,
            _ => self.diverge(),
        }
    }

    pub(crate) fn ask<T: Portable>(&self) -> T {
        lock(&self.state).call.questions += 1;
        match self.next_entry() {
            Entry::Answer(answer) => decode(&answer),
            _ => None,
        }
        .unwrap_or_else(|| self.diverge())
    }

    /// Makes blocks of `job` on all `threads` until the leader's call returns, and returns the same.
    pub(crate) fn assist<J: Job, R: Portable>(
        &self,
        job: &J,
        signature: u64,
        threads: impl FnOnce(&(dyn Fn() + Sync)),
    ) -> R {
        let mut state = lock(&self.state);
        state.call.advance(signature);
        state.shift = Shift::default();
        let (call, began) = (state.call, Instant::now());
        drop(state);
        if !self.stop.load(Ordering::SeqCst) {
            threads(&|| self.work(job, began));
        }
        match self.next_entry() {
            Entry::Returned(of, bytes) if of == call => decode(&bytes),
            _ => None,
        }
        .unwrap_or_else(|| self.diverge())
    }

    fn work<J: Job>(&self, job: &J, began: Instant) {
        let mut worker = None;
        let mut state = lock(&self.state);
        state.shift.threads += 1;
        state.shift.idle += 1;
        while state.entries.is_empty() {
            let block = state.shift.take(job);
            state.shift.idle -= usize::from(block.is_some());
            self.report(&mut state, began.elapsed());
            let Some(runs) = block else {
                state = self.wait(state);
                continue;
            };
            drop(state);
            let worker = worker.get_or_insert_with(|| job.worker());
            let start = Instant::now();
            let mut bytes = encode(&runs.end);
            append(&mut bytes, &job.run(worker, runs.clone(), &self.stop));
            let spent = start.elapsed();
            state = lock(&self.state);
            let shift = &mut state.shift;
            shift.outcomes.append(&mut bytes);
            shift.latest = runs.end - runs.start;
            shift.runs += shift.latest;
            shift.spent += spent;
            shift.idle += 1;
        }
    }

    /// Sends the outcomes along with a demand, or alone if they would otherwise be late.
    fn report(&self, state: &mut State, age: Duration) {
        let period = (age / PERIODS_IN_AGE).min(LONGEST_PERIOD).max(self.shortest_period);
        let shift = &mut state.shift;
        let demand = shift.demand(period);
        let is_late = shift.stock.is_empty() || age.saturating_sub(shift.reported) > 2 * period;
        if demand.is_some() || (is_late && !shift.outcomes.is_empty()) {
            shift.demanded |= demand.is_some();
            shift.reported = age;
            let outcomes = std::mem::take(&mut shift.outcomes);
            let report = Report { call: state.call, outcomes, demand };
            let _ = self.orders.send(Order::Send(0, Message::Report(report)));
        }
    }

    pub(super) fn accept_entries(&self, entries: Vec<Entry>) {
        let mut state = lock(&self.state);
        state.entries.extend(entries);
        self.stop.store(!state.entries.is_empty(), Ordering::SeqCst);
        self.changed.notify_all();
    }

    pub(super) fn accept_grant(&self, grant: Grant) {
        let mut state = lock(&self.state);
        if grant.call == state.call.number {
            state.shift.stock.push_back(grant.runs);
            state.shift.demanded = false;
            self.changed.notify_all();
        }
    }

    fn next_entry(&self) -> Entry {
        let mut state = lock(&self.state);
        loop {
            if let Some(entry) = state.entries.pop_front() {
                self.stop.store(!state.entries.is_empty(), Ordering::SeqCst);
                return entry;
            }
            state = self.wait(state);
        }
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.changed.wait(state).unwrap_or_else(PoisonError::into_inner)
    }

    /// There is nothing to give the driver, so it stays here while the job fails.
    fn diverge(&self) -> ! {
        let _ = self.orders.send(Order::Fail(DIVERGED.to_owned()));
        loop {
            std::thread::park();
        }
    }
}
