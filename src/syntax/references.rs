//! Forms marked `@`, which stand for another node and are resolved as the text is read.

use std::mem;
use std::ops::Range;

use ahash::AHashSet;

use crate::error::Result;
use crate::node::graph::{self, Draft};
use crate::node::{Branch, Node, Symbol, Value, deep, op};

/// About what it takes to rebuild a branch that has a reference below it.
const BYTES_PER_SITE: usize = 256;

/// Takes a node with the offset at which it starts, and gives the node to put in its place.
pub(crate) type Marker = std::sync::Arc<dyn Fn(Node, usize) -> Node>;

/// What the parser asks of its caller: other files, and a budget.
pub(crate) trait Linker {
    /// The node that stands for a `load` form.
    fn load(&mut self, form: Node) -> Result<Node>;
    /// Asks leave to copy this many nodes.
    fn reserve(&mut self, nodes: usize) -> Result<()>;
    /// Fails unless this many more bytes fit.
    fn check_memory(&mut self, bytes: usize) -> Result<()>;
    /// For every node but keys and references.
    fn marker(&self) -> Option<Marker> {
        None
    }
}

/// Has no limits, and leaves a `load` form to be evaluated like any other.
pub(super) struct Unlinked;

impl Linker for Unlinked {
    fn load(&mut self, form: Node) -> Result<Node> {
        Ok(form)
    }

    fn reserve(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn check_memory(&mut self, _: usize) -> Result<()> {
        Ok(())
    }
}

/// The `@(target …)` and `@(get …)` forms of a text, each with the offset of its end. They may point
/// forwards, so they wait until all that they can reach is read.
#[derive(Default)]
pub(super) struct References(Vec<(usize, Node)>);

impl References {
    /// Takes a form that is marked `@`, and gives the node to put in its place.
    pub(super) fn add(&mut self, mut form: Node, span: Range<usize>, linker: &mut dyn Linker) -> Result<Node> {
        let (node, concurrent) = match (form.kind(), form.children()) {
            (op::TARGET | op::GET, _) => {
                // The steps of a path are keys, which may share parts.
                if form.kind() == op::TARGET
                    && let Some([_, path]) = form.branch_mut().map(Branch::children_mut)
                {
                    *path = self.resolve(mem::take(path), span.start, linker)?;
                }
                self.0.push((span.end, form.clone()));
                return Ok(form);
            }
            (op::LOAD, _) => return linker.load(form),
            (op::APPEND, parts @ [first, rest @ ..]) => {
                linker.reserve(parts.iter().map(|part| part.children().len()).sum())?;
                let joined = first.clone().appended(rest);
                if form.notes().is_empty() {
                    return Ok(joined);
                }
                (joined, false)
            }
            (op::SET_TYPE, [name, kind]) if name.as_bytes().is_some() && kind.as_bytes() == Some(b"symbol") => {
                (Node::symbol(Symbol::of(name)), form.is_concurrent())
            }
            _ => return Ok(form),
        };
        Ok(node.with_attributes(form.notes().clone(), concurrent))
    }

    /// Follows the references within a node that has just been read, from the offset `start`.
    pub(super) fn resolve(&mut self, root: Node, start: usize, linker: &mut dyn Linker) -> Result<Node> {
        if self.0.last().is_none_or(|(end, last)| *end <= start || last.bits() == root.bits()) {
            return Ok(root);
        }
        let within = self.0.split_off(self.0.partition_point(|&(end, _)| end <= start));
        let mut sites = Sites::default();
        if !sites.add(&root, &mut Vec::new(), &within.iter().map(|(_, form)| form.address()).collect()) {
            return Ok(root);
        }
        linker.check_memory(sites.0.len() * BYTES_PER_SITE)?;
        let drafts = (0..sites.0.len()).map(|site| sites.draft(site)).collect();
        Ok(graph::build(drafts, 0))
    }
}

/// The branches that are references or have one below them. The root comes first.
#[derive(Default)]
struct Sites<'a>(Vec<Site<'a>>);

