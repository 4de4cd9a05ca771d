//! Rejoins the parts of a draft that a colleague has typed into.
//!
//! While a draft replaces some markup, the document still has it, and others go on typing there. What they type is
//! shown between two parts of the draft. If those parts were committed as they stand, the colleague's text would
//! end up in whichever element the draft put at that offset.

use std::ops::Range;

use super::Draft;
use crate::xml::piece::Pieces;
use crate::xml::text::{common_prefix, common_suffix};
use crate::{Doc, Patch};

/// The parts of one draft as a single edit.
pub(super) struct Rejoined {
    pub patch: Patch,
    /// The colleagues' text that is removed along with its element, as ranges of the document.
    pub removed: Vec<Range<usize>>,
}

/// Returns `None` if the parts replace no markup, since they can then be committed as they are.
///
/// A colleague's text stays where it is if the draft leaves everything before it or everything after it unchanged, as
/// when a cut is pasted back. Otherwise it is removed if it is inside an element that the draft replaces, and follows
/// the draft if it is not.
pub(super) fn rejoin(doc: &Doc, parts: &[Draft]) -> Option<Rejoined> {
    let (mut old, mut new, mut remote) = (String::new(), String::new(), Vec::new());
    let (from, mut to) = (parts[0].replaces.start, parts[0].replaces.start);
    for part in parts {
        remote.extend((to < part.replaces.start).then_some((old.len(), to..part.replaces.start)));
        old += &doc.slice(part.replaces.clone()).ok()?;
        new += &part.patch().text;
        to = part.replaces.end;
    }
    if !old.contains(['<', '>']) {
        return None;
    }
    let prefix = common_prefix(&old, &new);
    let suffix = common_suffix(&old[prefix..], &new[prefix..]);
    let (mut text, mut copied, mut removed) = (String::new(), 0, Vec::new());
    for (at, range) in remote {
        let offset = match old.len() - at {
            _ if at <= prefix => at,
            rest if rest <= suffix => new.len() - rest,
            _ if Pieces::of_content(&old[..at]).is_ok() => new.len(),
            _ => {
                removed.push(range);
                continue;
            }
        };
        let offset = offset.max(copied);
        text.extend([&new[std::mem::replace(&mut copied, offset)..offset], &doc.slice(range).ok()?]);
    }
    Some(Rejoined { patch: Patch { from, to, text: text + &new[copied..] }, removed })
}
