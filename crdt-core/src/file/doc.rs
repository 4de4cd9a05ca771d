//! A document as a file.

use super::charset::{Charset, label};
use super::format::Format;
use super::read::{Exception, File, read};
use super::write::{check_known, write};
use crate::sort::Order;
use crate::xml::text::width;
use crate::xml::{Fault, Short};
use crate::{Bias, ChangeId, Doc, Identity, Merged, Result, Version};

/// More than any XML declaration that a person writes.
const HEAD: usize = 256;

impl Doc {
    /// Creates a document from a file, which [`to_bytes`](Self::to_bytes) then gives back exactly.
    ///
    /// Encodings other than UTF-8, UTF-16, ISO-8859-1 and US-ASCII need the feature `encodings`.
    pub fn from_bytes(bytes: &[u8], identity: impl Into<Identity>) -> Result<Self> {
        let file = read(bytes)?;
        Self::create(&file.text, identity.into(), |doc| doc.format_of(&file).to_blob())
    }

    /// The file, in the encoding that it declares. A character that this lacks is written as a reference.
    ///
    /// If that cannot be done, for want of the encoding's tables or because a merge has put such a character
    /// where no reference can stand, the file is UTF-8 and declares so.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (text, format) = (self.to_xml(), Format::from_blob(self.format()));
        write(&text, &format, &self.exceptions(&text, &format))
    }

    /// As [`set_xml`](Self::set_xml), for a file. The document takes its encoding too.
    pub fn set_bytes(&mut self, bytes: &[u8]) -> Result<Option<ChangeId>> {
        Ok(self.set_bytes_from(self.version(), bytes)?.change)
    }

    /// As [`set_xml_from`](Self::set_xml_from), for a file.
    pub fn set_bytes_from(&mut self, base: Version, bytes: &[u8]) -> Result<Merged> {
        let (file, is_current) = (read(bytes)?, base == self.version());
        // References that only the export wrote are no edit.
        if is_current && file.text.contains("&#x") && self.to_bytes() == bytes {
            return Ok(Merged { change: None, clashes: Vec::new() });
        }
        let now = Format::from_blob(self.format());
        let differs = |format: Format| Format { exceptions: Vec::new(), ..format } != file.format;
        let is_converted =
            !is_current && differs(now.clone()) && differs(Format::from_blob(self.checkout(base)?.format()));
        let mut clashes = Vec::new();
        let change = self.transact(|doc| {
            clashes = doc.set_xml_from(base, &file.text)?.clashes;
            if is_current {
                doc.set_format(doc.format_of(&file).to_blob());
            } else if is_converted {
                let mut format = Format { exceptions: now.exceptions, ..file.format.clone() };
                format.codes.extend(now.codes.into_iter().filter(|_| now.page == format.page));
                doc.set_format(format.to_blob());
            }
            Ok(())
        })?;
        Ok(Merged { change, clashes })
    }

    /// The format of `file`, whose text this document has.
    fn format_of(&self, file: &File) -> Format {
        let (mut done, mut offset) = (0, 0);
        let anchored = file.exceptions.iter().filter_map(|(at, c, code)| {
            offset += width(&file.text[std::mem::replace(&mut done, *at)..*at]);
            Some((self.anchor(offset, Bias::Right).ok()?.to_string(), *c, code.clone()))
        });
        Format { exceptions: anchored.collect(), ..file.format.clone() }
    }

    /// Where the format's exceptions are in `text`, which is this document's.
    fn exceptions(&self, text: &str, format: &Format) -> Vec<Exception> {
        let placed = format
            .exceptions
            .iter()
            .filter_map(|(anchor, c, code)| Some((self.resolve(&anchor.parse().ok()?)?, *c, code.clone())));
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

    fn declared_encoding(&self) -> String {
        let head = (HEAD..HEAD + 2).find_map(|end| self.slice(0..end.min(self.len_utf16())).ok());
        label(&head.unwrap_or_default()).1.into()
    }

    /// Checks that the file's encoding can spell `source`, which is whole tokens.
    pub(crate) fn check_encoding(&self, source: &str) -> Result<(), Fault> {
        if source.is_ascii() { Ok(()) } else { check_known(source, &self.declared_encoding(), self.format()) }
    }

    /// The same for a whole new text, which may declare another encoding.
    pub(crate) fn check_declared_encoding(&self, text: &str) -> Result<(), Fault> {
        let (at, name) = label(text);
        // A browser could not tell what such a code page lacks, so no replica takes it.
        if Charset::named(name) == Charset::CodePage
            && !self.declared_encoding().eq_ignore_ascii_case(name)
            && !Format::from_blob(self.format()).is_for(name)
        {
            let choice = "an edit can change the encoding to UTF-8, UTF-16, ISO-8859-1 or US-ASCII";
            return Err(Fault::new(
                at,
                format!("{choice}: for `{}`, upload a file saved in it", Short(name)),
            ));
        }
        check_known(text, name, self.format())
    }
}
