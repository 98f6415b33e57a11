//! The world outside the program.

mod commands;
mod process;
mod runtime;

use std::time::UNIX_EPOCH;

use super::prelude::*;
use crate::permissions::Permissions;
use crate::syntax::Layout;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::writing("print", "[value]...", print).needs(Permissions::STD_OUT_AND_STD_ERR),
        Spec::writing("system_time", "", system_time).needs(Permissions::ENVIRONMENT),
        Spec::writing("system", "command [parameter]", commands::system),
        Spec::writing(
            "reclaim_resources",
            "[entity] [deep] [clear_query_caches] [collect_garbage] [force_free_memory]",
            runtime::reclaim_resources,
        )
        .needs(Permissions::ALTER_PERFORMANCE),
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
