//! Lets a server make a slow edit on a copy of the document, while the relay goes on taking what people type.

use super::{Relay, Sender};
use crate::sync::message::UpdateSpan;
use crate::{Doc, Result, Version};

/// A copy of a relay's document, with a site of its own.
pub struct Fork {
    doc: Doc,
    version: Version,
    origin: Origin,
}

/// What must be the same in the relay when the edits come back.
#[derive(PartialEq)]
struct Origin {
    /// Collection does not wait for a fork as it does for a member, so it must not have moved.
    undo_floor: u64,
    confirmed_bound: u64,
    horizon: u64,
    /// The last clock of any edit that a relay made. Two uploads must be merged one after the other, since only a
    /// merge of files finds their conflicts.
    relays_clock: u64,
}

impl Fork {
    /// The copy, for editing.
    pub fn doc_mut(&mut self) -> &mut Doc {
        &mut self.doc
    }
}

impl Relay {
    /// Copies the document. `site` must be new.
    pub fn fork(&self, site: u64) -> Fork {
        Fork { doc: self.doc.fork(site), version: self.doc.version(), origin: self.origin() }
    }

    /// Applies a fork's edits as concurrent with what clients have sent since. Returns false, and does nothing, if they
    /// must be made again in a new fork.
    pub fn join_fork(&mut self, mut fork: Fork, now: u64) -> Result<bool> {
        let Some(update) = fork.doc.take_update() else { return Ok(true) };
        if fork.origin != self.origin() || self.would_displace_work(&fork)? {
            return Ok(false);
        }
        let (span, _) = UpdateSpan::of(&update)?;
        self.doc.apply_in_order(&update)?;
        self.stage_update(Sender::default(), span, update, now);
        self.threads.follow_words(&self.doc, false);
        Ok(true)
    }

    /// Whether the fork's edits and the clients' hide or override each other. A new merge reports that as a conflict.
    fn would_displace_work(&self, fork: &Fork) -> Result<bool> {
        if fork.version == self.doc.version() {
            return Ok(false);
        }
        let mut both = self.doc.clone();
        both.merge(&fork.doc)?;
        Ok(!both.displaced().is_empty())
    }

    fn origin(&self) -> Origin {
        let by_relays = self.metadata.sites.values().filter(|site| site.sender.credential == 0);
        Origin {
            undo_floor: self.doc.undo_floor(),
            confirmed_bound: self.metadata.collector.confirmed_bound,
            horizon: self.doc.horizon(),
            relays_clock: by_relays.map(|site| site.clock).max().unwrap_or(0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::relay::Retention;

    fn edits(relay: &Relay, site: u64, text: &str) -> Fork {
        let mut fork = relay.fork(site);
        fork.doc_mut().edit(3..3, text).unwrap();
        fork
    }

    #[test]
    fn a_fork_joins_what_was_typed_meanwhile_unless_it_hides_that() {
        for (typed_at, expected) in [(15, Some("<r><q>b!</q></r>")), (7, None)] {
            let mut relay = Relay::new(Doc::from_xml("<r><p>a</p><q>b</q></r>", 1).unwrap());
            let (mut fork, mut typist) = (relay.fork(2), relay.doc.fork(3));
            fork.doc_mut().edit(3..11, "").unwrap();
            typist.edit(typed_at..typed_at, "!").unwrap();
            relay.doc.apply_in_order(&typist.take_update().unwrap()).unwrap();
            let has_joined = relay.join_fork(fork, 100).unwrap();
            assert_eq!(has_joined.then(|| relay.doc().to_xml()).as_deref(), expected);
        }
    }

    #[test]
    fn a_fork_is_refused_once_another_upload_or_a_collection_has_overtaken_it() {
        let mut relay = Relay::new(Doc::from_xml("<p></p>", 1).unwrap());
        let [first, second] = [edits(&relay, 2, "one"), edits(&relay, 3, "two")];
        assert_eq!((relay.join_fork(first, 100), relay.join_fork(second, 100)), (Ok(true), Ok(false)));

        let third = edits(&relay, 4, "three");
        relay.advance(Retention { undo_window: 0, offline_limit: 0, pause: 0 }, 200);
        assert_eq!(relay.join_fork(third, 200), Ok(false));
        assert_eq!(relay.join_fork(edits(&relay, 5, "then "), 200), Ok(true));
        assert_eq!(relay.doc().to_xml(), "<p>then one</p>");
    }
}
