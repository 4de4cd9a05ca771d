//! Threads and Oxygen's marks as the API shows them.

use crdt_core::review::{Comment, FileMark, Locator, PlacementKind, Signature, State, Subject, Thread};
use serde_json::{Value, json};

fn signed(Signature { name, is_verified, time, .. }: &Signature) -> Value {
    json!({ "author": name, "verified": is_verified, "time": time })
}

fn comment(Comment { id, by, text, is_edited }: &Comment) -> Value {
    let mut json = signed(by);
    (json["id"], json["text"], json["edited"]) =
        (id.to_string().into(), text.clone().into(), (*is_edited).into());
    json
}

pub fn thread(thread: &Thread, locator: &Locator) -> Value {
    let placement = locator.checked(thread);
    let is_detached = placement.kind == PlacementKind::Detached;
    let (from, to) = placement.span().filter(|_| !is_detached).map(|span| (span.start, span.end)).unzip();
    let Signature { name, is_verified, time, .. } = &thread.started;
    let mut json = json!({
        "id": thread.id.to_string(), "kind": thread.subject.kind(), "state": thread.state.name(),
        "author": name, "verified": is_verified, "time": time, "from": from, "to": to, "detached": is_detached,
        "quote": thread.subject.place().map(|place| place.quote()).unwrap_or_default(),
        "text": thread.comments.first().map_or("", |first| &first.text),
        "comments": Value::from_iter(thread.comments.iter().map(comment)), "decided": thread.decided.as_ref().map(signed),
    });
    match &thread.subject {
        Subject::Words(_) => {}
        Subject::Suggestion(all) => {
            let replacements = all.iter().enumerate().map(|(index, it)| {
                let range = placement.ranges.get(index).filter(|_| !is_detached);
                let (from, to) = range.map(|range| (range.start, range.end)).unzip();
                json!({ "from": from, "to": to, "old": it.old, "text": it.text })
            });
            json["replacements"] = replacements.collect();
            json["replacement"] = if let [only] = &all[..] { only.text.clone().into() } else { Value::Null };
            json["stale"] = (thread.is_open() && placement.kind != PlacementKind::Intact).into();
        }
        Subject::Displaced(work) => {
            let [author, by] = work.people();
            json["displaced"] = json!({ "text": work.text(), "author": author, "by": by });
        }
        Subject::Conflict(it) => {
            json["conflict"] = json!({ "ours": it.ours, "theirs": it.theirs, "stands": it.stands })
        }
    }
    if let State::Accepted(change, _) = thread.state {
        json["change"] = change.map(|change| change.to_string()).into();
    }
    json
}

pub fn file_mark(
    FileMark { kind, range, author, timestamp, comment, old, is_done, parent }: &FileMark,
) -> Value {
    json!({
        "kind": kind.name(), "from": range.start, "to": range.end, "author": author, "timestamp": timestamp,
        "comment": comment, "old": old, "done": is_done, "parent": parent,
    })
}
