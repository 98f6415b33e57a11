//! The entities that the host has loaded, by the names that it gave them.

use std::mem::MaybeUninit;
use std::sync::LazyLock;

use amlg::{Engine, Permissions};

use crate::boundary::{Block, Reply, Text, or_default, replies};
use crate::host::Host;

pub(crate) static HOST: LazyLock<Host> = LazyLock::new(|| {
    let mut settings = Engine::new();
    settings.set_permissions(Permissions::ALL);
    Host::new(settings)
});

#[unsafe(no_mangle)]
pub(crate) extern "C" fn DestroyEntity(handle: Text) {
    or_default(|| HOST.destroy(handle.bytes()))
}

#[unsafe(no_mangle)]
pub(crate) extern "C" fn GetEntities(count: Option<&mut MaybeUninit<u64>>) -> Block<Reply> {
    let Some(count) = count else { return Block::NULL };
    let (handles, length) = replies(HOST.handles());
    count.write(length as u64);
    handles
}
