//! `amlg eval`, and pipelines.

use std::ffi::OsString;
use std::io;
use std::mem::ManuallyDrop;

use amlg::{Node, Pipeline, Source};
use clap::{Args, ValueHint};

use crate::arguments::Options;
use crate::fate::is_fate;
use crate::run::{self, read};
use crate::{Failure, tell};

const FORMATS: [&str; 7] = ["json", "jsonl", "yaml", "csv", "tsv", "amlg", "text"];

#[derive(Args)]
#[command(after_help = r#"Examples:
  amlg eval -e '(+ 1 2)'
  amlg eval --input jsonl --output jsonl -e '(if (> (get input "age") 17) input)' < people.jsonl
  amlg eval --input csv --header --output json --pretty -e input < people.csv"#)]
pub struct Eval {
    /// The program, or - for standard input, then the arguments that it sees in `argv`
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath, required_unless_present = "code", trailing_var_arg = true)]
    pub script: Vec<OsString>,

    #[command(flatten)]
    pub flags: EvalFlags,
}

// The command takes these without the word `eval` too.
#[derive(Args, Default, PartialEq)]
pub struct EvalFlags {
    /// Evaluate this code instead of a file, and print its value
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true)]
    code: Option<OsString>,

    /// Read standard input into the variable `input`; with jsonl, run once for each line
    #[arg(long, value_name = "FORMAT", value_parser = FORMATS, help_heading = "Pipelines")]
    input: Option<String>,

    /// Write the result in this format [default: amlg]
    #[arg(long, value_name = "FORMAT", value_parser = FORMATS, help_heading = "Pipelines")]
    output: Option<String>,

    /// Read CSV as records, whose keys are in its header
    #[arg(long, requires = "input", help_heading = "Pipelines")]
    header: bool,

    /// Lay the result out over several lines
    #[arg(long, help_heading = "Pipelines")]
    pretty: bool,

    /// Write the result of a line of JSON Lines even if it is null
    #[arg(long, requires = "input", help_heading = "Pipelines")]
    keep_nulls: bool,

    /// Parameters as for `load`, such as '{encoding "cp1252"}'
    #[arg(long, value_name = "ASSOC", value_parser = assoc, requires = "input", help_heading = "Pipelines")]
    input_params: Option<Node>,

    /// Parameters as for `store`, such as '{sort_keys .true}'
    #[arg(long, value_name = "ASSOC", value_parser = assoc, requires = "output", help_heading = "Pipelines")]
    output_params: Option<Node>,
}

fn assoc(text: &str) -> Result<Node, String> {
    let node: Node = text.parse().map_err(|error: amlg::Error| error.to_string())?;
    if node.opcode() == Some("assoc") { Ok(node) } else { Err("expected an assoc, such as {strict .true}".into()) }
}

impl EvalFlags {
    pub fn is_given(&self) -> bool {
        *self != EvalFlags::default()
    }

    fn pipeline(&self) -> amlg::Result<Pipeline> {
        let with_flag = |parameters: &Option<Node>, key: &str, is_set: bool| {
            let mut parameters = parameters.clone().unwrap_or_else(|| Node::assoc(Vec::<(Node, Node)>::new()));
            if is_set && parameters.get(key).is_none() {
                parameters.insert(key, true)?;
            }
            Ok::<_, amlg::Error>(parameters)
        };
        let (format, parameters) =
            (self.output.as_deref(), with_flag(&self.output_params, "pretty_print", self.pretty)?);
        let pipeline = Pipeline::new().with_nulls(self.keep_nulls).with_output(format.unwrap_or("amlg"), parameters);
        Ok(match &self.input {
            Some(format) => pipeline.with_input(format, with_flag(&self.input_params, "header", self.header)?),
            None => pipeline,
        })
    }
}

pub fn run(options: &Options, Eval { mut script, flags }: Eval) -> Result<(), Failure> {
    options.debugging.check_input(flags.input.is_some() || script.first().is_some_and(|path| path == "-"))?;
    let source = match (&flags.code, script.first()) {
        (Some(code), _) => {
            script.insert(0, "-e".into());
            Source::new("<code>", code.as_encoded_bytes())
        }
        (None, None) => return Err(Failure::misuse("there is no program: give a file, or -e CODE")),
        (None, Some(path)) if path == "-" && flags.input.is_some() => {
            return Err(Failure::misuse("standard input cannot be both the program and its --input"));
        }
        (None, Some(path)) => read(path)?,
    };
    if flags.input.is_some() || flags.output.is_some() {
        return pipe(options, &flags.pipeline()?, &source, &script);
    }
    let (engine, value) = &*run::run(options, &source, &script)?;
    if source.is_blank() || is_fate(&source) {
        return Ok(());
    }
    run::end_line()?;
    Ok(engine.show(value, io::stdout().lock())?)
}

/// What the program prints goes to standard error, so that standard output is in the format that was asked for.
fn pipe(options: &Options, pipeline: &Pipeline, source: &Source, argv: &[OsString]) -> Result<(), Failure> {
    if is_fate(source) {
        return Err(Failure::misuse("a Fate program has no --input and no --output"));
    }
    let (mut engine, mut has_bad_line) =
        (ManuallyDrop::new(run::engine_printing_to(io::stderr(), options, argv)?), false);
    let outcome = pipeline.run(&mut engine, source, io::stdin(), io::stdout(), |error| {
        tell(&error.report());
        has_bad_line = true;
    });
    match run::finish(options, &mut engine, outcome.map_err(Failure::from)) {
        Ok(()) | Err(Failure::ClosedPipe) if has_bad_line => Err(Failure::Exit(1)),
        outcome => outcome,
    }
}
