//! Entities in files. docs/storage.md describes the formats.
//!
//! Everything here fails with an error that names the file. Opcodes check permissions beforehand,
//! and turn those errors into warnings.

mod flat;
mod folder;
mod persistence;
mod replay;

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

pub(crate) use persistence::Persistence;

use crate::data::{FileRequest, FileType, Version, caml, disk};
use crate::diagnostic::{Diagnostic, Warning};
use crate::entity::Entity;
use crate::error::{Error, ErrorKind};
use crate::eval::{Eval, Machine, World};
use crate::node::Node;
use crate::syntax::Source;

/// How far into a flattened file its version is looked for.
const PREAMBLE_BYTES: usize = 4096;

/// A file, with the parameters that bear on entities.
#[derive(Clone)]
pub(crate) struct EntityFile {
    request: FileRequest,
    flatten: bool,
    /// `None` to run the text only if it is a flattened entity.
    execute: Option<bool>,
    transactional: bool,
    with_seeds: bool,
    escapes_ids: bool,
    checks_version: bool,
}

pub(crate) struct Loaded {
    pub(crate) entity: Arc<Entity>,
    /// The release that the file says wrote it.
    pub(crate) version: Option<String>,
    /// Whether the entity was built by running the file.
    pub(crate) was_flattened: bool,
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
            file.with_seeds = file.request.flag("include_rand_seeds", true);
            file.execute = file.execute.filter(|&execute| execute == file.request.flag("execute_on_load", true));
        }
        file
    }

    /// For a file that is about to be run: any code but a flattened entity is its root, and loading leaves it unrun.
    pub(crate) fn of_script(request: FileRequest) -> EntityFile {
        EntityFile { execute: None, ..EntityFile::new(request) }
    }

    fn path(&self) -> &Path {
        &self.request.path
    }

    /// The same format in another file.
    fn request_for(&self, path: &Path) -> FileRequest {
        let mut request = self.request.clone();
        request.path = path.into();
        request
    }
}

impl Machine {
    /// Reads an entity, which is in no container yet and has no permissions.
    pub(crate) fn load_entity(&mut self, file: &EntityFile) -> Eval<Loaded> {
        let contents = self.read_whole(file.path())?;
        let mut loaded = self.decode_entity(file, contents)?;
        if !loaded.was_flattened {
            self.load_folder(file, &mut loaded)?;
        }
        Ok(loaded)
    }

    /// The entity in one file's contents, without what may be beside that file.
    pub(crate) fn decode_entity(&mut self, file: &EntityFile, contents: Vec<u8>) -> Eval<Loaded> {
        let (path, mut header) = (file.path(), None);
        let entity = Entity::new(Node::from_entries([])).seeded(self.entity.fork_random());
        let root = if matches!(file.request.file_type, FileType::Amlg | FileType::Caml) {
            let source;
            (source, header) = self.code_in(&file.request, contents)?;
            match self.replay(file, &source, &entity)? {
                replay::Outcome::Root(root) => root,
                replay::Outcome::Built { version } => {
                    let version = version.or(header.map(|header| header.to_string()));
                    self.check_version(file, version.as_deref())?;
                    return Ok(Loaded { entity, version, was_flattened: true });
                }
            }
        } else {
            self.insisting(|machine| machine.decode(&file.request, contents, None))?
        };
        header.into_iter().for_each(|header| self.doubt_version(path, header));
        let version = header.map(|header| header.to_string());
        Ok(Loaded { entity: Entity::new(root).seeded(entity.random()), version, was_flattened: false })
    }

    /// Writes an entity that nothing is changing meanwhile.
    pub(crate) fn store_entity(&mut self, file: &EntityFile, entity: &Arc<Entity>) -> Eval<()> {
        if !file.flatten {
            return self.store_folder(file, file.path(), entity);
        }
        let contents = self.encode_entity(file, entity)?;
        write_whole(file.path(), &contents)
    }

    /// One file's contents: the whole entity if it is flattened, and otherwise its root.
    pub(crate) fn encode_entity(&mut self, file: &EntityFile, entity: &Arc<Entity>) -> Eval<Vec<u8>> {
        if file.flatten {
            return Ok(self.flatten_to_bytes(file, entity, b")\n")?.1);
        }
        self.encode(&file.request, &entity.root())?.map_err(|reason| refusal("store", file.path(), reason.0))
    }

