//! Issuing tokens, and recognising them: the admin token, share links and JWTs.

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use ring::digest::{SHA256, digest};

use super::grant::Scope;
use super::{Grant, jwt};
use crate::error::{Error, Result};
use crate::store::{Link, LinkScope, Role, Store, StoreError};
use crate::system;

/// A token has 192 random bits, too many to guess.
const TOKEN_BYTES: usize = 24;

pub struct Settings {
    /// Whether a request needs a token. If not, one that has none is treated as the admin's.
    pub needs_login: bool,
    /// The operator's own admin token, which switches the stored one off.
    pub admin_token: Option<String>,
    pub jwt_secret: Option<String>,
    pub jwt_audience: Option<String>,
}

pub struct Authenticator {
    store: Arc<Store>,
    settings: Settings,
}

impl Authenticator {
    pub fn new(store: Arc<Store>, settings: Settings) -> Self {
        Self { store, settings }
    }

    pub fn needs_login(&self) -> bool {
        self.settings.needs_login
    }

    /// Finds what a token allows. The empty string stands for no token.
    ///
    /// A token is checked even on a server that needs none, so that a view link is read-only there too.
    pub async fn authenticate(&self, token: &str) -> Result<Grant> {
        let Settings { needs_login, admin_token, jwt_secret, jwt_audience } = &self.settings;
        let grant = match (token, jwt_secret) {
            ("", _) if *needs_login => {
                return Err(Error::unauthenticated("this server needs a link or token"));
            }
            ("", _) => Grant::admin(),
            // Hashes are compared, so that the time it takes says nothing about the admin token.
            _ if admin_token.as_deref().is_some_and(|admin| hash(admin) == hash(token)) => Grant::admin(),
            (_, Some(secret)) if token.contains('.') => jwt::verify(token, secret, jwt_audience.as_deref())?,
            _ => {
                let unknown = || Error::unauthenticated("this link or token is wrong, or was revoked");
                self.grant_of_link(token).await?.ok_or_else(unknown)?
            }
        };
        grant.check_expiry().map(|()| grant)
    }

    async fn grant_of_link(&self, token: &str) -> Result<Option<Grant>> {
        let Some(link) = self.store.find_link(hash(token)).await? else { return Ok(None) };
        Ok(match link.scope {
            LinkScope::Server => self.settings.admin_token.is_none().then(Grant::admin),
            LinkScope::Document(id) => Some(Grant::from_link(link, Scope::Document(id))),
            // A later project may have the name of one that is in the trash.
            LinkScope::Project(id) => {
                let project = self.store.project(id).await?.filter(|project| project.deleted.is_none());
                project.map(|project| Grant::from_link(link, Scope::Project(project.name)))
            }
        })
    }
}

/// Stores a link and returns its new token. Only the token's hash is stored, so it cannot be shown again.
pub async fn issue_token(store: &Store, link: &Link) -> Result<String, StoreError> {
    let token = BASE64_URL_SAFE_NO_PAD.encode(system::random_bytes::<TOKEN_BYTES>());
    store.add_link(link, hash(&token)).await.map(|()| token)
}

/// Fails with `Taken` if the store already has an admin token, since that link always has the id 0.
pub async fn issue_admin_token(store: &Store) -> Result<String, StoreError> {
    let created = system::now();
    let link =
        Link { scope: LinkScope::Server, id: 0, role: Role::Admin, author: None, created, expires: None };
    issue_token(store, &link).await
}

fn hash(token: &str) -> Vec<u8> {
    digest(&SHA256, token.as_bytes()).as_ref().into()
}
