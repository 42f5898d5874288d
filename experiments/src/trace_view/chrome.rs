//! The Chrome trace format, which Perfetto opens: a track for each node, an arrow for each message.

use std::collections::BTreeSet;
use std::io::{self, Write};

use peerloop_core::{Class, NodeId, Time};
use peerloop_traces::trace::Event;
use serde_json::{Value, json};

use super::{Recording, class_name};

pub(crate) struct Chrome {
    named: BTreeSet<NodeId>,
}

impl Chrome {
    pub fn begin(out: &mut dyn Write, recording: &Recording) -> io::Result<Self> {
        let name = json!({"ph": "M", "name": "process_name", "pid": 1, "args": {"name": recording.header.protocol}});
        write!(out, "{{\"traceEvents\": [\n{name}")?;
        Ok(Self { named: BTreeSet::new() })
    }

    pub fn event(
        &mut self,
        out: &mut dyn Write,
        recording: &Recording,
        event: &Event,
        sent: Option<Time>,
    ) -> io::Result<()> {
        let record = event.record();
        // Viewers give the ids 0 and `pid` meanings of their own.
        let track = |node: NodeId| u64::from(node.0) + 2;
        let mut entries = Vec::new();
        for node in [record.from, record.to].into_iter().filter(|&node| self.named.insert(node)) {
            entries.push(json!({"ph": "M", "name": "thread_name", "pid": 1, "tid": track(node), "args": {"name": format!("node {node}")}}));
        }
        let (kind, class) = (recording.kind(record), class_name(record.class));
        // Handlers take no time, but an arrow needs a slice at each end.
        let slice = |name: &str, node, time: Time, args| json!({"ph": "X", "name": name, "cat": class, "pid": 1, "tid": track(node), "ts": time.0, "dur": 1, "args": args});
        // An arrow that is named by its slices cannot bind to another of the same microsecond.
        let with_arrow = |mut slice: Value, end: &str| {
            if sent.is_some() {
                (slice["bind_id"], slice[end]) =
                    (json!(format!("{:#x}", event.number + 1)), json!(true));
            }
            slice
        };
        let send =
            |time| slice(&format!("send {kind}"), record.from, time, json!({"to": record.to}));
        entries.extend(sent.map(|time| with_arrow(send(time), "flow_out")));
        let name = if record.class.has_message() && record.class != Class::Message {
            format!("{class} {kind}")
        } else {
            kind.clone()
        };
        let node = if matches!(record.class, Class::Lost | Class::Planted) {
            record.from
        } else {
            record.to
        };
        let details = json!({"event": event.number, "cause": record.cause, "from": record.from, "to": record.to, "content": recording.content(record)});
        entries.push(with_arrow(slice(&name, node, record.time, details), "flow_in"));
        entries.iter().try_for_each(|entry| write!(out, ",\n{entry}"))
    }

    pub fn end(self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "\n]}}")
    }
}
