//! Running a chain of conditions.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::{Names, Query, candidates};
use crate::entity::columns::{Column, Ids, Rows, Snapshot};
use crate::entity::{Children, is_private};
use crate::eval::Random;
use crate::opcodes::prelude::*;

const EXISTS: Opcode = Opcode::known("query_exists");
const NOT_EXISTS: Opcode = Opcode::known("query_not_exists");

/// The answer to the whole query, if this condition gives it.
pub(super) type Outcome = Eval<Option<Node>>;

type Labels = SmallVec<[Node; 16]>;

pub(crate) struct Run<'a> {
    pub(super) machine: &'a mut Machine,
    /// The container's id path.
    pub(super) path: &'a Node,
    pub(super) ids: &'a Ids,
    /// The entities that have met every condition so far.
    pub(super) rows: Rows,
    pub(super) is_first: bool,
    pub(super) is_last: bool,
    /// Whether this is `compute_on_contained_entities`.
    computes: bool,
}

pub(crate) struct Condition<'a> {
    pub(super) operands: &'a [Node],
    pub(super) is_concurrent: bool,
    /// The columns that it tests or measures.
    pub(super) columns: SmallVec<[&'a Column; 8]>,
    pub(super) weights: Option<&'a Column>,
    pub(super) radii: Option<&'a Column>,
    /// If the answer is to be sorted lists, the further columns to show. A private label has none.
    pub(super) sorted: Option<&'a [Option<Arc<Column>>]>,
    /// The rows of the entities that it names.
    pub(super) named: &'a [usize],
}

/// A condition, and where its labels are among those of the whole chain.
struct Plan<'a> {
    form: &'a Node,
    query: &'static Query,
    /// The subject's labels, which are followed by the weight's and the radius's.
    subject: Range<usize>,
    sorted: Option<Range<usize>>,
    ids: Vec<Cow<'a, Node>>,
    named: Vec<usize>,
}

pub(super) fn contained_entities(machine: &mut Machine, operands: &[Node]) -> Eval {
    run(machine, operands, false)
}

pub(super) fn compute_on_contained_entities(machine: &mut Machine, operands: &[Node]) -> Eval {
    run(machine, operands, true)
}

fn run(machine: &mut Machine, operands: &[Node], computes: bool) -> Eval {
    if !machine.confinement.reads_entities {
        return Ok(Node::NULL);
    }
    let values = machine.owned_all(operands)?;
    let (path, conditions) = match values.split_first() {
        Some((path, conditions)) if Query::of(listed(path).at(0)).is_none() => (path, conditions),
        _ => (Node::null(), &values[..]),
    };
    let Some(container) = machine.entity_at(path)? else { return Ok(Node::NULL) };

    let (mut plans, mut labels) = (SmallVec::<[Plan; 4]>::new(), Labels::new());
    for form in conditions.iter().flat_map(listed) {
        machine.work(1)?;
        if let Some(query) = Query::of(form).filter(|query| form.children().len() >= query.required) {
            let plan = Plan::new(machine, form, query, &mut labels)?;
            if labels[plan.subject.clone()].iter().any(Node::is_null) {
                return Ok(Node::from_items(Items::new()));
            }
            plans.push(plan);
        }
    }

    let snapshot = {
        let (children, none) = (container.children(), OnceLock::new());
        let children = children.as_deref().unwrap_or_else(|| none.get_or_init(Children::default));
        if plans.is_empty() {
            machine.reserve(children.len())?;
            return Ok(children.iter().map(|(id, _)| id.clone()).collect());
        }
        for plan in &mut plans {
            plan.named = plan.ids.iter().filter_map(|id| children.position(id)).collect();
        }
        Snapshot::take(machine, children, &labels)?
    };

    let chain: SmallVec<[_; 4]> = plans.iter().map(|plan| (plan.query, plan.condition(&snapshot))).collect();
    let (ids, rows) = (&*snapshot.ids, Rows::default());
    let mut run = Run { machine, path, ids, rows, is_first: false, is_last: false, computes };
    run.rows = candidates::of(&mut run, &chain)?;
    for (position, (query, condition)) in chain.iter().enumerate() {
        (run.is_first, run.is_last) = (position == 0, position + 1 == chain.len());
        run.machine.work(run.rows.words().len())?;
        if let Some(answer) = (query.apply)(&mut run, condition)? {
            return Ok(answer);
        }
    }
    let shown = plans.iter().rev().take_while(|plan| plan.form.kind() == EXISTS).count();
    let shown = shown.max(usize::from(plans.last().is_some_and(|plan| plan.form.kind() == NOT_EXISTS)));
    let shown = plans[plans.len() - shown..].iter().map(|plan| plan.subject.start);
    run.remaining(shown.filter_map(|at| Some((&labels[at], snapshot.columns[at].as_deref()?))).collect())
}

