//! What releases have promised. Add to this file and to `manual/released/`; never change or remove.

#[expect(unused_imports, reason = "that they compile is the test")]
use peerloop::protocol::{
    Abilities, About, Answer, Call, Command, Context, Disowned, Duration, Duty, Entries, Entry,
    Garbage, Gone, Hashes, Hop, Host, Inspect, Invalid, Item, Leg, Legality, Look, LostContacts,
    Message, NodeId, Operation, Overlay, Packet, Payload, Picture, Point, Prefix, Protocol,
    Purpose, Reliable, Report, Request, Retrying, Setup, Soon, Span, Store, Stream, Tick, Time,
    Timer, Totals, Traffic, Watched, mix, prefetch,
};
use peerloop::{Experiment, Outcome, Plan, Problem, Registry, SweepPoint};

use crate::reader::{Reader, page, root};

const FOLDER: &str = "manual/released/0.1";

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
    // Behaviour may change, and then the verdict too.
    assert_ne!(reader.output(&format!("test {FOLDER}/stored.ron")).status.code(), Some(2));
    reader.run(&format!("run {FOLDER}/stored.ron --out o"), 0);
    for line in page(&format!("{FOLDER}/columns.txt")).lines() {
        let (file, columns) = line.split_once(':').unwrap();
        let table = std::fs::read_to_string(reader.path("o").join(file)).unwrap();
        let today = Vec::from_iter(table.lines().next().unwrap().split(','));
        assert!(columns.split(',').all(|column| today.contains(&column)), "{file}");
    }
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
    reader.run(&format!("merge {FOLDER}/shard-0 {FOLDER}/shard-1 --out o"), 0);
    let cells = |table: &str| {
        let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
        let of_row = |row: &Vec<&str>| {
            Vec::from_iter(
                rows[0].iter().zip(row).map(|(name, cell)| format!("{} {name}={cell}", row[0])),
            )
        };
        Vec::from_iter(rows[1..].iter().flat_map(of_row))
    };
    let then = cells(&page(&format!("{FOLDER}/merged.csv")));
    let now = cells(&std::fs::read_to_string(reader.path("o/runs.csv")).unwrap());
    assert!(then.len() > 100 && then.iter().all(|cell| now.contains(cell)));
    // What 0.1 did not measure is missing, never 0.
    assert!(now.iter().all(|cell| then.contains(cell) || cell.ends_with('=')));
    assert!(reader.run(&format!("run {FOLDER}/shard-0"), 2).contains("peerloop 0.1"));
}
