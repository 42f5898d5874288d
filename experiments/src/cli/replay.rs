//! `peerloop replay` and `peerloop diff`.

use std::path::PathBuf;

use clap::Args;
use peerloop_core::{Duration, Tap, Time, encoding_as_in, lacks_added_fields};
use peerloop_traces::trace::{Ending, Header, Verdict, Verifier};

use super::logging::Logging;
use super::{Printed, note};
use crate::problem::{Kind, Problem};
use crate::registry::Registry;
use crate::results::batch::header;
use crate::run::Hooks;
use crate::trace_view::{Recording, Side, explain};

#[derive(Args)]
pub(super) struct Options {
    /// A file written by `peerloop run --record`
    trace: PathBuf,
    /// Stop after all that happens up to this time, such as 12.5s
    #[arg(long, value_name = "TIME")]
    until: Option<Duration>,
    /// Print the nodes' state at that time, or at the end, as JSON
    #[arg(long)]
    snapshot: bool,
    /// Add all of each node's variables to the snapshot
    #[arg(long, requires = "snapshot")]
    internals: bool,
    #[command(flatten)]
    logging: Logging,
}

pub(super) fn replay(options: &Options, registry: &Registry) -> Printed {
    let (recording, name) = (Recording::open(&options.trace, registry)?, options.trace.display());
    let (plan, until) = (recording.plan()?, options.until.map(|until| Time::ZERO + until));
    if options.snapshot && plan.protocol().is_none() {
        return Err(Problem::new("a model has no nodes to take a --snapshot of"));
    }
    let (mut verifier, mut snapshot) = (Verifier::new(recording.reader()?), Vec::new());
    let hooks = Hooks {
        tap: Some(&mut verifier),
        snapshot: options.snapshot.then_some(&mut snapshot),
        internals: options.internals,
        log: options.logging.start(),
        until,
        ..Hooks::default()
    };
    let Header { engine_revision, seed, .. } = recording.header;
    let outcome = encoding_as_in(engine_revision, || plan.run_with(seed, hooks));
    let ending = Ending { digest: outcome.as_ref().ok().map(|outcome| outcome.digest) };
    let stopped =
        until.filter(|_| outcome.as_ref().is_err_and(|problem| problem.kind == Kind::Until));
    let verdict = match stopped {
        Some(time) => verifier.finish_at(time),
        None => verifier.finish(ending),
    };
    let verdict = verdict.map_err(|error| {
        recording.unreadable(error).with_help("every intact event was replayed, and agrees")
    })?;
    // Those digests took in the nodes' state in another form. A model's has no state in it.
    let has_other_form = lacks_added_fields(engine_revision) && plan.protocol().is_some();
    let (verdict, is_state_compared) = match verdict {
        Verdict::OtherEnding { events, recorded }
            if has_other_form && recorded.digest.and(ending.digest).is_some() =>
        {
            (Verdict::Same { events }, false)
        }
        verdict => (verdict, true),
    };
    let Verdict::Same { events } = verdict else {
        let today = header(plan, seed);
        let sides = [("recorded", &recording.header), ("replayed", &today)]
            .map(|(name, header)| (name, header, &recording));
        let revisions = |header: &Header| (header.engine_revision, header.protocol_revision);
        let release = (revisions(&today) != revisions(&recording.header)
            && today.peerloop != recording.header.peerloop)
            .then(|| {
                format!(
                    "\nTo replay it, use peerloop {}, which recorded it.\n",
                    recording.header.peerloop
                )
            });
        return Ok((
            format!(
                "{name}: the replay {}{}",
                report(verdict, stopped.is_none().then_some(ending), sides)?,
                release.unwrap_or_default()
            ),
            false,
        ));
    };
    let finding = match (&outcome, stopped) {
        (_, Some(time)) => format!("{name}: all {events} events up to {time} agree\n"),
        (Ok(_), _) if !is_state_compared => format!(
            "{name}: all {events} events agree; only peerloop {} can check its final state\n",
            recording.header.peerloop
        ),
        (Ok(outcome), _) => format!(
            "{name}: all {events} events agree; both end with digest {:016x}\n",
            outcome.digest
        ),
        (Err(problem), _) => {
            format!("{name}: all {events} events agree; both end with an error: {problem}\n")
        }
    };
    if !options.snapshot {
        return Ok((finding, true));
    }
    note(&finding);
    match (outcome, stopped, until) {
        (Err(_), None, _) => {
            return Err(Problem::new(
                "a run that ends with an error has no final state; give an earlier --until",
            ));
        }
        (_, None, Some(_)) => note("the run goes no further, so this is its final state\n"),
        _ => {}
    }
    Ok((String::from_utf8(snapshot).expect("JSON is UTF-8"), true))
}

#[derive(Args)]
pub(super) struct Pair {
    /// A trace
    a: PathBuf,
    /// Another
    b: PathBuf,
}

pub(super) fn diff(pair: &Pair, registry: &Registry) -> Printed {
    let (a, b) = (Recording::open(&pair.a, registry)?, Recording::open(&pair.b, registry)?);
    let (mut verifier, mut second) = (Verifier::new(a.reader()?), b.reader()?);
    while let Some(record) = second.next_event().map_err(|error| b.unreadable(error))? {
        if verifier.record(record).is_break() {
            break;
        }
    }
    let verdict = verifier.finish(second.ending().unwrap_or(Ending { digest: None }));
    let names = format!("A is {}, B is {}", a.path.display(), b.path.display());
    Ok(match verdict.map_err(|error| a.unreadable(error))? {
        Verdict::Same { events } => {
            (format!("{names}: all {events} events and the final states agree\n"), true)
        }
        verdict => {
            let sides = [("A", &a.header, &a), ("B", &b.header, &b)];
            (format!("{names}: they {}", report(verdict, second.ending(), sides)?), false)
        }
    })
}

/// `ending` is the second run's.
fn report(
    verdict: Verdict,
    ending: Option<Ending>,
    [a, b]: [(&str, &Header, &Recording); 2],
) -> Result<String, Problem> {
    let (place, agreed, events, first_ending) = match verdict {
        Verdict::Diverged(at) => {
            (format!("at event {}", at.index), at.index, [at.recorded, at.replayed], None)
        }
        Verdict::OtherEnding { events, recorded } => {
            ("in the final state".into(), events, [None, None], Some(recorded))
        }
        Verdict::Same { .. } => unreachable!("the callers report that"),
    };
    let side =
        |(name, header, recording), event, ending| Side { name, header, recording, event, ending };
    let [first, second] = events;
    Ok(format!(
        "diverged {place}\n{}",
        explain(agreed, &[side(a, first, first_ending), side(b, second, ending)])?
    ))
}
