//! The walk that fills an [`Index`]. It tells what each name is for by the parameter that it stands in.

use ahash::{AHashMap, AHashSet};

use super::files::{is_module, may_load_code};
use super::index::{Call, Home, Index, Mention, Owner, Role, SCRIPT, Scope, ScopeKind, Site};
use crate::opcodes::{self, Opcode, Parameter, op};
use crate::syntax::tree::{Element, Kind};

/// What an element's parent does with its value.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Value,
    /// Runs it on the spot, as `map` does.
    Body,
    /// Makes it the root of this entity.
    Root(usize),
    /// Takes names from it.
    Names(Role),
}

#[derive(Clone, Copy)]
struct Context {
    scope: usize,
    place: Place,
}

struct Walk<'a, 't> {
    index: &'a mut Index<'t>,
    /// For each element of the file in hand.
    contexts: Vec<Option<Context>>,
    /// The files to walk next.
    modules: Vec<(usize, Context)>,
    label_scopes: AHashMap<(usize, &'t [u8]), usize>,
}

pub(super) fn collect(index: &mut Index) {
    let (files, trees) = (index.files, index.trees);
    let loaded: AHashSet<_> = files.iter().flat_map(|file| file.modules.values().copied()).collect();
    let mut walk = Walk { index, contexts: Vec::new(), modules: Vec::new(), label_scopes: AHashMap::new() };
    let mut is_walked = vec![false; files.len()];
    // A module is what its loader makes of it. Files that load each other in a cycle are left for last.
    for script in (0..files.len()).filter(|file| !loaded.contains(file)).chain(0..files.len()) {
        let scope = walk.open(ScopeKind::Main, None, SCRIPT);
        walk.modules.push((script, Context { scope, place: Place::Root(SCRIPT) }));
        while let Some((file, context)) = walk.modules.pop() {
            if std::mem::replace(&mut is_walked[file], true) {
                continue;
            }
            walk.contexts = vec![None; trees[file].elements().len()];
            trees[file].top_level().filter(|it| it.is_node()).for_each(|it| walk.contexts[it.index()] = Some(context));
            for element in trees[file].elements() {
                if let Some(context) = walk.contexts[element.index()] {
                    walk.visit(Site { file, element }, context);
                }
            }
        }
    }
}

impl<'t> Walk<'_, 't> {
    fn open(&mut self, kind: ScopeKind, outer: Option<usize>, entity: usize) -> usize {
        let scopes = &mut self.index.scopes;
        let function = outer.filter(|_| kind == ScopeKind::Let).map_or(scopes.len(), |outer| scopes[outer].function);
        scopes.push(Scope { kind, outer, function, entity, bodies: Vec::new(), calls: 0, parameters: Vec::new() });
        scopes.len() - 1
    }

    fn open_around(&mut self, body: Site<'t>, kind: ScopeKind, outer: usize) -> usize {
        let scope = self.open(kind, Some(outer), self.index.scopes[outer].entity);
        self.index.scopes[scope].bodies.push(body);
        scope
    }

    fn set(&mut self, element: Element, scope: usize, place: Place) {
        self.contexts[element.index()] = Some(Context { scope, place });
    }

    fn visit(&mut self, site: Site<'t>, Context { mut scope, mut place }: Context) {
        let element = site.element;
        if let Some(file) = self.index.module(site) {
            return self.modules.push((file, Context { scope, place }));
        }
        let is_joined = element.opcode() == Some(op::APPEND) && element.mark(Kind::Reference).is_some();
        let passes_on = match (place, element.opcode()) {
            (Place::Root(entity), Some(op::LAMBDA)) => entity != SCRIPT,
            (Place::Names(_), Some(op::LAMBDA)) => true,
            (Place::Names(Role::Variable | Role::LabelOf(_)), Some(op::LIST)) => true,
            _ => is_joined,
        };
        if passes_on {
            return element.operands().for_each(|operand| self.set(operand, scope, place));
        } else if element.opcode() == Some(op::ASSOC) {
            return self.visit_assoc(site, Context { scope, place });
        }
        match place {
            Place::Names(role) if !matches!(element.kind(), Kind::Form(_)) && element.is_key() => {
                return self.mention(site, role, scope);
            }
            Place::Names(role @ (Role::Assigned | Role::Variable | Role::LabelOf(_)))
                if element.kind() == Kind::Text && element.name().is_some() =>
            {
                return self.mention(site, role, scope);
            }
            Place::Names(role) if !element.is_literal() && (!is_module(element) || may_load_code(element)) => {
                self.index.computed.push((site, role, scope));
            }
            Place::Root(entity) if entity == SCRIPT || is_quoted(element) => {
                (scope, place) = (self.open(ScopeKind::Main, None, entity), Place::Value);
                self.index.scopes[scope].bodies.push(site);
            }
            _ => {}
        }
        match element.kind() {
            Kind::Word => self.mention(site, Role::Symbol, scope),
            Kind::Text => self.mention(site, Role::Data, scope),
            Kind::Form(Some(opcode)) => self.visit_form(site, opcode, Context { scope, place }),
            _ => element.operands().for_each(|operand| self.set(operand, scope, Place::Value)),
        }
    }

    fn mention(&mut self, site: Site<'t>, role: Role, scope: usize) {
        let Some(name) = site.element.name() else { return };
        self.index.mention_at.insert(site.id(), self.index.mentions.len());
        self.index.mentions.push(Mention { site, name, role, scope, home: Home::Unknown, is_sure: false });
    }

