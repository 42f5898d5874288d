//! Saying where two runs part, and why they might.

use std::fmt::Write;

use peerloop_core::{Class, Record};
use peerloop_traces::trace::{Ending, Event, Header};

use super::Recording;
use crate::file::document::Value;
use crate::problem::Problem;

/// How many causes, and how many of the events before, are shown.
const CONTEXT: usize = 5;

/// One of two runs at the point where they part.
pub(crate) struct Side<'a> {
    pub name: &'a str,
    pub header: &'a Header,
    /// Has this run's events up to there.
    pub recording: &'a Recording,
    /// `None` if the run has ended.
    pub event: Option<Event>,
    pub ending: Option<Ending>,
}

/// `agreed` is the number of events that are the same.
pub(crate) fn explain(agreed: u64, sides: &[Side<'_>; 2]) -> Result<String, Problem> {
    let (mut text, width) = (String::new(), sides[0].name.len().max(sides[1].name.len()) + 1);
    for side in sides {
        let what = match (&side.event, side.ending) {
            (Some(event), _) => side.recording.line(event),
            (None, Some(Ending { digest: Some(digest) })) => {
                format!("the run ends, with digest {digest:016x}")
            }
            (None, Some(_)) => "the run ends with an error".into(),
            (None, None) => "the run ends here".into(),
        };
        let _ = writeln!(text, "  {:width$} {what}", format!("{}:", side.name));
    }
    let mut list = |title: String, recording: &Recording, events: &[Event]| {
        text.extend((!events.is_empty()).then(|| format!("\n{title}:\n")));
        text.extend(events.iter().map(|event| format!("  {}\n", recording.line(event))));
    };
    let (first, mut reader) = (sides[0].recording, sides[0].recording.reader()?);
    let before = (agreed.saturating_sub(CONTEXT as u64)..agreed)
        .filter_map(|number| reader.event(number).transpose());
    list(
        "Just before, in both".into(),
        first,
        &before.collect::<Result<Vec<_>, _>>().map_err(|error| first.unreadable(error))?,
    );
    let cause = |side: &Side<'_>| side.event.as_ref().and_then(|event| event.record().cause);
    let is_shared = cause(&sides[0]) == cause(&sides[1]);
    for side in &sides[..if is_shared { 1 } else { 2 }] {
        let chain =
            side.event.as_ref().map(|event| side.recording.causes(event, CONTEXT)).transpose()?;
        let title = if is_shared {
            "What led to it".into()
        } else {
            format!("What led to it in {}", side.name)
        };
        list(title, side.recording, &chain.unwrap_or_default());
    }
    text += "\nLikely causes:\n";
    text.extend(likely_causes(sides).iter().map(|cause| format!("  - {cause}\n")));
    Ok(text)
}

fn likely_causes([a, b]: &[Side<'_>; 2]) -> Vec<String> {
    let (old, new, mut causes) = (a.header, b.header, Vec::new());
    causes.extend(
        (old.seed != new.seed).then(|| format!("The seeds differ: {} and {}.", old.seed, new.seed)),
    );
    if let [Ok(first), Ok(second)] = [old, new].map(|header| Value::parse("", &header.experiment)) {
        let differences = first.differences(&second).into_iter();
        let matter = differences.filter(|(path, ..)| {
            !matches!(
                path.split('.').next(),
                Some("seed" | "runs" | "name" | "expect" | "watch" | "figures")
            )
        });
        causes.extend(matter.take(CONTEXT).map(|(path, one, other)| {
            format!("The experiments differ in `{path}`: {one} and {other}.")
        }));
    }
    let changed =
        a.recording.files.iter().filter(|(path, bytes)| {
            b.recording.files.get(*path).is_some_and(|other| other != *bytes)
        });
    causes.extend(changed.map(|(path, _)| format!("The data file {path} differs.")));
    let revisions = [
        (
            old.protocol.as_str(),
            old.protocol_revision,
            if old.protocol == new.protocol {
                new.protocol_revision
            } else {
                old.protocol_revision
            },
        ),
        ("the engine", old.engine_revision, new.engine_revision),
    ];
    for (what, then, now) in revisions.into_iter().filter(|(_, then, now)| then != now) {
        causes.push(format!(
            "The behaviour was changed deliberately: {} has revision {then} of {what} (peerloop {}), and {} has revision {now} (peerloop {}).",
            a.name, old.peerloop, b.name, new.peerloop
        ));
    }
    if causes.is_empty() {
        causes.extend(symptom(
            a.event.as_ref().map(Event::record),
            b.event.as_ref().map(Event::record),
        ));
        causes.push("The inputs and revisions are the same, so this was not meant. The protocol may have been changed without raising its revision.".into());
        causes.push("Or it uses something that differs between executions: a hash map's order, the wall clock, an address, a random source of its own, or the platform's maths.".into());
    }
    causes
}

fn symptom(a: Option<Record<'_>>, b: Option<Record<'_>>) -> Option<String> {
    let (Some(a), Some(b)) = (a, b) else {
        return (a == b).then(|| {
            "Every event agrees, so a node holds a value that differs and was never sent.".into()
        });
    };
    let cause = a.cause.filter(|_| a.cause == b.cause && a.from == b.from)?;
    let what = match a.class {
        _ if (a.class, a.to, a.kind, a.time) == (b.class, b.to, b.kind, b.time) => {
            "gave it another content"
        }
        Class::Timer => "set another timer or delay",
        _ => "sent other messages, or in another order",
    };
    Some(format!(
        "In event {cause}, which agrees, node {} {what}: look at that handler, and at the state it reads.",
        a.from
    ))
}
