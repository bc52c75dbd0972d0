//! The bytes of a checkpoint.
//!
//! Every format begins with two lines of text: its number, and what the file holds. So any release
//! can describe any checkpoint. Every format ends with the digest of all before it, in eight bytes
//! with the lowest first. In format 2, [`Contents`] stands between them in CBOR.

use std::io::{self, BufRead, Read};

use ciborium::Value;
use jasmc_executor::{KeptValues, digest};
use jasmc_io::files::cause;
use jasmc_network::printable;
use serde::{Deserialize, Serialize};

use super::format1;

const MAGIC: &str = "jasmc checkpoint, format ";
const MOST_SUMMARY_CHARACTERS: usize = 1000;

/// The call that a checkpoint belongs to.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Label {
    pub seed: u64,
    /// The digest of the model's file.
    pub model: u64,
    /// For each experiment, the names and values of its constants.
    pub constants: Vec<Vec<(String, String)>>,
    pub properties: Vec<String>,
    pub formulas: Vec<String>,
    /// The user's importance function.
    pub importance: Option<String>,
    /// The request, with the fields that it had in the release that wrote the file.
    pub request: Value,
    /// The files of results that its calls were allowed to write, as absolute paths.
    pub outputs: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Contents {
    pub label: Label,
    pub values: KeptValues,
}

pub(super) enum Body {
    Format1(format1::Contents),
    Format2(Contents),
}

/// A checkpoint that was read.
pub(super) struct Found {
    /// What the file says that it holds.
    pub summary: String,
    pub body: Body,
    pub bytes: Vec<u8>,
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

/// The runs that the values stand for. A run that several properties share counts for each.
pub(super) fn runs(values: &KeptValues) -> u64 {
    values.values().fold(0, |sum, kept| sum.saturating_add(kept.runs))
}

/// `command` holds the words of the call.
pub(super) fn encode(contents: &Contents, command: &str) -> Vec<u8> {
    let (runs, seed) = (runs(&contents.values), contents.label.seed);
    let release = env!("CARGO_PKG_VERSION");
    let summary = format!("{runs} runs with seed {seed}, by jasmc {release}, of: {command}");
    let mut bytes = format!("{MAGIC}2\n{}\n", shown(&summary)).into_bytes();
    ciborium::into_writer(contents, &mut bytes).expect("a checkpoint has an encoding");
    bytes.extend(digest(&bytes).to_le_bytes());
    bytes
}

pub(super) fn decode(mut file: impl BufRead) -> Result<Found, Refusal> {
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
    let (format, summary) = (line().and_then(|it| it.parse::<u32>().ok()), line());
    let refuse = |reason: String| Refusal { reason, summary: summary.clone() };
    if let Some(format @ (0 | 3..)) = format {
        return Err(refuse(format!("it has format {format}, and this release reads 1 and 2")));
    }
    let is_whole = |(rest, sum): (&[u8], &[u8; 8])| digest(rest).to_le_bytes() == *sum;
    let body = parts.next().filter(|_| bytes.split_last_chunk().is_some_and(is_whole));
    let Some((body, _)) = body.and_then(<[u8]>::split_last_chunk::<8>) else {
        return Err(refuse("it is damaged: its checksum is wrong".to_owned()));
    };
    let body = match format {
        Some(1) => format1::read(body).map(Body::Format1),
        _ => ciborium::from_reader(body).ok().map(Body::Format2),
    };
    let body =
        body.ok_or_else(|| refuse("it is damaged: its contents cannot be read".to_owned()))?;
    Ok(Found { summary: summary.unwrap_or_default(), body, bytes })
}

/// One line of bounded length.
fn shown(text: &str) -> String {
    printable(text).chars().take(MOST_SUMMARY_CHARACTERS).collect()
}
