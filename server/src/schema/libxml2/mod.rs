//! DTD and XSD, by libxml2 in a sandbox.

mod declarations;
mod dtd;
mod engine_config;
mod loader;
mod locate;
mod parse;
mod sandbox;
mod xsd;

pub use declarations::{Declarations, Entity, attribute, element, qualified_name};
pub use dtd::Dtd;
pub use loader::external_ids;
pub use sandbox::Heap;
pub use xsd::Xsd;
