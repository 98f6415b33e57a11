//! The `system` opcode's commands.

use std::time::Duration;
use std::{env, thread};

use super::{process, runtime};
use crate::data::path_of;
use crate::error::{Error, ErrorKind};
use crate::opcodes::crypto;
use crate::opcodes::prelude::*;
use crate::permissions::Permissions;

/// About what it takes to ask the operating system something.
const STEPS_PER_COMMAND: usize = 64;

/// Gets the value of the parameter, which is null if there is none.
type Command = fn(&mut Machine, &Node) -> Eval;

fn command_named(name: &[u8]) -> Option<(Permissions, Command)> {
    Some(match name {
        b"version" => (Permissions::NONE, runtime::version),
        b"version_compatible" => (Permissions::NONE, runtime::version_compatible),
        b"get_max_num_threads" => (Permissions::NONE, runtime::threads),
        b"printline" => (Permissions::STD_OUT_AND_STD_ERR, print_line),
        b"readline" => (Permissions::STD_IN, process::read_line),
        b"cwd" => (Permissions::ENVIRONMENT, working_directory),
        b"os" => (Permissions::ENVIRONMENT, |_, _| Ok(operating_system().into())),
        b"est_mem_used" => (Permissions::ENVIRONMENT, |machine, _| Ok(machine.memory_used().into())),
        b"est_mem_reserved" => {
            (Permissions::ENVIRONMENT, |machine, _| runtime::memory_reserved(machine).map(Node::from))
        }
        b"mem_diagnostics" => (Permissions::ENVIRONMENT, runtime::memory_diagnostics),
        b"debugging_info" => (Permissions::ENVIRONMENT, debugging_info),
        b"built_in_data" => {
            (Permissions::ENVIRONMENT, |_, _| Ok(Node::text(concat!("amlg ", env!("CARGO_PKG_VERSION")))))
        }
        b"get_gc_params" => (Permissions::ENVIRONMENT, runtime::collector_settings),
        b"set_gc_params" => (Permissions::ALTER_PERFORMANCE, runtime::set_collector_settings),
        b"set_max_num_threads" => (Permissions::ALTER_PERFORMANCE, runtime::set_threads),
        b"exit" => (Permissions::SYSTEM, exit),
        b"system" => (Permissions::SYSTEM, process::run_shell),
        b"sleep" => (Permissions::SYSTEM, sleep),
        b"rand" => (Permissions::SYSTEM, secure_bytes),
        b"sign_key_pair" => (Permissions::SYSTEM, crypto::sign_key_pair),
        b"encrypt_key_pair" => (Permissions::SYSTEM, crypto::encrypt_key_pair),
        _ => return None,
    })
}

fn debugging_info(machine: &mut Machine, _: &Node) -> Eval {
    let tools = || machine.world.observers.debugging();
    Ok([tools().any(|tool| tool.has_debugger), tools().any(|tool| tool.has_source_comments)].into_iter().collect())
}

pub(super) fn system(machine: &mut Machine, operands: &[Node]) -> Eval {
    let name = machine.string(operands.at(0))?;
    match name.as_bytes().and_then(command_named) {
        Some((needed, command)) if machine.may(needed) => {
            let parameter = machine.operand(operands.at(1))?;
            machine.work(STEPS_PER_COMMAND + parameter.content_bytes() / size_of::<Node>())?;
            command(machine, &parameter)
        }
        _ => Ok(Node::NULL),
    }
}

fn print_line(machine: &mut Machine, value: &Node) -> Eval {
    if let Some(text) = machine.text_of(value)? {
        machine.work(text.len() / size_of::<Node>())?;
        machine.world.output.write(&text)?;
        machine.world.output.flush()?;
    }
    Ok(Node::NULL)
}

fn working_directory(machine: &mut Machine, path: &Node) -> Eval {
    Ok(match machine.text_of(path)? {
        // The directory is the whole process's, so code that may only read must leave it alone.
        Some(path) => Node::bool(machine.confinement.writes_entities && env::set_current_dir(path_of(&path)).is_ok()),
        None => env::current_dir().map(|path| Node::text(path.as_os_str().as_encoded_bytes())).unwrap_or_default(),
    })
}

fn operating_system() -> &'static str {
    match env::consts::OS {
        "linux" => "Linux",
        "macos" => "Darwin",
        "windows" => "Windows",
        other => other,
    }
}

/// Only the host may end the process, so this stops the evaluation and leaves the rest to it.
fn exit(_: &mut Machine, status: &Node) -> Eval {
    let status = status.to_number() as i64 as u8;
    Err(Error::new(ErrorKind::Exit(status), format!("the script exited with status {status}")))
}

fn sleep(machine: &mut Machine, seconds: &Node) -> Eval {
    /// Short enough that a task soon notices when its siblings have failed.
    const SLICE: Duration = Duration::from_millis(100);
    machine.world.output.flush()?;
    let mut left = Duration::try_from_secs_f64(seconds.to_number().max(0.0)).unwrap_or(Duration::MAX);
    while !left.is_zero() {
        thread::sleep(left.min(SLICE));
        left = left.saturating_sub(SLICE);
        machine.work(1)?;
        machine.checkpoint()?;
    }
    Ok(Node::NULL)
}

fn secure_bytes(machine: &mut Machine, count: &Node) -> Eval {
    let Some(count) = Some(count.to_number()).filter(|count| !count.is_nan()) else { return Ok(Node::NULL) };
    machine.reserve_bytes(count as usize)?;
    let mut bytes = vec![0; count as usize];
    Ok(getrandom::fill(&mut bytes).map(|()| Node::text(bytes)).unwrap_or_default())
}
