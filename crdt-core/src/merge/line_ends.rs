//! A text's kind of line end, which is merged as one value and not line by line.

use std::borrow::Cow;

/// `"\n"` or `"\r\n"`, if the text has line ends and all are of that kind.
pub(crate) fn kind(text: &str) -> Option<&'static str> {
    let bytes = text.as_bytes();
    let mut kinds = memchr::memchr_iter(b'\n', bytes).map(|at| bytes[..at].ends_with(b"\r"));
    let has_return = kinds.next()?;
    kinds.all(|other| other == has_return).then_some(if has_return { "\r\n" } else { "\n" })
}

/// The text with line ends of this kind. One that mixes the two is left as it is.
pub(crate) fn convert<'a>(text: &'a str, to: Option<&str>) -> Cow<'a, str> {
    match (kind(text), to) {
        (Some(from), Some(to)) if from != to => text.replace(from, to).into(),
        _ => text.into(),
    }
}
