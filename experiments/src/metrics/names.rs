//! The names and meanings of all metrics. A run gives its values in these orders.

use crate::file::schema::{Probe, Step};

/// (name, meaning)
pub(crate) type Metric = (&'static str, &'static str);

pub(crate) const CONVERGE: [Metric; 10] = [
    ("ok", "1 if the state became legal in time, else 0"),
    ("components", "groups of members that can no longer learn of each other; 1 if unsplit"),
    ("time_s", "time until the event that made the state legal"),
    ("periods", "the same in the protocol's periods"),
    ("messages_per_node", "messages sent until then, lost ones included, for each member"),
    ("bytes_per_node", "their size"),
    ("edge_changes", "edges created plus edges deleted"),
    ("edge_changes_net", "edges that differ between before and after, so without temporary ones"),
    ("items_moved", "times an item was stored by another node than before"),
    ("wire_bytes_per_node", "bytes_per_node with headers and items' contents"),
];

pub(crate) const HOLD: [Metric; 6] = [
    ("edge_changes", "edges created plus edges deleted"),
    ("items_moved", "times an item was stored by another node than before"),
    ("illegal_s", "time spent in a state that is not legal"),
    ("messages_per_node_s", "messages sent, for each member and second"),
    ("bytes_per_node_s", "their size"),
    ("wire_bytes_per_node_s", "that with headers and items' contents"),
];

pub(crate) const OPERATIONS: [Metric; 16] = [
    ("success", "share whose right answer reached the node that asked, within the timeout"),
    ("wrong", "share that got any other answer"),
    ("unanswered", "share that got none in time; with the two before, it adds up to 1"),
    ("dropped", "share that went unanswered after a node had said that it dropped them"),
    ("restarted", "share that the node that asked tried anew"),
    (
        "hops_mean",
        "forwardings from the asking node to the answering one, in all tries, over the successes",
    ),
    ("hops_max", "the most of those"),
    ("attempts_per_hop", "transmissions of requests for each hop that was acknowledged"),
    ("attempts_mean", "the cost of a request: hops_mean times attempts_per_hop"),
    ("attempts_p50", "median transmissions of a request on all its hops, over the successes"),
    ("attempts_p90", "their 90th percentile"),
    ("attempts_max", "their greatest number"),
    ("redirected", "share of the successes that followed a redirection pointer"),
    ("redirections_max", "the most pointers that one of them followed"),
    ("latency_p50_s", "median time from question to answer, over the successes"),
    ("latency_p99_s", "its 99th percentile"),
];

/// Of requests among members that stay the same.
pub(crate) const SPREAD: [Metric; 1] = [(
    "requests_max_over_fair",
    "the greatest ratio of a member's share of the answers to its share of capacity",
)];

pub(crate) const CHURN: [Metric; 28] = [
    ("joins", "nodes that came, or came back"),
    ("departures", "nodes that left or crashed"),
    ("leaves", "those that left"),
    ("nodes_mean", "members, on average over time"),
    ("legal_share", "share of the time in a legal state"),
    ("items_moved_least", "the moves that filled a joiner or replaced a departed holder"),
    ("items_moved_over_least", "items_moved over that"),
    (
        "maintenance_messages_per_node_s",
        "what a quiet overlay sends too, for each member and second",
    ),
    ("maintenance_bytes_per_node_s", "its size"),
    (
        "repair_messages_per_node_s",
        "what changes and suspicions set off, for each member and second",
    ),
    ("repair_bytes_per_node_s", "its size"),
    ("request_messages_per_node_s", "what lookups set off, for each member and second"),
    ("request_bytes_per_node_s", "its size"),
    ("messages_per_event", "all messages, for each join and departure"),
    ("bytes_per_event", "their size"),
    ("maintenance_messages_per_event", "maintenance, for each join and departure"),
    ("maintenance_bytes_per_event", "its size"),
    ("repair_messages_per_event", "repair, for each join and departure"),
    ("repair_bytes_per_event", "its size"),
    ("request_messages_per_event", "requests, for each join and departure"),
    ("request_bytes_per_event", "their size"),
    ("maintenance_wire_bytes_per_node_s", "maintenance on the wire, for each member and second"),
    ("repair_wire_bytes_per_node_s", "repair on the wire, for each member and second"),
    ("request_wire_bytes_per_node_s", "requests on the wire, for each member and second"),
    ("wire_bytes_per_event", "all on the wire, for each join and departure"),
    ("maintenance_wire_bytes_per_event", "its maintenance"),
    ("repair_wire_bytes_per_event", "its repair"),
    ("request_wire_bytes_per_event", "its requests"),
];

