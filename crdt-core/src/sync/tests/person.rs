//! A simulated person at a text editor, which handles drafts and the cursor as the browser's editor does.

use std::collections::VecDeque;
use std::ops::Range;

use crate::{Anchor, Bias, ChangeId, Doc, Drafts, Patch};

/// Every word that people type is this many consecutive Chinese characters.
pub const WORD_LEN: u32 = 4;

/// Whether a character is one of the keys whose fate the simulation follows.
pub fn is_tracked(c: char) -> bool {
    c >= '一'
}

pub fn tracked_keys(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|&c| is_tracked(c))
}

#[derive(Default)]
pub struct Person {
    drafts: Drafts,
    /// The document with the drafts, updated only from keystrokes and patches.
    shown: Vec<u16>,
    selection: Range<usize>,
    /// Where the cursor is in the document.
    anchor: Option<Anchor>,
    /// Whether the element at the anchor has gone.
    is_anchor_hidden: bool,
    /// The keys that it has yet to press.
    keys: VecDeque<char>,
    /// The change that the next key continues, so that one word is one change.
    burst: Option<ChangeId>,
    /// Keys that had no place to go, and are offered back.
    unplaced: String,
    clipboard: String,
    /// The change made by its last cut.
    pub cut: Option<ChangeId>,
}

impl Person {
    pub fn new(doc: &Doc) -> Self {
        Self { shown: doc.to_xml().encode_utf16().collect(), ..Self::default() }
    }

    pub fn text(&self) -> String {
        String::from_utf16(&self.shown).unwrap()
    }

    pub fn is_typing(&self) -> bool {
        !self.keys.is_empty()
    }

    pub fn is_idle(&self) -> bool {
        !self.is_typing() && self.drafts.list().is_empty() && self.unplaced.is_empty()
    }

    /// What the editor marks as not shared.
    pub fn unshared(&self) -> String {
        self.drafts.list().iter().map(|draft| draft.patch().text).chain([self.unplaced.clone()]).collect()
    }

    pub fn next_key(&self) -> Option<char> {
        self.keys.front().copied()
    }

    pub fn start_typing(&mut self, doc: &Doc, selection: Range<usize>, keys: &str) {
        (self.selection, self.keys, self.burst) = (selection, keys.chars().collect(), None);
        self.is_anchor_hidden = false;
        self.set_anchor(doc);
    }

    pub fn press_key(&mut self, doc: &mut Doc) -> Option<ChangeId> {
        let key = self.keys.pop_front()?;
        if self.anchor.is_none_or(|anchor| doc.is_hidden(&anchor) || doc.resolve(&anchor).is_none()) {
            self.unplaced.push(key);
            return None;
        }
        let previous = (key as u32 - 1) as u16;
        if is_tracked(key)
            && !(key as u32 - '一' as u32).is_multiple_of(WORD_LEN)
            && self.shown.contains(&previous)
            && self.unplaced.is_empty()
        {
            assert_eq!(
                self.shown[self.selection.end - 1],
                previous,
                "the caret moved before {key} in {:?}",
                self.text()
            );
        }
        let typed = Patch { from: self.selection.start, to: self.selection.end, text: key.into() };
        self.selection = typed.from + 1..typed.from + 1;
        self.edit(vec![typed], Drafts::edit);
        let change = self.commit(doc);
        let escapes = self.drafts.escapes(doc, self.selection.end);
        for Patch { from, to, text } in
            escapes.iter().filter(|patch| patch.to <= self.selection.end).cloned().collect::<Vec<_>>()
        {
            let caret = self.selection.end + text.len() - (to - from);
            self.selection = caret..caret;
        }
        self.edit(escapes, Drafts::edit);
        self.commit(doc).or(change)
    }

    pub fn cut(&mut self, doc: &mut Doc, range: Range<usize>) -> Option<ChangeId> {
        self.clipboard = doc.slice(range.clone()).unwrap();
        self.edit(vec![Patch { from: range.start, to: range.end, text: String::new() }], Drafts::cut);
        self.burst = None;
        self.cut = self.commit(doc);
        self.cut
    }

    pub fn paste(&mut self, doc: &mut Doc, at: usize) -> Option<ChangeId> {
        let paste = vec![Patch { from: at, to: at, text: self.clipboard.clone() }];
        doc.check_edits(&paste).ok()?;
        self.edit(paste, Drafts::paste);
        (self.burst, self.clipboard) = Default::default();
        self.commit(doc)
    }

    fn edit(&mut self, patches: Vec<Patch>, record: fn(&mut Drafts, &[Patch])) {
        if !patches.is_empty() {
            patches.iter().rev().for_each(|patch| self.splice(patch));
            record(&mut self.drafts, &patches);
        }
    }

    pub fn commit(&mut self, doc: &mut Doc) -> Option<ChangeId> {
        let committed = self.drafts.commit(doc, self.burst.filter(|_| self.is_typing())).unwrap();
        doc.take_patches();
        if let Some(surprise) = committed.surprise {
            let (shown, _) = self.drafts.follow(&surprise);
            self.splice(&shown);
        }
        self.burst = committed.change.or(self.burst);
        if committed.change.is_some() {
            self.set_anchor(doc);
        }
        committed.change
    }

    /// Takes in patches to the document, and returns the drafts that lost their place.
    pub fn follow(&mut self, doc: &Doc, patches: &[Patch]) -> String {
        let (mut unplaced, mut is_covered) = (String::new(), false);
        for patch in patches {
            let (shown, lost) = self.drafts.follow(patch);
            unplaced.extend(lost);
            self.splice(&shown);
            let end = shown.from + shown.text.encode_utf16().count();
            let map = |at: usize| if at <= shown.from { at } else { at.max(shown.to) - shown.to + end };
            is_covered |= shown.from < self.selection.end && self.selection.end <= shown.to;
            // A selection is given up here, since a key would replace what its owner has not seen.
            self.selection = map(self.selection.end)..map(self.selection.end);
        }
        if !unplaced.is_empty() {
            self.anchor = None;
        }
        let was_hidden = self.anchor.is_none_or(|anchor| doc.is_hidden(&anchor));
        if is_covered || self.is_anchor_hidden {
            let caret =
                self.anchor.and_then(|anchor| doc.resolve(&anchor)).map(|at| self.drafts.to_shown(at));
            self.selection = caret.map_or(self.selection.clone(), |caret| caret..caret);
        }
        self.is_anchor_hidden = was_hidden;
        if !was_hidden && !patches.is_empty() {
            self.set_anchor(doc);
        }
        let mut expected: Vec<u16> = doc.to_xml().encode_utf16().collect();
        for Patch { from, to, text } in self.drafts.list().iter().rev().map(|draft| draft.patch()) {
            expected.splice(from..to, text.encode_utf16());
        }
        assert_eq!(self.text(), String::from_utf16(&expected).unwrap());
        unplaced
    }

    fn set_anchor(&mut self, doc: &Doc) {
        self.anchor = doc.anchor(self.drafts.to_doc(self.selection.end), Bias::Left).ok();
    }

    fn splice(&mut self, patch: &Patch) {
        self.shown.splice(patch.from..patch.to, patch.text.encode_utf16());
    }
}
