//! Paths and URIs. A path here is absolute and has forward slashes, wherever the file is kept.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::folders::PROJECT_ROOT;
pub use crate::names::folder_of;

/// What cannot stand as it is in a URI's path, or in a literal of a DTD.
const RESERVED: AsciiSet =
    CONTROLS.add(b' ').add(b'"').add(b'#').add(b'%').add(b'?').add(b'[').add(b']').add(b'^').add(b'|');

/// Whether it has a scheme. One letter is a drive's.
pub fn is_url(uri: &str) -> bool {
    uri.split_once(':').is_some_and(|(scheme, _)| scheme.len() > 1 && !scheme.contains('/'))
}

pub fn is_fetchable(uri: &str) -> bool {
    uri.starts_with("http://") || uri.starts_with("https://")
}

/// Resolves `reference` against the file or URL `base`.
pub fn join(base: &str, reference: &str) -> String {
    if is_url(reference) || reference.get(1..2) == Some(":") {
        return reference.into();
    }
    if reference.is_empty() {
        return base.into();
    }
    let host_end =
        base.find("://").map_or(0, |at| base[at + 3..].find('/').map_or(base.len(), |end| at + 3 + end));
    let (host, path) = base.split_at(host_end);
    let mut parts: Vec<&str> =
        if reference.starts_with('/') { Vec::new() } else { folder_of(path).split('/').collect() };
    for part in reference.split('/') {
        match part {
            "." => {}
            ".." => _ = parts.pop_if(|last| !last.is_empty()),
            _ => parts.push(part),
        }
    }
    format!("{host}{}", parts.join("/"))
}

pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

/// The path that a `file:` URL or an escaped path stands for.
pub fn to_path(uri: &str) -> String {
    let path = ["file://localhost", "file://", "file:"].iter().find_map(|scheme| uri.strip_prefix(scheme));
    // A URL has a slash before a drive's letter.
    let path =
        path.map(|path| path.strip_prefix('/').filter(|rest| rest.get(1..2) == Some(":")).unwrap_or(path));
    percent_decode_str(path.unwrap_or(uri)).decode_utf8_lossy().replace('\\', "/")
}

pub fn escape(path: &str) -> String {
    utf8_percent_encode(path, &RESERVED).to_string()
}

/// Where a copy of the file at `url` is kept, within a folder of schemas.
pub fn fetched_path(url: &str) -> Option<String> {
    let (_, rest) = url.split_once("://").filter(|_| is_fetchable(url))?;
    let rest = percent_decode_str(rest.split('#').next()?).decode_utf8_lossy();
    let part = |part: &str| {
        let is_plain = |c: char| c.is_alphanumeric() || "-_.".contains(c);
        let plain: String = part.chars().map(|c| if is_plain(c) { c } else { '_' }).collect();
        if plain.is_empty() || plain.starts_with('.') { format!("_{plain}") } else { plain }
    };
    Some(format!("fetched/{}", rest.split('/').map(part).collect::<Vec<_>>().join("/")))
}

/// A path on a server as people know it: from the top of the project, or of the folder of schemas.
pub fn display_path(path: &str) -> &str {
    path.strip_prefix(PROJECT_ROOT).unwrap_or(path).trim_start_matches('/')
}

/// A path as messages give it. Unlike [`display_path`], this keeps a path outside a project whole, since it may be one
/// on the disk.
pub fn in_message(path: &str) -> &str {
    path.strip_prefix(PROJECT_ROOT).map_or(path, |rest| rest.trim_start_matches('/'))
}

#[test]
fn references_are_resolved_as_in_a_browser() {
    for (base, reference, expected) in [
        ("/a/b/c.xml", "../d.rng", "/a/d.rng"),
        ("/a/c.xml", "../../../d.rng", "/d.rng"),
        ("/a/c.xml", "/d.rng", "/d.rng"),
        ("https://h.org/a/b.xsd", "../../c.xsd", "https://h.org/c.xsd"),
        ("https://h.org/a/b.xsd", "/c.xsd", "https://h.org/c.xsd"),
        ("https://h.org", "c.xsd", "https://h.org/c.xsd"),
        ("/a/c.xml", "urn:x", "urn:x"),
    ] {
        assert_eq!(join(base, reference), expected);
    }
    assert_eq!(fetched_path("http://h:8/%2E%2E/a.rng?v=1#x").unwrap(), "fetched/h_8/_../a.rng_v_1");
}
