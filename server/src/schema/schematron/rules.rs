//! Rules with their includes, phases and abstractions resolved, and what running them gives. Both are sent between
//! processes.

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Rules {
    /// The path of the main file, against which `doc()` resolves.
    pub path: String,
    /// Whether expressions mean what they do in XPath 1.0, which compares and converts differently.
    pub is_xpath_1: bool,
    /// Prefixes and their namespaces. The last for a prefix counts.
    pub namespaces: Vec<(String, String)>,
    pub variables: Vec<Variable>,
    pub keys: Vec<Key>,
    pub patterns: Vec<Pattern>,
    /// Each says what of the schema cannot be run at all.
    pub unsupported: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub value: String,
}

/// An `xsl:key`.
#[derive(Serialize, Deserialize)]
pub struct Key {
    pub name: String,
    pub context: String,
    pub value: String,
}

/// A node is checked by the first of a pattern's rules that it matches.
#[derive(Default, Serialize, Deserialize)]
pub struct Pattern {
    pub variables: Vec<Variable>,
    pub rules: Vec<Rule>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Rule {
    pub context: String,
    pub variables: Vec<Variable>,
    pub assertions: Vec<Assertion>,
}

#[derive(Serialize, Deserialize)]
pub struct Assertion {
    pub test: String,
    /// Whether it is a `report`, which fails if its test is true.
    pub is_report: bool,
    pub is_warning: bool,
    pub message: Vec<MessagePart>,
}

#[derive(Serialize, Deserialize)]
pub enum MessagePart {
    Text(String),
    Expression(String),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Outcome {
    pub failures: Vec<Failure>,
    /// Each says of a rule that it was not run, and why.
    pub skipped: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Failure {
    /// The number of the element, from 0 in document order, that is or holds the node at fault.
    pub element: usize,
    pub attribute: Option<String>,
    pub message: String,
    pub is_warning: bool,
}
