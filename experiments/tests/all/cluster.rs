//! Shards, merging, resuming, and whose an output folder is. `.ci/slurm` tries a real Slurm.

use std::process::Stdio;

use crate::support::Desk;

const SWEEP: &str = r#"runs: 3, protocol: Cone, start: Line, capacity: Column(path: "c", column: 1),
    steps: [Converge(within: "1m"), Insert(items: 20), Lookup(count: 20)], sweep: {"nodes": [5, 12], "network.loss": [0, 0.1]},
    derive: {"third": "converge.time_s / 3"}, expect: [(metric: "lookup.success", at_least: 1)]"#;

fn desk() -> Desk {
    let desk = Desk::with(SWEEP);
    desk.write("c", "1\n2.5\n7\n");
    desk
}

#[test]
fn merged_shards_are_byte_for_byte_a_single_run() {
    let desk = desk();
    let summary = desk.peerloop("run x.ron --record --snapshot --out whole", 0).out;
    let counts = [1, 5, 13];
    for (index, count) in
        counts.into_iter().flat_map(|count| (0..count).map(move |index| (index, count)))
    {
        desk.peerloop(
            &format!(
                "run x.ron --record --snapshot --shard {index}/{count} --out s{count}-{index}"
            ),
            0,
        );
    }
    assert_eq!(desk.numbers("s5-1/runs.csv", "run"), [1.0, 6.0, 11.0]);
    ["x.ron", "c"].iter().for_each(|file| std::fs::remove_file(desk.path(file)).unwrap());
    for count in counts {
        let shards: String = (0..count).rev().map(|index| format!("s{count}-{index} ")).collect();
        assert_eq!(desk.peerloop(&format!("merge {shards}--out m{count}"), 0).out, summary);
        assert!(desk.contents(&format!("m{count}")) == desk.contents("whole"));
    }
}

#[test]
fn merge_refuses_what_is_missing_doubled_foreign_or_unfinished() {
    let desk = desk();
    for options in [
        "0/2 --out a",
        "1/2 --out b",
        "1/2 --out twin",
        "1/3 --out third",
        "1/2 --set seed=2 --out other",
        "1/2 --record --out traced",
    ] {
        desk.peerloop(&format!("run x.ron --shard {options}"), 0);
    }
    desk.peerloop("run x.ron --out whole", 0);
    desk.write("c", "1\n2.5\n8\n");
    desk.peerloop("run x.ron --shard 1/2 --out data", 0);
    let journal = desk.bytes("twin/journal/runs.jsonl");
    desk.write("twin/journal/runs.jsonl", &journal[..journal.len() - 9]);
    for (shards, cause) in [
        ("a", "missing, among them 1/2"),
        ("a b twin", "shard 1/2 is given twice"),
        ("a a", "given twice"),
        ("a third", "is one of 2"),
        ("a other", "another experiment"),
        ("a data", "another experiment"),
        ("a traced", "the same --record"),
        ("a whole", "without --shard"),
        ("a nowhere", "not a shard"),
        ("a twin", "only 5 of its 6 runs"),
    ] {
        let err = desk.peerloop(&format!("merge {shards} --out m"), 2).err;
        assert!(err.contains(cause) && !desk.path("m").exists(), "{shards}: {err}");
    }
    assert!(desk.peerloop("merge a b --out a --force", 2).err.contains("must not be the shard"));
    assert!(desk.peerloop("run twin", 0).err.contains("resuming after 5 finished runs"));
    desk.peerloop("merge a twin --out m", 0);
    assert!(desk.contents("m") == desk.contents("whole"));
}

#[test]
fn a_killed_run_goes_on_where_it_stopped() {
    let desk = Desk::with(
        r#"runs: 60, nodes: 100, protocol: Cone, start: Line, steps: [Hold(time: "20s")]"#,
    );
    let mut child = desk
        .command("run x.ron --out o --snapshot --jobs 1")
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    while !desk.path("o/snapshots/3.json").exists() {
        std::thread::yield_now();
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(!desk.path("o/runs.csv").exists());
    // Were run 0 made again, this would be replaced.
    desk.write("o/snapshots/0.json", "kept");
    assert!(desk.peerloop("run x.ron --out o --snapshot", 0).err.contains("resuming after"));
    assert_eq!(desk.text("o/snapshots/0.json"), "kept");
    desk.peerloop("run x.ron --out whole --snapshot", 0);
    desk.write("o/snapshots/0.json", desk.bytes("whole/snapshots/0.json"));
    assert!(desk.contents("o") == desk.contents("whole"));
}

#[test]
fn a_resumed_folder_keeps_its_options_and_has_one_writer() {
    let desk = Desk::with(
        r#"runs: 40, nodes: 60, protocol: Cone, start: Line, steps: [Hold(time: "10s")]"#,
    );
    let mut command = desk.command("run x.ron --out o --record --snapshot --jobs 1");
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while !desk.path("o/traces/3.trace").exists() {
        std::thread::yield_now();
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    let lock = std::fs::File::options().write(true).open(desk.path("o/journal/lock")).unwrap();
    lock.lock().unwrap();
    assert!(desk.peerloop("run o", 2).err.contains("another peerloop"));
    lock.unlock().unwrap();
    drop(lock);
    assert!(desk.peerloop("run o", 0).err.contains("resuming after"));
    desk.peerloop("run x.ron --out whole --record --snapshot", 0);
    assert!(desk.contents("o") == desk.contents("whole"));
}

#[cfg(unix)]
#[test]
fn finished_runs_survive_a_full_disk() {
    let desk = desk();
    desk.peerloop("run x.ron --out whole", 0);
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 600; exec \"$0\" run x.ron --out o --jobs 1",
        env!("CARGO_BIN_EXE_peerloop"),
    ]);
    assert!(Desk::expect(limited.current_dir(desk.path("")), 2).err.contains("cannot write"));
    assert!(desk.peerloop("run x.ron --out o", 0).err.contains("resuming after"));
    assert!(desk.contents("o") == desk.contents("whole"));
}

