//! The command line. Results go to standard output; progress, warnings and logs to standard error.

mod claims;
mod export;
mod hunt;
mod list;
mod logging;
mod merge;
mod printing;
mod replay;
mod run;
mod show;
mod slurm;
mod starter;
mod test;

use std::ffi::OsString;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::PossibleValuesParser;
use clap::{Args, CommandFactory, Parser};

use crate::cli::starter::plain_starter;
use crate::plan::Experiment;
use crate::problem::Problem;
use crate::registry::Registry;
use crate::results::Folder;
use crate::words::{counted, program};

#[derive(Parser)]
#[command(
    name = "peerloop",
    version,
    about = "A deterministic discrete-event simulator for peer-to-peer overlays",
    after_help = "Exit status: 0 fine; 1 an expectation or a test failed, a hunt found something, or runs diverged; 2 bad input."
)]
enum Command {
    /// Run every sweep point and seed, print a summary, and check `expect`
    Run(Box<run::Options>),
    /// Validate an experiment without running it, and say how many runs it would be
    Check(Input),
    /// Run regression tests: `expect`, convergence, and pinned baselines
    Test(test::Options),
    /// Execute a recorded run again, and verify each event
    Replay(replay::Options),
    /// Print the first event at which two traces differ, and why they might
    Diff(replay::Pair),
    /// Print a trace's events, a chain of causes, a lookup's path, or a sequence diagram
    Show(show::Options),
    /// Print the overlay of a snapshot as GraphML or dot
    Export(export::Options),
    /// Search seeds and fault schedules for a failure, and shrink it
    Hunt(hunt::Options),
    /// Join the shards of `run --shard` into the results of a single run
    Merge(merge::Options),
    /// Run experiments that test claims, and print a Markdown page on which of them hold
    Claims(claims::Options),
    /// Print a commented experiment file to start from
    New {
        /// A protocol or model from `list`
        protocol: String,
    },
    /// List the protocols, steps and metrics
    List,
    /// Print the script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
struct Input {
    /// The experiment, in RON; or an output folder whose runs are unfinished
    file: PathBuf,
    /// Replace a value of the file, as in network.loss=0.1; may be repeated
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// Apply the file's `full` settings, which give the experiment its full size
    #[arg(long)]
    full: bool,
}

impl Input {
    fn load(&self, registry: &Registry) -> Result<Experiment, Problem> {
        let experiment = match self.file.is_dir() {
            true if self.full || !self.set.is_empty() => {
                return Err(Problem::new("the experiment of an output folder cannot be changed"));
            }
            true => Folder(self.file.clone()).experiment(registry)?,
            false => Experiment::load_sized(&self.file, &self.set, self.full, registry)?,
        };
        experiment.warnings().iter().for_each(|warning| note(&format!("warning: {warning}\n")));
        Ok(experiment)
    }
}

/// The runs to make at once: those `asked` for or one for each core, or fewer if memory is short.
fn jobs_for(
    experiment: &Experiment,
    asked: Option<NonZeroUsize>,
) -> Result<Option<NonZeroUsize>, Problem> {
    let wanted = asked.or(std::thread::available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN);
    let (jobs, why) = experiment.jobs_that_fit(wanted)?;
    why.iter().for_each(|why| note(&format!("note: {why}\n")));
    Ok(why.map(|_| jobs).or(asked))
}

/// A command's standard output, and whether all was as expected.
type Printed = Result<(String, bool), Problem>;

/// The whole `peerloop` command, with the protocols of `registry`.
pub fn main(registry: &Registry) -> ExitCode {
    main_with(registry, std::env::args_os())
}

/// The same with these arguments, of which the first is the program's name.
pub fn main_with(
    registry: &Registry,
    arguments: impl IntoIterator<Item: Into<OsString> + Clone>,
) -> ExitCode {
    match Command::try_parse_from(arguments) {
        Ok(command) => execute(command, registry),
        Err(usage) => {
            let _ = usage.print();
            ExitCode::from(usage.exit_code() as u8)
        }
    }
}

fn execute(command: Command, registry: &Registry) -> ExitCode {
    let printed = match command {
        Command::Run(options) => run::run(&options, registry),
        Command::Check(input) => check(&input, registry),
        Command::Test(options) => test::test(&options, registry),
        Command::Replay(options) => replay::replay(&options, registry),
        Command::Diff(pair) => replay::diff(&pair, registry),
        Command::Show(options) => show::show(&options, registry),
        Command::Export(options) => export::export(&options),
        Command::Hunt(options) => hunt::hunt(&options, registry),
        Command::Merge(options) => merge::merge(&options, registry),
        Command::Claims(options) => claims::claims(&options, registry),
        Command::New { protocol } => new(&protocol, registry),
        Command::Completions { shell } => Ok((completions(shell, registry), true)),
        Command::List => Ok((list::list(registry), true)),
    };
    match printed.and_then(|(text, fine)| print(&text).map(|()| fine)) {
        Ok(fine) => ExitCode::from(u8::from(!fine)),
        Err(problem) => {
            note(&problem.render());
            ExitCode::from(2)
        }
    }
}

fn check(input: &Input, registry: &Registry) -> Printed {
    let experiment = input.load(registry)?;
    let runs = counted(experiment.run_count(), "run");
    let points = counted(experiment.points().len(), "sweep point");
    // It may be meant for another machine.
    if let Err(problem) = experiment.jobs_that_fit(NonZeroUsize::MIN) {
        note(&format!("warning: {problem}\n"));
    }
    let files = String::from_iter(
        experiment.data_files.understood.iter().map(|line| format!("  {line}\n")),
    );
    Ok((format!("{} is valid: {runs} at {points}\n{files}", input.file.display()), true))
}

fn new(protocol: &str, registry: &Registry) -> Printed {
    let all: Vec<_> = registry.all().map(|(about, _)| about).collect();
    let about = all.iter().find(|about| about.name.eq_ignore_ascii_case(protocol));
    let unknown = || {
        Problem::unknown(
            "protocol or model",
            protocol,
            &all.iter().map(|about| about.name).collect::<Vec<_>>(),
        )
    };
    let about = about.ok_or_else(unknown)?;
    Ok((about.starter.map_or_else(|| plain_starter(about.name, registry), String::from), true))
}

fn completions(shell: clap_complete::Shell, registry: &Registry) -> String {
    let names = PossibleValuesParser::new(registry.all().map(|(about, _)| about.name));
    let mut command = Command::command()
        .mut_subcommand("new", |new| new.mut_arg("protocol", |arg| arg.value_parser(names)));
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, program(), &mut script);
    String::from_utf8(script).expect("the help texts are UTF-8")
}

fn print(text: &str) -> Result<(), Problem> {
    unless_unread(io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()))
}

/// A reader that has seen enough, such as `head`, is no error.
fn unless_unread(written: io::Result<()>) -> Result<(), Problem> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Problem::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error, whose failure there is nobody to tell.
fn note(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
