//! JSON as rows of cells.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Deserializer;
use serde_json::value::RawValue;

use super::DataError;
use super::table::{Row, place_after};

/// How deep objects within a record are opened, as `peer.id`.
const DEEPEST: usize = 4;
const DEEPEST_TREE: usize = 32;
/// The column of the key under which a record stands in an object.
pub(super) const KEY: &str = "$key";
/// Every row has a cell for each name, so records must not all have names of their own.
const MOST_NAMES: usize = 256;

type Object<'a> = BTreeMap<String, &'a RawValue>;

pub(super) fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!(
        [marks.next(), marks.next()],
        [Some('{'), Some('"' | '}')] | [Some('['), Some('{' | '[' | '"' | ']' | '0'..='9' | '-')]
    )
}

pub(super) fn invalid(error: serde_json::Error) -> DataError {
    let cause = error.to_string();
    DataError {
        place: Some((error.line(), error.column().max(1))),
        message: format!(
            "this is not valid JSON: {}",
            cause.split(" at line").next().unwrap_or_default()
        ),
    }
}

/// A record, with the key under which it stood, if that may be its name.
type Keyed<'a> = (Option<String>, &'a RawValue);

/// The rows of one reading of a JSON text.
pub(super) struct Records<'a> {
    pub rows: Vec<Row<'a>>,
    /// The records were objects, and the first row has the names of their fields.
    pub has_fields: bool,
}

/// The records of a list or of JSON Lines. Within an object they may be its members, those of one
/// of its lists, or the leaves of a tree: whichever have a header that `suits`.
pub(super) fn records<'a>(
    text: &'a str,
    suits: &dyn Fn(&Row<'_>) -> bool,
) -> Result<Records<'a>, DataError> {
    let values = Deserializer::from_str(text).into_iter().collect::<Result<Vec<&RawValue>, _>>();
    let values = values.map_err(invalid)?;
    let bare = |records: Vec<&'a RawValue>| {
        Vec::from_iter(records.into_iter().map(|record| (None, record)))
    };
    let [only] = values[..] else { return table(text, "", bare(values)) };
    let Some(members) = object(only) else {
        let items = list(only).filter(|items| items.iter().any(is_nested));
        return table(text, "", bare(items.unwrap_or(values)));
    };
    let lists = members.iter().filter_map(|(name, value)| {
        Some((name, list(value).filter(|items| items.iter().any(is_nested))?))
    });
    let lists = Vec::from_iter(lists);
    let all_lists = lists
        .iter()
        .flat_map(|(name, items)| items.iter().map(|&item| (Some((*name).clone()), item)));
    let objects = |members: &Object<'a>| {
        let are_objects = members.values().all(|value| value.get().starts_with('{'));
        Vec::from_iter(
            members
                .iter()
                .filter(|_| are_objects)
                .map(|(name, &value)| (Some(name.clone()), value)),
        )
    };
    let wrapped =
        members.iter().filter_map(|(name, value)| Some((name.as_str(), objects(&object(value)?))));
    let trees = lists.iter().map(|(name, items)| (name.as_str(), bare(leaves(items, 0))));
    let readings: [Vec<(&str, Vec<Keyed<'a>>)>; 4] = [
        trees.collect(),
        lists.iter().map(|(name, items)| (name.as_str(), bare(items.clone()))).collect(),
        vec![("", if lists.is_empty() { objects(&members) } else { all_lists.collect() })],
        wrapped.collect(),
    ];
    let mut several = None;
    for reading in &readings {
        // A list's name may come before a field's, to choose between lists.
        let read = |(name, records): &(&str, Vec<Keyed<'a>>)| {
            let mut tables = ["".into(), format!("{}.", name.to_lowercase())].into_iter();
            tables.find_map(|prefix: String| {
                let table = table(text, &prefix, records.clone()).ok()?;
                (table.has_fields && suits(&table.rows[0])).then(|| (name.to_string(), table))
            })
        };
        let mut found = Vec::from_iter(reading.iter().filter_map(read));
        if found.len() == 1 && several.is_none() {
            return Ok(found.remove(0).1);
        } else if found.len() > 1 {
            several.get_or_insert(Vec::from_iter(found.into_iter().map(|one| one.0)));
        }
    }
    match (several, &lists[..]) {
        (Some(names), _) => Err(DataError::whole(format!(
            "the JSON has several lists of such records: {}; keep one, or put its name before that of each column, as in \"{}.id\"",
            names.join(", "),
            names[0],
        ))),
        (None, [(_, only)]) => table(text, "", bare(only.clone())),
        (None, []) if !readings[2][0].1.is_empty() => table(text, "", readings[2][0].1.clone()),
        (None, []) => table(text, "", bare(values)),
        (None, _) => table(text, "", readings[2][0].1.clone()),
    }
}

fn is_nested(value: &&RawValue) -> bool {
    value.get().starts_with(['{', '['])
}

/// The records among `items` and below them that have no list of further objects.
fn leaves<'a>(items: &[&'a RawValue], depth: usize) -> Vec<&'a RawValue> {
    let below = |&item: &&'a RawValue| {
        let members = object(item).filter(|_| depth < DEEPEST_TREE).unwrap_or_default();
        match members.get("children").or(members.get("items")).copied().and_then(list) {
            Some(children)
                if children.iter().all(|child| child.get().starts_with('{'))
                    && !children.is_empty() =>
            {
                leaves(&children, depth + 1)
            }
            _ => vec![item],
        }
    };
    items.iter().flat_map(below).collect()
}

/// A key becomes the field [`KEY`] of an object, and the first cell of a list.
fn table<'a>(
    text: &'a str,
    prefix: &str,
    mut records: Vec<Keyed<'a>>,
) -> Result<Records<'a>, DataError> {
    let start_of = |record: &RawValue| record.get().as_ptr().addr() - text.as_ptr().addr();
    records.sort_by_key(|(_, record)| start_of(record));
    let (mut names, mut rows) = (Vec::new(), Vec::new());
    let (mut place, mut passed) = ((1, 1), 0);
    for (key, record) in records {
        (place, passed) = (place_after(place, &text[passed..start_of(record)]), start_of(record));
        let mut cells = Vec::from_iter(key.map(Cow::from));
        match (list(record), object(record)) {
            (Some(items), _) => cells.extend(items.into_iter().map(cell)),
            (_, Some(fields)) => {
                names.extend((names.is_empty() && !cells.is_empty()).then(|| KEY.to_owned()));
                spread(fields, prefix, 0, &mut names, &mut cells)
            }
            _ => {
                let message = "a record must be an object or a list".into();
                return Err(DataError { place: Some(place), message });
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
    let has_fields = !names.is_empty();
    if has_fields {
        rows.insert(0, Row::new((1, 1), "", names.into_iter().map(Cow::from).collect()));
    }
    Ok(Records { rows, has_fields })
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
