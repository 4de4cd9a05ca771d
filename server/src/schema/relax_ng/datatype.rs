//! The datatypes of RELAX NG itself, of its DTD compatibility, and of XML Schema 1.0 with their facets.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::rc::Rc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use oxixml_infoset::{AtomicType, AtomicValue, atomic_equal, compare_atomic};
use oxixml_regex::Regex;

use crate::schema::markup::{SPACES, collapse, split_name, words};

pub const XSD_DATATYPES: &str = "http://www.w3.org/2001/XMLSchema-datatypes";
const DTD_DATATYPES: &str = "http://relaxng.org/ns/compatibility/datatypes/1.0";

/// Gives the namespace of a prefix, where a value stands.
pub type Namespaces<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct Datatype {
    pub name: String,
    /// For a list, the type of its items.
    atomic: AtomicType,
    is_list: bool,
    /// Each with its name and value as written.
    facets: Vec<(Facet, String)>,
}

enum Facet {
    Pattern(String),
    Length(Vec<Ordering>, usize),
    Bound(Vec<Ordering>, AtomicValue),
    TotalDigits(usize),
    FractionDigits(usize),
}

/// What a text stands for. Two texts of one type are equal if these are.
#[derive(Clone)]
pub enum Value {
    Text(String),
    Atomic(AtomicValue),
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => a == b,
            (Self::Atomic(a), Self::Atomic(b)) => {
                atomic_equal(a, b).unwrap_or(false) || a.is_nan() && b.is_nan()
            }
            _ => false,
        }
    }
}

impl Datatype {
    pub fn new(library: &str, name: &str) -> Result<Self> {
        let is_known = match library {
            "" => matches!(name, "string" | "token"),
            DTD_DATATYPES => matches!(name, "ID" | "IDREF" | "IDREFS"),
            XSD_DATATYPES => true,
            _ => bail!("it needs the datatype library {library}"),
        };
        let is_list = matches!(name, "IDREFS" | "ENTITIES" | "NMTOKENS");
        let item = match name {
            "NMTOKENS" => "NMTOKEN",
            "IDREFS" | "ENTITIES" => "NCName",
            "NOTATION" => "QName",
            _ => name,
        };
        let atomic = AtomicType::from_local_name(item).filter(|_| is_known);
        let atomic = atomic.with_context(|| format!("there is no datatype {name}"))?;
        Ok(Self { name: name.into(), atomic, is_list, facets: Vec::new() })
    }

    /// Adds a `param`.
    pub fn restrict(&mut self, name: &str, value: &str) -> Result<()> {
        use Ordering::{Equal, Greater, Less};
        let number = || value.trim().parse().map_err(|_| anyhow!("the {name} {value:?} is not a number"));
        let bound =
            |allowed: &[Ordering]| Ok(Facet::Bound(allowed.into(), AtomicValue::parse(self.atomic, value)?));
        let facet: Result<Facet> = match name {
            "pattern" => regex(value).map(|_| Facet::Pattern(value.into())),
            "length" => number().map(|length| Facet::Length(vec![Equal], length)),
            "minLength" => number().map(|length| Facet::Length(vec![Equal, Greater], length)),
            "maxLength" => number().map(|length| Facet::Length(vec![Equal, Less], length)),
            "minInclusive" => bound(&[Equal, Greater]),
            "maxInclusive" => bound(&[Equal, Less]),
            "minExclusive" => bound(&[Greater]),
            "maxExclusive" => bound(&[Less]),
            "totalDigits" => number().map(Facet::TotalDigits),
            "fractionDigits" => number().map(Facet::FractionDigits),
            _ => bail!("a datatype has no parameter {name}"),
        };
        self.facets.push((facet?, format!("{name} {value}")));
        Ok(())
    }

    /// The type and its facets, for a message.
    pub fn describe(&self) -> String {
        let facets: Vec<_> = self.facets.iter().map(|(_, written)| &**written).collect();
        if facets.is_empty() {
            self.name.clone()
        } else {
            format!("{} with {}", self.name, facets.join(" and "))
        }
    }

