//! Finding where forms end in text that arrives a line at a time.

use crate::syntax::{Event, Parser, Source, Token};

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
    /// Stops before a string that has not ended.
    parser: Parser,
}

impl FormReader {
    /// Each form becomes a source of this name.
    pub fn new(name: impl Into<String>) -> FormReader {
        FormReader { name: name.into(), text: Vec::new(), parser: Parser::default() }
    }

    /// Adds a line, without its line end, and gives the forms that it completes.
    pub fn push_line(&mut self, line: impl AsRef<[u8]>) -> Vec<Source> {
        let (line, is_inside_string) = (line.as_ref(), self.parser.offset < self.text.len());
        self.text.extend(line.iter().chain(b"\n"));
        if is_inside_string && !line.contains(&b'"') {
            return Vec::new();
        }
        let (mut forms, mut given) = (Vec::new(), 0);
        while let Some((event, span)) = self.parser.next(&self.text) {
            if let Event::Token(Token::Text { terminated: false, .. }) = event {
                self.parser.offset = span.start;
                break;
            }
            if self.parser.open.is_empty() && (event.ends_node() || matches!(event, Event::Token(Token::Close(_)))) {
                forms.push(Source::new(&self.name, self.text[given..span.end].trim_ascii_start()));
                given = span.end;
            }
        }
        self.text.drain(..given);
        self.parser.offset -= given;
        forms
    }

    /// Whether a bracket or a string is still open.
    pub fn is_inside_form(&self) -> bool {
        !self.parser.open.is_empty() || self.parser.offset < self.text.len()
    }

    /// The form that the input ended in the middle of, if any.
    pub fn finish(self) -> Option<Source> {
        self.is_inside_form().then(|| Source::new(self.name, self.text.trim_ascii_start()))
    }
}
