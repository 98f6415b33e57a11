//! Reading messages. The reader of `lsp-server` gives up at the first bad one, and allocates whatever a header claims.

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::{self, Receiver};

use lsp_server::{ErrorCode, Message, ResponseError};
use serde_json::{Value, json};

use super::refusal;

const LONGEST_HEADER: u64 = 1 << 12;

/// Reads standard input on another thread, so that a client can always write.
pub fn listen() -> io::Result<Receiver<Result<Message, ResponseError>>> {
    let (sender, inbox) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        let mut input = io::stdin().lock();
        std::iter::from_fn(|| next_body(&mut input)).try_for_each(|body| sender.send(decode(&body)).ok())
    })?;
    Ok(inbox)
}

/// Passes over anything up to a header that gives a length.
fn next_body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.take(LONGEST_HEADER).read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if let Some((_, number)) = line.rsplit_once("content-length:") {
            length = number.trim().parse().ok();
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            return input.take(length).read_to_end(&mut body).ok().map(|_| body);
        }
    }
}

fn decode(body: &[u8]) -> Result<Message, ResponseError> {
    let text = String::from_utf8_lossy(body);
    let value = serde_json::from_str::<Value>(&text).or_else(|_| serde_json::from_str(&without_lone_surrogates(&text)));
    let value = value.map_err(|error| refusal(ErrorCode::ParseError, error))?;
    let has_id = value.get("id").is_some();
    match serde_json::from_value(value) {
        Ok(Message::Notification(_)) if has_id => Err(refusal(ErrorCode::InvalidRequest, "the id is not valid")),
        message => message.map_err(|_| refusal(ErrorCode::InvalidRequest, "this is not a JSON-RPC message")),
    }
}

/// An editor that counts in UTF-16 can hold half of a pair. To drop the edit would put our copy of its text out of step.
fn without_lone_surrogates(json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut out, mut rest) = (String::new(), json);
    while let Some(at) = rest.find('\\') {
        out += &rest[..at];
        rest = &rest[at..];
        let (length, is_lone) = match (unit(rest), rest.get(6..).and_then(unit)) {
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => (12, false),
            (Some(0xD800..0xE000), _) => (6, true),
            _ => (if rest.starts_with("\\\\") { 2 } else { 1 }, false),
        };
        out += if is_lone { "\\uFFFD" } else { &rest[..length] };
        rest = &rest[length..];
    }
    out + rest
}

/// Answers a message whose id is not known, which `lsp-server` has no type for.
pub fn reject(error: &ResponseError) -> io::Result<()> {
    let (body, mut stdout) = (json!({"jsonrpc": "2.0", "id": null, "error": error}).to_string(), io::stdout().lock());
    write!(stdout, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    stdout.flush()
}
