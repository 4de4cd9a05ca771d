//! The sentences in which a conflict is reported. Each caller has its own names for the two sides.

use crdt_core::{Clash, ClashKind};

/// Says what happened, and what each side has.
pub fn describe(conflict: &Clash, [ours, theirs]: [&str; 2]) -> String {
    let cause = match conflict.kind {
        ClashKind::Removal => "one side removed what the other changed or moved",
        ClashKind::Move => "both sides moved this, to different places",
        ClashKind::Duplicate => "both sides added this",
        ClashKind::Malformed => "the two sides together were not well-formed",
        _ => "both sides changed this",
    };
    format!("{cause}: {ours} has {}, and {theirs} has {}", quote(&conflict.ours), quote(&conflict.theirs))
}

/// Says what the merged text has at the conflict.
pub fn describe_result(conflict: &Clash, [ours, theirs]: [&str; 2]) -> String {
    match &conflict.stands {
        _ if conflict.kind == ClashKind::Duplicate => "The result has both".into(),
        text if text.is_empty() => "The result has nothing here".into(),
        text if *text == conflict.theirs => format!("The result has what {theirs} has"),
        text if *text == conflict.ours => format!("The result has what {ours} has"),
        text => format!("The result has {}", quote(text)),
    }
}

/// Escapes a user's text, so that control characters in it cannot act on the terminal.
fn quote(text: &str) -> String {
    if text.is_empty() { "nothing".into() } else { format!("{text:?}") }
}
