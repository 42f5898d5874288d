//! Which column of a trace means what.

use std::fmt;

use serde::{Deserialize, de};

use super::TimeUnit;
use crate::data::json::KEY;
use crate::data::numbers::number;
use crate::data::table::Row;
use crate::data::{Column, DataError};

// The usual headers, best first.
const NODE: &[&str] =
    &["node_id", "node", "nodeid", "peer_id", "peer", "host_id", "host", "id", KEY];
pub(in crate::data) const TIME: &[&str] =
    &["time", "timestamp", "event_time", "datetime", "date", "ts", "t"];
const START: &[&str] = &[FTA_START, "start", "start_time", "begin", "from"];
const END: &[&str] =
    &["event_stop_time", "event_end_time", "end", "end_time", "stop", "stop_time", "until", "to"];
const DURATION: &[&str] = &["duration"];
const STATE: &[&str] = &["event_type", "state", "status", "event", "action"];
/// Marks a table of the Failure Trace Archive, whose times are seconds.
const FTA_START: &str = "event_start_time";

const UP: &[&str] = &["1", "true", "up", "on", "online", "join", "connect", "start"];
const DOWN: &[&str] =
    &["0", "false", "down", "off", "offline", "leave", "disconnect", "stop", "crash", "fail"];

/// How to read a trace. What is left out is found by the usual names.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Layout {
    /// The columns.
    pub columns: Columns,
    /// The unit of times that are numbers.
    pub unit: Option<TimeUnit>,
    /// The states that mean up.
    pub up: Option<Words>,
    /// The states that mean down.
    pub down: Option<Words>,
    /// The states of rows to pass over.
    pub ignore: Option<Words>,
}

/// The columns of events (`time`, `state`) or of intervals (`start`, and `end` or `duration`).
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Columns {
    /// The node's name.
    pub node: Option<Column>,
    /// When an event happens.
    pub time: Option<Column>,
    /// When an interval begins.
    pub start: Option<Column>,
    /// When it ends.
    pub end: Option<Column>,
    /// How long it lasts.
    pub duration: Option<Column>,
    /// Up or down. Intervals without one are up.
    pub state: Option<Column>,
    /// The node's capacity. It is never looked for by name.
    pub capacity: Option<Column>,
}

/// The indices of a row's times.
#[derive(Clone, Copy)]
pub(super) enum Times {
    Event(usize),
    Until(usize, usize),
    For(usize, usize),
}

impl Times {
    pub fn indices(self) -> Vec<usize> {
        match self {
            Self::Event(time) => vec![time],
            Self::Until(start, other) | Self::For(start, other) => vec![start, other],
        }
    }
}

/// [`Columns`] within one file.
pub(super) struct Found {
    pub node: usize,
    pub times: Times,
    pub state: Option<usize>,
    pub capacity: Option<usize>,
    /// The unit that the format implies.
    pub unit: Option<TimeUnit>,
}

impl Found {
    pub fn used(&self) -> Vec<usize> {
        self.times
            .indices()
            .into_iter()
            .chain([self.node])
            .chain(self.state)
            .chain(self.capacity)
            .collect()
    }
}

