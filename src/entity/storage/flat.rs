//! Writing a flattened entity, an entry at a time.

use std::sync::Arc;

use super::{EntityFile, caml};
use crate::data::FileType;
use crate::entity::{Entity, flatten};
use crate::eval::{Eval, Machine};
use crate::node::Node;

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

impl Machine {
    /// A file's contents, with `ending` after the last entry.
    pub(super) fn flatten_to_bytes(
        &mut self,
        file: &EntityFile,
        entity: &Arc<Entity>,
        ending: &[u8],
    ) -> Eval<(Appender, Vec<u8>)> {
        let mut text = b"(declare\n".to_vec();
        let creations = flatten::creations(entity, file.with_seeds).map(|(_, creation)| creation);
        for entry in flatten::opening(entity, true, file.with_seeds).into_iter().chain(creations) {
            self.write_entry(file, &entry, &mut text)?;
        }
        text.extend(ending);
        if file.request.file_type != FileType::Caml {
            return Ok((Appender(None), text));
        }
        caml::add_check(&mut text);
        let (writer, contents) = caml::Writer::begin(&text);
        Ok((Appender(Some(writer)), contents))
    }

    /// Each entry is printed by itself, so no reference leads out of it.
    pub(super) fn write_entry(&mut self, file: &EntityFile, entry: &Node, text: &mut Vec<u8>) -> Eval<()> {
        let (layout, start) = (file.request.layout(), text.len());
        self.render_with(entry, layout, text, |machine, text| machine.check_room(text.len()))?;
        if !layout.pretty {
            text.push(b'\n');
        }
        if start / BYTES_PER_CHECK == text.len() / BYTES_PER_CHECK { Ok(()) } else { self.check_room(text.len()) }
    }
}
