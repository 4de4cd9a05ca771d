//! Parses by hand the markup that quick-xml cannot check, and finds the error in ill-formed markup.
//!
//! - **Start tags.** quick-xml accepts any name, any value, and attributes with no space between them. Checking
//!   those reads the whole tag anyway, and its attribute iterator adds 3 KB to the compressed WASM module.
//! - **The XML declaration and the DOCTYPE.** quick-xml only finds where they end.
//! - **Errors.** quick-xml looks for the end of a token first, so its error may be far from the mistake. Nor
//!   does it say whether more text could complete the token, which is needed while someone types.

use super::attribute::offset_in;
use super::chars::is_name_char;
use super::declaration::Declaration;
use super::doctype;
use super::fault::{Abbreviated, Fault};
use super::scanner::Scanner;
use super::token::Kind;
use crate::sort::Order;

/// Whether `text` starts with markup that only this module reads.
pub fn is_required_for(text: &str) -> bool {
    match text.as_bytes() {
        [b'<', b'!', ..] => text.starts_with("<!DOCTYPE"),
        [b'<', b'?', ..] => Declaration::starts(text),
        [b'<', next, ..] => *next != b'/',
        _ => false,
    }
}

/// Reads the token that starts with the `<` or `&` at the scanner's offset. `names` is scratch space.
pub fn read_markup<'a>(scanner: &mut Scanner<'a>, names: &mut Vec<&'a str>) -> Result<Kind, Fault> {
    let rest = scanner.rest();
    match rest.as_bytes() {
        [b'&', ..] => scanner.reference().map(|_| Kind::Reference),
        [b'<', b'/', ..] => read_end_tag(scanner).map(|()| Kind::End),
        [b'<', b'?', ..] if Declaration::starts(rest) => Declaration::read(scanner).map(|_| Kind::Pi),
        [b'<', b'?', ..] => scanner.pi().map(|()| Kind::Pi),
        [b'<', b'!', ..] if rest.starts_with("<!--") => scanner.comment().map(|()| Kind::Comment),
        // quick-xml reads every CDATA section that has an end.
        [b'<', b'!', ..] if rest.starts_with("<![CDATA[") => {
            Err(Scanner::unclosed("CDATA section", scanner.at))
        }
        [b'<', b'!', ..] if rest.starts_with("<!DOCTYPE") => {
            doctype::read(scanner, false).map(|_| Kind::Doctype)
        }
        [b'<', b'!', ..] => Err(Fault {
            truncated: ["<!--", "<![CDATA[", "<!DOCTYPE"].iter().any(|word| word.starts_with(rest)),
            ..Fault::new(scanner.at, "`<!` can only begin `<!--`, `<![CDATA[` or `<!DOCTYPE`, in capitals")
        }),
        _ => {
            read_start_tag(scanner, names)?;
            Ok(if scanner.text[..scanner.at].ends_with("/>") { Kind::Empty } else { Kind::Start })
        }
    }
}

/// Reads a start tag or an empty-element tag.
fn read_start_tag<'a>(scanner: &mut Scanner<'a>, names: &mut Vec<&'a str>) -> Result<(), Fault> {
    let start = scanner.at;
    scanner.at += 1;
    if !scanner.rest().starts_with(is_name_char) {
        return Err(scanner
            .fault(start, "a literal `<` must be written `&lt;`; a tag has its name right after it".into()));
    }
    if scanner.qname("the name of an element")?.starts_with("xmlns:") {
        return Err(Fault::new(start + 1, "an element cannot have the prefix `xmlns`"));
    }
    names.clear();
    loop {
        let spaced = scanner.space();
        if scanner.eat(">") || scanner.eat("/>") {
            break;
        }
        if scanner.eat("/") {
            return Err(scanner.expected("`>` after `/`"));
        }
        if !spaced {
            return Err(scanner.expected("a space, or `>` to end the tag"));
        }
        if !scanner.rest().starts_with(is_name_char) {
            return Err(scanner.expected("an attribute, or `>` to end the tag"));
        }
        let name = scanner.qname("the name of an attribute")?;
        scanner.space();
        if !scanner.eat("=") {
            return Err(scanner.expected(&format!("`=` and a value after `{}`", Abbreviated(name))));
        }
        scanner.space();
        scanner.value()?;
        names.push(name);
    }
    // Sorting brings duplicates together. Lengths go first, as they usually differ and are cheap to compare.
    names.order_by_key(|name| (name.len(), *name));
    match names.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => {
            let later = offset_in(scanner.text, pair[0]).max(offset_in(scanner.text, pair[1]));
            Err(Fault::new(later, format!("the attribute `{}` is given twice", Abbreviated(pair[0]))))
        }
        None => Ok(()),
    }
}

fn read_end_tag(scanner: &mut Scanner) -> Result<(), Fault> {
    scanner.at += "</".len();
    scanner.qname("the name of an element")?;
    scanner.space();
    scanner.one_of(&[">"], "`>` to end the tag").map(drop)
}
