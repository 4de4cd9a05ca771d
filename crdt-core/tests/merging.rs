//! Three-way merges of texts, of files and into a document.

use crdt_core::{Clash, ClashKind, Doc, LineEnd, merge, merge_files};

/// A title, the three texts, and each line as its verb and the rest.
type Case = (&'static str, [String; 3], Vec<(&'static str, String)>);

/// Each case of `merges.txt`, in both orders.
fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for block in include_str!("merges.txt").split("\n# ").skip(1) {
        let (title, lines) = block.split_once('\n').unwrap();
        let lines = lines.lines().map(|line| line.split_once(' ').unwrap_or((line, "")));
        let steps: Vec<_> =
            lines.map(|(verb, text)| (verb, text.replace("\\n", "\n").replace("\\r", "\r"))).collect();
        for order in [["base", "ours", "theirs"], ["base", "theirs", "ours"]] {
            let texts = order.map(|side| steps.iter().find(|step| step.0 == side).unwrap().1.clone());
            cases.push((title, texts, steps.clone()));
        }
    }
    cases
}

fn assert_position(text: &str, clash: &Clash) {
    let line: usize = text.split_inclusive('\n').take(clash.line - 1).map(str::len).sum();
    let rest: String = text[line..].chars().skip(clash.column - 1).collect();
    assert!(rest.starts_with(clash.stands.trim()), "{clash:?} in {text}");
}

