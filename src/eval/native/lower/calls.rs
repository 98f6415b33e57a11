//! Calls. A function is inlined where it can be, since it sees its caller's variables.

use super::scopes::Holds;
use super::{Exits, Lowering, Surroundings};
use crate::eval::native::enter::outer_value;
use crate::eval::native::ir::{Expr, Function, Label, Op, Type, Var};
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
            None => operand.quoted().or(operand.is_constant().then_some(operand))?.clone(),
        };
        (!code.is_null()).then_some(code)
    }

    fn function_in(&mut self, variable: Var) -> Option<Node> {
        let code = match (&self.holds[variable], self.program.variables[variable].external) {
            (Holds::Code(code), _) => code.clone(),
            (&Holds::SameAs(other), _) => self.function_in(other)?,
            (Holds::Something, external) => {
                let external = &mut self.program.interface.externals[external?];
                let code = outer_value(self.machine, external.source);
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

    pub(super) fn call(&mut self, site: &Node, function: &Node, arguments: Option<&Node>) -> Option<Expr> {
        let code = self.known_function(function)?;
        let (names, values) = match arguments {
            Some(literal) => (literal.as_assoc()?.keys()?.names(), self.elements(literal, Self::kept)?),
            None => (&[][..], Vec::new()),
        };
        let names = &names.iter().map(Named::name).collect::<Option<Vec<_>>>()?;
        let mut parts = code.distinct_nodes().take(super::MOST_FORMS);
        let size = code.distinct_nodes().take(SMALL_FUNCTION + 1).count();
        let calls_itself =
            function.kind() == op::SYMBOL && parts.any(|part| part.unboxed().bits() == function.unboxed().bits());
        let has_room = size <= SMALL_FUNCTION || self.program.size < ROOM_FOR_INLINING;
        if code.as_branch().is_some() && (calls_itself || !has_room || self.around.inlined.contains(&code.address())) {
            return Some(Expr::new(Op::Call(self.function(site, &code, names)?), values));
        }
        let (label, mut steps) = (self.label(Exits::default()), Vec::new());
        self.open_scope();
        for ((&name, value), code) in names.iter().zip(values).zip(arguments.map_or(&[][..], Node::children)) {
            let variable = self.variable(Type::Never);
            self.introduce(name, variable, None)?;
            steps.push(self.bind(variable, code, value)?);
        }
        self.around.inlined.push(code.address());
        steps.push(self.function_body(&code, label)?);
        self.around.inlined.pop();
        Some(self.close_scope(label, steps))
    }

    pub(super) fn function_body(&mut self, code: &Node, label: Label) -> Option<Expr> {
        Some(Expr::new(Op::Returned, [self.flowing(code, Exits { conclude: None, returns: Some(label) })?]))
    }

    /// A function with code of its own, one for each set of parameters that it is called with.
    fn function(&mut self, site: &Node, code: &Node, names: &[Name]) -> Option<usize> {
        let visible = self.around.scopes.iter().flat_map(|scope| &scope.names).map(|binding| binding.name);
        self.bound_at_calls.extend(visible);
        let signature = (code.bits(), names.to_vec());
        if let Some(known) = self.signatures.iter().position(|known| *known == signature) {
            return Some(known + 1);
        }
        self.signatures.push(signature);
        let parameters: Vec<Var> = names.iter().map(|_| self.variable(Type::Never)).collect();
        let function =
            Function { parameters: parameters.clone(), body: Expr::null(), result: Type::Never, site: site.bits() };
        self.program.functions.push(function);
        let index = self.program.functions.len() - 1;

        let own = Surroundings { inlined: vec![code.address()], ..Surroundings::default() };
        let callers = std::mem::replace(&mut self.around, own);
        self.open_scope();
        for (&name, &parameter) in names.iter().zip(&parameters) {
            self.introduce(name, parameter, None)?;
            self.program.variables[parameter].writes = 1;
        }
        self.around.scopes.last_mut()?.variables.clear();
        let label = self.label(Exits::default());
        let body = self.function_body(code, label)?;
        self.program.functions[index].body = self.close_scope(label, vec![body]);
        self.around = callers;
        Some(index)
    }
}
