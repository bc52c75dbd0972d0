//! The cells of the time column: numbers, durations like `1:02:03.5`, or dates with a time of day.

use jasmc_network::quoted;

use crate::date::{DateOrder, Dates};

/// What stands between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "plain words")]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub(crate) fn character(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }
}

/// A time in two parts, so that a date costs the fraction of its second no precision.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Instant {
    whole: f64,
    rest: f64,
}

impl Instant {
    pub fn since(self, earlier: Self) -> f64 {
        (self.whole - earlier.whole) + (self.rest - earlier.rest)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Notation {
    Number,
    Duration,
    Date { zoned: bool },
}

/// Reads the times of one file, which must agree in their notation and their decimal mark.
pub(crate) struct Times {
    pub dates: Dates,
    notation: Option<Notation>,
    mark: Option<DecimalMark>,
    given: bool,
    /// While every time with a mark could also be a whole number like `1,234`: the first of them.
    doubt: Option<(u64, String)>,
}

impl Times {
    pub fn new(mark: Option<DecimalMark>, order: Option<DateOrder>) -> Self {
        Self { dates: Dates::new(order), notation: None, mark, given: mark.is_some(), doubt: None }
    }

    pub fn read(&mut self, cell: &str, row: u64) -> Result<Instant, String> {
        let date = match self.notation {
            None | Some(Notation::Date { .. }) => self.dates.read(cell)?,
            Some(_) => None,
        };
        let on_a_clock = match date {
            Some((day, time)) => on_a_day(day, time),
            None => duration(cell, true).map(|instant| (Notation::Duration, instant)),
        };
        let (notation, instant) = match on_a_clock {
            Some(found) => found,
            None => (Notation::Number, Instant { whole: 0.0, rest: self.number(cell, row)? }),
        };
        if *self.notation.get_or_insert(notation) != notation {
            return Err(format!("the time {} is not written like the earlier ones", quoted(cell)));
        }
        Ok(instant)
    }

    /// Whether the times are in seconds.
    pub fn are_clock_readings(&self) -> bool {
        self.notation.is_some_and(|notation| notation != Notation::Number)
    }

    /// A row and a cause, if the mark that was taken for the decimal one may well group thousands.
    pub fn doubt(&self, separator: u8) -> Option<(u64, String)> {
        let (row, cell) = self.doubt.as_ref()?;
        let usual = if separator == b';' { DecimalMark::Comma } else { DecimalMark::Point };
        let cause = format!(
            "the mark in the time {} may stand before a fraction or group thousands; give \
             --decimal Point or --decimal Comma",
            quoted(cell)
        );
        (self.mark != Some(usual)).then_some((*row, cause))
    }

    fn number(&mut self, cell: &str, row: u64) -> Result<f64, String> {
        let unreadable = || {
            format!(
                "the time {} is neither a number nor written like 12:30:05.5, \
                 2024-01-31 12:30:05.5, 31.01.2024 12:30 or 31 Jan 2024, in the form of the earlier \
                 rows",
                quoted(cell)
            )
        };
        let Some(last) = cell.rfind(['.', ',']) else {
            return number(cell, DecimalMark::Point).ok_or_else(unreadable);
        };
        let last =
            if cell[last..].starts_with('.') { DecimalMark::Point } else { DecimalMark::Comma };
        let (own, grouped) = (number(cell, last), number(cell, last.other()));
        let mark = match (own, grouped, self.mark) {
            (None, None, _) => return Err(unreadable()),
            (Some(_), Some(_), None) => {
                self.doubt = Some((row, cell.to_owned()));
                last
            }
            (Some(_), Some(_), Some(mark)) if self.doubt.is_none() => mark,
            (Some(_), Some(_), Some(_)) => last,
            (Some(_), None, _) | (None, Some(_), _) => {
                self.doubt = None;
                if own.is_some() { last } else { last.other() }
            }
        };
        if *self.mark.get_or_insert(mark) != mark {
            let earlier = if self.given { "--decimal says" } else { "earlier rows seem to have" };
            return Err(format!(
                "the time {} has another decimal mark than {earlier}; --decimal names the mark, \
                 and the other one then groups thousands",
                quoted(cell)
            ));
        }
        if mark == last { own } else { grouped }.ok_or_else(unreadable)
    }
}

/// A finite number, whose thousands may be grouped by the other mark, a space or an apostrophe.
pub(crate) fn number(cell: &str, mark: DecimalMark) -> Option<f64> {
    let plain = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    if let Some(value) = plain(cell).filter(|_| mark == DecimalMark::Point || !cell.contains('.')) {
        return Some(value);
    }
    let digits = cell.strip_prefix(['-', '−']).or(cell.strip_prefix('+')).unwrap_or(cell);
    let sign = if cell.starts_with(['-', '−']) { "-" } else { "" };
    let (whole, fraction) = digits.split_once(mark.character()).unwrap_or((digits, ""));
    let grouping = [mark.other().character(), ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
    let groups: Vec<&str> = whole.split(grouping).collect();
    let in_threes = (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let valid = (groups.len() == 1 || in_threes) && !whole.starts_with(['-', '+']);
    plain(&format!("{sign}{}.{fraction}", groups.concat())).filter(|_| valid)
}

/// Up to nine digits.
fn natural(text: &str) -> Option<i64> {
    let valid = text.len() <= 9 && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| valid)
}

/// The instant at `time`, like `8:00`, `8:00:05.5 PM` or `08:00+01:00`, on the day with this number.
fn on_a_day(day: i64, time: &str) -> Option<(Notation, Instant)> {
    let time = if time.is_empty() { "0:00" } else { time };
    let (time, zone) = time.split_at(time.find(['Z', 'U', '+', '-']).unwrap_or(time.len()));
    let (time, half) = time.split_at(time.find(['A', 'P', 'a', 'p']).unwrap_or(time.len()));
    let Instant { whole, rest } = duration(time.trim(), false)?;
    const HALF_DAY: f64 = 43_200.0;
    let is_of_twelve = (3600.0..HALF_DAY + 3600.0).contains(&whole);
    let whole = match half.trim() {
        "" => whole,
        "AM" | "am" if is_of_twelve => whole % HALF_DAY,
        "PM" | "pm" if is_of_twelve => whole % HALF_DAY + HALF_DAY,
        _ => return None,
    };
    let whole = whole + (day * 86_400 - zone_seconds(zone)?) as f64;
    Some((Notation::Date { zoned: !zone.is_empty() }, Instant { whole, rest }))
}

/// `h:mm:ss.f`. After a date, `h:mm` is not ambiguous.
fn duration(text: &str, needs_seconds: bool) -> Option<Instant> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').or((!needs_seconds).then_some((rest, "0")))?;
    let (seconds, fraction) = seconds.split_once(['.', ',']).unwrap_or((seconds, "0"));
    let minutes = natural(minutes).filter(|&minutes| minutes < 60)?;
    let seconds = natural(seconds).filter(|&seconds| seconds <= 60)?;
    let is_fraction = fraction.bytes().all(|byte| byte.is_ascii_digit());
    Some(Instant {
        whole: (3600 * natural(hours)? + 60 * minutes + seconds) as f64,
        rest: format!("0.{fraction}").parse().ok().filter(|_| is_fraction)?,
    })
}

fn zone_seconds(zone: &str) -> Option<i64> {
    if matches!(zone, "" | "Z" | "UTC") {
        return Some(0);
    }
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { natural(minutes)? };
    Some((3600 * natural(hours)? + 60 * minutes) * if zone.starts_with('-') { -1 } else { 1 })
}
