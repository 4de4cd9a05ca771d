//! Reading and editing the document as a tree. A node's id is the id of its edge, as a string.

use crdt_core::{Child, NodeKind, Position};
use js_sys::JsString;
use wasm_bindgen::prelude::*;

use crate::Replica;
use crate::convert::{Edited, ToJs, array, edited, id, object, offset, parse, string};
use crate::error::{Result, Thrown};

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(typescript_type = "T.RawPosition")]
    pub type RawPosition;
    #[wasm_bindgen(method, getter)]
    fn side(this: &RawPosition) -> String;
    #[wasm_bindgen(method, getter)]
    fn node(this: &RawPosition) -> String;
    #[wasm_bindgen(method, getter)]
    fn at(this: &RawPosition) -> f64;
}

fn position(raw: &RawPosition) -> Result<Position> {
    let beside = match raw.side().as_str() {
        "at" => return Ok(Position::At(offset(raw.at())?)),
        "first" => Position::First,
        "last" => Position::Last,
        "before" => Position::Before,
        "after" => Position::After,
        _ => {
            return Err(Thrown::new(
                "bad-argument",
                "a position is an offset, or one of first, last, before and after",
            ));
        }
    };
    Ok(beside(parse(&raw.node())?))
}

#[wasm_bindgen]
impl Replica {
    pub fn root(&self) -> Result<JsString> {
        self.doc()?
            .root()
            .map(id)
            .ok_or_else(|| Thrown::new("refused", "merged edits have left the document with no root"))
    }

    #[wasm_bindgen(js_name = edgeAt)]
    pub fn edge_at(&self, at: f64) -> Result<Option<JsString>> {
        Ok(self.doc()?.edge_at(offset(at)?).map(id))
    }

    #[wasm_bindgen(unchecked_return_type = "T.Span | undefined")]
    pub fn range(&self, node: &str) -> Result<JsValue> {
        Ok(self.doc()?.range(parse(node)?).to_js())
    }

    #[wasm_bindgen(unchecked_return_type = "T.Span | undefined")]
    pub fn content(&self, node: &str) -> Result<JsValue> {
        Ok(self.doc()?.content(parse(node)?).to_js())
    }

    #[wasm_bindgen(unchecked_return_type = "T.NodeKind")]
    pub fn kind(&self, node: &str) -> Result<JsValue> {
        let kind = match self.doc()?.kind(parse(node)?)? {
            NodeKind::Element => "element",
            NodeKind::Comment => "comment",
            NodeKind::Instruction => "instruction",
            NodeKind::Cdata => "cdata",
            NodeKind::Doctype => "doctype",
        };
        Ok(kind.to_js())
    }

    pub fn parent(&self, node: &str) -> Result<Option<JsString>> {
        Ok(self.doc()?.parent(parse(node)?)?.map(id))
    }

    #[wasm_bindgen(unchecked_return_type = "(string | { text: string })[]")]
    pub fn children(&self, node: &str, with_text: bool) -> Result<JsValue> {
        Ok(array(self.doc()?.children(parse(node)?)?.iter().filter_map(|child| match child {
            Child::Edge(edge) => Some(edge.to_js()),
            Child::Text { text, .. } => with_text.then(|| object(&[("text", text)])),
        })))
    }

    pub fn name(&self, node: &str) -> Result<JsString> {
        Ok(string(&self.doc()?.name(parse(node)?)?))
    }

    pub fn namespace(&self, node: &str) -> Result<Option<String>> {
        Ok(self.doc()?.namespace(parse(node)?)?)
    }

    #[wasm_bindgen(unchecked_return_type = "[string, string][]")]
    pub fn attributes(&self, node: &str) -> Result<JsValue> {
        Ok(array(self.doc()?.attributes(parse(node)?)?.into_iter().map(|(name, value)| array([name, value]))))
    }

    pub fn text(&self, node: &str) -> Result<String> {
        Ok(self.doc()?.text(parse(node)?)?)
    }

    pub fn add(&mut self, raw: &RawPosition, name: &str) -> Result<String> {
        Ok(self.editing()?.add(position(raw)?, name)?.to_string())
    }

    pub fn wrap(&mut self, from: f64, to: f64, name: &str) -> Result<String> {
        Ok(self.editing()?.wrap(offset(from)?..offset(to)?, name)?.to_string())
    }

    pub fn split(&mut self, at: f64) -> Result<String> {
        Ok(self.editing()?.split(offset(at)?)?.to_string())
    }

    #[wasm_bindgen(js_name = lastChange)]
    pub fn last_change(&self) -> Edited {
        edited(Ok(self.doc()?.last_change()))
    }

    pub fn del(&mut self, node: &str) -> Edited {
        edited(self.editing()?.del(parse(node)?))
    }

    #[wasm_bindgen(js_name = setAttr)]
    pub fn set_attr(&mut self, node: &str, name: &str, value: Option<String>) -> Edited {
        edited(self.editing()?.set_attr(parse(node)?, name, value.as_deref()))
    }

    pub fn rename(&mut self, node: &str, name: &str) -> Edited {
        edited(self.editing()?.rename(parse(node)?, name))
    }

    #[wasm_bindgen(js_name = moveTo)]
    pub fn move_to(&mut self, node: &str, raw: &RawPosition) -> Edited {
        edited(self.editing()?.move_to(parse(node)?, position(raw)?))
    }

    pub fn unwrap(&mut self, node: &str) -> Edited {
        edited(self.editing()?.unwrap(parse(node)?))
    }

    pub fn join(&mut self, first: &str, second: &str) -> Edited {
        edited(self.editing()?.join(parse(first)?, parse(second)?))
    }

    #[wasm_bindgen(js_name = insertText)]
    pub fn insert_text(&mut self, raw: &RawPosition, text: &str) -> Edited {
        edited(self.editing()?.insert_text(position(raw)?, text))
    }

    #[wasm_bindgen(js_name = setText)]
    pub fn set_text(&mut self, node: &str, text: &str) -> Edited {
        edited(self.editing()?.set_text(parse(node)?, text))
    }
}
