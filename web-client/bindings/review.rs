//! Threads and the mode for suggesting. `crdt_core::review` explains them.

use std::sync::Arc;

use crdt_core::review::{self, Command, Comment, FileMark, Placement, Signature, State, Subject, Thread};
use crdt_core::sync::Client;
use js_sys::Object;
use wasm_bindgen::prelude::*;

use crate::Replica;
use crate::convert::{self, Edited, JsPatch, ToJs, array, assign, edited, object, offset, parse};
use crate::error::{Result, Thrown};

fn signed(client: &Client, by: &Signature) -> Object {
    let (time, mine) = (by.time, client.is_own(by));
    object(&[("author", &by.name), ("verified", &by.is_verified), ("time", &time), ("mine", &mine)]).into()
}

fn placed(client: &Client, thread: &Thread, (placement, is_applied): (Placement, bool)) -> JsValue {
    let is_undone = match (&thread.state, client.doc()) {
        (State::Accepted(Some(change), _), Some(doc)) => doc.effect(*change) < 1,
        _ => false,
    };
    let (id, words) = (thread.id.to_string(), placement.kind.name());
    object(&[
        ("id", &id),
        ("words", &words),
        ("spans", &placement.ranges),
        ("applied", &is_applied),
        ("undone", &is_undone),
    ])
}

fn described(client: &Client, thread: &Thread, place: JsValue) -> JsValue {
    let comment = |Comment { id, by, text, is_edited }: &Comment| {
        let comment = signed(client, by);
        assign(&comment, &[("id", &id.to_string()), ("text", text), ("edited", is_edited)]);
        JsValue::from(comment)
    };
    let replacements =
        thread.subject.replacements().iter().map(|it| object(&[("old", &it.old), ("text", &it.text)]));
    let all = Object::assign(&signed(client, &thread.started), &place.into());
    assign(
        &all,
        &[
            ("kind", &thread.subject.kind()),
            ("state", &thread.state.name()),
            ("quote", &thread.subject.place().map(|place| place.quote()).unwrap_or_default()),
            ("comments", &array(thread.comments.iter().map(comment))),
            ("replacements", &array(replacements)),
            ("decided", &thread.decided.as_ref().map(|by| JsValue::from(signed(client, by)))),
        ],
    );
    match &thread.subject {
        Subject::Displaced(work) => {
            let [author, by] = work.people();
            let work =
                object(&[("id", &work.id()), ("text", &work.text()), ("author", &author), ("by", &by)]);
            assign(&all, &[("displaced", &work)]);
        }
        Subject::Conflict(it) => assign(
            &all,
            &[("conflict", &object(&[("ours", &it.ours), ("theirs", &it.theirs), ("stands", &it.stands)]))],
        ),
        _ => {}
    }
    all.into()
}

impl Replica {
    fn start(
        &mut self,
        subject: impl FnOnce(&mut Client) -> crdt_core::Result<Subject>,
        text: String,
    ) -> Result<String> {
        let client = self.live()?;
        let (id, subject) = (client.new_id(), subject(client)?);
        client.review(Command::Start(id, Box::new(subject), text))?;
        Ok(id.to_string())
    }
}

#[wasm_bindgen]
impl Replica {
    #[wasm_bindgen(js_name = setReviewerKey)]
    pub fn set_reviewer_key(&mut self, key: &str) -> Result<()> {
        self.live()?.set_reviewer_key(parse(key)?);
        Ok(())
    }

    #[wasm_bindgen(js_name = canComment)]
    pub fn can_comment(&mut self) -> Result<bool> {
        Ok(self.live()?.can_comment())
    }

    #[wasm_bindgen(js_name = isSuggesting)]
    pub fn is_suggesting(&mut self) -> Result<bool> {
        Ok(self.live()?.is_suggesting())
    }

    #[wasm_bindgen(js_name = setSuggesting)]
    pub fn set_suggesting(&mut self, suggesting: bool) -> Result<()> {
        Ok(self.live()?.set_suggesting(suggesting)?)
    }

