//! Whatever is typed into a file in a code page is read as the same text by iconv.

#![cfg(all(feature = "encodings", target_os = "linux", target_env = "gnu"))]

use std::io::Write;
use std::process::{Command, Stdio};

use crdt_core::Doc;

/// Every supported code page, under each name that has tables of its own.
const NAMES: &str = "ibm866 iso-8859-2 iso-8859-3 iso-8859-4 iso-8859-5 iso-8859-6 iso-8859-7 iso-8859-8 iso-8859-9 \
    iso-8859-10 iso-8859-11 iso-8859-13 iso-8859-14 iso-8859-15 iso-8859-16 koi8-r koi8-u koi8-ru macintosh \
    x-mac-cyrillic tis-620 windows-874 windows-1250 windows-1251 windows-1252 windows-1253 windows-1254 windows-1255 \
    windows-1256 windows-1257 windows-1258 gb2312 gbk cp936 gb18030 big5 big5-hkscs euc-jp iso-2022-jp shift_jis \
    cp932 euc-kr cp949";

fn file(name: &str, content: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{name}'?><p>").as_bytes(), content, b"</p>"].concat()
}

/// Imports a file, types at the end of its element, and exports it.
fn typed_into(file: &[u8], text: &str) -> Vec<u8> {
    let mut doc = Doc::from_bytes(file, 1).unwrap();
    let end = doc.len_utf16() - "</p>".len();
    doc.edit(end..end, text).unwrap();
    doc.to_bytes()
}

/// Leaves out the codes that iconv refuses.
fn iconv(name: &str, bytes: &[u8]) -> String {
    let mut command = Command::new("iconv");
    command.args(["-c", "-t", "UTF-8", "-f", name.trim_start_matches("x-")]);
    let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = process.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || input.write_all(bytes).unwrap());
        String::from_utf8(process.wait_with_output().unwrap().stdout).unwrap()
    })
}

#[test]
fn iconv_reads_every_character_of_every_code_page() {
    let mut wrong = Vec::new();
    for name in NAMES.split(' ') {
        // Only these have codes beyond U+FFFF. Big5's are all in this plane.
        let has_more = name.starts_with("big5") || name == "gb18030";
        let all = || ('\u{80}'..='\u{fffd}').chain(('\u{20000}'..='\u{2ffff}').filter(|_| has_more));
        // Each is on a line of its own, since iconv would join a letter and an accent.
        let text: String = all().flat_map(|c| ['\n', c]).collect();
        let read = iconv(name, &typed_into(&file(name, b""), &text));
        let lines: Vec<_> = read.strip_suffix("</p>").unwrap().split('\n').skip(1).collect();
        assert_eq!(lines.len(), all().count(), "{name}");
        assert!(lines.iter().filter(|line| !line.starts_with("&#")).count() > 40, "{name} has too few codes");
        let is_right = |c: char, line: &str| line.chars().eq([c]) || line == format!("&#x{:X};", c as u32);
        let misread = all().zip(lines).filter(|&(c, line)| !is_right(c, line));
        wrong.extend(misread.take(10).map(|(c, line)| format!("{name}: {c:?} is read as {line:?}")));
    }
    assert_eq!(wrong, Vec::<String>::new());
}

#[test]
fn a_disputed_character_is_a_reference_unless_the_file_has_its_code_already() {
    for (name, c, code) in [
        ("EUC-JP", '①', &b"\xad\xa1"[..]),
        ("GB2312", 'ⅰ', b"\xa2\xa1"),
        ("KOI8-U", 'ў', b"\xae"),
        ("Shift_JIS", '～', b"\x81\x60"),
        ("ISO-2022-JP", '～', b"\x1b$B\x21\x41\x1b(B"),
    ] {
        let reference = format!(" &#x{:X};", c as u32);
        assert_eq!(
            typed_into(&file(name, b""), &format!(" {c}")),
            file(name, reference.as_bytes()),
            "{name}"
        );
        let twice = [code, b" ", code].concat();
        assert_eq!(typed_into(&file(name, code), &format!(" {c}")), file(name, &twice), "{name}");
    }
}
