//! Reading a branch's children in place. Anything unusual goes to the runtime.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Emitter;
use super::values::Val;
use crate::node::{Items, Node};

/// What is wanted of a branch.
#[derive(Clone, Copy)]
pub(super) enum Read {
    /// The count of children, as a float.
    Size,
    First,
    Last,
    /// The child at this float, unless the branch is an assoc.
    Element(Value),
    /// The same for a negative constant.
    FromEnd(i64),
}

impl Emitter<'_> {
    /// `by_call` gives the same, and copes with everything.
    pub(super) fn read_children(&mut self, node: Val, read: Read, by_call: impl FnOnce(&mut Self) -> Value) -> Value {
        let Val::Word(word, _) = node else { return by_call(self) };
        let slow = self.cold_block();
        let (start, count) = self.locate_children(word, matches!(read, Read::Element(_) | Read::FromEnd(_)), slow);
        let value = match read {
            Read::Size => self.builder.ins().fcvt_from_sint(F64, count),
            Read::First => {
                let first = self.integer(0);
                self.child_at(start, count, first, slow)
            }
            Read::Last | Read::FromEnd(_) => {
                let last = self.builder.ins().iadd_imm_s(count, if let Read::FromEnd(back) = read { back } else { -1 });
                self.child_at(start, count, last, slow)
            }
            Read::Element(index) => {
                let (position, is_other) = self.as_natural(index);
                self.leave_if(is_other, slow);
                self.child_at(start, count, position, slow)
            }
        };
        self.or_slowly(value, slow, by_call)
    }

    fn child_at(&mut self, start: Value, count: Value, position: Value, slow: Block) -> Value {
        let is_beyond = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, count);
        self.leave_if(is_beyond, slow);
        let place = self.node_address(start, position);
        self.load(place, 0)
    }

    pub(super) fn node_address(&mut self, array: Value, position: Value) -> Value {
        let offset = self.builder.ins().imul_imm_u(position, size_of::<Node>() as i64);
        self.builder.ins().iadd(array, offset)
    }

    /// The address of the first child, and their count.
    fn locate_children(&mut self, word: Value, refuses_assoc: bool, slow: Block) -> (Value, Value) {
        let least = self.integer(Node::LEAST_BRANCH_BITS);
        let is_leaf = self.builder.ins().icmp(IntCC::UnsignedLessThan, word, least);
        self.leave_if(is_leaf, slow);
        let branch = self.builder.ins().band_imm_u(word, Node::ADDRESS_BITS as i64);
        if refuses_assoc {
            let keys = self.load(branch, Node::KEYS);
            self.leave_if(keys, slow);
        }
        let (in_vector, found) = (self.builder.create_block(), self.builder.create_block());
        let (start, count) = (self.builder.append_block_param(found, I64), self.builder.append_block_param(found, I64));
        let (tag, inline) = (
            self.load(branch, Node::ITEMS + Items::TAG),
            self.builder.ins().iadd_imm_s(branch, (Node::ITEMS + Items::INLINE) as i64),
        );
        let is_inline = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, tag, Items::MANY as i64);
        self.branch_on(is_inline, (found, &[inline.into(), tag.into()]), (in_vector, &[]));

        self.enter(in_vector);
        let is_other = self.builder.ins().icmp_imm_u(IntCC::NotEqual, tag, Items::MANY as i64);
        self.leave_if(is_other, slow);
        let [first, length] = [Items::FIRST, Items::LEN].map(|offset| self.load(branch, Node::ITEMS + offset));
        self.go_to(found, &[first.into(), length.into()]);
        self.enter(found);
        (start, count)
    }
}
