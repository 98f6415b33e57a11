//! Renaming, and the reasons to decline it.
//!
//! Scope is dynamic: a function sees the variables of whoever calls it. So a name is changed only if no mention that
//! is not sure can find another variable than the text suggests, and no code in reach computes names.

use ahash::AHashSet;

use super::files::{is_module, may_load_code};
use super::index::{Call, Home, Index, Mention, Owner, Role, SCRIPT, ScopeKind, Site};
use crate::error::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::opcodes::{Opcode, op};
use crate::syntax;
use crate::syntax::tree::{Element, Kind};

const PARSE: Opcode = Opcode::known("parse");
const LOAD_ENTITY: Opcode = Opcode::known("load_entity");
const UNASSIGN: Opcode = Opcode::known("unassign");

pub(super) fn at(index: &Index, offset: usize, new: &str) -> Result<Vec<Span>> {
    let refuse = |message: String| Err(Error::new(ErrorKind::Rename, message));
    let Some(subject) = index.name_at(offset) else { return refuse("there is no label or variable here".into()) };
    if new.as_bytes() != subject.name && (!syntax::is_name(new.as_bytes()) || new.contains(['"', '\\'])) {
        return refuse(format!("`{new}` is not a name"));
    }
    for file in index.files {
        file.source.check_syntax().map_err(|error| {
            let fault = error.into_diagnostic();
            let message = format!("cannot rename while there is a syntax error: {}", fault.message);
            Error::from_diagnostic(ErrorKind::Rename, Diagnostic { message, ..fault })
        })?;
    }
    let (same, others) = index.namesakes(subject.name).partition(|it| it.home == subject.home);
    let rename = Rename { index, subject, same, others, reach: Reach::of(index, [subject.home]) };
    if let Err((site, reason)) = rename.check(new.as_bytes()) {
        let message = format!("cannot rename `{}`: {reason}", String::from_utf8_lossy(subject.name));
        let span = index.span(site.file, site.element.span());
        return Err(Error::from_diagnostic(
            ErrorKind::Rename,
            Diagnostic::new(message).at(span.source(), span.range(), ""),
        ));
    }
    Ok(rename.same.iter().map(|it| index.name_span(it.site)).collect())
}

/// The code that may run while some variables exist.
struct Reach {
    /// For each element of each file.
    is_reached: Vec<Vec<bool>>,
    /// Whether it calls something that the text does not show, and so may run any function.
    is_open: bool,
}

impl Reach {
    fn of(index: &Index, homes: impl IntoIterator<Item = Home>) -> Reach {
        let is_reached = index.trees.iter().map(|tree| vec![false; tree.elements().len()]).collect();
        let (mut reach, mut entered) = (Reach { is_reached, is_open: false }, AHashSet::new());
        let mut enter = |scope: usize| if entered.insert(scope) { &index.scopes[scope].bodies[..] } else { &[] };
        let mut waiting = Vec::new();
        for home in homes {
            if let Home::Scope(scope) = home {
                waiting.extend(enter(scope));
            }
        }
        while let Some(site @ Site { file, element }) = waiting.pop() {
            if std::mem::replace(&mut reach.is_reached[file][element.index()], true) {
                continue;
            }
            waiting.extend(element.operands().map(|operand| site.with(operand)));
            waiting.extend(index.module(site).and_then(|file| Some(Site { file, element: index.trees[file].root()? })));
            // A call of an entity starts with no variables.
            let keeps_scopes = element.opcode().is_some_and(|opcode| !opcode.spec().requires_entity);
            match index.call_at.get(&site.id()).filter(|_| keeps_scopes).map(|&call| index.calls[call].function) {
                Some(Some(function)) => waiting.extend(enter(function)),
                Some(None) => reach.is_open = true,
                None => {}
            }
        }
        reach
    }

    fn holds(&self, index: &Index, site: Site, scope: usize) -> bool {
        self.is_reached[site.file][site.element.index()]
            || (self.is_open && index.scopes[index.scopes[scope].function].kind == ScopeKind::Function)
    }
}

struct Rename<'a, 't> {
    index: &'a Index<'t>,
    subject: &'a Mention<'t>,
    /// The mentions to change, and the others of that name.
    same: Vec<&'a Mention<'t>>,
    others: Vec<&'a Mention<'t>>,
    reach: Reach,
}

/// The code that stands in the way, and why.
type Verdict<'t> = Result<(), (Site<'t>, &'static str)>;

