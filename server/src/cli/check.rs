//! `coxml check`: checks local files for well-formedness and validity.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result};
use crdt_core::{Doc, Error};

use crate::limits::{Memory, ValidationLimits};
use crate::schema::{
    Library, ONLY_SCHEMATRON, Prolog, SCHEMATRON_NOT_CHECKED, Schema, TextLocation, Validator,
};

/// The arguments of `coxml check`.
#[derive(clap::Args)]
pub struct Check {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A DTD, XSD or RELAX NG schema, in place of the one that the file names
    #[arg(long)]
    schema: Option<PathBuf>,

    #[command(flatten)]
    limits: ValidationLimits,
}

impl Check {
    /// Exits with 0 if all are valid, 1 if one is not, and 2 if one could not be checked.
    pub fn run(&self) -> ExitCode {
        let (mut exit_code, mut validator) = (0, None);
        for file in &self.files {
            let name = file.display();
            match self.problems(file, &mut validator) {
                Ok(problems) => {
                    for (line, column, message) in &problems {
                        // Ignore a closed pipe, as from `head`. The exit code still gives the result.
                        _ = writeln!(io::stdout(), "{name}:{line}:{column}: {message}");
                    }
                    exit_code = exit_code.max(u8::from(!problems.is_empty()));
                }
                Err(error) => {
                    eprintln!("{name}: could not check: {error:#}");
                    exit_code = 2;
                }
            }
        }
        ExitCode::from(exit_code)
    }

    /// Returns the line, column and message of each problem. `cached` is the validator of the file before, which is
    /// used again if the schema is the same.
    fn problems(&self, file: &Path, cached: &mut Option<Validator>) -> Result<Vec<(usize, usize, String)>> {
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
        if prolog.names_schematron() && given.is_none() {
            anyhow::ensure!(schema.is_some(), ONLY_SCHEMATRON);
            eprintln!("{}: {}", file.display(), SCHEMATRON_NOT_CHECKED);
        }
        let Some(schema) = schema else { return Ok(Vec::new()) };
        cached.take_if(|validator| *validator.schema() != schema);
        let validator = cached.get_or_insert_with(|| {
            Validator::new(
                Arc::new(library(schema.path())),
                schema.clone(),
                self.limits,
                Memory::new(usize::MAX),
            )
        });
        let mut location = TextLocation::START;
        let problems = validator.check(&text, &base)?.into_iter().map(|problem| {
            let TextLocation { line, column, .. } = location.advance(&text, problem.range.start);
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
