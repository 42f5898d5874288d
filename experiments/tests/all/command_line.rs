//! The commands and their files.

use std::io::Write;

use crate::support::{Desk, quick_or};

pub const BUSY: &str = r#"runs: 2, nodes: 30, protocol: Cone, capacity: Uniform(min: 1, max: 10), start: Arbitrary,
    clocks: (offset: "1h", drift_ppm: 300),
    network: (latency: LogNormal(median: "40ms", sigma: 0.7), duplicate: 0.05, reorder: 0.05,
        burst: GilbertElliott(good: "9s", bad: "200ms")),
    steps: [Converge(within: "5m"), Insert(items: 90), Join(count: 3), Leave(count: 3), Corrupt(count: 5),
        Crash(count: 1), Pause(count: 2, time: "1s"), Restart(count: 2, time: "1s"),
        Partition(share: 0.3, time: "2s"), Converge(within: "5m"), Delete(items: 9), Lookup(count: 30)],
    sweep: {"network.loss": [0, 0.1], "protocol.height": [Logarithmic, Linear]}"#;

#[test]
fn outputs_are_identical_whatever_the_jobs_recording_or_logging() {
    let desk = Desk::with(BUSY);
    let plain = desk.peerloop("run x.ron --out a --jobs 1", 0);
    for arguments in ["b --jobs 3 --record --snapshot", "c --record --snapshot --log-node 3"] {
        assert_eq!(desk.peerloop(&format!("run x.ron --out {arguments}"), 0).out, plain.out);
    }
    for file in ["runs.csv", "summary.csv", "series.csv", "messages.csv", "failures.txt"] {
        let [a, b, c] = ["a", "b", "c"].map(|folder| desk.bytes(&format!("{folder}/{file}")));
        assert!(a == b && b == c, "{file}");
    }
    for file in ["traces/7.trace", "snapshots/7.json"] {
        assert!(desk.bytes(&format!("b/{file}")) == desk.bytes(&format!("c/{file}")), "{file}");
    }
    desk.peerloop("run x.ron --out d --set sample_every=7ms", 0);
    assert!(desk.bytes("a/runs.csv") == desk.bytes("d/runs.csv"));
}

#[test]
fn a_sweep_gives_a_row_for_each_combination_and_seed() {
    let desk = Desk::with(
        r#"seed: 5, runs: 2, nodes: 9, protocol: Relay, steps: [Hold(time: "1s"), Hold(time: "1s")],
        sweep: {"protocol.period": ["1s"], "protocol": [Cone, Cone(variant: Paper)], "steps.hold_2.time": ["1s", "2s"]}"#,
    );
    assert!(desk.peerloop("check x.ron", 0).out.contains("8 runs at 4 sweep points"));
    desk.peerloop("run x.ron --out o", 0);
    let column = |name| desk.column("o/runs.csv", name).join("|");
    assert_eq!(column("run"), "0|1|2|3|4|5|6|7");
    assert_eq!(column("seed"), "5|6|5|6|5|6|5|6");
    assert!(column("protocol").starts_with("Cone|Cone|Cone|Cone|Cone(variant: Paper)|"));
    assert_eq!(column("steps.hold_2.time"), "1s|1s|2s|2s|1s|1s|2s|2s");
    assert_eq!(column("final.time_s"), "2|2|3|3|2|2|3|3");
    assert_eq!(column("final.load_max_over_fair"), "|||||||");
    assert_eq!(desk.column("o/timing.csv", "events"), desk.column("o/runs.csv", "final.events"));

    desk.peerloop("run x.ron --out p --set steps.hold_2.time=5s --set protocol=Cone --set runs=1 --set nodes=1e1", 0);
    assert_eq!(
        ["final.time_s", "final.nodes"].map(|name| desk.column("p/runs.csv", name)),
        [["6"], ["10"]]
    );
}

#[test]
fn a_sweep_has_its_means_side_by_side_and_marks_partial_ones() {
    let desk = Desk::with(
        r#"runs: 8, nodes: 20, protocol: Cone(variant: Paper), start: Line,
        steps: [Converge(within: "30s")], sweep: {"network.loss": [0, 0.2, 1]}"#,
    );
    let printed = desk.peerloop("run x.ron --out o", 0).out;
    let row = |line: &'_ str| {
        Vec::from_iter(
            line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).map(String::from),
        )
    };
    let rows = Vec::from_iter(printed.lines().skip(2).map(row));
    assert_eq!(rows[0][..3], ["network.loss", "converge.ok", "converge.periods"]);
    let periods = desk.column("o/runs.csv", "converge.periods");
    let mean = periods[..8].iter().map(|cell| cell.parse::<f64>().unwrap()).sum::<f64>() / 8.0;
    assert!(
        rows[1][1] == "8 of 8" && rows[1][2].starts_with(&format!("{mean:.1} ± ")),
        "{printed}"
    );
    let converged = periods[8..16].iter().filter(|cell| !cell.is_empty()).count();
    assert!(rows[2][2].ends_with(&format!("({converged} of 8 runs)")));
    assert_eq!(rows[3][..3], ["1", "0 of 8", "-"]);
}

#[test]
fn the_files_agree_with_each_other() {
    let desk = Desk::with(
        r#"runs: 3, nodes: 20, protocol: Cone, start: Line, steps: [Converge(within: "1m"), Hold(time: "3s")]"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    let numbers = |file, name| -> Vec<f64> {
        desk.column(file, name).iter().map(|cell| cell.parse().unwrap()).collect()
    };
    let sent = numbers("o/runs.csv", "final.messages");
    assert_eq!(numbers("o/messages.csv", "messages").iter().sum::<f64>(), sent.iter().sum::<f64>());
    assert_eq!(numbers("o/series.csv", "messages").last(), sent.last());
    let illegal = numbers("o/series.csv", "illegal_nodes");
    assert!(illegal[0] > 15.0 && illegal.last() == Some(&0.0));
    let row = desk
        .column("o/summary.csv", "metric")
        .iter()
        .position(|name| name == "final.messages")
        .unwrap();
    assert_eq!(
        desk.column("o/summary.csv", "mean")[row].parse(),
        Ok(sent.iter().sum::<f64>() / 3.0)
    );
}

