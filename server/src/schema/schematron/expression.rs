//! The little that is done to XPath expressions as text.

use std::collections::HashMap;

/// Puts the values of an abstract pattern's parameters in place of their `$name`s.
pub fn substitute(text: &str, parameters: &HashMap<&str, &str>) -> String {
    let mut parts = text.split('$');
    let mut result = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let end = part.find(|c: char| !c.is_alphanumeric() && !"-_.".contains(c)).unwrap_or(part.len());
        match parameters.get(&part[..end]) {
            Some(value) => result.extend([value, &part[end..]]),
            None => result.extend(["$", part]),
        }
    }
    result
}

/// The alternatives of a rule's context, each as a path from a parent of the nodes that it matches, or from the root.
pub fn alternatives(context: &str) -> Vec<&str> {
    let (mut found, mut start, mut depth, mut quote) = (Vec::new(), 0, 0, None);
    for (at, c) in context.char_indices() {
        match c {
            _ if quote.is_some() => quote = quote.filter(|&open| open != c),
            '"' | '\'' => quote = Some(c),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            '|' if depth == 0 => found.push(&context[std::mem::replace(&mut start, at + 1)..at]),
            _ => {}
        }
    }
    found.push(&context[start..]);
    found.into_iter().map(|path| path.trim().strip_prefix("//").unwrap_or(path.trim())).collect()
}

#[test]
fn only_the_outermost_bars_part_a_context() {
    assert_eq!(alternatives("//a[b|c] | /d[.='|'] |@e"), ["a[b|c]", "/d[.='|']", "@e"]);
}
