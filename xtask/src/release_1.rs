//! Builds release 1 from git history, for the tests that run it beside today's code.

use std::path::{Path, PathBuf};

use anyhow::Result;
use xshell::{Shell, cmd};

use crate::target_dir;

const COMMIT: &str = "2d4c91a3fbd88507b8196f3a9b2bbd2467bdffa8";

/// The folder of release 1's npm package, built on first use. `None` if git lacks that commit.
pub fn npm_package(sh: &Shell) -> Result<Option<PathBuf>> {
    // Release 1 is built by its own xtask, which keeps working however today's layout and wasm-bindgen change.
    let build = || Ok(cmd!(sh, "cargo xtask web --release").env_remove("CARGO_TARGET_DIR").run()?);
    Ok(built(sh, "release-1", &["web", "xtask"], build)?.map(|source| source.join("web-client")))
}

/// Release 1's server without its editor, built on first use. `None` if git lacks that commit.
pub fn server(sh: &Shell) -> Result<Option<PathBuf>> {
    let build = || {
        let build = cmd!(sh, "cargo build --locked --package coxml");
        build.env_remove("CARGO_TARGET_DIR").env("COXML_SKIP_WEB", "1").run()?;
        Ok(sh.copy_file("target/debug/coxml", "coxml")?)
    };
    Ok(built(sh, "release-1-server", &["debug"], build)?.map(|source| source.join("coxml")))
}

/// Runs `build` in a copy of release 1's source, unless that has been done, and returns the copy's folder.
fn built(
    sh: &Shell,
    name: &str,
    reused: &[&str],
    build: impl FnOnce() -> Result<()>,
) -> Result<Option<PathBuf>> {
    let source = target_dir().join(name);
    let built = source.join("built");
    if !sh.path_exists(&built) {
        if cmd!(sh, "git cat-file -e {COMMIT}").quiet().ignore_stderr().run().is_err() {
            return Ok(None);
        }
        unpack(sh, &source, reused)?;
        let _inside = sh.push_dir(&source);
        build()?;
        sh.remove_path("target")?;
        sh.write_file(&built, "")?;
    }
    Ok(Some(source))
}

/// Puts the source in `source`, with a copy of some of today's build folders so that dependencies are not compiled
/// again.
fn unpack(sh: &Shell, source: &Path, reused: &[&str]) -> Result<()> {
    sh.remove_path(source)?;
    let target = sh.create_dir(source.join("target"))?;
    for build in reused.iter().map(|name| target_dir().join(name)).filter(|build| build.exists()) {
        cmd!(sh, "cp -Rp {build} {target}").run()?;
    }
    let archive = target.join("source.tar");
    cmd!(sh, "git archive --output {archive} {COMMIT}").run()?;
    // `-m` gives the files the current time. With their old times, Cargo would find the copied build of today's
    // crates up to date, and not build release 1's.
    Ok(cmd!(sh, "tar -xmf {archive} -C {source}").run()?)
}
