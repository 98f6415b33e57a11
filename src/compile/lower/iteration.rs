//! `map`, `filter`, `reduce`, `range` and `apply`, as loops.

use std::mem;

use super::Lowering;
use super::scopes::Frame;
use crate::compile::ir::{Callee, Cursor, Expr, Guard, Op, Overwrites, Purpose, Reach, Type, Var};
use crate::compile::runtime::passes_guard;
use crate::eval::reads_value_once;
use crate::node::Node;
use crate::opcodes::Spec;
use crate::opcodes::arithmetic::{ADD, MULTIPLY};
use crate::opcodes::iteration::may_map_in_place;
use crate::opcodes::native::{Binary, Iteration, Math};

impl Lowering<'_> {
    pub(super) fn iterate(&mut self, code: &Node, iteration: Iteration) -> Option<Expr> {
        let operands = code.children();
        if iteration == Iteration::Range && operands.len() < 4 {
            let bounds = self.all(operands, Self::value)?;
            return self.range(None, bounds);
        }
        let Some(function) = self.known_function(&operands[0]) else { return self.handler(code) };
        let operands =
            self.all(&operands[1..], if iteration == Iteration::Range { Self::value } else { Self::operand })?;
        self.iterate_over(&function, iteration, operands)
    }

    /// The root of a unit that runs a function on all the elements of operands that it is given.
    pub(super) fn whole_iteration(&mut self, function: &Node, iteration: Iteration) -> Option<Expr> {
        let parameters: Vec<Var> = (0..iteration.operands()).map(|_| self.program.variable(Type::Any, 2)).collect();
        let operands = parameters.iter().map(|&parameter| Expr::leaf(Op::Take(parameter))).collect();
        self.program.functions[0].parameters = parameters;
        self.iterate_over(function, iteration, operands)
    }

    fn iterate_over(&mut self, function: &Node, iteration: Iteration, mut operands: Vec<Expr>) -> Option<Expr> {
        let (cursor, source) = (self.cursor(), &mut operands[0]);
        let element =
            Frame { index: Some(Expr::leaf(Op::Index(cursor))), value: Expr::read(cursor.value), previous: None };
        let purpose = match iteration {
            Iteration::Map => Purpose::Map { may_reuse_source: may_map_in_place(function) },
            Iteration::Filter => Purpose::Filter,
            Iteration::Reduce => return self.reduce(function, mem::take(source), cursor, element),
            Iteration::Range => return self.range(Some(function), operands),
            Iteration::Zip { repeats } => return self.zip(function, operands, cursor, repeats),
            Iteration::Rows(_) => return self.rows(function, operands, cursor),
        };
        Some(Expr::new(Op::Each(purpose, cursor), [mem::take(source), self.loop_body(function, element)?]))
    }

    fn cursor(&mut self) -> Cursor {
        let [assoc, value, position, rank] =
            [Type::Never, Type::Never, Type::Number, Type::Number].map(|known| self.program.variable(known, 1));
        Cursor { assoc, position, rank, value }
    }

    fn loop_body(&mut self, function: &Node, frame: Frame) -> Option<Expr> {
        if function.as_branch().is_some() && self.around.inlined.contains(&function.address()) {
            return None;
        }
        self.around.inlined.push(function.address());
        self.around.loops += 1;
        let body = self.in_frame(frame, |lowering| lowering.conditionally(|lowering| lowering.value(function)))?;
        self.around.loops -= 1;
        self.around.inlined.pop();
        Some(body)
    }

    fn reduce(&mut self, function: &Node, source: Expr, cursor: Cursor, element: Frame) -> Option<Expr> {
        let previous = self.program.variable(Type::Number, 2);
        let combined = self.loop_body(function, Frame { previous: Some(previous), ..element })?;
        let has_previous = Expr::less(Expr::number(0.0), Expr::read(cursor.rank));
        let next = Expr::new(Op::If, [has_previous, combined, Expr::read(cursor.value)]);
        Some(self.fold(source, cursor, previous, Expr::null(), next))
    }

    /// Sets `total` to `next` at each element, and gives its last value.
    fn fold(&mut self, source: Expr, cursor: Cursor, total: Var, start: Expr, next: Expr) -> Expr {
        let visit = Expr::new(Op::Each(Purpose::Visit, cursor), [source, Expr::new(Op::Assign(total), [next])]);
        self.program.block([total], [Expr::new(Op::Bind(total), [start]), visit, Expr::leaf(Op::Take(total))])
    }

    /// Variables for values that are used more than once, and the steps that bind them.
    fn temporaries(&mut self, values: impl IntoIterator<Item = Expr>) -> (Vec<Var>, Vec<Expr>) {
        let bind = |value| {
            let variable = self.program.variable(Type::Never, 1);
            (variable, Expr::new(Op::Bind(variable), [value]))
        };
        values.into_iter().map(bind).unzip()
    }

    fn range(&mut self, function: Option<&Node>, bounds: Vec<Expr>) -> Option<Expr> {
        let (variables, mut steps) = self.temporaries(bounds.into_iter().map(|bound| Expr::new(Op::Number, [bound])));
        let ([low, high], cursor) = ([0, 1].map(|bound| Expr::read(variables[bound])), self.cursor());
        let toward_high = [Expr::less(high.clone(), low.clone()), Expr::number(-1.0), Expr::number(1.0)];
        let (step, bind_step) =
            self.temporaries([variables.get(2).map_or(Expr::new(Op::If, toward_high), |&step| Expr::read(step))]);
        let offset = Expr::binary(&MULTIPLY, Expr::read(cursor.position), Expr::read(step[0]));
        let index = Expr::binary(&ADD, low.clone(), offset);
        let body = match function {
            Some(function) => self.loop_body(function, Frame::at(Some(index)))?,
            None => index,
        };
        let length = Expr::new(Op::Length, [low, high, Expr::read(step[0])]);
        steps.extend(bind_step.into_iter().chain([Expr::new(Op::Each(Purpose::Fill, cursor), [length, body])]));
        Some(self.program.block([variables, step].concat(), steps))
    }

    /// The operands are a length, and then lists. The function sees a row with an element of each.
    fn rows(&mut self, function: &Node, operands: Vec<Expr>, cursor: Cursor) -> Option<Expr> {
        let (variables, mut steps) = self.temporaries(operands);
        let element = |&list| Expr::new(Op::Reach(Reach::Child), [Expr::read(list), Expr::read(cursor.position)]);
        let shape = self.program.interface.made.push_mut(Node::from_items([])).clone();
        let row = Expr::new(Op::Build(shape), variables[1..].iter().map(element).collect::<Vec<_>>());
        let body = self.loop_body(function, Frame { value: row, ..Frame::at(Some(Expr::read(cursor.position))) })?;
        steps.push(Expr::new(Op::Each(Purpose::Fill, cursor), [Expr::read(variables[0]), body]));
        Some(self.program.block(variables, steps))
    }

    /// The operands are a list of keys, and the values.
    fn zip(&mut self, function: &Node, operands: Vec<Expr>, cursor: Cursor, repeats: bool) -> Option<Expr> {
        let (variables, mut steps) = self.temporaries(operands);
        let ([keys, values], position) = ([0, 1].map(|at| Expr::read(variables[at])), Expr::read(cursor.position));
        let value = if repeats { values } else { Expr::new(Op::Reach(Reach::Child), [values, position.clone()]) };
        let (later, bind_later) = self.temporaries([value]);
        let [assoc, earlier] = [(); 2].map(|()| self.program.variable(Type::Any, 2));
        let frame = |value| Frame { value: Expr::read(value), ..Frame::at(Some(Expr::read(cursor.value))) };
        let mut body = self.in_frame(frame(earlier), |lowering| lowering.loop_body(function, frame(later[0])))?;
        let mut reads = 0;
        body.transform(&mut |expr| reads += usize::from(matches!(expr.op, Op::Read(read) if read == earlier)));
        if reads == 1 && reads_value_once(function, 1) {
            body.transform(&mut |expr| {
                if matches!(expr.op, Op::Read(read) if read == earlier) {
                    expr.op = Op::Take(earlier);
                }
            });
        }
        let merge = Expr::new(Op::Merge { assoc, earlier }, [keys.clone(), position, Expr::read(later[0]), body]);
        let round = self.program.block(later, [bind_later, vec![merge]].concat());
        let empty = self.program.interface.made.push_mut(Node::from_entries([])).clone();
        steps.extend([
            Expr::new(Op::Bind(assoc), [Expr::new(Op::Build(empty), [])]),
            Expr::new(Op::Each(Purpose::Visit, cursor), [keys, round]),
            Expr::leaf(Op::Take(assoc)),
        ]);
        Some(self.program.block([variables, vec![assoc]].concat(), steps))
    }

    pub(super) fn apply(&mut self, code: &Node) -> Option<Expr> {
        let [head, collection] = code.children() else { return None };
        let written = head.written_value();
        if written.is_some_and(|head| !passes_guard(Guard::PureHead, head)) {
            return None;
        }
        let [head, collection] = [self.operand(head)?, self.operand(collection)?];
        let is_made_here = !self.program.is_metered && collection.any(&mut |expr| matches!(expr.op, Op::Each(..)));
        let opcode = written.filter(|head| is_made_here && head.children().is_empty()).and_then(Node::named_opcode);
        match opcode.map(|opcode| (opcode, opcode.spec())) {
            Some((_, Spec { math: Some(Math { start: Some(start), binary: Some(binary), .. }), .. })) => {
                Some(self.fold_numbers(collection, *start, binary))
            }
            Some((opcode, Spec { is_associative: true, on_values: Some(run), .. })) => {
                let site = self.add_site(code, opcode, Callee::OnValues { run, stops_at_null: false });
                Some(self.fold_values(collection, site))
            }
            _ => {
                let guarded = [(Guard::PureHead, head), (Guard::ChildrenAreData, collection)];
                self.site(
                    code,
                    Callee::Apply,
                    guarded.map(|(guard, value)| Expr::new(Op::Guard(guard), [value])).into(),
                )
            }
        }
    }

    /// An `apply` of arithmetic as a loop, which can then be fused with the one that makes its operands.
    fn fold_numbers(&mut self, collection: Expr, start: f64, binary: &'static Binary) -> Expr {
        let (cursor, total) = (self.cursor(), self.program.variable(Type::Number, 2));
        let operand = Expr::new(Op::Guard(Guard::Data), [Expr::read(cursor.value)]);
        self.fold(collection, cursor, total, Expr::number(start), Expr::binary(binary, Expr::read(total), operand))
    }

    /// The same for the opcode at a site, which extends the total in place.
    fn fold_values(&mut self, collection: Expr, site: usize) -> Expr {
        let (cursor, total) = (self.cursor(), self.program.variable(Type::Any, 2));
        let operand = Expr::new(Op::Guard(Guard::Data), [Expr::read(cursor.value)]);
        let overwrites = Some(Overwrites { variable: total, path: None });
        let later = Expr::new(Op::Delegate { site, overwrites }, [Expr::read(total), operand.clone()]);
        let first = Expr::new(Op::Delegate { site, overwrites: None }, [operand]);
        let next = Expr::new(Op::If, [Expr::less(Expr::number(0.0), Expr::read(cursor.rank)), later, first]);
        self.fold(collection, cursor, total, Expr::null(), next)
    }
}
