//! From text to tree. `ron::Value` forgets variant names and places, so each value is taken as a
//! `RawValue`, a slice of the source, and opened one level at a time.

use std::fmt;
use std::sync::Arc;

use ron::value::RawValue;
use serde::de::{self, Deserialize, IgnoredAny};

use super::{Field, Shape, Value};
use crate::problem::{Origin, Problem, Source};

/// How deep values may nest; `ron` counts two for each level.
const DEEPEST: usize = 32;

impl Value {
    pub fn parse(name: &str, text: &str) -> Result<Self, Problem> {
        // `ron` refuses a comment that runs into the end of the text.
        let source = Arc::new(Source {
            name: name.into(),
            text: format!("{}\n", without_extensions(text.trim_end())),
        });
        let options = ron::Options::default().with_recursion_limit(2 * DEEPEST);
        options
            .from_str::<IgnoredAny>(&source.text)
            .map_err(|error| syntax_error(&source, &error))?;
        let root =
            RawValue::from_ron(&source.text).map_err(|error| syntax_error(&source, &error))?;
        build(&source, root)
    }
}

/// Blanks attributes such as `#![enable(..)]`, and keeps every line. What they would switch on is
/// on anyway, and the others are for editors.
fn without_extensions(text: &str) -> String {
    let (mut bare, mut rest) = (String::new(), text);
    loop {
        let start = rest.trim_start();
        let (length, is_attribute) = match start.as_bytes() {
            [b'/', b'/', ..] => (start.find('\n'), false),
            [b'/', b'*', ..] => (start.find("*/").map(|end| end + 2), false),
            [b'#', ..] => {
                let mut is_quoted = false;
                let closes = |c| {
                    is_quoted ^= c == '"';
                    c == ']' && !is_quoted
                };
                (
                    start
                        .find(closes)
                        .map(|end| end + 1)
                        .filter(|_| start[1..].trim_start().starts_with('!')),
                    true,
                )
            }
            _ => (None, false),
        };
        let Some(length) = length else { return bare + rest };
        let (passed, later) = rest.split_at(rest.len() - start.len() + length);
        bare.extend(passed.chars().map(|c| if is_attribute && c != '\n' { ' ' } else { c }));
        rest = later;
    }
}

fn syntax_error(source: &Arc<Source>, error: &ron::error::SpannedError) -> Problem {
    let ron::error::Position { line, col } = error.span.end;
    let text = &source.text;
    let line_start: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    let within: usize = text[line_start..].chars().take(col - 1).map(char::len_utf8).sum();
    let last = text.trim_end().char_indices().next_back().map_or(0, |(place, _)| place);
    let at = (line_start + within).min(last);
    let (before, after) = text.split_at(at);
    let origin = Origin {
        source: source.clone(),
        bytes: at..at + after.chars().next().map_or(0, char::len_utf8),
    };
    let problem = match &error.code {
        _ if text.trim().is_empty() => return origin.problem("there is nothing here"),
        ron::Error::ExceededRecursionLimit => {
            return origin
                .problem(format!("values nest deeper than the limit of {DEEPEST} levels"));
        }
        _ if line_start + within > last => {
            origin.problem("the text ends before a bracket or a string is closed")
        }
        cause => origin.problem(format!("this is not valid RON: {cause}")),
    };
    if before.ends_with(|c: char| c.is_ascii_digit())
        && after.starts_with(['u', 'm', 's', 'h', 'd'])
    {
        problem.with_help("a duration needs quotes, as in \"1s\"")
    } else if after.starts_with(['“', '”', '„', '‘', '’']) {
        problem.with_help("use straight double quotes")
    } else {
        problem.with_help("look for a missing comma, colon or bracket at or before this place")
    }
}

