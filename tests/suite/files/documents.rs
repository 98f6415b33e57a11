//! JSON and YAML, file types, parameters and encodings.

use super::Scratch;

#[test]
fn a_number_that_is_rounded_gives_a_warning_or_stays_text() {
    for name in ["a.json", "a.yaml"] {
        let mut file = Scratch::new(name);
        for word in
            ["1234567890123456789", "-9007199254740993", "1234567890123456800", "0.12345678901234567890123", "1e-999"]
        {
            let rounded: f64 = word.parse().unwrap();
            file.assert_loads(format!("[{word}]"), "{}", &format!("[{rounded}]"), "{exact_numbers .true}");
            file.assert_loads(format!("[{word}, 1]"), "{exact_numbers .true}", &format!(r#"["{word}" 1]"#), "");
            file.assert_loads(format!("[{word}]"), "{exact_numbers .false}", &format!("[{rounded}]"), "");
        }
        let exact = "9007199254740992, 9223372036854775808, 0.30000000000000004, -0.0, 1e300, 5e-324";
        file.assert_loads(format!("[{exact}]"), "{}", &format!("[{}]", exact.replace(',', "")), "");
        file.with_compat_83().assert_loads("[1234567890123456789]", "{}", "[1234567890123456789]", "");
    }
    Scratch::new("a.json").assert_loads("[1e999]", "{}", "[.infinity]", "is rounded");
    Scratch::new("a.json").assert_loads("[NaN, -Infinity]", "{}", "[.null -.infinity]", "");
}

#[test]
fn whole_numbers_are_written_as_digits() {
    let numbers = "[1e16 -1234567890123456768 1e23 1e300 1e-7]";
    let json = "[10000000000000000,-1234567890123456768,100000000000000000000000,1e+300,1e-07]";
    Scratch::new("a.json").assert_stores(numbers, "{}", json, "");
    let yaml = "- 10000000000000000\n- -1234567890123456768\n- 100000000000000000000000\n- 1.0e+300\n- 1.0e-07\n";
    Scratch::new("a.yaml").assert_stores(numbers, "{}", yaml, "");
    Scratch::new("a.json").with_compat_83().assert_stores("[1e16]", "{}", "[1e+16]", "");
}

#[test]
fn a_repeated_key_is_named() {
    Scratch::new("a.json").assert_loads(r#"{"a":1,"b":2,"b":3,"c":4}"#, "{}", "{a 1 b 3 c 4}", r#"the key "b""#);
    Scratch::new("a.yaml").assert_loads("a: 1\na: 2\n", "{}", "{a 2}", r#"the key "a""#);
    Scratch::new("a.yaml").assert_loads("a: 1\na: 2\n", "{strict .false}", "{a 2}", "");
    Scratch::new("a.yaml").assert_loads("a: 1\na: 2\n", "{strict .true}", ".null", "cannot load");
}

#[test]
fn what_json_cannot_hold_is_reported() {
    let mut file = Scratch::new("a.json");
    for (value, text) in [
        ("{1 2}", r#"{"1":2}"#),
        ("-.infinity", "-1.7976931348623157e+308"),
        ("(lambda [a])", r#"["a"]"#),
        ("(unordered_list 1)", "[1]"),
    ] {
        file.assert_stores(value, "{}", text, "will not load back equal");
        file.assert_refuses(value, "{strict .true}", "would not load back equal");
    }
    file.assert_refuses(r#"{1 2 "1" 3}"#, "{}", r#"two keys would both be written as "1""#);
    file.assert_refuses(r#"(format "ff" "base16" "string")"#, "{}", "not UTF-8");
    file.with_compat_83().assert_refuses(r#"{1 2 "1" 3}"#, "{}", "two keys");
}

#[test]
fn json_can_be_pretty() {
    let text = "{\n  \"a\": [\n    1,\n    {}\n  ],\n  \"b\": []\n}\n";
    Scratch::new("a.json").assert_stores("{a [1 {}] b []}", "{pretty_print .true}", text, "");
}

#[test]
fn yaml_is_written_so_that_every_version_agrees() {
    let mut file = Scratch::new("a.yaml");
    let words = "no NO y On off ~ null = << 12:30 1 017 0b1 0x1F 1_000 1e3 .5 -.INF .NaN 2024-01-31 :a - ?";
    for word in words.split(' ') {
        file.assert_stores(&format!(r#"{{"{word}" "{word}"}}"#), "{}", format!("'{word}': '{word}'\n"), "");
    }
    file.assert_stores("\"a\u{7F}\u{85}\u{2028}\u{FFFE}\"", "{}", "\"a\\u007f\\u0085\\u2028\\ufffe\"\n", "");
    file.assert_stores(r#"(format "ff00" "base16" "string")"#, "{}", "!!binary /wA=\n", "");
    let keys = "!!int 1: a\n'1': b\n!!float 0.5: c\n!!bool true: d\n!!null null: e\n";
    file.assert_stores(r#"{1 "a" "1" "b" 0.5 "c" .true "d" .null "e"}"#, "{}", keys, "");
}

#[test]
fn yaml_that_readers_disagree_on_gives_a_warning() {
    let mut file = Scratch::new("a.yaml");
    file.assert_loads("zip: 02138", "{}", "{zip 2138}", "{exact_numbers .true}");
    file.assert_loads("zip: 02138", "{exact_numbers .true}", r#"{zip "02138"}"#, "");
    file.assert_loads("[1.10, true]", "{all_text .true}", r#"["1.10" "true"]"#, "");
    let key = "k".repeat(2000);
    file.assert_loads(format!("{{{key}: 1}}"), "{}", &format!("{{{key} 1}}"), "");
    file.assert_loads("a: !Ref b", "{}", r#"{a "b"}"#, "tag");
    file.assert_loads("[! 1, !!str 2, !!int '3']", "{}", r#"["1" "2" 3]"#, "");
}

#[test]
fn documents_that_the_first_release_stored_load_whole() {
    let (yaml, value) =
        ("1: no\ntrue: 12:30\nc:\n  - 1e-07\n  - \n  - 1e999\n", r#"{"1" "no" true "12:30" c [1e-7 .null "1e999"]}"#);
    Scratch::new("a.yaml").assert_loads(yaml, "{}", value, "");
    Scratch::new("a.yaml").assert_loads("\x7F: 'a\u{92}\u{FFFF}'\n", "{}", "{\"\x7F\" \"a\u{92}\u{FFFF}\"}", "");
    Scratch::new("a.json").assert_loads("[1.2345678901234568e+18]", "{}", "[1234567890123456789]", "");
}

#[test]
fn common_extensions_are_parsed() {
    Scratch::new("a.yml").assert_stores("{a 1}", "{}", "a: 1\n", "");
    Scratch::new("a.TSV").assert_stores(r#"[["a" 1]]"#, "{}", "a\t1\n", "");
    Scratch::new("a.jsonl").assert_stores("[{a 1} [2]]", "{}", "{\"a\":1}\n[2]\n", "");
    Scratch::new("a.ndjson").assert_loads("1\r\n \r\n2", "{}", "[1 2]", "");
    Scratch::new("a.jsonl").assert_loads("1\n2 3\n", "{}", ".null", "a.jsonl:2:3");
    Scratch::new("a.yml").assert_stores(r#""a: 1""#, "{}", "a: 1", "written as the file's text");
    Scratch::new("a.yml").with_compat_83().assert_stores(r#""a: 1""#, "{}", "a: 1", "");
}

#[test]
fn a_misspelt_type_or_parameter_gives_a_warning() {
    let mut file = Scratch::new("a.csv");
    file.assert_loads("1", r#"{delimeter ";"}"#, "[[1]]", "did you mean `delimiter`?");
    file.assert_loads("1", r#"{delimiter ";;"}"#, "[[1]]", "`delimiter` is ignored");
    file.assert_loads("1", r#"{encoding "utf-9"}"#, "[[1]]", "not a known encoding");
    file.assert_loads("1", r#""header""#, "[[1]]", "not an assoc");
    assert!(file.eval(r#"(load path "jsno")"#).1.contains("did you mean `json`?"));
    assert_eq!(file.eval(r#"(load path "txt")"#), ("1".into(), String::new()));
    Scratch::new("a.cvs").assert_loads("1", "{}", r#""1""#, "did you mean `csv`?");
    Scratch::new("a.xml").assert_loads("1", "{}", r#""1""#, "");
}

#[test]
fn entities_take_the_same_parameters() {
    let mut file = Scratch::new("a.amlg");
    let code = r#"(let {latin {encoding "latin1"}}
        (create_entities "a" {name "é"}) (store_entity path "a" .null .false latin) (load_entity path "b" .null .false latin)
        (retrieve_from_entity "b" "name"))"#;
    assert_eq!(file.eval(code), ("é".into(), String::new()));
    assert!(file.contents().contains(&0xE9));
    let (sender, warnings) = std::sync::mpsc::channel();
    file.engine.on_warning(move |warning| sender.send(warning.to_string()).unwrap());
    let storage = amlg::Storage::new().parameters("{flaten .true}".parse().unwrap());
    file.engine.load_entity_from_bytes("{}", &storage).unwrap();
    assert!(warnings.try_recv().unwrap().contains("did you mean `flatten`?"));
    file.engine.parse_json("9007199254740993").unwrap();
    assert!(warnings.try_recv().unwrap().contains("is rounded"));
}

#[test]
fn an_encoding_can_be_given() {
    let mut file = Scratch::new("a.csv");
    file.assert_stores(r#"[["Мир"]]"#, r#"{encoding "cp1251"}"#, b"\xCC\xE8\xF0\n", "");
    file.assert_stores(r#"[["表"]]"#, r#"{encoding "cp932"}"#, b"\x95\x5C\n", "");
    file.assert_stores(r#"[["é"]]"#, r#"{encoding "utf-8-bom"}"#, "\u{FEFF}é\n", "");
    file.assert_stores(r#"[["é"]]"#, r#"{encoding "UTF-16"}"#, b"\xFF\xFE\xE9\0\n\0", "");
    file.assert_refuses(r#"[["Мир"]]"#, r#"{encoding "latin1"}"#, "has no `М`");
    file.assert_refuses(r#"[["¥"]]"#, r#"{encoding "cp932"}"#, "has no `¥`");
    file.assert_loads("\u{FEFF}é", r#"{encoding "cp1251"}"#, r#"[["é"]]"#, "");
    file.assert_loads(b"\xFF\xFEa\0\0\xD8", "{}", "[[\"a\u{FFFD}\"]]", "damaged");
    Scratch::new("a.txt").assert_stores(r#""é""#, r#"{encoding "latin1"}"#, b"\xE9", "");
    let mut code = Scratch::new("a.amlg");
    code.assert_loads(b"\"\xE9\"", r#"{encoding "latin1"}"#, r#""é""#, "");
    assert!(code.eval("(load path)").1.contains("not UTF-8"));
}

#[test]
fn format_reads_and_warns_as_load_does() {
    let mut file = Scratch::new("unused");
    for (code, value, warning) in [
        (r#"(format "[1,]" "json" "code")"#, ".null", "<format>:1:4"),
        (r#"(format "a: [" "yaml" "code")"#, ".null", "cannot load"),
        ("(format \"\u{FEFF}[1]\" \"json\" \"code\")", "[1]", ""),
        (r#"(format "9007199254740993" "json" "code")"#, "9007199254740992", "is rounded"),
        (r#"(format "9007199254740993" "json" "code" {exact_numbers .true})"#, r#""9007199254740993""#, ""),
        (r#"(format {1 2 "1" 3} "code" "json")"#, ".null", "two keys"),
        (r#"(format [1] "code" "json" .null {pretty_print .true})"#, r#""[\n  1\n]\n""#, ""),
        (r#"(format "1" "jsno" "code")"#, ".null", "did you mean `json`?"),
        (r#"(format "2020-06-31" "date:%F" "number" {time_zone "UTC"})"#, "0", "does not fit"),
        (r#"(format "01:00+02" "time:%R" "number")"#, "3600", "the rest is ignored"),
        (r#"(format .null "number" "time:%R")"#, r#""00:00""#, "is no time"),
        (r#"(format 0 "number" "date:x" .null {time_zone "Europe/Pairs"})"#, r#""x""#, "`Europe/Pairs` is unknown"),
        (r#"(format 0 "number" "date:x" .null {timezone "UTC"})"#, r#""x""#, "did you mean `time_zone`?"),
    ] {
        let (found, warnings) = file.eval(code);
        assert_eq!(found.to_string(), value, "{code}");
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{code}\n{warnings}");
    }
    let code = r#"[(format "x" "time:%R" "number") (format {1 2} "code" "json")]"#;
    assert_eq!(file.with_compat_83().eval(code), (r#"[0 "{\"1\":2}"]"#.parse().unwrap(), String::new()));
}
