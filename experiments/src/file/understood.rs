//! What a data file was taken to hold, in words, so that a misread shows at once.

use peerloop_core::{Duration, LatencyMatrix};
use peerloop_traces::data::{Action, Availability, Column, EdgeList, Requests};

use crate::words::counted;

/// As in `"a" to "z"`.
fn first_and_last(labels: &[String]) -> String {
    let short = |label: &String| format!("{:?}", String::from_iter(label.chars().take(40)));
    labels
        .first()
        .map(short)
        .into_iter()
        .chain(labels.last().map(short))
        .collect::<Vec<_>>()
        .join(" to ")
}

/// In the largest unit that leaves a number above 2.
fn time(time: Duration) -> String {
    let units = [("d", 864e8), ("h", 36e8), ("min", 6e7), ("s", 1e6)];
    let (unit, size) =
        units.into_iter().find(|(_, size)| time.0 as f64 >= 2.0 * size).unwrap_or(("ms", 1e3));
    format!("{} {unit}", (time.0 as f64 / size * 1e3).round() / 1e3)
}

pub(super) fn graph(graph: &EdgeList, form: &str) -> String {
    let (nodes, edges) =
        (counted(graph.labels.len(), "node"), counted(graph.edges.len(), "directed edge"));
    format!("{form}; {nodes} ({}), {edges}", first_and_last(&graph.labels))
}

pub(super) fn matrix(matrix: &LatencyMatrix, form: &str) -> String {
    let (delays, ends) = (matrix.sample(), [0, matrix.sites() - 1].map(|site| matrix.label(site)));
    let range = delays.last().map(|&most| {
        let [least, median, most] = [delays[0], delays[delays.len() / 2], most].map(time);
        format!(", one-way delays from {least} to {most}, median {median}")
    });
    format!(
        "{form}; {} ({}){}",
        counted(matrix.sites(), "site"),
        first_and_last(&ends),
        range.unwrap_or_default()
    )
}

pub(super) fn churn(trace: &Availability, form: &str) -> String {
    let sessions = trace.nodes.iter().map(|node| node.sessions.len()).sum();
    let up = trace.nodes.iter().filter(|node| node.is_up(Duration::ZERO)).count();
    let capacities = trace.nodes.iter().filter_map(|node| node.capacity);
    let range = capacities.clone().reduce(f64::min).zip(capacities.reduce(f64::max));
    format!(
        "{form}; {} with {} over {}, {up} up at the earliest time{}",
        counted(trace.nodes.len(), "node"),
        counted(sessions, "session"),
        time(trace.length),
        range.map_or(String::new(), |(least, most)| format!(", capacities from {least} to {most}")),
    )
}

pub(super) fn column(sorted: &[f64], column: &Column) -> String {
    let (least, median, most) = (sorted[0], sorted[sorted.len() / 2], sorted[sorted.len() - 1]);
    format!(
        "the column {column}; {} from {least} to {most}, median {median}",
        counted(sorted.len(), "value")
    )
}

pub(super) fn requests(requests: &Requests) -> String {
    let count = |action, noun| {
        counted(requests.entries.iter().filter(|one| one.action == action).count(), noun)
    };
    let sizes = requests.entries.iter().filter_map(|entry| entry.size);
    let range = sizes.clone().min().zip(sizes.max());
    format!(
        "a list of requests; {}, {} and {} of {} over {}{}",
        count(Action::Get, "get"),
        count(Action::Put, "put"),
        count(Action::Delete, "delete"),
        counted(requests.keys, "key"),
        time(requests.entries.last().map_or(Duration::ZERO, |last| last.time)),
        range.map_or(String::new(), |(least, most)| format!(", sizes from {least} to {most}")),
    )
}
