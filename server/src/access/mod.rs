//! Who may do what.

pub mod guard;
mod jwt;

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use crdt_core::sync::relay::Rights;
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use crate::app::App;
use crate::failure::{Failure, Result};
use crate::options::{Limits, Options};
use crate::store::{Link, Store, StoreError};
use crate::{names, world};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    View,
    Edit,
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        ["view", "edit", "admin"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::View, Self::Edit, Self::Admin].into_iter().find(|role| role.name() == name)
    }
}

enum Scope {
    Everything,
    /// A link follows its document through a rename, and is no use for another of the same name.
    Document(u64),
    Name(String),
}

/// What a token allows.
pub struct Grant {
    pub role: Role,
    scope: Scope,
    /// The name that its holder must sign with, if there is one.
    pub author: Option<String>,
    /// The same for all the tokens of one holder.
    pub credential: u64,
    expires: Option<u64>,
}

impl Grant {
    fn admin() -> Self {
        Self {
            role: Role::Admin,
            scope: Scope::Everything,
            author: None,
            credential: fingerprint("admin"),
            expires: None,
        }
    }

    fn of_link(link: Link) -> Self {
        let Some(document) = link.document else { return Self::admin() };
        let Link { id, role, author, expires, .. } = link;
        Self {
            role,
            scope: Scope::Document(document),
            author,
            credential: fingerprint(&format!("link {id}")),
            expires,
        }
    }

    /// Whether it gives `role` over the document of this name, whose id is known if it exists.
    pub fn allow(&self, role: Role, name: &str, id: Option<u64>) -> Result<()> {
        match &self.scope {
            Scope::Document(own) if Some(*own) != id => {
                Err(Failure::forbidden("this link is for another document"))
            }
            Scope::Name(own) if own != name => Err(Failure::forbidden("this token is for another document")),
            _ => self.require(role),
        }
    }

    /// Whether it gives `role` over all documents.
    pub fn allow_everywhere(&self, role: Role) -> Result<()> {
        match self.scope {
            Scope::Everything => self.require(role),
            _ => Err(Failure::forbidden("this token is for one document only")),
        }
    }

    fn require(&self, role: Role) -> Result<()> {
        match role {
            _ if self.role >= role => Ok(()),
            Role::Admin => Err(Failure::forbidden("only an admin may do this")),
            _ => Err(Failure::forbidden("you may view this document but not edit it")),
        }
    }

    pub fn check_time(&self) -> Result<()> {
        match self.expires {
            Some(expires) if expires <= world::now() => Err(unauthorized("this link or token has expired")),
            _ => Ok(()),
        }
    }

    /// The name to put on a change.
    pub fn sign(&self, asked: Option<String>) -> Result<String> {
        let author = self.author.clone().or(asked).unwrap_or_else(|| "API".into());
        names::check_text("author", &author).map(|()| author)
    }

    pub fn rights(&self, replica: u64, limits: &Limits) -> Rights {
        Rights {
            credential: self.credential,
            member: fingerprint(&format!("replica {replica} of {}", self.credential)),
            can_edit: self.role >= Role::Edit,
            author: self.author.clone(),
            max_len: limits.max_file,
            max_history: limits.max_history,
            limits: limits.shape(),
        }
    }
}

impl Options {
    pub(crate) fn needs_login(&self) -> bool {
        let access = &self.access;
        !self.listen.ip().is_loopback()
            || access.login
            || access.admin_token.is_some()
            || access.jwt_secret.is_some()
    }

    pub(crate) fn check_secrets(&self) -> anyhow::Result<()> {
        let shorter =
            |secret: &Option<String>, length| secret.as_ref().is_some_and(|secret| secret.len() < length);
        anyhow::ensure!(
            !shorter(&self.access.admin_token, 16),
            "the admin token must have at least 16 characters"
        );
        anyhow::ensure!(!shorter(&self.access.jwt_secret, 32), "the JWT secret must have at least 32 bytes");
        Ok(())
    }
}

impl App {
    /// A token that is shown is judged even where none is needed, so a view link is read-only everywhere.
    pub async fn identify(&self, token: &str) -> Result<Grant> {
        let access = &self.options.access;
        let grant = match (token, &access.jwt_secret) {
            ("", _) if self.options.needs_login() => {
                return Err(unauthorized("this server needs a link or token"));
            }
            ("", _) => Grant::admin(),
            _ if access.admin_token.as_deref().is_some_and(|admin| hash(admin) == hash(token)) => {
                Grant::admin()
            }
            (_, Some(secret)) if token.contains('.') => jwt::verify(token, secret)?,
            _ => {
                let link = self.store.find_link(hash(token)).await?;
                let link = link.filter(|link| link.document.is_some() || access.admin_token.is_none());
                Grant::of_link(
                    link.ok_or_else(|| unauthorized("this link or token is wrong, or was revoked"))?,
                )
            }
        };
        grant.check_time().map(|()| grant)
    }
}

impl FromRequestParts<Arc<App>> for Grant {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        // Any other scheme is a proxy's business.
        let header =
            parts.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token =
            header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map_or("", |(_, token)| token);
        let grant = app.identify(token.trim()).await?;
        app.rates.admit(grant.credential).map(|()| grant)
    }
}

/// Stores a link, and gives its token, which can never be had again.
pub async fn issue(store: &Store, link: &Link) -> Result<String, StoreError> {
    let token = BASE64_URL_SAFE_NO_PAD.encode(world::random_bytes::<24>());
    store.add_link(link, hash(&token)).await.map(|()| token)
}

/// Fails with `Taken` if there is an admin token.
pub async fn issue_admin_token(store: &Store) -> Result<String, StoreError> {
    issue(
        store,
        &Link {
            document: None,
            id: 0,
            role: Role::Admin,
            author: None,
            created: world::now(),
            expires: None,
        },
    )
    .await
}

fn hash(token: &str) -> Vec<u8> {
    digest(&SHA256, token.as_bytes()).as_ref().into()
}

fn fingerprint(text: &str) -> u64 {
    hash(text).iter().take(8).fold(0, |number, &byte| number << 8 | u64::from(byte)).max(1)
}

fn unauthorized(error: impl ToString) -> Failure {
    Failure::new(StatusCode::UNAUTHORIZED, error)
}