    #[wasm_bindgen(js_name = threadsRevision)]
    pub fn threads_revision(&mut self) -> Result<f64> {
        Ok(self.live()?.confirmed_revision() as f64)
    }

    /// The threads with these ids, or all. With `places_only`, it only says where each is, which is quicker.
    #[wasm_bindgen(unchecked_return_type = "T.Thread[]")]
    pub fn threads(&mut self, ids: Option<Vec<String>>, places_only: bool) -> Result<JsValue> {
        let client = &*self.live()?;
        let mut threads: Vec<Arc<Thread>> = match ids {
            Some(ids) => {
                ids.iter().filter_map(|id| client.threads().get(id.parse().ok()?)).cloned().collect()
            }
            None => client.threads().since(0),
        };
        threads.retain(|thread| !thread.is_deleted());
        Ok(array(threads.iter().zip(client.locate(&threads)).map(|(thread, placement)| {
            let place = placed(client, thread, placement);
            if places_only { place } else { described(client, thread, place) }
        })))
    }

    #[wasm_bindgen(js_name = takeChangedThreads, unchecked_return_type = "string[]")]
    pub fn take_changed_threads(&mut self) -> Result<JsValue> {
        Ok(array(self.live()?.take_changed_threads().iter().map(u64::to_string)))
    }

    #[wasm_bindgen(js_name = takeDenials, unchecked_return_type = "T.Denial[]")]
    pub fn take_denials(&mut self) -> Result<JsValue> {
        Ok(array(
            self.live()?
                .take_denials()
                .iter()
                .map(|(reason, text)| object(&[("reason", reason), ("text", text)])),
        ))
    }

    pub fn comment(&mut self, from: f64, to: f64, text: String) -> Result<String> {
        let range = offset(from)?..offset(to)?;
        self.start(|client| client.words(range), text)
    }

    pub fn suggest(&mut self, patches: Vec<JsPatch>, text: String) -> Result<String> {
        let patches = convert::patches(&patches)?;
        self.start(|client| client.suggestion(&patches), text)
    }

    /// Edits a comment, or without one, adds one. Returns its id.
    #[wasm_bindgen(js_name = writeComment)]
    pub fn write_comment(&mut self, thread: &str, comment: Option<String>, text: String) -> Result<String> {
        let client = self.live()?;
        let id = comment.map_or_else(|| Ok(client.new_id()), |id| parse(&id))?;
        client.review(Command::Write(parse(thread)?, id, text))?;
        Ok(id.to_string())
    }

    #[wasm_bindgen(js_name = eraseComment)]
    pub fn erase_comment(&mut self, thread: &str, comment: &str) -> Result<()> {
        Ok(self.live()?.review(Command::Erase(parse(thread)?, parse(comment)?))?)
    }

    pub fn decide(&mut self, thread: &str, step: &str) -> Result<()> {
        let command = match step {
            "resolve" => Command::Resolve,
            "reopen" => Command::Reopen,
            "reject" => Command::Reject,
            "withdraw" => Command::Withdraw,
            _ => return Err(Thrown::new("bad-argument", "that cannot be done to a thread")),
        };
        Ok(self.live()?.review(command(parse(thread)?))?)
    }

    #[wasm_bindgen(js_name = putBackThread)]
    pub fn put_back_thread(&mut self, thread: &str) -> Edited {
        self.editing_shared()?;
        edited(self.live()?.put_back_thread(parse(thread)?))
    }

    #[wasm_bindgen(js_name = fileMarks, unchecked_return_type = "T.FileMark[]")]
    pub fn file_marks(&self) -> Result<JsValue> {
        Ok(array(review::file_marks(&self.doc()?.to_xml())))
    }
}

impl ToJs for FileMark {
    fn to_js(&self) -> JsValue {
        object(&[
            ("kind", &self.kind.name()),
            ("from", &self.range.start),
            ("to", &self.range.end),
            ("author", &self.author),
            ("timestamp", &self.timestamp),
            ("comment", &self.comment),
            ("old", &self.old),
            ("done", &self.is_done),
            ("parent", &self.parent),
        ])
    }
}
