//! Installs what the build and the tests need, when it is missing.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use xshell::{Shell, cmd};

const NPM: &str = if cfg!(windows) { "npm.cmd" } else { "npm" };

/// Each program that the tests run, and the Debian packages that provide it.
const PROGRAMS: [(&str, &[&str]); 12] = [
    ("chromium", &["chromium", "fonts-dejavu-core", "fonts-noto-core", "fonts-noto-color-emoji"]),
    ("curl", &["curl"]),
    ("firefox-esr", &["firefox-esr"]),
    ("git", &["git"]),
    ("initdb", &["postgresql"]),
    ("jing", &["jing"]),
    ("nginx", &["nginx-light"]),
    ("openssl", &["openssl"]),
    ("python3", &["python3"]),
    ("WebKitWebDriver", &["webkit2gtk-driver"]),
    ("xmllint", &["libxml2-utils"]),
    ("xvfb-run", &["xvfb", "xauth"]),
];

/// Runs `npm ci`, unless it has already run for the present lock file.
pub fn npm_packages(sh: &Shell) -> Result<()> {
    let installed = "node_modules/.installed-lock.json";
    let wanted = sh.read_file("package-lock.json")?;
    if sh.read_file(installed).is_ok_and(|lock| lock == wanted) {
        return Ok(());
    }
    cmd!(sh, "{NPM} ci --include=dev --ignore-scripts --no-audit --no-fund")
        .run()
        .context("the editor is built with Node.js 20 or later, and npm")?;
    Ok(sh.write_file(installed, wanted)?)
}

/// Installs those of the `wanted` [`PROGRAMS`] that are missing, and puts them on the shell's PATH.
pub fn programs(sh: &Shell, wanted: &[&str]) -> Result<()> {
    let missing = PROGRAMS.iter().filter(|(program, _)| wanted.contains(program) && !is_on_path(program));
    let packages: Vec<&str> = missing.flat_map(|(_, packages)| packages.iter().copied()).collect();
    if !packages.is_empty() {
        if !is_on_path("apt-get") {
            bail!("the tests need these on PATH (the names are Debian's): {}", packages.join(", "));
        }
        let sudo = (!is_root(sh)).then_some("sudo");
        let apt = || cmd!(sh, "env {sudo...} env DEBIAN_FRONTEND=noninteractive apt-get -qq");
        apt().arg("update").run()?;
        apt().args(["install", "--yes", "--no-install-recommends"]).args(packages).run()?;
    }
    sh.set_var("PATH", env::join_paths(search_path())?);
    Ok(())
}

pub fn is_on_path(program: &str) -> bool {
    search_path().iter().any(|folder| folder.join(program).is_file())
}

fn is_root(sh: &Shell) -> bool {
    cmd!(sh, "id -u").read().is_ok_and(|id| id == "0")
}

/// PATH, and the folders outside it where Debian puts servers.
fn search_path() -> Vec<PathBuf> {
    let mut folders: Vec<PathBuf> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    let postgres = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    folders.extend(postgres.map(|version| version.path().join("bin")).max());
    folders.push("/usr/sbin".into());
    folders
}
