//! Standard input, and other programs.

use std::io::{self, BufRead};
use std::process::{Command, ExitStatus, Stdio};

use crate::data::path_of;
use crate::opcodes::prelude::*;

/// The status with which a shell says that there is no such command.
const NOT_FOUND: i32 = if cfg!(windows) { 9009 } else { 127 };

/// Without its line end. Null at the end of the input.
pub(super) fn read_line(machine: &mut Machine, _: &Node) -> Eval {
    machine.world.output.flush()?;
    let (mut input, mut line) = (io::stdin().lock(), Vec::new());
    while !line.ends_with(b"\n") {
        let available = match input.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Ok([]) | Err(_) => break,
            Ok(available) => available,
        };
        let length = memchr::memchr(b'\n', available).map_or(available.len(), |at| at + 1);
        machine.append_bytes(&mut line, &available[..length])?;
        input.consume(length);
    }
    let text = line.strip_suffix(b"\n").map_or(&line[..], |text| text.strip_suffix(b"\r").unwrap_or(text));
    Ok(if line.is_empty() { Node::NULL } else { Node::text(text) })
}

pub(super) fn run_shell(machine: &mut Machine, command: &Node) -> Eval {
    let Some(command) = machine.text_of(command)? else { return Ok(Node::NULL) };
    machine.world.output.flush()?;
    let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("/bin/sh", "-c") };
    let Ok(mut child) = Command::new(shell).arg(flag).arg(path_of(&command)).stdout(Stdio::piped()).spawn() else {
        return Ok(Node::NULL);
    };
    let printed = child.stdout.take().map(|output| crate::data::disk::read_to_end(machine, output, 0)).transpose();
    if printed.is_err() {
        let _ = child.kill();
    }
    Ok(match (child.wait().map(exit_code), printed?) {
        (Ok(code), Some(Ok(printed))) if code != NOT_FOUND => {
            Node::from_items([Node::number(code.into()), Node::text(printed)])
        }
        _ => Node::NULL,
    })
}

/// A signal is shown as shells show it.
fn exit_code(status: ExitStatus) -> i32 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return 128 + signal;
    }
    status.code().unwrap_or(-1)
}
