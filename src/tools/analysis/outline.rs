//! A file's definitions, nested as they are in its text.

use super::index::{Index, Role, Site};
use super::{Kind, Symbol, files};

/// Deeper definitions are left out, since clients read an outline by recursion.
const DEEPEST: usize = 24;

pub(super) fn of(index: &Index) -> Vec<Symbol> {
    symbols(index, 0, DEEPEST, &mut vec![false; index.files.len()])
}

fn symbols(index: &Index, file: usize, depth: usize, is_listed: &mut [bool]) -> Vec<Symbol> {
    if std::mem::replace(&mut is_listed[file], true) {
        return Vec::new();
    }
    let (mut open, mut done) = (Vec::<Symbol>::new(), Vec::new());
    let mut close_before = |open: &mut Vec<Symbol>, offset: usize| {
        while let Some(symbol) = open.pop_if(|symbol| symbol.extent.range().end <= offset) {
            open.last_mut().map_or(&mut done, |outer| &mut outer.children).push(symbol);
        }
    };
    for site in index.trees[file].elements().map(|element| Site { file, element }) {
        let Some(mut symbol) = definition(index, site).or_else(|| module(index, site)) else { continue };
        close_before(&mut open, symbol.extent.range().start);
        if open.len() < depth {
            if let Some(module) = index.module(site) {
                symbol.children = symbols(index, module, depth - open.len() - 1, is_listed);
            }
            open.push(symbol);
        }
    }
    close_before(&mut open, usize::MAX);
    done
}

fn definition(index: &Index, key: Site) -> Option<Symbol> {
    let name = index.mention(key).filter(|it| matches!(it.role, Role::Label | Role::Bound | Role::Declared))?;
    let extent = index.span(key.file, key.element.span().start..key.value().unwrap_or(key).element.span().end);
    Some(Symbol {
        name: name.text().into(),
        kind: index.kind(name),
        span: index.name_span(key),
        extent,
        children: Vec::new(),
    })
}

fn module(index: &Index, load: Site) -> Option<Symbol> {
    let path = load.element.operands().next().filter(|_| files::is_module(load.element))?;
    Some(Symbol {
        name: String::from_utf8_lossy(files::path_of(load.element)?).into(),
        kind: Kind::Module,
        span: index.name_span(load.with(path)),
        extent: index.span(load.file, load.element.span()),
        children: Vec::new(),
    })
}
