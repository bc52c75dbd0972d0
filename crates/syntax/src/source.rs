//! The texts that a tree was read from, and places in them.

use std::sync::OnceLock;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use jasmc_network::printable;

/// The characters shown on each side of a fault in a long line. Both sides fit a terminal.
const CONTEXT: usize = 55;

/// A language that models are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names are the languages'")]
pub enum Language {
    Jani,
    Prism,
    Modest,
}

/// One of the texts that a question is put together from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Text {
    /// The model's file.
    Model,
    /// A file of properties.
    Properties,
    /// A formula that the caller gives.
    Formula,
}

/// A place in a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// Which text it is.
    pub text: Text,
    /// The byte, after decoding.
    pub offset: u32,
}

/// A decoded text, which turns the offset of a character into what a reader can find.
#[derive(Debug)]
pub struct Source {
    text: String,
    line_starts: OnceLock<Vec<u32>>,
}

impl Source {
    /// Takes a text whose lines end in a line feed.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), line_starts: OnceLock::new() }
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let ends = self.text.trim_end().match_indices('\n');
            [0].into_iter().chain(ends.map(|(at, _)| at as u32 + 1)).collect()
        })
    }

    /// Whether line numbers help to find a place.
    pub fn has_lines(&self) -> bool {
        self.line_starts().len() > 1
    }

    /// The line of an offset, from 1.
    pub fn line(&self, offset: u32) -> usize {
        self.line_starts().partition_point(|&start| start <= offset)
    }

    /// The line of an offset, split there.
    fn split_line(&self, offset: u32) -> (&str, &str) {
        let start = self.line_starts()[self.line(offset) - 1];
        let (before, after) = self.text[start as usize..].split_at((offset - start) as usize);
        (before, after.split('\n').next().unwrap_or_default())
    }

    /// As in `line 3, column 14`.
    pub fn place(&self, offset: u32) -> String {
        let column = self.split_line(offset).0.chars().count() + 1;
        format!("line {}, column {column}", self.line(offset))
    }

    /// The line of an offset, with a caret below the place. Its only control characters are line
    /// feeds.
    pub fn excerpt(&self, offset: u32) -> String {
        let (before, after) = self.split_line(offset);
        let show = |part: &str| printable(&part.replace(char::is_whitespace, " "));
        let before = match before.char_indices().nth_back(CONTEXT) {
            Some((start, _)) => format!("…{}", show(&before[start..])),
            None => show(before),
        };
        let after = match after.char_indices().nth(CONTEXT) {
            Some((end, _)) => format!("{}…", show(&after[..end])),
            None => show(after),
        };
        let caret = AnnotationKind::Primary.span(before.len()..before.len());
        let snippet = Snippet::source(before + &after).line_start(self.line(offset));
        let report = Group::with_level(Level::ERROR).element(snippet.annotation(caret));
        Renderer::plain().term_width(usize::from(u16::MAX)).render(&[report])
    }
}
