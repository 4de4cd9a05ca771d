//! Validation against DTD, XSD 1.0 and RELAX NG.
//!
//! A [`Library`] holds schema files, and a document's [`Prolog`] says which [`Schema`] among them it uses. A
//! [`Validator`] checks texts against one schema, with libxml2 in a sandbox. `coxml check` needs only those. A server
//! goes through the [`ValidationService`], which adds the stored schemas, caches and a bound on concurrent checks.

mod binding;
mod causes;
mod grammar;
pub mod last_valid;
mod library;
mod locate;
mod sandbox;
mod service;
mod text_location;
mod validator;

pub use binding::{ONLY_SCHEMATRON, Prolog, SCHEMATRON_NOT_CHECKED, Schema};
pub use causes::{Cause, find_causes};
pub use library::Library;
pub use service::{ValidationContext, ValidationService, Validity};
pub use text_location::TextLocation;
pub use validator::{Problem, Validator};
