//! The figures of `docs/speed.md`, as its tables. Arguments choose among the sections.
#![expect(clippy::disallowed_types, reason = "a benchmark reads the wall clock")]

mod bare;
mod measure;
mod release;
mod rivals;
mod sections;
mod whole;

use std::process::ExitCode;

use anyhow::{Result, bail};

#[global_allocator]
static ALLOCATOR: peerloop::Allocator = peerloop::Allocator;

fn main() -> Result<ExitCode> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, job @ ..] = &arguments[..]
        && flag == measure::CHILD
    {
        return measure::serve(job);
    }
    let names = sections::ALL.map(|(name, _)| name);
    if let Some(unknown) = arguments.iter().find(|name| !names.contains(&name.as_str())) {
        bail!("there is no section `{unknown}`, only {}", names.join(", "));
    }
    for (name, section) in sections::ALL {
        if arguments.is_empty() || arguments.iter().any(|chosen| chosen == name) {
            println!("\n## {name}\n");
            section()?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
