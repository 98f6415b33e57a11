use std::collections::BTreeMap;

use amlg::{Node, from_node, to_node};
use serde::{Deserialize, Serialize};

use super::{DEEP, chain, doubling, node};

#[derive(Serialize, Deserialize, PartialEq, Debug)]
enum Shape {
    Dot,
    Circle(f64),
    Line(i8, i8),
    Group { parts: Vec<Shape> },
}

#[derive(Serialize, Deserialize, PartialEq, Debug)]
struct Id(u64);

#[derive(Serialize, Deserialize, PartialEq, Debug)]
struct Drawing {
    id: Id,
    title: Option<String>,
    layers: BTreeMap<(u8, char), Shape>,
    script: Node,
}

#[test]
fn a_struct_becomes_a_node_and_comes_back() {
    let group = Shape::Group { parts: vec![Shape::Dot, Shape::Circle(2.0), Shape::Line(-1, 1)] };
    let (layers, script) = ([((1, 'a'), group)].into(), node("(+ ;note\nx 1)"));
    let drawing = Drawing { id: Id(1 << 60), title: None, layers, script };
    let made = to_node(&drawing).unwrap();
    assert_eq!(made["layers"].to_string(), r#"{[1 "a"] {Group {parts ["Dot" {Circle 2} {Line [-1 1]}]}}}"#);
    let back: Drawing = from_node(&made).unwrap();
    assert!(back == drawing && back.script.is_same(&drawing.script));
}

#[test]
fn nodes_pass_through_flattened_and_untagged_types() {
    #[derive(Serialize, Deserialize, PartialEq, Debug)]
    #[serde(untagged)]
    enum Setting {
        Count(u32),
        Other(Node),
    }
    #[derive(Serialize, Deserialize, PartialEq, Debug)]
    struct Settings {
        #[serde(flatten)]
        all: BTreeMap<String, Setting>,
    }
    let written = node("{a 1 b [(+ x 1) .null]}");
    let settings: Settings = from_node(&written).unwrap();
    assert_eq!(settings.all["a"], Setting::Count(1));
    assert_eq!(to_node(&settings).unwrap(), written);
}

#[test]
fn a_misfit_is_an_error_with_its_path() {
    let error = |text| from_node::<Vec<Shape>>(&node(text)).unwrap_err().to_string();
    assert_eq!(error("[{Line [1 1.5]}]"), r#"at [0 "Line" 1]: invalid type: floating point `1.5`, expected i8"#);
    assert_eq!(error("[{Line [1 2 3]}]"), r#"at [0 "Line"]: invalid length 3, expected 2 elements"#);
    assert_eq!(error("[{Circle (+ 1 2)}]"), r#"at [0 "Circle"]: invalid type: the code `(+ 1 2)`, expected f64"#);
    assert_eq!(error("[\"Dot\" {Group {}}]"), r#"at [1 "Group"]: missing field `parts`"#);
    assert!(to_node(&((1_u64 << 53) + 1)).is_err() && to_node(&i64::MAX).is_err() && to_node(&i64::MIN).is_ok());
}

#[test]
fn a_graph_that_cannot_unfold_is_an_error() {
    let ring = Node::cyclic(|ring| Node::list([ring]));
    for graph in [chain("list", DEEP, 1), ring] {
        assert!(from_node::<serde_json::Value>(&graph).unwrap_err().to_string().contains("nested over 1000 deep"));
    }
    #[derive(Deserialize, Debug)]
    #[serde(untagged)]
    #[expect(dead_code)]
    enum Borrowed<'a> {
        Text(&'a str),
        List(#[serde(borrow)] Vec<Borrowed<'a>>),
    }
    let shared = doubling("x".repeat(1 << 16));
    assert!(from_node::<Borrowed>(&shared).unwrap_err().to_string().contains("shares too much"));
}

#[test]
fn any_node_survives_json() {
    let json = |node: &Node| serde_json::to_string(node).unwrap();
    let data = node(r#"{b [1 -2.5 .null] a {c .true} f (+ x "y")}"#);
    assert_eq!(json(&data), r#"{"b":[1,-2.5,null],"a":{"c":true},"f":{"$amlg":"(+ x \"y\")"}}"#);
    let ring = Node::cyclic(|ring| Node::list([1.into(), ring]));
    for original in [data, node(r#"{"$amlg" "(+ 1 2)"}"#), ring, chain("list", DEEP, 1), doubling("x".repeat(1 << 16))]
    {
        assert!(serde_json::from_str::<Node>(&json(&original)).unwrap() == original);
    }
}

#[test]
fn a_rust_map_never_becomes_code() {
    assert_eq!(to_node(&BTreeMap::from([("$amlg", "(+ 1 2)")])).unwrap().opcode(), Some("assoc"));
}
