//! Lambdas. A lambda's value is code that reads its arguments as `$1`, `$2` and so on, since a
//! caller knows only its type. An unset one is false, and any other is a branch, and so true.

use std::rc::Rc;

use super::code::{Bindings, Typed, form, opcode, symbol, with_bindings};
use super::computations::Words;
use super::forms::Call;
use super::lowering::{Lowering, Scope, Variable};
use super::problem::{Lowered, Problem, Span};
use super::reader::Item;
use super::types::{Signature, Type};
use crate::node::{Items, Node, Symbol, deep};

/// A computation whose value is going to be called.
pub(super) struct Callee {
    code: Node,
    pub(super) signature: Rc<Signature>,
    pub(super) span: Span,
}

/// Where a collection operation's function finds an argument.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Index,
    Value,
    /// The second element of a comparison.
    OuterValue,
    Previous,
    /// One side of a pair of indices or values.
    IndexSide(usize),
    ValueSide(usize),
}

impl Reader {
    /// The code for it, from inside this many further target scopes.
    fn code(self, scopes: usize) -> Node {
        let distance = (scopes > 0).then(|| Node::from(scopes));
        match self {
            Reader::Index => form!("current_index"; distance),
            Reader::Value => form!("current_value"; distance),
            Reader::OuterValue => Reader::Value.code(scopes + 1),
            Reader::Previous => form!("previous_result"; distance),
            Reader::IndexSide(side) => form!("get", Reader::Index.code(scopes), side),
            Reader::ValueSide(side) => form!("get", Reader::Value.code(scopes), side),
        }
    }
}

fn parameter(position: usize) -> Node {
    Node::text(format!("${}", position + 1))
}

fn arguments(values: impl IntoIterator<Item = Node>) -> Node {
    Node::from_entries(values.into_iter().enumerate().map(|(position, value)| (parameter(position), value)))
}

/// A copy of a lambda's body with other code for its parameters. `None` if the body has a scope of
/// its own, in which that code would mean something else.
fn inlined(body: &Node, argument: &mut impl FnMut(&Symbol) -> Option<Node>) -> Option<Node> {
    let Some(branch) = body.as_branch() else {
        return Some(body.bare_symbol().and_then(argument).unwrap_or_else(|| body.clone()));
    };
    if body.is_constant() {
        return Some(body.plain_copy().0);
    }
    if branch.opcode().spec().pushes_target() || branch.opcode() == opcode!("lambda") {
        return None;
    }
    let children = branch.children().iter().map(|child| deep(|| inlined(child, argument)));
    Some(Node::branch(branch.with_children(children.collect::<Option<Items>>()?)))
}

impl Lowering {
    pub(super) fn lambda(&mut self, call: &Call) -> Lowered<Typed> {
        let outer_locals = std::mem::replace(&mut self.scopes, vec![Scope::new()]);
        let lambda = self.parameters_and_body(call);
        self.scopes = outer_locals;
        lambda
    }

    fn parameters_and_body(&mut self, call: &Call) -> Lowered<Typed> {
        let [declared, body] = call.exactly()?;
        let (mut parameters, mut boxes) = (Vec::new(), Vec::new());
        for (position, declaration) in declared.parts("((type name)…)")?.iter().enumerate() {
            let [ty, name] = declaration.pair("(type name)")?;
            let (ty, identifier) = (parameters.push_mut(self.resolve_type(ty)?).clone(), name.identifier()?);
            if self.scopes.iter().any(|scope| scope.contains_key(identifier)) {
                return Err(Problem::typing(name.span, format!("there is already a parameter `{identifier}`")));
            }
            if self.facts.touched.contains(&name.span) {
                boxes.push(self.temporary_name(name, ty.of(symbol(&parameter(position))))?);
            } else {
                self.bind(
                    identifier,
                    Variable { name: parameter(position), ty, declaration: name.span, is_boxed: false },
                );
            }
        }
        let Typed { code, ty } = self.value(body, Words::Literals)?;
        let code = with_bindings(boxes, if code.as_branch().is_some() { code } else { form!("seq", code) });
        Ok(Type::lambda(ty, parameters).of(form!("lambda", code)))
    }

    pub(super) fn callee(&mut self, item: &Item) -> Lowered<Callee> {
        match self.value(item, Words::Variables)? {
            Typed { code, ty: Type::Lambda(signature) } => Ok(Callee { code, signature, span: item.span }),
            other => Err(other.ty.unwanted("a lambda", item.span)),
        }
    }

    fn is_surely_set(&self, function: &Node) -> bool {
        function.quoted().is_some() || function.bare_symbol().is_some_and(|name| self.fixed_lambdas.contains_key(name))
    }

    fn calling(&mut self, function: Node, values: Vec<Node>, span: Span) -> Node {
        if self.is_surely_set(&function) {
            return form!("call", function, arguments(values));
        }
        form!("call", self.or_failure(function, "this lambda is not set", span), arguments(values))
    }

