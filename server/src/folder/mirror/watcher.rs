//! Hears from the system which files have changed, so that a save need not wait for the next rescan.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex};

use notify::{RecommendedWatcher, RecursiveMode, Watcher as _};

/// Past this many paths, further ones are noted as the empty path. No file has that, so it causes a scan.
const MAX_PATHS: usize = 1000;

pub struct Watcher {
    paths: Arc<Mutex<BTreeSet<String>>>,
    /// `None` if the system refuses, as when it has its limit of watches. Rescans then find all changes.
    _watcher: Option<RecommendedWatcher>,
}

impl Watcher {
    pub fn start(root: &Path) -> Self {
        let paths = Arc::<Mutex<BTreeSet<String>>>::default();
        let (touched, folder) = (paths.clone(), root.to_owned());
        let on_event = move |event: notify::Result<notify::Event>| {
            let Some(event) = event.ok().filter(|event| !event.kind.is_access()) else { return };
            let mut touched = touched.lock().unwrap();
            for path in event.paths.iter().filter_map(|path| path.strip_prefix(&folder).ok()?.to_str()) {
                let path = if touched.len() < MAX_PATHS { path.replace('\\', "/") } else { String::new() };
                touched.insert(path);
            }
        };
        let config = notify::Config::default().with_follow_symlinks(false);
        let watch =
            |mut watcher: RecommendedWatcher| watcher.watch(root, RecursiveMode::Recursive).map(|()| watcher);
        Self { paths, _watcher: RecommendedWatcher::new(on_event, config).and_then(watch).ok() }
    }

    /// The paths that have been touched since the last call, relative to the folder.
    pub fn take(&self) -> BTreeSet<String> {
        std::mem::take(&mut self.paths.lock().unwrap())
    }
}
