//! Variables, scopes, and the types of nodes.

pub(crate) mod assign;
pub(super) mod types;

pub(crate) use assign::accumulate;
#[cfg(feature = "native")]
pub(crate) use types::{example_of, type_name_of};

use super::native::Query;
use super::prelude::*;
use crate::node::Symbol;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::foldable("let", signature!(lazy variables: Assoc, [step]... -> Any), with_new_scope)
            .opens_scope().aligned_after_first(Pairing::Sequence).headed()
            .intrinsic(Intrinsic::Let).hot().drawn(21, 26.0),
        Spec::writing("declare", signature!(lazy variables: Assoc, [step]... -> Any), declare)
            .aligned_after_first(Pairing::Sequence).headed().intrinsic(Intrinsic::Declare).hot().drawn(14, 49.0),
        Spec::writing("assign", signature!(lazy variables, [path_or_value], [value], [path: Path, value]... -> Null),
            assign::assign).aligned_after_first(Pairing::Pairs).headed()
            .intrinsic(Intrinsic::Assign { accumulates: false }).hot().drawn(12, 61.0),
        Spec::writing("accum", signature!(lazy variables, [path_or_value], [value], [path: Path, value]... -> Null),
            assign::accum).aligned_after_first(Pairing::Pairs).headed()
            .intrinsic(Intrinsic::Assign { accumulates: true }).hot().drawn(38, 11.0),
        Spec::writing("assign_if_equal", signature!(variable: String, lazy expected, value -> Bool),
            assign::assign_if_equal).drawn(86, 1.0),
        Spec::new("retrieve", signature!(variables -> Any), retrieve).drawn(87, 1.0),
        Spec::new("exists", signature!(variable: String -> Bool), exists).drawn(88, 1.0),
        Spec::writing("unassign", signature!(in_turn [variables]... -> Bool), unassign).unordered().drawn(89, 1.0),
        Spec::new("target", signature!([distance], [path: Path] -> Any), target).drawn(90, 1.0),
        Spec::new("stack", signature!(-> List), stack).drawn(100, 0.5),
        Spec::new("args", signature!([distance: Number] -> Assoc), args).drawn(129, 0.25),
        Spec::foldable("get_type", signature!(node -> Any), types::get_type)
            .intrinsic(Intrinsic::Inspect(Query::Type)).drawn(101, 0.5),
        Spec::foldable("get_type_string", signature!(node -> String), types::get_type_string)
            .intrinsic(Intrinsic::Inspect(Query::TypeName)).drawn(76, 1.5),
        strict!("set_type", signature!(node, type -> Any), types::set_type).drawn(130, 0.25),
    ],
};

#[inline(always)]
fn define(machine: &mut Machine, name: &Symbol, value: Node) -> Eval<()> {
    machine.define(name, value);
    Ok(())
}

#[expect(clippy::redundant_closure, reason = "only a closure can ask to be inlined where it is called")]
fn with_new_scope(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((variables, steps)) = operands.split_first() else { return Ok(Node::NULL) };
    if variables.as_assoc().is_none() {
        let variables = machine.eval(variables)?;
        machine.work(variables.children().len())?;
        return machine.in_scope_from(variables, |machine| machine.sequence(steps));
    }
    machine.in_scope(|machine| {
        machine.each_variable(
            variables,
            |_, _| true,
            #[inline(always)]
            |machine, name, value| define(machine, name, value),
        )?;
        machine.sequence(steps)
    })
}

#[expect(clippy::redundant_closure, reason = "as in `with_new_scope`")]
fn declare(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some((variables, steps)) = operands.split_first() else { return Ok(Node::NULL) };
    machine.each_variable(
        variables,
        |machine, name| !machine.is_declared(name),
        #[inline(always)]
        |machine, name, value| define(machine, name, value),
    )?;
    machine.sequence(steps)
}

