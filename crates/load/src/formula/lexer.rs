//! The tokens of a formula.

use jasmc_network::{Value, quoted};
use jasmc_syntax::{Error, Result, number};

/// Longer symbols stand before their prefixes.
const SYMBOLS: [&str; 26] = [
    "<=>", "<=", ">=", "!=", "=>", "<", ">", "=", "!", "&", "|", "+", "-", "*", "/", "^", "(", ")",
    "[", "]", "{", "}", ",", "?", ":", "#",
];

/// Other spellings of symbols, from C and from JANI.
const ALIASES: [(&str, &str); 10] = [
    ("&&", "&"),
    ("||", "|"),
    ("==", "="),
    ("∧", "&"),
    ("∨", "|"),
    ("¬", "!"),
    ("⇒", "=>"),
    ("≠", "!="),
    ("≤", "<="),
    ("≥", ">="),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'t> {
    Number(Value),
    Word(&'t str),
    Quoted(&'t str),
    Symbol(&'static str),
    End,
}

impl Token<'_> {
    pub fn describe(self) -> String {
        match self {
            Self::Number(value) => value.to_string(),
            Self::Word(text) | Self::Quoted(text) | Self::Symbol(text) => quoted(text),
            Self::End => "the end".into(),
        }
    }
}

/// Each token with the byte where it starts. The last one is [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, u32)>> {
    let mut tokens = Vec::new();
    // PRISM's property files end a property with a semicolon.
    let text = text.trim_end().trim_end_matches(';');
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let offset = (text.len() - rest.len()) as u32;
        let (token, length) =
            token(rest).map_err(|error| error.at(crate::formula::position(offset)))?;
        tokens.push((token, offset));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, text.len() as u32));
    Ok(tokens)
}

/// The token at the start of `text`, and its length.
fn token(text: &str) -> Result<(Token<'_>, usize)> {
    let mut spellings = ALIASES.into_iter().chain(SYMBOLS.map(|symbol| (symbol, symbol)));
    if let Some((spelling, symbol)) = spellings.find(|(spelling, _)| text.starts_with(spelling)) {
        return Ok((Token::Symbol(symbol), spelling.len()));
    }
    if let Some(inside) = text.strip_prefix('"') {
        let end = inside.find('"').ok_or_else(|| Error::model("this quote is not closed"))?;
        return Ok((Token::Quoted(&inside[..end]), end + 2));
    }
    if text.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        return numeral(text);
    }
    match text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '.').unwrap_or(text.len()) {
        0 => {
            let first: String = text.chars().take(1).collect();
            Err(Error::model(format!("unexpected character {}", quoted(&first))))
        }
        length => Ok((Token::Word(&text[..length]), length)),
    }
}

fn numeral(text: &str) -> Result<(Token<'_>, usize)> {
    let run = |from: usize, also: &str| {
        let rest = &text[from..];
        from + rest.find(|c: char| !c.is_ascii_digit() && !also.contains(c)).unwrap_or(rest.len())
    };
    let mut length = run(0, ".");
    if text[length..].starts_with(['e', 'E']) {
        let digits = length + 1 + usize::from(text[length + 1..].starts_with(['+', '-']));
        if run(digits, "") > digits {
            length = run(digits, "");
        }
    }
    let spelling = &text[..length];
    let real = || spelling.parse().ok().filter(|value: &f64| value.is_finite()).map(number);
    let value = spelling.parse().ok().map(Value::Int).or_else(real);
    let value =
        value.ok_or_else(|| Error::model(format!("{} is not a number", quoted(spelling))))?;
    Ok((Token::Number(value), length))
}
