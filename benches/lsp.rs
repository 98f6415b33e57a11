//! Times `amlg lsp` from an edit in a 5,000-line file to its findings, and then some requests about that file.
//!
//! `cargo bench --bench lsp -- PATH` times the binary at that path, in place of the one that Cargo builds.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::time::Instant;

use serde_json::{Value, json};

const LINES: usize = 5000;
const ROUNDS: usize = 100;
const URI: &str = "untitled:large.amlg";

const LABEL: &str = r#"	;Scores the orders of region NUMBER.
	score_NUMBER (declare {orders [] threshold 10 weights {price 0.5 quantity 2}}
		(let {kept (filter (lambda (> (get (current_value) "price") threshold)) orders) total 0}
			(map (lambda (accum "total" (* (get (current_value) "quantity") (get weights "quantity")))) kept)
			(if (= (size kept) 0) (conclude {region "region NUMBER" total 0 note "nothing was kept"}))
			(assign {total (+ total (call score_0 {orders (tail kept) threshold (* threshold 2)}))})
			{region "region NUMBER" total total mean (/ total (size kept))}
		)
	)

"#;

struct Server {
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Server {
    /// Gives the next message from the server.
    fn exchange(&mut self, message: Value) -> Value {
        let (body, mut header) = (message.to_string(), String::new());
        self.input.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes()).expect("a server");
        (0..2).for_each(|_| drop(self.output.read_line(&mut header)));
        let length = header.trim().strip_prefix("Content-Length: ").and_then(|length| length.parse().ok());
        let mut body = vec![0; length.expect("a header")];
        self.output.read_exact(&mut body).expect("a body");
        serde_json::from_slice(&body).expect("JSON")
    }

    /// Replaces some columns of a line, and gives the number of findings.
    fn edit(&mut self, line: usize, [start, end]: [usize; 2], text: &str) -> usize {
        let range = json!({"start": {"line": line, "character": start}, "end": {"line": line, "character": end}});
        let params =
            json!({"textDocument": {"uri": URI, "version": 1}, "contentChanges": [{"range": range, "text": text}]});
        let findings = self.exchange(json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": params}));
        findings["params"]["diagnostics"].as_array().expect("findings").len()
    }
}

fn time(what: &str, mut round: impl FnMut(usize)) {
    let timed = |number| {
        let start = Instant::now();
        round(number);
        start.elapsed().as_secs_f64() * 1000.0
    };
    let mut times: Vec<_> = (0..ROUNDS).map(timed).collect();
    times.sort_by(f64::total_cmp);
    println!("{what:32} median {:6.1} ms, slowest {:6.1} ms", times[ROUNDS / 2], times[ROUNDS - 1]);
}

fn main() {
    let binary = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let mut command = Command::new(binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_amlg")));
    let mut child = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("amlg");
    let (input, output) = child.stdin.take().zip(child.stdout.take()).expect("pipes");
    let mut server = Server { input, output: BufReader::new(output) };

    let labels = (0..LINES / LABEL.lines().count()).map(|number| LABEL.replace("NUMBER", &number.to_string()));
    let text = format!("{{\n{}}}\n", labels.collect::<String>());
    println!("{} lines, {} bytes, {ROUNDS} rounds", text.lines().count(), text.len());
    server.exchange(json!({"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": {"capabilities": {}}}));
    let document = json!({"uri": URI, "languageId": "amalgam", "version": 0, "text": text});
    server.exchange(json!({"jsonrpc": "2.0", "method": "textDocument/didOpen", "params": {"textDocument": document}}));

    // This is the line of an `assign`, halfway down.
    let line = LINES / 2 + 6;
    for (what, column, typed) in [("findings after a misspelling", 5, "x"), ("findings after an open bracket", 3, "[")]
    {
        time(what, |round| match round % 2 {
            0 => assert!(server.edit(line, [column, column], typed) > 0),
            _ => assert_eq!(server.edit(line, [column, column + 1], ""), 0),
        });
    }
    for method in ["hover", "completion", "definition"] {
        let params = json!({"textDocument": {"uri": URI}, "position": {"line": line, "character": 35}});
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": format!("textDocument/{method}"), "params": params});
        time(method, |_| assert!(!server.exchange(request.clone())["result"].is_null()));
    }
    drop(server);
    child.wait().expect("an exit");
}
