//! Reads a call's files.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub(super) use jasmc_io::files::*;
use serde::{Deserialize, Serialize};

use crate::{Error, Model};

/// The errors do not name the file.
pub(super) fn read_model(path: &Path) -> Result<Model, Error> {
    Model::parse(read_model_bytes(path)?)
}

/// The files besides the model that a call has read. The other ranks get them from rank 0.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Inputs(BTreeMap<OsString, String>);

impl Inputs {
    /// As [`read_text`], which is called once for each path.
    pub fn text(&mut self, path: &Path) -> Result<&str, Error> {
        Ok(match self.0.entry(path.into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(read_text(path)?),
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.0.keys().map(PathBuf::from)
    }
}

