//! Runs every check of the project, in stages that each install and build only what they need.

use std::path::PathBuf;

use anyhow::{Result, bail};
use xshell::{Shell, cmd};

use crate::fixtures::Fixtures;
use crate::relay::Relay;
use crate::web::{self, Profile};
use crate::{install, release_1, server_binary};

type Stage = fn(&mut Checks) -> Result<()>;
const STAGES: [(&str, Stage); 4] = [("lint", lint), ("rust", rust), ("accept", accept), ("browser", browser)];

/// The acceptance suites that read the corpus, each with its folder there.
const CORPUS_SUITES: [(&str, &str); 5] = [
    ("roundtrip", "real"),
    ("conformance", "xmlconf"),
    ("histories", "history"),
    ("merges", "merges"),
    ("reverts", "history"),
];

const NO_RELEASE_1: &str = "the tests beside release 1: git lacks its commit (try `git fetch --unshallow`)";

/// What the stages of one run share.
struct Checks<'a> {
    sh: &'a Shell,
    corpus: Option<PathBuf>,
    /// The WASM module to build, if a stage asks for one. A run builds only one.
    profile: Profile,
    has_module: bool,
    /// What was not run, and why, for the summary.
    skipped: Vec<String>,
}

impl Checks<'_> {
    fn build_module(&mut self) -> Result<()> {
        if !self.has_module {
            web::build_module(self.sh, self.profile)?;
            self.has_module = true;
        }
        Ok(())
    }

    fn skip_without_corpus(&mut self, what: &str) {
        if self.corpus.is_none() {
            self.skipped.push(format!("{what}: COXML_CORPUS is not set"));
        }
    }
}

pub fn run(sh: &Shell, chosen: &[&str]) -> Result<()> {
    if let Some(unknown) = chosen.iter().find(|name| !STAGES.iter().any(|(stage, _)| stage == *name)) {
        bail!("there is no stage called {unknown}");
    }
    let is_chosen = |name| chosen.is_empty() || chosen.contains(&name);
    // The server's build script would otherwise build the client for every stage.
    sh.set_var("COXML_SKIP_WEB", "1");
    let mut checks = Checks {
        sh,
        corpus: sh.var_os("COXML_CORPUS").map(PathBuf::from),
        // Both profiles give the typings that `lint` needs, so it shares the module of `browser` if that runs too.
        profile: if is_chosen("browser") { Profile::Optimised } else { Profile::Quick },
        has_module: false,
        skipped: Vec::new(),
    };

    let fixtures = Fixtures::read()?;
    let (mut passed, mut failed) = (Vec::new(), Vec::new());
    for (name, stage) in STAGES {
        if !is_chosen(name) {
            checks.skipped.push(format!("the stage {name}: it was not asked for"));
        } else if let Err(error) = stage(&mut checks) {
            eprintln!("{error:#}");
            failed.push(name.to_owned());
        } else {
            passed.push(name);
        }
    }
    failed.extend(fixtures.changed()?.iter().map(|path| format!("the fixture {} changed", path.display())));

    eprintln!();
    if !passed.is_empty() {
        eprintln!("passed: {}", passed.join(", "));
    }
    checks.skipped.iter().for_each(|what| eprintln!("skipped {what}"));
    if !failed.is_empty() {
        bail!("failed: {}", failed.join(", "));
    }
    eprintln!("All checks {}passed.", if checks.skipped.is_empty() { "" } else { "that ran " });
    Ok(())
}

/// Runs the core's simulation for far longer than the tests do. `seeds` is how many to run, and then the first.
pub fn soak(sh: &Shell, seeds: &[&str]) -> Result<()> {
    let settings =
        [("COXML_SEEDS", seeds.first().unwrap_or(&"4")), ("COXML_SEED", seeds.get(1).unwrap_or(&"0"))];
    let soak = cmd!(sh, "cargo test --locked --release --package crdt-core --lib manual_soak");
    Ok(soak.args(["--", "--ignored", "--nocapture"]).envs(settings).run()?)
}

