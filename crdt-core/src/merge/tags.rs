//! Merges the tags of an element: its name, each attribute as a whole, and their layout.

use super::diff3::{merge_layout, merge_value};
use super::outcome::{ClashKind, Outcome};
use super::{BASE, OURS, THEIRS};
use crate::sort::Order;
use crate::xml::{self, Attribute};

/// Writes the merge of three start tags up to the end of the last attribute.
pub(super) fn merge_start(out: &mut Outcome, tags: [&str; 3]) {
    let names = tags.map(xml::tag_name);
    out.push("<");
    match merge_value(names) {
        Some(name) => out.push(name),
        None => out.push_conflict(ClashKind::Value, [names[OURS], names[THEIRS]], names[THEIRS]),
    }
    let lists = tags.map(Attributes::new);
    for name in merged_order(&lists) {
        let all = [BASE, OURS, THEIRS].map(|file| lists[file].get(name));
        let space_before = merge_layout(all.map(|a| a.map(|a| a.space_before)))
            .or(all[OURS].map(|a| a.space_before))
            .unwrap_or(" ");
        let text = |a: Option<&Attribute>| {
            a.map_or(String::new(), |a| [space_before, name, a.equals, a.value].concat())
        };
        match merge_value(all.map(|a| a.map(Attribute::unquoted))) {
            Some(value) => {
                let has_value = |a: &&Attribute| Some(a.unquoted()) == value;
                let written_as = merge_layout(all.map(|a| a.map(|a| (a.equals, a.value))));
                let mut with_value = all.into_iter().flatten().filter(has_value);
                let preferred = with_value.clone().find(|a| Some((a.equals, a.value)) == written_as);
                out.push(&text(preferred.or(with_value.next())));
            }
            None => out.push_conflict(
                ClashKind::Value,
                [&text(all[OURS]), &text(all[THEIRS])],
                &text(all[THEIRS]),
            ),
        }
    }
}

/// Writes the rest of the start tag. Returns whether that made it an empty-element tag.
pub(super) fn finish_start(out: &mut Outcome, tags: [&str; 3], is_empty: bool) -> bool {
    // `Source` leaves the `>` out of an empty-element tag, so every tag ends in one character, `>` or `/`,
    // after any white space.
    let ends = tags.map(|tag| &tag[tag[..tag.len() - 1].trim_end_matches(xml::is_space).len()..]);
    let end = merge_layout(ends);
    let is_empty_tag = end.ends_with('/');
    out.push(if is_empty_tag && !is_empty { ">" } else { end });
    is_empty_tag && is_empty
}

/// Writes the merge of three end tags. The end tag of `<a/>` is just `>`.
pub(super) fn merge_end(out: &mut Outcome, starts: [&str; 3], ends: [&str; 3]) {
    let names = starts.map(xml::tag_name);
    out.push("</");
    let start = out.text.len();
    out.push(merge_layout(names));
    if merge_value(names).is_none() {
        out.record_conflict(ClashKind::Value, start..out.text.len(), [names[OURS], names[THEIRS]], None);
    }
    out.push(merge_layout(
        [BASE, OURS, THEIRS].map(|file| ends[file].get("</".len() + names[file].len()..).unwrap_or(">")),
    ));
}

/// The attributes of one tag, which can be looked up by name.
struct Attributes<'a> {
    list: Vec<Attribute<'a>>,
    /// Indices into `list`, sorted by name.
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

/// The names of both sides' attributes in their merged order. That is their order if they reordered any, and
/// otherwise ours. An attribute that only the other side has goes after the one that it follows there.
fn merged_order<'a>([base, ours, theirs]: &[Attributes<'a>; 3]) -> Vec<&'a str> {
    let is_reordered = !theirs.list.iter().filter_map(|a| base.index(a.name)).is_sorted();
    let (first, second) = if is_reordered { (theirs, ours) } else { (ours, theirs) };
    // The attributes of `first` get odd ranks, which leaves an even rank in each gap for those of `second`.
    let mut names: Vec<_> = first.list.iter().enumerate().map(|(index, a)| (2 * index + 1, a.name)).collect();
    let mut rank = 0;
    for attribute in &second.list {
        match first.index(attribute.name) {
            Some(index) => rank = 2 * index + 2,
            None => {
                // Where both sides added attributes in one gap, those of `first` come first.
                while first
                    .list
                    .get(rank / 2)
                    .is_some_and(|a| [base, second].iter().all(|l| l.get(a.name).is_none()))
                {
                    rank += 2;
                }
                names.push((rank, attribute.name));
            }
        }
    }
    names.order_by_key(|entry| entry.0);
    names.into_iter().map(|entry| entry.1).collect()
}
