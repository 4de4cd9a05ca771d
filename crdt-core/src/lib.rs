//! A lossless XML CRDT in which anyone's change can be undone.

#![forbid(unsafe_code)]
#![warn(missing_docs)]
