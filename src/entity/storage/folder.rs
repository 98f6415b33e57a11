//! An entity that is not flattened: its root in `name.amlg`, its seed in `name.mdam`, and the
//! entities that it contains, in the same way, in `name/`.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::{EntityFile, Formats, failure, read, refusal, write};
use crate::budget::Budget;
use crate::data::disk::{self, Lock};
use crate::data::{FileRequest, FileType, Version, escape_name, path_of};
use crate::entity::change::Change;
use crate::entity::{Entity, stream_within};
use crate::error::Result;
use crate::node::Node;
use crate::random::Random;
use crate::syntax::Layout;

/// The longest name that common file systems allow.
const LONGEST_NAME: usize = 255;
const LONGEST_PATH: usize = 16 * LONGEST_NAME;
/// Stands for the empty id. No other id is escaped to this.
const EMPTY_ID: &str = "_";

/// What is to be done to a folder. Nothing is written until every entity has a name and a text.
#[derive(Default)]
pub(super) struct Plan {
    steps: Vec<Step>,
    /// These come last, so that a move which is cut short leaves two copies rather than none.
    pub(super) removals: Vec<PathBuf>,
    bytes: usize,
}

enum Step {
    MakeFolder(PathBuf),
    Write(PathBuf, Vec<u8>),
    /// The files of entities that an earlier store left.
    Remove(Vec<PathBuf>),
}

impl Plan {
    fn pay(&mut self, budget: &mut dyn Budget, steps: usize, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        budget.work(steps).and_then(|()| budget.check_memory(self.bytes))
    }

    fn write(&mut self, budget: &mut dyn Budget, path: PathBuf, contents: Vec<u8>) -> Result<()> {
        self.pay(budget, disk::STEPS_PER_WRITE, path.capacity() + contents.capacity())?;
        self.steps.push(Step::Write(path, contents));
        Ok(())
    }
}

/// Names.
impl EntityFile {
    fn has_metadata(&self) -> bool {
        self.request.file_type == FileType::Amlg && self.path().extension() != Some(OsStr::new("mdam"))
    }

    /// The same format in another file.
    fn request_for(&self, path: &Path) -> FileRequest {
        let mut request = self.request.clone();
        request.path = path.into();
        request
    }

    /// The file of an entity in the one whose file is `container`. It is always in that one's folder.
    fn path_within(&self, container: &Path, id: &Node) -> Result<PathBuf> {
        let id = id.as_bytes().unwrap_or_default();
        let named = |stem: &[u8]| {
            let mut name = path_of(stem).into_os_string();
            let is_one_name =
                matches!(Path::new(&name).components().next(), Some(Component::Normal(part)) if part == name);
            name.extend([OsStr::new("."), container.extension()?]);
            let is_safe = is_one_name && name.len() <= LONGEST_NAME && !stem.iter().any(|byte| b"\\\0".contains(byte));
            is_safe.then(|| folder_of(container).join(name))
        };
        let path = if id.len() > LONGEST_NAME {
            None
        } else if self.escapes_ids {
            let escaped = if id.is_empty() { EMPTY_ID.into() } else { escape_name(id) };
            // A file that was written by hand, such as `my_lib.amlg`, keeps its name.
            let by_hand = named(id).filter(|path| escaped.as_bytes() != id && unescape(id) == id && path.is_file());
            by_hand.or_else(|| named(escaped.as_bytes()))
        } else {
            named(id)
        };
        let reason = match path {
            Some(path) if path.as_os_str().len() <= LONGEST_PATH => return Ok(path),
            Some(_) => "its entities nest too deep for folders".into(),
            None => {
                format!("the id {:?} cannot name a file", String::from_utf8_lossy(&id[..id.len().min(LONGEST_NAME)]))
            }
        };
        Err(refusal("store", self.path(), format!("{reason}; flatten the entity instead")))
    }

    /// The entity and all within it, containers first, each with its file or the reason that it can have none.
    pub(super) fn members(
        &self,
        path: &Path,
        entity: &Arc<Entity>,
    ) -> impl Iterator<Item = Result<(PathBuf, Arc<Entity>)>> {
        let mut pending = VecDeque::from([(Arc::<Path>::from(path), None, entity.clone())]);
        std::iter::from_fn(move || {
            let (path, id, member) = pending.pop_front()?;
            let path = id.map_or_else(|| Ok(path.to_path_buf()), |id| self.path_within(&path, &id));
            Some(path.map(|path| {
                let shared = Arc::<Path>::from(&*path);
                pending.extend(member.contents().into_iter().map(|(id, child)| (shared.clone(), Some(id), child)));
                (path, member)
            }))
        })
    }

    /// The files of the entities in whose folders this one lies.
    pub(super) fn enclosing_files(&self) -> impl Iterator<Item = PathBuf> {
        let enclosing = |path: &PathBuf| {
            let file = path.parent()?.with_added_extension(path.extension()?);
            // A `.caml` file is flattened unless asked otherwise, so a folder of its name is not its own.
            (file.is_file() && (self.request.file_type != FileType::Caml || !self.flatten)).then_some(file)
        };
        std::iter::successors(Some(self.path().to_owned()), enclosing).skip(1)
    }

