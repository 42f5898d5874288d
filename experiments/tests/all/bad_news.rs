//! What a reader of the first screen must not miss.

use crate::support::Desk;

const LOSSY: &str = r#"runs: 2, nodes: 20, protocol: Chord, network: (item_unit: "1B"),
    steps: [Insert(items: 100), Crash(count: 8), Lookup(count: 50), Converge(within: "10m")],
    expect: [(metric: "converge.ok", at_least: 1)]"#;

#[test]
fn losses_come_before_all_else_whatever_metrics_are_asked_for() {
    let desk = Desk::with(LOSSY);
    let out = desk.peerloop("run x.ron --out o --metrics converge.time_s", 0).out;
    let worst = desk.numbers("o/runs.csv", "final.items_lost").into_iter().fold(0.0, f64::max);
    let lost = format!("Lost items in 2 of 2 runs, at worst {worst} of 100 (seed ");
    let all = desk.peerloop("run x.ron --no-files --all", 0).out;
    for text in [out, all, desk.text("o/report.html")] {
        let places = [&*lost, "Failed requests in 2 of 2 runs", "converge.time_s"];
        let places = places.map(|part| text.find(part).unwrap_or_else(|| panic!("{part}: {text}")));
        assert!(places.is_sorted());
    }
}

#[test]
fn unreached_members_and_unrestored_copies_are_bad_news_and_a_good_run_has_none() {
    let first_line = |fields: &str| {
        let out = Desk::with(fields).peerloop("run x.ron --no-files", 0).out;
        out.lines().nth(2).unwrap().trim().to_owned()
    };
    // A publication reaches one of the three others.
    let split = "protocol: Gossipsub, start: Edges(list: [(0, 1), (2, 3)]), steps: [Converge(within: \"5s\"), Broadcast(count: 4)]";
    assert_eq!(first_line(split), "Unreached members: 67% in `broadcast`");
    let pair = r#"nodes: 2, protocol: Chord, placement: Single(replicas: 1), network: (item_unit: "1B"),
        steps: [Insert(items: 7), Hold(time: "5s")"#;
    let bereft = format!(r#"{pair}, Crash(count: 1), Converge(within: "5m")]"#);
    assert_eq!(first_line(&bereft), "Unrestored copies: 7");
    let soft = r#"nodes: 2, protocol: Chord, placement: Single(expiry: "5s"), steps: [Insert(items: 3), Hold(time: "9s")]"#;
    assert_eq!(first_line(soft), "Expired items: 3 of 3");
    let back = r#"Restart(ids: [0], time: "15m", keep_state: true, background: true), Hold(time: "1m"),
        Delete(items: 3), Hold(time: "20m")"#;
    assert_eq!(first_line(&format!("{pair}, {back}]")), "Deleted items that came back: 3 of 7");
    assert!(!first_line(&format!("{pair}]")).contains(':'));
}

#[test]
fn a_step_that_cannot_keep_its_name_gets_a_warning() {
    let steps = r#"steps: [Hold(time: "1s"), Hold(time: "1s"), Lookup(name: "hold", count: 1)]"#;
    let err =
        Desk::with(&format!("nodes: 2, protocol: Chord, {steps}")).peerloop("check x.ron", 0).err;
    assert!(err.contains("so this one is `hold_3`") && !err.contains("hold_2"), "{err}");
}

#[test]
fn options_of_the_exhaustive_search_are_refused_with_random_faults() {
    let desk = Desk::with("nodes: 2, protocol: Chord, steps: []");
    let options = ["kinds crash", "from 1s", "until 1s", "lasting 1s", "shard 0/2"];
    for option in options.into_iter().chain(["any-node", "starts", "unpruned"]) {
        let err = desk.peerloop(&format!("hunt x.ron --faults --runs 1 --{option}"), 2).err;
        assert!(err.contains("--exhaustive"), "{err}");
    }
}

#[test]
fn a_probed_trace_gets_a_warning_and_smearing_spreads_its_changes() {
    let experiment = |smear: &str, steps: &[u32]| {
        let step = |pair: &[u32]| {
            let (from, time) = (pair[0], pair[1] - pair[0]);
            format!(
                r#"Churn(model: Trace(path: "t.avt", from: "{from}s"{smear}), time: "{time}s"),"#
            )
        };
        let steps = String::from_iter(steps.windows(2).map(step));
        let desk =
            Desk::with(&format!(r#"protocol: Groups, sample_every: "60s", steps: [{steps}]"#));
        // Twenty of 200 nodes go every 600 s.
        let node = |id| format!("n{id} 1 0 {}\n", 600 * (1 + id / 20));
        desk.write("t.avt", String::from_iter((0..200).map(node)));
        let err = desk.peerloop("run x.ron --out o", 0).err;
        (err.contains("bursts every 10m"), desk.numbers("o/series.csv", "nodes"))
    };
    let changes = |nodes: &[f64]| nodes.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let (warns, bursty) = experiment("", &[0, 4700]);
    assert!(warns && changes(&bursty) == 7 && bursty.last() == Some(&60.0), "{bursty:?}");
    let (warns, smeared) = experiment(r#", smear: "10m""#, &[0, 4700]);
    assert!(!warns && changes(&smeared) > 45, "{smeared:?}");
    assert!(bursty.iter().zip(&smeared).all(|(then, now)| (0.0..=20.0).contains(&(then - now))));
    // A window from one burst to the next has the changes of one.
    let one = experiment(r#", smear: "10m""#, &[1200, 1800]).1;
    assert_eq!(one.last(), Some(&140.0));
    let mut cuts = [smeared, experiment(r#", smear: "10m""#, &[0, 2100, 4700]).1];
    cuts.iter_mut().for_each(Vec::dedup);
    assert_eq!(cuts[0], cuts[1]);
}

#[test]
fn a_claim_has_the_interval_that_the_summary_has() {
    // Four successes in four runs leave anything from 0.51 open.
    let desk = Desk::with(
        r#"runs: 4, nodes: 3, protocol: Chord, steps: [Lookup(count: 5, of: Points)],
        expect: [(metric: "lookup.success", stat: Mean, at_least: 0.9, claim: "Lookups succeed")]"#,
    );
    let page = desk.peerloop("claims x.ron", 0).out;
    assert!(page.contains("| 1 (0.51 to 1) | mean ≥ 0.9 | yes, narrowly |"), "{page}");
}
