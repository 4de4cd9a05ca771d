//! `crdt-core`, as JavaScript sees it. The package's public face is the TypeScript in `src/`.

mod client;
mod convert;
mod displaced;
mod doc;
mod drafts;
mod error;
mod history;
mod merge;
mod tree;

use crdt_core::Doc;
use crdt_core::sync::Client;
use wasm_bindgen::prelude::*;

use error::{Result, Thrown};

#[wasm_bindgen(typescript_custom_section)]
const TYPES: &str = r#"import type * as T from "../src/types.js";"#;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = crypto, js_name = getRandomValues)]
    fn fill_randomly(bytes: &mut [u8]);
}

fn random() -> u64 {
    let mut bytes = [0; 8];
    fill_randomly(&mut bytes);
    u64::from_le_bytes(bytes).max(1)
}

fn now_ms() -> u64 {
    js_sys::Date::now() as u64
}

/// A document, by itself or inside the client that keeps it in step with a server.
#[wasm_bindgen]
pub struct Replica(Holder);

enum Holder {
    Alone(Box<Doc>),
    Live(Box<Client>),
}

impl Replica {
    fn doc(&self) -> Result<&Doc> {
        match &self.0 {
            Holder::Alone(doc) => Ok(doc),
            Holder::Live(client) => client.doc().ok_or_else(not_loaded),
        }
    }

    fn doc_mut(&mut self) -> Result<&mut Doc> {
        match &mut self.0 {
            Holder::Alone(doc) => Ok(doc),
            Holder::Live(client) => client.doc_mut().ok_or_else(not_loaded),
        }
    }

    /// The document, about to be changed by this person.
    fn editing(&mut self) -> Result<&mut Doc> {
        if matches!(&self.0, Holder::Live(client) if !client.can_edit()) {
            return Err(Thrown::new("read-only", "this link can view the document, but not edit it"));
        }
        let doc = self.doc_mut()?;
        doc.set_time(now_ms() / 1000);
        Ok(doc)
    }
}

fn not_loaded() -> Thrown {
    Thrown::new("refused", "the document has not been loaded")
}