    /// Returns `None` if the text is not of this type.
    pub fn parse(&self, text: &str, namespaces: Namespaces) -> Option<Value> {
        let text = match self.atomic {
            AtomicType::String => text.into(),
            AtomicType::NormalizedString => text.replace(SPACES, " "),
            _ => collapse(text),
        };
        let value = match self.atomic {
            _ if self.is_list => {
                let is_good = !text.is_empty()
                    && words(&text).all(|item| AtomicValue::parse(self.atomic, item).is_ok());
                is_good.then(|| Value::Text(text.clone()))?
            }
            AtomicType::String | AtomicType::NormalizedString | AtomicType::Token => {
                Value::Text(text.clone())
            }
            AtomicType::AnyUri => is_uri(&text).then(|| Value::Text(text.clone()))?,
            AtomicType::QName => Value::Text(expand_qname(&text, namespaces).ok()?),
            _ if self.is_only_in_xsd_1_1(&text) => return None,
            atomic => Value::Atomic(AtomicValue::parse(atomic, &text).ok()?),
        };
        self.facets.iter().all(|(facet, _)| self.allows(facet, &text, &value)).then_some(value)
    }

    /// The library that parses values follows XML Schema 1.1, which added the year 0 and `+INF`.
    fn is_only_in_xsd_1_1(&self, text: &str) -> bool {
        match &*self.name {
            "date" | "dateTime" | "gYear" | "gYearMonth" => text.trim_start_matches('-').starts_with("0000"),
            "double" | "float" => text == "+INF",
            _ => false,
        }
    }

    fn allows(&self, facet: &Facet, text: &str, value: &Value) -> bool {
        let atomic = if let Value::Atomic(atomic) = value { Some(atomic) } else { None };
        let digits = || {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            (whole.trim_start_matches(['+', '-', '0']).len(), fraction.trim_end_matches('0').len())
        };
        match facet {
            Facet::Pattern(pattern) => regex(pattern).is_ok_and(|regex| regex.is_match(text)),
            Facet::Length(allowed, length) => {
                let own = match atomic.and_then(AtomicValue::as_bytes) {
                    Some(bytes) => bytes.len(),
                    None if self.is_list => words(text).count(),
                    None => text.chars().count(),
                };
                allowed.contains(&own.cmp(length))
            }
            Facet::Bound(allowed, bound) => {
                let order = atomic.and_then(|atomic| compare_atomic(atomic, bound).ok()?);
                order.is_some_and(|order| allowed.contains(&order))
            }
            Facet::TotalDigits(most) => digits().0 + digits().1 <= *most,
            Facet::FractionDigits(most) => digits().1 <= *most,
        }
    }
}

/// A compiled pattern cannot move between threads, so each check's thread compiles those that it needs.
fn regex(pattern: &str) -> Result<Rc<Regex>> {
    thread_local!(static COMPILED: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default());
    COMPILED.with_borrow_mut(|compiled| {
        if !compiled.contains_key(pattern) {
            let regex = Regex::xsd(pattern).map_err(|error| anyhow!("the pattern {pattern}: {error}"))?;
            compiled.insert(pattern.into(), regex.into());
        }
        Ok(compiled[pattern].clone())
    })
}

/// About the most memory that a compiled pattern takes. A count such as `{1000}` is compiled by writing its operand
/// out, up to the library's own limit.
pub fn memory_of_pattern(pattern: &str) -> usize {
    let count = |after: &str| after.split(['}', ',']).take(2).filter_map(|it| it.parse::<usize>().ok()).max();
    let counts = pattern.split('{').skip(1).filter_map(count);
    64 * counts.fold(pattern.len(), |size, count| size.saturating_mul(count.max(1))).min(200_000)
}

fn expand_qname(text: &str, namespaces: Namespaces) -> Result<String> {
    let (prefix, local) = split_name(text);
    ensure!(
        text.splitn(2, ':').all(|part| AtomicValue::parse(AtomicType::Ncname, part).is_ok()),
        "not a name"
    );
    Ok(format!("{} {local}", namespaces(prefix).context("the prefix is not declared")?))
}

/// Whether it is a URI reference once the characters that XLink escapes are escaped, as `anyURI` asks.
fn is_uri(text: &str) -> bool {
    let is_escape =
        |rest: &str| rest.as_bytes().get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let before_fragment = text.split('#').next().unwrap_or_default();
    let scheme = before_fragment.split_once(':').filter(|(scheme, _)| !scheme.contains(['/', '?']));
    text.split('%').skip(1).all(is_escape)
        && text.matches('#').count() <= 1
        && scheme.is_none_or(|(scheme, rest)| is_scheme(scheme) && !rest.is_empty())
}
