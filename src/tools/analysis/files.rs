//! The files that `@(load …)` joins into one program.

use std::path::Path;

use ahash::AHashMap;

use crate::error::Source;
use crate::opcodes::op;
use crate::syntax::tree::{Element, Kind, Tree};

#[derive(Clone, Debug)]
pub(super) struct File {
    pub(super) source: Source,
    /// The file that each path leads to, of those that could be read.
    pub(super) modules: AHashMap<Vec<u8>, usize>,
}

/// The path of a `load` form, if it is written out.
pub(super) fn path_of(load: Element<'_>) -> Option<&[u8]> {
    load.operands().next().filter(|path| path.kind() == Kind::Text)?.name()
}

pub(super) fn is_module(form: Element) -> bool {
    form.opcode() == Some(op::LOAD) && form.mark(Kind::Reference).is_some()
}

/// The type of file that a `load` form reads, if it is written out.
fn file_type(load: Element<'_>) -> Option<&[u8]> {
    match load.operands().nth(1).filter(|given| given.constant().is_none()) {
        Some(given) => given.name().filter(|_| given.kind() == Kind::Text),
        None => path_of(load)?.rsplit(|&byte| byte == b'.').next(),
    }
}

pub(super) fn may_load_code(load: Element) -> bool {
    file_type(load).is_none_or(|found| found.eq_ignore_ascii_case(b"amlg") || found.eq_ignore_ascii_case(b"caml"))
}

/// `source` first, then each file that loads one of the list or is loaded by one.
pub(super) fn joined_to(
    source: &Source,
    others: impl IntoIterator<Item = Source>,
    mut read: impl FnMut(&Path) -> Option<Source>,
) -> Vec<File> {
    let (mut files, mut by_name) = (Vec::new(), AHashMap::new());
    let mut add = |files: &mut Vec<File>, source: Source| {
        *by_name.entry(source.name().to_owned()).or_insert_with(|| {
            files.push(File { source, modules: AHashMap::new() });
            files.len() - 1
        })
    };
    for source in std::iter::once(source.clone()).chain(others) {
        add(&mut files, source);
    }
    let mut next = 0;
    while let Some(source) = files.get(next).map(|file| file.source.clone()) {
        let folder = Path::new(source.name()).parent().unwrap_or(Path::new(""));
        let tree = Tree::new(if source.text().contains(&b'@') { source.text() } else { b"" });
        let is_text = |load: &Element| file_type(*load).is_some_and(|found| found.eq_ignore_ascii_case(b"amlg"));
        for path in tree.elements().filter(|&form| is_module(form)).filter(is_text).filter_map(path_of) {
            if !files[next].modules.contains_key(path)
                && let Some(module) = read(&folder.join(&*String::from_utf8_lossy(path)))
            {
                let module = add(&mut files, module);
                files[next].modules.insert(path.into(), module);
            }
        }
        next += 1;
    }
    connected(&files)
}

fn connected(files: &[File]) -> Vec<File> {
    let mut neighbours = vec![Vec::new(); files.len()];
    for (loader, file) in files.iter().enumerate() {
        for &module in file.modules.values() {
            neighbours[loader].push(module);
            neighbours[module].push(loader);
        }
    }
    let (mut is_kept, mut waiting) = (vec![false; files.len()], vec![0]);
    while let Some(file) = waiting.pop() {
        if !std::mem::replace(&mut is_kept[file], true) {
            waiting.extend(&neighbours[file]);
        }
    }
    let kept: Vec<_> = (0..files.len()).filter(|&file| is_kept[file]).collect();
    let renumbered = |&file: &usize| {
        let mut file = files[file].clone();
        file.modules.values_mut().for_each(|module| *module = kept.partition_point(|other| other < module));
        file
    };
    kept.iter().map(renumbered).collect()
}
