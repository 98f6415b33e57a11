use std::cmp::Ordering;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use amlg::{ErrorKind, Node, View};

use super::{DEEP, chain, doubling, node};

#[test]
fn a_view_shows_each_kind_of_node() {
    let all = node(
        r#"[.null .true ;note
        1.5 "text" name [1] {a 1} (+ 1)]"#,
    );
    let one = &[Node::from(1)];
    let views: Vec<View> = all.children().iter().map(Node::view).collect();
    let leaves = [View::Null, View::Bool(true), View::Number(1.5), View::String("text"), View::Symbol("name")];
    assert_eq!(views[..5], leaves);
    assert_eq!(views[5..], [View::List(one), View::Assoc { keys: &["a".into()], values: one }, View::Form("+", one)]);
    assert_eq!(Node::from_bytes(b"\xFF").view(), View::Bytes(b"\xFF"));
}

#[test]
fn rust_values_convert_both_ways() {
    let map = HashMap::from([("b", vec![Some(1_u8), None]), ("a", vec![])]);
    assert_eq!(Node::from(map).to_string(), "{a [] b [1 .null]}");
    assert_eq!((1..3).map(|n| (n, 'x')).collect::<Node>().to_string(), r#"{1 "x" 2 "x"}"#);
    assert_eq!(Vec::<Vec<i8>>::try_from(node("[[1 -2] []]")).unwrap(), [vec![1, -2], vec![]]);
    assert_eq!(u64::try_from(node("1e19")).unwrap(), 10_000_000_000_000_000_000);
    for misfit in ["256", "-1", "1.5", ".infinity", "\"1\"", ".null"] {
        assert_eq!(u8::try_from(node(misfit)).unwrap_err().kind(), ErrorKind::Conversion);
    }
    assert_eq!(Vec::<f64>::try_from(node("(+ 1 2)")).unwrap_err().to_string(), "expected a list, found `(+ 1 2)`");
}

#[test]
fn forms_are_built_by_name() {
    assert_eq!(Node::from_opcode("assoc", ["a", "b"]).unwrap(), node(r#"{a "b"}"#));
    let error = Node::from_opcode("filtre", [1]).unwrap_err();
    assert_eq!(error.to_string(), "unknown opcode `filtre`; did you mean `filter`?");
    assert_eq!(Node::from_opcode("number", [1]).unwrap_err().kind(), ErrorKind::Undefined);
}

#[test]
fn an_index_is_exact() {
    let list = node("[10 20]");
    assert_eq!(list.get(-2), Some(&10.into()));
    for index in ["2", "-3", "0.5", "\"0\"", ".true", ".null", ".infinity"] {
        assert_eq!(list.get(node(index)), None, "{index}");
    }
    assert_eq!(node("{a [1 {b 2}]}").get_path(node(r#"["a" 1 "b"]"#).children()), Some(&2.into()));
}

#[test]
fn a_change_is_not_seen_by_clones() {
    let before = node("{a [1 2] b 3 c 4}");
    let mut after = before.clone();
    after.get_mut("a").unwrap().push(Node::from_symbol("x")).unwrap();
    after.insert("d", ()).unwrap();
    assert_eq!(after.remove("b"), Some(3.into()));
    assert_eq!(format!("{before} {after}"), "{a [1 2] b 3 c 4} {a [1 2 x] c 4 d .null}");
    assert!(after.push(1).is_err() && node("[]").insert(0, 1).is_err() && node("1").push(1).is_err());
}

#[test]
fn changed_code_is_not_taken_for_a_constant() {
    let (mut engine, mut code) = (amlg::Engine::new(), node("[[1]]"));
    engine.set("x", 5).eval(&code).unwrap();
    *code.get_path_mut([0, 0]).unwrap() = Node::from_symbol("x");
    assert_eq!(engine.eval(&code).unwrap(), node("[[5]]"));
}

#[test]
fn attributes_survive_printing() {
    let marked = node("(+ 1 2)").with_comments("one\ntwo").with_annotations("label").with_concurrent(true);
    let read = node(&marked.to_string());
    assert_eq!((read.comments().unwrap(), read.annotations().unwrap()), ("one\ntwo".into(), "label".into()));
    assert_eq!(read.with_comments("").with_annotations("").to_string(), "||(+ 1 2)");
}

#[test]
fn traversals_take_both_orders_and_end() {
    let code = node("(+ (* a b) c)");
    let label = |node: &Node| node.opcode().or(node.as_symbol()).unwrap().to_string();
    assert_eq!(code.pre_order().map(label).collect::<String>(), "+*abc");
    assert_eq!(code.post_order().map(label).collect::<String>(), "ab*c+");
    let ring = Node::cyclic(|ring| Node::list([1.into(), ring]));
    for (graph, count) in [(chain("list", DEEP, 1), DEEP + 1), (doubling(1), 102), (ring, 2)] {
        assert_eq!((graph.pre_order().count(), graph.post_order().count()), (count, count));
    }
}

#[test]
fn cycles_nest_and_print() {
    let graph = Node::cyclic(|outer| Node::list([Node::cyclic(|inner| Node::assoc([("up", outer), ("me", inner)]))]));
    assert!(graph[0]["up"].is_same(&graph) && graph[0]["me"].is_same(&graph[0]));
    assert_eq!(node(&graph.to_string()), graph);
    let copy = graph.deep_clone();
    assert!(copy[0]["up"].is_same(&copy) && !copy.is_same(&graph));
    assert_eq!((Node::cyclic(|itself| itself), Node::cyclic(|_| 1.into())), (Node::NULL, 1.into()));
}

#[test]
fn a_deep_clone_prints_in_full() {
    let term = node("(+ ;one\n1 [2])");
    assert_eq!(Node::list([term.deep_clone(), term.clone()]).to_string(), format!("[{term} {term}]"));
}

#[test]
fn the_order_is_total_and_agrees_with_equality_and_hashing() {
    let texts = r#".null | .false | .true | -1 | 0 | -0 | ;note
        0 | 2 | 10 | "" | "a" | "a long string" | a | [] | [1] | [1 2] | [2 1] | [[1] 2] | (+ 1 2) | (+ 2 1) | (- 1 2)
        | (- 2 1) | (+ [1] (* a b)) | (+ (* b a) [1]) | (+ 1 1 2) | (+ 1 2 2) | {} | {a 1 b 2} | {b 2 a 1} | {a 2 b 1}
        | {0 1} | {-0 1} | {[1] 1} | {{a 1 b 2} 1} | {{b 2 a 1} 1} | [1 @(target 1)] | [1 [1 @(target 2)]]
        | [1 [2 @(target 2)]] | [@(target 1) 1] | [@(target 1) 2] | [[@(target 1) 2] 1] | (+ @(target 1) 1)
        | (+ 1 (+ @(target 2) 1)) | (+ 1 (+ @(target 2) 2)) | {a @(target 1) b 1} | {b 1 a @(target 1)} | {a @(target 1) c 1}"#;
    let mut nodes: Vec<Node> = texts.split('|').map(node).collect();
    assert!(nodes[..13].is_sorted());
    nodes.sort();
    let hasher = RandomState::new();
    for (position, a) in nodes.iter().enumerate() {
        for b in &nodes[position..] {
            let expected = if a == b { Ordering::Equal } else { Ordering::Less };
            assert_eq!((a.cmp(b), b.cmp(a)), (expected, expected.reverse()), "{a} and {b}");
            assert!(a != b || hasher.hash_one(a) == hasher.hash_one(b), "{a} and {b}");
        }
    }
}

#[test]
fn deep_and_shared_graphs_compare() {
    assert!(chain("list", DEEP, 1) < chain("list", DEEP, 2));
    assert!(doubling(1).cmp(&doubling(1)).is_eq() && doubling(1) < doubling(2));
}
