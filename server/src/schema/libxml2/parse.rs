//! Checking a document against a schema, with libxml2.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use quick_xml::escape::escape;

use super::binding::{Prolog, Schema, XSD};
use super::library::{DOCUMENT_PATH, Library};
use super::locate::{self, StartTags};
use super::sandbox::{Message, MessageKind, Sandbox};
use crate::error::Error;
use crate::limits::{Memory, ValidationLimits};

// Flags of libxml2's `xmlParserOption`.
const SUBSTITUTE_ENTITIES: u32 = 1 << 1;
const LOAD_DTD: u32 = 1 << 2;
const VALIDATE_DTD: u32 = 1 << 4;
const HUGE: u32 = 1 << 19;

/// The byte offset of `xmlParserCtxt.maxAmpl`, which is set directly because its setter is not exported.
const MAX_AMPLIFICATION_FIELD: u32 = 480;
/// How many times its own size a text may grow to by expanding entities. The default of 5 refuses DITA's DTD.
const MAX_AMPLIFICATION: u32 = 100;
/// A schema is compiled once for all documents, so that may take this many times as long as a check.
const COMPILE_TIME_FACTOR: f64 = 4.0;

/// One way in which a document is invalid.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The bytes at fault: as a rule, `<` and the name of an element.
    pub range: Range<usize>,
    pub message: String,
}

/// Checks any number of documents against one schema.
pub struct Validator {
    pub(super) library: Arc<Library>,
    pub(super) schema: Schema,
    limits: ValidationLimits,
    memory: Memory,
    /// The sandbox that holds the compiled schema with that schema's address, or the reason that compiling failed.
    /// A DTD is never kept here, since it depends on each document's internal subset.
    compiled: Option<Result<(Sandbox, u32), String>>,
}