impl Columns {
    /// What contradicts itself, if anything.
    pub fn fault(&self) -> Option<&'static str> {
        if self.time.is_some() && self.is_of_intervals() {
            return Some(
                "give `time` for events, or `start` with `end` or `duration` for intervals",
            );
        }
        (self.end.is_some() && self.duration.is_some()).then_some("give either `end` or `duration`")
    }

    fn is_of_intervals(&self) -> bool {
        self.start.is_some() || self.end.is_some() || self.duration.is_some()
    }

    fn given(&self) -> impl Iterator<Item = &Column> {
        let Self { node, time, start, end, duration, state, capacity } = self;
        [node, time, start, end, duration, state, capacity].into_iter().flatten()
    }

    /// The columns under `header`, or in a file without one.
    pub(super) fn find(&self, header: Option<&Row<'_>>) -> Option<Found> {
        self.given().try_for_each(|column| column.find(header).map(drop))?;
        let find = |given: &Option<Column>, usual: &[&str]| match given {
            Some(column) => column.find(header),
            None => usual.iter().find_map(|name| header?.find(name)),
        };
        let state = find(&self.state, STATE);
        let intervals =
            find(&self.start, START).filter(|_| self.time.is_none()).and_then(|start| {
                let end = find(&self.end, END).filter(|_| self.duration.is_none());
                end.map(|end| Times::Until(start, end))
                    .or(find(&self.duration, DURATION).map(|length| Times::For(start, length)))
            });
        let events = state.and(find(&self.time, TIME)).filter(|_| !self.is_of_intervals());
        let found = Found {
            node: find(&self.node, NODE)?,
            times: intervals.or(events.map(Times::Event))?,
            state,
            capacity: find(&self.capacity, &[]),
            unit: find(&None, &[FTA_START]).map(|_| TimeUnit::SECOND),
        };
        // Numbers fit any row, so only a name shows that this one is the header.
        let is_named = self.given().any(|column| matches!(column, Column::Name(_)))
            || found.used().len() > self.given().count();
        (is_named || header.is_none()).then_some(found)
    }

    /// For a message: what a header would need.
    pub(super) fn wanted(&self) -> String {
        let names = self.given().filter(|column| matches!(column, Column::Name(_)));
        let names: String = names.map(|name| format!("{name}, ")).collect();
        format!(
            "{names}{}a node with a time and a state or with a start and an end (name them as in \
             `columns: (node: \"host\", start: 2, end: 3)`)",
            if names.is_empty() { "" } else { "and so " }
        )
    }
}

fn is_word(cell: &str, word: &str) -> bool {
    word.eq_ignore_ascii_case(cell) || number(cell).is_some_and(|n| number(word) == Some(n))
}

impl Layout {
    /// Whether the row's state is up; `None` to pass over it.
    pub(super) fn state(&self, row: &Row<'_>, index: usize) -> Result<Option<bool>, DataError> {
        let cell = row.cell(index);
        let is = |word: &str| is_word(cell, word);
        let meanings = [
            (&self.ignore, &[][..], None),
            (&self.up, UP, Some(true)),
            (&self.down, DOWN, Some(false)),
        ];
        let given =
            meanings.iter().find(|(given, ..)| given.as_ref().is_some_and(|words| words.has(cell)));
        let usual = || {
            meanings
                .iter()
                .find(|(given, usual, _)| given.is_none() && usual.iter().any(|word| is(word)))
        };
        given.or_else(usual).map(|meaning| meaning.2).ok_or_else(|| {
            row.error(
                index,
                format!(
                    "the state \"{cell}\" is not known; list it under `up`, `down` or `ignore`"
                ),
            )
        })
    }

    /// A state that is listed with two meanings.
    pub fn contradiction(&self) -> Option<&str> {
        let lists: Vec<&Words> =
            [&self.up, &self.down, &self.ignore].into_iter().flatten().collect();
        let meanings = |word: &str| {
            lists
                .iter()
                .filter(|list| list.0.iter().any(|other| other.eq_ignore_ascii_case(word)))
                .count()
        };
        lists.iter().flat_map(|list| &list.0).map(String::as_str).find(|word| meanings(word) > 1)
    }
}

/// Values of a cell. They are written as one string, number or truth value, or as a list of them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Words(pub Vec<String>);

impl Words {
    pub(in crate::data) fn has(&self, cell: &str) -> bool {
        self.0.iter().any(|word| is_word(cell, word))
    }
}

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Words;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string, a whole number, true or false, or a list of those")
            }

            fn visit_str<E>(self, word: &str) -> Result<Words, E> {
                Ok(Words(vec![word.trim().into()]))
            }

            fn visit_bool<E: de::Error>(self, word: bool) -> Result<Words, E> {
                self.visit_str(&word.to_string())
            }

            fn visit_u64<E: de::Error>(self, word: u64) -> Result<Words, E> {
                self.visit_str(&word.to_string())
            }

            fn visit_i64<E: de::Error>(self, word: i64) -> Result<Words, E> {
                self.visit_str(&word.to_string())
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Words, A::Error> {
                let mut all = Vec::new();
                while let Some(Words(words)) = list.next_element()? {
                    all.extend(words);
                }
                Ok(Words(all))
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}