pub(crate) const FINAL: [Metric; 30] = [
    ("nodes", "members: nodes that are switched on and not leaving"),
    ("nodes_leaving", "nodes that were told to leave and still run"),
    ("legal", "1 if the state is legal, else 0"),
    ("time_s", "virtual time"),
    ("events", "starts, messages, timers and commands handled"),
    ("messages", "messages sent"),
    ("messages_lost", "those that the network lost"),
    ("bytes", "the size of all that were sent"),
    ("items", "items stored by a running node"),
    ("items_in_transit", "items that are only in a message, a pending handover or a replica"),
    ("items_deleted", "items removed on request"),
    ("items_expired", "items whose soft state ran out"),
    ("items_lost", "items once stored and now nowhere: the next two together"),
    ("items_lost_in_crash", "those that went with as many crashed nodes as they were kept on"),
    ("items_lost_by_protocol", "those lost in any other way"),
    ("items_misplaced", "stored items that are not at their owner"),
    ("load_min", "the least load, the sum of a member's items' sizes"),
    ("load_p1", "the 1st percentile of load"),
    ("load_p99", "the 99th percentile of load"),
    ("load_max", "the greatest load"),
    (
        "load_max_over_fair",
        "the greatest ratio of a member's share of the load to its share of capacity",
    ),
    ("degree_out_mean", "links held by a member, on average"),
    ("degree_out_max", "the most links held by one member"),
    ("degree_in_max", "the most links to one member"),
    ("breaches_of_answers", "wrong answers for which the protocol has no excuse"),
    ("breaches_of_copies", "times an item was on fewer nodes than crashes explain"),
    ("breaches_of_rest", "times that leavers, repair or high traffic outlasted a long calm"),
    ("breaches_of_routes", "requests dropped or restarted in silence, miscounted or far too long"),
    ("wire_bytes", "the size of all messages with headers and items' contents"),
    ("breaches_of_invariants", "events and samples after which a rule of the author's was broken"),
];

pub(crate) const BROADCAST: [Metric; 8] = [
    (
        "coverage",
        "mean share that a publication reached, of the members that were there throughout",
    ),
    ("complete", "share of the publications that reached all of them"),
    ("delay_mean_s", "mean time from a publication until a member's first copy of it"),
    ("delay_p50_s", "its median"),
    ("delay_p95_s", "its 95th percentile"),
    ("delay_p99_s", "its 99th percentile"),
    ("delay_max_s", "the longest of those times"),
    ("redundancy", "copies that a reached member got, on average; 1 if none came twice"),
];

/// For each value that handlers record, after its name.
pub(crate) const VALUE: [Metric; 6] = [
    ("count", "how often it was recorded"),
    ("mean", "its mean"),
    ("min", "its least"),
    ("p50", "its median"),
    ("p99", "its 99th percentile"),
    ("max", "its greatest"),
];

pub(crate) const PROBES: [Probe; 4] =
    [Probe::Degrees, Probe::Clustering, Probe::Paths, Probe::Components];

