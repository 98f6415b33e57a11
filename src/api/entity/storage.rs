//! Loading and storing entities from Rust.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Entity;
use crate::api::engine::Engine;
use crate::data::FileRequest;
use crate::entity::storage::{EntityFile, Loaded};
use crate::error::Result;
use crate::eval::{Machine, World};
use crate::node::Node;

/// What messages call bytes that come from no file.
const IN_MEMORY: &str = "<memory>";

/// How an entity is loaded or stored: the last three operands of `load_entity` and `store_entity`.
///
/// ```
/// let one_text_file = amlg::Storage::new().format("amlg").parameters("{flatten .true}".parse()?);
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Storage {
    format: Node,
    parameters: Node,
    is_persistent: bool,
}

impl Storage {
    /// The format that the file's extension names, with its default parameters.
    pub fn new() -> Storage {
        Storage::default()
    }

    /// Names a format, such as `"caml"`. An empty name is the file's extension, or in memory `"amlg"`.
    #[must_use]
    pub fn format(self, name: &str) -> Storage {
        Storage { format: if name.is_empty() { Node::NULL } else { Node::text(name) }, ..self }
    }

    /// Sets the file parameters, an assoc such as `{flatten .true}`.
    #[must_use]
    pub fn parameters(self, parameters: Node) -> Storage {
        Storage { parameters, ..self }
    }

    /// Whether every later change is written to the file before the change returns. In memory, this has
    /// no effect.
    ///
    /// The file is locked meanwhile. Another entity that would persist to it, or be stored over it, fails with
    /// [`io::ErrorKind::ResourceBusy`].
    #[must_use]
    pub fn persistent(self, is_persistent: bool) -> Storage {
        Storage { is_persistent, ..self }
    }

    fn request(&self, world: &World, path: &[u8], format: &Node) -> Result<FileRequest> {
        let request = world.file_request(&Node::text(path), format, self.parameters.clone());
        Ok(request.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, "the path is empty"))?)
    }

    fn file(&self, world: &World, path: &Path) -> Result<EntityFile> {
        self.request(world, path.as_os_str().as_encoded_bytes(), &self.format).map(EntityFile::new)
    }

    fn memory(&self, world: &World) -> Result<EntityFile> {
        let format = if self.format.is_null() { &Node::text("amlg") } else { &self.format };
        self.request(world, IN_MEMORY.as_bytes(), format).map(EntityFile::in_memory)
    }
}

impl Engine {
    /// Loads an entity, which is then like one from [`Engine::create_entity`].
    ///
    /// Code that the file runs to build the entity has no permissions, and `@(load …)` needs the engine's
    /// [`LOAD`](crate::Permissions::LOAD). A torn last entry and a doubtful version are warnings.
    pub fn load_entity(&self, path: impl AsRef<Path>, storage: &Storage) -> Result<Entity> {
        let (file, mut machine) = (storage.file(&self.world, path.as_ref())?, self.loader());
        let (loaded, persistence) = machine.load_entity(&file, storage.is_persistent)?;
        if let Some(persistence) = persistence {
            machine.edit(|editor| editor.persist(&loaded.entity, persistence))?;
        }
        Ok(self.handle_on(loaded, &machine))
    }

    /// Like [`Engine::load_entity`], from a file's contents. A flattened entity is built unless
    /// `execute_on_load` is false.
    pub fn load_entity_from_bytes(&self, contents: impl Into<Vec<u8>>, storage: &Storage) -> Result<Entity> {
        let mut machine = self.loader();
        let loaded = machine.decode_entity(&storage.memory(&self.world)?, contents.into())?;
        Ok(self.handle_on(loaded, &machine))
    }

    /// The release of Amalgam that a `.caml` or a flattened `.amlg` file names at its start, without loading
    /// it. Fails, or warns, as loading would for that version.
    pub fn stored_version(&self, path: impl AsRef<Path>) -> Result<Option<String>> {
        let file = Storage::new().file(&self.world, path.as_ref())?;
        let version = file.stored_version()?;
        self.loader().check_version(&file, version.as_deref()).map(|()| version)
    }

    pub(super) fn loader(&self) -> Machine {
        let world = Arc::new(World { tree: Default::default(), ..World::clone(&self.world) });
        Machine::new(world, self.entity.clone(), self.entity.random(), self.limits)
    }

    fn handle_on(&self, Loaded { entity, version, .. }: Loaded, loader: &Machine) -> Entity {
        Entity { inner: entity, world: loader.world.clone(), limits: self.limits, version }
    }
}

impl Entity {
    /// Writes the entity and all that it contains. A file that cannot be written stays as it was.
    ///
    /// With [`Storage::persistent`], this file takes the place of any that the entity was kept in step with.
    pub fn store(&self, path: impl AsRef<Path>, storage: &Storage) -> Result<()> {
        let file = storage.file(&self.world, path.as_ref())?;
        self.edit(|editor| editor.store(&self.inner, &file, storage.is_persistent.then_some(true)))
    }

    /// What a file of the entity would hold. It is flattened, with its seeds, unless the parameters say not.
    pub fn to_bytes(&self, storage: &Storage) -> Result<Vec<u8>> {
        let file = storage.memory(&self.world)?;
        self.edit(|editor| file.encode(editor.caller, &self.inner))
    }

    /// Stops writing changes to the entity's file, which stays.
    pub fn end_persistence(&self) -> Result<()> {
        self.edit(|editor| {
            editor.end_persistence(&self.inner);
            Ok(())
        })
    }

    /// The absolute path of the file that this entity itself is kept in step with, if it is persistent.
    pub fn persistent_path(&self) -> Option<PathBuf> {
        self.world.tree.persistent_path(&self.inner)
    }

    /// The release of Amalgam that wrote the file which this was loaded from, if the file says.
    pub fn version(&self) -> Option<&str> {
        self.version.as_deref()
    }
}
