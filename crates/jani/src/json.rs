//! A JSON tree that borrows its strings and limits its depth, and typed access to it.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt;

use jasmc_network::{Value, printable, quoted};
use jasmc_syntax::limits::{MAX_JSON_VALUES, MAX_NESTING};
use jasmc_syntax::{Context, Error, Position, Result, Text, number, suggestion};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

/// A string that borrows from the text knows its place, and an object has that of its first key.
#[derive(Debug)]
pub(crate) enum Json<'a> {
    Null,
    Scalar(Value),
    String(Cow<'a, str>, Option<Position>),
    Array(Vec<Json<'a>>),
    Object(Vec<Entry<'a>>, Option<Position>),
}

#[derive(Debug)]
pub(crate) struct Entry<'a> {
    key: Cow<'a, str>,
    value: Json<'a>,
    /// Whether the reader has passed over the key as one that it does not know.
    skipped: Cell<bool>,
}

/// Keys that change what a model does where JANI or its drafts have them. In another place one of
/// them is a mistake, not a note of some tool.
const MEANINGFUL_KEYS: [&str; 24] = [
    "action",
    "assignments",
    "automata",
    "constants",
    "destinations",
    "edges",
    "expressions",
    "functions",
    "guard",
    "initial",
    "initial-locations",
    "initial-value",
    "invariant",
    "locations",
    "lower-bound",
    "probability",
    "rate",
    "restrict-initial",
    "syncs",
    "time-progress",
    "transient-values",
    "upper-bound",
    "value",
    "variables",
];

pub(crate) fn parse(text: &str) -> Result<Json<'_>> {
    // A value takes far more memory than its text, so they are counted before any is built.
    if text.bytes().filter(|byte| matches!(byte, b',' | b'[' | b'{')).count() > MAX_JSON_VALUES {
        let cause = format!("there are more JSON values than the limit of {MAX_JSON_VALUES}");
        return Err(Error::model(cause));
    }
    let mut deserializer = serde_json::Deserializer::from_str(text);
    deserializer.disable_recursion_limit();
    let json = Level { depth: 0, start: text.as_ptr().addr() }.deserialize(&mut deserializer);
    json.and_then(|json| deserializer.end().map(|()| json)).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let cause = match error.classify() {
            serde_json::error::Category::Data => printable(cause),
            serde_json::error::Category::Eof => "invalid JSON: the file ends too early".into(),
            _ => format!("invalid JSON: {}{}", printable(cause), odd_character(text, &error)),
        };
        Error::model(cause).within(format!("line {}, column {}", error.line(), error.column()))
    })
}

/// Names the character at an error if it may be invisible or look like another.
fn odd_character(text: &str, error: &serde_json::Error) -> String {
    let line = text.split('\n').nth(error.line().saturating_sub(1));
    let found = line.and_then(|line| line.get(error.column().checked_sub(1)?..)?.chars().next());
    match found.filter(|character| !character.is_ascii_graphic()) {
        Some(character) => format!(", found the character U+{:04X}", u32::from(character)),
        None => String::new(),
    }
}

/// Reads a value inside `depth` objects and arrays, from a text at the address `start`.
#[derive(Clone, Copy)]
struct Level {
    depth: u32,
    start: usize,
}

type Visited<'a, E> = std::result::Result<Json<'a>, E>;

impl Level {
    fn deeper<E: de::Error>(self) -> std::result::Result<Self, E> {
        if self.depth == MAX_NESTING {
            return Err(E::custom(format!(
                "the nesting is deeper than the limit of {MAX_NESTING}"
            )));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

impl<'a> DeserializeSeed<'a> for Level {
    type Value = Json<'a>;

    fn deserialize<D: de::Deserializer<'a>>(self, deserializer: D) -> Visited<'a, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Level {
    type Value = Json<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Visited<'a, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Visited<'a, E> {
        Ok(Json::Scalar(Value::Bool(value)))
    }

    fn visit_i64<E>(self, value: i64) -> Visited<'a, E> {
        Ok(Json::Scalar(Value::Int(value)))
    }

    fn visit_u64<E>(self, value: u64) -> Visited<'a, E> {
        Ok(Json::Scalar(value.try_into().map_or(Value::Real(value as f64), Value::Int)))
    }

    fn visit_f64<E>(self, value: f64) -> Visited<'a, E> {
        Ok(Json::Scalar(number(value)))
    }

    fn visit_borrowed_str<E>(self, value: &'a str) -> Visited<'a, E> {
        let quote = value.as_ptr().addr() - self.start - 1;
        Ok(Json::String(value.into(), Some(Position { text: Text::Model, offset: quote as u32 })))
    }

    fn visit_str<E>(self, value: &str) -> Visited<'a, E> {
        Ok(Json::String(value.to_owned().into(), None))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut access: A) -> Visited<'a, A::Error> {
        let (inner, mut items) = (self.deeper()?, Vec::new());
        while let Some(item) = access.next_element_seed(inner)? {
            items.push(item);
        }
        Ok(Json::Array(items))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut access: A) -> Visited<'a, A::Error> {
        let (inner, mut entries, mut first) = (self.deeper()?, Vec::new(), None);
        while let Some(Json::String(key, position)) = access.next_key_seed(inner)? {
            first = first.or(position);
            let value = access.next_value_seed(inner)?;
            if key != "comment" && (!key.starts_with("x-") || key == crate::LOOPS_KEY) {
                entries.push(Entry { key, value, skipped: Cell::new(false) });
            }
        }
        Ok(Json::Object(entries, first))
    }
}

