//! Checks that a document is not too deep and has no tag with too many attributes.

use super::attribute::{attributes, offset_in};
use super::fault::{Fault, XmlError};
use super::token::{Kind, tokens};

/// Limits on the shape of a document, for a server to enforce. A [`Doc`](crate::Doc) itself accepts any
/// shape.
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
    /// As [`Self::check`], but `xml` may be as deep and as wide as the text that it was edited from. A document that
    /// is past a limit already can then still be edited.
    pub(crate) fn check_edited(&self, xml: &str, before: impl FnOnce() -> String) -> Result<(), XmlError> {
        self.check(xml).or_else(|error| self.widened_to(&before()).check(xml).or(Err(error)))
    }

    fn widened_to(mut self, xml: &str) -> Self {
        let mut depth = 0usize;
        for token in tokens(xml).flatten() {
            if token.kind == Kind::End {
                depth = depth.saturating_sub(1);
            } else if matches!(token.kind, Kind::Start | Kind::Empty) {
                self.depth = self.depth.max(depth + 1);
                self.attributes = self.attributes.max(attributes(&xml[token.range]).count());
                depth += usize::from(token.kind == Kind::Start);
            }
        }
        self
    }

    /// Fails where `xml` first exceeds a limit. It takes one pass, and does not check well-formedness.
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
                // A tag has fewer attributes than bytes, so a short one need not be counted.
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
