//! `peerloop replay`.

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;

use clap::Args;
use peerloop_core::{Class, ENGINE_REVISION};
use peerloop_traces::trace::{
    Divergence, Ending, Event, Header, TraceError, TraceReader, Verdict, Verifier,
};

use super::Printed;
use super::logging::Logging;
use crate::plan::Library;
use crate::{Experiment, Hooks, Plan, Problem, Registry};

#[derive(Args)]
pub(super) struct Options {
    /// A file written by `peerloop run --record`
    trace: PathBuf,
    #[command(flatten)]
    logging: Logging,
}

pub(super) fn replay(options: &Options, registry: &Registry) -> Printed {
    let name = options.trace.display();
    let unreadable = |error: TraceError| Problem::new(format!("{name}: {error}"));
    let opened = File::open(&options.trace).map_err(TraceError::from).map(BufReader::new);
    let (reader, header, files) = opened.and_then(TraceReader::open).map_err(unreadable)?;
    let source = format!("the experiment in {name}");
    let experiment =
        Experiment::read(&source, &header.experiment, &[], Library::of(files), registry)?;
    let plan = &experiment.points()[0].plan;

    let mut verifier = Verifier::new(reader);
    let hooks =
        Hooks { tap: Some(&mut verifier), log: options.logging.start(), ..Hooks::default() };
    let outcome = plan.run(header.seed, hooks);
    let digest = outcome.as_ref().ok().map(|outcome| outcome.digest);
    let verdict = verifier.finish(Ending { digest }).map_err(|error| {
        unreadable(error).with_help("every intact event was replayed, and agrees")
    })?;
    let shown = |digest: Option<u64>| {
        digest.map_or("an error".into(), |digest| format!("digest {digest:016x}"))
    };
    let finding = match verdict {
        Verdict::Same { events } => {
            let error = outcome.err().map_or(String::new(), |problem| format!(": {problem}"));
            return Ok((
                format!(
                    "{name}: all {events} events agree; both end with {}{error}\n",
                    shown(digest)
                ),
                true,
            ));
        }
        Verdict::OtherEnding(recorded) => format!(
            "the replay diverged in its final state: every event agrees, but the trace ends with {} and \
             the replay with {}",
            shown(recorded.digest),
            shown(digest)
        ),
        Verdict::Diverged(divergence) => {
            let Divergence { index, recorded, replayed } = *divergence;
            let [recorded, replayed] =
                [recorded, replayed].map(|event| describe(event.as_ref(), plan));
            format!(
                "the replay diverged at event {index}\n  recorded: {recorded}\n  replayed: {replayed}"
            )
        }
    };
    Ok((format!("{name}: {finding}\n{}\n", cause(&header, plan)), false))
}

fn describe(event: Option<&Event>, plan: &Plan) -> String {
    let Some(record) = event.map(Event::record) else { return "the end of the run".into() };
    let nodes = match record.class {
        Class::Message | Class::Lost | Class::Missed => {
            format!("from node {} to node {}", record.from, record.to)
        }
        _ => format!("at node {}", record.to),
    };
    format!(
        "{} {:?} {nodes} {}",
        record.time,
        record.class,
        plan.protocol().map_or(String::new(), |protocol| protocol.describe(record))
    )
}

fn cause(header: &Header, plan: &Plan) -> String {
    let revisions = [
        (header.protocol.as_str(), header.protocol_revision, plan.about.revision),
        ("the engine", header.engine_revision, ENGINE_REVISION),
    ];
    match revisions.into_iter().find(|(_, then, now)| then != now) {
        Some((what, then, now)) => format!(
            "The behaviour was changed deliberately: the trace has revision {then} of {what}, and this \
             is revision {now}. Replay it with peerloop {}, or record it again.",
            header.peerloop
        ),
        None => "The revisions are the same, so this was not meant: either the protocol was changed \
                 without raising its revision, or it uses something that differs between executions, \
                 such as a hash map's order, the wall clock or the platform's maths."
            .into(),
    }
}
