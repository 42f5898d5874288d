//! The options of `hunt --exhaustive`, and its account of what it has covered.

use std::fmt::Write;
use std::io::IsTerminal;
use std::sync::Mutex;

use clap::Args;
use indicatif::ProgressBar;
use peerloop_core::Duration;

use crate::cli::note;
use crate::hunt::{Bounds, Case, Coverage, FaultKind, Lab};
use crate::problem::Problem;
use crate::results::Shard;
use crate::run::stopwatch;
use crate::words::counted;

/// Real seconds between lines of progress, where there is no terminal to redraw one.
const LINE_EVERY: f64 = 10.0;

#[derive(Args)]
#[command(next_help_heading = "Exhaustive search")]
pub(super) struct Exhaustive {
    /// Try every way to place up to N faults at the events of a small experiment
    #[arg(long, value_name = "N", conflicts_with = "faults")]
    exhaustive: Option<u8>,
    /// The kinds of fault [default: all that the protocol is to bear, but reorder]
    #[arg(long, value_name = "KINDS", value_delimiter = ',', requires = "exhaustive")]
    kinds: Vec<FaultKind>,
    /// The virtual time at which the window for faults begins [default: 0s]
    #[arg(long, value_name = "TIME", requires = "exhaustive")]
    from: Option<Duration>,
    /// The virtual time at which it ends [default: with the steps, after two periods at least]
    #[arg(long, value_name = "TIME", requires = "exhaustive")]
    until: Option<Duration>,
    /// How long delays and restarts last; each is tried [default: one period]
    #[arg(long, value_name = "TIMES", value_delimiter = ',', requires = "exhaustive")]
    lasting: Vec<Duration>,
    /// Let a node restart or leave after any node's event, and not only after its own
    #[arg(long, requires = "exhaustive")]
    any_node: bool,
    /// Go through every weakly connected start, with every order of capacities
    #[arg(long, requires = "exhaustive")]
    starts: bool,
    /// Also try the schedules that no node can tell from another
    #[arg(long, requires = "exhaustive")]
    unpruned: bool,
    /// Try only every Nth schedule, from the Ith on
    #[arg(long, value_name = "I/N", requires = "exhaustive")]
    shard: Option<Shard>,
}

impl Exhaustive {
    /// `None` for a random hunt.
    pub fn bounds(&self) -> Result<Option<Bounds>, Problem> {
        fn each_once<T: Copy + Ord>(given: &[T]) -> Vec<T> {
            std::collections::BTreeSet::from_iter(given).into_iter().copied().collect()
        }
        let from = self.from.unwrap_or_default();
        let given = [
            ("kinds", !self.kinds.is_empty()),
            ("from", self.from.is_some()),
            ("until", self.until.is_some()),
            ("lasting", !self.lasting.is_empty()),
            ("any-node", self.any_node),
            ("starts", self.starts),
            ("unpruned", self.unpruned),
            ("shard", self.shard.is_some()),
        ];
        // Clap drops its own demand where --faults rules out --exhaustive.
        if let Some((option, _)) = given.iter().find(|one| one.1 && self.exhaustive.is_none()) {
            return Err(Problem::new(format!("--{option} has an effect only with --exhaustive")));
        } else if self.until.is_some_and(|until| until < from) {
            return Err(Problem::new("--until is before --from"));
        } else if self.lasting.contains(&Duration::ZERO) {
            return Err(Problem::new("--lasting must be longer than zero"));
        }
        Ok(self.exhaustive.map(|most| Bounds {
            most_faults: most.into(),
            kinds: each_once(&self.kinds),
            lasting: each_once(&self.lasting),
            from,
            until: self.until,
            any_node: self.any_node,
            is_pruned: !self.unpruned,
            all_starts: self.starts,
            shard: self.shard,
        }))
    }
}

