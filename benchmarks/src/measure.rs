//! Each measurement is a process of its own, so that it has its own heap and its own peak memory.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use wait4::Wait4;

use crate::{bare, rivals};

pub const CHILD: &str = "--child";

/// What is measured.
pub enum Job {
    /// The fields of an experiment, and options of `peerloop run`.
    Run(String, &'static [&'static str]),
    /// Such fields, for the command of another release.
    RunBy(PathBuf, String),
    /// A program that ends by printing its events, and the seconds that they took.
    Program(PathBuf, Vec<String>),
}

#[derive(Clone, Copy, Default)]
pub struct Figures {
    pub events: f64,
    /// Without the set-up.
    pub seconds: f64,
    /// From the start of the process to its end.
    pub whole: f64,
    /// The processor's time over that span, with the kernel's share.
    pub processor: f64,
    pub mebibytes: f64,
    pub trace_bytes: f64,
}

impl Figures {
    /// Million events a second.
    pub fn rate(self) -> f64 {
        self.events / self.seconds / 1e6
    }
}

impl Job {
    /// One of the jobs that [`serve`] knows.
    pub fn own(words: &str) -> Result<Self> {
        let words = [CHILD].into_iter().chain(words.split(' ')).map(String::from);
        Ok(Self::Program(std::env::current_exe()?, words.collect()))
    }

    pub fn measure(&self) -> Result<Figures> {
        let folder = tempfile::tempdir()?;
        let (file, out) = (folder.path().join("job.ron"), folder.path().join("out"));
        let run = |mut command: Command, fields: &str, options: &[&str]| -> Result<Command> {
            std::fs::write(&file, format!("Experiment({fields})"))?;
            command.arg("run").arg(&file).args(options).arg("--out").arg(&out);
            Ok(command)
        };
        let mut command = match self {
            Self::Run(fields, options) => {
                let mut own = Command::new(std::env::current_exe()?);
                own.args([CHILD, "peerloop"]);
                run(own, fields, options)?
            }
            Self::RunBy(program, fields) => run(Command::new(program), fields, &[])?,
            Self::Program(program, arguments) => {
                let mut command = Command::new(program);
                command.args(arguments);
                command
            }
        };
        let (mut figures, text) = execute(&mut command, &folder.path().join("printed"))?;
        if let Self::Program(..) = self {
            let last = text.lines().last().and_then(|line| line.split_once(' '));
            let (events, seconds) = last.with_context(|| format!("{command:?} printed {text}"))?;
            (figures.events, figures.seconds) = (events.parse()?, seconds.parse()?);
        } else {
            read_results(&out, &mut figures)?;
        }
        Ok(figures)
    }
}

/// What the process took, and what it printed.
fn execute(command: &mut Command, log: &Path) -> Result<(Figures, String)> {
    let (printed, began) = (File::create(log)?, Instant::now());
    let end = command.stdout(printed.try_clone()?).stderr(printed).spawn()?.wait4()?;
    let figures = Figures {
        whole: began.elapsed().as_secs_f64(),
        processor: (end.rusage.utime + end.rusage.stime).as_secs_f64(),
        mebibytes: end.rusage.maxrss as f64 / f64::from(1 << 20),
        ..Figures::default()
    };
    let text = std::fs::read_to_string(log)?;
    ensure!(end.status.success(), "{command:?} failed:\n{text}");
    Ok((figures, text))
}

fn read_results(out: &Path, figures: &mut Figures) -> Result<()> {
    #[derive(serde::Deserialize)]
    struct Timing {
        events: f64,
        wall_s: f64,
    }
    for row in csv::Reader::from_path(out.join("timing.csv"))?.deserialize::<Timing>() {
        let Timing { events, wall_s } = row?;
        (figures.events, figures.seconds) = (figures.events + events, figures.seconds + wall_s);
    }
    let trace = std::fs::metadata(out.join("traces/0.trace"));
    figures.trace_bytes = trace.map_or(0.0, |trace| trace.len() as f64);
    Ok(())
}

/// The jobs take turns, so that a noisy machine slows all alike. Gives each one's median round.
pub fn in_turns(rounds: usize, jobs: &[Job]) -> Result<Vec<Figures>> {
    in_turns_by(rounds, jobs, |figures| figures.seconds)
}

/// The same, with the median of another figure.
pub fn in_turns_by(rounds: usize, jobs: &[Job], time: fn(&Figures) -> f64) -> Result<Vec<Figures>> {
    let mut all = vec![Vec::new(); jobs.len()];
    for _ in 0..rounds {
        for (job, own) in jobs.iter().zip(&mut all) {
            own.push(job.measure()?);
        }
    }
    let median = |mut own: Vec<Figures>| {
        own.sort_by(|a, b| time(a).total_cmp(&time(b)));
        own[own.len() / 2]
    };
    Ok(all.into_iter().map(median).collect())
}

/// Does a job, in the process that was started for it.
pub fn serve(job: &[String]) -> Result<ExitCode> {
    let (events, seconds) = match job.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["peerloop", ..] => return Ok(peerloop::main_with(&peerloop::Registry::standard(), job)),
        ["heap", nodes, until] => rivals::heap(nodes.parse()?, until.parse()?),
        ["simcore", nodes, until] => rivals::simcore(nodes.parse()?, until.parse()?),
        ["bare", workload, observed] => bare::run(workload, observed.parse()?)?,
        _ => bail!("there is no job {job:?}"),
    };
    println!("{events} {seconds}");
    Ok(ExitCode::SUCCESS)
}
