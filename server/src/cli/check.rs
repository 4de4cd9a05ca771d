//! `coxml check`: checks local files and folders for well-formedness and validity.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result};
use crdt_core::XmlError;

use crate::folder::Folder;
use crate::limits::ValidationLimits;
use crate::project::is_meant_as_xml;
use crate::schema::{
    Checker, Choice, Disk, Document, Library, Prolog, Report, Status, TextLocation, folder_of, to_path,
};

/// The arguments of `coxml check`.
#[derive(clap::Args)]
pub struct Check {
    /// Files, or folders whose XML files are all checked
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A DTD, XSD, RELAX NG or Schematron schema, in place of the one that the file names
    #[arg(long)]
    schema: Option<PathBuf>,

    /// A folder to look for schemas and catalogs in, such as one that `coxml fetch --to` has filled
    #[arg(long, env = "COXML_SCHEMAS", value_name = "DIR")]
    schemas: Option<PathBuf>,

    /// Use the xml-model instructions of this group, in place of those that have none
    #[arg(long, value_name = "NAME")]
    group: Option<String>,

    /// Do not run the Schematron rules that a file names or that its schema embeds
    #[arg(long)]
    no_rules: bool,

    #[command(flatten)]
    limits: ValidationLimits,
}

/// One run of the command.
struct Run {
    checker: Checker,
    choice: Choice,
    /// The catalogs that the environment names, and the folder of schemas.
    catalogs: Vec<String>,
    schemas: Option<Arc<Disk>>,
    /// A library with no files. Each document's library is made from it, so that they share the catalogs that have
    /// been read.
    empty: Library,
    /// The paths of the files that were checked as parts of others.
    included: HashSet<String>,
    /// Several documents may include one file, whose errors are printed once.
    printed: HashSet<String>,
    exit_code: u8,
}

impl Check {
    /// Exits with 0 if all are valid, 1 if one is not, and 2 if one could not be checked.
    pub fn run(&self) -> Result<ExitCode> {
        let catalogs = env::var("XML_CATALOG_FILES").unwrap_or_default();
        let mut run = Run {
            checker: Checker::for_command(self.limits),
            choice: Choice {
                schema: self.schema.as_deref().map(absolute).transpose()?,
                group: self.group.clone(),
                skips_rules: self.no_rules,
            },
            catalogs: catalogs
                .split_whitespace()
                .filter_map(|it| absolute(to_path(it).as_ref()).ok())
                .collect(),
            schemas: self
                .schemas
                .as_deref()
                .map(|folder| tree(folder, false).map(|(disk, _)| disk))
                .transpose()?,
            empty: Library::default(),
            included: HashSet::new(),
            printed: HashSet::new(),
            exit_code: 0,
        };
        for path in &self.files {
            let result = if path.is_dir() { run.folder(path) } else { run.file(path, None).map(drop) };
            result.unwrap_or_else(|error| run.could_not_check(path, &format!("{error:#}")));
        }
        Ok(ExitCode::from(run.exit_code))
    }
}

/// Scans a folder, and returns it as a place to find schemas, and the relative paths of its files. Names that start
/// with a dot are left out, and with `heeds_git`, so is what git ignores.
fn tree(path: &Path, heeds_git: bool) -> Result<(Arc<Disk>, Vec<String>)> {
    let mut folder = Folder::open(path, None).with_context(|| path.display().to_string())?;
    folder.git.take_if(|_| !heeds_git);
    let (root, files) = (absolute(path)?, Vec::from_iter(folder.scan()?.files.into_keys()));
    let known = files.iter().map(|file| format!("{root}/{file}")).collect();
    Ok((Arc::new(Disk::tree(root, known)), files))
}

fn is_xml(path: &Path) -> bool {
    let mut start = Vec::new();
    _ = fs::File::open(path).and_then(|file| file.take(64).read_to_end(&mut start));
    is_meant_as_xml(&path.to_string_lossy(), &start)
}

impl Run {
    fn folder(&mut self, path: &Path) -> Result<()> {
        let (disk, files) = tree(path, true)?;
        let mut undecided = Vec::new();
        for file in files.iter().map(|file| path.join(file)).filter(|file| is_xml(file)) {
            match self.file(&file, Some(&disk)) {
                Ok(fault) => undecided.extend(fault.map(|fault| (file, fault))),
                Err(error) => self.could_not_check(&file, &format!("{error:#}")),
            }
        }
        for (file, fault) in undecided {
            if !self.included.contains(&absolute(&file)?) {
                self.print_fault(&file, &fault);
            }
        }
        Ok(())
    }

