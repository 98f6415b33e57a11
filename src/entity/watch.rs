//! What a host or a caller asks of the changes that running code makes: limits, and logs.

use std::io::Write;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Entity;
use crate::eval::{Eval, Machine, World};
use crate::node::{Items, Node, op};
use crate::syntax::Layout;

/// Limits on what an entity contains, at any depth.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Quota {
    pub(crate) entities: usize,
    /// One allows entities directly in it, and none in those.
    pub(crate) depth: usize,
    pub(crate) id_bytes: usize,
}

impl Quota {
    pub(crate) const UNLIMITED: Quota = Quota { entities: usize::MAX, depth: usize::MAX, id_bytes: usize::MAX };
}

/// A host's record of changes and printing, which is one `seq` form.
pub(crate) struct WriteLog(Mutex<Box<dyn Write + Send>>, std::sync::Once);

impl WriteLog {
    pub(crate) fn new(writer: impl Write + Send + 'static) -> WriteLog {
        WriteLog(Mutex::new(Box::new(writer)), std::sync::Once::new())
    }

    fn write(&self, text: &[u8]) -> std::io::Result<()> {
        let mut writer = self.0.lock();
        let mut opening: &[u8] = b"";
        self.1.call_once(|| opening = b"(seq\n");
        writer.write_all(&[opening, text, b"\n"].concat())?;
        writer.flush()
    }
}

impl Drop for WriteLog {
    fn drop(&mut self) {
        // There is nobody left to tell of a failure, and the entries are safe without this.
        let _ = self.write(b")");
    }
}

pub(super) enum Duty {
    Limit(Quota),
    Collect(Arc<Mutex<Items>>),
    /// Tell the host's [`WriteLog`].
    Report,
}

/// A duty towards the changes to one entity and to all that it contains.
pub(super) struct Watch {
    pub(super) entity: Arc<Entity>,
    pub(super) duty: Duty,
    outer: Watches,
}

/// The watches over the running code, innermost first.
#[derive(Clone, Default)]
pub(crate) struct Watches(Option<Arc<Watch>>);

impl Watches {
    /// What the host asks, of the top entity around this one.
    pub(crate) fn of_host(world: &World, entity: &Arc<Entity>) -> Watches {
        let limit = (world.entity_quota != Quota::UNLIMITED).then_some(Duty::Limit(world.entity_quota));
        let duties = limit.into_iter().chain(world.write_log.as_ref().map(|_| Duty::Report));
        duties.fold(Watches::default(), |watches, duty| watches.and(entity.top(), duty))
    }

    pub(crate) fn and_quota(&self, entity: &Arc<Entity>, quota: Quota) -> Watches {
        self.and(entity.clone(), Duty::Limit(quota))
    }

    fn and(&self, entity: Arc<Entity>, duty: Duty) -> Watches {
        Watches(Some(Arc::new(Watch { entity, duty, outer: self.clone() })))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Watch> {
        std::iter::successors(self.0.as_deref(), |watch| watch.outer.0.as_deref())
    }
}

impl Machine {
    /// Gives what `run` does, and code with which the running entity could make the same changes.
    pub(crate) fn logging_changes<R>(&mut self, run: impl FnOnce(&mut Machine) -> Eval<R>) -> Eval<(R, Node)> {
        let log = Arc::<Mutex<Items>>::default();
        let watches = self.confinement.watches.and(self.entity.clone(), Duty::Collect(log.clone()));
        let callers = std::mem::replace(&mut self.confinement.watches, watches);
        let result = run(self);
        self.confinement.watches = callers;
        Ok((result?, Node::form(op::SEQ, std::mem::take(&mut *log.lock()))))
    }

    /// Adds an entry to the host's write log, if it keeps one.
    pub(crate) fn report_write(&mut self, entry: impl FnOnce() -> Node) -> Eval<()> {
        let Some(log) = self.world.write_log.clone() else { return Ok(()) };
        let text = self.render(&entry(), Layout { attributes: true, ..Layout::INLINE })?;
        Ok(log.write(&text)?)
    }
}
