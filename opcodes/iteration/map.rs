use crate::kernel::{self, Input, Kernel};
use crate::opcodes::prelude::*;

pub(super) fn map(machine: &mut Machine, operands: &[Node]) -> Eval {
    if let Some(result) = kernel::fuse(machine, op::MAP, operands)? {
        return Ok(result);
    }
    let [function, collections @ ..] = operands else { return Ok(Node::NULL) };
    let function = machine.operand(function)?;
    match collections {
        [] => Ok(Node::NULL),
        [collection] => {
            let collection = machine.owned(collection)?;
            map_one(machine, &function, collection)
        }
        _ => {
            let collections = Node::from_items(machine.owned_all(collections)?);
            map_several(machine, &function, &collections)
        }
    }
}

pub(crate) fn map_one(machine: &mut Machine, function: &Node, collection: Node) -> Eval {
    let Some(branch) = collection.as_branch() else { return Ok(Node::NULL) };
    let (count, concurrent) = (branch.len(), machine.is_concurrent());
    machine.reserve(count)?;
    if let Some(values) = Kernel::map(machine, function, &Input::elements(branch))? {
        return Ok(collection.like(values));
    }
    if let Some(outcome) = machine.iterate_natively(op::MAP, count, std::slice::from_ref(&collection)) {
        return outcome;
    }
    if machine.world.fast_paths && !concurrent && !collection.is_shared() && !function.effects().meets(Effects::OPAQUE)
    {
        return map_in_place(machine, function, collection);
    }
    let shows = if machine.world.compat_83 { Shows::PaddedResults(count) } else { Shows::Subject };
    let target = Target::new(collection.clone(), Focus::Element, shows);
    let values = machine.gather(target, count, concurrent, |machine, _| machine.run_body(function))?;
    Ok(collection.like(values))
}

/// For a function that cannot look at `(target)`, and so cannot see its input change.
fn map_in_place(machine: &mut Machine, function: &Node, collection: Node) -> Eval {
    let count = collection.children().len();
    machine.with_target(Target::new(collection, Focus::Element, Shows::Nothing), |machine| {
        for position in 0..count {
            machine.target_mut().position = position;
            let value = machine.run_body(function)?;
            if let Some(branch) = machine.target_mut().subject.branch_mut() {
                branch.children_mut()[position] = value;
            }
        }
        Ok(std::mem::take(&mut machine.target_mut().subject).without_attributes())
    })
}

/// The function sees a list with each collection's element, or null where one has none.
fn map_several(machine: &mut Machine, function: &Node, inputs: &Node) -> Eval {
    let collections = inputs.children();
    let longest = collections.iter().filter_map(Node::as_sequence).map(<[Node]>::len).max().unwrap_or(0);
    machine.reserve(longest)?;
    machine.work(collections.iter().map(|collection| collection.children().len()).sum())?;
    let keyed = all_keys(collections, longest);
    let count = keyed.as_branch().map_or(longest, Branch::len);
    if keyed.is_null()
        && let Some(values) = Kernel::map(machine, function, &Input::rows(collections, count))?
    {
        return Ok(Node::from_items(values));
    }
    let target = match machine.world.compat_83 {
        true => Target::new(keyed.clone(), Focus::NOTHING, Shows::PaddedResults(count)),
        false => Target::new(inputs.clone(), Focus::NOTHING, Shows::Subject),
    };
    let values = machine.gather(target, count, machine.is_concurrent(), |machine, position| {
        let index = keyed.as_branch().map_or(Node::from(position), |keyed| keyed.index_at(position));
        let row = collections.iter().map(|collection| match collection.as_sequence() {
            Some(elements) => elements.at(position).clone(),
            None => collection.child(&index).cloned().unwrap_or_default(),
        });
        let value = row.collect();
        machine.work(collections.len())?;
        machine.target_mut().focus = Focus::Given { index, value };
        machine.run_body(function)
    })?;
    Ok(keyed.like(values))
}

/// If any collection is an assoc, an assoc of the lists' positions and then every other key.
fn all_keys(collections: &[Node], longest: usize) -> Node {
    let mut assocs = collections.iter().filter_map(Node::as_assoc).peekable();
    let Some(first) = assocs.peek() else { return Node::NULL };
    let mut keyed = if longest == 0 {
        first.with_values(Items::new())
    } else {
        Branch::new(op::ASSOC, (0..longest).map(|_| Node::NULL).collect())
    };
    for (key, _) in assocs.skip(usize::from(longest == 0)).flat_map(Branch::entries) {
        keyed.entry(key);
    }
    Node::branch(keyed)
}
