//! Rank 0: it lends blocks on demand, and tells the followers what its driver was given.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{ControlFlow, Range};
use std::sync::mpsc::Sender;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::message::{Call, DIVERGED, Demand, Entry, Grant, Message, Order, Report};
use crate::codec::{encode, take};
use crate::round::Round;
use crate::watch::lock;
use crate::{Job, Portable};

/// How often demands that could not be met are tried again.
const RETRY: Duration = Duration::from_millis(5);

/// The executor's side of rank 0.
pub struct Leader {
    orders: Sender<Order>,
    desk: Mutex<Desk>,
    /// Signalled when a report arrives or the desk closes.
    changed: Condvar,
}

#[derive(Default)]
struct Desk {
    call: Call,
    /// The number of the last call that has returned.
    returned: u64,
    /// Whether the call still takes reports.
    open: bool,
    /// Reports for the call under way, or for the next one if there is none, with their ranks.
    reports: Vec<(usize, Report)>,
}

/// [`Leader::serve`] goes on until this is dropped.
pub(crate) struct Open<'a>(&'a Leader);

impl Drop for Open<'_> {
    fn drop(&mut self) {
        lock(&self.0.desk).open = false;
        self.0.changed.notify_one();
    }
}

impl Leader {
    pub(super) fn new(orders: Sender<Order>) -> Self {
        Self { orders, desk: Mutex::default(), changed: Condvar::new() }
    }

    /// Tells the followers what to do. It comes before the driver's first call.
    pub fn brief(&self, briefing: Vec<u8>) {
        self.order(Order::Broadcast(Entry::Briefing(briefing)));
    }

    pub(crate) fn tell<T: Portable>(&self, answer: T) -> T {
        lock(&self.desk).call.questions += 1;
        self.order(Order::Broadcast(Entry::Answer(encode(&answer))));
        answer
    }

    pub(crate) fn begin(&self, signature: u64) {
        lock(&self.desk).call.advance(signature);
    }

    pub(crate) fn publish(&self, returned: Vec<u8>) {
        let mut desk = lock(&self.desk);
        desk.returned = desk.call.number;
        desk.reports.clear();
        self.order(Order::Broadcast(Entry::Returned(desk.call, returned)));
    }

    pub(super) fn accept(&self, rank: usize, report: Report) {
        let mut desk = lock(&self.desk);
        if report.call.number > desk.returned {
            desk.reports.push((rank, report));
            self.changed.notify_one();
        }
    }

    pub(crate) fn open(&self) -> Open<'_> {
        lock(&self.desk).open = true;
        Open(self)
    }

    /// Lends the round's blocks and takes their outcomes back.
    pub(crate) fn serve<J: Job, A, F>(&self, round: &Round<'_, J, A, F>)
    where
        F: Fn(&mut A, Range<u64>, J::Summary) -> ControlFlow<()>,
    {
        let mut demands = VecDeque::<(usize, Demand)>::new();
        // The most blocks that each rank has taken at once.
        let mut appetites = BTreeMap::new();
        let mut make_room = |rank, blocks: usize| {
            let most = appetites.entry(rank).or_insert(0);
            if blocks > *most {
                round.widen(blocks - std::mem::replace(most, blocks));
            }
        };
        while let Some((call, reports)) = self.next_reports(!demands.is_empty()) {
            for (rank, report) in reports {
                let Some(outcomes) = outcomes(&report).filter(|_| report.call == call) else {
                    return self.order(Order::Fail(DIVERGED.to_owned()));
                };
                round.receive(outcomes);
                demands.extend(report.demand.map(|demand| (rank, demand)));
            }
            while let Some(&(rank, demand)) = demands.front() {
                make_room(rank, demand.blocks);
                let Some((runs, blocks)) = round.lend(demand.blocks, demand.runs) else { break };
                make_room(rank, blocks);
                self.order(Order::Send(rank, Message::Grant(Grant { call: call.number, runs })));
                demands.pop_front();
            }
        }
    }

    /// Waits for reports, though not long if `hurried`. `None` once the desk is closed.
    fn next_reports(&self, hurried: bool) -> Option<(Call, Vec<(usize, Report)>)> {
        let patience = if hurried { RETRY } else { Duration::MAX };
        let is_idle = |desk: &mut Desk| desk.open && desk.reports.is_empty();
        let waited = self.changed.wait_timeout_while(lock(&self.desk), patience, is_idle);
        let (mut desk, _) = waited.unwrap_or_else(PoisonError::into_inner);
        desk.open.then(|| (desk.call, std::mem::take(&mut desk.reports)))
    }

    fn order(&self, order: Order) {
        // Once the relay has ended, the leader goes on alone.
        let _ = self.orders.send(order);
    }
}

fn outcomes<T: Portable>(report: &Report) -> Option<Vec<(u64, T)>> {
    let mut bytes = &report.outcomes[..];
    std::iter::from_fn(|| (!bytes.is_empty()).then(|| take(&mut bytes))).collect()
}
