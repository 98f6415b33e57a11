//! Which file to load or store, in which format, and how.

use std::path::{Path, PathBuf};

use crate::eval::{Eval, Machine, Operand};
use crate::node::Node;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FileType {
    Amlg,
    Caml,
    Json,
    Yaml,
    Csv,
    /// The bytes of one string.
    Raw,
}

impl FileType {
    /// By an extension, or by the `resource_type` operand.
    pub(crate) fn named(name: &[u8]) -> FileType {
        match &name.to_ascii_lowercase()[..] {
            b"amlg" | b"mdam" => FileType::Amlg,
            b"caml" => FileType::Caml,
            b"json" => FileType::Json,
            b"yaml" => FileType::Yaml,
            b"csv" => FileType::Csv,
            _ => FileType::Raw,
        }
    }
}

/// The file parameters that bear on a plain value.
#[derive(Clone, Copy)]
pub(crate) struct FileParameters {
    pub(crate) pretty_print: bool,
    pub(crate) sort_keys: bool,
    /// Keeps the complete children of code that was cut short.
    pub(crate) transactional: bool,
    pub(crate) load_external_files: bool,
    pub(crate) delimiter: Option<u8>,
}

#[derive(Clone)]
pub(crate) struct FileRequest {
    pub(crate) path: PathBuf,
    pub(crate) file_type: FileType,
    pub(crate) parameters: FileParameters,
    /// The `params` operand, for [`FileRequest::flag`].
    settings: Node,
}

impl FileRequest {
    /// Evaluates a path, and then `[resource_type] [params]`. `None` if there is no path.
    pub(crate) fn read(machine: &mut Machine, path: &Node, options: &[Node]) -> Eval<Option<FileRequest>> {
        let (path, file_type) = (machine.string(path)?, machine.string(options.at(0))?);
        Ok(FileRequest::new(&path, &file_type, machine.owned(options.at(1))?))
    }

    pub(crate) fn new(path: &Node, file_type: &Node, settings: Node) -> Option<FileRequest> {
        let path = path_of(path.as_bytes().filter(|path| !path.is_empty())?);
        let extension = path.extension().unwrap_or_default().as_encoded_bytes();
        let file_type = FileType::named(file_type.as_bytes().filter(|name| !name.is_empty()).unwrap_or(extension));
        let flag = |name, default| setting(&settings, name).map_or(default, Node::is_truthy);
        let parameters = FileParameters {
            pretty_print: flag("pretty_print", file_type == FileType::Amlg),
            sort_keys: flag("sort_keys", false),
            transactional: flag("transactional", false),
            load_external_files: flag("load_external_files", file_type == FileType::Amlg),
            delimiter: setting(&settings, "delimiter").and_then(Node::as_bytes).and_then(delimiter_in),
        };
        let mut request = FileRequest { path, file_type, parameters, settings };
        if request.flag("escape_resource_name", false) {
            request.path = with_escaped_stem(&request.path);
        }
        Some(request)
    }

    /// Any parameter that is true or false, such as those for entities.
    pub(crate) fn flag(&self, name: &str, default: bool) -> bool {
        setting(&self.settings, name).map_or(default, Node::is_truthy)
    }
}

fn setting<'a>(settings: &'a Node, name: &str) -> Option<&'a Node> {
    settings.as_assoc().and_then(|_| settings.child(&Node::text(name)))
}

fn delimiter_in(text: &[u8]) -> Option<u8> {
    if let [byte] = *text { Some(byte).filter(|byte| !b"\"\r\n".contains(byte)) } else { None }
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
