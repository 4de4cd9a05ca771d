//! Tests that decoding and encoding give back a file's bytes, and what happens when they cannot.

use super::format::Format;
use super::read::read;
use super::write::{check_known, write};

fn file(label: &str, body: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{label}'?>\r\n").as_bytes(), body].concat()
}

/// Reads `bytes`, replaces `old` by `new` in the text, and writes it through a stored format.
fn edited(bytes: &[u8], old: &str, new: &str) -> Vec<u8> {
    let file = read(bytes).unwrap();
    assert!(file.text.contains(old), "{}", file.text);
    write(&file.text.replace(old, new), &Format::from_blob(&file.format.to_blob()), &file.exceptions)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn unicode_comes_back_as_it_was_saved() {
    for text in ["<a>é😎</a>", "\u{feff}<a>é😎</a>", "\u{feff}<?xml version='1.0'?><a>é😎</a>"] {
        for bytes in [text.into(), utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)] {
            assert_eq!(edited(&bytes, "é😎", "é😎"), bytes);
        }
    }
}

#[test]
fn code_pages_come_back_as_they_were_saved() {
    let cases: [(&str, &[u8], &str); 10] = [
        ("ISO-8859-1", b"\xe9\x80", "é\u{80}"),
        ("US-ASCII", b"e", "e"),
        ("windows-1252", b"\xe9\x80", "é€"),
        ("windows-1251", b"\xc4\xe0", "Да"),
        ("Shift_JIS", b"\x95\x5c\x81\xe0\x87\x90\x87\x40\xf0\x40", "表≒≒①\u{e000}"),
        ("EUC-JP", b"\xc6\xfc\x8f\xb0\xa1", "日丂"),
        ("ISO-2022-JP", b"\x1b$BF|K\\\x1b(B", "日本"),
        ("EUC-KR", b"\xc7\xd1\x8c\x63", "한똠"),
        ("GB18030", b"\xd6\xd0\x94\x39\xfd\x30", "中😄"),
        ("Big5", b"\xa4\xa4", "中"),
    ];
    for (label, code, text) in cases {
        let bytes = file(label, &[b"<a><!--", code, b"--></a>"].concat());
        assert_eq!(edited(&bytes, text, text), bytes, "{label}");
    }
}

#[test]
fn a_missing_character_becomes_a_reference() {
    for (label, c, escaped) in [
        ("ISO-8859-1", "€", "&#x20AC;"),
        ("ISO-8859-9", "€", "&#x20AC;"),
        ("Shift_JIS", "¥①", "&#xA5;&#x2460;"),
        ("windows-1252", "😎", "&#x1F60E;"),
    ] {
        let source = "<!DOCTYPE a [<!ENTITY e '@'><!ATTLIST a c CDATA '@'>]><a b='@'>@</a>";
        let expected = file(label, source.replace('@', escaped).as_bytes());
        assert_eq!(edited(&file(label, source.as_bytes()), "@", c), expected);
    }
}

#[test]
fn where_no_reference_can_stand_it_is_refused() {
    for label in ["ISO-8859-1", "windows-1252"] {
        let format = read(&file(label, b"<a/>")).unwrap().format.to_blob();
        assert_eq!(check_known("<é b='Ж'>Ж<!--é-->", label, &format), Ok(()));
        for source in [
            "<Ж/>",
            "<a Ж=''/>",
            "<a b='&Ж;'/>",
            "<!--Ж-->",
            "<?p Ж?>",
            "<![CDATA[Ж]]>",
            "<!DOCTYPE a SYSTEM 'Ж'>",
        ] {
            let fault = check_known(source, label, &format).unwrap_err();
            assert_eq!(Some(fault.offset), source.find('Ж'));
            assert!(fault.cause.contains(&format!("{label}, has no `Ж`")), "{}", fault.cause);
        }
        assert_eq!(edited(&file(label, b"<a/>"), "a/", "Ж/"), file("UTF-8", "<Ж/>".as_bytes()));
    }
}

#[test]
fn the_declaration_decides_the_encoding() {
    let (latin1, utf8) = (file("ISO-8859-1", b"<a>\xe9</a>"), file("UTF-8", "<a>é</a>".as_bytes()));
    assert_eq!(edited(&latin1, "ISO-8859-1", "UTF-8"), utf8);
    assert_eq!(edited(&[b"\xef\xbb\xbf", &utf8[..]].concat(), "UTF-8", "ISO-8859-1"), latin1);
    let wide = utf16("\u{feff}<?xml version='1.0' encoding='UTF-16'?>\r\n<a>é</a>", u16::to_le_bytes);
    assert_eq!(edited(&utf8, "UTF-8", "UTF-16"), wide);
    assert_eq!(edited(&wide, "UTF-16", "UTF-8"), utf8);
}

#[test]
fn bytes_in_another_encoding_are_explained() {
    for (bytes, expected) in [
        (
            b"<a>\ncaf\xe9</a>".to_vec(),
            "line 2, column 4: the file is not UTF-8 (byte 0xE9) and declares no encoding",
        ),
        (file("UTF-8", b"<a>\xe9</a>"), "line 2, column 4: the file declares `UTF-8` but is not in it"),
        (file("ASCII", b"<a>\xe9</a>"), "line 2, column 4: the file declares `ASCII` but is not in it"),
        (file("Shift_JIS", b"<a>\x81<"), "line 2, column 4: the file declares `shift_jis` but is not in it"),
        ([b"\n", &file("latin1", b"<a>\xe9</a>")[..]].concat(), "remove the blank line before it"),
        (file("UTF-16", b"<a/>"), "saved in an 8-bit encoding but declares `UTF-16`"),
        ([b"\xef\xbb\xbf", &file("latin1", b"<a/>")[..]].concat(), "saved in UTF-8 but declares `latin1`"),
        (file("EBCDIC-US", b"<a/>"), "line 1, column 31: the encoding `EBCDIC-US` is not supported"),
        (b"\xff\xfe<\0\0\xd8".to_vec(), "column 2: the file is in UTF-16, but has only half a character"),
        (b"\xff\xfe\0\0<\0\0\0".to_vec(), "UTF-32"),
        (file("Big5", b"<a>\x88\x62</a>"), "cannot be kept exactly"),
    ] {
        let error = read(&bytes).err().unwrap().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_stored_format_is_frozen() {
    let blob = "1\nUTF-16BE\nBOM\nshift_jis\nあん\n ≒\u{87}\u{90}\nanchor ≒\u{81}à";
    let format = Format::from_blob(blob.as_bytes());
    assert!(
        format.bom && format.is_for("Shift_JIS") && format.has('か') && format.has('≒') && !format.has('é')
    );
    assert_eq!(format.exceptions, [("anchor".into(), '≒', vec![0x81, 0xe0])]);
    assert_eq!(format.to_blob(), blob.as_bytes());
}