/// A list's elements, or anything else by itself.
fn listed(node: &Node) -> &[Node] {
    node.operands_of(op::LIST).unwrap_or(std::slice::from_ref(node))
}

/// The string that names an entity, or null.
fn id_of<'a>(machine: &mut Machine, node: &'a Node) -> Eval<Cow<'a, Node>> {
    if node.as_bytes().is_some() {
        return Ok(Cow::Borrowed(node.unboxed()));
    }
    Ok(Cow::Owned(machine.text_of(node)?.map(Node::text).unwrap_or_default()))
}

impl<'a> Plan<'a> {
    /// Adds the condition's labels to `labels`, with null for one that is missing or private.
    fn new(machine: &mut Machine, form: &'a Node, query: &'static Query, labels: &mut Labels) -> Eval<Plan<'a>> {
        let operands = form.children();
        let operand = |at: Option<usize>| at.map_or(Node::null(), |at| operands.at(at));
        let names = |names: Option<Names>| match names {
            Some(Names::One(at)) => std::slice::from_ref(operands.at(at)),
            Some(Names::List(at)) => operands.at(at).as_sequence().unwrap_or_default(),
            None => &[],
        };
        let mut add = |nodes: &[Node]| -> Eval<Range<usize>> {
            machine.reserve(nodes.len())?;
            for node in nodes {
                let label = node.to_key();
                machine.work(label.as_branch().map_or(0, |_| label.distinct_nodes().count()))?;
                labels.push(if is_private(&label) { Node::NULL } else { label });
            }
            Ok(labels.len() - nodes.len()..labels.len())
        };
        let subject = add(names(query.subject))?;
        for at in [query.weight, query.radius] {
            add(std::slice::from_ref(operand(at)))?;
        }
        let sorted = match operand(query.sorted) {
            sorted if sorted.as_bytes().is_some() || sorted.as_sequence().is_some() => Some(add(sorted.as_steps())?),
            sorted => sorted.is_truthy().then_some(0..0),
        };
        let ids = match (query.entities, names(query.entities)) {
            (Some(Names::One(_)), [point]) if point.as_bytes().is_none() => &[],
            (_, ids) => ids,
        };
        machine.reserve(ids.len())?;
        let ids = ids.iter().map(|id| id_of(machine, id)).collect::<Eval<_>>()?;
        Ok(Plan { form, query, subject, sorted, ids, named: Vec::new() })
    }

    fn condition<'s>(&'s self, snapshot: &'s Snapshot) -> Condition<'s> {
        let columns = &snapshot.columns;
        Condition {
            operands: self.form.children(),
            is_concurrent: self.form.is_concurrent(),
            columns: columns[self.subject.clone()].iter().filter_map(Option::as_deref).collect(),
            weights: columns[self.subject.end].as_deref(),
            radii: columns[self.subject.end + 1].as_deref(),
            sorted: self.sorted.clone().map(|range| &columns[range]),
            named: &self.named,
        }
    }
}

impl Condition<'_> {
    /// The column of a condition on one label.
    pub(super) fn column(&self) -> &Column {
        self.columns[0]
    }

    /// A count with its fraction cut off. A negative one is no limit.
    pub(super) fn count_at(&self, operand: usize, default: usize) -> usize {
        count_of(self.operands.at(operand)).unwrap_or(default)
    }

    pub(super) fn number_at(&self, operand: usize) -> Option<f64> {
        Some(self.operands.at(operand).to_number()).filter(|number| !number.is_nan())
    }
}

