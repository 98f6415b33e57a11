//! The debugger, through pipes as an editor drives it, and through the library as a terminal does.

use std::fs::read_to_string;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};
use std::sync::{Arc, Mutex, mpsc};

use amlg::{DebugStyle, Engine, ErrorKind, Source};

use crate::stand_in::amalgam;
use crate::support::{Shell, assert_snapshot, fed, files_in, transcript};

const SHOP: &str = r#"{
	; Per cent.
	rate 10
	tax @(load "tax.amlg")
	.null (let {price 200 names ["é" "b"]}
		(create_entities "till" (lambda {sum 1 add (+ sum by)}))
		(print "start\n")
		(assign "price" (+ price (call tax {net price})))
		(print (call_entity "till" "add" {by price}) "\n")
		price
	)
}"#;
const FILES: &[(&str, &str)] = &[("shop.amlg", SHOP), ("tax.amlg", "(/\n\t(* net rate)\n\t100\n)")];

/// What VS Code's extension does.
struct Extension {
    process: Child,
    output: BufReader<ChildStdout>,
    thread: u64,
}

impl Extension {
    fn launch(shell: &Shell, arguments: &str) -> Extension {
        let version = fed(amalgam(shell).arg("--version"), "");
        assert_eq!(transcript(&version), "83.0.5\n");
        let line = format!("'{}' --debug-minimal --debug-sources {arguments}", shell.path("amalgam").display());
        let mut command = std::process::Command::new("/bin/sh");
        command.args(["-c", &line]).env_clear().env("VSCODE_DEBUG_SESSION", "1").current_dir(shell.path(""));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut extension = Extension { output: BufReader::new(process.stdout.take().unwrap()), process, thread: 0 };
        assert_eq!(extension.read_to_prompt(), "");
        extension
    }

    fn read_to_prompt(&mut self) -> String {
        let mut text = String::new();
        loop {
            assert!(self.output.read_line(&mut text).unwrap() > 0, "it ended after {text:?}");
            if let Some((reply, thread)) = text.strip_suffix(" >\n").and_then(|text| text.rsplit_once("\r\r")) {
                self.thread = thread.parse().unwrap();
                return reply.replace("\r\n", "\n");
            }
        }
    }

    fn send(&mut self, command: &str) -> String {
        writeln!(self.process.stdin.as_ref().unwrap(), "{command}").unwrap();
        self.read_to_prompt()
    }

    fn list(&mut self, command: &str) -> Vec<String> {
        self.send(command).lines().filter_map(|line| line.strip_prefix("  ")).map(String::from).collect()
    }

    /// Innermost first, each as `FILE:LINE:COLUMN CODE`.
    fn frames(&mut self) -> Vec<String> {
        let stack = self.send("stack");
        let lines: Vec<_> = stack.split_once("Opcode stack:\n").unwrap().1.lines().collect();
        let frame = |pair: &[&str]| {
            let place: Vec<_> = pair[0].strip_prefix("  comment:src: ").unwrap().splitn(3, ' ').collect();
            let (file, code) = (place[2].rsplit_once('/').unwrap().1, pair[1].strip_prefix("  opcode: ").unwrap());
            assert!(code.len() <= 100);
            format!("{file}:{}:{} {code}", place[0], place[1])
        };
        lines.chunks(2).rev().map(frame).collect()
    }

    fn step(&mut self, command: &str) -> String {
        self.send(command);
        self.frames().remove(0)
    }

    /// What is printed from here to the end.
    fn end_with(mut self, command: &str) -> String {
        writeln!(self.process.stdin.as_ref().unwrap(), "{command}").unwrap();
        let mut rest = String::new();
        self.output.read_to_string(&mut rest).unwrap();
        assert!(self.process.wait().unwrap().success());
        rest
    }
}

fn path(shell: &Shell, name: &str) -> String {
    shell.path(name).canonicalize().unwrap().to_str().unwrap().into()
}

