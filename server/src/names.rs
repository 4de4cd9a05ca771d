//! The rules for the names of documents, projects, their files, versions and people.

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

/// In bytes. File systems allow 255 for one part, and PostgreSQL can index some 2,700 in all.
const MAX_PART_LEN: usize = 255;
const MAX_PATH_LEN: usize = 1024;

/// Checks that a path within a project stays inside any folder that the project is written to, and out of `.git`.
pub fn check_path(path: &str) -> Result<()> {
    if path.len() > MAX_PATH_LEN {
        return Err(Error::bad_input(format!("a path can have {MAX_PATH_LEN} bytes")));
    }
    path.split('/').find_map(fault_of_part).map_or(Ok(()), |fault| Err(Error::bad_input(fault)))
}

fn fault_of_part(part: &str) -> Option<&'static str> {
    // HFS+ ignores these characters, and Windows ignores dots and spaces at the end and has short names.
    let is_ignored = |c| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    let on_windows = part.split(':').next().unwrap_or_default().trim_end_matches(['.', ' ']);
    Some(match part {
        "" => "no part of a path can be empty",
        "-" => "no part of a path can be a lone hyphen",
        _ if part.trim_start_matches(is_ignored).starts_with('.') => "no part of a path can start with a dot",
        _ if on_windows.eq_ignore_ascii_case("git~1") => "that is the name of .git on Windows",
        _ if part.contains(|c: char| c == '\\' || c.is_control()) => {
            "a path cannot hold a backslash or a control character"
        }
        _ if part.len() > MAX_PART_LEN => "one part of a path can have 255 bytes",
        _ => return None,
    })
}

/// The name of a project's document. No other document's name has a slash.
pub fn in_project(project: &str, path: &str) -> String {
    format!("{project}/{path}")
}

/// The project and the path in a document's name, if it is in a project.
pub fn split_project(name: &str) -> Option<(&str, &str)> {
    name.split_once('/')
}

/// Checks that a document could have this name, in a project or outside.
pub fn check_document(name: &str) -> Result<()> {
    split_project(name).map_or_else(|| check(name), |(project, path)| check(project).and(check_path(path)))
}

/// The folder that a path is in, which is empty at the top.
pub fn folder_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(folder, _)| folder)
}

/// The folders above a path, outermost first.
pub fn folders_above(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    path.match_indices('/').map(|(at, _)| &path[..at])
}

/// If `path` is `top` or is inside it, the rest of it, with its slash.
pub fn rest_within<'a>(top: &str, path: &'a str) -> Option<&'a str> {
    path.strip_prefix(top).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}
