//! Reading and writing code: what is stored comes back, and reading keeps to the limits.

use amlg::{Compat, Engine, ErrorKind, FormReader, Node, Permissions, Rule, RuleSet, Source, Warning};
use tempfile::TempDir;

use crate::generator::{Generator, program_count};
use crate::support::{Shell, amlg, fed};

/// Whatever means something to the parser, or to the detection of a file's encoding.
const PIECES: &[u8] =
    b"a/b/long_enough/1/-/./e5/.null/.true/.infinity/ /\t/\n/\r/\r\n/\0/\x0B/(/)/[/]/{/}/;/#/@/|/||/\"/\\/\
    @\"/@\"\"/@\"\\n\"/\xC2\xA0/\xE2\x80\xA8/\xC2/\xEF\xBB\xBF/\xFF\xFE/\xFE\xFF/\xC3\xA9";
const NUMBERS: [f64; 9] = [0.0, -0.0, 1.0, -2.5, 0.1, 1e16, 5e-324, f64::MAX, f64::NEG_INFINITY];
const OPCODES: &str = "list assoc + - target get load append set_type lambda apply unordered_list null number symbol";

struct Nodes {
    random: Generator,
    engine: Engine,
    /// Nodes to use again.
    made: Vec<Node>,
}

fn apply(engine: &mut Engine, opcode: &str, operands: impl IntoIterator<Item = Node>) -> Node {
    let quoted = operands.into_iter().map(|operand| Node::from_opcode("lambda", [operand]).unwrap());
    engine.eval(&Node::from_opcode(opcode, quoted).unwrap()).unwrap()
}

impl Nodes {
    fn pick<T>(&mut self, choices: impl IntoIterator<Item = T>) -> T {
        let mut choices: Vec<T> = choices.into_iter().collect();
        choices.swap_remove(self.random.below(choices.len()))
    }

    fn text(&mut self) -> Node {
        let pieces = (0..self.random.below(4)).map(|_| self.pick(PIECES.split(|&byte| byte == b'/')));
        Node::from_bytes(pieces.collect::<Vec<_>>().concat())
    }

    fn children(&mut self, depth: usize) -> Vec<Node> {
        (0..self.random.below(4)).map(|_| self.node(depth - 1)).collect()
    }

    fn bare_node(&mut self, depth: usize) -> Node {
        match self.random.below(if depth == 0 { 5 } else { 12 }) {
            0 => self.pick([Node::default(), true.into(), false.into()]),
            1 => self.pick(NUMBERS).into(),
            2 => self.text(),
            3 | 4 => {
                let name = self.text();
                apply(&mut self.engine, "set_type", [name, "symbol".into()])
            }
            5 | 6 => Node::list(self.children(depth)),
            7..=9 => Node::assoc(self.children(depth).into_iter().map(|key| (key, self.node(depth - 1)))),
            10 => Node::cyclic(|ring| Node::list([self.node(depth - 1), Node::assoc([(self.node(1), ring)])])),
            _ => {
                let (operands, opcode) = (Node::list(self.children(depth)), self.pick(OPCODES.split(' ')));
                apply(&mut self.engine, "set_type", [operands, opcode.into()])
            }
        }
    }

    fn node(&mut self, depth: usize) -> Node {
        if !self.made.is_empty() && self.random.below(5) == 0 {
            return self.made[self.random.below(self.made.len())].clone();
        }
        let mut node = self.bare_node(depth);
        for setter in ["set_comments", "set_annotations", "set_concurrency"] {
            if self.random.below(5) == 0 {
                let text = self.text();
                node = apply(&mut self.engine, setter, [node, text]);
            }
        }
        self.made.push(node.clone());
        node
    }
}

