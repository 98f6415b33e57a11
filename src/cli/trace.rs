//! The trace protocol: one call of the C library's on each line, and a reply to each.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use data_encoding::BASE64;

use crate::arguments::Options;
use crate::host::{self, Destination, Format, Host, Logs, Outcome};
use crate::{Failure, debug, tell};

#[derive(Args)]
#[command(next_help_heading = "Replaying traces")]
pub struct Trace {
    /// Answer trace commands from standard input, instead of running a script
    #[arg(long)]
    trace: bool,

    /// Answer the trace commands in this file, instead of running a script
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    tracefile: Option<PathBuf>,
}

impl Trace {
    pub fn is_given(&self) -> bool {
        self.trace || self.tracefile.is_some()
    }
}

pub fn run(options: &Options, Trace { trace, tracefile }: Trace) -> Result<(), Failure> {
    let mut engine = options.engine();
    options.watch(&mut engine)?;
    options.entities.apply_limits(&mut engine);
    // Logs are closed when the host is dropped.
    let mut replay = Replay { host: Host::new(engine.sibling()), seed: options.seed(), loads: 0 };
    replay.host.set_threads(options.threads());
    let Some(path) = tracefile.filter(|_| !trace) else {
        // The lock is let go after each line, because scripts and the debugger read standard input too.
        return replay.answer_all("<stdin>".as_ref(), |line| io::stdin().lock().read_until(b'\n', line));
    };
    match File::open(&path).map(BufReader::new) {
        Ok(mut file) => replay.answer_all(&path, |line| file.read_until(b'\n', line))?,
        Err(error) => cannot_read(&path, &error),
    }
    options.watching.report(&mut engine)
}

/// By the protocol, this only ends the input.
fn cannot_read(path: &Path, error: &io::Error) {
    tell(&format!("warning: cannot read {}: {error}", path.display()));
}

struct Replay<'a> {
    host: Host,
    seed: Option<&'a [u8]>,
    /// How many loads have taken their seed from that one.
    loads: u64,
}

impl Replay<'_> {
    fn answer_all(
        &mut self,
        name: &Path,
        mut read_line: impl FnMut(&mut Vec<u8>) -> io::Result<usize>,
    ) -> Result<(), Failure> {
        loop {
            let mut line = Vec::new();
            if read_line(&mut line).inspect_err(|error| cannot_read(name, error)).is_err() {
                return Ok(());
            }
            let is_last = line.pop_if(|byte| *byte == b'\n').is_none();
            let Some(mut reply) = self.answer(Words(&line)).filter(|_| !debug::has_quit()) else { return Ok(()) };
            reply.push(b'\n');
            io::stdout().write_all(&reply).and_then(|()| io::stdout().flush())?;
            if is_last {
                return Ok(());
            }
        }
    }

    /// `None` for `EXIT`.
    fn answer(&mut self, mut words: Words) -> Option<Vec<u8>> {
        let (command, host) = (words.word(), &self.host);
        Some(match &command[..] {
            b"EXIT" => return None,
            b"" | b"#" => b"-".into(),
            b"LOAD_ENTITY" => verdict(self.load(words)),
            b"LOAD_ENTITY_FROM_MEMORY" => verdict(self.load_from_memory(words)),
            b"CLONE_ENTITY" => verdict(words.arguments(2).and_then(|[handle, copy, file, rest @ ..]: [_; 8]| {
                let [file_type, persist, parameters, writes, prints] = &rest;
                let format = format(&file, file_type, persist, parameters);
                host.duplicate(&handle, &copy, &file, format, Logs { writes, prints })
            })),
            b"STORE_ENTITY" => {
                verdict(words.arguments(2).map(|[handle, file, file_type, persist, parameters, path]| {
                    or_complain(host.store(
                        &handle,
                        &ids(&path),
                        &file,
                        format(&file, &file_type, &persist, &parameters),
                    ))
                }))
            }
            b"STORE_ENTITY_TO_MEMORY" => match words.arguments(2) {
                Ok([handle, file_type, persist, parameters, path]) => {
                    let bytes =
                        host.store_to_memory(&handle, &ids(&path), format(b"", &file_type, &persist, &parameters));
                    BASE64.encode(&or_complain(bytes)).into()
                }
                too_few => verdict(too_few),
            },
            b"VERIFY_ENTITY" => verdict(words.arguments(1).and_then(|[file]| host.verify(&file))),
            b"DESTROY_ENTITY" => always_success(host.destroy(&words.word())),
            b"GET_ENTITY_PERMISSIONS" => or_complain(host.permissions(&words.word())),
            b"SET_ENTITY_PERMISSIONS" => always_success(host.set_permissions(&words.word(), words.0)),
            b"GET_JSON_FROM_LABEL" => or_complain(host.get(&words.word(), &words.word())),
            b"SET_JSON_TO_LABEL" => verdict(host.set(&words.word(), &words.word(), words.0)),
            b"EXECUTE_ENTITY_JSON" => or_complain(host.call(&words.word(), &words.word(), words.0)),
            b"EXECUTE_ENTITY_JSON_LOGGED" => {
                let (json, log) = or_complain(host.call_logged(&words.word(), &words.word(), words.0));
                [&json[..], b"\n# ", &log].concat()
            }
            b"EVAL_ON_ENTITY" => or_complain(host.eval(&words.word(), &words.word())),
            b"SET_RANDOM_SEED" => verdict(host.set_seed(&words.word(), &words.seed())),
            b"GET_MAX_NUM_THREADS" => or_complain(host.threads()).to_string().into(),
            b"SET_MAX_NUM_THREADS" => {
                let count = String::from_utf8_lossy(words.0).trim().parse();
                verdict(count.map(|count| host.set_threads(count)).map_err(|_| "expected a count of threads".into()))
            }
            b"GET_GARBAGE_COLLECTION_PARAMS" => or_complain(host.collector_settings()),
            b"SET_GARBAGE_COLLECTION_PARAMS" => verdict(host.set_collector_settings(words.0)),
            b"VERSION" => or_complain(host.version()),
            unknown => [b"Unknown command: ", unknown].concat(),
        })
    }

    fn load(&mut self, words: Words) -> Outcome<host::Loaded> {
        let [handle, file, file_type, persist, parameters, writes, prints, seed, path] = words.arguments(2)?;
        let (seed, logs) = (self.seed_for_load(words, seed), Logs { writes: &writes, prints: &prints });
        let to = Destination { handle: &handle, ids: &ids(&path), logs, seed: &seed };
        self.host.load(to, &file, format(&file, &file_type, &persist, &parameters))
    }

    fn load_from_memory(&mut self, words: Words) -> Outcome<host::Loaded> {
        let [handle, data, file_type, persist, parameters, writes, prints, seed, path] = words.arguments(3)?;
        let data = BASE64.decode(&data).map_err(|error| host::Failure(format!("the data is not Base64: {error}")))?;
        let (seed, logs) = (self.seed_for_load(words, seed), Logs { writes: &writes, prints: &prints });
        let to = Destination { handle: &handle, ids: &ids(&path), logs, seed: &seed };
        self.host.load_from_memory(to, &data, format(b"", &file_type, &persist, &parameters))
    }

    /// An empty seed asks for a random one, and a load that has none takes the next that `--seed` leads to.
    fn seed_for_load(&mut self, mut words: Words, written: Vec<u8>) -> Vec<u8> {
        const POSITION_OF_SEED: usize = 7;
        let Some(seed) = self.seed.filter(|_| words.nth(POSITION_OF_SEED).is_none()) else { return written };
        self.loads += 1;
        [seed, &self.loads.to_le_bytes()].concat()
    }
}

