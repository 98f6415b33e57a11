//! Running a program as a filter between two streams of data.

use std::io::{self, BufWriter, Read, Write};

use crate::api::engine::Engine;
use crate::data::{Codec, FileRequest, FileType, History, LineReader, PartWriter, disk};
use crate::error::{Diagnostic, Error, ErrorKind, Result, Source, Warning};
use crate::eval::Machine;
use crate::node::{Node, Symbol};

const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

/// Runs a program with data in the variable `input`, and writes its result, as `amlg eval --input` does.
///
/// Types and parameters are those of `load` and `store`. With the input type `jsonl`, the program runs once for each
/// line, with variables and budgets of its own, and a result of null is left out.
///
/// ```
/// use amlg::{Engine, Pipeline, Source};
///
/// let program = Source::new("adults", r#"(if (>= (get input "age") 18) input)"#);
/// let people = "{\"name\": \"Ada\", \"age\": 36}\n{\"name\": \"Tim\", \"age\": 9}\n";
/// let mut table = Vec::new();
/// let pipeline = Pipeline::new().with_input("jsonl", ()).with_output("csv", [("delimiter", ";")]);
/// pipeline.run(&mut Engine::new(), &program, people.as_bytes(), &mut table, |error| eprintln!("{error}"))?;
/// assert_eq!(table, b"name;age\nAda;36\n");
/// # Ok::<(), amlg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Pipeline {
    input: Option<Format>,
    output: Option<Format>,
    keeps_nulls: bool,
}

#[derive(Clone, Debug)]
struct Format {
    file_type: Node,
    parameters: Node,
}

impl Pipeline {
    /// A pipeline that reads nothing, and writes the type `amlg`.
    pub fn new() -> Pipeline {
        Pipeline::default()
    }

    /// Sets how the input is read. The parameters are an assoc, or `()` for none.
    #[must_use]
    pub fn with_input(self, file_type: &str, parameters: impl Into<Node>) -> Pipeline {
        Pipeline { input: Some(Format { file_type: file_type.into(), parameters: parameters.into() }), ..self }
    }

    /// Sets how results are written.
    #[must_use]
    pub fn with_output(self, file_type: &str, parameters: impl Into<Node>) -> Pipeline {
        Pipeline { output: Some(Format { file_type: file_type.into(), parameters: parameters.into() }), ..self }
    }

    /// Sets whether a line's result is written even if it is null.
    #[must_use]
    pub fn with_nulls(self, keeps_nulls: bool) -> Pipeline {
        Pipeline { keeps_nulls, ..self }
    }

    /// Runs `program` as [`Engine::run`] would, except that an assoc without a null key is evaluated.
    ///
    /// A line that is malformed, runs out of a budget or has a result that cannot be written goes to `on_bad_line`,
    /// and the run goes on. Any other error ends it.
    pub fn run(
        &self,
        engine: &mut Engine,
        program: &Source,
        input: impl Read,
        output: impl Write,
        mut on_bad_line: impl FnMut(Error),
    ) -> Result<()> {
        let code = Format { file_type: "amlg".into(), parameters: Node::NULL };
        let from = self.input.as_ref().map(|format| format.request(engine, "the input")).transpose()?;
        let mut to = self.output.as_ref().unwrap_or(&code).request(engine, "the output")?;
        let root = engine.install(program)?;
        let main = root.as_assoc().and_then(|_| root.child(Node::null())).unwrap_or(&root);
        let mut output = BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, output);
        let Some(from) = from.clone().filter(|from| from.file_type == FileType::JsonLines) else {
            engine.evaluate(|machine| {
                if let Some(from) = &from {
                    let input = read_whole(machine, from, input)?;
                    machine.define(&input_name(), input);
                }
                let result = machine.run_function(main)?;
                let whole = |codec: &mut Codec| PartWriter::new(to.file_type).whole(codec, &result);
                output.write_all(&machine.with_codec("the output", to.parameters, whole).map_err(of_result)?)?;
                Ok(Node::NULL)
            })?;
            return Ok(output.flush()?);
        };
        to.parameters.pretty_print = to.flag("pretty_print", false);
        let mut filter = LineFilter {
            main,
            keeps_nulls: self.keeps_nulls,
            name: input_name(),
            writer: PartWriter::new(to.file_type),
            from,
            to,
            history: History::default(),
        };
        let outcome = filter.run(engine, LineReader::new(input), &mut output, &mut on_bad_line);
        outcome.and(output.flush().map_err(Error::from))
    }
}

