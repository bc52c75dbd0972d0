//! Reads a call's files, and writes files whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;

/// The greatest size of a model, packed or unpacked.
pub const MAX_MODEL_BYTES: u64 = jasmc_syntax::limits::MAX_FILE_BYTES as u64;

/// The error for a model of more than [`MAX_MODEL_BYTES`].
pub fn too_large() -> Error {
    Error::model(format!("the model is larger than the limit of {} MiB", MAX_MODEL_BYTES >> 20))
}

/// Whether the path is `-`.
pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages and reports call the model at `path`.
pub fn model_name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// The contents of a file, or of standard input. The errors do not name the file.
pub fn read_model_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let unreadable = |error: io::Error| Error::usage(format!("cannot read it: {}", cause(&error)));
    let mut bytes = Vec::new();
    let source: Box<dyn Read> = if is_standard_input(path) {
        Box::new(io::stdin())
    } else {
        let file = File::open(path).map_err(unreadable)?;
        match file.metadata().map_err(unreadable)?.len() {
            length @ ..=MAX_MODEL_BYTES => bytes.reserve_exact(length as usize),
            _ => return Err(too_large()),
        }
        Box::new(file)
    };
    source.take(MAX_MODEL_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

/// The text of a list or a table, in UTF-8 or UTF-16. The errors name the file.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let refuse = |why: String| Error::usage(format!("{}: {why}", path.display()));
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_MODEL_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(|error| refuse(format!("cannot read it: {}", cause(&error))))?;
    jasmc_syntax::decode_text(&bytes).map(String::from).map_err(|error| refuse(error.to_string()))
}

/// The system's words, without its error number or the name of a temporary file.
pub fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

/// A path that was found fit to write. Nothing is there until [`OutputFile::write`].
pub struct OutputFile {
    /// As the user gave it.
    shown: PathBuf,
    /// Absolute, with links followed.
    target: PathBuf,
    mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Create,
    Replace,
    /// A device or a pipe, which must be written and never replaced.
    Stream,
}

impl OutputFile {
    /// Checks that `path` can be written, and is none of the files in `taken`.
    pub fn prepare(path: &Path, overwrite: bool, taken: &[PathBuf]) -> Result<Self, Error> {
        let refuse = |why: &str| Error::usage(format!("cannot write {}: {why}", path.display()));
        let failed = |error: io::Error| refuse(&cause(&error));
        if is_standard_input(path) {
            return Err(refuse("for standard output, give /dev/stdout"));
        }
        let existing = fs::metadata(path).ok();
        // These can lead to a file that the shell has opened, and that must not be replaced.
        let is_open =
            ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|it| path.starts_with(it));
        if existing.as_ref().is_some_and(|found| (is_open || !found.is_file()) && !found.is_dir()) {
            return Ok(Self { shown: path.into(), target: path.into(), mode: Mode::Stream });
        }
        let names_a_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        if names_a_folder || existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(refuse("it is a folder"));
        }
        let target = resolve(path).map_err(failed)?;
        if taken.iter().any(|other| resolve(other).is_ok_and(|other| other == target)) {
            return Err(refuse("this call already reads or writes that file"));
        }
        match fs::symlink_metadata(path) {
            Ok(_) if !overwrite => return Err(refuse("it exists; -Y allows overwriting it")),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(failed(error)),
            _ => {}
        }
        if existing.is_some_and(|found| found.permissions().readonly()) {
            return Err(refuse("it is read-only"));
        }
        let mode = if overwrite { Mode::Replace } else { Mode::Create };
        let file = Self { shown: path.into(), target, mode };
        file.temporary().map_err(failed)?;
        Ok(file)
    }

    /// Puts `text` in the file's place.
    pub fn write(&self, text: &(impl AsRef<[u8]> + ?Sized)) -> Result<(), Error> {
        self.write_with(|out| out.write_all(text.as_ref()).map_err(|error| self.failure(&error)))
    }

    /// Lets `fill` write the contents piece by piece. If it fails, the file is left as it was.
    pub fn write_with<T>(
        &self,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let failed = |error| self.failure(&error);
        let filled = |file: &File| {
            let mut out = io::BufWriter::new(file);
            let result = fill(&mut out)?;
            out.flush().map(|()| result).map_err(failed)
        };
        if self.mode == Mode::Stream {
            return filled(&File::options().append(true).open(&self.target).map_err(failed)?);
        }
        let file = self.temporary().map_err(failed)?;
        let result = filled(file.as_file())?;
        self.put_in_place(file).map(|()| result).map_err(failed)
    }

    fn failure(&self, error: &io::Error) -> Error {
        Error::system(format!("cannot write {}: {}", self.shown.display(), cause(error)))
    }

    fn put_in_place(&self, file: NamedTempFile) -> io::Result<()> {
        if let Ok(replaced) = fs::metadata(&self.target) {
            file.as_file().set_permissions(replaced.permissions())?;
        }
        file.as_file().sync_data()?;
        match self.mode {
            Mode::Replace => file.persist(&self.target)?,
            _ => file.persist_noclobber(&self.target)?,
        };
        Ok(())
    }

    /// A file beside the target, with the permissions that any created file gets.
    fn temporary(&self) -> io::Result<NamedTempFile> {
        let folder = self.target.parent().unwrap_or(&self.target);
        let prefix = self.temporary_prefix();
        tempfile::Builder::new().prefix(&prefix).make_in(folder, |path| File::create_new(path))
    }

    fn temporary_prefix(&self) -> String {
        let name = self.target.file_name().unwrap_or_default();
        format!(".jasmc-{:016x}-", jasmc_executor::digest(name.as_encoded_bytes()))
    }

    /// Removes what a process left behind that was killed while it wrote this file.
    pub fn remove_leftovers(&self) {
        let prefix = self.temporary_prefix();
        let entries = self.target.parent().and_then(|folder| fs::read_dir(folder).ok());
        for entry in entries.into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(&prefix) {
                // One that stays only takes space.
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}

/// The one name of a file that need not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        let absolute = std::path::absolute(path)?;
        match (absolute.parent(), absolute.file_name()) {
            (Some(folder), Some(name)) => Ok(folder.canonicalize()?.join(name)),
            _ => Err(error),
        }
    })
}
