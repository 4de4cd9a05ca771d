//! Validation against DTD, XSD 1.0 and RELAX NG.

mod binding;
mod check;
mod clash;
mod grammar;
mod judge;
pub mod last_valid;
mod library;
mod place;
mod sandbox;
mod validator;

pub use binding::{Prolog, Schema};
pub use check::Check;
pub use clash::culprits;
pub use judge::{Judge, Judges, Verdict};
pub use place::Position;
pub use sandbox::Budget;
pub use validator::Problem;

pub const SCHEMATRON: &str = "the Schematron rules that the document names are not checked";
const ONLY_SCHEMATRON: &str = "the document names only Schematron rules, which coxml cannot check";
