//! An entity that is not flattened: its root in `name.amlg`, its seed in `name.mdam`, and the
//! entities that it contains, in the same way, in `name/`.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::{EntityFile, Loaded, Version, failure, refusal, write_whole};
use crate::data::{FileType, escape_name, path_of};
use crate::entity::Entity;
use crate::eval::{Eval, Machine, Random};
use crate::node::Node;
use crate::syntax::Layout;

/// The longest name that common file systems allow.
const LONGEST_NAME: usize = 255;
/// Stands for the empty id. No other id is escaped to this.
const EMPTY_ID: &str = "_";

impl EntityFile {
    fn has_metadata(&self) -> bool {
        self.request.file_type == FileType::Amlg && self.path().extension() != Some(OsStr::new("mdam"))
    }

    /// The file of an entity in the one whose file is `container`. It is always in that one's folder.
    pub(super) fn path_within(&self, container: &Path, id: &Node) -> Eval<PathBuf> {
        let id = id.as_bytes().unwrap_or_default();
        let named = |stem: &[u8]| {
            let mut name = path_of(stem).into_os_string();
            let is_one_name =
                matches!(Path::new(&name).components().next(), Some(Component::Normal(part)) if part == name);
            name.extend([OsStr::new("."), container.extension()?]);
            let is_safe = is_one_name && name.len() <= LONGEST_NAME && !stem.iter().any(|byte| b"\\\0".contains(byte));
            is_safe.then(|| folder_of(container).join(name))
        };
        let path = if self.escapes_ids {
            let escaped = if id.is_empty() { EMPTY_ID.into() } else { escape_name(id) };
            // A file that was written by hand, such as `my_lib.amlg`, keeps its name.
            let by_hand = named(id).filter(|path| escaped.as_bytes() != id && unescape(id) == id && path.is_file());
            by_hand.or_else(|| named(escaped.as_bytes()))
        } else {
            named(id)
        };
        path.ok_or_else(|| {
            let id = String::from_utf8_lossy(id);
            refusal(
                "store",
                container,
                format!("the id {id:?} cannot name a file beside it; flatten the entity instead"),
            )
        })
    }

    /// The entity and all within it, containers first, each with its file.
    pub(super) fn paths_of(&self, path: &Path, entity: &Arc<Entity>) -> Eval<Vec<(PathBuf, Arc<Entity>)>> {
        let mut family = vec![(path.to_owned(), entity.clone())];
        let mut visited = 0;
        while let Some((path, entity)) = family.get(visited).cloned() {
            for (id, child) in entity.contents() {
                let within = self.path_within(&path, &id)?;
                if within.as_os_str().len() > 16 * LONGEST_NAME {
                    return Err(refusal("store", self.path(), "its entities nest too deep for folders; flatten it"));
                }
                family.push((within, child));
            }
            visited += 1;
        }
        Ok(family)
    }

