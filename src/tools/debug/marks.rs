//! Where each node was written.
//!
//! Only forms have origins as a rule. Here leaves get them too, and that is also what makes the
//! evaluator show a leaf to observers.

use std::env;
use std::sync::{Arc, OnceLock};

use annotate_snippets::Level;
use parking_lot::Mutex;

use crate::error::{Diagnostic, Position, Source};
use crate::eval::{Debugging, Machine, Observer};
use crate::node::{Node, Notes};
use crate::syntax::Marker;

/// A position is counted from the landmark before it, and those are about this many bytes apart.
const BYTES_PER_LANDMARK: usize = 256;

pub(in crate::tools) struct Marks {
    pub(super) writes_comments: bool,
    /// In rising order of their first origins.
    files: Mutex<Vec<Arc<File>>>,
}

struct File {
    source: Source,
    first_origin: usize,
    path: Arc<str>,
    landmarks: OnceLock<Vec<(usize, Position)>>,
}

/// Where a node starts.
pub(super) struct Site {
    pub(super) path: Arc<str>,
    pub(super) line: usize,
    pub(super) column: usize,
}

impl Marks {
    pub(super) fn new(writes_comments: bool) -> Marks {
        Marks { writes_comments, files: Mutex::default() }
    }
}

impl Observer for Marks {
    fn marker(&self, source: &Source, first_origin: usize) -> Option<Marker> {
        // An empty source has the same first origin as the next.
        if source.text().is_empty() {
            return None;
        }
        let mut files = self.files.lock();
        let at = files.binary_search_by_key(&first_origin, |file| file.first_origin).unwrap_or_else(|at| {
            let (path, landmarks) = (absolute(source.name()).into(), OnceLock::new());
            files.insert(at, Arc::new(File { source: source.clone(), first_origin, path, landmarks }));
            at
        });
        let (file, writes_comments) = (files[at].clone(), self.writes_comments);
        Some(Arc::new(move |node, offset| file.mark(node, offset, writes_comments)))
    }

    fn debugging(&self) -> Debugging {
        Debugging { has_source_comments: self.writes_comments, ..Debugging::default() }
    }
}

/// Editors name a file by its absolute path. A name such as `<stdin>` is no path.
pub(super) fn absolute(name: &str) -> String {
    if name.starts_with('<') {
        name.into()
    } else {
        env::current_dir().unwrap_or_default().join(name).display().to_string()
    }
}

impl File {
    fn mark(&self, node: Node, offset: usize, writes_comments: bool) -> Node {
        if node.is_null() {
            return node;
        }
        let mut notes = node.notes().clone();
        if writes_comments {
            let written = notes.comments.as_bytes().unwrap_or_default();
            notes = Notes {
                comments: Node::text([self.site(offset).comment().as_bytes(), b"\r\n", written].concat()),
                ..notes
            };
        }
        node.marked(notes, u32::try_from(self.first_origin + offset + 1).unwrap_or(0))
    }

    fn site(&self, offset: usize) -> Site {
        let text = self.source.text();
        let landmarks = self.landmarks.get_or_init(|| {
            let is_start_of_character = |&at: &usize| !(0x80..0xC0).contains(&text[at]);
            let next = |&(at, position): &(usize, Position)| {
                let next = (at + BYTES_PER_LANDMARK..text.len()).find(is_start_of_character)?;
                Some((next, position.after(&text[at..next])))
            };
            std::iter::successors(Some((0, Position::of(text, 0))), next).collect()
        });
        let (at, position) = landmarks[landmarks.partition_point(|&(at, _)| at <= offset) - 1];
        let position = position.after(&text[at..offset]);
        Site { path: self.path.clone(), line: position.line(), column: position.column() }
    }
}

fn find(machine: &Machine, node: &Node) -> Option<(Arc<File>, usize)> {
    let origin = (node.origin() as usize).checked_sub(1)?;
    let files = machine.world.observers.get::<Marks>()?.files.lock();
    let file = &files[files.partition_point(|file| file.first_origin <= origin).checked_sub(1)?];
    let offset = origin - file.first_origin;
    (offset < file.source.text().len()).then(|| (file.clone(), offset))
}

impl Site {
    /// Code that has been copied or stored may have kept its comment, and lost its origin.
    pub(super) fn of(machine: &Machine, node: &Node) -> Option<Site> {
        find(machine, node).map(|(file, offset)| file.site(offset)).or_else(|| {
            let comment = node.notes().comments.as_str()?.lines().next()?.strip_prefix("src: ")?;
            let mut words = comment.splitn(3, ' ');
            Some(Site {
                line: words.next()?.parse().ok()?,
                column: words.next()?.parse().ok()?,
                path: words.next()?.into(),
            })
        })
    }

    pub(super) fn comment(&self) -> String {
        format!("src: {} {} {}", self.line, self.column, self.path)
    }

    pub(super) fn is_on(&self, line: usize, path: &str) -> bool {
        self.line == line && *self.path == *path
    }
}

/// The node's place and source line, with a caret under its first word.
pub(super) fn excerpt(machine: &Machine, node: &Node) -> Option<String> {
    let (file, offset) = find(machine, node)?;
    let rest = file.source.text()[offset + 1..].iter();
    let length = 1 + rest.take_while(|byte| !byte.is_ascii_whitespace() && !b"()[]{}".contains(byte)).count();
    let report = Diagnostic::new("here").at(&file.source, offset..offset + length, "").render(Level::NOTE);
    Some(report.split_once('\n')?.1.into())
}
