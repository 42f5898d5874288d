//! What releases have promised. Add to this file and to `manual/released/`; never change or remove.

#[expect(unused_imports, reason = "that they compile is the test")]
use peerloop::protocol::{
    Abilities, About, Answer, Call, Command, Context, Disowned, Duration, Duty, Entries, Entry,
    Garbage, Gone, Hashes, Hop, Host, Inspect, Invalid, Item, Leg, Legality, Look, LostContacts,
    Message, NodeId, Operation, Overlay, Packet, Payload, Picture, Point, Prefix, Protocol,
    Purpose, Reliable, Report, Request, Retrying, Setup, Soon, Span, Store, Stream, Tick, Time,
    Timer, Totals, Traffic, Watched, mix, prefetch,
};
#[expect(unused_imports, reason = "that what 0.2 added compiles is the test")]
use peerloop::{
    Allocator, Controls, OwnStep,
    protocol::{Law, Line, Link, NoObserver, Publication},
};
use peerloop::{Experiment, Outcome, Plan, Problem, Registry, SweepPoint};

use crate::reader::{Reader, page, root};

const FOLDER: &str = "manual/released/0.1";
const FOLDER_0_2: &str = "manual/released/0.2";

/// The folder's `stored.ron` still runs, is compared with its baseline, and gives all its columns.
fn require_baseline_and_columns(reader: &Reader, folder: &str) {
    // Behaviour may change, and then the verdict too.
    assert_ne!(reader.output(&format!("test {folder}/stored.ron")).status.code(), Some(2));
    reader.run(&format!("run {folder}/stored.ron --out o"), 0);
    for line in page(&format!("{folder}/columns.txt")).lines() {
        let (file, columns) = line.split_once(':').unwrap();
        let table = std::fs::read_to_string(reader.path("o").join(file)).unwrap();
        let today = Vec::from_iter(table.lines().next().unwrap().split(','));
        assert!(columns.split(',').all(|column| today.contains(&column)), "{file}");
    }
}

/// The folder's shards merge to its `merged.csv`.
fn require_the_same_merge(reader: &Reader, folder: &str) {
    reader.run(&format!("merge {folder}/shard-0 {folder}/shard-1 --out o"), 0);
    let cells = |table: &str| {
        let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
        let of_row = |row: &Vec<&str>| {
            Vec::from_iter(
                rows[0].iter().zip(row).map(|(name, cell)| format!("{} {name}={cell}", row[0])),
            )
        };
        Vec::from_iter(rows[1..].iter().flat_map(of_row))
    };
    let then = cells(&page(&format!("{folder}/merged.csv")));
    let now = cells(&std::fs::read_to_string(reader.path("o/runs.csv")).unwrap());
    assert!(then.len() > 100 && then.iter().all(|cell| now.contains(cell)));
    // What that release did not measure is missing, never 0.
    assert!(now.iter().all(|cell| then.contains(cell) || cell.ends_with('=')));
}

#[test]
fn a_program_of_0_1_loads_and_runs_a_file_of_0_1() -> Result<(), Problem> {
    let file = root().join(FOLDER).join("stored.ron");
    let experiment = Experiment::load(&file, &["runs=1".into()], &Registry::standard())?;
    assert_eq!((experiment.name(), experiment.swept_paths()), ("stored", &["protocol".into()][..]));
    assert!(experiment.warnings().is_empty());
    let SweepPoint { values, plan, .. } = &experiment.points()[0];
    let outcome: Outcome = Plan::run(plan, plan.seeds().next().unwrap())?;
    assert_eq!(
        (&*values[0], outcome.metric("final.nodes"), outcome.failures.len()),
        ("Cone", Some(5.0), 0)
    );
    experiment.verify()
}

#[test]
fn files_of_0_1_open_whole_and_their_columns_stay() {
    let reader = Reader::new();
    reader.copy(FOLDER);
    let events = reader.run(&format!("show {FOLDER}/stored.trace --format jsonl"), 0);
    assert_eq!(events.lines().count(), 173);
    reader.run(&format!("diff {FOLDER}/stored.trace {FOLDER}/stored.trace"), 0);
    require_baseline_and_columns(&reader, FOLDER);
}

#[test]
fn traces_of_0_1_replay_or_name_the_release_that_does_and_show_their_payloads() {
    let reader = Reader::new();
    reader.copy(FOLDER);
    assert!(
        reader
            .run(&format!("replay {FOLDER}/cone-paper.trace"), 0)
            .contains("all 329 events agree")
    );
    assert!(
        reader.run(&format!("replay {FOLDER}/skipnet.trace"), 1).contains("use peerloop 0.1.0")
    );
    let events = reader.run(&format!("show {FOLDER}/skipnet.trace"), 0);
    let messages = Vec::from_iter(events.lines().filter(|line| line.contains(" -> ")));
    assert!(
        messages.len() > 100 && messages.iter().all(|line| line.contains("Packet {")),
        "{events}"
    );
}

#[test]
fn finished_shards_of_0_1_merge_to_what_0_1_made_of_them() {
    let reader = Reader::new();
    reader.copy(FOLDER);
    require_the_same_merge(&reader, FOLDER);
    assert!(reader.run(&format!("run {FOLDER}/shard-0"), 2).contains("peerloop 0.1"));
}

#[test]
fn files_of_0_2_open_whole_and_their_columns_stay() {
    let reader = Reader::new();
    reader.copy(FOLDER_0_2);
    for (name, count) in [("cone", 204), ("kademlia", 597), ("gossipsub", 417)] {
        let trace = format!("{FOLDER_0_2}/{name}.trace");
        assert_eq!(reader.run(&format!("show {trace} --format jsonl"), 0).lines().count(), count);
        let verdict = String::from_utf8(reader.output(&format!("replay {trace}")).stdout).unwrap();
        let agrees = verdict.contains(&format!("all {count} events agree"));
        assert!(agrees || verdict.contains("use peerloop 0.2.0"), "{verdict}");
    }
    let graph = reader.run(&format!("export {FOLDER_0_2}/snapshot.json --to dot"), 0);
    assert_eq!((graph.matches("position=").count(), graph.matches(" -> ").count()), (5, 11));
    require_baseline_and_columns(&reader, FOLDER_0_2);
}

#[test]
fn finished_shards_of_0_2_merge_to_what_0_2_made_of_them() {
    let reader = Reader::new();
    reader.copy(FOLDER_0_2);
    require_the_same_merge(&reader, FOLDER_0_2);
}
