//! Operations, the log that holds them, their effect counters, and their encoding as bytes.
//!
//! This layer knows what an operation refers to, but not what it does to the document.

pub mod codec;
pub mod counters;

pub mod log;
pub mod op;
pub mod survivors;
pub mod vector;
