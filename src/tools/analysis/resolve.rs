//! Which variable or label each mention of a name stands for.

use std::ops::Range;

use ahash::{AHashMap, AHashSet};

use super::index::{Binding, Home, Index, Mention, Owner, Role, SCRIPT, ScopeKind, Site};
use crate::error::Span;
use crate::opcodes::op;
use crate::syntax::tree::Element;

/// No search goes further out than this, so that deep nesting takes linear time.
const FURTHEST: usize = 128;

impl<'t> Index<'t> {
    pub(super) fn resolve(&mut self) {
        for id in 0..self.mentions.len() {
            let Mention { role, scope, .. } = self.mentions[id];
            match role {
                Role::Label => self.define(id, Home::Entity(self.scopes[scope].entity)),
                Role::Bound | Role::Declared => self.define(id, Home::Scope(scope)),
                _ => {}
            }
        }
        self.look_up_all();
        self.pass_arguments();
        for id in 0..self.mentions.len() {
            let mention = self.mentions[id];
            if mention.role == Role::Assigned && self.look_up(&mention).0 == Home::Unknown {
                self.define(id, Home::Scope(mention.scope));
            }
        }
        self.look_up_all();
        self.list_parameters();
    }

    fn define(&mut self, id: usize, home: Home) {
        let mention = &mut self.mentions[id];
        (mention.home, mention.is_sure) = (home, true);
        let binding = self.bindings.entry((home, mention.name)).or_default();
        binding.definitions.push(id);
        match mention.role {
            Role::Argument(_) => binding.passes += 1,
            _ if binding.made.is_some() => {}
            _ => binding.made = Some((mention.site.file, sure_to_follow(mention))),
        }
    }

    fn look_up_all(&mut self) {
        // Another entity's label is taken for the only one of that name, if the script itself has none.
        let mut owners = AHashMap::new();
        for &(home, name) in self.bindings.keys().filter(|(home, _)| matches!(home, Home::Entity(_))) {
            let sole = if home == Home::Entity(SCRIPT) { Home::Unknown } else { home };
            owners.entry(name).and_modify(|owner| *owner = Home::Unknown).or_insert(sole);
        }
        for id in 0..self.mentions.len() {
            let mention = &self.mentions[id];
            let found = match mention.role {
                Role::Symbol | Role::Variable | Role::Assigned => self.look_up(mention),
                Role::LabelOf(Owner::Entity(entity)) => (self.label(entity, mention.name), true),
                Role::LabelOf(Owner::Other) => (owners.get(mention.name).copied().unwrap_or(Home::Unknown), true),
                _ => continue,
            };
            (self.mentions[id].home, self.mentions[id].is_sure) = (found.0, found.1 && found.0 != Home::Unknown);
        }
    }

    pub(super) fn label(&self, entity: usize, name: &'t [u8]) -> Home {
        if self.bindings.contains_key(&(Home::Entity(entity), name)) { Home::Entity(entity) } else { Home::Unknown }
    }

    /// Also says whether that is sure.
    pub(super) fn look_up(&self, &Mention { site, name, role, scope: start, .. }: &Mention<'t>) -> (Home, bool) {
        let (offset, mut is_sure, mut has_left_function) = (site.element.span().start, true, false);
        let mut next = Some(start);
        for _ in 0..FURTHEST {
            let Some(id) = next else {
                return (
                    if role == Role::Symbol { self.label(self.scopes[start].entity, name) } else { Home::Unknown },
                    is_sure,
                );
            };
            let scope = &self.scopes[id];
            if let Some(Binding { definitions, made, passes }) = self.bindings.get(&(Home::Scope(id), name)) {
                let first = &self.mentions[definitions[0]];
                let is_made = made.as_ref().is_some_and(|(file, after)| *file != site.file || offset >= after.start);
                if is_made || has_left_function || *passes > 0 || first.site.id() == site.id() {
                    let is_sure_made =
                        made.as_ref().is_some_and(|(file, after)| *file == site.file && after.contains(&offset));
                    return (Home::Scope(id), is_sure && (is_sure_made || *passes >= scope.calls.max(1)));
                }
                // In a loop, what is declared further on may be there already.
                is_sure &= first.role == Role::Bound;
            }
            has_left_function |= scope.kind == ScopeKind::Function;
            is_sure &= !has_left_function;
            next = scope.outer;
        }
        (Home::Unknown, false)
    }

    fn pass_arguments(&mut self) {
        let assigned = self.mentions.iter().filter(|it| it.role == Role::Assigned && it.home != Home::Unknown);
        let replaced: AHashSet<_> = assigned.map(|it| (it.home, it.name)).collect();
        for call in 0..self.calls.len() {
            let function = self.calls[call].callee.and_then(|callee| match self.mention(callee) {
                Some(name) if replaced.contains(&(name.home, name.name)) => None,
                Some(name) => self.function_of(name.home, name.name),
                None => self.function_at.get(&callee.id()).copied(),
            });
            self.calls[call].function = function;
            function.into_iter().for_each(|function| self.scopes[function].calls += 1);
        }
        for id in 0..self.mentions.len() {
            if let Role::Argument(call) = self.mentions[id].role
                && let Some(function) = self.calls[call].function
            {
                self.define(id, Home::Scope(function));
            }
        }
    }

    /// The scope of the code that a label or a variable is defined as.
    pub(super) fn function_of(&self, home: Home, name: &'t [u8]) -> Option<usize> {
        let definitions = self.definitions(home, name);
        let first = definitions.first().filter(|_| definitions.len() == 1 || matches!(home, Home::Entity(_)))?;
        self.function_at.get(&self.mentions[*first].site.value()?.id()).copied()
    }