/// [`Lab::exhaust`], with its progress on standard error.
pub(super) fn search(
    lab: Lab<'_>,
    bounds: &Bounds,
    budget: (u64, f64),
) -> Result<(Option<Case>, Coverage), Problem> {
    let (spinner, is_terminal) = (ProgressBar::new_spinner(), std::io::stderr().is_terminal());
    let (elapsed, next_line) = (stopwatch(), Mutex::new(LINE_EVERY));
    let searched = lab.exhaust(bounds, budget, &|faults, share, runs| {
        let (faults, percent) = (counted(faults, "fault"), share * 100.0);
        let line =
            || format!("{runs} schedules so far, about {percent:.0}% of those with {faults}");
        let mut next_line = next_line.lock().expect("no thread panics with it");
        if is_terminal {
            spinner.set_message(line());
        } else if elapsed() >= *next_line {
            *next_line = elapsed() + LINE_EVERY;
            note(&format!("{}\n", line()));
        }
    });
    spinner.finish_and_clear();
    searched
}

/// How few faults a finding has.
pub(super) fn fewest(bounds: &Bounds, coverage: &Coverage) -> String {
    match (coverage.schedules.len() - 1, bounds.shard) {
        (0, _) => "it needs no fault\n".into(),
        (faults, None) => {
            format!("it takes {}; no schedule with fewer fails\n", counted(faults, "fault"))
        }
        (faults, Some(_)) => {
            format!("it takes {}; another shard may need fewer\n", counted(faults, "fault"))
        }
    }
}

/// Of a search that has found nothing.
pub(super) fn account(bounds: &Bounds, coverage: &Coverage) -> String {
    let Coverage { schedules, is_complete, effort, .. } = coverage;
    let most = counted(bounds.most_faults, "fault");
    let mut text = match (is_complete, bounds.shard) {
        (true, None) => format!("no failure found in any schedule of up to {most}\n"),
        (true, Some(shard)) => format!(
            "no failure found in shard {shard} of the schedules of up to {most}; the other shards have the rest\n"
        ),
        (false, _) => format!(
            "INCOMPLETE: the budget was spent among the schedules with {}; those that were tried have no failure\n",
            counted(schedules.len() - 1, "fault")
        ),
    };
    let by_faults = (0..).zip(schedules).map(|(faults, count)| {
        let is_part = !is_complete && faults + 1 == schedules.len();
        format!("{}{count} with {faults}", if is_part { "only " } else { "" })
    });
    let total: u64 = schedules.iter().sum();
    let mut row = |name: &str, value: String| _ = writeln!(text, "  {name:<10} {value}");
    row("schedules", format!("{total}: {}", Vec::from_iter(by_faults).join(", ")));
    let starts =
        if bounds.all_starts { "weakly connected start, order of capacities, " } else { "" };
    row(
        "runs",
        format!("{} without faults, one for each {starts}seed and sweep point", coverage.roots),
    );
    for kinds in &coverage.kinds {
        row("kinds", Vec::from_iter(kinds.iter().map(|kind| kind.name())).join(", "));
    }
    if let Some((first, last)) = coverage.until {
        let ends =
            if first == last { format!("{last}") } else { format!("between {first} and {last}") };
        row("window", format!("from {} to {ends}", bounds.from));
    }
    let has =
        |wanted: &[FaultKind]| coverage.kinds.iter().flatten().any(|kind| wanted.contains(kind));
    if has(&[FaultKind::Delay, FaultKind::Reorder, FaultKind::Restart]) {
        row("lasting", Vec::from_iter(coverage.lasting.iter().map(Duration::to_string)).join(", "));
    }
    if !bounds.any_node && has(&[FaultKind::Restart, FaultKind::Leave]) {
        row("nodes", "restart and leave after their own events; --any-node adds all others".into());
    }
    if effort.excused > 0 {
        row(
            "excused",
            format!(
                "{} split where departures took the last ids that joined the parts",
                effort.excused
            ),
        );
    }
    if effort.unfit > 0 {
        row(
            "not judged",
            format!("{} left a later step without the nodes that it needs", effort.unfit),
        );
    }
    let rate = total as f64 / effort.seconds.max(1e-3);
    row("time", format!("{:.1} s, {rate:.0} schedules a second", effort.seconds));
    text + "This is no proof beyond these bounds: more faults or nodes, other seeds or other timings may fail.\n"
}
