//! Recorded requests: a time, an operation, a key and perhaps a size.

use peerloop_core::Duration;
use serde::Deserialize;

use super::availability::{Clock, TIME};
use super::labels::{Numbering, drop_totals, lookalikes};
use super::sheet::Sheet;
use super::table::Row;
use super::{Column, DataError, TimeUnit, Words};

// The usual headers, best first.
const OPERATION: &[&str] = &["operation", "op", "command", "method", "action", "type", "request"];
const KEY: &[&str] = &["key", "object", "object_id", "obj_id", "item", "url", "name", "id"];
const SIZE: &[&str] = &["size", "value_size", "object_size", "obj_size", "bytes", "length"];

const GET: &[&str] = &["get", "gets", "read", "r", "lookup", "search"];
const PUT: &[&str] =
    &["put", "set", "add", "write", "w", "insert", "store", "update", "replace", "cas"];
const DELETE: &[&str] = &["delete", "del", "remove"];
/// OverSim's traces have churn in the same file.
const IGNORE: &[&str] = &["join", "leave"];

/// How to read requests. What is left out is found by the usual names.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequestLayout {
    /// The columns.
    pub columns: RequestColumns,
    /// The unit of times that are numbers.
    pub unit: Option<TimeUnit>,
    /// The operations that mean get, put and delete, and those of rows to pass over.
    pub words: [Option<Words>; 4],
}

/// The columns of requests.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RequestColumns {
    /// When it is made.
    pub time: Option<Column>,
    /// Without one, all are gets.
    pub operation: Option<Column>,
    /// The item's name.
    pub key: Option<Column>,
    /// The item's size.
    pub size: Option<Column>,
}

/// What a request does. At one instant they come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    /// Stores an item, or a new version of it.
    Put,
    /// Looks for it.
    Get,
    /// Removes it.
    Delete,
}

/// One request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// From the earliest time in the file.
    pub time: Duration,
    /// What it does.
    pub action: Action,
    /// Its key's number, from 0.
    pub key: u32,
    /// Rounded up; `None` if the row has none, or 0.
    pub size: Option<u32>,
}

/// The requests of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Requests {
    /// Sorted, so that the order of rows does not matter. Never empty.
    pub entries: Vec<Entry>,
    /// How many different keys they have.
    pub keys: usize,
    /// What was passed over or assumed.
    pub warnings: Vec<String>,
}

/// [`RequestColumns`] within one file.
struct Found {
    time: usize,
    key: usize,
    operation: Option<usize>,
    size: Option<usize>,
}

impl RequestLayout {
    /// The columns under `header`, or in a file without one.
    fn find(&self, header: Option<&Row<'_>>) -> Option<Found> {
        let RequestColumns { time, operation, key, size } = &self.columns;
        let find = |given: &Option<Column>, usual: &[&str]| match given {
            Some(column) => column.find(header).map(Some),
            None => Some(usual.iter().find_map(|name| header?.find(name))),
        };
        // Numbers fit any row, so only a name shows that this one is the header.
        let is_named = [time, key].iter().any(|given| !matches!(given, Some(Column::Number(_))));
        let (operation, size) = (find(operation, OPERATION)?, find(size, SIZE)?);
        let found = Found { time: find(time, TIME)??, key: find(key, KEY)??, operation, size };
        (is_named || header.is_none()).then_some(found)
    }

    /// `None` to pass over the row.
    fn action(&self, row: &Row<'_>, index: Option<usize>) -> Result<Option<Action>, DataError> {
        let Some((index, cell)) = index.map(|index| (index, row.cell(index))) else {
            return Ok(Some(Action::Get));
        };
        let meanings = [
            (GET, Some(Action::Get)),
            (PUT, Some(Action::Put)),
            (DELETE, Some(Action::Delete)),
            (IGNORE, None),
        ];
        let mut all = self.words.iter().zip(meanings);
        let given =
            all.clone().find(|(given, _)| given.as_ref().is_some_and(|words| words.has(cell)));
        let usual =
            || all.find(|(_, (usual, _))| usual.iter().any(|word| word.eq_ignore_ascii_case(cell)));
        given.or_else(usual).map(|(_, (_, action))| action).ok_or_else(|| {
            row.error(index, format!("the operation \"{cell}\" is not known; list it under `get`, `put`, `delete` or `ignore`"))
        })
    }
}

/// Reads a table or JSON of requests.
pub fn read_requests(text: &str, layout: &RequestLayout) -> Result<Requests, DataError> {
    let mut sheet = Sheet::new(text, "requests", &|row| layout.find(Some(row)).is_some())?;
    let mut warnings = drop_totals(&mut sheet.rows);
    let needed =
        |found: &Found| Vec::from_iter([found.time, found.key].into_iter().chain(found.operation));
    let (found, width) = match sheet.take_header_unchecked(|row| layout.find(Some(row)), needed)? {
        Some(header) => header,
        None => {
            let wanted = "a time and a key (name them as in `columns: (time: 1, operation: 2, key: 3, size: 4)`)";
            let found = layout.find(None).ok_or_else(|| sheet.lacks(wanted))?;
            sheet.skip_titles_unchecked(found.time, &needed(&found));
            // A put has a value, and a get has none.
            (found, usize::MAX)
        }
    };
    let mut clock = Clock::of(&sheet, &[found.time], layout.unit)?;
    let times = sheet
        .rows
        .iter()
        .map(|row| clock.moment(row, found.time))
        .collect::<Result<Vec<_>, _>>()?;
    let (beginning, mut rows) = (times.iter().copied().min().unwrap_or(0), Vec::new());
    for (row, time) in std::mem::take(&mut sheet.rows).into_iter().zip(times) {
        if let Some(action) = layout.action(&row, found.operation)? {
            rows.push((Duration(time.abs_diff(beginning)), action));
            sheet.rows.push(row);
        }
    }
    sheet.check_widths(Some(width), &needed(&found))?;
    if let Some(row) = sheet.rows.iter().find(|row| row.cell(found.key).is_empty()) {
        return Err(row.error(found.key, "the key is missing".into()));
    } else if rows.iter().any(|(time, _)| *time > Duration::LONGEST) {
        return Err(DataError::whole(
            "the requests span more than the limit of 100 years; is their `unit` right?",
        ));
    }
    let sizes = found.size.map_or(Ok(vec![None; rows.len()]), |index| sheet.amounts(index))?;
    let keys = Numbering::of(sheet.rows.iter().map(|row| row.cell(found.key)));
    let entry = |((row, (time, action)), size): ((&Row<'_>, _), Option<f64>)| match size
        .map(f64::ceil)
    {
        Some(size) if size > u32::MAX.into() => {
            Err(row.error(found.size.unwrap_or(0), format!("a size can be at most {}", u32::MAX)))
        }
        size => {
            let size = size.map(|size| size as u32).filter(|&size| size > 0);
            Ok(Entry { time, action, key: keys.number(row.cell(found.key)), size })
        }
    };
    let mut entries =
        sheet.rows.iter().zip(rows).zip(sizes).map(entry).collect::<Result<Vec<_>, _>>()?;
    entries.sort_unstable();
    warnings.extend(
        found
            .operation
            .is_none()
            .then(|| "there is no column of operations, so all requests are gets".into()),
    );
    warnings.extend(lookalikes(keys.labels.iter().map(String::as_str)));
    Ok(Requests { entries, keys: keys.labels.len(), warnings })
}