    /// The files of the entities in the one whose file is `path`, by id.
    fn files_within(&self, budget: &mut dyn Budget, path: &Path) -> Result<BTreeMap<Vec<u8>, PathBuf>> {
        let (folder, mut files) = (folder_of(path), BTreeMap::new());
        // A link could lead back up, or to files that are not this entity's to replace.
        let about = if path == self.path() { fs::metadata(&folder) } else { fs::symlink_metadata(&folder) };
        if !about.is_ok_and(|about| about.is_dir()) {
            return Ok(files);
        }
        for entry in fs::read_dir(&folder).map_err(|error| failure("load", &folder, error))? {
            budget.work(disk::STEPS_PER_FILE)?;
            let file = entry.map_err(|error| failure("load", &folder, error))?.path();
            if file.extension() == path.extension() && file.is_file() {
                let stem = file.file_stem().unwrap_or_default().as_encoded_bytes();
                let id = if self.escapes_ids { unescape(stem) } else { stem.to_vec() };
                if id == stem || !files.contains_key(&id) {
                    files.insert(id, file);
                }
            }
        }
        Ok(files)
    }
}

/// Writing.
impl EntityFile {
    /// Plans for a change that is about to be made to the entity that `ids` lead to.
    pub(super) fn plan_change(
        &self,
        formats: &mut dyn Formats,
        plan: &mut Plan,
        entity: &Entity,
        ids: &[Node],
        change: Change,
    ) -> Result<()> {
        let path = ids.iter().try_fold(self.path().to_owned(), |path, id| self.path_within(&path, id))?;
        match change {
            Change::Seed(seed) => self.plan_seed(formats, plan, &path, &Random::from_seed(seed)),
            Change::Draw => self.plan_seed(formats, plan, &path, &entity.random()),
            Change::Permissions(_) => Ok(()),
            Change::Create(id, child) => {
                plan.steps.push(Step::MakeFolder(folder_of(&path)));
                self.plan_family(formats, plan, &self.path_within(&path, id)?, child)
            }
            Change::Destroy(id, child) => self.members(&self.path_within(&path, id)?, child).try_for_each(|member| {
                let bytes = plan.removals.push_mut(member?.0).capacity();
                plan.pay(formats, disk::STEPS_PER_FILE, bytes)
            }),
            Change::Assign(_) | Change::Accumulate(..) | Change::Remove(..) | Change::Root(_) => {
                let mut root = entity.root();
                change.apply_to(&mut root);
                let contents = formats.encode_root(&self.request, &root)?;
                plan.write(formats, path, contents)
            }
        }
    }

    /// An entity's own file comes after those within it, so a new one is never found without its contents.
    pub(super) fn plan_family(
        &self,
        formats: &mut dyn Formats,
        plan: &mut Plan,
        path: &Path,
        entity: &Arc<Entity>,
    ) -> Result<()> {
        let (start, mut folders) = (plan.steps.len(), Vec::new());
        for member in self.members(path, entity) {
            let (path, member) = member?;
            let contents = formats.encode_root(&self.request, &member.root())?;
            plan.write(formats, path.clone(), contents)?;
            self.plan_seed(formats, plan, &path, &member.random())?;
            plan.steps.push(Step::Remove(self.leftovers(formats, &path, &member)?));
            folders.extend(member.has_children().then(|| Step::MakeFolder(folder_of(&path))));
        }
        plan.steps.extend(folders.into_iter().rev());
        plan.steps[start..].reverse();
        Ok(())
    }

    fn plan_seed(&self, budget: &mut dyn Budget, plan: &mut Plan, path: &Path, random: &Random) -> Result<()> {
        if !self.has_metadata() {
            return Ok(());
        }
        let (seed, version) = (Node::text(random.to_seed()), Node::text(Version::CURRENT.to_string()));
        let metadata = Node::from_entries([(Node::text("rand_seed"), seed), (Node::text("version"), version)]);
        plan.write(budget, metadata_of(path), Layout { pretty: true, ..Layout::INLINE }.to_bytes(&metadata))
    }

    /// What an earlier store left for entities that are gone, which a load would bring back. A file that may
    /// have been written by hand, or may be unrelated data, is not among them.
    fn leftovers(&self, budget: &mut dyn Budget, path: &Path, entity: &Entity) -> Result<Vec<PathBuf>> {
        let was_stored = |path: &PathBuf| match self.request.file_type {
            FileType::Amlg => metadata_of(path).is_file(),
            file_type => file_type == FileType::Caml,
        };
        let files = self.files_within(budget, path)?.into_iter();
        let gone = files.filter(|(id, _)| entity.child(&Node::text(id)).is_none());
        let mut leftovers: Vec<PathBuf> = gone.map(|(_, path)| path).filter(was_stored).collect();
        let mut visited = 0;
        while let Some(path) = leftovers.get(visited) {
            leftovers.extend(self.files_within(budget, path)?.into_values().filter(was_stored));
            visited += 1;
        }
        Ok(leftovers)
    }

