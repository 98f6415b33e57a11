//! From a function's nodes to a kernel. `None` everywhere means that the code is not of the kind.

use super::expression::{Binary, Expression, Step, Table};
use super::{Input, Kernel};
use crate::eval::Machine;
use crate::node::{Effects, Node, Value};
use crate::opcodes::containers::size_of_node;
use crate::opcodes::op;

/// Bounds the recursion here and in the kernel, whatever the shape of the code.
const MOST_FORMS: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A number or null.
    Number,
    Bool,
}

pub(super) struct Compiler<'a> {
    machine: &'a Machine,
    input: &'a Input<'a>,
    /// How many target scopes the opcode would push, and the distance of the one to read.
    scopes: usize,
    element_scope: usize,
    size: usize,
}

/// Where code that only reaches into data leads.
enum Place {
    /// The same node at every position.
    Fixed(Node),
    Element(Vec<Step>),
}

impl<'a> Compiler<'a> {
    #[inline]
    pub(super) fn of_value(machine: &'a Machine, function: &Node, input: &'a Input) -> Option<Kernel> {
        Compiler::new(machine, function, input, 1, 0)?.finish(|compiler| compiler.value(function))
    }

    #[inline]
    pub(super) fn of_truth(machine: &'a Machine, function: &Node, input: &'a Input) -> Option<Kernel> {
        Compiler::new(machine, function, input, 1, 0)?.finish(|compiler| Some((compiler.truth(function)?, Kind::Bool)))
    }

    /// For code that reads just one of a comparator's two scopes.
    pub(super) fn of_key(machine: &'a Machine, key: &Node, input: &'a Input, scope: usize) -> Option<Kernel> {
        Compiler::new(machine, key, input, 2, scope)?.finish(|compiler| compiler.value(key))
    }

