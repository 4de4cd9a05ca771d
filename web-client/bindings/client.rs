//! The client side of the sync protocol, which `src/live.ts` drives. `crdt_core::sync::Client` explains each
//! method.

use crdt_core::sync::{Action, Client, RefusalKind, Status};
use wasm_bindgen::prelude::*;

use crate::convert::{ToJs, array, object};
use crate::error::{Result, Thrown};
use crate::{Inner, Replica, now_ms, random};

impl Replica {
    pub(crate) fn live(&mut self) -> Result<&mut Client> {
        match &mut self.0 {
            Inner::Live(client) => Ok(client),
            Inner::Alone(_) => Err(Thrown::new("refused", "this document has no connection")),
        }
    }
}

#[wasm_bindgen]
impl Replica {
    pub fn client() -> Replica {
        Self(Inner::Live(Box::new(Client::new(random))))
    }

    pub fn restore(journal: &[u8], take_over: bool) -> Result<Replica> {
        Ok(Self(Inner::Live(Box::new(Client::restore(random, journal, take_over)?))))
    }

    #[wasm_bindgen(js_name = isLoaded)]
    pub fn is_loaded(&self) -> bool {
        self.doc().is_ok()
    }

    #[wasm_bindgen(js_name = setToken)]
    pub fn set_token(&mut self, token: &str) -> Result<()> {
        self.live().map(|client| client.set_token(token))
    }

    #[wasm_bindgen(js_name = setPresence)]
    pub fn set_presence(&mut self, state: &str) -> Result<()> {
        self.live().map(|client| client.set_presence(state))
    }

    #[wasm_bindgen(js_name = keepJournal)]
    pub fn keep_journal(&mut self) -> Result<()> {
        self.live().map(Client::keep_journal)
    }

    #[wasm_bindgen(js_name = documentName)]
    pub fn document_name(&mut self) -> Result<String> {
        Ok(self.live()?.name().into())
    }

    pub fn author(&mut self) -> Result<String> {
        Ok(self.live()?.author().into())
    }

    #[wasm_bindgen(js_name = canEdit)]
    pub fn can_edit(&mut self) -> Result<bool> {
        Ok(self.live()?.can_edit())
    }

    #[wasm_bindgen(unchecked_return_type = "{ id: string, name: string, state: string }[]")]
    pub fn others(&mut self) -> Result<JsValue> {
        Ok(array(self.live()?.others().map(|other| {
            object(&[("id", &other.id.to_string()), ("name", &other.name), ("state", &other.state)])
        })))
    }

    #[wasm_bindgen(js_name = hasUnsent)]
    pub fn has_unsent(&mut self) -> Result<bool> {
        let client = self.live()?;
        // Asking for the status makes the client pick up the latest edits.
        client.status();
        Ok(client.unsent().next().is_some() || client.has_unsent_commands())
    }

    #[wasm_bindgen(unchecked_return_type = "Uint8Array[]")]
    pub fn unsent(&mut self) -> Result<JsValue> {
        Ok(array(self.live()?.unsent()))
    }

    pub fn absorb(&mut self, other: &mut Replica) -> Result<()> {
        Ok(self.live()?.absorb(other.live()?)?)
    }

    pub fn disown(&mut self, update: &[u8]) -> Result<()> {
        Ok(self.live()?.disown(update)?)
    }

    #[wasm_bindgen(unchecked_return_type = "T.Status")]
    pub fn status(&mut self) -> Result<JsValue> {
        Ok(self.live()?.status().to_js())
    }

    pub fn opened(&mut self) -> Result<()> {
        self.live().map(|client| client.opened(now_ms()))
    }

    pub fn received(&mut self, bytes: &[u8]) -> Result<()> {
        self.live().map(|client| client.received(bytes, now_ms()))
    }

    pub fn closed(&mut self) -> Result<()> {
        self.live().map(|client| client.closed(now_ms()))
    }

    pub fn retry(&mut self) -> Result<()> {
        self.live().map(Client::retry)
    }

    pub fn leave(&mut self) -> Result<()> {
        self.live().map(Client::leave)
    }

    pub fn deadline(&mut self) -> Result<Option<f64>> {
        Ok(self.live()?.deadline().map(|time| time as f64))
    }

    #[wasm_bindgen(unchecked_return_type = "T.Action | undefined")]
    pub fn poll(&mut self) -> Result<JsValue> {
        Ok(self.live()?.poll(now_ms()).to_js())
    }
}

impl ToJs for Action {
    fn to_js(&self) -> JsValue {
        match self {
            Self::Connect => object(&[("type", &"connect")]),
            Self::Disconnect => object(&[("type", &"disconnect")]),
            Self::Loaded => object(&[("type", &"loaded")]),
            Self::Presence => object(&[("type", &"presence")]),
            Self::Send(bytes) => object(&[("type", &"send"), ("bytes", &bytes.as_slice())]),
            Self::Edited(bytes) => object(&[("type", &"edited"), ("bytes", &bytes.as_slice())]),
            Self::Store { fresh, bytes } => {
                object(&[("type", &"store"), ("bytes", &bytes.as_slice()), ("fresh", fresh)])
            }
            Self::Rewritten { before, clashes } => {
                object(&[("type", &"rewritten"), ("before", before), ("clashes", clashes)])
            }
        }
    }
}

impl ToJs for Status {
    fn to_js(&self) -> JsValue {
        match self {
            Self::Connecting => object(&[("state", &"connecting")]),
            Self::Saved => object(&[("state", &"saved")]),
            Self::Saving => object(&[("state", &"saving")]),
            Self::Offline(reason) => object(&[("state", &"offline"), ("reason", reason)]),
            Self::Stopped(refusal) => {
                let cause = match refusal.kind {
                    RefusalKind::Unauthorized => "unauthorized",
                    RefusalKind::ReadOnly => "read-only",
                    RefusalKind::NotFound => "not-found",
                    RefusalKind::Deleted => "deleted",
                    _ => "rejected",
                };
                object(&[("state", &"stopped"), ("cause", &cause), ("reason", &refusal.reason)])
            }
        }
    }
}