fn none_of<'t>(sites: impl IntoIterator<Item = Site<'t>>, reason: &'static str) -> Verdict<'t> {
    sites.into_iter().next().map_or(Ok(()), |site| Err((site, reason)))
}

fn no_mention<'t>(mentions: &[&Mention<'t>], test: impl Fn(&Mention<'t>) -> bool, reason: &'static str) -> Verdict<'t> {
    none_of(mentions.iter().filter(|it| test(it)).map(|it| it.site), reason)
}

fn is_looked_up(mention: &Mention) -> bool {
    matches!(mention.role, Role::Symbol | Role::Variable | Role::Assigned)
}

impl<'a, 't> Rename<'a, 't> {
    fn check(&self, new: &[u8]) -> Verdict<'t> {
        let index = self.index;
        let is_unread =
            |load: &Site| is_module(load.element) && may_load_code(load.element) && index.module(*load).is_none();
        none_of(self.sites().filter(is_unread), "this module cannot be read, and may use it")?;
        match self.subject.home {
            Home::Unknown => return Err((self.subject.site, "the text does not show what defines it")),
            Home::Entity(entity) => self.check_label(entity)?,
            Home::Scope(scope) => self.check_variable(scope)?,
        }
        self.check_callers()?;
        self.check_loops(new)?;
        if new == self.subject.name { Ok(()) } else { self.check_new_name(new) }
    }

    fn sites(&self) -> impl Iterator<Item = Site<'t>> {
        let trees = self.index.trees.iter().enumerate();
        trees.flat_map(|(file, tree)| tree.elements().map(move |element| Site { file, element }))
    }

    /// Forms that bring in code which is not in the text.
    fn imports(&self) -> impl Iterator<Item = Site<'t>> {
        self.sites().filter(|site| match site.element.opcode() {
            Some(op::LOAD) => !is_module(site.element) && may_load_code(site.element),
            opcode => opcode == Some(PARSE) || opcode == Some(LOAD_ENTITY),
        })
    }

    /// The strings and keys that are spelt like the name.
    fn lookalikes(&self) -> impl Iterator<Item = Site<'t>> {
        self.index.mentions.iter().filter(|it| it.role == Role::Data && it.name == self.subject.name).map(|it| it.site)
    }

    fn computed(&self, test: impl Fn(Site, Role, usize) -> bool) -> impl Iterator<Item = Site<'t>> {
        self.index.computed.iter().filter(move |&&(site, role, scope)| test(site, role, scope)).map(|it| it.0)
    }

    fn sees(&self, reach: &Reach, mention: &Mention) -> bool {
        is_looked_up(mention) && reach.holds(self.index, mention.site, mention.scope)
    }

    /// Whether some other binding of the name may come between a mention and its home.
    fn check_callers(&self) -> Verdict<'t> {
        let rivals = Reach::of(self.index, self.others.iter().map(|it| it.home));
        let is_unassigned = self.same.iter().chain(&self.others).any(|it| is_in(it.site.element, UNASSIGN));
        let is_unsure = |it: &Mention| !it.is_sure || is_unassigned;
        let reason = "scope is dynamic, so which variable this means depends on the caller";
        no_mention(&self.others, |it| is_unsure(it) && self.sees(&self.reach, it), reason)?;
        no_mention(&self.same, |it| is_unsure(it) && self.sees(&rivals, it), reason)?;

        // Where a variable is missing, a symbol reads the label.
        let falls_to_label = |it: &Mention<'t>| {
            let label = self.index.label(self.index.scopes[it.scope].entity, it.name);
            let is_either = [it.home, label].contains(&self.subject.home);
            it.role == Role::Symbol && is_unsure(it) && ![it.home, Home::Unknown].contains(&label) && is_either
        };
        let reason = "this reads either the variable or the label of that name";
        no_mention(&self.same, falls_to_label, reason)?;
        no_mention(&self.others, falls_to_label, reason)?;

        if self.same.iter().any(|it| !it.is_sure) || self.is_parameter() {
            let is_lost = |it: &Mention| matches!(it.role, Role::Argument(_)) && it.home == Home::Unknown;
            no_mention(&self.others, is_lost, "the text does not show which function this is passed to")?;
            let binds = |_: Site, role, _| matches!(role, Role::Bound | Role::Declared | Role::Argument(_));
            if self.computed(binds).next().is_some() {
                let keys = self.lookalikes().filter(|site| site.element.is_key());
                none_of(keys, "this key may become a variable of that name")?;
            }
        }
        Ok(())
    }

    /// A function that a loop runs has no scope of its own, so what it declares stays with the loop's caller.
    fn check_loops(&self, new: &[u8]) -> Verdict<'t> {
        let is_loop = |call: &&Call| call.form.element.opcode().is_some_and(|opcode| opcode.spec().takes_function());
        let looped: AHashSet<_> = self.index.calls.iter().filter(is_loop).filter_map(|call| call.function).collect();
        let stays = |it: &Mention| {
            matches!(it.role, Role::Declared | Role::Assigned)
                && it.home == Home::Scope(it.scope)
                && looped.contains(&it.scope)
        };
        let taken = self.index.namesakes(new).filter(|_| new != self.subject.name);
        let rivals: Vec<_> = self.others.iter().copied().chain(taken).collect();
        let reason = "a loop runs this function, so this may make a variable in the scope around the loop";
        no_mention(&rivals, stays, reason)?;
        no_mention(&self.same, |it| stays(it) && !rivals.is_empty(), reason)
    }

    fn is_parameter(&self) -> bool {
        matches!(self.subject.home, Home::Scope(scope) if self.index.scopes[scope].kind == ScopeKind::Function)
    }

    fn check_variable(&self, home: usize) -> Verdict<'t> {
        let index = self.index;
        let may_name_it = |site: Site, role, scope| match role {
            Role::Argument(call) => index.calls[call].function == Some(home),
            Role::LabelOf(_) => false,
            _ => self.reach.holds(index, site, scope),
        };
        none_of(self.computed(may_name_it), "this works with names that are computed, and it may be among them")?;
        let is_code = |site: &Site| self.reach.is_open && site.element.opcode() != Some(LOAD_ENTITY);
        none_of(self.imports().filter(is_code), "this brings in code that may be called, and may use it")
    }

    fn check_label(&self, entity: usize) -> Verdict<'t> {
        let may_name_it = |_: Site, role, _| match role {
            Role::LabelOf(Owner::Other) => entity != SCRIPT,
            role => role == Role::LabelOf(Owner::Entity(entity)),
        };
        none_of(self.computed(may_name_it), "this works with labels that are computed, and it may be among them")?;
        let is_lost = |it: &Mention| it.home == Home::Unknown && matches!(it.role, Role::Symbol | Role::LabelOf(_));
        no_mention(&self.others, is_lost, "the text does not show which entity's label this is")?;
        let is_path = |site: &Site| {
            let reads_root =
                |form: Element| form.operands().next().is_some_and(|it| it.opcode() == Some(op::RETRIEVE_ENTITY_ROOT));
            is_in(site.element, op::TARGET) || site.element.ancestors().take(2).any(reads_root)
        };
        none_of(self.lookalikes().filter(is_path), "this may be a path to the label")?;
        if self.same.iter().any(|it| it.role == Role::LabelOf(Owner::Other)) {
            let others = self.lookalikes().chain(self.imports());
            none_of(others, "this may give another entity a label of that name")?;
        }
        if self.index.calls.iter().any(|call| call.function.is_none() && call.form.element.opcode() == Some(op::CALL)) {
            none_of(self.imports(), "this brings in code that may be called, and may use it")?;
        }
        Ok(())
    }

    fn check_new_name(&self, new: &[u8]) -> Verdict<'t> {
        let (index, reason) = (self.index, "the new name is in use here");
        let taken: Vec<_> = index.namesakes(new).collect();
        let rivals = Reach::of(index, taken.iter().map(|it| it.home));
        let is_captured = self.same.iter().any(|it| self.sees(&rivals, it));
        let clashes = |it: &Mention| match (self.subject.home, it.home) {
            (home, other) if home == other => true,
            (_, Home::Scope(_)) if is_captured => true,
            (Home::Entity(_), other) => other == Home::Unknown || it.role == Role::LabelOf(Owner::Other),
            (_, Home::Unknown) if matches!(it.role, Role::Argument(_)) => self.is_parameter(),
            // A function that is called keeps the variables that it is sure of.
            _ => self.sees(&self.reach, it) && (!it.is_sure || self.shares_function(it)),
        };
        no_mention(&taken, clashes, reason)
    }

    fn shares_function(&self, mention: &Mention) -> bool {
        let function = |scope: usize| self.index.scopes[scope].function;
        matches!(self.subject.home, Home::Scope(home) if function(home) == function(mention.scope))
    }
}

/// Whether it is an operand of such a form, or in a list or an assoc that is.
fn is_in(element: Element, opcode: Opcode) -> bool {
    element.ancestors().take(2).any(|form| form.kind() == Kind::Form(Some(opcode)))
}
