//! The inputs that mutations start from, and those that they make.

use std::fs;
use std::path::Path;

use jasmc_load::Document;
use jasmc_network::Type;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::{formula, model, table};

pub type Random = rand::rngs::Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug)]
pub enum Target {
    Model,
    Formula,
    Traces,
}

impl Target {
    pub fn named(name: &str) -> Option<Self> {
        let all = [("model", Self::Model), ("formula", Self::Formula), ("traces", Self::Traces)];
        all.into_iter().find(|known| known.0 == name).map(|known| known.1)
    }
}

pub enum Case {
    /// With formulas, the file's own properties are left aside.
    Model {
        jani: Vec<u8>,
        formulas: Vec<String>,
    },
    Traces(Vec<u8>),
}

/// The conformance models and the examples.
pub struct Corpus(Vec<Value>);

pub fn pick<T: Clone>(items: &[T], random: &mut Random) -> T {
    items.choose(random).expect("there are items").clone()
}

/// Values for the open constants.
pub fn constants(document: &Document) -> Vec<(String, String)> {
    let value = |ty| match ty {
        Type::Bool => "true",
        Type::Int => "3",
        Type::Real => "0.25",
    };
    document.open_constants().map(|(name, ty)| (name.to_owned(), value(ty).to_owned())).collect()
}

/// Replaces, repeats or drops a few bytes, or cuts the rest off.
pub fn damage(bytes: &mut Vec<u8>, random: &mut Random) {
    let start = random.random_range(0..=bytes.len());
    let end = bytes.len().min(start + random.random_range(0..4));
    let replacement = match random.random_range(0..8) {
        0 => return bytes.truncate(start),
        1 => bytes[start..end].repeat(pick(&[2, 3, 300, 100_000], random)),
        2 => Vec::new(),
        3 => vec![random.random()],
        _ => vec![pick(b"\0\r\n\t \",;.:-+e0919#\\[]{}\xc3\xff\xfe", random)],
    };
    bytes.splice(start..end, replacement);
}

impl Corpus {
    pub fn read() -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let list = |folder| fs::read_dir(root.join(folder)).expect("the folder is there");
        let entries = ["conformance/models", "../jani-examples"].into_iter().flat_map(list);
        let mut paths: Vec<_> = entries.map(|entry| entry.expect("it is listed").path()).collect();
        paths.sort();
        Self(
            paths
                .iter()
                .filter_map(|path| serde_json::from_slice(&fs::read(path).ok()?).ok())
                .collect(),
        )
    }

    pub fn case(&self, target: Target, seed: u64, number: u64) -> Case {
        let random = &mut Random::seed_from_u64(jasmc_numeric::derive_seed(seed, number));
        let base = pick(&self.0, random);
        match target {
            Target::Traces => Case::Traces(table::mutant(random)),
            Target::Model => {
                Case::Model { jani: model::mutant(base, &self.0, random), formulas: vec![] }
            }
            Target::Formula => Case::Model {
                formulas: vec![formula::mutant(&base, random)],
                jani: base.to_string().into(),
            },
        }
    }
}

impl Case {
    /// Writes the input, and gives the call that reads it.
    pub fn save(&self, stem: &Path) -> String {
        let write = |extension, bytes: &[u8]| {
            let path = stem.with_extension(extension);
            fs::write(&path, bytes).expect("the folder takes files");
            path.display().to_string()
        };
        match self {
            Self::Traces(table) => format!("jasmc learn {}", write("csv", table)),
            Self::Model { jani, formulas } => {
                let given = Document::parse(jani).map(|it| constants(&it)).unwrap_or_default();
                let given: Vec<_> =
                    given.iter().map(|(name, value)| format!("{name}={value}")).collect();
                let formula =
                    |it: &String| format!(" --formula \"$(cat {})\"", write("txt", it.as_bytes()));
                let formulas: String = formulas.iter().map(formula).collect();
                format!("jasmc {} -E {:?}{formulas}", write("jani", jani), given.join(","))
            }
        }
    }
}
