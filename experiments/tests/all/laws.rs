//! Each law catches what breaks it, and says so in `run`, `test` and `hunt`.

use std::process::{Command, ExitCode};

use peerloop::{Experiment, Outcome, Registry};

use crate::rogue::Rogue;
use crate::support::{Desk, Printed, get, mean, run, run_all};

const STEPS: &str =
    r#"Insert(items: 5), Lookup(count: 20, of: Points), Leave(ids: [7]), Hold(time: "7m")"#;

fn fields(parameters: &str) -> String {
    format!("nodes: 8, protocol: Rogue({parameters}), steps: [{STEPS}]")
}

fn experiment(parameters: &str) -> Experiment {
    let text = format!("Experiment({})", fields(parameters));
    Experiment::parse(&text, &Registry::default().with::<Rogue>()).unwrap()
}

fn outcome(parameters: &str) -> Outcome {
    experiment(parameters).points()[0].plan.run(1).unwrap()
}

/// The whole command with `Rogue`, as a process of its own, since a handler that spins ends that.
#[test]
#[ignore = "other tests run it"]
fn rogue_command() {
    let Ok(arguments) = std::env::var("ROGUE") else { return };
    let arguments = ["rogue"].into_iter().chain(arguments.split(' '));
    let status = peerloop::main_with(&Registry::default().with::<Rogue>(), arguments);
    std::process::exit((0..3).find(|&code| ExitCode::from(code) == status).unwrap().into());
}

#[track_caller]
fn rogue(desk: &Desk, arguments: &str, status: i32) -> Printed {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "laws::rogue_command", "--nocapture"]);
    command.env("ROGUE", arguments).env("PEERLOOP_HANDLER_SECONDS", "1");
    Desk::expect(command.current_dir(desk.path("")), status)
}

#[test]
fn each_vice_breaks_its_own_law_and_no_other() {
    let laws = ["answers", "copies", "rest", "routes"];
    for (vice, law, words) in [
        ("Honest", "", ""),
        ("DropsAndSaysSo", "", ""),
        ("Lies", "answers", "a wrong answer in a legal state"),
        (
            "Discards",
            "copies",
            "is on 1 of the 2 nodes that no crash has taken; its last holders: node 1 (gave it up)",
        ),
        ("Stays", "rest", "a leaver does not go"),
        ("Repairs", "rest", "repair does not stop"),
        ("Chatters", "rest", "traffic stays high"),
        ("Juggles", "rest", "items do not stop moving"),
        ("Drops", "routes", "dropped in silence"),
        ("Miscounts", "routes", "counts 0, but took 1"),
        ("Wanders", "routes", "where the bound is 1"),
    ] {
        // `Miscounts` confirms insertions that it has not stored, which is another breach.
        let steps = if vice == "Miscounts" {
            STEPS.replace("Insert(items: 5), ", "")
        } else {
            STEPS.into()
        };
        let text = format!(
            "Experiment({})",
            fields(&format!("vice: {vice}, claims: true")).replace(STEPS, &steps)
        );
        let experiment = Experiment::parse(&text, &Registry::default().with::<Rogue>()).unwrap();
        let outcome = experiment.points()[0].plan.run(1).unwrap();
        let broken = laws.map(|law| get(&outcome, &format!("final.breaches_of_{law}")) > 0.0);
        assert_eq!(broken, laws.map(|other| other == law), "{vice}");
        let verdict = experiment.verify().err().map(|problem| problem.to_string());
        assert_eq!(verdict.is_some(), !law.is_empty(), "{vice}");
        assert!(verdict.as_ref().is_none_or(|text| text.contains(words)), "{verdict:?}");
    }
}

#[test]
fn failures_are_split_into_wrong_and_unanswered() {
    let shares = |vice| {
        let outcome = outcome(&format!("vice: {vice}"));
        ["success", "wrong", "unanswered", "dropped"]
            .map(|name| get(&outcome, &format!("lookup.{name}")))
    };
    assert_eq!(shares("Honest"), [1.0, 0.0, 0.0, 0.0]);
    assert_eq!(shares("Drops"), [0.0, 0.0, 1.0, 0.0]);
    assert_eq!(shares("DropsAndSaysSo"), [0.0, 0.0, 1.0, 1.0]);
    let [success, wrong, unanswered, _] = shares("Lies");
    assert!(wrong > 0.5 && success + wrong == 1.0 && unanswered == 0.0);
}

