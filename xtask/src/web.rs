//! Builds the client: Rust to WASM, its JavaScript bindings, and the bundles.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use wasm_bindgen_cli_support::Bindgen;
use xshell::{Shell, cmd};

use crate::{install, target_dir};

const TARGET: &str = "wasm32-unknown-unknown";
const GENERATED: &str = "web-client/generated";

#[derive(Clone, Copy, PartialEq)]
pub enum Profile {
    /// Compiles quickly, for development and for the typings.
    Quick,
    /// The small and fast module that ships.
    Optimised,
}

/// Fills `web-client/dist` (the npm package) and `web-client/site/{site}` (what the server serves).
pub fn build(sh: &Shell, profile: Profile, site: &str) -> Result<()> {
    build_module(sh, profile)?;
    bundle(sh, site)
}

/// Fills `web-client/generated` with the WASM module, its JavaScript bindings and their typings.
pub fn build_module(sh: &Shell, profile: Profile) -> Result<()> {
    install::npm_packages(sh)?;
    Bindgen::new()
        .input_path(compile(sh, profile)?)
        .out_name("core")
        .web(true)?
        .typescript(true)
        .omit_default_module_path(true)
        .generate(sh.current_dir().join(GENERATED))?;
    if profile == Profile::Optimised {
        let module = format!("{GENERATED}/core_bg.wasm");
        // The module is sent compressed. It compresses better with similar functions next to each other, and without
        // inlining.
        let passes = "--reorder-functions-by-name -O2 -ocimfs 0 -aimfs 2 -fimfs 0 --strip-debug".split(' ');
        cmd!(sh, "node node_modules/binaryen/bin/wasm-opt {passes...} {module} -o {module}").run()?;
    }
    Ok(())
}

/// Bundles the TypeScript with the module that [`build_module`] made last.
pub fn bundle(sh: &Shell, site: &str) -> Result<()> {
    let _inside = sh.push_dir("web-client");
    Ok(cmd!(sh, "node bundle.js {site}").run()?)
}

fn compile(sh: &Shell, profile: Profile) -> Result<PathBuf> {
    let (name, folder) = match profile {
        Profile::Quick => ("dev", "debug"),
        Profile::Optimised => ("wasm", "wasm"),
    };
    let dir = target_dir().join("web");
    let rustc = wasm_rustc(sh)?;
    cmd!(sh, "cargo build --package coxml-wasm --target {TARGET} --profile {name} --target-dir {dir}")
        .env("RUSTC", rustc)
        .run()?;
    Ok(dir.join(TARGET).join(folder).join("coxml_wasm.wasm"))
}

/// A compiler that has the standard library for WASM.
fn wasm_rustc(sh: &Shell) -> Result<String> {
    let library = cmd!(sh, "rustc --print target-libdir --target {TARGET}").read()?;
    if sh.path_exists(library) {
        return Ok("rustc".into());
    }
    let debian = || cmd!(sh, "sh xtask/debian-wasm-rustc");
    if let Ok(rustc) = debian().arg("--if-ready").ignore_stderr().read() {
        return Ok(rustc);
    }
    if cmd!(sh, "rustup target add {TARGET}").run().is_ok() {
        return Ok("rustc".into());
    }
    if !install::is_on_path("apt-get") {
        bail!("Rust's {TARGET} target is missing, and `rustup target add {TARGET}` could not install it");
    }
    eprintln!("Building the {TARGET} standard library from Debian's sources, once (about two minutes)");
    debian().read().context("neither rustup nor Debian's packages gave a compiler for WASM")
}
