//! RELAX NG, in both syntaxes.
//!
//! A compact schema is translated to the XML syntax (`compact`), which is read into a tree (`syntax`, `read`). That is
//! compiled to shared patterns (`compile`, `patterns`), and a document is matched by their derivatives (`validate`).

mod compact;
mod compile;
mod datatype;
mod ids;
mod lexer;
mod messages;
mod patterns;
mod read;
mod syntax;
mod validate;

use anyhow::Result;
pub use compact::to_xml_syntax;
pub use read::read;
pub use syntax::{Declaration, NameClass, Node, Syntax};
pub use validate::RelaxNg;

use super::library::Library;
use super::uri::in_message;

pub const RELAX_NG: &str = "http://relaxng.org/ns/structure/1.0";
const ANNOTATIONS: &str = "http://relaxng.org/ns/compatibility/annotations/1.0";

/// The text of a schema file, which is translated if it is in the compact syntax.
pub fn xml_text(library: &Library, path: &str) -> Result<String> {
    let text = library.text(path)?;
    if text.trim_start().starts_with('<') { Ok(text) } else { to_xml_syntax(in_message(path), &text) }
}
