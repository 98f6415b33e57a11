//! What scripts can learn about the engine, and change in it.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::data::Version;
use crate::node::Notes;
use crate::opcodes::prelude::*;

/// The operating system tells of memory and of cores in files, which take this long to read.
const STEPS_PER_STATUS_FILE: usize = 1000;
const STEPS_PER_NEW_THREAD: usize = 1000;

/// Counted nodes need no collector. Hosts still set its parameters, and expect to read them back.
static COLLECTOR_SETTINGS: Mutex<[(&str, f64); 5]> = Mutex::new([
    ("min_gc_nodes_threshold", 64.0),
    ("max_gc_nodes_threshold", 1e9),
    ("extra_memory_capacity_factor", 3.0),
    ("min_memory_retention_factor", 0.95_f32 as f64),
    ("alloc_expansion_factor", 1.5),
]);

pub(super) fn version(_: &mut Machine, _: &Node) -> Eval {
    Ok(Node::text(Version::CURRENT.to_string()))
}

/// Any doubt about the version is the result's comment.
pub(super) fn version_compatible(machine: &mut Machine, version: &Node) -> Eval {
    let Some(version) = machine.text_of(version)? else { return Ok(Node::NULL) };
    machine.work(version.len())?;
    let (is_compatible, doubt) = match Version::parse(&version).map(Version::doubt) {
        None => (false, "Error: Invalid version number".into()),
        Some(Some(doubt)) => (true, format!("Warning: {doubt}")),
        Some(None) => return Ok(Node::TRUE),
    };
    Ok(Node::bool(is_compatible).with_attributes(Notes { comments: Node::text(doubt), ..Notes::default() }, false))
}

pub(super) fn threads(machine: &mut Machine, _: &Node) -> Eval {
    machine.work(if machine.world.threads == 0 { STEPS_PER_STATUS_FILE } else { 0 })?;
    Ok(machine.world.thread_count().into())
}

pub(super) fn set_threads(machine: &mut Machine, count: &Node) -> Eval {
    if let count @ 0.0.. = count.to_number() {
        Arc::make_mut(&mut machine.world).threads = count as usize;
        machine.work(machine.world.thread_count() * STEPS_PER_NEW_THREAD)?;
    }
    threads(machine, count)
}

pub(super) fn memory_reserved(machine: &mut Machine) -> Eval<usize> {
    machine.work(STEPS_PER_STATUS_FILE).map(|()| machine.memory_reserved())
}

pub(super) fn memory_diagnostics(machine: &mut Machine, _: &Node) -> Eval {
    let (used, reserved) = (machine.memory_used(), memory_reserved(machine)?);
    Ok(Node::text(format!("{used} bytes in values, {reserved} bytes in the process\n")))
}

pub(super) fn collector_settings(_: &mut Machine, _: &Node) -> Eval {
    Ok(Node::from_entries(COLLECTOR_SETTINGS.lock().map(|(name, value)| (name.into(), value.into()))))
}

pub(super) fn set_collector_settings(_: &mut Machine, settings: &Node) -> Eval {
    for (name, value) in COLLECTOR_SETTINGS.lock().iter_mut() {
        let given = settings.as_assoc().and_then(|_| settings.child(&Node::text(name)));
        *value = given.and_then(Node::as_number).unwrap_or(*value);
    }
    Ok(Node::NULL)
}

/// Values are freed as soon as nothing holds them, so only the query caches are left to free.
pub(super) fn reclaim_resources(machine: &mut Machine, operands: &[Node]) -> Eval {
    let entity = machine.find_entity(operands.at(0))?;
    let (is_deep, clears_caches) = (machine.truth(operands.at(1))?, machine.truth(operands.at(2))?);
    if let Some(entity) = entity.filter(|_| clears_caches) {
        let entities = if is_deep { entity.family() } else { vec![entity] };
        machine.work(entities.len())?;
        entities.iter().for_each(|entity| entity.drop_cache());
    }
    Ok(Node::NULL)
}