#[test]
fn other_results_are_replaced_only_when_asked() {
    let desk = desk();
    desk.peerloop("run x.ron --out o --record", 0);
    desk.write("o/notes.txt", "mine");
    let before = desk.contents("o");
    for other in ["--set runs=2", "--shard 0/2"] {
        assert!(desk.peerloop(&format!("run x.ron --out o {other}"), 2).err.contains("--force"));
        assert!(desk.contents("o") == before);
    }
    // The same runs, judged otherwise, are no other experiment.
    desk.peerloop("run x.ron --out o --set expect.0.at_least=2", 1);
    desk.peerloop("run x.ron --out o --set runs=2 --force", 0);
    assert!(!desk.path("o/traces/0.trace").exists() && desk.text("o/notes.txt") == "mine");
    desk.write("theirs/runs.csv", "a,b");
    assert!(desk.peerloop("run x.ron --out theirs", 2).err.contains("runs.csv, from an unknown"));

    for (runs, folders) in [(1, 1), (1, 1), (2, 2), (2, 2)] {
        desk.peerloop(&format!("run x.ron --set runs={runs}"), 0);
        assert_eq!(std::fs::read_dir(desk.path("results")).unwrap().count(), folders);
    }
}

/// This `sbatch` notes its arguments and runs the job at once, but task 1 of three dies.
#[cfg(unix)]
#[test]
fn slurm_gets_an_array_and_a_merge_and_then_only_what_is_missing() {
    use std::os::unix::fs::PermissionsExt;
    let desk = desk();
    desk.write(
        "bin/sbatch",
        r#"#!/bin/sh
        echo "$@" >> "$DESK/calls"
        for word; do case $word in --array=*) tasks=${word#*=};; esac; done
        case $tasks in 0-2) tasks="0 2";; esac
        for task in ${tasks:-none}; do SLURM_ARRAY_TASK_ID=$task sh "$word" >> log 2>&1; done
        echo "$(wc -l < "$DESK/calls");cluster""#,
    );
    std::fs::set_permissions(desk.path("bin/sbatch"), PermissionsExt::from_mode(0o755)).unwrap();
    let submit = || {
        let mut command = desk.command("run x.ron --slurm --shards 3 --partition short --time 5 --mem 1G --sbatch=--account=lab");
        let path = format!("{}:{}", desk.path("bin").display(), std::env::var("PATH").unwrap());
        Desk::expect(
            command.args(["--out", "it's here"]).env("PATH", path).env("DESK", desk.path("")),
            0,
        )
    };
    submit();
    assert!(
        desk.text("it's here/slurm/log").contains("shard 1/3")
            && !desk.path("it's here/runs.csv").exists()
    );
    submit();
    let calls = desk.text("calls");
    let wanted =
        ["--array=0-2 ", "--dependency=afterok:1 ", "--array=1 ", "--dependency=afterok:3 "];
    assert!(
        calls.lines().zip(wanted).all(|(call, own)| call.contains(own)
            && call.contains("--partition=short --time=5 --mem=1G --account=lab")),
        "{calls}"
    );
    desk.peerloop("run x.ron --out whole", 0);
    let mut merged = desk.contents("it's here");
    merged.retain(|(name, _)| !name.starts_with("shards") && !name.starts_with("slurm"));
    assert!(merged == desk.contents("whole"));
    assert!(
        Desk::expect(desk.command("run x.ron --slurm").env("PATH", ""), 2)
            .err
            .contains("cannot run sbatch")
    );
}

#[cfg(unix)]
#[test]
fn shards_beyond_the_clusters_array_size_go_into_further_arrays() {
    use std::os::unix::fs::PermissionsExt;
    let desk = desk();
    let sbatch = r#"echo "$@" >> "$DESK/calls"
        for word; do case $word in --array=*) tasks=${word#*=};; esac; done
        for task in $(echo "${tasks:-0}" | tr - ' '); do SLURM_ARRAY_TASK_ID=$task sh "$word" >> log 2>&1; done
        wc -l < "$DESK/calls" | tr -d ' '"#;
    for (name, script) in [("bin/sbatch", sbatch), ("bin/scontrol", "echo 'MaxArraySize    = 2'")] {
        desk.write(name, format!("#!/bin/sh\n{script}"));
        std::fs::set_permissions(desk.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let path = format!("{}:{}", desk.path("bin").display(), std::env::var("PATH").unwrap());
    let mut command = desk.command("run x.ron --slurm --shards 5 --out o");
    Desk::expect(command.env("PATH", path).env("DESK", desk.path("")), 0);
    let (calls, wanted) =
        (desk.text("calls"), ["--array=0-1 ", "--array=0-1 ", "--array=0 ", "afterok:1:2:3 "]);
    assert!(calls.lines().zip(wanted).all(|(call, own)| call.contains(own)), "{calls}");
    desk.peerloop("run x.ron --out whole", 0);
    assert_eq!(desk.text("o/runs.csv"), desk.text("whole/runs.csv"));
}
