//! Compiles the validator and builds the client, so that one `cargo run` or `cargo install` gives a server with the editor inside.

#[path = "src/schema/libxml2/engine_config.rs"]
mod engine_config;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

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
    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out.
    let target = out.ancestors().nth(4).expect("OUT_DIR is inside the target folder");
    if let Err(error) = compile_validator(&out, target) {
        eprintln!("The validator could not be compiled: {error:#}");
        return ExitCode::FAILURE;
    }
    if env::var_os("COXML_SKIP_WEB").is_some() {
        return ExitCode::SUCCESS;
    }
    let root = Path::new("..");
    for source in SOURCES {
        println!("cargo::rerun-if-changed={}", root.join(source).display());
    }

    // The outer Cargo has locked TARGET/PROFILE, so xtask is built in a folder of its own.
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

/// Compiles `libxml2.wasm` in `out` to machine code, which would otherwise take seconds at each start.
///
/// This script runs again whenever the client changes, and for each profile, so the result is kept in `cache`.
fn compile_validator(out: &Path, cache: &Path) -> wasmtime::Result<()> {
    let mut config = engine_config::engine_config();
    // Naming the target leaves out the instructions that only this machine's processor may have.
    let engine = wasmtime::Engine::new(config.target(&env::var("TARGET")?)?)?;
    let (module, mut hasher) = (fs::read(out.join("libxml2.wasm"))?, DefaultHasher::new());
    let settings = include_str!("src/schema/libxml2/engine_config.rs");
    (&module, env::var("TARGET")?, settings, wasmtime_version()?).hash(&mut hasher);
    let cached = cache.join(format!("libxml2-{:x}.cwasm", hasher.finish()));
    if !cached.exists() {
        fs::write(out.join("new.cwasm"), engine.precompile_module(&module)?)?;
        fs::rename(out.join("new.cwasm"), &cached)?;
    }
    Ok(fs::copy(cached, out.join("libxml2.cwasm")).map(drop)?)
}

/// The lock file's lines for the compiler, whose machine code only the same version can load.
fn wasmtime_version() -> std::io::Result<Option<String>> {
    let lock = fs::read_to_string("../Cargo.lock")?;
    Ok(lock.split("[[package]]").find(|package| package.contains("name = \"wasmtime\"")).map(String::from))
}
