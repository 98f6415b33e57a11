//! Rewriting code into shorter code that does the same.
//!
//! Numbers are taken for reals, so constants may be added in another order. An operand that changes
//! something is never dropped, moved or merged with its like.

use smallvec::SmallVec;

use super::copy::copy_with;
use super::shape::Shape;
use crate::node::order;
use crate::opcodes::prelude::*;
use crate::opcodes::{Kind, Operands};
use crate::syntax::Layout;

/// How much of an operand's text decides its place among sorted operands.
const SORTED_BY_BYTES: usize = 128;
/// What it costs to try every rule on a form.
const STEPS_PER_ROUND: usize = 9;

pub(super) fn simplify(machine: &mut Machine, code: &Node) -> Eval {
    copy_with(machine, code, |machine, copy, original, _| {
        // A member of a cycle is left alone, unless a child of it has been replaced.
        let is_intact = || {
            copy.children()
                .iter()
                .zip(original.children())
                .all(|(new, old)| new.bits() == old.bits() || new.is_same(old))
        };
        if copy.as_branch().is_none() || (original.is_tied() && is_intact()) {
            return Ok(copy);
        }
        Ok(simplify_node(machine, &copy)?.unwrap_or(copy))
    })
}

/// Simplifies a node without going into its children. `None` if it stays as it is.
pub(super) fn simplify_node(machine: &mut Machine, node: &Node) -> Eval<Option<Node>> {
    let mut simplest = None;
    // An edge that closes a cycle could be unrolled for ever.
    while let Some(form) = Some(simplest.as_ref().unwrap_or(node)).filter(|node| !node.is_tied()) {
        let Some(form) = form.as_branch() else { break };
        let Some(simpler) = apply_a_rule(machine, form)? else { break };
        simplest = Some(simpler);
    }
    Ok(simplest)
}

/// What the first rule that applies makes of a form. Every replacement is nearer to a normal form.
fn apply_a_rule(machine: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    macro_rules! in_turn {
        ($($rule:ident),*) => {
            $(if let Some(simpler) = $rule(machine, form)? {
                return Ok(Some(simpler));
            })*
        };
    }
    machine.work(STEPS_PER_ROUND + form.len())?;
    in_turn!(
        drop_surplus,
        prune_branches,
        prune_conditions,
        flatten,
        evaluate,
        absorb,
        sort,
        combine_numbers,
        join_strings
    );
    Ok(None)
}

fn is_value(node: &Node) -> bool {
    node.as_branch().is_none() && node.is_constant()
}

fn is_harmless(node: &Node) -> bool {
    !node.effects().meets(Effects::WRITES.with(Effects::OPAQUE))
}

fn with_operands(form: &Branch, operands: impl IntoIterator<Item = Node>) -> Option<Node> {
    Some(Node::branch(form.with_children(operands.into_iter().collect())))
}

fn drop_surplus(_: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let wanted =
        form.children().get(..form.opcode().spec().signature.most()).filter(|wanted| wanted.len() < form.len());
    Ok(wanted.and_then(|wanted| with_operands(form, wanted.iter().cloned())))
}

/// Drops the branches of an `if` that cannot be taken.
fn prune_branches(_: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    if form.opcode() != op::IF {
        return Ok(None);
    }
    let mut kept = Items::new();
    for clause in form.children().chunks(2) {
        match clause {
            [condition, then] if is_value(condition) && condition.is_truthy() => {
                kept.push(then.clone());
                break;
            }
            [condition, _] if is_value(condition) => {}
            _ => kept.extend(clause.iter().cloned()),
        }
    }
    Ok(match kept.len() {
        0 | 1 => Some(kept.at(0).clone()),
        count if count < form.len() => with_operands(form, kept.iter().cloned()),
        _ => None,
    })
}

