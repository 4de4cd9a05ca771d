//! The conflicts of pulls and saves, which are kept until somebody has dealt with them.

use super::Store;
use super::error::Result;
use super::sql::{Row, sql};

pub struct Conflict {
    pub id: u64,
    pub time: u64,
    /// The author of the change that brought it.
    pub author: String,
    pub kind: String,
    /// Where `stands` begins and ends.
    pub anchors: [String; 2],
    /// What the document had, what the change brought, and what the result has.
    pub ours: String,
    pub theirs: String,
    pub stands: String,
}

fn conflict(mut row: Row) -> Result<Conflict> {
    Ok(Conflict {
        id: row.get()?,
        time: row.get()?,
        author: row.get()?,
        kind: row.get()?,
        anchors: [row.get()?, row.get()?],
        ours: row.get()?,
        theirs: row.get()?,
        stands: row.get()?,
    })
}

impl Store {
    pub async fn add_conflicts(&self, document: u64, conflicts: Vec<Conflict>) -> Result<()> {
        let insert = |Conflict { id, time, author, kind, anchors: [start, end], ours, theirs, stands }| {
            let insert = "INSERT INTO coxml_conflicts VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)";
            sql!(insert, id, document, time, &*author, &*kind, &*start, &*end, &*ours, &*theirs, &*stands)
        };
        self.write(conflicts.into_iter().map(insert).collect()).await.map(drop)
    }

    /// A page of a document's conflicts, oldest first.
    pub async fn conflicts(&self, document: u64, skip: u64, limit: u64) -> Result<Vec<Conflict>> {
        let query = "SELECT id, time, author, kind, start_anchor, end_anchor, ours, theirs, stands
                     FROM coxml_conflicts WHERE document = $1 ORDER BY time, id LIMIT $2 OFFSET $3";
        self.read_all(sql!(query, document, limit, skip), conflict).await
    }

    /// The path of each document in the project that has conflicts, and how many.
    pub async fn conflict_counts(&self, project: u64) -> Result<Vec<(String, u64)>> {
        let query = "SELECT e.path, count(*) FROM coxml_conflicts c CROSS JOIN coxml_entries e
                     WHERE e.id = c.document AND e.project = $1 AND e.deleted IS NULL GROUP BY e.path ORDER BY e.path";
        self.read_all(sql!(query, project), |mut row| Ok((row.get()?, row.get()?))).await
    }

    pub async fn remove_conflict(&self, document: u64, id: u64) -> Result<()> {
        let delete = "DELETE FROM coxml_conflicts WHERE document = $1 AND id = $2";
        self.write(vec![sql!(delete, document, id)]).await.map(drop)
    }
}