    /// The files of the entities in the one whose file is `path`, by id.
    fn files_within(&self, path: &Path) -> Eval<BTreeMap<Vec<u8>, PathBuf>> {
        let (folder, mut files) = (folder_of(path), BTreeMap::new());
        // A link could lead back up, or to files that are not this entity's to replace.
        let about = if path == self.path() { fs::metadata(&folder) } else { fs::symlink_metadata(&folder) };
        if !about.is_ok_and(|about| about.is_dir()) {
            return Ok(files);
        }
        for entry in fs::read_dir(&folder).map_err(|error| failure("load", &folder, error))? {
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

    /// Removes entities' files, containers first, and then the folders that this leaves empty.
    pub(super) fn remove_files(&self, paths: &[PathBuf]) -> Eval<()> {
        for path in paths {
            for path in [path.clone()].into_iter().chain(self.has_metadata().then(|| metadata_of(path))) {
                match fs::remove_file(&path) {
                    Err(error) if error.kind() != io::ErrorKind::NotFound => {
                        return Err(failure("remove", &path, error));
                    }
                    _ => {}
                }
            }
        }
        paths.iter().rev().for_each(|path| drop(fs::remove_dir(folder_of(path))));
        Ok(())
    }

    /// Removes what an earlier store left for entities that are gone, which a load would bring back.
    /// A file that may have been written by hand, or may be unrelated data, stays.
    fn remove_leftovers(&self, path: &Path, entity: &Entity) -> Eval<()> {
        let was_stored = |path: &PathBuf| match self.request.file_type {
            FileType::Amlg => metadata_of(path).is_file(),
            file_type => file_type == FileType::Caml,
        };
        let gone = self.files_within(path)?.into_iter().filter(|(id, _)| entity.child(&Node::text(id)).is_none());
        let mut leftovers: Vec<PathBuf> = gone.map(|(_, path)| path).filter(was_stored).collect();
        let mut visited = 0;
        while let Some(path) = leftovers.get(visited) {
            leftovers.extend(self.files_within(path)?.into_values().filter(was_stored));
            visited += 1;
        }
        self.remove_files(&leftovers)
    }

    pub(super) fn store_seed(&self, path: &Path, entity: &Entity) -> Eval<()> {
        if !self.has_metadata() {
            return Ok(());
        }
        let (seed, version) = (Node::text(entity.random().to_seed()), Node::text(Version::CURRENT.to_string()));
        let metadata = Node::from_entries([(Node::text("rand_seed"), seed), (Node::text("version"), version)]);
        write_whole(&metadata_of(path), &Layout { pretty: true, ..Layout::INLINE }.to_bytes(&metadata))
    }
}

impl Machine {
    /// Writes nothing unless every entity has a name and a text. The entity's own file comes last, so
    /// a new one is never found without its contents.
    pub(super) fn store_folder(&mut self, file: &EntityFile, path: &Path, entity: &Arc<Entity>) -> Eval<()> {
        let (family, mut texts, mut total) = (file.paths_of(path, entity)?, Vec::new(), 0);
        for (_, member) in &family {
            total += texts.push_mut(self.encode_entity(file, member)?).len();
            self.check_memory(total)?;
        }
        let above = path.parent().filter(|_| path != file.path());
        let containers =
            family.iter().filter(|(_, member)| member.children().is_some_and(|children| children.len() > 0));
        for folder in above.map(Path::to_owned).into_iter().chain(containers.map(|(path, _)| folder_of(path))) {
            if !folder.is_dir() {
                fs::create_dir(&folder).map_err(|error| failure("store", &folder, error))?;
            }
        }
        for ((path, member), text) in family.iter().zip(texts).rev() {
            file.remove_leftovers(path, member)?;
            file.store_seed(path, member)?;
            write_whole(path, &text)?;
        }
        Ok(())
    }

    /// Adds what lies beside the file of an entity that has been read. Entities come in order of id.
    pub(super) fn load_folder(&mut self, file: &EntityFile, loaded: &mut Loaded) -> Eval<()> {
        if let Some(version) = self.load_metadata(file, file.path(), &loaded.entity)? {
            self.check_version(file, Some(&version))?;
            loaded.version = Some(version);
        }
        let mut pending = vec![(file.path().to_owned(), loaded.entity.clone())];
        while let Some((path, container)) = pending.pop() {
            for (id, path) in file.files_within(&path)? {
                let contents = self.read_whole(&path)?;
                let request = file.request_for(&path);
                let child = Entity::new(self.insisting(|machine| machine.decode(&request, contents, None))?);
                container.adopt(Node::text(id), child.clone());
                child.seed_from_container();
                self.load_metadata(file, &path, &child)?;
                pending.push((path, child));
            }
        }
        Ok(())
    }

    /// Restores an entity's seed, and gives the version stored with it.
    fn load_metadata(&mut self, file: &EntityFile, path: &Path, entity: &Entity) -> Eval<Option<String>> {
        let path = metadata_of(path);
        if !file.has_metadata() || !path.is_file() {
            return Ok(None);
        }
        let contents = self.read_whole(&path)?;
        let metadata = self.parse(&contents, false)?.root;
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
