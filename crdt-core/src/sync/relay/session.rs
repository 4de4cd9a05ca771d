//! Handles one client's connection: lets it join, checks its rights, and accepts or refuses its updates.

use std::sync::Arc;

use super::collector::CollectorEvent;
use super::{Feed, Hello, LogPosition, Relay, Request, Response, Sender, Welcome};
use crate::sync::message::{PROTOCOL, Profile, Reviewer, UpdateSpan};
use crate::sync::{Presence, Refusal, RefusalKind};
use crate::{Doc, Error};

/// An update longer than this is first applied to a copy of the document, to check that the result is within
/// limits. Copying at every keystroke would cost too much.
const LARGE_UPDATE: usize = 16 * 1024;
/// So is an update with more tags than this, since a small one can nest very deeply.
const MANY_TAGS: usize = 256;

/// Who a client is and what it may do, as the server has worked out from its token.
#[derive(Clone)]
pub struct Rights {
    /// Identifies the token's holder, and is not 0. A site belongs to the credential that first used it.
    pub credential: u64,
    /// An id derived from [`Hello::replica`] and the credential. Other clients see it, so it must not let them work
    /// out a hello that gives the same id.
    pub member: u64,
    /// Whether its updates are accepted.
    pub can_edit: bool,
    /// Whether it may comment and suggest.
    pub can_comment: bool,
    /// Identifies the person in threads. It is derived from the credential and [`Hello::reviewer_key`].
    pub owner: u64,
    /// The only name that this client may sign with, if there is one.
    pub author: Option<String>,
    /// The most UTF-16 units to which this client may grow the document.
    pub max_len: usize,
    /// Its updates are refused once the text and operations, deleted ones included, take more than this many bytes.
    pub max_history: usize,
    /// The limits on nesting and attributes, against which a large update is checked.
    pub limits: crate::Limits,
}

/// A client that has said hello.
pub struct Session {
    pub(super) rights: Rights,
    pub(super) is_version_2: bool,
    /// The sequence number of the record in which it joined.
    joined_in: u64,
    /// Where it asked to resume, if collection allows that.
    resume: Option<LogPosition>,
    /// The sites of its unacknowledged updates.
    sites: Vec<u64>,
}

impl Session {
    /// The id under which others see this client.
    pub fn member(&self) -> u64 {
        self.rights.member
    }

    /// Whether it is a member, whose coming and going is in the log.
    pub fn can_edit(&self) -> bool {
        self.rights.can_edit
    }

    /// Why this client must not be sent a fragment, if it is too old to hold one. It would repair the text.
    pub fn refusal_of_fragment(&self) -> Option<Refusal> {
        refusal_of_fragment(self.is_version_2)
    }

    /// What others are shown of a [`Request::Presence`].
    pub fn presence(&self, name: String, state: String) -> Option<Presence> {
        let name = self.rights.author.clone().unwrap_or(name);
        (name.len() + state.len() <= Presence::MAX_LEN).then_some(Presence { id: self.member(), name, state })
    }
}

impl Relay {
    /// Lets a client in. Answer with [`Relay::welcome`] once the record is stored.
    pub fn join(&mut self, hello: Hello, rights: Rights, now: u64) -> Result<Session, Refusal> {
        if hello.protocol != PROTOCOL {
            return Err(rejected("this client and the server speak different versions of the protocol"));
        }
        let is_version_2 = hello.reviewer_key().is_some();
        if let Some(refusal) = refusal_of_fragment(is_version_2).filter(|_| self.doc.is_fragment()) {
            return Err(refusal);
        }
        let collector = &self.metadata.collector;
        let is_member = collector.members.contains_key(&rights.member);
        let resume = hello
            .position
            .filter(|at| is_member || !rights.can_edit || at.sequence >= collector.earliest_resume);
        if rights.can_edit {
            if let Some(member) = collector.member_to_evict() {
                self.stage(CollectorEvent::Evict(member), now);
            }
            self.stage(CollectorEvent::Join(rights.member), now);
        }
        Ok(Session { rights, is_version_2, joined_in: self.sequence(), resume, sites: hello.sites })
    }

    /// The first messages for a client, and the point from which it is then to [pull](Feed::pull).
    /// `heartbeat` is the milliseconds between pings.
    pub fn welcome(
        &self,
        session: &Session,
        feed: &Feed,
        name: &str,
        heartbeat: u64,
    ) -> (Vec<Arc<[u8]>>, LogPosition) {
        let Rights { can_edit, can_comment, owner, author, .. } = session.rights.clone();
        let resume = session.resume.filter(|&position| feed.find(position).is_some());
        let stored =
            session.sites.iter().filter_map(|&site| Some((site, self.metadata.sites.get(&site)?.clock)));
        let welcome = Response::Welcome(Welcome {
            profile: Profile { name: name.into(), can_edit, author },
            heartbeat,
            proposed_bound: self.metadata.collector.proposed_bound,
            awaits_answer: self.metadata.collector.awaits(session.member(), u64::MAX),
            stored: stored.collect(),
            head: feed.head().sequence,
            resumes: resume.is_some(),
        });
        let mut first = Vec::new();
        if session.is_version_2 {
            Response::Reviewer(Reviewer { owner, can_comment }).write(&mut first);
        }
        welcome.write(&mut first);
        match resume {
            Some(start) => (vec![first.into()], start),
            None => (vec![first.into(), feed.snapshot.clone()], feed.snapshot_at),
        }
    }

