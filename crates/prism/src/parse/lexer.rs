//! From text to tokens, in the form that the parser library reads.

use jasmc_network::quoted;
use jasmc_syntax::limits::MAX_SYMBOLS;
use jasmc_syntax::{Error, Language, Position, Result, Text};
use peg::{Parse, ParseElem, ParseLiteral, RuleResult};

/// Longer symbols stand before their prefixes.
const SYMBOLS: [&str; 31] = [
    "<=>", "<=", ">=", "!=", "=>", "->", "..", "||", "(", ")", "=", "&", "'", "+", "-", ":", ";",
    "[", "]", "<", ">", "!", "|", "*", "/", "^", "{", "}", ",", "?", "#",
];

/// Other spellings of symbols, from C and from JANI.
const ALIASES: [(&str, &str); 9] = [
    ("&&", "&"),
    ("==", "="),
    ("∧", "&"),
    ("∨", "|"),
    ("¬", "!"),
    ("⇒", "=>"),
    ("≠", "!="),
    ("≤", "<="),
    ("≥", ">="),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'t> {
    Number(&'t str),
    Word(&'t str),
    Quoted(&'t str),
    Symbol(&'t str),
    End,
}

/// The tokens of a text, each with the bytes where it starts and ends.
pub(super) struct Tokens<'t> {
    source: &'t str,
    pub text: Text,
    list: Vec<(Token<'t>, u32, u32)>,
}

impl<'t> Tokens<'t> {
    /// Where the model is in JANI, a word can hold dots, as the names of local variables do.
    pub fn new(source: &'t str, text: Text, language: Language) -> Result<Self> {
        let (mut list, mut rest) = (Vec::new(), skip_blanks(source));
        while !rest.is_empty() {
            let offset = (source.len() - rest.len()) as u32;
            let found = match list.len() {
                MAX_SYMBOLS => {
                    Err(format!("there are more symbols than the limit of {MAX_SYMBOLS}"))
                }
                _ => token(rest, language == Language::Jani),
            };
            let (token, length) =
                found.map_err(|cause| Error::model(cause).at(Some(Position { text, offset })))?;
            list.push((token, offset, offset + length as u32));
            rest = skip_blanks(&rest[length..]);
        }
        Ok(Self { source, text, list })
    }

    pub fn get(&self, index: usize) -> Token<'t> {
        self.list.get(index).map_or(Token::End, |&(token, ..)| token)
    }

    /// The tokens from `index` on.
    pub fn from(&self, index: usize) -> impl Iterator<Item = Token<'t>> {
        self.list.iter().skip(index).map(|&(token, ..)| token)
    }

    /// Passes the opening bracket at `index` and all up to the one that closes it.
    pub fn after_brackets(&self, index: usize) -> RuleResult<()> {
        let mut open = 0;
        let length = self.from(index).position(|token| {
            open += i64::from(token == Token::Symbol("(")) - i64::from(token == Token::Symbol(")"));
            open == 0
        });
        length.map_or(RuleResult::Failed, |length| RuleResult::Matched(index + length + 1, ()))
    }

    /// Where a token starts. The end of the text is just after the last token.
    pub fn position(&self, index: usize) -> Option<Position> {
        let end = || self.list.last().map_or(0, |&(.., end)| end);
        let offset = self.list.get(index).map_or_else(end, |&(_, start, _)| start);
        Some(Position { text: self.text, offset })
    }

    /// The text of some tokens, with one space for whatever stands between two of them.
    pub fn spelling(&self, first: usize, end: usize) -> String {
        let (mut text, mut previous) = (String::new(), None);
        for &(_, start, end) in &self.list[first..end] {
            text += if previous.is_some_and(|previous| previous < start) { " " } else { "" };
            text += &self.source[start as usize..end as usize];
            previous = Some(end);
        }
        text
    }
}

impl Token<'_> {
    pub fn describe(self) -> String {
        match self {
            Self::Number(text) | Self::Word(text) | Self::Quoted(text) | Self::Symbol(text) => {
                quoted(text)
            }
            Self::End => "the end".into(),
        }
    }
}

/// The text after white space and comments. Files that were joined have a byte order mark inside,
/// and those from DOS can end in Ctrl-Z.
fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text
            .trim_start_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\x1a'));
        let Some(comment) = text.strip_prefix("//") else { return text };
        text = comment.split_once('\n').map_or("", |(_, rest)| rest);
    }
}

/// The token at the start of `text`, and its length.
fn token(text: &str, dots: bool) -> std::result::Result<(Token<'_>, usize), String> {
    let is_digit = |c: char| c.is_ascii_digit();
    if text.strip_prefix('.').unwrap_or(text).starts_with(is_digit) {
        let length = numeral(text.as_bytes());
        return Ok((Token::Number(&text[..length]), length));
    }
    let in_word = |c: char| c.is_alphanumeric() || c == '_' || (dots && c == '.');
    if let length @ 1.. = text.find(|c| !in_word(c)).unwrap_or(text.len()) {
        return Ok((Token::Word(&text[..length]), length));
    }
    if let Some(inside) = text.strip_prefix('"') {
        let end = inside.find(['"', '\n']).filter(|&end| inside[end..].starts_with('"'));
        let end = end.ok_or("this quote is not closed")?;
        return Ok((Token::Quoted(&inside[..end]), end + 2));
    }
    let mut spellings = ALIASES.into_iter().chain(SYMBOLS.map(|symbol| (symbol, symbol)));
    let found = spellings.find(|(spelling, _)| text.starts_with(spelling));
    found.map(|(spelling, symbol)| (Token::Symbol(symbol), spelling.len())).ok_or_else(|| {
        let first = text.chars().next().unwrap_or_default();
        let code =
            if first.is_ascii() { String::new() } else { format!(" (U+{:04X})", u32::from(first)) };
        format!("unexpected character {}{code}", quoted(&first.to_string()))
    })
}

/// The length of the number at the start of `text`. In `0..N` that is the 0 alone.
fn numeral(text: &[u8]) -> usize {
    let digits =
        |from: usize| from + text[from..].iter().take_while(|c| c.is_ascii_digit()).count();
    let mut length = digits(0);
    if text[length..].starts_with(b".") && !text[length..].starts_with(b"..") {
        length = digits(length + 1);
    }
    match text[length..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(length + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(length + 2),
        _ => length,
    }
}

impl Parse for Tokens<'_> {
    type PositionRepr = usize;

    fn start(&self) -> usize {
        0
    }

    fn is_eof(&self, index: usize) -> bool {
        index >= self.list.len()
    }

    fn position_repr(&self, index: usize) -> usize {
        index
    }
}

impl<'t> ParseElem<'_> for Tokens<'t> {
    type Element = Token<'t>;

    fn parse_elem(&self, index: usize) -> RuleResult<Token<'t>> {
        match self.get(index) {
            Token::End => RuleResult::Failed,
            token => RuleResult::Matched(index + 1, token),
        }
    }
}

/// A literal of the grammar stands for a word or a symbol.
impl ParseLiteral for Tokens<'_> {
    fn parse_string_literal(&self, index: usize, literal: &str) -> RuleResult<()> {
        match self.get(index) {
            Token::Word(text) | Token::Symbol(text) if text == literal => {
                RuleResult::Matched(index + 1, ())
            }
            _ => RuleResult::Failed,
        }
    }
}
