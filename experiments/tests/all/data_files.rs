//! Data files in experiments: what `check` says of them, and requests from a file.

use crate::support::{Desk, get, run};

#[test]
fn check_says_what_it_understood_of_each_file() {
    let desk = Desk::with(
        r#"protocol: Cone, start: Edges(path: "g", undirected: true), capacity: Column(path: "c", column: "disk"),
        network: (latency: Matrix(path: "m", unit: "ms", round_trip: true)),
        steps: [Workload(path: "w", unit: "m"), Churn(model: Trace(path: "t", unit: "h"), time: "1h")]"#,
    );
    desk.write("g", "x -> y\ny -> z\n");
    desk.write("c", "disk\n4\n1\n9\n");
    desk.write("m", "name,x,y\np,0,0\nq,30,40\n");
    desk.write("w", "time,op,key,size\n1,put,k,70\n4,get,k,\n5,get,l,900\n");
    desk.write("t", "node,start,end\na,0,5\nb,0,3\nc,0,5\nb,4,5\n");
    let out = desk.peerloop("check x.ron", 0).out;
    for line in [
        r#"g: a list of edges with arrows; 3 nodes ("x" to "z"), 4 directed edges"#,
        r#"c: the column "disk"; 3 values from 1 to 9, median 4"#,
        r#"m: a table of coordinates; 2 sites ("p" to "q"), one-way delays from 25 ms to 25 ms"#,
        "w: a list of requests; 2 gets, 1 put and 0 deletes of 2 keys over 4 min, sizes from 70 to 900",
        "t: a list of intervals; 3 nodes with 4 sessions over 5 h, 3 up at the earliest time",
    ] {
        assert!(out.contains(line), "{line}\n{out}");
    }
}

/// In 100 s: 20 keys from before the file are read, and 20 are written, read, and half of them deleted.
fn requests() -> String {
    let of_key = |key| {
        let deletion =
            if key % 2 == 0 { format!("{},delete,new{key},\n", 82 + key) } else { String::new() };
        format!(
            "{key},put,new{key},500\n{},get,old{key},\n{},get,new{key},\n{deletion}",
            20 + key,
            50 + key
        )
    };
    format!("time,operation,key,size\n{}", String::from_iter((0..20).map(of_key)))
}

#[test]
fn a_file_of_requests_drives_every_store() {
    let desk = Desk::with(
        r#"nodes: 12, protocol: Chord, steps: [Workload(path: "w", unit: "s", speed: 2)],
        sweep: {"protocol": [Cone, Chord, SkipNet, HypercubeTree, Groups, Kademlia]}"#,
    );
    desk.write("w", requests());
    desk.peerloop("run x.ron --out o --record", 0);
    for (metric, value) in
        [("final.items_deleted", 10.0), ("workload.success", 1.0), ("final.items", 30.0)]
    {
        assert_eq!(desk.numbers("o/runs.csv", metric), [value; 6], "{metric}");
    }
    assert!(
        desk.numbers("o/runs.csv", "final.time_s").iter().all(|time| (50.0..56.0).contains(time))
    );
    std::fs::remove_file(desk.path("w")).unwrap();
    desk.peerloop("replay o/traces/1.trace", 0);
}

#[test]
fn requests_in_the_background_meet_churn_and_keep_their_own_figures() {
    let desk = Desk::with(
        r#"runs: 3, nodes: 20, protocol: Chord, sweep: {"placement.replicas": [0, 4]},
        steps: [Workload(path: "w", unit: "s", background: true),
            Churn(model: Poisson(up: Exponential(mean: "100s")), time: "100s", lookups: 33)]"#,
    );
    desk.write("w", requests());
    desk.peerloop("run x.ron --out o", 0);
    for (metric, count) in [("workload.success", 70.0), ("churn.success", 33.0)] {
        let answered = desk.numbers("o/runs.csv", metric).into_iter().map(|share| share * count);
        assert!(
            answered.clone().all(|number| (number - number.round()).abs() < 1e-9),
            "{answered:?}"
        );
    }
    let success = desk.numbers("o/runs.csv", "workload.success");
    let [alone, with_copies] =
        [&success[..3], &success[3..]].map(|runs| runs.iter().sum::<f64>() / 3.0);
    assert!(alone < 0.9 && with_copies > alone + 0.05, "{success:?}");
}

#[test]
fn ron_may_have_attributes_and_none() {
    let desk = Desk::with("");
    desk.write(
        "x.ron",
        "#![enable(\n  implicit_some,\n)]\n#![type = \"peerloop::Experiment\"]\n#![schema = \"x.json\"]
        Experiment(nodes: 3, protocol: Chord, steps: [Hold(name: None, time: \"1s\")])",
    );
    assert!(desk.peerloop("run x.ron --no-files", 0).out.contains("hold.illegal_s"));
}

#[test]
fn a_weibull_lifetime_may_be_given_by_its_median() {
    let departures = |lifetime| {
        let step =
            format!(r#"Churn(model: Poisson(up: Weibull(shape: 2, {lifetime})), time: "1m")"#);
        get(&run(&format!("nodes: 40, protocol: Chord, steps: [{step}]")), "churn.departures")
    };
    // 20 s is ln(2)^(1/2) times 24.02 s.
    assert_eq!(departures(r#"median: "20s""#), departures(r#"scale: "24.022448s""#));
    assert!(departures(r#"median: "20s""#) < departures(r#"scale: "20s""#));
}
