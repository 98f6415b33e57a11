//! Assigning, setting fields and allocating.

use super::code::{Typed, form};
use super::computations::Words;
use super::forms::Call;
use super::lowering::Lowering;
use super::problem::Lowered;
use super::types::Type;
use crate::node::Node;
use crate::opcodes::fate::HEAP;

impl Lowering {
    pub(super) fn assignment(&mut self, call: &Call) -> Lowered {
        let [target, value] = call.exactly()?;
        let target = self.reference(target)?;
        let value = self.wanted(value, &target.ty)?;
        self.write(&target, value);
        Ok(())
    }

    pub(super) fn increment(&mut self, call: &Call, amount: f64) -> Lowered {
        for item in call.at_least(1)? {
            let target = self.hoisted_reference(item)?;
            if !target.ty.is_number() {
                return Err(target.ty.unwanted("a number", item.span));
            }
            let value = form!("+", self.read(&target).code, amount);
            self.write(&target, value);
        }
        Ok(())
    }

    pub(super) fn set_fields(&mut self, call: &Call) -> Lowered<Typed> {
        let ([item], changes) = call.leading()?;
        let Typed { code, ty } = self.value(item, Words::Variables)?;
        if !matches!(ty, Type::Structure(_)) {
            return Err(ty.unwanted("a structure", item.span));
        }
        let mut entries = Vec::new();
        for change in changes {
            let [field, value] = change.pair("(field value)")?;
            let name = field.identifier()?;
            entries.push((Node::text(name), self.wanted(value, &self.field_type(&ty, name, field.span)?)?));
        }
        Ok(ty.of(form!("append", code, Node::from_entries(entries))))
    }

    pub(super) fn set_fields_in_place(&mut self, call: &Call) -> Lowered {
        let ([item], changes) = call.leading()?;
        let structure = self.hoisted_reference(item)?;
        if !matches!(structure.ty, Type::Structure(_) | Type::Pointer(_)) {
            return Err(structure.ty.unwanted("a structure", item.span));
        }
        for change in changes {
            let [field, value] = change.pair("(field value)")?;
            let target = self.field(structure.clone(), field.identifier()?, field.span)?;
            let value = self.wanted(value, &target.ty)?;
            self.write(&target, value);
        }
        Ok(())
    }

    /// Code that gives a pointer to new storage with this value.
    pub(super) fn allocation(&mut self, value: Node) -> Node {
        self.shared_variable(HEAP, Node::from_items([]));
        form!("fate:allocate", value)
    }

    pub(super) fn allocate(&mut self, call: &Call) -> Lowered {
        let [item] = call.exactly()?;
        let pointer = self.reference(item)?;
        let Type::Pointer(target) = &pointer.ty else { return Err(pointer.ty.unwanted("a pointer", item.span)) };
        let value = self.default_of(target, call.span).map(|initial| self.allocation(initial))?;
        self.write(&pointer, value);
        Ok(())
    }

    pub(super) fn free(&mut self, call: &Call) -> Lowered {
        let [item] = call.exactly()?;
        let Typed { code, ty } = self.value(item, Words::Variables)?;
        if !matches!(ty, Type::Pointer(_)) {
            return Err(ty.unwanted("a pointer", item.span));
        }
        let step = form!("fate:free!", code, self.files.location(call.span));
        self.emit(step);
        Ok(())
    }
}
