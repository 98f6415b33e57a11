//! The ways in which a handler asks for an operand.

use std::borrow::Cow;
use std::ops::{ControlFlow, Deref};
use std::rc::Rc;

use super::{Eval, Machine, Target};
use crate::node::{Effects, Items, Node, Symbol};
use crate::opcodes::op;
use crate::syntax::{Layout, write_number};

/// A spare buffer larger than this is not worth keeping.
const LARGEST_SCRATCH: usize = 1 << 16;

pub(crate) trait Operand {
    /// The operand at a position, or null if there are too few.
    fn at(&self, position: usize) -> &Node;
}

impl Operand for [Node] {
    #[inline(always)]
    fn at(&self, position: usize) -> &Node {
        self.get(position).unwrap_or(Node::null())
    }
}

/// The values of a form's operands after the first.
pub(crate) enum Rest<'a> {
    Lent(&'a [Node]),
    /// The caller only drops these afterwards, so one may be taken and changed in place.
    Owned(&'a mut [Node]),
}

impl Deref for Rest<'_> {
    type Target = [Node];

    #[inline(always)]
    fn deref(&self) -> &[Node] {
        match self {
            Rest::Lent(values) => values,
            Rest::Owned(values) => values,
        }
    }
}

/// Code that is about to be called.
pub(crate) enum Function<'a> {
    Operand(Cow<'a, Node>),
    /// Concurrent tasks call the same labels, and would contend for their counts.
    Label(Rc<Node>),
}

impl Deref for Function<'_> {
    type Target = Node;

    #[inline(always)]
    fn deref(&self) -> &Node {
        match self {
            Function::Operand(code) => code,
            Function::Label(code) => code,
        }
    }
}

