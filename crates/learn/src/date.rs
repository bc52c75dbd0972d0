//! Calendar dates, in whatever order a file has their parts.

use jasmc_network::quoted;
use jiff::civil::Date;
use jiff::fmt::strtime::BrokenDownTime;

/// The order of a date's parts, where all three are numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "plain words")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

/// Each order with its forms. `None` stands for those with the name of a month.
const FORMS: [(Option<DateOrder>, &[&str]); 4] = [
    (Some(DateOrder::YearFirst), &["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%y-%m-%d", "%y/%m/%d"]),
    (
        Some(DateOrder::DayFirst),
        &["%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%d.%m.%y", "%d/%m/%y", "%d-%m-%y"],
    ),
    (Some(DateOrder::MonthFirst), &["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%m-%d-%y"]),
    (
        None,
        &[
            "%d %b %Y",
            "%d %B %Y",
            "%d-%b-%Y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%B %d, %Y",
            "%b %d %Y",
            "%B %d %Y",
        ],
    ),
];

/// Reads the dates of one file, which must agree in their order.
pub(crate) struct Dates {
    /// The entries of [`FORMS`] that fit every date so far.
    possible: Vec<(Option<DateOrder>, &'static [&'static str])>,
    /// It decides where a date could be read in several orders.
    given: Option<DateOrder>,
}

/// The date at the start of `cell` in one of these forms, and what follows it.
fn read_as<'a>(forms: &[&str], cell: &'a str) -> Option<(Date, &'a str)> {
    forms.iter().find_map(|form| {
        let (parts, length) = BrokenDownTime::parse_prefix(form, cell).ok()?;
        // `%Y` also takes a year of two digits, which it would put in the first century.
        let date = parts.to_date().ok().filter(|date| date.year() >= 1000)?;
        let rest = cell.get(length..)?;
        let time = rest.strip_prefix(", ").or(rest.strip_prefix(['T', ' ']));
        Some((date, time.or(rest.is_empty().then_some(""))?))
    })
}

impl Dates {
    pub fn new(given: Option<DateOrder>) -> Self {
        Self { possible: FORMS.into(), given }
    }

    /// Whether later dates may help to read those so far.
    pub fn is_in_doubt(&self) -> bool {
        self.given.is_none() && self.possible.len() > 1
    }

    /// Rules out the orders in which `cell` is no date, if it is one in any.
    pub fn narrow(&mut self, cell: &str) {
        if self.possible.len() > 1 && self.possible.iter().any(|it| read_as(it.1, cell).is_some()) {
            self.possible.retain(|(_, forms)| read_as(forms, cell).is_some());
        }
    }

    /// The days from the start of 1970 to the date at the start of `cell`, and what follows it.
    /// `None` if there is no date.
    pub fn read<'a>(&mut self, cell: &'a str) -> Result<Option<(i64, &'a str)>, String> {
        self.narrow(cell);
        if let Some(&given) = self.possible.iter().find(|it| it.0.is_some() && it.0 == self.given)
            && read_as(given.1, cell).is_some()
        {
            self.possible = vec![given];
        }
        let mut readings = self.possible.iter().filter_map(|(_, forms)| read_as(forms, cell));
        let Some((date, time)) = readings.next() else { return Ok(None) };
        if let Some((other, _)) = readings.find(|(other, _)| *other != date) {
            return Err(format!(
                "the date in {} may be {date} or {other}; --date-order DMY, MDY or YMD says which",
                quoted(cell)
            ));
        }
        Ok(Some((date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24, time)))
    }
}