/// Quitting the debugger ends a call, and is no fault.
fn or_complain<T: Default>(outcome: Outcome<T>) -> T {
    if debug::has_quit() { T::default() } else { host::or_complain(outcome) }
}

fn verdict<T>(outcome: Outcome<T>) -> Vec<u8> {
    if or_complain(outcome.map(|_| true)) { b"success".into() } else { b"failure".into() }
}

fn always_success(outcome: Outcome<()>) -> Vec<u8> {
    or_complain(outcome);
    b"success".into()
}

/// With no type and no extension to tell one, an entity is `caml`.
fn format<'a>(file: &[u8], file_type: &'a [u8], persist: &[u8], parameters: &'a [u8]) -> Format<'a> {
    let is_untyped = file_type.is_empty() && Path::new(&*String::from_utf8_lossy(file)).extension().is_none();
    Format { file_type: if is_untyped { b"caml" } else { file_type }, persist: persist == b"true", parameters }
}

fn ids(path: &[u8]) -> Vec<&[u8]> {
    if path.is_empty() { Vec::new() } else { path.split(|&byte| byte == b' ').collect() }
}

/// What is left of a line.
#[derive(Clone, Copy)]
struct Words<'a>(&'a [u8]);

impl Iterator for Words<'_> {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        self.0 = self.0.trim_ascii_start();
        let Some(quoted) = self.0.strip_prefix(b"\"") else {
            let (word, rest) = self.0.split_at(self.0.iter().position(u8::is_ascii_whitespace).unwrap_or(self.0.len()));
            self.0 = rest.get(1..).unwrap_or_default();
            return (!word.is_empty()).then(|| word.into());
        };
        let (mut word, mut bytes) = (Vec::new(), quoted.iter());
        for &byte in bytes.by_ref() {
            if byte == b'"' && word.pop_if(|last| *last == b'\\').is_none() {
                break;
            }
            word.push(byte);
        }
        self.0 = bytes.as_slice();
        Some(word)
    }
}

impl Words<'_> {
    /// The next word, which is empty if there is none.
    fn word(&mut self) -> Vec<u8> {
        self.next().unwrap_or_default()
    }

    /// Those that are left off after the `required` ones are empty.
    fn arguments<const N: usize>(self, required: usize) -> Outcome<[Vec<u8>; N]> {
        let mut words = self.take(N).collect::<Vec<_>>().into_iter();
        if words.len() < required {
            return Err("the command has too few arguments".into());
        }
        Ok(std::array::from_fn(|_| words.next().unwrap_or_default()))
    }

    /// The rest of the line. The Python client quotes it, and that must replay as the seed that it gave.
    fn seed(mut self) -> Vec<u8> {
        let rest = self.0;
        let quoted = rest.starts_with(b" \"").then(|| self.word());
        quoted
            .filter(|_| rest.trim_ascii_end().ends_with(b"\"") && self.next().is_none())
            .unwrap_or_else(|| rest.into())
    }
}
