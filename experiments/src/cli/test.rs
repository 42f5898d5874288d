//! `peerloop test`.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;
use walkdir::WalkDir;

use super::{Input, Printed, jobs_for, note, print};
use crate::problem::Problem;
use crate::registry::Registry;
use crate::regression::{Case, Grade, Subject, write_junit};
use crate::results::batch::Batch;
use crate::results::write_whole;
use crate::run::{Spin, supervised};

#[derive(Args)]
pub(super) struct Options {
    /// Experiments, or folders to search for .ron files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Make these results the baselines, for each file that meets its expectations
    #[arg(long, conflicts_with = "set")]
    bless: bool,
    /// Also write the verdicts as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Replace a value in every file, to see how that compares with the baselines
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// The most seeds to add at a sweep point, to settle a change beyond the tolerance
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(..=1_000_000))]
    more_runs: u32,
    /// Runs at once [default: the number of cores]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

pub(super) fn test(options: &Options, registry: &Registry) -> Printed {
    let files =
        options.paths.iter().map(|path| experiments_in(path)).collect::<Result<Vec<_>, _>>()?;
    let (mut verdicts, mut counts) = (Vec::new(), BTreeMap::<Grade, usize>::new());
    for file in files.into_iter().flatten() {
        let last_words = |spin: Spin| {
            verdicts.push((file.display().to_string(), vec![Case::stopped(&spin.problem)]));
            let text = format!(
                "{}: failed\n  {}\nno later file is tested\n",
                file.display(),
                spin.problem
            );
            let written = print(&text).and_then(|()| write_verdicts(options, &verdicts));
            written.map_or(2, |()| 1)
        };
        let cases = supervised(last_words, || test_file(&file, options, registry));
        let cases = cases.unwrap_or_else(|problem| {
            note(&problem.render());
            vec![Case::stopped(&problem)]
        });
        for warning in cases.iter().flat_map(|case| &case.warnings) {
            note(&format!("warning: {}: {warning}\n", file.display()));
        }
        let grade =
            cases.iter().map(|case| case.grade).max().expect("an experiment has a sweep point");
        *counts.entry(grade).or_default() += 1;
        print(&format!("{}: {grade}\n{}", file.display(), details(&cases)))?;
        verdicts.push((file.display().to_string(), cases));
    }
    write_verdicts(options, &verdicts)?;
    let tally: Vec<String> =
        counts.iter().map(|(grade, count)| format!("{count} {grade}")).collect();
    let tally = format!("\n{}\n", tally.join("; "));
    if let Some(count) = counts.get(&Grade::Invalid) {
        print(&tally)?;
        return Err(Problem::new(format!("{count} of {} files cannot be run", verdicts.len())));
    }
    Ok((tally, verdicts.iter().flat_map(|(_, cases)| cases).all(Case::passes)))
}

fn write_verdicts(options: &Options, verdicts: &[(String, Vec<Case>)]) -> Result<(), Problem> {
    options.junit.iter().try_for_each(|path| write_whole(path, |out| write_junit(out, verdicts)))
}

fn test_file(file: &Path, options: &Options, registry: &Registry) -> Result<Vec<Case>, Problem> {
    let experiment =
        Input { file: file.into(), set: options.set.clone(), full: false }.load(registry)?;
    let batch = Batch { jobs: jobs_for(&experiment, options.jobs)?, ..Batch::default() };
    Subject { file: Some(file), settings: &options.set }.test(
        &experiment,
        options.bless,
        &batch,
        options.more_runs,
    )
}

fn details(cases: &[Case]) -> String {
    let mut text = String::new();
    for case in cases.iter().filter(|case| !case.lines.is_empty() && case.grade != Grade::Same) {
        let indent = if case.label.is_empty() { "  " } else { "    " };
        text.extend(
            (!case.label.is_empty()).then(|| format!("  {}: {}\n", case.label, case.grade)),
        );
        text.extend(case.lines.iter().map(|line| format!("{indent}{line}\n")));
    }
    text
}

/// A folder without any is an error, so that a wrong path cannot pass.
pub(super) fn experiments_in(path: &Path) -> Result<Vec<PathBuf>, Problem> {
    let is_visible = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let mut files = Vec::new();
    for entry in WalkDir::new(path)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(is_visible)
    {
        let entry = entry
            .map_err(|error| Problem::new(format!("cannot search {}: {error}", path.display())))?;
        let is_ron =
            entry.path().extension().is_some_and(|ending| ending.eq_ignore_ascii_case("ron"));
        if !entry.file_type().is_dir() && (is_ron || entry.depth() == 0) {
            files.push(entry.into_path());
        }
    }
    if files.is_empty() {
        Err(Problem::new(format!("there is no .ron file in {}", path.display())))
    } else {
        Ok(files)
    }
}
