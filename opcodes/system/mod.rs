//! The world outside the program.

use super::prelude::*;
use crate::permissions::Permissions;
use crate::syntax::Layout;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[Spec::writing("print", "[value]...", print).needs(Permissions::STD_OUT_AND_STD_ERR)],
};

fn print(machine: &mut Machine, operands: &[Node]) -> Eval {
    let flush = |machine: &mut Machine, text: &mut Vec<u8>| {
        machine.world.output.write(text)?;
        text.clear();
        Ok(())
    };
    for operand in operands {
        let value = machine.operand(operand)?;
        machine.with_buffer(|machine, text| {
            if value.as_branch().is_some() {
                machine.render_with(&value, Layout { pretty: true, ..Layout::INLINE }, text, flush)?;
            } else if !machine.append_text(text, &value)? {
                text.extend_from_slice(b".null");
            }
            flush(machine, text)
        })?;
    }
    Ok(Node::NULL)
}
