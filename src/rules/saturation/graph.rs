//! Nodes as egg's language, and what is known of each class of equal expressions.

use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use egg::{Analysis, DidMerge, EGraph, Id, Language, Symbol};
use indexmap::{IndexMap, IndexSet};
use smallvec::SmallVec;

use super::fold::{Folder, is_close};
use super::purity::{self, Purity};
use crate::node::{Items, Node, deep};
use crate::opcodes::{Kind, Opcode, op};

pub(super) type Graph = EGraph<ENode, Context>;
pub(super) type Ids = SmallVec<[Id; 4]>;

/// The reason that egg is given for a folded constant, and its name in a proof.
pub(super) const EVALUATE: &str = "evaluate";
static EVALUATED: LazyLock<Symbol> = LazyLock::new(|| EVALUATE.into());

/// A node without its operands. The numbers are places in the tables of the [`Context`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(super) enum Head {
    Leaf(u32),
    Form(Opcode),
    Assoc(u32),
    /// A node that no pattern matches, though its operands are in the graph.
    Closed(u32, Purity),
    /// A node that is in the graph as a whole, and is equal only to itself.
    Whole(u32, Purity),
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(super) struct ENode {
    pub(super) head: Head,
    pub(super) operands: Ids,
}

// egg copies and hashes a node for each one that it is asked to add, and the derived ways are slow.
impl Clone for ENode {
    #[inline]
    fn clone(&self) -> ENode {
        ENode::new(self.head, &self.operands)
    }
}

impl Hash for ENode {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(match self.head {
            Head::Form(opcode) => opcode.index() as u64,
            Head::Leaf(place) | Head::Assoc(place) | Head::Closed(place, _) | Head::Whole(place, _) => {
                !u64::from(place)
            }
        });
        self.operands.iter().for_each(|operand| operand.hash(hasher));
    }
}

impl ENode {
    #[inline]
    pub(super) fn new(head: Head, operands: &[Id]) -> ENode {
        // A copy of a known length needs no call.
        let operands = match *operands {
            [] => Ids::new(),
            [a] => Ids::from_buf_and_len([a; 4], 1),
            [a, b] => Ids::from_buf_and_len([a, b, b, b], 2),
            _ => Ids::from_slice(operands),
        };
        ENode { head, operands }
    }
}

impl Language for ENode {
    /// egg keeps a set of classes for each of these, and only those of forms are asked for.
    type Discriminant = Option<Opcode>;

    fn discriminant(&self) -> Option<Opcode> {
        if let Head::Form(opcode) = self.head { Some(opcode) } else { None }
    }

    #[inline]
    fn matches(&self, other: &ENode) -> bool {
        self.head == other.head && self.operands.len() == other.operands.len()
    }

    #[inline]
    fn children(&self) -> &[Id] {
        &self.operands
    }

