//! Why a form gave null, going by its opcode's declaration and its operands' values.

use std::sync::Arc;

use crate::data::nearest;
use crate::entity::{Entity, visible_label};
use crate::eval::Machine;
use crate::node::{Node, Symbol};
use crate::opcodes::{Evaluation, Kind, Parameter, Spec};

/// Looking for a near spelling reads no more keys than this.
const MOST_CANDIDATES: usize = 10_000;
const MOST_SHOWN: usize = 6;

/// False where null is the usual result, and for control flow, which only chooses among its operands.
pub(super) fn can_make_null(spec: &Spec) -> bool {
    let signature = &spec.signature;
    let runs_steps = signature.group().iter().any(|it| matches!(it.evaluation, Evaluation::InTurn | Evaluation::Lazy));
    let is_quotation = signature.parameters.first().is_some_and(|it| it.evaluation == Evaluation::Quoted);
    signature.result != Kind::Null && !is_quotation && !(runs_steps && signature.result == Kind::Any)
}

/// A form that has given null.
pub(super) struct Evaluated<'a> {
    pub(super) machine: &'a Machine,
    pub(super) form: &'a Node,
    /// `None` for an operand that was skipped, or evaluated on another thread.
    pub(super) values: Vec<Option<Node>>,
    /// Whether the last code that it ran gave null, or why that failed.
    pub(super) inner: Option<Result<bool, String>>,
}

/// The position of the operand at fault if there is one, and what is wrong.
type Reason = (Option<usize>, String);

impl Evaluated<'_> {
    fn spec(&self) -> &'static Spec {
        self.form.kind().spec()
    }

    fn operands(&self) -> impl Iterator<Item = (usize, &'static Parameter, &Node)> {
        let (signature, count) = (&self.spec().signature, self.values.len());
        let known = self.values.iter().enumerate().filter_map(|(at, value)| Some((at, value.as_ref()?)));
        known.filter_map(move |(at, value)| Some((at, signature.parameter(at, count)?, value)))
    }

    fn subject(&self) -> Option<&Node> {
        self.values.first()?.as_ref()
    }

    pub(super) fn passes_null_on(&self) -> bool {
        if !self.machine.may(self.spec().needs) || matches!(self.inner, Some(Err(_))) {
            return false;
        }
        // A written null in an optional place only asks for the default.
        let is_default = |at: usize, parameter: &Parameter| {
            parameter.is_optional && !parameter.is_repeated && self.form.children()[at].is_null()
        };
        let is_concurrent = self.form.as_branch().is_some_and(|form| form.concurrent);
        let runs_code = |parameter: &Parameter| matches!(parameter.kind, Kind::Code | Kind::Function);
        self.inner == Some(Ok(true))
            || (is_concurrent && self.values.contains(&None))
            || self.operands().any(|(at, parameter, value)| value.is_null() && !is_default(at, parameter))
            || self.operands().any(|(_, it, code)| runs_code(it) && code.unboxed().bare_symbol().is_some())
            || self.reads_stored_null()
    }

    /// An opcode that gives whatever it finds may find null.
    fn reads_stored_null(&self) -> bool {
        if self.spec().signature.result != Kind::Any {
            return false;
        }
        let is_a_place = |it: &Parameter| it.name == "distance" || it.name == "variables";
        if let Some((_, _, path)) = self.operands().find(|(_, parameter, _)| parameter.kind == Kind::Path) {
            self.subject().is_some_and(|subject| subject.follow(path.as_steps()).is_some())
        } else if let Some((entity, label)) = self.entity().zip(self.label()) {
            let is_own = Arc::ptr_eq(&entity, &self.machine.entity);
            entity.with_root(|root| visible_label(root, label.1, is_own).is_some())
        } else if self.spec().signature.parameters.first().is_some_and(is_a_place) {
            self.subject()
                .is_none_or(|name| name.as_bytes().is_none() || self.machine.lookup(&Symbol::of(name)).is_some())
        } else {
            self.operands().any(|(_, _, value)| value.children().iter().any(Node::is_null))
        }
    }

    /// The entity that it works on. That is the running one unless an operand names another.
    fn entity(&self) -> Option<Arc<Entity>> {
        let path = self.operands().find(|(_, parameter, _)| parameter.kind == Kind::Entity);
        let ids = path.map_or(&[][..], |(_, _, path)| path.as_steps()).iter().filter(|id| !id.is_null());
        let has_entity = self.spec().signature.parameters.iter().any(|parameter| parameter.kind == Kind::Entity);
        let start = if has_entity { self.machine.entity.clone() } else { self.machine.entity.container()? };
        { ids }.try_fold(start, |entity, id| entity.child(&Node::text(id.leaf_text()?)))
    }

    fn label(&self) -> Option<(usize, &Node)> {
        let (at, _, label) = self.operands().find(|(_, parameter, _)| parameter.name.starts_with("label"))?;
        self.spec().requires_entity.then_some((at, label))
    }

    pub(super) fn reason(&self) -> Reason {
        let (spec, count) = (self.spec(), self.values.len());
        if !self.machine.may(spec.needs) {
            return (None, format!("it needs the `{}` permission", spec.needs.names().collect::<String>()));
        } else if let Some(Err(failure)) = &self.inner {
            return (None, format!("the code that it ran was stopped: {failure}"));
        } else if count < spec.signature.fewest().max(1)
            && !spec.signature.parameters.is_empty()
            && !spec.requires_entity
        {
            return (None, format!("it lacks an operand: the form is `({} {})`", spec.name, spec.signature));
        }
        let misfit =
            self.operands().find_map(|(at, parameter, value)| Some((Some(at), self.misfit(parameter, value)?)));
        misfit.or_else(|| self.missing_label()).or_else(|| self.empty_subject()).unwrap_or_else(|| {
            let shown: Vec<_> = self.operands().take(MOST_SHOWN).map(|(_, _, value)| show(value)).collect();
            let wanted = if spec.signature.result == Kind::Number { "number" } else { "result" };
            (
                None,
                if shown.is_empty() {
                    format!("it has no {wanted}")
                } else {
                    format!("there is no {wanted} for {}", shown.join(" and "))
                },
            )
        })
    }

    fn misfit(&self, parameter: &Parameter, value: &Node) -> Option<String> {
        let is_not = |wanted| Some(format!("{} is not {wanted}", show(value)));
        match parameter.kind {
            _ if value.is_null() => None,
            Kind::Number if value.to_number().is_nan() => is_not("a number"),
            Kind::List | Kind::Entities if value.as_sequence().is_none() => is_not("a list"),
            Kind::Assoc if value.as_assoc().is_none() => is_not("an assoc"),
            Kind::Collection if value.as_branch().is_none() => is_not("a list or an assoc"),
            Kind::Path => missing_step(self.subject()?, value),
            Kind::Entity if self.spec().signature.result != Kind::Entity && self.entity().is_none() => {
                let ids = self.machine.entity.contents().into_iter().map(|(id, _)| id).collect::<Vec<_>>();
                Some(format!("there is no entity {}{}", show(value), suggestion(value, &ids)))
            }
            _ if parameter.name == "variables" && value.as_bytes().is_some() => {
                Some(format!("there is no variable {}{}", show(value), near_variable(self.machine, &Symbol::of(value))))
            }
            _ => None,
        }
    }

    fn missing_label(&self) -> Option<Reason> {
        let ((at, label), root) = (self.label()?, self.entity()?.root());
        let reason = match root.child(label) {
            Some(_) => format!("the label {} is private", show(label)),
            None => format!("the entity has no label {}{}", show(label), suggestion(label, keys(&root))),
        };
        Some((Some(at), reason))
    }

    fn empty_subject(&self) -> Option<Reason> {
        let is_empty = |value: &Node| {
            value.as_bytes() == Some(b"") || (value.as_branch().is_some() && value.children().is_empty())
        };
        let (at, _, value) = self.operands().find(|(_, parameter, value)| !parameter.is_optional && is_empty(value))?;
        Some((Some(at), format!("{} is empty", show(value))))
    }
}

