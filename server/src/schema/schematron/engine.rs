//! Running rules on a document, with an XPath engine. A rule that cannot be run is noted, and the others go on.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use oxixml_infoset::{NodeKind, NodeRef, XdmNode};
use oxixml_xpath::{
    CompiledXPath, DynamicContext, EvaluationLimits, StaticContext, XPath, XPathVersion, XpathValue,
};

use super::expression::alternatives;
use super::functions::{self, Host, Read, State};
use super::name_index::NameIndex;
use super::rules::{Assertion, Failure, MessagePart, Outcome, Pattern, Rule, Rules, Variable};
use crate::schema::allowance::OUT_OF_TIME;
use crate::schema::report::{MAX_PROBLEMS, one_line};

const MAX_SKIPPED: usize = 50;

/// Runs one schema's rules on any number of documents. Each expression is compiled when it is first needed.
pub struct Engine<'a> {
    rules: &'a Rules,
    host: Arc<Host>,
    statics: StaticContext,
    compiled: HashMap<&'a str, Result<Rc<CompiledXPath>, String>>,
}

/// The check of one document.
struct Run<'a, 'b> {
    engine: &'b mut Engine<'a>,
    root: NodeRef,
    index: NameIndex,
    outcome: Outcome,
}

impl<'a> Engine<'a> {
    pub fn new(rules: &'a Rules, read: Read) -> Self {
        let host = Arc::new(Host { base: rules.path.clone(), read, state: Default::default() });
        let statics = StaticContext::new()
            .with_functions(functions::registry(&host))
            .with_namespaces(rules.namespaces.iter().cloned())
            .with_base_uri(functions::file_url(&rules.path))
            .with_xslt_functions()
            .with_undeclared_variables();
        Self { rules, host, statics, compiled: HashMap::new() }
    }

    pub fn run(&mut self, path: &str, text: &str) -> Result<Outcome> {
        let root = functions::parse(text, path)?.root();
        *self.host.state.lock().unwrap() = State::default();
        self.host.state.lock().unwrap().root = Some(root.clone());
        let mut run = Run { engine: self, index: NameIndex::new(&root), root, outcome: Outcome::default() };
        run.all();
        Ok(run.outcome)
    }

    /// Many schemas that say nothing of their XPath use that of version 2, so that is tried if version 1 fails.
    fn compile(&mut self, expression: &'a str) -> Result<Rc<CompiledXPath>, String> {
        let compile = |version| XPath::compile(expression, version, self.statics.clone());
        let compiled = self.compiled.entry(expression).or_insert_with(|| {
            let as_version_1 = self.rules.is_xpath_1.then(|| compile(XPathVersion::XPath10).ok()).flatten();
            as_version_1
                .map_or_else(|| compile(XPathVersion::XPath31), Ok)
                .map(Rc::new)
                .map_err(|error| error.to_string())
        });
        compiled.clone()
    }

    fn evaluate(
        &mut self,
        expression: &'a str,
        context: &DynamicContext,
        node: &NodeRef,
    ) -> Result<XpathValue, String> {
        let compiled = self.compile(expression)?;
        self.host.state.lock().unwrap().current = Some(node.clone());
        compiled
            .evaluate_value_in(&context.clone().with_context_item(node.clone()))
            .map_err(|error| error.to_string())
    }
}

fn is_out_of_time() -> bool {
    EvaluationLimits::check_deadline().is_err()
}