#[test]
fn expectations_set_the_exit_status_and_a_missing_value_fails() {
    let desk = Desk::with(
        r#"runs: 4, nodes: 20, protocol: Cone, start: Line, steps: [Converge(within: "1m")]"#,
    );
    desk.peerloop("run x.ron --out o", 0);
    let mut times: Vec<f64> =
        desk.column("o/runs.csv", "converge.time_s").iter().map(|t| t.parse().unwrap()).collect();
    times.sort_by(f64::total_cmp);
    let expect = |rest: String, status| {
        desk.peerloop(
            &format!(r#"run x.ron --set expect=[(metric:"converge.time_s",{rest}"#),
            status,
        )
        .out
    };
    expect(format!("stat:Median,at_most:{})]", times[2]), 0);
    expect(format!("at_least:{},at_most:{})]", times[0], times[3]), 0);
    assert!(expect(format!("at_most:{})]", times[2]), 1).contains("it is not in 1 of 4 runs"));
    let out = expect(format!("stat:Min,at_most:99)] --set steps.0.within={}s", times[2]), 1);
    assert!(
        out.contains("no value in 1 of 4 runs") && out.contains("1 of 4 runs did not converge")
    );
}

#[test]
fn data_files_are_found_beside_the_experiment_plain_or_gzipped() {
    let desk = Desk::with("");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(b"# two nodes\r\n10\t70\r\n").unwrap();
    desk.write("sub/graph.gz", gzip.finish().unwrap());
    desk.write("sub/rtt.csv", ",a,b\na,1,80\nb,80,1\n");
    let text = r#"Experiment(protocol: Cone, start: Edges(path: "graph.gz"),
        network: (latency: Matrix(path: "rtt.csv", unit: "ms", round_trip: true)),
        steps: [Converge(within: "1m"), Lookup(count: 99)])"#;
    desk.write(
        "sub/y.ron",
        format!("\u{feff}#![enable(implicit_some)]\n{text} // end").replace('\n', "\r\n"),
    );
    desk.peerloop("run sub/y.ron --out o", 0);
    assert_eq!(desk.column("o/runs.csv", "final.nodes"), ["2"]);
    let slowest: f64 = desk.column("o/runs.csv", "lookup.latency_p99_s")[0].parse().unwrap();
    assert!((slowest - 0.08).abs() < 1e-4);
}

#[test]
fn a_start_that_is_not_weakly_connected_is_named_before_the_run() {
    let desk =
        Desk::with(r#"protocol: Cone, start: Edges(path: "g"), steps: [Converge(within: "1m")]"#);
    desk.write("g", "1 2\n2 3\n8 9\n");
    let warning = desk.peerloop("check x.ron", 0).err;
    assert!(warning.contains("not weakly connected") && warning.contains("no path joins 1 and 8"));
    assert!(desk.peerloop("run x.ron", 0).out.contains("split into 2 components"));
}

#[test]
fn logs_have_time_and_node_and_are_filtered_by_both_node_and_level() {
    let desk =
        Desk::with(r#"nodes: 9, protocol: Cone, start: Line, steps: [Converge(within: "1m")]"#);
    let log = desk.peerloop("run x.ron --log debug --log-node 2,5 --no-files", 0).err;
    let is_chosen = |line: &str| {
        line.contains("time=") && (line.contains("node=2}") || line.contains("node=5}"))
    };
    assert!(log.lines().all(is_chosen) && log.contains("DEBUG") && !log.contains("TRACE"), "{log}");
    assert!(desk.peerloop("run x.ron --log trace", 0).err.contains("BuildTriangle"));
    assert_eq!(desk.peerloop("run x.ron --no-files", 0).err, "");
}

#[test]
fn every_listed_protocol_has_a_starter_that_passes() {
    let desk = Desk::with("");
    let names = desk.protocols();
    assert!(names.contains(&"Cone".into()));
    for name in names {
        desk.write("new.ron", desk.peerloop(&format!("new {name}"), 0).out);
        let out = desk.peerloop(quick_or("run new.ron --set runs=1", "run new.ron"), 0).out;
        assert!(out.ends_with(" 0 not met\n") && out.lines().count() <= 40, "{out}");
        assert!(!out.contains("FAULT"), "{out}");
    }
    assert!(desk.peerloop("new Coen", 2).err.contains("did you mean `Cone`"));
}

#[test]
fn every_bundled_experiment_is_valid_and_the_examples_pass() {
    let (desk, mut count) = (Desk::with(""), 0);
    let entries =
        |folder| std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    desk.write("plane.csv", include_str!("../../validation/plane.csv"));
    let files = entries(env!("CARGO_MANIFEST_DIR").into()).flat_map(entries);
    for file in files
        .filter(|file: &std::path::PathBuf| file.extension().is_some_and(|ending| ending == "ron"))
    {
        desk.write("x.ron", std::fs::read(&file).unwrap());
        let is_example = file.parent().unwrap().ends_with("examples");
        let run = quick_or("run x.ron --set runs=1", "run x.ron");
        desk.peerloop(if is_example { run } else { "check x.ron" }, 0);
        count += 1;
    }
    assert!(count >= 5);
}
