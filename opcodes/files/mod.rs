//! Values in files.

use super::prelude::*;
use crate::data::FileRequest;
use crate::permissions::Permissions;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::writing("load", signature!(path: String, lazy [type: String], [params: Assoc] -> Any), load)
            .needs(Permissions::LOAD).drawn(45, 8.5),
        Spec::writing("store", signature!(path: String, value, lazy [type: String], [params: Assoc] -> Bool), store)
            .needs(Permissions::STORE).drawn(117, 0.5),
    ],
};

fn load(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [path, options @ ..] = operands else { return Ok(Node::NULL) };
    let Some(file) = FileRequest::read(machine, path, options)? else { return Ok(Node::NULL) };
    Ok(machine.load(&file)?.unwrap_or_default())
}

fn store(machine: &mut Machine, operands: &[Node]) -> Eval {
    let [path, value, options @ ..] = operands else { return Ok(Node::NULL) };
    let (path, value) = (machine.string(path)?, machine.operand(value)?);
    let Some(file) = FileRequest::read(machine, &path, options)? else { return Ok(Node::NULL) };
    machine.store(&file, &value).map(Node::bool)
}
