//! Makes operations that decode and name existing atoms, but that no honest replica would make.

use fastrand::Rng;

use super::{describe, random_range};
use crate::oplog::op::{MOVE_TEXT, Op};
use crate::xml::tag::TagEdit;
use crate::{Doc, Timestamp};

pub fn act(doc: &mut Doc, rng: &mut Rng) {
    let engine = doc.engine();
    let written: Vec<_> = engine.log().operations().iter().filter(|run| run.op.writes_text()).collect();
    let markers: Vec<_> = engine
        .sequence()
        .iter_from(crate::state::sequence::Sequence::FIRST)
        .filter(|item| item.is_marker())
        .collect();
    let mut atom = || match rng.usize(..3) {
        0 => rng
            .choice(&written)
            .cloned()
            .map_or(Timestamp::START, |run| run.stamp.plus(rng.usize(..run.len as usize) as u32)),
        _ => rng.choice(&markers).cloned().map_or(Timestamp::START, |marker| engine.log().stamp(marker.at)),
    };
    let (a, b) = (atom(), atom());
    let (run, any) =
        (rng.choice(&written).cloned().unwrap(), rng.choice(engine.log().operations()).cloned().unwrap());
    let (op, text, len) = match rng.usize(..11) {
        0 => (Op::Text { after: a }, rng.choice(["<", "&", "--", "?>", "]]>", "é😎"]).unwrap(), 0),
        1 => (
            Op::Add { after: a },
            rng.choice(["<x:y/>", "<!DOCTYPE a>", "<?xml version='1.0'?>", "&no;", "<a>é</a>"]).unwrap(),
            0,
        ),
        2 => {
            let erased = random_range(rng, run.len as usize - 1, 5);
            (Op::Erase { first: run.stamp.plus(erased.start as u32), backward: false }, "", erased.len() + 1)
        }
        3 => (Op::Del { start: a, end: b }, "", 1),
        4 => (Op::Wrap { after: a, last: b }, "<w></w>", 0),
        5 => (Op::Unwrap { edge: a }, "", 1),
        6 => (Op::Split { after: a, edge: b }, "<s></s>", 0),
        7 => (Op::Join { first: a, second: b }, "", 1),
        8 => (Op::Move { edge: a, after: b }, MOVE_TEXT, 0),
        9 if any.stamp.clock > 1 => {
            let ticks = random_range(rng, any.len as usize - 1, 3);
            let (first, last) = (any.stamp.plus(ticks.start as u32), any.stamp.clock + ticks.end as u64);
            (Op::Count { first, last, amount: rng.usize(..5) as i32 - 2 }, "", 1)
        }
        _ => (Op::SetAttr { edge: a, edit: Box::new(TagEdit::Empty(Some(" ".into()))), seen: b }, "", 1),
    };
    describe!("forces {op:?} with the text {text:?}");
    doc.force(op, text, len + text.len());
}
