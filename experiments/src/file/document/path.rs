//! Paths such as `network.loss` or `steps.repair.within`. A list's element is named by its number
//! from 0, its `name` field, or its kind in lower case.

use std::fmt::Display;

use super::{Field, Shape, Value};
use crate::file::units::{Bytes, Rate};
use crate::problem::{Origin, Problem};

impl Value {
    /// A record's field or a list's element.
    pub fn get(&self, key: &str) -> Option<&Value> {
        match &self.shape {
            Shape::Record(_, fields) => fields.iter().find(|f| f.name == key).map(|f| &f.value),
            Shape::List(items) | Shape::Tuple(_, items) => position(items, key).map(|i| &items[i]),
            _ => None,
        }
    }

    /// A map's entries; an error with `example` for anything else.
    pub fn pairs(&self, example: &str) -> Result<&[(Value, Value)], Problem> {
        let Shape::Map(pairs) = &self.shape else {
            return Err(self.origin.problem(format!("expected a map such as {example}")));
        };
        Ok(pairs)
    }

    /// A number, a duration in seconds, a size in bytes, or a rate in bits a second.
    pub fn number(&self) -> Option<f64> {
        let whole =
            || self.read().map(|Bytes(bytes)| bytes).ok().or_else(|| self.read::<Rate>().ok()?.0);
        let seconds = || self.read().ok().map(peerloop_core::Duration::as_secs_f64);
        self.read().ok().or_else(seconds).or_else(|| Some(whole()? as f64))
    }

    /// The value at `path`.
    pub fn at(&self, path: &str) -> Option<&Value> {
        path.split('.').try_fold(self, Self::get)
    }

    /// Where `path` was written, or else the nearest thing around it that was.
    pub fn origin_of(&self, path: &str) -> &Origin {
        let found = path.split('.').try_fold(self, |value, key| value.get(key).ok_or(value));
        &found.unwrap_or_else(|nearest| nearest).origin
    }

    /// Blames the value at `path` unless `holds`.
    pub fn require(&self, holds: bool, path: &str, message: impl Display) -> Result<(), Problem> {
        if holds { Ok(()) } else { Err(self.origin_of(path).problem(message)) }
    }

    /// Removes a record's field.
    pub fn take(&mut self, name: &str) -> Option<Value> {
        let Shape::Record(_, fields) = &mut self.shape else { return None };
        Some(fields.remove(fields.iter().position(|field| field.name == name)?).value)
    }

    /// Puts `new` at `path`, making the records on the way. Errors are blamed on `origin`, as are
    /// those found later in the names that this adds.
    pub fn set(&mut self, path: &str, new: Value, origin: &Origin) -> Result<(), Problem> {
        if path.split('.').count() > 32 || path.split('.').any(str::is_empty) {
            return Err(origin.problem(format!("`{path}` is not a path such as `network.loss`")));
        }
        let mut value = self;
        for key in path.split('.') {
            value = match &mut value.shape {
                Shape::Record(_, fields) => {
                    let place =
                        fields.iter().position(|field| field.name == key).unwrap_or(fields.len());
                    if place == fields.len() {
                        let value = Value {
                            shape: Shape::Record(None, Vec::new()),
                            origin: origin.clone(),
                        };
                        fields.push(Field { name: key.into(), origin: origin.clone(), value });
                    }
                    &mut fields[place].value
                }
                Shape::List(items) | Shape::Tuple(_, items) => match position(items, key) {
                    Some(place) => &mut items[place],
                    None => {
                        return Err(
                            Problem::unknown("element", key, &element_names(items)).or_at(origin)
                        );
                    }
                },
                _ => {
                    return Err(
                        origin.problem(format!("`{path}` leads into a value that has no `{key}`"))
                    );
                }
            };
        }
        *value = new;
        Ok(())
    }

    /// The names of a list's elements.
    pub fn element_names(&self) -> Vec<String> {
        if let Shape::List(items) = &self.shape { element_names(items) } else { Vec::new() }
    }
}

fn position(items: &[Value], key: &str) -> Option<usize> {
    let by_number = key.parse().ok().filter(|&place| place < items.len());
    by_number.or_else(|| element_names(items).iter().position(|name| name == key))
}

/// A name that repeats gets `_2`, `_3`.
fn element_names(items: &[Value]) -> Vec<String> {
    let mut counts = std::collections::BTreeMap::new();
    let name = |(place, item): (usize, &Value)| {
        let given =
            item.get("name").map(Value::label).or_else(|| item.name().map(str::to_lowercase));
        let name = given.unwrap_or_else(|| place.to_string());
        match *counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => name,
            count => format!("{name}_{count}"),
        }
    };
    items.iter().enumerate().map(name).collect()
}
