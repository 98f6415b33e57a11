//! Findings, fixes, formatting, hovers, signatures and completions.

use serde_json::{Value, json};

use super::client::Client;
use super::protocol::range;

const AREA: &str = "{\n\t;In square metres.\n\tarea (declare {width 1 height 1} (* width height))\n";

fn hover(client: &mut Client, text: &str) -> String {
    client.at(text).ask("hover")["contents"]["value"].as_str().unwrap_or_default().into()
}

fn completions(client: &mut Client, text: &str) -> String {
    let items = client.at(text).ask("completion");
    let names = items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap());
    names.filter(|name| !name.starts_with('.')).collect::<Vec<_>>().join(" ")
}

/// With `«»` round the active parameter.
fn signature(client: &mut Client, text: &str) -> String {
    let help = client.at(text).ask("signatureHelp");
    let (signature, active) = (&help["signatures"][0], help["activeParameter"].as_u64().unwrap() as usize);
    let mut label = signature["label"].as_str().unwrap().to_owned();
    if let Some(ends) = signature["parameters"][active]["label"].as_array() {
        label.insert(ends[1].as_u64().unwrap() as usize, '»');
        label.insert(ends[0].as_u64().unwrap() as usize, '«');
    }
    label
}

fn actions(client: &mut Client, at: [u32; 4], only: Value) -> Vec<String> {
    let params = json!({"range": range(at), "context": {"diagnostics": [], "only": only}});
    let actions = client.try_ask("codeAction", params).unwrap();
    actions.as_array().unwrap().iter().map(|action| client.applied(&action["edit"])).collect()
}

#[test]
fn findings_follow_the_edits() {
    let mut client = Client::new();
    let found = client.at("(map\n\t(lambda [(current_value)]) [1])").diagnostics();
    let message =
        "`current_value` reads the scope of the list around it, not a loop's\nfor the `map`, write `(current_value 1)`";
    let expected = json!({"range": range([1, 10, 1, 25]), "severity": 2, "code": "literal-scope", "source": "amlg", "message": message});
    assert_eq!(found, json!([expected]));
    client.change(json!([{"range": range([1, 24, 1, 24]), "text": " 1"}]));
    assert_eq!(client.diagnostics(), json!([]));
    client.change(json!([{"text": "(seq\n\t(not 1 2)\n"}]));
    let found = client.diagnostics();
    assert_eq!([&found[0]["severity"], &found[1]["code"]], [&json!(1), &json!("operand-count")]);
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri("main.amlg")}}));
    assert_eq!(client.diagnostics(), json!([]));
}

#[test]
fn fixes_are_code_actions() {
    let mut client = Client::new();
    client.at("(seq \"😀\" (prnt 1)\n\t(print true))");
    assert_eq!(actions(&mut client, [0, 12, 0, 12], Value::Null), ["(seq \"😀\" (print 1)\n\t(print true))"]);
    assert_eq!(actions(&mut client, [0, 1, 0, 1], Value::Null), [""; 0]);
    client.at("(print (true)\r\n\t(false))\r\n");
    assert_eq!(actions(&mut client, [0, 0, 0, 0], json!(["source.fixAll"])), ["(print .true\r\n\t.false)\r\n"]);
}

#[test]
fn formatting_keeps_line_ends_and_leaves_broken_text() {
    let (mut client, options) = (Client::new(), json!({"options": {"tabSize": 4, "insertSpaces": false}}));
    let edits = client.at(";sum\r\n( +  1\r\n2 )").try_ask("formatting", options.clone()).unwrap();
    assert_eq!(client.edited(&client.uri("main.amlg"), &edits), ";sum\r\n(+ 1\r\n\t2\r\n)\r\n");
    assert_eq!(edits[0]["range"]["start"]["line"], 1);
    assert_eq!(client.at("( +  1").try_ask("formatting", options.clone()), Ok(Value::Null));
    assert_eq!(client.open("story.fate", "(fate_version  1)").try_ask("formatting", options), Ok(Value::Null));
}

#[test]
fn fate_files_get_diagnostics() {
    let mut client = Client::with_files(&[("part.fate", "(fate_version 1)\n(set! missing 1)")]);
    assert_eq!(client.open("story.fate", "(fate_version 1) Hello, 'world'!").diagnostics(), json!([]));
    let found = client.open("story.fate", "(fate_version 1)\n(global int count)\n(set! cuont 1)").diagnostics();
    assert_eq!(found[0]["range"], range([2, 6, 2, 11]));
    assert_eq!(found[0]["message"], "unknown variable `cuont`\ndid you mean `count`?");
    let found = client.open("story.fate", "(fate_version 1)\n(include part.fate)").diagnostics();
    let place = found[0]["relatedInformation"][0]["location"].clone();
    assert_eq!(client.marked(&json!([place])), "part.fate: (fate_version 1)\n(set! «missing» 1)");
}

