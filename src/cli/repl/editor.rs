//! Line editing: history, completion, and input that goes on until its brackets close.

use std::path::PathBuf;
use std::{env, fs, io};

use amlg::{Engine, FormReader, Node};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, CompletionType, Config, Context};

use crate::Failure;

const HISTORY_LENGTH: usize = 1000;
const CONSTANTS: [&str; 4] = [".null", ".true", ".false", ".infinity"];

pub struct Editor {
    lines: rustyline::Editor<Words, FileHistory>,
    history: Option<PathBuf>,
}

impl From<ReadlineError> for Failure {
    fn from(error: ReadlineError) -> Failure {
        io::Error::other(error).into()
    }
}

impl Editor {
    pub fn new(engine: &mut Engine) -> Result<Editor, Failure> {
        let config = Config::builder()
            .behavior(Behavior::PreferTerm)
            .completion_type(CompletionType::List)
            .auto_add_history(true)
            .max_history_size(HISTORY_LENGTH)?;
        let mut lines = rustyline::Editor::with_config(config.build())?;
        let labels = engine.eval(&"(indices (retrieve_entity_root))".parse()?).unwrap_or_default();
        let (opcodes, labels) = (crate::help::opcode_names()?, names(labels.children()));
        lines.set_helper(Some(Words { opcodes, labels, variables: Vec::new() }));
        let history = history_file();
        if let Some(path) = &history {
            // There is none at first, and a session works without one.
            let _ = lines.load_history(path);
        }
        Ok(Editor { lines, history })
    }

    /// Whole forms, or `None` at the end of the input. Ctrl-C drops what has been typed.
    pub fn read(&mut self, engine: &Engine) -> Result<Option<String>, Failure> {
        if let Some(words) = self.lines.helper_mut() {
            words.variables = names(engine.variables().map(|(name, _)| name));
        }
        let input = match self.lines.readline("> ") {
            Err(ReadlineError::Eof) => return Ok(None),
            Err(ReadlineError::Interrupted) => String::new(),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                crate::tell("error: that input was not UTF-8");
                String::new()
            }
            input => input?,
        };
        if let Some(path) = &self.history {
            let _ = self.lines.append_history(path);
        }
        Ok(Some(input))
    }
}

fn history_file() -> Option<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let directory = state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("amlg");
    fs::create_dir_all(&directory).ok().map(|()| directory.join("history"))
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
