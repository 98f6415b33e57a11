//! The labels of a container's entities, laid out as columns for queries.
//!
//! A row is an entity's position in its container. A column is built when a query first names its
//! label, and each later query applies the changes that the container has listed since. Columns are
//! copied on write, so a query works on a snapshot and holds no lock while it runs.

mod classes;
mod column;
mod ids;
mod index;
mod rows;

use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::Mutex;

pub(crate) use classes::{Class, Classes};
pub(crate) use column::{Coarse, Column};
pub(crate) use ids::Ids;
pub(crate) use rows::{Rows, TILE};

use crate::budget::Budget;
use crate::entity::Children;
use crate::error::Result;
use crate::node::Node;

/// A container's ids and some of its columns at one moment.
#[derive(Default)]
pub(crate) struct Snapshot {
    pub(crate) ids: Arc<Ids>,
    /// One for each label that was asked for.
    pub(crate) columns: Vec<Option<Arc<Column>>>,
}

#[derive(Default)]
struct Store {
    ids: Arc<Ids>,
    columns: AHashMap<Node, Arc<Column>>,
}

impl Snapshot {
    /// A null label has no column.
    pub(crate) fn take(budget: &mut dyn Budget, children: &Children, labels: &[Node]) -> Result<Snapshot> {
        let mut store = children.cache::<Mutex<Store>>().expect("a container has no other cache").lock();
        let work = store.catch_up(children);
        budget.work(work + labels.len())?;
        let mut columns = store.find(labels);
        let missing = labels.iter().zip(&columns).filter(|(label, column)| column.is_none() && !label.is_null());
        if missing.clone().next().is_some() {
            let missing: AHashMap<_, _> = missing.map(|(label, _)| (label.clone(), Column::default())).collect();
            let cells = missing.len().saturating_mul(children.len());
            budget.check_memory(cells.saturating_mul(size_of::<Node>()))?;
            budget.work(cells)?;
            store.build(children, missing);
            columns = store.find(labels);
        }
        Ok(Snapshot { ids: store.ids.clone(), columns })
    }
}

impl Store {
    fn find(&self, labels: &[Node]) -> Vec<Option<Arc<Column>>> {
        labels.iter().map(|label| if label.is_null() { None } else { self.columns.get(label).cloned() }).collect()
    }

    /// Fills in all the columns in one pass, since reaching an entity costs more than reading a label.
    fn build(&mut self, children: &Children, mut columns: AHashMap<Node, Column>) {
        columns.values_mut().for_each(|column| column.resize(children.len()));
        for (row, (_, entity)) in children.iter().enumerate() {
            entity.with_root_for_columns(|root| {
                columns.iter_mut().for_each(|(label, column)| column.set(row, root.child(label)))
            });
        }
        self.columns.extend(columns.into_iter().map(|(label, column)| (label, Arc::new(column))));
    }

    /// Gives the work that it took, to be counted afterwards: stopping halfway would lose changes.
    fn catch_up(&mut self, children: &Children) -> usize {
        let Some(changes) = children.take_changes() else {
            let ids = children.iter().map(|(id, _)| id.clone()).collect();
            *self = Store { ids: Arc::new(ids), columns: AHashMap::new() };
            return children.len();
        };
        if self.ids.len() != children.len() {
            Arc::make_mut(&mut self.ids).change().resize(children.len(), Node::NULL);
            self.columns.values_mut().for_each(|column| Arc::make_mut(column).resize(children.len()));
        }
        let mut work = changes.len();
        for change in changes {
            let row = change.position;
            let Some((id, entity)) = children.at(row) else { continue };
            let update = |root: &Node, label: &Node, column: &mut Arc<Column>| {
                let value = root.child(label);
                if column.get(row).map(Node::bits) != value.map(Node::bits) {
                    Arc::make_mut(column).set(row, value);
                }
            };
            match change.label {
                Some(label) => {
                    if let Some(column) = self.columns.get_mut(&label) {
                        entity.with_root(|root| update(root, &label, column));
                    }
                }
                None => {
                    Arc::make_mut(&mut self.ids).change()[row] = id.clone();
                    entity.with_root_for_columns(|root| {
                        self.columns.iter_mut().for_each(|(label, column)| update(root, label, column))
                    });
                    work += self.columns.len();
                }
            }
        }
        work
    }
}
