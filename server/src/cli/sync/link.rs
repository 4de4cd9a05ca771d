//! Reads the link of a document or a project.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

pub struct Link {
    /// The server's URL, without a final slash.
    pub server: String,
    /// The name of the project, or of the document.
    pub name: String,
    pub is_project: bool,
    pub token: Option<String>,
}

impl Link {
    pub fn parse(link: &str) -> Option<Self> {
        let (address, fragment) = link.split_once('#').unwrap_or((link, ""));
        let address =
            address.split('?').next().filter(|it| it.starts_with("http://") || it.starts_with("https://"))?;
        let path_start = address.match_indices('/').nth(2)?.0;
        let in_project = address[path_start..].find("/p/").map(|at| path_start + at);
        // A server may itself be under a path with `/p/` in it, so a link that ends as a document's does is one.
        let alone =
            address.rfind("/d/").filter(|&at| in_project.is_none() || !address[at + 3..].contains('/'));
        let at = alone.or(in_project)?;
        let name =
            percent_decode_str(address[at + 3..].trim_end_matches('/')).decode_utf8().ok()?.into_owned();
        let token = fragment.split('&').find_map(|part| part.strip_prefix("token=")).map(Into::into);
        let is_project = alone.is_none() && !name.contains('/');
        (!name.is_empty()).then(|| Self { server: address[..at].into(), name, is_project, token })
    }
}

/// Escapes a name or a path for a URL. Slashes stay as they are.
pub fn escape(path: &str) -> String {
    path.split('/')
        .map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC).to_string())
        .collect::<Vec<_>>()
        .join("/")
}
