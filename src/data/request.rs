//! Which file to load or store, in which format, and how.

use std::path::{Path, PathBuf};

use super::parameters::{FileParameters, unknown};
use crate::budget::ledger;
use crate::node::Node;
use crate::quirks::{Quirk, Quirks};
use crate::syntax::Layout;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FileType {
    Amlg,
    Caml,
    Json,
    JsonLines,
    Yaml,
    Csv,
    /// The bytes of one string.
    Raw,
}

/// Extensions, which are also the names that the `type` operand takes.
const NAMES_IN_RELEASE: [(&str, FileType); 6] = [
    ("amlg", FileType::Amlg),
    ("mdam", FileType::Amlg),
    ("caml", FileType::Caml),
    ("json", FileType::Json),
    ("yaml", FileType::Yaml),
    ("csv", FileType::Csv),
];
const OTHER_NAMES: [(&str, FileType); 10] = [
    ("jsonl", FileType::JsonLines),
    ("ndjson", FileType::JsonLines),
    ("yml", FileType::Yaml),
    ("tsv", FileType::Csv),
    ("txt", FileType::Raw),
    ("text", FileType::Raw),
    ("string", FileType::Raw),
    ("raw", FileType::Raw),
    ("bin", FileType::Raw),
    ("bytes", FileType::Raw),
];

#[derive(Clone)]
pub(crate) struct FileRequest {
    pub(crate) path: PathBuf,
    pub(crate) file_type: FileType,
    pub(crate) parameters: FileParameters,
    /// The `params` operand, for [`FileRequest::flag`].
    settings: Node,
}

impl FileRequest {
    /// `None` if there is no path.
    pub(crate) fn new(path: &Node, file_type: &Node, settings: Node) -> Option<FileRequest> {
        FileRequest::checked(path, file_type, settings, Quirks::NONE).map(|(request, _)| request)
    }

    /// Also gives a message for each thing that looks misspelt.
    pub(crate) fn checked(
        path: &Node,
        file_type: &Node,
        settings: Node,
        quirks: Quirks,
    ) -> Option<(FileRequest, Vec<String>)> {
        // Both are scanned, and any warning repeats the path.
        ledger::note_work((path.as_bytes()?.len() + file_type.as_bytes().map_or(0, <[u8]>::len)) / size_of::<Node>());
        let path = path_of(path.as_bytes().filter(|path| !path.is_empty())?);
        let extension = path.extension().unwrap_or_default().as_encoded_bytes();
        let name = file_type.as_bytes().filter(|name| !name.is_empty()).unwrap_or(extension);
        let is_given = file_type.as_bytes().is_some_and(|name| !name.is_empty());
        let find = |names: &[(&str, FileType)]| {
            names.iter().find(|(known, _)| name.eq_ignore_ascii_case(known.as_bytes())).map(|&(_, found)| found)
        };
        let is_unknown = quirks.contains(Quirk::FewerExtensions) && !is_given;
        let other = find(&OTHER_NAMES).map(|found| if is_unknown { FileType::Raw } else { found });
        let found = find(&NAMES_IN_RELEASE).or(other);
        let file_type = found.unwrap_or(FileType::Raw);
        let mut parameters = FileParameters {
            pretty_print: file_type == FileType::Amlg,
            load_external_files: file_type == FileType::Amlg,
            stores_strings_raw: other.is_some() && !is_given,
            delimiter: name.eq_ignore_ascii_case(b"tsv").then_some(b'\t'),
            ..FileParameters::new(quirks)
        };
        let mut problems = parameters.update(&settings, &[]);
        // Any extension can be meant for a string, unless it has the very letters of a known one.
        let mut names = NAMES_IN_RELEASE.iter().map(|&(known, _)| known);
        if found.is_none() && (!name.eq_ignore_ascii_case(extension) || names.any(|known| is_anagram(known, name))) {
            let known = NAMES_IN_RELEASE.iter().chain(&OTHER_NAMES).map(|&(known, _)| known);
            problems.push(unknown("file type", &Node::text(name), "holds one string, as \"txt\" does", known));
        }
        let mut request = FileRequest { path, file_type, parameters, settings };
        if request.flag("escape_resource_name", false) {
            request.path = with_escaped_stem(&request.path);
        }
        Some((request, problems))
    }

    /// Any parameter that is true or false, such as those for entities.
    pub(crate) fn flag(&self, name: &str, default: bool) -> bool {
        self.settings.as_assoc().and_then(|_| self.settings.child(&Node::text(name))).map_or(default, Node::is_truthy)
    }

    /// How code is printed into this file.
    pub(crate) fn layout(&self) -> Layout {
        self.parameters.layout()
    }
}

/// For a known name whose letters all differ.
fn is_anagram(known: &str, name: &[u8]) -> bool {
    known.len() == name.len() && known.bytes().all(|letter| name.to_ascii_lowercase().contains(&letter))
}

/// Strings are bytes, and on Unix so are paths.
pub(crate) fn path_of(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

fn with_escaped_stem(path: &Path) -> PathBuf {
    let stem = escape_name(path.file_stem().unwrap_or_default().as_encoded_bytes());
    path.with_file_name(stem).with_extension(path.extension().unwrap_or_default())
}

/// A name that every file system accepts: any byte but a letter or a digit becomes `_` and its hex.
pub(crate) fn escape_name(name: &[u8]) -> String {
    let escape =
        |&byte: &u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("_{byte:02x}") };
    name.iter().map(escape).collect()
}