impl Format {
    fn request(&self, engine: &Engine, name: &str) -> Result<FileRequest> {
        let request = engine.world.file_request(&name.into(), &self.file_type, self.parameters.clone());
        let refusal = || Error::new(ErrorKind::Conversion, format!("{name} of a pipeline cannot be `caml`"));
        request.filter(|request| request.file_type != FileType::Caml).ok_or_else(refusal)
    }
}

fn input_name() -> Symbol {
    Symbol::of(&Node::text("input"))
}

fn read_whole(machine: &mut Machine, from: &FileRequest, input: impl Read) -> Result<Node> {
    let contents = disk::read_to_end(machine, input, 0)??;
    if from.file_type != FileType::Amlg {
        let value =
            machine.with_codec("<input>", from.parameters, |codec| codec.decode(from.file_type, contents.into()));
        return value.map_err(|mut error| {
            if from.file_type == FileType::Json && error.diagnostic_mut().message.ends_with("trailing characters") {
                error.diagnostic_mut().notes.push("for a value on each line, the format is `jsonl`".into());
            }
            error
        });
    }
    // This is data, so it may not load modules.
    let source = machine.with_codec("<input>", from.parameters, |codec| codec.decode_code(contents))?;
    let parsed = machine.parse(source.text(), from.parameters.transactional)?;
    let accepted = machine.accept(parsed, &source, from.parameters.transactional);
    accepted.map_err(|fault| Error::from_diagnostic(ErrorKind::Syntax, fault))
}

/// Says what an error from a codec is about.
fn of_result(error: Error) -> Error {
    if error.kind() == ErrorKind::Io(io::ErrorKind::InvalidData) {
        error.within("cannot write the result")
    } else {
        error
    }
}

struct LineFilter<'a> {
    main: &'a Node,
    keeps_nulls: bool,
    name: Symbol,
    from: FileRequest,
    to: FileRequest,
    writer: PartWriter,
    history: History,
}

impl LineFilter<'_> {
    fn run(
        &mut self,
        engine: &mut Engine,
        mut lines: LineReader<impl Read>,
        output: &mut impl Write,
        on_bad_line: &mut dyn FnMut(Error),
    ) -> Result<()> {
        // One machine serves all the lines at hand, unless each needs a fresh count of steps.
        let counts_steps = engine.limits.steps.is_some();
        let mut has_more = true;
        while has_more {
            // The line that is being worked on.
            let mut current = None;
            let outcome = engine.evaluate(|machine| {
                while let Some((number, line)) = lines.next() {
                    current = Some(number);
                    let part = self.filter(machine, number, line)?;
                    current = None;
                    output.write_all(&part)?;
                    if counts_steps {
                        return Ok(Node::NULL);
                    }
                }
                // Whoever reads the output should not have to wait for the next input.
                machine.world.output.flush().and_then(|()| output.flush())?;
                has_more = lines.fill(machine)?;
                Ok(Node::NULL)
            });
            match (outcome, current) {
                (Ok(_), _) => {}
                (Err(mut error), Some(number)) if concerns_one_line(&error) => {
                    output.flush()?;
                    place_on_line(error.diagnostic_mut(), number);
                    on_bad_line(error);
                }
                (Err(error), _) => return Err(error),
            }
        }
        Ok(())
    }

    /// What is to be written for a line.
    fn filter(&mut self, machine: &mut Machine, number: usize, line: &[u8]) -> Result<Vec<u8>> {
        let world = machine.world.clone();
        let warn = |mut diagnostic| {
            place_on_line(&mut diagnostic, number);
            world.warn(&Warning(diagnostic));
        };
        let mut codec = Codec::new(machine, &warn, LINE, self.from.parameters);
        let input = codec.continuing(&mut self.history, |codec| codec.decode_text(FileType::Json, line.into()))?;
        let result = machine.in_scope_of([&self.name], &mut [input], |machine| machine.run_call(self.main))?;
        if result.is_null() && !self.keeps_nulls {
            return Ok(Vec::new());
        }
        let mut codec = Codec::new(machine, &warn, "the output", self.to.parameters);
        codec.continuing(&mut self.history, |codec| self.writer.part(codec, &result)).map_err(of_result)
    }
}

/// What a codec calls the line that it reads.
const LINE: &str = "<line>";

fn concerns_one_line(error: &Error) -> bool {
    use ErrorKind::{Depth, Failed, Io, Memory, Steps, Syntax};
    matches!(error.kind(), Syntax | Failed | Steps | Memory | Depth | Io(io::ErrorKind::InvalidData))
}

fn place_on_line(diagnostic: &mut Diagnostic, number: usize) {
    let place = match diagnostic.location.take_if(|location| location.source.name() == LINE) {
        Some(location) => format!("input line {number}, column {}: ", location.position().column()),
        None => format!("input line {number}: "),
    };
    diagnostic.message.insert_str(0, &place);
}
