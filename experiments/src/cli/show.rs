//! `peerloop show`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use peerloop_core::{Duration, Time};
use peerloop_traces::trace::Event;
use serde_json::json;

use super::{Printed, note};
use crate::problem::Problem;
use crate::registry::Registry;
use crate::trace_view::{
    Chrome, MOST_IN_DIAGRAM, Recording, Selection, Senders, class_name, diagram,
};

#[derive(Args)]
pub(super) struct Options {
    /// A file written by `peerloop run --record`
    trace: PathBuf,
    /// Only events at these nodes, and messages from them, as in 3,17
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    node: Vec<u32>,
    /// Only from this time on, such as 12.5s
    #[arg(long, value_name = "TIME", default_value = "0s")]
    from: Duration,
    /// Only up to and including this time
    #[arg(long, value_name = "TIME", visible_alias = "to")]
    until: Option<Duration>,
    /// Only these kinds of message, or classes of event such as timer, command, lost
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    kind: Vec<String>,
    /// Only the path of this lookup or other request; `--kind command` lists their ids
    #[arg(long, value_name = "ID", visible_alias = "request")]
    lookup: Option<u64>,
    /// Only this event, after the chain of causes behind it
    #[arg(long, value_name = "EVENT", conflicts_with = "lookup")]
    causes: Option<u64>,
    /// At most this many events [default: all, or 30 with --causes]
    #[arg(long, value_name = "N")]
    limit: Option<std::num::NonZeroUsize>,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// A line for each event: its number, time, cause, nodes, kind and content
    Text,
    /// JSON Lines
    #[value(alias = "json")]
    Jsonl,
    /// The Chrome trace format, for Perfetto
    Chrome,
    /// A sequence diagram
    Svg,
}

pub(super) fn show(options: &Options, registry: &Registry) -> Printed {
    let recording = Recording::open(&options.trace, registry)?;
    if !recording.is_understood() {
        let header = &recording.header;
        note(&format!(
            "warning: this program lacks revision {} of {}, so contents are shown as bytes\n",
            header.protocol_revision, header.protocol
        ));
    }
    let (out, mut senders) = (&mut BufWriter::new(io::stdout().lock()), Senders::new(&recording)?);
    let (mut chrome, mut drawn, mut written) = (None, Vec::new(), Ok(()));
    let mut count = 0;
    let chosen = choose(options, &recording, |event| {
        count += 1;
        written = match options.format {
            Format::Text => writeln!(out, "{}", recording.line(&event)),
            Format::Jsonl => writeln!(out, "{}", as_json(&recording, &event)),
            Format::Chrome => {
                let sent = senders.sent(event.record())?;
                let begun = chrome.take().map_or_else(|| Chrome::begin(out, &recording), Ok);
                begun.and_then(|begun| chrome.insert(begun).event(out, &recording, &event, sent))
            }
            Format::Svg if drawn.len() == MOST_IN_DIAGRAM => {
                let problem =
                    Problem::new(format!("a diagram has room for {MOST_IN_DIAGRAM} events"));
                return Err(problem.with_help(
                    "choose fewer with --node, --from, --until, --kind, --lookup or --limit",
                ));
            }
            Format::Svg => {
                let sent = senders.sent(event.record())?;
                drawn.push((event, sent));
                Ok(())
            }
        };
        Ok(written.is_ok() && options.limit.is_none_or(|limit| count < limit.get()))
    });
    // What came before any damage is still a whole file.
    let closed = written.and_then(|()| match options.format {
        Format::Chrome if chosen.is_ok() || count > 0 => {
            chrome.map_or_else(|| Chrome::begin(out, &recording), Ok)?.end(out)
        }
        Format::Svg if chosen.is_ok() => out.write_all(diagram(&recording, &drawn).as_bytes()),
        _ => Ok(()),
    });
    super::unless_unread(closed.and_then(|()| out.flush())).and(chosen)?;
    match options.lookup {
        Some(id) if count == 0 => {
            return Err(Problem::new(format!("the selection has no request {id}"))
                .with_help("`--kind command` lists them"));
        }
        None if count == 0 => note("no event is in the selection\n"),
        _ => {}
    }
    Ok((String::new(), true))
}

fn choose(
    options: &Options,
    recording: &Recording,
    mut visit: impl FnMut(Event) -> Result<bool, Problem>,
) -> Result<(), Problem> {
    let (from, until) =
        (Time(options.from.0), Time(options.until.map_or(u64::MAX, |until| until.0)));
    if until < from {
        return Err(Problem::new("--until is before --from"));
    }
    let selection = Selection {
        nodes: &options.node,
        from,
        until,
        kinds: &options.kind,
        request: options.lookup,
    };
    let Some(number) = options.causes else { return selection.scan(recording, visit) };
    let (passes, mut reader) = (selection.filter(recording)?, recording.reader()?);
    let event = reader.event(number).map_err(|error| recording.unreadable(error))?;
    let event = event.ok_or_else(|| {
        Problem::new(format!("the trace has only {} events, numbered from 0", reader.events()))
    })?;
    let mut chain = recording.causes(&event, options.limit.map_or(30, usize::from) - 1)?;
    chain.push(event);
    if let Some(earlier) = chain[0].record().cause {
        note(&format!(
            "the chain goes on before event {}, with {earlier}; --limit shows more\n",
            chain[0].number
        ));
    }
    for event in chain.into_iter().filter(|event| passes(event.record())) {
        if !visit(event)? {
            break;
        }
    }
    Ok(())
}

fn as_json(recording: &Recording, event: &Event) -> serde_json::Value {
    let record = event.record();
    json!({
        "event": event.number,
        "time_s": record.time.as_secs_f64(),
        "time_us": record.time.0,
        "class": class_name(record.class),
        "kind": recording.kind(record),
        "from": record.from,
        "to": record.to,
        "cause": record.cause,
        "duty": format!("{:?}", record.duty).to_lowercase(),
        "request": record.request,
        "content": recording.content(record),
    })
}
