//! Finished runs, appended one by one, so that whatever stops the program loses none of them.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};

use serde::{Deserialize, Serialize};

use super::{Release, Run};
use crate::problem::Problem;

/// Tells builds apart. Somebody who works on a protocol must not get runs of its last version.
pub(crate) static PROGRAM: LazyLock<u32> = LazyLock::new(|| checksum_of_program().unwrap_or(0));

/// Piece by piece, or the program's size would be the peak memory of every small run.
fn checksum_of_program() -> io::Result<u32> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(std::env::current_exe()?)?);
    let mut hasher = crc32fast::Hasher::new();
    while let piece @ [_, ..] = file.fill_buf()? {
        hasher.update(piece);
        let length = piece.len();
        file.consume(length);
    }
    Ok(hasher.finalize())
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Entry<R = Run> {
    #[serde(default)]
    pub release: Release,
    pub program: u32,
    pub has_trace: bool,
    pub has_snapshot: bool,
    pub run: R,
}

/// Keeps a folder for one process. It is a file of its own, since Windows locks none that is open
/// only for appending, and lets nobody else read one that is locked.
pub(super) struct Lock(#[expect(dead_code, reason = "it is locked while it is open")] File);

impl Lock {
    pub fn take(path: &Path) -> Result<Self, Problem> {
        let opened = File::options().create(true).truncate(false).read(true).write(true).open(path);
        let file = opened.map_err(|error| Problem::cannot_write(path, error))?;
        let folder = path.parent().unwrap_or(path).display();
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Problem::new(format!("another peerloop is writing to {folder}")));
            }
            // Some cluster file systems have no locks, which is no reason not to run.
            Err(TryLockError::Error(error)) => {
                let _ = writeln!(
                    io::stderr(),
                    "warning: cannot lock {folder}, so start no second peerloop there: {error}"
                );
            }
        }
        Ok(Self(file))
    }
}

/// A line for each run: a checksum, a space, and JSON.
pub(crate) struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    _lock: Lock,
}

impl Journal {
    pub(super) fn open(path: &Path, lock: Lock) -> Result<Self, Problem> {
        let opened = File::options().create(true).append(true).open(path);
        let file = opened.map_err(|error| Problem::cannot_write(path, error))?;
        Ok(Self { path: path.into(), file: Mutex::new(file), _lock: lock })
    }

    /// The last intact entry for each run. Any other line was cut short or damaged.
    pub fn read(path: &Path) -> Result<BTreeMap<usize, Entry>, Problem> {
        let mut entries = BTreeMap::new();
        let mut read = || {
            for line in BufReader::new(File::open(path)?).split(b'\n') {
                let line = line?;
                let intact = line
                    .split_at_checked(9)
                    .filter(|(sum, json)| *sum == checksum(json).as_bytes());
                let entry = intact.and_then(|(_, json)| serde_json::from_slice::<Entry>(json).ok());
                entries.extend(entry.map(|entry| (entry.run.index, entry)));
            }
            io::Result::Ok(())
        };
        match read() {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Problem::new(format!("cannot read {}: {error}", path.display())))
            }
            _ => Ok(entries),
        }
    }

    pub fn append(&self, entry: &Entry<&Run>) -> Result<(), Problem> {
        let json = serde_json::to_vec(entry).expect("a run can be serialized");
        // The line break comes first, to end whatever an interrupted write has left.
        let line = [b"\n", checksum(&json).as_bytes(), &json].concat();
        let mut file = self.file.lock().expect("no thread panics with it");
        file.write_all(&line).map_err(|error| Problem::cannot_write(&self.path, error))
    }
}

fn checksum(json: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(json))
}
