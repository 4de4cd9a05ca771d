//! Imports and exports a document as a file in its own encoding, and checks edits against that encoding.

use super::Editor;
use crate::file::{Charset, Exception, File, Format, check_known, label, read, write};
use crate::oplog::op::Op;
use crate::query::{Anchor, check_range};
use crate::sort::Order;
use crate::state::engine::Engine;
use crate::xml::text::width;
use crate::xml::{Abbreviated, DocumentKind, Fault, check_fragment};
use crate::{Bias, ChangeId, Identity, Merged, Result, Version};

/// How many units are read to find the XML declaration. No declaration that a person writes is longer.
const HEAD: usize = 256;

impl Editor {
    pub fn from_bytes(bytes: &[u8], identity: Identity) -> Result<Self> {
        let file = read(bytes)?;
        Self::from_file(DocumentKind::Whole, &file, identity)
    }

    pub fn from_bytes_or_fragment(bytes: &[u8], identity: Identity) -> Result<Self> {
        let file = read(bytes)?;
        Self::from_file(DocumentKind::Whole, &file, identity.clone()).or_else(|error| {
            // If it is not a fragment either, the fault to report is the one that no other file could mend.
            check_fragment(&file.text).ok_or(error)?.map_err(|fault| fault.locate(&file.text))?;
            Self::from_file(DocumentKind::Fragment, &file, identity)
        })
    }

    fn from_file(kind: DocumentKind, file: &File, identity: Identity) -> Result<Self> {
        Self::create(kind, &file.text, identity, |editor| Format { kind, ..editor.format_of(file) }.to_blob())
    }

    pub fn allow_fragment(&mut self) -> Option<ChangeId> {
        let format = Format { kind: DocumentKind::Fragment, ..Format::from_blob(self.engine().format()) };
        self.operate(|editor| editor.set_format(format.to_blob()))
    }

    pub fn set_bytes_from(&mut self, base: Version, bytes: &[u8]) -> Result<Merged> {
        let (file, is_current) = (read(bytes)?, base == self.replica.version());
        // Exporting writes references for characters that the encoding lacks. Uploading that same file is not an
        // edit.
        if is_current && file.text.contains("&#x") && to_bytes(self.engine()) == bytes {
            return Ok(Merged { change: None, clashes: Vec::new() });
        }
        let now = Format::from_blob(self.engine().format());
        let differs = |format: Format| {
            Format { exceptions: Vec::new(), kind: file.format.kind, ..format } != file.format
        };
        // An upload on an old base changes the format only if it differs both from the base and from the present.
        let is_converted = !is_current
            && differs(now.clone())
            && differs(Format::from_blob(self.replica.checkout(base)?.engine().format()));
        let mut clashes = Vec::new();
        let change = self.transact(|editor| {
            clashes = editor.set_xml_from(base, &file.text)?.clashes;
            if is_current {
                editor.set_format(editor.format_of(&file).to_blob());
            } else if is_converted {
                let mut format = Format { exceptions: now.exceptions, kind: now.kind, ..file.format.clone() };
                format.codes.extend(now.codes.into_iter().filter(|_| now.page == format.page));
                editor.set_format(format.to_blob());
            }
            Ok(())
        })?;
        Ok(Merged { change, clashes })
    }

    /// The format of `file`, with its exceptions anchored in this document, which has the file's text.
    fn format_of(&self, file: &File) -> Format {
        let (mut done, mut offset) = (0, 0);
        let anchored = file.exceptions.iter().filter_map(|(at, c, code)| {
            offset += width(&file.text[std::mem::replace(&mut done, *at)..*at]);
            Some((self.anchor(offset, Bias::Right).ok()?.to_string(), *c, code.clone()))
        });
        Format { exceptions: anchored.collect(), kind: self.engine().kind(), ..file.format.clone() }
    }

    /// Pushes an operation that sets the file format, if that differs. The caller ends the change.
    pub(super) fn set_format(&mut self, format: Vec<u8>) {
        if self.engine().format() != format {
            self.push_op(Op::Format(format.into()));
        }
    }
}

pub(crate) fn to_bytes(engine: &Engine) -> Vec<u8> {
    let (text, format) = (engine.render(), Format::from_blob(engine.format()));
    write(&text, &format, &exceptions(engine, &text, &format))
}

/// The format's exceptions with their byte offsets in `text`, which is the engine's.
fn exceptions(engine: &Engine, text: &str, format: &Format) -> Vec<Exception> {
    let placed = format.exceptions.iter().filter_map(|(anchor, c, code)| {
        Some((anchor.parse::<Anchor>().ok()?.resolve(engine)?, *c, code.clone()))
    });
    let mut placed: Vec<_> = placed.collect();
    placed.order();
    let (mut chars, mut offset) = (text.chars(), 0);
    for (at, ..) in &mut placed {
        while offset < *at
            && let Some(c) = chars.next()
        {
            offset += c.len_utf16();
        }
        *at = text.len() - chars.as_str().len();
    }
    placed
}

fn declared_encoding(engine: &Engine) -> String {
    // The first end may be inside a character of two units.
    let mut heads = [HEAD, HEAD + 1].into_iter().map(|end| 0..end.min(engine.len()));
    let head = heads.find(|head| check_range(engine, head).is_ok()).unwrap_or_default();
    label(&engine.text(head)).1.into()
}

/// Checks that the file's encoding can encode `source`, which consists of whole tokens.
pub(super) fn check_encoding(engine: &Engine, source: &str) -> Result<(), Fault> {
    if source.is_ascii() { Ok(()) } else { check_known(source, &declared_encoding(engine), engine.format()) }
}

/// Checks the same for a whole new text, which may declare another encoding.
pub(super) fn check_declared_encoding(engine: &Engine, text: &str) -> Result<(), Fault> {
    let (at, name) = label(text);
    // Browsers do not have the tables of code pages and could not check later edits, so no replica accepts this.
    if Charset::named(name) == Charset::CodePage
        && !declared_encoding(engine).eq_ignore_ascii_case(name)
        && !Format::from_blob(engine.format()).is_for(name)
    {
        let choice = "an edit can change the encoding to UTF-8, UTF-16, ISO-8859-1 or US-ASCII";
        return Err(Fault::new(
            at,
            format!("{choice}: for `{}`, upload a file saved in it", Abbreviated(name)),
        ));
    }
    check_known(text, name, engine.format())
}