/// The attributes and the sign of each node that is not shared, in order.
fn details(engine: &mut Engine, root: &Node) -> Vec<Node> {
    let mut details = Vec::new();
    for node in root.pre_order() {
        let getters = ["get_comments", "get_annotations", "get_concurrency"];
        details.extend(getters.map(|getter| apply(engine, getter, [node.clone()])));
        details.push(node.as_number().is_some_and(f64::is_sign_negative).into());
    }
    details
}

fn engine() -> Engine {
    let mut engine = Engine::new();
    let only_of_encoding =
        |warning: &Warning| assert!(warning.to_string().contains("not UTF-8"), "{}", warning.report());
    engine.set_permissions(Permissions::ALL).on_warning(only_of_encoding);
    engine
}

#[test]
fn any_stored_node_comes_back() {
    let folder = TempDir::new().unwrap();
    let routes = [
        "(seq (store file node) (load file))",
        "(seq (store file node .null {pretty_print .false}) (load file))",
        "(seq (store file node .null {sort_keys .true}) (load file))",
        "(let {id (first (create_entities (zip [\"label\"] [node])))}
            (store_entity file id .null .false {flatten .true})
            (retrieve_from_entity (load_entity file .null .null .false {execute_on_load .true transactional .true}) \"label\"))",
    ];
    for seed in 0..program_count(400) {
        let mut nodes = Nodes { random: Generator::new(seed), engine: engine(), made: Vec::new() };
        let (node, route) = (nodes.node(seed as usize % 5), nodes.pick(routes));
        let file = folder.path().join(format!("{seed}.{}", nodes.pick(["amlg", "caml"])));
        let engine = nodes.engine.set("file", file.to_str().unwrap()).set("node", node.clone());
        let loaded = engine.eval(&route.parse().unwrap()).unwrap();
        assert_eq!(loaded, node, "seed {seed}");
        if !route.contains("sort_keys") {
            assert_eq!(details(engine, &loaded), details(engine, &node), "seed {seed}: {node}");
        }
    }
}

#[test]
fn only_what_needs_it_gets_a_special_spelling() {
    let shown = |code: &str| engine().eval(&code.parse().unwrap()).unwrap().to_string();
    assert_eq!(shown(r#"(set_type "a)" "symbol")"#), r#"@(set_type "a)" "symbol")"#);
    assert_eq!(shown(r#"(set_type "a\"@|" "symbol")"#), r#"a"@|"#);
    assert_eq!(shown(r#"(set_comments 1 "a\r\n\r\nb\nc")"#), ";a\n;\n;@\"b\\nc\"\n1");
    assert_eq!(shown("(get_comments (lambda ;@\"a\"\n1))"), r#""@\"a\"""#);
    assert_eq!(shown(r#"(unparse (set_comments 1 "b\nc") .false .false .true)"#), r#"";b\n;c\n1""#);
}

#[test]
fn a_rule_writes_odd_symbols_exactly_and_references_as_they_were() {
    let rule = Rule::from_fn("(abs ?a)", |found| Some(Node::list([Node::from_symbol("a)"), found.get("a")?.clone()])));
    let edited = RuleSet::new([rule.unwrap()]).edit(&Source::new("code", "(abs @(target 1))")).unwrap();
    assert_eq!(edited.to_bytes(), br#"[@(set_type "a)" "symbol") @(target 1)]"#);
}

#[test]
fn reading_keeps_to_the_memory_limit_on_every_route() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("large.amlg");
    let name = path.to_str().unwrap();
    let routes = [
        "(load file)".into(),
        "(parse text)".into(),
        "(load_entity file)".into(),
        "(load_entity file .null .null .false {execute_on_load .true transactional .true})".into(),
        format!("(lambda @(load {name:?}))"),
    ];
    let strings: String = (0..30_000).map(|number| format!("\"string {number}\" ")).collect();
    let shapes = ["1 ".repeat(200_000), "[1]".repeat(100_000), "[".repeat(300_000), strings];
    for text in shapes.map(|operands| format!("(seq {operands})")) {
        std::fs::write(&path, &text).unwrap();
        for script in routes.iter().chain([&text]) {
            let mut engine = engine();
            engine.set_max_memory(1 << 20).set("file", name).set("text", &*text);
            // Entries are freed one by one, so only the list of them can be too large.
            let fits = script.contains("transactional") && text.contains("string");
            let outcome = engine.run(&Source::new("script", &**script)).map(drop).map_err(|error| error.kind());
            assert_eq!(outcome, if fits { Ok(()) } else { Err(ErrorKind::Memory) }, "{script:.30} on {text:.20}");
        }
    }
}

#[test]
fn reading_a_script_takes_none_of_its_steps() {
    let keys: String = (0..20_000).map(|number| format!("key{number} 1 ")).collect();
    let script = Source::new("script", format!("{{{keys} .null (+ 1 2)}}"));
    assert_eq!(Engine::new().set_max_steps(100).run(&script).unwrap(), Node::from(3));
}

#[test]
fn text_can_be_a_million_deep() {
    const DEPTH: usize = 1_000_000;
    let text = format!("{}@(target {DEPTH}){}", "[".repeat(DEPTH), "]".repeat(DEPTH));
    let forms = FormReader::new("deep").push_line(&text);
    assert_eq!(forms.len(), 1);
    let root: Node = text.parse().unwrap();
    assert!((0..DEPTH).fold(&root, |node, _| &node[0]).is_same(&root));
}

fn advice(code: &str) -> Vec<String> {
    let findings = Source::new("code", code).check(Compat::Manual);
    findings.iter().map(|finding| format!("{}: {}", finding.message(), finding.fix())).collect()
}

#[test]
fn advice_on_old_labels_deletes_no_code() {
    for code in [
        "(null #twice\n(* 2 x))",
        "(null\n\t;doubles\n\t#twice (* 2 x)\n)",
        "(null #twice (* 2 x))",
        "(seq\n\t#twice (*\n\t\t2 x\n\t)\n)",
    ] {
        let advice = advice(code);
        assert!(!advice.is_empty() && advice.iter().all(|fix| fix.contains("keys of the root assoc")), "{advice:?}");
    }
    let old_null = "`null` is an old spelling, from before release 75";
    assert_eq!(advice("(null (print 1))"), [format!("{old_null}: to hold code unrun, use `(lambda […])`")]);
    assert_eq!(advice("(null ;none\n)"), [format!("{old_null}: write `.null`, without brackets")]);
    assert_eq!(advice("(seq #see note 1)\n"), ["this `(` is never closed: add a `)`"]);
    let shown = Shell::with_files(&[("old.amlg", "(null #twice\n(* 2 x))")]).run(&["old.amlg"]);
    assert!(shown.contains("keys of the root assoc") && !shown.contains(".null"), "{shown}");
}

#[test]
fn an_invisible_character_is_named() {
    assert_eq!("(+\u{A0}1\u{202F}2\u{3000})".parse::<Node>().unwrap().to_string(), "(+ 1 2)");
    for (code, cause) in [
        ("\u{200B}(print 1)".as_bytes(), "line 1 has a zero-width space (U+200B)"),
        ("(print 1)\n\u{FEFF}".as_bytes(), "line 2 has a zero-width no-break space"),
        ("(pri\u{AD}nt 1)".as_bytes(), "a soft hyphen (U+00AD)"),
        ("(print 1\u{200E})".as_bytes(), "a mark of text direction (U+200E)"),
        (b"(print 1)\x1A", "a control character (U+001A)"),
        (b"(print\xA01)", "a no-break space"),
    ] {
        for arguments in [&["check", "-"][..], &["-"]] {
            let output = fed(amlg().args(arguments), code);
            let shown = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
            assert!(shown.contains(cause), "{shown}");
        }
    }
    assert!(advice("(print total\u{200B})")[0].starts_with("this name has a zero-width space"));
    assert_eq!(advice("(print می\u{200C}شود)"), [""; 0]);
}