fn lint(checks: &mut Checks) -> Result<()> {
    let sh = checks.sh;
    let other_workspaces = ["benches/core/Cargo.toml", "fuzz/Cargo.toml"];
    // The quickest checks come first, so that they fail at once.
    cmd!(sh, "cargo fmt --all --check").run()?;
    for manifest in other_workspaces {
        cmd!(sh, "cargo fmt --check --manifest-path {manifest}").run()?;
    }
    install::npm_packages(sh)?;
    cmd!(sh, "npx biome check --error-on-warnings").run()?;
    cmd!(sh, "cargo clippy --locked --workspace --all-targets -- -D warnings").run()?;
    for manifest in other_workspaces {
        cmd!(sh, "cargo clippy --locked --manifest-path {manifest} -- -D warnings").run()?;
    }
    checks.build_module()?;
    Ok(cmd!(sh, "npx tsc").run()?)
}

fn rust(checks: &mut Checks) -> Result<()> {
    let sh = checks.sh;
    install::programs(sh, &["curl", "git", "initdb", "jing", "nginx", "openssl", "xmllint"])?;
    // The server's validator comes from an npm package.
    install::npm_packages(sh)?;
    checks.skip_without_corpus("the Rust tests that read the corpus");
    // An ignored test needs the corpus, or needs release 1's server and is named `beside_release_1…`, or is named
    // `manual_…` because it writes fixtures or runs for minutes.
    let ignored = ["--include-ignored", "--skip", "manual_", "--skip", "beside_release_1"];
    let corpus_tests = checks.corpus.iter().flat_map(|_| ignored);
    let test = || cmd!(sh, "cargo test --locked --workspace --exclude xtask --no-fail-fast");
    test().arg("--").args(corpus_tests).run()?;
    let Some(server) = release_1::server(sh)? else {
        checks.skipped.push(NO_RELEASE_1.into());
        return Ok(());
    };
    let beside = test().args(["--test", "relay", "--", "--ignored", "beside_release_1"]);
    Ok(beside.env("COXML_RELEASE_1_SERVER", server).run()?)
}

fn accept(checks: &mut Checks) -> Result<()> {
    let sh = checks.sh;
    install::programs(sh, &["git", "python3"])?;
    build_server(sh)?;
    let relay = Relay::start(sh)?;
    let url = &relay.url;
    let accept = || cmd!(sh, "python3 tests/accept/accept --url {url}");
    let mut results = vec![accept().args(["scenarios", "tests/accept/scenarios.txt"]).run()];
    if let Some(corpus) = &checks.corpus {
        for (suite, folder) in CORPUS_SUITES {
            results.push(accept().args(["--at-least", "100", suite]).arg(corpus.join(folder)).run());
        }
        // The script that scores the real merges is kept beside the corpus.
        let scorer = corpus.join("../tools/accept-merge");
        results.push(cmd!(sh, "python3 {scorer}").arg(server_binary("debug")).run());
    }
    let suites = CORPUS_SUITES.map(|(suite, _)| suite).join(", ");
    checks.skip_without_corpus(&format!("the acceptance suites {suites} and accept-merge"));
    Ok(results.into_iter().collect::<Result<(), _>>()?)
}

fn browser(checks: &mut Checks) -> Result<()> {
    let sh = checks.sh;
    install::programs(sh, &["chromium", "firefox-esr", "git", "WebKitWebDriver", "xmllint", "xvfb-run"])?;
    // A debug server reads the client from disk, so it is tested with the optimised module that ships.
    checks.build_module()?;
    web::bundle(sh, "debug")?;
    build_server(sh)?;
    let release_1 = release_1::npm_package(sh)?.map(|package| ("COXML_RELEASE_1", package));
    if release_1.is_none() {
        checks.skipped.push(NO_RELEASE_1.into());
    }
    checks.skip_without_corpus("the browser tests that read the corpus");
    let mut files = sh.read_dir("tests")?;
    files.retain(|file| file.to_string_lossy().ends_with(".test.ts"));
    let tests = cmd!(sh, "node --import tsx --test --test-concurrency=2 --test-reporter=spec {files...}");
    Ok(tests.env("COXML_BINARY", server_binary("debug")).envs(release_1).run()?)
}

fn build_server(sh: &Shell) -> Result<()> {
    install::npm_packages(sh)?;
    // This builds the binary with the features that the Rust tests give its dependencies, so none is compiled twice.
    Ok(cmd!(sh, "cargo test --locked --workspace --exclude xtask --test commands --no-run").run()?)
}