    /// The version that a file names at its start, if it does.
    pub(crate) fn stored_version(&mut self, file: &EntityFile) -> Eval<Option<String>> {
        let (path, mut start) = (file.path(), Vec::new());
        let read =
            File::open(path).and_then(|file| io::copy(&mut io::Read::take(file, PREAMBLE_BYTES as u64), &mut start));
        read.map_err(|error| failure("load", path, error))?;
        let version = if file.request.file_type == FileType::Caml {
            Some(caml::read_header(&start).map_err(|reason| refusal("load", path, reason))?.0.to_string())
        } else {
            let mut strings = start.split(|&byte| byte == b'"').skip_while(|&text| text != b"amlg_version");
            strings.nth(2).map(|version| String::from_utf8_lossy(version).into_owned())
        };
        self.check_version(file, version.as_deref()).map(|()| version)
    }

    /// The text in an `.amlg` or a `.caml` file, with the version in the latter's header.
    pub(crate) fn code_in(&mut self, request: &FileRequest, contents: Vec<u8>) -> Eval<(Source, Option<Version>)> {
        let (path, name) = (&request.path, request.path.to_string_lossy());
        if request.file_type != FileType::Caml {
            return Ok((Source::new(name, contents), None));
        }
        self.check_memory(contents.len().saturating_mul(2))?;
        let caml::Contents { version, text, is_torn } =
            caml::read(&contents).map_err(|reason| refusal("load", path, reason))?;
        self.reserve_bytes(text.len())?;
        if is_torn {
            self.warn(Diagnostic::new(format!("the last entry of {name} is cut short, and is dropped")));
        }
        Ok((Source::new(name, text), Some(version)))
    }

    fn check_version(&self, file: &EntityFile, version: Option<&str>) -> Eval<()> {
        match version.map(|text| (text, Version::parse(text.as_bytes()))) {
            Some((_, Some(version))) => self.doubt_version(file.path(), version),
            Some((text, None)) if file.checks_version => {
                return Err(refusal("load", file.path(), format!("`{text}` is not a version number")));
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn doubt_version(&self, path: &Path, version: Version) {
        if let Some(doubt) = version.doubt() {
            self.warn(Diagnostic::new(format!("{} is of version {version}: {doubt}", path.display())));
        }
    }

    fn read_whole(&mut self, path: &Path) -> Eval<Vec<u8>> {
        disk::read(self, path)?.map_err(|error| failure("load", path, error))
    }

    /// Runs something that gives `None` after a warning, and makes that warning an error.
    fn insisting<T>(&mut self, run: impl FnOnce(&mut Machine) -> Eval<Option<T>>) -> Eval<T> {
        let warnings = Arc::<Mutex<Vec<Diagnostic>>>::default();
        let collected = warnings.clone();
        let on_warning = Arc::new(move |warning: &Warning| collected.lock().push(warning.0.clone()));
        let listening = Arc::new(World { on_warning, ..World::clone(&self.world) });
        let world = std::mem::replace(&mut self.world, listening);
        let result = run(self);
        self.world = world;
        let mut warnings = std::mem::take(&mut *warnings.lock());
        let reason = warnings.pop_if(|_| matches!(result, Ok(None)));
        warnings.into_iter().for_each(|warning| self.warn(warning));
        let unreadable = || reason.unwrap_or_else(|| Diagnostic::new("the file cannot be read"));
        result?.ok_or_else(|| Error::from_diagnostic(ErrorKind::Syntax, unreadable()))
    }

    /// Turns the failure of a file into a warning. A limit that was reached stays an error.
    pub(crate) fn excusing<T>(&self, outcome: Eval<T>) -> Eval<Option<T>> {
        match outcome {
            Err(error) if matches!(error.kind(), ErrorKind::Io(_) | ErrorKind::Syntax) => {
                self.warn(error.into_diagnostic());
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

fn write_whole(path: &Path, contents: &[u8]) -> Eval<()> {
    disk::write_atomically(path, contents).map_err(|error| failure("store", path, error))
}

fn failure(verb: &str, path: &Path, error: io::Error) -> Error {
    Error::new(ErrorKind::Io(error.kind()), format!("cannot {verb} {}: {error}", path.display()))
}

/// A failure that lies in the data.
fn refusal(verb: &str, path: &Path, reason: impl Into<String>) -> Error {
    failure(verb, path, io::Error::new(io::ErrorKind::InvalidData, reason.into()))
}
