//! Decodes a file's bytes into text, and encodes the text back into exactly the same bytes.
//!
//! The XML declaration in the text decides the encoding, so editing it converts the file. What the text does
//! not show, such as a byte-order mark (BOM), is kept beside it as a [`Format`].

mod charset;
#[cfg(feature = "encodings")]
mod code_page;
#[cfg(feature = "encodings")]
mod disputed;
mod format;
mod line_end;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use charset::{Charset, label};
pub(crate) use format::Format;
pub use read::decode;
pub(crate) use read::{Exception, File, read};
pub(crate) use write::{check_known, write};