struct Site<'a> {
    branch: &'a Branch,
    /// For a `target` reference, the site that it climbs to.
    ancestor: Option<usize>,
    /// The positions of the children that are sites too, in order, with their indices.
    children: Vec<(usize, usize)>,
    /// Where the site leads. `None` for a reference that has not been followed yet.
    meaning: Option<Referent<'a>>,
}

#[derive(Clone, Copy)]
enum Referent<'a> {
    Site(usize),
    Node(&'a Node),
}

impl<'a> Sites<'a> {
    /// Adds the sites at and below a node, and says whether there were any.
    fn add(&mut self, node: &'a Node, above: &mut Vec<usize>, marked: &AHashSet<usize>) -> bool {
        let is_marked = node.as_branch().is_some() && marked.contains(&node.address());
        let is_operand = above.last().is_some_and(|&parent| self.0[parent].meaning.is_none());
        let Some(branch) = node.as_branch().filter(|_| is_marked || !node.is_shared()) else { return false };
        let is_reference = is_marked || (is_operand && matches!(branch.opcode(), op::TARGET | op::GET));
        let index = self.0.len();
        let meaning = (!is_reference).then_some(Referent::Site(index));
        let ancestor = match branch.children().first().filter(|_| is_reference).map(Node::value) {
            Some(Value::Bool(true)) => Some(0),
            Some(Value::Number(distance @ 1.0..)) => above.iter().nth_back(distance as usize - 1).copied(),
            _ => None,
        };
        self.0.push(Site { branch, ancestor, children: Vec::new(), meaning });
        above.push(index);
        for (position, child) in branch.children().iter().enumerate() {
            let site = self.0.len();
            if child.as_branch().is_some() && deep(|| self.add(child, above, marked)) {
                self.0[index].children.push((position, site));
            }
        }
        above.pop();
        let is_site = is_reference || !self.0[index].children.is_empty();
        if !is_site {
            self.0.pop();
        }
        is_site
    }

    fn draft(&mut self, site: usize) -> Draft {
        let mut draft = Draft { branch: self.0[site].branch.clone(), links: Vec::new() };
        for (position, child) in self.0[site].children.clone() {
            match self.meaning(child) {
                Referent::Site(site) => draft.links.push((position, site)),
                Referent::Node(node) => draft.branch.children_mut()[position] = node.clone(),
            }
        }
        draft
    }

    /// A reference that leads nowhere, or only to itself, is null.
    fn meaning(&mut self, site: usize) -> Referent<'a> {
        if let Some(referent) = self.0[site].meaning {
            return referent;
        }
        let nowhere = Referent::Node(Node::null());
        self.0[site].meaning = Some(nowhere);
        let referent = deep(|| self.follow(site)).unwrap_or(nowhere);
        *self.0[site].meaning.insert(referent)
    }

    fn follow(&mut self, site: usize) -> Option<Referent<'a>> {
        let branch = self.0[site].branch;
        let start = match branch.opcode() {
            op::GET => self.child(Referent::Site(site), 0)?,
            _ => Referent::Site(self.0[site].ancestor?),
        };
        let steps = branch.children().get(1).map_or(&[][..], Node::as_steps);
        steps.iter().try_fold(start, |referent, step| {
            let branch = match referent {
                Referent::Site(site) => self.0[site].branch,
                Referent::Node(node) => node.as_branch()?,
            };
            self.child(referent, branch.locate(step)?)
        })
    }

    fn child(&mut self, referent: Referent<'a>, position: usize) -> Option<Referent<'a>> {
        match referent {
            Referent::Node(node) => node.children().get(position).map(Referent::Node),
            Referent::Site(site) => {
                let Site { branch, children, .. } = &self.0[site];
                match children.binary_search_by_key(&position, |child| child.0) {
                    Ok(found) => Some(self.meaning(children[found].1)),
                    Err(_) => branch.children().get(position).map(Referent::Node),
                }
            }
        }
    }
}
