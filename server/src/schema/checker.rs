//! Checking one document against all its schemas.

use std::sync::Arc;
use std::thread;

use anyhow::{Result, anyhow, bail};
use tokio::runtime::Handle;

use super::allowance::Allowance;
use super::assemble::{Assembled, Origin, SourceFile, assemble};
use super::binding::{Choice, Doctype, Plan, Prolog, Schema};
use super::compiled::CompiledSchemas;
use super::grammar::{self, Grammar};
use super::library::Library;
use super::libxml2::{Declarations, Dtd, Xsd};
use super::markup;
use super::relax_ng::{self, RelaxNg};
use super::report::{Finding, MAX_PROBLEMS, Place, Problem, Report, Status, one_line};
use super::schematron::Schematron;
use super::text_location::TextLocation;
use super::uri::{folder_of, in_message};
use crate::error::Error;
use crate::limits::{Memory, ValidationLimits};

/// Validators recurse into schemas. Their limits on depth fit in this, also when they are not optimised.
const STACK_BYTES: usize = 16 << 20;
/// The document that includes another is looked for among this many, in that one's folder and those above it.
const MAX_HOSTS_TRIED: usize = 50;

pub struct Checker {
    limits: ValidationLimits,
    memory: Memory,
    compiled: CompiledSchemas,
    /// Whether the process that runs a schema's rules waits for the next document.
    keeps_workers: bool,
}

/// A well-formed document or fragment, and how it is to be checked.
#[derive(Clone, Copy)]
pub struct Document<'a> {
    pub library: &'a Library,
    pub path: &'a str,
    pub text: &'a str,
    pub choice: &'a Choice,
    /// Whether it is checked as a part of a document that includes it, if it has no schema of its own.
    pub may_be_part: bool,
}

/// One check, of the document or of the one that includes it.
struct Job<'a> {
    checker: &'a Checker,
    library: &'a Library,
    allowance: Allowance,
}

impl Checker {
    /// A server keeps few schemas, and no idle processes.
    pub fn for_server(limits: ValidationLimits, memory: Memory) -> Self {
        Self { limits, memory, compiled: CompiledSchemas::new(12), keeps_workers: false }
    }

    pub fn for_command(limits: ValidationLimits) -> Self {
        Self {
            limits,
            memory: Memory::new(usize::MAX),
            compiled: CompiledSchemas::new(48),
            keeps_workers: true,
        }
    }

    pub fn forget_schemas(&self) {
        self.compiled.clear();
    }

    /// Fails only if the server is short of memory, or cannot read its store.
    pub fn check(&self, document: Document) -> Result<Report, Error> {
        let mut report = Report::default();
        if let Err(error) = self.run(document.library, |job| job.check(document, &mut report)) {
            report.status = Status::Unchecked(reason(error)?);
        }
        if report.status != Status::Unbound && (report.status != Status::Valid || !report.skipped.is_empty())
        {
            report.missing = document.library.reads().missing.into_iter().collect();
        }
        Ok(report)
    }

    /// The first of the document's grammars, for completion.
    pub fn grammar(&self, document: Document) -> Result<Option<Grammar>> {
        self.run(document.library, |job| {
            let given = SourceFile { path: document.path.into(), text: document.text.into() };
            let (host, mut plan, _) = job.plan(document, &given)?;
            let (library, prolog) = (job.library, Prolog::of(&host.text));
            Ok(Some(match plan.schemas.first() {
                Some(Schema::Dtd(path)) => {
                    job.with_dtd(path.as_deref(), prolog.doctype.as_ref(), &host.path, |dtd| {
                        Ok(grammar::of_dtd(dtd))
                    })?
                }
                Some(Schema::Xsd(path, others)) => grammar::of_xsd(
                    &library.for_schema(Some(path)),
                    others.iter().map(|(_, path)| path).chain([path]),
                ),
                Some(Schema::RelaxNg(path)) => grammar::of_relax_ng(
                    &relax_ng::read(&library.for_schema(Some(path)), &job.allowance, path)?.0,
                ),
                _ => return plan.unusable.pop().map_or(Ok(None), Err),
            }))
        })
    }

    /// Runs `work` on a thread with a large stack, where it may block and a panic harms nothing else.
    fn run<T: Send>(&self, library: &Library, work: impl FnOnce(&Job) -> Result<T> + Send) -> Result<T> {
        let job = Job { checker: self, library, allowance: Allowance::new(self.limits, self.memory.clone()) };
        let runtime = Handle::current();
        thread::scope(|scope| {
            let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                let _runtime = runtime.enter();
                work(&job)
            });
            thread?.join().unwrap_or_else(|_| Err(anyhow!("the validator failed")))
        })
    }
}

/// Why something could not be checked. If the server itself has failed, it is that error instead.
pub fn reason(error: anyhow::Error) -> Result<String, Error> {
    error.downcast::<Error>().map_or_else(|error| Ok(one_line(&format!("{error:#}"))), Err)
}

