//! The probes of the overlay's graph, and its export.

use crate::support::{Desk, get, run};

const ALL: &str = "probes: [Degrees, Clustering, Paths, Components]";

#[test]
fn a_line_has_its_known_measures_and_a_crash_cuts_it() {
    let outcome = run(&format!(
        r#"nodes: 5, protocol: Cone(period: "1h"), start: Edges(list: [(0, 1), (1, 2), (2, 3), (3, 4)]),
        {ALL}, network: (loss: 1), steps: [Hold(time: "0s"), Crash(ids: [3]), Hold(name: "cut", time: "0s")]"#
    ));
    let values = |step| {
        ["degree_mean", "dead_links", "clustering", "path_length", "diameter", "largest_component"]
            .map(|name| get(&outcome, &format!("{step}.{name}")))
    };
    assert_eq!(values("hold"), [0.8, 0.0, 0.0, 2.0, 4.0, 1.0]);
    assert_eq!(values("cut"), [0.5, 1.0 / 3.0, 0.0, 4.0 / 3.0, 2.0, 0.75]);
}

#[test]
fn probes_fill_the_series_and_change_no_digest() {
    let desk = Desk::with(
        r#"nodes: 30, protocol: Chord, start: Joins, steps: [Hold(time: "3s")],
        sweep: {"probes": [[], [Paths, Degrees]]}"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    let digests = desk.column("o/runs.csv", "digest");
    assert_eq!(digests[0], digests[1]);
    let lengths = desk.column("o/series.csv", "path_length");
    assert!(lengths[..lengths.len() / 2].iter().all(String::is_empty));
    assert_eq!(lengths.last(), desk.column("o/runs.csv", "hold.path_length").last());
    assert!(desk.text("o/distributions.csv").contains("hold.degree_in"));
    assert!(desk.text("o/report.html").contains("path_length"));
}

#[test]
fn an_export_has_the_members_and_the_links_between_them() {
    let desk = Desk::with(
        r#"nodes: 12, protocol: Chord, probes: [Degrees], steps: [Crash(count: 2), Hold(time: "0s")]"#,
    );
    desk.peerloop("run x.ron --snapshot --out o", 0);
    let edges = (desk.numbers("o/runs.csv", "hold.degree_mean")[0] * 10.0).round() as usize;
    let [graphml, dot] = ["graphml", "dot"]
        .map(|format| desk.peerloop(&format!("export o/snapshots/0.json --to {format}"), 0).out);
    assert_eq!([graphml.matches("<node ").count(), graphml.matches("<edge ").count()], [10, edges]);
    assert_eq!([dot.matches("capacity=").count(), dot.matches(" -> ").count()], [10, edges]);
    assert!(desk.peerloop("export x.ron --to dot", 2).err.contains("not a snapshot"));
}

#[test]
fn a_run_says_when_a_plain_observer_slows_its_churn() {
    let desk = Desk::with(
        r#"nodes: 1200, protocol: Cone(variant: Paper, period: "1h"),
        steps: [Churn(model: MassFailure(count: 900, at: "0s", over: "1s"), time: "1s")]"#,
    );
    let has_note = |set| {
        desk.peerloop(&format!("run x.ron --no-files {set}"), 0).out.contains("update_member")
    };
    assert!(has_note("--jobs 1") && !has_note("--set protocol=Chord"));
}
