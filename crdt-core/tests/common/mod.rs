use std::path::{Path, PathBuf};

/// A folder of the public test data, if there is any.
pub fn corpus(part: &str) -> Option<PathBuf> {
    let root = std::env::var_os("COXML_CORPUS");
    if root.is_none() {
        eprintln!("skipped: COXML_CORPUS is not set");
    }
    Some(Path::new(&root?).join(part))
}
