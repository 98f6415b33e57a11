//! The collection operations that take a lambda.

use super::code::{Bindings, Typed, with_bindings};
use super::collections::operation;
use super::computations::Words;
use super::forms::Call;
use super::lambdas::{Callee, Reader};
use super::lowering::Lowering;
use super::problem::Lowered;
use super::reader::Item;
use super::types::Type;
use crate::node::Node;
use crate::opcodes::collections::spellings::Spelling;

/// One use of an operation.
struct Use<'a> {
    call: &'a Call<'a>,
    spelling: Spelling,
    callee: Callee,
    /// What is evaluated once, before the operation.
    bindings: Bindings,
}

impl Use<'_> {
    fn is_indexed(&self) -> bool {
        self.spelling.operation.contains("indexed")
    }

    /// What the lambda gives, in a list or in a set.
    fn results(&self, is_set: bool) -> Lowered<Type> {
        let element = &self.callee.signature.result;
        if is_set { Type::set(element, self.call.span) } else { Ok(Type::list(element)) }
    }
}

impl Lowering {
    pub(super) fn operation_with_lambda(&mut self, call: &Call, spelling: Spelling) -> Lowered<Typed> {
        let callee = self.callee(&call.at_least(2)?[0])?;
        let mut usage = Use { call, spelling, callee, bindings: Vec::new() };
        let lower = match spelling.operation {
            "sort" => Lowering::sort,
            "filter" | "indexed_filter" => Lowering::filter,
            "partition" | "indexed_partition" if spelling.in_place => Lowering::partition_in_place,
            "partition" | "indexed_partition" => Lowering::partition,
            "map" | "indexed_map" => Lowering::map,
            "foldl" | "foldr" => Lowering::fold,
            "merge" | "indexed_merge" => Lowering::merge,
            _ => Lowering::safe_merge,
        };
        let Typed { code, ty } = lower(self, &mut usage)?;
        Ok(ty.of(with_bindings(usage.bindings, code)))
    }

    /// The function for an operation that gives it these arguments, after an index if its name says so.
    fn indexed(&mut self, usage: &mut Use, given: &[(Reader, &Type)], extras: &[Item]) -> Lowered<Node> {
        let index = [(Reader::Index, &Type::Int)];
        let given = [if usage.is_indexed() { &index[..] } else { &[] }, given].concat();
        self.function(&usage.callee, &given, extras, &mut usage.bindings)
    }

    fn predicate(&mut self, usage: &mut Use, element: &Type, extras: &[Item]) -> Lowered<Node> {
        usage.callee.check_result(&Type::Bool)?;
        if usage.spelling.operation == "partition" && usage.callee.signature.parameters.len() == 2 + extras.len() {
            usage.spelling.operation = "indexed_partition";
        }
        self.indexed(usage, &[(Reader::Value, element)], extras)
    }

    fn sort(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, list], extras) = usage.call.leading()?;
        let list = self.list_subject(list, usage.spelling)?;
        usage.callee.check_result(&Type::Int)?;
        let function =
            self.indexed(usage, &[(Reader::Value, &list.element), (Reader::OuterValue, &list.element)], extras)?;
        Ok(list.ty.clone().of(list.apply(usage.spelling, [function])))
    }

    fn filter(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, subject], extras) = usage.call.leading()?;
        let subject = self.subject(subject, usage.spelling)?;
        let function = self.predicate(usage, &subject.element, extras)?;
        Ok(subject.ty.clone().of(subject.apply(usage.spelling, [function])))
    }

    fn partition(&mut self, usage: &mut Use) -> Lowered<Typed> {
        self.filter(usage).map(|Typed { code, ty }| Type::cons(ty.clone(), ty).of(code))
    }

    /// Only the collection that is added to has to be known as a set.
    fn partition_in_place(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, kept, others_item], extras) = usage.call.leading()?;
        let (kept, others) = (self.subject(kept, usage.spelling)?, self.subject(others_item, usage.spelling)?);
        if !others.element.accepts(&kept.element) {
            return Err(others.ty.unwanted(&format!("a collection of `{}`", kept.element), others_item.span));
        }
        let function = self.predicate(usage, &kept.element, extras)?;
        Ok(kept.ty.of(others.apply(usage.spelling, [function, kept.code])))
    }

    fn map(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, collection], extras) = usage.call.leading()?;
        let collection = self.collection(collection)?;
        let function = self.indexed(usage, &[(Reader::Value, &collection.element)], extras)?;
        Ok(usage.results(collection.ty.is_set())?.of(collection.apply(usage.spelling, [function])))
    }

    fn fold(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, initial_item, collection], extras) = usage.call.leading()?;
        usage.callee.check_count(2 + extras.len())?;
        let signature = usage.callee.signature.clone();
        let total = &signature.parameters[0];
        usage.callee.check_result(total)?;
        let (initial, collection) = (self.value(initial_item, Words::wanting(total))?, self.collection(collection)?);
        total.check(&initial.ty, initial_item.span)?;
        let function =
            self.indexed(usage, &[(Reader::Previous, total), (Reader::Value, &collection.element)], extras)?;
        let ty = signature.result.common(&initial.ty).unwrap_or_else(|| total.clone());
        Ok(ty.of(collection.apply(usage.spelling, [function, initial.code])))
    }

    fn merge(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, a, b], extras) = usage.call.leading()?;
        let (a, b, is_set) = (self.collection(a)?, self.collection(b)?, usage.spelling.is_set);
        let function =
            self.indexed(usage, &[(Reader::ValueSide(0), &a.element), (Reader::ValueSide(1), &b.element)], extras)?;
        Ok(usage.results(is_set)?.of(operation(usage.spelling, is_set, [function, a.code, b.code])))
    }

    fn safe_merge(&mut self, usage: &mut Use) -> Lowered<Typed> {
        let ([_, first, second, third, fourth], extras) = usage.call.leading()?;
        let padding_is_first = usage.spelling.operation.ends_with("_to_list");
        let each_side = 1 + usize::from(usage.is_indexed());
        usage.callee.check_count(2 * each_side + extras.len())?;
        let (mut given, mut operands) = (Vec::new(), Vec::new());
        for (side, (left, right)) in [(first, second), (third, fourth)].into_iter().enumerate() {
            let (collection, padding) = if padding_is_first { (right, left) } else { (left, right) };
            let collection = self.collection(collection)?;
            given.extend(usage.is_indexed().then_some((Reader::IndexSide(side), Type::Int)));
            let padding = self.wanted(padding, &usage.callee.signature.parameters[given.len()])?;
            given.push((Reader::ValueSide(side), collection.element));
            operands.extend(if padding_is_first { [padding, collection.code] } else { [collection.code, padding] });
        }
        let given: Vec<_> = given.iter().map(|(reader, ty)| (*reader, ty)).collect();
        operands.insert(0, self.function(&usage.callee, &given, extras, &mut usage.bindings)?);
        let is_set = usage.spelling.is_set;
        Ok(usage.results(is_set)?.of(operation(usage.spelling, is_set, operands)))
    }
}
