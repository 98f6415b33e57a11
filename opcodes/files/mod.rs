//! Values in files.

use super::prelude::*;
use crate::data::FileRequest;
use crate::permissions::Permissions;

pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::writing("load", "path [type] [params]", load).needs(Permissions::LOAD),
        Spec::writing("store", "path value [type] [params]", store).needs(Permissions::STORE),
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
