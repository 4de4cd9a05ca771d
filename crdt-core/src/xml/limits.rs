//! Bounds on the shape of a document.

use super::attribute::{attributes, offset_in};
use super::fault::{Fault, XmlError};
use super::token::{Kind, tokens};

/// How deep and how wide a document may be. [`Doc`](crate::Doc) takes any shape; this is for servers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// How deeply elements may nest. 1,000 by default.
    pub depth: usize,
    /// How many attributes an element may have. 10,000 by default.
    pub attributes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Limits { depth: 1_000, attributes: 10_000 }
    }
}

impl Limits {
    /// Finds the first place where `xml` is past a limit, in one pass. It does not judge well-formedness.
    pub fn check(&self, xml: &str) -> Result<(), XmlError> {
        let mut depth = 0usize;
        for token in tokens(xml).flatten() {
            if token.kind == Kind::End {
                depth = depth.saturating_sub(1);
            } else if matches!(token.kind, Kind::Start | Kind::Empty) {
                if depth >= self.depth {
                    let cause = format!("elements are nested more deeply than the limit of {}", self.depth);
                    return Err(Fault::new(token.range.start, cause).locate(xml));
                }
                if token.range.len() > self.attributes
                    && let Some(extra) = attributes(&xml[token.range]).nth(self.attributes)
                {
                    let cause =
                        format!("this element has more attributes than the limit of {}", self.attributes);
                    return Err(Fault::new(offset_in(xml, extra.name), cause).locate(xml));
                }
                depth += usize::from(token.kind == Kind::Start);
            }
        }
        Ok(())
    }
}