/// The names in a list, an assoc's keys, or else the node itself.
fn names_in(node: &Node) -> &[Node] {
    node.as_branch().and_then(Branch::keys).map_or(node.as_steps(), |keys| keys)
}

fn retrieve(machine: &mut Machine, operands: &[Node]) -> Eval {
    let names = machine.operand(operands.at(0))?;
    machine.reserve(names.children().len())?;
    machine.pay_for_keys(names_in(&names))?;
    let read = |key: &Node| variable_named(machine, key).unwrap_or_default();
    Ok(match names.as_branch() {
        Some(branch) => Node::branch(branch.with_values(names_in(&names).iter().map(read).collect())),
        None => read(&names),
    })
}

fn exists(machine: &mut Machine, operands: &[Node]) -> Eval {
    let Some(key) = operands.first() else { return Ok(Node::NULL) };
    let key = machine.operand(key)?;
    Ok(Node::bool(variable_named(machine, &key).is_some()))
}

/// Unlike a symbol, a name does not go on to the entity's labels.
fn variable_named(machine: &Machine, key: &Node) -> Option<Node> {
    machine.variable(&Symbol::existing(key).filter(|_| !key.is_null())?)
}

fn unassign(machine: &mut Machine, operands: &[Node]) -> Eval {
    for operand in operands {
        let names = machine.operand(operand)?;
        machine.work(names.children().len())?;
        machine.pay_for_keys(names_in(&names))?;
        for name in names_in(&names).iter().filter_map(Symbol::existing) {
            machine.undefine(&name);
        }
    }
    Ok(Node::TRUE)
}

fn target(machine: &mut Machine, operands: &[Node]) -> Eval {
    let distance = match operands.first().map(|distance| machine.eval(distance)).transpose()? {
        Some(outermost) if outermost.as_bool() == Some(true) => machine.target_count().checked_sub(1),
        Some(distance) => stack_distance(distance.to_number()),
        None => Some(0),
    };
    let path = operands.get(1).map(|path| machine.operand(path)).transpose()?;
    let steps = path.as_deref().map_or(&[][..], Node::as_steps);
    let Some(target) = distance.and_then(|distance| machine.target_at(distance)) else { return Ok(Node::NULL) };
    if let Some((child, rest)) = steps.split_first().and_then(|(step, rest)| Some((target.shown_child(step)?, rest))) {
        return Ok(child.follow(rest).cloned().unwrap_or_default());
    }
    let snapshot = target.snapshot();
    machine.work(if snapshot.is_shared() { 0 } else { snapshot.children().len() })?;
    Ok(snapshot.follow(steps).cloned().unwrap_or_default())
}

#[inline(always)]
fn stack_distance(distance: f64) -> Option<usize> {
    (distance >= 0.0).then_some(distance as i64 as usize)
}

/// Evaluates an optional distance down a stack. A negative or null one leads nowhere.
#[inline(always)]
pub(super) fn distance_operand(machine: &mut Machine, operands: &[Node]) -> Eval<Option<usize>> {
    #[inline(never)]
    fn computed(machine: &mut Machine, distance: &Node) -> Eval<f64> {
        machine.number(distance)
    }
    let Some(distance) = operands.first() else { return Ok(Some(0)) };
    Ok(stack_distance(if let Some(number) = distance.plain_number() { number } else { computed(machine, distance)? }))
}

fn stack(machine: &mut Machine, _: &[Node]) -> Eval {
    let mut scopes = Items::new();
    while let Some(scope) = machine.scope_at(scopes.len()) {
        machine.work(1 + scope.children().len())?;
        scopes.push(scope);
    }
    scopes.reverse();
    Ok(Node::from_items(scopes))
}

fn args(machine: &mut Machine, operands: &[Node]) -> Eval {
    let scope =
        distance_operand(machine, operands)?.and_then(|distance| machine.scope_at(distance)).unwrap_or_default();
    machine.work(scope.children().len()).map(|()| scope)
}
