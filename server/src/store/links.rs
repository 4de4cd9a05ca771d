//! Share links and the admin token. Only the hash of a token is stored.

use super::error::{Result, StoreError};
use super::sql::{Row, sql};
use super::{Role, Store};

const SELECT: &str = "SELECT document, id, role, author, created, expires FROM links";

/// A share link, or the admin token. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// The document that the link opens, or `None` for the admin token.
    pub document: Option<u64>,
    pub id: u64,
    pub role: Role,
    /// The name on all changes that are made with the link, if it fixes one.
    pub author: Option<String>,
    pub created: u64,
    pub expires: Option<u64>,
}

fn link(mut row: Row) -> Result<Link> {
    Ok(Link {
        document: row.get()?,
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
        let Link { document, id, role, ref author, created, expires } = *link;
        let insert = "INSERT INTO links VALUES ($1, $2, $3, $4, $5, $6, $7)";
        self.write(vec![sql!(insert, document, id, role.name(), author.as_deref(), created, expires, hash)])
            .await
            .map(drop)
    }

    pub async fn find_link(&self, hash: Vec<u8>) -> Result<Option<Link>> {
        self.read_first(sql!(format!("{SELECT} WHERE hash = $1"), hash), link).await
    }

    pub async fn links(&self, document: u64) -> Result<Vec<Link>> {
        self.read_all(sql!(format!("{SELECT} WHERE document = $1 ORDER BY created, id"), document), link)
            .await
    }

    pub async fn remove_link(&self, document: u64, id: u64) -> Result<bool> {
        self.modify(sql!("DELETE FROM links WHERE document = $1 AND id = $2 RETURNING id", document, id))
            .await
    }

    pub async fn remove_admin_link(&self) -> Result<bool> {
        self.modify(sql!("DELETE FROM links WHERE document IS NULL RETURNING id")).await
    }
}