pub(crate) fn of_probe(probe: Probe) -> &'static [Metric] {
    match probe {
        Probe::Degrees => &[
            ("degree_mean", "links from a member to other members, on average"),
            ("degree_in_sd", "the standard deviation of the links that lead to a member"),
            ("dead_links", "share of the members' links that lead to no member"),
        ],
        Probe::Clustering => &[(
            "clustering",
            "share of the pairs of a member's neighbours that are linked, on average",
        )],
        Probe::Paths => &[
            ("path_length", "mean length of the shortest paths between members that have one"),
            ("diameter", "the longest of those paths"),
        ],
        Probe::Components => {
            &[("largest_component", "share of the members in the largest connected part")]
        }
    }
}

/// For each step that takes time, if the file has links.
pub(crate) const LINKS: [Metric; 14] = [
    ("uplink_utilization", "share of the running nodes' time in which their uplinks were busy"),
    ("uplink_utilization_max", "share of the step in which the busiest uplink was"),
    ("downlink_utilization", "the same for downlinks"),
    ("downlink_utilization_max", "and for the busiest of them"),
    ("queueing_delay_s", "mean time that a packet waited for its turn, at both ends together"),
    ("queueing_delay_busiest_s", "mean time that one waited at the busiest uplink or downlink"),
    ("largest_wire_bytes_per_s", "sent and received by the largest member that ran throughout"),
    ("overflowed", "share of the messages that found a queue full"),
    ("resent", "share of the wire bytes that acknowledge-and-retry sent for a second time"),
    ("data_moved_bytes", "items' contents that were sent, other than for requests"),
    ("data_least_bytes", "the contents that filled a joiner or replaced a departed holder"),
    ("data_moved_over_least", "the one over the other"),
    ("restore_mean_s", "mean time from a crash until a copy that it took was replaced"),
    ("restore_max_s", "the longest of those times"),
];

/// If the file has `faults`.
pub(crate) const FINAL_FAULTS: [Metric; 1] =
    [("faults_struck", "those of `faults` whose message or moment came")];

/// If the file has links.
pub(crate) const FINAL_LINKS: [Metric; 4] = [
    ("messages_overflowed", "messages that found a queue full; messages_lost leaves them out"),
    ("messages_blocked", "messages that came unasked to an unreachable node"),
    ("live_peers_given_up", "times that a node gave up one that was running"),
    (
        "copies_unrestored",
        "copies that crashes took of surviving items, and that are still missing",
    ),
];

/// For each class of host, after its name, over the whole run.
pub(crate) const CLASS: [Metric; 6] = [
    ("nodes", "members at the end"),
    ("load_mean", "their mean load"),
    ("sent_bytes_per_node_s", "what the uplinks carried, for each running node and second"),
    ("received_bytes_per_node_s", "what the downlinks did"),
    ("uplink_utilization", "share of the running nodes' time in which their uplinks were busy"),
    ("downlink_utilization", "the same for downlinks"),
];

/// The names in `lists`, each after `prefix`.
pub(crate) fn named(prefix: &str, lists: &[&[Metric]]) -> Vec<String> {
    lists.iter().copied().flatten().map(|(name, _)| format!("{prefix}{name}")).collect()
}

/// The metrics of `step`. Of the instant ones, only those that work in the background have any.
pub(crate) fn of_step(step: &Step) -> Vec<Metric> {
    match step {
        Step::Converge(_) => CONVERGE.to_vec(),
        Step::Insert(_) | Step::Update(_) | Step::Delete(_) | Step::Lookup(_) => {
            [&OPERATIONS[..], &SPREAD, &HOLD].concat()
        }
        Step::Churn(_) => [&OPERATIONS[..], &HOLD, &CHURN].concat(),
        Step::Broadcast(step) if step.background => BROADCAST.to_vec(),
        Step::Broadcast(_) => [&BROADCAST[..], &HOLD].concat(),
        Step::Workload(step) if step.background => OPERATIONS.to_vec(),
        Step::Workload(_) => [&OPERATIONS[..], &HOLD].concat(),
        Step::Own(metrics) => [metrics, &HOLD[..]].concat(),
        _ if step.holds_for().is_some() => HOLD.to_vec(),
        _ => Vec::new(),
    }
}
