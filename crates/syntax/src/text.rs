//! From bytes to text.

use std::borrow::Cow;

use crate::limits::MAX_FILE_BYTES;
use crate::{Error, Result};

/// The text of a file in a language whose words are in ASCII, with every line ending in a line
/// feed. Bytes that are not UTF-8 are read as Latin-1, in which older files have their comments.
pub fn decode_program(bytes: &[u8]) -> Result<String> {
    let text = decode(bytes, |bytes| {
        Ok(utf8(bytes).unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect()))
    })?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The text of a file in UTF-8 or UTF-16, without a byte order mark.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    decode(bytes, utf8)
}

/// `narrow` decodes what is not UTF-16.
fn decode(bytes: &[u8], narrow: fn(&[u8]) -> Result<Cow<'_, str>>) -> Result<Cow<'_, str>> {
    if bytes.len() > MAX_FILE_BYTES {
        let limit = MAX_FILE_BYTES >> 20;
        return Err(Error::model(format!("the file is larger than the limit of {limit} MiB")));
    }
    let text = match bytes {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            return Err(Error::model("the file is compressed; unpack it first"));
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Error::model("the file is in UTF-32; save it as UTF-8"));
        }
        [0xef, 0xbb, 0xbf, rest @ ..] => narrow(rest)?,
        [0xff, 0xfe, rest @ ..] | rest @ [1..=0x7f, 0, ..] => {
            utf16(rest, u16::from_le_bytes)?.into()
        }
        [0xfe, 0xff, rest @ ..] | rest @ [0, 1..=0x7f, ..] => {
            utf16(rest, u16::from_be_bytes)?.into()
        }
        _ => narrow(bytes)?,
    };
    Ok(text)
}

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>> {
    str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
        let valid = &bytes[..error.valid_up_to()];
        let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
        let column = valid.iter().rev().take_while(|&&byte| byte != b'\n').count() + 1;
        Error::model("the text is not in UTF-8 or UTF-16; save the file as UTF-8")
            .within(format!("line {line}, column {column}"))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Option<String> =
        char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).map(|c| c.ok()).collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| Error::model("the file starts as UTF-16, but is not valid UTF-16"))
}
