//! A document's threads, which are written under the lock on its log, and the lists of a project's threads.

use crdt_core::review::{Subject, Thread};

use super::Store;
use super::error::Result;
use super::sql::{Row, Statement, sql};

/// The most characters of a thread that a list shows, and of a name after an `@`.
const EXCERPT_CHARS: usize = 100;
/// Only this many mentions in one thread are news for anybody.
const MAX_MENTIONS: usize = 100;

/// How many open threads a document has, and how many of those are conflicts.
pub struct OpenThreads {
    pub path: String,
    pub count: u64,
    pub conflicts: u64,
}

/// A thread in which somebody else has done something last.
pub struct ThreadNews {
    pub path: String,
    pub id: u64,
    pub revision: u64,
    pub kind: String,
    pub state: String,
    pub time: u64,
    pub author: String,
    pub excerpt: String,
}

pub(super) fn rows_after(document: u64, revision: u64) -> Statement {
    sql!("SELECT bytes FROM coxml_threads WHERE document = $1 AND revision > $2", document, revision)
}

/// PostgreSQL cannot store a zero byte in text.
fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn excerpt(text: &str) -> String {
    one_line(&text.chars().take(EXCERPT_CHARS).collect::<String>())
}

pub(super) fn upsert(document: u64, thread: &Thread) -> Statement {
    let Thread { id, revision, subject, comments, state, .. } = thread;
    let mut names: Vec<_> = thread.signatures().map(|by| &*by.name).collect();
    let about = match subject {
        Subject::Displaced(work) => {
            names.extend(work.people());
            work.text().into()
        }
        Subject::Suggestion(all) if all.iter().any(|it| !it.text.is_empty()) => {
            all.iter().map(|it| &*it.text).collect()
        }
        _ => subject.place().map(|place| place.quote()).unwrap_or_default(),
    };
    names.sort_unstable();
    names.dedup();
    let mentions = comments.iter().flat_map(|comment| comment.text.split('@').skip(1)).take(MAX_MENTIONS);
    let people = names.iter().map(|name| format!("\n{}\n", one_line(name)));
    let people: String = people.chain(mentions.map(|rest| format!("@{} ", words(&excerpt(rest))))).collect();
    let (latest, excerpt) = (thread.latest(), excerpt(comments.last().map_or(&about, |last| &last.text)));
    let upsert = "INSERT INTO coxml_threads VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
                  ON CONFLICT (document, id) DO UPDATE
                  SET revision = $3, kind = $4, state = $5, time = $6, author = $7, excerpt = $8, people = $9, bytes = $10";
    let (kind, state, author) = (subject.kind(), state.name(), &*latest.name);
    sql!(
        upsert,
        document,
        *id,
        *revision,
        kind,
        state,
        latest.time,
        author,
        &*excerpt,
        &*people,
        thread.to_bytes()
    )
}

/// Turns punctuation into spaces, and letters into lower case. A search for `@ann ` then finds "@Ann," but not
/// "@Anna".
fn words(text: &str) -> String {
    text.replace(|c: char| !c.is_alphanumeric(), " ").to_lowercase()
}

impl Store {
    /// The stored threads of a document that were written after `revision`.
    pub async fn threads_after(&self, document: u64, revision: u64) -> Result<Vec<Vec<u8>>> {
        self.read_all(rows_after(document, revision), |mut row| row.get()).await
    }

    /// The size of a document's stored threads, in bytes.
    pub async fn threads_len(&self, document: u64) -> Result<usize> {
        let query =
            "SELECT CAST(coalesce(sum(length(bytes)), 0) AS BIGINT) FROM coxml_threads WHERE document = $1";
        Ok(self.read_number(sql!(query, document)).await? as usize)
    }

    pub(super) async fn threads_revision(&self, document: u64) -> Result<u64> {
        self.read_number(sql!(
            "SELECT coalesce(max(revision), 0) FROM coxml_threads WHERE document = $1",
            document
        ))
        .await
    }

    /// The documents of a project that have open threads.
    pub async fn open_threads(&self, project: u64) -> Result<Vec<OpenThreads>> {
        let query = "SELECT e.path, count(*), count(CASE WHEN t.kind = 'conflict' THEN 1 END)
                     FROM coxml_threads t CROSS JOIN coxml_entries e
                     WHERE t.state = 'open' AND e.id = t.document AND e.project = $1 AND e.deleted IS NULL
                     GROUP BY e.path ORDER BY e.path";
        let decode =
            |mut row: Row| Ok(OpenThreads { path: row.get()?, count: row.get()?, conflicts: row.get()? });
        self.read_all(sql!(query, project), decode).await
    }

    /// The threads since `time` in which this person took part or is mentioned, latest first.
    pub async fn thread_news(
        &self,
        project: u64,
        name: &str,
        time: u64,
        limit: u64,
    ) -> Result<Vec<ThreadNews>> {
        let query = "SELECT e.path, t.id, t.revision, t.kind, t.state, t.time, t.author, t.excerpt
                     FROM coxml_threads t CROSS JOIN coxml_entries e
                     WHERE t.time >= $5 AND e.id = t.document AND e.project = $1 AND e.deleted IS NULL
                     AND t.state <> 'deleted' AND t.author <> $2 AND replace(replace(t.people, $3, ''), $4, '') <> t.people
                     ORDER BY t.time DESC, t.revision DESC LIMIT $6";
        let decode = |mut row: Row| {
            let (path, id, revision, kind, state) =
                (row.get()?, row.get()?, row.get()?, row.get()?, row.get()?);
            Ok(ThreadNews {
                path,
                id,
                revision,
                kind,
                state,
                time: row.get()?,
                author: row.get()?,
                excerpt: row.get()?,
            })
        };
        let (took_part, mentioned) = (format!("\n{name}\n"), format!("@{} ", words(name)));
        self.read_all(sql!(query, project, name, &*took_part, &*mentioned, time, limit), decode).await
    }

    /// Removes the rows of the threads that were deleted before `time`. The row with a document's highest revision
    /// stays, since the next revision is counted from it.
    pub async fn purge_threads_deleted_before(&self, time: u64) -> Result<()> {
        let delete = "DELETE FROM coxml_threads WHERE state = 'deleted' AND time < $1 AND revision <
                      (SELECT max(revision) FROM coxml_threads t WHERE t.document = coxml_threads.document)";
        self.write(vec![sql!(delete, time)]).await.map(drop)
    }
}
