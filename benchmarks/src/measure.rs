//! Each measurement is a process of its own, so that it has its own heap and its own peak memory.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use crate::{bare, rivals};

pub const CHILD: &str = "--child";

/// What is measured.
pub enum Job {
    /// The fields of an experiment, and options of `peerloop run`.
    Run(String, &'static [&'static str]),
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
        let mut command;
        match self {
            Self::Run(fields, options) => {
                std::fs::write(&file, format!("Experiment({fields})"))?;
                command = Command::new(std::env::current_exe()?);
                command
                    .args([CHILD, "peerloop", "run"])
                    .arg(file)
                    .args(*options)
                    .arg("--out")
                    .arg(&out);
            }
            Self::Program(program, arguments) => {
                command = Command::new(program);
                command.args(arguments);
            }
        }
        let began = Instant::now();
        let output = command.output()?;
        let mut figures = Figures { whole: began.elapsed().as_secs_f64(), ..Figures::default() };
        let [text, errors] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        ensure!(output.status.success(), "{command:?} failed:\n{text}{errors}");
        let last = text.lines().last().context("a job printed nothing")?.split(' ');
        match last.map(str::parse).collect::<Result<Vec<f64>, _>>()?[..] {
            [events, seconds] => (figures.events, figures.seconds) = (events, seconds),
            [kibibytes] => {
                figures.mebibytes = kibibytes / 1024.0;
                read_results(&out, &mut figures)?;
            }
            _ => bail!("{command:?} printed {text}"),
        }
        Ok(figures)
    }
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
    let mut all = vec![Vec::new(); jobs.len()];
    for _ in 0..rounds {
        for (job, own) in jobs.iter().zip(&mut all) {
            own.push(job.measure()?);
        }
    }
    let median = |mut own: Vec<Figures>| {
        own.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        own[own.len() / 2]
    };
    Ok(all.into_iter().map(median).collect())
}

/// Does a job, in the process that was started for it.
pub fn serve(job: &[String]) -> Result<ExitCode> {
    let (events, seconds) = match job.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["peerloop", ..] => {
            let status = peerloop::main_with(&peerloop::Registry::standard(), job);
            println!("\n{}", peak_kibibytes().unwrap_or(f64::NAN));
            return Ok(status);
        }
        ["heap", nodes, until] => rivals::heap(nodes.parse()?, until.parse()?),
        ["simcore", nodes, until] => rivals::simcore(nodes.parse()?, until.parse()?),
        ["bare", workload, observed] => bare::run(workload, observed.parse()?)?,
        _ => bail!("there is no job {job:?}"),
    };
    println!("{events} {seconds}");
    Ok(ExitCode::SUCCESS)
}

/// Known on Linux.
fn peak_kibibytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}
