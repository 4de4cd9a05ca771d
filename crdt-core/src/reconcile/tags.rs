//! Finds the edits that turn one version of a tag into another.

use std::collections::{BTreeMap, BTreeSet};

use super::matching;
use crate::sort::Gather;
use crate::xml::tag::{AttributeLayout, Tag, TagEdit};
use crate::xml::{self, Attribute};

impl Tag {
    /// The edits that turn this tag into `new`. Both must have been parsed from text.
    ///
    /// Text does not show all of a tag's layout: `<a/>` does not show the spacing that `<a></a>` would have,
    /// nor the reverse. So some of the edits may set a layout that the element has already.
    pub fn edits_to(&self, new: &Tag, new_is_empty: bool) -> Vec<TagEdit> {
        let mut edits = Vec::new();
        if self.name != new.name {
            edits.push(TagEdit::Rename(new.name.clone()));
        }
        if self.attributes != new.attributes {
            attribute_edits(&self.attributes, &new.attributes, &mut edits);
        }
        if new.empty.is_none() && (self.empty.is_some() || self.spacing != new.spacing) {
            edits.push(new.spacing_edit());
        }
        if new_is_empty && (new.empty.is_none() || self.empty != new.empty) {
            edits.push(TagEdit::Empty(new.empty.clone()));
        }
        edits
    }
}

fn attribute_edits(old: &str, new: &str, edits: &mut Vec<TagEdit>) {
    let (old, new): (Vec<_>, Vec<_>) =
        (xml::attribute_list(old).collect(), xml::attribute_list(new).collect());
    let in_order = matching(old.iter().map(|a| a.name), new.iter().map(|a| a.name));
    let is_in_order = |index| in_order.binary_search_by_key(&index, |&(_, new)| new).is_ok();
    let old: BTreeMap<_, _> = old.into_iter().map(|a| (a.name, a)).gather();
    for (i, now) in new.iter().enumerate() {
        let after = new[..i].last().map_or("", |before| before.name);
        let layout = || AttributeLayout {
            after: after.into(),
            space_before: now.space_before.into(),
            equals: now.equals.into(),
        };
        let was = old.get(now.name);
        let has_new_layout =
            |was: &Attribute| was.space_before != now.space_before || was.equals != now.equals;
        if was.is_some_and(|was| has_new_layout(was) || !is_in_order(i)) {
            edits.push(TagEdit::SetLayout { name: now.name.into(), layout: layout() });
        }
        if was.is_none_or(|was| was.value != now.value) {
            edits.push(TagEdit::Set { name: now.name.into(), value: now.value.into(), layout: layout() });
        }
    }
    let kept: BTreeSet<_> = new.iter().map(|now| now.name).gather();
    edits.extend(old.keys().filter(|name| !kept.contains(*name)).map(|&name| TagEdit::Remove(name.into())));
}
