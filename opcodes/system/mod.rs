//! The world outside the program.

mod commands;
mod process;
mod runtime;

use std::time::UNIX_EPOCH;

use super::prelude::*;
use crate::permissions::Permissions;
use crate::syntax::Layout;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::writing("print", signature!(in_turn [value]... -> Null), print)
            .needs(Permissions::STD_OUT_AND_STD_ERR).aligned(Pairing::Sequence)
            .intrinsic(Intrinsic::Print).drawn(16, 43.0),
        Spec::writing("system_time", signature!(-> Number), system_time).needs(Permissions::ENVIRONMENT).drawn(59, 4.5),
        Spec::writing("system", signature!(command: String, lazy [parameter] -> Any), commands::system).drawn(69, 2.0),
        Spec::writing("reclaim_resources", signature!([entity: Entity], [deep: Bool], [clear_query_caches: Bool],
            [collect_garbage: Bool], [force_free_memory: Bool] -> Null), runtime::reclaim_resources)
            .needs(Permissions::ALTER_PERFORMANCE).drawn(85, 1.0),
    ],
};

fn system_time(_: &mut Machine, _: &[Node]) -> Eval {
    Ok(UNIX_EPOCH.elapsed().map(|elapsed| Node::number(elapsed.as_secs_f64())).unwrap_or_default())
}

fn print(machine: &mut Machine, operands: &[Node]) -> Eval {
    let flush = |machine: &mut Machine, text: &mut Vec<u8>| {
        machine.world.output.write(text)?;
        machine.report_write(|| Node::form(op::PRINT, [Node::text(&text)]))?;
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