    #[inline]
    fn children_mut(&mut self) -> &mut [Id] {
        &mut self.operands
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Label {
    opcode: Opcode,
    /// A leaf itself, or a list of an assoc's keys.
    content: Node,
    /// Nodes take -0 for 0.
    is_negative: bool,
    is_concurrent: bool,
}

#[derive(Default)]
pub(super) struct Context {
    labels: IndexSet<Label, ahash::RandomState>,
    /// The leaf that was opened last, since a rule adds the same one for each of its matches.
    last_leaf: Option<(Node, Head)>,
    /// By their bits.
    wholes: IndexMap<u64, Node, ahash::RandomState>,
    folder: Folder,
    /// Whether two different constants have come to be equal.
    pub(super) is_contradictory: bool,
    /// Whether any class has been less than pure.
    pub(super) has_impurity: bool,
}

impl Context {
    /// The head of a node that rules may take apart.
    pub(super) fn open(&mut self, node: &Node) -> Head {
        match node.as_branch() {
            None => match &self.last_leaf {
                Some((leaf, head)) if leaf.bits() == node.bits() => *head,
                _ => {
                    let head = Head::Leaf(self.label(node));
                    self.last_leaf = Some((node.clone(), head));
                    head
                }
            },
            Some(branch) if branch.is_assoc() => Head::Assoc(self.label(node)),
            Some(branch) => Head::Form(branch.opcode()),
        }
    }

    pub(super) fn closed(&mut self, node: &Node, purity: Purity) -> Head {
        Head::Closed(self.label(node), purity)
    }

    pub(super) fn whole(&mut self, node: &Node, purity: Purity) -> Head {
        Head::Whole(self.wholes.insert_full(node.bits(), node.clone()).0 as u32, purity)
    }

    fn label(&mut self, node: &Node) -> u32 {
        let content = if node.as_branch().is_some() { Node::list(node.keys()) } else { node.unboxed().clone() };
        let is_negative = node.as_number().is_some_and(f64::is_sign_negative);
        let label = Label { opcode: node.kind(), content, is_negative, is_concurrent: node.is_concurrent() };
        self.labels.insert_full(label).0 as u32
    }

    #[inline]
    pub(super) fn leaf(&self, head: Head) -> Option<&Node> {
        if let Head::Leaf(label) = head { Some(&self.labels[label as usize].content) } else { None }
    }

    pub(super) fn opcode(&self, head: Head) -> Opcode {
        match head {
            Head::Form(opcode) => opcode,
            Head::Leaf(label) | Head::Assoc(label) | Head::Closed(label, _) => self.labels[label as usize].opcode,
            Head::Whole(place, _) => self.wholes[place as usize].kind(),
        }
    }

    pub(super) fn node(&self, head: Head, operands: impl IntoIterator<Item = Node>) -> Node {
        let label = match head {
            Head::Form(opcode) => return Node::form(opcode, operands.into_iter().collect::<Items>()),
            Head::Whole(place, _) => return self.wholes[place as usize].clone(),
            Head::Leaf(label) | Head::Assoc(label) | Head::Closed(label, _) => &self.labels[label as usize],
        };
        let node = match label.opcode {
            op::ASSOC => Node::from_entries(label.content.children().iter().cloned().zip(operands)),
            opcode if opcode.is_leaf() => label.content.clone(),
            opcode => self.node(Head::Form(opcode), operands.into_iter().collect::<Vec<_>>()),
        };
        if label.is_concurrent { node.with_concurrent(true) } else { node }
    }
}

/// The type that every value of this opcode has, if it is not null.
pub(super) fn kind_of(opcode: Opcode) -> Option<Kind> {
    let kind = opcode.spec().signature.result;
    (opcode.is_literal() || matches!(kind, Kind::Bool | Kind::Number | Kind::String))
        .then_some(kind)
        .filter(|kind| !matches!(kind, Kind::Any | Kind::Null))
}

/// What holds for all the expressions of a class.
#[derive(Debug)]
pub(super) struct Facts {
    pub(super) purity: Purity,
    kind: Option<Kind>,
    pub(super) constant: Option<Node>,
    /// The form that was folded, until its value is in the class too.
    folded: Option<Box<ENode>>,
}

impl Facts {
    pub(super) fn kind(&self) -> Option<Kind> {
        self.constant.as_ref().map_or(self.kind, |constant| kind_of(constant.kind()))
    }
}

impl Analysis<ENode> for Context {
    type Data = Facts;

    fn make(graph: &mut Graph, enode: &ENode, _: Id) -> Facts {
        let opcode = graph.analysis.opcode(enode.head);
        let mut facts = Facts { purity: Purity::Pure, kind: kind_of(opcode), constant: None, folded: None };
        match enode.head {
            Head::Closed(_, purity) | Head::Whole(_, purity) => facts.purity = purity,
            Head::Leaf(_) => facts.constant = graph.analysis.leaf(enode.head).filter(|it| it.is_constant()).cloned(),
            Head::Form(_) | Head::Assoc(_) => {
                let mut is_constant = true;
                facts.purity = purity::of_opcode(opcode);
                for operand in enode.operands.iter().map(|&id| &graph[id].data) {
                    facts.purity = facts.purity.max(operand.purity);
                    is_constant &= operand.constant.is_some();
                    if !is_constant && !graph.analysis.has_impurity {
                        break;
                    }
                }
                if is_constant {
                    let constants = enode.operands.iter().filter_map(|&id| graph[id].data.constant.as_ref());
                    let copy = |it: &Node| if it.as_branch().is_some() { it.deep_clone() } else { it.clone() };
                    let form = graph.analysis.node(enode.head, constants.map(copy));
                    facts.constant = graph.analysis.folder.fold(&form);
                    facts.folded = (facts.constant.is_some() && !opcode.is_literal()).then(|| Box::new(enode.clone()));
                }
            }
        }
        graph.analysis.has_impurity |= facts.purity != Purity::Pure;
        facts
    }

    fn merge(&mut self, ours: &mut Facts, theirs: Facts) -> DidMerge {
        let purity = egg::merge_min(&mut ours.purity, theirs.purity);
        // A variable that is said to equal a sum may still hold anything. No parent depends on this.
        ours.kind = ours.kind.filter(|_| ours.kind == theirs.kind);
        let constant = DidMerge(
            ours.constant.is_none() && theirs.constant.is_some(),
            ours.constant.is_some() && theirs.constant.is_none(),
        );
        match (&ours.constant, theirs.constant) {
            (Some(ours), Some(theirs)) => self.is_contradictory |= !is_close(ours, &theirs),
            (None, constant) => (ours.constant, ours.folded) = (constant, theirs.folded),
            (Some(_), None) => {}
        }
        purity | constant
    }

    fn modify(graph: &mut Graph, class: Id) {
        let facts = &mut graph[class].data;
        let Some((form, value)) = facts.folded.take().zip(facts.constant.clone()) else { return };
        let mut from = class;
        if graph.are_explanations_enabled() {
            // A proof shows the form with literals for its operands.
            let constants: Vec<Node> = form.operands.iter().filter_map(|&id| graph[id].data.constant.clone()).collect();
            let operands = constants.iter().map(|constant| add_literal(graph, constant)).collect();
            from = graph.add_uncanonical(ENode { head: form.head, operands });
        }
        let literal = add_literal(graph, &value);
        deep(|| graph.union_trusted(from, literal, *EVALUATED));
    }
}

fn add_literal(graph: &mut Graph, value: &Node) -> Id {
    let operands = value.children().iter().map(|child| deep(|| add_literal(graph, child))).collect();
    let head = graph.analysis.open(value);
    graph.add_uncanonical(ENode { head, operands })
}