    pub(super) fn definitions(&self, home: Home, name: &'t [u8]) -> &[usize] {
        self.bindings.get(&(home, name)).map_or(&[], |binding| &binding.definitions)
    }

    /// A function expects what it declares at its start, and what it reads without making it.
    fn list_parameters(&mut self) {
        let mut listed = AHashSet::new();
        for (id, mention) in self.mentions.iter().enumerate() {
            let function = self.scopes[mention.scope].function;
            let is_parameter = match (mention.role, mention.home) {
                (Role::Declared, _) => mention.scope == function && self.opens_function(mention.site),
                // A private name is a label that the program makes as it runs.
                (Role::Symbol, Home::Unknown) => !mention.name.starts_with(b"!"),
                (Role::Symbol | Role::Variable | Role::Assigned, home) => {
                    home == Home::Scope(function) && self.bindings[&(home, mention.name)].passes > 0
                }
                _ => false,
            };
            if is_parameter
                && self.scopes[function].kind == ScopeKind::Function
                && listed.insert((function, mention.name))
            {
                self.scopes[function].parameters.push(id);
            }
        }
    }

    /// Whether a key's `declare` is the first thing that a function does.
    fn opens_function(&self, key: Site<'t>) -> bool {
        for form in key.element.ancestors().skip(1).take(FURTHEST) {
            if self.function_at.contains_key(&key.with(form).id()) {
                return true;
            } else if form.position() > 0 || !form.parent().is_some_and(|it| it.is_form_of(&[op::SEQ, op::LAMBDA])) {
                break;
            }
        }
        false
    }

    /// Each mention of a name that is not mere data.
    pub(super) fn namesakes(&self, name: &[u8]) -> impl Iterator<Item = &Mention<'t>> {
        self.mentions.iter().filter(move |mention| mention.name == name && mention.role != Role::Data)
    }

    pub(super) fn name_at(&self, offset: usize) -> Option<&Mention<'t>> {
        self.mention(self.site_at(offset)?).filter(|mention| mention.role != Role::Data)
    }

    /// The mentions that define a name, or that may.
    pub(super) fn origins(&self, of: &Mention<'t>) -> Vec<&Mention<'t>> {
        let wants_label = matches!(of.role, Role::LabelOf(_));
        if of.home == Home::Unknown {
            let may_define = |it: &&Mention| match it.role {
                Role::Label | Role::LabelOf(_) => of.role == Role::Symbol || wants_label,
                _ => !wants_label,
            };
            let defines =
                |it: &&Mention| it.role == Role::Label || it.role == Role::Assigned || it.site.element.is_key();
            return self.namesakes(of.name).filter(may_define).filter(defines).collect();
        }
        let mut origins: Vec<_> = self.definitions(of.home, of.name).iter().map(|&id| &self.mentions[id]).collect();
        let is_passed = |mention: &Mention| matches!(mention.role, Role::Argument(_));
        if !origins.iter().all(|it| is_passed(it)) {
            origins.retain(|it| !is_passed(it));
        }
        origins.sort_by_key(|it| it.site.id());
        origins
    }

    pub(super) fn definitions_at(&self, offset: usize) -> Vec<Span> {
        let site = self.site_at(offset);
        let module = site.and_then(|site| self.module(site).or_else(|| self.module(site.with(site.element.parent()?))));
        match (module, self.name_at(offset)) {
            (Some(file), _) => vec![self.span(file, 0..0)],
            (_, Some(name)) => self.origins(name).iter().map(|it| self.name_span(it.site)).collect(),
            _ => Vec::new(),
        }
    }

    pub(super) fn references_at(&self, offset: usize) -> Vec<Span> {
        let Some(of) = self.name_at(offset) else { return Vec::new() };
        let origins: AHashSet<_> = self.origins(of).iter().map(|it| it.site.id()).collect();
        // A name that has no home may be this one, if its role allows.
        let may_be_it = |it: &Mention| match (it.role, of.home) {
            (Role::LabelOf(_), Home::Scope(_)) => false,
            (Role::Variable | Role::Argument(_), Home::Entity(_)) => false,
            _ => it.home == Home::Unknown && self.may_be_called(it),
        };
        let is_same = |it: &&Mention| it.home == of.home || origins.contains(&it.site.id()) || may_be_it(it);
        let mut sites: Vec<_> = self.namesakes(of.name).filter(is_same).map(|it| it.site).collect();
        sites.sort_by_key(|site| site.id());
        sites.into_iter().map(|site| self.name_span(site)).collect()
    }

    fn may_be_called(&self, mention: &Mention) -> bool {
        matches!(mention.role, Role::LabelOf(_) | Role::Argument(_))
            || self.scopes[self.scopes[mention.scope].function].kind == ScopeKind::Function
    }
}

/// The code that cannot run before a definition has.
fn sure_to_follow(definition: &Mention) -> Range<usize> {
    let key = definition.site;
    let start = key.value().unwrap_or(key).element.span().end;
    let is_step = |form: &Element| form.is_form_of(&[op::SEQ, op::DECLARE, op::LET, op::WHILE]);
    let end = match definition.role {
        // The caller may have had a variable of that name.
        Role::Assigned => start,
        Role::Declared => {
            let forms = key.element.ancestors().skip(1).take(FURTHEST).take_while(is_step);
            let mut end = start;
            for form in forms {
                end = form.span().end;
                if form.opcode() == Some(op::WHILE) {
                    break;
                }
            }
            end
        }
        _ => usize::MAX,
    };
    start..end
}
