//! Tells a fragment from a whole document.

use super::check::{check_as, check_document};
use super::declaration::Declaration;
use super::token::Kind;

/// Whether a text must declare all the entities and prefixes that it uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DocumentKind {
    #[default]
    Whole,
    /// Another file may declare them: the book that includes this one, or an external DTD.
    Fragment,
}

impl DocumentKind {
    /// `Fragment` if any of the texts is one.
    pub fn of_any(texts: [&str; 3]) -> Self {
        if texts.into_iter().any(is_fragment) { Self::Fragment } else { Self::Whole }
    }
}

/// Whether `text` is well-formed only with entities or prefixes that another file declares.
pub fn is_fragment(text: &str) -> bool {
    check_document(text, drop).is_err() && check_fragment(text).is_some_and(|result| result.is_ok())
}

/// Checks that `text` is a whole, well-formed document, at less cost than making a replica of it.
#[doc(hidden)]
pub fn check_whole(text: &str) -> Result<(), super::XmlError> {
    check_document(text, drop).map(drop).map_err(|fault| fault.locate(text))
}

/// Checks `text` as a fragment. Returns `None` if it says itself that no other file declares anything for it.
pub fn check_fragment(text: &str) -> Option<Result<(), super::Fault>> {
    if Declaration::of(text).is_ok_and(|declaration| declaration.standalone) {
        return None;
    }
    let mut has_doctype = false;
    match check_as(DocumentKind::Fragment, text, |token| has_doctype |= token.kind == Kind::Doctype) {
        // A file with a DOCTYPE cannot be included as an entity, so only its own DTD could declare more.
        Ok(dtd) if has_doctype && !dtd.has_unread_declarations => None,
        result => Some(result.map(drop)),
    }
}
