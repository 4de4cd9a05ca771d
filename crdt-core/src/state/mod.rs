//! The state that the operations lead to.

pub mod engine;
pub mod sequence;
