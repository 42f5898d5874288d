//! Recorded churn: when each node was up.

mod clock;
mod events;
mod layout;
mod sessions;

use std::borrow::Cow;
use std::ops::Range;

use peerloop_core::Duration;

use super::labels::drop_totals;
use super::numbers::{Notation, is_missing, number};
use super::sheet::Sheet;
use super::table::{Row, TITLE_ROWS};
use super::{DataError, Recognised};
pub(super) use clock::Clock;
pub use clock::{TimeUnit, read_date};
pub(super) use layout::TIME;
pub use layout::{Columns, Layout, Words};
use layout::{Found, Times};
use sessions::{Log, Note, SWAPPED};

/// The sessions of all nodes that are ever up.
#[derive(Clone, Debug, PartialEq)]
pub struct Availability {
    /// In the order of their sessions, so that neither labels nor the order of rows matter.
    pub nodes: Vec<Attendance>,
    /// The earliest time in the file, in microseconds as written; a date counts from 1970.
    pub beginning: i64,
    /// From then to the latest time in the file.
    pub length: Duration,
    /// What was merged, passed over or assumed.
    pub warnings: Vec<String>,
}

/// One node of a trace.
#[derive(Clone, Debug, PartialEq)]
pub struct Attendance {
    /// Its name in the file.
    pub label: String,
    /// When it is up, in microseconds from the trace's beginning: in order, not empty and not
    /// touching. One that lasts to the end of the trace ends at `u64::MAX`.
    pub sessions: Vec<Range<u64>>,
    /// The greatest value that it has in the capacity column, if there is one.
    pub capacity: Option<f64>,
}

impl Attendance {
    /// Whether the node is up at `time`.
    pub fn is_up(&self, time: Duration) -> bool {
        let next = self.sessions.partition_point(|session| session.end <= time.0);
        self.sessions.get(next).is_some_and(|session| session.start <= time.0)
    }
}

/// Reads a table or JSON of events or intervals, or the `.avt` format.
pub fn read_availability(text: &str, layout: &Layout) -> Result<Availability, DataError> {
    read_churn(text, layout, None).map(|trace| trace.content)
}

/// [`read_availability`], where `nested` may say whether a node's second fault or session can begin
/// within its first.
pub fn read_churn(
    text: &str,
    layout: &Layout,
    nested: Option<bool>,
) -> Result<Recognised<Availability>, DataError> {
    let mut sheet = Sheet::new(text, "churn", &|row| layout.columns.find(Some(row)).is_some())?;
    let totals = drop_totals(&mut sheet.rows);
    let header = sheet.take_header_unchecked(|row| layout.columns.find(Some(row)), Found::used)?;
    let mut trace = match header {
        Some((found, width)) => read_rows(sheet, layout, &found, Some(width), nested),
        None if let Some(found) = layout.columns.find(None) => {
            sheet.skip_titles_unchecked(found.times.indices()[0], &found.used());
            read_rows(sheet, layout, &found, None, nested)
        }
        None if layout.columns == Columns::default()
            && sheet.rows.iter().take(TITLE_ROWS).any(is_avt) =>
        {
            read_avt(&sheet, layout.unit.unwrap_or(TimeUnit::SECOND))
        }
        None => Err(sheet.lacks(layout.columns.wanted())),
    }?;
    trace.content.warnings.extend(totals);
    Ok(trace)
}

