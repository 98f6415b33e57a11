//! Writing a flattened entity, an entry at a time.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::EntityFile;
use crate::budget::Budget;
use crate::data::{FileType, caml};
use crate::entity::{Entity, flatten};
use crate::error::Result;
use crate::node::Node;
use crate::syntax::Layout;

/// Asking the budget for room is dear, so a growing text asks once in this many bytes.
const BYTES_PER_CHECK: usize = 1 << 16;

/// How text is added to a file that has been begun.
pub(super) struct Appender(Option<caml::Writer>);

impl Appender {
    pub(super) fn encode(&self, mut text: Vec<u8>) -> Vec<u8> {
        let Some(writer) = &self.0 else { return text };
        caml::add_check(&mut text);
        writer.block(&text)
    }
}

impl EntityFile {
    /// A file's contents. A log is left open for more entries.
    pub(super) fn flattened(
        &self,
        budget: &mut dyn Budget,
        entity: &Arc<Entity>,
        is_log: bool,
    ) -> Result<(Appender, Vec<u8>)> {
        let mut text = b"(declare\n".to_vec();
        let creations = flatten::creations(entity, self.with_seeds).map(|(_, creation)| creation);
        for entry in flatten::opening(entity, true, self.with_seeds).into_iter().chain(creations) {
            print_entry(budget, &entry, self.request.layout(), &mut text)?;
        }
        text.extend(if is_log { &b""[..] } else { b")\n" });
        if self.request.file_type != FileType::Caml {
            return Ok((Appender(None), text));
        }
        budget.check_memory(2 * text.len())?;
        caml::add_check(&mut text);
        let (writer, contents) = if is_log { caml::Writer::begin_log(&text) } else { caml::Writer::begin(&text) };
        Ok((Appender(Some(writer)), contents))
    }
}

/// Adds an entry and a line end to a text. Each is printed by itself, so no reference leads out of it.
pub(crate) fn print_entry(budget: &mut dyn Budget, entry: &Node, layout: Layout, text: &mut Vec<u8>) -> Result<()> {
    let (start, mut counted, mut outcome) = (text.len(), text.len(), Ok(()));
    layout.write(entry, text, &mut |text| {
        outcome = budget.work(text.len() - counted).and_then(|()| budget.check_room(text.len()));
        counted = text.len();
        if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    outcome.and_then(|()| budget.work(text.len() - counted))?;
    if !layout.pretty {
        text.push(b'\n');
    }
    if start / BYTES_PER_CHECK == text.len() / BYTES_PER_CHECK { Ok(()) } else { budget.check_room(text.len()) }
}
