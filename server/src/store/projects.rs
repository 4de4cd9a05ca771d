//! The table of projects.

use super::Store;
use super::error::Result;
use super::sql::{Row, Statement, sql};

const SELECT: &str = "SELECT id, name, created, deleted FROM coxml_projects";

/// Times are Unix seconds.
#[derive(Clone, Debug)]
pub struct Project {
    pub id: u64,
    pub name: String,
    pub created: u64,
    /// When it was moved to the trash, if it is there.
    pub deleted: Option<u64>,
}

fn project(mut row: Row) -> Result<Project> {
    Ok(Project { id: row.get()?, name: row.get()?, created: row.get()?, deleted: row.get()? })
}

/// The statement that gives documents the name of their entry, and puts them in the trash if that or their project is.
/// It is for the entries whose `column` is `value`.
pub(super) fn update_documents(column: &str, value: u64, now: u64) -> Statement {
    let update = format!(
        "UPDATE documents SET (name, deleted) = (
             SELECT p.name || '/' || e.path,
                    CASE WHEN e.deleted IS NULL THEN p.deleted ELSE coalesce(documents.deleted, $2) END
             FROM coxml_entries e JOIN coxml_projects p ON p.id = e.project WHERE e.id = documents.id)
         WHERE id IN (SELECT document FROM coxml_entries WHERE {column} = $1)"
    );
    sql!(update, value, now)
}

impl Store {
    /// Fails with `Taken` if a project has this name.
    pub async fn create_project(&self, Project { id, name, created, deleted }: &Project) -> Result<()> {
        let insert =
            sql!("INSERT INTO coxml_projects VALUES ($1, $2, $3, $4)", *id, &**name, *created, *deleted);
        self.write(vec![insert]).await.map(drop)
    }

    /// Finds a project that is not in the trash.
    pub async fn find_project(&self, name: &str) -> Result<Option<Project>> {
        self.read_first(sql!(format!("{SELECT} WHERE name = $1 AND deleted IS NULL"), name), project).await
    }

    /// Finds a project whether or not it is in the trash.
    pub async fn project(&self, id: u64) -> Result<Option<Project>> {
        self.read_first(sql!(format!("{SELECT} WHERE id = $1"), id), project).await
    }

    /// All projects by name, including those in the trash.
    pub async fn projects(&self) -> Result<Vec<Project>> {
        self.read_all(sql!(format!("{SELECT} ORDER BY name, created")), project).await
    }

    pub async fn count_projects(&self) -> Result<u64> {
        self.read_number(sql!("SELECT count(*) FROM coxml_projects")).await
    }

    /// Removes a deleted project for good, with all that is in it.
    pub async fn purge_project(&self, id: u64) -> Result<()> {
        let documents =
            "DELETE FROM documents WHERE id IN (SELECT document FROM coxml_entries WHERE project IN
                         (SELECT id FROM coxml_projects WHERE id = $1 AND deleted IS NOT NULL))";
        let project = "DELETE FROM coxml_projects WHERE id = $1 AND deleted IS NOT NULL";
        self.write(vec![sql!(documents, id), sql!(project, id)]).await.map(drop)
    }
}
