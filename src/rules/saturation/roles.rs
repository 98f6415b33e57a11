//! Which parts of a program are run, and which are data.

use ahash::AHashSet;

use crate::node::{Effects, Node, Value};
use crate::opcodes::{Evaluation, Kind};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Code,
    /// Code whose value is only ever run, so that what a `lambda` quotes here is code too.
    Function,
    /// Code that gives variables their values.
    Bindings,
    Data,
}

#[derive(Default)]
pub(super) struct Roles {
    /// The variables that are only ever called.
    functions: AHashSet<Vec<u8>>,
}

impl Roles {
    pub(super) fn of(programs: &[&Node]) -> Roles {
        let (mut called, mut mentioned) = (AHashSet::new(), AHashSet::new());
        for node in programs.iter().flat_map(|program| program.distinct_nodes()) {
            if node.as_branch().is_some() && may_read_any_variable(node) {
                return Roles::default();
            }
            for (position, operand) in node.children().iter().enumerate() {
                match (operand.value(), declared_role(node, position)) {
                    (Value::Symbol(name), Role::Function) => drop(called.insert(name.bytes())),
                    (Value::Symbol(name), _) => drop(mentioned.insert(name.bytes())),
                    (Value::Text(name), _) => drop(mentioned.insert(name)),
                    (_, Role::Bindings) => {}
                    _ => mentioned.extend(operand.keys().iter().filter_map(Node::as_bytes)),
                }
            }
        }
        Roles { functions: called.difference(&mentioned).map(|name| name.to_vec()).collect() }
    }

    /// The role of an operand of a form that has the role `outer`.
    pub(super) fn of_operand(&self, form: &Node, outer: Role, position: usize) -> Role {
        let is_function = |key: &Node| key.as_bytes().is_some_and(|name| self.functions.contains(name));
        match outer {
            Role::Data => Role::Data,
            Role::Function if form.quoted().is_some() => Role::Code,
            Role::Bindings if form.keys().get(position).is_some_and(is_function) => Role::Function,
            _ => declared_role(form, position),
        }
    }
}

fn declared_role(form: &Node, position: usize) -> Role {
    let (spec, count) = (form.kind().spec(), form.children().len());
    match spec.signature.parameter(position, count) {
        Some(it) if it.evaluation == Evaluation::Quoted => Role::Data,
        Some(it) if spec.is_function(position, count) || (it.kind == Kind::Code && spec.opens_scope) => Role::Function,
        Some(it) if it.kind == Kind::Assoc && it.name == "variables" => Role::Bindings,
        _ => Role::Code,
    }
}

/// Whether the form looks at the evaluator's state, other than by running code.
fn may_read_any_variable(form: &Node) -> bool {
    let spec = form.kind().spec();
    spec.effects.meets(Effects::OPAQUE) && !(spec.opens_scope || spec.requires_entity || spec.on_values.is_some())
}
