//! Writing a file so that it is either whole or as it was.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::problem::Problem;

/// Begins the name of a file that is not whole yet.
pub(super) const DRAFT: &str = ".draft-";

/// Writes beside `path`, and takes its place only when all went well.
pub(crate) fn write_whole(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Problem> {
    let write = || {
        // Such as /dev/stdout, which must not be replaced.
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return fill(&mut std::fs::File::create(path)?);
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        std::fs::create_dir_all(folder)?;
        let draft = tempfile::Builder::new()
            .prefix(DRAFT)
            .make_in(folder, |path| std::fs::File::create_new(path))?;
        let mut out = BufWriter::new(draft);
        fill(&mut out)?;
        out.into_inner()?.persist(path)?;
        io::Result::Ok(())
    };
    write().map_err(|error| Problem::cannot_write(path, error))
}
