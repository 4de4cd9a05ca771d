//! Reading the history, and undoing and redoing changes.

use crdt_core::ChangeQuery;
use wasm_bindgen::prelude::*;

use crate::Replica;
use crate::convert::{Edited, ToJs, edited, offset, parse};
use crate::error::Result;

#[wasm_bindgen]
impl Replica {
    pub fn undo(&mut self, change: &str) -> Edited {
        edited(self.editing()?.undo(parse(change)?))
    }

    pub fn redo(&mut self, change: &str) -> Edited {
        edited(self.editing()?.redo(parse(change)?))
    }

    #[wasm_bindgen(js_name = undoSince)]
    pub fn undo_since(&mut self, author: &str, time: f64) -> Edited {
        edited(self.editing()?.undo_since(author, time as u64))
    }

    #[wasm_bindgen(unchecked_return_type = "T.Preview")]
    pub fn preview(&self, change: &str, undo: bool) -> Result<JsValue> {
        Ok(self.doc()?.preview(parse(change)?, undo)?.to_js())
    }

    #[wasm_bindgen(unchecked_return_type = "T.Change[]")]
    pub fn changes(
        &self,
        before: Option<String>,
        author: Option<String>,
        within: Option<String>,
        limit: f64,
    ) -> Result<JsValue> {
        let (before, within) =
            (before.as_deref().map(parse).transpose()?, within.as_deref().map(parse).transpose()?);
        Ok(self.doc()?.changes(&ChangeQuery { before, author, within, limit: limit as usize })?.to_js())
    }

    #[wasm_bindgen(unchecked_return_type = "T.Change | undefined")]
    pub fn change(&self, id: &str) -> Result<JsValue> {
        Ok(self.doc()?.change(parse(id)?).ok().to_js())
    }

    #[wasm_bindgen(js_name = isCreation)]
    pub fn is_creation(&self, change: &str) -> Result<bool> {
        Ok(self.doc()?.is_creation(parse(change)?))
    }

    #[wasm_bindgen(unchecked_return_type = "string[]")]
    pub fn authors(&self) -> Result<JsValue> {
        Ok(self.doc()?.authors().to_js())
    }

    #[wasm_bindgen(unchecked_return_type = "T.Mark[]")]
    pub fn diff(&self, change: &str) -> Result<JsValue> {
        Ok(self.doc()?.diff(parse(change)?)?.to_js())
    }

    #[wasm_bindgen(unchecked_return_type = "T.Blame[]")]
    pub fn blame(&self, from: f64, to: f64) -> Result<JsValue> {
        Ok(self.doc()?.blame(offset(from)?..offset(to)?).to_js())
    }
}
