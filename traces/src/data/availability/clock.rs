//! Cells as times.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use peerloop_core::Duration;
use serde::Deserialize;

use crate::data::DataError;
use crate::data::numbers::{Notation, micros};
use crate::data::sheet::Sheet;
use crate::data::table::Row;

/// The unit of a file's times: `ns`, `us`, `ms`, `s`, `m`, `h` or `d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct TimeUnit {
    nanos: u64,
}

impl TimeUnit {
    pub(super) const SECOND: Self = Self { nanos: 1_000_000_000 };
}

impl TryFrom<String> for TimeUnit {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let nanos =
            if name == "ns" { Some(1) } else { Duration::unit(&name).map(|unit| unit.0 * 1_000) };
        nanos
            .map(|nanos| Self { nanos })
            .ok_or_else(|| format!("`{name}` is not one of the units ns, us, ms, s, m, h, d"))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Number,
    Zoned,
    Unzoned,
}

/// An ISO 8601 date, with or without a time, in microseconds since 1970. It is in UTC unless it
/// gives an offset.
pub fn read_date(text: &str) -> Option<i64> {
    date(text).map(|(micros, _)| micros)
}

fn date(text: &str) -> Option<(i64, Style)> {
    // 20240102 could as well be a number.
    text.get(4..5).filter(|mark| ["-", "/"].contains(mark))?;
    let text = text
        .replacen('/', "-", if &text[4..5] == "/" { 2 } else { 0 })
        .replace(" UTC", "Z")
        .replace(" +", "+");
    let zoned = text.parse().ok().map(|time: Timestamp| (time, Style::Zoned));
    let unzoned =
        || Some((Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?, Style::Unzoned));
    zoned.or_else(unzoned).map(|(time, style)| (time.as_microsecond(), style))
}

/// Reads the times of one file, which must all be written alike.
pub(in crate::data) struct Clock {
    unit: Option<TimeUnit>,
    numbers: Notation,
    style: Option<Style>,
}

impl Clock {
    pub fn new(unit: Option<TimeUnit>, numbers: Notation) -> Self {
        Self { unit, numbers, style: None }
    }

    /// For the times in these `columns`.
    pub fn of(
        sheet: &Sheet<'_>,
        columns: &[usize],
        unit: Option<TimeUnit>,
    ) -> Result<Self, DataError> {
        let cells =
            sheet.rows.iter().flat_map(|row| columns.iter().map(move |&index| (row, index)));
        let numbers = cells.filter(|&(row, index)| !row.cell(index).contains(':'));
        Ok(Self::new(unit, Notation::of(numbers, sheet.separator)?))
    }

    pub fn moment(&mut self, row: &Row<'_>, index: usize) -> Result<i64, DataError> {
        let cell = row.cell(index);
        let (time, style) = match date(cell) {
            Some(date) => date,
            None => (self.length(row, index)?, Style::Number),
        };
        let earlier = match *self.style.get_or_insert(style) {
            same if same == style => return Ok(time),
            Style::Number => "numbers",
            Style::Zoned => "dates with a time zone",
            Style::Unzoned => "dates without a time zone",
        };
        Err(row
            .error(index, format!("\"{cell}\" is unlike the times before it, which are {earlier}")))
    }

    pub fn length(&self, row: &Row<'_>, index: usize) -> Result<i64, DataError> {
        let cell = row.cell(index);
        let message = match (
            micros(&self.numbers.plain(cell), self.unit.map_or(1, |unit| unit.nanos)),
            self.unit,
        ) {
            (Some(micros), Some(_)) => return Ok(micros),
            // A wrong guess would scale every result.
            (Some(_), None) => {
                format!("the time \"{cell}\" has no unit; give the file one, such as `unit: \"s\"`")
            }
            _ if cell.is_empty() => "the time is missing".into(),
            _ => format!(
                "\"{cell}\" is neither a plain number in range nor an ISO date such as 2024-03-01T12:00:00Z"
            ),
        };
        Err(row.error(index, message))
    }
}
