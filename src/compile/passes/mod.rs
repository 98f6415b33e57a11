//! What is done to a program between lowering and emitting it.

mod base_cases;
mod elide;
mod fuse;
mod hoist;
mod simplify;
mod types;

use super::ir::{External, Op, Program, Site, Source, Type};
use crate::node::Node;
use crate::opcodes::native::Intrinsic;
use crate::permissions::Permissions;

/// `None` for a unit that might have to start over after it has printed, or changed an entity.
pub(super) fn run(mut program: Program) -> Option<Program> {
    program.each_body(|_, _, body| {
        body.transform(&mut simplify::types);
        body.transform(&mut simplify::sums);
    });
    if !program.is_metered {
        program.each_body(|program, _, body| {
            body.transform(&mut elide::temporary_lists);
            body.transform(&mut |expr| elide::copied_children(program, expr));
            body.transform(&mut |expr| fuse::loops(program, expr));
            body.transform(&mut |expr| hoist::invariant_reads(program, expr));
        });
        base_cases::inline(&mut program);
    }
    types::infer(&mut program);
    let mut may_restart = false;
    program.each_body(|program, _, body| {
        body.transform(&mut |expr| types::remove_proven_guard(program, expr));
        may_restart |= body.any(&mut |expr| matches!(expr.op, Op::Guard(_)));
    });
    program.interface.may_restart = may_restart;
    complete_interface(&mut program);
    (!(may_restart && (program.prints || program.interface.reaches_out))).then_some(program)
}

/// Turns the types of the externals into the guards at the unit's entry.
fn complete_interface(program: &mut Program) {
    let interface = &mut program.interface;
    for variable in &program.variables {
        let Some(index) = variable.external else { continue };
        let external = &mut interface.externals[index];
        external.is_written = variable.writes > 1;
        interface.written.extend(external.is_written.then_some(index));
        match variable.known {
            Type::Number => external.allowed = (0, Node::NULL.bits()),
            Type::Bool => external.allowed = (Node::FALSE.bits(), Node::TRUE.bits()),
            Type::Any | Type::Never => {}
        }
    }
    let is_plain_source = |external: &External| matches!(external.source, Source::Variable(_) | Source::Value(_));
    let is_random = |site: &Site| site.opcode.spec().intrinsic == Some(Intrinsic::Random);
    interface.is_plain = interface.written.is_empty()
        && interface.needs == Permissions::NONE
        && interface.quirks.is_none()
        && program.callees.is_empty()
        && program.functions[0].parameters.is_empty()
        && interface.externals.iter().all(is_plain_source)
        && !(interface.may_restart && interface.sites.iter().any(is_random));
}
