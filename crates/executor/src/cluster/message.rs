//! What ranks say to each other. Messages from one rank to another arrive in order.

use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// From the leader to all, down a tree.
    Broadcast(Vec<Entry>),
    /// From a follower to the leader.
    Report(Report),
    /// From the leader to a follower, in answer to a [`Demand`].
    Grant(Grant),
    /// From a follower to the leader.
    Interrupt,
    /// Between neighbours in the tree, to show that they live.
    Pulse,
    /// The last message from one rank to another.
    Farewell,
}

/// Something that the leader's driver was given.
#[derive(Serialize, Deserialize)]
pub(super) enum Entry {
    /// What to do.
    Briefing(Vec<u8>),
    /// Whether time is up, or a recalled value.
    Answer(Vec<u8>),
    /// What a call returned.
    Returned(Call, Vec<u8>),
}

/// Where a driver is. Drivers that go the same way come to the same places.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Call {
    /// Counts from 1.
    pub number: u64,
    /// How many answers it has asked for.
    pub questions: u64,
    pub signature: u64,
}

impl Call {
    pub fn advance(&mut self, signature: u64) {
        (self.number, self.signature) = (self.number + 1, signature);
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Report {
    pub call: Call,
    /// For each finished block, its end and its outcome.
    pub outcomes: Vec<u8>,
    /// A follower has at most one demand that is not answered.
    pub demand: Option<Demand>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Demand {
    /// One for each idle thread.
    pub blocks: usize,
    /// Further blocks are welcome up to this many runs in all.
    pub runs: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Grant {
    /// The call's number.
    pub call: u64,
    /// Whole blocks.
    pub runs: Range<u64>,
}

/// What a rank's other threads ask of its relay.
pub(super) enum Order {
    Send(usize, Message),
    Broadcast(Entry),
    Leave,
    Fail(String),
}

/// The cause of the failure when a driver goes another way than the leader's.
pub(super) const DIVERGED: &str =
    "the ranks do not compute the same; all must run one build of jasmc";
