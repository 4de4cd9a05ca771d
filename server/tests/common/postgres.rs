//! Starts a PostgreSQL cluster for one test. If its programs are missing, the test fails; `cargo xtask test`
//! installs them.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

/// PostgreSQL refuses to run as root, so tests that are run as root start it as this user.
const NOBODY: u32 = 65534;

pub struct Postgres {
    pub folder: TempDir,
    port: u16,
}

impl Postgres {
    pub fn start() -> Self {
        let postgres = Self { folder: TempDir::new().unwrap(), port: free_port() };
        if postgres.folder.path().metadata().unwrap().uid() == 0 {
            std::os::unix::fs::chown(&postgres.folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        postgres.run("initdb", "-D data -U coxml -A trust -E UTF8 --no-locale --no-sync");
        postgres.configure(&format!(
            "port = {}\nunix_socket_directories = ''\nshared_buffers = 16MB",
            postgres.port
        ));
        postgres.run("pg_ctl", "start -D data -l log");
        postgres
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn url(&self) -> String {
        format!("postgres://coxml@{}/postgres", self.address())
    }

    /// Adds settings for the next start.
    pub fn configure(&self, settings: &str) {
        let file = self.folder.path().join("data/postgresql.conf");
        fs::write(&file, format!("{}\n{settings}\n", fs::read_to_string(&file).unwrap())).unwrap();
    }

    /// Stops it as a crash would, and starts it again.
    pub fn restart(&self) {
        self.run("pg_ctl", "restart -D data -l log -m immediate");
    }

    /// Runs a program in the cluster's folder, as its owner.
    pub fn run(&self, program: &str, arguments: &str) {
        let output = self.command(program, arguments).output();
        let output = output.unwrap_or_else(|error| {
            panic!("cannot run {program}, which `cargo xtask test` installs: {error}")
        });
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    }

    fn command(&self, program: &str, arguments: &str) -> Command {
        let mut debian = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let installed = debian
            .find_map(|version| Some(version.path().join("bin").join(program)).filter(|path| path.exists()));
        let mut command = Command::new(installed.unwrap_or(PathBuf::from(program)));
        let owner = self.folder.path().metadata().unwrap();
        command.args(arguments.split(' ')).current_dir(&self.folder).uid(owner.uid()).gid(owner.gid());
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        _ = self.command("pg_ctl", "stop -D data -m immediate").output();
    }
}

/// A free port. It is below those that the system hands out, so that nothing takes it while a test's server is
/// down.
pub fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(20_000..32_000));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}
