//! Ill-formed files, and the mends that are offered for them.

use crdt_core::{diagnose, encode_like};

/// Takes each mend until none is offered. Returns the descriptions, and the file if it is then well-formed.
fn mended(file: &[u8]) -> (String, Option<Vec<u8>>) {
    let (mut file, mut steps) = (file.to_vec(), Vec::new());
    while let Some(mend) = diagnose(&file).mend {
        assert!(steps.len() < 20, "{steps:?}");
        steps.push(mend.description);
        file = mend.file;
    }
    (steps.join("; "), diagnose(&file).fault.is_none().then_some(file))
}

#[test]
fn each_common_fault_is_mended_and_no_other_byte_changes() {
    let cases: [(&[u8], &str, &[u8]); 17] = [
        (b"<a>R&D</a>", "Write `&` as `&amp;`", b"<a>R&amp;D</a>"),
        (
            b"\xef\xbb\xbf<a b='?x=1&y=2'>\r\nA & B &amp; C&</a>",
            "Write `&` as `&amp;`, in 3 places",
            b"\xef\xbb\xbf<a b='?x=1&amp;y=2'>\r\nA &amp; B &amp; C&amp;</a>",
        ),
        (
            b"\n<?xml version='1.0'?><a/>",
            "Remove the white space before the declaration",
            b"<?xml version='1.0'?><a/>",
        ),
        (b"<a/>\n\0", "Remove the character U+0000", b"<a/>\n"),
        (b"<a>1 < 2 <3</a>", "Write `<` as `&lt;`, in 2 places", b"<a>1 &lt; 2 &lt;3</a>"),
        (b"<a test='x<y'/>", "Write `<` as `&lt;`", b"<a test='x&lt;y'/>"),
        (b"<a n=1><b n=x/></a>", "Put the value in quotes, in 2 places", b"<a n=\"1\"><b n=\"x\"/></a>"),
        (b"<a>]]></a>", "Write `]]>` as `]]&gt;`", b"<a>]]&gt;</a>"),
        (b"<a><!-- x -- y --></a>", "Write `--` in a comment as `- -`", b"<a><!-- x - - y --></a>"),
        (b"<l>\n <i>a\n</l>", "Add `</i>`", b"<l>\n <i>a</i>\n</l>"),
        (b"<l><i>R&D\n", "Write `&` as `&amp;`; Add `</i></l>`", b"<l><i>R&amp;D</i></l>\n"),
        (b"<l><i>a</I></l>", "Change `</I>` to `</i>`", b"<l><i>a</i></l>"),
        (b"<l><i>a</b></i></l>", "Remove `</b>`", b"<l><i>a</i></l>"),
        (
            "<?xml version='1.0' encoding='utf-16'?><é/>".as_bytes(),
            "Declare the encoding as `UTF-8`",
            "<?xml version='1.0' encoding='UTF-8'?><é/>".as_bytes(),
        ),
        (
            b"<?xml version='1.0' standalone='yes'?><a>caf\xe9</a>",
            "Declare the encoding as `windows-1252`",
            b"<?xml version='1.0' encoding=\"windows-1252\" standalone='yes'?><a>caf\xe9</a>",
        ),
        (
            b"\n<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9 & b</a>",
            "Remove the white space before the declaration; Write `&` as `&amp;`",
            b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9 &amp; b</a>",
        ),
        (b"<a>&product; & x</a>", "Write `&` as `&amp;`", b"<a>&product; &amp; x</a>"),
    ];
    for (file, steps, expected) in cases {
        assert_eq!(mended(file), (steps.into(), Some(expected.into())), "{}", file.escape_ascii());
    }
}

#[test]
fn nothing_is_offered_where_no_mend_is_obvious() {
    for file in [&b"<a/><b/>"[..], b"", b"<a x='1' x='2'/>", b"plain words", b"\x1f\x8b\x08\xff"] {
        assert_eq!(mended(file), (String::new(), None), "{}", file.escape_ascii());
    }
    assert!(diagnose(b"\x1f\x8b\x08\xff").fault.unwrap().cause.contains("compressed"));
}

#[test]
fn an_edit_by_hand_keeps_the_encoding() {
    let utf16 = |text: &str| -> Vec<u8> { text.encode_utf16().flat_map(u16::to_le_bytes).collect() };
    for declared in ["UTF-16", "UTF-8"] {
        let text = format!("<?xml version='1.0' encoding='{declared}'?>\r\n<a>é</b>");
        let file = utf16(&format!("\u{feff}{text}"));
        assert_eq!(diagnose(&file).text, text);
        let edited = text.replace("</b>", "</a>");
        assert_eq!(encode_like(&file, &edited), utf16(&format!("\u{feff}{edited}")));
    }
}

#[test]
fn no_damage_makes_the_diagnosis_panic() {
    let text =
        "<?xml version='1.0'?><!DOCTYPE a [<!ENTITY e 'é'>]><a b='é'><!--c-->&e;😎<c/><![CDATA[x]]></a>";
    for at in 0..text.len() {
        for byte in *b"<>&'-/ \0\xe9" {
            let mut file = text.as_bytes().to_vec();
            file[at] = byte;
            if let (_, Some(file)) = mended(&file) {
                crdt_core::Doc::from_bytes_or_fragment(&file, 1).unwrap();
            }
        }
    }
}
