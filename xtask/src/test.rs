//! Every check of the project, in stages that can also be run one by one.

use std::path::PathBuf;

use anyhow::{Result, bail};
use xshell::{Shell, cmd};

use crate::relay::Relay;
use crate::{install, release_1, server_binary, web};

type Stage = fn(&Shell) -> Result<()>;
const STAGES: [(&str, Stage); 4] = [("lint", lint), ("rust", rust), ("accept", accept), ("browser", browser)];

/// The suites that read the corpus: name, folder, and the percentage that must pass.
const CORPUS_SUITES: [(&str, &str, &str); 5] = [
    ("roundtrip", "real", "100"),
    ("conformance", "xmlconf", "100"),
    ("histories", "history", "100"),
    ("merges", "merges", "100"),
    ("reverts", "history", "100"),
];

pub fn run(sh: &Shell, chosen: &[&str]) -> Result<()> {
    if let Some(unknown) = chosen.iter().find(|name| !STAGES.iter().any(|(stage, _)| stage == *name)) {
        bail!("there is no stage called {unknown}");
    }
    install::test_programs(sh)?;
    // A debug server reads the client from disk, so it is tested with the very module that ships.
    web::build(sh, web::Profile::Optimised, "debug")?;
    sh.set_var("COXML_SKIP_WEB", "1");

    let mut failed = Vec::new();
    for (name, stage) in STAGES.iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name)) {
        if let Err(error) = stage(sh) {
            eprintln!("{error:#}");
            failed.push(*name);
        }
    }
    if !failed.is_empty() {
        bail!("failed: {}", failed.join(", "));
    }
    eprintln!("All checks passed.");
    Ok(())
}

/// The simulation of the checks, for far longer. `seeds` is how many, and the first.
pub fn soak(sh: &Shell, seeds: &[&str]) -> Result<()> {
    let settings =
        [("COXML_SEEDS", seeds.first().unwrap_or(&"4")), ("COXML_SEED", seeds.get(1).unwrap_or(&"0"))];
    let soak = cmd!(sh, "cargo test --locked --release --package crdt-core --lib manual_soak");
    Ok(soak.args(["--", "--ignored", "--nocapture"]).envs(settings).run()?)
}

fn lint(sh: &Shell) -> Result<()> {
    cmd!(sh, "cargo fmt --all --check").run()?;
    cmd!(sh, "cargo clippy --locked --workspace --all-targets -- -D warnings").run()?;
    for manifest in ["benches/core/Cargo.toml", "fuzz/Cargo.toml"] {
        cmd!(sh, "cargo fmt --check --manifest-path {manifest}").run()?;
        cmd!(sh, "cargo clippy --locked --manifest-path {manifest} -- -D warnings").run()?;
    }
    cmd!(sh, "npx biome check --error-on-warnings").run()?;
    Ok(cmd!(sh, "npx tsc").run()?)
}

fn rust(sh: &Shell) -> Result<()> {
    Ok(cmd!(sh, "cargo test --locked --workspace --exclude xtask --no-fail-fast").run()?)
}

fn accept(sh: &Shell) -> Result<()> {
    cmd!(sh, "cargo build --locked --package coxml").run()?;
    let relay = Relay::start(sh)?;
    let url = &relay.url;
    let accept = || cmd!(sh, "python3 tests/accept/accept --url {url}");
    let mut results = vec![accept().args(["scenarios", "tests/accept/scenarios.txt"]).run()];
    for (suite, folder, percent) in CORPUS_SUITES {
        match sh.var_os("COXML_CORPUS").map(PathBuf::from) {
            Some(corpus) => {
                results.push(accept().args(["--at-least", percent, suite]).arg(corpus.join(folder)).run());
            }
            None => eprintln!("skipped {suite}: COXML_CORPUS is not set"),
        }
    }
    // The real merges come with the program that judges them, which stands beside the corpus.
    match sh.var_os("COXML_CORPUS").map(|corpus| PathBuf::from(corpus).join("../tools/accept-merge")) {
        Some(judge) => results.push(cmd!(sh, "python3 {judge}").arg(server_binary("debug")).run()),
        None => eprintln!("skipped accept-merge: COXML_CORPUS is not set"),
    }
    Ok(results.into_iter().collect::<Result<(), _>>()?)
}

fn browser(sh: &Shell) -> Result<()> {
    cmd!(sh, "cargo build --locked --package coxml").run()?;
    let mut files = sh.read_dir("tests")?;
    files.retain(|file| file.to_string_lossy().ends_with(".test.ts"));
    let tests = cmd!(sh, "node --import tsx --test --test-concurrency=1 --test-reporter=spec {files...}");
    let release_1 = release_1::npm_package(sh)?.map(|package| ("COXML_RELEASE_1", package));
    Ok(tests.env("COXML_BINARY", server_binary("debug")).envs(release_1).run()?)
}
