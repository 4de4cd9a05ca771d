//! Drafts, which are half-typed markup. `crdt_core::Drafts` explains each method.

use crdt_core::Patch;
use wasm_bindgen::prelude::*;

use crate::Replica;
use crate::convert::{self, JsPatch, array, object, parse};
use crate::error::Result;

#[wasm_bindgen]
#[derive(Default)]
pub struct Drafts(crdt_core::Drafts);

#[wasm_bindgen]
impl Drafts {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[wasm_bindgen(unchecked_return_type = "T.Draft[]")]
    pub fn list(&self) -> JsValue {
        array(self.0.list().iter().map(|draft| {
            let Patch { from, to, text } = draft.patch();
            object(&[
                ("from", &from),
                ("to", &to),
                ("text", &text),
                ("shown", &draft.shown()),
                ("edit", &draft.edit()),
            ])
        }))
    }

    pub fn edit(&mut self, patches: Vec<JsPatch>) -> Result<()> {
        convert::patches(&patches).map(|patches| self.0.edit(&patches))
    }

    pub fn cut(&mut self, patches: Vec<JsPatch>) -> Result<()> {
        convert::patches(&patches).map(|patches| self.0.cut(&patches))
    }

    pub fn paste(&mut self, patches: Vec<JsPatch>) -> Result<()> {
        convert::patches(&patches).map(|patches| self.0.paste(&patches))
    }

    #[wasm_bindgen(unchecked_return_type = "T.Patch[]")]
    pub fn escapes(&self, replica: &Replica, caret: usize) -> Result<JsValue> {
        Ok(array(self.0.escapes(replica.doc()?, caret)))
    }

    #[wasm_bindgen(js_name = valueLength)]
    pub fn value_len(&self, replica: &Replica) -> Result<usize> {
        Ok(self.0.value_len(replica.doc()?))
    }

    #[wasm_bindgen(unchecked_return_type = "{ change?: T.ChangeId, correction?: T.Patch }")]
    pub fn commit(&mut self, replica: &mut Replica, continuing: Option<String>) -> Result<JsValue> {
        let done = self.0.commit(replica.editing()?, continuing.as_deref().map(parse).transpose()?)?;
        Ok(object(&[("change", &done.change), ("correction", &done.surprise)]))
    }

    pub fn problem(&self, replica: &Replica) -> Result<Option<String>> {
        Ok(self.0.problem(replica.doc()?).map(|(_, cause)| cause))
    }

    #[wasm_bindgen(unchecked_return_type = "{ shown: T.Patch, unplaced: string[] }")]
    pub fn follow(&mut self, patch: &JsPatch) -> Result<JsValue> {
        let (shown, unplaced) = self.0.follow(&convert::patch(patch)?);
        Ok(object(&[("shown", &shown), ("unplaced", &unplaced)]))
    }

    #[wasm_bindgen(js_name = toDoc)]
    pub fn to_doc(&self, shown: usize) -> usize {
        self.0.to_doc(shown)
    }

    #[wasm_bindgen(js_name = toShown)]
    pub fn to_shown(&self, offset: usize) -> usize {
        self.0.to_shown(offset)
    }
}
