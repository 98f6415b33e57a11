//! CSV: delimiters, numbers, headers and formulas.

use super::Scratch;

#[test]
fn a_valid_comma_file_is_split_at_commas_or_gives_a_warning() {
    let mut file = Scratch::new("a.csv");
    for (text, rows, warning) in [
        ("id,tags\n1,a;b\n2,d;e,x\n", r#"[["id" "tags"] [1 "a;b"] [2 "d;e" "x"]]"#, ""),
        ("id,tags\n1,a;b\n2,c;d\n", r#"[["id" "tags"] [1 "a;b"] [2 "c;d"]]"#, ""),
        ("id,note\n1,a\tb\n2,c\td\n", r#"[["id" "note"] [1 "a\tb"] [2 "c\td"]]"#, ""),
        ("tags\na;b\nc\nd;e;f\n", r#"[["tags"] ["a;b"] ["c"] ["d;e;f"]]"#, ""),
        ("1,a;b\n2,c;d\n", r#"[[1 "a;b"] [2 "c;d"]]"#, r#"{delimiter ","}"#),
        ("tea;2,5\nmilk;3,75\n", r#"[["tea" 2.5] ["milk" 3.75]]"#, r#"{delimiter ";"}"#),
        ("tags\na;b\nc;d\n", r#"[["tags"] ["a" "b"] ["c" "d"]]"#, r#"{delimiter ";"}"#),
        ("a;b;c\n1,5;2\n", r#"[["a" "b" "c"] [1.5 2]]"#, ""),
    ] {
        file.assert_loads(text, "{}", rows, warning);
    }
    file.assert_loads("tags\na;b\n", r#"{delimiter ","}"#, r#"[["tags"] ["a;b"]]"#, "");
    file.assert_loads("1,a;b\n", "{strict .true}", ".null", "cannot load");
    Scratch::new("a.tsv").assert_loads("a,b\n1,2\n", "{all_text .true}", r#"[["a,b"] ["1,2"]]"#, "");
}

#[test]
fn a_cell_is_a_number_only_if_nothing_is_lost() {
    let mut file = Scratch::new("a.csv");
    let texts = "02138 -007 00.5 +1 +441234567 3. 12E3 0e123 1e999 1e-999 Nan inf Infinity 0x1F 1_000 \
        1234567890123456789 9007199254740993 0.12345678901234567890123 1234567890123456.7";
    for text in texts.split(' ') {
        file.assert_loads(text, "{}", &format!(r#"[["{text}"]]"#), "");
    }
    let numbers = "0 -0 0.5 .5 2.50 1e5 1.25E+01 1e-07 9007199254740992 0.10000000000000001 1.000000000000000056e-01 \
        1.2345678901234568e+18 5e-324";
    for text in numbers.split(' ') {
        file.assert_loads(text, "{}", &format!("[[{text}]]"), "");
    }
    let ids = r#"[["1234567890123456768"] ["1234567890123456769"]]"#;
    file.assert_loads("1234567890123456768\n1234567890123456769\n", "{}", ids, "");
    file.assert_loads("1.1\n1.10\n", "{}", "[[1.1] [1.1]]", "{all_text .true}");
    file.assert_loads("1.10,,.true\n", "{all_text .true}", r#"[["1.10" "" ".true"]]"#, "");
    file.assert_loads("02138,nan\n", "{exact_numbers .false}", "[[2138 .null]]", "");
    file.with_compat_83().assert_loads("02138,inf,\"\",\"02138\"\n", "{}", r#"[[2138 .infinity .null "02138"]]"#, "");
}

#[test]
fn quotes_mark_text_unless_every_field_has_them() {
    let mut file = Scratch::new("a.csv");
    file.assert_loads("\"id\",\"n\"\n\"12\",3\n", "{}", r#"[["id" "n"] ["12" 3]]"#, "");
    file.assert_loads("\"id\",\"n\"\n\"12\",\"\"\n", "{}", r#"[["id" "n"] [12 .null]]"#, "");
    file.assert_loads("\"a\";\"b\"\n\"2,5\";\"1.200\"\n", "{}", r#"[["a" "b"] [2.5 1200]]"#, "");
    file.assert_loads("\"5\" disk,x\n", "{}", r#"[["5 disk" "x"]]"#, "after its closing quote");
    file.assert_stores(r#"[["12" 12 "" .null .true ".true"]]"#, "{}", "\"12\",12,\"\",,.true,\".true\"\n", "");
}

#[test]
fn one_decimal_mark_holds_for_the_whole_file() {
    let mut file = Scratch::new("a.csv");
    for (text, rows, warning) in [
        ("rent;1.200\ntea;2,5\ncar;12.500,75\n", r#"[["rent" 1200] ["tea" 2.5] ["car" 12500.75]]"#, ""),
        ("a;1.234.567\nb;1\u{A0}200\nc;-0,5\n", r#"[["a" 1234567] ["b" 1200] ["c" -0.5]]"#, ""),
        ("a;192.168.100.200\nb;030 123 456\nc;0,5\n", r#"[["a" "192.168.100.200"] ["b" "030 123 456"] ["c" 0.5]]"#, ""),
        ("a;1.200\nb;2.5\n", r#"[["a" 1.2] ["b" 2.5]]"#, ""),
        ("a;1.200\nb;3\n", r#"[["a" 1.2] ["b" 3]]"#, "{decimal"),
        ("a;2.5\nb;3,5\n", r#"[["a" 2.5] ["b" 3.5]]"#, "{decimal"),
        ("a\t1.200\nb\t2,5\n", r#"[["a" 1200] ["b" 2.5]]"#, "{decimal"),
        ("a,1.200\nb,\"2,5\"\n", r#"[["a" 1.2] ["b" "2,5"]]"#, "{decimal"),
        ("price\n2,5\n3,75\n", r#"[["price"] [2 5] [3 75]]"#, "{decimal"),
        ("item,price\ntea,2\ncar,12,500\n", r#"[["item" "price"] ["tea" 2] ["car" 12 500]]"#, "{decimal"),
    ] {
        file.assert_loads(text, "{}", rows, warning);
    }
    let comma = r#"{decimal ","}"#;
    file.assert_loads("price\n2,5\n3,75\n", comma, r#"[["price"] [2.5] [3.75]]"#, "");
    file.assert_loads("a,1.200\nb,\"2,5\"\n", comma, r#"[["a" 1200] ["b" 2.5]]"#, "");
    file.assert_loads("a;1.200;1,234\n", r#"{decimal "." delimiter ";"}"#, r#"[["a" 1.2 1234]]"#, "");
    file.assert_stores(r#"[[1.5 "1.200" 1.234]]"#, comma, "1,5;\"1.200\";1,234\n", "");
    file.assert_refuses("[[1.5]]", r#"{decimal "," delimiter ","}"#, "the delimiter occurs in a number");
}

#[test]
fn a_formatted_number_stays_text_with_a_warning() {
    let mut file = Scratch::new("a.csv");
    for text in ["$3", "5 %", "(3.5)", "3.5-", "−3", "61.5 kg", "６１．５"] {
        file.assert_loads(format!("1\n{text}\n"), "{}", &format!(r#"[[1] ["{text}"]]"#), "its column has numbers");
        file.assert_loads(format!("1,{text}\n"), "{}", &format!(r#"[[1 "{text}"]]"#), "");
    }
    file.assert_loads("1\n007\n2024-01-31\nn/a\n", "{}", r#"[[1] ["007"] ["2024-01-31"] ["n/a"]]"#, "");
    file.assert_loads("a,\"1,250.75\"\n", "{}", r#"[["a" "1,250.75"]]"#, r#"{decimal "."}"#);
    file.assert_loads("a,\"1,250.75\"\n", r#"{decimal "."}"#, r#"[["a" 1250.75]]"#, "");
    file.assert_stores(r#"[["1,250"]]"#, r#"{decimal "."}"#, "\"1,250\"\n", "loads as a number");
}

#[test]
fn a_number_among_spaces_stays_text_with_a_warning() {
    let mut file = Scratch::new("a.csv");
    file.assert_loads("a, 1\nb, 2\n", "{}", r#"[["a" 1] ["b" 2]]"#, "");
    file.assert_loads("a,b, 1\nc, d, 2\n", "{}", r#"[["a" "b" " 1"] ["c" " d" " 2"]]"#, "are kept as text");
    file.assert_loads("1 ,a\n  2,b\n", "{}", r#"[["1 " "a"] ["  2" "b"]]"#, "are kept as text");
    file.assert_loads("1.5 ,a\n  2, b\n ,c\n", r#"{decimal "."}"#, r#"[[1.5 "a"] [2 " b"] [" " "c"]]"#, "");
    file.assert_stores(r#"[["a" " 1"]]"#, "{}", "a,\" 1\"\n", "");
}

#[test]
fn records_are_stored_below_a_header() {
    let mut file = Scratch::new("a.csv");
    let people = r#"[{name "Ada" age 36} {age 41 name "Bob"}]"#;
    file.assert_stores(people, "{header .true}", "name,age\nAda,36\nBob,41\n", "");
    file.assert_stores(people, "{header .true sort_keys .true}", "age,name\n36,Ada\n41,Bob\n", "");
    file.assert_stores("[{a 1} {b 2}]", "{}", "a,b\n1,\n,2\n", "gets null");
    file.assert_stores(r#"[["b" "a"] {a 1 b 2} {a 3}]"#, "{}", "b,a\n2,1\n,3\n", "gets null");
    file.eval(&format!("(store path {people} .null {{header .false}})"));
    assert_eq!(file.contents(), b"Ada,36\nBob,41\n");
}

#[test]
fn a_header_is_found_below_a_title() {
    let mut file = Scratch::new("a.csv");
    let (header, items) = ("{header .true}", r#"[{item "tea" "2024" 2.5} {item "jam" "2024" .null}]"#);
    for above in ["", "Prices\n", "Prices,\n,\n", "# Exported: today\n# By: us\n\n"] {
        file.assert_loads(format!("{above}item ,2024\ntea,2.5\n,\njam,\n"), header, items, "");
    }
    file.assert_loads("Prices\n\nitem;2024\ntea;2,5\njam;\n", header, items, "");
    file.assert_loads("from,to\n\nitem,2024\ntea,2.5\njam,\n", "{header 3}", items, "");
    file.assert_loads("item,2024,\ntea,2.5,\njam,,\n", header, items, "");
    file.assert_loads("item,2024\ntea,2.5\njam\n", header, items, "fewer cells");
    file.assert_loads("by,us\na,b,c,d\n1,2,3,4\n", header, "[{a 1 b 2 c 3 d 4}]", "{header 2}");
    file.assert_loads("a,a,\n1,2,3\n", header, "[{a 1 1 2 2 3}]", "no name of its own");
    file.assert_loads("n\nkg\n1\n2\n", header, r#"[{n "kg"} {n 1} {n 2}]"#, "more of the header");
    file.assert_loads("a,n\nx,1\nTotal,1\n", header, r#"[{a "x" n 1} {a "Total" n 1}]"#, "totals");
    file.assert_loads("a,b\n", header, "[]", "");
    file.assert_loads("", header, "[]", "");
    file.assert_loads("a,b\n", "{header 5}", ".null", "ends before");
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    let mut file = Scratch::new("a.csv");
    for text in ["=1+1", "+1", "-2+3", "@SUM(A1)", " =1", "＝1"] {
        let value = format!("[[{} -2]]", amlg::Node::from(text));
        file.assert_stores(&value, "{}", format!("\"'{text}\",-2\n"), "");
    }
    for text in ["=SUM(1,2)", "\t=1", "\r=1", "'\t=1,2"] {
        let value = format!("[[{} -2]]", amlg::Node::from(text));
        file.assert_stores(&value, "{}", format!("\"'\t{text}\",-2\n"), "");
    }
    file.assert_stores(r#"[{"=a" "'=1"}]"#, "{header .true}", "\"'=a\"\n'=1\n", "");
    file.assert_stores(r#"[["=1+1" "'=1,2"]]"#, "{escape_formulas .false}", "=1+1,\"'=1,2\"\n", "");
}

#[test]
fn what_a_table_cannot_hold_is_reported() {
    let mut file = Scratch::new("a.csv");
    for (value, contents) in
        [("[1 2]", "1\n2\n"), ("[[]]", "\"\"\n"), (r#"[[""]]"#, "\"\"\n"), ("[[[1 2]]]", "[1 2]\n")]
    {
        file.assert_stores(value, "{}", contents, "will not load back equal");
        file.assert_refuses(value, "{strict .true}", "would not load back equal");
    }
    file.assert_refuses("[{a 1} [2]]", "{}", "mixes records");
    file.assert_refuses(r#"[{1 2 "1" 3}]"#, "{}", "two keys");
    let bytes = r#"[[(format "ff" "base16" "string")]]"#;
    file.assert_refuses(bytes, "{}", r#"{encoding "bytes"}"#);
    file.assert_stores(bytes, r#"{encoding "bytes"}"#, b"\xFF\n", "");
}

#[test]
fn tables_that_the_first_release_stored_load_whole() {
    let text = "\"\",\n1e+20,-.infinity,1.2345678901234568e+18\n=1+1,'=1,-x\n\" a\",\"b;\"\"c\"\"\",d \n\"\"\n";
    let rows =
        r#"[[.null .null] [1e20 -.infinity 1234567890123456789] ["=1+1" "'=1" "-x"] [" a" "b;\"c\"" "d "] [.null]]"#;
    Scratch::new("a.csv").assert_loads(text, "{}", rows, "");
    Scratch::new("a.csv").assert_loads("\"'=a,b\",\"'\t=1\"\n", "{}", r#"[["'=a,b" "'\t=1"]]"#, "");
}
