//! Operations, their ids, the log that holds them, and their bytes.

pub mod codec;
pub mod counters;
pub mod id;
pub mod log;
pub mod op;