    #[inline]
    fn new(
        machine: &'a Machine,
        code: &Node,
        input: &'a Input,
        scopes: usize,
        element_scope: usize,
    ) -> Option<Compiler<'a>> {
        (input.is_worth_a_kernel(machine) && !code.effects().meets(Effects::WRITES)).then_some(Compiler {
            machine,
            input,
            scopes,
            element_scope,
            size: 0,
        })
    }

    fn finish(mut self, compile: impl FnOnce(&mut Self) -> Option<(Expression, Kind)>) -> Option<Kernel> {
        let (expression, kind) = compile(&mut self)?;
        Some(Kernel { expression, kind, size: self.size })
    }

    /// Counts a form. One marked `||` is refused, since it takes from the random stream.
    fn count(&mut self, code: &Node) -> Option<()> {
        self.size += 1;
        (self.size <= MOST_FORMS && !code.is_concurrent()).then_some(())
    }

    fn value(&mut self, code: &Node) -> Option<(Expression, Kind)> {
        self.count(code)?;
        let (opcode, operands) = (code.kind(), code.children());
        let number = |expression| Some((expression, Kind::Number));
        let bool = |expression| Some((expression, Kind::Bool));
        match (opcode, operands) {
            (op::NULL | op::BOOL | op::NUMBER, _) => constant(code.unboxed()),
            (op::CURRENT_INDEX, _) => match code.scope_distance(op::CURRENT_INDEX)?.checked_sub(self.scopes) {
                Some(distance) => {
                    constant(&self.machine.target_at(distance).map(|target| target.index()).unwrap_or_default())
                }
                None => self.input.indices.and(number(Expression::Index)),
            },
            (op::GET, [table, index]) if !index.is_constant() && index.effects().meets(Effects::READS_SCOPE) => {
                let Place::Fixed(table) = self.place(table)? else { return None };
                let (index, Kind::Number) = self.value(index)? else { return None };
                number(Expression::Lookup(Table(table), Box::new(index)))
            }
            (op::SYMBOL | op::CURRENT_VALUE | op::FIRST | op::LAST | op::GET, _) => match self.place(code)? {
                Place::Fixed(node) => constant(&node),
                Place::Element(steps) => number(Expression::Element(steps)),
            },
            (op::SIZE, [collection]) => match self.place(collection)? {
                Place::Fixed(node) => constant(&Node::from(size_of_node(&node))),
                Place::Element(_) => None,
            },
            (op::IF, _) => self.choice(operands),
            (op::NOT, [operand]) => bool(negation(self.truth(operand)?)),
            (op::AND | op::OR, _) => {
                bool(self.connective(code, |compiler, operand| match compiler.value(operand)? {
                    (expression, Kind::Bool) => Some(expression),
                    (_, Kind::Number) => None,
                })?)
            }
            (op::EQUAL | op::UNEQUAL, [a, b]) => {
                let ((a, a_kind), (b, b_kind)) = (self.value(a)?, self.value(b)?);
                let equal = (a_kind == b_kind).then(|| binary(Binary::Equal, a, b))?;
                bool(if opcode == op::EQUAL { equal } else { negation(equal) })
            }
            (op::LESS, [a, b]) | (op::GREATER, [b, a]) => bool(binary(Binary::Less, self.number(a)?, self.number(b)?)),
            (op::LESS_OR_EQUAL, [a, b]) | (op::GREATER_OR_EQUAL, [b, a]) => {
                bool(binary(Binary::LessOrEqual, self.number(a)?, self.number(b)?))
            }
            (_, [operand]) if let Some(math) = opcode.spec().math => {
                let operand = self.number(operand)?;
                number(match operand.as_constant() {
                    Some(x) => Expression::constant((math.scalar)(x)),
                    None => Expression::Math(opcode, Box::new(operand)),
                })
            }
            (op::DIVIDE | op::POW, [_, _, _, ..]) | (_, []) => None,
            (_, [first, rest @ ..]) => {
                let operator = Binary::fold_of(opcode)?;
                let mut total = self.number(first)?;
                if let Some(start) = operator.start() {
                    total = binary(operator, Expression::constant(start), total);
                }
                number(
                    rest.iter()
                        .try_fold(total, |total, operand| Some(binary(operator, total, self.number(operand)?)))?,
                )
            }
        }
    }

    fn number(&mut self, code: &Node) -> Option<Expression> {
        Some(self.value(code)?.0)
    }

    fn truth(&mut self, code: &Node) -> Option<Expression> {
        if matches!(code.kind(), op::AND | op::OR) {
            self.count(code)?;
            return self.connective(code, Compiler::truth);
        }
        Some(match self.value(code)? {
            (expression, Kind::Bool) => expression,
            (expression, Kind::Number) => Expression::Truth(Box::new(expression)),
        })
    }

    fn connective(&mut self, code: &Node, compile: fn(&mut Self, &Node) -> Option<Expression>) -> Option<Expression> {
        let operator = if code.kind() == op::AND { Binary::Multiply } else { Binary::Max };
        let (first, rest) = code.children().split_first()?;
        let first = compile(self, first)?;
        rest.iter().try_fold(first, |total, operand| Some(binary(operator, total, compile(self, operand)?)))
    }

    fn choice(&mut self, operands: &[Node]) -> Option<(Expression, Kind)> {
        let [condition, then, rest @ ..] = operands else {
            return self.value(operands.first().unwrap_or(Node::null()));
        };
        let (condition, (then, kind)) = (self.truth(condition)?, self.value(then)?);
        let (otherwise, other_kind) = self.choice(rest)?;
        (kind == other_kind).then(|| (Expression::If(Box::new([condition, then, otherwise])), kind))
    }

    fn place(&mut self, code: &Node) -> Option<Place> {
        self.count(code)?;
        let (container, steps) = match (code.value(), code.kind(), code.children()) {
            (Value::Symbol(name), ..) => return self.machine.lookup(name).map(Place::Fixed),
            _ if code.is_constant() => return Some(Place::Fixed(code.clone())),
            (_, op::CURRENT_VALUE, _) => {
                let distance = code.scope_distance(op::CURRENT_VALUE)?;
                let Some(outer) = distance.checked_sub(self.scopes) else {
                    return (distance == self.element_scope).then(|| Place::Element(Vec::new()));
                };
                return Some(Place::Fixed(
                    self.machine.target_at(outer).map(|target| target.value().clone()).unwrap_or_default(),
                ));
            }
            (_, op::FIRST, [container]) => (container, vec![Step::First]),
            (_, op::LAST, [container]) => (container, vec![Step::Last]),
            (_, op::GET, [container, path]) => {
                let Place::Fixed(path) = self.place(path)? else { return None };
                let steps = Some(path.as_steps()).filter(|steps| steps.len() <= MOST_FORMS)?;
                (container, steps.iter().cloned().map(Step::Index).collect())
            }
            _ => return None,
        };
        Some(match self.place(container)? {
            Place::Fixed(node) => Place::Fixed(steps.iter().try_fold(&node, |node, step| step.take(node))?.clone()),
            Place::Element(path) => Place::Element([path, steps].concat()),
        })
    }
}

fn constant(node: &Node) -> Option<(Expression, Kind)> {
    let kind = match node.value() {
        _ if node.is_on_heap() => return None,
        Value::Null | Value::Number(_) => Kind::Number,
        Value::Bool(_) => Kind::Bool,
        _ => return None,
    };
    Some((Expression::constant(node.to_number()), kind))
}

fn binary(operator: Binary, left: Expression, right: Expression) -> Expression {
    match left.as_constant().zip(right.as_constant()) {
        Some((left, right)) => Expression::constant(operator.apply(left, right)),
        None => Expression::Binary(operator, Box::new([left, right])),
    }
}

fn negation(truth: Expression) -> Expression {
    binary(Binary::Subtract, Expression::constant(1.0), truth)
}
