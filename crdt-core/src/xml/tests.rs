//! Tests error messages, limits and repairs.

use super::*;
use fastrand::Rng;

fn error(text: &str) -> String {
    check_document(text, drop).expect_err(text).locate(text).to_string()
}

#[test]
fn errors_name_cause_and_place() {
    for (text, expected) in [
        (
            "\n<?xml version='1.0'?><a/>",
            "line 2, column 1: the XML declaration must be at the very start of the file: remove the blank line",
        ),
        (" <?xml version='1.0'?><a/>", "remove the space before it"),
        ("", "line 1, column 1: the document is empty"),
        ("<a>\r\n<b>\r</a>", "line 3, column 1: expected `</b>` to close `<b>` of line 2, found `</a>`"),
        ("<a>é😎<b>", "line 1, column 6: `<b>` is never closed"),
        ("<a/><b/>", "column 5: `<b>` is a second root element"),
        ("<a>AT&T </a>", "column 6: a literal `&` must be written `&amp;`"),
        ("<a>1 < 2</a>", "column 6: a literal `<` must be written `&lt;`"),
        ("<a>&nbsp;</a>", "column 4: the entity `&nbsp;` is not declared"),
        ("<a b=“c”/>", "column 6: expected the value in straight quotes, found `“` (U+201C)"),
        ("<a b='1' b='2'/>", "column 10: the attribute `b` is given twice"),
        ("<a b='1><c/></a>", "column 9: `<` in an attribute's value"),
        ("<a b='1' p:c='2'/>", "column 10: the prefix `p` is not declared"),
        ("<a>\u{c}</a>", "column 4: XML does not allow the character U+000C"),
        ("<a><!-- - -- --></a>", "column 11: a comment cannot contain `--`"),
        ("\u{feff}<a/>", "but here is a byte-order mark"),
        ("<!DOCTYPE a [<!ENTITY x '&y;'><!ENTITY y '&x;'>]><a>&y;</a>", "refers to itself"),
        ("<!DOCTYPE a [<!ENTITY x '<p:b/>'>]><a>&x;</a>", "in `&x;`, the prefix `p` is not declared"),
        ("<!DOCTYPE a [<!ATTLIST a p:b CDATA 'c'>]><a/>", "column 42: the prefix `p` is not declared"),
    ] {
        assert!(error(text).contains(expected), "{text:?} gave {:?}", error(text));
    }
}

const SAMPLE: &str = "<?xml version='1.0' encoding=\"UTF-8\" standalone='no' ?>\r\n\
    <!DOCTYPE r PUBLIC 'p' \"s>\" [ <!-- ]> ' --> <?p ]>?> <!ELEMENT r (#PCDATA|a)*> <!ELEMENT a ((b,c)+|d)?>\
    <!ATTLIST a xmlns:q CDATA #FIXED 'urn:q' n NOTATION (n) #IMPLIED e (x|y) 'x'> <!NOTATION n PUBLIC 'n'>\
    <!ENTITY % p '<!ENTITY t \"]>&#38;#38;#38;\">'> %p; <!ENTITY m '<q:b>&t;</q:b>'> <!ENTITY u SYSTEM 'u' NDATA n> ]>\
    <r xmlns:p = 'urn:p' p:é=\"&t;>\">\u{feff}é]]<a>&m;&#x1F60E;</a ><![CDATA[<]]]]><!----><?p?><?p ??><p:b /></r>\n";

#[test]
fn tokens_cover_the_text() {
    let mut joined = String::new();
    check_document(SAMPLE, |token| joined += &SAMPLE[token.range]).unwrap();
    assert_eq!(joined, SAMPLE);
}

#[test]
fn a_cut_token_is_truncated() {
    for (end, _) in SAMPLE.char_indices() {
        if let Some(fault) = tokens(&SAMPLE[..end]).find_map(Result::err) {
            assert!(fault.truncated, "{:?} gave {fault:?}", &SAMPLE[..end]);
        }
    }
    assert!(!tokens("<a b='<").find_map(Result::err).unwrap().truncated);
}

#[test]
fn content_is_checked_inside_its_ancestors() {
    let dtd = check_document(SAMPLE, drop).unwrap();
    assert_eq!(check_content("x<p:b/>&m;", &dtd, &["<r xmlns:p='urn:p'>", "<a>"]), Ok(()));
    assert!(check_content("&m;", &dtd, &["<r>"]).is_err());
    assert!(check_content("</r><r>", &dtd, &["<r>"]).is_err());
}

