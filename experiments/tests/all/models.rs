//! `Covering` and `Tree`.

use crate::support::{Desk, get, mean, run_all};

fn steps(graph: &str, process: &str) -> f64 {
    mean(
        &run_all(&format!("runs: 30, model: Covering(graph: {graph}, process: {process})")),
        "final.steps_per_node",
    )
}

#[test]
fn covering_the_hypercube_takes_the_reference_number_of_steps() {
    let cube = "Hypercube(dimension: 16)";
    assert!((steps(cube, "One") - 1.54).abs() < 0.04 && (steps(cube, "Two") - 1.57).abs() < 0.04);
    // The harmonic number of 1,024 is 7.51.
    assert!((steps("Hypercube(dimension: 10)", "CouponCollector") - 7.51).abs() < 0.7);
    assert!((1.2..1.9).contains(&steps("Hypercube(dimension: 10)", "RandomProbing")));
}

#[test]
fn no_step_is_wasted_on_a_complete_graph_and_a_random_graph_beats_a_circle() {
    let complete = run_all("model: Covering(graph: Regular(nodes: 50, degree: 49))");
    assert_eq!(
        [complete[0].metric("final.steps"), complete[0].metric("final.first_wasted_step")],
        [Some(50.0), None]
    );
    assert!(
        steps("RandomRegular(nodes: 1000, degree: 10)", "One")
            < steps("Regular(nodes: 1000, degree: 10)", "One")
    );
}

#[test]
fn a_supplied_graph_is_covered_and_its_run_replays() {
    let desk = Desk::with(r#"model: Covering(graph: Edges(path: "g"), process: Two)"#);
    desk.write("g", "1 2\n2 3\n3 1\n");
    desk.peerloop("run x.ron --record --out o", 0);
    assert_eq!(desk.column("o/runs.csv", "final.nodes"), ["3"]);
    desk.write("g", "1 2\n3 3\n");
    desk.peerloop("replay o/traces/0.trace", 0);
    assert!(desk.peerloop("check x.ron", 2).err.contains("without neighbours"));
    assert!(desk.peerloop("check x.ron --set nodes=3", 2).err.contains("a model has no network"));
}

#[test]
fn the_shallowest_rule_keeps_the_tree_level_and_the_papers_deletion_rule_has_a_hole() {
    let depths = |trials: &[peerloop::Outcome]| {
        (mean(trials, "final.depth_min"), mean(trials, "final.depth_max"))
    };
    let level = run_all("runs: 5, model: Tree(joins: 10000)");
    assert!(
        level
            .iter()
            .all(|run| get(run, "final.depth_min") >= 12.0 && get(run, "final.depth_max") <= 14.0)
    );
    let (shallowest, deepest) =
        depths(&run_all("runs: 5, model: Tree(joins: 10000, split: Vanilla)"));
    assert!(shallowest <= 11.0 && deepest >= 16.0);
    for trial in run_all("runs: 3, model: Tree(depth: 12, deletions: 4095)") {
        assert!(get(&trial, "final.spread_max") <= 4.0 && get(&trial, "final.leaves") == 1.0);
    }
    let ragged = run_all("runs: 3, model: Tree(depth: 10, ragged: 10000, deletions: 8000)");
    assert!(
        mean(&ragged, "final.repeated") > 0.3
            && mean(&ragged, "final.spread") < mean(&ragged, "final.spread_before")
    );
}
