//! Notices if a test run changes a fixture. Fixtures hold what earlier releases stored, so they must never change.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::root;

const FOLDERS: [&str; 3] = ["crdt-core/tests/fixtures", "server/tests/fixtures", "tests/fixtures"];

/// The content of every fixture file at one moment.
pub struct Fixtures(BTreeMap<PathBuf, Vec<u8>>);

impl Fixtures {
    pub fn read() -> Result<Self> {
        let (mut files, mut folders) =
            (BTreeMap::new(), Vec::from(FOLDERS.map(|folder| root().join(folder))));
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(&folder).with_context(|| format!("cannot read {}", folder.display()))? {
                let path = entry?.path();
                if path.is_dir() {
                    folders.push(path);
                } else {
                    files.insert(path.clone(), fs::read(path)?);
                }
            }
        }
        Ok(Self(files))
    }

    /// The files that have been changed, added or removed since.
    pub fn changed(&self) -> Result<BTreeSet<PathBuf>> {
        let (before, Self(now)) = (&self.0, Self::read()?);
        Ok(before
            .keys()
            .chain(now.keys())
            .filter(|&path| before.get(path) != now.get(path))
            .cloned()
            .collect())
    }
}
