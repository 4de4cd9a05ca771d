//! Keeps copies of both sides of a save that had conflicts, so that the text that lost can be found.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::disk::write_durably;

/// The copies of this many saves are kept. Each is two whole files.
const KEPT: u64 = 20;

/// Stores the save and the shared document in a new numbered folder under `folder`, and returns that.
pub fn keep(folder: &Path, saved: &[u8], shared: &[u8]) -> io::Result<PathBuf> {
    let all = folder.join("conflicts");
    fs::create_dir_all(&all)?;
    let numbers: Vec<u64> =
        fs::read_dir(&all)?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()).collect();
    let number = numbers.iter().max().map_or(1, |last| last.saturating_add(1));
    let copies = all.join(number.to_string());
    fs::create_dir(&copies)?;
    write_durably(&copies.join("yours"), saved)?;
    write_durably(&copies.join("shared"), shared)?;
    for old in numbers.into_iter().filter(|old| number - old >= KEPT) {
        // A failure here only wastes disk space.
        _ = fs::remove_dir_all(all.join(old.to_string()));
    }
    Ok(copies)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_copies_are_kept() {
        let folder = tempfile::tempdir().unwrap();
        let copies: Vec<_> =
            (0..=KEPT as u8).map(|n| keep(folder.path(), &[n], b"shared").unwrap()).collect();
        assert!(!copies[0].exists());
        assert_eq!(fs::read(copies[1].join("yours")).unwrap(), [1]);
    }
}
