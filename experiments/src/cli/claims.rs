//! `peerloop claims`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;

use super::test::experiments_in;
use super::{Input, Printed, note};
use crate::registry::Registry;
use crate::report::{Claims, write_report};
use crate::results::batch::Batch;
use crate::results::{Folder, Manifest, Results};

#[derive(Args)]
pub(super) struct Options {
    /// Experiments, or folders to search for .ron files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Apply each file's `full` settings
    #[arg(long)]
    full: bool,
    /// Keep each file's runs and report under DIR, and go on from those that are there
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The heading of the page
    #[arg(long, value_name = "WORDS")]
    title: Option<String>,
    /// Runs at once [default: the number of cores]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

pub(super) fn claims(options: &Options, registry: &Registry) -> Printed {
    let files = options.paths.iter().map(|path| experiments_in(path));
    let files = files.collect::<Result<Vec<_>, _>>()?.concat();
    let load = |file: &PathBuf| {
        Input { file: file.clone(), set: Vec::new(), full: options.full }.load(registry)
    };
    let (experiments, mut page) =
        (files.iter().map(load).collect::<Result<Vec<_>, _>>()?, Claims::default());
    for (file, experiment) in files.iter().zip(&experiments) {
        note(&format!("{}\n", file.display()));
        let batch = Batch { jobs: super::jobs_for(experiment, options.jobs)?, ..Batch::default() };
        let Some(out) = &options.out else {
            page.add(file, &Results { experiment, runs: &batch.run(experiment)? });
            continue;
        };
        let (stem, wanted) = (file.file_stem().unwrap_or_default(), Manifest::of(experiment, None));
        let folder = Folder(out.join(format!("{}-{}", stem.display(), &wanted.fingerprint[..8])));
        let (journal, (usable, _)) =
            (folder.claim(experiment, &wanted, false)?, batch.usable(&folder)?);
        let runs = Batch { out: Some((&folder, &journal)), ..batch }.resume(experiment, usable)?;
        let results = Results { experiment, runs: &runs };
        results.write_files(&folder.0).and_then(|()| write_report(&results, &folder))?;
        page.add(file, &results);
    }
    let paths: Vec<String> = options.paths.iter().map(|path| path.display().to_string()).collect();
    let mut command = format!("{} claims {}", crate::words::program(), paths.join(" "));
    command.extend(options.full.then_some(" --full"));
    command.extend(options.title.iter().map(|title| format!(" --title {title:?}")));
    Ok(page.finish(options.title.as_deref().unwrap_or("Claims and measurements"), &command))
}
