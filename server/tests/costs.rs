//! Checks the estimates by which the server reserves memory against what the allocator counts. It is a program of
//! its own with one test, so that nothing else allocates meanwhile.

use crdt_core::sync::relay::{Cost, Relay, Retention, Size};
use crdt_core::{ChangeQuery, Doc};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Each file is just over one of these sizes, at which a buffer has just doubled. Comparing files is slower.
const FILE_BYTES: usize = 512 * 1024;
const COMPARED_BYTES: usize = 32 * 1024;
/// What compressing or decompressing takes whatever the size. The memory outside the budget covers it.
const COMPRESSOR_BYTES: usize = 320 * 1024;

/// The parts from which files are made, each with a number in place of `#`. Most are as dense as XML allows.
const SHAPES: [&str; 10] = [
    "<p>The ship lay at anchor in the bay, on day # of the voyage.</p>\n",
    "word # and a few more words ",
    "# ",
    "<a#/>",
    "<a>#</a>",
    "<a b='#' c='' d='' e='' f='' g='' h='' i=''/>",
    "&lt;#",
    "#\n",
    "#,",
    "<a><b>#</b></a>\n",
];

/// A file in which every `step`th part is another.
fn file(shape: &str, bytes: usize, step: usize, seed: u64) -> String {
    let (mut numbers, mut edits) = (fastrand::Rng::with_seed(1), fastrand::Rng::with_seed(seed));
    let mut text = String::from("<r>");
    while text.len() < bytes {
        let part = shape.replace('#', &numbers.u8(..100).to_string());
        text += &if edits.usize(..step) == 0 {
            shape.replace('#', &edits.u8(100..).to_string()).repeat(2)
        } else {
            part
        };
    }
    text + "</r>"
}

/// The most that `work` allocates at one time.
fn peak<T>(work: impl FnOnce() -> T) -> usize {
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    drop(work());
    HEAP.peak_usage() - before
}

#[test]
fn no_work_takes_more_memory_than_is_reserved_for_it() {
    let mut too_low = Vec::new();
    for shape in SHAPES {
        let mut check = |work: &str, cost: Cost, size: Size, taken: usize| {
            let compresses = ["import", "load", "compact", "collect"].contains(&work);
            let taken = taken.saturating_sub(if compresses { COMPRESSOR_BYTES } else { 0 });
            let line = format!("{work} of {shape:?}, {size:?}: takes {taken} of {}", cost.of(size));
            too_low.extend((taken > cost.of(size)).then_some(line));
        };
        let text = file(shape, FILE_BYTES, usize::MAX, 1);
        let import = || Relay::new(Doc::from_bytes(text.as_bytes(), 1).unwrap());
        check(
            "import",
            Cost::IMPORT,
            Size::of_text(text.as_bytes()),
            peak(|| import().snapshot().to_bytes()),
        );

        let before = HEAP.current_usage();
        let mut relay = import();
        let base = relay.doc().version();
        relay.edit("Ann", 1, |doc| doc.edit(3..3, "<b>new</b>").unwrap());
        relay.take_record();
        let (doc, held) = (relay.doc(), HEAP.current_usage() - before);
        let size = Size::of_doc(doc);
        check("hold", Cost::HOLD, size, held);
        check("export", Cost::EXPORT, size, peak(|| doc.to_bytes()));

        check("read", Cost::READ, size, peak(|| (doc.clone(), doc.to_xml(), doc.to_bytes())));

        let snapshot = relay.snapshot();
        check(
            "load",
            Cost::IMPORT,
            Size::of_snapshot(&snapshot).unwrap(),
            peak(|| Relay::load(&snapshot, 2)),
        );
        let compact = || {
            let copy = relay.clone();
            let snapshot = copy.snapshot();
            assert!(Relay::load(&snapshot, 2).unwrap().doc().to_xml() == copy.doc().to_xml());
        };
        check("compact", Cost::REBUILD, size, peak(compact));
        check("checkout", Cost::REBUILD, size, peak(|| doc.clone().checkout(base).unwrap().to_bytes()));
        let change = doc.changes(&ChangeQuery::default()).unwrap()[0].id;
        check("preview", Cost::REBUILD, size, peak(|| doc.clone().preview(change, true).unwrap()));
        let mut copy = relay.clone();
        let retention = Retention { undo_window: 0, offline_limit: 0, pause: 0 };
        check("collect", Cost::REBUILD, size, peak(|| copy.advance(retention, 1000)));
        assert!(copy.collected() > 0);

        let [text, ours, theirs] =
            [(usize::MAX, 1), (100, 2), (3, 3)].map(|(step, seed)| file(shape, COMPARED_BYTES, step, seed));
        let mut doc = Doc::from_xml(&text, 1).unwrap();
        let base = doc.version();
        doc.set_xml(&ours).unwrap();
        doc.take_update();
        let both =
            Size::of_doc(&doc).for_comparing(&ours) + Size::of_text(theirs.as_bytes()).for_comparing(&theirs);
        let mut copy = doc.clone();
        check("replace", Cost::REPLACE, both, peak(|| (copy.set_xml(&theirs).unwrap(), copy.take_update())));
        check("merge", Cost::MERGE, both, peak(|| doc.clone().set_xml_from(base, &theirs).unwrap()));
    }
    assert!(too_low.is_empty(), "{too_low:#?}");

    // No element has a counterpart here, which leaves the whole of the old file to be compared as prose.
    let old = file("<p>a b c d e f g h i j k l m n o p q r s t #</p>", 8 * FILE_BYTES, usize::MAX, 1);
    let mut doc = Doc::from_xml(&old, 1).unwrap();
    let (new, size) = ("<r><other>a</other></r>", Size::of_doc(&doc).for_comparing(&old));
    assert!(peak(|| doc.set_xml(new).unwrap()) <= Cost::REPLACE.of(size));
    assert_eq!(doc.to_xml(), new);
}
