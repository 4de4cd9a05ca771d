//! Exposes `crdt-core` to JavaScript. These bindings are internal: the package's API is the TypeScript in
//! `src/`.

mod client;
mod convert;
mod displaced;
mod doc;
mod drafts;
mod error;
mod history;
mod merge;
mod review;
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

/// A document, either by itself or inside the client that syncs it with a server.
#[wasm_bindgen]
pub struct Replica(Inner);

enum Inner {
    Alone(Box<Doc>),
    Live(Box<Client>),
}

impl Replica {
    /// The document that the person sees. While they are suggesting, it has their suggestions applied.
    fn doc(&self) -> Result<&Doc> {
        match &self.0 {
            Inner::Alone(doc) => Ok(doc),
            Inner::Live(client) => client.shown_doc().ok_or_else(not_loaded),
        }
    }

    /// The document as everybody has it.
    fn shared(&self) -> Result<&Doc> {
        match &self.0 {
            Inner::Alone(doc) => Ok(doc),
            Inner::Live(client) => client.doc().ok_or_else(not_loaded),
        }
    }

    fn shared_mut(&mut self) -> Result<&mut Doc> {
        match &mut self.0 {
            Inner::Alone(doc) => Ok(doc),
            Inner::Live(client) => client.doc_mut().ok_or_else(not_loaded),
        }
    }

    fn doc_mut(&mut self) -> Result<&mut Doc> {
        match &mut self.0 {
            Inner::Alone(doc) => Ok(doc),
            Inner::Live(client) => client.shown_doc_mut().ok_or_else(not_loaded),
        }
    }

    /// The document, for an edit. This checks the right to edit, and sets the time that the change will have.
    fn editing(&mut self) -> Result<&mut Doc> {
        if !matches!(&self.0, Inner::Live(client) if client.is_suggesting()) {
            return self.editing_shared();
        }
        let doc = self.doc_mut()?;
        doc.set_time(now_ms() / 1000);
        Ok(doc)
    }

    /// As [`Self::editing`], for an edit that cannot be a suggestion.
    fn editing_shared(&mut self) -> Result<&mut Doc> {
        if matches!(&self.0, Inner::Live(client) if !client.can_edit()) {
            return Err(Thrown::new("read-only", "this link can view the document, but not edit it"));
        }
        let doc = self.shared_mut()?;
        doc.set_time(now_ms() / 1000);
        Ok(doc)
    }
}

fn not_loaded() -> Thrown {
    Thrown::new("refused", "the document has not been loaded")
}
