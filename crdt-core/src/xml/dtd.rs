//! Holds what a DOCTYPE declares, as far as it affects whether the rest of the document is well-formed.
//!
//! Entities are never expanded to check them. Each is checked once, from its own text and the results for the
//! entities that it refers to. So entities that would expand exponentially cost no more than their
//! declarations.

use std::collections::BTreeMap;
use std::sync::Arc;

use quick_xml::escape::resolve_xml_entity;

use super::check::Nesting;
use super::declaration::Declaration;
use super::doctype;
use super::fault::{Abbreviated, Fault};
use super::fragment::DocumentKind;
use super::scanner::{Scanner, entity_references};
use super::token::{Kind, tokens};

/// How deeply entities may nest, as in libxml2.
pub const MAX_NESTING: usize = 40;

/// The general entities and the namespace-related attributes that the internal subset declares.
#[derive(Clone, Debug, Default)]
pub struct Dtd {
    entities: BTreeMap<String, Entity>,
    /// The declared attributes that have a prefix or declare a namespace, by element name and attribute name.
    attributes: BTreeMap<String, BTreeMap<String, AttributeDeclaration>>,
    /// There are declarations that were not read, so an unknown entity is not an error (XML 1.0, §4.1).
    pub(super) has_unread_declarations: bool,
    /// In a fragment, neither an unknown entity nor an unbound prefix is an error.
    kind: DocumentKind,
}

/// An attribute's declaration.
#[derive(Clone, Debug)]
pub struct AttributeDeclaration {
    /// Its type is not CDATA, so spaces in its value collapse.
    pub tokenized: bool,
    pub default: Option<String>,
}

/// Whether an entity may be used in some context, or why not. Entities that refer to it share the message.
type Usability = Result<(), Arc<str>>;

#[derive(Clone, Debug)]
pub struct Entity {
    /// The replacement text. An external entity has none.
    pub text: Option<String>,
    /// How many bytes a full expansion would read, counting nested entities.
    pub size: usize,
    /// It holds tags that may use prefixes, so it must be checked again wherever it is used.
    pub depends_on_scope: bool,
    /// Its own text contains `<`.
    markup: bool,
    /// How deeply entities nest in it, counting itself.
    depth: usize,
    in_content: Usability,
    in_attribute: Usability,
}

fn refuse(name: &str, cause: &str) -> Usability {
    Err(format!("the entity `&{};` {cause}", Abbreviated(name)).into())
}

impl Entity {
    pub fn internal(text: String) -> Entity {
        let (size, markup) = (text.len(), text.contains('<'));
        Entity {
            text: Some(text),
            size,
            depends_on_scope: false,
            markup,
            depth: 1,
            in_content: Ok(()),
            in_attribute: Ok(()),
        }
    }

    pub fn external(name: &str) -> Entity {
        let in_attribute = refuse(name, "is external, so it cannot be in an attribute");
        Entity { text: None, in_attribute, ..Entity::internal(String::new()) }
    }

    pub fn unparsed(name: &str) -> Entity {
        Entity { in_content: refuse(name, "is not XML (it has NDATA)"), ..Entity::external(name) }
    }

    fn refused(self, usability: Usability) -> Entity {
        Entity { in_content: usability.clone(), in_attribute: usability, ..self }
    }
}

impl Dtd {
    /// Reads the syntactically correct DOCTYPE at offset `at` of a document, and checks its entities.
    pub(super) fn read(text: &str, at: usize) -> Result<Dtd, Fault> {
        let standalone = Declaration::of(text).is_ok_and(|declaration| declaration.standalone);
        let doctype = doctype::read(&mut Scanner { text, at }, standalone)?;
        let mut dtd = doctype.dtd;
        dtd.check_entities();
        for (at, name, declared_before) in doctype.references_in_defaults {
            dtd.usable(&name, true).map_err(|cause| Fault::new(at, &*cause))?;
            if !declared_before && !dtd.has_unread_declarations {
                return Err(Fault::new(
                    at,
                    format!("the entity `&{};` is declared after its use", Abbreviated(&name)),
                ));
            }
        }
        Ok(dtd)
    }

    pub(super) fn for_kind(self, kind: DocumentKind) -> Self {
        Self { kind, ..self }
    }

    pub fn kind(&self) -> DocumentKind {
        self.kind
    }

    /// Whether default attributes or entities may declare or use prefixes that the document's own tags do not
    /// show.
    pub fn affects_namespaces(&self) -> bool {
        !self.attributes.is_empty() || self.entities.values().any(|entity| entity.markup)
    }

    pub(super) fn declare_entity(&mut self, name: &str, entity: Entity) {
        if !self.declares(name) {
            self.entities.insert(name.into(), entity);
        }
    }

    pub(super) fn declare_attribute(
        &mut self,
        element: &str,
        name: &str,
        tokenized: bool,
        default: Option<&str>,
    ) {
        if name == "xmlns" || name.contains(':') && !name.starts_with("xml:") {
            let declared = AttributeDeclaration { tokenized, default: default.map(String::from) };
            match self.attributes.get_mut(element) {
                Some(all) => _ = all.entry(name.into()).or_insert(declared),
                None => _ = self.attributes.insert(element.into(), [(name.into(), declared)].into()),
            }
        }
    }

