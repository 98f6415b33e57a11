//! Forms marked `@`, which stand for another node and are resolved as the text is read.

use ahash::AHashMap;

use crate::node::graph::{self, Draft};
use crate::node::{Branch, Node, Value, deep};
use crate::opcodes::{self, op};

/// What the parser asks of its caller, for `@(load …)` and `@(append …)`.
pub(crate) trait Linker {
    /// The node that stands for a `load` form.
    fn load(&mut self, form: Node) -> Node;
    /// Whether this many nodes may be copied.
    fn affords(&mut self, nodes: usize) -> bool;
}

/// Leaves a `load` form to be evaluated like any other.
pub(super) struct Unlinked;

impl Linker for Unlinked {
    fn load(&mut self, form: Node) -> Node {
        form
    }

    fn affords(&mut self, _: usize) -> bool {
        true
    }
}

/// The `@(target …)` and `@(get …)` forms of a text, by address. They may point forwards, so they
/// wait until the whole text is read.
#[derive(Default)]
pub(super) struct References(AHashMap<usize, Node>);

impl References {
    /// Takes a form that is marked `@`, and gives the node to put in its place.
    pub(super) fn note(&mut self, node: Node, linker: &mut dyn Linker) -> Node {
        let parts = || node.children().iter().map(|part| part.children().len()).sum();
        match node.kind() {
            op::TARGET | op::GET => drop(self.0.insert(node.address(), node.clone())),
            op::LOAD => return linker.load(node),
            op::APPEND if !node.children().is_empty() && linker.affords(parts()) => {
                let joined = opcodes::containers::join(node.children()[0].clone(), &node.children()[1..]);
                let is_plain = node.notes().is_empty();
                return if is_plain { joined } else { joined.with_attributes(node.notes().clone(), false) };
            }
            _ => {}
        }
        node
    }

    pub(super) fn resolve(self, root: Node) -> Node {
        if self.0.is_empty() || self.0.contains_key(&root.address()) {
            return root;
        }
        let mut sites = Sites::default();
        if !sites.add(&root, None, &self) {
            return root;
        }
        let drafts = (0..sites.0.len()).map(|site| sites.draft(site)).collect();
        graph::build(drafts, 0)
    }
}

/// The branches that are references or have one below them. The root comes first.
#[derive(Default)]
struct Sites<'a>(Vec<Site<'a>>);

struct Site<'a> {
    branch: &'a Branch,
    parent: Option<usize>,
    /// The positions of the children that are sites too, in order, with their indices.
    children: Vec<(usize, usize)>,
    /// Where the site leads. `None` for a reference that has not been followed yet.
    meaning: Option<Place<'a>>,
}

#[derive(Clone, Copy)]
enum Place<'a> {
    Site(usize),
    Node(&'a Node),
}

impl<'a> Sites<'a> {
    /// Adds the sites at and below a node, and says whether there were any.
    fn add(&mut self, node: &'a Node, parent: Option<usize>, references: &References) -> bool {
        let is_marked = references.0.contains_key(&node.address());
        let is_operand = parent.is_some_and(|parent| self.0[parent].meaning.is_none());
        let Some(branch) = node.as_branch().filter(|_| is_marked || !node.is_shared()) else { return false };
        let is_reference = is_marked || (is_operand && matches!(branch.opcode(), op::TARGET | op::GET));
        let index = self.0.len();
        let meaning = (!is_reference).then_some(Place::Site(index));
        self.0.push(Site { branch, parent, children: Vec::new(), meaning });
        for (position, child) in branch.children().iter().enumerate() {
            let site = self.0.len();
            if child.as_branch().is_some() && deep(|| self.add(child, Some(index), references)) {
                self.0[index].children.push((position, site));
            }
        }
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
                Place::Site(site) => draft.links.push((position, site)),
                Place::Node(node) => draft.branch.children_mut()[position] = node.clone(),
            }
        }
        draft
    }

    /// A reference that leads nowhere, or only to itself, is null.
    fn meaning(&mut self, site: usize) -> Place<'a> {
        if let Some(place) = self.0[site].meaning {
            return place;
        }
        let nowhere = Place::Node(Node::null());
        self.0[site].meaning = Some(nowhere);
        let place = deep(|| self.follow(site)).unwrap_or(nowhere);
        *self.0[site].meaning.insert(place)
    }

    fn follow(&mut self, site: usize) -> Option<Place<'a>> {
        let branch = self.0[site].branch;
        let start = match branch.opcode() {
            op::GET => self.child(Place::Site(site), 0)?,
            _ => Place::Site(self.ancestor(site, branch.children().first()?)?),
        };
        let steps = branch.children().get(1).map_or(&[][..], Node::as_steps);
        steps.iter().try_fold(start, |place, step| {
            let branch = match place {
                Place::Site(site) => self.0[site].branch,
                Place::Node(node) => node.as_branch()?,
            };
            self.child(place, branch.locate(step)?)
        })
    }

    fn ancestor(&self, site: usize, distance: &Node) -> Option<usize> {
        match distance.value() {
            Value::Bool(true) => Some(0),
            Value::Number(distance @ 1.0..) => (0..distance as usize).try_fold(site, |site, _| self.0[site].parent),
            _ => None,
        }
    }

    fn child(&mut self, place: Place<'a>, position: usize) -> Option<Place<'a>> {
        match place {
            Place::Node(node) => node.children().get(position).map(Place::Node),
            Place::Site(site) => {
                let Site { branch, children, .. } = &self.0[site];
                match children.binary_search_by_key(&position, |child| child.0) {
                    Ok(found) => Some(self.meaning(children[found].1)),
                    Err(_) => branch.children().get(position).map(Place::Node),
                }
            }
        }
    }
}
