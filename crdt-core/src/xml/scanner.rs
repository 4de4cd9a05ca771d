//! Parses the small productions of the XML grammar that tags, the XML declaration and the DOCTYPE share:
//! names, references, quoted values, comments and processing instructions.

use super::chars::{is_char, is_name_start, is_qname, is_space, name_len, plain_name_len, split_prefix};
use super::fault::{Abbreviated, Fault, describe};

pub enum Reference<'a> {
    Char(char),
    Entity(&'a str),
}

/// Reads a text from left to right. If a method fails only because the text ends, its [`Fault`] is
/// `truncated`.
///
/// A parameter named `what` describes the expected thing, for use in the error message.
pub struct Scanner<'a> {
    pub text: &'a str,
    /// The byte offset of the next thing to read.
    pub at: usize,
}

impl<'a> Scanner<'a> {
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Moves past `word` if it is next, and returns whether it was.
    #[inline]
    pub fn eat(&mut self, word: &str) -> bool {
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    /// Moves past the first of `words` that is next, and returns it.
    pub fn one_of(&mut self, words: &[&'static str], what: &str) -> Result<&'static str, Fault> {
        match words.iter().find(|word| self.eat(word)) {
            Some(word) => Ok(word),
            None => {
                let truncated = words.iter().any(|word| word.starts_with(self.rest()));
                Err(Fault { truncated, ..self.expected(what) })
            }
        }
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Fault {
        match self.rest().chars().next() {
            Some(c) => Fault::new(self.at, format!("expected {what}, found {}", describe(c))),
            None => self.fault(self.at, format!("expected {what}, but the text ends")),
        }
    }

    /// An error in what was just read. If the text ends here, it may only be incomplete, so it is
    /// `truncated`.
    #[cold]
    pub fn fault(&self, offset: usize, cause: String) -> Fault {
        Fault { truncated: self.at == self.text.len(), ..Fault::new(offset, cause) }
    }

    /// Skips white space, and returns whether there was any.
    #[inline]
    pub fn space(&mut self) -> bool {
        let start = self.at;
        while self.peek().is_some_and(|byte| is_space(byte.into())) {
            self.at += 1;
        }
        self.at > start
    }

    pub fn need_space(&mut self) -> Result<(), Fault> {
        if self.space() { Ok(()) } else { Err(self.expected("a space")) }
    }

    /// Reads one or more name characters.
    #[inline]
    pub fn nmtoken(&mut self, what: &str) -> Result<&'a str, Fault> {
        let rest = self.rest();
        let len = name_len(rest);
        self.at += len;
        if len > 0 { Ok(&rest[..len]) } else { Err(self.expected(what)) }
    }

    #[inline]
    fn name(&mut self, what: &str) -> Result<&'a str, Fault> {
        let start = self.at;
        let name = self.nmtoken(what)?;
        match name.chars().next().filter(|&c| !is_name_start(c)) {
            Some(c) => Err(Fault::new(start, format!("{what} cannot start with {}", describe(c)))),
            None => Ok(name),
        }
    }

    /// Reads a name with at most one prefix.
    #[inline]
    pub fn qname(&mut self, what: &str) -> Result<&'a str, Fault> {
        // Nearly all names are ASCII and have no prefix, and one scan shows that.
        let rest = self.rest();
        if let Some(len) = plain_name_len(rest) {
            self.at += len;
            return Ok(&rest[..len]);
        }
        let name = self.name(what)?;
        if split_prefix(name).is_some() && !is_qname(name) {
            let cause =
                format!("`{}` is not a name: a colon can only join a prefix to a name", Abbreviated(name));
            return Err(self.fault(self.at - name.len(), cause));
        }
        Ok(name)
    }

    /// Reads a name with no colon.
    pub fn ncname(&mut self, what: &str) -> Result<&'a str, Fault> {
        let name = self.name(what)?;
        if split_prefix(name).is_some() {
            return Err(Fault::new(self.at - name.len(), format!("{what} cannot contain a colon")));
        }
        Ok(name)
    }