fn missing_step(mut node: &Node, path: &Node) -> Option<String> {
    for step in path.as_steps() {
        let Some(child) = node.child(step) else {
            return Some(match node.as_branch() {
                None => format!("{} is not a list or an assoc, so it has no {}", show(node), show(step)),
                Some(_) if node.as_assoc().is_some() => {
                    format!("there is no key {}{}", show(step), suggestion(step, keys(node)))
                }
                Some(_) if step.to_number().is_nan() => {
                    format!("{} is not an index of the list {}", show(step), show(node))
                }
                Some(list) => format!("there is no index {} in a list of {}", show(step), list.len()),
            });
        };
        node = child;
    }
    None
}

fn keys(assoc: &Node) -> impl Iterator<Item = &Node> {
    assoc.entries().map(|(key, _)| key)
}

/// Words to follow a message, about a key that is nearly the one wanted, or else about all of a few.
fn suggestion<'a>(wanted: &Node, known: impl IntoIterator<Item = &'a Node>) -> String {
    let known: Vec<_> = known.into_iter().filter(|key| !key.is_null()).take(MOST_CANDIDATES).collect();
    let spelling = |key: &Node| key.leaf_text().map(|text| String::from_utf8_lossy(&text).trim().to_lowercase());
    // Such as "1" for 1, or "Price " for "price".
    let alike =
        known.iter().find(|key| spelling(key).is_some() && spelling(key) == spelling(wanted)).map(|key| show(key));
    let near = || nearest(wanted.as_str()?, known.iter().filter_map(|key| key.as_str())).map(|key| show(&key.into()));
    match alike.or_else(near) {
        Some(key) => format!("; did you mean {key}?"),
        None if (1..=MOST_SHOWN).contains(&known.len()) => {
            format!(", only {}", known.into_iter().map(show).collect::<Vec<_>>().join(", "))
        }
        None => String::new(),
    }
}

pub(super) fn near_variable(machine: &Machine, name: &Symbol) -> String {
    let scopes: Vec<_> =
        (0..100).map_while(|distance| machine.scope_at(distance)).chain([machine.entity.root()]).collect();
    let names = scopes.iter().flat_map(keys).take(MOST_CANDIDATES).filter_map(Node::as_str);
    let near = nearest(&String::from_utf8_lossy(name.bytes()), names).filter(|near| near.as_bytes() != name.bytes());
    near.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default()
}

pub(super) fn show(value: &Node) -> String {
    let quoted = value.excerpt();
    quoted[1..quoted.len() - 1].into()
}
