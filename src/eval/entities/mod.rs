//! What a machine does with entities: finding, calling, changing and loading them.

mod calls;
mod labels;
mod load;
mod paths;
mod replay;

use std::io;
use std::sync::Arc;

pub(super) use labels::LabelCache;

use super::{Eval, Machine};
use crate::entity::{Caller, Editor, Entity, Placements, Seeds, Watches};
use crate::error::{Error, ErrorKind};
use crate::node::{Branch, Node};
use crate::random::Random;

impl Caller for Machine {
    fn entity(&self) -> &Arc<Entity> {
        &self.entity
    }

    fn watches(&self) -> &Watches {
        &self.confinement.watches
    }

    #[inline]
    fn task_random(&mut self) -> Option<&mut Random> {
        self.confinement.is_in_task.then_some(&mut self.random)
    }

    fn placements(&mut self) -> Option<&mut Placements> {
        self.confinement.is_in_task.then(|| &mut **self.placements.get_or_insert_default())
    }
}

impl Machine {
    /// Whether the constrained calls around the running code let it change entities.
    #[inline]
    pub(crate) fn may_edit(&self) -> bool {
        self.confinement.reads_entities && self.confinement.writes_entities
    }

    /// Runs `change` while nothing else can change any entity. It must not evaluate code.
    pub(crate) fn edit<R>(&mut self, change: impl FnOnce(&mut Editor) -> Eval<R>) -> Eval<R> {
        self.label_cache.forget();
        self.world.tree.clone().edit(self, change).map_err(|error| match error.kind() {
            // Confined code must not be able to stop its caller with a value that no file can hold.
            ErrorKind::Io(io::ErrorKind::InvalidData) if self.confinement.is_constrained => {
                Error::from_diagnostic(ErrorKind::Failed, error.into_diagnostic())
            }
            _ => error,
        })
    }

    /// Changes some labels of an entity, or with `None` of the running one, directly. `None`, and no
    /// change, if a log or a file has to be told.
    #[inline]
    pub(crate) fn edit_unlogged<R>(
        &self,
        entity: Option<&Arc<Entity>>,
        labels: &[Node],
        change: impl FnOnce(&mut Branch) -> R,
    ) -> Option<R> {
        let entity = entity.unwrap_or(&self.entity);
        self.label_cache.forget_labels_of(entity);
        self.world.tree.edit_unlogged(&self.confinement.watches, entity, labels, change)
    }

    /// The same for a change that needs the machine. It must not evaluate code or read the entity.
    pub(crate) fn edit_unlogged_with<R>(
        &mut self,
        entity: &Entity,
        labels: &[Node],
        change: impl FnOnce(&mut Machine, &mut Branch) -> R,
    ) -> Option<R> {
        self.label_cache.forget_labels_of(entity);
        let (tree, watches) = (self.world.tree.clone(), self.confinement.watches.clone());
        tree.edit_unlogged(&watches, entity, labels, |root| change(self, root))
    }

    /// Whether a handler may take the place of an operand's own: no tool or limit on depth could tell.
    #[inline]
    pub(crate) fn may_stand_in_for(&self, form: &Branch) -> bool {
        !form.concurrent && self.meter.depth + 2 < self.meter.depth_limit && !self.world.observers.want_forms()
    }

    /// Puts a new entity where `create_entities` would for this path. Gives its id path, or null.
    pub(crate) fn place_entity(&mut self, path: &Node, entity: Arc<Entity>, seeds: Seeds) -> Eval {
        match self.destination_at(path)? {
            Some(destination) => self.edit(|editor| editor.insert(destination, &entity, seeds)),
            None => Ok(Node::NULL),
        }
    }

    /// Takes what the shares of a fork did to the order of entities, each with its first task's position.
    pub(super) fn join_placements(&mut self, mut shares: Vec<(usize, Box<Placements>)>) {
        shares.sort_unstable_by_key(|&(first, _)| first);
        for (_, placed) in shares {
            self.placements.get_or_insert_default().extend(*placed);
        }
        if let Some(placed) = self.placements.take_if(|_| !self.confinement.is_in_task) {
            self.world.tree.restore_order(*placed);
        }
    }

    /// Adds an entry to the host's write log, if it keeps one.
    pub(crate) fn report_write(&mut self, entry: impl FnOnce() -> Node) -> Eval<()> {
        self.world.write_log.clone().map_or(Ok(()), |log| log.add(self, &entry()))
    }
}
