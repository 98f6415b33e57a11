//! What a host or a caller asks of the changes that running code makes: limits, and logs.

use std::io::{self, Write};
use std::sync::Arc;

use parking_lot::Mutex;

use super::Entity;
use super::edit::Changes;
use super::storage::print_entry;
use crate::budget::Budget;
use crate::error::Result;
use crate::node::{Items, Node};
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

    pub(crate) fn add(&self, budget: &mut dyn Budget, entry: &Node) -> Result<()> {
        let mut text = Vec::new();
        print_entry(budget, entry, Layout::EXACT, &mut text)?;
        Ok(self.write(&text)?)
    }

    fn write(&self, lines: &[u8]) -> io::Result<()> {
        let mut writer = self.0.lock();
        let mut opened = Ok(());
        self.1.call_once(|| opened = writer.write_all(b"(seq\n"));
        opened.and_then(|()| writer.write_all(lines)).and_then(|()| writer.flush())
    }
}

impl Drop for WriteLog {
    fn drop(&mut self) {
        // There is nobody left to tell of a failure, and the entries are safe without this.
        let _ = self.write(b")\n");
    }
}

pub(super) enum Purpose {
    Limit(Quota),
    Collect(Arc<Mutex<Items>>),
    Report(Arc<WriteLog>),
}

/// A limit on, or a log of, the changes to one entity and to all that it contains.
pub(super) struct Watch {
    pub(super) entity: Arc<Entity>,
    pub(super) purpose: Purpose,
    outer: Watches,
    /// Whether this or an outer watch is a log.
    includes_log: bool,
}

/// The watches over the running code, innermost first.
#[derive(Clone, Default)]
pub(crate) struct Watches(Option<Arc<Watch>>);

/// What one log is to be told of an edit.
pub(super) enum Record {
    Entries(Arc<Mutex<Items>>, Items),
    Text(Arc<WriteLog>, Vec<u8>),
}

impl Watches {
    /// What the host asks, of the top entity around this one.
    pub(crate) fn of_host(entity: &Arc<Entity>, quota: Quota, log: Option<Arc<WriteLog>>) -> Watches {
        let purposes = (quota != Quota::UNLIMITED).then_some(Purpose::Limit(quota)).into_iter();
        let purposes = purposes.chain(log.map(Purpose::Report));
        purposes.fold(Watches::default(), |watches, purpose| watches.and(entity.top(), purpose))
    }

    pub(crate) fn and_quota(&self, entity: &Arc<Entity>, quota: Quota) -> Watches {
        self.and(entity.clone(), Purpose::Limit(quota))
    }

    /// Also collects code with which this entity could make the same changes.
    pub(crate) fn and_log(&self, entity: &Arc<Entity>, log: Arc<Mutex<Items>>) -> Watches {
        self.and(entity.clone(), Purpose::Collect(log))
    }

    fn and(&self, entity: Arc<Entity>, purpose: Purpose) -> Watches {
        let includes_log = self.include_log() || !matches!(purpose, Purpose::Limit(_));
        Watches(Some(Arc::new(Watch { entity, purpose, outer: self.clone(), includes_log })))
    }

    #[inline]
    pub(super) fn include_log(&self) -> bool {
        self.0.as_ref().is_some_and(|watch| watch.includes_log)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Watch> {
        std::iter::successors(self.0.as_deref(), |watch| watch.outer.0.as_deref())
    }

    pub(super) fn prepare(&self, budget: &mut dyn Budget, changes: &Changes) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        for watch in self.iter() {
            budget.work(1)?;
            let record = records.push_mut(match &watch.purpose {
                Purpose::Limit(_) => continue,
                Purpose::Collect(log) => Record::Entries(log.clone(), Items::new()),
                Purpose::Report(log) => Record::Text(log.clone(), Vec::new()),
            });
            for &(entity, change) in changes {
                budget.work(1)?;
                let Some(ids) = entity.ids_from(&watch.entity) else { continue };
                for entry in change.entries(entity, &ids, false) {
                    budget.work(1 + ids.len())?;
                    match record {
                        Record::Entries(_, entries) => entries.push(entry),
                        Record::Text(_, text) => print_entry(budget, &entry, Layout::EXACT, text)?,
                    }
                }
            }
        }
        Ok(records)
    }
}

impl Record {
    pub(super) fn write(self) -> Result<()> {
        match self {
            Record::Entries(log, entries) => log.lock().extend(entries.iter().cloned()),
            Record::Text(_, text) if text.is_empty() => {}
            Record::Text(log, text) => log.write(&text)?,
        }
        Ok(())
    }
}
