//! A model as it was read, and the same with its constants given.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use flate2::bufread::MultiGzDecoder;
use jasmc_analysis::{Outcome, Request, Session};
use jasmc_executor::Executor;
use jasmc_io::files::{self, MAX_MODEL_BYTES, too_large};
use jasmc_io::{Error, suggestion_or_list};
use jasmc_load::Document;
use jasmc_network::{Network, quoted, with_deep_stack};

use crate::constants::{Constants, Given, place};

pub(crate) const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// A JANI model whose constants may still be open. Clones share it.
#[derive(Clone)]
pub struct Model {
    pub(crate) document: Arc<Document>,
    /// Of the contents that it was read from.
    pub(crate) digest: u64,
    file: Option<Arc<str>>,
}

/// Which properties are asked for. If both lists are empty, all of the model's are.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub properties: Vec<String>,
    pub formulas: Vec<String>,
    /// An importance function as text, which follows the formulas and is not asked for.
    pub importance: Option<String>,
}

/// A checked model, and the positions of the properties that are asked of it.
#[derive(Clone)]
pub(crate) struct Experiment {
    pub network: Arc<Network>,
    pub properties: Vec<usize>,
}

impl Model {
    /// Reads the contents of a `.jani` or `.jani.gz` file.
    ///
    /// # Errors
    ///
    /// If they are not JANI, or past a limit on size or nesting. Names and types are checked by
    /// [`crate::Analysis::run`], which knows the constants.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let contents = contents.as_ref();
        let digest = jasmc_executor::digest(contents);
        let unpacked = contents.starts_with(GZIP_MAGIC).then(|| unpack(contents)).transpose()?;
        let contents = unpacked.as_deref().unwrap_or(contents);
        if contents.len() as u64 > MAX_MODEL_BYTES {
            return Err(too_large());
        }
        let document = Document::parse(contents).map_err(Error::of_reader)?;
        Ok(Self { document: Arc::new(document), digest, file: None })
    }

    /// Reads a file, or standard input for `-`. Messages and reports then name it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file = files::model_name(path.as_ref());
        let model = files::read_model_bytes(path.as_ref()).and_then(Self::parse);
        Ok(model.map_err(|error| error.at(&file))?.named(&file))
    }

    pub(crate) fn named(self, file: &str) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    /// What reports call the model: its file, or else its own name.
    pub(crate) fn file(&self) -> String {
        self.file.as_deref().unwrap_or(self.document.name()).to_owned()
    }

    /// The error with the model's file in front, if it has one.
    pub(crate) fn located(&self, error: Error) -> Error {
        self.located_in(error, &[], &[])
    }

    /// The same for the experiment with these constants, among `all`.
    pub(crate) fn located_in(&self, error: Error, constants: &[Given], all: &[Constants]) -> Error {
        match (&self.file, all.len()) {
            (None, ..=1) => error,
            _ => error.at(place(&self.file(), constants, all)),
        }
    }

    /// The names of its properties, in the order of the file.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        self.document.property_names()
    }

    /// The names of the constants that need a value.
    pub fn open_constants(&self) -> impl Iterator<Item = &str> {
        self.document.open_constants().map(|(name, _)| name)
    }

    /// The positions of the selected properties. Formulas follow the model's own properties.
    pub(crate) fn select(&self, selection: &Selection) -> Result<Vec<usize>, Error> {
        let names: Vec<_> = self.properties().collect();
        if selection.properties.is_empty() && selection.formulas.is_empty() {
            return Ok((0..names.len()).collect());
        }
        let position = |wanted: &String| {
            let unknown = || {
                format!(
                    "the model has no property {}{}",
                    quoted(wanted),
                    suggestion_or_list(wanted, &names)
                )
            };
            names.iter().position(|name| name == wanted).ok_or_else(|| Error::usage(unknown()))
        };
        let formulas = (names.len()..).take(selection.formulas.len());
        selection.properties.iter().map(position).chain(formulas.map(Ok)).collect()
    }

    pub(crate) fn experiment(
        &self,
        constants: &[(String, String)],
        selection: &Selection,
    ) -> Result<Experiment, Error> {
        let properties = self.select(selection)?;
        let formulas = selection.formulas.iter().chain(&selection.importance).cloned();
        let network = self.document.network(constants, &formulas.collect::<Vec<_>>());
        Ok(Experiment { network: Arc::new(network.map_err(Error::of_reader)?), properties })
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Model")
            .field("properties", &self.properties().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

/// Stops just past the limit on size.
fn unpack(packed: &[u8]) -> Result<Vec<u8>, Error> {
    let mut unpacked = Vec::new();
    let read = MultiGzDecoder::new(packed).take(MAX_MODEL_BYTES + 1).read_to_end(&mut unpacked);
    read.map_err(|error| Error::model(format!("the gzip data is damaged: {error}")))?;
    Ok(unpacked)
}

impl Experiment {
    /// Whether the property at this position is an expected reward, which has a distribution.
    pub(crate) fn is_reward(&self, property: usize) -> bool {
        use jasmc_network::{Objective, Query, Term};
        let query = &self.network.properties[property].query;
        let Ok(Query { term: Term::Measure(_, objective), .. }) = query else { return false };
        matches!(**objective, Objective::Cumulative(..) | Objective::Instantaneous(..))
    }

    /// One outcome for each selected property.
    pub(crate) fn analyse(&self, options: &Request, executor: Executor) -> Vec<Outcome> {
        let session = Session::new(executor);
        with_deep_stack(|| {
            jasmc_analysis::analyse(&self.network, &self.properties, options, &session)
        })
    }
}
