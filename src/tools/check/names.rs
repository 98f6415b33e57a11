//! What a file binds each name to, and the mistakes that this shows.
//!
//! Scope is dynamic, so any key or `assign` in the file may be what a symbol reads.

use ahash::AHashMap;

use super::Findings;
use super::edit::insert;
use crate::opcodes::{self, op};
use crate::syntax::tree::{Element, Kind, Tree};

/// Looking for a near spelling reads every name, so it is done only this often.
const MOST_SEARCHES: usize = 50;

#[derive(Default)]
struct Uses {
    bindings: usize,
    /// How many of the bindings are to a collection, to a function, and to a number or a bool.
    collections: usize,
    functions: usize,
    scalars: usize,
    reads: usize,
    strings: usize,
}

pub(super) struct Names<'t> {
    uses: AHashMap<&'t [u8], Uses>,
    /// Whether the file is a whole program, which makes no names that its text does not show.
    is_closed: bool,
    creates_entities: bool,
    searches: std::cell::Cell<usize>,
}

impl<'t> Names<'t> {
    pub(super) fn of(tree: &'t Tree) -> Names<'t> {
        let is_closed = tree.root().is_some_and(|root| match root.opcode() {
            Some(op::ASSOC) => root.operands().step_by(2).any(|key| key.constant() == Some(".null")),
            opcode => !matches!(opcode, None | Some(op::LAMBDA | op::DECLARE)),
        });
        let mut names = Names { uses: AHashMap::new(), is_closed, creates_entities: false, searches: 0.into() };
        for form in tree.elements().filter(|element| matches!(element.kind(), Kind::Form(_))) {
            names.is_closed &= !may_make_names(form);
            names.creates_entities |= form.opcode() == Some(op::CREATE_ENTITIES);
            let (mut operands, count) = (form.operands().enumerate().peekable(), form.operands().count());
            while let Some((position, operand)) = operands.next() {
                let Some(name) = operand.name() else { continue };
                let uses = names.uses.entry(name).or_default();
                let is_key = form.opcode() == Some(op::ASSOC) && position.is_multiple_of(2);
                let is_assigned = position == 0 && operand.kind() == Kind::Text && form.is_form_of(&[op::ASSIGN]);
                if is_key || (is_assigned && count == 2) {
                    uses.bind(operands.peek().map(|&(_, value)| value));
                } else if operand.kind() == Kind::Word {
                    uses.reads += 1;
                } else {
                    uses.strings += 1;
                }
            }
        }
        names
    }

    pub(super) fn bindings(&self, name: &[u8]) -> usize {
        self.uses.get(name).map_or(0, |uses| uses.bindings)
    }

    pub(super) fn is_bound(&self, name: &[u8]) -> bool {
        self.bindings(name) > 0
    }

    pub(super) fn is_read(&self, name: &[u8]) -> bool {
        self.uses.get(name).is_some_and(|uses| uses.reads > 0)
    }

    /// Whether the operand is a symbol that is bound, and only in the ways that `count` counts.
    fn always(&self, operand: Element, count: fn(&Uses) -> usize) -> bool {
        let uses = operand.symbol().and_then(|name| self.uses.get(name));
        uses.is_some_and(|uses| uses.bindings > 0 && count(uses) == uses.bindings)
    }

    pub(super) fn check(&self, form: Element, findings: &mut Findings) {
        let (Some(opcode), Some(first)) = (form.opcode(), form.operands().next()) else { return };
        let second = form.operands().nth(1);
        match opcode {
            op::CALL => self.check_call(first, findings),
            op::CALL_ENTITY if self.is_closed && self.creates_entities => {
                second.into_iter().filter(|it| it.kind() == Kind::Text).for_each(|it| self.check_label(it, findings));
            }
            op::ASSIGN | op::ACCUM if second.is_some() => self.check_variable(first, findings),
            _ if opcode.spec().takes_function() => self.check_order(form, findings),
            _ => {}
        }
    }

    fn check_call(&self, function: Element, findings: &mut Findings) {
        if function.symbol().is_some() {
            self.check_label(function, findings);
        } else if let Some(name) = function.name().filter(|name| self.is_bound(name)) {
            let name = String::from_utf8_lossy(name);
            let message = "this calls a string, and gives that string";
            findings.add("unknown-label", function.span(), message, format!("write `{name}` without quotes"));
        }
    }

    fn check_label(&self, label: Element, findings: &mut Findings) {
        let Some((name, uses)) = label.name().and_then(|name| Some((name, self.uses.get(name)?))) else { return };
        let is_string = label.kind() == Kind::Text;
        if uses.bindings > 0 || uses.strings > usize::from(is_string) || (!self.is_closed && uses.reads > 1) {
            return;
        }
        let name = String::from_utf8_lossy(name);
        // A module may call what another defines, so there only a slip of one letter is a sign.
        let is_slip = |near: &&str| name.len() > 4 && strsim::osa_distance(&name, near) == 1 && !is_kin(&name, near);
        let near = self.nearest(&name).filter(|near| self.is_closed || is_slip(near));
        if near.is_some() || self.is_closed {
            let fix = near.map_or("define it, or pass it as an argument".into(), |it| format!("did you mean `{it}`?"));
            let (span, quote) = (label.span(), usize::from(is_string));
            let edits = near.map(|near| (span.start + quote..span.end - quote, near.into()));
            let message = format!("there is no label or variable `{name}` to call");
            findings.add("unknown-label", span, message, fix).suggest(edits.into_iter().collect());
        }
    }

    fn nearest(&self, name: &str) -> Option<&'t str> {
        if self.searches.replace(self.searches.get() + 1) >= MOST_SEARCHES {
            return None;
        }
        let known = self.uses.iter().filter(|(known, uses)| uses.bindings > 0 && known.len().abs_diff(name.len()) <= 2);
        let words = known.filter_map(|(known, _)| str::from_utf8(known).ok());
        crate::data::nearest(name, words.filter(|word| crate::syntax::is_name(word.as_bytes())))
    }

