//! `peerloop test`, and the project's own suite.

use quick_xml::events::Event;

use crate::support::{Desk, every, experiments_in};

const CONE: &str =
    r#"runs: 20, nodes: 60, protocol: Cone, start: RandomTree, steps: [Converge(within: "1m")]"#;

fn blessed(fields: &str) -> Desk {
    let desk = Desk::with(fields);
    assert!(desk.peerloop("test . --bless", 0).out.contains("x.ron: blessed"));
    desk
}

/// After a deliberate change: `peerloop test experiments/regression --bless`.
#[test]
fn the_projects_own_suite_has_the_same_digests() {
    let (desk, folder) = (Desk::with(""), concat!(env!("CARGO_MANIFEST_DIR"), "/regression"));
    let mut texts = String::new();
    for file in walkdir::WalkDir::new(folder)
        .into_iter()
        .filter_entry(|entry| entry.file_name() != "laws" && entry.file_name() != "accounts")
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.is_file())
    {
        let text = std::fs::read_to_string(&file).unwrap();
        desk.write(&format!("suite/{}", file.file_name().unwrap().display()), &text);
        texts += &text;
    }
    let out = desk.peerloop("test suite", 0).out;
    assert!(out.lines().all(|line| line.is_empty() || line.ends_with("same digest")), "{out}");
    for name in desk.protocols() {
        assert!(texts.contains(&format!(" {name}")), "the suite lacks {name}");
    }
}

/// These have expectations in place of baselines, since they need many runs.
#[test]
fn the_cases_for_the_laws_pass() {
    let (desk, all) = (Desk::with(""), experiments_in("regression/laws"));
    let files = Vec::from_iter(every(5, &all));
    let out = Desk::expect(desk.command("test").args(&files), 0).out;
    assert!(all.len() > 10 && out.matches("passed, no baseline").count() >= files.len(), "{out}");
}

/// Each has a value that follows from a metric's definition.
#[test]
fn the_cases_for_the_accounts_pass() {
    let (desk, all) = (Desk::with(""), experiments_in("regression/accounts"));
    let files = Vec::from_iter(every(3, &all));
    let out = Desk::expect(desk.command("test").args(&files), 0).out;
    assert!(all.len() > 20 && out.matches("passed, no baseline").count() >= files.len(), "{out}");
}

