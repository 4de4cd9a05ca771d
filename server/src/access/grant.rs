//! What the holder of a token may do, and to which documents.

use crdt_core::sync::relay::Rights;
use ring::digest::{SHA256, digest};

use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::store::{Link, Role};
use crate::{names, system};

/// The documents that a grant covers.
pub(super) enum Scope {
    Everything,
    /// The document with this id. So a link follows a rename, and does not open a later document of the same name.
    Document(u64),
    /// Whichever document has this name, even one that does not exist yet.
    Name(String),
    /// All that is in the project of this name.
    Project(String),
}

/// What a token allows.
pub struct Grant {
    pub(super) role: Role,
    pub(super) scope: Scope,
    pub(super) author: Option<String>,
    pub(super) credential: u64,
    /// In Unix seconds.
    pub(super) expires: Option<u64>,
}

impl Grant {
    pub(super) fn admin() -> Self {
        Self {
            role: Role::Admin,
            scope: Scope::Everything,
            author: None,
            credential: fingerprint("admin"),
            expires: None,
        }
    }

    pub(super) fn from_link(Link { id, role, author, expires, .. }: Link, scope: Scope) -> Self {
        Self { role, scope, author, credential: fingerprint(&format!("link {id}")), expires }
    }

    pub fn role(&self) -> Role {
        self.role
    }

    /// The author's name that the token puts on all of its holder's changes, if it has one.
    pub fn fixed_author(&self) -> Option<&str> {
        self.author.as_deref()
    }

    /// Identifies the holder: the admin, one link, or one user with all of their JWTs.
    pub fn credential(&self) -> u64 {
        self.credential
    }

    /// Fails unless the holder has `role` over the document of this name. `id` is `None` if it does not exist.
    pub fn require(&self, role: Role, name: &str, id: Option<u64>) -> Result<()> {
        match &self.scope {
            Scope::Document(own) if Some(*own) != id => {
                Err(Error::forbidden("this link is for another document"))
            }
            Scope::Name(own) if own != name => Err(Error::forbidden("this token is for another document")),
            Scope::Project(own) if names::split_project(name).is_none_or(|(project, _)| project != own) => {
                Err(Error::forbidden("this link or token is for one project only"))
            }
            _ => self.require_role(role),
        }
    }

    /// Fails unless the holder has `role` over all of the project of this name.
    pub fn require_project(&self, role: Role, project: &str) -> Result<()> {
        match &self.scope {
            Scope::Project(own) if own == project => self.require_role(role),
            _ => self.require_everywhere(role),
        }
    }

    /// The name of the one project that it is for, if it is for one.
    pub fn project(&self) -> Option<&str> {
        if let Scope::Project(name) = &self.scope { Some(name) } else { None }
    }

    /// Fails unless the holder has `role` over all documents.
    pub fn require_everywhere(&self, role: Role) -> Result<()> {
        match self.scope {
            Scope::Everything => self.require_role(role),
            Scope::Project(_) => Err(Error::forbidden("this link or token is for one project only")),
            _ => Err(Error::forbidden("this token is for one document only")),
        }
    }

    fn require_role(&self, role: Role) -> Result<()> {
        match role {
            _ if self.role >= role => Ok(()),
            Role::Admin => Err(Error::forbidden("only an admin may do this")),
            Role::Comment => Err(Error::forbidden("you may view this document but not comment on it")),
            _ if self.role == Role::Comment => {
                Err(Error::forbidden("you may comment on this document but not edit it"))
            }
            _ => Err(Error::forbidden("you may view this document but not edit it")),
        }
    }

    pub fn check_expiry(&self) -> Result<()> {
        match self.expires {
            Some(expires) if expires <= system::now() => {
                Err(Error::unauthenticated("this link or token has expired"))
            }
            _ => Ok(()),
        }
    }

    /// The name to put on a change: the token's own if it has one, and otherwise the requested one.
    pub fn author(&self, requested: Option<String>) -> Result<String> {
        let author = self.author.clone().or(requested).unwrap_or_else(|| "API".into());
        names::check_text("author", &author).map(|()| author)
    }

    /// The same permissions in the form that the sync protocol enforces, for one of the holder's replicas.
    /// `reviewer_key` tells apart the people who share a token, unless that fixes a name and so is one person's.
    pub fn rights(&self, replica: u64, reviewer_key: u64, limits: &Limits) -> Rights {
        let key = if self.author.is_some() { 0 } else { reviewer_key };
        Rights {
            credential: self.credential,
            member: fingerprint(&format!("replica {replica} of {}", self.credential)),
            can_edit: self.role >= Role::Edit,
            can_comment: self.role >= Role::Comment,
            owner: fingerprint(&format!("reviewer {key} of {}", self.credential)),
            author: self.author.clone(),
            max_len: limits.max_file,
            max_history: limits.max_history,
            limits: limits.shape(),
        }
    }
}

/// A 64-bit hash that is never 0. Documents' logs store these, so neither it nor its inputs may change.
pub(super) fn fingerprint(text: &str) -> u64 {
    let hash = digest(&SHA256, text.as_bytes());
    hash.as_ref().iter().take(8).fold(0, |number, &byte| number << 8 | u64::from(byte)).max(1)
}
