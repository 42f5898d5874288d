//! `peerloop hunt`.

mod exhaustive;

use std::fmt::Write;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::ProgressBar;
use peerloop_core::Duration;

use super::{Input, Printed, jobs_for, note, print};
use crate::file::document::{Shape, Value};
use crate::hunt::{Case, Effort, Failure, Lab, shrink, tidy, with_placed};
use crate::plan::Plan;
use crate::problem::Problem;
use crate::registry::Registry;
use crate::results::batch::{execute, pool};
use crate::results::write_whole;
use crate::run::{Hooks, Outcome, Spin, stopwatch, supervised};
use crate::words::counted;
use exhaustive::Exhaustive;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    input: Input,
    /// Write minimal.ron and its trace here [default: results/<name of FILE>-hunt]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Add random faults and parameters to each run, and check that the overlay recovers
    #[arg(long)]
    faults: bool,
    /// Real time for the search [default: 1m, unless --runs or --exhaustive is given]
    #[arg(long, value_name = "TIME")]
    budget: Option<Duration>,
    /// The most runs to search
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU64>,
    /// Real time in which to shrink what is found
    #[arg(long, value_name = "TIME", default_value = "1m")]
    shrink_budget: Duration,
    /// Replace what a hunt of another experiment has left in DIR
    #[arg(long)]
    force: bool,
    /// Runs at once [default: the number of cores]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    exhaustive: Exhaustive,
}

pub(super) fn hunt(options: &Options, registry: &Registry) -> Printed {
    let experiment = options.input.load(registry)?;
    let lab = Lab { experiment: &experiment, registry };
    let adds = options.exhaustive.bounds()?.map(|_| "--exhaustive");
    if let Some(option) = adds.or(options.faults.then_some("--faults"))
        && experiment.points().iter().any(|point| point.plan.protocol().is_none())
    {
        return Err(Problem::new(format!("a model has no network for {option}")));
    }
    let stem = options.input.file.file_stem().unwrap_or_default();
    let folder = options
        .out
        .clone()
        .unwrap_or_else(|| Path::new("results").join(format!("{}-hunt", stem.display())));
    let (mark, minimal) = (
        format!("// From a hunt in experiment {}", experiment.fingerprint()),
        folder.join("minimal.ron"),
    );
    let is_foreign =
        |path: &&PathBuf| std::fs::read(path).is_ok_and(|old| !old.starts_with(mark.as_bytes()));
    if let Some(path) = [&minimal, &folder.join("found.ron"), &folder.join("slow.ron")]
        .into_iter()
        .find(is_foreign)
        .filter(|_| !options.force)
    {
        return Err(Problem::new(format!("{} is not from this experiment", path.display()))
            .with_help("choose another --out, or replace it with --force"));
    }
    if lab.unhunted() > 0 {
        note(
            "warning: bounds on a statistic of many runs, such as their mean, are not hunted; no single run breaks them\n",
        );
    }
    if let Some(metric) = lab.unchecked().filter(|_| options.faults) {
        note(&format!("warning: --faults adds steps, so {metric} is not checked\n"));
    }

    let last_words = |spin: Spin| {
        let (document, path) = (Value::of(&spin.text), folder.join("found.ron"));
        let text =
            format!("found: {}\nit cannot be shrunk; wrote {}\n", spin.problem, path.display());
        let written = lab.plan(&document).and_then(|plan| {
            let case = Case::runaway(with_placed(&document, &plan, &spin.faults), spin.seed);
            save(lab, &case, &mark, &path).and_then(|_| print(&text))
        });
        written.inspect_err(|problem| note(&problem.render())).map_or(2, |()| 1)
    };
    supervised(last_words, || search_and_shrink(lab, options, &folder, &mark))
}

/// What a search has found, and what it says of that or of having found nothing.
fn search(lab: Lab<'_>, options: &Options) -> Result<(Option<Case>, Effort, String), Problem> {
    let (bounds, runs) = (options.exhaustive.bounds()?, options.runs.map_or(u64::MAX, u64::from));
    let usual = if options.runs.is_some() || bounds.is_some() { f64::INFINITY } else { 60.0 };
    let seconds = options.budget.map_or(usual, Duration::as_secs_f64);
    if let Some(bounds) = bounds {
        let (found, coverage) = exhaustive::search(lab, &bounds, (runs, seconds))?;
        let text = match found {
            Some(_) => exhaustive::fewest(&bounds, &coverage),
            None => exhaustive::account(&bounds, &coverage),
        };
        return Ok((found, coverage.effort, text));
    }
    let spinner = ProgressBar::new_spinner();
    let progress = |effort: &Effort| spinner.set_message(format!("{} runs", effort.runs));
    let searched = lab.search(options.faults, runs, seconds, &progress);
    spinner.finish_and_clear();
    let (found, effort) = searched?;
    let text =
        if found.is_some() { String::new() } else { nothing_found(&effort, options.faults)? };
    Ok((found, effort, text))
}