    /// The lock is that of the top entity's file.
    pub(super) fn carry_out(&self, plan: Plan, mut lock: Option<&mut Lock>) -> Result<()> {
        for step in plan.steps {
            match step {
                Step::MakeFolder(folder) if folder.is_dir() => {}
                Step::MakeFolder(folder) => {
                    fs::create_dir(&folder).map_err(|error| failure("store", &folder, error))?
                }
                Step::Write(path, contents) if path == self.path() => write(&path, &contents, lock.as_deref_mut())?,
                Step::Write(path, contents) => write(&path, &contents, None)?,
                Step::Remove(paths) => self.remove_files(&paths)?,
            }
        }
        self.remove_files(&plan.removals)
    }

    /// Removes entities' files, containers first, and then the folders that this leaves empty.
    pub(super) fn remove_files(&self, paths: &[PathBuf]) -> Result<()> {
        for path in paths {
            for path in [path.clone()].into_iter().chain(self.has_metadata().then(|| metadata_of(path))) {
                disk::if_found(fs::remove_file(&path)).map_err(|error| failure("remove", &path, error))?;
            }
        }
        for folder in paths.iter().rev().map(|path| folder_of(path)) {
            disk::remove_abandoned(&folder);
            let _ = fs::remove_dir(folder);
        }
        Ok(())
    }

    /// Removes abandoned temporary files from all the entity's folders. A kill can leave some that no member owns.
    pub(super) fn tidy(&self, budget: &mut dyn Budget) -> Result<()> {
        let mut pending = vec![folder_of(self.path())];
        while let Some(folder) = pending.pop() {
            let count = disk::remove_abandoned_visiting(&folder, |entry| {
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    pending.push(entry.path());
                }
            });
            budget.work(disk::STEPS_PER_FILE + count)?;
        }
        Ok(())
    }
}

/// Reading.
impl EntityFile {
    /// Adds what lies beside the file of an entity that has been read, and gives the version stored there.
    /// Entities come in order of id.
    pub(crate) fn load_folder(&self, formats: &mut dyn Formats, entity: &Arc<Entity>) -> Result<Option<String>> {
        let version = self.load_metadata(formats, self.path(), entity)?;
        let mut pending = vec![(self.path().to_owned(), entity.clone())];
        while let Some((path, container)) = pending.pop() {
            for (id, path) in self.files_within(formats, &path)? {
                let (id, contents) = (Node::text(id), read(formats, &path)?);
                let child = Entity::new(formats.decode_root(&self.request_for(&path), contents)?);
                child.seed(stream_within(&container.random().to_seed(), &id));
                container.adopt(id, child.clone());
                self.load_metadata(formats, &path, &child)?;
                pending.push((path, child));
            }
        }
        Ok(version)
    }

    /// Restores an entity's seed, and gives the version stored with it.
    fn load_metadata(&self, formats: &mut dyn Formats, path: &Path, entity: &Entity) -> Result<Option<String>> {
        let path = metadata_of(path);
        if !self.has_metadata() || !path.is_file() {
            return Ok(None);
        }
        // A seed is raw bytes, whatever the encoding of the roots.
        let as_bytes = Node::from_entries([(Node::text("encoding"), Node::text("bytes"))]);
        let name = Node::text(path.as_os_str().as_encoded_bytes());
        let Some(request) = FileRequest::new(&name, Node::null(), as_bytes) else { return Ok(None) };
        let contents = read(formats, &path)?;
        let metadata = formats.decode_root(&request, contents)?;
        let field = |name: &str| metadata.as_assoc().and_then(|_| metadata.child(&Node::text(name))?.as_bytes());
        if let Some(seed) = field("rand_seed") {
            entity.seed(Random::from_seed(seed));
        }
        Ok(field("version").map(|version| String::from_utf8_lossy(version).into()))
    }
}

fn folder_of(path: &Path) -> PathBuf {
    path.with_extension("")
}

fn metadata_of(path: &Path) -> PathBuf {
    path.with_extension("mdam")
}

/// An underscore that two lower-case hex digits do not follow stands for itself.
fn unescape(mut name: &[u8]) -> Vec<u8> {
    let digit = |byte: u8| b"0123456789abcdef".iter().position(|&digit| digit == byte);
    let mut id = Vec::new();
    if name == EMPTY_ID.as_bytes() {
        return id;
    }
    while let Some(&byte) = name.split_off_first() {
        if let (b'_', &[high, low, ref rest @ ..]) = (byte, name)
            && let (Some(high), Some(low)) = (digit(high), digit(low))
        {
            id.push((high * 16 + low) as u8);
            name = rest;
        } else {
            id.push(byte);
        }
    }
    id
}
