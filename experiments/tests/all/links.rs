//! Overlays on links with rates.

use crate::support::{Desk, every, get, run, run_all};

const OVERLAYS: [&str; 6] =
    ["Cone", "Chord", "SkipNet", "HypercubeTree", "Groups(min: 2, max: 6)", "Kademlia(k: 4)"];
const SLOW: &str = r#"bandwidth: (up: "1Mbit/s", down: "1Mbit/s", queue: "64kB")"#;
const WEIGHTS: &str = r#"header: "28B", item_unit: "1kB""#;

/// Stores the items while links have no rate, which is quick.
fn stocked(fields: &str, items: u32, size: u32, steps: &str) -> String {
    format!(
        r#"{fields}, network: ({WEIGHTS}), steps: [
            Insert(items: {items}, size: Constant({size}), per_second: 50),
            Converge(name: "stocked", within: "10m", stable_for: "20s"),
            SetNetwork({SLOW}), {steps}]"#
    )
}

#[test]
fn a_joiner_takes_over_minutes_of_data_at_nearly_the_links_rate() {
    let plain = OVERLAYS.map(|protocol| format!("protocol: {protocol}"));
    let replicated = ["Cone", "Chord", "SkipNet", "HypercubeTree"]
        .map(|protocol| format!("protocol: {protocol}, placement: Single(replicas: 2)"));
    for fields in every(3, plain.iter().chain(&replicated)) {
        let steps = r#"Join(count: 1), Lookup(count: 20, of: Points, per_second: 1),
            Converge(within: "2h")"#;
        let mut longest = 0.0;
        for outcome in run_all(&stocked(&format!("runs: 3, nodes: 4, {fields}"), 100, 1000, steps))
        {
            let sum = |metric| {
                get(&outcome, &format!("lookup.{metric}"))
                    + get(&outcome, &format!("converge.{metric}"))
            };
            let least = sum("data_least_bytes") * 8.0 / 1e6;
            let time = 20.0 + get(&outcome, "converge.time_s");
            assert!(
                time <= 1.25 * least.max(20.0) + 5.0 && time >= least,
                "{fields}: {time} for {least}"
            );
            assert!(sum("data_moved_bytes") <= 1.05 * sum("data_least_bytes"), "{fields}");
            assert!(outcome.metric("converge.resent").unwrap_or(0.0) < 0.05, "{fields}");
            assert_eq!(get(&outcome, "final.live_peers_given_up"), 0.0, "{fields}");
            assert_eq!(get(&outcome, "final.items"), 100.0, "{fields}");
            // The transfer starves nothing.
            assert!(get(&outcome, "lookup.latency_p50_s") < 2.0, "{fields}");
            longest = least.max(longest);
        }
        assert!(longest > 100.0, "{fields}");
    }
}

#[test]
fn contents_go_on_the_wire_once_for_each_copy_and_search() {
    let schemes = [
        ("protocol: Chord", 1.0),
        ("protocol: Chord, placement: Single(replicas: 2)", 3.0),
        ("protocol: HypercubeTree, placement: Choices(d: 3, copies: 2)", 2.0),
        ("protocol: Kademlia(k: 4)", 4.0),
    ];
    for (fields, copies) in schemes {
        let steps = r#"Lookup(count: 50, per_second: 2), Hold(time: "200s")"#;
        let outcome = run(&stocked(&format!("nodes: 40, {fields}"), 50, 100, steps));
        let plain = get(&outcome, "final.bytes") + 28.0 * get(&outcome, "final.messages");
        let sent = (get(&outcome, "final.wire_bytes") - plain) / (50.0 * 100e3);
        // A few are asked at a node that keeps the item itself.
        assert!((0.9..=1.01).contains(&(sent / (copies + 1.0))), "{fields}: {sent}");
        assert_eq!(get(&outcome, "hold.data_moved_bytes"), 0.0, "{fields}");
        assert!(get(&outcome, "lookup.latency_p50_s") > 0.8, "{fields}");
    }
    for protocol in OVERLAYS {
        let steps = "Lookup(count: 30, per_second: 0.2)";
        let outcome = run(&stocked(&format!("nodes: 20, protocol: {protocol}"), 30, 500, steps));
        assert_eq!([get(&outcome, "insert.success"), get(&outcome, "lookup.success")], [1.0; 2]);
        assert!((4.0..7.0).contains(&get(&outcome, "lookup.latency_p50_s")), "{protocol}");
    }
}

