//! A project on a server, as its mirror sees it, through the HTTP API.

use std::time::Duration;

use crdt_core::Clash;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::Request;

use super::link::{Link, escape};
use crate::error::{Error, ErrorKind, Result};
use crate::folder::{Added, Origin, Shared, SharedFile};
use crate::project::Listing;
use crate::store::{Entry, EntryKind};

/// Long enough for the largest file on a slow line.
const TIMEOUT: Duration = Duration::from_secs(600);
const MAX_ANSWER: u64 = 2 << 30;

pub struct RemoteProject {
    agent: Agent,
    link: Link,
    author: String,
    /// The project's id, once it is known. Another project of the same name is not the one that the folder came from.
    id: Option<String>,
}

#[derive(Deserialize)]
struct ListingJson {
    project: String,
    complete: bool,
    cursor: String,
    entries: Vec<EntryJson>,
}

#[derive(Deserialize)]
struct EntryJson {
    id: String,
    path: String,
    kind: EntryKind,
    size: u64,
    modified: u64,
    checksum: String,
    sequence: u64,
}

#[derive(Deserialize)]
struct AddedJson {
    id: String,
    kind: EntryKind,
    fault: Option<String>,
}

struct Answer {
    etag: String,
    body: Vec<u8>,
}

impl Answer {
    fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body).map_err(|_| not_coxml())
    }
}

fn not_coxml() -> Error {
    Error::unavailable("the answer is not a coxml server's")
}

fn number(text: &str) -> Result<u64> {
    text.parse().map_err(|_| not_coxml())
}

impl RemoteProject {
    pub fn new(link: Link, author: String) -> Self {
        let agent = crate::http_client::config(TIMEOUT).into();
        Self { agent, link, author, id: None }
    }

    /// Returns the project's id.
    pub fn connect(&mut self) -> Result<u64> {
        let summary: Value = self.send("GET", "", &[], &[])?.json()?;
        number(self.id.insert(summary["id"].as_str().ok_or_else(not_coxml)?.into()))
    }

    fn send(&self, method: &str, route: &str, headers: &[(&str, &str)], body: &[u8]) -> Result<Answer> {
        let Link { server, name, token, .. } = &self.link;
        let mut request =
            Request::builder().method(method).uri(format!("{server}/api/projects/{}{route}", escape(name)));
        let token = token.as_ref().map(|token| format!("Bearer {token}"));
        for (name, value) in
            headers.iter().copied().chain(token.as_deref().map(|token| ("Authorization", token)))
        {
            request = request.header(name, value);
        }
        let mut response = match method {
            "GET" | "DELETE" => self.agent.run(request.body(()).map_err(Error::bad_input)?),
            _ => self.agent.run(request.body(body).map_err(Error::bad_input)?),
        }
        .map_err(Error::unavailable)?;
        let etag =
            response.headers().get("etag").and_then(|etag| etag.to_str().ok()).unwrap_or_default().to_owned();
        let body =
            response.body_mut().with_config().limit(MAX_ANSWER).read_to_vec().map_err(Error::unavailable)?;
        let (status, answer) = (response.status(), Answer { etag, body });
        if status.is_success() {
            return Ok(answer);
        }
        let kind = match status.as_u16() {
            401 => ErrorKind::Unauthenticated,
            403 => ErrorKind::Forbidden,
            404 | 410 => ErrorKind::NotFound,
            412 => ErrorKind::PreconditionFailed,
            429 | 503 => ErrorKind::Busy,
            502 | 504 => ErrorKind::Unavailable,
            _ => ErrorKind::BadInput,
        };
        let message = answer
            .json::<Value>()
            .ok()
            .and_then(|error| Some(error["error"].as_str()?.replace(char::is_control, " ")));
        // An error that is not coxml's own comes from a proxy, while the server is away.
        Err(message.map_or_else(
            || Error::unavailable(format!("the server answered {status}")),
            |message| Error::new(kind, message),
        ))
    }

    /// A route with the author's name in its query.
    fn signed(&self, route: &str) -> String {
        format!("{route}?author={}", escape(&self.author))
    }

    fn file_route(path: &str) -> String {
        format!("/files/{}", escape(path))
    }
}

impl Shared for RemoteProject {
    fn list(&self, cursor: Option<&str>) -> Result<Listing> {
        let route = format!("/entries?cursor={}", escape(cursor.unwrap_or_default()));
        let listing: ListingJson = self.send("GET", &route, &[], &[])?.json()?;
        if self.id.as_ref() != Some(&listing.project) {
            return Err(Error::new(ErrorKind::Deleted, "the project was deleted, and another has its name"));
        }
        let entry = |EntryJson { id, path, kind, size, modified, checksum, sequence }| {
            Ok(Entry { id: number(&id)?, path, kind, size, modified, checksum: number(&checksum)?, sequence })
        };
        let entries = listing.entries.into_iter().map(entry).collect::<Result<_>>()?;
        Ok(Listing { is_complete: listing.complete, entries, cursor: listing.cursor })
    }

    fn read(&self, entry: &Entry, _: Option<&str>) -> Result<SharedFile> {
        let Answer { etag, body } = self.send("GET", &Self::file_route(&entry.path), &[], &[])?;
        Ok(SharedFile { bytes: body, version: etag, authors: Vec::new() })
    }

    fn add(&self, path: &str, bytes: &[u8], old: Option<&Entry>, _: Origin) -> Result<Added> {
        let old = old.map(|old| old.id.to_string());
        let condition = old.as_deref().map_or(("If-None-Match", "*"), |old| ("If-Match", old));
        let AddedJson { id, kind, fault } =
            self.send("PUT", &self.signed(&Self::file_route(path)), &[condition], bytes)?.json()?;
        let fault = fault.map(|fault| Error::new(ErrorKind::BadXml, fault));
        Ok(Added { id: number(&id)?, is_document: kind == EntryKind::Document, fault })
    }

    fn edit(&self, entry: &Entry, bytes: &[u8], base: &str, _: &[Clash], _: Origin) -> Result<Vec<String>> {
        let route = self.signed(&Self::file_route(&entry.path));
        let answer: Value = self.send("PUT", &route, &[("Coxml-Base", base)], bytes)?.json()?;
        let describe = |conflict: &Value| {
            let [line, ours, stands] = ["line", "ours", "stands"].map(|field| &conflict[field]);
            format!("line {line}: somebody had just written {ours} there. The result has {stands}")
        };
        Ok(answer["clashes"].as_array().into_iter().flatten().map(describe).collect())
    }

    fn rename(&self, from: &str, to: &str, _: Origin) -> Result<()> {
        let body = json!({ "from": from, "to": to }).to_string();
        self.send("POST", &self.signed("/move"), &[("Content-Type", "application/json")], body.as_bytes())
            .map(drop)
    }

    fn remove(&self, path: &str, _: Origin) -> Result<()> {
        self.send("DELETE", &self.signed(&Self::file_route(path)), &[], &[]).map(drop)
    }
}
