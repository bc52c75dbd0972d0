//! Schedulers as files: versioned JSON, with the fingerprint of each one's model.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jasmc_network::{Network, Objective, Optimum, quoted};
use serde::{Deserialize, Serialize};

use super::fingerprint;
use super::stored::Stored;
use crate::initial::Valuation;

/// The format that is written. Format 1 reads as a part of it.
const FORMAT: u64 = 2;

/// A scheduler, and what it was found for.
#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    /// For the reader, as is `property`.
    model: String,
    property: String,
    fingerprints: Key,
    scheduler: Stored,
}

/// The fingerprints of what a scheduler was found for.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Key {
    model: String,
    /// Of the MDP that stood for a timed automaton.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    abstraction: Option<String>,
    measure: String,
    initial_states: String,
}

fn hex(hash: u64) -> String {
    format!("{hash:016x}")
}

impl Key {
    /// `model` is the fingerprint of the model that `network` stands for, if that is known.
    pub fn new(
        network: &Network,
        model: Option<u64>,
        measure: Option<(Optimum, &Objective)>,
        roots: &[Valuation],
    ) -> Self {
        let own = fingerprint::of_model(network);
        let measure = measure.map(|it| fingerprint::of_measure(network, it.0, it.1));
        Self {
            model: hex(model.unwrap_or(own)),
            abstraction: model.filter(|&model| model != own).map(|_| hex(own)),
            measure: measure.map(hex).unwrap_or_default(),
            initial_states: hex(roots
                .iter()
                .flatten()
                .copied()
                .fold(0, jasmc_numeric::derive_seed)),
        }
    }
}

/// The contents of a file of schedulers.
#[derive(Serialize, Deserialize)]
pub struct Schedulers {
    format: u64,
    schedulers: Vec<Entry>,
}

impl Schedulers {
    /// Reads a file's text. The error gives the cause, and the place if there is one.
    pub fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        #[serde(expecting = "an object")]
        struct Head {
            format: u64,
        }
        let foreign = |error| format!("it is no file of schedulers: {error}");
        match serde_json::from_str::<Head>(text).map_err(foreign)?.format {
            1..=FORMAT => serde_json::from_str(text).map_err(foreign),
            other => Err(format!("it has format {other}, and this version reads 1 to {FORMAT}")),
        }
    }

    /// Fails unless some scheduler is for the model with this fingerprint.
    pub(super) fn admit(&self, model: u64) -> Result<(), String> {
        match &self.schedulers[..] {
            all if all.iter().any(|entry| entry.fingerprints.model == hex(model)) => Ok(()),
            [] => Err("the file has no scheduler".to_owned()),
            [first, ..] => Err(format!(
                "the file's schedulers are for another model or other constants: {} with the \
                 fingerprint {}, and this one has {}",
                quoted(&first.model),
                quoted(&first.fingerprints.model),
                hex(model)
            )),
        }
    }

    /// Whether some scheduler acts on the abstraction with this fingerprint.
    pub(super) fn has_abstraction(&self, abstraction: u64) -> bool {
        self.schedulers.iter().any(|entry| entry.fingerprints.abstraction == Some(hex(abstraction)))
    }

    /// The scheduler for this measure, or else the model's only one, if that can serve any.
    pub(super) fn select(&self, key: &Key) -> Result<&Stored, String> {
        let of_model: Vec<&Entry> = (self.schedulers.iter())
            .filter(|it| {
                it.fingerprints.model == key.model && it.fingerprints.abstraction == key.abstraction
            })
            .collect();
        let exact = of_model.iter().find(|entry| entry.fingerprints == *key);
        let of_measure = || of_model.iter().find(|entry| entry.fingerprints.measure == key.measure);
        let only = of_model.first().filter(|it| of_model.len() == 1 && it.scheduler.serves_any());
        exact.or_else(of_measure).or(only).map(|entry| &entry.scheduler).ok_or_else(|| {
            let names: Vec<_> = of_model.iter().take(8).map(|it| quoted(&it.property)).collect();
            match names.is_empty() {
                true => "the file has no scheduler for this model with these settings".to_owned(),
                false => format!(
                    "the file has no scheduler for this property, only for {}",
                    names.join(", ")
                ),
            }
        })
    }
}

impl fmt::Debug for Schedulers {
    /// Differs for any two files whose schedulers differ.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = serde_json::to_vec(self).map_err(|_| fmt::Error)?;
        let digest = bytes.into_iter().map(u64::from).fold(0, jasmc_numeric::derive_seed);
        write!(out, "Schedulers({})", hex(digest))
    }
}

impl PartialEq for Schedulers {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// Collects the schedulers that results are about. Clones share them.
#[derive(Clone, Default)]
pub struct Recorder(Arc<Mutex<Vec<Entry>>>);

impl Recorder {
    fn entries(&self) -> MutexGuard<'_, Vec<Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn record(&self, model: &str, property: &str, key: Key, scheduler: Stored) {
        let (model, property) = (model.to_owned(), property.to_owned());
        self.insert(Entry { model, property, fingerprints: key, scheduler });
    }

    /// Takes the place of an earlier scheduler with the same key.
    fn insert(&self, entry: Entry) {
        let mut entries = self.entries();
        match entries.iter_mut().find(|it| it.fingerprints == entry.fingerprints) {
            Some(earlier) => *earlier = entry,
            None => entries.push(entry),
        }
    }

    /// How many schedulers it has.
    pub(crate) fn count(&self) -> usize {
        self.entries().len()
    }

    /// Those after the first `count`, for a checkpoint.
    pub(crate) fn since(&self, count: usize) -> Schedulers {
        Schedulers { format: FORMAT, schedulers: self.entries()[count..].to_vec() }
    }

    /// Adds those of a checkpoint.
    pub(crate) fn add(&self, file: Schedulers) {
        file.schedulers.into_iter().for_each(|entry| self.insert(entry));
    }

    /// Takes the schedulers out, as the text of a file. `None` if there are none.
    pub fn take(&self) -> Option<String> {
        let schedulers = std::mem::take(&mut *self.entries());
        let file = Some(Schedulers { format: FORMAT, schedulers });
        let text = serde_json::to_string(&file.filter(|file| !file.schedulers.is_empty())?);
        Some(text.expect("all keys are text") + "\n")
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Recorder")
    }
}

impl PartialEq for Recorder {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
