//! Entities in files. docs/storage.md describes the formats.
//!
//! Everything here fails with an error that names the file. Opcodes check permissions beforehand,
//! and turn those errors into warnings.

mod flat;
mod folder;
mod persistence;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

pub(super) use flat::print_entry;
pub(crate) use persistence::Persistence;
pub(super) use persistence::Update;

use super::Entity;
use crate::budget::Budget;
use crate::data::disk::{self, Lock};
use crate::data::{FileRequest, FileType, caml};
use crate::error::{Error, ErrorKind, Result};
use crate::node::Node;

/// How far into a flattened file its version is looked for.
const PREAMBLE_BYTES: u64 = 4096;

/// Turns a root into the contents of a file of any type, and back. Reading can load modules and give warnings.
pub(crate) trait Formats: Budget {
    fn encode_root(&mut self, file: &FileRequest, root: &Node) -> Result<Vec<u8>>;

    fn decode_root(&mut self, file: &FileRequest, contents: Vec<u8>) -> Result<Node>;
}

/// A file, with the parameters that bear on entities.
#[derive(Clone)]
pub(crate) struct EntityFile {
    pub(crate) request: FileRequest,
    flatten: bool,
    /// `None` to run the text only if it is a flattened entity.
    pub(crate) execute: Option<bool>,
    pub(crate) transactional: bool,
    with_seeds: bool,
    escapes_ids: bool,
    pub(crate) checks_version: bool,
}

pub(crate) struct Loaded {
    pub(crate) entity: Arc<Entity>,
    /// The release that the file says wrote it.
    pub(crate) version: Option<String>,
    /// Whether the entity was built by running the file.
    pub(crate) was_flattened: bool,
    /// Whether that set any seed.
    pub(crate) had_seeds: bool,
}

impl EntityFile {
    pub(crate) fn new(request: FileRequest) -> EntityFile {
        let is_caml = request.file_type == FileType::Caml;
        let holds_code = is_caml || request.file_type == FileType::Amlg;
        EntityFile {
            flatten: holds_code && request.flag("flatten", is_caml),
            execute: Some(holds_code && request.flag("execute_on_load", is_caml)),
            transactional: request.flag("transactional", is_caml),
            with_seeds: request.flag("include_rand_seeds", is_caml),
            escapes_ids: request.flag("escape_contained_resource_names", request.file_type == FileType::Amlg),
            checks_version: request.flag("require_version_compatibility", true),
            request,
        }
    }

    /// Bytes in memory have no folder beside them, so they are flattened unless that is turned off.
    pub(crate) fn in_memory(request: FileRequest) -> EntityFile {
        let mut file = EntityFile::new(request);
        if file.request.file_type == FileType::Amlg {
            file.flatten = file.request.flag("flatten", true);
            file.keep_seeds();
            file.execute = file.execute.filter(|&execute| execute == file.request.flag("execute_on_load", true));
        }
        file
    }

    /// For a file that is about to be run: any code but a flattened entity is its root, and loading leaves it unrun.
    pub(crate) fn of_script(request: FileRequest) -> EntityFile {
        EntityFile { execute: None, ..EntityFile::new(request) }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.request.path
    }

    /// Writes seeds from now on, unless the parameters forbid it.
    fn keep_seeds(&mut self) {
        self.with_seeds = self.request.flag("include_rand_seeds", true);
    }

    /// Writes an entity that nothing is changing meanwhile. Without its lock, the file must have none.
    pub(super) fn store(&self, formats: &mut dyn Formats, entity: &Arc<Entity>, lock: Option<&mut Lock>) -> Result<()> {
        if lock.is_none() {
            disk::check_unlocked(self.path()).map_err(|error| failure("store", self.path(), error))?;
        }
        if !self.flatten && !disk::is_stream(self.path()) {
            let mut plan = folder::Plan::default();
            self.plan_family(formats, &mut plan, self.path(), entity)?;
            return self.carry_out(plan, lock);
        }
        if !self.flatten && entity.has_children() {
            return Err(refusal("store", self.path(), "it can have no folder for the entities within; flatten them"));
        }
        formats.work(disk::STEPS_PER_WRITE)?;
        write(self.path(), &self.encode(formats, entity)?, lock)
    }

    /// One file's contents: the whole entity if it is flattened, and otherwise its root.
    pub(crate) fn encode(&self, formats: &mut dyn Formats, entity: &Arc<Entity>) -> Result<Vec<u8>> {
        if self.flatten {
            return Ok(self.flattened(formats, entity, false)?.1);
        }
        formats.encode_root(&self.request, &entity.root())
    }

    /// The version that the file names at its start, if it does.
    pub(crate) fn stored_version(&self) -> Result<Option<String>> {
        let (path, mut start) = (self.path(), Vec::new());
        let read = File::open(path).and_then(|file| file.take(PREAMBLE_BYTES).read_to_end(&mut start));
        read.map_err(|error| failure("load", path, error))?;
        if self.request.file_type == FileType::Caml {
            return Ok(Some(caml::read_header(&start).map_err(|reason| refusal("load", path, reason))?.0.to_string()));
        }
        let mut strings = start.split(|&byte| byte == b'"').skip_while(|&text| text != b"amlg_version");
        Ok(strings.nth(2).map(|version| String::from_utf8_lossy(version).into_owned()))
    }
}

pub(crate) fn read(budget: &mut dyn Budget, path: &Path) -> Result<Vec<u8>> {
    disk::read(budget, path)?.map_err(|error| failure("load", path, error))
}

fn write(path: &Path, contents: &[u8], lock: Option<&mut Lock>) -> Result<()> {
    let written = match lock {
        Some(lock) => lock.replace(contents),
        None => disk::write_atomically(path, contents),
    };
    written.map_err(|error| failure("store", path, error))
}

fn failure(verb: &str, path: &Path, error: io::Error) -> Error {
    Error::new(ErrorKind::Io(error.kind()), format!("cannot {verb} {}: {error}", path.display()))
}

/// A failure that lies in the data.
pub(crate) fn refusal(verb: &str, path: &Path, reason: impl Into<String>) -> Error {
    failure(verb, path, io::Error::new(io::ErrorKind::InvalidData, reason.into()))
}
