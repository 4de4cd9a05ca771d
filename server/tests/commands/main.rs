//! Tests of the commands that work on files: `coxml merge` and `coxml check`.

mod check;
mod driver;
mod includes;
mod jing;
mod merge;
mod relax_ng;
mod schematron;
mod variations;
#[path = "../common/website.rs"]
mod website;
mod xmllint;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

const COXML: &str = env!("CARGO_BIN_EXE_coxml");

struct Outcome {
    code: i32,
    out: String,
    err: String,
}

/// Makes a temporary folder with these files, each given as its path and its text.
fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

fn run(command: &mut Command) -> Outcome {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = |bytes| String::from_utf8_lossy(bytes).into();
    Outcome { code: output.status.code().unwrap(), out: text(&output.stdout), err: text(&output.stderr) }
}

/// Runs `coxml` in a folder. Arguments are separated by spaces.
fn coxml(folder: impl AsRef<Path>, arguments: &str) -> Outcome {
    run(Command::new(COXML).args(arguments.split(' ')).current_dir(&folder))
}

/// A folder of the public test data. A test that calls this must be marked as ignored.
fn corpus(part: &str) -> PathBuf {
    Path::new(&std::env::var_os("COXML_CORPUS").expect("COXML_CORPUS is not set")).join(part)
}
