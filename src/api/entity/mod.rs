//! The host's handle on an entity.

mod engine;
mod json;
mod storage;

use std::fmt;
use std::sync::Arc;

pub use storage::Storage;

use crate::api::engine::Engine;
use crate::entity::{Editor, Seeds, visible_label};
use crate::error::{Error, ErrorKind, Result};
use crate::eval::{Limits, Machine, World};
use crate::node::Node;
use crate::permissions::Permissions;

/// An entity: labels that hold code and data, permissions, a random stream, and other entities.
///
/// An [`Engine`] makes or loads one, and lends it its settings. This is a handle: clones of it refer
/// to the same entity, and any number of threads may use it at once. Each write is atomic. The engine's
/// [`Canceller`](crate::Canceller) stops every call, until it is reset.
///
/// ```
/// use amlg::{Engine, Node, Storage};
///
/// let engine = Engine::new();
/// let counter = engine.create_entity("{count 0 add (seq (accum_to_entities {count by}) count)}".parse()?);
/// assert_eq!(counter.call("add", [("by", 5)])?, Node::from(5.0));
///
/// let caml = Storage::new().format("caml");
/// let copy = engine.load_entity_from_bytes(counter.to_bytes(&caml)?, &caml)?;
/// assert_eq!(copy.get("count"), Some(Node::from(5.0)));
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone)]
pub struct Entity {
    inner: Arc<crate::entity::Entity>,
    world: Arc<World>,
    limits: Limits,
    version: Option<String>,
}

impl Entity {
    /// A label's value. A private label, whose name starts with `!`, is not found.
    pub fn get(&self, label: impl AsRef<[u8]>) -> Option<Node> {
        self.inner.with_root(|root| visible_label(root, &Node::text(label), false).cloned())
    }

    /// Sets or adds a label, even a private one.
    ///
    /// Like every change, this fails and changes nothing if a log or a persistent file cannot hold it, or
    /// the limits do not allow for that. If the file cannot be written, the change fails but is made in
    /// memory, and reaches the file with the next one that succeeds.
    pub fn set(&self, label: impl AsRef<[u8]>, value: impl Into<Node>) -> Result<()> {
        let labels = Node::from_entries([(Node::text(label), value.into())]);
        self.edit(|editor| editor.assign(&self.inner, &labels))
    }

    /// The assoc of all the labels, private ones included.
    pub fn root(&self) -> Node {
        self.inner.root()
    }

    /// Runs a label's code with an assoc's entries as its variables, or with `()` for none. A label that
    /// [`Entity::get`] does not find gives null.
    pub fn call(&self, label: impl AsRef<[u8]>, arguments: impl Into<Node>) -> Result<Node> {
        self.run(|machine| call(machine, &self.get(label).unwrap_or_default(), arguments.into()))
    }

    /// Like [`Entity::call`], and also gives the changes that the call made to this entity and to those
    /// in it, as a `seq` form that makes them again.
    pub fn call_logged(&self, label: impl AsRef<[u8]>, arguments: impl Into<Node>) -> Result<(Node, Node)> {
        let code = self.get(label).unwrap_or_default();
        self.run(|machine| machine.logging_changes(|machine| call(machine, &code, arguments.into())))
    }

    /// Evaluates code as this entity, so that it can use private labels.
    pub fn eval(&self, code: &Node) -> Result<Node> {
        self.run(|machine| call(machine, code, Node::NULL))
    }

    /// What the entity's code may do outside the evaluator. A new entity may do nothing.
    pub fn permissions(&self) -> Permissions {
        self.inner.permissions.get()
    }

    /// Gives exactly these permissions to this entity and to all that it now contains.
    pub fn set_permissions(&self, permissions: Permissions) -> Result<()> {
        self.edit(|editor| editor.set_permissions(&self.inner, true, permissions, Permissions::ALL))
    }