#[test]
fn values_survive_escaping() {
    let (value, dtd) = ("a\"'<&\r\n\t]]>😎", Dtd::default());
    assert_eq!(unescape(&escape_text(value), false, &dtd), value);
    assert_eq!(unescape(&escape_attribute(value, '"'), true, &dtd), value);
    let dtd = check_document(SAMPLE, drop).unwrap();
    assert_eq!(unescape("a\r\nb&t;&m;&what;", true, &dtd), "a b]>&&m;&what;");
}

fn bomb(leaf: &str, levels: usize) -> String {
    let entities: String =
        (1..=levels).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    format!("<!DOCTYPE r [<!ENTITY e0 '{leaf}'>{entities}]><r xmlns:p='urn:p'>&e{levels};</r>")
}

#[test]
fn entity_bombs_are_never_expanded() {
    for leaf in ["lol", "", "<a/>"] {
        let dtd = check_document(&bomb(leaf, 30), drop).unwrap();
        assert_eq!(unescape("&e30;", false, &dtd), "&e30;");
    }
    assert!(error(&bomb("<p:a/>", 30)).contains("too much markup"));
    assert!(error(&bomb("lol", 20_000)).contains("nested too deeply"));
}

#[test]
fn depth_costs_no_stack() {
    let deep = "<a>".repeat(200_000) + &"</a>".repeat(200_000);
    check_document(&deep, drop).unwrap();
    check_document(
        &format!("<!DOCTYPE a [<!ELEMENT a {}a{}>]><a/>", "(".repeat(200_000), ")".repeat(200_000)),
        drop,
    )
    .unwrap();
    assert_eq!(Limits::default().check(&deep).unwrap_err().column, 3_001);
}

#[test]
fn limits_are_exact() {
    let limits = Limits { depth: 2, attributes: 2 };
    assert_eq!(limits.check("<a><b c='' d=''></b><b/></a>"), Ok(()));
    assert_eq!(limits.check("<a><b><c/></b></a>").unwrap_err().column, 7);
    assert_eq!(
        limits.check("<a\nb='' c='' d=''/>").map_err(|error| (error.line, error.column)),
        Err((2, 11))
    );
}

/// Joins `pieces`, repairs the result, and checks all that [`repair`] promises of its fixes.
fn repaired(pieces: &[(Kind, String)]) -> String {
    let (mut text, mut tokens) = (String::new(), Vec::new());
    for (kind, source) in pieces {
        tokens.push(Token { kind: *kind, range: text.len()..text.len() + source.len() });
        text += source;
    }
    let (fixes, _) =
        repair(DocumentKind::Whole, &text, &tokens, |prefix| (prefix != "z").then(|| "urn:p".into()));
    let mut mended = text.clone();
    for fix in fixes.iter().rev() {
        let old = &text[fix.range.clone()];
        let escaped =
            ["&lt;", "&gt;", "&amp;", "\u{fffd}"].iter().any(|it| fix.text.contains(it)) || old == ":";
        assert!(old.chars().count() == 1 || text.is_empty());
        assert!(fix.text.contains(old) || escaped, "{fix:?} drops text");
        mended.replace_range(fix.range.clone(), &fix.text);
    }
    assert!(fixes.is_sorted_by(|a, b| a.range.end <= b.range.start));
    if let Err(fault) = check_document(&mended, drop) {
        panic!("{text:?} became {mended:?}: {fault:?}");
    }
    let mut reread = Vec::new();
    if check_document(&text, |token| reread.push(token)).is_ok() && reread == tokens {
        assert_eq!(fixes, [], "{text:?} was well-formed");
    }
    mended
}

