//! Reads XML 1.0 with namespaces as source text: cuts it into tokens, checks it and repairs it.
//!
//! `token` cuts the text and checks the syntax of each token. `check` checks the tokens together, with
//! `scope` for namespaces and `dtd` for entities.
//!
//! Nothing here knows of replicas, loads an external entity or recurses on the depth of a document. Offsets
//! are in bytes, except where `text` says that they are in UTF-16 units.

mod attribute;
mod chars;
mod check;
mod declaration;
mod doctype;
mod dtd;
mod escape;
mod fault;
mod fragment;
mod grammar;
mod limits;
mod line_end;
pub mod piece;
mod repair;
mod scanner;
mod scope;
pub mod tag;
#[cfg(test)]
mod tests;
pub mod text;
mod token;

pub use attribute::{
    Attribute, attribute_at, attribute_list, attributes, offset_in, start_of_value, tag_name,
};
pub use chars::{find_forbidden, is_char, is_name_char, is_qname, is_space};
pub use check::{check_as, check_content, check_document};
pub use declaration::Declaration;
pub use dtd::Dtd;
pub use escape::{escapable_ranges, escape_attribute, escape_text, unescape};
pub use fault::{Abbreviated, Fault, XmlError, describe};
pub use fragment::{DocumentKind, check_fragment, check_whole, is_fragment};
pub use limits::Limits;
pub use line_end::LineEnd;
pub use piece::NodeKind;
pub use repair::{Fix, repair};
pub use token::{Kind, Token, tokens};
