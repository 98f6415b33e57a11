//! A client of the language server, over the real command's standard streams.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::support::{Shell, amlg};

/// Marks the cursor in a text.
const CURSOR: char = '‸';

pub struct Client {
    pub folder: Shell,
    server: Child,
    output: BufReader<ChildStdout>,
    /// What the editor holds, by URI.
    texts: HashMap<String, String>,
    diagnostics: HashMap<String, Value>,
    /// The document that was opened last, and its cursor.
    place: Value,
    counts_bytes: bool,
}

impl Client {
    pub fn new() -> Client {
        Client::with_files(&[])
    }

    pub fn with_files(files: &[(&str, &str)]) -> Client {
        let mut client = Client::uninitialized(files);
        client.initialize(json!({}));
        client
    }

    pub fn uninitialized(files: &[(&str, &str)]) -> Client {
        let folder = Shell::with_files(files);
        let mut command = amlg();
        command.args(["lsp", "--stdio"]).current_dir(folder.path("")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let (texts, diagnostics) = Default::default();
        Client { folder, server, output, texts, diagnostics, place: Value::Null, counts_bytes: false }
    }

    pub fn initialize(&mut self, capabilities: Value) -> Value {
        let answer =
            self.request("initialize", json!({"capabilities": capabilities, "rootUri": self.uri("")})).unwrap();
        self.notify("initialized", json!({}));
        self.counts_bytes = answer["capabilities"]["positionEncoding"] == "utf-8";
        answer
    }

    pub fn uri(&self, name: &str) -> String {
        let folder = self.folder.path("").canonicalize().unwrap();
        format!("file://{}/{}", folder.display(), name.replace(' ', "%20"))
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.server.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// Gives the result or the error.
    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        self.send(&json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string());
        self.response()
    }

    pub fn response(&mut self) -> Result<Value, Value> {
        loop {
            let mut header = String::new();
            (0..2).for_each(|_| drop(self.output.read_line(&mut header)));
            let mut body = vec![0; header.trim().strip_prefix("Content-Length: ").expect("a message").parse().unwrap()];
            self.output.read_exact(&mut body).unwrap();
            let mut message: Value = serde_json::from_slice(&body).unwrap();
            if message["method"] == "textDocument/publishDiagnostics" {
                let uri = message["params"]["uri"].as_str().unwrap().into();
                self.diagnostics.insert(uri, message["params"]["diagnostics"].take());
            } else if message["error"].is_null() {
                return Ok(message["result"].take());
            } else {
                return Err(message["error"].take());
            }
        }
    }

    pub fn open(&mut self, name: &str, text: &str) -> &mut Client {
        let before = text.split(CURSOR).next().unwrap();
        let (uri, text, line) = (self.uri(name), text.replace(CURSOR, ""), before.rsplit('\n').next().unwrap());
        let character = if self.counts_bytes { line.len() } else { line.encode_utf16().count() };
        let position = json!({"line": before.matches('\n').count(), "character": character});
        self.place = json!({"textDocument": {"uri": uri}, "position": position});
        let document = json!({"uri": uri, "languageId": "amalgam", "version": 1, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
        self.texts.insert(uri, text);
        self
    }

    pub fn at(&mut self, text: &str) -> &mut Client {
        self.open("main.amlg", text)
    }

    pub fn change(&mut self, changes: Value) {
        let document = json!({"uri": self.place["textDocument"]["uri"], "version": 2});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": changes}));
    }

    /// A request about the cursor, with any further parameters.
    pub fn try_ask(&mut self, method: &str, mut params: Value) -> Result<Value, Value> {
        self.place
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(key, value)| _ = params.as_object_mut().unwrap().entry(key).or_insert(value.clone()));
        self.request(&format!("textDocument/{method}"), params)
    }

    pub fn ask(&mut self, method: &str) -> Value {
        self.try_ask(method, json!({"context": {"includeDeclaration": true, "triggerKind": 1, "isRetrigger": false}}))
            .unwrap()
    }

    pub fn diagnostics(&mut self) -> Value {
        // Findings are published before any request is answered.
        self.request("$/nothing", Value::Null).unwrap_err();
        self.diagnostics[self.place["textDocument"]["uri"].as_str().unwrap()].clone()
    }

    fn name_and_text(&self, uri: &str) -> (String, String) {
        let name = uri.strip_prefix(&self.uri("")).unwrap().replace("%20", " ");
        let text = self.texts.get(uri).cloned().unwrap_or_else(|| self.folder.read(&name));
        (name, text)
    }

    fn offset(&self, text: &str, position: &Value) -> usize {
        let [line, column] = ["line", "character"].map(|key| position[key].as_u64().unwrap() as usize);
        let start = text.split_inclusive('\n').take(line).map(str::len).sum();
        let rest: &str = &text[start..];
        let units: Vec<_> = rest.encode_utf16().take(column).collect();
        start + if self.counts_bytes { column } else { String::from_utf16(&units).unwrap().len() }
    }

    /// A file's text after some edits.
    pub fn edited(&self, uri: &str, edits: &Value) -> String {
        let mut text = self.name_and_text(uri).1;
        let splice = |edit: &Value| {
            let [start, end] = ["start", "end"].map(|key| self.offset(&text, &edit["range"][key]));
            (start..end, edit["newText"].as_str().unwrap().to_owned())
        };
        let mut splices: Vec<_> = edits.as_array().unwrap().iter().map(splice).collect();
        splices.sort_by_key(|(range, _)| range.start);
        splices.into_iter().rev().for_each(|(range, new)| text.replace_range(range, &new));
        text
    }

    /// The text of each file that a workspace edit changes, after its name unless that is `main.amlg`.
    pub fn applied(&self, edit: &Value) -> String {
        let files = edit["changes"].as_object().unwrap().iter();
        let texts = files.map(|(uri, edits)| format!("{}: {}", self.name_and_text(uri).0, self.edited(uri, edits)));
        texts.collect::<Vec<_>>().join("\n").replace("main.amlg: ", "")
    }

    /// The files of some locations, with `«»` round each.
    pub fn marked(&self, locations: &Value) -> String {
        let mut changes = HashMap::<_, Vec<_>>::new();
        for location in locations.as_array().unwrap() {
            let mark = |key, text| json!({"range": {"start": location["range"][key], "end": location["range"][key]}, "newText": text});
            changes
                .entry(location["uri"].as_str().unwrap())
                .or_default()
                .extend([mark("start", "«"), mark("end", "»")]);
        }
        self.applied(&json!({"changes": changes}))
    }

    pub fn exit_status(&mut self) -> Option<i32> {
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = (self.server.kill(), self.server.wait());
    }
}
