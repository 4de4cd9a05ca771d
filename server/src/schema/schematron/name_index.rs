//! Finding the few places in a document from which a rule's context can match anything. Trying every rule at every
//! element would take most of a check's time.

use std::collections::HashMap;

use oxixml_infoset::{Axis, ExpandedName, NodeKind, NodeRef, XdmNode, descendant_or_self};
use oxixml_xpath::NameTest;
use oxixml_xpath::ast::{BinaryOp, Expr, NodeTest};

pub struct NameIndex {
    /// The root and all elements, in document order.
    pub parents: Vec<NodeRef>,
    /// The nodes that have a child element or an attribute of this name.
    parents_of: HashMap<(Axis, ExpandedName), Vec<NodeRef>>,
}

impl NameIndex {
    pub fn new(root: &NodeRef) -> Self {
        let is_parent = |node: &NodeRef| matches!(node.node_kind(), NodeKind::Document | NodeKind::Element);
        let parents: Vec<_> = descendant_or_self(root).into_iter().filter(is_parent).collect();
        let mut parents_of = HashMap::<_, Vec<NodeRef>>::new();
        for parent in &parents {
            for (axis, nodes) in [(Axis::Child, parent.children()), (Axis::Attribute, parent.attributes())] {
                for name in nodes.iter().filter_map(XdmNode::node_name) {
                    let known = parents_of.entry((axis, name)).or_default();
                    known.extend((known.last() != Some(parent)).then(|| parent.clone()));
                }
            }
        }
        Self { parents, parents_of }
    }

    /// The nodes to evaluate a context's path from.
    pub fn starts(&self, path: &Expr) -> Vec<NodeRef> {
        let mut first = path;
        while let Expr::Path(left, _) | Expr::Filter(left, _) = first {
            first = left;
        }
        if let Expr::Root | Expr::VarRef(_) | Expr::FunctionCall { .. } = first {
            return self.parents[..1].to_vec();
        }
        let mut starts = self.where_not_empty(path).unwrap_or_else(|| self.parents.clone());
        starts.sort_unstable();
        starts.dedup();
        starts
    }

    /// All the nodes at which an expression could select something or be true, or `None` if that could be anywhere.
    fn where_not_empty(&self, expression: &Expr) -> Option<Vec<NodeRef>> {
        match expression {
            Expr::Path(first, _) | Expr::Filter(first, _) => self.where_not_empty(first),
            Expr::Sequence(parts) if parts.len() == 1 => self.where_not_empty(&parts[0]),
            Expr::And(left, right) => self.where_not_empty(left).or_else(|| self.where_not_empty(right)),
            Expr::Or(left, right) | Expr::Binary { op: BinaryOp::Union, left, right } => {
                Some([self.where_not_empty(left)?, self.where_not_empty(right)?].concat())
            }
            Expr::Step(step) if matches!(step.axis, Axis::Child | Axis::Attribute) => match &step.node_test {
                NodeTest::Name(NameTest::Name(name)) => {
                    Some(self.parents_of.get(&(step.axis, name.clone())).cloned().unwrap_or_default())
                }
                _ => {
                    let candidates =
                        step.predicates.iter().find_map(|predicate| self.where_not_empty(predicate))?;
                    Some(candidates.iter().filter_map(XdmNode::parent).collect())
                }
            },
            _ => None,
        }
    }
}
