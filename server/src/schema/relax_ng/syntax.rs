//! A schema with its files, grammars and names resolved, as section 4 of the specification leaves it.

use std::sync::Arc;

use super::datatype::{Datatype, Value};

pub struct Syntax {
    pub start: Node,
    /// A [`Node::Ref`] is an index into these. Each has its name, and its pattern unless it is never defined.
    pub definitions: Vec<(String, Option<Node>)>,
}

pub enum Node {
    Empty,
    Text,
    Element(Box<Declaration>),
    Attribute(Box<Declaration>),
    Group(Vec<Node>),
    Interleave(Vec<Node>),
    /// With no alternatives, it is `notAllowed`.
    Choice(Vec<Node>),
    OneOrMore(Box<Node>),
    List(Box<Node>),
    /// Any value of the type but those that match the node.
    Data(Arc<Datatype>, Box<Node>),
    Value {
        datatype: Arc<Datatype>,
        value: Value,
        text: String,
        documentation: String,
    },
    Ref(usize),
}

pub struct Declaration {
    pub names: NameClass,
    pub content: Node,
    pub documentation: String,
}

#[derive(Clone)]
pub enum NameClass {
    /// A namespace and a local name.
    Name(String, String),
    /// Any name, or any in one namespace, but the exceptions.
    Wildcard(Option<String>, Vec<NameClass>),
    Choice(Vec<NameClass>),
}

impl NameClass {
    pub fn contains(&self, namespace: &str, local: &str) -> bool {
        let any = |classes: &[NameClass]| classes.iter().any(|class| class.contains(namespace, local));
        match self {
            Self::Name(own_namespace, own_local) => own_local == local && own_namespace == namespace,
            Self::Wildcard(own, except) => own.as_ref().is_none_or(|own| own == namespace) && !any(except),
            Self::Choice(classes) => any(classes),
        }
    }

    /// Its names and wildcards.
    pub fn alternatives(&self) -> Vec<&NameClass> {
        match self {
            Self::Choice(classes) => classes.iter().flat_map(Self::alternatives).collect(),
            _ => vec![self],
        }
    }
}
