//! Saves that lack edits by others, because the editor had not loaded those.

use super::base_candidates::BaseCandidates;

/// The last save, if it was stale. It is remembered, since the meaning of the same save a second time depends on it.
pub enum StaleSave {
    None,
    /// It had edits of its own, so it came from a buffer that is behind. The same save again means nothing new.
    Edited(String),
    /// It had no edits of its own, so the user may have meant to remove what others added. The same save again
    /// confirms that, and is then taken as an edit of `seen`, the text with their additions.
    Unedited {
        text: String,
        seen: String,
    },
}

impl StaleSave {
    /// The text that `saved` is an edit of. `is_written_back` says whether the others' edits have been written to the
    /// file since the last save, without which this cannot be a second one.
    pub fn base_of(&self, saved: &str, candidates: &BaseCandidates, is_written_back: bool) -> String {
        match self {
            Self::Unedited { text, seen } if text == saved && is_written_back => seen.clone(),
            _ => candidates.base_of(saved),
        }
    }

    /// Remembers a save that has been merged. If it was stale, this returns what to tell the user.
    pub fn note(
        &mut self,
        saved: &str,
        base: &str,
        candidates: &BaseCandidates,
        can_edit: bool,
    ) -> Option<&'static str> {
        let is_repeated = matches!(self, Self::Edited(text) if text == saved);
        if base == candidates.last() {
            *self = Self::None;
            None
        } else if base != saved || is_repeated || !can_edit {
            *self = Self::Edited(saved.into());
            Some("this save lacked edits by others, which are kept: reload the file")
        } else {
            *self = Self::Unedited { text: saved.into(), seen: candidates.last().into() };
            Some(
                "this save only lacked edits by others, which are kept: reload the file, or make the same save again to \
                 remove them",
            )
        }
    }
}
