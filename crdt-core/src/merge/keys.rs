//! Learns from the three texts what tells sibling elements apart, so that no vocabulary needs to be built in.
//!
//! A *field* is a value that belongs to an element, such as an attribute. A *key* is a field that most
//! elements of one name have, and whose value differs between siblings.

use super::items::{children, hash};
use crate::reconcile::{Source, extend_hash};
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// A field is a key if at most one in this many of its values repeats a sibling's. Some repeats must be
/// allowed, because real files have a few mistakes.
const VALUES_PER_REPEAT: usize = 20;
/// A key is *reliable* if it has been seen with at least this many values, counted over all three texts.
/// Among fewer, the values may all differ by chance.
const MIN_VALUES_FOR_RELIABLE_KEY: usize = 24;
/// More than this percentage of the elements must have a field for it to be a key. A rarer field would leave
/// most siblings with nothing to tell them apart.
const KEY_COVERAGE_PERCENT: u64 = 50;

/// One field of one element: an attribute of the element or of a child, or the text of a child that has no
/// children.
#[derive(Clone, Copy)]
pub(super) struct Field {
    /// A hash of the element's name and the field's name. It is the same for this field in all elements of
    /// that name.
    id: u64,
    /// A hash of those names and the value.
    pub value: u64,
    /// The value has no letters. It may then just number the siblings, and change when one is added.
    pub is_number: bool,
    pub is_xml_id: bool,
    /// The child whose text it is, unless it is an attribute.
    text_of: Option<usize>,
    /// It is a text of several words. People edit those, so another value need not mean another element.
    pub is_prose: bool,
}

/// The fields of an element, in document order.
fn fields(source: &Source, element: usize) -> Vec<Field> {
    let mut fields = Vec::new();
    let mut add = |owner: u64, name: &str, value: &str, is_xml_id, text_of: Option<usize>| {
        let (id, is_number) = (extend_hash(owner, name.as_bytes()), !value.contains(char::is_alphabetic));
        fields.push(Field {
            id,
            value: extend_hash(id.rotate_left(1), value.as_bytes()),
            is_number,
            is_xml_id,
            text_of,
            is_prose: text_of.is_some() && value.trim().contains(xml::is_space),
        });
    };
    let own = hash(source.name(element)).rotate_left(1);
    for part in std::iter::once(element).chain(children(source, Some(element))) {
        let (node, is_child) = (&source.elements[part], part != element);
        let owner =
            if is_child { extend_hash(own, source.name(part).as_bytes()).rotate_left(1) } else { own };
        for attribute in xml::attributes(source.tags(part)[0]).filter(|a| !a.name.starts_with("xmlns")) {
            add(owner, attribute.name, attribute.unquoted(), !is_child && attribute.name == "xml:id", None);
        }
        if is_child
            && node.kind == NodeKind::Element
            && node.next == part + 1
            && !source.is_blank(&node.content())
        {
            add(owner, "", source.at(&node.content()), false, Some(part));
        }
    }
    fields
}

/// Statistics of one field, over all the elements that have a sibling with the same name.
#[derive(Clone, Copy)]
struct FieldStats {
    id: u64,
    values: usize,
    /// How many of the values equal that of an earlier sibling.
    repeats: usize,
    /// The lowest index that it has among an element's fields. Keys are usually written first, so the key
    /// with the lowest index counts as the best.
    field_index: usize,
}

/// The keys that were learnt. Names are given by their hash, and fields by [`Field::id`].
pub(super) struct Keys {
    /// Each element name that siblings share somewhere, with its best key if it has any. Sorted.
    repeating: Vec<(u64, Option<u64>)>,
    /// The reliable keys. Sorted.
    reliable: Vec<u64>,
    /// The keys whose values siblings must not repeat: the reliable ones, and for each name the best key and
    /// the best key whose values all have letters. Sorted.
    unique: Vec<u64>,
}

