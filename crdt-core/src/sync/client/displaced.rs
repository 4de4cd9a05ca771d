//! Keeps a thread for each record of displaced work, so that the other person finds it too.

use std::collections::BTreeSet;

use super::Client;
use crate::displaced::Record;
use crate::review::{Command, DisplacedWork, Subject, key_of};
use crate::{ChangeId, Error, Result};

/// A thread has at most this much of a record's text. The work is put back by its ids, so that is still whole.
const MAX_TEXT_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub(super) struct SharedRecords {
    /// The threads whose records the document had when they were last compared.
    threads: BTreeSet<u64>,
    /// The revision of the records and the generation of the threads at that time.
    compared: (u64, u64),
}

impl SharedRecords {
    /// Call it when the document is replaced, since the new one counts its revisions afresh.
    pub fn forget_revision(&mut self) {
        self.compared = (0, 0);
    }
}

/// Both people's replicas may find the same work, and must choose the same thread. The record's anchor is left out for
/// that reason. If new work is displaced in the same element later on, its first atom differs.
fn thread_of(record: &Record) -> u64 {
    key_of(&record.id) << 32 | key_of(&record.work.first().to_string())
}

impl Client {
    /// Puts back the work of a thread, whoever's it is.
    #[doc(hidden)]
    pub fn put_back_thread(&mut self, id: u64) -> Result<Option<ChangeId>> {
        let Some(Subject::Displaced(work)) = self.threads().get(id).map(|thread| thread.subject.clone())
        else {
            return Err(Error::Refused("this thread has no displaced work".into()));
        };
        let doc = self.doc_mut().ok_or(Error::MissingOperations)?;
        if doc.records().get(work.id()).is_none() {
            doc.records_mut().add(Record::clone(&work.record));
        }
        let change = doc.put_back(work.id())?;
        self.review(Command::Resolve(id)).map(|()| change)
    }

    pub(super) fn share_displaced_work(&mut self) {
        let Some(doc) = self.doc().filter(|_| self.can_edit() && self.can_comment()) else { return };
        if self.shared.compared == (doc.records().revision(), self.review.generation)
            || doc.check_no_transaction().is_err()
        {
            return;
        }
        let (mut commands, mut dismissed, mut found, mut held) =
            (Vec::new(), Vec::new(), Vec::new(), BTreeSet::new());
        for record in doc.records().all().iter().filter(|record| record.is_displaced(doc.engine())) {
            let (id, len) = (thread_of(record), record.text.floor_char_boundary(MAX_TEXT_BYTES));
            let has_all =
                |subject: &Subject| matches!(subject, Subject::Displaced(work) if work.text().len() >= len);
            match self.threads().get(id).filter(|thread| has_all(&thread.subject)) {
                Some(thread) if thread.is_open() => {}
                // Somebody has dealt with it.
                Some(_)
                    if self.shared.threads.contains(&id)
                        || !self.review.is_live
                        || self.shared.compared.0 == 0 =>
                {
                    dismissed.push(record.id.clone());
                    continue;
                }
                // It was dealt with earlier, and has been displaced again.
                Some(_) => commands.push(Command::Reopen(id)),
                None if self.review.is_live => {
                    let record = Box::new(Record { text: record.text[..len].into(), ..record.clone() });
                    commands.push(Command::Start(
                        id,
                        Box::new(Subject::Displaced(DisplacedWork { record })),
                        String::new(),
                    ));
                }
                None => {}
            }
            held.insert(id);
        }
        for thread in self.threads().all().filter(|thread| thread.is_open()) {
            let (Subject::Displaced(work), false) = (&thread.subject, held.contains(&thread.id)) else {
                continue;
            };
            let is_concerned = !self.author().is_empty() && work.people().contains(&self.author());
            if self.shared.threads.contains(&thread.id)
                || is_concerned && !work.record.is_displaced(doc.engine())
            {
                commands.push(Command::Resolve(thread.id));
            } else if is_concerned && doc.records().get(work.id()).is_none() {
                found.push(Record::clone(&work.record));
                held.insert(thread.id);
            }
        }
        // If a thread is denied, as past a limit, the record itself is still there.
        commands.into_iter().for_each(|command| _ = self.queue_command(command));
        let Some(replica) = &mut self.replica else { return };
        dismissed.iter().for_each(|id| replica.doc.dismiss(id));
        found.into_iter().for_each(|record| replica.doc.records_mut().add(record));
        self.shared = SharedRecords {
            threads: held,
            compared: (replica.doc.records().revision(), self.review.generation),
        };
    }
}
