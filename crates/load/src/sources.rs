//! The files of a document, and errors in their terms.

use jasmc_syntax::{Error, ErrorKind, Result, Source, Text, decode_text};

pub(crate) struct Sources {
    pub model: Source,
}

impl Sources {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let text = decode_text(bytes)?;
        match foreign_format(&text) {
            Some(advice) => Err(Error::model(advice)),
            None => Ok(Self { model: Source::new(text) }),
        }
    }

    /// The error with its place.
    pub fn locate(&self, error: &Error) -> Error {
        Error::new(error.kind(), self.describe(error))
    }

    /// The error with its place, in one line.
    pub fn describe(&self, error: &Error) -> String {
        match error.position().filter(|_| self.model.has_lines()) {
            Some(position) => format!("{error} ({})", self.model.place(position.offset)),
            None => error.to_string(),
        }
    }
}

/// The error with the formula below it, and a caret below the place.
pub(crate) fn in_formula(text: &str, error: &Error) -> Error {
    let position = error.position().filter(|position| position.text == Text::Formula);
    let excerpt = Source::new(text).excerpt(position.map_or(0, |position| position.offset));
    Error::new(ErrorKind::Formula, format!("in the formula: {error}\n{excerpt}"))
}

fn foreign_format(text: &str) -> Option<&'static str> {
    let text = text.trim_start();
    if text.is_empty() {
        return Some("the file is empty");
    }
    if text.starts_with(['{', '[']) {
        return None;
    }
    let code = text.lines().filter_map(|line| line.split("//").next());
    let mut words = code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
    words.find_map(|word| match word {
        "module" | "endmodule" => Some(
            "this looks like a model in the PRISM language, not JANI; convert it with Storm: \
             storm-conv --prism MODEL.prism --prop MODEL.props --tojani MODEL.jani",
        ),
        "process" | "palt" | "par" | "action" | "property" => Some(
            "this looks like a model in the Modest language, not JANI; convert it with the \
             Modest Toolset: modest moconv MODEL.modest -O MODEL.jani",
        ),
        _ => None,
    })
}
