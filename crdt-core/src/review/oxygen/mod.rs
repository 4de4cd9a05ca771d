//! Oxygen's processing instructions for comments and tracked changes.

mod read;
mod write;

pub use read::{FileMark, FileMarkKind, file_marks};
pub use write::with_oxygen_marks;
