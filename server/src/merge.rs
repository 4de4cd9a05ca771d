//! `coxml merge`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use crdt_core::{Clash, Doc, Error};

/// The arguments of `coxml merge`.
#[derive(clap::Args)]
pub struct Merge {
    /// The file that both sides started from
    base: PathBuf,
    ours: PathBuf,
    /// Its words stand where both sides changed the same ones
    theirs: PathBuf,

    /// Write the result here in place of standard output. It may be one of the three
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// What to call the result in messages
    #[arg(long, value_name = "NAME")]
    label: Option<PathBuf>,
}

impl Merge {
    /// Exits with 1 if there were clashes. If it fails, it has written nothing.
    pub fn run(&self) -> Result<ExitCode> {
        let mut doc = self.read(&self.base, "base", |bytes| Doc::from_bytes(bytes, 1))?;
        let base = doc.version();
        self.read(&self.ours, "ours", |bytes| doc.set_bytes(bytes))?;
        let clashes = self.read(&self.theirs, "theirs", |bytes| doc.set_bytes_from(base, bytes))?.clashes;
        match &self.output {
            Some(path) => {
                fs::write(path, doc.to_bytes()).with_context(|| format!("cannot write {}", path.display()))?
            }
            None => io::stdout().write_all(&doc.to_bytes())?,
        }
        let name = self.label.as_ref().or(self.output.as_ref()).unwrap_or(&self.ours).display();
        for Clash { line, column, ours, theirs, .. } in &clashes {
            eprintln!(
                "{name}:{line}:{column}: both sides changed this: kept theirs, {theirs:?}, over ours, {ours:?}"
            );
        }
        Ok(ExitCode::from(u8::from(!clashes.is_empty())))
    }

    fn read<T>(&self, path: &Path, side: &str, take: impl FnOnce(&[u8]) -> Result<T, Error>) -> Result<T> {
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let name = self.label.as_deref().unwrap_or(path).display();
        take(&bytes).map_err(|error| match error {
            Error::Xml(error) => {
                anyhow!("{name}:{}:{}: in {side}: {}", error.line, error.column, error.cause)
            }
            error => anyhow!("{name}: in {side}: {error}"),
        })
    }
}
