//! What releases have promised. Add to this file and to `manual/released/`; never change or remove.

use std::collections::BTreeSet;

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
    let verdict = reader.output(&format!("test {folder}/stored.ron"));
    assert!(matches!(verdict.status.code(), Some(0 | 1)), "{verdict:?}");
    reader.run(&format!("run {folder}/stored.ron --out o"), 0);
    for line in page(&format!("{folder}/columns.txt")).lines() {
        let (file, columns) = line.split_once(':').unwrap();
        let table = std::fs::read_to_string(reader.path("o").join(file)).unwrap();
        let today = Vec::from_iter(table.lines().next().unwrap().split(','));
        assert!(columns.split(',').all(|column| today.contains(&column)), "{file}");
    }
}

/// "row column=value" for each cell.
fn cells(table: &str) -> BTreeSet<String> {
    let mut table = csv::Reader::from_reader(table.as_bytes());
    let names = table.headers().unwrap().clone();
    let of_row = |(place, row): (usize, csv::Result<csv::StringRecord>)| {
        Vec::from_iter(
            names.iter().zip(&row.unwrap()).map(|(name, cell)| format!("{place} {name}={cell}")),
        )
    };
    table.records().enumerate().flat_map(of_row).collect()
}

/// The folder's shards merge to its `merged.csv`, and to its other files.
fn require_the_same_merge(reader: &Reader, folder: &str, release: &str) {
    let printed =
        reader.run(&format!("merge {folder}/shard-0 {folder}/shard-1 --out o --force"), 0);
    assert!(printed.contains(&format!("peerloop {release} made these runs")), "{printed}");
    let merged = |name| std::fs::read_to_string(reader.path("o").join(name)).unwrap();
    assert!(merged("report.html").contains(&format!("made by peerloop {release}.")));
    let (then, now) = (cells(&page(&format!("{folder}/merged.csv"))), cells(&merged("runs.csv")));
    assert!(then.len() > 40 && then.is_subset(&now), "{folder}");
    // What that release did not measure is missing, never 0.
    assert!(now.difference(&then).all(|cell| cell.ends_with('=')), "{folder}");
    if reader.path(folder).join("series.csv").exists() {
        assert!(
            cells(&page(&format!("{folder}/series.csv"))).is_subset(&cells(&merged("series.csv")))
        );
        assert_eq!(page(&format!("{folder}/failures.txt")), merged("failures.txt"));
    }
    assert!(
        reader.run(&format!("run {folder}/shard-0"), 2).contains(&format!("by peerloop {release}"))
    );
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
    for set in ["", "/shards/storage", "/shards/relay", "/shards/models"] {
        require_the_same_merge(&reader, &format!("{FOLDER}{set}"), "0.1");
    }
}

#[test]
fn files_of_0_2_open_whole_and_their_columns_stay() {
    let reader = Reader::new();
    reader.copy(FOLDER_0_2);
    for (name, count) in [("cone", 204), ("kademlia", 597), ("gossipsub", 417)] {
        let trace = format!("{FOLDER_0_2}/{name}.trace");
        assert_eq!(reader.run(&format!("show {trace} --format jsonl"), 0).lines().count(), count);
        let replayed = reader.output(&format!("replay {trace}"));
        let verdict = String::from_utf8(replayed.stdout).unwrap();
        match replayed.status.code() {
            Some(0) => assert!(verdict.contains(&format!("all {count} events agree")), "{verdict}"),
            status => {
                assert!(status == Some(1) && verdict.contains("use peerloop 0.2.0"), "{verdict}")
            }
        }
    }
    let graph = reader.run(&format!("export {FOLDER_0_2}/snapshot.json --to dot"), 0);
    assert_eq!((graph.matches("position=").count(), graph.matches(" -> ").count()), (5, 11));
    require_baseline_and_columns(&reader, FOLDER_0_2);
}

#[test]
fn finished_shards_of_0_2_merge_to_what_0_2_made_of_them() {
    let reader = Reader::new();
    reader.copy(FOLDER_0_2);
    for set in ["", "/shards/storage", "/shards/relay", "/shards/models", "/shards/links"] {
        require_the_same_merge(&reader, &format!("{FOLDER_0_2}{set}"), "0.2");
    }
}

#[test]
fn a_released_shard_whose_table_was_changed_or_lost_is_refused() {
    let (reader, folder) = (Reader::new(), format!("{FOLDER_0_2}/shards/relay"));
    reader.copy(&folder);
    let (path, merge) = (
        format!("{folder}/shard-1/runs.csv"),
        format!("merge {folder}/shard-0 {folder}/shard-1 --out o"),
    );
    reader.write(&path, page(&path).replace(",66,", ",67,"));
    assert!(reader.run(&merge, 2).contains("run 1 has other values"));
    let swapped =
        page(&path).replace("final.load_min,final.load_p1", "final.load_p1,final.load_min");
    reader.write(&path, swapped);
    assert!(reader.run(&merge, 2).contains("has other columns"));
    std::fs::remove_file(reader.path(&path)).unwrap();
    assert!(reader.run(&merge, 2).contains("runs.csv"));
}

/// As if a later release had raised every revision, and had gained a metric.
#[test]
fn shards_say_who_made_them_and_merge_by_the_names_of_their_metrics() {
    let reader = Reader::new();
    reader.write(
        "x.ron",
        r#"Experiment(runs: 2, nodes: 4, protocol: Chord, steps: [Hold(time: "1s")])"#,
    );
    for shard in [0, 1] {
        reader.run(&format!("run x.ron --shard {shard}/2 --out {shard}"), 0);
        let path = format!("{shard}/experiment.json");
        let manifest = std::fs::read_to_string(reader.path(&path)).unwrap();
        let release = format!(r#""peerloop": "{}""#, env!("CARGO_PKG_VERSION"));
        assert!(
            [&*release, "engine_revision", r#""Chord": "#]
                .iter()
                .all(|word| manifest.contains(word))
        );
        reader.write(&path, manifest.replace(&release, r#""peerloop": "0.2.9""#));
        let path = format!("{shard}/journal/runs.jsonl");
        let line = std::fs::read_to_string(reader.path(&path)).unwrap();
        assert!(line.contains(r#""engine_revision":"#) && line.contains(r#""final.nodes":4.0,"#));
        let json = line.trim()[9..].replace(r#""final.nodes":4.0,"#, "");
        reader.write(&path, format!("{:08x} {json}", crc32fast::hash(json.as_bytes())));
    }
    assert!(reader.run("merge 0 1 --out o", 0).contains("peerloop 0.2.9 (revisions: engine"));
    let merged = cells(&std::fs::read_to_string(reader.path("o/runs.csv")).unwrap());
    assert!(
        ["1 final.nodes=", "1 final.legal=1", "1 final.time_s=1"]
            .iter()
            .all(|cell| merged.contains(*cell))
    );
}