/// Drops the constants of `and` and `or`, or lets one decide the result.
fn prune_conditions(_: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let (operands, decisive) = (form.children(), form.opcode() == op::OR);
    if !matches!(form.opcode(), op::AND | op::OR) {
        return Ok(None);
    }
    let decides = |operand: &Node| is_value(operand) && operand.is_truthy() == decisive;
    let decider = operands.iter().position(decides);
    let open = operands[..decider.unwrap_or(operands.len())].iter().filter(|operand| !is_value(operand));
    let kept: Items = open.clone().chain(decider.map(|position| &operands[position])).cloned().collect();
    Ok(if operands.is_empty() {
        Some(Node::NULL)
    } else if decider.is_some() && open.clone().all(is_harmless) {
        Some(Node::bool(decisive))
    } else if kept.is_empty() {
        Some(Node::bool(!decisive))
    } else if kept.len() < operands.len() {
        with_operands(form, kept.iter().cloned())
    } else {
        None
    })
}

fn flatten(machine: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let opcode = form.opcode();
    let is_nested = |operand: &Node| operand.kind() == opcode && !operand.is_tied() && !operand.children().is_empty();
    if !opcode.spec().is_associative || !form.children().iter().any(is_nested) {
        return Ok(None);
    }
    let parts = form.children().iter().map(|operand| match is_nested(operand) {
        true => operand.children(),
        false => std::slice::from_ref(operand),
    });
    machine.reserve(parts.clone().map(<[Node]>::len).sum())?;
    Ok(with_operands(form, parts.flatten().cloned()))
}

/// Replaces a form of constants by its value, if that is data and so evaluates to itself.
fn evaluate(machine: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    if !form.children().iter().all(is_value) || !form.opcode().spec().is_foldable {
        return Ok(None);
    }
    let value = machine.eval(&Node::branch(form.clone()))?;
    Ok(Some(value).filter(|value| value.is_constant() && value.notes().is_empty() && !value.is_concurrent()))
}

/// Null swallows arithmetic, and a first power changes nothing.
fn absorb(_: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let (operands, spec) = (form.children(), form.opcode().spec());
    let propagates =
        spec.propagates_null || (form.opcode() == op::DIVIDE && divisors_before_zero(operands) == operands.len());
    let is_null = |(position, operand): (usize, &Node)| {
        let parameter = || spec.signature.parameter(position, operands.len());
        is_value(operand)
            && operand.to_number().is_nan()
            && parameter().is_some_and(|parameter| parameter.kind == Kind::Number || operand.is_null())
    };
    Ok(match (form.opcode(), operands) {
        _ if propagates && operands.iter().enumerate().any(is_null) && operands.iter().all(is_harmless) => {
            Some(Node::NULL)
        }
        (op::POW, [base]) => Some(base.clone()),
        (op::POW, [base, exponent]) if exponent.as_number() == Some(1.0) => Some(base.clone()),
        _ => None,
    })
}

/// How many operands of a division come before a divisor of zero, at which it stops.
fn divisors_before_zero(operands: &[Node]) -> usize {
    let is_zero = |divisor: &Node| is_value(divisor) && divisor.to_number() == 0.0;
    operands.iter().skip(1).position(is_zero).map_or(operands.len(), |position| position + 1)
}

/// Like [`order::key`], but a branch's costs little however large it is. A form is not printed at all
/// if the first letter of its opcode sets it apart from the others.
fn sort_keys(machine: &mut Machine, operands: &[Node]) -> Eval<SmallVec<[order::Key; 4]>> {
    let initial = |operand: &Node| {
        let form = operand.as_branch().filter(|form| !matches!(form.opcode(), op::LIST | op::ASSOC))?;
        form.opcode().name().bytes().next()
    };
    let mut uses = [0_u8; 256];
    for letter in operands.iter().filter_map(initial).map(usize::from) {
        uses[letter] = uses[letter].saturating_add(1);
    }
    let mut keys = SmallVec::with_capacity(operands.len());
    for operand in operands {
        let key = match (operand.as_branch(), initial(operand)) {
            (None, _) => order::key(operand),
            (Some(form), Some(letter)) if uses[usize::from(letter)] == 1 => {
                order::branch_key(form.opcode(), &[b'(', letter])
            }
            (Some(form), _) => order::branch_key(form.opcode(), &Layout::INLINE.abridge(operand, SORTED_BY_BYTES)),
        };
        machine.work(key.len() / 4)?;
        keys.push(key);
    }
    Ok(keys)
}

