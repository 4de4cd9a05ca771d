//! Builds the client, so that one `cargo run` or `cargo install` gives a server with the editor inside.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// What the editor is built from. A change to any of these runs this script again.
const SOURCES: [&str; 10] = [
    "Cargo.lock",
    "crdt-core/src",
    "package-lock.json",
    "static",
    "web-client/Cargo.toml",
    "web-client/bindings",
    "web-client/bundle.js",
    "web-client/package.json",
    "web-client/src",
    "xtask/src/web.rs",
];

/// Variables that Cargo sets for this build, and that would be wrong for the inner one, which targets WASM.
const OUTER_SETTINGS: [&str; 6] = [
    "CARGO_BUILD_TARGET",
    "CARGO_ENCODED_RUSTFLAGS",
    "CLIPPY_ARGS",
    "RUSTC_WORKSPACE_WRAPPER",
    "RUSTC_WRAPPER",
    "RUSTFLAGS",
];

fn main() -> ExitCode {
    println!("cargo::rerun-if-env-changed=COXML_SKIP_WEB");
    println!("cargo::rerun-if-changed=../package-lock.json");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    if !extract_validator(&out.join("libxml2.wasm")) {
        eprintln!(
            "The validator comes from the npm package libxml2-wasm. Install Node.js 20 or later, and run `npm ci`."
        );
        return ExitCode::FAILURE;
    }
    if env::var_os("COXML_SKIP_WEB").is_some() {
        return ExitCode::SUCCESS;
    }
    let root = Path::new("..");
    for source in SOURCES {
        println!("cargo::rerun-if-changed={}", root.join(source).display());
    }

    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. The outer Cargo has locked TARGET/PROFILE, so xtask is built in
    // a folder of its own.
    let target = out.ancestors().nth(4).expect("OUT_DIR is inside the target folder");
    let mut xtask = Command::new(env::var_os("CARGO").expect("Cargo sets CARGO"));
    xtask.current_dir(root).env("CARGO_TARGET_DIR", target).stdout(std::io::stderr());
    xtask.args(["run", "--package", "xtask", "--target-dir"]).arg(target.join("xtask")).args(["--", "web"]);
    if env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_none() {
        xtask.arg("--release");
    }
    for name in OUTER_SETTINGS {
        xtask.env_remove(name);
    }
    if xtask.status().is_ok_and(|status| status.success()) {
        return ExitCode::SUCCESS;
    }
    eprintln!("The editor could not be built. COXML_SKIP_WEB=1 builds a server without it.");
    ExitCode::FAILURE
}

/// Writes libxml2's WebAssembly module, which comes from npm, to `file`. Returns whether that worked.
fn extract_validator(file: &Path) -> bool {
    let succeeds = |command: &mut Command| command.output().is_ok_and(|output| output.status.success());
    let extract = || succeeds(Command::new("node").arg("libxml2.js").arg(file));
    // On Windows npm is a batch file, which is found only by its full name.
    let npm = if cfg!(windows) { "npm.cmd" } else { "npm" };
    extract() || succeeds(Command::new(npm).args(["ci", "--include=dev"]).current_dir("..")) && extract()
}