    /// Reads from `&` to `;`.
    pub fn reference(&mut self) -> Result<Reference<'a>, Fault> {
        let start = self.at;
        self.at += 1;
        if !self.eat("#") {
            return match self.ncname("the name of an entity") {
                Ok(name) if self.eat(";") => Ok(Reference::Entity(name)),
                _ => Err(self
                    .fault(start, "a literal `&` must be written `&amp;`; a reference ends in `;`".into())),
            };
        }
        let radix = if self.eat("x") { 16 } else { 10 };
        let rest = self.rest();
        let digits = &rest[..rest.find(|c: char| !c.is_digit(radix)).unwrap_or(rest.len())];
        self.at += digits.len();
        if digits.is_empty() || !self.eat(";") {
            return Err(
                self.fault(start, "a character reference is written like `&#233;` or `&#xE9;`".into())
            );
        }
        let c = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|&c| is_char(c));
        c.map(Reference::Char).ok_or_else(|| {
            Fault::new(
                start,
                format!("`{}` is not a character that XML allows", Abbreviated(&self.text[start..self.at])),
            )
        })
    }

    fn open_quote(&mut self, what: &str) -> Result<u8, Fault> {
        let quote =
            self.peek().filter(|quote| matches!(quote, b'"' | b'\'')).ok_or_else(|| self.expected(what))?;
        self.at += 1;
        Ok(quote)
    }

    /// The error for a `what` that opens at `start`, and is still open at the end of the text.
    #[cold]
    pub fn unclosed(what: &str, start: usize) -> Fault {
        Fault { truncated: true, ..Fault::new(start, format!("this {what} is never closed")) }
    }

    /// Reads any quoted text, and returns it without the quotes.
    pub fn literal(&mut self, what: &str) -> Result<&'a str, Fault> {
        let quote = self.open_quote(what)?;
        let start = self.at;
        let len = memchr::memchr(quote, self.rest().as_bytes())
            .ok_or_else(|| Self::unclosed("quote", start - 1))?;
        self.at += len + 1;
        Ok(&self.text[start..start + len])
    }

    /// Reads an attribute's value, and returns it without the quotes.
    pub fn value(&mut self) -> Result<&'a str, Fault> {
        let quote = self.open_quote("the value in straight quotes")?;
        let start = self.at;
        loop {
            let stop = self.rest().bytes().position(|byte| byte == quote || byte == b'<' || byte == b'&');
            self.at += stop.ok_or_else(|| Self::unclosed("quote", start - 1))?;
            match self.peek() {
                Some(b'&') => _ = self.reference()?,
                Some(b'<') => {
                    let cause = "`<` in an attribute's value: close the quote before it, or write `&lt;`";
                    return Err(Fault::new(self.at, cause));
                }
                _ => break,
            }
        }
        self.at += 1;
        Ok(&self.text[start..self.at - 1])
    }

    /// Moves past the next `end`, which closes the `what` that began at `start`.
    fn skip_past(&mut self, end: &str, what: &str, start: usize) -> Result<(), Fault> {
        let len = self.rest().find(end).ok_or_else(|| Self::unclosed(what, start))?;
        self.at += len + end.len();
        Ok(())
    }

    /// Reads from `<!--` to `-->`.
    pub fn comment(&mut self) -> Result<(), Fault> {
        let start = self.at;
        self.at += "<!--".len();
        self.skip_past("--", "comment", start)?;
        if self.eat(">") {
            Ok(())
        } else {
            Err(self.fault(self.at - 2, "a comment cannot contain `--`".into()))
        }
    }

    /// Reads from `<?` to `?>`.
    pub fn pi(&mut self) -> Result<(), Fault> {
        let start = self.at;
        self.at += "<?".len();
        let target = self.ncname("the name of a processing instruction")?;
        if target.eq_ignore_ascii_case("xml") {
            let cause =
                "only the XML declaration may be named `xml`: in lower case, at the start of the file";
            return Err(self.fault(start + 2, cause.into()));
        }
        if self.space() {
            self.skip_past("?>", "processing instruction", start)
        } else {
            self.one_of(&["?>"], "a space or `?>`").map(drop)
        }
    }
}

/// The entities that `raw` refers to, each with the offset of its `&`. Malformed references are skipped.
pub fn entity_references(raw: &str) -> impl Iterator<Item = (usize, &str)> {
    memchr::memchr_iter(b'&', raw.as_bytes()).filter_map(|at| match (Scanner { text: raw, at }).reference() {
        Ok(Reference::Entity(name)) => Some((at, name)),
        _ => None,
    })
}
