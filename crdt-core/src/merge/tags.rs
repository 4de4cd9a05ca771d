//! Merging an element's tags: its name, each attribute as a whole, and their spelling.

use super::outcome::{ClashKind, Outcome};
use crate::sort::Order;
use crate::xml::{self, Attribute};

/// Of the base's, ours and theirs, the one that is changed. `None` if both sides changed it, differently.
pub(super) fn changed<T: PartialEq>([base, ours, theirs]: [T; 3]) -> Option<T> {
    if ours == base || ours == theirs { Some(theirs) } else { (theirs == base).then_some(ours) }
}

/// The same for spelling, which is never worth a conflict.
pub(super) fn spelling<T: PartialEq + Copy>(all: [T; 3]) -> T {
    changed(all).unwrap_or(all[2])
}

/// Writes the merge of three start tags up to the end of the last attribute.
pub(super) fn merge_start(out: &mut Outcome, tags: [&str; 3]) {
    let names = tags.map(xml::tag_name);
    out.push("<");
    match changed(names) {
        Some(name) => out.push(name),
        None => out.push_conflict(ClashKind::Value, [names[1], names[2]], names[2]),
    }
    let lists = tags.map(Attributes::new);
    for name in order(&lists) {
        let all = [0, 1, 2].map(|file| lists[file].get(name));
        let lead = spelling(all.map(|a| a.map(|a| a.lead))).or(all[1].map(|a| a.lead)).unwrap_or(" ");
        let text =
            |a: Option<&Attribute>| a.map_or(String::new(), |a| [lead, name, a.equals, a.value].concat());
        match changed(all.map(|a| a.map(Attribute::unquoted))) {
            Some(value) => {
                let is_right = |a: &&Attribute| Some(a.unquoted()) == value;
                let respelled = spelling(all.map(|a| a.map(|a| (a.equals, a.value))));
                let mut right = all.into_iter().flatten().filter(is_right);
                let preferred = right.clone().find(|a| Some((a.equals, a.value)) == respelled);
                out.push(&text(preferred.or(right.next())));
            }
            None => out.push_conflict(ClashKind::Value, [&text(all[1]), &text(all[2])], &text(all[2])),
        }
    }
}

/// Writes the rest of the start tag. Returns whether that made it an empty-element tag.
pub(super) fn end_start(out: &mut Outcome, tags: [&str; 3], is_empty: bool) -> bool {
    // An empty-element tag comes without its `>`, so each tag ends in one character after its white space.
    let ends = tags.map(|tag| &tag[tag[..tag.len() - 1].trim_end_matches(xml::is_space).len()..]);
    let end = spelling(ends);
    let is_folded = end.ends_with('/');
    out.push(if is_folded && !is_empty { ">" } else { end });
    is_folded && is_empty
}

/// Writes the merge of three end tags, each of which is `>` alone for an empty-element tag.
pub(super) fn merge_end(out: &mut Outcome, starts: [&str; 3], ends: [&str; 3]) {
    let names = starts.map(xml::tag_name);
    out.push("</");
    let start = out.text.len();
    out.push(spelling(names));
    if changed(names).is_none() {
        out.mark(ClashKind::Value, start..out.text.len(), [names[1], names[2]], None);
    }
    out.push(spelling([0, 1, 2].map(|file| ends[file].get(2 + names[file].len()..).unwrap_or(">"))));
}

struct Attributes<'a> {
    list: Vec<Attribute<'a>>,
    /// Indices into the list, in the order of the names.
    by_name: Vec<usize>,
}

impl<'a> Attributes<'a> {
    fn new(tag: &'a str) -> Self {
        let list: Vec<_> = xml::attributes(tag).collect();
        let mut by_name: Vec<_> = (0..list.len()).collect();
        by_name.order_by_key(|&index| list[index].name);
        Self { list, by_name }
    }

    fn index(&self, name: &str) -> Option<usize> {
        self.by_name
            .binary_search_by_key(&name, |&index| self.list[index].name)
            .ok()
            .map(|at| self.by_name[at])
    }

    fn get(&self, name: &str) -> Option<&Attribute<'a>> {
        self.index(name).map(|index| &self.list[index])
    }
}

/// The names of both sides' attributes, as the side that reordered them has them. The other's follow the one that
/// they followed.
fn order<'a>([base, ours, theirs]: &[Attributes<'a>; 3]) -> Vec<&'a str> {
    let is_reordered = !theirs.list.iter().filter_map(|a| base.index(a.name)).is_sorted();
    let (first, second) = if is_reordered { (theirs, ours) } else { (ours, theirs) };
    let mut names: Vec<_> = first.list.iter().enumerate().map(|(index, a)| (2 * index + 1, a.name)).collect();
    let mut place = 0;
    for attribute in &second.list {
        match first.index(attribute.name) {
            Some(index) => place = 2 * index + 2,
            None => {
                // New attributes at one place come in the order of the sides.
                while first
                    .list
                    .get(place / 2)
                    .is_some_and(|a| [base, second].iter().all(|l| l.get(a.name).is_none()))
                {
                    place += 2;
                }
                names.push((place, attribute.name));
            }
        }
    }
    names.order_by_key(|entry| entry.0);
    names.into_iter().map(|entry| entry.1).collect()
}
