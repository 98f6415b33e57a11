//! The life of a session, positions, and messages or files that are wrong.

use serde_json::{Value, json};

use super::client::Client;

const QUESTIONS: [&str; 7] =
    ["hover", "signatureHelp", "completion", "definition", "references", "documentSymbol", "prepareRename"];
const REQUEST_FAILED: i32 = -32803;

pub fn range([line, start, end_line, end]: [u32; 4]) -> Value {
    json!({"start": {"line": line, "character": start}, "end": {"line": end_line, "character": end}})
}

fn ask_everything(client: &mut Client, position: Value) {
    for method in QUESTIONS {
        let context = json!({"includeDeclaration": false, "triggerKind": 1, "isRetrigger": false});
        if let Err(error) = client.try_ask(method, json!({"position": position, "context": context})) {
            assert_eq!(error["code"], REQUEST_FAILED, "{method} at {position}: {error}");
        }
    }
}

#[test]
fn a_session_has_a_start_and_an_end() {
    let mut client = Client::uninitialized(&[]);
    assert_eq!(client.request("shutdown", Value::Null).unwrap_err()["code"], -32002);
    assert_eq!(client.initialize(json!({}))["capabilities"]["positionEncoding"], "utf-16");
    assert_eq!(client.request("shutdown", Value::Null), Ok(Value::Null));
    assert_eq!(client.request("workspace/symbol", json!({"query": ""})).unwrap_err()["code"], -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.exit_status(), Some(0));

    let mut client = Client::new();
    client.notify("exit", Value::Null);
    assert_eq!(client.exit_status(), Some(1));
}

#[test]
fn columns_are_utf16_unless_the_client_offers_utf8() {
    for (offered, start) in [(json!(["utf-16"]), 14), (json!(["utf-32", "utf-8"]), 17)] {
        let mut client = Client::uninitialized(&[]);
        client.initialize(json!({"general": {"positionEncodings": offered}}));
        assert_eq!(client.at("(print \"é😀\" (prnt 1))").diagnostics()[0]["range"], range([0, start, 0, start + 4]));
        client.change(json!([{"range": range([0, start + 2, 0, start + 2]), "text": "i"}]));
        assert_eq!(client.diagnostics(), json!([]));
        let found = client.at("\u{FEFF}(let {😀 1 é 2}\r\n(+ 😀 é‸))").ask("references");
        assert_eq!(client.marked(&found), "\u{FEFF}(let {😀 1 «é» 2}\r\n(+ 😀 «é»))");
    }
}

#[test]
fn a_bad_message_gets_an_error_and_the_session_goes_on() {
    let mut client = Client::new();
    let deep = "[".repeat(100_000);
    for (body, code) in [
        ("{", -32700),
        ("", -32700),
        (&deep, -32700),
        ("[]", -32600),
        (r#"{"id": 1.5, "method": "shutdown"}"#, -32600),
        (r#"{"id": 1, "method": "textDocument/hover", "params": 3}"#, -32602),
        (r#"{"id": "one", "method": "no/such"}"#, -32601),
    ] {
        client.send(body);
        assert_eq!(client.response().unwrap_err()["code"], code, "{body:.50}");
    }
    client.write(b"\xFF\xFE noise\nContent-Length: many\r\n\r\n");
    client.notify("$/cancelRequest", json!({"id": 7}));
    let unopened = json!({"textDocument": {"uri": "untitled:1"}, "position": {"line": 0, "character": 0}});
    assert_eq!(client.request("textDocument/hover", unopened), Ok(Value::Null));

    client.at("(+ 1 2)").change(json!([{"range": range([9, 9, 0, u32::MAX]), "text": " "}]));
    assert_eq!(client.diagnostics(), json!([]));
    ask_everything(&mut client, json!({"line": u32::MAX, "character": u32::MAX}));

    let change = json!({"textDocument": {"uri": client.uri("main.amlg"), "version": 3}, "contentChanges": [{"text": "[\"HALF\" (prnt)]"}]});
    client.send(&json!({"method": "textDocument/didChange", "params": change}).to_string().replace("HALF", r"\ud83d"));
    assert_eq!(client.diagnostics()[0]["range"], range([0, 6, 0, 10]));

    client.write(b"Content-Length: 18446744073709551615\r\n\r\n{");
    assert_eq!(client.exit_status(), Some(1));
}

#[test]
fn every_prefix_of_a_program_can_be_asked_about() {
    let program =
        "{\n\t;é\n\tf (declare {a 1} (assign \"a\" [(current_value 1)]))\n\t.null (call f {a @(load \"x\")})\n}";
    let mut client = Client::new();
    for (end, _) in program.char_indices() {
        let (before, after) = program.split_at(end);
        let position =
            json!({"line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().len()});
        // Typed at the end of the file, and in the middle of it.
        for rest in ["", after.find('\n').map_or("", |line_end| &after[line_end..])] {
            ask_everything(client.at(&format!("{before}{rest}")), position.clone());
        }
    }
}

#[test]
fn deep_and_odd_files_are_answered() {
    let mut client = Client::with_files(&[("a.amlg", "@(load \"main.amlg\")"), ("folder.amlg/file", "")]);
    let modules = "@(append @(load \"a.amlg\") @(load \"main.amlg\") @(load \"folder.amlg\") @(load) {x x})";
    for text in [&"(let {x (lambda\n".repeat(3000), "a\0b\0", ")}\"\\", "{{} 1 \"\" 2 (+) x}", "(\"", modules] {
        ask_everything(client.at(text), json!({"line": 0, "character": 6}));
    }
}

#[test]
fn nothing_is_run() {
    let mut client = Client::with_files(&[("module.amlg", "(store \"ran.txt\" \"yes\")")]);
    client.at("(seq (store \"ran.txt\" \"yes\") @(load \"module.amlg\") (while .true))");
    ask_everything(&mut client, json!({"line": 0, "character": 7}));
    assert!(!client.folder.path("ran.txt").exists());
}
