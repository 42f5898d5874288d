//! Latencies in JSON objects, by sender and then by receiver.

use serde_json::{Map, Value};

use super::pairs::value_column;
use super::{MatrixLayout, Sample};
use crate::data::numbers::{is_missing, number};
use crate::data::{Column, DataError};

/// How far down the object of senders may lie.
const DEEPEST: usize = 4;

/// Whether its members are objects whose keys are mostly its own.
fn is_square(object: &Map<String, Value>) -> bool {
    let inner =
        object.values().map(Value::as_object).collect::<Option<Vec<_>>>().unwrap_or_default();
    let keys = inner.iter().flat_map(|receivers| receivers.keys());
    let is_numeric = inner.iter().flat_map(|receivers| receivers.values()).all(Value::is_number);
    // With each pair given once, the last site is no sender.
    let known = keys.clone().filter(|key| object.contains_key(*key)).count();
    keys.clone().count() > 0
        && (3 * known >= keys.count() || (is_numeric && object.len() == 1 && inner[0].len() == 1))
}

fn squares<'a>(
    path: String,
    value: &'a Value,
    depth: usize,
    found: &mut Vec<(String, &'a Map<String, Value>)>,
) {
    match value.as_object() {
        Some(object) if is_square(object) => found.push((path, object)),
        Some(object) if depth < DEEPEST => object
            .iter()
            .for_each(|(key, inner)| squares(format!("{path}.{key}"), inner, depth + 1, found)),
        _ => {}
    }
}

/// A number, a list of samples, or an object with a field for the latency.
fn latencies(value: &Value, field: Option<&Column>) -> Option<Vec<Option<f64>>> {
    match value {
        Value::Null => Some(vec![None]),
        Value::Number(number) => Some(vec![number.as_f64()]),
        Value::String(text) => {
            number(text).map(Some).or(is_missing(text).then_some(None)).map(|one| vec![one])
        }
        Value::Array(all) => {
            Some(all.iter().map(|one| latencies(one, field)).collect::<Option<Vec<_>>>()?.concat())
        }
        Value::Object(fields) => {
            let place = match field {
                Some(Column::Name(name)) => {
                    fields.keys().position(|key| key.eq_ignore_ascii_case(name))
                }
                _ => value_column(fields.keys().map(String::as_str)),
            };
            latencies(fields.values().nth(place?)?, field)
        }
        Value::Bool(_) => None,
    }
}

/// `None` if the JSON is of another shape.
pub(super) fn samples(text: &str, layout: &MatrixLayout) -> Result<Option<Vec<Sample>>, DataError> {
    let (Ok(root), mut found) = (serde_json::from_str::<Value>(text), Vec::new()) else {
        return Ok(None);
    };
    squares(String::new(), &root, 0, &mut found);
    let field = layout.columns.as_ref().and_then(|columns| columns.value.as_ref());
    if let (Some(Column::Name(name)), 2..) = (field, found.len()) {
        found.retain(|(path, _)| path.split('.').any(|key| key.eq_ignore_ascii_case(name)));
    }
    let senders = match &found[..] {
        [] => return Ok(None),
        [(_, only)] => only,
        [(first, _), (second, _), ..] => {
            let [first, second] =
                [first, second].map(|path| path.rsplit('.').next().unwrap_or_default());
            return Err(DataError::whole(format!(
                "the JSON has several matrices, such as \"{first}\" and \"{second}\"; choose one with `columns: (value: \"{first}\")`"
            )));
        }
    };
    let mut samples = Vec::new();
    for (from, receivers) in *senders {
        samples.push((from.clone(), from.clone(), None));
        for (to, value) in receivers.as_object().into_iter().flatten() {
            let all = latencies(value, field).ok_or_else(|| {
                DataError::whole(format!(
                    "the latency from \"{from}\" to \"{to}\" is no number; if it has fields, name one with `columns: (value: \"avg\")`"
                ))
            })?;
            samples
                .extend([None].into_iter().chain(all).map(|one| (from.clone(), to.clone(), one)));
        }
    }
    Ok(Some(samples))
}