impl Validator {
    pub fn new(library: Arc<Library>, schema: Schema, limits: ValidationLimits, memory: Memory) -> Validator {
        Validator { library, schema, limits, memory, compiled: None }
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Returns the problems of a well-formed `text` whose path is `base`, sorted by offset. It fails if the text
    /// cannot be checked.
    pub fn check(&mut self, text: &str, base: &str) -> Result<Vec<Problem>> {
        // libxml2's functions for XSD and RELAX NG differ only in this prefix.
        let api = match &self.schema {
            Schema::Dtd(_) => {
                return self.with_dtd(text, base, |sandbox, tree| problems(sandbox, tree, text, base));
            }
            Schema::Xsd(..) => "xmlSchema",
            Schema::RelaxNg(_) => "xmlRelaxNG",
        };
        let compiled = match self.compiled.take().ok_or_else(|| self.compile(api)) {
            Ok(known) => known,
            // A shortage of the server's memory says nothing about the schema, so it is not remembered.
            Err(Err(error)) if error.is::<Error>() => return Err(error),
            Err(compiled) => compiled.map_err(|error| error.to_string()),
        };
        let (mut sandbox, schema) = compiled.map_err(|cause| {
            self.compiled = Some(Err(cause.clone()));
            anyhow!("the schema cannot be used: {cause}")
        })?;
        sandbox.refuel(self.limits.seconds)?;
        let mut tree = parse(&mut sandbox, Source::Text(text), base, 0)?;
        // The entities may be declared in the document's DTD, so parse it again with that.
        if sandbox.host().messages.iter().any(|message| message.kind == MessageKind::UndeclaredEntity) {
            sandbox.call("xmlFreeDoc", &[tree])?;
            let prolog = Prolog::of(text);
            let text =
                prolog.dtd(&self.library, base).map_or(text.into(), |path| prolog.with_dtd(text, &path));
            tree = parse(&mut sandbox, Source::Text(&text), base, LOAD_DTD)?;
        }
        let context = sandbox.call(&format!("{api}NewValidCtxt"), &[schema])?;
        sandbox.call(&format!("{api}SetValidStructuredErrors"), &[context, sandbox.on_error, 0])?;
        let code =
            if tree == 0 { Ok(0) } else { sandbox.call(&format!("{api}ValidateDoc"), &[context, tree]) };
        let found = problems(&mut sandbox, tree, text, base);
        // A sandbox in which a call has failed is dropped, and the next check compiles the schema again.
        if code.is_ok() {
            sandbox.call(&format!("{api}FreeValidCtxt"), &[context])?;
            sandbox.call("xmlFreeDoc", &[tree])?;
            self.compiled = Some(Ok((sandbox, schema)));
        }
        match (code, found?) {
            (Ok(1..), found) if found.is_empty() => bail!("the validator gave up without a reason"),
            (Err(error), found) if found.is_empty() || error.is::<Error>() => Err(error),
            (_, found) => Ok(found),
        }
    }

    /// Parses `text` and validates it against its DTD, and then calls `read` with the address of the tree.
    pub(super) fn with_dtd<T>(
        &self,
        text: &str,
        base: &str,
        read: impl FnOnce(&mut Sandbox, u32) -> Result<T>,
    ) -> Result<T> {
        let text = self.schema.path().map_or(text.into(), |path| Prolog::of(text).with_dtd(text, path));
        let mut sandbox = self.sandbox()?;
        let tree = parse(&mut sandbox, Source::Text(&text), base, LOAD_DTD | VALIDATE_DTD)?;
        read(&mut sandbox, tree)
    }

    fn sandbox(&self) -> Result<Sandbox> {
        let library = self.library.clone();
        Sandbox::new(
            Box::new(move |uri| library.read(&library.resolve(uri)?)),
            self.limits,
            self.memory.empty(),
        )
    }

    fn compile(&self, api: &str) -> Result<(Sandbox, u32)> {
        let path = self.schema.path().unwrap_or_default();
        let mut source = self.library.read(path).unwrap_or_default();
        let mut base = path;
        if let Schema::Xsd(_, others) = &self.schema
            && !others.is_empty()
        {
            (source, base) = (self.wrapper_schema(path, others).into(), "/");
        }
        let mut sandbox = self.sandbox()?;
        sandbox.refuel(self.limits.seconds * COMPILE_TIME_FACTOR)?;
        let tree = parse(&mut sandbox, Source::File(&source), base, 0)?;
        let context = sandbox.call(&format!("{api}NewDocParserCtxt"), &[tree])?;
        sandbox.call(&format!("{api}SetParserStructuredErrors"), &[context, sandbox.on_error, 0])?;
        let schema = sandbox.call(&format!("{api}Parse"), &[context])?;
        check_no_file_missing(&mut sandbox)?;
        match sandbox.host().messages.iter().find(|message| !message.is_warning) {
            Some(message) => bail!("{}", with_source(message)),
            None if schema == 0 => bail!("the validator does not take it"),
            None => Ok((sandbox, schema)),
        }
    }

    /// Writes a schema that imports the one at `path` and the `others`, since libxml2 compiles only one.
    fn wrapper_schema(&self, path: &str, others: &[(String, String)]) -> String {
        let text = self.library.text(path).unwrap_or_default();
        let own = super::library::parse(&text)
            .and_then(|it| it.root_element().attribute("targetNamespace").map(String::from));
        let all = [(own.unwrap_or_default(), path.into())].into_iter().chain(others.iter().cloned());
        let imports = all.map(|(namespace, path)| match &*namespace {
            "" => format!("<include schemaLocation='{}'/>", escape(&path)),
            _ => format!("<import namespace='{}' schemaLocation='{}'/>", escape(&namespace), escape(&path)),
        });
        format!("<schema xmlns='{XSD}'>{}</schema>", imports.collect::<String>())
    }
}

enum Source<'a> {
    /// Text that has already been decoded, whatever encoding it declares.
    Text(&'a str),
    File(&'a [u8]),
}

/// Returns the address of an `xmlDoc`, or 0. It first clears the sandbox's messages.
fn parse(sandbox: &mut Sandbox, source: Source, base: &str, options: u32) -> Result<u32> {
    sandbox.host().messages.clear();
    sandbox.host().missing.clear();
    let (bytes, encoding) = match source {
        Source::Text(text) => (text.as_bytes(), sandbox.allocate(b"UTF-8")?),
        Source::File(bytes) => (bytes, 0),
    };
    let (buffer, url) = (sandbox.allocate(bytes)?, sandbox.allocate(base.as_bytes())?);
    let context = sandbox.call("xmlNewParserCtxt", &[])?;
    sandbox.set_word(context, MAX_AMPLIFICATION_FIELD, MAX_AMPLIFICATION)?;
    sandbox.call("xmlCtxtSetErrorHandler", &[context, sandbox.on_error, 0])?;
    let arguments =
        [context, buffer, bytes.len() as u32, url, encoding, options | SUBSTITUTE_ENTITIES | HUGE];
    let tree = sandbox.call("xmlCtxtReadMemory", &arguments)?;
    sandbox.call("xmlFreeParserCtxt", &[context])?;
    for pointer in [buffer, url, encoding] {
        sandbox.call("free", &[pointer])?;
    }
    Ok(tree)
}

/// libxml2 goes on without a file that it cannot load, and may then say "valid".
fn check_no_file_missing(sandbox: &mut Sandbox) -> Result<()> {
    match sandbox.host().missing.first() {
        Some(uri) => bail!("it needs {uri}, which is not at hand and is never fetched"),
        None => Ok(()),
    }
}

/// A message with the file and the line that it is about.
fn with_source(message: &Message) -> String {
    match &*message.file {
        "" => tidy(&message.text),
        DOCUMENT_PATH => format!("line {}: {}", message.line, tidy(&message.text)),
        file => format!("{file}:{}: {}", message.line, tidy(&message.text)),
    }
}

/// Turns the messages of a validation into problems. It fails if they show that the check itself went wrong.
fn problems(sandbox: &mut Sandbox, tree: u32, text: &str, base: &str) -> Result<Vec<Problem>> {
    check_no_file_missing(sandbox)?;
    let mut messages = std::mem::take(&mut sandbox.host().messages);
    // libxml2 does not check the elements that have such a model, so the result could be wrongly valid.
    if let Some(message) =
        messages.iter().find(|message| message.kind == MessageKind::NondeterministicContentModel)
    {
        bail!("the schema cannot be used: {}", tidy(&message.text));
    }
    messages.retain(|message| !message.is_warning || message.kind == MessageKind::UndeclaredEntity);
    if tree == 0 {
        bail!("{}", messages.last().map_or("the validator cannot read the document".into(), with_source));
    }
    if messages.is_empty() {
        return Ok(Vec::new());
    }
    let heap = sandbox.heap();
    let start_tags = StartTags::new(heap, tree, text);
    let mut found = Vec::new();
    for message in &messages {
        let range = match start_tags.of(heap, message.node) {
            Some(range) => range,
            None if message.file.is_empty() || message.file == base => locate::line(text, message.line),
            None => bail!("the schema cannot be used: {}", with_source(message)),
        };
        found.push(Problem { range, message: tidy(&message.text) });
    }
    found.sort_by_key(|problem| problem.range.start);
    found.dedup_by(|a, b| a.range == b.range && a.message == b.message);
    Ok(found)
}

/// Makes one of libxml2's messages easier to read: on one line, and without the `{namespace}` before each name.
/// This is only for display. No code decides anything by a message's words.
fn tidy(message: &str) -> String {
    let mut parts = message.split('{');
    let mut tidied = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once('}').filter(|(uri, _)| uri.contains(':') && !uri.contains([' ', '\''])) {
            Some((_, name)) if name.starts_with(char::is_alphabetic) => tidied += name,
            _ => tidied += &format!("{{{part}"),
        }
    }
    tidied
        .split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}