impl Job<'_> {
    fn with_dtd<T>(
        &self,
        path: Option<&str>,
        doctype: Option<&Doctype>,
        base: &str,
        work: impl FnOnce(&mut Dtd) -> Result<T>,
    ) -> Result<T> {
        let internal = doctype.map_or("", |doctype| doctype.internal_subset);
        let details = (internal, if internal.is_empty() { "" } else { folder_of(base) });
        let compile = |library: &Library| Dtd::compile(library, &self.allowance, path, internal, base);
        self.checker.compiled.with(self.library, (path, details), compile, work)
    }

    /// Assembles the document at `path`. If it has a DTD among its schemas, that stands for its external subset.
    fn assemble(&self, path: &str, plan: &Plan, given: &SourceFile) -> Result<Assembled> {
        let dtd =
            plan.schemas.iter().find_map(|it| if let Schema::Dtd(dtd) = it { dtd.clone() } else { None });
        let read_doctype = |doctype: Option<&Doctype>,
                            base: &str|
         -> Result<(Arc<Declarations>, Option<anyhow::Error>)> {
            let external =
                dtd.clone().filter(|_| base == path).or_else(|| doctype?.external_subset(self.library, base));
            let absent = doctype.and_then(|doctype| doctype.system).filter(|_| external.is_none());
            let unread = match absent {
                Some(uri) => Some(anyhow!("the DTD {uri} is not at hand")),
                None if doctype.is_none() && external.is_none() && base == path => {
                    Some(anyhow!("no document was found that includes this fragment"))
                }
                None => None,
            };
            if external.is_none() && doctype.is_none_or(|doctype| doctype.internal_subset.is_empty()) {
                return Ok((Arc::default(), unread));
            }
            Ok((
                self.with_dtd(external.as_deref(), doctype, base, |dtd| Ok(dtd.declarations.clone()))?,
                unread,
            ))
        };
        assemble(self.library, &self.allowance, &read_doctype, path, given)
    }

    /// The document whose schemas count, which is the given one or includes it, and its text if that was assembled.
    fn plan(&self, document: Document, given: &SourceFile) -> Result<(SourceFile, Plan, Option<Assembled>)> {
        let plan = Prolog::of(document.text).plan(self.library, document.path, document.choice)?;
        let is_unbound = plan.schemas.is_empty() && plan.unusable.is_empty();
        if document.may_be_part
            && (is_unbound
                || crdt_core::is_fragment(document.text) && Prolog::of(document.text).doctype.is_none())
        {
            let folders = std::iter::successors(Some(folder_of(document.path)), |it| {
                (!it.is_empty()).then(|| folder_of(it))
            });
            let mut nearest_first: Vec<_> = folders.map(|folder| self.library.documents_in(folder)).collect();
            // A folder of many chapters must not hide the book above it.
            nearest_first.sort_by_key(|paths| paths.len() > MAX_HOSTS_TRIED / 2);
            for path in
                nearest_first.iter().flatten().filter(|&path| path != document.path).take(MAX_HOSTS_TRIED)
            {
                match self.as_host(path, document.choice, given) {
                    Ok(Some((host, plan, assembled))) => return Ok((host, plan, Some(assembled))),
                    Err(error) if error.is::<Error>() => return Err(error),
                    _ => {}
                }
            }
        }
        Ok((given.clone(), plan, None))
    }

    fn as_host(
        &self,
        path: &str,
        choice: &Choice,
        part: &SourceFile,
    ) -> Result<Option<(SourceFile, Plan, Assembled)>> {
        self.allowance.check_time()?;
        let text = self.library.text(path)?;
        if !text.contains("XInclude") && !text.contains("<!ENTITY") {
            return Ok(None);
        }
        let plan = Prolog::of(&text).plan(self.library, path, choice)?;
        if plan.schemas.is_empty() && Prolog::of(&text).doctype.is_none() {
            return Ok(None);
        }
        let assembled = self.assemble(path, &plan, part)?;
        let includes_part = assembled.files.iter().any(|file| file.path == part.path);
        Ok(includes_part.then(|| (assembled.files[0].clone(), plan, assembled)))
    }

    fn check(&self, document: Document, report: &mut Report) -> Result<()> {
        let given = SourceFile { path: document.path.into(), text: document.text.into() };
        let (host, mut plan, assembled) = self.plan(document, &given)?;
        report.part_of = (host.path != given.path).then(|| host.path.clone());
        report.schemas = plan.schemas.clone();
        if plan.schemas.is_empty() {
            return plan.unusable.into_iter().next().map_or(Ok(()), Err);
        }
        let assembled = assembled.map_or_else(|| self.assemble(&host.path, &plan, &given), Ok)?;
        report.included = assembled.files[1..].iter().map(|file| file.path.clone()).collect();
        let mut found: Vec<_> = assembled
            .faults
            .iter()
            .map(|(origin, message)| (origin.clone(), one_line(message), false))
            .collect();
        let mut failure = None;
        for schema in plan.schemas.iter().filter(|_| assembled.is_well_formed) {
            let text = &assembled.whole.text;
            let mut results =
                vec![(schema.is_grammar(), self.check_against(schema, &host, text, &mut report.skipped))];
            if let (Schema::RelaxNg(path), false, Ok(_)) =
                (schema, document.choice.skips_rules, &results[0].1)
            {
                let embedded = Schema::Schematron(path.clone(), None);
                if !plan.schemas.iter().any(|it| !it.is_grammar() && it.path() == Some(path)) {
                    results.push((false, self.check_against(&embedded, &host, text, &mut report.skipped)));
                }
            }
            for (is_grammar, result) in results {
                match result {
                    Ok(findings) => found.extend(
                        findings
                            .into_iter()
                            .map(|it| (assembled.whole.origin(it.range), it.message, it.is_warning)),
                    ),
                    Err(error) if is_grammar || plan.schemas.len() == 1 && !schema.is_grammar() => {
                        _ = failure.get_or_insert(reason(error)?)
                    }
                    Err(error) => {
                        let name = in_message(schema.path().unwrap_or_default());
                        plan.unusable.push(error.context(format!("the rules of {name} were not run")));
                    }
                }
            }
        }
        for error in plan.unusable {
            report.skipped.push(reason(error)?);
        }
        place(found, &assembled, &given.path, report);
        match failure {
            Some(failure) if report.errors.is_empty() => bail!(failure),
            None if report.errors.is_empty() && !assembled.is_well_formed => {
                bail!("{} is not well-formed", in_message(&host.path))
            }
            failure => report.skipped.extend(failure),
        }
        report.status = if report.errors.is_empty() { Status::Valid } else { Status::Invalid };
        Ok(())
    }

    /// `text` is the assembled text of `host`. Notes on rules that were not run are added to `skipped`.
    fn check_against(
        &self,
        schema: &Schema,
        host: &SourceFile,
        text: &str,
        skipped: &mut Vec<String>,
    ) -> Result<Vec<Finding>> {
        let (compiled, library, allowance) = (&self.checker.compiled, self.library, &self.allowance);
        match schema {
            Schema::Dtd(path) => {
                let doctype = Prolog::of(&host.text).doctype;
                self.with_dtd(path.as_deref(), doctype.as_ref(), &host.path, |dtd| {
                    let mut found = dtd.check(&allowance.for_one_check(), text)?;
                    let Some(root) = markup::start_tags(text).next() else { return Ok(found) };
                    let wrong_root = doctype.as_ref().map(|it| it.root).filter(|&name| name != root.name);
                    let wrong_root =
                        wrong_root.map(|name| format!("the DOCTYPE names \"{name}\" as the root element"));
                    found.extend(
                        dtd.faults.iter().chain(&wrong_root).map(|fault| Finding::error(root.head(), fault)),
                    );
                    Ok(found)
                })
            }
            Schema::Xsd(path, others) => {
                let compile = |library: &Library| Xsd::compile(library, allowance, path, others);
                compiled.with(library, (Some(path), others), compile, |xsd| {
                    xsd.check(&allowance.for_one_check(), text)
                })
            }
            Schema::RelaxNg(path) => {
                let compile = |library: &Library| RelaxNg::compile(library, allowance, path);
                compiled
                    .with(library, (Some(path), ()), compile, |it| it.check(&allowance.for_one_check(), text))
            }
            Schema::Schematron(path, phase) => {
                let compile =
                    |library: &Library| Schematron::compile(library, allowance, path, phase.as_deref());
                let (found, not_run) = compiled.with(library, (Some(path), phase), compile, |rules| {
                    rules.check(
                        library,
                        &allowance.for_one_check(),
                        (&host.path, text),
                        self.checker.keeps_workers,
                    )
                })?;
                skipped
                    .extend(not_run.into_iter().map(|reason| format!("in {}, {reason}", in_message(path))));
                Ok(found)
            }
        }
    }
}

