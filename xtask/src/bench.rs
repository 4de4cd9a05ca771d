//! Runs the benchmarks, and puts what they print between the markers of `docs/performance.md`.

use anyhow::{Context, Result, bail};
use xshell::{Shell, cmd};

use crate::{install, server_binary};

const PAGE: &str = "docs/performance.md";

type Part = fn(&Shell) -> Result<String>;
const PARTS: [(&str, Part); 6] = [
    ("native", |sh| core(sh, &[])),
    ("growth", |sh| core(sh, &["growth", "docs"])),
    ("browser", |sh| against_server(sh, "benches/browser", &["chromium"])),
    ("relay", |sh| against_server(sh, "benches/relay", &["initdb"])),
    ("projects", |sh| against_server(sh, "benches/projects", &["chromium", "git"])),
    ("validation", |sh| against_server(sh, "benches/validation", &["jing", "xmllint"])),
];

pub fn run(sh: &Shell, chosen: &[&str]) -> Result<()> {
    if let Some(unknown) = chosen.iter().find(|name| !PARTS.iter().any(|(part, _)| part == *name)) {
        bail!("there is no benchmark called {unknown}");
    }
    for (name, part) in PARTS.iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name)) {
        let (tables, page) = (part(sh)?, sh.read_file(PAGE)?);
        println!("{tables}");
        let (open, close) = (format!("<!-- {name} -->"), format!("<!-- /{name} -->"));
        let around = page.split_once(&open).zip(page.split_once(&close));
        let ((before, _), (_, after)) = around.with_context(|| format!("{PAGE} has no place for {name}"))?;
        sh.write_file(PAGE, format!("{before}{open}\n{tables}\n{close}{after}"))?;
    }
    Ok(())
}

fn core(sh: &Shell, args: &[&str]) -> Result<String> {
    Ok(cmd!(sh, "cargo run --locked --release --manifest-path benches/core/Cargo.toml -- {args...}")
        .read()?)
}

fn against_server(sh: &Shell, folder: &str, programs: &[&str]) -> Result<String> {
    install::programs(sh, programs)?;
    cmd!(sh, "cargo build --locked --release --package coxml").run()?;
    if sh.path_exists(format!("{folder}/package.json")) {
        cmd!(sh, "npm ci --prefix {folder}").run()?;
    }
    Ok(cmd!(sh, "node --import tsx {folder}/run.ts").env("COXML_BINARY", server_binary("release")).read()?)
}
