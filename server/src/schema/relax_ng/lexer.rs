//! The tokens of the compact syntax.

use anyhow::{Result, anyhow, bail};

const SYMBOLS: [&str; 18] =
    [">>", "|=", "&=", "=", "{", "}", "(", ")", "[", "]", ",", "|", "&", "?", "*", "+", "-", "~"];
/// Stands for an escaped line end until it is in a literal, since only a real one ends a line. XML forbids it.
const ESCAPED_LINE_END: char = '\u{fffe}';

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    /// A name with no prefix, which may be a keyword.
    Word(String),
    /// A name after a backslash, which is never a keyword.
    Quoted(String),
    /// A prefix, and a local name or `*`.
    Prefixed(String, String),
    Literal(String),
    /// A line that starts with `##`.
    Documentation(String),
    Symbol(&'static str),
    End,
}

/// The tokens, each with its line. The last is [`Token::End`].
pub fn tokenize(text: &str) -> Result<Vec<(Token, usize)>> {
    let text = unescape(&text.replace("\r\n", "\n").replace('\r', "\n"));
    let (mut tokens, mut rest, mut line) = (Vec::new(), &*text, 1);
    while !rest.is_empty() {
        let (token, after) = next(rest).map_err(|error| anyhow!("{line}: {error}"))?;
        tokens.extend(token.map(|token| (token, line)));
        line += rest[..rest.len() - after.len()].matches('\n').count();
        rest = after;
    }
    tokens.push((Token::End, line));
    Ok(tokens)
}

/// Resolves each `\x{…}`.
fn unescape(text: &str) -> String {
    let mut parts = text.split('\\');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let escape = part
            .strip_prefix('x')
            .and_then(|rest| rest.trim_start_matches('x').strip_prefix('{')?.split_once('}'));
        match escape
            .and_then(|(digits, rest)| Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest)))
        {
            Some((c, rest)) => {
                plain.extend([if c == '\n' { ESCAPED_LINE_END } else { c }].into_iter().chain(rest.chars()))
            }
            None => plain.extend(["\\", part]),
        }
    }
    plain
}

fn name(text: &str) -> Option<(&str, &str)> {
    let is_name_char =
        |c: char| !c.is_ascii() && c != ESCAPED_LINE_END || c.is_alphanumeric() || "_-.".contains(c);
    let parts = text.split_at(text.find(|c| !is_name_char(c)).unwrap_or(text.len()));
    parts.0.starts_with(|c: char| c.is_alphabetic() || c == '_').then_some(parts)
}

/// The token at the start of `text`, unless that is white space or a comment, and the rest.
fn next(text: &str) -> Result<(Option<Token>, &str)> {
    if let Some(rest) = text.strip_prefix([' ', '\t', '\n', ESCAPED_LINE_END]) {
        return Ok((None, rest));
    }
    if text.starts_with('#') {
        let (comment, rest) = text.split_at(text.find('\n').unwrap_or(text.len()));
        let words = comment.trim_start_matches('#').replace(ESCAPED_LINE_END, " ");
        return Ok((comment.starts_with("##").then_some(Token::Documentation(words)), rest));
    }
    if let Some(quote) = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| text.starts_with(quote)) {
        let parts =
            text[quote.len()..].split_once(quote).filter(|(it, _)| quote.len() == 3 || !it.contains('\n'));
        let Some((literal, rest)) = parts else { bail!("a literal is not closed") };
        return Ok((Some(Token::Literal(literal.replace(ESCAPED_LINE_END, "\n"))), rest));
    }
    if let Some((word, rest)) = text.strip_prefix('\\').and_then(name) {
        return Ok((Some(Token::Quoted(word.into())), rest));
    }
    if let Some((word, rest)) = name(text) {
        let local = rest
            .strip_prefix(':')
            .and_then(|rest| rest.strip_prefix('*').map(|rest| ("*", rest)).or_else(|| name(rest)));
        return Ok(match local {
            Some((local, rest)) => (Some(Token::Prefixed(word.into(), local.into())), rest),
            None => (Some(Token::Word(word.into())), rest),
        });
    }
    match SYMBOLS.into_iter().find(|symbol| text.starts_with(symbol)) {
        Some(symbol) => Ok((Some(Token::Symbol(symbol)), &text[symbol.len()..])),
        None => bail!("{:?} is not expected", text.chars().next().unwrap_or_default()),
    }
}