    /// Checks one file. In a folder, a file that is not well-formed by itself may be a part of another that comes
    /// later, so its fault is returned and not printed.
    fn file(&mut self, file: &Path, folder: Option<&Arc<Disk>>) -> Result<Option<XmlError>> {
        let bytes = fs::read(file)?;
        let text = crdt_core::decode(&bytes);
        let fault =
            text.as_ref().map_or_else(|fault| Some(fault.clone()), |text| crdt_core::check_whole(text).err());
        let is_fragment = fault.is_some() && text.as_ref().is_ok_and(|text| crdt_core::is_fragment(text));
        // A fragment with a DOCTYPE relies on its own DTD, and no other file can include it as an entity.
        let has_own_dtd = is_fragment && text.as_ref().is_ok_and(|text| Prolog::of(text).doctype.is_some());
        let mut report = Report::default();
        if let Some(text) = text.as_ref().ok().filter(|_| fault.is_none() || is_fragment) {
            let path = absolute(file)?;
            let (library, may_be_part) = (self.library(&path, folder), is_fragment && folder.is_none());
            report = self.checker.check(Document {
                library: &library,
                path: &path,
                text,
                choice: &self.choice,
                may_be_part,
            })?;
        }
        match (fault, &report.status) {
            (Some(fault), Status::Unbound | Status::Unchecked(_))
                if report.part_of.is_none() && !has_own_dtd =>
            {
                if folder.is_some() {
                    return Ok(Some(fault));
                }
                self.print_fault(file, &fault);
            }
            _ => self.print_report(file, &text.unwrap_or_default(), report),
        }
        Ok(None)
    }

    fn library(&self, path: &str, folder: Option<&Arc<Disk>>) -> Library {
        let beside = self.choice.schema.as_deref().into_iter().chain([path]).map(folder_of);
        let catalogs =
            self.catalogs.iter().cloned().chain(beside.map(|folder| format!("{folder}/catalog.xml")));
        let own = Arc::new(Disk::with_catalogs(folder_of(path).into(), catalogs.collect()));
        self.empty.with_disks([&own].into_iter().chain(folder).chain(&self.schemas))
    }

    fn print(&mut self, line: String, exit_code: u8) {
        if !self.printed.contains(&line) {
            // Ignore a closed pipe, as from `head`. The exit code still gives the result.
            _ = if exit_code == 1 {
                writeln!(io::stdout(), "{line}")
            } else {
                writeln!(io::stderr(), "{line}")
            };
            self.printed.insert(line);
        }
        self.exit_code = self.exit_code.max(exit_code);
    }

    fn could_not_check(&mut self, file: &Path, reason: &str) {
        self.print(format!("{}: could not check: {reason}", file.display()), 2);
    }

    fn print_fault(&mut self, file: &Path, XmlError { line, column, cause }: &XmlError) {
        self.print(format!("{}:{line}:{column}: {cause}", file.display()), 1);
    }

    fn print_report(&mut self, file: &Path, text: &str, report: Report) {
        for (problems, label, exit_code) in [(&report.errors, "", 1), (&report.warnings, "warning: ", 0)] {
            let mut location = TextLocation::START;
            for problem in problems {
                let TextLocation { line, column, .. } = location.advance(text, problem.range.start);
                let place = match &problem.elsewhere {
                    Some(place) => {
                        format!("{}:{}:{}", relative(&place.path).display(), place.line, place.column)
                    }
                    None => format!("{}:{line}:{column}", file.display()),
                };
                self.print(format!("{place}: {label}{}", problem.message), exit_code);
            }
        }
        if let Status::Unchecked(reason) = &report.status {
            self.could_not_check(file, reason);
        }
        for reason in &report.skipped {
            self.print(format!("{}: not checked in full: {reason}", file.display()), 0);
        }
        for url in &report.missing {
            self.print(
                format!("To get it: coxml fetch {url} --to DIR, and then check with --schemas DIR"),
                0,
            );
        }
        self.included.extend(report.included);
    }
}

fn absolute(path: &Path) -> Result<String> {
    let absolute =
        fs::canonicalize(path).or_else(|_| std::path::absolute(path))?.into_os_string().into_string().ok();
    let absolute = absolute.context("the path is not Unicode")?;
    Ok(absolute.trim_start_matches(r"\\?\").replace(std::path::MAIN_SEPARATOR, "/"))
}

/// A path from the working folder, if it is inside that.
fn relative(path: &str) -> &Path {
    let inside = absolute(".".as_ref()).ok().and_then(|here| Path::new(path).strip_prefix(here).ok());
    inside.unwrap_or(path.as_ref())
}
