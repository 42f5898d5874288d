//! Each disturbance by itself, and the account of items.

use crate::cone::assert_closed;
use crate::support::{get, quick_or, run, run_all};

/// 60 unequal nodes with 300 items, then `steps`.
fn after(fields: &str, steps: &str) -> String {
    format!(
        "nodes: 60, capacity: Uniform(min: 1, max: 10), {fields}, steps: [Insert(items: 300), {steps}]"
    )
}

const REPAIR: &str = r#"Converge(within: "10m"), Hold(time: "40s"), Lookup(count: 100)"#;

#[test]
fn robust_recovers_from_each_fault_under_loss_with_every_item() {
    for (fault, nodes) in [
        ("Join(share: 2e-1)", 72.0),
        ("Join(count: 1, capacity: Constant(100))", 61.0),
        ("Leave(share: 0.9)", 6.0),
        ("Leave(count: 59)", 1.0),
        ("Leave(ranks: [1, 2, -1])", 57.0),
        ("Join(count: 30), Leave(share: 0.5)", 45.0),
        (r#"Leave(count: 30), Hold(name: "a", time: "150ms"), Leave(count: 25)"#, 5.0),
        ("SetCapacity(ranks: [1], factor: 0.01)", 60.0),
        ("SetCapacity(share: 1, to: 2)", 60.0),
        ("Corrupt(share: 1)", 60.0),
        (r#"Partition(share: 0.5, time: "10m")"#, 60.0),
        (r#"Partition(count: 1, time: "2m", one_way: true)"#, 60.0),
        (
            r#"Partition(share: 0.3, time: "1m", background: true), Hold(name: "a", time: "65s")"#,
            60.0,
        ),
        (r#"Pause(share: 0.3, time: "2m")"#, 60.0),
        (r#"Restart(share: 1, time: "2m", keep_state: true)"#, 60.0),
    ] {
        let steps = format!("{fault}, {REPAIR}");
        let fields = format!("runs: {}, protocol: Cone, network: (loss: 0.1)", quick_or(1, 3));
        for outcome in run_all(&after(&fields, &steps)) {
            assert_closed(&outcome);
            let found =
                ["final.nodes", "final.items", "lookup.success"].map(|name| get(&outcome, name));
            assert_eq!(found, [nodes, 300.0, 1.0], "{fault}");
        }
    }
}

#[test]
fn a_crash_loses_just_the_items_of_the_crashed() {
    for fault in ["Crash(ranks: [1, 2, 3, 4, 5])", r#"Restart(ranks: [1, 2, 3, 4, 5], time: "0s")"#]
    {
        let at_once = run(&after("protocol: Cone", fault));
        let later = run(&after("protocol: Cone", &format!("{fault}, {REPAIR}")));
        assert_closed(&later);
        let lost = get(&at_once, "final.items_lost_in_crash");
        let account = ["items", "items_lost", "items_lost_in_crash", "items_lost_by_protocol"];
        assert_eq!(
            account.map(|name| get(&later, &format!("final.{name}"))),
            [300.0 - lost, lost, lost, 0.0]
        );
        assert!(lost > 0.0 && get(&later, "lookup.success") < 1.0);
    }
}

#[test]
fn items_on_their_way_are_in_transit_and_paper_loses_them_under_loss() {
    let account = |variant: &str, wait: &str| {
        let steps = format!(r#"SetNetwork(loss: 0.5), Leave(count: 20), Hold(time: "{wait}")"#);
        let outcome = run(&after(&format!("protocol: Cone(variant: {variant})"), &steps));
        let account = ["items", "items_in_transit", "items_lost_by_protocol"];
        let account = account.map(|name| get(&outcome, &format!("final.{name}")));
        assert_eq!(account.iter().sum::<f64>(), 300.0);
        account.map(|count| count > 0.0)
    };
    assert_eq!(account("Robust", "500ms"), [true, true, false]);
    assert_eq!(account("Robust", "5m"), [true, false, false]);
    assert_eq!(account("Paper", "5m"), [true, false, true]);
}

#[test]
fn paper_does_not_notice_departures_or_new_capacities_and_the_diagnosis_says_so() {
    for (fault, reason) in [
        ("Crash(count: 1)", "links to the departed"),
        ("SetCapacity(ranks: [1], to: 50)", "wrong capacity"),
    ] {
        let outcome = run(&after(
            "protocol: Cone(variant: Paper)",
            &format!(r#"{fault}, Converge(within: "1m")"#),
        ));
        assert!(outcome.failures[0].1.contains(reason), "{:?}", outcome.failures);
    }
}

#[test]
fn a_leaver_that_is_cut_off_stays_with_its_items_until_it_can_hand_them_over() {
    let steps = r#"Partition(ranks: [1], time: "10m", background: true), Leave(ranks: [1]), Hold(name: "a", time: "9m")"#;
    let during = run(&after("protocol: Cone", steps));
    assert!(get(&during, "final.items_misplaced") > 0.0 && get(&during, "final.items") == 300.0);
    let later = run(&after("protocol: Cone", &format!("{steps}, {REPAIR}")));
    assert_closed(&later);
    assert_eq!(get(&later, "final.items"), 300.0);
}

#[test]
fn leavers_do_go() {
    let desk = crate::support::Desk::with(&after(
        "protocol: Cone",
        r#"Leave(count: 30), Hold(time: "1s")"#,
    ));
    for (time, leaving) in [("1s", 30), ("3m", 0)] {
        desk.peerloop(
            &format!("run x.ron --snapshot --out o --force --set steps.hold.time={time}"),
            0,
        );
        let snapshot: serde_json::Value =
            serde_json::from_slice(&desk.bytes("o/snapshots/0.json")).unwrap();
        assert_eq!(
            ["nodes", "leaving"].map(|key| snapshot[key].as_array().unwrap().len()),
            [30, leaving]
        );
    }
}

#[test]
fn a_joiner_whose_gateway_crashes_gets_another() {
    let steps = format!("Join(count: 5), Crash(ids: [0]), {REPAIR}");
    let outcome = run(&format!("nodes: 1, protocol: Cone, steps: [{steps}]"));
    assert_closed(&outcome);
    assert_eq!(get(&outcome, "final.nodes"), 5.0);
}

#[test]
fn what_an_instant_step_sets_off_counts_in_the_next_but_its_own_scrambling_does_not() {
    let look = |fault: &str| {
        let outcome = run(&after("protocol: Cone", &format!(r#"{fault}, Hold(time: "0s")"#)));
        [
            get(&outcome, "hold.edge_changes"),
            get(&outcome, "hold.items_moved"),
            get(&outcome, "final.legal"),
        ]
    };
    assert_eq!(look("Corrupt(share: 1)"), [0.0; 3]);
    assert!(look("Crash(count: 1)")[0] > 0.0);
}

#[test]
fn the_edges_of_the_start_are_not_changes() {
    for outcome in run_all(
        r#"nodes: 40, protocol: Cone, steps: [Hold(time: "5s")],
        sweep: {"protocol": [Cone, Chord, SkipNet, HypercubeTree, Groups(min: 3, max: 7)]}"#,
    ) {
        assert_eq!(get(&outcome, "hold.edge_changes"), 0.0);
    }
    for outcome in run_all(
        r#"nodes: 40, protocol: Cone, steps: [Hold(time: "0s")],
        sweep: {"start": [RandomTree, Line, Star, Arbitrary]}"#,
    ) {
        assert_eq!(get(&outcome, "hold.edge_changes"), 0.0);
    }
}

#[test]
fn a_new_largest_node_changes_an_edge_at_every_node() {
    let outcome =
        run(&after("protocol: Cone", &format!("Join(count: 1, capacity: Constant(11)), {REPAIR}")));
    assert!(get(&outcome, "converge.edge_changes_net") > 60.0);
    assert!(get(&outcome, "converge.edge_changes") >= get(&outcome, "converge.edge_changes_net"));
}

#[test]
fn tries_a_hop_follow_the_loss() {
    let outcome =
        run("nodes: 200, protocol: Cone, network: (loss: 0.2), steps: [Lookup(count: 3000)]");
    assert!((get(&outcome, "lookup.attempts_per_hop") - 1.0 / (0.8 * 0.8)).abs() < 0.03);
    let exempt = run(r#"nodes: 200, protocol: Cone(variant: Paper), steps: [Lookup(count: 300)],
        network: (loss: 1, lossless: ["route", "execute", "answer"])"#);
    assert_eq!(get(&exempt, "lookup.success"), 1.0);
}

#[test]
fn overlapping_pauses_last_until_the_later_one_ends() {
    let outcome =
        run(r#"nodes: 10, protocol: Relay, steps: [Pause(share: 1, time: "9s", background: true),
        Pause(share: 1, time: "1s"), Hold(time: "7s"), Hold(time: "2s")]"#);
    assert!(
        get(&outcome, "hold.messages_per_node_s") == 0.0
            && get(&outcome, "hold_2.messages_per_node_s") > 0.0
    );
}

#[test]
fn the_largest_node_holds_the_cone_graph_together_and_spares_bridge_its_crash() {
    let crash = |runs: u32, spares: u32, start: &str, nodes: &str| {
        run_all(&format!(
            r#"runs: {runs}, nodes: 150, protocol: Cone(spares: {spares}), capacity: Uniform(min: 1, max: 10),
            start: {start}, network: (loss: 0.05),
            steps: [Converge(name: "built", within: "5m"), Crash({nodes}), Converge(within: "5m"), Hold(time: "20s")]"#
        ))
    };
    // Only a largest node at the very end of the line leaves one piece.
    let pieces =
        crash(10, 0, "Legal", "ranks: [1]").into_iter().map(|run| get(&run, "converge.components"));
    assert!(pieces.filter(|&pieces| pieces == 2.0).count() >= 8);
    for start in ["Legal", "RandomTree"] {
        for nodes in ["ranks: [1]", "ranks: [1, 2, 3, 4, 5, 6, 7, 8]", "share: 0.4"] {
            crash(quick_or(2, 10), 8, start, nodes).iter().for_each(assert_closed);
        }
    }
}