    pub(super) fn declares(&self, entity: &str) -> bool {
        resolve_xml_entity(entity).is_some() || self.entities.contains_key(entity)
    }

    pub(super) fn entity(&self, name: &str) -> Option<&Entity> {
        self.entities.get(name)
    }

    pub(super) fn declares_attributes(&self) -> bool {
        !self.attributes.is_empty()
    }

    pub(super) fn attributes_of(&self, element: &str) -> Option<&BTreeMap<String, AttributeDeclaration>> {
        self.attributes.get(element)
    }

    /// Whether `&name;` may be used in content, or in an attribute's value. Prefixes in it are not checked.
    pub(super) fn usable(&self, name: &str, in_attribute: bool) -> Usability {
        match self.entities.get(name) {
            Some(entity) if in_attribute => entity.in_attribute.clone(),
            Some(entity) => entity.in_content.clone(),
            None if self.has_unread_declarations || resolve_xml_entity(name).is_some() => Ok(()),
            None if self.kind == DocumentKind::Fragment => Ok(()),
            None => refuse(name, "is not declared: write the character itself, or declare it in the DOCTYPE"),
        }
    }

    /// Checks every entity after those that it refers to. It is a depth-first search whose stack is `path`:
    /// the entities in progress, each with the references that are still to be followed.
    fn check_entities(&mut self) {
        let mut waiting = std::mem::take(&mut self.entities);
        let mut path: Vec<(String, Entity, Vec<String>)> = Vec::new();
        loop {
            let next = match path.last_mut().map(|(_, _, named)| named.pop()) {
                Some(Some(name)) => waiting.remove_entry(&name),
                Some(None) => {
                    self.entities.extend(
                        path.pop().map(|(name, entity, _)| (name.clone(), self.check_entity(&name, entity))),
                    );
                    None
                }
                None if waiting.is_empty() => return,
                None => waiting.pop_first(),
            };
            if let Some((name, entity)) = next {
                // This placeholder is replaced when the entity's check is done. Only an entity in a cycle
                // sees it.
                self.entities
                    .insert(name.clone(), Entity::external(&name).refused(refuse(&name, "refers to itself")));
                let text = entity.text.as_deref().unwrap_or_default();
                let named = references_in(text).into_iter().map(String::from).collect();
                path.push((name, entity, named));
            }
        }
    }

    /// Checks one entity. Those that it refers to have been checked already.
    fn check_entity(&self, name: &str, mut entity: Entity) -> Entity {
        let Some(text) = entity.text.take() else { return entity };
        let ill_formed = |fault: Fault| refuse(name, &format!("is not well-formed: {}", fault.cause));
        entity.in_content = self.check_as_content(&text, &mut entity).unwrap_or_else(ill_formed);
        entity.in_attribute = if text.contains('<') {
            refuse(name, "holds `<`, so it cannot be in an attribute")
        } else {
            text.match_indices('&')
                .try_for_each(|(at, _)| Scanner { text: &text, at }.reference().map(drop))
                .or_else(ill_formed)
                .and_then(|()| entity_references(&text).try_for_each(|(_, name)| self.usable(name, true)))
        };
        for inner in references_in(&text).into_iter().filter_map(|name| self.entity(name)) {
            entity.size = entity.size.saturating_add(inner.size);
            entity.depth = entity.depth.max(inner.depth + 1);
            entity.depends_on_scope |= inner.depends_on_scope;
        }
        entity.text = Some(text);
        if entity.depth > MAX_NESTING { entity.refused(refuse(name, "is nested too deeply")) } else { entity }
    }

    /// Checks a replacement text as content. The outer error is in `text` itself, and the inner one is in an
    /// entity that it refers to.
    fn check_as_content(&self, text: &str, entity: &mut Entity) -> Result<Usability, Fault> {
        let mut nesting = Nesting::new(text);
        let mut usability = Ok(());
        for token in tokens(text) {
            let token = token?;
            nesting.step(&token)?;
            let (source, tag) = (&text[token.range], matches!(token.kind, Kind::Start | Kind::Empty));
            if tag || token.kind == Kind::Reference {
                usability = usability.and_then(|()| {
                    entity_references(source).try_for_each(|(_, name)| self.usable(name, tag))
                });
            }
            entity.depends_on_scope |= tag && (source.contains([':', '&']) || !self.attributes.is_empty());
        }
        nesting.finish().map(|()| usability)
    }
}

/// The entities that a replacement text refers to, outside its comments, CDATA sections and processing
/// instructions.
fn references_in(text: &str) -> Vec<&str> {
    if !text.contains('<') {
        return entity_references(text).map(|(_, name)| name).collect();
    }
    let with_references = tokens(text)
        .flatten()
        .filter(|token| matches!(token.kind, Kind::Reference | Kind::Start | Kind::Empty));
    with_references.flat_map(|token| entity_references(&text[token.range])).map(|(_, name)| name).collect()
}
