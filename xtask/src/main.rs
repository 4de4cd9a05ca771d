//! The project's build and test tasks. Run `cargo xtask` for the list.

mod bench;
mod dist;
mod fixtures;
mod install;
mod relay;
mod release_1;
mod test;
mod web;

use std::env;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use xshell::Shell;

const USAGE: &str = "usage: cargo xtask TASK

  test [lint|rust|accept|browser]...      Install what these stages need and run them (default: all)
  soak [SEEDS] [FIRST]                    Simulate a million operations for each seed (default: 4, from 0)
  bench [PART]...                         Measure native, growth, browser, relay, projects or validation (default: all)
  web [--release]                         Build the client, as the server's build script does
  dist                                    Package the binary and the npm module in target/dist";

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("{error:#}");
    ExitCode::FAILURE
}

fn run() -> Result<()> {
    clear_package_variables();
    let sh = Shell::new()?;
    sh.change_dir(root());
    let args: Vec<String> = env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["test", ref stages @ ..] => test::run(&sh, stages),
        ["web"] => web::build(&sh, web::Profile::Quick, "debug"),
        ["web", "--release"] => web::build(&sh, web::Profile::Optimised, "release"),
        ["soak", ref seeds @ ..] if seeds.len() <= 2 => test::soak(&sh, seeds),
        ["bench", ref parts @ ..] => bench::run(&sh, parts),
        ["dist"] => dist::run(&sh),
        _ => bail!(USAGE),
    }
}

/// Cargo describes this package in environment variables. Some build scripts watch those, so passing them on to
/// another Cargo would cause needless rebuilds.
fn clear_package_variables() {
    for (name, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|start| name.to_string_lossy().starts_with(start)) {
            // SAFETY: the program has one thread.
            unsafe { env::remove_var(name) };
        }
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the workspace")
}

fn target_dir() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// The server's executable, as built with Cargo's `profile`.
fn server_binary(profile: &str) -> PathBuf {
    target_dir().join(profile).join(format!("coxml{}", env::consts::EXE_SUFFIX))
}
