//! Loading and merging a document, and reading and editing its text.

use crdt_core::{Bias, Doc, Identity, Vector};
use wasm_bindgen::prelude::*;

use crate::convert::{self, Edited, JsPatch, ToJs, edited, offset};
use crate::error::Result;
use crate::{Inner, Replica, now_ms, random};

impl From<Doc> for Replica {
    fn from(doc: Doc) -> Self {
        Self(Inner::Alone(Box::new(doc)))
    }
}

#[wasm_bindgen]
impl Replica {
    #[wasm_bindgen(js_name = fromXml)]
    pub fn from_xml(xml: &str, author: String) -> Result<Replica> {
        Ok(Doc::from_xml(xml, Identity { site: random(), author, time: now_ms() / 1000 })?.into())
    }

    pub fn load(bytes: &[u8]) -> Result<Replica> {
        Ok(Doc::load(bytes, random())?.into())
    }

    pub fn save(&self) -> Result<Vec<u8>> {
        Ok(self.shared()?.save())
    }

    pub fn fork(&self) -> Result<Replica> {
        Ok(self.shared()?.fork(random()).into())
    }

    /// As `fork`, with the text that this person sees, which has their suggestions while they are suggesting.
    #[wasm_bindgen(js_name = forkShown)]
    pub fn fork_shown(&self) -> Result<Replica> {
        Ok(self.doc()?.fork(random()).into())
    }

    pub fn merge(&mut self, other: &Replica) -> Result<()> {
        match &mut self.0 {
            Inner::Alone(doc) => Ok(doc.merge(other.shared()?)?),
            Inner::Live(_) => self.apply(&other.update_for(&self.vector()?)?),
        }
    }

    pub fn vector(&self) -> Result<Vec<u8>> {
        Ok(self.shared()?.vector().encode())
    }

    #[wasm_bindgen(js_name = updateFor)]
    pub fn update_for(&self, vector: &[u8]) -> Result<Vec<u8>> {
        Ok(self.shared()?.update_for(&Vector::decode(vector)?)?)
    }

    /// A connected replica adopts the update as its own unsent work, since the server must get it too.
    pub fn apply(&mut self, update: &[u8]) -> Result<()> {
        self.editing_shared()?;
        match &mut self.0 {
            Inner::Alone(doc) => Ok(doc.apply(update)?),
            Inner::Live(_) if crdt_core::inspect(update)?.sites.is_empty() => Ok(()),
            Inner::Live(client) => Ok(client.adopt(update)?),
        }
    }

    #[wasm_bindgen(js_name = setAuthor)]
    pub fn set_author(&mut self, author: &str) {
        match &mut self.0 {
            Inner::Alone(doc) => doc.set_author(author),
            Inner::Live(client) => client.set_author(author),
        }
    }

    #[wasm_bindgen(js_name = recordPatches)]
    pub fn record_patches(&mut self) {
        match &mut self.0 {
            Inner::Alone(doc) => doc.record_patches(true),
            Inner::Live(client) => client.record_patches(),
        }
    }

    #[wasm_bindgen(js_name = takePatches, unchecked_return_type = "T.Patch[]")]
    pub fn take_patches(&mut self) -> JsValue {
        match &mut self.0 {
            Inner::Alone(doc) => doc.take_patches().to_js(),
            Inner::Live(client) => client.take_patches().to_js(),
        }
    }

    #[wasm_bindgen(js_name = toXml)]
    pub fn to_xml(&self) -> Result<String> {
        Ok(self.doc()?.to_xml())
    }

    #[wasm_bindgen(js_name = toBytes, unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(self.shared()?.to_bytes())
    }

    pub fn length(&self) -> Result<usize> {
        Ok(self.doc()?.len_utf16())
    }

    pub fn slice(&self, from: f64, to: f64) -> Result<String> {
        Ok(self.doc()?.slice(offset(from)?..offset(to)?)?)
    }

    pub fn edit(&mut self, from: f64, to: f64, text: &str) -> Edited {
        edited(self.editing()?.edit(offset(from)?..offset(to)?, text))
    }

    pub fn cut(&mut self, from: f64, to: f64) -> Edited {
        edited(self.editing()?.cut(offset(from)?..offset(to)?))
    }

    pub fn paste(&mut self, from: f64, to: f64, text: &str) -> Edited {
        edited(self.editing()?.paste(offset(from)?..offset(to)?, text))
    }

    #[wasm_bindgen(js_name = editAll)]
    pub fn edit_all(&mut self, patches: Vec<JsPatch>) -> Edited {
        edited(self.editing()?.edit_all(&convert::patches(&patches)?))
    }

    #[wasm_bindgen(js_name = setXml)]
    pub fn set_xml(&mut self, xml: &str) -> Edited {
        edited(self.editing()?.set_xml(xml))
    }

    #[wasm_bindgen(js_name = isFragment)]
    pub fn is_fragment(&self) -> Result<bool> {
        Ok(self.doc()?.is_fragment())
    }

    #[wasm_bindgen(js_name = allowFragment)]
    pub fn allow_fragment(&mut self) -> Edited {
        edited(Ok(self.editing_shared()?.allow_fragment()))
    }

    #[wasm_bindgen(js_name = continueChange)]
    pub fn continue_change(&mut self, change: &str) -> Result<()> {
        self.editing()?.continue_change(convert::parse(change)?);
        Ok(())
    }

    pub fn begin(&mut self) -> Result<()> {
        self.editing().map(Doc::begin)
    }

    pub fn commit(&mut self) -> Edited {
        edited(Ok(self.doc_mut()?.commit()))
    }

    pub fn rollback(&mut self) -> Result<()> {
        self.doc_mut().map(Doc::rollback)
    }

    pub fn anchor(&self, at: f64, right: bool) -> Result<String> {
        Ok(self.doc()?.anchor(offset(at)?, if right { Bias::Right } else { Bias::Left })?.to_string())
    }

    pub fn resolve(&self, anchor: &str) -> Option<usize> {
        self.doc().ok()?.resolve(&anchor.parse().ok()?)
    }

    #[wasm_bindgen(unchecked_return_type = "T.Repair[]")]
    pub fn repairs(&self) -> Result<JsValue> {
        Ok(self.doc()?.repairs().to_js())
    }
}
