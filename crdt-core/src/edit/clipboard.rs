//! Cut and paste. A paste of the elements that were cut moves them, so that what others type in them is kept.

use std::ops::Range;
use std::sync::Arc;

use super::Editor;
use crate::reconcile::{Node, Source};
use crate::xml::text::{byte_offset, width};
use crate::{Patch, Timestamp, xml};

/// What a person did to make an edit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Gesture {
    #[default]
    Edit,
    Cut,
    Paste,
}

/// The elements that one edit deleted.
pub(super) struct Deleted {
    /// All the text that the edit removed, without white space at its ends.
    pub text: String,
    /// Each outermost edge, with the operation that deleted it.
    pub edges: Vec<(Timestamp, Timestamp)>,
}

/// The deleted elements that a paste could move. The text itself is on the system's clipboard.
#[derive(Clone, Default)]
pub(super) struct Clipboard {
    /// What the last cut deleted.
    cut: Option<Arc<Deleted>>,
    /// What the last edit of any kind deleted, and this site's clock right after that edit.
    latest: Option<(Arc<Deleted>, u64)>,
}

/// Deleted elements that an edit inserts again.
pub(super) struct Paste {
    deleted: Arc<Deleted>,
    /// The bytes of the new text that were pasted. The same text elsewhere, such as in a repair, is not the paste.
    span: Range<usize>,
}

impl Editor {
    /// Keeps the next edit from being taken for a paste of what the last one deleted.
    pub fn forget_deleted(&mut self) {
        self.clipboard.latest = None;
    }

    /// Whether `patches` contain the text of deleted elements, and so may move them.
    pub fn may_paste(&self, patches: &[Patch]) -> bool {
        let Clipboard { cut, latest } = &self.clipboard;
        let mut all = cut.iter().chain(latest.iter().map(|(deleted, _)| deleted));
        all.any(|deleted| patches.iter().any(|patch| patch.text.contains(&deleted.text)))
    }

    /// The deletes of the cut that is waiting to be pasted.
    pub fn cut_deletes(&self) -> Vec<Timestamp> {
        let deletes = self.clipboard.cut.iter().flat_map(|cut| &cut.edges).map(|&(_, delete)| delete);
        deletes.filter(|&delete| self.engine().has_effect(delete)).collect()
    }

    /// What `patches` paste, if anything. `text` is the result of applying them to the text from `start` on.
    pub(super) fn find_paste(
        &self,
        gesture: Gesture,
        patches: &[Patch],
        start: usize,
        text: &str,
    ) -> Option<Paste> {
        let Clipboard { cut, latest } = &self.clipboard;
        let just_deleted = latest.as_ref().filter(|(_, clock)| *clock == self.last_own_clock());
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
        let (deleted, clock) = (deleted.map(Arc::new), self.last_own_clock());
        if gesture == Gesture::Cut {
            self.clipboard.cut.clone_from(&deleted);
        }
        self.clipboard.latest = deleted.map(|deleted| (deleted, clock));
    }

    /// If `span` of the new text is the paste, undoes the deletes of its edges and moves them to after `after`.
    /// Returns the atom that then ends the pasted text.
    pub(super) fn move_pasted(
        &mut self,
        paste: &Paste,
        mut after: Timestamp,
        new: &Source,
        span: &Range<usize>,
    ) -> Option<Timestamp> {
        let (engine, Deleted { text, edges }) = (self.engine(), &*paste.deleted);
        let can_move = |&(edge, delete): &(Timestamp, Timestamp)| {
            let only_cut = |edge| engine.edge(edge).hides == 1 && engine.edge(edge).end.is_some();
            delete.clock > self.replica.undo_floor()
                && engine.has_effect(delete)
                && engine.edge_index(edge).is_some_and(only_cut)
        };
        let is_pasted = span.start < paste.span.end
            && paste.span.start < span.end
            && text == new.at(span).trim_matches(xml::is_space);
        let in_raw_text = engine.locate(after).is_some_and(|slot| engine.item(slot).raw);
        if !is_pasted || in_raw_text || !edges.iter().all(can_move) {
            return None;
        }
        let mut edges = edges.iter();
        for node in new.nodes(span) {
            after = match matches!(node, Node::Element(_)).then(|| edges.next()).flatten() {
                Some(&(edge, delete)) => {
                    self.set_effect(delete, delete.clock + 1, false);
                    self.push_move(edge, after)
                }
                None => self.push_source(after, new.at(&new.span(&node))),
            };
        }
        Some(after)
    }

    #[cfg(test)]
    pub fn has_just_deleted(&self) -> bool {
        self.clipboard.latest.is_some()
    }
}