    /// Seeds this entity's random stream, and from that the streams of all that it contains.
    pub fn set_seed(&self, seed: impl AsRef<[u8]>) -> Result<()> {
        self.edit(|editor| editor.set_seed(&self.inner, seed.as_ref(), true))
    }

    /// The string that names this entity in its container, or null if it has none.
    pub fn id(&self) -> Node {
        self.inner.container().map(|_| self.inner.id()).unwrap_or_default()
    }

    /// The entity in this one that has this id.
    pub fn child(&self, id: impl AsRef<[u8]>) -> Option<Entity> {
        self.inner.child(&Node::text(id)).map(|child| self.relative(child))
    }

    /// The entities directly in this one.
    pub fn children(&self) -> Vec<Entity> {
        self.inner.contents().into_iter().map(|(_, child)| self.relative(child)).collect()
    }

    /// Puts a copy of `entity` in this one, and gives the copy. As with `create_entities`, an id is made
    /// up if there is none, and if the id is taken the copy goes into the entity that has it.
    ///
    /// Fails with [`ErrorKind::Memory`] if the engine's limits on entities forbid it.
    pub fn insert(&self, id: Option<&[u8]>, entity: &Entity) -> Result<Entity> {
        let copy = entity.duplicate()?.inner;
        let path = self.machine().place_entity(&id.map(Node::text).unwrap_or_default(), copy.clone(), Seeds::Keep)?;
        if path.is_null() {
            return Err(Error::new(ErrorKind::Memory, "a limit on contained entities was reached"));
        }
        Ok(self.relative(copy))
    }

    /// A separate entity with the same labels, random stream and contents. It is in no container, has no
    /// permissions, and is not persistent.
    pub fn duplicate(&self) -> Result<Entity> {
        let copy = self.edit(|editor| self.inner.duplicate(editor.caller))?;
        Ok(Entity { version: self.version.clone(), ..Entity::on_top(copy, &self.world, self.limits) })
    }

    /// Takes the entity out of its container, and **removes the files** of it and of those in it that are
    /// persistent. Dropping the last handle, by contrast, keeps them.
    pub fn destroy(self) -> Result<()> {
        self.edit(|editor| editor.destroy_family(&self.inner, &self.inner.family()))
    }

    /// A handle on the same entity that uses another engine's settings: its threads, limits, output and logs.
    pub fn with_engine(&self, engine: &Engine) -> Entity {
        let world = Arc::new(World { tree: self.world.tree.clone(), ..World::clone(&engine.world) });
        Entity { world, limits: engine.limits, ..self.clone() }
    }

    /// A handle on an entity that shares nothing with any other.
    fn on_top(inner: Arc<crate::entity::Entity>, world: &World, limits: Limits) -> Entity {
        Entity { inner, world: Arc::new(World { tree: Default::default(), ..world.clone() }), limits, version: None }
    }

    fn relative(&self, inner: Arc<crate::entity::Entity>) -> Entity {
        Entity { inner, world: self.world.clone(), limits: self.limits, version: None }
    }

    fn machine(&self) -> Machine {
        Machine::new(self.world.clone(), self.inner.clone(), self.inner.random(), self.limits)
    }

    fn edit<R>(&self, change: impl FnOnce(&mut Editor) -> Result<R>) -> Result<R> {
        self.machine().edit(change)
    }

    fn run<R>(&self, run: impl FnOnce(&mut Machine) -> Result<R>) -> Result<R> {
        let result = self.machine().visit(self.inner.clone(), run);
        let flushed = self.world.output.flush();
        result.and_then(|value| Ok(flushed.map(|()| value)?))
    }
}

fn call(machine: &mut Machine, code: &Node, arguments: Node) -> Result<Node> {
    machine.in_scope_from(arguments, |machine| machine.run_function(code))
}

impl fmt::Debug for Entity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Entity").field("id", &self.id()).finish_non_exhaustive()
    }
}
