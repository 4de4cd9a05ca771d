//! XML 1.0 with namespaces, as source text: cutting it into tokens, checking it and repairing it.
//!
//! Nothing here knows of replicas, loads an external entity or recurses on the depth of a document.
//! Offsets are bytes.

mod attribute;
mod chars;
mod check;
mod cursor;
mod declaration;
mod doctype;
mod dtd;
mod escape;
mod fault;
mod limits;
mod line_end;
pub mod piece;
mod repair;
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
pub use check::{check_content, check_document};
pub use declaration::Declaration;
pub use dtd::Dtd;
pub use escape::{escape_attribute, escape_text, unescape, values};
pub use fault::{Fault, Short, XmlError, describe};
pub use limits::Limits;
pub use line_end::LineEnd;
pub use piece::NodeKind;
pub use repair::{Fix, repair};
pub use token::{Kind, Token, tokens};