pub(super) fn count_of(node: &Node) -> Option<usize> {
    let count = Some(node.to_number()).filter(|count| !count.is_nan())?;
    Some(if count <= -1.0 { usize::MAX } else { count as usize })
}

/// An entity weighs 1 unless it has a number to say otherwise.
#[inline]
pub(super) fn weight_of(weights: Option<&Column>, row: usize) -> f64 {
    weights.map_or(1.0, |weights| weights.number_or(row, 1.0))
}

/// Collects `task`'s result for each position below `count`, on several threads if it is concurrent.
pub(super) fn each<T: Send + Sync>(
    machine: &mut Machine,
    is_concurrent: bool,
    count: usize,
    task: &(dyn Fn(&mut Machine, usize) -> Eval<T> + Sync),
) -> Eval<Vec<T>> {
    machine.reserve_bytes(count.saturating_mul(size_of::<OnceLock<T>>()))?;
    if !is_concurrent || count < 2 {
        return (0..count).map(|position| task(machine, position)).collect();
    }
    let results: Vec<OnceLock<T>> = (0..count).map(|_| OnceLock::new()).collect();
    machine.concurrently(count, None, &|machine, position| {
        let result = task(machine, position)?;
        results[position].get_or_init(|| result);
        Ok(Node::NULL)
    })?;
    Ok(results.into_iter().filter_map(OnceLock::into_inner).collect())
}

impl Run<'_> {
    /// Whether the values that this condition computes are the answer.
    pub(super) fn wants_values(&self) -> bool {
        self.is_last && self.computes
    }

    /// The stream for a seed, or with null one drawn from the caller's.
    pub(super) fn random(&mut self, seed: &Node) -> Eval<Random> {
        Ok(match seed.as_number() {
            Some(number) => Random::numbered(number.to_bits(), 0),
            None => match self.machine.text_of(seed)? {
                Some(text) => self.machine.work(text.len() / 4).map(|()| Random::from_seed(&text))?,
                None => self.machine.random.fork(),
            },
        })
    }

    /// Counts a pass over one column, for the rows that remain.
    pub(super) fn count_pass(&mut self) -> Eval<()> {
        self.machine.work(self.rows.count())
    }

    /// The entities that remain, or for `compute_on_contained_entities` an assoc of them with these labels.
    fn remaining(self, shown: Vec<(&Node, &Column)>) -> Eval {
        let Run { machine, ids, rows, .. } = self;
        machine.reserve(rows.count().saturating_mul(if self.computes { shown.len() + 2 } else { 1 }))?;
        if !self.computes {
            return Ok(ids.list(rows));
        }
        let record = |row: usize| match shown[..] {
            [] => Node::NULL,
            _ => Node::from_entries(shown.iter().map(|&(label, column)| (label.clone(), column.values()[row].clone()))),
        };
        // Each record copies the labels that are containers, so the budget looks on between them.
        let entries = rows.iter().map(|row| machine.work(0).map(|()| (ids[row].clone(), record(row))));
        entries.collect::<Eval<Vec<_>>>().map(Node::from_entries)
    }

    /// An assoc of a number for each of some entities, or the sorted lists that the condition asks for.
    pub(super) fn scores(&mut self, condition: &Condition, mut scores: Vec<(usize, f64)>, descending: bool) -> Outcome {
        let ids = self.ids;
        self.machine.reserve(scores.len().saturating_mul(2 + condition.sorted.map_or(0, <[_]>::len)))?;
        let Some(shown) = condition.sorted else {
            let entries = scores.iter().map(|&(row, score)| (ids[row].clone(), Node::number(score)));
            return Ok(Some(Node::from_entries(entries)));
        };
        let rank = |score: f64| crate::node::order::number_rank(if descending { -score } else { score });
        scores.sort_by_key(|&(_, score)| if score.is_nan() { u64::MAX } else { rank(score) });
        let list = |cells: Option<&[Node]>| -> Node {
            scores.iter().map(|&(row, _)| cells.map(|cells| cells[row].clone()).unwrap_or_default()).collect()
        };
        let lists = [list(Some(&ids[..])), scores.iter().map(|&(_, score)| score).collect()].into_iter();
        Ok(Some(lists.chain(shown.iter().map(|column| list(column.as_deref().map(Column::values)))).collect()))
    }
}
