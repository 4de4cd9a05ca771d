//! Checking that ids are unique and that references to them resolve, as RELAX NG's DTD compatibility asks.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::Result;

use super::compile::{Data, Leaves};
use super::patterns::{Kind, Patterns};
use super::syntax::NameClass;
use crate::schema::markup::words;
use crate::schema::report::Finding;

#[derive(Clone, Copy, PartialEq)]
pub enum IdType {
    None,
    Id,
    References,
}

/// For each attribute leaf, its part in ids.
///
/// If an element's and an attribute's names do not tell which part it has, the schema is not compatible, and no leaf
/// has one. DITA's is such a schema.
pub fn id_types(leaves: &Leaves, patterns: &mut Patterns) -> Result<Vec<IdType>> {
    let mut types = Vec::new();
    for attribute in &leaves.attributes {
        types.push(match *patterns.firsts(attribute.content, Kind::Data)? {
            [only]
                if let Data::Typed(datatype, _) | Data::Value(datatype, ..) = &leaves.data[only as usize] =>
            {
                match &*datatype.name {
                    "ID" => IdType::Id,
                    "IDREF" | "IDREFS" => IdType::References,
                    _ => IdType::None,
                }
            }
            _ => IdType::None,
        });
    }
    let attributes = leaves.elements.iter().map(|element| patterns.firsts(element.content, Kind::Attribute));
    let attributes: Vec<_> = attributes.collect::<Result<_>>()?;
    let overlap = |a: &NameClass, b: &NameClass| {
        a.alternatives()
            .iter()
            .any(|it| matches!(it, NameClass::Name(namespace, local) if b.contains(namespace, local)))
    };
    let names = |leaf: u32| &leaves.attributes[leaf as usize].names;
    for (element, own) in leaves.elements.iter().zip(&attributes) {
        patterns.allowance.check_time()?;
        let typed: Vec<_> = own.iter().filter(|&&leaf| types[leaf as usize] != IdType::None).collect();
        let namesakes = leaves
            .elements
            .iter()
            .zip(&attributes)
            .filter(|(other, _)| !typed.is_empty() && overlap(&element.names, &other.names));
        let conflicts = |&other: &u32| {
            typed.iter().any(|&&leaf| {
                types[leaf as usize] != types[other as usize] && overlap(names(leaf), names(other))
            })
        };
        if namesakes.flat_map(|(_, others)| others.iter()).any(conflicts) {
            return Ok(vec![IdType::None; types.len()]);
        }
    }
    Ok(types)
}

/// The ids and the references of one document.
#[derive(Default)]
pub struct Ids {
    defined: HashSet<String>,
    references: Vec<(String, Range<usize>)>,
}

impl Ids {
    /// Returns the error if the attribute repeats an id.
    pub fn add(&mut self, id_type: IdType, value: &str, range: Range<usize>) -> Option<Finding> {
        match id_type {
            IdType::Id if !self.defined.insert(value.trim().into()) => {
                return Some(Finding::error(range, format!("the id \"{}\" is already in use", value.trim())));
            }
            IdType::References => self.references.push((value.into(), range)),
            _ => {}
        }
        None
    }

    pub fn unresolved(&self) -> impl Iterator<Item = Finding> {
        self.references.iter().flat_map(|(ids, range)| {
            let unknown = words(ids).filter(|&id| !self.defined.contains(id));
            unknown.map(|id| Finding::error(range.clone(), format!("no element has the id \"{id}\"")))
        })
    }
}
