//! Answers questions about the history: who changed what and when, and what an undo would do. It writes nothing.

mod blame;
mod changes;
mod preview;
mod summary;
mod values;

pub use blame::Blame;
pub use changes::{Change, ChangeQuery};
pub use preview::{Mark, Preview};
pub use values::{LostValue, Value};

use crate::oplog::op::{Op, Run};
use crate::replica::Replica;
use crate::state::engine::Engine;
use crate::value::Intent;

/// A replica, read as a list of changes. [`Doc`](crate::Doc) documents the methods that it passes on.
#[derive(Clone, Copy)]
pub(crate) struct History<'a> {
    replica: &'a Replica,
    engine: &'a Engine,
}

impl<'a> History<'a> {
    pub fn new(replica: &'a Replica) -> Self {
        Self { replica, engine: replica.engine() }
    }
}

fn intent_of(run: &Run) -> Option<Intent> {
    if let Op::SetAttr { edit, .. } = &run.op { Intent::of(edit) } else { None }
}
