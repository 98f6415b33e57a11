//! Sorting by a comparator that only compares one key of each element, as most do. The key is then
//! worked out once for each element, and not twice for each comparison.

use super::map::map_serially;
use crate::node::order::number_rank;
use crate::opcodes::native::{Intrinsic, TargetPart};
use crate::opcodes::prelude::*;

/// Fewer are sorted before the comparator has been looked at.
const FEWEST_ELEMENTS: usize = 16;
const MOST_NODES: usize = 128;

/// For a comparator that subtracts or compares one numeric key of its two elements: an integer for
/// each element that sorts as the comparator would.
pub(crate) fn ranks_by_key(machine: &mut Machine, function: &Node, collection: &Node) -> Eval<Option<Vec<u64>>> {
    let (greater, lesser) = match (function.kind(), function.children()) {
        _ if collection.children().len() < FEWEST_ELEMENTS || !machine.may_skip_work() => return Ok(None),
        (op::SUBTRACT | op::GREATER, [greater, lesser]) | (op::LESS, [lesser, greater]) => (greater, lesser),
        _ => return Ok(None),
    };
    let mut orders = [(greater, lesser, 0), (lesser, greater, u64::MAX)].into_iter();
    let is_pure = !function.effects().meets(Effects::WRITES) && !function.is_concurrent();
    let Some((key, _, flip)) =
        orders.find(|(later, earlier, _)| is_pure && mirrors(later, earlier, &mut { MOST_NODES }))
    else {
        return Ok(None);
    };
    let keys = map_serially(machine, key, collection.clone())?;
    Ok(keys.children().iter().map(|key| Some(number_rank(key.plain_number()?) ^ flip)).collect())
}

/// Whether `earlier` is `later` with `(current_value 1)` for `(current_value)`, and neither reads any other scope.
fn mirrors(later: &Node, earlier: &Node, nodes_left: &mut usize) -> bool {
    let (spec, Some(left)) = (later.kind().spec(), nodes_left.checked_sub(1)) else { return false };
    *nodes_left = left;
    match spec.intrinsic {
        Some(Intrinsic::Target(part)) => {
            let distances = [later, earlier].map(|reader| reader.scope_distance(later.kind()));
            part == TargetPart::Value && distances == [Some(0), Some(1)]
        }
        _ if later.as_branch().is_none() => {
            later.bits() == earlier.bits()
                || (later.is_on_heap() && later.as_bytes().is_some_and(|text| earlier.as_bytes() == Some(text)))
        }
        _ => {
            let (ours, theirs) = (later.children(), earlier.children());
            // What a literal or a function holds is at another distance, and an assoc's keys would need comparing too.
            let is_plain = (later.is_constant() && later.as_assoc().is_none())
                || (!spec.pushes_target() && !spec.opens_scope && later.kind() != op::LAMBDA);
            is_plain
                && later.kind() == earlier.kind()
                && ours.len() == theirs.len()
                && !later.is_concurrent()
                && !earlier.is_concurrent()
                && ours.iter().zip(theirs).all(|(later, earlier)| mirrors(later, earlier, nodes_left))
        }
    }
}
