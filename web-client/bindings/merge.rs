//! The three-way merge of texts.

use wasm_bindgen::prelude::*;

use crate::convert::object;
use crate::error::Result;

#[wasm_bindgen(js_name = mergeTexts, unchecked_return_type = "{ xml: string; clashes: T.Clash[] }")]
pub fn merge_texts(base: &str, ours: &str, theirs: &str) -> Result<JsValue> {
    let (xml, clashes) = crdt_core::merge(base, ours, theirs)?;
    Ok(object(&[("xml", &xml), ("clashes", &clashes)]))
}
