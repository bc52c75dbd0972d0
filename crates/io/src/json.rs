//! JSON as jasmc prints it.

use jasmc_network::printable;
use serde_json::Value;

/// The value as text that no terminal obeys.
pub fn printed(value: &Value) -> String {
    let mut text = String::new();
    // serde_json escapes the characters below U+0020. The others can only stand in strings too.
    for character in format!("{value:#}\n").chars() {
        if character > '~' && !printable(character.encode_utf8(&mut [0; 4])).starts_with(character)
        {
            text += &format!("\\u{:04x}", u32::from(character));
        } else {
            text.push(character);
        }
    }
    text
}

/// A number, or `"inf"` or `"-inf"`.
pub fn real(value: f64) -> Value {
    if value.is_infinite() { value.to_string().into() } else { value.into() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn control_characters_are_escaped_and_read_back() {
        let value = json!(["a\u{9b}2J\u{202e}\n\u{7f}"]);
        let text = printed(&value);
        assert!(text.is_ascii() && !text.contains('\u{7f}'));
        assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), value);
    }
}
