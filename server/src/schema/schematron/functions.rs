//! The functions that XSLT adds to XPath and that rules rely on: `current`, `key` and `document`.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use oxixml_fn::{FN_NAMESPACE, FnError, FnErrorCode, FnResult, FunctionRegistry};
use oxixml_infoset::{Item, NodeRef, Sequence, Tree, XdmNode};
use oxixml_xpath::DocumentResolver;

use crate::schema::uri::join;

/// Gives the text of the file at a URI.
pub type Read = fn(&str) -> Option<String>;

/// What the functions know of the check that is under way.
#[derive(Debug)]
pub struct Host {
    /// The path of the rules.
    pub base: String,
    pub read: Read,
    pub state: Mutex<State>,
}

#[derive(Debug, Default)]
pub struct State {
    pub current: Option<NodeRef>,
    /// The document's nodes by the name of a key and then by its value.
    pub keys: HashMap<String, HashMap<String, Vec<NodeRef>>>,
    pub root: Option<NodeRef>,
    documents: HashMap<String, Option<NodeRef>>,
}

impl DocumentResolver for Host {
    fn document(&self, uri: &str) -> Option<NodeRef> {
        let uri = join(&self.base, uri.split('#').next().unwrap_or_default());
        let load = || parse(&(self.read)(&uri)?, &uri).ok().map(|tree| tree.root());
        self.state.lock().unwrap().documents.entry(uri.clone()).or_insert_with(load).clone()
    }

    fn unparsed_text(&self, uri: &str, _encoding: Option<&str>) -> Option<String> {
        (self.read)(&join(&self.base, uri))
    }
}

pub fn file_url(path: &str) -> String {
    if path.starts_with('/') { format!("file://{}", crate::schema::uri::escape(path)) } else { path.into() }
}

pub fn parse(text: &str, path: &str) -> anyhow::Result<Tree> {
    Ok(Tree::parse_str_with(text, oxixml_infoset::ParseOptions::default().document_uri(file_url(path)))?)
}

fn failure(reason: impl ToString) -> FnError {
    FnError::new(FnErrorCode::Foer0000, reason.to_string())
}

fn strings(sequence: &Sequence) -> FnResult<Vec<String>> {
    sequence.iter().map(|item| item.string_value().map_err(failure)).collect()
}

impl Host {
    fn key(&self, arguments: &[Sequence]) -> FnResult<Sequence> {
        let (name, state) = (strings(&arguments[0])?.concat(), self.state.lock().unwrap());
        let focus = oxixml_xpath::calling_focus();
        let top = arguments.get(2).and_then(Sequence::first).and_then(Item::as_node);
        if top.or(focus.as_ref().and_then(|focus| focus.item().as_node())).map(XdmNode::root) != state.root {
            return Err(failure("key() is supported only within the document"));
        }
        let index = state.keys.get(&name).ok_or_else(|| failure(format!("there is no key {name}")))?;
        let mut nodes: Vec<_> =
            strings(&arguments[1])?.iter().filter_map(|value| index.get(value)).flatten().cloned().collect();
        nodes.retain(|node| top.is_none_or(|top| top == node || oxixml_infoset::is_ancestor_of(top, node)));
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes.into_iter().collect())
    }

    /// A URI that is in a node, or that comes with a node as the second argument, is relative to that node's file.
    fn documents(&self, arguments: &[Sequence]) -> FnResult<Sequence> {
        let load = |item: &Item| {
            let uri = item.string_value().map_err(failure)?;
            let base = arguments
                .get(1)
                .and_then(Sequence::first)
                .unwrap_or(item)
                .as_node()
                .and_then(XdmNode::base_uri);
            let root = self.document(&base.map_or(uri.clone(), |base| join(&base, &uri)));
            root.ok_or_else(|| failure(format!("{uri} is not at hand")))
        };
        arguments[0].iter().map(load).collect()
    }
}

pub fn registry(host: &Arc<Host>) -> FunctionRegistry {
    let mut functions = oxixml_fn::builtins();
    type Function = fn(&Host, &[Sequence]) -> FnResult<Sequence>;
    let current: Function = |host, _| Ok(host.state.lock().unwrap().current.iter().cloned().collect());
    let all: [(&str, usize, Function); 5] = [
        ("current", 0, current),
        ("key", 2, Host::key),
        ("key", 3, Host::key),
        ("document", 1, Host::documents),
        ("document", 2, Host::documents),
    ];
    for (name, arity, function) in all {
        let host = host.clone();
        functions.add(FN_NAMESPACE, name, arity, move |_, arguments| function(&host, arguments));
    }
    functions
}
