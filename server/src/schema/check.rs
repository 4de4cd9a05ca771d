//! `coxml check`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result};
use crdt_core::{Doc, Error};

use super::binding::{Prolog, Schema};
use super::library::Library;
use super::place::Position;
use super::sandbox::Budget;
use super::validator::Validator;

/// The arguments of `coxml check`.
#[derive(clap::Args)]
pub struct Check {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A DTD, XSD or RELAX NG schema, in place of the one that the file names
    #[arg(long)]
    schema: Option<PathBuf>,

    #[command(flatten)]
    budget: Budget,
}

impl Check {
    /// Exits with 0 if all are valid, 1 if one is not, and 2 if one could not be checked.
    pub fn run(&self) -> ExitCode {
        let (mut worst, mut validator) = (0, None);
        for file in &self.files {
            let name = file.display();
            match self.problems(file, &mut validator) {
                Ok(problems) => {
                    for (line, column, message) in &problems {
                        // The reader may be `head`, and the exit code still tells.
                        _ = writeln!(io::stdout(), "{name}:{line}:{column}: {message}");
                    }
                    worst = worst.max(u8::from(!problems.is_empty()));
                }
                Err(error) => {
                    eprintln!("{name}: could not check: {error:#}");
                    worst = 2;
                }
            }
        }
        ExitCode::from(worst)
    }

    fn problems(&self, file: &Path, last: &mut Option<Validator>) -> Result<Vec<(usize, usize, String)>> {
        let text = match Doc::from_bytes(&fs::read(file)?, 1) {
            Err(Error::Xml(error)) => return Ok(vec![(error.line, error.column, error.cause)]),
            doc => doc?.to_xml(),
        };
        let (base, given) = (absolute(file)?, self.schema.as_deref().map(absolute).transpose()?);
        let catalogs = env::var("XML_CATALOG_FILES").unwrap_or_default();
        let catalogs: Vec<_> =
            catalogs.split_whitespace().filter_map(|path| absolute(path.as_ref()).ok()).collect();
        let library = |schema: Option<&str>| {
            let folders =
                schema.into_iter().chain([&*base]).filter_map(|path| Some(path.rsplit_once('/')?.0.into()));
            Library::on_disk(folders.collect(), catalogs.clone())
        };
        let prolog = Prolog::of(&text);
        let schema = match &given {
            Some(path) => Some(Schema::at(&library(None), path)?),
            None => prolog.schema(&library(None), &base)?,
        };
        if prolog.schematron && given.is_none() {
            anyhow::ensure!(schema.is_some(), super::ONLY_SCHEMATRON);
            eprintln!("{}: {}", file.display(), super::SCHEMATRON);
        }
        let Some(schema) = schema else { return Ok(Vec::new()) };
        last.take_if(|validator| validator.schema != schema);
        let validator = last.get_or_insert_with(|| {
            Validator::new(Arc::new(library(schema.path())), schema.clone(), self.budget)
        });
        let mut position = Position::START;
        let problems = validator.check(&text, &base)?.into_iter().map(|problem| {
            let Position { line, column, .. } = position.advance(&text, problem.range.start);
            (line, column, problem.message)
        });
        Ok(problems.collect())
    }
}

fn absolute(path: &Path) -> Result<String> {
    let absolute =
        fs::canonicalize(path).or_else(|_| std::path::absolute(path))?.into_os_string().into_string().ok();
    Ok(absolute.context("the path is not Unicode")?.replace(std::path::MAIN_SEPARATOR, "/"))
}
