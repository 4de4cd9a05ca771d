//! `coxml merge`: the three-way merge of files, which also serves as git's merge driver.

mod install;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail};

use crate::folder::conflict_messages::{describe, describe_result};

const SIDES: [&str; 2] = ["ours", "theirs"];

/// The arguments of `coxml merge`.
#[derive(clap::Args)]
pub struct Merge {
    /// The file that both sides started from. It is empty if there was none
    #[arg(required_unless_present = "install")]
    base: Option<PathBuf>,
    #[arg(required_unless_present = "install")]
    ours: Option<PathBuf>,
    /// Its words stand where both sides changed the same ones
    #[arg(required_unless_present = "install")]
    theirs: Option<PathBuf>,

    /// Write the result here in place of standard output. It may be one of the three
    #[arg(short, long, value_name = "FILE", allow_hyphen_values = true)]
    output: Option<PathBuf>,

    /// What to call the result in messages
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    label: Option<PathBuf>,

    /// Write conflicts between git's conflict markers, and merge files that are not well-formed by lines
    #[arg(long)]
    markers: bool,

    /// The length of each marker
    #[arg(long, value_name = "N", default_value_t = 7, requires = "markers")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    marker_size: u16,

    /// Make this the merge driver for the XML files of the current git repository, with --markers
    #[arg(long, conflicts_with_all = ["base", "output", "label"])]
    install: bool,
}

impl Merge {
    /// Exits with 1 if there were conflicts. If it fails, it has written nothing.
    pub fn run(&self) -> Result<ExitCode> {
        if self.install {
            return install::run().map(|()| ExitCode::SUCCESS);
        }
        let (Some(base), Some(ours), Some(theirs)) = (&self.base, &self.ours, &self.theirs) else {
            bail!("three files are needed: the base, ours and theirs");
        };
        let paths = [base, ours, theirs];
        let read = |path: &Path| fs::read(path).with_context(|| format!("cannot read {}", path.display()));
        let name_of = |side: usize| self.label.as_ref().unwrap_or(paths[side]).display();
        let marker_size = self.markers.then_some(self.marker_size.into());
        let merged = crdt_core::merge_files([&read(base)?, &read(ours)?, &read(theirs)?], marker_size)
            .map_err(|error| anyhow!("{}:{error}", name_of(error.side)))?;
        match &self.output {
            Some(path) => {
                fs::write(path, &merged.bytes).with_context(|| format!("cannot write {}", path.display()))?
            }
            None => io::stdout().write_all(&merged.bytes)?,
        }
        if let Some(error) = &merged.not_xml {
            eprintln!("{}:{error}. It was merged by lines", name_of(error.side));
        }
        let name = self.label.as_ref().or(self.output.as_ref()).unwrap_or(ours).display();
        for conflict in &merged.clashes {
            let result = if self.markers {
                "Both are between markers".into()
            } else {
                describe_result(conflict, SIDES)
            };
            eprintln!(
                "{name}:{}:{}: {}. {result}",
                conflict.line,
                conflict.column,
                describe(conflict, SIDES)
            );
        }
        Ok(ExitCode::from(u8::from(!merged.clashes.is_empty())))
    }
}
