//! The roles that a token can give. They are declared here because links store them; `access` applies them.

use serde::{Deserialize, Serialize};

/// Each role may do all that the ones before it may.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    View,
    Comment,
    Edit,
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::View => "view",
            Self::Comment => "comment",
            Self::Edit => "edit",
            Self::Admin => "admin",
        }
    }

    pub(super) fn from_name(name: &str) -> Option<Self> {
        [Self::View, Self::Comment, Self::Edit, Self::Admin].into_iter().find(|role| role.name() == name)
    }
}
