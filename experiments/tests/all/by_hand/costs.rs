//! Time, traffic and moves: of converging, under churn, over time and in all.

use super::puppet::{ANSWER, ASK, ITEM};
use super::{Case, MISSING, play};

pub fn cases() -> Vec<Case> {
    vec![converging(), failing_to_converge(), churn(), totals()]
}

/// The step begins at 1 s, and the state is legal from 4 s. What follows is no cost of converging.
fn converging() -> Case {
    // Four for 1 s, and three for 2 s.
    let members = (4.0 * 1.0 + 3.0 * 2.0) / 3.0;
    play(
        r#"links: [(0, 1), (3, 0), (3, 1)], cues: [
            ("250ms", [0], Ail), ("500ms", [1, 2, 3], Send(to: 0, bytes: 70)),
            ("1500ms", [0], Link(to: 2)), ("2500ms", [0], Unlink(to: 2)), ("3s", [1], Link(to: 2)),
            ("1500ms", [3], Send(to: 0, bytes: 100)), ("3950ms", [2], Repair(to: 0, bytes: 50)),
            ("4s", [0], Heal), ("5s", [1], Send(to: 0, bytes: 900)), ("5s", [2], Link(to: 0))]"#,
        r#"header: "10B""#,
        r#"nodes: 4, faults: [Crash(node: 3, at: "2s")],
        steps: [Hold(time: "1s"), Converge(within: "1m", stable_for: "3s")]"#,
        &[
            ("hold.illegal_s", 1.0 - 0.25),
            ("hold.messages_per_node_s", 3.0 / 4.0),
            ("converge.ok", 1.0),
            ("converge.time_s", 4.0 - 1.0),
            ("converge.periods", 3.0 / 2.0),
            // The second is sent in time, and arrives too late.
            ("converge.messages_per_node", 2.0 / members),
            ("converge.bytes_per_node", (100.0 + 50.0) / members),
            ("converge.wire_bytes_per_node", (110.0 + 60.0) / members),
            // A temporary edge, a new one, and the two of the node that crashed.
            ("converge.edge_changes", 2.0 + 1.0 + 2.0),
            ("converge.edge_changes_net", 1.0 + 2.0),
            ("final.time_s", 4.0 + 3.0),
            ("final.legal", 1.0),
        ],
    )
}

fn failing_to_converge() -> Case {
    play(
        r#"links: [(0, 1), (2, 1), (3, 5), (4, 5)], cues: [("500ms", [0], Ail)]"#,
        "",
        r#"nodes: 6, steps: [Hold(time: "1s"), Crash(ids: [5]), Converge(within: "2s")]"#,
        &[
            ("converge.ok", 0.0),
            // {0, 1, 2}, {3} and {4}: a dead node joins nobody.
            ("converge.components", 3.0),
            ("converge.time_s", MISSING),
            ("converge.edge_changes", MISSING),
            ("final.legal", 0.0),
        ],
    )
}

