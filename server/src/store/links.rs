//! Share links and the admin token. Only the hash of a token is stored.

use serde::Serialize;

use super::Store;
use super::sql::{Result, Row, StoreError, sql};
use crate::access::Role;

const SELECT: &str = "SELECT document, id, role, author, created, expires FROM links";

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Link {
    /// Nothing for the admin token.
    #[serde(skip)]
    pub document: Option<u64>,
    #[serde(serialize_with = "crate::api::as_text")]
    pub id: u64,
    pub role: Role,
    pub author: Option<String>,
    pub created: u64,
    pub expires: Option<u64>,
}

fn link(mut row: Row) -> Result<Link> {
    Ok(Link {
        document: row.get()?,
        id: row.get()?,
        role: Role::named(&row.get::<String>()?).ok_or(StoreError::Damaged("an unknown role"))?,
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
        self.first(sql!(format!("{SELECT} WHERE hash = $1"), hash), link).await
    }

    pub async fn links(&self, document: u64) -> Result<Vec<Link>> {
        self.all(sql!(format!("{SELECT} WHERE document = $1 ORDER BY created, id"), document), link).await
    }

    pub async fn remove_link(&self, document: u64, id: u64) -> Result<bool> {
        self.touch(sql!("DELETE FROM links WHERE document = $1 AND id = $2 RETURNING id", document, id)).await
    }

    pub async fn remove_admin_link(&self) -> Result<bool> {
        self.touch(sql!("DELETE FROM links WHERE document IS NULL RETURNING id")).await
    }
}
