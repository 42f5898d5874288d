//! The traffic and the changes of a step, and of the whole run.

use super::sheet::{Monitor, Of, Sheet, Tables, When};
use crate::metrics::{Totals, metrics, ratio};
use crate::run::fact::Fact;
use crate::run::stage::Scene;

metrics! {
    pub(super) CHANGES = changes(spent: &Totals) {}
    /// edges created plus edges deleted
    edge_changes: Count = spent.edge_changes;
    /// times that an item moved to another node
    items_moved: Count = spent.items_moved;
}

metrics! {
    pub(super) HOLD = hold(spent: &Totals) {}
    /// time spent in a state that is not legal
    illegal_s: Seconds.kept().words("time not in a legal state (s)") = spent.illegal_micros as f64 / 1e6;
    /// messages sent, for each member and second
    messages_per_node_s: PerSecond = spent.per_node_s(spent.traffic().messages);
    /// bytes sent, for each member and second
    bytes_per_node_s: BytesPerSecond = spent.per_node_s(spent.traffic().bytes);
    /// wire bytes sent, for each member and second
    wire_bytes_per_node_s: BytesPerSecond = spent.per_node_s(spent.wire_bytes());
}

metrics! {
    pub(super) CHURN = churn(spent: &Totals) {
        let (Totals { maintenance, repair, requests, .. }, wire) = (*spent, spent.wire_by_duty());
        let events = spent.joins + spent.departures;
    }
    /// nodes that came, or came back
    joins: Count = spent.joins;
    /// nodes that left or crashed
    departures: Count = spent.departures;
    /// departures in which the node was told to leave
    leaves: Count = spent.leaves;
    /// members, on average over time
    nodes_mean: Number = spent.mean_members();
    /// share of the time in which the whole overlay was legal
    legal_share: Share.success().words("share of the time in a legal state")
        = ratio(spent.micros - spent.illegal_micros, spent.micros);
    /// moves that no protocol could avoid: they filled a joiner's range or replaced a departed holder
    items_moved_least: Count = spent.items_moved_least;
    /// moves, over those that no protocol could avoid
    items_moved_over_least: Number.at_least(1.0).words("items moved over the least possible")
        = ratio(spent.items_moved, spent.items_moved_least);
    /// messages of maintenance, for each member and second
    maintenance_messages_per_node_s: PerSecond = spent.per_node_s(maintenance.messages);
    /// bytes of maintenance, for each member and second
    maintenance_bytes_per_node_s: BytesPerSecond = spent.per_node_s(maintenance.bytes);
    /// wire bytes of maintenance, for each member and second
    maintenance_wire_bytes_per_node_s: BytesPerSecond = spent.per_node_s(wire[0]);
    /// messages of repair, for each member and second
    repair_messages_per_node_s: PerSecond = spent.per_node_s(repair.messages);
    /// bytes of repair, for each member and second
    repair_bytes_per_node_s: BytesPerSecond = spent.per_node_s(repair.bytes);
    /// wire bytes of repair, for each member and second
    repair_wire_bytes_per_node_s: BytesPerSecond = spent.per_node_s(wire[1]);
    /// messages of requests, for each member and second
    request_messages_per_node_s: PerSecond = spent.per_node_s(requests.messages);
    /// bytes of requests, for each member and second
    request_bytes_per_node_s: BytesPerSecond = spent.per_node_s(requests.bytes);
    /// wire bytes of requests, for each member and second
    request_wire_bytes_per_node_s: BytesPerSecond = spent.per_node_s(wire[2]);
    /// all messages, for each join and departure
    messages_per_event: Number = ratio(spent.traffic().messages, events);
    /// all bytes, for each join and departure
    bytes_per_event: Bytes = ratio(spent.traffic().bytes, events);
    /// all wire bytes, for each join and departure
    wire_bytes_per_event: Bytes = ratio(spent.wire_bytes(), events);
    /// messages of maintenance, for each join and departure
    maintenance_messages_per_event: Number = ratio(maintenance.messages, events);
    /// bytes of maintenance, for each join and departure
    maintenance_bytes_per_event: Bytes = ratio(maintenance.bytes, events);
    /// wire bytes of maintenance, for each join and departure
    maintenance_wire_bytes_per_event: Bytes = ratio(wire[0], events);
    /// messages of repair, for each join and departure
    repair_messages_per_event: Number = ratio(repair.messages, events);
    /// bytes of repair, for each join and departure
    repair_bytes_per_event: Bytes = ratio(repair.bytes, events);
    /// wire bytes of repair, for each join and departure
    repair_wire_bytes_per_event: Bytes = ratio(wire[1], events);
    /// messages of requests, for each join and departure
    request_messages_per_event: Number = ratio(requests.messages, events);
    /// bytes of requests, for each join and departure
    request_bytes_per_event: Bytes = ratio(requests.bytes, events);
    /// wire bytes of requests, for each join and departure
    request_wire_bytes_per_event: Bytes = ratio(wire[2], events);
}

metrics! {
    pub(super) SUMS = sums(totals: &Totals) {}
    /// virtual time
    time_s: Seconds.kept() = totals.time_s();
    /// messages sent
    messages: Count.kept() = totals.traffic().messages;
    /// messages that the network lost
    messages_lost: Count.kept() = totals.traffic().lost;
    /// bytes sent
    bytes: Bytes.kept() = totals.traffic().bytes;
    /// wire bytes sent
    wire_bytes: Bytes = totals.wire_bytes();
}

#[derive(Default)]
pub(super) struct Costs;

impl Monitor for Costs {
    const METRICS: Tables = &[
        (Of::Timed, When::Always, CHANGES),
        (Of::Hold, When::Always, HOLD),
        (Of::Churn, When::Always, CHURN),
        (Of::Run, When::Always, SUMS),
    ];

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match fact {
            Fact::Measured => {
                let spent = &scene.spent();
                sheet.set(scene.step, changes(spent));
                sheet.set(scene.step, hold(spent));
                sheet.set(scene.step, churn(spent));
            }
            Fact::Ended => sheet.set("final", sums(&scene.totals())),
            _ => {}
        }
    }
}