fn search_and_shrink(lab: Lab<'_>, options: &Options, folder: &Path, mark: &str) -> Printed {
    let pool = pool(jobs_for(lab.experiment, options.jobs)?)?;
    let (found, effort, remarks) = pool.install(|| search(lab, options))?;
    if let Some((_, first)) = &effort.warning {
        note(&format!(
            "warning: {} break a law that the protocol does not claim, so that is no failure; first {first}\n",
            counted(effort.warned as usize, "run")
        ));
    }
    let Some(found) = found else {
        if let Some(case) = effort.stalled.as_ref().filter(|_| effort.runs > 0) {
            let path = folder.join("slow.ron");
            save(lab, case, mark, &path)?;
            note(&format!(
                "warning: one run took over half of the budget and did not end; wrote {}\n",
                path.display()
            ));
        }
        return Ok((remarks, true));
    };
    print(&format!(
        "found with seed {}, after {}: {}\n{remarks}",
        found.seed,
        extent(&effort),
        found.failure
    ))?;
    let before = save(lab, &found, mark, &folder.join("found.ron"))?;
    let (elapsed, seconds) = (stopwatch(), options.shrink_budget.as_secs_f64());
    lab.require_repetition(&found, &|| elapsed() > seconds)?;

    let (minimal, trace) = (folder.join("minimal.ron"), folder.join("minimal.trace"));
    let (small, shrinking) = match options.exhaustive.bounds()? {
        Some(_) => (tidy(lab, &found, seconds - elapsed()), None),
        None => {
            let (small, runs, is_finished) =
                pool.install(|| shrink(lab, &found, seconds - elapsed()));
            (small, Some((runs, is_finished)))
        }
    };
    let plan = save(lab, &small, mark, &minimal)?;
    let result =
        execute(&plan, small.seed, Some(&trace), None, Hooks { hunting: true, ..Hooks::default() });
    let faults = small.document.get("faults").map_or(&[][..], Value::items);
    let mut text = String::new();
    if let Some((runs, is_finished)) = shrinking {
        _ = writeln!(text, "shrunk in {runs} runs from {} to {}", size(&before), size(&plan));
        text.extend(
            (!is_finished)
                .then_some("time ran out; a greater --shrink-budget may make it smaller\n"),
        );
    }
    text.extend(faults.iter().map(|fault| format!("  {fault}\n")));
    text.extend((small.is_severed && matches!(small.failure, Failure::Split(_))).then_some(
        "a departure takes the last id that joins two parts, which no protocol can mend\n",
    ));
    match result {
        Err(problem) if problem.kind == crate::problem::Kind::Input => return Err(problem),
        Err(problem) => _ = writeln!(text, "  {problem}"),
        Ok(outcome) => text += &symptoms(&outcome, &small),
    }
    Ok((format!("{text}wrote {} and {}\n", minimal.display(), trace.display()), false))
}

fn extent(effort: &Effort) -> String {
    format!("{} runs and {} events in {:.1} s", effort.runs, effort.events, effort.seconds)
}

fn nothing_found(effort: &Effort, with_faults: bool) -> Result<String, Problem> {
    if effort.runs == 0 && effort.cut_short > 0 {
        let text = "the budget was spent before any run had finished, so nothing was checked; give a greater --budget\n";
        return Ok(text.into());
    } else if effort.runs == 0 {
        return Err(Problem::new(format!(
            "none of {} fault schedules fits this experiment; give it more nodes",
            effort.unfit
        )));
    }
    let mut text = format!(
        "no failure found: searched {}, {}\n",
        extent(effort),
        if with_faults {
            "each run with its own seed and faults"
        } else {
            "over seeds alone; --faults adds random faults"
        }
    );
    let asides = [
        (
            effort.excused,
            "runs split exactly where departures took the last ids that joined their parts, and are excused",
        ),
        (effort.unfit, "further schedules did not fit the experiment"),
        (effort.cut_short, "further runs were cut short when the budget was spent"),
    ];
    text.extend(
        asides
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}\n")),
    );
    Ok(text)
}

fn size(plan: &Plan) -> String {
    let Some(scenario) = plan.scenario() else { return "a model".into() };
    let drops = (!scenario.drops.is_empty())
        .then(|| format!(", {}", counted(scenario.drops.len(), "lost message")));
    format!(
        "{}, {}{}",
        counted(scenario.nodes as usize, "node"),
        counted(scenario.steps.len(), "step"),
        drops.unwrap_or_default()
    )
}

fn symptoms(outcome: &Outcome, case: &Case) -> String {
    let reasons = outcome.failures.iter().flat_map(|(_, why)| why.lines()).map(String::from);
    let value = case
        .failure
        .metric()
        .and_then(|metric| Some(format!("{metric} is {}", outcome.metric(metric)?)));
    let breaches = outcome.breaches.iter().filter(|breach| match case.failure {
        Failure::Breach(rule) => breach.rule == rule,
        _ => case.failure.metric() == Some(&breach.rule.metric()),
    });
    let breaches = breaches.map(|breach| format!("at {}: {}", breach.time, breach.details));
    let is_loss = case.failure.metric().is_some_and(|name| name.starts_with("final.items_lost"));
    let losses = outcome.losses.iter().filter(|_| is_loss).cloned();
    value
        .into_iter()
        .chain(breaches)
        .chain(losses)
        .chain(reasons)
        .map(|line| format!("  {line}\n"))
        .collect()
}

/// Writes the case with copies of its data files, so that the folder can be passed on.
fn save(lab: Lab<'_>, case: &Case, mark: &str, path: &Path) -> Result<Plan, Problem> {
    let mut document = case.experiment();
    let (plan, all) = (lab.plan(&document)?, lab.experiment.data_paths());
    let files = plan.files();
    let copy_of = |source: &str| {
        let name = Path::new(source).file_name().unwrap_or_default().display().to_string();
        format!("data/{}-{name}", all.iter().position(|other| *other == source).unwrap_or_default())
    };
    for (source, bytes) in &files {
        write_whole(&path.with_file_name(copy_of(source)), |out| out.write_all(bytes))?;
    }
    document.visit(&mut |at, value: &mut Value| {
        if at.ends_with(".path") && files.contains_key(&value.label()) {
            value.shape = Shape::Text(copy_of(&value.label()));
        }
    });
    write_whole(path, |out| writeln!(out, "{mark}: {}.\n{}", case.failure, document.pretty()))?;
    Ok(plan)
}