#[test]
fn the_extension_gets_from_launch_to_exit() {
    let shell = Shell::with_files(FILES);
    let (shop, tax) = (path(&shell, "shop.amlg"), path(&shell, "tax.amlg"));
    let mut editor = Extension::launch(&shell, "shop.amlg");
    assert_eq!(editor.send(&format!("bn 2 {tax}")), format!("Added breakpoint for 2 {tax}\n"));
    assert_eq!(editor.send(&format!("bn 10 {shop}")), format!("Added breakpoint for 10 {shop}\n"));
    assert_eq!(editor.send("rwatch on"), "");
    assert_eq!(editor.send("c"), "start\n");
    assert_eq!(editor.list("threads"), [editor.thread.to_string()]);
    let frames = editor.frames();
    let inner =
        ["tax.amlg:2:2 (* net rate)", "tax.amlg:1:1 (/ (* net rate) 100)", "shop.amlg:8:28 (call tax {net price})"];
    assert_eq!(frames[..3], inner);
    assert!(frames.len() == 6 && frames[5].starts_with("shop.amlg:5:8 (let {") && frames[5].ends_with("..."));

    assert_eq!(editor.list("vars"), ["net", "price", "names", "argv", "interpreter"]);
    assert_eq!(
        ["pp net", "pv names", "pp rate"].map(|command| editor.send(command)),
        ["200\n", "[\n\t\"é\"\n\t\"b\"\n]\n", "10\n"]
    );
    assert_eq!(editor.send("p rate"), format!(";src: 3 7 {shop}\n; Per cent.\n10\n"));
    assert_eq!(editor.send("pp nothing").lines().count(), 1);
    assert_eq!([editor.list("labels"), editor.list("labels till")], [["rate", "tax"], ["sum", "add"]]);
    assert_eq!(editor.list("entities"), ["till"]);
    assert!(editor.send("entity till").contains("sum"));
    assert_eq!(editor.send("entity nobody").lines().count(), 1);
    editor.send("eval (assign (assoc net 300))");
    editor.send("eval (assign_to_entities (assoc rate 20))");
    assert_eq!(editor.send("eval (call tax)"), "60\n", "it does not stop at the breakpoint");

    assert_eq!(editor.step("c"), "tax.amlg:2:5 net", "every node of the line is a stop");
    assert_eq!(editor.send(&format!("bn 2 {tax}")), format!("Removed breakpoint for 2 {tax}\n"));
    assert_eq!(editor.step("s"), "tax.amlg:2:9 rate");
    assert_eq!(editor.step("f"), "tax.amlg:3:2 100");
    assert_eq!(editor.send("rp"), "6000\nValue type: number\n");
    assert!(editor.step("fc").starts_with("shop.amlg:9:3 (print"));
    assert_eq!(editor.step("uo +"), "shop.amlg:6:46 (+ sum by)");
    assert_eq!(editor.frames().len(), 4, "the stack goes on through a call of another entity");
    assert_eq!(editor.send("n"), "261");
    assert_eq!(editor.frames()[0], r#"shop.amlg:9:48 "\n""#);
    assert_eq!(editor.send("c"), "\n");
    assert_eq!(editor.frames()[0], "shop.amlg:10:3 price");
    assert_eq!(editor.end_with("c"), "");
}

#[test]
fn finish_runs_on_and_quit_does_not() {
    let shell = Shell::with_files(FILES);
    let mut editor = Extension::launch(&shell, "shop.amlg");
    editor.send("bo print");
    assert_eq!(editor.end_with("finish"), "start\n221\n");
    let mut editor = Extension::launch(&shell, "shop.amlg");
    editor.send("uo print");
    assert_eq!(editor.step("s"), r#"shop.amlg:7:10 "start\n""#);
    assert_eq!(editor.end_with("quit"), "");
}

#[test]
fn a_trace_can_be_debugged() {
    let shell = Shell::with_files(FILES);
    shell.write(
        "run.trace",
        "LOAD_ENTITY h shop.amlg\nEXECUTE_ENTITY_JSON h tax {\"net\": 50}\nEXECUTE_ENTITY_JSON h tax\nVERSION",
    );
    let mut command = amalgam(&shell);
    command.args(["--debug-minimal", "--debug-sources", "--tracefile", "run.trace", "shop.amlg"]);
    let shown = transcript(&fed(&mut command, "pp net\nn\nquit\n"));
    assert_eq!(shown, "success\n\r\r1 >\n50\n\r\r1 >\n5\n\r\r1 >\n");
}

#[test]
fn one_task_prompts_at_a_time() {
    let shell = Shell::with_files(&[(
        "tasks.amlg",
        "(print (apply \"+\" ||(map (lambda\n(seq\n(- (current_value))\n)) (range 1 8))))",
    )]);
    let mut editor = Extension::launch(&shell, "--numthreads 4 tasks.amlg");
    let breakpoint = format!("bn 2 {}", path(&shell, "tasks.amlg"));
    editor.send(&breakpoint);
    let mut seen = Vec::new();
    for _ in 0..8 {
        assert_eq!(editor.step("c"), "tasks.amlg:2:1 (seq (- (current_value)))");
        assert_eq!(editor.frames().len(), 4);
        assert!(editor.list("threads").contains(&editor.thread.to_string()));
        assert_eq!(editor.send("eval ||(+ (- 1) (- 2))"), "-3\n");
        seen.push(editor.send("pp current_value"));
    }
    seen.sort();
    assert_eq!(seen.concat(), "1\n2\n3\n4\n5\n6\n7\n8\n");
    let thread = editor.thread;
    assert_eq!((editor.step("s").as_str(), editor.thread), ("tasks.amlg:3:1 (- (current_value))", thread));
    assert_eq!(editor.end_with("c"), "-36");
}

#[test]
fn plain_prompts_name_the_next_node() {
    let mut shell = Shell::with_files(FILES);
    let commands = "bl tax\nbo assign\nbn 7 /no file.amlg\nbr\nbo nope\nbn x\nnonsense\nc\nbo assign\nc\nc\nr\nrwatch off\nr\n\
        uo +\nstack\neval (+ 1\neval (range 1 3)\nvalidate\nc";
    let shown = shell.pipe(commands, &["--debug", "shop.amlg"]).replace(&path(&shell, ""), "");
    let lines: Vec<_> = shown.lines().filter(|line| !line.contains("{argv")).collect();
    assert_snapshot("debugger__plain", &lines.join("\n"));
}

#[test]
fn sources_become_comments() {
    let code =
        "(print (get_comments (lambda\n ;note\n \"é\")) \"|\" (get_comments (lambda (+))) (system \"debugging_info\"))";
    let mut shell = Shell::with_files(&[("a.amlg", code)]);
    let shown = shell.run(&["--debug-sources", "./a.amlg"]).replace(&path(&shell, ""), "");
    assert_eq!(shown, "src: 3 2 /./a.amlg\r\nnote|src: 3 34 /./a.amlg\r\n[.false .true]\n");
    assert!(shell.pipe("c", &["--debug-minimal", "a.amlg"]).ends_with("note|[.true .false]\n"));
}

#[test]
fn an_empty_module_takes_no_other_files_place() {
    let main = r#"(print @(load "empty.amlg") (get_comments (lambda @(load "sum.amlg"))))"#;
    let mut shell = Shell::with_files(&[("main.amlg", main), ("empty.amlg", ""), ("sum.amlg", "\n(+ 1 2)")]);
    let shown = shell.run(&["--debug-sources", "main.amlg"]);
    assert_eq!(shown, format!(".nullsrc: 2 1 {}\r\n", path(&shell, "sum.amlg")));
}

#[test]
fn the_debugger_needs_a_program_and_the_input() {
    let mut shell = Shell::with_files(FILES);
    for line in ["--debug", "--debug --repl shop.amlg", "--debug check .", "--debug -", "--debug --input json -e input"]
    {
        let shown = shell.run(&line.split(' ').collect::<Vec<_>>());
        assert!(shown.starts_with("--- stderr\nerror: the debugger needs"), "{line}: {shown}");
    }
}

/// The debugger boxes every leaf, which must not show.
#[test]
fn the_cases_give_the_same_under_the_debugger() {
    let value = |code: &str, is_debugged: bool| {
        let mut engine = Engine::new();
        engine.set_seed("1").set_threads(1).set_max_steps(2000).set_output(std::io::sink());
        if is_debugged {
            engine.debug(DebugStyle::Minimal, |_| Some("c".into()));
        }
        let mut shown = Vec::new();
        let value = engine.eval_source(&Source::new("case", code)).ok()?;
        engine.show(&value, &mut shown).ok().map(|()| String::from_utf8_lossy(&shown).into_owned())
    };
    let text: String = files_in("tests/cases", &["cases"]).iter().map(|path| read_to_string(path).unwrap()).collect();
    let cases: Vec<_> = text.lines().filter_map(|line| Some(line.split_once(";=>")?.0)).collect();
    let differs = |code: &&&str| value(code, false).is_some_and(|plain| value(code, true) != Some(plain));
    let differing: Vec<_> = cases.iter().filter(differs).collect();
    assert!(cases.len() > 1000 && differing.is_empty(), "{differing:#?}");
}

/// What a terminal would show.
fn at_terminal(engine: &mut Engine, code: &str, commands: &'static [&'static str]) -> String {
    let (shown, mut commands) = (Arc::new(Mutex::new(String::new())), commands.iter());
    let screen = shown.clone();
    engine.debug(DebugStyle::Terminal, move |prompt| {
        let command = commands.next()?;
        *screen.lock().unwrap() += &format!("{}{command}\n", String::from_utf8_lossy(prompt.text()));
        Some(command.to_string())
    });
    let outcome = engine.run(&Source::new("/loop.amlg", code));
    format!("{}{}", shown.lock().unwrap(), outcome.map_or_else(|error| error.to_string(), |value| value.to_string()))
}

#[test]
fn a_terminal_shows_lines_targets_and_faults() {
    let code = "(let {f (lambda (+ 1 (call f)))}\n\t(reduce (lambda\n\t\t(+ (previous_result) (get (current_value) \"n\"))\n\t) [1 {n 2} {m 3}])\n\t(call f)\n)";
    let commands = &[
        "bn 3",
        "c",
        "(previous_result)",
        "targets",
        "s",
        "",
        "bt",
        "oops",
        "c",
        "c",
        "p current_value",
        "out",
        "c",
        "c",
    ];
    assert_snapshot(
        "debugger__terminal",
        &at_terminal(Engine::new().set_explain_nulls(true).set_max_depth(20), code, commands),
    );
}

#[test]
fn a_strict_run_stops_before_it_ends() {
    let mut engine = Engine::new();
    engine.set_strict(true).set_warn_on_undefined(true);
    let shown = at_terminal(&mut engine, "(let {count 7} (+ cuont 1))", &["c", "(* count 6)", "c"]);
    assert!(
        shown.contains("Stopped at warning: /loop.amlg:1:19: `cuont` is not defined") && shown.contains("\n42\n"),
        "{shown}"
    );
    assert!(shown.ends_with("c\n/loop.amlg:1:19: `cuont` is not defined"), "{shown}");
}

#[test]
fn an_interrupt_breaks_into_a_loop_and_out_of_an_eval() {
    let (sender, prompts) = mpsc::channel();
    let mut commands = ["finish", "eval (while .true)", "quit"].into_iter();
    let mut engine = Engine::new();
    let debugger = engine.set("total", 0).debug(DebugStyle::Terminal, move |prompt| {
        sender.send(prompt).unwrap();
        commands.next().map(String::from)
    });
    let running = std::thread::spawn(move || engine.run(&Source::new("/spin.amlg", "(while .true)")));
    let first = prompts.recv().unwrap();
    assert_eq!(first.completions("ent"), (0, vec!["entities".into(), "entity".into()]));
    assert_eq!(first.completions("eval (+ 1 tot"), (10, vec!["total".into()]));
    assert_eq!(first.completions("bo whi"), (3, vec!["while".into()]));
    let interrupted = || loop {
        debugger.interrupt();
        if let Ok(prompt) = prompts.recv_timeout(std::time::Duration::from_millis(20)) {
            break String::from_utf8_lossy(prompt.text()).into_owned();
        }
    };
    assert!(interrupted().contains("/spin.amlg:1:8"));
    assert!(interrupted().contains("cancelled"));
    assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Exit(0));
    assert!(debugger.has_quit());
}
