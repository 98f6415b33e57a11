//! What an editor asks about a program: see [`Analysis`].

mod completion;
mod files;
mod hover;
mod index;
mod mend;
mod names;
mod outline;
mod rename;
mod resolve;
mod usage;

use std::ops::Range;
use std::path::Path;

use crate::error::{Result, Source, Span};
use crate::syntax::tree::Tree;
use files::File;
use index::Index;
use mend::Mended;

/// A source file, with the files that are joined to it by `@(load …)`.
///
/// Nothing is run, and the code may be unfinished. Each `offset` counts bytes in the file's [`Source::text`].
///
/// ```
/// use amlg::{Source, analysis::Analysis};
///
/// let source = Source::new("main.amlg", "{double (* x 2) .null (call double {x 21})}");
/// let analysis = Analysis::new(&source, [], |_| None);
/// assert_eq!(analysis.definitions(28)[0].range(), 1..7);
/// assert_eq!(analysis.rename(11, "n")?.len(), 2);
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Analysis {
    /// The first is the one that is asked about.
    files: Vec<File>,
}

/// What a name stands for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Kind {
    /// An opcode.
    Opcode,
    /// A constant, such as `.null`.
    Constant,
    /// A label that holds data.
    Label,
    /// A label or a variable that holds code.
    Function,
    /// A variable that a call passes.
    Parameter,
    /// Any other variable.
    Variable,
    /// A file that `@(load …)` brings in.
    Module,
}

/// A word that can be written at some place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Completion {
    /// The word.
    pub name: String,
    /// What it stands for.
    pub kind: Kind,
    /// How it is used or defined, on one line.
    pub detail: String,
    /// Markdown, which may be empty.
    pub documentation: String,
    /// The bytes that it replaces.
    pub range: Range<usize>,
}

/// How an opcode or a function is called.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Signature {
    /// Such as `(map function collection...)`.
    pub text: String,
    /// The bytes of each parameter's name in `text`.
    pub parameters: Vec<Range<usize>>,
    /// The index of the parameter that is being written.
    pub active: Option<usize>,
    /// Markdown, which may be empty.
    pub documentation: String,
}

/// An entry in an outline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Symbol {
    /// The name, or a module's path.
    pub name: String,
    /// What it stands for.
    pub kind: Kind,
    /// Where the name is written.
    pub span: Span,
    /// The name and its value, in the same source.
    pub extent: Span,
    /// What is defined in the value, or in the module.
    pub children: Vec<Symbol>,
}

impl Analysis {
    /// Finds the modules of `source`, and which of `others` load it or share a module with it.
    ///
    /// A source's name is its path. `read` gives the source at a path, under the same name for all paths to one file.
    pub fn new(
        source: &Source,
        others: impl IntoIterator<Item = Source>,
        read: impl FnMut(&Path) -> Option<Source>,
    ) -> Analysis {
        Analysis { files: files::joined_to(source, others, read) }
    }

    /// The text at `offset`, and Markdown about it: an opcode's manual, a name's definition and comment, or the scope
    /// that `current_value` and its kin read.
    pub fn hover(&self, offset: usize) -> Option<(Span, String)> {
        with_index(&self.files, offset, hover::at)
    }

    /// The signature of the innermost form or call around `offset`.
    pub fn signature(&self, offset: usize) -> Option<Signature> {
        with_index(&self.files, offset, usage::at)
    }

    /// The words that fit at `offset`, the likeliest first. They are not filtered by what has been typed.
    pub fn completions(&self, offset: usize) -> Vec<Completion> {
        completion::at(&self.files, offset)
    }

    /// Where the name at `offset` is defined, or may be if that depends on the caller. For a module's path, its start.
    pub fn definitions(&self, offset: usize) -> Vec<Span> {
        with_index(&self.files, offset, |index, offset| index.definitions_at(offset))
    }

    /// Where the name at `offset` is defined and used, or may be if that depends on the caller.
    pub fn references(&self, offset: usize) -> Vec<Span> {
        with_index(&self.files, offset, |index, offset| index.references_at(offset))
    }

    /// The labels, variables and modules of the source, in the order of the text.
    pub fn outline(&self) -> Vec<Symbol> {
        with_index(&self.files, 0, |index, _| outline::of(index))
    }

    /// The places at which to write `name`, to give the label or variable at `offset` that name. Fails with
    /// [`ErrorKind::Rename`](crate::ErrorKind::Rename) if this might change what the program does.
    pub fn rename(&self, offset: usize, name: &str) -> Result<Vec<Span>> {
        with_index(&self.files, offset, |index, offset| rename::at(index, offset, name))
    }
}

/// Asks a question about an offset in the first file. The index counts offsets in the mended texts.
fn with_index<T>(files: &[File], offset: usize, ask: impl FnOnce(&Index, usize) -> T) -> T {
    let texts: Vec<_> = files.iter().map(|file| Mended::new(file.source.text())).collect();
    let trees: Vec<_> = texts.iter().map(|mended| Tree::new(&mended.text)).collect();
    ask(&Index::new(files, &texts, &trees), texts[0].mended_offset(offset.min(files[0].source.text().len())))
}
