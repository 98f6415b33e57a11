//! How an opcode or a name is used, for signatures, hovers and completions.

use std::borrow::Cow;

use super::index::{Home, Index, Mention, Role, Site};
use super::{Kind, Signature};
use crate::opcodes::{self, Opcode, op};
use crate::syntax::tree::{self, Element};

const LONGEST_EXCERPT: usize = 60;

pub(super) fn at(index: &Index, offset: usize) -> Option<Signature> {
    let site = index.site_at(offset)?;
    let is_around = |form: &Element| matches!(form.kind(), tree::Kind::Form(_)) && form.span().start < offset;
    let mut forms = std::iter::once(site.element).chain(site.element.ancestors()).filter(is_around);
    let is_literal = |form: Element| form.is_form_of(&[op::LIST, op::ASSOC]);
    let (form, assoc) =
        forms.try_fold(None, |inner, form| if is_literal(form) { Ok(Some(form)) } else { Err((form, inner)) }).err()?;
    let call = index.call_at.get(&site.with(form).id()).map(|&call| &index.calls[call]);
    if let Some((call, assoc)) = call.zip(assoc.filter(|it| it.opcode() == Some(op::ASSOC)))
        && parameter_at(form, assoc.span().start + 1).is_some_and(|parameter| parameter.name == "arguments")
        && let Some((callee, function)) = call.callee.and_then(|callee| index.mention(callee)).zip(call.function)
    {
        let key = assoc.operands().nth(position_at(assoc, offset) & !1).filter(|key| key.span().start <= offset);
        let mut signature = index.signature(callee, function);
        let is_written = |&parameter: &usize| key.and_then(Element::name) == Some(index.mentions[parameter].name);
        signature.active = index.scopes[function].parameters.iter().position(is_written);
        return Some(signature);
    }
    let opcode = form.opcode()?;
    let (text, mut end) = (form_of(opcode), 1 + opcode.name().len());
    let declared = opcode.spec().signature.parameters;
    let place = |parameter: &opcodes::Parameter| {
        let start = end + text[end..].find(parameter.name)?;
        end = start + parameter.name.len();
        Some(start..end)
    };
    Some(Signature {
        parameters: declared.iter().filter_map(place).collect(),
        active: parameter_at(form, offset).and_then(|it| declared.iter().position(|other| std::ptr::eq(it, other))),
        documentation: opcodes::manual_section(opcode).description.trim().into(),
        text,
    })
}

/// The place of the operand that is being written, or would be.
fn position_at(form: Element, offset: usize) -> usize {
    form.operands().take_while(|operand| operand.span().end < offset).count()
}

fn parameter_at(form: Element, offset: usize) -> Option<&'static opcodes::Parameter> {
    let (signature, position) = (&form.opcode()?.spec().signature, position_at(form, offset));
    signature.parameter(position, form.operands().count().max(position + 1).max(signature.fewest()))
}

pub(super) fn form_of(opcode: Opcode) -> String {
    format!("({})", format!("{} {}", opcode.name(), opcode.spec().signature).trim_end())
}

/// The start of an element's first line.
pub(super) fn excerpt(element: Element) -> String {
    let text = element.text();
    let shown = text[..text.len().min(LONGEST_EXCERPT)].split(|&byte| byte == b'\n').next().unwrap_or_default();
    let start = String::from_utf8_lossy(shown);
    if shown.len() < text.len() {
        format!("{} …", start.trim_end_matches([' ', char::REPLACEMENT_CHARACTER]))
    } else {
        start.into()
    }
}

/// Markdown in which nothing that the code holds is markup.
pub(super) fn fenced(code: &str) -> String {
    let longest_run = code.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run.max(2) + 1);
    format!("{fence}amalgam\n{}\n{fence}", code.trim_end())
}

/// The comments before a key and before its value, as they are written.
fn comments(key: Site) -> String {
    let mut notes: Vec<_> = key.value().into_iter().chain([key]).flat_map(|site| site.element.prefix()).collect();
    notes.retain(|note| note.text().starts_with(b";"));
    notes.iter().rev().map(|note| String::from_utf8_lossy(note.text()) + "\n").collect()
}

impl<'t> Mention<'t> {
    pub(super) fn text(&self) -> Cow<'t, str> {
        String::from_utf8_lossy(self.name)
    }

    /// As a key, with its value if it has one.
    fn entry(&self) -> String {
        self.site.value().map_or(self.text().into(), |value| format!("{} {}", self.text(), excerpt(value.element)))
    }
}

impl<'t> Index<'t> {
    fn signature(&self, name: &Mention<'t>, function: usize) -> Signature {
        let (mut text, mut parameters) = (format!("(call {}", name.text()), Vec::new());
        for &parameter in &self.scopes[function].parameters {
            let parameter = &self.mentions[parameter];
            text += if parameters.is_empty() { " {" } else { " " };
            parameters.push(text.len()..text.len() + parameter.text().len());
            text +=
                &if parameter.role == Role::Declared { parameter.entry() } else { format!("{} _", parameter.text()) };
        }
        text += if parameters.is_empty() { ")" } else { "})" };
        let comments = self.definition(name).map(|it| comments(it.site)).filter(|comments| !comments.is_empty());
        Signature { text, parameters, active: None, documentation: comments.as_deref().map(fenced).unwrap_or_default() }
    }

    /// Of two labels of one name, the later wins.
    fn definition(&self, name: &Mention<'t>) -> Option<&Mention<'t>> {
        let definitions = self.definitions(name.home, name.name);
        let id = if matches!(name.home, Home::Entity(_)) { definitions.last() } else { definitions.first() };
        Some(&self.mentions[*id?])
    }

    /// The scope of the name's value, if that is code.
    fn code_of(&self, name: &Mention<'t>) -> Option<usize> {
        let value = self.definition(name)?.site.value()?.element;
        let is_code = value.opcode().is_some_and(|it| !it.is_literal()) && value.mark(tree::Kind::Reference).is_none();
        self.function_of(name.home, name.name).filter(|&function| is_code || self.scopes[function].calls > 0)
    }

    pub(super) fn kind(&self, name: &Mention<'t>) -> Kind {
        let is_expected = |scope: usize| {
            self.scopes[scope].parameters.iter().take(100).any(|&it| self.mentions[it].name == name.name)
        };
        match name.home {
            _ if self.code_of(name).is_some() => Kind::Function,
            Home::Entity(_) => Kind::Label,
            Home::Scope(scope) if is_expected(scope) => Kind::Parameter,
            _ => Kind::Variable,
        }
    }

    /// One line on how a name is called or defined, and its comments.
    pub(super) fn describe(&self, name: &Mention<'t>) -> Option<(String, String)> {
        let definition = self.definition(name)?;
        let line = match self.code_of(name) {
            Some(function) => self.signature(name, function).text,
            None if matches!(definition.role, Role::Argument(_)) => name.text().into(),
            None => definition.entry(),
        };
        Some((line, comments(definition.site)))
    }
}
