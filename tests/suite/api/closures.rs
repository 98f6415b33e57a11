use amlg::{Node, Order};

use super::{DEEP, chain, doubling, node};

const ORDERS: [Order; 3] = [Order::BottomUp, Order::TopDown, Order::Outermost];

fn double(node: &Node) -> Option<Node> {
    node.as_number().map(|number| Node::from(number * 2.0))
}

#[test]
fn each_order_offers_nodes_with_their_paths() {
    let offered = |order| {
        let mut paths = Vec::new();
        let _ = node("{a [1] b 2}").rewrite_with(order, |_, place| {
            assert_eq!((place.index(), place.ancestors().len()), (place.path().pop(), place.path().len()));
            paths.push(place.path());
            None
        });
        Node::from(paths).to_string()
    };
    assert_eq!(offered(Order::BottomUp), r#"[["a" 0] ["a"] ["b"] []]"#);
    assert_eq!(offered(Order::TopDown), r#"[[] ["a"] ["a" 0] ["b"]]"#);
}

#[test]
fn only_top_down_walks_into_a_replacement() {
    let push_not = |node: &Node, _: &amlg::Place| {
        let terms = (node.opcode() == Some("not") && node[0].opcode() == Some("and")).then(|| node[0].children())?;
        Node::from_opcode("or", terms.iter().map(|term| node.with_children([term]))).ok()
    };
    let code = node("(not (and a (and b c)))");
    assert_eq!(code.rewrite_with(Order::TopDown, push_not).to_string(), "(or (not a) (or (not b) (not c)))");
    assert_eq!(code.rewrite_with(Order::Outermost, push_not).to_string(), "(or (not a) (not (and b c)))");
}

#[test]
fn wrapping_a_node_top_down_ends() {
    let wrapped = node("(+ x (+ y))").rewrite_with(Order::TopDown, |node, _| Some(Node::list([node])));
    assert_eq!(wrapped.to_string(), "[(+ [x] [(+ [y])])]");
}

#[test]
fn returning_a_node_outermost_skips_it() {
    let skip_lambdas =
        |node: &Node, _: &_| if node.opcode() == Some("lambda") { Some(node.clone()) } else { double(node) };
    assert_eq!(node("[1 (lambda 1)]").rewrite_with(Order::Outermost, skip_lambdas), node("[2 (lambda 1)]"));
}

#[test]
fn the_first_error_stops_the_walk() {
    let mut offered = 0;
    let outcome = node("[1 x y]").try_rewrite(|node| {
        offered += 1;
        node.as_symbol().map_or(Ok(None), |name| Err(name.to_string()))
    });
    assert_eq!((outcome, offered), (Err("x".into()), 2));
}

#[test]
fn sharing_is_kept_and_a_shared_node_is_offered_once() {
    let tree = node("[[a] [1]]");
    for order in ORDERS {
        assert!(tree.rewrite_with(order, |node, _| double(node))[0].is_same(&tree[0]));
        assert!(tree.rewrite_with(order, |_, _| None).is_same(&tree));
        let mut offered = 0;
        let doubled = doubling(1).rewrite_with(order, |node, _| {
            offered += 1;
            double(node)
        });
        assert!(offered == 102 && doubled[0].is_same(&doubled[1]) && doubled == doubling(2));
    }
}

#[test]
fn comments_are_kept_unless_they_are_what_changes() {
    let code = node(";sum\n(+ #unit\n1 2)");
    assert_eq!(code.rewrite(double).to_string(), ";sum\n(+ #unit\n2 4)");
    assert_eq!(code.rewrite(|node| Some(node.with_comments("").with_annotations(""))).to_string(), "(+ 1 2)");
}

#[test]
fn deep_and_cyclic_graphs_end() {
    let (deep, ring) = (chain("list", DEEP, 1), Node::cyclic(|ring| Node::list([1.into(), ring])));
    for order in ORDERS {
        assert_eq!(deep.rewrite_with(order, |node, _| double(node)), chain("list", DEEP, 2));
        let doubled = ring.rewrite_with(order, |node, _| double(node));
        assert!(doubled[0] == 2.into() && doubled[1].is_same(&ring));
        let copied = ring.rewrite_with(order, |node, _| Some(node.with_children(node.children())));
        assert_eq!(copied, ring);
    }
}
