//! Definitions, references, outlines and renaming.

use serde_json::{Value, json};

use super::client::Client;

const MAIN: &str = "@(append @(load \"lib/my shapes.amlg\") {unit 2 .null (call area {side 3})})";
const SHAPES: &str = "{area (declare {side 1} (* side side unit))}";
const PROJECT: [(&str, &str); 3] = [("main.amlg", MAIN), ("lib/my shapes.amlg", SHAPES), ("other.amlg", "{area 1}")];

fn find(client: &mut Client, method: &str) -> String {
    let found = client.ask(method);
    client.marked(&found)
}

fn rename(client: &mut Client, name: &str) -> Result<String, String> {
    let outcome = client.try_ask("rename", json!({"newName": name}));
    outcome.map(|edit| client.applied(&edit)).map_err(|error| error["message"].as_str().unwrap().into())
}

fn outline(symbols: &Value) -> String {
    let entry = |symbol: &Value| match &symbol["children"] {
        Value::Null => symbol["name"].as_str().unwrap().to_owned(),
        children => format!("{}({})", symbol["name"].as_str().unwrap(), outline(children)),
    };
    symbols.as_array().unwrap().iter().map(entry).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_definition_is_the_nearest_binding() {
    let mut client = Client::new();
    for marked in [
        "(let {x 1} (let {«x» 2} x‸))",
        "(let {«x» 1} (let {x (+ x‸ 1)} x))",
        "(seq (declare {«x» 1}) (map (lambda (assign \"x‸\" 2)) xs))",
        "(let {«f» (lambda (call f‸))})",
        "{«x» 1 f (let {x 2}) g x‸}",
        "{f (declare {«x» 1}) g (call f {x‸ 2})}",
        "{f x‸ g (call f {«x» 2})}",
        "{f x‸ g (let {«x» 1} (call f))}",
        "(seq (create_entities \"e\" (lambda {«run» 1})) (call_entity \"e\" \"run‸\"))",
        "{\n\tf (call g‸ {a (+ 1\n\t«g» 2\n}",
    ] {
        client.at(&marked.replace(['«', '»'], ""));
        assert_eq!(find(&mut client, "definition"), marked.replace('‸', ""));
    }
}

#[test]
fn names_are_followed_into_modules_and_out_of_them() {
    let mut client = Client::with_files(&PROJECT);
    client.at(&MAIN.replace("area", "area‸"));
    assert_eq!(find(&mut client, "definition"), format!("lib/my shapes.amlg: {}", SHAPES.replace("area", "«area»")));
    assert_eq!(outline(&client.ask("documentSymbol")), "lib/my shapes.amlg(area(side)) unit");
    client.at(&MAIN.replace("lib", "lib‸"));
    assert_eq!(find(&mut client, "definition"), format!("lib/my shapes.amlg: «»{SHAPES}"));

    let mut client = Client::with_files(&PROJECT);
    client.open("lib/my shapes.amlg", &SHAPES.replace("unit", "unit‸"));
    assert_eq!(find(&mut client, "definition"), MAIN.replace("unit", "«unit»"));
    // What is open counts, whether or not it has been saved.
    let unsaved = format!(";new\n{SHAPES}");
    client.open("lib/my shapes.amlg", &unsaved.replacen("side", "side‸", 1));
    let both = |new| format!("lib/my shapes.amlg: {unsaved}\n{MAIN}").replace("side", new);
    assert_eq!(find(&mut client, "references"), both("«side»"));
    assert_eq!(rename(&mut client, "edge"), Ok(both("edge")));
    assert_eq!(outline(&client.request("workspace/symbol", json!({"query": "ra"})).unwrap()), "area area");
}

#[test]
fn an_outline_survives_unfinished_code() {
    let text = "{\n\tf (let {a 1} (print \"a\n\n\t;next\n\tg (declare {b 1}\n\t\t(if (> b\n\t)\n\th {data 1}\n}";
    assert_eq!(outline(&Client::new().at(text).ask("documentSymbol")), "f(a) g(b) h");
}

/// Each `$` is an `x` that is to change.
#[test]
fn rename_knows_bindings_and_names_in_strings() {
    let mut client = Client::new();
    for code in [
        r#"(let {$‸ 1} (assign "$" 2) (accum {$ $}) (retrieve ["$"]) (exists "$") (print "x" {x $}))"#,
        "(let {x 1} (let {$‸ (+ x 1)} $) x)",
        "(let {$‸ 1} (map (lambda (+ $ (let {x 2} x))) [$]))",
        "{f (declare {$‸ 1} $) g (let {x 2} (call f {$ x}))}",
        "{double (* $‸ 2) .null (call double {$ 21})}",
        "(let {$‸ (lambda (if n (call $ {n (- n 1)})))} (call $ {n 3}))",
        r#"{$‸ 1 f (+ $ (retrieve_from_entity "$")) g (assign_to_entities {$ 2}) h (let {x 1} x)}"#,
        r#"(seq (create_entities "e" (lambda {$‸ 1 f $})) (call_entity "e" "$") (query_exists "$"))"#,
        "{f x g (let {$‸ 1} (call h) $) h 2}",
        r#"(let {$‸ [1]} (list:push_left! 0 "$") (list:clear! ["$" "x"]))"#,
        r#"(seq (assign "$‸" 1) (print $))"#,
        "{f (let {y 1} y) g (let {$‸ 1} (call f) $)}",
    ] {
        client.at(&code.replace('$', "x"));
        assert_eq!(rename(&mut client, "y"), Ok(code.replace('$', "y").replace('‸', "")));
    }
}

#[test]
fn rename_declines_when_it_is_unsure() {
    let mut client = Client::new();
    for (code, reason) in [
        ("{f (+ x 1) .null (let {x‸ 1} (call f))}", ":1:7: cannot rename `x`: scope is dynamic"),
        ("{f (+ x‸ 1) .null (let {x 1} (call f))}", "does not show what defines it"),
        ("{x‸ 1 f x g (let {x 2} (call f))}", "scope is dynamic"),
        ("{f x g (let {x‸ 1} (call (get table 0)))}", "scope is dynamic"),
        ("(let {x‸ 1} (let {f (lambda x)} (let {x 2} (call f))))", "scope is dynamic"),
        ("(let {x‸ 1} (let {} (if c (declare {x 2})) x))", "scope is dynamic"),
        ("(let {x‸ 1} (let {x 2} (unassign \"x\") x))", "scope is dynamic"),
        ("{f (declare {x‸ 1}) .null (seq (map f [1]) x)}", "a loop runs this function"),
        ("{x 5 f x g (call f {x‸ 1}) h (call f)}", "either the variable or the label"),
        ("(let {x‸ 1} (retrieve (concat \"\" name)))", "computed"),
        ("(let {x‸ 1} (args))", "computed"),
        ("{f (declare {x‸ 1}) g (call f options)}", "computed"),
        ("{f (declare {x‸ 1}) g (call (first [f]) {x 2})}", "which function"),
        ("(let {x‸ 1} (call (parse text)))", "brings in code"),
        ("{x‸ 1 f (retrieve_from_entity name)}", "computed"),
        ("{x‸ 1 f (call_entity child \"x\")}", "which entity"),
        ("{x‸ 1 f @(target .true \"x\")}", "path to the label"),
        ("@(append {x‸ 1} @(load \"missing.amlg\"))", "cannot be read"),
        ("(let {x‸ 1} (print x", "syntax error"),
        ("(let {x‸ 1 y 2})", "in use"),
        ("(let {x‸ 1} (let {y 2} x))", "in use"),
        ("{y 1 f y g (let {x‸ 2} (call f))}", "in use"),
        ("{x‸ 1 f x g (let {y 2} (call f))}", "in use"),
        ("(pri‸nt 1)", "no label or variable"),
    ] {
        let outcome = rename(client.at(code), "y");
        assert!(outcome.as_ref().is_err_and(|message| message.contains(reason)), "{code}: {outcome:?}");
    }
    for name in ["", "2x", "a b", "a)", "a\"b"] {
        assert_eq!(rename(client.at("(let {x‸ 1})"), name), Err(format!("`{name}` is not a name")));
    }
    assert_eq!(
        client.at("{!fee 1 f (retrieve_from_entity \"!f‸ee\")}").ask("prepareRename"),
        super::protocol::range([0, 33, 0, 37])
    );
}