impl<'a> Json<'a> {
    pub fn position(&self) -> Option<Position> {
        if let Self::String(_, at) | Self::Object(_, at) = self { *at } else { None }
    }

    /// The error for a value that is not `wanted`.
    pub fn expected(&self, wanted: &str) -> Error {
        let found = match self {
            Self::Null => "null".into(),
            Self::Scalar(value) => value.to_string(),
            Self::String(text, _) => quoted(text),
            Self::Array(_) => "an array".into(),
            Self::Object(..) => "an object".into(),
        };
        Error::model(format!("expected {wanted}, found {found}"))
    }

    pub fn string(&self) -> Result<&str> {
        if let Self::String(text, _) = self { Ok(text) } else { Err(self.expected("a string")) }
    }

    pub fn name(&self) -> Result<Box<str>> {
        self.string().map(Box::from)
    }

    pub fn bool(&self) -> Result<bool> {
        match *self {
            Self::Scalar(Value::Bool(value)) => Ok(value),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn int(&self) -> Result<i64> {
        match *self {
            Self::Scalar(Value::Int(value)) => Ok(value),
            _ => Err(self.expected("an integer")),
        }
    }

    /// Checks that this is an object with no keys but `keys`, and none twice.
    pub fn only(&self, keys: &[&str]) -> Result<&Self> {
        self.with_keys(keys, |_| false)
    }

    /// As [`Self::only`], but passes over a key that seems to be some tool's note. A misspelt or
    /// misplaced key remains an error, since the model would change without it.
    pub fn declaration(&self, keys: &[&str]) -> Result<&Self> {
        self.with_keys(keys, |key| {
            suggestion(key, keys.iter().copied().chain(MEANINGFUL_KEYS)).is_empty()
        })
    }

    fn with_keys(&self, keys: &[&str], may_skip: impl Fn(&str) -> bool) -> Result<&Self> {
        let Self::Object(entries, _) = self else { return Err(self.expected("an object")) };
        let mut seen = 0u64;
        for Entry { key, skipped, .. } in entries {
            match keys.iter().position(|known| known == key) {
                Some(index) if seen & (1 << index) == 0 => seen |= 1 << index,
                Some(_) => {
                    return Err(Error::model(format!("the key {} occurs twice", quoted(key))));
                }
                None if may_skip(key) => skipped.set(true),
                None => return Err(Error::unknown("key", key, keys.iter().copied())),
            }
        }
        Ok(self)
    }

    /// The keys that [`Self::declaration`] has passed over, here and below.
    pub fn skipped_keys(&self) -> BTreeSet<&str> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![self]);
        while let Some(next) = pending.pop() {
            match next {
                Self::Array(items) => pending.extend(items),
                Self::Object(entries, _) if next.get("op").is_none() => {
                    found.extend(entries.iter().filter(|it| it.skipped.get()).map(|it| &*it.key));
                    pending.extend(entries.iter().map(|entry| &entry.value));
                }
                _ => {}
            }
        }
        found
    }

    /// The value of a key. `null` counts as none.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Self::Object(entries, _) = self else { return None };
        let Entry { value, .. } = entries.iter().find(|entry| entry.key == key)?;
        (!matches!(value, Self::Null)).then_some(value)
    }

    pub fn optional<'j, T>(
        &'j self,
        key: &str,
        read: impl FnOnce(&'j Json<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let value = self.get(key).map(|value| read(value).at(value.position()));
        value.transpose().key(key).at(self.position())
    }

    pub fn required<'j, T>(
        &'j self,
        key: &str,
        read: impl FnOnce(&'j Json<'a>) -> Result<T>,
    ) -> Result<T> {
        self.optional(key, read)?.ok_or_else(|| missing(key))
    }

    /// The items of an array, or none if the key is left out.
    pub fn list<'j, T>(
        &'j self,
        key: &str,
        mut read: impl FnMut(&'j Json<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = match self.get(key) {
            None => return Ok(Vec::new()),
            Some(Self::Array(items)) => items,
            Some(other) => return Err(other.expected("an array").within(key)),
        };
        let mut list = Vec::with_capacity(items.len());
        for (index, item) in items.iter().enumerate() {
            list.push(read(item).at(item.position()).step(|| match item.get("name") {
                Some(Self::String(name, _)) => format!("{key}[{index}] {}", quoted(name)),
                _ => format!("{key}[{index}]"),
            })?);
        }
        Ok(list)
    }

    pub fn required_list<'j, T>(
        &'j self,
        key: &str,
        read: impl FnMut(&'j Json<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.get(key).ok_or_else(|| missing(key))?;
        self.list(key, read)
    }

    pub fn nonempty_list<'j, T>(
        &'j self,
        key: &str,
        read: impl FnMut(&'j Json<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let list = self.required_list(key, read)?;
        if list.is_empty() {
            return Err(Error::model("expected at least one item").within(key));
        }
        Ok(list)
    }
}

fn missing(key: &str) -> Error {
    Error::model(format!("the key \"{key}\" is missing"))
}
