//! Between a file's bytes and its text, exactly.
//!
//! The XML declaration in the text decides the encoding, so editing it converts the file. What the text
//! cannot say is kept beside it as a [`Format`].

mod charset;
#[cfg(feature = "encodings")]
mod code_page;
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
