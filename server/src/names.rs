//! The rules for the names of documents, versions and people.

use crate::error::{Error, Result};

/// In bytes. A document's name must fit in a file name, for which most file systems allow 255.
const MAX_LEN: usize = 200;

/// Checks that a document's name or a version's label is safe as one segment of a URL or of a path.
pub fn check(name: &str) -> Result<()> {
    check_text("name", name)?;
    let fault = match name {
        "" => "a name cannot be empty",
        _ if name.starts_with('.') => "a name cannot start with a dot",
        _ if name.contains(['/', '\\']) => "a name cannot hold a slash or a backslash",
        _ => return Ok(()),
    };
    Err(Error::bad_input(fault))
}

/// In a JWT's `doc`, this stands for all documents.
pub const ALL_DOCUMENTS: &str = "*";

/// Checks a name that a document is about to get. One that already has it can still be opened and renamed.
pub fn check_new_document(name: &str) -> Result<()> {
    if name == ALL_DOCUMENTS {
        return Err(Error::bad_input(
            "a document cannot be named *, which in a token stands for all documents",
        ));
    }
    check(name)
}

/// Checks that free text, such as an author's name, is short and printable. The error calls it `what`.
pub fn check_text(what: &str, text: &str) -> Result<()> {
    if text.len() > MAX_LEN || text.contains(char::is_control) {
        return Err(Error::bad_input(format!(
            "the {what} must be of at most {MAX_LEN} bytes, with no control characters"
        )));
    }
    Ok(())
}
