//! `--record` and `peerloop replay`.

use peerloop_core::{Class, Record, Tap};
use peerloop_traces::trace::{Ending, Header, TraceReader, TraceWriter};

use crate::command_line::BUSY;
use crate::support::Desk;

fn recorded() -> (Desk, Vec<u8>) {
    let desk = Desk::with(r#"nodes: 100, protocol: Cone, start: Line, steps: [Hold(time: "30s")]"#);
    desk.peerloop("run x.ron --record", 0);
    let trace = desk.bytes("results/x/traces/0.trace");
    (desk, trace)
}

/// A well-formed copy of `trace`, as a program that behaves otherwise would have written it.
fn forge(
    trace: &[u8],
    header: impl Fn(&mut Header),
    payload: impl Fn(&mut Vec<u8>),
    digest: u64,
) -> Vec<u8> {
    let (mut reader, mut head, files) = TraceReader::open(trace).unwrap();
    header(&mut head);
    let (mut writer, mut messages) = (TraceWriter::new(Vec::new(), &head, &files).unwrap(), 0);
    while let Some(record) = reader.next_event().unwrap() {
        let mut bytes = record.payload.to_vec();
        messages += u32::from(record.class == Class::Message);
        if record.class == Class::Message && messages == 500 {
            payload(&mut bytes);
        }
        assert!(writer.record(Record { payload: &bytes, ..record }).is_continue());
    }
    writer
        .finish(Ending { digest: reader.ending().unwrap().digest.map(|real| real ^ digest) })
        .unwrap()
}

#[test]
fn a_trace_replays_elsewhere_without_the_experiment_or_its_data() {
    let home = Desk::with(BUSY);
    home.write("graph", "1 2\n2 3\n3 4\n4 5\n5 6\n6 7\n7 8\n8 9\n");
    home.write("rtt", "0 20\n30 0\n");
    home.peerloop(
        r#"run x.ron --record --out o --set nodes=9 --set start=Edges(path:"graph") --set name="a\"b" --set network.latency=Matrix(path:"rtt",unit:"ms",round_trip:false)"#,
        0,
    );
    let elsewhere = Desk::with("");
    for (run, digest) in home.column("o/runs.csv", "digest").iter().enumerate() {
        elsewhere.write("t", home.bytes(&format!("o/traces/{run}.trace")));
        assert!(elsewhere.peerloop("replay t", 0).out.contains(digest));
    }
}

#[test]
fn a_changed_payload_or_final_state_is_a_divergence() {
    let (desk, trace) = recorded();
    desk.write("t", forge(&trace, |_| {}, |payload| payload[0] ^= 1, 0));
    let out = desk.peerloop("replay t", 1).out;
    assert!(
        out.contains("diverged at event")
            && out.contains("recorded: ")
            && out.contains("What led to it")
            && out.contains("gave it another content")
            && out.contains("not meant"),
        "{out}"
    );
    desk.write("t", forge(&trace, |_| {}, |_| {}, 1));
    assert!(desk.peerloop("replay t", 1).out.contains("final state"));
}

#[test]
fn another_revision_is_reported_as_a_deliberate_change_if_it_matters() {
    let (desk, trace) = recorded();
    desk.write(
        "t",
        forge(&trace, |header| header.protocol_revision = 0, |payload| payload[0] ^= 1, 0),
    );
    assert!(
        desk.peerloop("replay t", 1).out.contains("deliberately: recorded has revision 0 of Cone")
    );
    desk.write("t", forge(&trace, |header| header.protocol_revision = 0, |_| {}, 0));
    desk.peerloop("replay t", 0);
}

#[test]
fn a_cut_or_damaged_trace_is_verified_up_to_the_damage() {
    let (desk, mut trace) = recorded();
    let middle = trace.len() / 2;
    trace[middle] ^= 1;
    for (bytes, cause) in [(&trace[..middle], "cut short"), (&trace[..], "damaged")] {
        desk.write("t", bytes);
        let err = desk.peerloop("replay t", 2).err;
        assert!(
            err.contains(cause) && err.contains("intact events") && !err.contains("after 0 "),
            "{err}"
        );
    }
    assert!(desk.peerloop("replay x.ron", 2).err.contains("not a peerloop trace"));
    assert!(desk.peerloop("replay nothing", 2).err.contains("nothing"));
}

/// The golden traces may have been recorded by another build, compiler or platform.
#[test]
fn golden_traces_replay() {
    let desk = Desk::with("");
    let files =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../traces/golden")).unwrap();
    let mut protocols = Vec::new();
    for file in
        files.map(|entry| entry.unwrap().path()).filter(|file| file.extension().unwrap() == "trace")
    {
        desk.write("t", std::fs::read(file).unwrap());
        desk.peerloop("replay t", 0);
        protocols.push(TraceReader::open(&desk.bytes("t")[..]).unwrap().1.protocol);
    }
    for name in desk.protocols() {
        let is_model =
            desk.peerloop(&format!("new {name}"), 0).out.contains(&format!("model: {name}"));
        assert!(is_model || protocols.contains(&name), "no golden trace has {name}");
    }
}

#[test]
fn a_snapshot_at_any_moment_is_that_of_a_run_that_ends_there() {
    let (desk, _) = recorded();
    for time in ["0s", "2718281us", "30s"] {
        desk.peerloop(&format!("run x.ron --set steps.0.time={time} --snapshot --out o{time}"), 0);
        let printed =
            desk.peerloop(&format!("replay results/x/traces/0.trace --until {time} --snapshot"), 0);
        assert!(
            printed.out.as_bytes() == desk.bytes(&format!("o{time}/snapshots/0.json"))
                && printed.err.contains("agree")
        );
    }
    let late =
        desk.peerloop("replay results/x/traces/0.trace --until 1h --snapshot --internals", 0);
    assert!(late.err.contains("final state") && late.out.contains("unchecked:false"));
}

#[test]
fn until_verifies_all_up_to_that_time_and_nothing_after() {
    let (desk, trace) = recorded();
    desk.write("t", forge(&trace, |_| {}, |payload| payload[0] ^= 1, 0));
    let out = desk.peerloop("replay t", 1).out;
    let time = out.lines().nth(1).unwrap().split_whitespace().nth(2).unwrap();
    let micros = (time.trim_end_matches('s').parse::<f64>().unwrap() * 1e6).round();
    desk.peerloop(&format!("replay t --until {}us", micros - 1.0), 0);
    assert!(
        !desk.peerloop(&format!("replay t --until {time} --snapshot"), 1).out.contains("time_s")
    );
}

#[test]
fn diff_names_the_first_difference_and_its_likely_cause() {
    let (desk, trace) = recorded();
    desk.write("a", &trace);
    assert!(desk.peerloop("diff a a", 0).out.contains("agree"));
    for (setting, cause) in [
        ("seed=2", "seeds differ: 1 and 2"),
        ("network.loss=0.001", "differ in `network`: not given and (loss: 0.001)"),
        ("steps.0.time=31s", "A: the run ends here"),
    ] {
        desk.peerloop(&format!("run x.ron --record --set {setting} --out {setting}"), 0);
        for pair in [format!("a {setting}/traces/0.trace"), format!("{setting}/traces/0.trace a")] {
            let out = desk.peerloop(&format!("diff {pair}"), 1).out;
            assert!(
                out.contains("diverged at event")
                    && out.contains("\n  A: ")
                    && out.contains("\n  B: "),
                "{out}"
            );
            assert!(out.contains(cause) || !pair.starts_with("a "), "{out}");
        }
    }
    desk.write("b", forge(&trace, |_| {}, |_| {}, 1));
    assert!(desk.peerloop("diff a b", 1).out.contains("in the final state"));
    desk.write("b", &trace[..trace.len() / 2]);
    assert!(desk.peerloop("diff a b", 2).err.contains("b: the trace is cut short"));
}
