//! Reading from a terminal, with line editing and a history that lasts.

use std::path::PathBuf;
use std::{env, fs, io};

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config, Editor, Helper};

use crate::Failure;

const HISTORY_LENGTH: usize = 1000;

pub struct Lines<H: Helper> {
    editor: Editor<H, FileHistory>,
    history: Option<PathBuf>,
}

impl From<ReadlineError> for Failure {
    fn from(error: ReadlineError) -> Failure {
        io::Error::other(error).into()
    }
}

impl<H: Helper> Lines<H> {
    /// `history` names a file in the user's folder for state.
    pub fn new(helper: H, history: &str) -> Result<Lines<H>, Failure> {
        let config = Config::builder()
            .behavior(Behavior::PreferTerm)
            .completion_type(CompletionType::List)
            .auto_add_history(true)
            .max_history_size(HISTORY_LENGTH)?;
        let mut editor = Editor::with_config(config.build())?;
        editor.set_helper(Some(helper));
        let history = state_folder().map(|folder| folder.join(history));
        if let Some(path) = &history {
            // There is none at first, and a prompt works without one.
            let _ = editor.load_history(path);
        }
        Ok(Lines { editor, history })
    }

    pub fn helper(&mut self) -> Option<&mut H> {
        self.editor.helper_mut()
    }

    /// `None` at the end of the input. Ctrl-C drops what has been typed, and gives `dropped` for it.
    pub fn read(&mut self, dropped: &str) -> Result<Option<String>, Failure> {
        let input = match self.editor.readline("> ") {
            Err(ReadlineError::Eof) => return Ok(None),
            Err(ReadlineError::Interrupted) => dropped.into(),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                crate::tell("error: that input was not UTF-8");
                dropped.into()
            }
            input => input?,
        };
        if let Some(path) = &self.history {
            let _ = self.editor.append_history(path);
        }
        Ok(Some(input))
    }
}

fn state_folder() -> Option<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("amlg");
    fs::create_dir_all(&folder).ok().map(|()| folder)
}
