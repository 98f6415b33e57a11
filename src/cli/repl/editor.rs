//! Line editing: history, completion, and input that goes on until its brackets close.

use amlg::{Engine, FormReader, Node};
use rustyline::Context;
use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};

use crate::Failure;
use crate::lines::Lines;

const CONSTANTS: [&str; 4] = [".null", ".true", ".false", ".infinity"];

pub struct Editor(Lines<Words>);

impl Editor {
    pub fn new(engine: &mut Engine) -> Result<Editor, Failure> {
        let labels = engine.eval(&"(indices (retrieve_entity_root))".parse()?).unwrap_or_default();
        let (opcodes, labels) = (crate::help::opcode_names()?, names(labels.children()));
        Lines::new(Words { opcodes, labels, variables: Vec::new() }, "history").map(Editor)
    }

    /// Whole forms, or `None` at the end of the input. Ctrl-C drops what has been typed.
    pub fn read(&mut self, engine: &Engine) -> Result<Option<String>, Failure> {
        if let Some(words) = self.0.helper() {
            words.variables = names(engine.variables().map(|(name, _)| name));
        }
        self.0.read("")
    }
}

fn names<'a>(keys: impl IntoIterator<Item = &'a Node>) -> Vec<String> {
    keys.into_iter().filter_map(Node::as_str).map(String::from).collect()
}

/// What Tab can complete.
struct Words {
    opcodes: Vec<String>,
    labels: Vec<String>,
    variables: Vec<String>,
}

impl Words {
    /// Where the last word of a text starts, and what it could become. After a `(` it is an opcode.
    fn completions(&self, text: &str) -> (usize, Vec<String>) {
        let before =
            text.trim_end_matches(|character: char| !character.is_whitespace() && !"()[]{}\"".contains(character));
        let words: Vec<&str> = if before.ends_with('(') || before.ends_with("(help \"") {
            self.opcodes.iter().map(String::as_str).collect()
        } else {
            self.variables.iter().chain(&self.labels).map(String::as_str).chain(CONSTANTS).collect()
        };
        let mut words: Vec<String> =
            words.into_iter().filter(|word| word.starts_with(&text[before.len()..])).map(String::from).collect();
        words.sort();
        words.dedup();
        (before.len(), words)
    }
}

impl Completer for Words {
    type Candidate = String;

    fn complete(&self, input: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let text = &input[..cursor];
        let is_indenting = text.rsplit_once('\n').is_some_and(|(_, line)| line.trim().is_empty());
        Ok(if is_indenting { (cursor, vec!["    ".into()]) } else { self.completions(text) })
    }
}

impl Validator for Words {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let mut reader = FormReader::new(super::INPUT);
        reader.push_line(context.input());
        Ok(if reader.is_inside_form() { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

impl rustyline::hint::Hinter for Words {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Words {}

impl rustyline::Helper for Words {}
