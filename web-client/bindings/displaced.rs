//! Displaced work: what a change hid or overrode although its author had not seen it.

use crdt_core::{Displaced, DisplacedKind};
use wasm_bindgen::prelude::*;

use crate::convert::{Edited, ToJs, edited, object, parse};
use crate::error::Result;
use crate::{Inner, Replica};

#[wasm_bindgen]
impl Replica {
    #[wasm_bindgen(unchecked_return_type = "T.Displaced[]")]
    pub fn displaced(&self) -> JsValue {
        let mut all = self.shared().map(|doc| doc.displaced()).unwrap_or_default();
        if let Inner::Live(client) = &self.0 {
            all.iter_mut().for_each(|work| work.offset = client.shown_offset(work.offset));
        }
        all.to_js()
    }

    #[wasm_bindgen(js_name = putBack)]
    pub fn put_back(&mut self, id: &str) -> Edited {
        edited(self.editing_shared()?.put_back(id))
    }

    pub fn dismiss(&mut self, id: &str) -> Result<()> {
        self.shared_mut().map(|doc| doc.dismiss(id))
    }

    #[wasm_bindgen(js_name = isHidden)]
    pub fn is_hidden(&self, anchor: &str) -> Result<bool> {
        Ok(self.doc()?.is_hidden(&parse(anchor)?))
    }

    pub fn reveal(&mut self, anchor: &str) -> Edited {
        edited(self.editing()?.reveal(&parse(anchor)?))
    }
}

impl ToJs for Displaced {
    fn to_js(&self) -> JsValue {
        let kind = match self.kind {
            DisplacedKind::Wrap => "wrap",
            DisplacedKind::Move => "move",
            DisplacedKind::Value => "value",
            _ => "hidden",
        };
        object(&[
            ("id", &self.id),
            ("kind", &kind),
            ("text", &self.text),
            ("author", &self.author),
            ("by", &self.by),
            ("element", &self.element),
            ("attribute", &self.attribute),
            ("offset", &self.offset),
        ])
    }
}
