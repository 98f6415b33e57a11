//! The one import that runs against the order of the layers: a node knows its opcode by its place in the table.

pub(crate) use crate::opcodes::{Opcode, Operands, op};
