//! Decides in which encoding an upload is. By RFC 7303, a byte order mark comes first, then the `charset` of its
//! `Content-Type`, and only then its XML declaration.

use std::borrow::Cow;

use axum::http::{HeaderMap, header};
use crdt_core::{Doc, Merged, Version};

use super::upload::Upload;
use crate::error::Result;

/// An uploaded document.
pub struct Content {
    upload: Upload,
    /// The text, if it was sent in another encoding than it declares. The document keeps the declared one.
    transcoded: Option<String>,
}

impl Content {
    /// This reads the whole upload, so call it where blocking is allowed.
    pub fn new(upload: Upload, headers: &HeaderMap) -> Self {
        let transcoded = charset(headers).and_then(|charset| transcode(&upload.bytes, &charset));
        Self { upload, transcoded }
    }

    pub fn len(&self) -> usize {
        self.upload.bytes.len()
    }

    pub fn text(&self) -> Result<Cow<'_, str>> {
        match &self.transcoded {
            Some(text) => Ok(text.into()),
            None => Ok(crdt_core::decode(&self.upload.bytes)?),
        }
    }

    /// The file in the encoding that it declares.
    pub fn file(&self) -> Result<Cow<'_, [u8]>> {
        match &self.transcoded {
            Some(text) => Ok(Doc::from_xml(text, 1)?.to_bytes().into()),
            None => Ok(self.upload.bytes[..].into()),
        }
    }

    /// Merges it into `doc` as an edit of version `base`.
    pub fn merge_into(&self, doc: &mut Doc, base: Version) -> Result<Merged> {
        match &self.transcoded {
            Some(text) => Ok(doc.set_xml_from(base, text)?),
            None => Ok(doc.set_bytes_from(base, &self.upload.bytes)?),
        }
    }
}

fn charset(headers: &HeaderMap) -> Option<String> {
    let parameters = headers.get(header::CONTENT_TYPE)?.to_str().ok()?.split(';').skip(1);
    let (_, value) = parameters
        .filter_map(|parameter| parameter.split_once('='))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches('"').to_ascii_lowercase())
}

/// The text of `bytes` in `charset`, if that differs from what the file itself says.
///
/// Many HTTP libraries add a charset that they know nothing about. So it is ignored if the bytes are not in it, and
/// if they are UTF-8 and say so, which text in another encoding hardly ever is by chance.
fn transcode(bytes: &[u8], charset: &str) -> Option<String> {
    let is_marked_or_wide = matches!(bytes, [0xef, 0xbb, 0xbf, ..] | [0xfe | 0xff | 0, ..] | [_, 0, ..]);
    let as_declared = crdt_core::decode(bytes).ok();
    if is_marked_or_wide || as_declared.as_ref().is_some_and(|text| text.as_bytes() == bytes) {
        return None;
    }
    // The core decodes by a declaration, so one that names the charset is put in front.
    let declaration = format!("<?xml version=\"1.0\" encoding=\"{charset}\"?>");
    let labelled = [declaration.as_bytes(), bytes].concat();
    let text = crdt_core::decode(&labelled).ok()?.strip_prefix(&declaration)?.to_owned();
    (as_declared.as_deref() != Some(&text)).then_some(text)
}
