//! Decides in which encoding an upload is. By RFC 7303, a byte order mark comes first, then the `charset` of its
//! `Content-Type`, and only then its XML declaration.

use std::borrow::Cow;
use std::sync::Arc;

use axum::http::{HeaderMap, header};
use crdt_core::sync::relay::Size;
use crdt_core::{Doc, Merged, Version};
use tokio::task::block_in_place;

use super::upload::Upload;
use crate::error::Result;
use crate::limits::{Memory, Reservation};

/// Decoding a file takes at most this many times its size, since a byte can become three in UTF-8.
pub const DECODING_FACTOR: usize = 4;

/// An uploaded document.
pub struct Content {
    upload: Arc<Upload>,
    /// The text, unless the upload is that text in UTF-8.
    decoded: Option<String>,
    /// Whether it was sent in another encoding than it declares. The document keeps the declared one.
    is_transcoded: bool,
    size: Size,
    _memory: Reservation,
}

impl Content {
    pub async fn new(upload: Arc<Upload>, headers: &HeaderMap, budget: &Memory) -> Result<Self> {
        let (bytes, charset) = (&upload.bytes, charset(headers));
        // With a charset, the file may be decoded both by that and by its declaration.
        let decodings = if charset.is_some() { 2 } else { 1 };
        let mut memory = budget.reserve(decodings * DECODING_FACTOR * bytes.len(), bytes.len()).await?;
        block_in_place(|| {
            let transcoded = charset.and_then(|charset| transcode(&upload.bytes, &charset));
            let is_transcoded = transcoded.is_some();
            let text = transcoded.map_or_else(|| crdt_core::decode(&upload.bytes), |text| Ok(text.into()))?;
            let size = Size::of_text(text.as_bytes());
            let decoded = (text.as_bytes() != upload.bytes).then(|| text.into_owned());
            memory.force_resize(decoded.as_ref().map_or(0, String::capacity));
            Ok(Self { upload, decoded, is_transcoded, size, _memory: memory })
        })
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// The memory that it holds.
    pub fn reserved(&self) -> usize {
        self.upload.bytes.len() + self.decoded.as_ref().map_or(0, String::capacity)
    }

    pub fn text(&self) -> &str {
        self.decoded
            .as_deref()
            .unwrap_or_else(|| str::from_utf8(&self.upload.bytes).expect("it equals its text"))
    }

    /// The file in the encoding that it declares.
    pub fn file(&self) -> Cow<'_, [u8]> {
        if self.is_transcoded {
            crdt_core::encode_like(&[], self.text()).into()
        } else {
            self.upload.bytes[..].into()
        }
    }

    /// Merges it into `doc` as an edit of version `base`.
    pub fn merge_into(&self, doc: &mut Doc, base: Version) -> Result<Merged> {
        Ok(if self.is_transcoded {
            doc.set_xml_from(base, self.text())?
        } else {
            doc.set_bytes_from(base, &self.upload.bytes)?
        })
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