#[test]
fn a_hover_shows_the_manual_or_a_definition() {
    let mut client = Client::new();
    let page = hover(&mut client, "(ex‸ists \"x\")");
    assert!(page.starts_with("```amalgam\n(exists variable)\n```\n\nWhether there is a variable"), "{page}");
    assert_eq!(
        hover(&mut client, &format!("{AREA}\t.null (call ar‸ea)\n}}")),
        "```amalgam\n;In square metres.\n(call area {width 1 height 1})\n```\n\nA label."
    );
    assert_eq!(
        hover(&mut client, "(let {\n;``` <b>\nrate 0.5} rate‸)"),
        "````amalgam\n;``` <b>\nrate 0.5\n````\n\nA variable."
    );
    assert_eq!(hover(&mut client, "(print \"ma‸p\") ;map"), "");
}

#[test]
fn a_hover_tells_which_scope_is_read() {
    let mut client = Client::new();
    let mut first_line = |text: &str| hover(&mut client, text).lines().next().unwrap().to_owned();
    let nested = |reader: &str| format!("(map (lambda\n(filter (lambda\n[{reader}]) xs)) ys)");
    assert_eq!(first_line(&nested("(current_value 2‸)")), "Reads the `map` on line 1.");
    assert_eq!(first_line(&nested("(current‸_index 1)")), "Reads the `filter` on line 2.");
    assert_eq!(
        first_line(&nested("‸(current_value)")),
        "Reads the `list` literal on line 3, which has no current value."
    );
    assert_eq!(first_line(&nested("(current_value 3‸)")), "There is no scope at this distance, so this is null.");
    assert_eq!(first_line(&nested("(current_value‸ n)")), "Which scope this reads is known only when it runs.");
    assert_eq!(first_line("{f [(current_value‸ 3)]}"), "Reads the scope at distance 2 in the code that calls this.");
    assert_eq!(
        first_line("(sort (lambda (current_value‸ 1)) xs)"),
        "Reads the `sort` on line 1, in the outer of its two scopes."
    );
    assert_eq!(first_line("(map (lambda (+ (current_value‸"), "Reads the `map` on line 1.");
}

#[test]
fn a_signature_marks_the_parameter_at_the_cursor() {
    let mut client = Client::new();
    assert_eq!(signature(&mut client, "(let ‸"), "(let «variables» [step]...)");
    assert_eq!(signature(&mut client, "(let {} 1 (+ 1 2) [‸])"), "(let variables [«step»]...)");
    assert_eq!(signature(&mut client, "(exists \"x\" ‸)"), "(exists variable)");
    assert_eq!(
        signature(&mut client, &format!("{AREA}\t.null (call area {{height ‸")),
        "(call area {width 1 «height» 1})"
    );
    assert_eq!(signature(&mut client, "{f (+ a b !made) g (call f {b‸ 1})}"), "(call f {a _ «b» _})");
}

#[test]
fn completions_fit_their_place() {
    let mut client = Client::new();
    let items = client.at("(seq (query_ex‸").ask("completion");
    let item = items.as_array().unwrap().iter().find(|item| item["label"] == "query_exists").unwrap();
    assert_eq!((&item["detail"], &item["textEdit"]["range"]), (&json!("(query_exists label)"), &range([0, 6, 0, 14])));
    assert!(completions(&mut client, "(‸)").split(' ').any(|name| name == "map"));
    for (code, expected) in [
        ("(let {a 1} (let {gone 2}) (let {b 2} (+ ‸) (declare {later 3})))", "b a area !last"),
        ("(call area {‸})", "width height"),
        ("(call area {‸ width 2})", "height"),
        ("(call area {height 2 w‸", "width"),
        ("(let {total 0} (assign \"t‸", "total"),
        ("(let {total 0} (accum {‸}))", "total"),
        ("(call_entity .null \"‸\")", "area !last"),
        ("(seq (create_entities \"e\" (lambda {run 1 !own 2})) (call_entity \"e\" \"‸\"))", "run area"),
        ("(call ‸", "area !last"),
        ("(print \"a‸\")", ""),
        ("(print ;a‸\n)", ""),
    ] {
        assert_eq!(completions(&mut client, &format!("{AREA}\t.null {code}\n\t!last 1\n}}")), expected, "{code}");
    }
}
