//! Somebody who tries the manual's commands in a folder of their own.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub fn page(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap().replace('\r', "")
}

/// The paths of the files under one of the repository's folders.
pub fn files_in(folder: &str) -> Vec<String> {
    let all = walkdir::WalkDir::new(root().join(folder)).sort_by_file_name().into_iter();
    let files = all.map(|entry| entry.unwrap().into_path()).filter(|path| path.is_file());
    files.map(|path| path.strip_prefix(root()).unwrap().display().to_string()).collect()
}

pub struct Reader {
    folder: tempfile::TempDir,
    pub program: &'static str,
}

impl Reader {
    /// With a program that has all of peerloop, and the tutorial's list.
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), program: env!("CARGO_BIN_EXE_items") }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn copy(&self, folder: &str) {
        for file in files_in(folder) {
            self.write(&file, std::fs::read(root().join(&file)).unwrap());
        }
    }

    pub fn output(&self, arguments: &str) -> Output {
        let mut command = Command::new(self.program);
        command.args(shlex::split(arguments).unwrap()).current_dir(&self.folder).output().unwrap()
    }

    /// Requires this status, and returns all that was printed.
    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> String {
        let output = self.output(arguments);
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{arguments}\n{printed}");
        printed
    }

    /// Runs each command of a `console` block, and requires the output that stands below it.
    pub fn follow(&self, session: &str) {
        for exchange in session.strip_prefix("$ ").unwrap().split("\n$ ") {
            let (line, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
            let arguments =
                line.strip_prefix("peerloop ").or(line.strip_prefix("cargo run --release -- "));
            let (arguments, file) =
                arguments.unwrap().split_once(" > ").unwrap_or((arguments.unwrap(), ""));
            let output = self.output(arguments);
            assert!(
                matches!(output.status.code(), Some(0 | 1)),
                "{line}\n{}",
                String::from_utf8_lossy(&output.stderr)
            );
            let printed = String::from_utf8(output.stdout).unwrap();
            if file.is_empty() {
                assert!(fits(shown.trim_end(), printed.trim_end()), "{line}\n{printed}");
            } else {
                self.write(file, printed);
            }
        }
    }
}

/// `...` stands for any text.
fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, later)) = shown.split_once("...") else { return shown == printed };
    printed.strip_prefix(start).is_some_and(|rest| {
        (0..=rest.len()).filter_map(|skip| rest.get(skip..)).any(|rest| fits(later, rest))
    })
}
