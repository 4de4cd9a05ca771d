//! Makes suggestions of edits, and of the difference between two texts.

use std::collections::BTreeMap;

use super::{Place, Replacement, Subject};
use crate::sort::Order;
use crate::xml::text::{common_prefix, common_suffix, compose, width};
use crate::{Doc, Error, Patch, Result};

impl Replacement {
    pub(crate) fn new(doc: &Doc, Patch { from, to, text }: &Patch) -> Result<Self> {
        Ok(Self { place: Place::new(doc, *from..*to)?, old: doc.slice(*from..*to)?, text: text.clone() })
    }
}

/// One suggestion of these edits. It fails as [`Doc::edit_all`] would.
pub fn replacements(doc: &Doc, patches: &[Patch]) -> Result<Subject> {
    let all: Vec<_> = patches.iter().map(|patch| Replacement::new(doc, patch)).collect::<Result<_>>()?;
    doc.check_well_formed(patches)?;
    Ok(Subject::Suggestion(all.into_iter().filter(|it| it.old != it.text).collect()))
}

/// A patch without the whole words that it leaves as they are at either end, or `None` if it changes nothing.
pub(super) fn trimmed(doc: &Doc, Patch { from, to, text }: Patch) -> Option<Patch> {
    let old = doc.slice(from..to).ok().filter(|old| *old != text)?;
    let in_word = char::is_alphanumeric;
    let mut prefix = common_prefix(&old, &text);
    if old[prefix..].starts_with(in_word) || text[prefix..].starts_with(in_word) {
        prefix = old[..prefix].trim_end_matches(in_word).len();
    }
    let (removed, added) = (&old[prefix..], &text[prefix..]);
    let mut suffix = common_suffix(removed, added);
    if removed[..removed.len() - suffix].ends_with(in_word)
        || added[..added.len() - suffix].ends_with(in_word)
    {
        suffix = added[added.len() - suffix..].trim_start_matches(in_word).len();
    }
    let (added, kept) = added.split_at(added.len() - suffix);
    Some(Patch { from: from + width(&old[..prefix]), to: to - width(kept), text: added.into() })
}

/// What `edit` does to a copy of the document, as the smallest suggestions that can each be accepted alone.
pub fn suggestions_for<T, E: From<Error>>(
    doc: &Doc,
    site: u64,
    edit: impl FnOnce(&mut Doc) -> Result<T, E>,
) -> Result<(Vec<Subject>, T), E> {
    let mut copy = doc.fork(site);
    copy.record_patches(true);
    let outcome = edit(&mut copy)?;
    let mut hunks = compose(&copy.take_patches());
    // Changed words with only a space between them are one edit to a reader.
    hunks.dedup_by(|next, hunk| {
        let is_near =
            hunk.0.end + 1 == next.0.start && doc.slice(hunk.0.end..next.0.start).is_ok_and(|gap| gap == " ");
        if is_near {
            (hunk.0.end, hunk.1.end) = (next.0.end, next.1.end);
        }
        is_near
    });
    let (mut groups, mut group) = (Vec::new(), Vec::new());
    let patches = hunks
        .into_iter()
        .map(|(old, new)| Ok(Patch { from: old.start, to: old.end, text: copy.slice(new)? }));
    let patches: Vec<_> = patches.collect::<Result<_>>()?;
    for patch in patches
        .into_iter()
        .filter_map(|patch| trimmed(doc, patch))
        .flat_map(|patch| split_after_tag(doc, patch))
    {
        group.extend(trimmed(doc, patch));
        if group.len() > MAX_GROUP {
            return Err(Error::Refused(
                "a change of the structure spans too many edits to be one suggestion".into(),
            )
            .into());
        }
        if !group.is_empty() && doc.check_edits(&group).is_ok() {
            groups.push(std::mem::take(&mut group));
        }
    }
    // What is left depends on an earlier edit, as a new prefix does on its declaration.
    while !group.is_empty()
        && doc.check_edits(&group).is_err()
        && let Some(earlier) = groups.pop()
    {
        group.splice(..0, earlier);
    }
    groups.push(group);
    join_moves(doc, &mut groups);
    let subjects = groups.iter().filter(|group| !group.is_empty()).map(|group| replacements(doc, group));
    Ok((subjects.collect::<Result<_>>()?, outcome))
}

/// Makes two patches of one that changes a tag and also the text after it.
fn split_after_tag(doc: &Doc, Patch { from, to, text }: Patch) -> Vec<Patch> {
    match doc.token_around(from).filter(|tag| tag.end < to).zip(text.find('>')) {
        Some((tag, end)) => {
            let (own, rest) = text.split_at(end + 1);
            vec![
                Patch { from, to: tag.end, text: own.into() },
                Patch { from: tag.end, to, text: rest.into() },
            ]
        }
        None => vec![Patch { from, to, text }],
    }
}

/// More replacements than this cannot be within the limit on a suggestion's size.
const MAX_GROUP: usize = 1024;

/// Makes one group of an element's removal and its insertion elsewhere, so that nobody accepts half of a move.
fn join_moves(doc: &Doc, groups: &mut [Vec<Patch>]) {
    let mut removals = BTreeMap::new();
    for (index, group) in groups.iter().enumerate() {
        if let [Patch { from, to, text }] = &group[..]
            && text.trim().is_empty()
            && let Some(old) = doc.slice(*from..*to).ok().filter(|old| old.contains('<'))
        {
            removals.insert(super::search::without_space(&old), index);
        }
    }
    for index in 0..groups.len() {
        if let [patch] = &groups[index][..]
            && let Some(removal) = removals.remove(&super::search::without_space(&patch.text))
        {
            let removal = std::mem::take(&mut groups[removal]);
            groups[index].extend(removal);
            groups[index].order_by_key(|patch| patch.from);
        }
    }
}
