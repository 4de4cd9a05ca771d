//! Who may do what. An [`Authenticator`] turns a token into a [`Grant`], which says what its holder may do.

mod grant;
mod jwt;
mod tokens;

pub use grant::Grant;
pub use tokens::{Authenticator, Settings, issue_admin_token, issue_token};

pub use crate::store::Role;
