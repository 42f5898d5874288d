//! `peerloop hunt --exhaustive`, and the single faults that it places.

use crate::support::{Desk, get, quick_or, run};

fn bundled(name: &str) -> Desk {
    let (desk, folder) = (Desk::with(""), env!("CARGO_MANIFEST_DIR"));
    desk.write("x.ron", std::fs::read(format!("{folder}/exhaustive/{name}.ron")).unwrap());
    desk
}

/// Of a search that has found nothing.
fn schedules(account: &str) -> u64 {
    let row = account.lines().find_map(|line| line.trim().strip_prefix("schedules"));
    row.unwrap().trim().split(':').next().unwrap().parse().unwrap()
}

#[test]
fn one_lost_message_splits_the_paper_and_no_single_fault_breaks_robust() {
    let desk = bundled("cone");
    let out = desk.peerloop("hunt x.ron --exhaustive 2 --out h", 1).out;
    assert!(out.contains("has split") && out.contains("it takes 1 fault;"), "{out}");
    let minimal = desk.text("h/minimal.ron");
    assert!(minimal.contains(r#"faults: [Lose(from: 0, to: 1, kind: "build_triangle", nth: 1)]"#));
    desk.peerloop("run h/minimal.ron --record --out again", 1);
    desk.peerloop("diff h/minimal.trace again/traces/0.trace", 0);
    desk.peerloop("run h/minimal.ron --set faults=[] --no-files", 0);
    desk.peerloop("hunt x.ron --exhaustive 2 --out h --jobs 1", 1);
    assert_eq!(desk.text("h/minimal.ron"), minimal);

    let out = desk.peerloop("hunt x.ron --exhaustive 1 --set protocol.variant=Robust", 0).out;
    for part in [
        "no failure found in any schedule of up to 1 fault\n",
        "lose, duplicate, delay, crash, restart, leave, join\n",
        "from 0s to 2.000000s",
        // Node 0 alone knows the others at first, and they cannot know that they have lost it.
        "split where departures took the last ids",
        "no proof beyond these bounds",
    ] {
        assert!(out.contains(part), "{out}");
    }
}

#[test]
fn all_starts_hold_one_that_a_loss_splits_though_the_files_own_does_not() {
    let desk = bundled("cone");
    let hunt = "hunt x.ron --set start=Line --kinds lose --out h --exhaustive";
    desk.peerloop(&format!("{hunt} 1"), 0);
    assert_eq!(schedules(&desk.peerloop(&format!("{hunt} 0 --starts"), 0).out), 54 * 6);
    desk.peerloop(&format!("{hunt} 1 --starts"), 1);
}

#[test]
fn chords_original_rules_lose_the_ring_and_the_corrected_ones_keep_it() {
    let desk = bundled("chord");
    let hunt = "hunt x.ron --exhaustive 1 --kinds crash --out h --force";
    assert!(desk.peerloop(hunt, 1).out.contains("has the successors [] instead of"));
    desk.peerloop(&format!("{hunt} --set protocol.maintenance=Corrected"), 0);
    // They are no straw man: they take in joiners, and bear a crash where lists go right round.
    let outcome = run(r#"nodes: 6, protocol: Chord(maintenance: Original), start: Joins,
        steps: [Hold(time: "10s"), Crash(count: 1), Converge(within: "5m", stable_for: "1m")]"#);
    assert_eq!(["start.ok", "converge.ok"].map(|name| get(&outcome, name)), [1.0, 1.0]);
}

#[test]
fn every_overlay_bears_a_share_of_all_single_faults() {
    for (name, points) in [("placed", 4), ("replicating", 2), ("gossipsub", 1)] {
        let (desk, (tried, shards)) = (bundled(name), quick_or((1, 15), (5, 5)));
        for shard in (0..tried).map(|index| format!("shard {index}/{shards}")) {
            let out = desk.peerloop(&format!("hunt x.ron --exhaustive 1 --{shard}"), 0).out;
            assert!(out.contains(&format!("in {shard}")), "{out}");
            assert!(schedules(&out) * shards > 200 * points, "{out}");
        }
    }
}

const SMALL: &str = r#"nodes: 3, protocol: Kademlia(k: 2), steps: [Insert(items: 1)],
    expect: [(metric: "final.items_lost", at_most: 0)]"#;

#[test]
fn a_finding_has_the_fewest_faults_that_any_has() {
    let desk = Desk::with(SMALL);
    let hunt = "hunt x.ron --kinds crash --from 1s --out h --exhaustive";
    desk.peerloop(&format!("{hunt} 1"), 0);
    for pruning in ["", " --unpruned"] {
        let out = desk.peerloop(&format!("{hunt} 3{pruning}"), 1).out;
        assert!(
            out.contains("items_lost is above 0") && out.contains("it takes 2 faults"),
            "{out}"
        );
        assert_eq!(desk.text("h/minimal.ron").matches("Crash(node: ").count(), 2);
    }
}

#[test]
fn shards_add_up_and_a_search_that_is_cut_short_says_so() {
    let desk = Desk::with(SMALL);
    let hunt = |more: &str| {
        desk.peerloop(&format!("hunt x.ron --exhaustive 2 --kinds lose --until 200ms{more}"), 0).out
    };
    let all = schedules(&hunt(""));
    let shards = [0, 1, 2].map(|index| schedules(&hunt(&format!(" --shard {index}/3"))));
    assert!(all > 10 && shards.iter().sum::<u64>() == all, "{all} {shards:?}");
    assert!(hunt(&format!(" --runs {all}")).starts_with("no failure found in any"));
    for budget in [format!(" --runs {}", all - 1), " --runs 1".into(), " --budget 0s".into()] {
        let out = hunt(&budget);
        assert!(out.starts_with("INCOMPLETE") && !out.contains("no failure found"), "{out}");
    }
}

#[test]
fn a_search_that_makes_no_sense_is_refused() {
    let desk = Desk::with(SMALL);
    for (options, cause) in [
        ("--exhaustive 1 --starts", "not self-stabilizing"),
        ("--exhaustive 1 --starts --set protocol=Cone --set nodes=6", "at most 5 nodes"),
        ("--exhaustive 1 --from 2s --until 1s", "before --from"),
        ("--exhaustive 1 --kinds flood", "possible values"),
        ("--exhaustive 1 --faults", "cannot be used with"),
        ("--kinds lose", "--exhaustive"),
    ] {
        assert!(desk.peerloop(&format!("hunt x.ron {options}"), 2).err.contains(cause), "{cause}");
    }
}

/// Runs two nodes with one fault, and gives the times at which node 1 gets node 0's first
/// stabilizations, in microseconds.
fn arrivals(fault: &str) -> Vec<u64> {
    let desk = Desk::with(&format!(
        r#"nodes: 2, protocol: Chord, network: (latency: Constant("50ms")),
        steps: [Hold(time: "3s")], faults: [{fault}]"#
    ));
    desk.peerloop("run x.ron --record --out o", 0);
    let out = desk.peerloop("show o/traces/0.trace --kind stabilize", 0).out;
    let lines = out.lines().filter(|line| line.contains("0 -> 1") && !line.contains("LOST"));
    let time = |line: &str| line.split_whitespace().nth(1).unwrap().replace(['.', 's'], "");
    lines.map(|line| time(line).parse().unwrap()).collect()
}

#[test]
fn each_fault_of_a_message_does_what_it_says() {
    let (plain, first) = (arrivals(""), r#"from: 0, to: 1, kind: "stabilize""#);
    assert!(arrivals(&format!("Lose({first})"))[0] > plain[0]);
    assert_eq!(arrivals(&format!("Duplicate({first})"))[..3], [plain[0], plain[0], plain[1]]);
    // The message is sent again while it is late.
    let late = plain[0] + 1_500_000;
    assert_eq!(arrivals(&format!(r#"Delay({first}, by: "1.5s")"#))[..2], [late, late]);
    let overtaken = arrivals(&format!(r#"Reorder({first}, by: "1.5s")"#));
    assert!(overtaken[0] > plain[0] && overtaken[0] < late && overtaken.contains(&late));
}

#[test]
fn nodes_faults_strike_at_their_moments_and_are_counted() {
    let fields = r#"nodes: 4, protocol: Chord, steps: [Hold(time: "10s")], faults: [
        Join(after_events: 20), Crash(node: 4, at: "3s"), Leave(node: 0, at: "4s"),
        Restart(node: 1, at: "5s", time: "2s"), Crash(node: 2, at: "1h")]"#;
    let desk = Desk::with(fields);
    desk.peerloop("run x.ron --record --out o", 0);
    let out = desk.peerloop("show o/traces/0.trace --kind start,stop --from 1ms", 0).out;
    let events = Vec::from_iter(
        out.lines().map(|line| line.split_whitespace().skip(1).collect::<Vec<_>>().join(" ")),
    );
    assert!(events[0].ends_with("4 start"), "{out}");
    assert_eq!(events[1..4], ["3.000000s 4 stop", "5.000000s 1 stop", "7.000000s 1 start"]);
    let counts =
        ["final.nodes", "final.faults_struck"].map(|name| desk.numbers("o/runs.csv", name));
    assert_eq!(counts, [[3.0], [4.0]]);
    for (setting, cause) in [
        ("faults.1.node=5", "there is no node 5"),
        ("faults.1.after_events=3", "either `at` or `after_events`"),
        ("faults.3.node=0", "not a member at 5.000000s"),
    ] {
        let err = desk.peerloop(&format!("run x.ron --no-files --set {setting}"), 2).err;
        assert!(err.contains(cause), "{err}");
    }
}

#[test]
fn pruning_loses_no_crash_that_only_a_steps_metric_tells_apart() {
    let desk = Desk::with(
        r#"nodes: 4, protocol: Cone, steps: [Hold(name: "a", time: "500ms"), Hold(name: "b", time: "200ms")],
        expect: [(metric: "b.edge_changes", at_most: 2)]"#,
    );
    desk.peerloop("hunt x.ron --exhaustive 1 --kinds crash --out h", 1);
}
