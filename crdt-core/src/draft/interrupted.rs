//! Drafts that a colleague has typed into.
//!
//! While a draft replaces some markup, the document still has it, and others go on typing there. What they type is
//! shown between two parts of the draft. If those parts were committed as they stand, it would be left behind in
//! whatever element is there then.

use std::ops::Range;

use super::Draft;
use crate::xml::piece::Pieces;
use crate::xml::text::{common_prefix, common_suffix};
use crate::{Doc, Patch};

/// The parts of one draft as a single edit.
pub(super) struct Rejoined {
    pub patch: Patch,
    /// The colleagues' text that goes with its element, in the document's offsets.
    pub removed: Vec<Range<usize>>,
}

/// Others' text keeps its place if the draft has the same text up to there or from there on, as after pasting back
/// what was cut. Otherwise it goes if its element does. `None` if the parts replace no markup.
pub(super) fn rejoin(doc: &Doc, parts: &[Draft]) -> Option<Rejoined> {
    let (mut old, mut new, mut foreign) = (String::new(), String::new(), Vec::new());
    let (from, mut to) = (parts[0].replaces.start, parts[0].replaces.start);
    for part in parts {
        foreign.extend((to < part.replaces.start).then_some((old.len(), to..part.replaces.start)));
        old += &doc.slice(part.replaces.clone()).ok()?;
        new += &part.patch().text;
        to = part.replaces.end;
    }
    if !old.contains(['<', '>']) {
        return None;
    }
    let prefix = common_prefix(&old, &new);
    let suffix = common_suffix(&old[prefix..], &new[prefix..]);
    let (mut text, mut done, mut removed) = (String::new(), 0, Vec::new());
    for (at, range) in foreign {
        let place = match old.len() - at {
            _ if at <= prefix => at,
            rest if rest <= suffix => new.len() - rest,
            _ if Pieces::of_fragment(&old[..at]).is_ok() => new.len(),
            _ => {
                removed.push(range);
                continue;
            }
        };
        let place = place.max(done);
        text.extend([&new[std::mem::replace(&mut done, place)..place], &doc.slice(range).ok()?]);
    }
    Some(Rejoined { patch: Patch { from, to, text: text + &new[done..] }, removed })
}
