//! Cut and paste, which together move elements.

use std::ops::Range;
use std::sync::Arc;

use super::Doc;
use crate::reconcile::{Node, Source};
use crate::xml::text::{byte_offset, width};
use crate::{ChangeId, Patch, Result, Timestamp, xml};

/// What a person did to make an edit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Gesture {
    #[default]
    Edit,
    Cut,
    Paste,
}

/// Elements that one edit deleted.
pub(super) struct Deleted {
    /// All the text that the edit removed, without white space at its ends.
    pub text: String,
    /// Each outermost edge, with the operation that deleted it.
    pub edges: Vec<(Timestamp, Timestamp)>,
}

#[derive(Clone, Default)]
pub(super) struct Clipboard {
    /// What the last call of [`Doc::cut`] deleted.
    cut: Option<Arc<Deleted>>,
    /// What the last edit of any kind deleted, and this site's clock right after that edit.
    latest: Option<(Arc<Deleted>, u64)>,
}

/// Deleted elements that an edit inserts again.
pub(super) struct Paste {
    deleted: Arc<Deleted>,
    /// The bytes of the new text that were pasted. Like text elsewhere, such as a repair, is no paste.
    span: Range<usize>,
}

impl Doc {
    /// Deletes `range`, and remembers its elements until they are [pasted](Self::paste) or something else is cut.
    pub fn cut(&mut self, range: Range<usize>) -> Result<Option<ChangeId>> {
        self.edit_by(Gesture::Cut, &[Patch { from: range.start, to: range.end, text: String::new() }])
    }

    /// Replaces `range` by `text`. If that is what was last [cut](Self::cut), its elements are moved here, along
    /// with whatever others have typed in them meanwhile.
    pub fn paste(&mut self, range: Range<usize>, text: &str) -> Result<Option<ChangeId>> {
        self.edit_by(Gesture::Paste, &[Patch { from: range.start, to: range.end, text: text.into() }])
    }

    /// Keeps the next edit from being taken for a paste of what the last one deleted.
    pub(crate) fn forget_deleted(&mut self) {
        self.local.clipboard.latest = None;
    }

    /// Whether `patches` may bring deleted elements back.
    pub(crate) fn may_paste(&self, patches: &[Patch]) -> bool {
        let Clipboard { cut, latest } = &self.local.clipboard;
        let mut all = cut.iter().chain(latest.iter().map(|(deleted, _)| deleted));
        all.any(|deleted| patches.iter().any(|patch| patch.text.contains(&deleted.text)))
    }

    /// The deletes of the cut that is waiting to be pasted.
    pub(super) fn cut_deletes(&self) -> Vec<Timestamp> {
        let deletes = self.local.clipboard.cut.iter().flat_map(|cut| &cut.edges).map(|&(_, delete)| delete);
        deletes.filter(|&delete| self.engine.counters.has_effect(delete)).collect()
    }

    /// What `patches` paste, if anything. `text` is the result of applying them to the text from `start` on.
    pub(super) fn find_paste(
        &self,
        gesture: Gesture,
        patches: &[Patch],
        start: usize,
        text: &str,
    ) -> Option<Paste> {
        let Clipboard { cut, latest } = &self.local.clipboard;
        let just_deleted = latest.as_ref().filter(|(_, clock)| *clock == self.engine.log.known(self.site()));
        let cut = cut.as_ref().filter(|_| gesture == Gesture::Paste);
        cut.into_iter().chain(just_deleted.map(|(deleted, _)| deleted)).find_map(|deleted| {
            let index = patches.iter().position(|patch| patch.text.contains(&deleted.text))?;
            let earlier = patches[..index].iter();
            let at = earlier
                .fold(patches[index].from, |at, patch| at + width(&patch.text) - (patch.to - patch.from));
            let from = byte_offset(text, at - start)?;
            Some(Paste { deleted: deleted.clone(), span: from..from + patches[index].text.len() })
        })
    }

    pub(super) fn remember_deleted(&mut self, gesture: Gesture, deleted: Option<Deleted>) {
        let (deleted, clock) = (deleted.map(Arc::new), self.engine.log.known(self.site()));
        if gesture == Gesture::Cut {
            self.local.clipboard.cut.clone_from(&deleted);
        }
        self.local.clipboard.latest = deleted.map(|deleted| (deleted, clock));
    }

    /// If `span` of the new text is the paste, revives its edges and moves them after `caret`. Returns the atom
    /// that ends it.
    pub(super) fn revive(
        &mut self,
        paste: &Paste,
        mut caret: Timestamp,
        new: &Source,
        span: &Range<usize>,
    ) -> Option<Timestamp> {
        let (engine, Deleted { text, edges }) = (&self.engine, &*paste.deleted);
        let can_revive = |&(edge, delete): &(Timestamp, Timestamp)| {
            let only_cut = |edge| engine.edges[edge].hides == 1 && engine.edges[edge].end.is_some();
            delete.clock > self.undo_floor
                && engine.counters.has_effect(delete)
                && engine.edge(edge).is_some_and(only_cut)
        };
        let is_pasted = span.start < paste.span.end
            && paste.span.start < span.end
            && text == new.at(span).trim_matches(xml::is_space);
        let in_leaf =
            engine.log.atom(caret).is_some_and(|atom| engine.sequence[engine.sequence.find(atom)].raw);
        if !is_pasted || in_leaf || !edges.iter().all(can_revive) {
            return None;
        }
        let mut edges = edges.iter();
        for node in new.nodes(span) {
            caret = match matches!(node, Node::Element(_)).then(|| edges.next()).flatten() {
                Some(&(edge, delete)) => {
                    self.set_effect(delete, delete.clock + 1, false);
                    self.push_move(edge, caret)
                }
                None => self.insert(caret, new.at(&new.span(&node))),
            };
        }
        Some(caret)
    }

    #[cfg(test)]
    pub(crate) fn would_revive(&self) -> bool {
        self.local.clipboard.latest.is_some()
    }
}