    fn check_variable(&self, variable: Element, findings: &mut Findings) {
        let Some(name) = variable.symbol() else { return };
        let is_unset = self.is_closed && self.uses.get(name).is_some_and(|uses| uses.bindings + uses.strings == 0);
        if is_unset || self.always(variable, |uses| uses.collections + uses.functions + uses.scalars) {
            let (span, name) = (variable.span(), variable.excerpt());
            let message = format!("this takes the value of `{name}` for the name of the variable to set");
            let edits = vec![insert(span.start, "\""), insert(span.end, "\"")];
            findings.add("unquoted-name", span, message, format!("write `\"{name}\"`")).suggest(edits);
        }
    }

    fn check_order(&self, form: Element, findings: &mut Findings) {
        let (Some(opcode), count) = (form.opcode(), form.operands().count()) else { return };
        let (Some(first), Some(last)) = (form.operands().next(), form.operands().last()) else { return };
        let wanted = opcode.spec().signature.parameter(count - 1, count).map(|parameter| parameter.kind);
        if !opcode.spec().is_function(0, count)
            || !matches!(wanted, Some(opcodes::Kind::Collection | opcodes::Kind::List))
        {
            return;
        }
        // Code is a collection too, so a `lambda` in the last place is not enough.
        let is_data = is_collection(first) || self.always(first, |uses| uses.collections);
        let may_be_function =
            first.opcode() == Some(op::LAMBDA) || first.symbol().is_some_and(|name| self.uses[name].functions > 0);
        let is_swapped = match is_data {
            true => is_function(last) || self.always(last, |uses| uses.functions),
            false => !may_be_function && is_function(last) && last.descendants().take(200).any(Element::reads_target),
        };
        if is_swapped {
            let movable = str::from_utf8(last.text()).ok().filter(|text| text.len() < 1 << 16);
            let before = form.operands().nth(count - 2).unwrap_or(first).span().end;
            let has_notes = form.children().any(|child| !child.is_node() && child.kind() != Kind::Head);
            let edits = movable.filter(|_| !has_notes).map(|function| {
                vec![insert(first.span().start, format!("{function} ")), (before..last.span().end, String::new())]
            });
            let message = format!("`{}` takes its function first", opcode.name());
            let fix = format!("the form is `({} {})`", opcode.name(), opcode.spec().signature);
            findings.add("operand-order", last.span(), message, fix).suggest(edits.unwrap_or_default());
        }
    }
}

impl Uses {
    fn bind(&mut self, value: Option<Element>) {
        self.bindings += 1;
        let Some(value) = value else { return };
        self.collections += usize::from(is_collection(value));
        self.functions += usize::from(is_function(value));
        self.scalars += usize::from(matches!(value.result(), opcodes::Kind::Number | opcodes::Kind::Bool));
    }
}

fn is_collection(operand: Element) -> bool {
    matches!(operand.result(), opcodes::Kind::List | opcodes::Kind::Assoc)
}

fn is_function(operand: Element) -> bool {
    let is_code = |body: Element| body.opcode().is_some() && !body.is_form_of(&[op::LIST, op::ASSOC]);
    operand.opcode() == Some(op::LAMBDA) && operand.operands().next().is_some_and(is_code)
}

/// Names such as `step1` and `step2`, `item` and `items`, or `get_x` and `set_x`, are all meant.
fn is_kin(a: &str, b: &str) -> bool {
    let stem = |name: &str| name.trim_end_matches(|c: char| c.is_ascii_digit() || c == 's').to_lowercase();
    let (a, b) = (stem(a), stem(b));
    let differs_at_an_end = a.len() == b.len()
        && (a.get(2..) == b.get(2..) || a.get(..a.len().saturating_sub(1)) == b.get(..b.len().saturating_sub(1)));
    differs_at_an_end || a.trim_start_matches(['!', '^']) == b.trim_start_matches(['!', '^'])
}

/// Whether the form may bring in code, variables or labels that are not written in the file.
fn may_make_names(form: Element) -> bool {
    let Some(opcode) = form.opcode().filter(|&opcode| opcode.name() != "load_entity") else { return true };
    if form.mark(Kind::Reference).is_some() {
        return opcode != op::TARGET;
    }
    let (spec, count) = (opcode.spec(), form.operands().count());
    let is_written = |operand: Element| operand.is_form_of(&[op::ASSOC, op::LAMBDA]) || operand.constant().is_some();
    if matches!(opcode, op::ASSIGN | op::ACCUM) {
        return count == 1 && !form.operands().all(is_written)
            || form.operands().next().is_some_and(|name| name.opcode().is_some() && !is_written(name));
    }
    (spec.opens_scope || spec.requires_entity || opcode == op::DECLARE)
        && form.operands().enumerate().any(|(position, operand)| {
            let kind = spec.signature.parameter(position, count).map(|parameter| parameter.kind);
            match kind {
                Some(opcodes::Kind::Assoc) => !is_written(operand),
                Some(opcodes::Kind::Code) => !is_written(operand) && (opcode != op::CALL || operand.symbol().is_none()),
                _ => false,
            }
        })
}