impl<'a> Run<'a, '_> {
    fn all(&mut self) {
        let (rules, root) = (self.engine.rules, self.root.clone());
        let context = DynamicContext::new(Arc::new(self.engine.statics.clone()))
            .with_document_resolver(self.engine.host.clone());
        for key in &rules.keys {
            match self.key(&key.context, &key.value, &context) {
                Ok(index) => _ = self.engine.host.state.lock().unwrap().keys.insert(key.name.clone(), index),
                Err(error) => self.skip(format!("the key {} was not made: {error}", key.name)),
            }
        }
        let context = self.bind(&rules.variables, context, &root);
        for (done, pattern) in rules.patterns.iter().enumerate() {
            self.pattern(pattern, &context);
            if is_out_of_time() {
                let left = rules.patterns.len() - done;
                return self
                    .outcome
                    .skipped
                    .push(format!("the last {left} of its patterns were not run: {OUT_OF_TIME}"));
            }
        }
    }

    fn skip(&mut self, reason: String) {
        let (skipped, reason) = (&mut self.outcome.skipped, one_line(&reason));
        if skipped.len() < MAX_SKIPPED && !skipped.contains(&reason) && !is_out_of_time() {
            skipped.push(reason);
        }
    }

    fn key(
        &mut self,
        nodes: &'a str,
        value: &'a str,
        context: &DynamicContext,
    ) -> Result<HashMap<String, Vec<NodeRef>>, String> {
        let mut index = HashMap::<_, Vec<_>>::new();
        for node in self.matching(nodes, context)? {
            for item in self.engine.evaluate(value, context, &node)? {
                index
                    .entry(item.string_value().map_err(|error| error.to_string())?)
                    .or_default()
                    .push(node.clone());
            }
        }
        Ok(index)
    }

    /// A variable that fails stays unbound. That matters only to an expression that then needs it, and fails too.
    fn bind(
        &mut self,
        variables: &'a [Variable],
        mut context: DynamicContext,
        node: &NodeRef,
    ) -> DynamicContext {
        for Variable { name, value } in variables {
            if let Ok(value) = self.engine.evaluate(value, &context, node) {
                context = context.with_variable(name, value);
            }
        }
        context
    }

    /// The nodes that match a rule's context.
    fn matching(&mut self, pattern: &'a str, context: &DynamicContext) -> Result<BTreeSet<NodeRef>, String> {
        let mut nodes = BTreeSet::new();
        for path in alternatives(pattern) {
            for start in &self.index.starts(self.engine.compile(path)?.syntax_tree()) {
                nodes.extend(self.engine.evaluate(path, context, start)?.nodes());
            }
        }
        Ok(nodes)
    }

    fn pattern(&mut self, pattern: &'a Pattern, context: &DynamicContext) {
        let (context, mut taken) =
            (self.bind(&pattern.variables, context.clone(), &self.root.clone()), HashSet::new());
        for rule in &pattern.rules {
            match self.matching(&rule.context, &context) {
                Ok(nodes) => {
                    self.rule(rule, nodes.into_iter().filter(|node| taken.insert(node.clone())), &context)
                }
                Err(error) => self.skip(format!("the rule for {} was not run: {error}", rule.context)),
            }
        }
    }

    fn rule(&mut self, rule: &'a Rule, nodes: impl Iterator<Item = NodeRef>, context: &DynamicContext) {
        for node in nodes.take_while(|_| !is_out_of_time()) {
            let context = self.bind(&rule.variables, context.clone(), &node);
            for assertion in &rule.assertions {
                let value = self.engine.evaluate(&assertion.test, &context, &node);
                match value
                    .and_then(|value| value.effective_boolean_value().map_err(|error| error.to_string()))
                {
                    Ok(is_true) if is_true == assertion.is_report => self.fail(assertion, &node, &context),
                    Ok(_) => {}
                    Err(error) => self.skip(format!(
                        "the test {} for {} was not run: {error}",
                        assertion.test, rule.context
                    )),
                }
            }
        }
    }

    fn fail(&mut self, assertion: &'a Assertion, node: &NodeRef, context: &DynamicContext) {
        let (failures, is_warning) = (&self.outcome.failures, assertion.is_warning);
        if failures.iter().filter(|other| other.is_warning == is_warning).count() >= MAX_PROBLEMS {
            return;
        }
        let mut message = String::new();
        for part in &assertion.message {
            match part {
                MessagePart::Text(text) => message += text,
                MessagePart::Expression(expression) => {
                    let items = self.engine.evaluate(expression, context, node).into_iter().flatten();
                    message +=
                        &items.filter_map(|item| item.string_value().ok()).collect::<Vec<_>>().join(" ");
                }
            }
        }
        let message = one_line(if message.trim().is_empty() { &assertion.test } else { &message });
        let mut holders = std::iter::successors(Some(node.clone()), XdmNode::parent);
        let element = holders
            .find_map(|holder| self.index.parents.binary_search(&holder).ok())
            .unwrap_or(0)
            .saturating_sub(1);
        let name = node.node_name().filter(|_| node.node_kind() == NodeKind::Attribute);
        let attribute = name
            .map(|name| name.prefix().into_iter().chain([name.local_name()]).collect::<Vec<_>>().join(":"));
        self.outcome.failures.push(Failure { element, attribute, message, is_warning });
    }
}