/// Five insertions take until 1 s, and the churn until 11 s, with a lookup at 1.5 s, 2.5 s and so on.
/// Nodes 6 to 9 join at 3 s, 4 and 5 leave at 7 s, and 3 crashes at 9 s. Items 0 and 1 go to joiner 6,
/// the latter by a detour, and item 2 from leaver 4 to node 0.
fn churn() -> Case {
    // Members times seconds, before and after the row at 6 s.
    let (early, late) = (6.0 * 2.0 + 10.0 * 3.0, 10.0 * 1.0 + 8.0 * 2.0 + 7.0 * 2.0);
    let (node_s, events) = (early + late, 4.0 + 3.0);
    // [messages, bytes, wire bytes] of so many messages of each size.
    let traffic = |all: &[(f64, f64)]| {
        let sum = |weight: fn(f64) -> f64| all.iter().map(|&(n, size)| n * weight(size)).sum();
        [sum(|_| 1.0), sum(|size| size), sum(|size| size + 10.0)]
    };
    let add = |all: &[[f64; 3]]| [0, 1, 2].map(|i| all.iter().map(|one| one[i]).sum::<f64>());
    let inserts = traffic(&[(5.0, ASK), (5.0, ANSWER)]);
    let late_maintenance = traffic(&[(6.0, 100.0)]);
    let late_repair = traffic(&[(3.0, ITEM)]);
    let late_requests = traffic(&[(5.0, ASK), (5.0, ANSWER)]);
    let late_all = add(&[late_maintenance, late_repair, late_requests]);
    let maintenance = add(&[traffic(&[(3.0, 100.0)]), late_maintenance]);
    let repair = add(&[traffic(&[(4.0, 50.0), (1.0, ITEM)]), late_repair]);
    let requests = add(&[traffic(&[(6.0, ASK), (5.0, ANSWER)]), late_requests]);
    let all = add(&[maintenance, repair, requests]);
    // From the joins until item 1 has arrived, and from the leaves until item 2 has.
    let illegal_s = (6.6 - 3.0) + (7.5 - 7.0);
    play(
        r#"links: [(3, 0), (3, 1), (4, 0), (5, 0)], homes: [6, 6, 4, 1, 1],
        trips: [(times: 2, via: [0]), (times: 3),
            (times: 2), (via: [1, 0]), (times: 2, via: [1]), (times: 4), (via: [1])],
        cues: [
            ("2s", [0, 1, 2], Send(to: 3, bytes: 100)), ("8s", [0, 1, 2, 3, 6, 7], Send(to: 8, bytes: 100)),
            ("4s", [6, 7, 8, 9], Repair(to: 0, bytes: 50)), ("4s", [6, 7, 8, 9], Link(to: 0)),
            ("5s", [1, 2, 3], Ail), ("6500ms", [1, 2, 3], Heal),
            ("5s", [0], Give(keys: [1], to: 1)), ("6500ms", [1], Give(keys: [1], to: 6)),
            ("6200ms", [0], Give(keys: [0], to: 6)),
            ("7400ms", [4], Give(keys: [2], to: 0)), ("8s", [4, 5], Go)]"#,
        r#"header: "10B""#,
        r#"nodes: 6, sample_every: "6s",
        faults: [Leave(node: 4, at: "7s"), Leave(node: 5, at: "7s"), Crash(node: 3, at: "9s")],
        steps: [Insert(items: 5, per_second: 5),
            Churn(model: FlashCrowd(count: 4, at: "2s"), time: "10s", lookups: 10, of: Points)]"#,
        &[
            ("churn.joins", 4.0),
            ("churn.departures", 2.0 + 1.0),
            ("churn.leaves", 2.0),
            ("churn.nodes_mean", node_s / 10.0),
            ("churn.illegal_s", illegal_s),
            ("churn.legal_share", 1.0 - illegal_s / 10.0),
            ("churn.success", 7.0 / 10.0),
            // Those of the joiners, the leavers and the node that crashed.
            ("churn.edge_changes", 4.0 + 2.0 + 2.0),
            ("churn.items_moved", 1.0 + 2.0 + 1.0),
            ("churn.items_moved_least", 3.0),
            ("churn.items_moved_over_least", 4.0 / 3.0),
            ("churn.messages_per_node_s", all[0] / node_s),
            ("churn.bytes_per_node_s", all[1] / node_s),
            ("churn.wire_bytes_per_node_s", all[2] / node_s),
            ("churn.maintenance_messages_per_node_s", maintenance[0] / node_s),
            ("churn.maintenance_bytes_per_node_s", maintenance[1] / node_s),
            ("churn.maintenance_wire_bytes_per_node_s", maintenance[2] / node_s),
            ("churn.repair_messages_per_node_s", repair[0] / node_s),
            ("churn.repair_bytes_per_node_s", repair[1] / node_s),
            ("churn.repair_wire_bytes_per_node_s", repair[2] / node_s),
            ("churn.request_messages_per_node_s", requests[0] / node_s),
            ("churn.request_bytes_per_node_s", requests[1] / node_s),
            ("churn.request_wire_bytes_per_node_s", requests[2] / node_s),
            ("churn.messages_per_event", all[0] / events),
            ("churn.bytes_per_event", all[1] / events),
            ("churn.wire_bytes_per_event", all[2] / events),
            ("churn.maintenance_messages_per_event", maintenance[0] / events),
            ("churn.maintenance_bytes_per_event", maintenance[1] / events),
            ("churn.maintenance_wire_bytes_per_event", maintenance[2] / events),
            ("churn.repair_messages_per_event", repair[0] / events),
            ("churn.repair_bytes_per_event", repair[1] / events),
            ("churn.repair_wire_bytes_per_event", repair[2] / events),
            ("churn.request_messages_per_event", requests[0] / events),
            ("churn.request_bytes_per_event", requests[1] / events),
            ("churn.request_wire_bytes_per_event", requests[2] / events),
            // Of a moment.
            ("6s.nodes", 6.0 + 4.0),
            ("6s.illegal_nodes", 3.0),
            ("6s.items_misplaced", 2.0),
            ("11s.nodes", 6.0 + 4.0 - 3.0),
            // Of the run so far, and so with the insertions.
            ("11s.joins", 4.0),
            ("11s.departures", 3.0),
            ("11s.edge_changes", 4.0 + 2.0 + 2.0),
            ("11s.items_moved", 4.0),
            ("11s.items_moved_least", 3.0),
            ("11s.requests_succeeded", 5.0 + 7.0),
            ("11s.requests_failed", 2.0 + 1.0),
            ("11s.messages", inserts[0] + all[0]),
            ("11s.bytes", inserts[1] + all[1]),
            ("11s.wire_bytes", inserts[2] + all[2]),
            ("11s.maintenance_messages", maintenance[0]),
            ("11s.maintenance_bytes", maintenance[1]),
            ("11s.repair_messages", repair[0]),
            ("11s.repair_bytes", repair[1]),
            ("11s.request_messages", inserts[0] + requests[0]),
            ("11s.request_bytes", inserts[1] + requests[1]),
            // Since the row before, which is at 1 s and at 6 s.
            ("6s.latency_mean_s", (0.2 + 0.2 + 0.3) / 3.0),
            ("11s.success", 4.0 / 5.0),
            ("11s.legal_share", 1.0 - (0.6 + 0.5) / 5.0),
            ("11s.messages_per_node_s", late_all[0] / late),
            ("11s.bytes_per_node_s", late_all[1] / late),
            ("11s.wire_bytes_per_node_s", late_all[2] / late),
            ("11s.maintenance_messages_per_node_s", late_maintenance[0] / late),
            ("11s.maintenance_bytes_per_node_s", late_maintenance[1] / late),
            ("11s.maintenance_wire_bytes_per_node_s", late_maintenance[2] / late),
            ("11s.repair_messages_per_node_s", late_repair[0] / late),
            ("11s.repair_bytes_per_node_s", late_repair[1] / late),
            ("11s.repair_wire_bytes_per_node_s", late_repair[2] / late),
            ("11s.request_messages_per_node_s", late_requests[0] / late),
            ("11s.request_bytes_per_node_s", late_requests[1] / late),
            ("11s.request_wire_bytes_per_node_s", late_requests[2] / late),
        ],
    )
}

