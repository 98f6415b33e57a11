//! What is shown for the text under a pointer.

use super::Kind;
use super::index::{Home, Index, Mention, Role};
use super::usage::{excerpt, fenced, form_of};
use crate::error::{Position, Span};
use crate::opcodes::{self, Opcode, Targets, op};
use crate::syntax::tree::{self, Element};
use crate::tools::check::{Reading, Scopes};

const MOST_EXAMPLES: usize = 3;

pub(super) fn at(index: &Index, offset: usize) -> Option<(Span, String)> {
    let site = index.site_at(offset)?;
    if let Some(name) = index.name_at(offset) {
        return Some((index.name_span(site), name_page(index, name)?));
    }
    let element = site.element;
    let form = if let tree::Kind::Form(_) = element.kind() { element } else { element.parent()? };
    let opcode = form.opcode()?;
    let manual = (element.kind() == tree::Kind::Head).then(|| manual_page(opcode));
    if !form.reads_target() || form.mark(tree::Kind::Reference).is_some() {
        return Some((index.span(0, element.span()), manual?));
    }
    let parts: Vec<_> = reading(index, form).into_iter().chain(manual).collect();
    Some((index.span(0, form.span()), parts.join("\n\n---\n\n")))
}

fn manual_page(opcode: Opcode) -> String {
    let section = opcodes::manual_section(opcode);
    let examples = section.examples.iter().take(MOST_EXAMPLES).map(|(code, value)| format!("{code} ;=> {value}\n"));
    let examples = fenced(&examples.collect::<String>());
    format!("{}\n\n{}\n\n{examples}", fenced(&form_of(opcode)), section.description.trim())
}

fn name_page<'t>(index: &Index<'t>, name: &Mention<'t>) -> Option<String> {
    let Some((line, comments)) = index.describe(name) else {
        let text = "Nothing around this defines it. It may be a caller's variable, or a label that is made later.";
        return (name.role == Role::Symbol).then(|| text.into());
    };
    let what = match (name.home, index.kind(name)) {
        (Home::Entity(_), _) => "A label.",
        (_, Kind::Parameter) => "A parameter.",
        _ => "A variable.",
    };
    Some(format!("{}\n\n{what}", fenced(&(comments + &line))))
}

/// Which loop or literal a `current_value`, or one of its kin, reads.
fn reading(index: &Index, reader: Element) -> Option<String> {
    Some(match Scopes::of(&index.trees[0]).reading(reader) {
        Reading::Computed => "Which scope this reads is known only when it runs.".into(),
        Reading::Nothing => "There is no scope at this distance, so this is null.".into(),
        Reading::Caller(0) => "Reads the innermost scope of the code that calls this.".into(),
        Reading::Caller(distance) => format!("Reads the scope at distance {distance} in the code that calls this."),
        Reading::Scope { form, is_outer } => {
            let form = index.trees[0].elements().nth(form)?;
            let opcode = form.opcode()?;
            let line = Position::of(index.files[0].source.text(), index.source_offset(0, form.span().start)).line();
            let (what, remark) = match opcode.spec().targets {
                Targets::Entries if reader.opcode() == Some(op::CURRENT_VALUE) => {
                    (" literal", ", which has no current value")
                }
                Targets::Entries => (" literal", ""),
                Targets::Pair if is_outer => ("", ", in the outer of its two scopes"),
                Targets::Pair => ("", ", in the inner of its two scopes"),
                _ => ("", ""),
            };
            format!("Reads the `{}`{what} on line {line}{remark}.\n\n{}", opcode.name(), fenced(&excerpt(form)))
        }
    })
}