#[test]
fn a_slowed_protocol_is_caught_and_its_worst_seed_can_be_repeated() {
    let desk = blessed(&format!(r#"{CONE}, sweep: {{"protocol.variant": [Robust]}}"#));
    assert!(desk.peerloop("test x.ron", 0).out.contains("same digest"));
    let out = desk.peerloop("test x.ron --set protocol.period=1500ms", 1).out;
    assert!(
        out.contains("x.ron: regressed")
            && out.contains("converge.time_s")
            && out.contains("(interval +"),
        "{out}"
    );
    let command = out.lines().find_map(|line| line.split_once("worst seed: peerloop ")).unwrap().1;
    desk.peerloop(&format!("{command} --out one"), 0);
    desk.peerloop("run x.ron --set protocol.period=1500ms --out all", 0);
    let slowest = desk.numbers("all/runs.csv", "converge.time_s").into_iter().reduce(f64::max);
    assert_eq!(desk.numbers("one/runs.csv", "converge.time_s"), [slowest.unwrap()]);
}

#[test]
fn a_mere_change_of_seeds_is_no_regression() {
    let desk = blessed(CONE);
    for seed in every(4, 1..=20).map(|set| 100 * set) {
        let out = desk.peerloop(&format!("test x.ron --set seed={seed}"), 0).out;
        assert!(out.contains("behaviour changed, within tolerance"), "{out}");
    }
}

#[test]
fn small_changes_and_improvements_pass_unless_watched_closely() {
    let desk = blessed(CONE);
    for change in ["protocol.period=1010ms", "nodes=20"] {
        let out = desk.peerloop(&format!("test x.ron --set {change}"), 0).out;
        assert!(
            out.contains("within tolerance") && out.contains("20 of 20 runs have another digest")
        );
    }
    desk.peerloop(r#"test x.ron --set protocol.period=500ms --set watch=[(metric:"converge.time_s",better:Same)]"#, 1);
    desk.peerloop(r#"test x.ron --set protocol.period=1500ms --set watch=[(metric:"converge.time_s",tolerance:1)]"#, 0);
}

#[test]
fn a_run_that_never_converged_fails_even_if_the_others_got_faster() {
    let desk = blessed(CONE);
    desk.peerloop("run x.ron --set protocol.period=500ms --out o", 0);
    let slowest =
        desk.numbers("o/runs.csv", "converge.time_s").into_iter().reduce(f64::max).unwrap();
    let within = format!("{}us", (slowest * 1e6).round() - 1.0);
    let out = desk
        .peerloop(
            &format!("test x.ron --set protocol.period=500ms --set steps.0.within={within}"),
            1,
        )
        .out;
    assert!(
        out.contains("never converged in 1 of 20 runs")
            && out.contains("no value in 1 of 20")
            && !out.contains("->"),
        "{out}"
    );

    let pinned = desk.bytes("x.baseline.csv");
    desk.write("x.ron", format!("Experiment({})", CONE.replace("1m", "1s")));
    assert!(desk.peerloop("test x.ron --bless", 1).out.contains("not blessed"));
    assert_eq!(desk.bytes("x.baseline.csv"), pinned);
}

#[test]
fn a_file_may_expect_not_to_converge() {
    let desk = blessed(&format!(
        r#"{}, expect: [(metric: "converge.ok", at_most: 0)]"#,
        CONE.replace("1m", "1s")
    ));
    assert!(desk.peerloop("test x.ron", 0).out.contains("same digest"));
}

#[test]
fn a_baseline_that_is_damaged_or_does_not_fit_never_passes() {
    let desk = blessed(CONE);
    assert!(
        desk.peerloop(r#"test x.ron --set sweep={"nodes":[9]}"#, 1)
            .out
            .contains("lacks this sweep point")
    );
    assert!(
        desk.peerloop("test x.ron --set steps.0.name=other", 1).out.contains("lacks other.time_s")
    );
    let pinned = desk.bytes("x.baseline.csv");
    desk.write("x.baseline.csv", &pinned[..pinned.len() - 20]);
    assert!(desk.peerloop("test x.ron", 2).err.contains("x.baseline.csv:21: this row has"));
    desk.peerloop("test x.ron --bless", 0);
    assert_eq!(desk.bytes("x.baseline.csv"), pinned);
    desk.write("empty/notes.txt", "");
    assert!(desk.peerloop("test empty", 2).err.contains("no .ron file"));
}

#[test]
fn the_junit_report_has_every_verdict_and_labels_stay_text() {
    let desk = Desk::with(
        r#"nodes: 3, protocol: Chord, steps: [], sweep: {"name": ["=1+1 <b>\u{1}&", "-2"], "nodes": [3, 5]},
        expect: [(metric: "final.nodes", at_most: 4)]"#,
    );
    desk.write("sub/bad.ron", "Experiment(");
    desk.peerloop("test . --junit reports/j.xml", 2);
    let text = String::from_utf8(desk.bytes("reports/j.xml")).unwrap();
    let (mut reader, mut tags) = (quick_xml::Reader::from_str(&text), String::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) => tags += &format!("{} ", String::from_utf8_lossy(tag.name().0)),
            Event::Eof => break,
            _ => {}
        }
    }
    let point = "testcase system-out testcase failure ";
    assert_eq!(tags, format!("testsuites testsuite testcase error testsuite {point}{point}"));
    assert!(text.contains(r#"tests="5" failures="2" errors="1""#) && !text.contains('\u{1}'));
    desk.peerloop("run x.ron --out o", 1);
    for table in ["o/runs.csv", "o/summary.csv"] {
        let labels = desk.column(table, "name");
        assert_eq!([&labels[0], &labels[labels.len() - 1]], ["'=1+1 <b> &", "-2"]);
    }
}

const TWO_RUNS: &str =
    r#"runs: 2, nodes: 30, protocol: Cone, start: RandomTree, steps: [Converge(within: "10m")]"#;

#[test]
fn a_great_slowdown_regresses_even_with_two_runs_of_other_seeds() {
    let desk = blessed(TWO_RUNS);
    for seeds in ["", " --set seed=500"] {
        let out = desk.peerloop(&format!("test x.ron --set protocol.period=9s{seeds}"), 1).out;
        assert!(out.contains("x.ron: regressed") && out.contains("converge.time_s"), "{out}");
    }
}

#[test]
fn a_change_that_the_runs_cannot_settle_never_passes() {
    let desk = blessed(&TWO_RUNS.replace("runs: 2", "runs: 1"));
    for more in [0, 8] {
        let slower =
            format!("test x.ron --set protocol.period=9s --more-runs {more} --junit j.xml");
        let out = desk.peerloop(&slower, 1).out;
        assert!(out.contains("x.ron: inconclusive") && out.contains("raise `runs`"), "{out}");
        assert_eq!(out.contains("added 8 runs"), more == 8);
        assert!(desk.text("j.xml").contains(r#"<failure message="inconclusive""#));
    }
}

#[test]
fn pairs_of_seeds_settle_a_steady_change_without_more_runs() {
    let desk = blessed(&TWO_RUNS.replace("runs: 2", "runs: 5"));
    let slower =
        r#"--set protocol.period=1200ms --set network.latency=Uniform(min:"12ms",max:"120ms")"#;
    let out = desk.peerloop(&format!("test x.ron {slower}"), 1).out;
    assert!(out.contains("x.ron: regressed") && !out.contains("added"), "{out}");
}

/// Prints the table of `docs/regression-tests.md`.
#[test]
#[ignore = "it takes minutes"]
fn how_often_the_verdicts_are_right() {
    const TRIALS: u64 = 100;
    let changes = [
        (true, 0),
        (true, 25),
        (true, 50),
        (true, 100),
        (true, 200),
        (false, 15),
        (false, 25),
        (false, 50),
    ];
    let mut counts = [[[0; 2]; 3]; 8];
    for (column, runs) in [2, 5, 20].into_iter().enumerate() {
        for seed in (1..=TRIALS).map(|trial| 1000 * trial) {
            let desk =
                blessed(&TWO_RUNS.replace("runs: 2", &format!("seed: {seed}, runs: {runs}")));
            for (row, (has_other_seeds, percent)) in changes.into_iter().enumerate() {
                // All times stretch alike, so that convergence takes just so much longer.
                let [min, max, period] = [100, 1000, 10_000].map(|unit| unit * (100 + percent));
                let seed = seed + if has_other_seeds { 500 } else { 0 };
                let latency = format!(r#"network.latency=Uniform(min:"{min}us",max:"{max}us")"#);
                let test = format!(
                    "test x.ron --set seed={seed} --set protocol.period={period}us --set {latency}"
                );
                let out = String::from_utf8(desk.command(&test).output().unwrap().stdout).unwrap();
                counts[row][column][0] += u64::from(out.starts_with("x.ron: regressed"));
                counts[row][column][1] += u64::from(out.starts_with("x.ron: inconclusive"));
            }
        }
    }
    for ((has_other_seeds, percent), row) in changes.into_iter().zip(counts) {
        let cells = row.map(|[regressed, open]| format!("{regressed} + {open}")).join(" | ");
        println!("| {} | {percent}% | {cells} |", if has_other_seeds { "Changed" } else { "Kept" });
    }
    assert!(counts[0].iter().all(|[regressed, _]| *regressed <= TRIALS / 20));
}
