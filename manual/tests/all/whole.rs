//! An author's messages on an encoded network, and what becomes of the traces of releases.

use peerloop::protocol::*;
use peerloop::{Experiment, Outcome, Problem, Registry};
use serde::{Deserialize, Serialize};

use crate::blocks::blocks;
use crate::reader::{Reader, files_in, page};

/// Each node tells node 0 of itself.
#[derive(Deserialize)]
struct Roll {
    by: Way,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Way {
    Host,
    Skipping,
    Untagged,
    Unread,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Word {
    Host(Host),
    Skipping(NodeId, #[serde(skip)] Point),
    Untagged(Untagged),
    Unread(NodeId, #[serde(skip_deserializing)] Point),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Point(Point),
}

impl Message for Word {
    fn bytes(&self) -> u32 {
        16
    }
}

#[derive(Serialize)]
struct Node {
    me: Host,
    by: Way,
    heard: Vec<Point>,
}

impl Protocol for Node {
    type Message = Word;
    type Timer = ();

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        let word = match self.by {
            Way::Host => Word::Host(self.me),
            Way::Skipping => Word::Skipping(self.me.id, self.me.position),
            Way::Untagged => Word::Untagged(Untagged::Point(self.me.position)),
            Way::Unread => Word::Unread(self.me.id, self.me.position),
        };
        ctx.send(NodeId(0), word);
    }

    fn on_message(&mut self, _: NodeId, word: Word, _: &mut impl Context<Self>) {
        self.heard.push(match word {
            Word::Host(host) => host.position,
            Word::Skipping(_, point)
            | Word::Unread(_, point)
            | Word::Untagged(Untagged::Point(point)) => point,
        });
    }
}

impl Inspect for Node {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        std::iter::empty()
    }
}

impl Setup for Roll {
    type Node = Node;
    type Legality = NoObserver;

    const ABOUT: About = About::new("Roll", "");

    fn abilities(&self) -> Abilities {
        Abilities::NONE
    }

    fn period(&self) -> Option<Duration> {
        None
    }

    fn node(&self, me: Host, _: Hashes) -> Node {
        Node { me, by: self.by, heard: Vec::new() }
    }

    fn legality(&self, _: Hashes) -> NoObserver {
        NoObserver
    }
}

fn run(way: &str, encoded: bool) -> Result<Outcome, Problem> {
    let text = format!(
        r#"Experiment(nodes: 3, protocol: Roll(by: {way}), network: (encoded: {encoded}), steps: [Hold(time: "1s")])"#
    );
    Experiment::parse(&text, &Registry::default().with::<Roll>())?.points()[0].plan.run(1)
}

#[test]
fn a_host_arrives_whole_and_a_skipped_field_shows() {
    let is_whole = |way| run(way, false).unwrap().digest == run(way, true).unwrap().digest;
    assert!(is_whole("Host"));
    assert!(!is_whole("Skipping"));
}

#[test]
fn a_message_that_does_not_decode_is_named() {
    for (way, cause) in [("Untagged", "`untagged`"), ("Unread", "bytes are left over")] {
        run(way, false).unwrap();
        let problem = run(way, true).unwrap_err().to_string();
        for part in ["Roll was stopped", "node 0", "does not survive its encoding", way, cause] {
            assert!(problem.contains(part), "{problem}");
        }
    }
}

fn with_releases() -> Reader {
    let reader = Reader::new();
    reader.copy("manual/released");
    reader
}

#[test]
fn traces_of_paper_and_relay_replay_to_their_digests() {
    let reader = with_releases();
    for release in ["0.1", "0.2"] {
        for name in ["cone-paper", "relay"] {
            let verdict = reader.run(&format!("replay manual/released/{release}/{name}.trace"), 0);
            assert!(verdict.contains("events agree; both end with digest"), "{verdict}");
        }
    }
}

#[test]
fn a_trace_whose_digest_has_another_form_replays_by_its_events_and_says_so() {
    let verdict = with_releases().run("replay manual/released/0.2/placed.trace", 0);
    assert!(verdict.contains("events agree; only peerloop 0.2.0 can check"), "{verdict}");
}

#[test]
fn every_released_payload_is_decoded_and_what_it_lacks_is_not_made_up() {
    let (reader, mut all) = (with_releases(), String::new());
    for trace in files_in("manual/released").iter().filter(|file| file.ends_with(".trace")) {
        let events = reader.run(&format!("show {trace}"), 0);
        let mut messages = events.lines().filter(|line| line.contains(" -> "));
        assert!(messages.all(|line| line.ends_with([')', '}'])), "{trace}");
        all += &events;
    }
    for field in ["supplier", "came_by", "contents"] {
        let count = |text: &str| all.matches(&format!(" {field}: {text}")).count();
        assert!(count("?") > 0 && count("?") == count(""), "{field}");
    }
    assert!(all.contains("request: ? }") && !all.contains("request: None"));
}

#[test]
fn a_trace_of_today_shows_the_supplier() {
    let reader = Reader::new();
    reader.copy("traces/golden");
    assert!(
        reader.run("show traces/golden/links.trace --kind write", 0).contains("supplier: Some(#")
    );
}

#[test]
fn the_tutorials_messages_are_whole() {
    for (program, name, text) in [
        (env!("CARGO_BIN_EXE_items"), "items", page("docs/tutorial.md")),
        (env!("CARGO_BIN_EXE_cyclon"), "cyclon", page("docs/gossip-tutorial.md")),
    ] {
        let mut reader = Reader::new();
        reader.program = program;
        reader.write("x.ron", blocks(&text, "ron")[0]);
        let [plain, encoded] = [false, true].map(|encoded| {
            let settings = format!("--set runs=1 --set nodes=30 --set network.encoded={encoded}");
            let status = reader.output(&format!("run x.ron {settings} --out {encoded}")).status;
            (status, std::fs::read_to_string(reader.path(&format!("{encoded}/runs.csv"))).unwrap())
        });
        assert_eq!(plain, encoded, "{name}");
    }
}
