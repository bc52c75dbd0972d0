//! All that decides the results of a call. Checkpoints and ranks must agree on it.

use std::collections::BTreeMap;

use jasmc_analysis::{Engine, RunSettings};
use jasmc_executor::digest;
use serde::{Deserialize, Serialize};

use super::Call;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Fingerprint {
    release: String,
    pub seed: u64,
    /// The digest of its file.
    model: u64,
    /// A digest for each name.
    options: BTreeMap<String, u64>,
}

impl Fingerprint {
    pub fn new(call: &Call) -> Self {
        let options = call.request;
        let mut values =
            fields(&RunSettings { seed: 0, engine: Engine::Jit, ..options.run_settings() });
        values.insert("independent".to_owned(), format!("{:?}", options.independent));
        values.insert("timed".to_owned(), format!("{:?}", options.timed));
        values.insert("constants".to_owned(), format!("{:?}", call.experiments));
        values.insert("properties".to_owned(), format!("{:?}", call.selection));
        Self {
            release: env!("CARGO_PKG_VERSION").to_owned(),
            seed: options.settings.seed,
            model: call.model,
            options: values.into_iter().map(|(name, it)| (name, digest(it.as_bytes()))).collect(),
        }
    }

    /// How this differs from `other`, as the end of "it is for ...".
    pub fn difference(&self, other: &Self) -> Option<String> {
        if self.release != other.release || !self.options.keys().eq(other.options.keys()) {
            return Some("another release of jasmc, whose runs may differ".to_owned());
        }
        if self.model != other.model {
            return Some("another model, or the model's file has changed".to_owned());
        }
        let pairs = self.options.iter().zip(other.options.values());
        let mut names: Vec<_> =
            pairs.filter(|(own, other)| own.1 != *other).map(|(own, _)| own.0.as_str()).collect();
        names.extend((self.seed != other.seed).then_some("seed"));
        (!names.is_empty()).then(|| format!("other options ({})", names.join(", ")))
    }
}

/// The text of each field. It is taken from `Debug` so that no option can be forgotten.
fn fields(options: &RunSettings) -> BTreeMap<String, String> {
    let (mut fields, mut name) = (BTreeMap::<_, String>::new(), String::new());
    for line in format!("{options:#?}").lines().filter_map(|line| line.strip_prefix("    ")) {
        if let Some((field, _)) = line.split_once(':').filter(|_| !line.starts_with(' ')) {
            name = field.replace('_', " ");
        }
        fields.entry(name.clone()).or_default().push_str(line);
    }
    fields
}
