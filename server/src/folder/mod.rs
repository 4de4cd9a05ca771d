//! Local files and folders: importing a folder, keeping one in step with a project, and the parts of that which
//! `coxml sync` also uses for a single file. All of it blocks.

pub mod base_candidates;
pub mod conflict_copies;
pub mod conflict_messages;
pub mod disk;
mod distance;
pub mod git;
mod import;
mod mirror;
pub mod save;
mod scan;
mod shared;
pub mod stale_save;
mod state;

pub use import::{IMPORT_AUTHOR, import};
pub use mirror::{Mirror, Note};
pub use scan::Folder;
pub use shared::{Added, Origin, Shared, SharedFile};
