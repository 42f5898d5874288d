//! `peerloop hunt`, and the files that it writes.

use std::process::ExitCode;

use peerloop::Registry;
use peerloop::protocol::*;
use serde::{Deserialize, Serialize};

use crate::support::{Desk, quick_or};

const PAPER: &str = r#"nodes: 200, protocol: Cone(variant: Paper), capacity: Uniform(min: 1, max: 10),
    start: Line, network: (loss: 0.1), steps: [Converge(within: "30s"), Insert(items: 50)]"#;

/// Runs the minimal case, which must fail, and gives its metrics.
fn rerun<const N: usize>(desk: &Desk, metrics: [&str; N]) -> [f64; N] {
    desk.peerloop("run h/minimal.ron --record --out again", 1);
    desk.peerloop("diff h/minimal.trace again/traces/0.trace", 0);
    metrics.map(|metric| desk.numbers("again/runs.csv", metric)[0])
}

#[test]
fn the_papers_split_under_loss_shrinks_to_a_few_nodes_and_lost_messages() {
    let desk = Desk::with(PAPER);
    assert!(desk.peerloop("hunt x.ron --out h", 1).out.contains("has split in `converge`"));
    let [nodes, lost, parts] =
        rerun(&desk, ["final.nodes", "final.messages_lost", "converge.components"]);
    let minimal = desk.text("h/minimal.ron");
    assert!(nodes <= 8.0 && (1.0..=3.0).contains(&lost) && parts > 1.0, "{minimal}");
    assert!(
        minimal.contains("Edges(list:") && !minimal.contains("loss") && !minimal.contains("Insert")
    );
    // Without the listed losses it converges, and so does the robust variant with them.
    desk.peerloop("run h/minimal.ron --set network.drop=[]", 0);
    desk.peerloop("run h/minimal.ron --set protocol.variant=Robust", 0);
    desk.peerloop("run h/found.ron", 1);

    desk.peerloop("hunt x.ron --out h --jobs 1", 1);
    assert_eq!(desk.text("h/minimal.ron"), minimal);
    assert!(desk.peerloop("hunt x.ron --out h --set nodes=100", 2).err.contains("--force"));
}

#[test]
fn a_given_graph_shrinks_and_data_files_come_along() {
    let fields = PAPER.replace("nodes: 200,", "").replace("Line", r#"Edges(path: "g")"#);
    let desk = Desk::with(&fields.replace(
        "loss: 0.1",
        r#"loss: 0.1, latency: Matrix(path: "m", unit: "ms", round_trip: false)"#,
    ));
    desk.write("g", String::from_iter((1..100).map(|node| format!("{node} {}\n", node + 1))));
    desk.write("m", "10 20\n30 40\n");
    desk.peerloop("hunt x.ron --out h", 1);
    ["g", "m"].iter().for_each(|file| std::fs::remove_file(desk.path(file)).unwrap());
    assert!(rerun(&desk, ["final.nodes"])[0] <= 8.0);
    desk.peerloop("run h/found.ron", 1);
}

#[test]
fn a_broken_expectation_keeps_only_the_steps_that_it_needs() {
    let desk = Desk::with(
        r#"nodes: 30, protocol: Chord, expect: [(metric: "lookup_2.success", stat: Min, at_least: 1)], steps: [
        Insert(items: 60), Join(count: 4), Lookup(count: 9), Crash(share: 0.2), Pause(count: 2, time: "1s"),
        Converge(within: "5m"), Lookup(count: 60), Hold(time: "9s")]"#,
    );
    desk.peerloop("hunt x.ron --out h", 1);
    let [nodes, lost, success] =
        rerun(&desk, ["final.nodes", "final.items_lost", "lookup_2.success"]);
    let minimal = desk.text("h/minimal.ron");
    assert!(nodes < 6.0 && lost == 1.0 && success < 1.0, "{minimal}");
    assert!(
        minimal.contains("Crash(ids: [")
            && ["Join", "Pause", "Hold"].iter().all(|step| !minimal.contains(step)),
        "{minimal}"
    );
}

#[test]
fn finding_nothing_says_how_much_was_searched() {
    let desk = Desk::with(
        r#"nodes: 8, steps: [], sweep: {"protocol": [Cone, Chord, SkipNet, HypercubeTree, Groups(min: 2, max: 5)]}"#,
    );
    for faults in ["", " --faults"] {
        let out = desk.peerloop(&format!("hunt x.ron --runs 50 --out h{faults}"), 0).out;
        assert!(
            out.starts_with("no failure found: searched ") && out.contains(" events in "),
            "{out}"
        );
        assert!(out.contains("50 runs") || out.contains("did not fit"));
    }
    assert!(!desk.path("h").exists());
}

