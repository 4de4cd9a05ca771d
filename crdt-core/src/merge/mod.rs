//! Three-way merges of XML: three texts in, a text and its conflicts out. It knows nothing of replicas.
//!
//! Nobody watches such a merge, so in doubt it reports a conflict. Each side's elements are paired with the base's
//! (`pairing`, `siblings`), by what tells siblings apart in these files (`keys`). The pairs are merged from the root down
//! (`tree`, `tags`, `hunks`). The result is then read again, for what it has twice (`duplicates`) and for what is
//! not well-formed. A merge by lines that passes the same checks is preferred, since users compare with git.

mod blend;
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
mod siblings;
mod tags;
#[cfg(test)]
mod tests;
mod tree;

use diff3::Cut;
use duplicates::Finder;
use keys::Keys;
pub(crate) use outcome::Outcome;
pub use outcome::{Clash, ClashKind};
use pairing::Pairing;
use tags::spelling;

use crate::error::Result;
use crate::reconcile::Source;
use crate::xml::piece::Pieces;
use crate::xml::tag;
use crate::xml::{self, Kind, LineEnd, XmlError};

/// Indices into whatever there is one of for each text.
const BASE: usize = 0;
const OURS: usize = 1;
const THEIRS: usize = 2;

/// Merges two edited copies of `base`, which is empty if both sides made the file anew.
///
/// The result is always well-formed. Each [`Clash`] says what stands: in general `theirs`, but an element that one
/// side removed stays removed, and what both sides added is kept. It fails only if a text is not well-formed.
pub fn merge(base: &str, ours: &str, theirs: &str) -> Result<(String, Vec<Clash>)> {
    let outcome = Outcome::of([base, ours, theirs]).map_err(|(_, error)| error)?;
    let clashes = outcome.clashes();
    Ok((outcome.text, clashes))
}

fn parse(text: &str) -> Result<Source<'_>, xml::Fault> {
    Pieces::of_document(text).map(|pieces| Source::new(text, &pieces))
}

impl Outcome {
    /// Merges the base, ours and theirs. An error comes with the index of the text that it is in.
    pub fn of(texts: [&str; 3]) -> Result<Self, (usize, XmlError)> {
        // The kind of line end is merged as one value. A text that mixes the two is left as it is.
        let line_end = spelling(texts.map(LineEnd::of));
        let converted =
            texts.map(|text| LineEnd::of(text).and(line_end).map_or(text.into(), |kind| kind.convert(text)));
        let read = |file: usize| match &*converted[file] {
            "" if file == BASE => Ok(Source::new("", &Pieces::default())),
            text => parse(text).map_err(|fault| (file, fault.locate(text))),
        };
        let sources = [read(BASE)?, read(OURS)?, read(THEIRS)?];
        if let Some(text) = tags::changed(texts) {
            return Ok(Self::clean(text));
        }
        let texts = [BASE, OURS, THEIRS].map(|file| sources[file].text);
        if texts[BASE].is_empty() && texts[OURS] != texts[THEIRS] {
            return Ok(Self::whole(ClashKind::Content, texts));
        }
        let keys = Keys::learn(&sources);
        let pairings = [OURS, THEIRS].map(|side| Pairing::new(&sources[BASE], &sources[side], &keys));
        let finder = Finder::new(&sources, &pairings, &keys);
        let mut out = tree::merge(&sources, &pairings);
        // Lines may be laid out and ordered otherwise than a clean merge of the trees, but must have the same.
        if let Some(text) = diff3::by_lines(texts)
            && (!out.conflicts.is_empty() || items::is_same_but_for_order(&out.text, &text))
            && parse(&text)
                .is_ok_and(|merged| finder.find(&merged).is_empty() && !finder.has_surplus(&merged))
        {
            return Ok(Self::clean(&text));
        }
        if parse(&out.text).is_err() {
            out.repair(&sources);
        }
        let Ok(duplicates) = parse(&out.text).map(|merged| finder.find(&merged)) else {
            return Ok(Self::whole(ClashKind::Malformed, texts));
        };
        duplicates::resolve(&mut out, duplicates);
        Ok(out)
    }

    /// One conflict, between the two whole texts.
    fn whole(kind: ClashKind, [_, ours, theirs]: [&str; 3]) -> Self {
        let mut out = Self::default();
        out.push_conflict(kind, [ours, theirs], theirs);
        out
    }

    /// Makes the text well-formed as a replica would, and each repair a conflict.
    fn repair(&mut self, sources: &[Source; 3]) {
        let Ok(tokens) = xml::tokens(&self.text).collect::<Result<Vec<_>, _>>() else { return };
        // A made-up root would be of no use in a file, so that fault is left to be a conflict of the whole texts.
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
            let found = tags.flat_map(tag::declarations).find(|(name, _)| name.get(6..) == Some(prefix));
            found.map(|(_, value)| value[1..value.len() - 1].to_owned())
        };
        let (fixes, _) = xml::repair(&self.text, &tokens, uri);
        let differences =
            [OURS, THEIRS].map(|side| Cut::lines(&self.text).differences(&Cut::lines(sources[side].text)));
        let mut done = 0;
        for fix in &fixes {
            if fix.range.start >= done {
                let start = self.text[..fix.range.start].rfind('\n').map_or(0, |end| end + 1);
                done = self.text[fix.range.start..]
                    .find('\n')
                    .map_or(self.text.len(), |end| fix.range.start + end);
                let choices = [0, 1].map(|side| {
                    let text = sources[OURS + side].at(&diff3::project(&(start..done), &differences[side]));
                    text.strip_suffix('\n').unwrap_or(text)
                });
                self.mark(ClashKind::Malformed, start..done, choices, Some(choices));
            }
        }
        self.splice(&fixes.iter().map(|fix| (fix.range.clone(), &*fix.text)).collect::<Vec<_>>());
    }
}