/// `width` is the header's, if there is one.
fn read_rows(
    mut sheet: Sheet<'_>,
    layout: &Layout,
    found: &Found,
    width: Option<usize>,
    nested: Option<bool>,
) -> Result<Recognised<Availability>, DataError> {
    let state =
        |row: &Row<'_>| found.state.map_or(Ok(Some(true)), |index| layout.state(row, index));
    // What an ignored row says of a capacity is true all the same.
    let ignored = Vec::from_iter(sheet.rows.extract_if(.., |row| state(row) == Ok(None)));
    sheet.check_widths(width, &found.used())?;
    let mut clock = Clock::of(&sheet, &found.times.indices(), layout.unit.or(found.unit))?;
    let played = sheet.rows.len();
    sheet.rows.extend(ignored);
    let capacities = found.capacity.map(|index| sheet.amounts(index)).transpose()?;
    let mut log = Log::default();
    for (row, capacity) in sheet.rows.iter().zip(capacities.iter().flatten()) {
        capacity
            .filter(|&capacity| capacity > 0.0)
            .into_iter()
            .for_each(|capacity| log.weigh(row.cell(found.node), capacity));
    }
    for row in &sheet.rows[..played] {
        let up = state(row)? == Some(true);
        let note = match found.times {
            Times::Event(time) => Note::Event { up, time: clock.moment(row, time)? },
            Times::Until(start, end) | Times::For(start, end) => {
                let start = clock.moment(row, start)?;
                let stop = match found.times {
                    _ if is_missing(row.cell(end)) => None,
                    Times::For(..) => Some(start.saturating_add(clock.length(row, end)?)),
                    _ => Some(clock.moment(row, end)?),
                };
                interval(up, start, stop, row, end)?
            }
        };
        if row.cell(found.node).is_empty() {
            return Err(row.error(found.node, "the node is missing".into()));
        }
        log.add(row.cell(found.node), note);
    }
    let form = if matches!(found.times, Times::Event(_)) {
        "a list of events"
    } else {
        "a list of intervals"
    };
    // A recording begins when something is there to record, unless it is a list of faults.
    let has_usual_codes = layout.up.is_none()
        && found.state.is_some_and(|index| number(sheet.rows[0].cell(index)).is_some());
    let begins_with_downs = log.begins_with_downs();
    let mut trace = log.finish(form, found.capacity.is_some(), nested)?;
    if begins_with_downs && (has_usual_codes || trace.content.nodes[0].sessions[0].start > 0) {
        let warning = format!("all events at the earliest time say down, so {SWAPPED}");
        trace.content.warnings.insert(0, warning);
    }
    Ok(trace)
}

fn interval(
    up: bool,
    start: i64,
    end: Option<i64>,
    row: &Row<'_>,
    index: usize,
) -> Result<Note, DataError> {
    if end.is_some_and(|end| end < start) {
        return Err(row.error(index, "this interval ends before it starts".into()));
    }
    Ok(Note::Interval { up, start, end })
}

/// The format separates by both tabs and spaces.
fn words<'r>(row: &'r Row<'_>) -> Row<'r> {
    let words = row.cells.iter().flat_map(|cell| cell.split_whitespace());
    Row::new(row.place, row.text, words.map(Cow::from).collect())
}

fn is_avt(row: &Row<'_>) -> bool {
    let row = words(row);
    row.cell(1).parse().is_ok_and(|count: u32| 2 + 2 * u64::from(count) == row.cells.len() as u64)
}

/// A line a node: `id count start end start end ...`
fn read_avt(sheet: &Sheet<'_>, unit: TimeUnit) -> Result<Recognised<Availability>, DataError> {
    let is_title = |row: &Row<'_>| row.cell(1).parse::<u32>().is_err();
    let rows: Vec<Row<'_>> = sheet.rows.iter().map(words).skip_while(is_title).collect();
    let cells = rows.iter().flat_map(|row| (2..row.cells.len()).map(move |index| (row, index)));
    let numbers = Notation::of(cells, sheet.separator)?;
    let (mut clock, mut log) = (Clock::new(Some(unit), numbers), Log::default());
    for row in &rows {
        if !is_avt(row) {
            let (count, times) = (row.cell(1), row.cells.len().saturating_sub(2));
            return Err(row.error(
                1,
                format!("the count of intervals is \"{count}\", but {times} times follow"),
            ));
        }
        for index in (2..row.cells.len()).step_by(2) {
            let (start, end) = (clock.moment(row, index)?, clock.moment(row, index + 1)?);
            log.add(row.cell(0), interval(true, start, Some(end), row, index + 1)?);
        }
    }
    log.finish("the .avt format", false, None)
}
