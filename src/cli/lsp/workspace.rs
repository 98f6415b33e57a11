//! The documents that the client has open, and the files around them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Write;
use std::path::{Path, PathBuf};

use amlg::analysis::Analysis;
use amlg::{Finding, Source, Span};
use ignore::WalkBuilder;
use lsp_types::{DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams, Location, Uri};

use super::lines::{BYTE_ORDER_MARK, Lines, Unit};
use crate::project::has_extension;

/// Larger files are data, and are not read unless they are open.
const LARGEST_FILE: u64 = 16 << 20;

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    /// As the client has it.
    text: String,
    pub lines: Lines,
    pub is_fate: bool,
    /// `None` until the text has been checked.
    pub findings: Option<Vec<Finding>>,
}

impl Document {
    /// New text, with the document's line ends.
    pub fn spell(&self, text: &str) -> String {
        let end = self.text.find(['\r', '\n']).map_or("", |at| &self.text[at..]);
        text.replace('\n', ["\r\n", "\r"].into_iter().find(|known| end.starts_with(known)).unwrap_or("\n"))
    }
}

#[derive(Default)]
pub struct Workspace {
    pub unit: Unit,
    folders: BTreeSet<PathBuf>,
    /// By the text of their URIs.
    pub documents: BTreeMap<String, Document>,
    /// The documents whose findings are still to be taken back.
    pub closed: Vec<Uri>,
    /// The files on disk that may load others. `None` if they have to be looked for again.
    loaders: Option<Vec<PathBuf>>,
}

impl Workspace {
    pub fn new(unit: Unit, folders: impl Iterator<Item = Uri>) -> Workspace {
        Workspace { unit, folders: folders.filter_map(|uri| path_of(&uri)).collect(), ..Workspace::default() }
    }

    pub fn open(&mut self, DidOpenTextDocumentParams { text_document: item }: DidOpenTextDocumentParams) {
        let name = path_of(&item.uri).map_or(item.uri.as_str().into(), |path| path.to_string_lossy().into_owned());
        let is_fate = item.language_id == "fate" || has_extension(&name, &["fate"]);
        let lines = lines_of(&name, &item.text, self.unit);
        let document =
            Document { uri: item.uri, version: item.version, text: item.text, lines, is_fate, findings: None };
        self.documents.insert(document.uri.as_str().into(), document);
        self.loaders = None;
    }

    pub fn change(
        &mut self,
        DidChangeTextDocumentParams { text_document, content_changes }: DidChangeTextDocumentParams,
    ) {
        let Some(document) = self.documents.get_mut(text_document.uri.as_str()) else { return };
        for change in content_changes {
            let offsets =
                change.range.map(|range| [range.start, range.end].map(|it| self.unit.offset(&document.text, it)));
            let [start, end] = offsets.unwrap_or([0, document.text.len()]);
            document.text.replace_range(start.min(end)..start.max(end), &change.text);
        }
        document.lines = lines_of(document.lines.source.name(), &document.text, self.unit);
        (document.version, document.findings) = (text_document.version, None);
    }

    pub fn close(&mut self, DidCloseTextDocumentParams { text_document }: DidCloseTextDocumentParams) {
        self.closed.extend(self.documents.remove(text_document.uri.as_str()).map(|document| document.uri));
        self.loaders = None;
    }

    /// Some file has changed. A Fate program may include it.
    pub fn forget_disk(&mut self) {
        self.loaders = None;
        self.documents.values_mut().filter(|document| document.is_fate).for_each(|document| document.findings = None);
    }

    /// An open document, unless it is in Fate.
    pub fn amalgam(&self, uri: &Uri) -> Option<&Document> {
        self.documents.get(uri.as_str()).filter(|document| !document.is_fate)
    }

    fn named(&self, name: &str) -> Option<&Document> {
        self.documents.values().find(|document| document.lines.source.name() == name)
    }

    /// What the editor shows takes the place of what is on disk.
    fn read(&self, path: &Path) -> Option<Source> {
        let path = identity(path);
        let name = path.to_string_lossy();
        if let Some(document) = self.named(&name) {
            return Some(document.lines.source.clone());
        }
        // Reading a pipe or a device might never end.
        path.metadata().ok().filter(|file| file.is_file() && file.len() <= LARGEST_FILE)?;
        Some(Source::new(name, std::fs::read(&path).ok()?))
    }

