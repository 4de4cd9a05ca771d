//! Reading from libxml2's tree of a DTD what a document needs to be read: its entities and attribute defaults.

use std::collections::HashMap;

use super::loader::Loader;
use super::locate::{CHILDREN, NAME, NEXT, TYPE};
use super::sandbox::Heap;

/// An `xmlElement`. `DECLARATION` is its node type, `ANY` is a value of `KIND`, and the rest are byte offsets of
/// fields.
pub mod element {
    pub const DECLARATION: u32 = 15;
    pub const KIND: u32 = 36;
    pub const ANY: u32 = 2;
    pub const CONTENT: u32 = 40;
    pub const PREFIX: u32 = 48;
}

/// An `xmlAttribute`. `DECLARATION` is its node type, `CDATA` is a value of `KIND`, `REQUIRED` is one of `DEFAULT`,
/// and the rest are byte offsets.
pub mod attribute {
    pub const DECLARATION: u32 = 16;
    pub const KIND: u32 = 40;
    pub const CDATA: u32 = 1;
    pub const DEFAULT: u32 = 44;
    pub const REQUIRED: u32 = 2;
    pub const DEFAULT_VALUE: u32 = 48;
    pub const VALUES: u32 = 52;
    pub const PREFIX: u32 = 56;
    pub const ELEMENT: u32 = 60;
}

/// An `xmlEntity`. `DECLARATION` is its node type, `INTERNAL` and `EXTERNAL` are the values of `KIND` for a parsed
/// general entity, and the rest are byte offsets.
mod entity {
    pub const DECLARATION: u32 = 17;
    pub const CONTENT: u32 = 40;
    pub const KIND: u32 = 48;
    pub const INTERNAL: u32 = 1;
    pub const EXTERNAL: u32 = 2;
    pub const URI: u32 = 64;
}

#[derive(Default)]
pub struct Declarations {
    pub entities: HashMap<String, Entity>,
    /// By element, the attributes that have a default or whose white space is collapsed.
    pub attributes: HashMap<String, Vec<AttributeDeclaration>>,
}

pub enum Entity {
    /// Its replacement text.
    Internal(String),
    /// The path of its file.
    External(String),
    /// The URI of a file that is not at hand.
    Absent(String),
}

pub struct AttributeDeclaration {
    pub name: String,
    pub default: Option<String>,
    pub is_token: bool,
}

impl<'a> Heap<'a> {
    /// The declarations in an `xmlDtd` that have this node type.
    pub fn declarations(self, dtd: u32, kind: u32) -> impl Iterator<Item = u32> + 'a {
        self.list(self.word(dtd, CHILDREN), NEXT).filter(move |&node| self.word(node, TYPE) == kind)
    }
}

/// The name of a node, whose prefix is in the field at `prefix`.
pub fn qualified_name(heap: Heap, node: u32, prefix: u32) -> String {
    match heap.text(node, prefix) {
        "" => heap.text(node, NAME).into(),
        prefix => format!("{prefix}:{}", heap.text(node, NAME)),
    }
}

impl Declarations {
    pub(super) fn read(heap: Heap, dtd: u32, loader: &Loader) -> Self {
        let mut all = Self::default();
        for node in heap.declarations(dtd, entity::DECLARATION) {
            let uri = heap.text(node, entity::URI);
            let entity = match heap.word(node, entity::KIND) {
                entity::INTERNAL => Entity::Internal(heap.text(node, entity::CONTENT).into()),
                entity::EXTERNAL => {
                    loader.resolve(uri).map_or_else(|| Entity::Absent(uri.into()), Entity::External)
                }
                _ => continue,
            };
            all.entities.insert(heap.text(node, NAME).into(), entity);
        }
        for node in heap.declarations(dtd, attribute::DECLARATION) {
            let has_default = heap.word(node, attribute::DEFAULT_VALUE) != 0;
            let is_token = heap.word(node, attribute::KIND) != attribute::CDATA;
            if has_default || is_token {
                let name = qualified_name(heap, node, attribute::PREFIX);
                let default = has_default.then(|| heap.text(node, attribute::DEFAULT_VALUE).into());
                let of_element =
                    all.attributes.entry(heap.text(node, attribute::ELEMENT).into()).or_default();
                of_element.push(AttributeDeclaration { name, default, is_token });
            }
        }
        all
    }
}