fn sort(machine: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let operands = form.children();
    if form.opcode().spec().operands == Operands::Ordered {
        return Ok(None);
    }
    let start = Shape::of(form.opcode()).split(operands).0.len();
    let end = if form.opcode() == op::DIVIDE { divisors_before_zero(operands) } else { operands.len() };
    if end < start + 2 || !operands.iter().all(is_harmless) {
        return Ok(None);
    }
    let keys = sort_keys(machine, &operands[start..end])?;
    if keys.is_sorted() {
        return Ok(None);
    }
    let mut positions: SmallVec<[usize; 8]> = (0..operands.len()).collect();
    positions[start..end].sort_by_key(|&position| &keys[position - start]);
    Ok(with_operands(form, positions.into_iter().map(|position| operands[position].clone())))
}

/// In `+`, `-`, `*` and `/`, makes one constant of several, and a multiple or a power of an
/// operand that repeats. Sorting has put those side by side.
fn combine_numbers(machine: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let (opcode, operands) = (form.opcode(), form.children());
    let is_sum = matches!(opcode, op::ADD | op::SUBTRACT);
    let is_product =
        opcode == op::MULTIPLY || (opcode == op::DIVIDE && divisors_before_zero(operands) == operands.len());
    if !(is_sum || is_product) || operands.len() < 2 {
        return Ok(None);
    }
    let (lead, mut rest) = Shape::of(opcode).split(operands);
    let mut kept: Items = lead.iter().cloned().collect();
    let constants = rest.iter().filter(|operand| is_value(operand)).map(Node::to_number);
    let constant = constants.reduce(|a, b| if is_sum { a + b } else { a * b }).filter(|&constant| match opcode {
        op::ADD => constant != 0.0,
        // Subtracting a negative zero turns another into a positive one.
        op::SUBTRACT => constant.to_bits() != 0,
        _ => constant != 1.0,
    });
    while let Some(term) = rest.first() {
        let mut count = 1;
        while count < rest.len() && is_harmless(term) && machine.equal(term, &rest[count])? {
            count += 1;
        }
        rest = &rest[count..];
        let repeated = match count {
            _ if is_value(term) => continue,
            1 => term.clone(),
            _ if is_sum => Node::form(op::MULTIPLY, [Node::from(count), term.clone()]),
            _ => Node::form(op::POW, [term.clone(), Node::from(count)]),
        };
        let is_nested = count > 1 && term.kind() == op::MULTIPLY;
        kept.push(if is_nested { simplify_node(machine, &repeated)?.unwrap_or(repeated) } else { repeated });
    }
    kept.extend(constant.map(Node::number));
    Ok(match &kept[..] {
        kept if kept.len() == operands.len() => None,
        [only] => Some(only.clone()),
        kept => with_operands(form, kept.iter().cloned()),
    })
}

/// Joins the neighbouring constants of a `concat`.
fn join_strings(machine: &mut Machine, form: &Branch) -> Eval<Option<Node>> {
    let is_text = |operand: &Node| is_value(operand) && !operand.is_null();
    let runs = form.children().chunk_by(|a, b| is_text(a) && is_text(b));
    if form.opcode() != op::CONCAT || runs.clone().count() == form.len() {
        return Ok(None);
    }
    let joined = runs.map(|run| if let [one] = run { Ok(one.clone()) } else { form.opcode().run(machine, run) });
    Ok(with_operands(form, joined.collect::<Eval<Vec<_>>>()?))
}
