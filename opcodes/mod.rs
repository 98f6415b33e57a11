//! The opcode table. Each family is a folder, with its handlers and its manual page.

pub(crate) mod native;
mod signature;
mod spec;
mod table;
#[cfg(test)]
mod tests;

pub(crate) mod arithmetic;
pub(crate) mod collections;
pub(crate) mod containers;
pub(crate) mod control;
mod crypto;
mod distance;
mod entities;
pub(crate) mod evolution;
pub(crate) mod fate;
mod files;
mod format;
mod help;
pub(crate) mod iteration;
pub(crate) mod logic;
pub(crate) mod math;
mod metadata;
pub(crate) mod primitive;
mod queries;
mod random;
mod strings;
mod system;
mod trigonometry;
pub(crate) mod variables;

pub(crate) use help::manual_section;
pub(crate) use signature::{Evaluation, Kind, Parameter, Signature};
pub(crate) use spec::{Concurrency, Family, Operands, Pairing, Shape, Spec, Targets};
#[cfg(feature = "native")]
pub(crate) use spec::{OnEarlyValues, OnValues};
pub(crate) use table::{Opcode, op};

const FAMILIES: &[Family] = &[
    primitive::FAMILY,
    control::FAMILY,
    variables::FAMILY,
    logic::FAMILY,
    arithmetic::FAMILY,
    math::FAMILY,
    trigonometry::FAMILY,
    distance::FAMILY,
    strings::FAMILY,
    format::FAMILY,
    containers::FAMILY,
    iteration::FAMILY,
    metadata::FAMILY,
    evolution::FAMILY,
    random::FAMILY,
    crypto::FAMILY,
    entities::FAMILY,
    files::FAMILY,
    queries::FAMILY,
    system::FAMILY,
    collections::FAMILY,
    fate::FAMILY,
    help::FAMILY,
];

/// What nearly every handler needs.
mod prelude {
    pub(super) use super::native::{Intrinsic, Iteration, Math};
    pub(super) use super::signature::signature;
    pub(super) use super::spec::{math, strict};
    pub(super) use super::{Family, Opcode, Pairing, Signature, Spec, Targets, op};
    pub(super) use crate::eval::{Eval, Focus, Machine, Operand, Rest, Shows, Target};
    pub(super) use crate::node::{Branch, Effects, Items, Node, Value};
}
