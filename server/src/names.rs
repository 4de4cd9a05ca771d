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

/// Checks that free text, such as an author's name, is short and printable. The error calls it `what`.
pub fn check_text(what: &str, text: &str) -> Result<()> {
    if text.len() > MAX_LEN || text.contains(char::is_control) {
        return Err(Error::bad_input(format!(
            "the {what} must be of at most {MAX_LEN} bytes, with no control characters"
        )));
    }
    Ok(())
}
