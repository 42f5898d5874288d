//! Words that messages to the user share.

use std::path::PathBuf;

pub(crate) fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The name by which this program was called: somebody's own has protocols that `peerloop` lacks.
pub(crate) fn program() -> String {
    let path = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    path.file_stem().map_or("peerloop".into(), |name| name.display().to_string())
}
