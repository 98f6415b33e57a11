//! Building a graph whose edges may point anywhere, back up included.

use super::{Branch, Node};

/// A branch, some of whose children are still to be replaced by other drafts.
pub(crate) struct Draft {
    pub(crate) branch: Branch,
    /// Pairs of a child's position and the index of the draft that goes there.
    pub(crate) links: Vec<(usize, usize)>,
}

#[derive(Clone)]
enum State {
    Unseen,
    Built(Node),
    /// Being visited, or known to lead to a cycle.
    Tied,
}

/// Builds the draft at `root` and all that it leads to. Drafts that lead to a cycle become one
/// cyclic group, and the others ordinary nodes.
pub(crate) fn build(drafts: Vec<Draft>, root: usize) -> Node {
    let mut states = vec![State::Unseen; drafts.len()];
    let mut members = Vec::new();
    let mut member_of = vec![0; drafts.len()];
    let mut edges = Vec::new();
    let mut drafts: Vec<Option<Draft>> = drafts.into_iter().map(Some).collect();

    states[root] = State::Tied;
    let mut path: Vec<(usize, Draft, usize)> = drafts[root].take().map(|draft| (root, draft, 0)).into_iter().collect();
    while let Some((index, mut draft, followed)) = path.pop() {
        if let Some(&(_, next)) = draft.links.get(followed) {
            path.push((index, draft, followed + 1));
            if let Some(draft) = drafts[next].take() {
                states[next] = State::Tied;
                path.push((next, draft, 0));
            }
            continue;
        }
        let edges_before = edges.len();
        for &(position, child) in &draft.links {
            match &states[child] {
                State::Built(node) => draft.branch.children_mut()[position] = node.clone(),
                State::Tied | State::Unseen => edges.push((members.len(), position, child)),
            }
        }
        if edges.len() == edges_before {
            states[index] = State::Built(Node::branch(draft.branch));
        } else {
            member_of[index] = members.len();
            members.push(draft.branch);
        }
    }
    if let State::Built(node) = &states[root] {
        return node.clone();
    }
    for (_, _, child) in &mut edges {
        *child = member_of[*child];
    }
    Node::tie(members, &edges).swap_remove(member_of[root])
}