#[test]
fn a_breach_fails_a_protocol_that_claims_the_law_and_warns_one_that_says_nothing() {
    let desk = Desk::with(&fields("vice: Lies, claims: true"));
    assert!(rogue(&desk, "run x.ron --out o", 0).out.contains("FAULT: the law of answers"));
    assert!(desk.text("o/failures.txt").contains("a wrong answer in a legal state"));
    assert!(desk.text("o/report.html").contains("break a law"));
    assert!(rogue(&desk, "test x.ron --bless", 1).out.contains("not blessed"));
    assert!(rogue(&desk, "hunt x.ron --out h", 1).out.contains("the law of answers is broken"));
    rogue(&desk, "run h/minimal.ron --no-files", 1);
    rogue(&desk, r#"test x.ron --set expect=[(metric:"final.breaches_of_answers",at_least:1)]"#, 0);
    for command in ["test x.ron", "hunt x.ron --runs 2 --out g"] {
        let warned = rogue(&desk, &format!("{command} --set protocol.claims=false"), 0).err;
        assert!(warned.contains("warning") && warned.contains("the law of answers"), "{warned}");
        assert_eq!(rogue(&desk, &format!("{command} --set protocol.waives=true"), 0).err, "");
    }
}

#[test]
fn a_protocol_that_iterates_over_a_hash_set_is_named_as_not_deterministic() {
    let words = "Rogue is not deterministic";
    for time in ["2s", "1h"] {
        let desk = Desk::with(&format!(
            r#"nodes: 8, protocol: Rogue(vice: Hashes), steps: [Hold(time: "{time}")]"#
        ));
        assert!(rogue(&desk, "run x.ron --no-files", 0).err.contains(words));
        assert_eq!(
            rogue(&desk, "run x.ron --no-files --set protocol.vice=Honest --set nodes=30", 0).err,
            ""
        );
        assert!(rogue(&desk, "test x.ron --bless", 1).out.contains(words));
        assert!(!desk.path("x.baseline.csv").exists());
        assert!(rogue(&desk, "hunt x.ron --runs 1", 2).err.contains(words));
    }
}

#[test]
fn a_handler_that_panics_loops_or_spins_is_named_with_its_node_and_event() {
    let words = "while node 2 handles the timer `Period` at 0.";
    for vice in ["Panics", "Loops", "Spins"] {
        let desk = Desk::with(&fields(&format!("vice: {vice}")));
        assert!(rogue(&desk, "run x.ron --no-files", 2).err.contains(words), "{vice}");
        assert!(
            rogue(&desk, "hunt x.ron --out h --jobs 1 --shrink-budget 1s", 1).out.contains(words)
        );
        assert!(desk.text("h/found.ron").contains(vice));
        if vice != "Panics" {
            assert!(rogue(&desk, "test x.ron --junit j.xml", 1).out.contains(words));
            assert!(desk.text("j.xml").contains(words));
        }
    }
}

#[test]
fn a_hunt_keeps_its_budget_inside_one_long_run() {
    let desk = Desk::with(r#"nodes: 200, protocol: Chord, steps: [Hold(time: "36500d")]"#);
    assert!(
        desk.peerloop("hunt x.ron --budget 200ms", 0).out.contains("before any run had finished")
    );
    let desk = Desk::with(
        r#"nodes: 8, protocol: Chord, steps: [Hold(time: "1s")], sweep: {"steps.hold.time": ["1s", "36500d"]}"#,
    );
    assert!(
        desk.peerloop("hunt x.ron --budget 3s --jobs 1 --out h", 0).err.contains("did not end")
    );
    assert!(desk.text("h/slow.ron").contains("36500d"));
}

#[test]
fn hops_count_the_tries_that_a_crash_has_cut_short() {
    let outcomes = run_all(
        r#"runs: 3, nodes: 60, protocol: Chord, steps: [Churn(model: Poisson(up: Exponential(mean: "2m")),
        time: "1m", lookups: 2000, timeout: "5m")]"#,
    );
    assert!(mean(&outcomes, "churn.restarted") > 0.0);
    for outcome in &outcomes {
        let shares =
            ["success", "wrong", "unanswered"].map(|name| get(outcome, &format!("churn.{name}")));
        assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        assert_eq!(get(outcome, "final.breaches_of_routes"), 0.0);
    }
}

#[test]
fn a_group_that_straddles_a_cut_answers_on_both_sides_and_one_that_took_a_range_over_does_not() {
    let success = |nodes: u32, groups: &str| {
        let outcomes = run_all(&format!(
            r#"runs: 3, nodes: {nodes}, protocol: Groups({groups}), steps: [
            Partition(share: 0.5, time: "20m", background: true), Hold(time: "5m"), Lookup(count: 300, of: Points)]"#
        ));
        mean(&outcomes, "lookup.success")
    };
    assert_eq!(success(120, "min: 3, max: 30"), 1.0);
    // One peer to a group, so that none straddles.
    assert!(success(32, "min: 1, max: 1") < 0.1);
}

#[test]
fn replicas_beyond_the_neighbours_are_kept_and_survive_that_many_crashes() {
    for protocol in ["Chord", "Cone", "SkipNet", "HypercubeTree"] {
        let outcome = run(&format!(
            r#"nodes: 30, protocol: {protocol}, placement: Single(replicas: 20), steps: [Insert(items: 60),
            Converge(within: "5m"), Crash(count: 20)]"#
        ));
        let found = ["converge.ok", "final.items_lost"].map(|name| get(&outcome, name));
        assert_eq!(found, [1.0, 0.0], "{protocol}");
    }
    let desk = Desk::with(
        r#"nodes: 30, protocol: Chord, placement: Single(replicas: 20), steps: [Insert(items: 60), Converge(within: "5m")]"#,
    );
    let replicas = desk
        .snapshot()
        .iter()
        .map(|node| node["replicas"].as_array().map_or(0, Vec::len))
        .sum::<usize>();
    assert_eq!(replicas, 60 * 20);
}

#[test]
fn net_edge_changes_end_where_the_other_costs_of_converging_do() {
    let text = r#"Experiment(nodes: 20, protocol: Rogue(vice: Shuffles),
        steps: [Converge(within: "1m", stable_for: "10s"), Hold(time: "10s")])"#;
    let experiment = Experiment::parse(text, &Registry::default().with::<Rogue>()).unwrap();
    let outcome = experiment.points()[0].plan.run(1).unwrap();
    assert_eq!(
        ["edge_changes", "edge_changes_net"].map(|name| get(&outcome, &format!("converge.{name}"))),
        [0.0; 2]
    );
    assert!(get(&outcome, "hold.edge_changes") > 100.0);
}

#[test]
fn a_lost_item_is_named_with_its_last_holders() {
    let desk = Desk::with(
        "nodes: 1, protocol: Chord, steps: [Insert(items: 1), Join(count: 1), Crash(ids: [0])]",
    );
    desk.peerloop("run x.ron --out o", 0);
    let text = desk.text("o/failures.txt");
    assert!(text.contains("item 0 is lost; its last holders: node 0 (crashed)"), "{text}");
}
