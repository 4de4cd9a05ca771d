//! Validation against DTD, XSD 1.0, RELAX NG and Schematron.
//!
//! A [`Library`] holds the files that a check may read, and a document's prolog says which [`Schema`]s among them it
//! uses. The [`Checker`] assembles the document from its entities and XIncludes, hands that text to each schema's
//! validator, and places their errors back in the files that they came from. `coxml check` needs only those. A server
//! goes through the [`ValidationService`], which adds the stored files, caches and a bound on concurrent checks.

mod allowance;
mod assemble;
mod binding;
mod catalog;
mod causes;
mod checker;
mod compiled;
mod fetch;
mod folders;
mod grammar;
pub mod last_valid;
mod library;
mod libxml2;
mod lru;
mod markup;
mod project_validity;
mod relax_ng;
mod report;
mod schematron;
mod service;
mod text_location;
mod uri;

pub use binding::{Choice, Prolog};
pub use causes::{Cause, find_causes};
pub use checker::{Checker, Document};
pub use fetch::{MAX_FETCHED_BYTES, fetch, store_schemas};
pub use folders::{Disk, PROJECT_ROOT};
pub use library::Library;
pub use report::{Problem, Report, Status};
pub use schematron::run_if_worker;
pub use service::{Subject, ValidationContext, ValidationService, cannot_check};
pub use text_location::TextLocation;
pub use uri::{display_path, folder_of, to_path};
