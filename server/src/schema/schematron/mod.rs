//! Schematron, standalone or embedded in another schema.
//!
//! The rules are read here (`read`), and run in a process of their own (`worker`, `engine`). An XPath expression can
//! take any time and memory, and only a process can be stopped whatever it is doing.

mod engine;
mod expression;
mod functions;
mod name_index;
mod read;
mod rules;
mod worker;

use anyhow::Result;
pub use worker::run_if_worker;

use self::rules::Rules;
use self::worker::Worker;
use super::allowance::Allowance;
use super::compiled::Compiled;
use super::library::Library;
use super::markup;
use super::report::{Finding, one_line};

/// ISO Schematron's namespace, and that of version 1.5.
const NAMESPACES: [&str; 2] = ["http://purl.oclc.org/dsdl/schematron", "http://www.ascc.net/xml/schematron"];
/// A worker may have this much memory, and this many times the size of the document more.
const WORKER_MEMORY: usize = 96 << 20;
const WORKER_MEMORY_PER_BYTE: usize = 100;

pub fn is_schematron(namespace: &str) -> bool {
    NAMESPACES.contains(&namespace)
}

pub struct Schematron {
    rules: Rules,
    idle_worker: Option<Worker>,
}

impl Compiled for Schematron {}

impl Schematron {
    pub fn compile(
        library: &Library,
        allowance: &Allowance,
        path: &str,
        phase: Option<&str>,
    ) -> Result<Self> {
        Ok(Self { rules: read::read(library, allowance, path, phase)?, idle_worker: None })
    }

    /// Returns the findings, and for each rule that could not be run, why. `path` is the document's. A worker that is
    /// kept for the next document has all the memory that is allowed.
    pub fn check(
        &mut self,
        library: &Library,
        allowance: &Allowance,
        (path, text): (&str, &str),
        keeps_worker: bool,
    ) -> Result<(Vec<Finding>, Vec<String>)> {
        if self.rules.patterns.is_empty() {
            return Ok((Vec::new(), self.rules.unsupported.clone()));
        }
        let wanted =
            if keeps_worker { usize::MAX } else { WORKER_MEMORY + WORKER_MEMORY_PER_BYTE * text.len() };
        let mut worker = match self.idle_worker.take() {
            Some(worker) => worker,
            None => Worker::start(&self.rules, allowance, wanted.min(allowance.max_memory))?,
        };
        let outcome = worker.run(library, allowance, path, text)?;
        self.idle_worker = keeps_worker.then_some(worker);
        let tags: Vec<_> = match outcome.failures.iter().map(|failure| failure.element).max() {
            Some(last) => markup::start_tags(text).take(last + 1).collect(),
            None => Vec::new(),
        };
        let finding = |failure: rules::Failure| {
            let tag = tags.get(failure.element)?;
            let attribute = tag.attributes().find(|it| Some(it.name) == failure.attribute.as_deref());
            let range = attribute.map_or_else(|| tag.head(), |attribute| attribute.range);
            Some(Finding { is_warning: failure.is_warning, ..Finding::error(range, failure.message) })
        };
        let skipped =
            self.rules.unsupported.iter().chain(&outcome.skipped).map(|reason| one_line(reason)).collect();
        Ok((outcome.failures.into_iter().filter_map(finding).collect(), skipped))
    }
}
