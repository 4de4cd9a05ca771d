//! Learning from the files themselves what tells sibling elements apart.

use super::items::{children, hash};
use crate::reconcile::{Source, hash_on};
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// A field is a key if at most one in this many of its values repeats a sibling's. Real files have a few slips.
const VALUES_PER_REPEAT: usize = 20;
/// A name's other keys count from this many values on. Among fewer, all may differ by chance.
const VALUES_FOR_OTHER_KEYS: usize = 24;

/// An attribute of an element or of a child, or a child that holds only text.
#[derive(Clone, Copy)]
pub(super) struct Field {
    /// Of the element's name and the field's.
    id: u64,
    /// Of those names and the value.
    pub value: u64,
    /// The value has no letters, so it may only count the siblings, and change when one is added.
    pub is_number: bool,
    pub is_xml_id: bool,
    is_text: bool,
}

fn fields(source: &Source, element: usize) -> Vec<Field> {
    let mut fields = Vec::new();
    let mut add = |owner: u64, name: &str, value: &str, is_xml_id| {
        let (id, is_number) = (hash_on(owner, name.as_bytes()), !value.contains(char::is_alphabetic));
        fields.push(Field {
            id,
            value: hash_on(id.rotate_left(1), value.as_bytes()),
            is_number,
            is_xml_id,
            is_text: name.is_empty(),
        });
    };
    let own = hash(source.name(element)).rotate_left(1);
    for part in std::iter::once(element).chain(children(source, Some(element))) {
        let (node, is_child) = (&source.elements[part], part != element);
        let owner = if is_child { hash_on(own, source.name(part).as_bytes()).rotate_left(1) } else { own };
        for attribute in xml::attributes(source.tags(part)[0]).filter(|a| !a.name.starts_with("xmlns")) {
            add(owner, attribute.name, attribute.unquoted(), !is_child && attribute.name == "xml:id");
        }
        if is_child
            && node.kind == NodeKind::Element
            && node.next == part + 1
            && !source.is_blank(&node.content())
        {
            add(owner, "", source.at(&node.content()), false);
        }
    }
    fields
}

/// What is known of one field, from all the elements that have a sibling of their name.
#[derive(Clone, Copy)]
struct Tally {
    id: u64,
    values: usize,
    repeats: usize,
    /// The earliest place that it has among an element's fields. Keys are mostly written first.
    place: usize,
}

pub(super) struct Keys {
    /// Each name that siblings share somewhere, with the field that best tells them apart. Sorted.
    repeating: Vec<(u64, Option<u64>)>,
    /// The fields that tell many siblings apart. Sorted.
    certain: Vec<u64>,
    /// Those, and for each name the best field and the best one with letters. Sorted.
    unique: Vec<u64>,
}

impl Keys {
    pub fn learn(sources: &[Source]) -> Self {
        // Each element that has a namesake, as its name, its group of siblings, and its source and index.
        let mut members = Vec::new();
        for (file, source) in sources.iter().enumerate() {
            for (index, element) in source.elements.iter().enumerate() {
                members.push((hash(source.name(index)), file, element.parent, index));
            }
        }
        members.order();
        let mut keys = Self { repeating: Vec::new(), certain: Vec::new(), unique: Vec::new() };
        for namesakes in members.chunk_by(|a, b| a.0 == b.0) {
            let (mut seen, mut count) = (Vec::new(), 0);
            let groups = namesakes.chunk_by(|a, b| (a.1, a.2) == (b.1, b.2)).filter(|group| group.len() > 1);
            for (number, group) in groups.enumerate() {
                count += group.len();
                for &(_, file, _, index) in group {
                    let fields = fields(&sources[file], index).into_iter().enumerate();
                    seen.extend(
                        fields.map(|(place, field)| (field.id, number, field.value, field.is_number, place)),
                    );
                }
            }
            seen.order();
            let (mut best, mut label) = (None::<Tally>, None::<Tally>);
            for all in seen.chunk_by(|a, b| a.0 == b.0) {
                let repeats =
                    all.windows(2).filter(|two| (two[0].1, two[0].2) == (two[1].1, two[1].2)).count();
                let place = all.iter().map(|one| one.4).min().unwrap_or(0);
                let tally = Tally { id: all[0].0, values: all.len(), repeats, place };
                // A child that one element has many of is a list, and no field.
                let is_usual = 2 * tally.values > count && tally.values <= count;
                if is_usual && tally.repeats * VALUES_PER_REPEAT <= tally.values {
                    keys.certain.extend((tally.values >= VALUES_FOR_OTHER_KEYS).then_some(tally.id));
                    let earlier =
                        |best: Option<Tally>| best.filter(|best| best.place <= tally.place).or(Some(tally));
                    best = earlier(best);
                    label = if all.iter().any(|one| one.3) { label } else { earlier(label) };
                }
            }
            keys.unique.extend(best.iter().chain(&label).map(|tally| tally.id));
            keys.repeating.extend((count > 0).then(|| (namesakes[0].0, best.map(|best| best.id))));
        }
        keys.unique.extend(&keys.certain);
        keys.unique.order();
        keys.certain.order();
        keys
    }

    fn entry(&self, source: &Source, element: usize) -> Option<Option<u64>> {
        let found = self.repeating.binary_search_by_key(&hash(source.name(element)), |entry| entry.0);
        found.ok().map(|index| self.repeating[index].1)
    }

    /// Whether no element of this name has a sibling of its name, in any of the files.
    pub fn is_single(&self, source: &Source, element: usize) -> bool {
        source.elements[element].kind == NodeKind::Element && self.entry(source, element).is_none()
    }

    /// Its `xml:id`, or else the field that best tells it from its siblings.
    pub fn key(&self, source: &Source, element: usize) -> Option<Field> {
        let (fields, best) = (fields(source, element), self.entry(source, element).flatten());
        let id = fields.iter().find(|field| field.is_xml_id);
        id.or(fields.iter().find(|field| Some(field.id) == best)).copied()
    }

    /// For a flat record in a long list, the text that is its key. All else in it is about that text, as a
    /// translation is about its source, so a record with another such text is another record.
    pub fn subject(&self, source: &Source, element: usize) -> Option<u64> {
        let key = self.key(source, element).filter(|key| key.is_text && !key.is_number)?;
        let is_flat = children(source, Some(element)).all(|child| source.elements[child].next == child + 1);
        (is_flat && self.certain.binary_search(&key.id).is_ok()).then_some(key.value)
    }

    /// The values that none of its siblings should have.
    pub fn unique_values(&self, source: &Source, element: usize) -> Vec<u64> {
        let is_key = |field: &Field| self.unique.binary_search(&field.id).is_ok();
        fields(source, element).into_iter().filter(is_key).map(|field| field.value).collect()
    }
}