    /// The Amalgam files that are open or in the client's folders. For a document outside those, also the files in its
    /// own folder and the one above.
    pub fn sources(&self) -> impl Iterator<Item = Source> {
        let open = self.documents.values().filter(|document| !document.is_fate).map(|it| &it.lines.source);
        let paths = open.clone().map(|source| Path::new(source.name()));
        let outside = paths.filter(|path| path.is_absolute() && !self.folders.iter().any(|it| path.starts_with(it)));
        let near: BTreeSet<_> = outside.flat_map(|path| path.ancestors().skip(1).take(2)).collect();
        let folders =
            self.folders.iter().map(|it| (it.as_path(), None)).chain(near.into_iter().map(|it| (it, Some(1))));
        let entries =
            folders.flat_map(|(folder, depth)| WalkBuilder::new(folder).require_git(false).max_depth(depth).build());
        let files = entries.flatten().filter(|entry| has_extension(entry.path(), &["amlg"]));
        let mut files: BTreeSet<_> = files.map(|entry| identity(entry.path())).collect();
        files.retain(|path| self.named(&path.to_string_lossy()).is_none());
        open.cloned().chain(files.into_iter().filter_map(|path| self.read(&path)))
    }

    /// The program that a document is part of. To be `thorough` is to look at every file on disk again.
    pub fn analyse(&mut self, uri: &Uri, thorough: bool) -> Option<(Analysis, &Document)> {
        let may_load =
            |source: &Source| source.text().contains(&b'@') && memchr::memmem::find(source.text(), b"load").is_some();
        if thorough || self.loaders.is_none() {
            self.loaders = Some(self.sources().filter(may_load).map(|source| source.name().into()).collect());
        }
        let document = self.amalgam(uri)?;
        let open = self.documents.values().filter(|it| !it.is_fate).map(|it| it.lines.source.clone()).filter(may_load);
        let others = self.loaders.iter().flatten().filter_map(|path| self.read(path)).chain(open);
        Some((Analysis::new(&document.lines.source, others, |path| self.read(path)), document))
    }

    pub fn locate(&self, spans: &[Span]) -> Vec<Location> {
        let mut unopened = HashMap::new();
        let location = |span: &Span| {
            let name = span.source().name();
            if let Some(document) = self.named(name) {
                return Some(Location::new(document.uri.clone(), document.lines.range(span.range())));
            }
            let lines =
                unopened.entry(name.to_owned()).or_insert_with(|| Lines::new(span.source().clone(), self.unit, false));
            Some(Location::new(uri_of(name)?, lines.range(span.range())))
        };
        spans.iter().filter_map(location).collect()
    }
}

fn lines_of(name: &str, text: &str, unit: Unit) -> Lines {
    let bare = text.strip_prefix(BYTE_ORDER_MARK);
    // The mark stops text with a zero byte in it from being taken for UTF-16.
    Lines::new(Source::new(name, [BYTE_ORDER_MARK, bare.unwrap_or(text)].concat()), unit, bare.is_some())
}

/// The same for all the paths that lead to one file, even if that has not been saved yet.
fn identity(path: &Path) -> PathBuf {
    let unsaved = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(unsaved).unwrap_or_else(|| path.into())
}

fn path_of(uri: &Uri) -> Option<PathBuf> {
    uri.scheme().filter(|scheme| scheme.as_str().eq_ignore_ascii_case("file"))?;
    let path = uri.path().as_estr().decode().into_string_lossy();
    Some(identity(Path::new(if cfg!(windows) { path.trim_start_matches('/') } else { &path })))
}

fn uri_of(path: &str) -> Option<Uri> {
    let path =
        if cfg!(windows) { format!("/{}", path.trim_start_matches(r"\\?\").replace('\\', "/")) } else { path.into() };
    let mut uri = String::from("file://");
    for byte in path.bytes() {
        match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            true => uri.push(byte.into()),
            false => write!(uri, "%{byte:02X}").ok()?,
        }
    }
    uri.parse().ok()
}
