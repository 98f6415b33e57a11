//! Changing entities that code can reach. Each change is made, then told to whatever follows it:
//! the container's cache, the logs, and the files of a persistent entity.

use std::sync::atomic::Ordering::Release;
use std::sync::{Arc, Weak};

use ahash::AHashMap;
use parking_lot::Mutex;

use super::change::Change;
use super::watch::Duty;
use super::{Entity, as_root};
use crate::entity::storage::Persistence;
use crate::error::Error;
use crate::eval::{Eval, Machine, Random};
use crate::node::{Branch, Items, Node};
use crate::permissions::Permissions;

const ENTRIES_PER_CHECK: usize = 64;

/// What the entities under one top entity share. Whoever holds the lock may change them.
#[derive(Clone, Default)]
pub(crate) struct Tree(Arc<Mutex<Registers>>);

/// What is known about a few entities, and would be too dear to keep in each.
#[derive(Default)]
pub(super) struct Registers {
    /// How many entities each contains at any depth, once a quota has asked.
    pub(super) populations: Register<usize>,
    pub(super) persistent: Register<Persistence>,
}

/// Values by the address of their entity, which the weak pointer keeps from being used again.
pub(super) type Register<T> = AHashMap<usize, (Weak<Entity>, T)>;

/// The sole right to change a tree's entities.
pub(crate) struct Editor<'a> {
    pub(crate) machine: &'a mut Machine,
    pub(super) registers: &'a mut Registers,
    /// Steps to charge at the end, so that no budget stops a change halfway.
    pub(super) work: usize,
    /// Entries for the host's write log.
    reports: Items,
    /// Persistent entities whose files lack this edit.
    pub(super) uncommitted: Vec<Arc<Entity>>,
    /// Why a change that was made could not be logged.
    pub(super) failure: Option<Error>,
}

impl Machine {
    /// Runs `change` while nothing else can change any entity. It must not evaluate code.
    pub(crate) fn edit<R>(&mut self, change: impl FnOnce(&mut Editor) -> R) -> Eval<R> {
        self.forget_labels();
        let tree = self.world.tree.clone();
        let mut registers = tree.0.lock();
        let mut editor = Editor {
            machine: self,
            registers: &mut registers,
            work: 0,
            reports: Items::new(),
            uncommitted: Vec::new(),
            failure: None,
        };
        let result = change(&mut editor);
        editor.finish().map(|()| result)
    }
}

impl Editor<'_> {
    fn finish(mut self) -> Eval<()> {
        self.commit_to_files();
        for entry in self.reports.iter() {
            self.machine.report_write(|| entry.clone())?;
        }
        self.failure.map_or_else(|| self.machine.work(self.work), Err)
    }

    pub(crate) fn set_root(&mut self, entity: &Arc<Entity>, root: Node) {
        let _old = std::mem::replace(&mut entity.state.write().root, as_root(root));
        self.announce(entity, None, Change::Root);
    }

    /// Sets the labels that are an assoc's keys.
    pub(crate) fn assign(&mut self, entity: &Arc<Entity>, labels: &Node) {
        self.change_labels(entity, labels, |label, value| *label = value, Change::Assign(labels));
    }

    pub(crate) fn accumulate(&mut self, entity: &Arc<Entity>, labels: &Node) {
        self.change_labels(entity, labels, crate::opcodes::variables::accumulate, Change::Accumulate(labels));
    }

    fn change_labels(&mut self, entity: &Arc<Entity>, labels: &Node, apply: fn(&mut Node, Node), change: Change) {
        let Some(keys) = labels.as_branch().and_then(Branch::keys).filter(|keys| !keys.is_empty()) else { return };
        if let Some(root) = entity.state.write().root.branch_mut() {
            for (key, value) in keys.iter().zip(labels.children()) {
                apply(root.entry(key).0, value.clone());
            }
        }
        self.announce(entity, Some(keys), change);
    }

    /// Removes labels, and says whether the entity had them all.
    pub(crate) fn remove_labels(&mut self, entity: &Arc<Entity>, labels: &[Node]) -> bool {
        let locate = |root: &Node| labels.iter().filter_map(|label| root.as_branch()?.locate(label)).collect();
        let mut positions: Vec<usize> = entity.with_root(locate);
        let had_all = positions.len() == labels.len();
        positions.sort_unstable();
        positions.dedup();
        if !positions.is_empty() {
            if let Some(root) = entity.state.write().root.branch_mut() {
                self.work += root.len();
                root.rearrange(|items| items.remove_all(&positions));
            }
            self.announce(entity, Some(labels), Change::Remove(&labels.iter().map(Node::to_key).collect()));
        }
        had_all
    }

    /// If `deep`, the entities within get streams that follow from this one and from their ids.
    pub(crate) fn set_seed(&mut self, entity: &Arc<Entity>, seed: &[u8], deep: bool) {
        entity.seed(Random::from_seed(seed));
        self.record(entity, Change::Seed(&Node::text(seed)));
        if deep {
            for member in &entity.family()[1..] {
                member.seed_from_container();
                self.record(member, Change::Seed(&Node::text(member.random().to_seed())));
            }
        }
    }

    pub(crate) fn set_permissions(&mut self, entity: &Arc<Entity>, deep: bool, give: Permissions, take: Permissions) {
        for member in if deep { entity.family() } else { vec![entity.clone()] } {
            member.permissions.set((member.permissions.get() - take) | give);
            self.record(&member, Change::Permissions);
        }
    }

    /// Follows a change to these labels, or with `None` to the whole root.
    fn announce(&mut self, entity: &Arc<Entity>, labels: Option<&[Node]>, change: Change) {
        entity.version.fetch_add(1, Release);
        self.work += labels.map_or(0, <[Node]>::len);
        if let Some(children) = entity.container().as_deref().and_then(Entity::children) {
            children.note_labels(entity, labels);
        }
        self.record(entity, change);
    }

    pub(super) fn record(&mut self, entity: &Arc<Entity>, change: Change) {
        self.work += 1;
        self.note_for_files(entity, change);
        for watch in self.machine.confinement.watches.clone().iter() {
            if !matches!(watch.duty, Duty::Limit(_))
                && let Some(ids) = entity.ids_from(&watch.entity)
                && let Some(entries) = self.entries(entity, &ids, change)
            {
                match &watch.duty {
                    Duty::Collect(log) => log.lock().extend(entries),
                    _ => self.reports.extend(entries),
                }
            }
        }
    }

    /// `None` if they do not fit in memory.
    pub(super) fn entries(&mut self, entity: &Arc<Entity>, ids: &[Node], change: Change) -> Option<Vec<Node>> {
        let mut entries = Vec::new();
        for entry in change.entries(entity, ids) {
            self.work += 1 + ids.len();
            // Each entry of a deep family has a long path, so a few entities can make a vast log.
            if entries.len() % ENTRIES_PER_CHECK == ENTRIES_PER_CHECK - 1
                && let Err(error) = self.machine.check_memory(0)
            {
                self.failure = Some(error);
                return None;
            }
            entries.push(entry);
        }
        Some(entries)
    }
}