/// Adds the findings to the report on the file at `path`. Each is an origin, a message, and whether it is a warning.
/// If that file was checked as a part of another, the findings outside it are dropped.
fn place(mut found: Vec<(Origin, String, bool)>, assembled: &Assembled, path: &str, report: &mut Report) {
    let own = assembled.files.iter().position(|file| file.path == path).unwrap_or(0);
    found.retain(|(origin, ..)| own == 0 || origin.file == own);
    found.sort_by_key(|(origin, ..)| (origin.file, origin.range.start));
    found.dedup();
    let (mut file, mut location) = (0, TextLocation::START);
    for (origin, message, is_warning) in found {
        if std::mem::replace(&mut file, origin.file) != origin.file {
            location = TextLocation::START;
        }
        let elsewhere = (file != own).then(|| {
            let TextLocation { line, column, .. } =
                location.advance(&assembled.files[file].text, origin.range.start);
            Place { path: assembled.files[file].path.clone(), line, column }
        });
        let range = if file == own { origin.range } else { origin.via.unwrap_or_default() };
        let list = if is_warning { &mut report.warnings } else { &mut report.errors };
        list.push(Problem { range, message, elsewhere });
    }
    for list in [&mut report.errors, &mut report.warnings] {
        list.sort_by_key(|problem| problem.range.start);
        list.truncate(MAX_PROBLEMS);
    }
}
