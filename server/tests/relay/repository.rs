//! A bare git repository with two clones: the one that a server shares, and a colleague's.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::common::{COXML, Server, eventually};
use crate::durability::succeeds;

pub struct Repository {
    pub folder: TempDir,
    /// The clone that is shared, as the project `book`.
    pub own: PathBuf,
    pub colleagues: PathBuf,
}

fn without_git_settings(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1");
    command
}

/// Arguments are separated by spaces.
#[track_caller]
pub fn git(folder: &Path, arguments: &str) -> String {
    let mut git = without_git_settings("git");
    git.args(["-c", "user.name=Colleague", "-c", "user.email=colleague@example.org"]);
    succeeds(git.args(arguments.split(' ')).current_dir(folder).output().unwrap())
}

pub fn write_files(folder: &Path, files: &[(&str, impl AsRef<[u8]>)]) {
    for (path, bytes) in files {
        fs::create_dir_all(folder.join(path).parent().unwrap()).unwrap();
        fs::write(folder.join(path), bytes).unwrap();
    }
}

/// Every file under a folder, by its path, apart from what starts with a dot.
pub fn read_files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        match entry.file_name().into_string().unwrap() {
            name if name.starts_with('.') => {}
            name if entry.path().is_dir() => files.extend(
                read_files(&entry.path()).into_iter().map(|(path, bytes)| (format!("{name}/{path}"), bytes)),
            ),
            name => _ = files.insert(name, fs::read(entry.path()).unwrap()),
        }
    }
    files
}

pub async fn wait_for_file(file: PathBuf, bytes: impl AsRef<[u8]>) {
    eventually(async || fs::read(&file).is_ok_and(|now| now == bytes.as_ref())).await;
}

impl Repository {
    pub fn with(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let folder = TempDir::new().unwrap();
        let [own, colleagues] = ["book", "colleague"].map(|name| folder.path().join(name));
        git(folder.path(), "init --bare -b main origin");
        git(folder.path(), "clone origin colleague");
        git(&colleagues, "symbolic-ref HEAD refs/heads/main");
        let repository = Self { folder, own, colleagues };
        repository.colleague_pushes(files);
        git(repository.folder.path(), "clone origin book");
        git(&repository.own, "config user.name Lead");
        git(&repository.own, "config user.email lead@example.org");
        repository
    }

    /// Commits these files and whatever else has changed in the colleague's clone, and pushes.
    pub fn colleague_pushes(&self, files: &[(&str, impl AsRef<[u8]>)]) {
        write_files(&self.colleagues, files);
        for command in ["add --all", "commit -m Edit", "push -u origin main"] {
            git(&self.colleagues, command);
        }
    }

    pub fn serve(&self, flags: &str) -> Server {
        let mut server = Server::new(&format!("--checkout {} {flags}", self.own.display()));
        Self::restart(&mut server);
        server
    }

    pub fn restart(server: &mut Server) {
        server.restart_with(without_git_settings(COXML));
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.own.join(path)).unwrap()
    }
}
