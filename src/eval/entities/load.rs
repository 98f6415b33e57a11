//! Loading an entity, which may take running its file.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::replay::Outcome;
use crate::budget::ledger::Charge;
use crate::data::{FileRequest, FileType, Version, caml};
use crate::entity::Entity;
use crate::entity::storage::{self, EntityFile, Formats, Loaded, Persistence, refusal};
use crate::error::{Diagnostic, Error, ErrorKind, Source, Warning};
use crate::eval::{Eval, Machine, World};
use crate::node::Node;

/// What building the tables of a `.caml` file's code is charged.
const STEPS_PER_CODE: usize = 2000;

impl Formats for Machine {
    fn encode_root(&mut self, file: &FileRequest, root: &Node) -> Eval<Vec<u8>> {
        self.encode(file, root)
    }

    fn decode_root(&mut self, file: &FileRequest, contents: Vec<u8>) -> Eval {
        self.warning_as_error(|machine| machine.decode(file, contents, None))
    }
}

impl Machine {
    /// Reads an entity, which is in no container yet and has no permissions. If it `persists`, the file is
    /// locked first.
    pub(crate) fn load_entity(&mut self, file: &EntityFile, persists: bool) -> Eval<(Loaded, Option<Persistence>)> {
        let persistence = persists.then(|| Persistence::lock(file)).transpose()?;
        let contents = storage::read(self, file.path())?;
        let mut loaded = self.decode_entity(file, contents)?;
        if !loaded.was_flattened
            && let Some(version) = file.load_folder(self, &loaded.entity)?
        {
            self.check_version(file, Some(&version))?;
            loaded.version = Some(version);
        }
        let persistence = persistence.map(|persistence| persistence.resuming(&loaded));
        Ok((loaded, persistence))
    }

    /// The entity in one file's contents, without what may be beside that file.
    pub(crate) fn decode_entity(&mut self, file: &EntityFile, contents: Vec<u8>) -> Eval<Loaded> {
        let (path, mut header) = (file.path(), None);
        let entity = Entity::new(Node::from_entries([])).seeded(self.stream_from(&self.entity.clone()));
        let may_run = file.request.file_type == FileType::Amlg && file.execute != Some(false);
        let root = if may_run || file.request.file_type == FileType::Caml {
            let source;
            (source, header) = self.code_in(&file.request, contents)?;
            let _text = Charge::new(source.text().len());
            match self.replay(file, &source, &entity)? {
                Outcome::Root(root) => root,
                Outcome::Built { version, had_seeds } => {
                    let version = version.or(header.map(|header| header.to_string()));
                    self.check_version(file, version.as_deref())?;
                    return Ok(Loaded { entity, version, was_flattened: true, had_seeds });
                }
            }
        } else {
            self.decode_root(&file.request, contents)?
        };
        header.into_iter().for_each(|header| self.doubt_version(path, header));
        let (entity, version) = (Entity::new(root).seeded(entity.random()), header.map(|header| header.to_string()));
        Ok(Loaded { entity, version, was_flattened: false, had_seeds: false })
    }

    /// The text in an `.amlg` or a `.caml` file, with the version in the latter's header.
    pub(crate) fn code_in(&mut self, request: &FileRequest, contents: Vec<u8>) -> Eval<(Source, Option<Version>)> {
        let (path, name) = (&request.path, request.path.to_string_lossy());
        if request.file_type != FileType::Caml {
            return Ok((Source::new(name, contents), None));
        }
        self.check_memory(contents.len().saturating_add(caml::longest_text(&contents)))?;
        self.work(STEPS_PER_CODE + contents.len())?;
        let caml::Contents { version, text, is_torn } =
            caml::read(&contents).map_err(|reason| refusal("load", path, reason))?;
        self.reserve_bytes(text.len())?;
        if is_torn {
            self.warn(Diagnostic::new(format!("the last entry of {name} is cut short, and is dropped")));
        }
        Ok((Source::new(name, text), Some(version)))
    }

    pub(crate) fn check_version(&self, file: &EntityFile, version: Option<&str>) -> Eval<()> {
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

    /// Runs something that gives `None` after a warning, and makes that warning an error.
    pub(super) fn warning_as_error<T>(&mut self, run: impl FnOnce(&mut Machine) -> Eval<Option<T>>) -> Eval<T> {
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