#[test]
fn small_cases_are_right_as_texts_and_as_uploads() {
    let mut wrong = Vec::new();
    for (title, [base, ours, theirs], steps) in cases() {
        let mut outcomes = vec![merge(&base, &ours, &theirs).unwrap()];
        if let Ok(mut doc) = Doc::from_xml(&base, 1) {
            let version = doc.version();
            doc.set_xml(&ours).unwrap();
            let merged = doc.set_xml_from(version, &theirs).unwrap();
            outcomes.push((doc.to_xml(), merged.clashes));
            doc.undo(merged.change.unwrap()).unwrap();
            assert_eq!(doc.to_xml(), ours, "{title}");
        }
        for (text, clashes) in outcomes {
            Doc::from_xml(&text, 1).unwrap();
            clashes.iter().for_each(|clash| assert_position(&text, clash));
            let allows = |(verb, right): &(&str, String)| match *verb {
                "is" => clashes.is_empty() && text == *right,
                "conflict" => {
                    clashes.iter().any(|clash| right.is_empty() || clash.kind.to_string() == *right)
                }
                _ => false,
            };
            wrong.extend((!steps.iter().any(allows)).then(|| format!("{title}: {text:?} {clashes:?}")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn merging_files_never_blends_or_doubles() {
    let cases = [
        ("<w>600</w>", "<w>6000</w>", "<w>800</w>", "<w>800</w>", 1),
        ("<w>600</w>", "<w>800</w>", "<w>6000</w>", "<w>6000</w>", 1),
        ("<v>1.5</v>", "<v>2.5</v>", "<v>1.7</v>", "<v>1.7</v>", 1),
        ("<e a='1'/>", "<e a='2'/>", "<e a='3'/>", "<e a='3'/>", 1),
        ("<e a='1'/>", "<e a='2'/>", "<e a='2' b='1'/>", "<e a='2' b='1'/>", 0),
        ("<r><a/></r>", "<r><a/><b/></r>", "<r><a/><b/><c/></r>", "<r><a/><b/><c/></r>", 0),
        ("<p>a b c</p>", "<p>a <i>b</i> c</p>", "<p>a <i>b</i> c d</p>", "<p>a <i>b</i> c d</p>", 0),
        (
            "<r><p>a b</p></r>",
            "<r><p>a</p><p> b</p></r>",
            "<r><p>a</p><p> b c</p></r>",
            "<r><p>a</p><p> b c</p></r>",
            0,
        ),
        ("<p>a, b c, d</p>", "<p>a, new d</p>", "<p>a, new b c, d</p>", "<p>a, new d</p>", 0),
        ("<p>a, b c, d</p>", "<p>a, new b c, d</p>", "<p>a, new d</p>", "<p>a, new d</p>", 0),
        ("<r><p>old</p></r>", "<r><p>old and new</p></r>", "<r></r>", "<r></r>", 1),
    ];
    for (base, ours, theirs, expected, clashes) in cases {
        let (merged, found) = merge(base, ours, theirs).unwrap();
        assert_eq!((merged.as_str(), found.len()), (expected, clashes), "{ours} and {theirs}");
    }
    let (_, clashes) = merge("<r>\n<w>600</w></r>", "<r>\n<w>640</w></r>", "<r>\n<w>800</w></r>").unwrap();
    assert_eq!(
        (clashes[0].line, clashes[0].column, &*clashes[0].ours, &*clashes[0].theirs),
        (2, 4, "640", "800")
    );
}

fn summaries(clashes: &[Clash]) -> Vec<(ClashKind, &str, &str, &str)> {
    clashes.iter().map(|clash| (clash.kind, &*clash.ours, &*clash.theirs, &*clash.stands)).collect()
}

#[test]
fn a_conflict_says_what_each_side_had_and_what_the_result_has() {
    let (text, clashes) = merge("<r><a>x</a></r>", "<r></r>", "<r><a>x y</a></r>").unwrap();
    assert_eq!((&*text, summaries(&clashes)), ("<r></r>", vec![(ClashKind::Removal, "", "<a>x y</a>", "")]));
    let (text, clashes) = merge("<p>a b c d</p>", "<p>a B c d</p>", "<p>a b C d</p>").unwrap();
    assert_eq!(
        (&*text, summaries(&clashes)),
        ("<p>a B C d</p>", vec![(ClashKind::Content, "B c", "b C", "B C")])
    );
}

#[test]
fn an_upload_never_runs_two_numbers_together() {
    for [base, ours, theirs] in
        [["", "80", "443"], ["60", "600", "605"], ["2024-01-05", "2024-02-05", "2024-01-31"]]
    {
        let file = |value: &str| format!("<r><v>{value}</v></r>");
        let mut doc = Doc::from_xml(&file(base), 1).unwrap();
        let version = doc.version();
        doc.set_xml(&file(ours)).unwrap();
        let clashes = doc.set_xml_from(version, &file(theirs)).unwrap().clashes;
        assert_eq!(
            (doc.to_xml(), summaries(&clashes)),
            (file(theirs), vec![(ClashKind::Value, ours, theirs, theirs)])
        );
    }
}

#[test]
fn an_upload_keeps_both_of_two_edits_that_only_touch() {
    let mut doc = Doc::from_xml("<p>keep this, drop that, and end</p>", 1).unwrap();
    let version = doc.version();
    doc.set_xml("<p>keep this, and end</p>").unwrap();
    let merged = doc.set_xml_from(version, "<p>keep this, NEW drop that, and end</p>").unwrap();
    assert_eq!((&*doc.to_xml(), merged.clashes.len()), ("<p>keep this, NEW and end</p>", 1));
}

#[test]
fn a_translation_is_not_given_to_another_source() {
    let file = |source: &str, translation: &str| {
        let rest: String = ('a'..='j').map(|c| format!("<m><s>Word {c}</s><t/></m>")).collect();
        format!("<r><m><s>{source}</s><t>{translation}</t></m>{rest}</r>")
    };
    let (base, ours) = (file("Built for", ""), file("Built for", "Gebaut für"));
    assert!(!merge(&base, &ours, &file("Built for %1", "")).unwrap().1.is_empty());
}

/// A play in which nothing but its words tells one speech from another. `first` are its first speeches.
fn play(first: &[&str]) -> String {
    let rest = (0..30).map(|n| format!("And speech {}.", "o".repeat(n + 1)));
    let speech = |words: String| format!("<sp><speaker>Man.</speaker><p>{words}</p></sp>");
    format!(
        "<div>{}</div>",
        first.iter().map(|&words| words.into()).chain(rest).map(speech).collect::<String>()
    )
}

#[test]
fn speeches_merge_by_words_although_their_words_tell_them_apart() {
    let base = play(&["The prince has put out the light.", "Dear God!"]);
    let ours =
        play(&["The duke has put out the light.", "Dear God! What is to become of us when winter comes?"]);
    let theirs = play(&["The prince has put out the candle.", "Dear God!"]);
    let both = ours.replace("light", "candle");
    assert_eq!(merge(&base, &ours, &theirs).unwrap(), (both.clone(), Vec::new()));
    assert_eq!(merge(&base, &theirs, &ours).unwrap(), (both, Vec::new()));

    let (text, clashes) = merge(&base, &ours, &base.replace("prince", "king")).unwrap();
    assert_eq!(text, ours.replace("duke", "king"));
    assert_eq!(summaries(&clashes), [(ClashKind::Content, "duke", "king", "king")]);
}

#[test]
fn a_conflict_over_one_replaced_record_leaves_its_neighbours_merged() {
    let [base, ours, theirs] =
        [["Yes", "No", "Why"], ["Aye", "Nay", "Why"], ["Yea", "No", "How"]].map(|it| play(&it));
    let (text, clashes) = merge(&base, &ours, &theirs).unwrap();
    assert_eq!((text, clashes.len()), (play(&["Yea", "Nay", "How"]), 1));
}

fn marked(files: [&str; 3]) -> String {
    String::from_utf8(merge_files(files.map(str::as_bytes), Some(7)).unwrap().bytes).unwrap()
}

#[test]
fn markers_go_around_the_fewest_whole_lines() {
    assert_eq!(
        marked([
            "<r>\n<a x='1'\n   y='1'>one two three</a>\n<b>\n<c/>\n</b>\n</r>",
            "<r>\n<a x='2'\n   y='2'>1 two three</a>\n</r>",
            "<r>\n<a x='1'\n   y='3'>one two 3</a>\n<b>\n<d/>\n</b>\n</r>",
        ]),
        "<r>\n<a x='2'\n<<<<<<< ours\n   y='2'>1 two 3</a>\n=======\n   y='3'>1 two 3</a>\n<b>\n<d/>\n</b>\n\
         >>>>>>> theirs\n</r>"
    );
    assert_eq!(
        marked(["<r>\r\n<v>1</v></r>", "<r>\r\n<v>2</v></r>", "<r>\r\n<v>3</v></r>"]),
        "<r>\r\n<<<<<<< ours\r\n<v>2</v></r>\r\n=======\r\n<v>3</v></r>\r\n>>>>>>> theirs\r\n"
    );
}

#[test]
fn every_conflict_has_markers() {
    for (title, texts, _) in cases() {
        let [base, ours, theirs] = texts.each_ref().map(|text| &**text);
        let (text, clashes) = merge(base, ours, theirs).unwrap();
        let marked = marked([base, ours, theirs]);
        assert!(if clashes.is_empty() { marked == text } else { marked.contains("<<<<<<< ours") }, "{title}");
    }
}

#[test]
fn what_is_not_xml_is_merged_by_lines_only_with_markers() {
    let files: [&[u8]; 3] = [b"<a>\n\xe9\n&x;\n</a>", b"<a>1\n\xe9\n&x;\n</a>", b"<a>\n\xe9\n&y;\n</a>"];
    assert_eq!(merge_files(files, None).unwrap_err().side, 0);
    let merged = merge_files(files, Some(7)).unwrap();
    assert_eq!((&*merged.bytes, merged.not_xml.unwrap().error.line), (&b"<a>1\n\xe9\n&y;\n</a>"[..], 2));
    assert!(merge_files([b"\0\0\0", b"\0\0\x01", b"\0\0\x02"], Some(7)).is_err());
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn a_change_of_encoding_is_merged() {
    let (base, wide, edited) = (&b"<p>a b c</p>"[..], &utf16("<p>A b c</p>")[..], "<p>a b ç</p>".as_bytes());
    for files in [[base, wide, edited], [base, edited, wide]] {
        assert_eq!(merge_files(files, None).unwrap().bytes, utf16("<p>A b ç</p>"));
    }
    let latin = &b"<?xml version='1.0' encoding='ISO-8859-1'?><p>a b c</p>"[..];
    let merged = merge_files([base, latin, edited], None).unwrap().bytes;
    assert_eq!(merged, b"<?xml version='1.0' encoding='ISO-8859-1'?><p>a b \xe7</p>");
}

#[test]
fn line_ends_are_converted_in_wide_files_too() {
    assert_eq!(LineEnd::CrLf.convert_file(&utf16("<a>\n\u{a0d}\r\n</a>")), utf16("<a>\r\n\u{a0d}\r\n</a>"));
    assert_eq!(LineEnd::Lf.convert_file(b"<a>\r\n\r</a>\n"), b"<a>\n\r</a>\n");
}

#[test]
fn edits_deeper_than_the_limit_conflict_and_overflow_nothing() {
    let nested = |depth: usize, text: &str| format!("{}{text}{}", "<a>".repeat(depth), "</a>".repeat(depth));
    let merged =
        |depth| merge(&nested(depth, "a b c"), &nested(depth, "A b c"), &nested(depth, "a b C")).unwrap();
    assert_eq!(merged(99), (nested(99, "A b C"), Vec::new()));
    assert_eq!(merged(20_000).1.len(), 1);
}

#[test]
fn a_conflict_never_drops_what_both_sides_kept() {
    let cases = [
        [
            "<p>We met John Smith today</p>",
            "<p>We met <n>John Smith</n> today</p>",
            "<p>We met John Smyth today</p>",
        ],
        ["<p>four five six</p>", "<p>All is new here</p>", "<p>four 5 six</p>"],
        ["<p>a b c d e f g</p>", "<p>a <i>b c d</i> e f g</p>", "<p>a b c <b>d e f</b> g</p>"],
        [
            "<r><a id='x'>one</a><b id='y'>two</b></r>",
            "<r><a id='x'>one<b id='y'>two</b></a></r>",
            "<r><b id='y'>two<a id='x'>one</a></b></r>",
        ],
    ];
    for [base, ours, theirs] in cases {
        let (text, clashes) = merge(base, ours, theirs).unwrap();
        assert_eq!(text, theirs);
        assert!(
            !clashes.is_empty() && clashes.iter().all(|clash| clash.kind != ClashKind::Removal),
            "{clashes:?}"
        );
    }
}
