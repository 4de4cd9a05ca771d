//! Making one text of a document and all that it includes, so that no validator need know of entities, default
//! attributes or XInclude. The text has no DOCTYPE, and each of its bytes can be traced to the file that it came from.

mod entities;
mod pointer;
mod source_map;
mod xinclude;

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, bail};
use crdt_core::XmlError;
pub use source_map::{Mapped, Origin};

use super::allowance::Allowance;
use super::binding::Doctype;
use super::library::Library;
use super::libxml2::Declarations;
use super::report::MAX_PROBLEMS;
use super::text_location::TextLocation;
use crate::limits::Reservation;

/// How deeply entities, and XIncludes, may nest.
const MAX_DEPTH: usize = 40;
/// A growing string may take this many times its length.
const SLACK: usize = 2;

/// Gives what is declared for the file at a path, which has this DOCTYPE. If some declarations could not be read, it
/// also gives the reason.
pub type ReadDoctype<'a> =
    &'a dyn Fn(Option<&Doctype>, &str) -> Result<(Arc<Declarations>, Option<anyhow::Error>)>;

#[derive(Clone)]
pub struct SourceFile {
    pub path: String,
    pub text: Arc<str>,
}

pub struct Assembled {
    pub whole: Mapped,
    /// The document itself is first.
    pub files: Vec<SourceFile>,
    /// Entities and inclusions that are at fault. The text goes on without them.
    pub faults: Vec<(Origin, String)>,
    /// If not, it cannot be validated.
    pub is_well_formed: bool,
    _memory: Reservation,
}

struct Assembler<'a> {
    library: &'a Library,
    allowance: &'a Allowance,
    read_doctype: ReadDoctype<'a>,
    /// A text to use in place of the library's file at its path.
    given: &'a SourceFile,
    files: Vec<SourceFile>,
    faults: Vec<(Origin, String)>,
    /// The bytes that have been read or written so far, and how many of those are reserved.
    used: usize,
    reserved: usize,
    memory: Reservation,
}

/// Assembles the document at `path`, which is the `given` one or includes it.
pub fn assemble(
    library: &Library,
    allowance: &Allowance,
    read_doctype: ReadDoctype,
    path: &str,
    given: &SourceFile,
) -> Result<Assembled> {
    let (files, faults, memory) = (Vec::new(), Vec::new(), allowance.reserve(0)?);
    let mut assembler =
        Assembler { library, allowance, read_doctype, given, files, faults, used: 0, reserved: 0, memory };
    let file = assembler.open(path)?;
    let (expanded, has_entities) = assembler.expand(file)?;
    let whole = assembler.include_all(expanded)?;
    let Assembler { files, mut faults, memory, .. } = assembler;
    let is_unchanged = files.len() == 1 && !has_entities && path == given.path;
    let fault = if is_unchanged { None } else { crdt_core::check_whole(&whole.text).err() };
    let is_well_formed = fault.is_none();
    if let Some(fault) = fault.filter(|_| faults.is_empty()) {
        faults.push((whole.origin(range_of(&whole.text, &fault)), fault.cause));
    }
    Ok(Assembled { whole, files, faults, is_well_formed, _memory: memory })
}

fn range_of(text: &str, error: &XmlError) -> Range<usize> {
    let start = TextLocation::offset_of(text, error.line, error.column);
    start..start + text[start..].chars().next().map_or(0, char::len_utf8)
}

impl Assembler<'_> {
    /// Returns the number of the file at `path`, and reads it if this is its first use.
    fn open(&mut self, path: &str) -> Result<usize> {
        if let Some(file) = self.files.iter().position(|file| file.path == path) {
            return Ok(file);
        }
        let text =
            if path == self.given.path { self.given.text.clone() } else { self.library.text(path)?.into() };
        self.spend(text.len())?;
        self.files.push(SourceFile { path: path.into(), text });
        Ok(self.files.len() - 1)
    }

    /// Counts bytes that are about to be kept.
    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.used += bytes;
        if self.used > self.reserved {
            self.reserved = self.used + self.used / 16;
            self.allowance.resize(&mut self.memory, SLACK * self.reserved)?;
            self.allowance.check_time()?;
        }
        Ok(())
    }

    fn fault(&mut self, origin: Origin, message: String) {
        self.faults.extend((self.faults.len() < MAX_PROBLEMS).then_some((origin, message)));
    }

    /// Notes that the faults from number `first` on were reached through `reference`.
    fn lead_faults_through(&mut self, first: usize, reference: &Origin) {
        for (origin, _) in &mut self.faults[first..] {
            origin.via = reference.in_document();
        }
    }

    fn check_depth(&self, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            bail!("its entities or inclusions nest more deeply than the limit of {MAX_DEPTH}");
        }
        Ok(())
    }
}