    fn visit_assoc(&mut self, assoc: Site<'t>, Context { scope, place }: Context) {
        let mut operands = assoc.element.operands();
        while let Some(key) = operands.next() {
            let (role, inner) = match place {
                Place::Root(entity) => (Role::Label, self.label_scope(key, entity)),
                Place::Names(role) => (role, scope),
                Place::Value | Place::Body => (Role::Data, scope),
            };
            if !matches!(key.kind(), Kind::Form(_)) {
                self.set(key, inner, Place::Names(role));
            }
            let Some(value) = operands.next() else { break };
            // The root of a new entity is evaluated by its maker, unless it is quoted.
            let is_code = role == Role::Label && (place == Place::Root(SCRIPT) || is_quoted(assoc.element));
            self.set(value, if is_code { inner } else { scope }, if is_code { Place::Body } else { Place::Value });
            if is_code {
                self.index.scopes[inner].bodies.push(assoc.with(value));
                self.index.function_at.insert(assoc.with(value).id(), inner);
            }
        }
    }

    fn label_scope(&mut self, key: Element<'t>, entity: usize) -> usize {
        let Some(name) = key.name() else { return self.open(ScopeKind::Main, None, entity) };
        let known = self.label_scopes.get(&(entity, name)).copied();
        let scope = known.unwrap_or_else(|| self.open(ScopeKind::Function, None, entity));
        self.label_scopes.insert((entity, name), scope);
        scope
    }

    fn visit_form(&mut self, form: Site<'t>, opcode: Opcode, Context { mut scope, place }: Context) {
        let spec = opcode.spec();
        // An unfinished form lacks its last operands.
        let count = form.element.operands().count().max(spec.signature.fewest());
        if opcode == op::LET {
            scope = self.open_around(form, ScopeKind::Let, scope);
        } else if opcode == op::LAMBDA && place != Place::Body {
            scope = self.open_around(form, ScopeKind::Function, scope);
            self.index.function_at.insert(form.id(), scope);
        } else if opcode == ARGS || opcode == STACK {
            self.index.computed.push((form, Role::Variable, scope));
        }
        let has = |wanted: fn(&Parameter) -> bool| spec.signature.parameters.iter().any(wanted);
        let (is_call, call) = (has(|it| it.name == "arguments"), self.index.calls.len());
        let is_applied =
            opcode == op::APPLY && form.element.operands().next().is_some_and(|it| it.kind() != Kind::Text);
        if is_call || is_applied {
            self.add_call(form, None);
        }
        let entity = self.index.scopes[scope].entity;
        let mut owner = match has(|it| it.kind == opcodes::Kind::Entity) {
            true => Owner::Entity(entity),
            false if opcode == op::CALL_CONTAINER && entity != SCRIPT => Owner::Entity(SCRIPT),
            false => Owner::Other,
        };
        for (position, operand) in form.element.operands().enumerate() {
            let Some(parameter) = spec.signature.parameter(position, count) else {
                self.set(operand, scope, Place::Value);
                continue;
            };
            let place = match (parameter.name, parameter.kind) {
                (_, opcodes::Kind::Entity) => {
                    owner = if operand.constant().is_some() { Owner::Entity(entity) } else { Owner::Other };
                    Place::Value
                }
                ("variables", _) if opcode == op::LET => Place::Names(Role::Bound),
                ("variables", _) if opcode == op::DECLARE => Place::Names(Role::Declared),
                ("variables", _) if matches!(opcode, op::ASSIGN | op::ACCUM) => Place::Names(Role::Assigned),
                // A pointer is a variable's name, and then a path into its value.
                ("variable" | "target" | "others", opcodes::Kind::Path) if operand.opcode() == Some(op::LIST) => {
                    for step in operand.operands() {
                        self.set(
                            step,
                            scope,
                            if step.position() == 0 { Place::Names(Role::Variable) } else { Place::Value },
                        );
                    }
                    continue;
                }
                ("variable" | "variables", _) | ("target" | "others", opcodes::Kind::Path) => {
                    Place::Names(Role::Variable)
                }
                ("label" | "labels" | "weight_label", _) => Place::Names(Role::LabelOf(owner)),
                ("arguments", _) => Place::Names(Role::Argument(call)),
                ("code", _) if spec.requires_entity && !is_call => {
                    self.index.entities += 1;
                    Place::Root(self.index.entities - 1)
                }
                _ if spec.is_function(position, count) && operand.opcode() == Some(op::LAMBDA) => Place::Body,
                _ if spec.is_function(position, count) && !operand.is_literal() => {
                    self.add_call(form, Some(form.with(operand)));
                    Place::Value
                }
                _ => Place::Value,
            };
            if is_call && matches!(parameter.name, "function" | "label" | "code") {
                self.index.calls[call].callee = Some(form.with(operand));
            }
            // Code that another entity runs sees nothing of this one.
            let is_sent = is_call && parameter.name == "code" && operand.opcode() == Some(op::LAMBDA);
            self.index.entities += usize::from(is_sent);
            let scope = if is_sent { self.open(ScopeKind::Main, None, self.index.entities - 1) } else { scope };
            self.set(operand, scope, place);
        }
    }

    fn add_call(&mut self, form: Site<'t>, callee: Option<Site<'t>>) {
        self.index.call_at.insert(form.id(), self.index.calls.len());
        self.index.calls.push(Call { form, callee, function: None });
    }
}

const ARGS: Opcode = Opcode::known("args");
const STACK: Opcode = Opcode::known("stack");

/// Whether it stands directly in a `lambda`, or in an `@(append …)` there.
fn is_quoted(element: Element) -> bool {
    let holder = element.ancestors().take(4).find(|form| form.mark(Kind::Reference).is_none());
    holder.is_none_or(|form| form.opcode() == Some(op::LAMBDA))
}