fn build(source: &Arc<Source>, raw: &RawValue) -> Result<Value, Problem> {
    let text = raw.trim().get_ron();
    let start = text.as_ptr().addr() - source.text.as_ptr().addr();
    let origin = Origin { source: source.clone(), bytes: start..start + text.len() };
    let all = |raws: Vec<&RawValue>| {
        raws.into_iter().map(|raw| build(source, raw)).collect::<Result<_, _>>()
    };
    let unreadable = |_| origin.problem(format!("`{text}` is not a value that experiments use"));

    let is_word = text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && !matches!(text, "true" | "false" | "inf" | "NaN")
        && !text.starts_with("r\"")
        && !text.starts_with("r#");
    let word_end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    let (name, rest) = text.split_at(if is_word { word_end } else { 0 });
    let name = is_word.then(|| name.to_owned());
    let shape = match rest.chars().next() {
        None => Shape::Record(name, Vec::new()),
        Some('[') if !is_word => Shape::List(all(ron::from_str(text).map_err(unreadable)?)?),
        Some('{') if !is_word => {
            let Entries::<&RawValue>(pairs) = ron::from_str(text).map_err(unreadable)?;
            let pair = |(key, value)| Ok((build(source, key)?, build(source, value)?));
            Shape::Map(pairs.into_iter().map(pair).collect::<Result<_, _>>()?)
        }
        _ => match ron::from_str(rest).map_err(unreadable)? {
            Level::Scalar(shape) if !is_word => shape,
            Level::Scalar(_) => return Err(origin.problem(format!("`{text}` is not understood"))),
            Level::Items(items) if items.is_empty() => Shape::Record(name, Vec::new()),
            Level::Items(items) => Shape::Tuple(name, all(items)?),
            Level::Fields(fields) => Shape::Record(name, build_fields(&origin, fields)?),
        },
    };
    Ok(Value { shape, origin })
}

fn build_fields(record: &Origin, raws: Vec<(String, &RawValue)>) -> Result<Vec<Field>, Problem> {
    let mut fields: Vec<Field> = Vec::new();
    for (name, raw) in raws {
        let value = build(&record.source, raw)?;
        let value_start = raw.get_ron().as_ptr().addr() - record.source.text.as_ptr().addr();
        let start = record.source.text[..value_start].rfind(&name).unwrap_or(record.bytes.start);
        let origin = Origin { source: record.source.clone(), bytes: start..start + name.len() };
        if fields.iter().any(|field| field.name == name) {
            return Err(origin.problem(format!("`{name}` is given twice")));
        }
        fields.push(Field { name, origin, value });
    }
    // `None` is RON's word for what is left out. Other fields may have a kind of that name.
    fields.retain(|field| field.name != "name" || field.value.origin.text() != "None");
    Ok(fields)
}

/// A scalar, or the inside of one pair of parentheses.
enum Level<'a> {
    Scalar(Shape),
    Items(Vec<&'a RawValue>),
    Fields(Vec<(String, &'a RawValue)>),
}

/// A map's entries in the order written.
struct Entries<'a, K>(Vec<(K, &'a RawValue)>);

struct EntriesVisitor<K>(std::marker::PhantomData<K>);

impl<'a, K: Deserialize<'a>> de::Visitor<'a> for EntriesVisitor<K> {
    type Value = Entries<'a, K>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: de::MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Entries)
    }
}

impl<'a, K: Deserialize<'a>> Deserialize<'a> for Entries<'a, K> {
    fn deserialize<D: de::Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(EntriesVisitor(std::marker::PhantomData))
    }
}

struct LevelVisitor;

impl<'a> de::Visitor<'a> for LevelVisitor {
    type Value = Level<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Level<'a>, E> {
        Ok(Level::Scalar(Shape::Bool(value)))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Level<'a>, E> {
        Ok(Level::Scalar(Shape::Integer(value.into())))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Level<'a>, E> {
        Ok(Level::Scalar(Shape::Integer(value.into())))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Level<'a>, E> {
        Ok(Level::Scalar(Shape::Float(value)))
    }

    fn visit_str<E>(self, value: &str) -> Result<Level<'a>, E> {
        Ok(Level::Scalar(Shape::Text(value.into())))
    }

    fn visit_unit<E>(self) -> Result<Level<'a>, E> {
        Ok(Level::Items(Vec::new()))
    }

    fn visit_seq<A: de::SeqAccess<'a>>(self, mut seq: A) -> Result<Level<'a>, A::Error> {
        std::iter::from_fn(|| seq.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Level::Items)
    }

    fn visit_map<A: de::MapAccess<'a>>(self, map: A) -> Result<Level<'a>, A::Error> {
        EntriesVisitor(std::marker::PhantomData)
            .visit_map(map)
            .map(|entries| Level::Fields(entries.0))
    }
}

impl<'a> Deserialize<'a> for Level<'a> {
    fn deserialize<D: de::Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(LevelVisitor)
    }
}
