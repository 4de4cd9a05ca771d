//! Follows files that were moved on one side, so that they keep their history and any edits on the other.

use std::collections::HashMap;
use std::fs;

use anyhow::Result;

use super::Mirror;
use crate::folder::Origin;
use crate::folder::state::Record;
use crate::project::checksum;

impl Mirror {
    pub(super) fn follow_moves(&mut self) -> Result<()> {
        // One move may free the path that another needs.
        while self.follow_shared_moves()? {}
        for (from, to) in self.head_move.renames() {
            self.move_shared(&from, &to, Origin::Git)?;
        }
        self.follow_local_moves()
    }

    /// Returns whether it moved any file. One that it cannot move is deleted and written anew later.
    fn follow_shared_moves(&mut self) -> Result<bool> {
        let paths: HashMap<u64, &String> =
            self.entries.iter().map(|(path, entry)| (entry.id, path)).collect();
        let target = |(from, record): (&String, &Record)| {
            paths.get(&record.id).filter(|to| **to != from).map(|&to| (from.clone(), to.clone()))
        };
        let (moves, mut has_moved): (Vec<_>, _) =
            (self.state.records().iter().filter_map(target).collect(), false);
        for (from, to) in moves {
            let (Ok((source, Some(stamp))), Ok((target, None))) =
                (self.folder.locate(&from), self.folder.locate(&to))
            else {
                continue;
            };
            let is_ignored = self.folder.git.as_ref().is_some_and(|git| git.ignores(&to));
            let rename = || {
                target.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(source, &target))
            };
            if is_ignored || self.state.records().contains_key(&to) || rename().is_err() {
                continue;
            }
            self.folder.prune(&from);
            self.local.remove(&from);
            self.local.insert(to.clone(), stamp);
            if let Some(record) = self.state.remove(&from)? {
                self.state.note_former_path(&from, record.id)?;
                self.state.set(&to, record)?;
            }
            has_moved = true;
        }
        Ok(has_moved)
    }

    /// A new file with the very bytes of one that is missing is that file.
    fn follow_local_moves(&mut self) -> Result<()> {
        let records = self.state.records();
        let missing = records.iter().filter(|(path, _)| !self.local.contains_key(*path));
        let mut missing: Vec<_> =
            missing.map(|(path, record)| (path.clone(), record.stamp.0, record.checksum)).collect();
        let is_candidate =
            |path: &String, size| !records.contains_key(path) && missing.iter().any(|old| old.1 == size);
        let new = self.local.iter().filter(|(path, stamp)| is_candidate(path, stamp.0));
        for to in new.map(|(path, _)| path.clone()).collect::<Vec<_>>() {
            let found = self
                .folder
                .locate(&to)
                .and_then(|(file, _)| fs::read(file))
                .ok()
                .map(|bytes| checksum(&bytes));
            if let Some(index) = missing.iter().position(|old| Some(old.2) == found) {
                self.move_shared(&missing.swap_remove(index).0, &to, Origin::Person)?;
            }
        }
        Ok(())
    }

    /// Moves a file in the project as it was moved in the folder. If that fails, it is deleted and added anew later.
    fn move_shared(&mut self, from: &str, to: &str, origin: Origin) -> Result<()> {
        let is_known = self
            .state
            .record(from)
            .is_some_and(|record| self.entry(from).is_some_and(|it| it.id == record.id));
        let is_moved = !self.local.contains_key(from) && self.local.contains_key(to);
        if is_known
            && is_moved
            && !self.state.records().contains_key(to)
            && self.shared.rename(from, to, origin).is_ok()
            && let (Some(record), Some(mut entry)) = (self.state.remove(from)?, self.entries.remove(from))
        {
            entry.path = to.into();
            self.entries.insert(to.into(), entry);
            self.state.set(to, record)?;
            self.remove_emptied_folder(from, origin);
        }
        Ok(())
    }

    /// Removes the project's folders above a path that are empty there and gone here.
    pub(super) fn remove_emptied_folder(&mut self, path: &str, origin: Origin) {
        for folder in crate::names::folders_above(path).rev() {
            let prefix = format!("{folder}/");
            let is_empty = self
                .entries
                .range(prefix.clone()..)
                .next()
                .is_none_or(|(path, _)| !path.starts_with(&prefix));
            if !is_empty
                || self.folder.root.join(folder).exists()
                || self.shared.remove(folder, origin).is_err()
            {
                return;
            }
            self.entries.remove(folder);
        }
    }
}
