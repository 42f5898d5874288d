//! The command of release 0.1, to measure beside. It is built from the repository's history.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

const COMMIT: &str = "01bb897";

pub fn build() -> Result<PathBuf> {
    let benchmarks = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folder = benchmarks.join("target").join(COMMIT);
    let program = folder.join("peerloop").with_extension(std::env::consts::EXE_EXTENSION);
    if program.exists() {
        return Ok(program);
    }
    let source = tempfile::tempdir()?;
    let mut git = Command::new("git");
    git.args(["archive", COMMIT]).current_dir(benchmarks.join("..")).stdout(Stdio::piped());
    let mut git = git.spawn().context("cannot start git")?;
    let archive = git.stdout.take().context("git has no output")?;
    let tar = Command::new("tar").arg("-x").current_dir(&source).stdin(archive).status()?;
    ensure!(git.wait()?.success() && tar.success(), "this clone lacks commit {COMMIT}");
    let built = Command::new(env!("CARGO"))
        .args(["build", "--release", "--locked", "--bin", "peerloop", "--target-dir", "target"])
        .current_dir(&source)
        .status()?;
    ensure!(built.success(), "commit {COMMIT} does not build");
    std::fs::create_dir_all(folder)?;
    let name = program.file_name().context("the program has a name")?;
    std::fs::copy(source.path().join("target/release").join(name), &program)?;
    Ok(program)
}