/// Of six messages, two are lost, one comes twice and one is still on its way at the end.
fn totals() -> Case {
    play(
        r#"cues: [("1s", [1, 2, 3, 4, 5], Send(to: 0, bytes: 100)), ("2s", [6], Go),
            ("2950ms", [0], Send(to: 1, bytes: 7))]"#,
        r#"header: "10B""#,
        r#"nodes: 7, steps: [Leave(ids: [4, 5, 6]), Hold(time: "3s")],
        faults: [Lose(from: 1, to: 0, kind: "noise"), Lose(from: 2, to: 0, kind: "noise"),
            Duplicate(from: 3, to: 0, kind: "noise"),
            Lose(from: 4, to: 0, kind: "noise", nth: 2), Crash(node: 1, at: "4s")]"#,
        &[
            ("final.messages", 5.0 + 1.0),
            ("final.messages_lost", 2.0),
            ("final.bytes", 5.0 * 100.0 + 7.0),
            ("final.wire_bytes", 5.0 * 110.0 + 17.0),
            ("final.nodes", 7.0 - 3.0),
            ("final.nodes_leaving", 3.0 - 1.0),
            // Starts, messages, timers and commands.
            ("final.events", 7.0 + (5.0 - 2.0 + 1.0) + (5.0 + 1.0 + 1.0) + 3.0),
            ("final.faults_struck", 5.0 - 2.0),
            // What leavers send counts, but they do not.
            ("hold.messages_per_node_s", 6.0 / (4.0 * 3.0)),
        ],
    )
}
