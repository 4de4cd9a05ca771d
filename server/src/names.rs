//! What may name a document, a version or a person.

use crate::failure::{Failure, Result};

const MAX_LEN: usize = 200;

/// A document's name or a version's label, which is safe as one part of a URL or of a path.
pub fn check(name: &str) -> Result<()> {
    check_text("name", name)?;
    let fault = match name {
        "" => "a name cannot be empty",
        _ if name.starts_with('.') => "a name cannot start with a dot",
        _ if name.contains(['/', '\\']) => "a name cannot hold a slash or a backslash",
        _ => return Ok(()),
    };
    Err(Failure::bad_request(fault))
}

pub fn check_text(what: &str, text: &str) -> Result<()> {
    if text.len() > MAX_LEN || text.contains(char::is_control) {
        return Err(Failure::bad_request(format!(
            "the {what} must be of at most {MAX_LEN} bytes, with no control characters"
        )));
    }
    Ok(())
}
