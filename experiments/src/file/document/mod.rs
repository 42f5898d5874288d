//! A RON document as a tree that remembers variant names and where each value was written.
//!
//! `ron` reads the syntax. The tree is what lets a sweep replace any value, and lets an error found
//! afterwards still point into the file.

mod deserialize;
mod edit;
mod parse;
mod path;

use std::fmt;

use crate::problem::Origin;

#[derive(Clone, Debug)]
pub(crate) struct Value {
    pub shape: Shape,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    /// `Name`, `Name(field: ..)` or `(field: ..)`.
    Record(Option<String>, Vec<Field>),
    /// `Name(.., ..)` or `(.., ..)`.
    Tuple(Option<String>, Vec<Value>),
    List(Vec<Value>),
    Map(Vec<(Value, Value)>),
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub origin: Origin,
    pub value: Value,
}

impl Value {
    /// The name before the parentheses.
    pub fn name(&self) -> Option<&str> {
        match &self.shape {
            Shape::Record(name, _) | Shape::Tuple(name, _) => name.as_deref(),
            _ => None,
        }
    }

    /// The value as it should appear in a table: a string without its quotes.
    pub fn label(&self) -> String {
        if let Shape::Text(text) = &self.shape { text.clone() } else { self.to_string() }
    }
}

/// RON on one line, which parses to the same value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn join<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
            items.iter().map(show).collect::<Vec<_>>().join(", ")
        }
        let name = self.name().unwrap_or_default();
        match &self.shape {
            Shape::Bool(_) | Shape::Integer(_) | Shape::Float(_) => f.write_str(self.origin.text()),
            Shape::Text(text) => f.write_str(&ron::to_string(text).map_err(|_| fmt::Error)?),
            Shape::Record(Some(_), fields) if fields.is_empty() => f.write_str(name),
            Shape::Record(_, fields) => {
                write!(
                    f,
                    "{name}({})",
                    join(fields, |field| format!("{}: {}", field.name, field.value))
                )
            }
            Shape::Tuple(_, items) => write!(f, "{name}({})", join(items, Value::to_string)),
            Shape::List(items) => write!(f, "[{}]", join(items, Value::to_string)),
            Shape::Map(pairs) => {
                write!(f, "{{{}}}", join(pairs, |(key, value)| format!("{key}: {value}")))
            }
        }
    }
}