#[test]
fn a_lost_copy_takes_as_long_to_restore_as_its_bytes_need() {
    let with = |size| {
        let fields = "nodes: 8, protocol: Chord, placement: Single(replicas: 1)";
        run(&stocked(fields, 200, size, r#"Crash(count: 1), Converge(within: "2h")"#))
    };
    let (light, heavy) = (with(1), with(1000));
    let least = get(&heavy, "converge.data_least_bytes");
    assert_eq!(least, 1000.0 * get(&light, "converge.data_least_bytes"));
    assert!((1.0..1.05).contains(&get(&heavy, "converge.data_moved_over_least")));
    // Two nodes send. Both runs spend the same time on noticing the crash.
    let sending = least * 8.0 / 2e6;
    let more = |metric| get(&heavy, metric) - get(&light, metric);
    assert!((sending..1.25 * sending).contains(&more("converge.restore_max_s")));
    assert!((sending / 2.0..sending).contains(&more("converge.restore_mean_s")));
    assert!(
        get(&heavy, "converge.uplink_utilization_max") * get(&heavy, "converge.time_s") > sending
    );
    assert_eq!([get(&heavy, "final.copies_unrestored"), get(&heavy, "final.items")], [0.0, 200.0]);
}

#[test]
fn headers_and_unlimited_links_change_no_event() {
    let with = |network| {
        run(&format!(
            r#"nodes: 20, protocol: Cone, start: Line, network: (loss: 0.05, {network}),
               steps: [Insert(items: 20), Crash(count: 1), Converge(within: "5m")]"#
        ))
    };
    let (plain, linked) = (with(""), with(r#"header: "28B", bandwidth: (up: "unlimited")"#));
    assert_eq!(plain.digest, linked.digest);
    let (bytes, messages) = (get(&plain, "final.bytes"), get(&plain, "final.messages"));
    assert_eq!(get(&plain, "final.wire_bytes"), bytes);
    assert_eq!(get(&linked, "final.wire_bytes"), bytes + 28.0 * messages);
}

#[test]
fn classes_have_their_shares_capacities_and_sites_and_joiners_draw_one() {
    let desk = Desk::with(
        r#"nodes: 100, protocol: Cone,
        network: (latency: Matrix(path: "m.csv", unit: "ms", round_trip: false), bandwidth: (up: "1Mbit/s")),
        hosts: [
            (name: "server", share: 0.1, up: "1Gbit/s", capacity: Constant(20), sites: ["Oslo"]),
            (name: "home", share: 0.9),
        ],
        steps: [Join(count: 100), Join(count: 7, class: "server"), Converge(within: "5m")]"#,
    );
    desk.write("m.csv", ",Lima,Oslo\nLima,5,90\nOslo,90,5\n");
    let nodes = desk.snapshot();
    let servers = Vec::from_iter(nodes.iter().filter(|node| node["class"] == "server"));
    assert!((26..=28).contains(&servers.len()), "{}", servers.len());
    assert!(servers.iter().all(|node| node["site"] == "Oslo" && node["capacity"] == 20.0));
    let final_ = |name: &str| desk.numbers("o/runs.csv", &format!("final.{name}"))[0];
    assert_eq!(final_("server_nodes"), servers.len() as f64);
    for (class, rate) in [("server", 1e9), ("home", 1e6)] {
        let busy = final_(&format!("{class}_sent_bytes_per_node_s")) * 8.0 / rate;
        assert!((final_(&format!("{class}_uplink_utilization")) / busy - 1.0).abs() < 0.01);
    }
    assert_eq!(desk.column("o/hosts.csv", "site"), ["Lima", "Oslo", "Oslo"]);
    assert_eq!(desk.numbers("o/hosts.csv", "nodes").iter().sum::<f64>(), 207.0);
    let typo = desk.peerloop(r#"check x.ron --set hosts.server.sites=["Olso"]"#, 2).err;
    assert!(typo.contains("Oslo"), "{typo}");
}

#[test]
fn chord_can_give_each_host_virtual_peers_for_its_capacity() {
    let desk = Desk::with(
        r#"nodes: 20, protocol: Chord(virtual_peers: 4, per_capacity: true),
        hosts: [(name: "big", capacity: Constant(5)), (name: "small", capacity: Constant(0.5))],
        steps: [Insert(items: 2000, per_second: 500), Join(count: 4), Leave(count: 2),
            Restart(count: 2, time: "30s"), Converge(within: "10m"), Lookup(count: 200, of: Points)],
        expect: [(metric: "converge.ok", at_least: 1), (metric: "lookup.success", at_least: 1)]"#,
    );
    for node in desk.snapshot() {
        let peers = if node["class"] == "big" { 20 } else { 2 };
        assert_eq!(node["positions"].as_array().unwrap().len(), peers);
    }
    let load = |class| desk.numbers("o/runs.csv", &format!("final.{class}_load_mean"))[0];
    assert!((6.0..16.0).contains(&(load("big") / load("small"))));
    let refusal = desk.peerloop("check x.ron --set steps=[SetCapacity(count:1,to:2)]", 2).err;
    assert!(refusal.contains("reads capacities only"), "{refusal}");
}

#[test]
fn the_largest_node_is_one_that_ran_throughout_the_step() {
    let outcome = run(r#"nodes: 2, protocol: Chord, network: (header: "28B"), steps: [
        Hold(name: "before", time: "100s"), Join(count: 1, capacity: Constant(9)),
        Restart(ids: [2], time: "99s", background: true), Hold(time: "100s")]"#);
    let carried = |step| get(&outcome, &format!("{step}.largest_wire_bytes_per_s"));
    assert!((0.8..1.3).contains(&(carried("hold") / carried("before"))));
}

#[test]
fn overflow_and_blocked_messages_show_in_a_trace_that_replays() {
    let desk = Desk::with(&format!(
        r#"nodes: 8, protocol: Kademlia(k: 3), network: ({SLOW}, {WEIGHTS}),
        hosts: [(name: "open", share: 3), (name: "hidden", reachable: false)],
        steps: [Throttle(share: 1, down: "20kbit/s", queue: "2kB", time: "20s", background: true),
            Insert(items: 8, size: Constant(20)), Join(count: 2), Hold(time: "10s")]"#
    ));
    desk.peerloop("run x.ron --record --out o", 0);
    assert!(desk.peerloop("replay o/traces/0.trace", 0).out.contains("events agree"));
    let shown = desk.peerloop("show o/traces/0.trace", 0).out;
    for (metric, word) in [("overflowed", "OVERFLOWED"), ("blocked", "BLOCKED")] {
        let count = desk.numbers("o/runs.csv", &format!("final.messages_{metric}"))[0];
        assert!(count > 0.0 && shown.matches(word).count() as f64 == count, "{metric}");
    }
    assert_eq!(desk.numbers("o/runs.csv", "final.messages_lost"), [0.0]);
    let sum = |column| desk.numbers("o/messages.csv", column).iter().sum::<f64>();
    assert_eq!([sum("wire_bytes")], desk.numbers("o/runs.csv", "final.wire_bytes")[..]);
}

#[test]
fn throttles_and_failed_links_end_on_time() {
    let outcome = run(
        r#"nodes: 2, protocol: Relay(in_flight: 1, hub: true), network: (latency: Constant("10ms")),
        steps: [Hold(name: "before", time: "10s"), Throttle(share: 1, handling: "90ms", time: "10s"),
            FailLinks(name: "slow", pairs: [(0, 0), (0, 1)], delay: "40ms", time: "10s"),
            Hold(name: "after", time: "10s"), FailLinks(name: "cut", pairs: [(0, 0), (0, 1)], time: "1s"),
            Hold(name: "dead", time: "1s")]"#,
    );
    let rate = |step: &str| get(&outcome, &format!("{step}.messages_per_node_s"));
    assert!((rate("before") - 100.0).abs() < 1.0 && (rate("after") - 100.0).abs() < 1.0);
    assert!((5.0..10.1).contains(&rate("throttle")) && (rate("slow") - 20.0).abs() < 1.0);
    assert_eq!(rate("dead"), 0.0);
}

#[test]
fn settings_that_would_mislead_are_refused_or_warned_of() {
    let desk =
        Desk::with(r#"nodes: 4, protocol: Chord, steps: [Insert(items: 5, size: Constant(9))]"#);
    for (setting, status, words) in [
        (r#"network.bandwidth.up="1Mbit/s""#, 0, "items weigh nothing"),
        (r#"network.bandwidth.queue="1kB""#, 0, "no link has a rate"),
        (r#"network.nat_timeout="1s""#, 0, "reachable: false"),
        (r#"hosts=[(name:"a",sites:["Oslo"])]"#, 0, "no `Matrix`"),
        (r#"hosts=[(name:"a",share:0.1),(name:"b")]"#, 0, "add up to 1.1"),
        (r#"network.bandwidth.up="1Mbps""#, 2, "is not a rate"),
        ("network.header=28", 2, "256kB"),
        (r#"hosts=[(name:"a",share:0)]"#, 2, "above 0"),
        (r#"hosts=[(name:"a"),(name:"a")]"#, 2, "is taken"),
        (r#"steps=[Join(count:1,class:"a")]"#, 2, "class of host"),
        (r#"steps=[Throttle(count:1,time:"1s")]"#, 2, "at least one"),
        (r#"steps=[FailLinks(pairs:[(0,4)],time:"1s")]"#, 2, "from 0 to 3"),
    ] {
        let printed = desk.peerloop(&format!("check x.ron --set {setting}"), status).err;
        let printed =
            printed.split_whitespace().filter(|word| *word != "│").collect::<Vec<_>>().join(" ");
        assert!(printed.contains(words), "{setting}: {printed}");
    }
}
