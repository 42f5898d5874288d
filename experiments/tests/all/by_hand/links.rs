//! Links with a rate, and classes of host. Even ids are servers.

use super::{Case, play};

pub fn cases() -> Vec<Case> {
    vec![queues(), losses(), data()]
}

/// At 1 s, node 0 sends node 1 three packets of 1,000 B. Each takes 0.5 s up, and so they wait 0, 0.5
/// and 1 s. They arrive from 1.6 s, take 1.25 s down, and so wait 0, 0.75 and 1.5 s. At 6 s, node 3
/// sends node 0 a packet of 500 B, which takes 1 s up and 0.125 s down.
///
/// Node 2, the largest, crashes at 8 s. Node 3 leaves at 7.5 s, but runs on.
fn queues() -> Case {
    let (servers_s, homes_s) = (10.0 + 8.0, 10.0 + 10.0);
    let (up, down) = (0.0 + 0.5 + 1.0, 0.0 + 0.75 + 1.5);
    play(
        r#"cues: [("1s", [0], Send(to: 1, bytes: 980)), ("1s", [0], Send(to: 1, bytes: 980)),
            ("1s", [0], Send(to: 1, bytes: 980)), ("1s", [0], Resent(bytes: 1000)),
            ("6s", [3], Send(to: 0, bytes: 480))]"#,
        r#"header: "20B""#,
        r#"nodes: 4, capacity: List([2, 1, 3, 1]), sample_every: "5s",
        hosts: [(name: "server", up: "2000B/s", down: "4000B/s"), (name: "home", up: "500B/s", down: "800B/s")],
        faults: [Leave(node: 3, at: "7500ms"), Crash(node: 2, at: "8s")], steps: [Hold(time: "10s")]"#,
        &[
            ("hold.uplink_utilization", (3.0 * 0.5 + 1.0) / (servers_s + homes_s)),
            ("hold.downlink_utilization", (3.0 * 1.25 + 0.125) / (servers_s + homes_s)),
            ("hold.uplink_utilization_max", 3.0 * 0.5 / 10.0),
            ("hold.downlink_utilization_max", 3.0 * 1.25 / 10.0),
            ("hold.queueing_delay_s", (up + down) / 4.0),
            ("hold.queueing_delay_busiest_s", down / 3.0),
            ("hold.largest_wire_bytes_per_s", (3.0 * 1000.0 + 500.0) / 10.0),
            ("hold.resent", 1000.0 / (3.0 * 1000.0 + 500.0)),
            ("final.server_sent_bytes_per_node_s", 3.0 * 1000.0 / servers_s),
            ("final.server_received_bytes_per_node_s", 500.0 / servers_s),
            ("final.server_uplink_utilization", 3.0 * 0.5 / servers_s),
            ("final.home_downlink_utilization", 3.0 * 1.25 / homes_s),
            // The third packet is on the downlink until 5.35 s.
            ("5s.downlink_utilization", (5.0 - 1.6) / (4.0 * 5.0)),
            ("5s.queueing_delay_s", (up + down) / 3.0),
            ("10s.uplink_utilization", 1.0 / (3.0 * 5.0 + 3.0)),
            ("10s.downlink_utilization", (0.35 + 0.125) / (3.0 * 5.0 + 3.0)),
        ],
    )
}

/// Three packets meet at the downlink of node 0, whose queue holds none. Of the three that go to
/// node 1 behind its NAT, all come unasked; a fourth answers one of its own.
fn losses() -> Case {
    play(
        r#"cues: [("1s", [2, 4, 6], Send(to: 0, bytes: 3000)), ("5s", [2, 4, 6], Send(to: 1, bytes: 10)),
            ("6s", [1], Send(to: 2, bytes: 10)), ("7s", [2], Send(to: 1, bytes: 10)),
            ("8s", [0, 1, 2, 4], GiveUp(peer: 3)), ("8s", [0], GiveUp(peer: 5))]"#,
        "",
        r#"nodes: 7, hosts: [(name: "server", down: "3000B/s", queue: "2000B"), (name: "home", reachable: false)],
        steps: [Crash(ids: [5]), Hold(time: "10s")]"#,
        &[
            ("hold.overflowed", 2.0 / (3.0 + 3.0 + 1.0 + 1.0)),
            ("final.messages_overflowed", 3.0 - 1.0),
            ("final.messages_blocked", 3.0),
            ("final.messages_lost", 0.0),
            ("final.live_peers_given_up", 4.0),
            ("final.home_nodes", 3.0 - 1.0),
        ],
    )
}

/// Node 0 has five items of 300 B, and node 1 their replicas until it crashes at 2 s. Node 2 then gets
/// one at 3.1 s, two at 5.1 s, and the first once more.
fn data() -> Case {
    play(
        r#"replicas: 1, cues: [("1500ms", [0], Copy(keys: [0, 1, 2, 3, 4], to: 1)),
            ("3s", [0], Copy(keys: [0], to: 2)), ("5s", [0], Copy(keys: [1, 2], to: 2)),
            ("6s", [0], Copy(keys: [0], to: 2))]"#,
        r#"item_unit: "100B""#,
        r#"nodes: 4, hosts: [(name: "server"), (name: "home")],
        steps: [Insert(items: 5, size: Constant(3), per_second: 5), Hold(name: "before", time: "1s"),
            Crash(ids: [1]), Hold(time: "8s")]"#,
        &[
            ("insert.data_moved_bytes", 0.0),
            ("before.data_moved_bytes", 5.0 * 300.0),
            ("before.data_least_bytes", 0.0),
            ("hold.data_moved_bytes", 4.0 * 300.0),
            ("hold.data_least_bytes", 3.0 * 300.0),
            ("hold.data_moved_over_least", 4.0 / 3.0),
            ("hold.restore_mean_s", ((3.1 - 2.0) + 2.0 * (5.1 - 2.0)) / 3.0),
            ("hold.restore_max_s", 5.1 - 2.0),
            ("final.copies_unrestored", 5.0 - 3.0),
            // The replicas at the other server are no load.
            ("final.server_load_mean", 5.0 * 3.0 / 2.0),
        ],
    )
}
