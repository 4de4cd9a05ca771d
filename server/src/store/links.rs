//! Share links and the admin token. Only the hash of a token is stored.

use super::error::{Result, StoreError};
use super::sql::{Row, sql};
use super::{Role, Store};

const COLUMNS: &str = "id, CASE WHEN id IN (SELECT link FROM coxml_comment_links) THEN 'comment' ELSE role END, author, created, expires";

/// What a link opens.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkScope {
    /// Everything: this is the admin token.
    Server,
    Document(u64),
    Project(u64),
}

impl LinkScope {
    /// The table of such links, its first column, and this scope's value there.
    fn row(self) -> (&'static str, &'static str, Option<u64>) {
        match self {
            Self::Server => ("links", "document", None),
            Self::Document(id) => ("links", "document", Some(id)),
            Self::Project(id) => ("coxml_project_links", "project", Some(id)),
        }
    }
}

/// A share link, or the admin token. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub scope: LinkScope,
    pub id: u64,
    pub role: Role,
    /// The name on all changes that are made with the link, if it fixes one.
    pub author: Option<String>,
    pub created: u64,
    pub expires: Option<u64>,
}

fn link(scope: LinkScope, mut row: Row) -> Result<Link> {
    Ok(Link {
        scope,
        id: row.get()?,
        role: Role::from_name(&row.get::<String>()?).ok_or(StoreError::Damaged("an unknown role"))?,
        author: row.get()?,
        created: row.get()?,
        expires: row.get()?,
    })
}

impl Store {
    /// Fails with `Taken` if a link has this id.
    pub async fn add_link(&self, link: &Link, hash: Vec<u8>) -> Result<()> {
        let Link { scope, id, role, ref author, created, expires } = *link;
        let (table, _, owner) = scope.row();
        let insert = format!("INSERT INTO {table} VALUES ($1, $2, $3, $4, $5, $6, $7)");
        // Release 1 reads the table `links` and knows no role `comment`. So such a link is stored there as a view link,
        // and its real role is noted in another table.
        let is_noted_apart = role == Role::Comment && table == "links";
        let stored_role = if is_noted_apart { Role::View } else { role };
        let mut inserts =
            vec![sql!(insert, owner, id, stored_role.name(), author.as_deref(), created, expires, hash)];
        inserts.extend(is_noted_apart.then(|| sql!("INSERT INTO coxml_comment_links VALUES ($1)", id)));
        self.write(inserts).await.map(drop)
    }

    /// Whether a link to the document, or to its project, fixes this name.
    pub async fn is_name_of_link(&self, document: u64, name: &str) -> Result<bool> {
        let query = "SELECT id FROM links WHERE document = $1 AND author = $2 UNION ALL SELECT l.id
                     FROM coxml_entries e JOIN coxml_project_links l ON l.project = e.project WHERE e.id = $1 AND l.author = $2";
        Ok(!self.read(sql!(query, document, name)).await?.is_empty())
    }

    pub async fn find_link(&self, hash: Vec<u8>) -> Result<Option<Link>> {
        let query = format!(
            "SELECT document, CAST(NULL AS BIGINT), {COLUMNS} FROM links WHERE hash = $1
             UNION ALL SELECT NULL, project, {COLUMNS} FROM coxml_project_links WHERE hash = $1"
        );
        let decode = |mut row: Row| match (row.get()?, row.get()?) {
            (Some(document), _) => link(LinkScope::Document(document), row),
            (_, Some(project)) => link(LinkScope::Project(project), row),
            (None, None) => link(LinkScope::Server, row),
        };
        self.read_first(sql!(query, hash), decode).await
    }

    /// The links of a document or a project.
    pub async fn links(&self, scope: LinkScope) -> Result<Vec<Link>> {
        let (table, column, owner) = scope.row();
        let query = format!("SELECT {COLUMNS} FROM {table} WHERE {column} = $1 ORDER BY created, id");
        self.read(sql!(query, owner)).await?.into_iter().map(|row| link(scope, row)).collect()
    }

    pub async fn remove_link(&self, scope: LinkScope, id: u64) -> Result<bool> {
        let (table, column, owner) = scope.row();
        self.modify(sql!(
            format!("DELETE FROM {table} WHERE {column} = $1 AND id = $2 RETURNING id"),
            owner,
            id
        ))
        .await
    }

    pub async fn remove_admin_link(&self) -> Result<bool> {
        self.modify(sql!("DELETE FROM links WHERE document IS NULL RETURNING id")).await
    }
}
