//! Merges two edited copies of an XML text with their common base, and gives a text and its conflicts. It
//! knows nothing of replicas.
//!
//! Nobody watches such a merge, so in doubt it reports a conflict. The two copies are the *sides*, ours and
//! theirs. The work has these steps:
//!
//! 1. `keys` learns from the three texts what tells sibling elements apart.
//! 2. `pairing` and `siblings` pair each side's elements with those of the base.
//! 3. `tree` merges the paired elements from the root down, with `tags` for their tags and `hunks` for the
//!    content that changed.
//! 4. The result is read again. What is not well-formed is repaired, and `duplicates` finds what both sides
//!    added.
//!
//! If a merge by lines (`diff3`) is clean and passes the same checks, its result is preferred, since users
//! compare with git.

mod declarations;
mod diff3;
mod duplicates;
mod hunks;
mod items;
mod keys;
mod markers;
mod markup;
mod outcome;
mod pairing;
mod reorder;
mod restate;
mod siblings;
mod tags;
#[cfg(test)]
mod tests;
mod tree;

use diff3::{Segments, merge_layout, merge_value};
use duplicates::DuplicateFinder;
use keys::Keys;
pub(crate) use outcome::Outcome;
pub use outcome::{Clash, ClashKind};
use pairing::Pairing;

use crate::error::Result;
use crate::reconcile::Source;
use crate::xml::piece::Pieces;
use crate::xml::tag;
use crate::xml::{self, DocumentKind, Kind, LineEnd, XmlError};

/// The indices of the three texts in an array that has one item for each. A variable named `file` is any of
/// them, and one named `side` is `OURS` or `THEIRS`.
pub(crate) const BASE: usize = 0;
pub(crate) const OURS: usize = 1;
pub(crate) const THEIRS: usize = 2;

/// The side that is not `side`.
pub(crate) fn other(side: usize) -> usize {
    OURS + THEIRS - side
}

/// Merges two edited copies of `base`, which is empty if both sides created the file.
///
/// The result is always well-formed. Each conflict is reported as a [`Clash`], which says what the result has
/// there. That is usually what `theirs` has, but an element that one side removed stays removed, and what
/// both sides added is kept. It fails only if a text is not well-formed.
pub fn merge(base: &str, ours: &str, theirs: &str) -> Result<(String, Vec<Clash>)> {
    merge_as(DocumentKind::Whole, [base, ours, theirs])
}

/// As [`merge`], but any of the texts may be a [fragment](crate::is_fragment), and so may the result then.
pub fn merge_fragments(base: &str, ours: &str, theirs: &str) -> Result<(String, Vec<Clash>)> {
    let texts = [base, ours, theirs];
    merge_as(DocumentKind::of_any(texts), texts)
}

fn merge_as(kind: DocumentKind, texts: [&str; 3]) -> Result<(String, Vec<Clash>)> {
    let outcome = Outcome::of(kind, texts).map_err(|(_, error)| error)?;
    let clashes = outcome.clashes();
    Ok((outcome.text, clashes))
}

fn parse(kind: DocumentKind, text: &str) -> Result<Source<'_>, xml::Fault> {
    Pieces::of_document(kind, text).map(|pieces| Source::new(text, &pieces))
}

