//! JSON as rows of cells.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Deserializer;
use serde_json::value::RawValue;

use super::DataError;
use super::table::{Row, place_after};

/// How deep objects within a record are opened, as `peer.id`.
const DEEPEST: usize = 4;
/// Every row has a cell for each name, so records must not all have names of their own.
const MOST_NAMES: usize = 256;

type Object<'a> = BTreeMap<String, &'a RawValue>;

pub(super) fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!(
        [marks.next(), marks.next()],
        [Some('{'), Some('"' | '}')] | [Some('['), Some('{' | '[' | '"' | ']' | '0'..='9')]
    )
}

/// The records of a list, of an object's only list, or of JSON Lines. Objects get a header row.
pub(super) fn rows(text: &str) -> Result<Vec<Row<'_>>, DataError> {
    let values = Deserializer::from_str(text).into_iter().collect::<Result<Vec<&RawValue>, _>>();
    let mut records = values.map_err(|error| DataError {
        place: Some((error.line(), error.column().max(1))),
        message: format!(
            "this is not valid JSON: {}",
            error.to_string().split(" at line").next().unwrap_or_default()
        ),
    })?;
    if let [only] = records[..] {
        let members = object(only).into_iter().flat_map(Object::into_values).chain([only]);
        let mut lists = members
            .filter_map(list)
            .filter(|items| items.iter().any(|item| item.get().starts_with(['{', '['])));
        match [lists.next(), lists.next()] {
            [Some(items), None] => records = items,
            [None, _] => {}
            _ => {
                return Err(DataError::whole(
                    "the JSON object has several lists of records; keep one",
                ));
            }
        }
    }
    let (mut names, mut rows) = (Vec::new(), Vec::new());
    let (mut place, mut passed) = ((1, 1), 0);
    for record in records {
        let start = record.get().as_ptr().addr() - text.as_ptr().addr();
        (place, passed) = (place_after(place, &text[passed..start]), start);
        let mut cells = Vec::new();
        match (list(record), object(record)) {
            (Some(items), _) => cells.extend(items.into_iter().map(cell)),
            (_, Some(fields)) => spread(fields, "", 0, &mut names, &mut cells),
            _ => {
                return Err(DataError {
                    place: Some(place),
                    message: "a record must be an object or a list".into(),
                });
            }
        }
        if names.len() > MOST_NAMES {
            let message =
                format!("the records have more than the limit of {MOST_NAMES} different fields");
            return Err(DataError { place: Some(place), message });
        }
        // A field that a record lacks is empty, not cut off.
        let row = Row::new(place, "", cells);
        rows.push(Row {
            full_width: if names.is_empty() { row.full_width } else { MOST_NAMES },
            ..row
        });
    }
    if !names.is_empty() {
        rows.insert(0, Row::new((1, 1), "", names.into_iter().map(Cow::from).collect()));
    }
    Ok(rows)
}

fn list(value: &RawValue) -> Option<Vec<&RawValue>> {
    value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok())?
}

fn object(value: &RawValue) -> Option<Object<'_>> {
    value.get().starts_with('{').then(|| serde_json::from_str(value.get()).ok())?
}

/// Numbers stay as they were written.
fn cell(value: &RawValue) -> Cow<'_, str> {
    match value.get() {
        "null" => "".into(),
        text if text.starts_with('"') => serde_json::from_str(text)
            .map_or(text.into(), |text: String| text.trim().to_owned().into()),
        text => text.into(),
    }
}

/// Puts each field into the cell of its name.
fn spread<'a>(
    fields: Object<'a>,
    prefix: &str,
    depth: usize,
    names: &mut Vec<String>,
    cells: &mut Vec<Cow<'a, str>>,
) {
    for (name, value) in fields {
        let name = format!("{prefix}{}", name.trim().to_lowercase());
        if names.len() > MOST_NAMES {
            return;
        } else if let Some(inner) = (depth < DEEPEST).then(|| object(value)).flatten() {
            spread(inner, &format!("{name}."), depth + 1, names, cells);
        } else {
            let index = names.iter().position(|known| *known == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            });
            cells.resize(cells.len().max(index + 1), Cow::default());
            cells[index] = cell(value);
        }
    }
}