#[test]
fn repairs_keep_the_content() {
    use Kind::*;
    let cases: [(&[(Kind, &str)], &str); 8] = [
        (&[], "<root/>"),
        (&[(Empty, "<r/>"), (Comment, "<!-- a--b --->")], "<r/><!-- a- -b - -->"),
        (&[(Start, "<p>"), (Text, "]]"), (Text, ">"), (End, "</p>")], "<p>]]&gt;</p>"),
        (&[(Empty, "<p:x/>")], "<p:x xmlns:p=\"urn:p\"/>"),
        (&[(Start, "<r>"), (Reference, "&co;"), (End, "</r>")], "<r>&amp;co;</r>"),
        (&[(Empty, "<a/>"), (Empty, "<b/>"), (Text, "\n")], "<root><a/><b/></root>\n"),
        (
            &[(Empty, "<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>")],
            "<a xmlns:p='u' xmlns:q='u' p:b='1' q:b-2='2'/>",
        ),
        (&[(Empty, "<a/>"), (Doctype, "<!DOCTYPE a>")], "<a/><!--<!DOCTYPE a>-->"),
    ];
    for (pieces, expected) in cases {
        assert_eq!(
            repaired(&pieces.iter().map(|&(kind, source)| (kind, source.into())).collect::<Vec<_>>()),
            expected
        );
    }
}

/// Makes up markup at random.
struct Generator(Rng);

impl Generator {
    /// One of the choices between `|`.
    fn one_of<'a>(&mut self, choices: &'a str) -> &'a str {
        choices.split('|').nth(self.0.usize(..choices.split('|').count())).unwrap()
    }

    fn several(&mut self, most: usize, choices: &str) -> String {
        (0..self.0.usize(..=most)).map(|_| self.one_of(choices)).collect()
    }

    fn tag(&mut self, name: &str) -> String {
        let values = "|urn:p|urn:q| urn:p |&t;|&m;|&x;|&none;|&empty;|http://www.w3.org/2000/xmlns/";
        let names = "a p:a q:a z:a q:a-2 xml:a xmlns xmlns-2 xmlns:p xmlns:q xmlns-p-2 xmlns:xml xmlns:xmlns"
            .split(' ');
        let mut tag = format!("<{name}");
        for name in names {
            if self.0.usize(..9) == 0 {
                tag += &format!(" {name}='{}'", self.one_of(values));
            }
        }
        tag
    }

    fn pieces(&mut self) -> Vec<(Kind, String)> {
        const SOUP: &str = "-|-|]|]|>|?|<|&| |a|é|xml|:|\u{1}|\u{feff}| version='1.0'";
        const SUBSET: &str = "<!ENTITY t 'urn:p'>|<!ENTITY empty ''>|<!ENTITY m '<a><p:b/></a>'>|<!ENTITY x SYSTEM 'x'>|\
            <!ENTITY t '&t;'>|%p;|<!--c-->|--|<!ATTLIST a p:a CDATA 'v'>|<!ATTLIST root z:a CDATA 'v'>|\
            <!ATTLIST a xmlns:q NMTOKEN 'urn:p'>|<!ATTLIST b xmlns:p CDATA ''>|<!ATTLIST b a CDATA '&t;'>";
        let (mut pieces, mut open) = (Vec::new(), Vec::new());
        for step in 0..self.0.usize(..9) {
            let name = self.one_of("a|b|p:a|z:b");
            pieces.push(match if step < 2 && self.0.usize(..2) == 0 { step } else { self.0.usize(..14) } {
                0 => (
                    Kind::Pi,
                    format!("<?xml version='1.0'{}?>", self.one_of("| standalone='yes'| standalone='yes'?>")),
                ),
                1 => (
                    Kind::Doctype,
                    format!("<!DOCTYPE a {}[{}]>", self.one_of("||SYSTEM 's'"), self.several(4, SUBSET)),
                ),
                2 => (Kind::Pi, format!("<?{}?>", self.several(4, SOUP))),
                3 => (Kind::Comment, format!("<!--{}-->", self.several(4, SOUP))),
                4 => (Kind::Cdata, format!("<![CDATA[{}]]>", self.several(5, SOUP))),
                5 | 6 => (Kind::Text, self.one_of(SOUP).to_owned() + &self.several(3, SOUP)),
                7 => (Kind::Reference, self.one_of("&t;|&m;|&x;|&none;|&lt;|&#9;").into()),
                8 => (Kind::Empty, self.tag(name) + "/>"),
                9 | 10 if !open.is_empty() => (Kind::End, format!("</{}>", open.pop().unwrap())),
                _ => {
                    open.push(name);
                    (Kind::Start, self.tag(name) + ">")
                }
            });
        }
        pieces.extend(open.iter().rev().map(|name| (Kind::End, format!("</{name}>"))));
        pieces
    }
}

#[test]
fn any_merge_can_be_repaired() {
    let mut generator = Generator(Rng::with_seed(1));
    for _ in 0..20_000 {
        repaired(&generator.pieces());
    }
}
