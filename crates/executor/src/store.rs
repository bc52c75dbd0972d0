//! The named values that a checkpoint holds, and how a driver keeps and recalls them.
//!
//! Values are encoded in CBOR, which describes itself and keeps infinities. So a later release
//! can read them into types that have gained fields.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cluster::Role;
use crate::watch::lock;
use crate::{Executor, Folded, Job, Portable, digest};

/// The least time between two copies of work under way, which is all that a kill then loses.
const PAUSE: Duration = Duration::from_millis(20);
/// The pause is also at least this many times as long as the last copy took.
const PAUSE_FOR_COST: u32 = 400;

/// A value with the number of runs that it stands for.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Kept {
    /// For messages only.
    pub runs: u64,
    /// In CBOR.
    #[serde(with = "serde_bytes")]
    pub value: Vec<u8>,
}

impl Kept {
    /// Encodes `value`.
    pub fn new(runs: u64, value: &impl Serialize) -> Self {
        let mut bytes = Vec::new();
        ciborium::into_writer(value, &mut bytes).expect("a kept value has an encoding");
        Self { runs, value: bytes }
    }
}

/// Values under their scopes and names.
pub type KeptValues = BTreeMap<Vec<String>, Kept>;

/// What a checkpoint holds. One driver changes it, and any thread may copy it.
#[derive(Default)]
pub struct Store {
    /// What an earlier call of the program left. Only this is recalled.
    opened: KeptValues,
    /// The values, and how often they have changed.
    current: Mutex<(KeptValues, u64)>,
    /// When work under way is next copied. It is held while values that belong together change.
    next_copy: Mutex<Option<Instant>>,
    /// The names of the values that could not be read.
    unreadable: Mutex<Vec<String>>,
}

impl Store {
    /// A store that begins with these values.
    pub fn new(opened: KeptValues) -> Self {
        Self { current: Mutex::new((opened.clone(), 0)), opened, ..Self::default() }
    }

    /// Grows with every change, from 0.
    pub fn revision(&self) -> u64 {
        lock(&self.current).1
    }

    /// The values, and their revision.
    pub fn copy(&self) -> (KeptValues, u64) {
        let _together = lock(&self.next_copy);
        lock(&self.current).clone()
    }

    /// The values that the driver asked for and could not read, each as its scopes and name.
    pub fn unreadable(&self) -> Vec<String> {
        lock(&self.unreadable).clone()
    }
}

/// Where an executor keeps values.
#[derive(Clone)]
pub(crate) struct Scope {
    store: Arc<Store>,
    path: Vec<String>,
}

impl Scope {
    fn key(&self, name: &str) -> Vec<String> {
        self.path.iter().cloned().chain([name.to_owned()]).collect()
    }
}

impl Executor {
    /// The same executor, with values recalled from `store` and kept there.
    pub fn with_store(self, store: Arc<Store>) -> Self {
        Self { scope: Some(Scope { store, path: Vec::new() }), ..self }
    }

    /// The same executor, whose values are apart from those of this one and of other scopes.
    pub fn scoped(&self, name: impl std::fmt::Display) -> Self {
        let mut scoped = self.clone();
        scoped.scope.iter_mut().for_each(|scope| scope.path.push(name.to_string()));
        scoped
    }

    /// The same executor, whose values are recalled only with an equal `premise`, such as the
    /// scheduler under which runs are made.
    pub fn given(&self, premise: &impl Serialize) -> Self {
        let name = self.scope.as_ref().map(|_| digest(&Kept::new(0, premise).value));
        Self { has_premise: true, ..self.scoped(format_args!("given {:016x}", name.unwrap_or(0))) }
    }

    /// Whether it comes from [`Self::given`].
    pub fn has_premise(&self) -> bool {
        self.has_premise
    }

    /// What an earlier call of the program kept under this name, if it reads as a `T`. All ranks
    /// get the same answer, so only the driver's thread may ask, between calls.
    pub fn recall<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        let own = self.scope.as_ref().and_then(|it| it.store.opened.get(&it.key(name)));
        let own = own.map(|kept| kept.value.clone());
        let bytes = match &self.role {
            None => own,
            Some(Role::Leader(leader)) => leader.tell(own),
            Some(Role::Follower(follower)) => follower.ask(),
        };
        let value = ciborium::from_reader(&bytes?[..]).ok();
        if let (None, Some(scope)) = (&value, &self.scope) {
            lock(&scope.store.unreadable).push(scope.key(name).join(", "));
        }
        value
    }

    /// Keeps a value for later calls of the program, if there is a checkpoint. A fold may call this.
    pub fn keep(&self, name: &str, value: &impl Serialize) {
        self.keep_runs(name, 0, value);
    }

    /// The same for a value that stands for `runs` runs.
    pub fn keep_runs(&self, name: &str, runs: u64, value: &impl Serialize) {
        let Some(scope) = &self.scope else { return };
        let (key, kept) = (scope.key(name), Kept::new(runs, value));
        let (values, revision) = &mut *lock(&scope.store.current);
        if values.get(&key) != Some(&kept) {
            values.insert(key, kept);
            *revision += 1;
        }
    }

    /// The same for the result of this scope, which takes the place of all else in it.
    pub fn keep_result(&self, name: &str, runs: u64, value: &impl Serialize) {
        let Some(scope) = &self.scope else { return };
        self.keep_together(|| {
            lock(&scope.store.current).0.retain(|key, _| !key.starts_with(&scope.path));
            self.keep_runs(name, runs, value);
        });
    }

    /// Calls `keep` if there is a checkpoint, which gets all that it keeps or none of it.
    pub fn keep_together(&self, keep: impl FnOnce()) {
        if let Some(scope) = &self.scope {
            let _together = lock(&scope.store.next_copy);
            keep();
        }
    }

    /// The same, but only now and then, so that a fold can call it after every block.
    pub fn keep_now_and_then(&self, keep: impl FnOnce()) {
        let Some(scope) = &self.scope else { return };
        let (mut next_copy, now) = (lock(&scope.store.next_copy), Instant::now());
        if next_copy.is_none_or(|due| now >= due) {
            keep();
            *next_copy = Some(now + PAUSE.max(now.elapsed() * PAUSE_FOR_COST));
        }
    }

    /// [`Self::fold`] from run 0, which keeps its accumulator under `name` and goes on from there
    /// in a later call of the program. Once `fold` has said stop, it makes no further run.
    pub fn fold_kept<J: Job, A: Portable>(
        &self,
        name: &str,
        job: &J,
        accumulator: A,
        fold: impl Fn(&mut A, Range<u64>, J::Summary) -> ControlFlow<()> + Sync,
    ) -> Result<Folded<A>, J::Error> {
        let fresh = KeptFold { accumulator, next_run: 0, finished: false };
        let KeptFold { accumulator, next_run, finished } = self.recall(name).unwrap_or(fresh);
        if finished {
            return Ok(Folded { accumulator, next_run, halt: None });
        }
        let keep = |accumulator: &A, next_run, finished| {
            self.keep_runs(name, next_run, &KeptFold { accumulator, next_run, finished });
        };
        let folded = self.fold(job, next_run, accumulator, |accumulator, runs, summary| {
            let next_run = runs.end;
            fold(accumulator, runs, summary)?;
            self.keep_now_and_then(|| keep(accumulator, next_run, false));
            ControlFlow::Continue(())
        })?;
        keep(&folded.accumulator, folded.next_run, folded.halt.is_none());
        Ok(folded)
    }
}

#[derive(Serialize, Deserialize)]
struct KeptFold<A> {
    accumulator: A,
    next_run: u64,
    finished: bool,
}
