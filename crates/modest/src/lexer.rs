//! Words, numbers and signs.

use jasmc_network::quoted;
use jasmc_syntax::{Error, Position, Result, Text};

/// Of two signs with the same beginning the longer comes first. So `{==}` is an empty block, and
/// `i++=}` ends one.
const SIGNS: [&str; 41] = [
    "{=", "=}", "::", "..", "==", "!=", "<=", ">=", "<>", "=>", "&&", "||", "++", "--", "+=", "-=",
    "*=", "/=", "{", "}", "(", ")", "[", "]", ";", ",", ":", ".", "=", "!", "?", "<", ">", "+",
    "-", "*", "/", "%", "&", "|", "^",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Word,
    Number,
    /// Its text is without the quotes.
    Quoted,
    Sign,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'t> {
    pub class: Class,
    pub text: &'t str,
    pub position: Option<Position>,
}

/// The tokens of a text. The last is its end.
pub fn tokens(text: &str) -> Result<Vec<Token<'_>>> {
    let at =
        |rest: &str| Some(Position { text: Text::Model, offset: (text.len() - rest.len()) as u32 });
    let (mut found, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let position = at(rest);
        let fault = |cause: String| Error::model(cause).at(position);
        let (class, length) = if rest.starts_with("//") {
            (None, rest.find('\n').unwrap_or(rest.len()))
        } else if let Some(inside) = rest.strip_prefix("/*") {
            (None, 4 + inside.find("*/").ok_or_else(|| fault("this comment has no end".into()))?)
        } else if let Some(inside) = rest.strip_prefix('"') {
            let end = inside.find(['"', '\n']).filter(|&end| inside[end..].starts_with('"'));
            (Some(Class::Quoted), 2 + end.ok_or_else(|| fault("this quote is not closed".into()))?)
        } else if first.is_alphabetic() || first == '_' {
            let end = rest.find(|c: char| !c.is_alphanumeric() && c != '_');
            (Some(Class::Word), end.unwrap_or(rest.len()))
        } else if first.is_ascii_digit() {
            (Some(Class::Number), number_length(rest.as_bytes()))
        } else {
            let sign = SIGNS.iter().find(|sign| rest.starts_with(**sign));
            let unknown = || fault(format!("unexpected character {}", quoted(&first.to_string())));
            (Some(Class::Sign), sign.ok_or_else(unknown)?.len())
        };
        let text =
            if class == Some(Class::Quoted) { &rest[1..length - 1] } else { &rest[..length] };
        found.extend(class.map(|class| Token { class, text, position }));
        rest = rest[length..].trim_start();
    }
    found.push(Token { class: Class::End, text: "", position: at(&text[text.trim_end().len()..]) });
    Ok(found)
}

/// The name of the innermost process whose body holds the byte at `offset`.
pub fn process_at(text: &str, offset: u32) -> Option<&str> {
    let tokens = tokens(text.get(..offset as usize)?).ok()?;
    let (mut open, mut declared) = (Vec::new(), None);
    for pair in tokens.windows(2).filter(|pair| pair[0].class != Class::Quoted) {
        match pair[0].text {
            "process" => declared = Some(pair[1].text),
            "{" => open.push(declared.take()),
            "}" => drop(open.pop()),
            _ => {}
        }
    }
    open.into_iter().flatten().next_back()
}

fn number_length(text: &[u8]) -> usize {
    let digits = |from: usize| text.iter().skip(from).take_while(|c| c.is_ascii_digit()).count();
    let mut length = digits(0);
    if text.get(length) == Some(&b'.') && digits(length + 1) > 0 {
        length += 1 + digits(length + 1);
    }
    if matches!(text.get(length), Some(b'e' | b'E')) {
        let start = length + 1 + usize::from(matches!(text.get(length + 1), Some(b'+' | b'-')));
        if digits(start) > 0 {
            length = start + digits(start);
        }
    }
    length
}