impl Outcome {
    /// Merges the base, ours and theirs. An error comes with the index of the text that it is in.
    pub fn of(kind: DocumentKind, texts: [&str; 3]) -> Result<Self, (usize, XmlError)> {
        // The kind of line end is merged as one value. A text that mixes the two is left as it is.
        let line_end = merge_layout(texts.map(LineEnd::of));
        let converted =
            texts.map(|text| LineEnd::of(text).and(line_end).map_or(text.into(), |kind| kind.convert(text)));
        let read = |file: usize| match &*converted[file] {
            "" if file == BASE => Ok(Source::new("", &Pieces::default())),
            text => parse(kind, text).map_err(|fault| (file, fault.locate(text))),
        };
        let sources = [read(BASE)?, read(OURS)?, read(THEIRS)?];
        if let Some(text) = merge_value(texts) {
            return Ok(Self::clean(text));
        }
        let texts = [BASE, OURS, THEIRS].map(|file| sources[file].text);
        if texts[BASE].is_empty() && texts[OURS] != texts[THEIRS] {
            return Ok(Self::whole_text_conflict(ClashKind::Content, texts));
        }
        let keys = Keys::learn(&sources);
        let pairings = [OURS, THEIRS].map(|side| Pairing::new(&sources[BASE], &sources[side], &keys));
        let finder = DuplicateFinder::new(&sources, &pairings, &keys);
        let mut out = tree::merge(&sources, &pairings);
        // If the trees merged cleanly, the merge by lines may differ from that result only in layout and
        // order.
        if let Some(text) = diff3::by_lines(texts)
            && (!out.conflicts.is_empty() || items::is_same_except_order(&out.text, &text))
            && parse(kind, &text)
                .is_ok_and(|merged| finder.find(&merged).is_empty() && !finder.has_extra_copies(&merged))
        {
            return Ok(Self::clean(&text));
        }
        if parse(kind, &out.text).is_err() {
            out.repair(kind, &sources);
        }
        let Ok(duplicates) = parse(kind, &out.text).map(|merged| finder.find(&merged)) else {
            return Ok(Self::whole_text_conflict(ClashKind::Malformed, texts));
        };
        duplicates::resolve(&mut out, duplicates);
        Ok(out)
    }

    /// An outcome with a single conflict between the two whole texts. Its text is theirs.
    fn whole_text_conflict(kind: ClashKind, [_, ours, theirs]: [&str; 3]) -> Self {
        let mut out = Self::default();
        out.push_conflict(kind, [ours, theirs], theirs);
        out
    }

    /// Repairs the text as a replica would, and reports each repaired line as a conflict.
    fn repair(&mut self, kind: DocumentKind, sources: &[Source; 3]) {
        let Ok(tokens) = xml::tokens(&self.text).collect::<Result<Vec<_>, _>>() else { return };
        // An invented root element would be useless in a file. Without a single root the text stays
        // ill-formed, and the caller reports a conflict between the whole texts.
        let mut depth = 0;
        let is_root = |token: &&xml::Token| {
            let is_root = depth == 0 && matches!(token.kind, Kind::Start | Kind::Empty);
            depth += i32::from(token.kind == Kind::Start) - i32::from(token.kind == Kind::End);
            is_root
        };
        if tokens.iter().filter(is_root).count() != 1 {
            return;
        }
        let uri = |prefix: &str| {
            let tags =
                sources.iter().flat_map(|source| (0..source.elements.len()).map(|e| source.tags(e)[0]));
            let found =
                tags.flat_map(tag::declarations).find(|(name, _)| name.get("xmlns:".len()..) == Some(prefix));
            found.map(|(_, value)| value[1..value.len() - 1].to_owned())
        };
        let (fixes, _) = xml::repair(kind, &self.text, &tokens, uri);
        let differences = [OURS, THEIRS]
            .map(|side| Segments::lines(&self.text).differences(&Segments::lines(sources[side].text)));
        let mut done = 0;
        for fix in &fixes {
            if fix.range.start >= done {
                let start = self.text[..fix.range.start].rfind('\n').map_or(0, |end| end + 1);
                done = self.text[fix.range.start..]
                    .find('\n')
                    .map_or(self.text.len(), |end| fix.range.start + end);
                let choices = [0, 1].map(|side| {
                    let text = sources[OURS + side].at(&diff3::map_span(&(start..done), &differences[side]));
                    text.strip_suffix('\n').unwrap_or(text)
                });
                self.record_conflict(ClashKind::Malformed, start..done, choices, Some(choices));
            }
        }
        self.splice(&fixes.iter().map(|fix| (fix.range.clone(), &*fix.text)).collect::<Vec<_>>());
    }
}
