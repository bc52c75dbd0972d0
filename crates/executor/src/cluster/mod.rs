//! Several processes, called ranks, as one executor.
//!
//! Every rank runs the same driver. Rank 0, the leader, alone reads the clock and folds. It
//! broadcasts the result of each call and each answer of [`Executor::halted`](crate::Executor::halted),
//! and the drivers of the followers are given those. A follower that is in the leader's call asks
//! it for blocks. The leader never waits for a follower.
//!
//! On each rank one thread moves all messages, between a [`Relay`] and MPI.

mod follower;
mod leader;
mod message;
#[cfg(feature = "mpi")]
pub mod mpi;
mod relay;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};

pub use self::follower::Follower;
pub use self::leader::Leader;
use self::message::Order;
pub use self::relay::{Letter, Relay};

/// What a rank's executor does.
#[derive(Clone)]
pub enum Role {
    /// Rank 0.
    Leader(Arc<Leader>),
    /// Any other rank. Its executor needs neither a deadline nor a store.
    Follower(Arc<Follower>),
}

/// One process's place among the ranks.
pub struct Rank {
    /// For its executor.
    pub role: Role,
    /// Once this is set on any rank, it is set on the leader.
    pub interrupt: Arc<AtomicBool>,
    orders: mpsc::Sender<Order>,
}

impl Rank {
    /// Rank `index` of `ranks`, and the relay that some thread must serve for it.
    pub fn new(index: usize, ranks: usize) -> (Self, Relay) {
        let (orders, received) = mpsc::channel();
        let role = match index {
            0 => Role::Leader(Arc::new(Leader::new(orders.clone()))),
            _ => Role::Follower(Arc::new(Follower::new(orders.clone(), ranks))),
        };
        let rank = Self { role, interrupt: Arc::default(), orders };
        let relay = Relay::new(index, ranks, &rank, received);
        (rank, relay)
    }

    /// Ends the relays of all ranks. The followers' drivers are left wherever they are.
    pub fn leave(&self) {
        // A relay that has ended needs no orders.
        let _ = self.orders.send(Order::Leave);
    }

    /// Makes this rank's relay fail.
    pub fn fail(&self, cause: String) {
        let _ = self.orders.send(Order::Fail(cause));
    }
}
