//! The document that the operations lead to. The `sequence` keeps its text and tags in order, and the `engine`
//! applies operations to that sequence.

pub mod engine;
pub mod sequence;
