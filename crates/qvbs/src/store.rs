//! The result files: writing them as the run goes on, and resuming from them.

use std::path::{Path, PathBuf};

use jasmc_io::files::{self, OutputFile};
use jasmc_io::json::printed;
use jasmc_io::values::look_up;
use jasmc_io::{Error, sheet};
use serde::Deserialize;
use serde_json::json;

use crate::row::Row;
use crate::table::Table;
use crate::{page, text};

/// The version of the CSV and JSON files.
const FORMAT: u64 = 1;

#[derive(Clone, Copy)]
enum Form {
    Csv,
    Json,
    Html,
    Text,
}

const EXTENSIONS: &[(&str, Form)] =
    &[("csv", Form::Csv), ("json", Form::Json), ("html", Form::Html), ("txt", Form::Text)];

#[derive(Deserialize)]
struct Versioned {
    format: u64,
}

#[derive(Deserialize)]
struct JsonFile {
    rows: Vec<Row>,
}

pub(crate) struct Store {
    files: Vec<(OutputFile, Form)>,
}

impl Store {
    /// Checks the paths, and returns the rows of those that exist. Without `overwrite`, a file
    /// is only ever replaced by one that holds all its rows.
    pub fn open(
        paths: &[PathBuf],
        overwrite: bool,
        inputs: &[PathBuf],
    ) -> Result<(Self, Vec<(PathBuf, Row)>), Error> {
        let forms = paths.iter().map(|path| form(path)).collect::<Result<Vec<_>, _>>()?;
        let mut rows = Vec::new();
        let mut resumable = Vec::new();
        for (path, form) in paths.iter().zip(&forms).filter(|(it, _)| !overwrite && it.is_file()) {
            let (contents, hint) = (files::read_text(path)?, "-Y starts anew and overwrites it");
            let found = read(path, &contents, *form)
                .map_err(|error| Error::usage(format!("cannot resume from {error}; {hint}")))?;
            rows.extend(found.into_iter().map(|row| (path.clone(), row)));
            let is_table = matches!(form, Form::Csv | Form::Json) || contents.contains(text::TITLE);
            resumable.extend(is_table.then_some(path));
        }
        let mut taken = inputs.to_vec();
        let mut files = Vec::new();
        for (path, form) in paths.iter().zip(forms) {
            let resumed = !rows.is_empty() && resumable.contains(&path);
            OutputFile::prepare(path, overwrite || resumed, &taken)?;
            files.push((OutputFile::prepare(path, true, &taken)?, form));
            taken.push(path.clone());
        }
        Ok((Self { files }, rows))
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Replaces each file whole. An empty table is not written.
    pub fn write(&self, table: &Table) -> Result<(), Error> {
        let Some(row) = table.rows().next() else { return Ok(()) };
        let object = |row: &Row| {
            let mut object = json!(row);
            object["format"] = FORMAT.into();
            object
        };
        for (file, form) in &self.files {
            file.write(&match form {
                Form::Csv => {
                    let sample = object(row);
                    let keys =
                        sample.as_object().into_iter().flatten().map(|(key, _)| key.as_str());
                    sheet::write(&keys.collect::<Vec<_>>(), table.rows().map(object))
                }
                Form::Json => json(table),
                Form::Html => page::whole(table),
                Form::Text => text::whole(table),
            })?;
        }
        Ok(())
    }
}

pub(crate) fn json(table: &Table) -> String {
    printed(&json!({"format": FORMAT, "rows": table.rows().collect::<Vec<_>>()}))
}

fn form(path: &Path) -> Result<Form, Error> {
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    look_up(&extension, EXTENSIONS).map_err(|_| {
        let path = path.display();
        Error::usage(format!(
            "cannot write {path}: its name must end in .csv, .json, .html or .txt"
        ))
    })
}

fn read(path: &Path, contents: &str, form: Form) -> Result<Vec<Row>, Error> {
    let fault = |cause: String| Error::usage(format!("{}: {cause}", path.display()));
    let check = |Versioned { format }| match format {
        FORMAT => Ok(()),
        _ => Err(fault(format!("it has format {format}, and this version reads format {FORMAT}"))),
    };
    match form {
        Form::Csv => {
            let columns = ["format", "tool", "settings"];
            for (_, version) in sheet::read(path, contents, &columns)? {
                check(version)?;
            }
            Ok(sheet::read(path, contents, &columns)?.into_iter().map(|(_, row)| row).collect())
        }
        Form::Json => {
            let unreadable = |error: serde_json::Error| fault(error.to_string());
            check(serde_json::from_str(contents).map_err(unreadable)?)?;
            Ok(serde_json::from_str::<JsonFile>(contents).map_err(unreadable)?.rows)
        }
        Form::Html | Form::Text => Ok(Vec::new()),
    }
}
