//! What a DOCTYPE means for the rest of the document.
//!
//! Each entity is judged once, from its own text and the verdicts on those it names. So a bomb costs
//! what its declarations cost.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::check::Nesting;
use super::cursor::{Cursor, entity_references};
use super::declaration::Declaration;
use super::doctype;
use super::escape::predefined;
use super::fault::{Fault, Short};
use super::token::{Kind, tokens};

/// How deeply entities may nest, as in libxml2.
pub const MAX_NESTING: usize = 40;

#[derive(Clone, Debug, Default)]
pub struct Dtd {
    entities: BTreeMap<String, Entity>,
    /// By element, the declared attributes that have a prefix or declare one.
    attributes: BTreeMap<String, BTreeMap<String, Declared>>,
    /// Some declarations are out of sight, so an unknown entity may be among them (§4.1).
    pub(super) partial: bool,
}

#[derive(Clone, Debug)]
pub struct Declared {
    /// Its type is not CDATA, so spaces in its value collapse.
    pub tokenized: bool,
    pub default: Option<String>,
}

/// Why an entity cannot stand somewhere. Shared by all the entities that lead to it.
type Verdict = Result<(), Arc<str>>;

#[derive(Clone, Debug)]
pub struct Entity {
    /// The replacement text. An external entity has none.
    pub text: Option<String>,
    /// The bytes to read in expanding it whole.
    pub size: usize,
    /// It holds elements whose rightness depends on the prefixes in scope.
    pub scoped: bool,
    markup: bool,
    depth: usize,
    in_content: Verdict,
    in_attribute: Verdict,
}

fn refuse(name: &str, cause: &str) -> Verdict {
    Err(format!("the entity `&{};` {cause}", Short(name)).into())
}

impl Entity {
    pub fn internal(text: String) -> Entity {
        let (size, markup) = (text.len(), text.contains('<'));
        Entity {
            text: Some(text),
            size,
            scoped: false,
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

    fn refused(self, verdict: Verdict) -> Entity {
        Entity { in_content: verdict.clone(), in_attribute: verdict, ..self }
    }
}

impl Dtd {
    /// Reads the lexically right DOCTYPE at `at` in a document.
    pub(super) fn read(text: &str, at: usize) -> Result<Dtd, Fault> {
        let standalone = Declaration::of(text).is_ok_and(|declaration| declaration.standalone);
        let doctype = doctype::read(&mut Cursor { text, at }, standalone)?;
        let mut dtd = doctype.dtd;
        dtd.judge_entities();
        for (at, name, declared_before) in doctype.in_defaults {
            dtd.usable(&name, true).map_err(|cause| Fault::new(at, &*cause))?;
            if !declared_before && !dtd.partial {
                return Err(Fault::new(
                    at,
                    format!("the entity `&{};` is declared after its use", Short(&name)),
                ));
            }
        }
        Ok(dtd)
    }

    /// Whether the prefixes in scope and in use depend on more than the tags in the text.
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
            let declared = Declared { tokenized, default: default.map(String::from) };
            match self.attributes.get_mut(element) {
                Some(all) => _ = all.entry(name.into()).or_insert(declared),
                None => _ = self.attributes.insert(element.into(), [(name.into(), declared)].into()),
            }
        }
    }

    pub(super) fn declares(&self, entity: &str) -> bool {
        predefined(entity).is_some() || self.entities.contains_key(entity)
    }

    pub(super) fn entity(&self, name: &str) -> Option<&Entity> {
        self.entities.get(name)
    }

    pub(super) fn declares_attributes(&self) -> bool {
        !self.attributes.is_empty()
    }

    pub(super) fn attributes_of(&self, element: &str) -> Option<&BTreeMap<String, Declared>> {
        self.attributes.get(element)
    }

    /// Whether `&name;` may stand in content or in an attribute's value, prefixes apart.
    pub(super) fn usable(&self, name: &str, in_attribute: bool) -> Verdict {
        match self.entities.get(name) {
            Some(entity) if in_attribute => entity.in_attribute.clone(),
            Some(entity) => entity.in_content.clone(),
            None if self.partial || predefined(name).is_some() => Ok(()),
            None => refuse(name, "is not declared: write the character itself, or declare it in the DOCTYPE"),
        }
    }

    /// Judges every entity after those it names, depth first.
    fn judge_entities(&mut self) {
        let mut waiting = std::mem::take(&mut self.entities);
        let mut path: Vec<(String, Entity, Vec<String>)> = Vec::new();
        loop {
            let next = match path.last_mut().map(|(_, _, named)| named.pop()) {
                Some(Some(name)) => waiting.remove_entry(&name),
                Some(None) => {
                    self.entities.extend(
                        path.pop().map(|(name, entity, _)| (name.clone(), self.judge(&name, entity))),
                    );
                    None
                }
                None if waiting.is_empty() => return,
                None => waiting.pop_first(),
            };
            if let Some((name, entity)) = next {
                // Whoever meets this stand-in before the real verdict is in a cycle.
                self.entities
                    .insert(name.clone(), Entity::external(&name).refused(refuse(&name, "refers to itself")));
                let text = entity.text.as_deref().unwrap_or_default();
                let named = live_references(text).into_iter().map(String::from).collect();
                path.push((name, entity, named));
            }
        }
    }

    fn judge(&self, name: &str, mut entity: Entity) -> Entity {
        let Some(text) = entity.text.take() else { return entity };
        let ill_formed = |fault: Fault| refuse(name, &format!("is not well-formed: {}", fault.cause));
        entity.in_content = self.judge_content(&text, &mut entity).unwrap_or_else(ill_formed);
        entity.in_attribute = if text.contains('<') {
            refuse(name, "holds `<`, so it cannot be in an attribute")
        } else {
            text.match_indices('&')
                .try_for_each(|(at, _)| Cursor { text: &text, at }.reference().map(drop))
                .or_else(ill_formed)
                .and_then(|()| entity_references(&text).try_for_each(|(_, name)| self.usable(name, true)))
        };
        for inner in live_references(&text).into_iter().filter_map(|name| self.entity(name)) {
            entity.size = entity.size.saturating_add(inner.size);
            entity.depth = entity.depth.max(inner.depth + 1);
            entity.scoped |= inner.scoped;
        }
        entity.text = Some(text);
        if entity.depth > MAX_NESTING { entity.refused(refuse(name, "is nested too deeply")) } else { entity }
    }

    /// A fault in `text` itself, or else the verdict on the entities in it.
    fn judge_content(&self, text: &str, entity: &mut Entity) -> Result<Verdict, Fault> {
        let mut nesting = Nesting::new(text);
        let mut verdict = Ok(());
        for token in tokens(text) {
            let token = token?;
            nesting.step(&token)?;
            let (source, tag) = (&text[token.range], matches!(token.kind, Kind::Start | Kind::Empty));
            if tag || token.kind == Kind::Reference {
                verdict = verdict.and_then(|()| {
                    entity_references(source).try_for_each(|(_, name)| self.usable(name, tag))
                });
            }
            entity.scoped |= tag && (source.contains([':', '&']) || !self.attributes.is_empty());
        }
        nesting.finish().map(|()| verdict)
    }
}

/// The entities that a replacement text names, outside its comments, CDATA sections and the like.
fn live_references(text: &str) -> Vec<&str> {
    if !text.contains('<') {
        return entity_references(text).map(|(_, name)| name).collect();
    }
    let live = tokens(text)
        .flatten()
        .filter(|token| matches!(token.kind, Kind::Reference | Kind::Start | Kind::Empty));
    live.flat_map(|token| entity_references(&text[token.range])).map(|(_, name)| name).collect()
}
