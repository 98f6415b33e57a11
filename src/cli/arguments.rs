//! The command line's grammar.

use std::ffi::OsString;

use amlg::{Compat, DebugStyle, Engine, Permissions};
use clap::{ArgAction, Args, Parser, Subcommand, ValueHint};

/// Run Amalgam programs. With no file, read and evaluate at a prompt.
#[derive(Parser)]
#[command(name = "amlg", version, disable_version_flag = true, disable_help_subcommand = true)]
#[command(
    override_usage = "amlg [OPTIONS] [FILE [ARG]...]\n       amlg [OPTIONS] -e CODE [ARG]...\n       amlg [OPTIONS] COMMAND"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,

    /// Run the script, then stay at a prompt inside its entity
    #[arg(long)]
    pub repl: bool,

    /// Print the version
    #[arg(short, short_alias = 'V', long, action = ArgAction::Version)]
    version: (),

    /// The script to run (.amlg, .fate or .caml), or - for standard input, then the arguments that it sees in `argv`
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath, trailing_var_arg = true)]
    pub script: Vec<OsString>,

    #[command(flatten)]
    pub eval: crate::eval::EvalFlags,

    #[command(flatten)]
    pub options: Options,

    #[command(flatten)]
    pub trace: crate::trace::Trace,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a program and print its value, or filter data through it
    Eval(crate::eval::Eval),
    /// Compare what programs and cases show with what is expected of them
    Test(crate::test::Test),
    /// Print the Amalgam code that a Fate program becomes
    Lower(crate::fate::Lower),
    /// Look for mistakes, without running anything
    Check(crate::check::Check),
    /// Lay out source files
    Fmt(crate::format::Format),
    /// Search source files for a pattern, or replace its matches
    Rewrite(crate::rewrite::Rewrite),
    /// Serve an editor, by the Language Server Protocol
    #[cfg(feature = "lsp")]
    Lsp(crate::lsp::Lsp),
    /// Show the manual
    Help(crate::help::Help),
    /// Print a script that makes a shell complete this command
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Options {
    /// Make random numbers repeatable
    #[arg(short, long, global = true)]
    seed: Option<OsString>,

    /// How many threads `||` uses, and how many files are worked on at once [default: one for each core]
    #[arg(long, visible_alias = "numthreads", global = true, value_name = "N")]
    threads: Option<usize>,

    /// Follow this release of Amalgam where it departs from the manual
    #[arg(long, global = true, value_name = "RELEASE", value_parser = ["83"])]
    compat: Option<String>,

    /// The most memory that the program may hold, such as 500M or 4G [default: half of what is available]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    max_memory: Option<usize>,

    /// Stop after about this many operations
    #[arg(long, global = true, value_name = "N")]
    max_node_operations: Option<u64>,

    /// The most memory that the program may hold, counted in nodes
    #[arg(long, global = true, value_name = "N", conflicts_with = "max_memory")]
    max_node_allocations: Option<u64>,

    /// How deep opcodes may nest, through calls too [default: 5000000]
    #[arg(long, global = true, value_name = "N")]
    max_operations_depth: Option<usize>,

    /// Grant only some permissions, as in +io, or all but some, as in -xe: o output, i input, l load, s store,
    /// e environment, a alter performance, x system [default: all]
    #[arg(long, global = true, value_name = "LETTERS", value_parser = permissions, allow_hyphen_values = true)]
    permissions: Option<Permissions>,

    #[command(flatten)]
    pub entities: crate::entities::EntityOptions,

    #[command(flatten)]
    pub watching: crate::profile::Watching,

    #[command(flatten)]
    pub debugging: crate::debug::Debugging,
}

impl Options {
    pub fn compat(&self) -> Compat {
        if self.compat.is_some() { Compat::V83 } else { Compat::Manual }
    }

    /// Zero is one for each core.
    pub fn threads(&self) -> usize {
        self.threads.unwrap_or(0)
    }

    pub fn permissions(&self) -> Permissions {
        self.permissions.unwrap_or(Permissions::ALL)
    }

    pub fn seed(&self) -> Option<&[u8]> {
        self.seed.as_ref().map(|seed| seed.as_encoded_bytes())
    }

    pub fn has_seed(&self) -> bool {
        self.seed.is_some()
    }

    pub fn limits_steps(&self) -> bool {
        self.max_node_operations.is_some()
    }

    /// Attaches the tools that watch a run.
    pub fn watch(&self, engine: &mut Engine) -> Result<(), crate::Failure> {
        self.watching.apply(engine)?;
        if self.debugging.style() == Some(DebugStyle::Terminal) {
            self.watching.seek_nulls(engine);
        }
        self.debugging.apply(engine)
    }

    pub fn engine(&self) -> Engine {
        let mut engine = Engine::new();
        engine.set_threads(self.threads()).on_warning(|warning| crate::tell(&warning.report()));
        engine.set_permissions(self.permissions());
        if let Some(seed) = self.seed() {
            engine.set_seed(seed);
        }
        engine.set_compat(self.compat());
        if let Some(bytes) = self.max_memory {
            engine.set_max_memory(bytes);
        }
        if let Some(operations) = self.max_node_operations {
            engine.set_max_node_operations(operations);
        }
        if let Some(nodes) = self.max_node_allocations {
            engine.set_max_node_allocations(nodes);
        }
        if let Some(depth @ 1..) = self.max_operations_depth {
            engine.set_max_depth(depth);
        }
        engine
    }
}

/// Each letter is granted or withheld by the last sign before it. A leading `-` starts from all.
fn permissions(text: &str) -> Result<Permissions, String> {
    let mut granted = if text.starts_with('-') { Permissions::ALL } else { Permissions::NONE };
    let mut grants = true;
    for letter in text.chars() {
        let permission = match letter {
            '+' | '-' => {
                grants = letter == '+';
                continue;
            }
            'o' => Permissions::STD_OUT_AND_STD_ERR,
            'i' => Permissions::STD_IN,
            'l' => Permissions::LOAD,
            's' => Permissions::STORE,
            'e' => Permissions::ENVIRONMENT,
            'a' => Permissions::ALTER_PERFORMANCE,
            'x' => Permissions::SYSTEM,
            _ => return Err(format!("`{letter}` is not a permission: expected + or -, then any of o i l s e a x")),
        };
        granted = if grants { granted | permission } else { granted - permission };
    }
    Ok(granted)
}

/// Units are powers of 1024.
fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit.trim_end_matches(['I', 'B']));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * 1024_f64.powi(power as i32)) as usize),
        _ => Err("expected a positive size, such as 500M or 4G".into()),
    }
}