impl Machine {
    /// Evaluates code whose result is only going to be read. A literal, or the code inside a
    /// `lambda`, is borrowed as it stands, attributes and all.
    #[inline(always)]
    pub(crate) fn operand<'a>(&mut self, code: &'a Node) -> Eval<Cow<'a, Node>> {
        match code.written_value() {
            Some(value) => Ok(Cow::Borrowed(value)),
            None => self.eval(code).map(Cow::Owned),
        }
    }

    /// Like [`Machine::operand`], for a result that is going to be called.
    #[inline(always)]
    pub(crate) fn function<'a>(&mut self, code: &'a Node) -> Eval<Function<'a>> {
        match code
            .plain_symbol()
            .filter(|&name| self.scopes.get(name).is_none())
            .and_then(|name| self.cached_label(name))
        {
            Some(label) => Ok(Function::Label(label.clone())),
            None => self.operand(code).map(Function::Operand),
        }
    }

    /// Like [`Machine::operand`], for a result that is going to be kept or changed.
    #[inline(always)]
    pub(crate) fn owned(&mut self, code: &Node) -> Eval {
        #[inline(never)]
        fn written_or_evaluated(machine: &mut Machine, code: &Node) -> Eval {
            code.written_value().map_or_else(|| machine.eval(code), |value| Ok(value.clone()))
        }
        match code.as_branch() {
            Some(form) if !form.opcode().is_literal() && form.opcode() != op::LAMBDA => self.enter(code, form),
            None if !code.is_boxed() => Ok(self.eval_plain_leaf(code)),
            _ => written_or_evaluated(self, code),
        }
    }

    pub(crate) fn owned_all(&mut self, operands: &[Node]) -> Eval<Items> {
        let mut values = Items::with_capacity(operands.len());
        for operand in operands {
            values.push(self.owned(operand)?);
        }
        Ok(values)
    }

    /// Evaluates every operand, for a handler that wants only their values.
    #[inline(always)]
    pub(crate) fn on_values(
        &mut self,
        operands: &[Node],
        run: impl FnOnce(&mut Machine, &mut Node, Rest) -> Eval,
    ) -> Eval {
        let Some((first, rest)) = operands.split_first() else { return Ok(Node::NULL) };
        let mut first = self.owned(first)?;
        let (mut one, mut several);
        let rest = match rest {
            [] => &mut [],
            [second] => {
                one = self.owned(second)?;
                std::slice::from_mut(&mut one)
            }
            _ => {
                several = self.owned_all(rest)?;
                &mut *several
            }
        };
        run(self, &mut first, Rest::Owned(rest))
    }

    /// Borrows the value of code that only names something: a variable, or a current value.
    #[inline(always)]
    pub(crate) fn peek<'a>(&'a self, code: &'a Node) -> Option<&'a Node> {
        if let Some(name) = code.plain_symbol() {
            return self.peek_variable(name);
        }
        self.target_at(code.scope_distance(op::CURRENT_VALUE)?).map(Target::value)
    }

    /// The same, or a label that is read often.
    #[inline(always)]
    fn peek_further<'a>(&'a mut self, code: &'a Node) -> Option<&'a Node> {
        match code.plain_symbol() {
            Some(name) if self.scopes.get(name).is_none() => self.peek_beyond_scopes(name),
            _ => self.peek(code),
        }
    }

    /// Shows an operand to `read`, without counting a reference to it where that can be avoided.
    #[inline(always)]
    pub(crate) fn inspect<R>(&mut self, code: &Node, read: impl FnOnce(&Node) -> R) -> Eval<R> {
        let Some(value) = self.peek_further(code) else { return self.operand(code).map(|value| read(&value)) };
        let answer = read(value);
        code.as_branch().map_or(Ok(()), |form| self.tick(1 + form.len())).map(|()| answer)
    }

    /// Like [`Machine::inspect`], with a second operand.
    #[inline(always)]
    pub(crate) fn inspect_with<R>(
        &mut self,
        code: &Node,
        other: &Node,
        read: impl FnOnce(&Node, &Node) -> R,
    ) -> Eval<R> {
        // The first can be borrowed only if it is evaluated last, which must make no difference.
        if !other.effects().meets(Effects::WRITES) && self.peek_further(code).is_some() {
            let other = self.operand(other)?;
            return self.inspect(code, |value| read(value, &other));
        }
        let value = self.operand(code)?;
        self.inspect(other, |other| read(&value, other))
    }

    /// Evaluates to a number, with NaN for null.
    #[inline(always)]
    pub(crate) fn number(&mut self, code: &Node) -> Eval<f64> {
        if let Some(number) = code.plain_number() {
            Ok(number)
        } else if let Some(branch) = code.as_branch() {
            match branch.opcode().spec().on_two_numbers {
                Some(function) => self.enter_arithmetic(code, branch, function),
                None => self.enter(code, branch).map(|value| value.to_number()),
            }
        } else if let Some(number) = code.plain_symbol().and_then(|name| self.scopes.get(name)?.plain_number()) {
            Ok(number)
        } else {
            Ok(self.eval_heap_leaf(code)?.to_number())
        }
    }

    /// A number, or `None` if the operand is missing or null.
    pub(crate) fn optional_number(&mut self, code: &Node) -> Eval<Option<f64>> {
        Ok(Some(self.number(code)?).filter(|number| !number.is_nan()))
    }

    #[inline(always)]
    pub(crate) fn truth(&mut self, code: &Node) -> Eval<bool> {
        if code.plain_symbol().is_some()
            && let Some(value) = self.peek_further(code)
        {
            return Ok(value.is_truthy());
        }
        Ok(self.eval(code)?.is_truthy())
    }

    /// Evaluates to the name of a variable. Null names none.
    #[inline(always)]
    pub(crate) fn name(&mut self, code: &Node) -> Eval<Option<Symbol>> {
        if code.as_bytes().is_some() {
            return Ok(Some(Symbol::of(code)));
        }
        self.inspect(code, |key| (!key.is_null()).then(|| Symbol::of(key)))
    }

    /// Evaluates to a string, or to null.
    #[inline]
    pub(crate) fn string(&mut self, code: &Node) -> Eval {
        let value = self.owned(code)?;
        if value.is_null() || value.as_bytes().is_some() {
            return Ok(value);
        }
        Ok(self.text_of(&value)?.map(Node::text).unwrap_or_default())
    }

    /// The string that a value reads as. Null has none.
    #[inline(always)]
    pub(crate) fn text_of<'a>(&mut self, value: &'a Node) -> Eval<Option<Cow<'a, [u8]>>> {
        if let Some(text) = value.as_bytes() {
            return Ok(Some(Cow::Borrowed(text)));
        }
        match value.as_branch() {
            Some(_) => Ok(Some(Cow::Owned(self.render(value, Layout::CANONICAL)?))),
            None => Ok(value.leaf_text()),
        }
    }

    /// Appends [`Machine::text_of`], and says whether there was any.
    #[inline(always)]
    pub(crate) fn append_text(&mut self, out: &mut Vec<u8>, value: &Node) -> Eval<bool> {
        if let Some(number) = value.plain_number() {
            write_number(out, number);
        } else if let Some((padded, length)) = value.short_text() {
            // Copying a whole word and cutting it back is much faster than copying a few bytes.
            out.extend_from_slice(&padded);
            out.truncate(out.len() - padded.len() + length);
        } else {
            return self.append_other_text(out, value);
        }
        Ok(true)
    }

    #[inline(never)]
    fn append_other_text(&mut self, out: &mut Vec<u8>, value: &Node) -> Eval<bool> {
        let Some(text) = self.text_of(value)? else { return Ok(false) };
        self.append_bytes(out, &text).map(|()| true)
    }

    /// Appends to a buffer under the budget.
    #[inline]
    pub(crate) fn append_bytes(&mut self, out: &mut Vec<u8>, bytes: &[u8]) -> Eval<()> {
        if out.capacity() - out.len() < bytes.len() && out.len() + bytes.len() > LARGEST_SCRATCH {
            self.check_room(out.len() + bytes.len())?;
        }
        self.work(bytes.len() / size_of::<Node>())?;
        out.extend_from_slice(bytes);
        Ok(())
    }

    /// Lends an empty buffer.
    #[inline]
    pub(crate) fn with_buffer<R>(&mut self, run: impl FnOnce(&mut Machine, &mut Vec<u8>) -> R) -> R {
        let mut buffer = std::mem::take(&mut self.scratch);
        let result = run(self, &mut buffer);
        if buffer.capacity() <= LARGEST_SCRATCH {
            buffer.clear();
            self.scratch = buffer;
        }
        result
    }

    /// Prints a node under the budget.
    pub(crate) fn render(&mut self, node: &Node, layout: Layout) -> Eval<Vec<u8>> {
        let mut out = Vec::new();
        self.render_with(node, layout, &mut out, |machine, out| machine.check_room(out.len()))?;
        Ok(out)
    }

    /// Prints a node under the budget, and lets `drain` take text out of a long output.
    pub(crate) fn render_with(
        &mut self,
        node: &Node,
        layout: Layout,
        out: &mut Vec<u8>,
        drain: impl Fn(&mut Machine, &mut Vec<u8>) -> Eval<()>,
    ) -> Eval<()> {
        let mut counted = out.len();
        let mut outcome = Ok(());
        layout.write(node, out, &mut |out| {
            outcome = self.work(out.len() - counted).and_then(|()| drain(self, out));
            counted = out.len();
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        outcome.and_then(|()| self.work(out.len() - counted))
    }

    /// Deep equality under the budget.
    #[inline(always)]
    pub(crate) fn equal(&mut self, a: &Node, b: &Node) -> Eval<bool> {
        if !a.is_on_heap() && !b.is_on_heap() {
            return Ok(a.bits() == b.bits() || a.number_or_nan() == b.number_or_nan());
        } else if a.as_branch().is_none() || b.as_branch().is_none() {
            return Ok(a.equals_leaf(b));
        }
        self.equal_branches(a, b)
    }

    #[inline(never)]
    fn equal_branches(&mut self, a: &Node, b: &Node) -> Eval<bool> {
        let mut work = 0;
        let equal = a.equals(b, &mut work);
        self.work(work).map(|()| equal)
    }

    /// Goes through an assoc of variables, as `let` and `assign` take. Each value of a literal is
    /// evaluated just before `bind` gets it, and only if `wanted`. Other code is evaluated first.
    #[inline(always)]
    pub(crate) fn each_variable(
        &mut self,
        code: &Node,
        wanted: impl Fn(&Machine, &Symbol) -> bool,
        bind: impl Fn(&mut Machine, &Symbol, Node) -> Eval<()>,
    ) -> Eval<()> {
        let Some((literal, keys)) =
            code.as_branch().and_then(|branch| Some((branch, branch.keys()?))).filter(|(branch, _)| !branch.concurrent)
        else {
            let variables = self.eval(code)?;
            return self.each_entry(variables, &wanted, &bind);
        };
        self.tick(keys.len())?;
        let is_watched = code.effects().meets(Effects::OPAQUE);
        self.in_literal(
            code,
            #[inline(always)]
            |machine, has_target| {
                if has_target && is_watched {
                    machine.target_mut().built.make_room(keys.len());
                }
                for (position, (name, value)) in keys.names().iter().zip(literal.children()).enumerate() {
                    if has_target {
                        machine.target_mut().position = position;
                    }
                    if wanted(machine, name) {
                        let value = machine.owned(value)?;
                        bind(machine, name, value)?;
                    }
                    if has_target && is_watched && position + 1 < keys.len() {
                        let value = machine.lookup(name).unwrap_or_default();
                        machine.target_mut().built.push(value);
                    }
                }
                Ok(())
            },
        )
    }

    /// Like [`Machine::each_variable`], for an assoc that is already a value.
    #[inline(never)]
    pub(crate) fn each_entry(
        &mut self,
        variables: Node,
        wanted: &dyn Fn(&Machine, &Symbol) -> bool,
        bind: &dyn Fn(&mut Machine, &Symbol, Node) -> Eval<()>,
    ) -> Eval<()> {
        let Some(keys) = variables.as_branch().and_then(|branch| branch.keys()) else { return Ok(()) };
        self.work(keys.len())?;
        for (name, value) in keys.names().iter().zip(variables.children()) {
            if wanted(self, name) {
                bind(self, name, value.clone())?;
            }
        }
        Ok(())
    }
}
