//! Finding where forms end in text that arrives a line at a time.

use crate::syntax::{Source, Token, Tokens};

/// Gathers lines of input into whole forms, as an interactive prompt needs to.
///
/// ```
/// let mut reader = amlg::FormReader::new("<input>");
/// assert_eq!(reader.push_line("1 (+ 2").len(), 1);
/// assert!(reader.is_inside_form());
/// assert_eq!(reader.push_line("3)")[0].to_bytes(), b"(+ 2\n3)");
/// ```
#[derive(Clone, Debug)]
pub struct FormReader {
    name: String,
    /// What has not been given out yet.
    text: Vec<u8>,
    /// How much of it is accounted for in `depth`.
    scanned: usize,
    depth: usize,
}

impl FormReader {
    /// Each form becomes a source of this name.
    pub fn new(name: impl Into<String>) -> FormReader {
        FormReader { name: name.into(), text: Vec::new(), scanned: 0, depth: 0 }
    }

    /// Adds a line, without its line end, and gives the forms that it completes.
    pub fn push_line(&mut self, line: impl AsRef<[u8]>) -> Vec<Source> {
        let (line, is_inside_string) = (line.as_ref(), self.scanned < self.text.len());
        self.text.extend(line.iter().chain(b"\n"));
        if is_inside_string && !line.contains(&b'"') {
            return Vec::new();
        }
        let (mut forms, mut given, offset) = (Vec::new(), 0, self.scanned);
        self.scanned = self.text.len();
        for (token, span) in Tokens::new(&self.text[offset..]) {
            match token {
                Token::Open(_) => self.depth += 1,
                Token::Close(_) => self.depth = self.depth.saturating_sub(1),
                Token::Word(_) | Token::Text { terminated: true, .. } => {}
                Token::Text { .. } => {
                    self.scanned = offset + span.start;
                    break;
                }
                _ => continue,
            }
            if self.depth == 0 {
                forms.push(Source::new(&self.name, self.text[given..offset + span.end].trim_ascii_start()));
                given = offset + span.end;
            }
        }
        self.text.drain(..given);
        self.scanned -= given;
        forms
    }

    /// Whether a bracket or a string is still open.
    pub fn is_inside_form(&self) -> bool {
        self.depth > 0 || self.scanned < self.text.len()
    }

    /// The form that the input ended in the middle of, if any.
    pub fn finish(self) -> Option<Source> {
        self.is_inside_form().then(|| Source::new(self.name, self.text.trim_ascii_start()))
    }
}