    /// Acts on a request. After a refusal, drop the connection and the rest of its requests.
    pub fn handle(&mut self, session: &Session, request: Request, now: u64) -> Result<(), Refusal> {
        let member = session.member();
        match request {
            Request::Update(update) => return self.accept_update(&session.rights, update, now),
            Request::Hello(_) => return Err(rejected("a second hello")),
            Request::Seen(sequence) if self.metadata.collector.awaits(member, sequence) => {
                self.stage(CollectorEvent::Answer(member), now);
            }
            Request::Leave if self.is_current(session) => self.stage(CollectorEvent::Leave(member), now),
            _ => {}
        }
        Ok(())
    }

    /// Notes that a connection has ended. Unless the client left, its offline limit starts to run.
    pub fn part(&mut self, session: &Session, now: u64) {
        if self.is_current(session) {
            self.stage(CollectorEvent::Away(session.member()), now);
        }
    }

    /// Fails if the document and its history take more than `limit` bytes.
    pub fn check_history(&self, limit: usize) -> Result<(), Refusal> {
        if self.doc.kept_bytes() <= limit {
            return Ok(());
        }
        Err(rejected(format!(
            "the document and its history are past the limit of {limit} bytes: go on in a duplicate of it"
        )))
    }

    /// Whether this is the member's latest connection. An older one may end after a newer one has begun.
    fn is_current(&self, session: &Session) -> bool {
        let member = self.metadata.collector.members.get(&session.member());
        session.can_edit() && member.is_some_and(|member| member.joined_in == session.joined_in)
    }

    fn accept_update(&mut self, rights: &Rights, update: Vec<u8>, now: u64) -> Result<(), Refusal> {
        if !rights.can_edit {
            let may = if rights.can_comment { "comment on" } else { "view" };
            return Err(Refusal::new(
                RefusalKind::ReadOnly,
                format!("you may {may} this document but not edit it"),
            ));
        }
        if !self.metadata.collector.members.contains_key(&rights.member) {
            return Err(Refusal::new(RefusalKind::Behind, "this replica was away for too long"));
        }
        let (span, authors) = UpdateSpan::of(&update).map_err(rejected)?;
        let known = self.metadata.sites.get(&span.site);
        if known.is_some_and(|site| span.last <= site.clock) {
            // The update is already in the log. The client will find it there, which acknowledges it.
            return Ok(());
        }
        if span.site == self.doc.site()
            || known.is_some_and(|site| site.sender.credential != rights.credential)
        {
            return Err(stale("these edits carry the id of somebody else's site"));
        }
        if rights.author.as_ref().is_some_and(|name| authors.iter().any(|author| author != name)) {
            return Err(stale("these edits are signed with somebody else's name"));
        }
        // After collection, a replica would mistake these older operations for duplicates, and silently drop them.
        if span.first <= self.metadata.collector.confirmed_bound {
            return Err(stale("these edits are older than the history that is kept"));
        }
        self.check_history(rights.max_history)?;
        if is_large_update(&update) || self.doc.len_utf16() + update.len() > rights.max_len {
            self.doc = self.apply_to_copy(&update, rights)?;
        } else {
            apply(&mut self.doc, &update)?;
        }
        self.stage_update(Sender { credential: rights.credential, member: rights.member }, span, update, now);
        Ok(())
    }

    /// Returns a copy of the document with the update applied, unless that grows it past a limit.
    fn apply_to_copy(&self, update: &[u8], rights: &Rights) -> Result<Doc, Refusal> {
        let mut doc = self.doc.clone();
        apply(&mut doc, update)?;
        if doc.len_utf16() > self.doc.len_utf16() {
            if doc.len_utf16() > rights.max_len {
                return Err(rejected(format!(
                    "the document would pass its limit of {} characters",
                    rights.max_len
                )));
            }
            check_shape(rights.limits, &doc.to_xml(), &self.doc).map_err(rejected)?;
        }
        Ok(doc)
    }
}

/// Whether an update is applied to a copy of the document first, unlike what a person types.
pub fn is_large_update(update: &[u8]) -> bool {
    update.len() > LARGE_UPDATE || memchr::memchr_iter(b'<', update).nth(MANY_TAGS).is_some()
}

/// Fails if `text`, an edit of `doc`, is past a limit on its shape and further past it than `doc` is.
pub fn check_shape(limits: crate::Limits, text: &str, doc: &Doc) -> Result<(), crate::XmlError> {
    limits.check_edited(text, || doc.to_xml())
}

fn apply(doc: &mut Doc, update: &[u8]) -> Result<(), Refusal> {
    match doc.apply_in_order(update) {
        Ok(true) => Ok(()),
        Ok(false) => Err(stale("these edits reuse the timestamps of others")),
        Err(error @ Error::OtherDocument) => Err(rejected(error)),
        Err(error) => Err(stale(error)),
    }
}

fn refusal_of_fragment(is_version_2: bool) -> Option<Refusal> {
    let reason =
        "this document uses entities or prefixes that another file declares, which needs a newer coxml";
    (!is_version_2).then(|| rejected(reason))
}

fn rejected(reason: impl ToString) -> Refusal {
    Refusal::new(RefusalKind::Rejected, reason.to_string())
}

fn stale(reason: impl ToString) -> Refusal {
    Refusal::new(RefusalKind::Stale, reason.to_string())
}
