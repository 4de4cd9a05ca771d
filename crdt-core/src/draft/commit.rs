//! Finds the drafts that parse, alone or together, and writes them to the document.

use super::expected::ExpectedText;
use super::interrupted::{Rejoined, rejoin};
use super::{Draft, Drafts};
use crate::edit::Gesture;
use crate::sort::Order;
use crate::{ChangeId, Doc, Patch, Result};

/// The newest edit may complete an earlier one, as an end tag completes a start tag. Only this many earlier edits are
/// tried with it, since each try parses and this runs at every keystroke.
const EARLIER_EDITS_TRIED: usize = 4;

/// What [`Drafts::commit`] did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Committed {
    /// The change that it made, if any draft parsed.
    pub change: Option<ChangeId>,
    /// A patch from what was typed to what the document now has, if they differ. That happens because text that
    /// colleagues wrote in an element moves or disappears with it. [Follow](Drafts::follow) it, and commit again.
    pub surprise: Option<Patch>,
}

impl Draft {
    fn changes_nothing(&self, doc: &Doc) -> bool {
        self.replaces.len() == self.text.len()
            && doc
                .slice(self.replaces.clone())
                .is_ok_and(|old| old.encode_utf16().eq(self.text.iter().copied()))
    }
}

impl Drafts {
    /// Writes every draft that parses, alone or with others, to `doc` as one change. That change
    /// joins `continuing` where [`Doc::continue_change`] allows it.
    pub fn commit(&mut self, doc: &mut Doc, continuing: Option<ChangeId>) -> Result<Committed> {
        if let Some(done) = self.commit_interrupted(doc, continuing)? {
            return Ok(done);
        }
        self.list.retain(|draft| !draft.changes_nothing(doc));
        let mut done = Committed::default();
        while done.surprise.is_none()
            && let Some(group) = self
                .candidate_groups()
                .into_iter()
                .find(|group| doc.check_edits(&self.patches(group)).is_ok())
        {
            let patches = self.patches(&group);
            let expected = ExpectedText::if_paste(doc, &patches);
            if let Some(earlier) = done.change.or(continuing) {
                doc.continue_change(earlier);
            }
            let is_newest = group.iter().any(|&i| self.list[i].edit == self.edit_count);
            let gesture = if is_newest { self.gesture } else { Gesture::Edit };
            done.change = doc.edit_by(gesture, &patches)?.or(done.change);
            self.remove_committed(&group);
            done.surprise = expected.and_then(|expected| expected.difference(doc));
        }
        // Markup that is typed key by key is new content. It must not count as a paste of an element that was just
        // deleted, even if it ends up with the same text.
        if done.change.is_none() && !self.list.is_empty() {
            doc.forget_deleted();
        }
        Ok(done)
    }

    /// Commits one draft that colleagues have typed into, if it parses as a whole.
    fn commit_interrupted(
        &mut self,
        doc: &mut Doc,
        continuing: Option<ChangeId>,
    ) -> Result<Option<Committed>> {
        let mut end = 0;
        let found = self.list.chunk_by(|_, next| next.continues_previous).find_map(|parts| {
            end += parts.len();
            let whole = (parts.len() > 1).then(|| rejoin(doc, parts)).flatten()?;
            doc.check_edits(std::slice::from_ref(&whole.patch))
                .is_ok()
                .then_some((end - parts.len()..end, whole))
        });
        let Some((group, Rejoined { patch, removed })) = found else { return Ok(None) };
        let group: Vec<_> = group.collect();
        let expected = ExpectedText::after(doc, &self.patches(&group));
        continuing.inspect(|&earlier| doc.continue_change(earlier));
        let change = doc.edit_over_unseen(patch, &removed)?;
        self.remove_committed(&group);
        Ok(Some(Committed { change, surprise: expected.difference(doc) }))
    }

    /// The sets of drafts to try committing together, as lists of indices. First come all the drafts. Then, for each
    /// recent edit from the newest on: its drafts with those of the newest edit, its drafts alone, and all the others.
    fn candidate_groups(&self) -> Vec<Vec<usize>> {
        let all = 0..self.list.len();
        let mut edits: Vec<u64> = self.list.iter().map(Draft::edit).collect();
        edits.order_by(|a, b| b.cmp(a));
        edits.dedup();
        let select =
            |wanted: &dyn Fn(u64) -> bool| all.clone().filter(|&i| wanted(self.list[i].edit)).collect();

        let mut groups: Vec<Vec<usize>> = vec![all.clone().collect()];
        for &other in edits.iter().take(1 + EARLIER_EDITS_TRIED) {
            let pair = select(&|edit| edit == other || edit == edits[0]);
            for group in [pair, select(&|edit| edit == other), select(&|edit| edit != other)] {
                if !groups.contains(&group) {
                    groups.push(group);
                }
            }
        }
        groups.retain(|group| !group.is_empty());
        groups
    }

    fn patches(&self, group: &[usize]) -> Vec<Patch> {
        group.iter().map(|&i| self.list[i].patch()).collect()
    }

    /// Removes the drafts of `group`, and shifts the ranges of the others to fit the document's new text.
    fn remove_committed(&mut self, group: &[usize]) {
        let (mut added, mut removed) = (0, 0);
        for (i, mut draft) in std::mem::take(&mut self.list).into_iter().enumerate() {
            if group.binary_search(&i).is_ok() {
                added += draft.text.len();
                removed += draft.replaces.len();
            } else {
                draft.replaces = draft.replaces.start + added - removed..draft.replaces.end + added - removed;
                self.list.push(draft);
            }
        }
    }

    /// If the shown text is not well-formed, returns the offset of the first error in it, and the reason.
    pub fn problem(&self, doc: &Doc) -> Option<(usize, String)> {
        let patches: Vec<Patch> = self.list.iter().map(Draft::patch).collect();
        doc.check_edits(&patches).err()
    }
}
