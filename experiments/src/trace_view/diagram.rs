//! A sequence diagram: a line for each node, and time running down in steps, not to scale.

use std::collections::BTreeSet;

use peerloop_core::{Class, NodeId, Time};
use peerloop_traces::trace::Event;

use super::Recording;
use crate::report::svg::{self, Svg};

pub(crate) const MOST_IN_DIAGRAM: usize = 2_000;

const MARGIN: f64 = 140.0;
const LANE: f64 = 130.0;
const ROW: f64 = 20.0;
const TOP: f64 = 56.0;

/// `events` come with the times at which they were sent.
pub(crate) fn diagram(recording: &Recording, events: &[(Event, Option<Time>)]) -> String {
    let nodes = events.iter().flat_map(|(event, _)| [event.record().from, event.record().to]);
    let nodes = Vec::from_iter(BTreeSet::<NodeId>::from_iter(nodes));
    // A row for each event, and for each cause of a message that is not itself among them.
    let mut rows =
        Vec::from_iter(events.iter().map(|(event, _)| (event.number, event.record().time)));
    rows.extend(events.iter().filter_map(|(event, sent)| event.record().cause.zip(*sent)));
    rows.sort_unstable();
    rows.dedup();
    let x = |node| MARGIN + LANE * (nodes.partition_point(|&other| other < node) as f64 + 0.5);
    let y = |number| TOP + ROW * rows.partition_point(|row| row.0 < number) as f64;
    let (width, height) =
        (MARGIN + LANE * (nodes.len() as f64 + 0.5), TOP + ROW * (rows.len() as f64 + 0.5));

    let mut picture = Svg::new(width, height);
    for &node in &nodes {
        picture.line((x(node), TOP - ROW), (x(node), height - ROW / 2.0), svg::FAINT, "");
        picture.text(
            (x(node), TOP - ROW - 8.0),
            &format!("node {node}"),
            "middle",
            r#"font-weight="bold""#,
        );
    }
    for &(number, time) in &rows {
        picture.text(
            (MARGIN - 50.0, y(number) + 4.0),
            &time.to_string(),
            "end",
            r##"fill="#666" font-size="10""##,
        );
    }
    let mut labels = Vec::new();
    for (event, sent) in events {
        let record = event.record();
        let (to, kind) = ((x(record.to), y(event.number)), recording.kind(record));
        let from = (x(record.from), record.cause.filter(|_| sent.is_some()).map_or(to.1, y));
        let colour = svg::PALETTE[usize::from(record.kind) % svg::PALETTE.len()];
        picture.titled(&recording.line(event), |picture| match record.class {
            Class::Message => {
                picture.arrow(from, to, colour, "");
                labels.push((to, from.0 <= to.0, kind, colour));
            }
            class if class.has_message() => {
                let end = if record.class == Class::Lost {
                    (to.0 - (to.0 - from.0).signum() * LANE / 3.0, to.1)
                } else {
                    to
                };
                picture.line(from, end, svg::WRONG, r#"stroke-dasharray="4 3""#);
                picture.cross(end, svg::WRONG);
                labels.push((
                    (end.0, end.1 - 8.0),
                    from.0 > to.0,
                    format!("{kind} {}", super::class_name(record.class)),
                    svg::WRONG,
                ));
            }
            _ => {
                picture.dot(to, 3.0, "#333");
                let content: String = recording.content(record).chars().take(22).collect();
                labels.push((to, true, if content.is_empty() { kind } else { content }, "#333"));
            }
        });
    }
    // Last, so that no line crosses them.
    for ((x, y), is_right, text, colour) in labels {
        let (x, anchor) = if is_right { (x + 7.0, "start") } else { (x - 7.0, "end") };
        picture.text(
            (x, y + 4.0),
            &text,
            anchor,
            &format!(r#"fill="{colour}" font-size="11" {}"#, svg::HALO),
        );
    }
    picture.finish()
}
