//! The mode in which a client's edits become suggestions. `review/suggesting.rs` has the copy that they are made in.

use super::Client;
use crate::review::Preview;
use crate::{Doc, Error, Patch, Result};

/// As with the module `review`, none of this is a stable API.
#[doc(hidden)]
impl Client {
    pub fn is_suggesting(&self) -> bool {
        self.preview.is_some()
    }

    /// Changes the mode. The patches stay continuous: they add or remove this person's open suggestions.
    pub fn set_suggesting(&mut self, suggesting: bool) -> Result<()> {
        if suggesting == self.is_suggesting() {
            return Ok(());
        }
        if suggesting && !self.can_comment() {
            return Err(Error::Refused("you may view this document but not suggest changes".into()));
        }
        self.shown_doc().ok_or(Error::MissingOperations)?.check_no_transaction()?;
        let (mut patches, site) = (self.take_patches(), self.new_site());
        let doc = &self.replica.as_ref().ok_or(Error::MissingOperations)?.doc;
        match self.preview.take() {
            Some(preview) => patches.extend(preview.close(doc)),
            None => {
                self.preview = Some(Preview::new(doc, &self.review.shown, self.review.reviewer.owner, site))
            }
        }
        if let Some(untaken) = &mut self.patches {
            *untaken = patches;
        }
        Ok(())
    }

    /// The document that the person sees: while suggesting, the copy that has their suggestions applied.
    pub fn shown_doc(&self) -> Option<&Doc> {
        self.preview.as_ref().map(|preview| &preview.doc).or(self.doc())
    }

    /// The same, to edit. While suggesting, all that is done to it between two calls becomes one suggestion.
    pub fn shown_doc_mut(&mut self) -> Option<&mut Doc> {
        if self.preview.is_none() {
            return self.doc_mut();
        }
        self.settle_review();
        self.preview.as_mut().map(|preview| &mut preview.doc)
    }

    /// Where an offset of the document is in the shown text.
    pub fn shown_offset(&self, offset: usize) -> usize {
        self.preview.as_ref().map_or(offset, |preview| preview.range_in_copy(offset..offset).end)
    }
}

impl Client {
    /// Makes a suggestion of what has been done to the copy. This must precede any change to the document itself.
    pub(super) fn queue_suggestion(&mut self) {
        let (Some(preview), Some(replica)) = (&mut self.preview, &self.replica) else { return };
        if preview.doc.check_no_transaction().is_err() {
            return;
        }
        let was_followed = self.followed == Some((replica.doc.version(), self.review.generation));
        for command in preview.take_commands(&replica.doc, &self.review.shown, &mut self.random) {
            let text = command.text();
            if let Err(error) = self.queue_command(command) {
                // The copy now has what the threads lack, so it will be made again.
                self.followed = None;
                return self.review.denials.push((error.to_string(), text));
            }
        }
        if was_followed {
            self.followed = self.doc().map(|doc| (doc.version(), self.review.generation));
        }
    }

    /// Brings the shown threads and the copy up to date with all that has happened. It costs nothing if they are.
    pub(super) fn settle_review(&mut self) {
        self.queue_suggestion();
        self.refresh_shown();
        self.share_displaced_work();
        let (Some(preview), Some(replica)) = (&mut self.preview, &mut self.replica) else { return };
        let state = Some((replica.doc.version(), self.review.generation));
        if preview.doc.check_no_transaction().is_ok() && std::mem::replace(&mut self.followed, state) != state
        {
            replica.doc.take_patches();
            let (threads, owner) = (&self.review.shown, self.review.reviewer.owner);
            preview.follow(&replica.doc, threads, owner, || (self.random)().max(1));
        }
        if self.patches.is_none() {
            preview.patches.clear();
        }
    }

    /// The patches of the shown text that have not been taken from its document yet.
    pub(super) fn take_shown_patches(&mut self) -> Vec<Patch> {
        self.settle_review();
        match &mut self.preview {
            Some(preview) => std::mem::take(&mut preview.patches),
            None => self.doc_mut().map(Doc::take_patches).unwrap_or_default(),
        }
    }
}
