//! foca runs under churn and loss, replays, and can be hunted.

use std::path::Path;
use std::process::Command;

const CHURN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/churn.ron");

#[track_caller]
fn swim(folder: &Path, arguments: &[&str], status: i32) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_swim"));
    let output = command.args(arguments).current_dir(folder).output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{printed}");
    printed
}

#[test]
fn it_recovers_from_churn_and_loss_and_replays() {
    let folder = tempfile::tempdir().unwrap();
    let run = ["run", CHURN, "--set", "runs=2", "--record", "--out", "o"];
    assert!(swim(folder.path(), &run, 0).contains("2 met, 0 not met"));
    assert!(swim(folder.path(), &["replay", "o/traces/7.trace"], 0).contains("events agree"));
}

#[test]
fn a_hunt_finds_few_losses_that_have_a_live_member_declared_down() {
    let folder = tempfile::tempdir().unwrap();
    let text = r#"Experiment(nodes: 6, protocol: Swim(suspicion: "100ms"), start: Joins, network: (loss: 0.2),
        steps: [Hold(time: "30s")], expect: [(metric: "hold.rejoin_count", at_most: 0)])"#;
    std::fs::write(folder.path().join("x.ron"), text).unwrap();
    let found = swim(folder.path(), &["hunt", "x.ron", "--out", "bug"], 1);
    assert!(
        found.contains("hold.rejoin_count is above 0") && found.contains("lost message"),
        "{found}"
    );
    swim(folder.path(), &["run", "bug/minimal.ron", "--no-files"], 1);
    swim(folder.path(), &["run", "x.ron", "--set", "network.loss=0", "--no-files"], 0);
}

#[test]
fn its_messages_are_whole() {
    let folder = tempfile::tempdir().unwrap();
    let [plain, encoded] = ["false", "true"].map(|encoded| {
        let setting = format!("network.encoded={encoded}");
        let run = ["run", CHURN, "--set", "runs=1", "--set", &setting, "--out", encoded];
        swim(folder.path(), &run, 0);
        std::fs::read_to_string(folder.path().join(encoded).join("runs.csv")).unwrap()
    });
    assert_eq!(plain, encoded);
}
