//! Calls. A function is inlined where it can be, since it sees its caller's variables.

use super::scopes::Holds;
use super::{Exits, Lowering, Surroundings};
use crate::compile::enter::outer_value;
use crate::compile::ir::{Expr, Function, Label, Op, Type, Var};
use crate::node::{Name, Named, Node};
use crate::opcodes::op;

/// Once a unit is this large, only small functions are inlined.
const ROOM_FOR_INLINING: usize = 500;
const SMALL_FUNCTION: usize = 60;

impl Lowering<'_> {
    /// The code that an operand is sure to evaluate to.
    pub(super) fn known_function(&mut self, operand: &Node) -> Option<Node> {
        let code = match operand.unboxed().plain_symbol() {
            Some(name) => self.resolve(name).and_then(|variable| self.function_in(variable))?,
            None => operand.written_value()?.clone(),
        };
        (!code.is_null()).then_some(code)
    }

    fn function_in(&mut self, variable: Var) -> Option<Node> {
        let code = match self.holds.iter().rfind(|(holder, _)| *holder == variable) {
            Some((_, Holds::Code(code))) => code.clone(),
            Some(&(_, Holds::SameAs(other))) => self.function_in(other)?,
            None => {
                let external = &mut self.program.interface.externals[self.program.variables[variable].external?];
                let code = outer_value(self.machine, external.source)?;
                if code.is_constant() || code.as_branch().is_none() || code.is_tied() {
                    return None;
                }
                external.allowed = (code.bits(), code.bits());
                self.program.callees.push(code.clone());
                code
            }
        };
        self.pinned.push(variable);
        Some(code)
    }

    pub(super) fn call(&mut self, function: &Node, arguments: Option<&Node>) -> Option<Expr> {
        let code = self.known_function(function)?;
        let (names, values) = match arguments {
            Some(literal) => (literal.as_assoc()?.keys()?.names(), self.elements(literal, Self::operand)?),
            None => (&[][..], Vec::new()),
        };
        let names = names.iter().map(Named::name).collect::<Option<Vec<_>>>()?;
        let size = code.distinct_nodes().take(SMALL_FUNCTION + 1).count();
        let calls_itself = function.kind() == op::SYMBOL
            && code
                .distinct_nodes()
                .take(super::MOST_FORMS)
                .any(|part| part.unboxed().bits() == function.unboxed().bits());
        let has_room = size <= SMALL_FUNCTION || self.program.size < ROOM_FOR_INLINING;
        let is_outlined =
            code.as_branch().is_some() && (calls_itself || !has_room || self.around.inlined.contains(&code.address()));
        let call = if is_outlined {
            Expr::new(Op::Call { function: self.function(&code, &names)?, depth: self.around.forms.len() }, values)
        } else {
            self.inline(&code, &names, values)?
        };
        Some(self.holding_items(names.len(), call).after(names.len()))
    }

    fn inline(&mut self, code: &Node, names: &[Name], values: Vec<Expr>) -> Option<Expr> {
        let (label, mut steps) = (self.program.label(), Vec::new());
        self.open_scope();
        for (&name, value) in names.iter().zip(values) {
            let variable = self.program.variable(Type::Never, 0);
            self.introduce(name, variable, None)?;
            steps.push(self.bind(variable, value)?);
        }
        self.around.inlined.push(code.address());
        steps.push(self.function_body(code, label)?);
        self.around.inlined.pop();
        Some(self.close_scope(label, steps))
    }

    pub(super) fn function_body(&mut self, code: &Node, label: Label) -> Option<Expr> {
        Some(Expr::new(Op::Returned, [self.in_tail_position(code, Exits { conclude: None, returns: Some(label) })?]))
    }

    /// A function with code of its own, one for each set of parameters that it is called with.
    fn function(&mut self, code: &Node, names: &[Name]) -> Option<usize> {
        let visible = self.around.scopes.iter().flat_map(|scope| &scope.names).map(|binding| binding.name);
        self.bound_at_calls.extend(visible);
        let program = &mut self.program;
        let is_it = |&index: &usize| {
            program.functions[index].source.bits() == code.bits() && program.interface.parameters[index] == names
        };
        if let Some(known) = (1..program.functions.len()).find(is_it) {
            return Some(known);
        }
        let (index, label) = (program.functions.len(), program.label());
        let parameters: Vec<Var> = names.iter().map(|_| program.variable(Type::Never, 1)).collect();
        let (source, body) = (code.clone(), Expr::null());
        program.functions.push(Function { source, parameters: parameters.clone(), body, result: Type::Never });
        program.interface.parameters.push(names.to_vec());

        let own = Surroundings { inlined: vec![code.address()], ..Surroundings::default() };
        let callers = std::mem::replace(&mut self.around, own);
        self.open_scope();
        for (&name, &parameter) in names.iter().zip(&parameters) {
            self.introduce(name, parameter, None)?;
        }
        self.around.scopes.last_mut()?.variables.clear();
        let body = self.function_body(code, label)?;
        self.program.functions[index].body = self.close_scope(label, vec![body]);
        self.around = callers;
        Some(index)
    }
}