#[test]
fn random_faults_find_what_seeds_alone_do_not() {
    let desk = Desk::with(r#"nodes: 8, protocol: Cone(variant: Paper), steps: []"#);
    desk.peerloop("hunt x.ron --runs 20 --out h", 0);
    let budget = quick_or("500ms", "1m");
    desk.peerloop(&format!("hunt x.ron --runs 500 --faults --shrink-budget {budget} --out h"), 1);
    desk.peerloop("run h/minimal.ron", 1);
}

#[test]
fn a_schedule_that_leaves_no_member_is_no_failure() {
    let desk = Desk::with("nodes: 1, protocol: Groups(min: 2, max: 5), steps: []");
    let out = desk.peerloop("hunt x.ron --faults --runs 100", 0).out;
    assert!(out.contains("schedules did not fit"), "{out}");
}

#[test]
fn a_hunt_demands_nothing_that_the_file_itself_rules_out() {
    for (fields, runs) in [
        (r#"protocol: SkipNet, steps: [Insert(items: 20), Restart(count: 2, time: "1s")]"#, 12),
        (r#"protocol: Chord, steps: [Insert(items: 40), Crash(count: 2)]"#, 12),
        (r#"protocol: Cone, steps: [Partition(count: 2, time: "35m", background: true)]"#, 3),
        (r#"protocol: Chord, hosts: [(name: "a"), (name: "b", reachable: false)], steps: []"#, 3),
        (r#"protocol: Groups(min: 2, max: 4, maintenance: false), steps: []"#, 30),
    ] {
        Desk::with(&format!("nodes: 4, {fields}"))
            .peerloop(&format!("hunt x.ron --faults --runs {runs}"), 0);
    }
}

#[test]
fn a_hunt_says_which_expectations_its_faults_set_aside() {
    let desk = Desk::with(
        r#"nodes: 4, protocol: Chord, steps: [], expect: [(metric: "final.nodes", at_least: 9)]"#,
    );
    assert!(
        desk.peerloop("hunt x.ron --faults --runs 1", 0).err.contains("final.nodes is not checked")
    );
}

#[test]
fn so_it_does_of_formulas_over_the_final_metrics() {
    let desk = Desk::with(
        r#"nodes: 4, protocol: Chord, steps: [], derive: {"m": "2 * final.messages"}, expect: [(metric: "derived.m", at_most: 0)]"#,
    );
    assert!(
        desk.peerloop("hunt x.ron --faults --runs 2", 0).err.contains("derived.m is not checked")
    );
}

/// Looking for cuts must not count as looking at edges, or the hunt's run would not repeat.
#[test]
fn a_hunt_measures_what_a_run_does() {
    let steps = r#"steps: [Restart(count: 1, time: "30s", keep_state: true)]"#;
    let fields =
        format!("seed: 442, nodes: 9, protocol: Cone(height: Linear), start: Arbitrary, {steps}");
    Desk::with(&fields).peerloop("hunt x.ron --runs 1", 0);
}

#[test]
fn a_listed_message_is_lost_and_no_other() {
    let desk = Desk::with(
        r#"nodes: 2, protocol: Chord, steps: [Hold(time: "9s")],
        network: (drop: [(from: 0, to: 1, kind: "stabilize", nth: 3), (from: 1, to: 0, kind: "neighbours")])"#,
    );
    desk.peerloop("run x.ron --record --out o", 0);
    let fates = |kind: &str, nodes: &str| {
        let out = desk.peerloop(&format!("show o/traces/0.trace --kind {kind}"), 0).out;
        Vec::from_iter(
            out.lines()
                .filter(|line| line.contains(nodes))
                .map(|line| line.contains("LOST"))
                .take(4),
        )
    };
    assert_eq!(
        [fates("stabilize", "0 -> 1"), fates("neighbours", "1 -> 0")],
        [[false, false, true, false], [true, false, false, false]]
    );
    assert_eq!(desk.numbers("o/runs.csv", "final.messages_lost"), [2.0]);
    assert!(desk.peerloop("check x.ron --set network.drop.0.to=2", 2).err.contains("no node 2"));
}

/// Counts to its neighbour, who panics when two numbers in a row are missing.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Fragile {
    next: u32,
    sent: u32,
    received: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Count(u32);

impl Message for Count {
    fn kinds() -> Vec<&'static str> {
        vec!["count"]
    }
    fn kind(&self) -> u8 {
        0
    }
    fn bytes(&self) -> u32 {
        4
    }
}

impl Protocol for Fragile {
    type Message = Count;
    type Timer = ();

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        self.on_timer((), ctx);
    }

    fn on_timer(&mut self, (): (), ctx: &mut impl Context<Self>) {
        self.sent += 1;
        ctx.send(NodeId(self.next), Count(self.sent));
        ctx.set_timer((), Duration::from_secs(1));
    }

    fn on_message(&mut self, _: NodeId, Count(number): Count, _: &mut impl Context<Self>) {
        assert!(number <= self.received + 2, "a gap");
        self.received = number;
    }
}

impl Inspect for Fragile {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        [NodeId(self.next)].into_iter()
    }
}

impl Legality<Self> for Fragile {
    fn set_members(&mut self, _: &[Host]) {}
    fn fault(&self, _: NodeId, _: &Self) -> Option<String> {
        None
    }
}

impl Setup for Fragile {
    type Node = Self;
    type Legality = Self;
    const ABOUT: About = About::new("Fragile", "");

    fn abilities(&self) -> Abilities {
        Abilities::NONE
    }
    fn period(&self) -> Option<Duration> {
        None
    }
    fn node(&self, host: Host, _: Hashes) -> Self {
        Self { next: host.id.0, ..Self::default() }
    }
    fn link_legally(&self, hosts: &[Host], _: Hashes, nodes: &mut [&mut Self]) {
        nodes.iter_mut().for_each(|node| node.next = (node.next + 1) % hosts.len() as u32);
    }
    fn legality(&self, _: Hashes) -> Self {
        Self::default()
    }
}

#[test]
fn a_protocols_panic_is_found_shrunk_and_replayed() {
    let desk = Desk::with(
        r#"nodes: 50, protocol: Fragile, network: (loss: 0.05), steps: [Hold(time: "1m")]"#,
    );
    let [file, folder, trace] =
        ["x.ron", "h", "h/minimal.trace"].map(|name| desk.path(name).display().to_string());
    let peerloop = |arguments: &[&str]| {
        peerloop::main_with(
            &Registry::default().with::<Fragile>(),
            [&["peerloop"], arguments].concat(),
        )
    };
    assert_eq!(peerloop(&["hunt", &file, "--out", &folder]), ExitCode::from(1));
    let minimal = desk.text("h/minimal.ron");
    assert!(
        minimal.contains("panics at")
            && minimal.contains("nodes: 1,")
            && minimal.matches("nth:").count() == 2,
        "{minimal}"
    );
    assert_eq!(peerloop(&["replay", &trace]), ExitCode::SUCCESS);
    // A program without that protocol can still show the events.
    assert!(
        desk.peerloop("show h/minimal.trace --kind lost", 0)
            .out
            .lines()
            .all(|line| line.contains("count LOST 0"))
    );
}

#[test]
fn an_exhaustive_search_needs_no_more_of_a_protocol_than_a_run_does() {
    let desk = Desk::with(r#"nodes: 2, protocol: Fragile, steps: [Hold(time: "3s")]"#);
    let [file, folder] = ["x.ron", "h"].map(|name| desk.path(name).display().to_string());
    let hunt = |most| {
        let options = ["--exhaustive", most, "--kinds", "lose,duplicate,delay", "--out", &folder];
        let arguments = [&["peerloop", "hunt", &file][..], &options].concat();
        peerloop::main_with(&Registry::default().with::<Fragile>(), arguments)
    };
    assert_eq!([hunt("1"), hunt("3")], [ExitCode::SUCCESS, ExitCode::from(1)]);
    assert_eq!(desk.text("h/minimal.ron").matches("Lose(").count(), 2);
}

#[test]
fn an_exhaustive_search_finds_a_crash_that_loses_a_part_of_an_uplinks_queue() {
    let desk = Desk::with(
        r#"nodes: 3, protocol: Groups(period: "10s"),
        network: (latency: Constant("10ms"), bandwidth: (up: "64kbit/s"), header: "100B"),
        steps: [Insert(items: 1, timeout: "1s"), Hold(time: "5m")],
        expect: [(metric: "hold.items_moved", at_most: 0)]"#,
    );
    let out = desk.peerloop("hunt x.ron --exhaustive 1 --kinds crash --until 1s", 1).out;
    assert!(out.contains("hold.items_moved is above 0"), "{out}");
}

#[test]
fn a_hunt_waits_for_as_long_as_slow_links_need_to_move_the_data() {
    // The joiners take half of the 40 MB, which is 45 minutes at this rate.
    let desk = Desk::with(
        r#"nodes: 1, protocol: Cone(period: "1s"), network: (bandwidth: (up: "60kbit/s"), item_unit: "1MB"),
        steps: [Insert(items: 40), Join(count: 3)]"#,
    );
    desk.peerloop("hunt x.ron --exhaustive 1 --kinds duplicate --until 0s --out h", 0);
}