impl Keys {
    pub fn learn(sources: &[Source]) -> Self {
        // Each element as its name, text, parent and index. Sorting brings siblings with the same name
        // together.
        let mut elements_by_name = Vec::new();
        for (file, source) in sources.iter().enumerate() {
            for (index, element) in source.elements.iter().enumerate() {
                elements_by_name.push((hash(source.name(index)), file, element.parent, index));
            }
        }
        elements_by_name.order();
        let mut keys = Self { repeating: Vec::new(), reliable: Vec::new(), unique: Vec::new() };
        for same_name in elements_by_name.chunk_by(|a, b| a.0 == b.0) {
            // `seen` has each field as its id, its group of siblings, its value, whether that is a number,
            // and its index in the element. `count` is the number of elements in those groups.
            let (mut seen, mut count) = (Vec::new(), 0);
            let groups = same_name.chunk_by(|a, b| (a.1, a.2) == (b.1, b.2)).filter(|group| group.len() > 1);
            for (number, group) in groups.enumerate() {
                count += group.len();
                for &(_, file, _, index) in group {
                    let fields = fields(&sources[file], index).into_iter().enumerate();
                    seen.extend(fields.map(|(field_index, field)| {
                        (field.id, number, field.value, field.is_number, field_index)
                    }));
                }
            }
            seen.order();
            let (mut best, mut best_with_letters) = (None::<FieldStats>, None::<FieldStats>);
            for all in seen.chunk_by(|a, b| a.0 == b.0) {
                let repeats =
                    all.windows(2).filter(|two| (two[0].1, two[0].2) == (two[1].1, two[1].2)).count();
                let field_index = all.iter().map(|one| one.4).min().unwrap_or(0);
                let stats = FieldStats { id: all[0].0, values: all.len(), repeats, field_index };
                // Most of the elements must have the field. If there are more values than elements, it is a
                // list and cannot be a key.
                let is_usual =
                    100 * stats.values as u64 > KEY_COVERAGE_PERCENT * count as u64 && stats.values <= count;
                if is_usual && stats.repeats * VALUES_PER_REPEAT <= stats.values {
                    keys.reliable.extend((stats.values >= MIN_VALUES_FOR_RELIABLE_KEY).then_some(stats.id));
                    let earlier = |best: Option<FieldStats>| {
                        best.filter(|best| best.field_index <= stats.field_index).or(Some(stats))
                    };
                    best = earlier(best);
                    best_with_letters = if all.iter().any(|one| one.3) {
                        best_with_letters
                    } else {
                        earlier(best_with_letters)
                    };
                }
            }
            keys.unique.extend(best.iter().chain(&best_with_letters).map(|stats| stats.id));
            keys.repeating.extend((count > 0).then(|| (same_name[0].0, best.map(|best| best.id))));
        }
        keys.unique.extend(&keys.reliable);
        keys.unique.order();
        keys.reliable.order();
        keys
    }

    /// `None` if the element's name never repeats among siblings, and otherwise the id of that name's best
    /// key.
    fn entry(&self, source: &Source, element: usize) -> Option<Option<u64>> {
        let found = self.repeating.binary_search_by_key(&hash(source.name(element)), |entry| entry.0);
        found.ok().map(|index| self.repeating[index].1)
    }

    /// Whether this element's name never repeats among siblings, in any of the three texts. The name then
    /// identifies it.
    pub fn has_unique_name(&self, source: &Source, element: usize) -> bool {
        source.elements[element].kind == NodeKind::Element && self.entry(source, element).is_none()
    }

    /// The element's `xml:id`, or else its value of the best key for its name.
    pub fn key(&self, source: &Source, element: usize) -> Option<Field> {
        let (fields, best) = (fields(source, element), self.entry(source, element).flatten());
        let id = fields.iter().find(|field| field.is_xml_id);
        id.or(fields.iter().find(|field| Some(field.id) == best)).copied()
    }

    /// The child whose text is the element's key, if that key is reliable and has letters, and the element has no
    /// grandchildren. The rest of such a record may be about that text, as a translation is about its source.
    pub fn key_child(&self, source: &Source, element: usize) -> Option<usize> {
        let key = self.key(source, element).filter(|key| !key.is_number)?;
        let is_flat = children(source, Some(element)).all(|child| source.elements[child].next == child + 1);
        key.text_of.filter(|_| is_flat && self.reliable.binary_search(&key.id).is_ok())
    }

    /// The values of the element's keys that none of its siblings should have.
    pub fn unique_values(&self, source: &Source, element: usize) -> Vec<u64> {
        let is_key = |field: &Field| self.unique.binary_search(&field.id).is_ok();
        fields(source, element).into_iter().filter(is_key).map(|field| field.value).collect()
    }
}
