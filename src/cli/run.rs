//! Running a script.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::{env, fs};

use amlg::{Engine, Node, Source};

use crate::arguments::Options;
use crate::fate::is_fate;
use crate::{Failure, stand_in, tell};

const NOTHING: u16 = u16::MAX;
/// The last byte that the script printed, or [`NOTHING`].
static LAST_PRINTED: AtomicU16 = AtomicU16::new(NOTHING);

/// Standard output, as scripts see it.
struct ScriptOutput {
    writer: BufWriter<io::Stdout>,
    is_terminal: bool,
}

impl Write for ScriptOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write_all(bytes)?;
        if let Some(&last) = bytes.last() {
            LAST_PRINTED.store(last.into(), Relaxed);
        }
        if self.is_terminal && bytes.contains(&b'\n') {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

pub fn script(options: &Options, argv: &[OsString]) -> Result<(), Failure> {
    options.debugging.check_input(argv[0] == "-")?;
    let source = read(&argv[0])?;
    let (_, value) = &*run(options, &source, argv)?;
    let is_unseen = LAST_PRINTED.load(Relaxed) == NOTHING && !value.is_null();
    if is_unseen && io::stderr().is_terminal() && stand_in::link().is_none() {
        tell(&format!("note: the script printed nothing; `amlg eval {}` shows its value", argv[0].display()));
    }
    Ok(())
}

/// Ends the line that a script has left unfinished, if it has.
pub fn end_line() -> io::Result<()> {
    let is_finished = [NOTHING, b'\n'.into()].contains(&LAST_PRINTED.swap(NOTHING, Relaxed));
    if is_finished { Ok(()) } else { io::stdout().write_all(b"\n") }
}

pub fn read(path: &OsStr) -> Result<Source, Failure> {
    let mut contents = Vec::new();
    let (name, outcome) = match path.to_string_lossy() {
        name if name == "-" => ("<stdin>".into(), io::stdin().read_to_end(&mut contents)),
        name => (name, fs::File::open(path).and_then(|mut file| file.read_to_end(&mut contents))),
    };
    outcome.map_err(|error| Failure::Report(format!("error: cannot read {name}: {error}")))?;
    Ok(Source::new(name, contents))
}

/// The results are never dropped: the process is about to end, and that frees them faster.
pub fn run(options: &Options, source: &Source, argv: &[OsString]) -> Result<ManuallyDrop<(Engine, Node)>, Failure> {
    let mut engine = engine(options, argv)?;
    let outcome = if is_fate(source) { engine.run_fate(source).map(|()| Node::NULL) } else { engine.run(source) };
    let value = finish(options, &mut engine, outcome.map_err(Failure::from))?;
    Ok(ManuallyDrop::new((engine, value)))
}

/// An engine that is ready for a script with these arguments.
pub fn engine(options: &Options, argv: &[OsString]) -> Result<Engine, Failure> {
    let console = ScriptOutput { writer: BufWriter::new(io::stdout()), is_terminal: io::stdout().is_terminal() };
    engine_printing_to(console, options, argv)
}

pub fn engine_printing_to(
    console: impl Write + Send + 'static,
    options: &Options,
    argv: &[OsString],
) -> Result<Engine, Failure> {
    let text = |word: &OsStr| Node::from(&*word.to_string_lossy());
    stand_in::warn_of_late_limits(argv);
    let mut engine = options.engine();
    options.watch(&mut engine)?;
    options.entities.apply(&mut engine, console)?;
    engine.set("argv", argv.iter().map(|word| text(word)).collect::<Node>());
    let interpreter = stand_in::link().or_else(|| env::current_exe().ok());
    engine.set("interpreter", text(interpreter.unwrap_or_default().as_os_str()));
    Ok(engine)
}

/// Closes logs and writes profiles, however the run ended.
pub fn finish<T>(options: &Options, engine: &mut Engine, outcome: Result<T, Failure>) -> Result<T, Failure> {
    options.entities.finish(engine);
    let reported = options.watching.report(engine);
    outcome.and_then(|value| reported.map(|()| value))
}