    fn passed(&mut self, items: &[Item], parameters: &[Type]) -> Lowered<Vec<Node>> {
        items.iter().zip(parameters).map(|(item, ty)| self.wanted(item, ty)).collect()
    }

    pub(super) fn evaluation(&mut self, call: &Call) -> Lowered<Typed> {
        let ([function], given) = call.leading()?;
        let callee = self.callee(function)?;
        callee.check_count(given.len())?;
        let values = self.passed(given, &callee.signature.parameters)?;
        Ok(callee.signature.result.clone().of(self.calling(callee.code, values, call.span)))
    }

    /// The code builds a `call` that has the function and the values quoted inside it.
    pub(super) fn partial(&mut self, call: &Call) -> Lowered<Typed> {
        let ([function], given) = call.leading()?;
        let callee = self.callee(function)?;
        let Signature { result, parameters } = &*callee.signature;
        let open = parameters.get(given.len()..).ok_or_else(|| callee.miscounted(given.len()))?;
        let quoted = |value| form!("lambda", value, true);
        let fixed = self.passed(given, parameters)?.into_iter().map(quoted);
        let passed_on = (0..open.len()).map(|position| form!("lambda", symbol(&parameter(position))));
        let build =
            |function| form!("set_type", form!("list", quoted(function), arguments(fixed.chain(passed_on))), "call");
        let code = if self.is_surely_set(&callee.code) {
            build(callee.code)
        } else {
            let mut bindings = Vec::new();
            let function = self.bound("function", callee.code, &mut bindings);
            with_bindings(bindings, form!("and", function.clone(), build(function)))
        };
        Ok(Type::lambda(result.clone(), open.to_vec()).of(code))
    }

    /// The function operand of a collection opcode. The callee gets these arguments from the
    /// operation, then the extra ones, which are evaluated once in `bindings`.
    pub(super) fn function(
        &mut self,
        callee: &Callee,
        given: &[(Reader, &Type)],
        extras: &[Item],
        bindings: &mut Bindings,
    ) -> Lowered<Node> {
        callee.check_count(given.len() + extras.len())?;
        let (leading, trailing) = callee.signature.parameters.split_at(given.len());
        for (position, (takes, (_, ty))) in leading.iter().zip(given).enumerate() {
            if !takes.accepts(ty) {
                let message = format!("parameter {} of this lambda is `{takes}`, but it is given `{ty}`", position + 1);
                return Err(Problem::typing(callee.span, message));
            }
        }
        let mut function = callee.code.clone();
        if function.quoted().is_none() {
            function = self.bound("function", function, bindings);
        }
        let extras: Vec<Node> =
            self.passed(extras, trailing)?.into_iter().map(|extra| self.bound("extra", extra, bindings)).collect();
        let readers: Vec<Reader> = given.iter().map(|&(reader, _)| reader).collect();
        let code = self.without_call(&function, &readers, &extras).unwrap_or_else(|| {
            // The assoc of arguments is a target scope.
            let values = readers.iter().map(|reader| reader.code(1)).chain(extras).collect();
            self.calling(function, values, callee.span)
        });
        Ok(form!("lambda", code))
    }

    /// The body of a lambda that is known and simple, reading its arguments where they are. The
    /// opcode can then compile it into its loop, and a fold can update its result in place.
    fn without_call(&self, function: &Node, readers: &[Reader], extras: &[Node]) -> Option<Node> {
        let body = function.quoted().or_else(|| self.fixed_lambdas.get(function.bare_symbol()?)?.as_ref())?;
        let names: Vec<Symbol> =
            (0..readers.len() + extras.len()).map(|position| Symbol::in_source(&parameter(position))).collect();
        let copy = |previous: &mut dyn FnMut() -> Node| {
            inlined(body, &mut |name| {
                let position = names.iter().position(|parameter| parameter == name)?;
                Some(match readers.get(position) {
                    Some(Reader::Previous) => previous(),
                    Some(reader) => reader.code(0),
                    None => extras[position - readers.len()].clone(),
                })
            })
        };
        // Reading the previous result takes it away, unless a copy is asked for.
        let mut reads = 0;
        let taking = copy(&mut || {
            reads += 1;
            Reader::Previous.code(0)
        });
        if reads > 1 { copy(&mut || form!("previous_result", 0.0, true)) } else { taking }
    }
}

impl Callee {
    fn miscounted(&self, given: usize) -> Problem {
        let count = self.signature.parameters.len();
        let noun = if count == 1 { "parameter" } else { "parameters" };
        Problem::typing(self.span, format!("this lambda has {count} {noun}, but it is given {given}"))
    }

    pub(super) fn check_count(&self, given: usize) -> Lowered {
        if given == self.signature.parameters.len() { Ok(()) } else { Err(self.miscounted(given)) }
    }

    pub(super) fn check_result(&self, wanted: &Type) -> Lowered {
        let found = &self.signature.result;
        if wanted.accepts(found) {
            return Ok(());
        }
        Err(Problem::typing(self.span, format!("this lambda gives `{found}`, but `{wanted}` is wanted")))
    }
}
