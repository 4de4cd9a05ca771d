//! Parsing a text with libxml2, and turning its messages into findings.

use anyhow::{Result, bail};

use super::locate::{self, StartTags};
use super::sandbox::{Message, NONDETERMINISTIC, Sandbox};
use crate::schema::allowance::Allowance;
use crate::schema::report::Finding;
use crate::schema::uri::in_message;

// Flags of libxml2's `xmlParserOption`.
const SUBSTITUTE_ENTITIES: u32 = 1 << 1;
pub const LOAD_DTD: u32 = 1 << 2;
pub const VALIDATE_DTD: u32 = 1 << 4;
const HUGE: u32 = 1 << 19;

/// The byte offset of `xmlParserCtxt.maxAmpl`, which is set directly because its setter is not exported.
const MAX_AMPLIFICATION_FIELD: u32 = 480;
/// How many times its own size a text may grow to by expanding entities. The default of 5 refuses DITA's DTD.
const MAX_AMPLIFICATION: u32 = 100;

pub enum Source<'a> {
    /// Text that has already been decoded, whatever encoding it declares.
    Text(&'a str),
    File(&'a [u8]),
}

/// Returns the address of an `xmlParserCtxt` whose errors go to the sandbox's messages. The caller must free it.
pub fn new_context(sandbox: &mut Sandbox) -> Result<u32> {
    let context = sandbox.call("xmlNewParserCtxt", &[])?;
    sandbox.set_word(context, MAX_AMPLIFICATION_FIELD, MAX_AMPLIFICATION)?;
    sandbox.call("xmlCtxtSetErrorHandler", &[context, sandbox.on_error, 0])?;
    Ok(context)
}

/// Returns the address of an `xmlDoc`. It first clears the sandbox's messages.
pub fn parse(sandbox: &mut Sandbox, source: Source, base: &str, options: u32) -> Result<u32> {
    sandbox.host().messages.clear();
    let (bytes, encoding) = match source {
        Source::Text(text) => (text.as_bytes(), sandbox.allocate(b"UTF-8")?),
        Source::File(bytes) => (bytes, 0),
    };
    let (buffer, url) = (sandbox.allocate(bytes)?, sandbox.allocate(base.as_bytes())?);
    let context = new_context(sandbox)?;
    let arguments =
        [context, buffer, bytes.len() as u32, url, encoding, options | SUBSTITUTE_ENTITIES | HUGE];
    let tree = sandbox.call("xmlCtxtReadMemory", &arguments)?;
    sandbox.call("xmlFreeParserCtxt", &[context])?;
    for pointer in [buffer, url, encoding] {
        sandbox.call("free", &[pointer])?;
    }
    if tree == 0 {
        bail!(
            "{}",
            sandbox.host().messages.first().map_or("the validator cannot read it".into(), with_source)
        );
    }
    Ok(tree)
}

/// Parses an assembled text, and calls `validate` with its tree, which returns whether that is valid.
pub fn check(
    sandbox: &mut Sandbox,
    allowance: &Allowance,
    text: &str,
    validate: impl FnOnce(&mut Sandbox, u32) -> Result<bool>,
) -> Result<Vec<Finding>> {
    sandbox.host().allowance = allowance.clone();
    let tree = parse(sandbox, Source::Text(text), "", 0)?;
    let is_valid = validate(sandbox, tree);
    let messages = std::mem::take(&mut sandbox.host().messages);
    // libxml2 does not check the elements that have such a model, so the result could be wrongly valid.
    if let Some(message) = messages.iter().find(|message| message.code == NONDETERMINISTIC) {
        bail!("the schema cannot be used: {}", tidy(&message.text));
    }
    let mut found = Vec::new();
    if !messages.is_empty() {
        let (heap, start_tags) = (sandbox.heap(), StartTags::new(sandbox.heap(), tree, text));
        let range = |message: &Message| {
            start_tags.of(heap, message.node).unwrap_or_else(|| locate::line(text, message.line))
        };
        found.extend(messages.iter().map(|message| Finding::error(range(message), tidy(&message.text))));
    }
    match is_valid {
        Ok(false) if found.is_empty() => bail!("the validator gave up without a reason"),
        Ok(_) => sandbox.call("xmlFreeDoc", &[tree]).map(|_| found),
        // Running out of time changes nothing about the errors that were found before.
        Err(error) if found.is_empty() || error.is::<crate::error::Error>() => Err(error),
        Err(_) => Ok(found),
    }
}

/// A message with the file and the line that it is about.
pub fn with_source(message: &Message) -> String {
    match &*message.file {
        "" => tidy(&message.text),
        file => format!("{}:{}: {}", in_message(file), message.line, tidy(&message.text)),
    }
}

/// Makes one of libxml2's messages easier to read, by leaving out the `{namespace}` before each name. This is only
/// for display. No code decides anything by a message's words.
pub fn tidy(message: &str) -> String {
    let mut parts = message.split('{');
    let mut tidied = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once('}').filter(|(uri, _)| uri.contains(':') && !uri.contains([' ', '\''])) {
            Some((_, name)) if name.starts_with(char::is_alphabetic) => tidied += name,
            _ => tidied += &format!("{{{part}"),
        }
    }
    tidied
}
