//! The bytes of a checkpoint.
//!
//! Two lines of text come first: the format's number, and what the file holds. Every later format
//! keeps them, so that any release can describe any checkpoint. In format 1 a [`Label`] and a
//! journal follow, and last the digest of all that, in eight bytes with the lowest first.

use std::io::{self, BufRead, Read};

use jasmc_executor::{Journal, append, digest, take};
use jasmc_io::files::cause;
use jasmc_network::printable;
use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;

const MAGIC: &str = "jasmc checkpoint, format ";
const FORMAT: &str = "1";
const MOST_SUMMARY_CHARACTERS: usize = 1000;

/// Whose checkpoint it is.
#[derive(Serialize, Deserialize)]
pub(super) struct Label {
    pub fingerprint: Fingerprint,
    /// The files of results that its calls were allowed to write, as absolute paths.
    pub outputs: Vec<String>,
}

pub(super) struct Contents {
    /// What the file says that it holds.
    pub summary: String,
    pub label: Label,
    pub journal: Journal,
}

/// Why a file cannot be continued.
pub(super) struct Refusal {
    pub reason: String,
    pub summary: Option<String>,
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self { reason: format!("it cannot be read: {}", cause(&error)), summary: None }
    }
}

/// `command` holds the words of the call.
pub(super) fn encode(label: &Label, command: &str, journal: &Journal) -> Vec<u8> {
    let (runs, seed, release) = (journal.runs(), label.fingerprint.seed, env!("CARGO_PKG_VERSION"));
    let summary =
        shown(&format!("{runs} runs with seed {seed}, by jasmc {release}, of: {command}"));
    let mut bytes = format!("{MAGIC}{FORMAT}\n{summary}\n").into_bytes();
    append(&mut bytes, label);
    bytes.append(&mut journal.to_bytes());
    bytes.extend(digest(&bytes).to_le_bytes());
    bytes
}

pub(super) fn decode(mut file: impl BufRead) -> Result<Contents, Refusal> {
    let mut bytes = Vec::new();
    file.by_ref().take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
    if bytes != MAGIC.as_bytes() {
        let reason = match bytes.len() {
            0 => "it is empty",
            _ => "it is not a checkpoint, or its start is damaged",
        };
        return Err(Refusal { reason: reason.to_owned(), summary: None });
    }
    file.read_to_end(&mut bytes)?;
    let mut parts = bytes[MAGIC.len()..].splitn(3, |&byte| byte == b'\n');
    let mut line = || parts.next().map(|line| shown(String::from_utf8_lossy(line).trim_end()));
    let (format, summary) = (line().unwrap_or_default(), line());
    if format != FORMAT && format.parse::<u32>().is_ok() {
        let reason = format!("it has format {format}, and this release reads format {FORMAT}");
        return Err(Refusal { reason, summary });
    }
    let is_whole = |(rest, sum): (&[u8], &[u8; 8])| digest(rest).to_le_bytes() == *sum;
    let body = parts.next().filter(|_| bytes.split_last_chunk().is_some_and(is_whole));
    let contents = body.and_then(<[u8]>::split_last_chunk::<8>).and_then(|(mut body, _)| {
        let label = take(&mut body)?;
        Some(Contents { summary: summary.clone()?, label, journal: Journal::from_bytes(body)? })
    });
    contents.ok_or(Refusal { reason: "it is damaged: its checksum is wrong".to_owned(), summary })
}

/// One line of bounded length.
fn shown(text: &str) -> String {
    printable(text).chars().take(MOST_SUMMARY_CHARACTERS).collect()
}
